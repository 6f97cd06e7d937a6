import json
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest
from pyomo.environ import Constraint

import optmaint as om
from optmaint.bench.generators import generate
from optmaint.scheduling import milp, solving
from optmaint.scheduling.found import Found
from tests.cases import INSTANCES
from tests.programs import needs

METHODS = ["milp", "decomposition"]
BEST_KNOWN = json.loads((INSTANCES / "benchmarks" / "best-known.json").read_text())


def part(name, **keys):
    return {"name": name, "preventive_cost": 10, "max_age": 4, "work_hours": 2} | keys


def small(**keys):
    pump = {"lifetime": om.Weibull(3, 5), "failure_cost": 200, "max_age": None}
    components = [part("pump", **pump), part("valve"), part("fan", **pump, current_age=3, repair="minimal")]
    return om.Schedule(**{"horizon": 10, "setup_cost": 30, "components": components} | keys)


@pytest.mark.parametrize("name", ["groups-20x36", "cuts-20x36", "groups-50x60", "limits-30x100"])
def test_a_benchmark_is_proven_within_what_is_known(name):
    result, known = om.load(INSTANCES / "benchmarks" / f"{name}.json").solve(), BEST_KNOWN[name]
    assert result.status == "optimal"
    assert result.bound <= known["plan"] + 0.01
    assert known["bound"] <= result.objective_value <= known["plan"] * (1 + 1e-4)


def test_the_bundled_plant_is_proven_and_its_crew_limit_binds():
    plant = om.load(INSTANCES / "plant.toml")
    result = plant.solve()
    assert (result.status, result.warnings) == ("optimal", ())
    assert plant.replace(crew_hours=None).solve().objective_value < result.bound
    assert plant.replace(tasks=result).solve().objective_value == pytest.approx(result.objective_value)


def test_one_thread_and_two_give_the_same_plan():
    plant = om.load(generate("cuts", "14x20", 3))
    assert plant.solve(threads=1, gap=1e-3) == plant.solve(threads=2, gap=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("money", "time"), [(1e-6, 1e8), (1e8, 1e-6)])
def test_the_units_of_money_and_time_do_not_matter(method, money, time):
    def plant(money, time):
        costs = {"preventive_cost": 10 * money, "failure_cost": 200 * money, "work_hours": 1}
        rows = [{"name": str(k), "lifetime": om.Weibull(3, k * time), "current_age": time, **costs} for k in (3, 5, 8)]
        return om.Schedule(horizon=9 * time, step=time, setup_cost=30 * money, components=rows, crew_hours=2)

    plain, scaled = (plant(*units).solve(method=method, gap=0) for units in ((1, 1), (money, time)))
    assert scaled.objective_value / money == pytest.approx(plain.objective_value, rel=1e-6)


def test_arcs_of_absurd_cost_do_not_upset_the_proof():
    steep = {"repair": "minimal", "failure_cost": 500, "max_age": None}
    plant = small(components=[part(str(k), lifetime=om.Weibull(40, 2.5 + k), **steep) for k in range(3)], crew_hours=4)
    first, second = (plant.solve(method=method, gap=0) for method in METHODS)
    assert (first.status, second.status) == ("optimal", "optimal")
    assert first.objective_value == pytest.approx(second.objective_value)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"blackouts": [[2, 8]]}, "valve reaches its max_age inside the blackout 2..8"),
        ({"crew_hours": 1}, "valve reaches its max_age while its work_hours are more than the crew_hours"),
        ({"budgets": [{"limit": 35}]}, "valve reaches its max_age while its task costs more than the budget"),
        ({"structure": "valve", "allow_outages": False}, "valve reaches its max_age while its task is an outage"),
        ({"components": [part("seal", max_age=0.5)]}, "seal reaches its max_age"),
        ({"components": [part(n, current_age=9) for n in "ab"], "crew_hours": 3}, "4 work hours at 0 are more than"),
        ({"components": [part(n, max_age=2) for n in "abc"], "crew_hours": 2}, "need at least 24 work hours"),
        ({"components": [part(n, current_age=3) for n in "abc"], "crew_hours": 2}, "all of max_age, crew_hours"),
    ],
)
def test_an_infeasible_instance_names_its_cause(method, keys, words):
    result = small(**keys).solve(method=method)
    assert (result.status, result.tasks) == ("infeasible", None)
    assert words in result.message


@pytest.mark.parametrize("solver", ["highs", pytest.param("cbc", marks=needs("cbc"))])
def test_a_users_rows_are_honoured(solver):
    plant = small()
    free = plant.solve()
    barred = next(int(task.time) for task in free.tasks if task.component == "fan")
    model = plant.to_pyomo()
    model.not_then = Constraint(expr=model.task["fan", barred] == 0)
    extended = plant.solve(model=model, solver=solver)
    pinned = plant.replace(forbidden_tasks=[{"component": "fan", "time": barred}]).solve(method="decomposition")
    assert extended.status == "optimal"
    assert extended.objective_value == pytest.approx(pinned.objective_value, rel=1e-4)
    assert extended.objective_value > free.objective_value


def test_a_model_without_its_crew_rows_gives_a_plan_that_is_called_out():
    plant = small(crew_hours=2)
    model = plant.to_pyomo()
    model.crew.deactivate()
    result = plant.solve(model=model)
    assert result.status == "infeasible"
    assert "crew_hours" in result.violations[0]


def test_a_model_of_another_schedule_is_refused():
    with pytest.raises(om.InputError, match="to_pyomo"):
        small().solve(model=small(horizon=5).to_pyomo())


def test_a_networkx_graph_is_a_structure():
    graph = nx.MultiGraph(terminals=["in", "out"])
    graph.add_edges_from(("in", "out", {"component": name}) for name in ("pump", "fan"))
    as_graph, as_blocks = (small(structure=s, outage_cost=99).solve() for s in (graph, {"parallel": ["pump", "fan"]}))
    assert as_graph.objective_value == pytest.approx(as_blocks.objective_value)
    assert as_graph.objective_value > small().solve().objective_value


def test_ctrl_c_gives_the_best_plan_so_far():
    reports = []

    def interrupt(progress):
        if progress.gap is not None:
            reports.append(progress)
            raise KeyboardInterrupt

    result = om.load(INSTANCES / "benchmarks" / "crew-50x60.json").solve(progress=interrupt)
    assert result.status == "feasible"
    assert "interrupted" in result.message
    assert result.bound <= result.objective_value <= reports[0].best * (1 + 1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_with_no_time_the_answer_is_no_worse_than_a_feasible_baseline(method):
    result = om.load(INSTANCES / "benchmarks" / "groups-200x60.json").solve(method=method, time_limit=1e-3)
    assert result.status == "feasible"
    assert result.objective_value <= min(baseline.objective_value for baseline in result.baselines.values())


def test_a_plan_that_fails_the_check_is_set_aside(monkeypatch):
    monkeypatch.setattr(milp, "solve_milp", lambda plant, *_: Found(plant.rules.fixed, 0.0))
    result = small().solve(method="milp")
    assert "valve passes its max_age" in result.warnings[0]
    assert result.objective_value == result.baselines["individual"].objective_value


def test_a_bound_above_a_checked_plan_is_an_error(monkeypatch):
    monkeypatch.setattr(milp, "solve_milp", lambda *_: Found(None, 1e9))
    with pytest.raises(om.SolveError, match="above a checked plan"):
        small().solve(method="milp")


def test_a_bound_that_says_nothing_is_left_out(monkeypatch):
    monkeypatch.setattr(milp, "solve_milp", lambda *_: Found(None, -1e10, "time limit"))
    result = small().solve(method="milp")
    assert (result.status, result.bound, result.gap) == ("feasible", None, None)


def test_the_default_method_goes_by_size():
    assert small().solve().method == "milp"
    assert small(horizon=solving._SMALL_ENOUGH_FOR_MILP).solve().method == "decomposition"


def test_endless_failures_are_infinite_in_python_and_null_in_json():
    bounded = part("seal", max_age=None, lifetime=om.Uniform(1, 4), repair="minimal", failure_cost=50)
    result = small(components=[bounded]).solve()
    assert result.status == "optimal"
    assert result.baselines["run_to_failure"].objective_value == math.inf
    assert result.to_dict()["baselines"]["run_to_failure"]["objective_value"] is None


def test_compiling_is_announced_once_where_neither_the_install_nor_home_can_be_written(tmp_path):
    package = shutil.copytree(Path(om.__file__).parent, tmp_path / "optmaint", ignore=lambda *_: ["__pycache__"])
    # A file in the cache folder's place stops even the superuser.
    (package / "scheduling" / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "plant.json").write_text(json.dumps(small(tasks=[]).to_dict()))
    kept = {key: value for key, value in os.environ.items() if key not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    environment = kept | {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)}
    command = [sys.executable, "-m", "optmaint", "plan", "plant.json", "--json"]
    first, second = (
        subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True) for _ in "12"
    )
    assert "compiling" in first.stderr
    assert "compiling" not in second.stderr
    assert json.loads(first.stdout) == json.loads(second.stdout)

"""What the door does whichever solver is behind it."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from optmaint.errors import InputError, SolveError, collect_warnings
from optmaint.options import SolveOptions
from optmaint.solvers import highs
from optmaint.solvers.door import solve_model, solve_program
from optmaint.solvers.program import Outcome
from optmaint.solvers.watching import Run, still_running
from tests.solvers.models import brute_force, market_split, program, random_binary


def solved(model, start=None, watch=None, **options):
    return solve_program(model, SolveOptions(**options), start, watch)


@pytest.fixture
def knapsack():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), domain=pyo.Binary)
    model.value = pyo.Objective(expr=10 + 3 * model.x[0] + 4 * model.x[1] + 5 * model.x[2], sense=pyo.maximize)
    model.room = pyo.Constraint(expr=0.1 * model.x[0] + 0.2 * model.x[1] + 0.3 * model.x[2] <= 0.3)
    return model


def test_a_coefficient_of_1e16_is_refused():
    with pytest.raises(InputError, match="too far apart"):
        solved(program([-1, 5], [[1, -1e16]], high=0))


@pytest.mark.parametrize("big", [1e6, 1e10, 1e14])
def test_a_large_switch_coefficient_does_not_leak(big):
    assert solved(program([-3, 2], [[1, -big]], high=0, integer=[False, True])).objective == -1


def test_a_far_tail_probability_is_no_reason_to_refuse():
    assert solved(program([1, 2], [[1, 1e-30], [1e-25, 1]], low=0.5, integer=False)).objective == pytest.approx(1.5)


@pytest.mark.parametrize("change", [{"cost": np.array([np.nan])}, {"offset": np.inf}, {"upper": np.array([np.nan])}])
def test_nan_is_refused(change):
    with pytest.raises(InputError, match="NaN"):
        solved(replace(program([1]), **change))


@pytest.mark.parametrize("factor", [1e-10, 1e-6, 1e8, 1e16])
def test_the_units_of_rows_and_costs_do_not_matter(factor):
    model = random_binary(5)
    keys = ("cost", "offset", "matrix", "row_lower", "row_upper")
    outcome = solved(replace(model, **{key: getattr(model, key) * factor for key in keys}), gap=0)
    assert (outcome.status, outcome.objective / factor) == ("optimal", pytest.approx(brute_force(model)))


@pytest.mark.parametrize("dear", [1, 20])
def test_prohibitive_costs_do_not_hide_the_ordinary_ones(dear):
    draw = np.random.default_rng(0)
    cost, weights = draw.uniform(1, 2, 10), draw.integers(5, 30, (2, 10))
    model = program([*cost, *[1e30] * dear], np.hstack([weights, np.full((2, dear), 7)]), low=70)
    outcome = solved(model, gap=0)
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(brute_force(program(cost, weights, 70))))


def test_costs_that_cannot_be_reconciled_give_no_proof():
    with collect_warnings() as warnings:
        outcome = solved(program([1, 2, -1e30], [[1, 1, 0], [0, 0, 1]], [1, 0], [2, 0]))
    assert (outcome.status, outcome.bound, len(warnings)) == ("feasible", None, 1)


@pytest.mark.parametrize(
    "model",
    [
        program([1], [[0]], low=1e-7),
        program([], [[]], high=-1),
        program([1], lower=0.2, upper=0.8),
        program([1], [[1]], low=np.inf),
    ],
)
def test_limits_that_contradict_themselves_are_infeasible(model):
    assert solved(model).status == "infeasible"


def test_a_misspelt_option_gets_the_nearest_and_a_bad_value_is_refused():
    with pytest.raises(InputError, match="did you mean 'mip_rel_gap'"):
        solved(random_binary(0), solver_options={"mip_rel_gp": 0})
    with pytest.raises(InputError, match="does not accept"):
        solved(random_binary(0), solver_options={"presolve": "perhaps"})


def test_a_looser_gap_given_to_the_solver_does_not_make_an_answer_optimal():
    assert solved(market_split()[0], solver_options={"mip_rel_gap": 0.9999}).status == "feasible"


def test_limits_and_threads_do_not_stick_between_solves():
    model = random_binary(2)
    assert solved(market_split()[0], time_limit=1e-3, gap=0.01).reason == "time limit"
    for threads in (1, 2, 1, 3):
        assert solved(model, threads=threads, gap=0).objective == pytest.approx(brute_force(model))


def test_solves_run_side_by_side_in_threads():
    models = [random_binary(seed) for seed in range(12)]
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(lambda model: solved(model, threads=1, gap=0).objective, models))
    assert found == pytest.approx([brute_force(model) for model in models])


def test_a_partial_start_reports_no_bound_of_its_own_restriction():
    model, planted = market_split()
    start, bounds = np.where(np.arange(62) < 22, 1 - planted, np.nan), []
    outcome = solved(model, start, lambda best, bound: bounds.append(bound), time_limit=0.6)
    assert max(bound for bound in [*bounds, outcome.bound] if bound is not None) <= 5 + 1e-6


def test_an_infeasible_start_is_ignored():
    assert solved(random_binary(1), np.ones(9), gap=0).objective == pytest.approx(brute_force(random_binary(1)))


def test_the_watcher_can_stop_the_search():
    outcome = solved(market_split()[0], watch=lambda best, bound: best is not None)
    assert (outcome.status, outcome.reason) == ("feasible", "stopped")


def test_a_wrong_answer_or_bound_from_the_solver_is_not_believed(monkeypatch):
    model = program([1, 2], [[1, 1]], low=1)
    monkeypatch.setattr(highs, "run", lambda *_: Outcome("optimal", "optimal", 0, 0, np.zeros(2)))
    with pytest.raises(SolveError, match="breaks the model"):
        solved(model)
    monkeypatch.setattr(highs, "run", lambda *_: Outcome("optimal", "optimal", 1e9, 1e9, np.ones(2)))
    outcome = solved(model, np.array([1.0, 0]))
    assert (outcome.status, outcome.objective, outcome.bound) == ("feasible", 1, None)


def test_a_solver_that_does_not_listen_is_left_behind_with_its_incumbent():
    release = threading.Event()

    class Deaf(Run):
        grace = 0.01

        def work(self):
            self.values, self.best = np.ones(1), 7.0
            release.wait(60)

        def outcome(self):
            raise AssertionError("it has not ended")

    outcome = Deaf().watched(SolveOptions(0.01), lambda best, bound: None)
    left_behind = still_running()
    release.set()
    assert (outcome.status, outcome.reason, outcome.objective, left_behind) == ("feasible", "time limit", 7, True)


LEFT_BEHIND = """
import sys, time
from optmaint.options import SolveOptions
from optmaint.solvers import door, highs, watching
from tests.solvers.models import market_split

highs._HighsRun._polled = lambda self, event: None
highs._HighsRun.grace = 0
door.solve_program(market_split()[0], SolveOptions({seconds}, threads=1), watch=lambda best, bound: True)
print(watching.still_running(), "pyomo" in sys.modules)
{ending}
"""


@pytest.mark.parametrize(
    ("seconds", "ending", "status"),
    [
        (1, "sys.exit(3)", 3),
        (600, "from optmaint.cli.main import main; sys.argv[1:] = ['schema', '--help']; main()", 0),
    ],
    ids=["library", "command"],
)
def test_the_process_ends_cleanly_with_highs_left_behind_and_pyomo_unloaded(seconds, ending, status, request):
    script = LEFT_BEHIND.format(seconds=seconds, ending=ending)
    ended = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=100, cwd=request.config.rootpath
    )
    assert (ended.returncode, ended.stdout.splitlines()[0], ended.stderr) == (status, "True False", "")


def test_a_model_keeps_its_sense_and_constant_and_gets_its_values(knapsack):
    knapsack.unused = pyo.Var(bounds=(2, None))
    outcome = solve_model(knapsack, SolveOptions())
    assert (outcome.objective, outcome.bound) == pytest.approx((17, 17))
    assert [variable.value for variable in (*knapsack.x.values(), knapsack.unused)] == [1, 1, 0, 2]


@pytest.mark.parametrize(
    ("values", "status"),
    [((1, 1, 0), "optimal"), ((1, 1, 1), "infeasible"), ((2, 0, 0), "infeasible"), ((0.5, 0, 0), "infeasible")],
)
def test_fixed_values_are_held_to_rows_and_domains(knapsack, values, status):
    for variable, value in zip(knapsack.x.values(), values, strict=True):
        variable.fix(value, skip_validation=True)
    assert solve_model(knapsack, SolveOptions()).status == status
    assert knapsack.room.active


def test_a_row_whose_terms_cancel_can_be_false(knapsack):
    knapsack.odd = pyo.Constraint(expr=knapsack.x[0] - knapsack.x[0] >= 1)
    assert solve_model(knapsack, SolveOptions()).status == "infeasible"


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (lambda model: pyo.Constraint(expr=model.x[0] * model.x[1] <= 0), "linear"),
        (lambda model: pyo.Constraint(expr=float("nan") * model.x[0] <= 0), "NaN|finite"),
        (lambda model: pyo.Objective(expr=model.x[0]), "2 active objectives"),
        (lambda model: pyo.SOSConstraint(var=model.x, sos=1), "linear"),
    ],
)
def test_a_model_that_is_no_linear_program_is_refused_in_silence(knapsack, extra, message, capfd):
    knapsack.extra = extra(knapsack)
    with pytest.raises(InputError, match=message):
        solve_model(knapsack, SolveOptions())
    assert capfd.readouterr().out == ""


def test_a_domain_with_gaps_is_refused(knapsack):
    knapsack.x[0].domain = pyo.RangeSet(0, 6, 3)
    with pytest.raises(InputError, match="has gaps"):
        solve_model(knapsack, SolveOptions())


def test_the_documented_extension_of_a_model_runs(request):
    page = (request.config.rootpath / "docs" / "solvers.md").read_text()
    names = {}
    exec(page.split("```python")[1].split("```")[0], names)
    assert len({task.time for task in names["plan"].tasks}) == len(names["plan"].tasks) == 3

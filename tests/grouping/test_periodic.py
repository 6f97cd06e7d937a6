import math
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import optmaint as om
from optmaint.grouping.divisors import instant_classes, share_of_multiples
from optmaint.grouping.periodic import menus, optimise
from tests.cases import INSTANCES, cases, check_case
from tests.programs import needs

PATHS = [None, "a", "a/x", "a/y", "b"]
PUMP = {"name": "pump", "lifetime": om.Weibull(shape=3, scale=10), "preventive_cost": 1, "failure_cost": 10}


def plant(seed, size, **keys):
    rng = np.random.default_rng(seed)
    components = [
        {
            "name": f"c{index}",
            "group": PATHS[(index + seed) % 5],
            "intensity": om.PowerLaw(shape=rng.uniform(2, 5), scale=rng.uniform(2, 16)),
            "preventive_cost": rng.uniform(5, 30),
            "failure_cost": rng.uniform(30, 200),
        }
        for index in range(size)
    ]
    groups = [{"name": path, "setup_cost": rng.uniform(0, 12)} for path in PATHS[1:]]
    return om.PeriodicGrouping(components=components, groups=groups, setup_cost=rng.uniform(0, 12), **keys)


def cost_on_the_calendar(problem, intervals):
    """Lay out a whole cycle, and add up what each instant costs."""
    cycle, pairs = math.lcm(*intervals), list(zip(problem.components, intervals, strict=True))
    total = sum(cycle / t * (c.preventive_cost + c.failure_cost * c.intensity.expected_count(t)) for c, t in pairs)
    for path, cost in [("", problem.setup_cost), *((group.name, group.setup_cost) for group in problem.groups)]:
        total += cost * len({at for c, t in pairs if (c.group or "").startswith(path) for at in range(0, cycle, t)})
    return total / cycle


@pytest.mark.parametrize("case", cases("periodic-grouping"))
def test_reference_case(case):
    check_case(case)


@pytest.mark.parametrize("solver", ["highs", pytest.param("cbc", marks=needs("cbc"))])
@pytest.mark.parametrize("case", cases("periodic-grouping"))
def test_reference_case_as_a_program(case, solver):
    assert check_case(case, method="milp", solver=solver, gap=1e-7).method == "milp"


@pytest.mark.parametrize("seed", range(6))
def test_optimum_agrees_with_brute_force(seed):
    allowed = [2, 3, 5, 8]
    problem = plant(seed, 5, allowed_intervals=allowed)
    least = min(cost_on_the_calendar(problem, intervals) for intervals in product(allowed, repeat=5))
    assert problem.solve().cost_rate == pytest.approx(least, rel=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_dynamic_program_agrees_with_the_pyomo_model(seed):
    problem = plant(seed, 10, allowed_intervals=[2, 3, 4, 5, 6, 8, 9, 12, "never"])
    fast, program = problem.solve(), problem.solve(model=problem.to_pyomo(), gap=1e-9)
    assert fast.cost_rate == pytest.approx(program.cost_rate, rel=1e-8)
    assert program.bound == pytest.approx(fast.cost_rate, rel=1e-6)
    heuristic = problem.solve(method="basic-sequence")
    assert heuristic.bound <= fast.cost_rate <= heuristic.cost_rate == fast.heuristic_cost_rate


@pytest.mark.parametrize("seed", range(4))
def test_the_heuristic_is_exact_when_each_interval_divides_the_next(seed):
    assert plant(seed, 20, allowed_intervals=[1, 2, 4, 12, 24]).solve().saving == pytest.approx(0, abs=1e-9)


def test_recomputing_the_tables_of_groups_changes_nothing(monkeypatch):
    expected = plant(1, 20).solve()
    monkeypatch.setattr(menus, "_KEPT_CELLS", 0)
    assert plant(1, 20).solve() == expected


def test_with_too_many_menus_the_search_and_the_program_still_find_the_optimum(monkeypatch):
    expected = plant(2, 10).solve()
    monkeypatch.setattr(optimise, "MAX_MENUS", 20)
    monkeypatch.setattr(optimise, "_SEARCH_SHARE", 1)
    result = plant(2, 10).solve(gap=1e-9)
    assert (result.method, result.status, result.intervals) == ("milp", "optimal", expected.intervals)


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_of_the_search_is_valid(seed, monkeypatch):
    least = plant(seed, 15).solve().cost_rate
    monkeypatch.setattr(optimise, "MAX_MENUS", 8)
    monkeypatch.setattr(optimise, "_SEARCH_SHARE", 1)
    result = plant(seed, 15).solve(gap=0.9)
    assert result.method == "local-search"
    assert result.bound <= least * (1 + 1e-12) and least <= result.cost_rate * (1 + 1e-12)


def test_the_register_of_the_bundled_schedule_can_be_used_as_it_is():
    schedule = om.load(INSTANCES / "plant.toml").to_dict()
    keys = {
        key: schedule[key] for key in ("components", "groups", "setup_cost", "step", "usage_rate") if key in schedule
    }
    assert list(om.PeriodicGrouping(**keys).solve().intervals) == [row["name"] for row in keys["components"]]


def test_a_file_may_mix_lifetimes_intensities_and_fixed_intervals(tmp_path):
    register = tmp_path / "register.csv"
    register.write_text(
        "name,family,shape,scale,repair,preventive_cost,failure_cost,interval\n"
        "fan,power-law,3,10,,1,10,\npump,weibull,3,10,minimal,1,10,\nbelt,,,,,1,,7\n"
    )
    assert om.PeriodicGrouping(components=register).solve().intervals == {"fan": 4, "pump": 4, "belt": 7}


def test_shares_of_instants_match_a_laid_out_cycle():
    periods, instants = [4, 6, 9, 10, 15, 7], np.arange(1260)
    masks = sum((instants % period == 0) << bit for bit, period in enumerate(periods))
    assert instant_classes(periods, 100) == pytest.approx({mask: np.mean(masks == mask) for mask in set(masks)})
    assert share_of_multiples(frozenset(periods)) == pytest.approx(np.mean(masks > 0))


@pytest.mark.parametrize("unit", [1e-6, 1e8])
def test_the_unit_of_time_does_not_matter(unit):
    def solve(step):
        pump = PUMP | {"lifetime": om.Weibull(shape=3, scale=10 * step)}
        return om.PeriodicGrouping(components=[pump], step=step).solve()

    assert solve(unit).intervals["pump"] == pytest.approx(unit * solve(1).intervals["pump"])
    assert solve(unit).cost_rate * unit == pytest.approx(solve(1).cost_rate)


def test_max_age_counts_operating_time():
    part = {"name": "belt", "preventive_cost": 1, "max_age": 1100, "usage_rate": 200, "current_age": 5, "work_hours": 2}
    assert om.PeriodicGrouping(components=[part]).solve().intervals == {"belt": 5}
    result = om.PeriodicGrouping(components=[part], allowed_intervals=[6]).solve()
    assert result.status == "infeasible"
    assert "'belt' passes its max_age" in result.message


def test_a_task_comes_before_a_failure_at_the_same_instant():
    part = PUMP | {"lifetime": om.Discrete([0.9], [1])}
    result = om.PeriodicGrouping(components=[part], step=0.3).solve()
    assert (result.intervals, result.costs.failure) == ({"pump": 0.9}, 0)


def test_never_is_chosen_for_a_part_that_does_not_wear():
    part = PUMP | {"lifetime": om.Exponential(mean=5)}
    result = om.PeriodicGrouping(components=[part], allowed_intervals=[1, "never"]).solve()
    assert (result.intervals["pump"], result.cycle, result.cost_rate) == (math.inf, math.inf, pytest.approx(2))


def test_a_fixed_interval_need_not_be_an_allowed_one():
    result = om.PeriodicGrouping(components=[PUMP, PUMP | {"name": "fan", "interval": 35}], setup_cost=1).solve()
    assert (result.intervals, result.cycle) == ({"pump": 5, "fan": 35}, 35)


def test_a_users_rows_are_kept():
    problem = om.PeriodicGrouping(components=[PUMP])
    model = problem.to_pyomo()
    model.only_seven = pyo.Constraint(expr=model.interval["pump", 7] == 1)
    assert problem.solve(model=model).intervals == {"pump": 7}


def test_the_bundled_example_saves_over_the_heuristic():
    assert om.load(INSTANCES / "periodic-grouping.toml").solve().saving > 0.01


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"allowed_intervals": [1.5]}, "multiple of the step"),
        ({"allowed_intervals": list(range(1, 600))}, "different intervals"),
        ({"components": [PUMP | {"interval": 1e9}]}, "interval of 'pump'"),
        ({"components": [PUMP | {"intensity": 1}]}, "alternatives"),
        ({"components": [PUMP, PUMP]}, "more than once"),
        ({"components": []}, "components"),
    ],
)
def test_bad_input_is_explained(keys, words):
    with pytest.raises(om.InputError, match=words):
        om.PeriodicGrouping(**{"components": [PUMP]} | keys)


def test_a_program_that_cannot_fit_is_refused():
    with pytest.raises(om.InputError, match="allowed_intervals"):
        plant(0, 10, allowed_intervals=list(range(1, 61))).to_pyomo()


def test_history_gives_a_lifetime_to_a_type_without_one():
    lives = [{"type": "pump", "time": time} for time in (5, 6, 7, 7.5, 8, 9, 10, 11, 12, 14)]
    rows = [PUMP | {"type": "pump", "lifetime": None}, PUMP | {"name": "spare", "type": "pump"}]
    result = om.PeriodicGrouping(components=rows, history=lives).solve()
    rows[0]["lifetime"] = result.fits["pump"].lifetime
    assert result.fits["pump"].failures == 10
    assert result.cost_rate == om.PeriodicGrouping(components=rows).solve().cost_rate
    assert not any("never fail" in warning for warning in result.warnings)


def test_an_oversized_register_is_refused_before_its_rows_are_checked(tmp_path):
    register = tmp_path / "register.csv"
    register.write_text("name,preventive_cost\n" + "same,-1\n" * 20_001)
    with pytest.raises(om.InputError, match="20,000"):
        om.PeriodicGrouping(components=register)

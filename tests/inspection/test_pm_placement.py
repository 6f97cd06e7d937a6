from itertools import combinations

import numpy as np
import pyomo.environ as pyo
import pytest

import optmaint as om
from tests.cases import cases, check_case
from tests.inspection.laws import AWKWARD, assert_mean
from tests.programs import needs

EXAMPLE = om.PmPlacement(intensity=om.Polynomial([0.003, 0.00075]), delay=om.Exponential(0.2), horizon=50, count=4)


def cost_of(result):
    return np.inf if result.status == "infeasible" else result.expected_cost


def random_instance(seed):
    rng = np.random.default_rng(seed)
    keys = {
        "intensity": om.PowerLaw(rng.uniform(0.5, 3), rng.uniform(2, 6)),
        "delay": list(AWKWARD.values())[seed % len(AWKWARD)],
        "horizon": rng.uniform(8, 11),
        "step": 1.3,
        "preventive_cost": rng.uniform(0.01, 0.3),
    }
    limits = {"count": int(rng.integers(1, 4)), "min_gap": 2.6, "max_gap": 4.5, "windows": [[5, 9], [1, 3.9]]}
    return om.PmPlacement(**keys, **{key: value for key, value in limits.items() if rng.random() < 0.5})


@pytest.mark.parametrize("case", cases("pm-placement"))
def test_reference_case(case):
    check_case(case)


@pytest.mark.parametrize("solver", ["highs", pytest.param("cbc", marks=needs("cbc"))])
@pytest.mark.parametrize("seed", range(16))
def test_program_agrees_with_the_shortest_path(seed, solver):
    problem = random_instance(seed)
    path, program = problem.solve(), problem.solve(method="milp", solver=solver, gap=0)
    assert program.status == path.status
    assert cost_of(program) == pytest.approx(cost_of(path), rel=1e-7)


@needs("cbc")
@pytest.mark.parametrize("case", [case for case in cases("pm-placement") if "step" in case.values[0]["instance"]])
def test_reference_case_on_cbc(case):
    check_case(case, method="milp", solver="cbc")


@pytest.mark.parametrize("seed", range(8))
def test_shortest_path_is_the_best_subset_of_the_grid(seed):
    problem = random_instance(seed).replace(step=1.7)
    grid = np.arange(1.7, problem.horizon, 1.7)
    sizes = range(len(grid) + 1) if problem.count is None else [problem.count]
    priced = [problem.replace(times=times).solve() for size in sizes for times in combinations(grid, size)]
    best = min((result.expected_cost for result in priced if not result.violations), default=np.inf)
    assert cost_of(problem.solve()) == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_continuous_times_do_at_least_as_well_as_a_fine_grid(seed):
    problem = random_instance(seed)
    grid, free = problem.replace(step=0.05).solve(), problem.replace(step=None).solve()
    assert cost_of(free) <= cost_of(grid) * (1 + 1e-7)


@pytest.mark.parametrize("limit", [{"step": 2}, {"windows": [[0, 4]]}, {"min_gap": 3}, {"max_gap": 4}], ids=str)
def test_given_times_that_break_a_limit_are_priced_and_infeasible(limit):
    problem = om.PmPlacement(intensity=0.3, delay=om.Exponential(0.5), horizon=10, times=[3, 5])
    result = problem.replace(**limit).solve()
    assert (result.status, result.expected_cost) == ("infeasible", problem.solve().expected_cost)
    assert [next(iter(limit)) in line for line in result.violations] == [True]


@pytest.mark.parametrize("delay", AWKWARD)
def test_expected_failures_match_simulation(delay):
    rng = np.random.default_rng(1)
    intensity, times = om.PowerLaw(0.6, 2), np.array([3, 7.5, 12, 20])
    result = om.PmPlacement(intensity=intensity, delay=AWKWARD[delay], horizon=20, times=times[:-1].tolist()).solve()
    onsets = 20 * rng.random(100_000) ** (1 / 0.6)
    failed = onsets + AWKWARD[delay].sample(rng, len(onsets)) < times[np.searchsorted(times, onsets)]
    assert_mean(failed, result.expected_failures / intensity.expected_count(20))


def test_rows_added_to_the_program_are_kept():
    problem = EXAMPLE.replace(step=1)
    model = problem.to_pyomo()
    model.late = pyo.Constraint(expr=sum(model.pm[i] for i in model.points if model.time[i] > 30) == 0)
    result = problem.solve(model=model)
    assert (result.method, result.times) == ("milp", problem.replace(windows=[[0, 30]]).solve().times)
    model.impossible = pyo.Constraint(expr=model.expected_failures <= 0.1)
    assert "rows added" in problem.solve(model=model).message


def test_limits_that_leave_one_schedule_are_met_off_any_grid():
    assert EXAMPLE.replace(count=2, max_gap=50 / 3).solve().times == pytest.approx([50 / 3, 100 / 3])
    tight = EXAMPLE.replace(count=3, min_gap=7.123, windows=[[11.111, 11.111 + 2 * 7.123]])
    assert tight.solve().times == pytest.approx(11.111 + 7.123 * np.arange(3))
    assert tight.replace(min_gap=7.124).solve().status == "infeasible"


def test_a_gap_between_windows_is_infeasible_but_too_many_pms_are_refused():
    problem = EXAMPLE.replace(count=None, preventive_cost=1)
    assert problem.replace(windows=[[0, 10], [30, 50]], max_gap=19).solve().status == "infeasible"
    with pytest.raises(om.InputError, match="widen max_gap"):
        problem.replace(max_gap=1e-4).solve()


def test_a_multiple_of_the_step_that_rounds_below_the_horizon_is_not_inside_it():
    problem = EXAMPLE.replace(horizon=0.9, step=0.3, count=2)
    assert problem.solve().times == (0.3, 0.6)
    assert problem.replace(count=3).solve().status == "infeasible"


@pytest.mark.parametrize("unit", [1e-6, 1e8])
def test_the_unit_of_time_does_not_matter(unit):
    def solved(unit):
        keys = {"lifetime": om.Weibull(2.5, 20 * unit), "delay": om.Weibull(0.7, 6 * unit), "horizon": 60 * unit}
        return om.PmPlacement(**keys, preventive_cost=0.6, max_gap=15 * unit).solve()

    assert np.array(solved(unit).times) / unit == pytest.approx(solved(1).times, rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"count": None}, "give count"),
        ({"method": "milp"}, "give step"),
        ({"step": 1e-6}, "grid points"),
        ({"times": [1, 2]}, "times lists 2"),
        ({"times": [1, 2, 2, 3]}, "rising order"),
        ({"times": [1, 2, 3, 50]}, "not before the horizon"),
        ({"windows": [[9, 3]]}, "ends before it starts"),
        ({"lifetime": om.Weibull(2, 3)}, "alternatives"),
        ({"intensity": om.Polynomial([1, -0.1])}, "turns negative"),
        ({"intensity": om.Uniform(0, 40)}, "not finite"),
    ],
)
def test_bad_input_names_its_cure(changes, message):
    with pytest.raises(om.InputError, match=message):
        EXAMPLE.replace(**changes)

import math
from itertools import combinations

import numpy as np
import pytest

import optmaint as om
from optmaint.inspection.delay_time.cycle import Component
from tests.cases import cases, check_case
from tests.inspection.laws import AWKWARD, PAIRS, assert_mean

PUMP = om.DelayTimeInspection(
    defect_time=om.Weibull(1.68, 5.8),
    delay=om.Exponential(0.66),
    inspection_cost=8,
    preventive_cost=50,
    failure_cost=200,
)
SCHEDULE = {"times": [1, 2.5, 3.2], "interval": 1.5, "detection_probability": 0.6}


def simulate_cycles(problem, rng, size):
    """Running time, whether it failed, and the ages of the inspections."""
    ages = np.append(problem.times, problem.times[-1] + problem.interval * np.arange(1, 5000))
    onsets = problem.defect_time.sample(rng, size)
    failures = onsets + problem.delay.sample(rng, size)
    finds = ages[np.searchsorted(ages, onsets) + rng.geometric(problem.detection_probability, size) - 1]
    return np.minimum(finds, failures), failures < finds, ages


def with_laws(pair, **keys):
    return PUMP.replace(defect_time=AWKWARD[pair[0]], delay=AWKWARD[pair[1]], **keys)


@pytest.mark.parametrize("case", cases("delay-time-inspection"))
def test_reference_case_and_its_schedule_fed_back(case):
    result = check_case(case)
    stored = result.to_dict()
    again = om.load(case["instance"] | {"times": stored["times"], "interval": stored["interval"]}).solve()
    assert (again.status, again.expected_cost) == ("evaluated", pytest.approx(result.expected_cost, rel=1e-12))


@pytest.mark.parametrize("pair", PAIRS, ids="/".join)
def test_life_cycle_matches_simulation(pair):
    problem = with_laws(pair, **SCHEDULE)
    lengths, failed, ages = simulate_cycles(problem, np.random.default_rng(3), 40_000)
    result = problem.solve()
    assert not result.warnings
    assert_mean(lengths, result.cycle_length)
    assert_mean(failed, result.failure_probability)
    assert_mean(np.searchsorted(ages, lengths, "right"), result.expected_inspections)


@pytest.mark.parametrize("pair", PAIRS, ids="/".join)
def test_horizon_matches_simulation(pair):
    problem, rng = with_laws(pair, **SCHEDULE, horizon=10), np.random.default_rng(4)
    left, counts = np.full(20_000, 10 - 1e-9), np.zeros((3, 20_000))
    while (going := left > 0).any():
        lengths, failed, ages = simulate_cycles(problem, rng, going.sum())
        ended = lengths < left[going]
        counts[:, going] += [ended & failed, ended, np.searchsorted(ages, np.minimum(lengths, left[going]), "right")]
        left[going] -= lengths
    result = problem.solve()
    for sample, field in zip(counts, ("failures", "renewals", "inspections"), strict=True):
        assert_mean(sample, getattr(result, f"expected_{field}"))


@pytest.mark.parametrize("pair", [("pole", "heavy tail"), ("uniform", "discrete"), ("competing", "shifted pole")])
def test_a_short_interval_equals_the_same_ages_listed(pair):
    problem = with_laws(pair, detection_probability=0.9, interval=0.03)
    listed = problem.replace(times=(0.03 * np.arange(1, 400)).tolist())
    assert problem.solve().expected_cost == pytest.approx(listed.solve().expected_cost, rel=1e-8)


@pytest.mark.parametrize("pair", [("uniform", "pole"), ("competing", "uniform")])
def test_a_long_horizon_reaches_the_asymptote(pair):
    problem = with_laws(pair, **SCHEDULE, horizon=400.123)
    assert problem.solve().expected_cost == pytest.approx(problem.solve(method="asymptotic").expected_cost, rel=2e-5)


@pytest.mark.parametrize(("delay", "age"), [(om.Gamma(0.5, 4), 150), (om.Gamma(4, 0.5), 60)])
def test_inspections_long_after_every_failure_change_nothing(delay, age):
    problem = PUMP.replace(defect_time=om.Uniform(5, 15), delay=delay, detection_probability=0.6)
    late, never = (problem.replace(times=times).solve() for times in ([age, 2 * age], []))
    assert (late.cost_rate, late.warnings) == (pytest.approx(never.cost_rate, rel=1e-12), ())


def test_ages_with_no_common_unit_are_priced_like_their_neighbours():
    rounded, irrational = (PUMP.replace(times=times, horizon=12) for times in ([3.1416, 5.4366], [math.pi, 2 * math.e]))
    assert irrational.solve().expected_cost == pytest.approx(rounded.solve().expected_cost, rel=2e-5)


def test_an_inspection_all_but_at_once_needs_no_lattice_that_fine():
    none, early = (PUMP.replace(times=times, horizon=10).solve() for times in ([], [1e-9, 50]))
    assert early.expected_inspections == pytest.approx(1 + none.expected_failures, rel=1e-4)


@pytest.mark.parametrize("keys", [{}, {"detection_probability": 0.7}, {"horizon": 6.5}, {"count": 2}], ids=str)
def test_grid_schedule_is_the_best_subset(keys):
    problem = with_laws(("shifted pole", "uniform"), schedule="irregular", step=1.1, max_age=5.5, **keys)
    problem = problem.replace(failure_duration=0.4, inspection_duration=0.05, objective="availability")
    subsets = (times for size in range(6) for times in combinations(1.1 * np.arange(1, 6), size))
    best = max(
        problem.replace(times=times).solve().availability for times in subsets if problem.count in (None, len(times))
    )
    result = problem.solve()
    assert (result.status, result.availability) == ("optimal", pytest.approx(best, rel=1e-9))


@pytest.mark.parametrize("keys", [{"max_age": 13}, {"horizon": 13.5}], ids=str)
def test_descent_finds_what_enumeration_does(keys, monkeypatch):
    problem = PUMP.replace(schedule="irregular", step=1.1, detection_probability=0.6, **keys)
    enumerated = problem.solve()
    monkeypatch.setattr("optmaint.inspection.delay_time.grid_search.MOST_ENUMERATED", 1)
    descended = problem.solve()
    assert (enumerated.status, descended.status, descended.times) == ("optimal", "feasible", enumerated.times)


@pytest.mark.parametrize("pair", [("uniform", "pole"), ("discrete", "uniform"), ("competing", "discrete")])
@pytest.mark.parametrize("keys", [{"max_age": 9}, {"count": 3, "detection_probability": 0.8}], ids=str)
def test_continuous_ages_do_at_least_as_well_as_a_fine_grid(pair, keys):
    problem = with_laws(pair, schedule="irregular", failure_cost=400, **keys)
    result = problem.solve()
    assert not result.warnings
    assert result.cost_rate <= problem.replace(step=0.25).solve().cost_rate * (1 + 1e-7)
    assert result.times[-1] <= keys.get("max_age", math.inf)


@pytest.mark.parametrize("step", [None, 1])
def test_a_long_and_certain_delay_is_used_up_before_inspecting(step):
    result = PUMP.replace(
        defect_time=om.Uniform(1, 2), delay=om.Uniform(40, 42), schedule="irregular", step=step
    ).solve()
    assert result.times == pytest.approx([41], abs=0.1)


def test_a_memoryless_defect_time_is_best_inspected_evenly():
    problem = PUMP.replace(defect_time=om.Exponential(0.2))
    even = problem.solve()
    listed = problem.replace(schedule="irregular").solve()
    assert listed.cost_rate == pytest.approx(even.cost_rate, rel=1e-7)
    assert np.diff(listed.times[:6]) == pytest.approx(even.interval, rel=1e-3)


@pytest.mark.parametrize("unit", [1e-6, 1e8])
@pytest.mark.parametrize("schedule", ["periodic", "irregular"])
def test_the_unit_of_time_does_not_matter(unit, schedule):
    problem = PUMP.replace(schedule=schedule)
    scaled = problem.replace(defect_time=om.Weibull(1.68, 5.8 * unit), delay=om.Exponential(0.66 / unit))
    assert scaled.solve().cost_rate * unit == pytest.approx(problem.solve().cost_rate, rel=1e-7)


def test_more_inspections_than_grid_points_is_infeasible():
    assert PUMP.replace(schedule="irregular", step=0.3, max_age=0.9, count=3).solve().times == (0.3, 0.6, 0.9)
    assert PUMP.replace(schedule="irregular", step=0.3, horizon=0.9, count=3).solve().status == "infeasible"


@pytest.mark.parametrize("keys", [{}, {"schedule": "irregular"}, {"horizon": 9}], ids=str)
def test_a_search_out_of_time_says_so(keys):
    result = PUMP.replace(**keys).solve(time_limit=1e-9)
    assert result.status == "feasible"
    assert "time limit" in result.warnings[-1]


def test_a_search_out_of_time_prices_few_lists(monkeypatch):
    priced, cycle = [], Component.cycle
    monkeypatch.setattr(Component, "cycle", lambda *args: priced.append(args) or cycle(*args))
    assert PUMP.replace(schedule="irregular", detection_probability=0.5).solve(time_limit=1e-9).times
    assert len(priced) <= 10


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"method": "crude"}, "give horizon"),
        ({"method": "crude", "horizon": 9, "failure_duration": 1}, "nothing takes time"),
        ({"objective": "life-cycle-cost", "horizon": 9}, "leave horizon out"),
        ({"schedule": "irregular", "horizon": 9}, "give step"),
        ({"schedule": "irregular", "horizon": 9, "step": 1e-4}, "lengthen step"),
        ({"count": 3}, "irregular"),
        ({"horizon": 1e9}, "mean lives"),
        ({"times": [3, 2]}, "rising order"),
        ({"detection_probability": 1.2}, "detection_probability"),
    ],
)
def test_bad_input_names_its_cure(changes, message):
    with pytest.raises(om.InputError, match=message):
        PUMP.replace(**changes).solve()

import math

import numpy as np
import pytest

import optmaint as om
from tests.cases import cases, check_case
from tests.inspection.laws import assert_mean

RATES = {
    "lognormal": om.Lognormal(0, 0.5),
    "uniform": om.Uniform(0.5, 2),
    "shifted pole": om.Weibull(0.7, 0.6, shift=0.5),
    "discrete": om.Discrete([0.5, 1, 2], [0.3, 0.4, 0.3]),
    "mixture": om.Mixture([0.8, 0.2], [om.Gamma(9, 0.1), om.Normal(3, 0.2)]),
}
LINER = om.WearInspection(
    failure_level=20,
    wear_rate=RATES["uniform"],
    inspection_cost=10,
    preventive_cost=150,
    failure_cost=450,
    preventive_duration=0.4,
    failure_duration=0.9,
)


@pytest.mark.parametrize("case", cases("wear-inspection"))
def test_reference_case(case):
    check_case(case)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("schedule", [{"times": [7, 10, 15, 24]}, {"interval": 5}], ids=str)
def test_life_cycle_matches_simulation(rate, schedule):
    rates = RATES[rate].sample(np.random.default_rng(5), 100_000)
    checks = np.append(schedule.get("times", 5 * np.arange(1, 1000)), np.inf)
    clear = np.searchsorted(checks, 15 / rates)
    failed = 20 / rates < checks[clear]
    result = LINER.replace(wear_rate=RATES[rate], threshold=15, **schedule).solve()
    assert_mean(failed, result.failure_probability)
    assert_mean(10 * clear + np.where(failed, 450, 150), result.expected_cost)
    assert_mean(np.where(failed, 20 / rates + 0.9, checks[clear] + 0.4), result.cycle_length)


@pytest.mark.parametrize("rate", ["uniform", "discrete"])
def test_free_ages_beat_the_window_and_the_period(rate):
    problem = LINER.replace(wear_rate=RATES[rate], max_count=12)
    window, periodic, free = (problem.replace(schedule=each).solve() for each in ("window", "periodic", "irregular"))
    assert free.cost_rate <= min(window.cost_rate, periodic.cost_rate) * (1 + 1e-6)


def test_best_threshold_and_interval_beat_a_scan():
    problem = LINER.replace(wear_rate=RATES["lognormal"], schedule="periodic")
    policies = ({"threshold": wear, "interval": gap} for wear in range(10, 20) for gap in np.arange(2, 9, 0.5))
    assert problem.solve().cost_rate <= min(problem.replace(**policy).solve().cost_rate for policy in policies)


def test_no_small_move_improves_irregular_ages():
    problem = LINER.replace(wear_rate=RATES["lognormal"], threshold=15, schedule="irregular", count=5)
    best, rng = problem.solve(), np.random.default_rng(6)
    moved = (np.array(best.times) * (1 + 0.002 * rng.standard_normal(5)) for _ in range(40))
    assert best.cost_rate <= min(problem.replace(times=times.tolist()).solve().cost_rate for times in moved)


def test_dear_checks_are_never_made():
    problem = LINER.replace(inspection_cost=900, preventive_cost=900, max_count=5)
    assert problem.solve().times == problem.replace(schedule="irregular").solve().times == ()
    result = problem.replace(schedule="periodic").solve()
    assert (result.interval, result.threshold) == (math.inf, 20)
    assert result.cycle_length == pytest.approx(20 * math.log(4) / 1.5 + 0.9)


@pytest.mark.parametrize("unit", [1e-6, 1e8])
def test_the_unit_of_time_does_not_matter(unit):
    problem = LINER.replace(preventive_duration=0, failure_duration=0, count=4)
    scaled = problem.replace(wear_rate=om.Uniform(0.5 / unit, 2 / unit))
    assert scaled.solve().cost_rate * unit == pytest.approx(problem.solve().cost_rate, rel=1e-8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"threshold": 21}, "at most failure_level"),
        ({"wear_rate": RATES["lognormal"]}, "needs a greatest life"),
        ({"wear_rate": om.Exponential(1), "interval": 3}, "mean life is infinite"),
        ({"wear_rate": om.Discrete([0, 1], [0.5, 0.5])}, "mean life is infinite"),
        ({"wear_rate": None, "wear_angle": {"low": 22.5, "high": 60}}, "radians"),
        ({"times": [3], "interval": 2}, "alternatives"),
        ({"max_count": 10**6}, "at most 1,000"),
    ],
)
def test_bad_input_names_its_cure(changes, message):
    with pytest.raises(om.InputError, match=message):
        LINER.replace(**changes).solve()

"""Partial renewal, group service, and the two inspection problems."""

import math

import numpy as np
import pytest
from scipy import integrate

import optmaint as om

SERVICE = {"failure_cost": 15, "preventive_cost": 150, "overhaul_cost": 1000}
LEARNING = {
    "scenarios": [{"name": "short", "lifetime": om.Weibull(2, 1)}, {"name": "long", "lifetime": om.Weibull(2, 3)}],
    "uptime_reward": 50,
    "downtime_cost": 10,
    "failure_cost": 20,
    "preventive_cost": 1,
    "discount_rate": 0.1,
}


@pytest.mark.parametrize(("factor", "overhaul"), [(1.0002, 1000), (1.1, 1000), (3, 400), (1.2, 100)])
def test_the_best_overhaul_count_matches_enumeration(factor, overhaul):
    keys = SERVICE | {"overhaul_cost": overhaul, "intensity": om.PowerLaw(2, 1), "degradation_factor": factor}
    counts = np.arange(1, 2000 if factor < 1.01 else 200)
    repairs, services = 15 * np.cumsum(factor ** (counts - 1.0)) / counts, ((counts - 1) * 150 + overhaul) / counts
    fixed, free = om.PartialRenewal(interval=1, **keys).solve(), om.PartialRenewal(**keys).solve()
    assert fixed.intervals_per_overhaul == counts[(repairs + services).argmin()]
    assert free.intervals_per_overhaul == counts[(repairs * services).argmin()]
    assert free.cost_rate == pytest.approx(2 * math.sqrt((repairs * services).min()), rel=1e-12)


@pytest.mark.parametrize(
    ("keys", "count", "cost_rate"),
    [
        ({"degradation_factor": 0.9}, math.inf, 75),
        ({"degradation_factor": 0.9, "overhaul_cost": 20}, 1, 25),
        ({"degradation_factor": 1, "overhaul_cost": 20}, 1, 25),
        ({"degradation_factor": 1.1, "failure_cost": 0}, math.inf, 75),
        ({"degradation_factor": 1.1, "intervals_per_overhaul": "never"}, math.inf, None),
        ({"intensity": None, "failure_counts": [3, 3, 3]}, math.inf, 97.5),
    ],
)
def test_overhauls_at_the_edges(keys, count, cost_rate):
    result = om.PartialRenewal(**SERVICE | {"intensity": 1, "interval": 2} | keys).solve()
    assert (result.intervals_per_overhaul, result.cost_rate) == (count, cost_rate and pytest.approx(cost_rate))


def test_a_constant_intensity_needs_no_service():
    result = om.PartialRenewal(intensity=2, degradation_factor=1.3, **SERVICE).solve()
    assert (result.interval, result.cost_rate, result.expected_failures) == (math.inf, 30, None)


def test_free_visits_are_made_without_pause():
    result = om.GroupService(lifetime=om.Exponential(0.5), units=3, uptime_reward=4, failure_cost=2).solve()
    assert (result.interval, result.reward_rate, result.availability) == (0, 9, 1)


def test_a_visit_comes_before_a_failure_at_the_same_instant():
    life = om.Discrete([3, 10], [0.5, 0.5])
    result = om.GroupService(lifetime=life, uptime_reward=1, failure_cost=50, preventive_cost=1).solve()
    assert (result.interval, result.reward_rate, result.expected_failures) == pytest.approx((3, 2 / 3, 0), rel=1e-12)


@pytest.mark.parametrize("interval", [0.0007, 0.9])
@pytest.mark.parametrize(
    "life", [om.Weibull(0.7, 3), om.Uniform(1, 9), om.Discrete([2.0001, 8.77], [0.3, 0.7])], ids=repr
)
def test_hidden_failure_sums_match_adding_every_term(life, interval):
    period = 1.4 * interval
    starts = np.arange(0, life.time_at_hazard(28.0) + period, period)
    tests = life.survival(starts).sum()
    ready = (life.restricted_mean(starts + interval) - life.restricted_mean(starts)).sum()
    keys = {"inspection_duration": 0.4 * interval, "failure_duration": 2, "interval": interval}
    result = om.HiddenFailureInspection(lifetime=life, **keys).solve()
    assert result.expected_inspections == pytest.approx(tests, rel=1e-8)
    assert result.availability == pytest.approx(ready / (tests * period + 2), rel=1e-8)
    assert result.mean_detection_delay == pytest.approx(tests * period - life.mean, rel=1e-4)


def test_hidden_failures_of_a_very_narrow_life_find_the_right_valley():
    problem = om.HiddenFailureInspection(lifetime=om.Normal(100, 0.05), inspection_cost=1, downtime_cost=5)
    result = problem.solve()
    assert 100 < result.interval < 100.3
    assert result.cost_rate <= problem.curve(np.linspace(20, 110, 2000)).min()


def test_free_instant_tests_are_run_without_pause():
    result = om.HiddenFailureInspection(lifetime=om.Exponential(0.1), failure_cost=5, downtime_cost=8).solve()
    assert (result.interval, result.cost_rate, result.availability, result.expected_inspections) == (0, 0.5, 1, None)


def test_a_learnt_schedule_is_worth_the_sum_of_its_periods():
    result = om.LearningInspection(observations=[{"time": 1.1, "censored": [2, 2.5]}], **LEARNING).solve()
    life = om.Weibull(2, 1)

    def period(length):
        earned = integrate.quad(lambda x: math.exp(-0.1 * x) * (60 * life.survival(x) - 10), 0, length)[0]
        return earned - math.exp(-0.1 * length) * (1 + 19 * life.cdf(length))

    starts = np.array([0, *result.times])
    tail = math.exp(-0.1 * starts[-1]) * period(result.interval) / -math.expm1(-0.1 * result.interval)
    total = tail + np.exp(-0.1 * starts[:-1]) @ [period(length) for length in np.diff(starts)]
    assert result.scenarios["short"].expected_reward == pytest.approx(total, rel=1e-9)
    assert starts[-2] < 1.1 <= starts[-1] and result.interval > result.stages[0].interval


def test_thousands_of_observations_do_not_underflow():
    lives = om.Weibull(2, 3).sample(np.random.default_rng(0), 5000).tolist()
    problem = om.LearningInspection(observations=[{"failures": lives}], **LEARNING)
    result = problem.solve()
    assert result.scenarios["long"].reward_ratio == pytest.approx(1)
    assert problem.curve(result.interval) == pytest.approx(result.expected_reward)


def test_discrete_scenarios_learn_from_their_masses():
    scenarios = [{"name": name, "lifetime": om.Discrete([1, 2], [p, 1 - p])} for name, p in (("a", 0.2), ("b", 0.6))]
    result = om.LearningInspection(**LEARNING | {"scenarios": scenarios}, observations=[{"failures": [1]}]).solve()
    assert result.scenarios["a"].probability == pytest.approx(0.25)


def test_a_stage_that_never_inspects_is_the_last():
    keys = LEARNING | {"preventive_cost": 5000, "failure_cost": 5000, "uptime_reward": 0}
    result = om.LearningInspection(observations=[{"time": 1, "failures": [1]}], **keys).solve()
    assert (result.interval, result.times, len(result.stages)) == (math.inf, (), 1)
    assert result.scenarios["long"].reward_ratio is None
    assert "never taken in" in result.warnings[0]


def test_observations_that_no_scenario_allows_are_refused():
    keys = LEARNING | {"scenarios": [{"name": "a", "lifetime": om.Uniform(0, 1)}]}
    with pytest.raises(om.InputError, match="no scenario"):
        om.LearningInspection(observations=[{"failures": [3]}], **keys).solve()


@pytest.mark.parametrize("method", ["exact", "start-of-period"])
def test_each_scenarios_own_optimum_beats_a_dense_scan(method):
    lives = om.Weibull(0.5, 1), om.Discrete([1, 2], [0.3, 0.7]), om.Competing([om.Uniform(1, 4), om.Exponential(0.1)])
    for life in lives:
        problem = om.LearningInspection(**LEARNING | {"scenarios": [{"name": "a", "lifetime": life}]}, method=method)
        best = problem.solve().scenarios["a"].best_expected_reward
        scanned = problem.curve(np.append(np.linspace(0, 5, 1001), math.inf)).max()
        assert scanned - 1e-9 <= best <= scanned + 0.01

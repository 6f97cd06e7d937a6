import math

import numpy as np
import pytest

import optmaint as om
from tests.cases import cases, check_case

COSTS = {"uptime_reward": 12, "downtime_cost": 2, "setup_cost": 9, "failure_cost": 3, "preventive_cost": 1}


@pytest.mark.parametrize("case", cases("multiline"))
def test_reference_case(case):
    check_case(case)


@pytest.mark.parametrize(
    "lifetime",
    [
        om.Weibull(shape=0.6, scale=3, shift=1),
        om.Discrete([0, 1, 4], [0.1, 0.5, 0.4]),
        om.Mixture([0.3, 0.7], [om.Uniform(low=0, high=1), om.Gamma(shape=9, scale=1)]),
        om.Competing([om.Exponential(mean=9), om.Normal(mean=5, sd=1)]),
    ],
    ids=lambda law: law.family,
)
def test_reward_rate_agrees_with_simulation(lifetime):
    result = om.Multiline(lines=6, lifetime=lifetime, threshold=3, setup_duration=0.5, **COSTS).solve()
    lives = np.sort(lifetime.sample(np.random.default_rng(1), (60_000, 6)), axis=1)
    worked, length = np.minimum(lives, lives[:, [2]]).sum(axis=1).mean(), lives[:, 2].mean() + 0.5
    assert result.reward_rate == pytest.approx((14 * worked - 12 * length - 9 - 9 - 3) / length, rel=0.015)
    assert result.mean_failure_times == pytest.approx(lives.mean(axis=0), rel=0.02)


@pytest.mark.parametrize("mean", [1e-6, 1e8])
def test_thousands_of_exponential_lines_match_the_closed_form_in_any_unit(mean):
    result = om.Multiline(lines=3000, lifetime=om.Exponential(mean=mean), setup_duration=0.2 * mean).solve()
    times = np.cumsum(1 / np.arange(3000, 0, -1))
    assert np.array(result.mean_failure_times) / mean == pytest.approx(times, rel=1e-9)
    assert result.threshold == 1 + np.argmax(np.arange(1, 3001) / (times + 0.2))


def test_never_can_be_priced():
    result = om.Multiline(lines=4, lifetime=om.Exponential(mean=1), threshold="never", **COSTS).solve()
    assert (result.status, result.reward_rate, result.availability) == ("evaluated", -8, 0)
    assert result.cycle_length == math.inf


@pytest.mark.parametrize("keys", [{"threshold": 0}, {"threshold": 5}, {"threshold": 1.5}, {"lines": 10**6}])
def test_bad_input_names_its_key(keys):
    with pytest.raises(om.InputError, match=next(iter(keys))):
        om.Multiline(**{"lines": 4, "lifetime": om.Exponential(mean=1)} | keys)

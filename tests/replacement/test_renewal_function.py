import numpy as np
import pytest
from scipy import special

import optmaint as om


def solve(lifetime, times, **keys):
    result = om.RenewalFunction(lifetime=lifetime, times=list(times), **keys).solve()
    assert not result.warnings
    return result


@pytest.mark.parametrize(("shape", "shift"), [(0.1, 0), (2, 0), (400, 0), (0.4, 0.3), (1, 1), (3, 0.02), (2, 30)])
def test_gamma_lives_match_their_series_from_tiny_to_long_times(shape, shift):
    life = om.Gamma(shape, 1, shift=shift)
    times = life.mean * np.array([1e-9, 1e-3, 0.3, 0.9, 2.05, 3.3, 20.3, 50.2, 3000.4])
    number = np.arange(1, 6000)[:, None]
    left = np.maximum(times - number * shift, 0)
    at_least = special.gammainc(shape * number, left)
    exactly, mean = -np.diff(at_least, axis=0, prepend=1), at_least.sum(axis=0)
    logs = special.xlogy(shape * number - 1, left) - left - special.gammaln(shape * number)
    result = solve(life, times, max_count=25)
    assert result.expected_failures == pytest.approx(mean, rel=1e-8, abs=0)
    assert result.variance == pytest.approx((exactly * (number - 1 - mean) ** 2).sum(axis=0), rel=2e-6, abs=0)
    assert result.renewal_density == pytest.approx(np.exp(logs).sum(axis=0, where=left > 0), rel=1e-6, abs=1e-10)
    assert np.array(result.count_probabilities) == pytest.approx(exactly[:26].T, abs=1e-8)


def test_a_partly_discrete_life_is_right_at_its_jumps():
    life = om.Mixture([0.4, 0.6], [om.Discrete([1], [1]), om.Exponential(1)])
    times, atoms = np.array([0, 0.2, 1, 2, 2.5, 7, 70]), np.arange(200)[:, None]

    def at_least(count):
        fixed = atoms[: count + 1]
        ended = np.where(fixed < count, special.gammainc(count - fixed, np.maximum(times - fixed, 0)), times >= count)
        return (special.comb(count, fixed) * 0.4**fixed * 0.6 ** (count - fixed) * ended).sum(axis=0)

    series = np.array([at_least(count) for count in range(1, 160)])
    result = solve(life, times, max_count=3)
    assert result.expected_failures == pytest.approx(series.sum(axis=0), rel=1e-7)
    assert result.variance == pytest.approx((2 * atoms[:159, 0] + 1) @ series - series.sum(axis=0) ** 2, rel=1e-6)
    assert np.array(result.count_probabilities) == pytest.approx(-np.diff(series[:4], axis=0, prepend=1).T, abs=1e-7)
    assert result.renewal_density is None


def test_a_uniform_life_has_its_closed_form():
    times = np.array([1e-7, 0.4, 1, 1.5, 2])
    exact = np.expm1(times) - np.maximum(times - 1, 0) * np.exp(times - 1)
    result = solve(om.Uniform(0, 1), times)
    assert result.expected_failures == pytest.approx(exact, rel=1e-7, abs=0)
    assert result.renewal_density[3] == pytest.approx(np.exp(1.5) - 1.5 * np.exp(0.5), rel=1e-5)
    assert [bound is None for bound in result.upper_bound] == [False, False, True, True, True]


@pytest.mark.parametrize("life", [om.Uniform(1, 3), om.Weibull(3, 1), om.Weibull(2, 1, shift=0.5)], ids=repr)
def test_far_out_the_asymptotes_hold(life):
    lives = np.array([1e3, 1e5, 1e9])
    result = solve(life, lives * life.mean)
    assert result.expected_failures == pytest.approx(lives + result.asymptote_intercept, rel=1e-9)
    assert result.variance == pytest.approx(lives * life.cv**2, rel=1e-4, abs=0.1)


def test_time_0_has_no_failures_and_an_infinite_density_is_null():
    result = solve(om.Weibull(0.5, 1), [0], max_count=1)
    assert (result.expected_failures, result.renewal_density, result.count_probabilities) == ((0,), (None,), ((1, 0),))


def test_too_many_distinct_sums_are_smoothed_with_a_warning():
    life = om.Discrete(np.random.default_rng(0).uniform(1, 2, 300), [1 / 300] * 300)
    result = om.RenewalFunction(lifetime=life, times=[60]).solve()
    assert result.expected_failures[0] == pytest.approx(60 / life.mean + result.asymptote_intercept, rel=1e-5)
    assert "too many distinct sums" in result.warnings[0]

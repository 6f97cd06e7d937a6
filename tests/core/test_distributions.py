import math

import numpy as np
import pytest
from scipy import integrate, stats

import optmaint as om
from optmaint.core.parametric import stack
from optmaint.core.parsing import as_distribution, as_intensity

PEERS = [
    (om.Weibull(0.6, 3), stats.weibull_min(0.6, scale=3)),
    (om.Weibull(3, 1120, shift=50), stats.weibull_min(3, loc=50, scale=1120)),
    (om.Exponential(mean=4), stats.expon(scale=4)),
    (om.Gamma(0.4, rate=2), stats.gamma(0.4, scale=0.5)),
    (om.Gamma(40, 2), stats.gamma(40, scale=2)),
    (om.Lognormal(1, 0.8), stats.lognorm(0.8, scale=math.e)),
    (om.Normal(2, 1.5), stats.truncnorm(-2 / 1.5, np.inf, 2, 1.5)),
    (om.Uniform(2, 7), stats.uniform(2, 5)),
    (om.Competing([om.Weibull(2, 1), om.Weibull(2, 1)]), stats.weibull_min(2, scale=0.5**0.5)),
    (om.Mixture([0.3, 0.7], [om.Gamma(3, 2), om.Gamma(3, 2)]), stats.gamma(3, scale=2)),
    (as_distribution(stats.fisk(6, scale=3)), stats.fisk(6, scale=3)),
]


@pytest.mark.parametrize(("law", "peer"), PEERS, ids=lambda item: getattr(item, "family", ""))
def test_each_family_agrees_with_scipy(law, peer):
    chances = np.array([1e-5, 0.01, 0.3, 0.5, 0.9, 1 - 1e-6])
    times = peer.ppf(chances)
    assert law.cdf(times) == pytest.approx(chances, rel=1e-8)
    assert law.density(times) == pytest.approx(peer.pdf(times), rel=1e-8)
    assert law.hazard(times) == pytest.approx(peer.pdf(times) / peer.sf(times), rel=1e-7)
    assert law.quantile(chances) == pytest.approx(times, rel=1e-8)
    assert (law.mean, law.variance) == pytest.approx((peer.mean(), peer.var()), rel=1e-9)
    area = integrate.quad(peer.sf, 0, times[3], points=[peer.support()[0]], epsabs=0, epsrel=1e-11)[0]
    assert law.restricted_mean(times[3]) == pytest.approx(area, rel=1e-9)
    assert law.excess_mean(times[3]) == pytest.approx(law.mean - area, rel=1e-8)
    assert law.restricted_mean(np.inf) == pytest.approx(law.mean)
    assert law.laplace(1 / law.mean) == pytest.approx(peer.expect(lambda t: math.exp(-t / law.mean)), rel=1e-6)
    assert stats.kstest(law.sample(np.random.default_rng(0), 2000), peer.cdf).pvalue > 1e-3


def test_the_gamma_hazard_holds_where_survival_underflows():
    erlang, time = om.Gamma(2, 1), np.array([10.0, 700, 5000])
    assert erlang.cumulative_hazard(time) == pytest.approx(time - np.log1p(time), rel=1e-13)
    assert erlang.time_at_hazard(time - np.log1p(time)) == pytest.approx(time, rel=1e-12)


@pytest.mark.parametrize("family", [om.Weibull, om.Gamma, om.Lognormal])
def test_mean_and_cv_are_met(family):
    law = family(mean=250, cv=0.37)
    assert (law.mean, law.cv) == pytest.approx((250, 0.37), rel=1e-12)


def test_a_planned_action_precedes_an_atom():
    law = om.Discrete([0.9, 2], [0.25, 0.75])
    assert law.cdf(0.9) == pytest.approx(0.25)
    assert law.cdf(law.just_before(3 * 0.3)) == 0
    assert list(law.quantile([0.25, 0.26])) == [0.9, 2]
    assert law.restricted_mean(1.0) == pytest.approx(0.975)


def test_stacked_laws_give_each_row_its_own_values():
    laws = [law for law, _ in PEERS]
    times = np.array([0.5, 3, 60])
    for rows, stacked in stack(laws):
        values = np.broadcast_to(stacked.restricted_mean(times), (len(rows), 3))
        assert values == pytest.approx(np.array([laws[row].restricted_mean(times) for row in rows]))


def test_frozen_scipy_laws_become_native_and_storable():
    assert as_distribution(stats.weibull_min(3, scale=1120)) == om.Weibull(3, 1120)
    for law, _ in PEERS[:-1]:
        assert as_distribution(law.to_dict()) == law


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"family": "weibul", "shape": 1, "scale": 1}, "did you mean 'weibull'"),
        ({"family": "weibull", "shape": 1, "scael": 1}, "did you mean 'scale'"),
        ({"family": "weibull", "shape": 1}, "shape and scale"),
        ({"family": "gamma", "shape": -1, "scale": 1}, "positive"),
        ({"family": "exponential", "rate": math.nan}, "finite"),
        ({"family": "discrete", "values": [1, 2], "probabilities": [0.5, 0.6]}, "sum to 1"),
    ],
)
def test_a_bad_table_gets_its_cure(table, words):
    with pytest.raises(om.InputError, match=words):
        as_distribution(table)


@pytest.mark.parametrize(
    "given", [0.3, om.Polynomial([1, 0, 2]), om.PowerLaw(2.5, 3), om.LogLinear(-1, 0.2), om.Gamma(3, 1)], ids=repr
)
def test_an_intensity_integrates_to_its_count(given):
    intensity = as_intensity(given)
    count = intensity.expected_count(4.0)
    assert count == pytest.approx(integrate.quad(intensity.rate, 0, 4)[0])
    assert intensity.time_at_count(count) == pytest.approx(4)


def test_a_polynomial_may_turn_negative_only_after_the_horizon():
    om.Polynomial([2, -1]).check_up_to(2)
    with pytest.raises(om.InputError, match="negative at time 2"):
        om.Polynomial([2, -1]).check_up_to(3)

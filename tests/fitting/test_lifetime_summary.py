import math

import pytest
from scipy import special

import optmaint as om
from tests.cases import cases, check_case


def summary(lifetime, **keys):
    return om.LifetimeSummary(lifetime=lifetime, **keys).solve()


@pytest.mark.parametrize("case", cases("lifetime-summary"))
def test_reference_case(case):
    check_case(case)


@pytest.mark.parametrize(
    ("lifetime", "trend"),
    [
        (om.Gamma(shape=1, scale=3), "constant"),
        (om.Weibull(0.5, 1, shift=2), "non-monotone"),
        (om.Competing([om.Exponential(1), om.Exponential(2)]), "constant"),
        (om.Competing([om.Exponential(1, shift=1), om.Exponential(2, shift=1)]), "increasing"),
        (om.Competing([om.Weibull(0.5, 1), om.Weibull(3, 1)]), "non-monotone"),
        (om.Competing([om.Uniform(1, 2), om.Exponential(1)]), "increasing"),
        (om.Mixture([0.5, 0.5], [om.Gamma(2, 1), om.Gamma(2, 1)]), "increasing"),
        (om.Mixture([0.5, 0.5], [om.Weibull(0.5, 1), om.Gamma(0.8, 9)]), "decreasing"),
        (om.Mixture([0.5, 0.5], [om.Weibull(3, 1), om.Weibull(3, 9)]), "non-monotone"),
        (om.Mixture([0.5, 0.5], [om.Discrete([1], [1]), om.Exponential(1)]), None),
    ],
)
def test_hazard_trend(lifetime, trend):
    assert summary(lifetime).hazard_trend == trend


def test_residual_life_keeps_its_digits_where_the_survival_underflows():
    ages = [0.5, 5, 7, 40]
    exact = [math.sqrt(math.pi) / 2 * special.erfcx(age) for age in ages]
    for lifetime in (om.Weibull(2, 1), om.Competing([om.Weibull(2, math.sqrt(2))] * 2)):
        assert summary(lifetime, times=ages).curve.mean_residual_life == pytest.approx(exact, rel=1e-9)


def test_figures_of_survivors_are_null_once_there_are_none():
    curve = summary(om.Uniform(1, 3), times=[2, 3, 4], mission_time=0.5).curve
    assert curve.hazard[1:] == curve.mean_residual_life[1:] == curve.mission_survival[1:] == (None, None)
    assert curve.mission_survival[0] == pytest.approx(0.5)
    assert curve.restricted_mean[2] == 2


def test_quantiles_are_least_times_at_the_ends_and_before_a_gap():
    gapped = om.Mixture([0.3, 0.7], [om.Uniform(1, 2), om.Uniform(5, 6)])
    assert summary(gapped, probabilities=[0, 0.3, 1]).quantiles == pytest.approx([0, 2, 6])
    assert summary(om.Competing([om.Weibull(2, 1)]), probabilities=[1]).quantiles == (math.inf,)


@pytest.mark.parametrize("unit", [1e-6, 1e8])
def test_the_unit_of_time_does_not_matter(unit):
    def figures(unit):
        lifetime = om.Competing([om.Weibull(0.6, 9 * unit), om.Gamma(4, unit, shift=unit)])
        result = summary(lifetime, times=[2 * unit, 90 * unit])
        assert result.hazard_trend == "non-monotone"
        return [time / unit for time in (result.mean, result.sd, result.median, *result.curve.mean_residual_life)]

    assert figures(unit) == pytest.approx(figures(1), rel=1e-9)


@pytest.mark.parametrize("keys", [{"mission_time": 1}, {"times": [-1]}, {"probabilities": [1.5]}])
def test_bad_input_names_its_key(keys):
    with pytest.raises(om.InputError, match=next(iter(keys))):
        summary(om.Exponential(1), **keys)


@pytest.mark.parametrize(("lifetime", "charts"), [(om.Weibull(0.5, 1), 2), (om.Discrete([1, 2], [0.5, 0.5]), 1)])
def test_the_plot_shows_a_hazard_where_there_is_one(lifetime, charts):
    assert len(summary(lifetime).plot().axes) == charts

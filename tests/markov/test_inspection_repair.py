import math

import numpy as np
import pytest
from scipy import integrate

import optmaint as om
from tests.cases import cases, check_case

COSTS = {"inspection_cost": 1, "preventive_cost": 2, "failure_cost": 30, "downtime_cost": 20}


def unit(defect, failure, **keys):
    return om.InspectionRepair(defect_intensity=defect, failure_intensity=failure, **COSTS | keys)


@pytest.mark.parametrize("case", cases("inspection-repair"))
def test_reference_case(case):
    check_case(case)


@pytest.mark.parametrize(
    ("defect", "failure"),
    [
        (om.Weibull(shape=0.3, scale=2), om.Weibull(shape=0.5, scale=1)),
        (om.Weibull(shape=0.6, scale=2, shift=0.5), om.Gamma(shape=3, scale=0.4)),
        (om.Uniform(low=0.2, high=1), om.Uniform(low=0.5, high=2.5)),
        (om.Lognormal(mu=0, sigma=0.05), om.Exponential(rate=40)),
    ],
)
def test_the_probabilities_match_direct_quadrature(defect, failure):
    def defective(share):
        onset = defect.quantile(share)
        return math.exp(failure.cumulative_hazard(onset) - failure.cumulative_hazard(1.2))

    result, reached = unit(defect, failure, interval=1.2).solve(), defect.cdf(1.2)
    wanted = integrate.quad(
        defective, 0, reached, epsabs=1e-11, points=[defect.cdf(t) for t in (0.5, 1, 1.1)], limit=200
    )[0]
    assert result.defect_probability == pytest.approx(wanted, abs=1e-8)
    assert result.failure_probability == pytest.approx(reached - wanted, abs=1e-8)


@pytest.mark.parametrize("failure_rate", [1e-3, 3, 1e9])
def test_constant_rates_match_the_closed_form_however_far_apart(failure_rate):
    result = unit(1, failure_rate, interval=2).solve()
    defective = (math.exp(-2) - math.exp(-2 * failure_rate)) / (failure_rate - 1)
    uptime = -math.expm1(-2) + (-math.expm1(-2) - defective) / failure_rate
    assert (result.defect_probability, result.availability) == pytest.approx((defective, uptime / 2), rel=1e-9, abs=0)


def test_a_short_interval_keeps_the_digits_of_the_failure_probability():
    assert unit(2, 3, interval=1e-10).solve().failure_probability == pytest.approx(3e-20, rel=1e-8, abs=0)


def test_a_defect_at_a_known_time_and_a_bounded_failure_time_are_followed():
    result = unit(om.Discrete(values=[1], probabilities=[1]), om.Uniform(low=0, high=3), interval=5).solve()
    assert (result.failure_probability, result.availability) == pytest.approx((1, 2 / 5))


@pytest.mark.parametrize("objective", ["cost", "life-cycle-cost"])
@pytest.mark.parametrize("time", [1e-6, 1e8])
def test_the_best_interval_does_not_depend_on_the_unit_of_time(time, objective):
    def solved(time):
        laws = om.Weibull(shape=0.8, scale=3 * time), om.PowerLaw(shape=2, scale=time)
        return unit(*laws, downtime_cost=20 / time, objective=objective).solve()

    assert solved(time).interval / time == pytest.approx(solved(1).interval, rel=1e-6)


def test_never_costs_only_the_downtime_of_units_that_do_fail():
    result = unit(om.LogLinear(alpha=0, beta=-1), 5, interval="never").solve()
    assert result.cost_rate == pytest.approx(20 * -np.expm1(-1))


def test_with_free_downtime_a_life_cycle_is_cheapest_without_inspection():
    result = unit(1, 2, downtime_cost=0, objective="life-cycle-cost").solve()
    assert (result.interval, result.expected_cost) == (math.inf, 31)


def test_free_inspections_are_continuous_or_wait_for_the_first_possible_defect():
    result = unit(0.5, 2, inspection_cost=0).solve()
    assert (result.interval, result.cost_rate) == (0, 1) and "free" in result.warnings[0]
    assert unit(om.Exponential(rate=1, shift=3), 2, inspection_cost=0).solve().interval == 3


def test_bad_intensities_are_named():
    with pytest.raises(om.InputError, match=r"failure_intensity.*negative"):
        unit(1, om.Polynomial([1, -1]))
    with pytest.raises(om.InputError, match="never fails"):
        unit(1, 0, objective="life-cycle-cost").solve()

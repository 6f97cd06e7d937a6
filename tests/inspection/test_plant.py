import math

import numpy as np
import pytest

import optmaint as om
from tests.cases import cases, check_case
from tests.inspection.laws import AWKWARD, assert_mean

PLANT = om.PlantInspection(
    intensity=0.4, delay=om.Exponential(mean=4), inspection_cost=60, preventive_cost=40, failure_cost=500
)


@pytest.mark.parametrize("case", cases("plant-inspection"))
def test_reference_case(case):
    check_case(case)


@pytest.mark.parametrize("delay", AWKWARD)
def test_share_of_failures_matches_simulation(delay):
    rng = np.random.default_rng(2)
    keys = {"intensity": om.PowerLaw(0.7, 3), "delay": AWKWARD[delay], "detection_probability": 0.4, "interval": 1.7}
    onsets = 1.7 * rng.random(100_000) ** (1 / 0.7)
    failed = onsets + AWKWARD[delay].sample(rng, len(onsets)) < 1.7 * rng.geometric(0.4, len(onsets))
    assert_mean(failed, PLANT.replace(**keys).solve().failure_probability)


@pytest.mark.parametrize("detection", [1, 0.3, 0.001])
@pytest.mark.parametrize("interval", [0.002, 3, 4000])
def test_exponential_delay_matches_its_closed_form(detection, interval):
    lasts = math.exp(-interval / 4)
    found = detection * 4 / interval * (1 - lasts) / (1 - (1 - detection) * lasts)
    result = PLANT.replace(detection_probability=detection, interval=interval).solve()
    assert result.failure_probability == pytest.approx(1 - found, rel=1e-7)


@pytest.mark.parametrize("delay", ["pole", "uniform", "discrete"])
def test_best_interval_beats_a_scan(delay):
    problem = PLANT.replace(delay=AWKWARD[delay], detection_probability=0.7)
    scanned = min(problem.replace(interval=interval).solve().cost_rate for interval in np.geomspace(0.2, 30, 60))
    assert problem.solve().cost_rate <= scanned


def test_a_defect_rate_that_dies_away_needs_no_inspection():
    result = PLANT.replace(intensity=om.PowerLaw(0.5, 1)).solve()
    assert (result.interval, result.cost_rate) == (math.inf, 0)


def test_never_inspecting_a_rising_rate_has_no_finite_cost():
    stored = PLANT.replace(intensity=om.PowerLaw(2, 1), failure_duration=1, interval="never").solve().to_dict()
    assert (stored["cost_rate"], stored["availability"]) == (None, None)


def test_free_inspections_are_not_called_optimal():
    result = PLANT.replace(inspection_cost=0).solve()
    assert result.status == "feasible"
    assert "inspect all the time" in result.warnings[0]


def test_an_interval_past_the_end_of_a_lifetime_is_refused():
    with pytest.raises(om.InputError, match="infinitely many"):
        PLANT.replace(intensity=om.Uniform(0, 5), interval=6).solve()


def test_an_interval_in_which_no_defect_arises_has_no_failures():
    costs = {"inspection_cost": 15, "preventive_cost": 50, "failure_cost": 200}
    result = om.PlantInspection(lifetime=om.Uniform(5, 15), delay=om.Weibull(0.6, 3), **costs).solve()
    assert (result.interval, result.cost_rate, result.warnings) == (5, 3, ())
    assert result.expected_failures == result.failure_probability == 0

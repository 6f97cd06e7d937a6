import math

import numpy as np
import pytest

from optmaint.core.likelihood import maximise, wald_interval


def test_correlated_normal_gives_its_centre_and_covariance():
    covariance = np.array([[1e-6, 0.999e-3], [0.999e-3, 1.0]])
    precision, centre = np.linalg.inv(covariance), np.array([1.5, -3.0])
    top = maximise(lambda x: -(x - centre) @ precision @ (x - centre) / 2, [[0, 0]])
    assert top.found
    assert top.at == pytest.approx(centre, abs=1e-6)
    assert top.covariance == pytest.approx(covariance, rel=1e-4)
    assert top.standard_errors(lambda x: np.exp(x[1])) == pytest.approx(math.exp(-3), rel=1e-4)


@pytest.mark.parametrize("supplied", [False, True])
def test_binomial_share_between_bounds_has_the_textbook_error(supplied):
    def derivatives(p):
        return 3 / p - 7 / (1 - p), np.diag(-3 / p**2 - 7 / (1 - p) ** 2)

    def binomial(p):
        return 3 * np.log(p[0]) + 7 * np.log1p(-p[0])

    top = maximise(binomial, [0.9], lower=0, upper=1, derivatives=derivatives if supplied else None)
    assert top.at == pytest.approx([0.3], abs=1e-6)
    assert top.standard_errors() == pytest.approx([math.sqrt(0.021)], rel=1e-4)


def test_maximum_on_a_bound_is_exact_and_leaves_the_others_their_errors():
    top = maximise(lambda x: -((x[0] + 1) ** 2) - (x[1] - x[0] - 2) ** 2 / 2, [[3, 0]], lower=[0, -math.inf])
    assert top.found and top.at[0] == 0 and list(top.on_boundary) == [True, False]
    assert top.standard_errors() == pytest.approx([0, 1], rel=1e-4)


def test_start_on_a_bound_does_not_stick():
    assert maximise(lambda x: -((x[0] - 2) ** 2), [0.0], lower=0).at == pytest.approx([2], abs=1e-5)


@pytest.mark.parametrize(
    ("function", "outcome"),
    [
        (lambda x: x[0] - x[1] ** 2, "unbounded"),
        (lambda x: -np.exp(-x[0]) - x[1] ** 2, "flat"),
        (lambda x: -50 * (x[1] - np.exp(x[0])) ** 2, "flat"),
        (lambda x: math.nan, "rejected"),
    ],
)
def test_no_finite_maximum_is_never_called_found(function, outcome):
    assert maximise(function, [[0.3, 0.2]]).outcome == outcome


def test_highest_admissible_peak_wins():
    def peaks(x):
        return np.logaddexp(-((x[0] + 4) ** 2), 1 - (x[0] - 4) ** 2)

    assert maximise(peaks, [-3, 3]).at == pytest.approx([4], abs=1e-5)
    assert maximise(peaks, [-3, 3], admissible=lambda x: x[0] < 3.5).at == pytest.approx([-4], abs=1e-5)


def test_the_clock_is_heeded_within_a_step():
    points = []
    top = maximise(lambda x: points.append(x) or -x @ x, [np.ones(6)], out_of_time=lambda: len(points) >= 5)
    assert (top.outcome, len(points)) == ("unfinished", 5)


def test_running_out_of_time_is_reported():
    assert maximise(lambda x: -np.cosh(x[0] - 9), [0], out_of_time=lambda: True).outcome == "unfinished"


def test_intervals_on_both_scales():
    assert wald_interval(2, 1, 0.95, False) == pytest.approx((0.040036, 3.959964))
    assert wald_interval(2, 1, 0.95, True) == pytest.approx((2 / math.exp(0.979982), 2 * math.exp(0.979982)))

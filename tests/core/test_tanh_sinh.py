import numpy as np
import pytest

from optmaint.core import tanh_sinh
from optmaint.errors import OptmaintWarning


def test_poles_at_both_ends_are_integrated_at_any_scale():
    totals = tanh_sinh.integrate(
        lambda _, rule: (rule.from_start * rule.from_end)[None] ** -0.5, np.array([1e-9, 1, 1e9])
    )
    assert totals[0] == pytest.approx(np.pi, rel=1e-10)


def test_only_the_interval_with_a_spike_is_refined():
    rates, refined = np.array([1.0, 1e7]), set()

    def density(rows, rule):
        refined.update(rows.tolist() if rule.weights.shape[1] > 60 else ())
        return (rates[rows, None] * np.exp(-rates[rows, None] * rule.from_end))[None]

    assert tanh_sinh.integrate(density, np.ones(2))[0] == pytest.approx(-np.expm1(-rates), rel=1e-10)
    assert refined == {1}


def test_an_integral_that_does_not_settle_warns():
    with pytest.warns(OptmaintWarning, match="settled only"):
        tanh_sinh.integrate(lambda _, rule: (rule.from_start < 0.3)[None], np.ones(1))


def test_cuts_outside_an_interval_leave_it_whole():
    pieces = tanh_sinh.split(np.array([0.0, 5]), np.array([2.0, 6]), np.array([1.0, 2, 9]))
    assert np.column_stack(pieces).tolist() == [[0, 0, 1], [0, 1, 2], [1, 5, 6]]

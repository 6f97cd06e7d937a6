import math

import numpy as np
import pytest

from optmaint.core.search import minimise, minimise_rows

GRID = np.geomspace(1e-3, 1e3, 200)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e8])
def test_a_smooth_minimum_is_found_at_any_scale(unit):
    best = minimise(lambda x: 2 * unit / x + x / unit, GRID * unit)
    assert best.at == pytest.approx(math.sqrt(2) * unit, rel=1e-10, abs=0)


def test_a_narrow_valley_with_a_kink_beats_a_wide_one():
    best = minimise(lambda x: np.minimum(1 + np.log(x) ** 2, 0.9 + 20 * np.abs(np.log(x / 77.7))), GRID)
    assert best == pytest.approx((77.7, 0.9), rel=1e-7)


def test_the_limits_win_ties():
    assert minimise(lambda x: 1 + np.exp(-x), GRID, never=1.0) == (math.inf, 1)
    assert minimise(lambda x: 1 + x, GRID, never=math.inf, at_zero=1.0) == (0, 1)


def test_rows_are_searched_apart():
    weights = np.array([[1.0], [9.0], [1e9]])
    at, _ = minimise_rows(lambda x: weights / x + x, np.tile(GRID, (3, 1)), never=np.array([5, 7, 8]))
    assert at == pytest.approx([1, 3, math.inf])


def test_each_row_has_its_own_limit_at_0():
    at, value = minimise_rows(lambda x: 1 / x + x, np.tile(GRID, (3, 1)), never=3, at_zero=np.array([1, 2.5, np.nan]))
    assert [*at, *value] == pytest.approx([0, 1, 1, 1, 2, 2])


def test_ripples_on_a_flat_tail_do_not_hide_a_shallow_valley():
    def curve(x):
        return np.where(x > 10, 1 + 1e-15 * np.sin(x), 1 - 1e-6 + np.log(x) ** 2)

    assert minimise(curve, GRID, never=1.0).at == pytest.approx(1)

from itertools import combinations, pairwise

import numpy as np
import pytest

from optmaint.core.paths import least_ratio, polish_path, shortest_path
from optmaint.options import SolveOptions


def length(arcs, stops):
    return sum(arcs[later, earlier] for earlier, later in pairwise([0, *stops, len(arcs) - 1]))


@pytest.mark.parametrize("stops", [None, 0, 1, 3, 7, 8])
@pytest.mark.parametrize("seed", range(4))
def test_shortest_path_matches_enumeration(seed, stops):
    rng = np.random.default_rng(seed)
    arcs = np.where(np.tri(9, k=-1, dtype=bool) & (rng.random((9, 9)) < 0.7), rng.normal(size=(9, 9)), np.inf)
    sizes = range(8) if stops is None else [stops]
    best = min((length(arcs, path) for size in sizes for path in combinations(range(1, 8), size)), default=np.inf)
    path = shortest_path(arcs, stops)
    assert (np.inf if path is None else length(arcs, path)) == pytest.approx(best)


def test_convex_arcs_over_many_nodes_give_even_stops():
    gaps = np.subtract.outer(np.arange(201.0), np.arange(201.0))
    assert shortest_path(np.where((gaps > 0) & (gaps < 30), gaps**2, np.inf), 9).tolist() == list(range(20, 200, 20))


def test_polishing_slides_times_along_a_tight_gap():
    def arc(earlier, later):
        return np.where((earlier > 0) & (later < 9) & (later - earlier < 5 - 1e-9), np.inf, (later - earlier) ** 2)

    assert polish_path(arc, np.array([0.0, 1, 6, 9]), 0.3, 1e-7, SolveOptions()) == pytest.approx([0, 2, 7, 9])


def test_dinkelbach_finds_the_least_ratio():
    plans = np.random.default_rng(0).uniform(1, 9, (50, 2))
    best = least_ratio(lambda rate: plans[(plans @ [1, -rate]).argmin()], lambda plan: plan[0] / plan[1], 100.0)
    assert best[0] / best[1] == (plans[:, 0] / plans[:, 1]).min()

"""Branch and bound on events, with the gap bound at each node. It serves small plants whose limits bind."""

import heapq
import math
from dataclasses import dataclass, field

import numpy as np

from optmaint.core.arrays import Array
from optmaint.scheduling.decomposition.gap_bound import GapBound

SWEEPS_AT_A_NODE = 16
_MOST_SAVED_BYTES = 400_000_000


@dataclass(order=True)
class _Branch:
    bound: float
    number: int
    # (node, instant, whether the event happens), from the top of the tree.
    decisions: tuple[tuple[int, int, bool], ...] = field(compare=False)
    # The multipliers to start from: the parent's, or an earlier ancestor's once memory is short.
    start: list[Array] = field(compare=False)


class Branching:
    """Best first. It takes the gap bound over for good."""

    def __init__(self, gaps: GapBound, bound: float, softness: float) -> None:
        self._gaps, self._softness, self._made = gaps, softness, 0
        self._allowed, self._required = gaps.allowed.copy(), gaps.required.copy()
        self._open = [_Branch(bound, 0, (), gaps.saved())]
        self._most_saved = _MOST_SAVED_BYTES // sum(array.nbytes for array in self._open[0].start)
        # The least bound of the branches that were closed.
        self._floor = math.inf
        network = gaps.network
        # A set-up in doubt matters more than a task, which only follows from it.
        self._stakes = np.where(np.arange(len(network.cost)) < network.components, 0.1, 1.0) * network.cost

    @property
    def bound(self) -> float:
        return min(self._floor, self._open[0].bound if self._open else math.inf)

    @property
    def finished(self) -> bool:
        return not self._open

    def step(self, cut_off: float) -> None:
        """Bound the most promising branch, and split it unless it reaches `cut_off`."""
        gaps, branch = self._gaps, heapq.heappop(self._open)
        bound, doubt = branch.bound, None
        if bound < cut_off:
            self._impose(branch)
            softest = min(self._softness, (cut_off - bound) / gaps.network.components)
            for sweep, softness in enumerate(np.geomspace(softest, softest / 6, SWEEPS_AT_A_NODE)):
                gaps.sweep(softness, 0.9 if sweep < SWEEPS_AT_A_NODE - 2 else 0.0)
            doubt = self._stakes[:, None] * (1 - gaps.leanings(softness) ** 2)
            doubt[~gaps.allowed | gaps.required] = -1
            bound = max(bound, gaps.bound())
        if doubt is None or bound >= cut_off or doubt.max() < 0:
            self._floor = min(self._floor, bound)
            return
        node, time = map(int, np.unravel_index(doubt.argmax(), doubt.shape))
        start = gaps.saved() if len(self._open) < self._most_saved else branch.start
        for happens in (True, False):
            self._made += 1
            heapq.heappush(self._open, _Branch(bound, self._made, (*branch.decisions, (node, time, happens)), start))

    def _impose(self, branch: _Branch) -> None:
        gaps, network = self._gaps, self._gaps.network
        gaps.allowed, gaps.required = self._allowed.copy(), self._required.copy()
        for node, time, happens in branch.decisions:
            gaps.allowed[node, time] &= happens
            while happens and node >= 0:
                gaps.required[node, time], node = True, network.parent[node]
        for depth in range(1, network.depth.max() + 1):
            level = network.depth == depth
            gaps.allowed[level] &= gaps.allowed[network.parent[level]]
        gaps.restore(branch.start)

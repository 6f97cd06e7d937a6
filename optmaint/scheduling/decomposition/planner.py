"""The worker that looks for plans, and hands what is left to HiGHS once that is small."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np

from optmaint.core.arrays import Array
from optmaint.scheduling.decomposition import finishing
from optmaint.scheduling.decomposition.annealer import Annealer
from optmaint.scheduling.decomposition.board import Board
from optmaint.scheduling.decomposition.team import Job, Worker
from optmaint.scheduling.paths import Paths

_SECONDS_PER_EFFORT = 3e-9
# The effort between two adjustments of temperature and weights, and the most adjustments in one job.
_SLICE, _SLICES_IN_A_JOB = 500_000, 16
_COLD = 0.002


class Planner:
    def __init__(self, board: Board, seed: int) -> None:
        self.board, self.network = board, board.network
        self.annealer, self.paths = Annealer(board.network, seed), Paths(board.network.arcs)
        self.rng = np.random.default_rng(seed)
        # The effort of the shortest useful run.
        self.brief = 1500 * self.network.components * self.network.count
        self._runs = 0

    def plan_for(self, opened: Array, prices: Array) -> Array:
        """Each component's cheapest path at these prices, if the set-ups that are `opened` come free."""
        network, groups = self.network, slice(self.network.leaves, None)
        prices = prices[: network.leaves].copy()
        prices[: network.components] += network.under[groups].T @ (network.prices * ~opened)[groups]
        return self.paths.cheapest(prices)[0][: network.components]

    def anneal(self, plan: Array, heat: float, effort: float) -> Worker:
        """Cool down from `plan`, sooner than planned if time is short, and then insist on the limits."""
        annealer, board = self.annealer, self.board
        slices, began, available = max(8, math.ceil(effort / _SLICE)), board.options.elapsed, 0.8 * board.remaining
        annealer.adopt(plan)
        done, overtime = 0, 0
        while done < slices or (annealer.broken and (overtime := overtime + 1) <= 3 + slices // 100):
            if board.multipliers is not None:
                annealer.guide(board.multipliers)
            shares = np.arange(done, done + min(_SLICES_IN_A_JOB, slices // 2)) / slices
            stages = [(heat * (_COLD / heat) ** min(share, 1), 0.05 if share < 0.9 else 0.5) for share in shares]
            each = int(effort / slices)
            yield Job(len(stages) * each * _SECONDS_PER_EFFORT, partial(annealer.run, stages, each))
            board.offer(annealer.state.best, annealer.best_value)
            done = max(done + len(stages), int(slices * (board.options.elapsed - began) / max(available, 1e-3)))

    def reheat(self) -> Worker:
        """One more run from the best plan. Runs grow, and differ in heat."""
        self._runs += 1
        plan = self.annealer.plan if self.board.plan is None else self.board.plan
        heat = float(self.rng.choice(HEATS))
        yield from self.anneal(plan, heat, self.brief * min(1.5**self._runs, 1e6))

    def _regular_plans(self) -> Iterator[Array]:
        """Everything opens at every so many instants."""
        network, instants = self.network, np.arange(self.network.count)
        periods = np.unique(np.geomspace(1, max(1, network.count / 2), 12).round())
        for period in periods if len(network.parent) > network.leaves else periods[:1]:
            yield self.plan_for((instants + 1) % period == period // 2, network.prices)

    def _best_start(self, plans: list[Array]) -> tuple[Array, Array | None, float]:
        """The plan to start from, and the best one that keeps every rule with its value."""
        annealer, start, least, kept, value = self.annealer, plans[0], math.inf, None, math.inf
        for plan in [*plans, *self._regular_plans()]:
            if np.isfinite(self.network.arcs.costs(plan)).all():
                annealer.adopt(plan)
                start, least = (plan, annealer.energy) if annealer.energy < least else (start, least)
                kept, value = (plan, annealer.best_value) if annealer.best_value < value else (kept, value)
        return start, kept, value

    def open_with(self, plans: list[Array]) -> Worker:
        start, kept, value = yield Job(self.brief * _SECONDS_PER_EFFORT / 10, partial(self._best_start, plans))
        if kept is not None:
            self.board.offer(kept, value)
        yield from self.anneal(start, 0.01, self.brief)

    def work(self, plans: list[Array], finishes: bool) -> Worker:
        yield from self.open_with(plans)
        finishes &= self.network.components * self.network.count**2 <= finishing.MOST_TO_SIFT
        for runs in count():
            yield from self.reheat()
            if finishes and self.board.rounds >= 2:
                finishes = yield from self._finish(runs)

    def _finish(self, runs: int) -> Worker:
        """Returns whether it is still worth trying later."""
        board, plan = self.board, self.board.plan
        assert board.volume is not None
        sift = partial(finishing.remainder, self.network, board.volume, board.bounds_with_event, board.value)
        arcs = yield Job(0.01, sift)
        # HiGHS takes this core for good, so the larger the remainder, the longer annealing gets first.
        if len(arcs.costs) > (min(1000 * 1.25**runs, 10_000) if plan is not None else 200_000):
            return True
        found = yield Job(1e-3 * len(arcs.costs), partial(finishing.finish, board, arcs, plan))
        if found.plan is not None and np.isfinite(self.network.arcs.costs(found.plan)).all():
            self.annealer.adopt(found.plan)
            board.offer(found.plan, self.annealer.best_value)
        board.prove(min(found.bound, board.value))
        return False


HEATS = [0.02, 0.05, 0.1]

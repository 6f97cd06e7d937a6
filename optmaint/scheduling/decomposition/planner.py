"""The worker that looks for plans, and hands what is left to HiGHS once that is small."""

import math
from functools import partial

import numpy as np

from optmaint.core.arrays import Array
from optmaint.scheduling.decomposition import finishing
from optmaint.scheduling.decomposition.annealer import Annealer
from optmaint.scheduling.decomposition.board import Board
from optmaint.scheduling.decomposition.team import Job, Worker
from optmaint.scheduling.paths import Paths

_SECONDS_PER_EFFORT, _SECONDS_TO_ADOPT = 3e-9, 5e-8
# The effort between two adjustments of temperature and weights, and the most adjustments in one job.
_STAGE, _STAGES_IN_A_JOB = 500_000, 16
# Temperatures, as shares of what a typical task costs.
_COLD, _HEATS = 0.002, (0.02, 0.05, 0.1)
_ARCS_WORTH_WAITING_FOR = 200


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
        stages, began, available = max(12, math.ceil(effort / _STAGE)), board.options.elapsed, 0.8 * board.remaining
        yield Job(plan.size * _SECONDS_TO_ADOPT, partial(annealer.adopt, plan))
        each, done, overtime = int(effort / stages), 0, 0
        while done < stages or (annealer.broken and (overtime := overtime + 1) <= 4 + stages // 100):
            if board.multipliers is not None:
                annealer.guide(board.multipliers)
            shares = np.arange(done, done + min(_STAGES_IN_A_JOB, stages // 2)) / stages
            steps = [(heat * (_COLD / heat) ** min(share, 1), 0.05 if share < 0.9 else 0.5) for share in shares]
            yield Job(len(steps) * each * _SECONDS_PER_EFFORT, partial(annealer.run, steps, each))
            board.offer(annealer.state.best, annealer.best_value)
            done = max(done + len(steps), int(stages * min(1, (board.options.elapsed - began) / max(available, 1e-3))))
        if annealer.best_value == math.inf:
            yield from self._force()

    def _force(self) -> Worker:
        yield Job(self.network.prices.size * 4 * _SECONDS_TO_ADOPT, self.annealer.force_within_limits)
        self.board.offer(self.annealer.state.best, self.annealer.best_value)

    def reheat(self) -> Worker:
        """One more run from the best plan. Runs grow, and differ in heat."""
        self._runs += 1
        plan = self.annealer.plan if self.board.plan is None else self.board.plan
        heat = float(self.rng.choice(_HEATS))
        yield from self.anneal(plan, heat, self.brief * min(1.5**self._runs, 1e6))

    def keep_reheating(self) -> Worker:
        while True:
            yield from self.reheat()

    def _regular_plan(self, period: int) -> Array:
        """Everything opens at every so many instants, and the other set-ups cost extra."""
        return self.plan_for((np.arange(self.network.count) + 1) % period == period // 2, self.network.prices)

    def _appraise(self, plan: Array) -> Worker:
        """Offer the plan if it keeps every rule. Returns its cost with penalties."""
        if not np.isfinite(self.network.arcs.costs(plan)).all():
            return math.inf
        yield Job(plan.size * _SECONDS_TO_ADOPT, partial(self.annealer.adopt, plan))
        self.board.offer(plan, self.annealer.best_value)
        return self.annealer.energy

    def _open(self, plans: list[Array]) -> Worker:
        """Start from the best of these and of the regular plans."""
        network, starts = self.network, []
        shortest = np.quantile(network.usual_intervals, 0.1) if len(network.parent) > network.leaves else 0
        for period in dict.fromkeys(max(1, round(shortest * share)) for share in (0.7, 1.0, 0.45, 1.4)):
            plan = yield Job(network.prices.size * _SECONDS_TO_ADOPT, partial(self._regular_plan, period))
            starts.append(((yield from self._appraise(plan)), plan))
        for plan in plans:
            starts.append(((yield from self._appraise(plan)), plan))
        least, start = min(starts, key=lambda pair: pair[0])
        if self.board.value > least:
            # It breaks a limit: get some plan that does not, in case time is short.
            yield from self._appraise(start)
            yield from self._force()
        yield from self.anneal(start, 0.01, self.brief)

    def work(self, plans: list[Array], finishes: bool) -> Worker:
        yield from self._open(plans)
        finishes &= self.network.components * self.network.count**2 <= finishing.MOST_TO_SIFT
        while finishes:
            yield from self.reheat()
            if self.board.rounds >= 2 or self.board.plan is None:
                finishes = yield from self._finish()
        yield from self.keep_reheating()

    def _finish(self) -> Worker:
        """Returns whether it is still worth trying later."""
        board, plan = self.board, self.board.plan
        sift = partial(finishing.remainder, self.network, board.volume, board.bounds_with_event, board.value)
        arcs = yield Job(0.01, sift)
        # HiGHS takes this core for good, so the larger the remainder, the longer annealing gets first.
        most = min(1500 * 1.25**self._runs, 8000) if plan is not None else 5000 * 1.25**self._runs
        if len(arcs.costs) > most:
            return True
        seconds = 2e-4 * len(arcs.costs) if len(arcs.costs) <= _ARCS_WORTH_WAITING_FOR else math.inf
        found = yield Job(seconds, partial(finishing.finish, board, arcs, plan))
        if found.plan is not None and np.isfinite(self.network.arcs.costs(found.plan)).all():
            self.annealer.adopt(found.plan)
            board.offer(found.plan, self.annealer.best_value)
        board.prove(min(found.bound, board.value))
        return False

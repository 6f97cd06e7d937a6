"""The worker that raises the bound, and dives from it to plans."""

import math
from functools import partial
from itertools import count

import numpy as np

from optmaint.core.arrays import Array
from optmaint.scheduling.decomposition import packing, stops
from optmaint.scheduling.decomposition.board import Board
from optmaint.scheduling.decomposition.branching import SWEEPS_AT_A_NODE, Branching
from optmaint.scheduling.decomposition.gap_bound import GapBound
from optmaint.scheduling.decomposition.packs import arrange, table_bytes
from optmaint.scheduling.decomposition.planner import Planner
from optmaint.scheduling.decomposition.team import Job, Worker
from optmaint.scheduling.decomposition.volume import Volume

_JOB_SECONDS = 0.025
_MOST_TABLE_BYTES = 2_000_000_000
_FEWEST_SWEEPS, _DIVE_SWEEPS = 60, 50
_MOMENTUM = 0.95
# The least softness, as a share of the scale.
_SHARPEST = 2e-4
_SLOWEST_NODE_SECONDS, _BRANCHES_BETWEEN_DIVES = 0.1, 100


class Prover:
    def __init__(self, board: Board, seed: int) -> None:
        self.board, self.network, self.planner = board, board.network, Planner(board, seed)
        self._dives = 0

    def work(self) -> Worker:
        board, network = self.board, self.network
        volume = yield from self._quick_bound()
        board.volume = volume
        packs = arrange(network, volume)
        self._sweep_seconds = 1e-4 + sum(pack.ages * pack.gaps + 60 for pack in packs) * network.count * 1.3e-8
        fits = table_bytes(packs, network.count) <= _MOST_TABLE_BYTES
        if not (fits and _FEWEST_SWEEPS * self._sweep_seconds <= 2 * board.remaining + 1):
            board.rounds = math.inf
            yield from self.planner.anneal(volume.plan, 0.02, 4 * self.planner.brief)
            yield from self.planner.keep_reheating()
        self._gaps = yield Job(self._sweep_seconds, partial(GapBound, network, volume, packs))
        # What one component spends in one period: the scale on which minima are softened.
        spend = 2 * np.vdot(network.prices, volume.average) / (network.components * network.count)
        self._scale = float(max(spend, 0.1 * network.prices.mean() / network.count, 1e-12 * abs(volume.bound))) or 1.0
        yield from self._rounds()

    def _quick_bound(self) -> Worker:
        board, network = self.board, self.network
        volume = yield Job(0.002, partial(Volume, network, self.planner.paths))
        seconds = 1e-4 + network.prices.size * (20 + network.count / 8) * 1e-9
        steps, give_up_at = math.ceil(_JOB_SECONDS / seconds), 0.5 * board.remaining
        board.prove(volume.bound)
        while not volume.settled and (board.remaining > give_up_at or volume.steps < 50):
            yield Job(steps * seconds, partial(volume.run, steps, board.value))
            board.prove(volume.bound)
            board.multipliers = volume.multipliers
        return volume

    def _rounds(self) -> Worker:
        """Raise the bound in each way until it stalls, with dives in between; then branch, if nodes are cheap."""
        yield from self._ascend_until_stalled(0.3)
        if packing.suits(self.network):
            yield from self._try_packing()
        if self._sweep_seconds * SWEEPS_AT_A_NODE < _SLOWEST_NODE_SECONDS:
            yield from self._branch()
            yield from self.planner.keep_reheating()
        for number in count(1):
            for _ in range(4):
                yield from self._dive()
            yield from self._ascend(0.02, _SHARPEST, 4 * _FEWEST_SWEEPS * number)

    def _branch(self) -> Worker:
        """Every so many branches, dive from the latest. The gap bound is left with that branch's decisions."""
        board = self.board
        branching = Branching(self._gaps, board.bound, 0.07 * self._scale)
        for number in count(1):
            slack = 0.0 if board.plan is None else 0.9 * board.options.gap * abs(board.value)
            yield Job(SWEEPS_AT_A_NODE * self._sweep_seconds, partial(branching.step, board.value - slack))
            board.prove(min(branching.bound, board.value))
            if branching.finished:
                return
            if number % _BRANCHES_BETWEEN_DIVES == 0:
                yield from self._dive()

    def _ascend_until_stalled(self, softest: float) -> Worker:
        """Each round is longer and ends sharper than the last."""
        board = self.board
        for number in count():
            before, sweeps = board.bound, _FEWEST_SWEEPS * 2**number
            sharpest = max(0.01 / 2.5**number, _SHARPEST)
            yield from self._ascend(0.05 if number else softest, sharpest, sweeps)
            stalled = number > 0 and not board.bound - before > 0.05 * min(board.value - before, 0.1 * abs(before))
            board.bounds_with_event = yield Job(self._sweep_seconds, self._gaps.bounds_with_event)
            if stops.applies(self.network):
                yield from self._branch_on_stops(self._sweep_seconds * sweeps * 2**number)
            board.rounds += 1
            if np.abs(self._gaps.leanings(self._scale * sharpest)).mean() > 0.99:
                # The relaxation has all but chosen a plan already.
                yield from self._polish(self._gaps.regret < 0, self._gaps.prices, 0.2)
            for _ in range(min(number + 1, 3)):
                yield from self._dive()
            if stalled:
                return

    def _try_packing(self) -> Worker:
        """Keep it only if it closes enough of the gap to pay for slower sweeps."""
        board, gaps = self.board, self._gaps
        before, saved, seconds = board.bound, gaps.saved(), self._sweep_seconds
        gaps.pack_tasks(True)
        self._sweep_seconds += gaps.packing.to_go.size * self.network.count * 1.5e-8
        yield from self._ascend(0.1, 0.005, 4 * _FEWEST_SWEEPS)
        if board.bound - before > 0.1 * (board.value - before):
            yield from self._ascend_until_stalled(0.1)
        else:
            gaps.pack_tasks(False)
            gaps.restore(saved)
            self._sweep_seconds = seconds

    def _ascend(self, softest: float, sharpest: float, sweeps: int) -> Worker:
        board, gaps = self.board, self._gaps
        began, available, done = board.options.elapsed, 0.7 * board.remaining, 0
        batch = max(1, min(int(_JOB_SECONDS / self._sweep_seconds), 20))

        def ascend(first: int) -> float:
            for sweep in range(first, min(first + batch, sweeps)):
                softness = self._scale * softest * (sharpest / softest) ** (sweep / sweeps)
                gaps.sweep(softness, _MOMENTUM if sweep < sweeps - 3 else 0.0)
            return gaps.bound() if first + batch >= sweeps or first // 10 < (first + batch) // 10 else -math.inf

        while done < sweeps:
            board.prove((yield Job(batch * self._sweep_seconds, partial(ascend, done))))
            due = int(sweeps * (board.options.elapsed - began) / max(available, 1e-3))
            done = max(done + batch, min(due, sweeps - 3))
        if not gaps.packing.lanes.size:
            board.multipliers = gaps.rows.multiplier.copy()

    def _branch_on_stops(self, seconds: float) -> Worker:
        board, network = self.board, self.network
        search = yield Job(self._sweep_seconds, partial(stops.StopSearch, self._gaps))
        for _ in range(math.ceil(seconds / _JOB_SECONDS)):
            yield Job(_JOB_SECONDS, partial(search.run, board.value, int(_JOB_SECONDS / 2e-9)))
            board.prove(min(search.bound, board.value))
            if search.finished:
                break
        if search.best_stops is not None:
            yield from self._polish(np.tile(search.best_stops, (len(network.parent), 1)), self._gaps.prices, 1)

    def _dive(self) -> Worker:
        """Reward each set-up for what it leans to, more with every sweep, until all have made up their minds."""
        gaps, network, rng = self._gaps, self.network, self.planner.rng
        saved, softness = gaps.saved(), self._scale * float(rng.choice([0.02, 0.04, 0.08]))
        # Tasks follow from the set-ups, unless they compete for something.
        task_pull = rng.choice([0.5, 1.0]) if gaps.rows.limit.size else 0.0
        is_group = np.arange(len(network.parent)) >= network.leaves
        pull = softness * (network.under.sum(axis=1) * np.where(is_group, 1, task_pull))[:, None]
        whims, bias = (
            rng.normal(0, rng.choice([0.1, 0.3]) if self._dives else 0.03, network.prices.shape),
            np.zeros(network.prices.shape),
        )

        def lean(strengths: Array) -> None:
            for strength in strengths:
                gaps.sweep(softness, 0.8, bias)
                leanings = gaps.leanings(softness)
                bias[:] = -strength * pull * (leanings + whims * (1 - leanings**2))

        sweeps = int(_DIVE_SWEEPS * min(1.2**self._dives, 6))
        sweeps = max(10, min(sweeps, int(0.4 * self.board.remaining / self._sweep_seconds)))
        batches = min(sweeps, math.ceil(sweeps * self._sweep_seconds / _JOB_SECONDS))
        for strengths in np.array_split(np.geomspace(0.02, 4, sweeps), batches):
            yield Job(len(strengths) * self._sweep_seconds, partial(lean, strengths))
        self._dives += 1
        yield from self._polish(gaps.regret < 0, gaps.prices + bias, min(self._dives, 12))
        gaps.restore(saved)

    def _polish(self, opened: Array, prices: Array, length: float) -> Worker:
        plan = yield Job(self._sweep_seconds / 10, partial(self.planner.plan_for, opened, prices))
        yield from self.planner.anneal(plan, 0.01, length * self.planner.brief)

"""The decomposition from start to finish. docs/method.md describes it."""

import math
from functools import cache

import numpy as np
from scipy import sparse

from optmaint.core.arrays import Array
from optmaint.core.compiled import compiling_off_the_clock
from optmaint.options import SolveOptions
from optmaint.scheduling.arcs import Arcs
from optmaint.scheduling.decomposition.annealer import Annealer
from optmaint.scheduling.decomposition.board import Board
from optmaint.scheduling.decomposition.gap_bound import GapBound
from optmaint.scheduling.decomposition.network import Network
from optmaint.scheduling.decomposition.packs import arrange
from optmaint.scheduling.decomposition.planner import Planner
from optmaint.scheduling.decomposition.prover import Prover
from optmaint.scheduling.decomposition.stops import StopSearch
from optmaint.scheduling.decomposition.team import run_team
from optmaint.scheduling.decomposition.volume import Volume
from optmaint.scheduling.found import Found
from optmaint.scheduling.paths import Paths
from optmaint.scheduling.plant import Plant
from optmaint.solvers.program import Program

_MOST_PLANNERS = 7


def decompose(plant: Plant, arcs: Arcs, options: SolveOptions, starts: list[Array]) -> Found:
    """Every component must have a path in `arcs`. `starts` are plans to begin from, which may break rules."""
    _check_solver_options(options)
    try:
        with compiling_off_the_clock(options):
            _warm_up(type(plant.schedule))
        board = Board(Network.of(plant, arcs), options, reserve=1e-6 * math.prod(plant.shape))
        board.network.couplings  # noqa: B018 (worked out here, before the threads would race to it)
        seeds = np.random.SeedSequence(options.seed).generate_state(1 + _MOST_PLANNERS).tolist()
        planners = [Planner(board, seed) for seed in seeds[1 : max(2, options.thread_count)]]
        workers = [planner.work(starts, finishes=planner is planners[0]) for planner in planners]
        workers.append(Prover(board, seeds[0]).work())
    except KeyboardInterrupt:
        return Found(None, reason="interrupted")
    reported = [math.inf, -math.inf, 0.0]

    def should_stop() -> bool:
        if [board.value, board.bound] != reported[:2] or options.elapsed > reported[2] + 0.5:
            reported[:] = board.value, board.bound, options.elapsed
            best, bound = (figure if math.isfinite(figure) else None for figure in (board.value, board.bound))
            options.report("searching", best, bound if best is None or bound is None else min(best, bound))
        return board.closed or board.remaining <= 0

    interrupted = run_team(workers, options.thread_count, should_stop, lambda: setattr(board, "called_off", True))
    return Found(board.plan, board.bound, None if board.closed else "interrupted" if interrupted else "time limit")


def _check_solver_options(options: SolveOptions) -> None:
    """The solver may never be needed, but a misspelt option should not pass for that reason."""
    if options.solver_options:
        from optmaint.solvers.door import solve_program

        one = np.ones(1)
        solve_program(Program(one, sparse.csr_array([[1.0]]), one, one, 0 * one, one, one > 0), options)


@cache
def _warm_up(schedule_class: type) -> None:
    """Run every kernel on a toy, so that all compiling is over before the search and its clock begin."""
    parts = [{"name": name, "preventive_cost": 1, "max_age": 2} for name in "ab"]
    plant = Plant.of(schedule_class(horizon=4, setup_cost=1, components=parts))
    network = Network.of(plant, Arcs.of(plant))
    volume = Volume(network, Paths(network.arcs))
    annealer = Annealer(network, 0)
    annealer.adopt(volume.plan)
    annealer.run([(0.1, 0.1)], 1)
    annealer.force_within_limits()
    gaps = GapBound(network, volume, arrange(network, volume))
    gaps.sweep(0.1, 0.0)
    StopSearch(gaps).run(math.inf, 1)

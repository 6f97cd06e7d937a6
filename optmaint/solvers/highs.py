"""HiGHS, fed with arrays and run in a worker thread so that Ctrl-C and the time limit keep the incumbent."""

import math
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

import highspy
import numpy as np

from optmaint.core.arrays import Array
from optmaint.errors import InputError, SolveError, brief, suggest
from optmaint.options import SolveOptions
from optmaint.solvers.program import Outcome, Program

# How long HiGHS may take to notice that it should stop, before its last incumbent is taken and it is left behind.
_GRACE_SECONDS = 0.7
_Status = highspy.HighsModelStatus
_FINAL: dict[Any, Any] = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kObjectiveBound: "infeasible",
    _Status.kUnbounded: "unbounded",
}
Watcher = Callable[[float | None, float | None], bool | None]


class _Run:
    """One solve, and the latest that it has reported."""

    def __init__(self, highs: Any) -> None:
        self.highs, self.stop, self.done = highs, False, threading.Event()
        self.values: Array | None = None
        self.best: float | None = None
        self.bound: float | None = None
        highs.cbMipImprovingSolution += self._improved
        highs.cbMipInterrupt += self._polled_in_search
        highs.cbSimplexInterrupt += self._polled
        highs.cbIpmInterrupt += self._polled

    def _improved(self, event: Any) -> None:
        self.values, self.best = np.array(event.data_out.mip_solution), event.data_out.objective_function_value

    def _polled_in_search(self, event: Any) -> None:
        if math.isfinite(event.data_out.mip_dual_bound):
            self.bound = event.data_out.mip_dual_bound
        self._polled(event)

    def _polled(self, event: Any) -> None:
        if self.stop:
            event.interrupt()

    def work(self) -> None:
        try:
            self.highs.run()
            # The scheduler belongs to this thread; left in place, a later change of thread count fails silently.
            highspy.Highs.resetGlobalScheduler(True)
        finally:
            self.done.set()


def _set_options(highs: Any, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        if highs.getOptionType(name)[0] != highspy.HighsStatus.kOk:
            known = [key for key in dir(highspy.HighsOptions) if not key.startswith("_")]
            raise InputError(f"HiGHS has no option {brief(name)}; {suggest(name, known)}")
        if highs.setOptionValue(name, str(value).lower() if isinstance(value, bool) else str(value)).value != 0:
            raise InputError(f"HiGHS does not accept {brief(value)} for its option {name}: see its manual")


def _loaded(program: Program, options: SolveOptions, start: Array | None) -> Any:
    highs = highspy.Highs()
    settings = {"output_flag": False, "time_limit": max(options.remaining, 0.01), "mip_rel_gap": options.gap}
    settings |= {"mip_abs_gap": 0, "random_seed": options.seed, "threads": options.thread_count}
    _set_options(highs, settings | dict(options.solver_options))
    matrix = program.matrix
    loaded = highs.passModel(
        *(matrix.shape[1], matrix.shape[0], matrix.nnz, int(highspy.MatrixFormat.kRowwise), 1, program.offset),
        *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        program.integer.astype(np.int32),
    )
    if loaded == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refused the model: check its coefficients")
    if start is not None and (known := np.flatnonzero(np.isfinite(start))).size:
        highs.setSolution(len(known), known.astype(np.int32), start[known])
    return highs


def run_highs(program: Program, options: SolveOptions, start: Array | None, watch: Watcher) -> Outcome:
    """`watch(best, bound)` is called a few times a second from the caller's thread, and may return True to stop."""
    run = _Run(_loaded(program, options, start))
    threading.Thread(target=run.work, name="highs", daemon=True).start()
    reason, leave_at = "", math.inf
    while time.monotonic() < leave_at:
        try:
            if run.done.wait(0.05):
                break
            if not run.stop:
                reason = "stopped" if watch(run.best, run.bound) else "time limit" if options.remaining <= 0 else ""
        except KeyboardInterrupt:
            reason = "interrupted"
        except BaseException:
            run.stop = True
            raise
        if reason and not run.stop:
            run.stop, leave_at = True, time.monotonic() + _GRACE_SECONDS
    if not run.done.is_set():
        return Outcome("unknown" if run.values is None else "feasible", reason, run.best, run.bound, run.values)
    return _outcome(run.highs, program, reason)


def _outcome(highs: Any, program: Program, reason: str) -> Outcome:
    ended, info = highs.getModelStatus(), highs.getInfo()
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    status = _FINAL.get(ended, "feasible" if found else "unknown")
    if ended == _Status.kUnboundedOrInfeasible and np.isfinite([program.lower, program.upper]).all():
        status = "infeasible"
    reason = reason or ("time limit" if ended == _Status.kTimeLimit else highs.modelStatusToString(ended).lower())
    bound = info.mip_dual_bound if program.integer.any() else info.objective_function_value
    proven = math.isfinite(bound) and (status == "optimal" or (program.integer.any() and status != "infeasible"))
    if status not in ("optimal", "feasible"):
        return Outcome(status, reason, bound=bound if proven else None)
    values = np.array(highs.getSolution().col_value)
    return Outcome(status, reason, info.objective_function_value, bound if proven else None, values)


def still_running() -> bool:
    """Whether a solve that overran was left behind. The process must then end without waiting for it."""
    return any(thread.name == "highs" for thread in threading.enumerate())

"""HiGHS, fed with arrays."""

import math
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from optmaint.core.arrays import Array
from optmaint.errors import InputError, SolveError, brief, suggest
from optmaint.options import SolveOptions
from optmaint.solvers.program import INFEASIBLE_OR_UNBOUNDED, TIME_LIMIT, Outcome, Program, Status
from optmaint.solvers.watching import Run, Watcher

_Ended = highspy.HighsModelStatus
_FINAL: dict[Any, Status] = {
    _Ended.kOptimal: "optimal",
    _Ended.kInfeasible: "infeasible",
    _Ended.kUnbounded: "unbounded",
}
_REASONS = {_Ended.kTimeLimit: TIME_LIMIT, _Ended.kUnboundedOrInfeasible: INFEASIBLE_OR_UNBOUNDED}


class _HighsRun(Run):
    def __init__(self, highs: Any, has_integers: bool) -> None:
        super().__init__()
        self._highs, self._has_integers = highs, has_integers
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
        if self.stopping:
            event.interrupt()

    def work(self) -> None:
        try:
            self._highs.run()
        finally:
            # The callbacks form a cycle that would keep the model's memory.
            self._highs.clearCallbacks()
            # The scheduler belongs to this thread; left in place, a later change of thread count fails silently.
            highspy.Highs.resetGlobalScheduler(True)

    def outcome(self) -> Outcome:
        ended, info = self._highs.getModelStatus(), self._highs.getInfo()
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        status = _FINAL.get(ended, "feasible" if found else "unknown")
        reason = _REASONS.get(ended) or self._highs.modelStatusToString(ended).lower()
        if status in ("infeasible", "unbounded") or reason == INFEASIBLE_OR_UNBOUNDED:
            return Outcome("unknown" if status == "feasible" else status, reason)
        if not self._has_integers:
            bound = info.objective_function_value if status == "optimal" else None
        else:
            # Until the search has begun, the bound that HiGHS gives is a default of 0.
            bound = info.mip_dual_bound if info.valid and info.mip_node_count >= 0 else self.bound
        if status == "unknown":
            return Outcome(status, reason, bound=bound)
        return Outcome(
            status, reason, info.objective_function_value, bound, np.array(self._highs.getSolution().col_value)
        )


def _set_options(highs: Any, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        if highs.getOptionType(str(name))[0] != highspy.HighsStatus.kOk:
            known = [key for key in dir(highspy.HighsOptions) if not key.startswith("_")]
            raise InputError(f"HiGHS has no option {brief(name)}; {suggest(name, known)}")
        if highs.setOptionValue(name, str(value).lower() if isinstance(value, bool) else str(value)).value != 0:
            raise InputError(f"HiGHS does not accept {brief(value)} for its option {name}: see its manual")


def run(program: Program, options: SolveOptions, start: Array | None, watch: Watcher) -> Outcome:
    # A new object each time, as a time limit and a gap stick to a used one.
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
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    return _HighsRun(highs, bool(program.integer.any())).watched(options, watch)

"""SCIP, through pyscipopt. Its search uses one thread."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyscipopt

from optmaint.core.arrays import Array
from optmaint.errors import InputError, SolveError, brief, suggest
from optmaint.options import SolveOptions
from optmaint.solvers.command import folder_with
from optmaint.solvers.program import INFEASIBLE_OR_UNBOUNDED, TIME_LIMIT, Outcome, Program
from optmaint.solvers.watching import Run, Watcher

_Event = pyscipopt.SCIP_EVENTTYPE
_REASONS = {"timelimit": TIME_LIMIT, "inforunbd": INFEASIBLE_OR_UNBOUNDED, "unbounded": INFEASIBLE_OR_UNBOUNDED}


class _ScipRun(Run):
    def __init__(self, model: Any, variables: list[Any]) -> None:
        super().__init__()
        self._model, self._variables = model, variables
        model.attachEventHandlerCallback(self._heard, [_Event.BESTSOLFOUND, _Event.DUALBOUNDIMPROVED])

    def _heard(self, model: Any, event: Any) -> None:
        if event.getType() == _Event.BESTSOLFOUND:
            self._note_incumbent()
        else:
            self._note_bound()

    def _note_incumbent(self) -> None:
        solution = self._model.getBestSol()
        self.values = np.array([solution[variable] for variable in self._variables])
        self.best = self._model.getSolObjVal(solution)

    def _note_bound(self) -> None:
        if abs(bound := self._model.getDualbound()) < self._model.infinity():
            self.bound = bound

    def work(self) -> None:
        try:
            self._model.optimizeNogil()
        except MemoryError:
            raise
        except Exception as error:  # pyscipopt raises the base class.
            raise SolveError(f"SCIP failed ({error}): try another solver") from None

    def interrupt(self) -> None:
        super().interrupt()
        self._model.interruptSolve()

    def outcome(self) -> Outcome:
        ended = self._model.getStatus()
        reason = _REASONS.get(ended, ended)
        if reason in ("infeasible", INFEASIBLE_OR_UNBOUNDED):
            return Outcome("infeasible" if reason == "infeasible" else "unknown", reason)
        self._note_bound()
        if not self._model.getNSols():
            return Outcome("unknown", reason, bound=self.bound)
        self._note_incumbent()
        if ended in ("optimal", "gaplimit"):
            return Outcome("optimal", "optimal", self.best, self.bound, self.values)
        return Outcome("feasible", reason, self.best, self.bound, self.values)


def _set_options(model: Any, options: Mapping[str, Any]) -> None:
    known = model.getParams()
    for name, value in options.items():
        if name not in known:
            raise InputError(f"SCIP has no option {brief(name)}; {suggest(name, known)}")
        try:
            model.setParam(name, value)
        except (ValueError, TypeError, OverflowError):
            raise InputError(f"SCIP does not accept {brief(value)} for its option {name}: see its manual") from None


def run(program: Program, options: SolveOptions, start: Array | None, watch: Watcher) -> Outcome:
    model = pyscipopt.Model()
    model.hideOutput()
    # A file is read several times sooner than rows can be added from Python.
    with folder_with(program) as folder:
        model.readProblem(str(folder / "model.mps"))
    settings = {"limits/time": min(max(options.remaining, 0.01), 1e9), "limits/gap": options.gap}
    settings |= {"randomization/randomseedshift": options.seed, "misc/catchctrlc": False}
    _set_options(model, settings | dict(options.solver_options))
    by_name = {variable.name: variable for variable in model.getVars()}
    variables = [by_name[f"x{column}"] for column in range(len(program.cost))]
    if start is not None:
        solution = model.createSol()
        for variable, value in zip([*variables, by_name["constant"]], [*start.tolist(), 1.0], strict=True):
            solution[variable] = value
        model.addSol(solution)
    return _ScipRun(model, variables).watched(options, watch)

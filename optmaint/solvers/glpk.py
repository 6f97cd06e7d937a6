"""GLPK, run directly: through Pyomo it gives no bound and no progress. It has one thread and takes no warm start."""

import re
import signal
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from optmaint.core.arrays import Array
from optmaint.errors import InputError
from optmaint.options import SolveOptions
from optmaint.solvers.command import NUMBER, CommandRun, folder_with
from optmaint.solvers.program import INFEASIBLE_OR_UNBOUNDED, INTERRUPTED, TIME_LIMIT, Outcome, Program
from optmaint.solvers.watching import Watcher

_SEARCH = re.compile(rf"\+ *\d+: (?:mip =|>>>>>) +(?:{NUMBER}|not found yet) >= +(?:{NUMBER})?")
_INFEASIBLE = re.compile(r"HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION")
_UNBOUNDED = re.compile(r"HAS NO DUAL FEASIBLE SOLUTION|HAS UNBOUNDED")
# The log has ten digits.
_ROUNDING = 1e-9
# In seconds: how far past the time limit GLPK's own may lie.
_LATENESS = 0.6


class _GlpkRun(CommandRun):
    def __init__(
        self, arguments: list[str], folder: Path, program: Program, options: SolveOptions, lead: float
    ) -> None:
        """`lead` is how long GLPK is known to take before its search, and with it its clock, begins."""
        self._program, self._options, self._started = program, options, time.monotonic()
        # It looks at its clock only now and then, so it gets a little less than there is.
        self._seconds = max(1, round(min(0.95 * options.remaining - lead, 1e6)))
        self._may_restart = not lead
        self.lead: float | None = None
        limit = ["--tmlim", str(self._seconds)]
        super().__init__(["glpsol", "--freemps", "model.mps", "--write", "answer", *limit, *arguments], folder)

    def read(self, line: str) -> None:
        if found := _SEARCH.match(line):
            self.best = float(found[1]) if found[1] else self.best
            self.bound = float(found[2]) - _ROUNDING * abs(float(found[2])) if found[2] else self.bound
        elif line.startswith("Integer optimization begins") and self._may_restart:
            lead, remaining = time.monotonic() - self._started, self._options.remaining
            # It would be killed before its own limit, and its incumbent lost.
            if self._seconds > remaining + _LATENESS and remaining > lead + 1:
                self.lead = lead
                self.process.kill()

    def interrupt(self) -> None:
        super().interrupt()
        # GLPK cannot be asked to stop, but at the time limit it is about to.
        if self._options.remaining > 0:
            self.process.kill()

    def outcome(self) -> Outcome:
        if self.process.returncode and (self.stopping or self.lead or self.process.returncode == -signal.SIGINT):
            return Outcome("unknown", INTERRUPTED, bound=self.bound)
        log = "\n".join(self.log)
        if self.process.returncode and self._options.solver_options and "Reading problem" not in log:
            raise InputError(f"GLPK does not accept its options ({self.log[-1]}): a switch is given as NAME=true")
        if self.process.returncode or not (self.folder / "answer").exists():
            raise self.failure()
        if _INFEASIBLE.search(log):
            return Outcome("infeasible", "infeasible")
        if _UNBOUNDED.search(log):
            return Outcome("unknown", INFEASIBLE_OR_UNBOUNDED)
        return self._answer(
            TIME_LIMIT if "TIME LIMIT EXCEEDED" in log else "gap" if "GAP TOLERANCE" in log else "unknown"
        )

    def _answer(self, reason: str) -> Outcome:
        lines = [line.split() for line in (self.folder / "answer").read_text().splitlines()]
        header = next(line for line in lines if line[0] == "s")
        kind, state = header[1], "".join(header[4:-1])
        if state[0] not in "of":
            return Outcome("unknown", reason, bound=self.bound)
        values = np.array([float(line[3 if kind == "bas" else 2]) for line in lines if line[0] == "j"][:-1])
        objective = self._program.objective(values)
        if state in ("o", "ff"):
            return Outcome("optimal", "optimal", objective, objective, values)
        if reason == "gap":
            return Outcome("optimal", "optimal", objective, self.bound, values)
        return Outcome("feasible", reason, objective, self.bound, values)


def _own_arguments(given: Mapping[str, Any]) -> list[str]:
    arguments = []
    for name, value in given.items():
        if value is not False:
            arguments += [f"--{name}"] if value in ("", None) or value is True else [f"--{name}", str(value)]
    return arguments


def run(program: Program, options: SolveOptions, start: Array | None, watch: Watcher) -> Outcome:
    arguments = ["--mipgap", str(options.gap), "--seed", str(options.seed), *_own_arguments(options.solver_options)]
    with folder_with(program) as folder:
        first = _GlpkRun(arguments, folder, program, options, 0)
        outcome = first.watched(options, watch)
        if first.lead is None or first.stopping:
            return outcome
        return _GlpkRun(arguments, folder, program, options, first.lead).watched(options, watch)

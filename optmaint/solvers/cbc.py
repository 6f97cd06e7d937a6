"""CBC, run directly: through Pyomo it shows no progress, and Ctrl-C loses its incumbent."""

import os
import re
import signal
import subprocess
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from optmaint.core.arrays import Array
from optmaint.errors import InputError, brief
from optmaint.options import SolveOptions
from optmaint.solvers.command import NUMBER, CommandRun, folder_with
from optmaint.solvers.program import INFEASIBLE_OR_UNBOUNDED, INTERRUPTED, TIME_LIMIT, Outcome, Program
from optmaint.solvers.watching import Watcher

_COMPLAINT = re.compile(r"No match|Multiple matches|Short match|Possible options|is illegal|valid range|Completions")
_INCUMBENT = re.compile(rf"Cbc00(?:04|12|16)I Integer solution of {NUMBER}")
_BOUND = re.compile(rf"Cbc00(?:05|10)I .*best possible {NUMBER}")
_GAP_LEFT = re.compile(rf"Cbc0011I Exiting as integer gap of {NUMBER}")
# The log has eight digits.
_ROUNDING = 1e-7
_PATIENCE_SECONDS = 15


class _CbcRun(CommandRun):
    def __init__(self, arguments: list[str], folder: Path, program: Program, seconds: float) -> None:
        self._program, self._deadline, self._gap_left = program, time.monotonic() + seconds, 0.0
        super().__init__(
            ["cbc", "model.mps", *arguments, "-solve", "-solution", "text", "-saveSolution", "bits"], folder
        )

    def read(self, line: str) -> None:
        if found := _INCUMBENT.match(line):
            self.best = min(float(found[1]), np.inf if self.best is None else self.best)
        elif (found := _BOUND.match(line)) and abs(bound := float(found[1])) < 1e49:
            self.bound = bound - _ROUNDING * abs(bound)
        elif found := _GAP_LEFT.match(line):
            self._gap_left = max(self._gap_left, float(found[1]))

    def interrupt(self) -> None:
        super().interrupt()
        # Its incumbent is written only when it ends, which can take a whole round of cuts.
        if self.best is not None:
            self.grace += float(np.clip(self._deadline - time.monotonic(), 0, _PATIENCE_SECONDS))
        self.process.send_signal(signal.SIGINT if os.name == "posix" else signal.SIGTERM)

    def _values(self) -> Array:
        """The file holds two counts, the objective, two numbers per row and then two per column."""
        rows = int(np.fromfile(self.folder / "bits", np.int32, 1)[0])
        return np.fromfile(self.folder / "bits", float, len(self._program.cost), offset=16 + 16 * rows)

    def outcome(self) -> Outcome:
        if (self.stopping and self.process.returncode) or self.process.returncode == -signal.SIGINT:
            return Outcome("unknown", INTERRUPTED, bound=self.bound)
        if self.process.returncode or not (self.folder / "bits").exists():
            raise self.failure()
        verdict = (self.folder / "text").read_text().partition(" - objective")[0].lower()
        late = time.monotonic() >= self._deadline
        if "infeasible" in verdict or "unbounded" in verdict:
            # When preprocessing is cut short, CBC calls the model infeasible.
            if late or self.stopping:
                return Outcome("unknown", TIME_LIMIT)
            if "unbounded" in verdict or not self._program.integer.any():
                return Outcome("unknown", INFEASIBLE_OR_UNBOUNDED)
            return Outcome("infeasible", "infeasible")
        reason = TIME_LIMIT if "on time" in verdict or late else verdict.partition(" (")[0]
        if "no integer solution" in verdict:
            return Outcome("unknown", reason, bound=self.bound)
        values = self._values()
        objective = self._program.objective(values)
        if verdict.startswith("optimal"):
            return Outcome("optimal", "optimal", objective, objective - self._gap_left, values)
        return Outcome("feasible", reason, objective, self.bound, values)


def _own_arguments(given: Mapping[str, Any]) -> list[str]:
    """CBC carries on past an option that it does not understand, so each is tried first."""
    arguments = []
    for name, value in given.items():
        pair = [f"-{name}", ("on" if value else "off") if isinstance(value, bool) else str(value)]
        trial = subprocess.run(["cbc", *pair, "-quit"], input="", capture_output=True, errors="replace", check=False)
        if trial.returncode or _COMPLAINT.search(trial.stdout):
            raise InputError(
                f"CBC does not accept the option {brief(name)} = {brief(value)}: `cbc -?` lists its options"
            )
        arguments += pair
    return arguments


def run(program: Program, options: SolveOptions, start: Array | None, watch: Watcher) -> Outcome:
    own = _own_arguments(options.solver_options)
    with folder_with(program) as folder:
        # CBC needs a while after its limit to restore and write its answer.
        seconds = min(max(0.97 * options.remaining, 0.01), 1e9)
        # To CBC a seed of 0 means the time of day, and its gap is relative to the larger of objective and bound.
        seed = options.seed % (2**31 - 1) + 1
        settings = {"seconds": seconds, "timeMode": "elapsed", "ratioGap": options.gap / (1 + options.gap)}
        settings |= {"randomSeed": seed, "randomCbcSeed": seed}
        if options.thread_count > 1:
            settings["threads"] = min(options.thread_count, 99)
        if start is not None:
            lines = (f"{column} x{column} {start[column]:.0f}\n" for column in np.flatnonzero(program.integer))
            (folder / "start").write_text("".join(lines))
            settings["mipstart"] = "start"
        arguments = [word for name, value in settings.items() for word in (f"-{name}", str(value))]
        return _CbcRun(arguments + own, folder, program, seconds).watched(options, watch)

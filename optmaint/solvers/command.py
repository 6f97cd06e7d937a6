"""A solver that is a program of its own, followed through its log."""

import os
import shutil
import subprocess
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from optmaint.errors import SolveError
from optmaint.options import SolveOptions
from optmaint.solvers.catalogue import SCRATCH_VARIABLE
from optmaint.solvers.formats import write_mps
from optmaint.solvers.program import Outcome, Program
from optmaint.solvers.watching import Run, Watcher

NUMBER = r"([-+]?\d[\d.]*(?:e[-+]?\d+)?)"


@contextmanager
def folder_with(program: Program) -> Iterator[Path]:
    """A temporary folder that holds model.mps."""
    with TemporaryDirectory(
        prefix="optmaint-", dir=os.environ.get(SCRATCH_VARIABLE), ignore_cleanup_errors=True
    ) as folder:
        yield write_mps(program, folder).parent


class CommandRun(Run):
    grace = 1.3

    def __init__(self, command: Sequence[str], folder: Path) -> None:
        super().__init__()
        self.folder, self.name = folder, command[0]
        self.log: list[str] = []
        # Into a pipe the log would otherwise come in blocks, long after the events that it tells of.
        unbuffered = ["stdbuf", "-oL"] if shutil.which("stdbuf") else []
        self.process = subprocess.Popen(
            [*unbuffered, *command],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
        )

    @abstractmethod
    def read(self, line: str) -> None:
        """Note what a line of the log says."""

    def work(self) -> None:
        with self.process:
            for line in self.process.stdout or ():
                self.log.append(line.strip())
                self.read(line)

    def watched(self, options: SolveOptions, watch: Watcher) -> Outcome:
        try:
            return super().watched(options, watch)
        finally:
            self.process.kill()
            self.done.wait(1)

    def failure(self) -> SolveError:
        said = " / ".join(line for line in self.log[-3:] if line)
        return SolveError(f"{self.name} failed with status {self.process.returncode} ({said}): try another solver")

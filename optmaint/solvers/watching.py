"""Keeping watch over a running solver, so that the time limit and Ctrl-C hold and keep its incumbent."""

import atexit
import math
import os
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable

from optmaint.core.arrays import Array
from optmaint.options import SolveOptions
from optmaint.solvers.program import INTERRUPTED, STOPPED, TIME_LIMIT, Outcome

# Told the best objective and the bound so far, many times a second and in the caller's thread. True stops the solver.
Watcher = Callable[[float | None, float | None], bool | None]

_THREAD_NAME = "optmaint solver"
_POLL_SECONDS = 0.05


class Run(ABC):
    """One solve, and the latest that it has reported."""

    # How long the solver may take to notice that it should stop, before it is given up.
    grace = 0.7

    def __init__(self) -> None:
        self.values: Array | None = None
        self.best: float | None = None
        self.bound: float | None = None
        self.stopping = False
        self.done = threading.Event()
        self._failure: Exception | None = None

    @abstractmethod
    def work(self) -> None:
        """Run the solver to its end. Called in a thread of its own."""

    @abstractmethod
    def outcome(self) -> Outcome:
        """What the solver says once it has ended."""

    def interrupt(self) -> None:
        """Ask the solver to stop with what it has."""
        self.stopping = True

    def _work_and_tell(self) -> None:
        try:
            self.work()
        except Exception as error:
            self._failure = error
        finally:
            self.done.set()

    def watched(self, options: SolveOptions, watch: Watcher) -> Outcome:
        try:
            threading.Thread(target=self._work_and_tell, name=_THREAD_NAME, daemon=True).start()
            reason = self._wait(options, watch)
        except BaseException:
            self.interrupt()
            raise
        if not self.done.is_set():
            return Outcome("unknown" if self.values is None else "feasible", reason, self.best, self.bound, self.values)
        if self._failure is not None:
            raise self._failure
        ended = self.outcome()
        if not reason or (reason == TIME_LIMIT and ended.status in ("optimal", "infeasible", "unbounded")):
            return ended
        return Outcome(ended.status, reason, ended.objective, ended.bound, ended.values)

    def _wait(self, options: SolveOptions, watch: Watcher) -> str:
        """Why the solver was asked to stop, if it was."""
        reason, leave_at = "", math.inf
        while time.monotonic() < leave_at:
            try:
                if self.done.wait(_POLL_SECONDS):
                    break
                if not reason:
                    reason = STOPPED if watch(self.best, self.bound) else TIME_LIMIT if options.remaining <= 0 else ""
            except KeyboardInterrupt:
                if reason:
                    return INTERRUPTED
                reason = INTERRUPTED
            if reason and not self.stopping:
                self.interrupt()
                leave_at = time.monotonic() + self.grace
        return reason


def _solver_threads() -> list[threading.Thread]:
    return [thread for thread in threading.enumerate() if thread.name == _THREAD_NAME]


def still_running() -> bool:
    """Whether a solve that overran was left behind. A command must then end without waiting for it."""
    return bool(_solver_threads())


@atexit.register
def _wait_for_stragglers() -> None:
    """A solver that calls back into an interpreter that is shutting down aborts the process."""
    try:
        for thread in _solver_threads():
            thread.join()
    except KeyboardInterrupt:
        os._exit(130)

"""Running several workers on threads, reproducibly.

A worker is a generator of jobs. Its own code runs on the calling thread, so workers share data without locks, and only
the jobs run beside each other. Jobs are collected in order of their estimated finish, which does not depend on the
machine. After a while the estimates give way to whichever job really finishes first, so that no core idles.
"""

import contextvars
import math
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np

_REPRODUCIBLE_SECONDS = 10.0
# How long the jobs under way get to hand in what they have, once the work is called off.
_GRACE_SECONDS = 0.9


class Job(NamedTuple):
    # Infinite if there is no telling: from then on, nobody waits for this worker.
    estimated_seconds: float
    work: Callable[[], Any]


# Yields jobs, and is sent what each one returned.
Worker = Generator[Job, Any, Any]


def _quietly(work: Callable[[], Any]) -> Any:
    with np.errstate(all="ignore"):
        return work()


def run_team(
    workers: Sequence[Worker], threads: int, should_stop: Callable[[], bool], call_off: Callable[[], None]
) -> bool:
    """Run until `should_stop()` or until every worker has ended. Returns whether Ctrl-C cut it short."""
    pool, began = ThreadPoolExecutor(threads, "optmaint"), time.monotonic()
    under_way: dict[Future[Any], tuple[float, int]] = {}

    def advance(index: int, clock: float, answer: Any, go_on: bool = True) -> None:
        try:
            job = workers[index].send(answer)
        except StopIteration:
            return
        if go_on:
            under_way[pool.submit(contextvars.copy_context().run, _quietly, job.work)] = (
                clock + job.estimated_seconds,
                index,
            )

    interrupted = False
    try:
        for index in range(len(workers)):
            advance(index, 0.0, None)
        while under_way and not should_stop():
            ordered = sorted(under_way, key=under_way.__getitem__)
            if time.monotonic() - began < _REPRODUCIBLE_SECONDS:
                ordered[1:] = [future for future in ordered[1:] if under_way[future][0] == math.inf]
            for future in wait(ordered, 0.05, FIRST_COMPLETED).done:
                clock, index = under_way.pop(future)
                advance(index, clock, future.result())
    except KeyboardInterrupt:
        interrupted = True
    finally:
        call_off()
        pool.shutdown(wait=False, cancel_futures=True)
    started = [future for future in under_way if not future.cancelled()]
    for future in sorted(wait(started, _GRACE_SECONDS).done, key=under_way.__getitem__):
        advance(under_way[future][1], 0.0, future.result(), go_on=False)
    return interrupted

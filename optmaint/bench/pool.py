"""Many jobs at once: on this machine, or on the workers of a Dask scheduler."""

import logging
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from numbers import Integral
from typing import Any

from optmaint.bench.jobs import Job, Report
from optmaint.bench.process import run_job
from optmaint.errors import InputError, SolveError, brief
from optmaint.options import SolveOptions

MAX_PROCESSES = 256
_CONNECT_SECONDS = 10


def shared_threads(threads: int | None, processes: int | None, scheduler: str | None) -> int | None:
    """The threads for each job: those asked for, or else its share of this machine's cores."""
    if processes is not None and not (isinstance(processes, Integral) and 1 <= processes <= MAX_PROCESSES):
        raise InputError(f"jobs is {brief(processes)}: give a whole number from 1 to {MAX_PROCESSES}")
    if scheduler is not None and processes is not None:
        raise InputError("with a scheduler, each worker thread runs one job at a time: leave jobs out")
    if threads is not None or (processes or 1) == 1:
        return threads
    return max(1, SolveOptions().thread_count // (processes or 1))


def run_jobs(
    jobs: Sequence[Job], processes: int | None = None, scheduler: str | None = None
) -> Generator[tuple[int, Report], None, None]:
    """Each job's index and report, as they finish. Closing the generator abandons the rest."""
    if jobs:
        yield from _locally(jobs, processes or 1) if scheduler is None else _on_cluster(jobs, scheduler)


def _locally(jobs: Sequence[Job], processes: int) -> Iterator[tuple[int, Report]]:
    cancelled, pool = threading.Event(), ThreadPoolExecutor(processes)
    try:
        futures = {pool.submit(run_job, job, cancelled): index for index, job in enumerate(jobs)}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        cancelled.set()
        pool.shutdown()


@contextmanager
def _client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install "dask[distributed]"') from None
    if not address.strip():
        raise InputError("the scheduler's address is empty: give one such as tcp://127.0.0.1:8786")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {brief(address)} ({error}): check the address") from None
    # Dask logs tracebacks for a lost connection, which is reported here in one line.
    loggers = {logger: logger.level for logger in map(logging.getLogger, ("distributed", "distributed.client"))}
    try:
        for logger in loggers:
            logger.setLevel(logging.CRITICAL)
        with client:
            yield client
    finally:
        for logger, level in loggers.items():
            logger.setLevel(level)


def _on_cluster(jobs: Sequence[Job], address: str) -> Iterator[tuple[int, Report]]:
    """The scheduler gives the job of a worker that dies to another."""
    with _client(address) as client:
        if not client.nthreads():
            raise InputError(f"the scheduler at {address} has no workers: start some with `dask worker {address}`")
        executor = client.get_executor(pure=False)
        futures = {executor.submit(run_job, job): index for index, job in enumerate(jobs)}
        for future in as_completed(futures):
            yield futures[future], _remote_report(future)


def _remote_report(future: Future[Report]) -> Report:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return Report({"failure": "crashed", "message": "every worker that took it died"})
    except CancelledError:
        raise SolveError("the scheduler went away: run the same command again once it is back") from None
    except Exception as error:  # Whatever a worker raised, such as a failure to import this package.
        raise SolveError(f"a worker could not run the job ({error!r}): give each the same optmaint") from None

"""Inspections on a fixed calendar, with replacement from a threshold state on.

R is Q with f added to the column of the new state. From one inspection to the next the state moves by R^n, and those
at or past the threshold go back to new. A cycle runs from new after an inspection to new after an inspection.
Eliminating the states of R^n one by one, in order, leaves in row 0 the totals of a cycle for each threshold in turn, so
all thresholds together cost one elimination. It does not matter whether the chain is periodic.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from optmaint.core.arrays import Array
from optmaint.markov.condition_based.wear import Events, Wear, bordered, powers
from optmaint.markov.long_run import LongRun
from optmaint.markov.states import named
from optmaint.options import SolveOptions

_TIE = 1e-12


def _intervals(wear: Wear, steps: Array) -> Iterator[Array]:
    """In batches, R^n with the expected failures during the interval as a last column."""
    renewed = wear.moves.copy()
    renewed[:, 0] += wear.failing
    return (batch[:, :-1] for batch in powers(bordered(renewed, wear.failing), steps))


def _counts_per_interval(batch: Array) -> Events:
    """By interval and by threshold, from the new state to the failed one."""
    count = batch.shape[1]
    table = np.concatenate([batch, np.ones((*batch.shape[:2], 1))], axis=2)
    failures, replacements = np.empty((len(batch), count + 1)), np.ones((len(batch), count + 1))
    failures[:, 0] = table[:, 0, -2]
    for state in range(1, count + 1):
        failures[:, state] = table[:, 0, -2] / table[:, 0, -1]
        replacements[:, state] = table[:, 0, state:count].sum(axis=1) / table[:, 0, -1]
        if state < count:
            _eliminate(table, state)
    return Events(failures, replacements, 1.0)


def _eliminate(table: Array, state: int) -> None:
    row, later = table[:, state], slice(state + 1, None)
    leaving = row[:, 0] + row[:, state + 1 : -2].sum(axis=1)
    # A state that is never left is out of step with the calendar, so it is never found either.
    row = row / np.where(leaving > 0, leaving, np.inf)[:, None]
    for rows in (slice(0, 1), later):
        entering = table[:, rows, state, None]
        table[:, rows, later] += entering * row[:, None, later]
        table[:, rows, :1] += entering * row[:, None, :1]


def cost_rates(wear: Wear, costs: Events, steps: Array) -> Iterator[Array]:
    """In batches of the rising `steps`, the cost rate by interval and threshold."""
    done = 0
    for batch in _intervals(wear, steps):
        yield costs.total(_counts_per_interval(batch)) / steps[done : done + len(batch), None]
        done += len(batch)


def search(
    wear: Wear, costs: Events, steps: Array, threshold: int | None, options: SolveOptions
) -> tuple[int, int, float, bool]:
    """The best interval, threshold and cost rate, and whether every interval was tried in time."""
    first, last = (1, None) if threshold is None else (threshold, threshold + 1)
    least, chosen, done = [], [], 0
    for rates in cost_rates(wear, costs, steps):
        rates = rates[:, first:last]
        least.append(rates.min(axis=1))
        chosen.append(first + (rates <= least[-1][:, None] * (1 + _TIE)).argmax(axis=1))
        done += len(rates)
        if options.remaining <= 0:
            break
        options.report("trying intervals", fraction=done / len(steps))
    by_interval = np.concatenate(least)
    best = np.flatnonzero(by_interval <= by_interval.min() * (1 + _TIE))[-1]
    return int(steps[best]), int(np.concatenate(chosen)[best]), float(by_interval[best]), done == len(steps)


def evaluate(wear: Wear, interval: int, threshold: int) -> tuple[Events, dict[str, Any]]:
    """Events per step and the rule's own result fields, from the long-run law after an inspection."""
    table = next(_intervals(wear, np.array([interval])))[0]
    found, count = table[:, :-1] / table[:, :-1].sum(axis=1, keepdims=True), len(table)
    replaced = found[:, threshold:].sum(axis=1)
    found[:, threshold:] = 0.0
    found[:, 0] += replaced
    law = LongRun(sparse.csr_array(found), np.ones(count)).frequencies(np.eye(1, count)[0])
    failures, replacements = float(law @ table[:, -1]), float(law @ replaced)
    return Events(failures / interval, replacements / interval, 1 / interval), {
        "interval": interval,
        "threshold": wear.states[threshold],
        "failures_per_interval": failures,
        "replacements_per_interval": replacements,
        "after_inspection": named(wear.working, law),
    }

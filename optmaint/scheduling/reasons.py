"""Why each task of a plan is where it is.

Every other task stays put. A task's date *alone* is the instant, between its component's previous and next task, that
would be cheapest if it paid every set-up and any outage by itself. Moving it from there to its planned date costs wear
and saves set-ups; the saving less the cost is exactly what the objective would rise by if it were moved back.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Self

import numpy as np

from optmaint.core.arrays import Array
from optmaint.scheduling.arcs import Arcs
from optmaint.scheduling.diagnosis import is_single_cut
from optmaint.scheduling.plant import Plant
from optmaint.scheduling.pricing import Bill
from optmaint.scheduling.rules import LIMIT_SLACK
from optmaint.scheduling.solving import prices_alone
from optmaint.structure.forms import Block, Form, is_up, mentions

# Costs this close, relatively, are a tie, which goes to the instant nearest the planned one.
_TIE = 1e-10


@dataclass(frozen=True)
class Reasons:
    """One entry for each task, by time and then by row of the register. Money is discounted."""

    rows: Array
    instants: Array
    # The planned instant, where no other keeps the life limit.
    alone: Array
    # Failure, end and (through discounting) preventive cost, at the planned instant less at `alone`.
    move_cost: Array
    # The set-ups and outage that the task would add at `alone`, less those that it adds at the planned instant.
    move_saving: Array
    # The rise of the objective without the task; infinite if a life limit needs it.
    skip_cost: Array
    # Whether it would cause an outage at `alone`, and causes none where it is.
    avoids_outage: Array
    # The key of a rule that moving the task to `alone` would break, or "".
    obstacles: Array

    @classmethod
    def of(cls, plant: Plant, plan: Array, bill: Bill) -> Self:
        rows, instants = np.nonzero(plan)
        own = _OwnCosts(plant, rows, instants)
        alone = own.best_instants() if rows.size else instants
        moved, tasks = alone != instants, np.arange(rows.size)
        # Row 0 takes each task out of its instant, and row 1 puts it in at `alone`.
        both = np.stack([instants, alone])
        setups, down = _marginal_setups(plant, plan, rows, both), _down_if_flipped(plant, plan, rows, both)
        outages = (down != bill.system_down[both]) & ~plant.rules.shutdown[both]
        shared = (setups + plant.schedule.outage_cost * outages) * plant.discount[both]
        here, there = (own.wear(tasks, at) + own.preventive * plant.discount[at] for at in both)
        columns = (
            rows,
            instants,
            alone,
            np.where(moved, here - there, 0.0),
            np.where(moved, shared[1] - shared[0], 0.0),
            own.wear_without() - here - shared[0],
            moved & outages[1] & ~outages[0],
            np.where(moved, _obstacles(plant, bill, rows, both, own.preventive + setups, outages[1]), ""),
        )
        order = np.argsort(instants, kind="stable")
        return cls(*(column[order] for column in columns))


class _OwnCosts:
    """What each task's component pays between the task before it and the task after it."""

    def __init__(self, plant: Plant, rows: Array, instants: Array) -> None:
        self._plant, self._arcs, self._rows, self._instants = plant, Arcs.of(plant), rows, instants
        self._before = np.where(np.diff(rows, prepend=-1) == 0, np.roll(instants, 1), -1)
        self._after = np.where(np.diff(rows, append=-1) == 0, np.roll(instants, -1), plant.timeline.count)
        self.preventive = np.array([component.preventive_cost for component in plant.schedule.components])[rows]

    def _arc(self, rows: Array, tails: Array, heads: Array) -> Array:
        arcs, count = self._arcs, self._plant.timeline.count
        inner = arcs.discount[tails] * arcs.stretch[rows, np.minimum(heads - tails, count)]
        return np.where(tails < 0, arcs.first[rows, heads], np.where(heads == count, arcs.last[rows, tails], inner))

    def wear(self, tasks: Array, at: Array) -> Array:
        rows = self._rows[tasks]
        return self._arc(rows, self._before[tasks], at) + self._arc(rows, at, self._after[tasks])

    def wear_without(self) -> Array:
        return self._arc(self._rows, self._before, self._after)

    def best_instants(self) -> Array:
        """Each instant of a component lies between the neighbours of at most two tasks, so this is linear."""
        plant, rules = self._plant, self._plant.rules
        widths = self._after - self._before - 1
        starts, tasks = np.cumsum(widths) - widths, np.repeat(np.arange(widths.size), widths)
        at = np.arange(tasks.size) - starts[tasks] + self._before[tasks] + 1
        stops_plant = np.outer(is_single_cut(plant) & (not plant.schedule.allow_outages), ~rules.shutdown)
        prices = np.where(rules.blackout | rules.forbidden | stops_plant, np.inf, prices_alone(plant))
        costs = self.wear(tasks, at) + prices[self._rows[tasks], at]
        least = np.minimum.reduceat(costs, starts)[tasks]
        shift = at - self._instants[tasks]
        # Twice the distance, plus one if it is later.
        ranks = np.where(costs <= least + _TIE * np.abs(least), 2 * np.abs(shift) + (shift > 0), np.iinfo(int).max)
        distance, later = np.divmod(np.minimum.reduceat(ranks, starts), 2)
        return self._instants + np.where(later, distance, -distance)


def _marginal_setups(plant: Plant, plan: Array, rows: Array, both: Array) -> Array:
    """The set-ups that only this task pays at its instant, and those that it would open at the other."""
    tree = plant.tree
    depth, spare = max(map(len, tree.chains)), len(tree.names)
    chains = np.array([(*chain, *[spare] * (depth - len(chain))) for chain in tree.chains])[rows]
    busy = np.zeros((spare + 1, plan.shape[1]), dtype=np.int32)
    np.add.at(busy, (chains, both[0][:, None]), 1)
    paid = busy[chains, both[:, :, None]] == np.array([1, 0])[:, None, None]
    return (paid * np.append(tree.setup_costs, 0.0)[chains]).sum(axis=2)


def _down_if_flipped(plant: Plant, plan: Array, rows: Array, both: Array) -> Array:
    """Whether the system is down at each instant of `both`, once that task's entry in the plan is reversed."""
    count, structure = plan.shape[1], plant.schedule.structure
    row_of = {unit.name: row for row, unit in enumerate(plant.units)}
    tasks_of = defaultdict(list)
    for task, row in enumerate(rows.tolist()):
        tasks_of[row].append(task)
    blocks_down, change = np.zeros(count, dtype=int), np.zeros(both.shape, dtype=int)
    for block in structure.blocks() if structure else ():
        tasks = np.array([task for name in block.names for task in tasks_of[row_of[name]]], dtype=int)
        instants = np.concatenate([np.arange(count), *both[:, tasks]])
        flipped = np.concatenate([np.full(count, -1), rows[tasks], rows[tasks]])
        down = 1 - _are_up(block.form, plan, row_of, instants, flipped)
        blocks_down += down[:count]
        change[:, tasks] = (down - down[instants])[count:].reshape(2, -1)
    return blocks_down[both] + change > 0


def _are_up(form: Form, plan: Array, row_of: dict[str, int], instants: Array, flipped: Array) -> Array:
    if isinstance(form, str):
        return plan[row_of[form], instants] == (flipped == row_of[form])
    if isinstance(form, Block):
        working = np.zeros(instants.size, dtype=np.int32)
        for member in form.members:
            working += _are_up(member, plan, row_of, instants, flipped)
        return working >= form.needed
    names = np.array(list(dict.fromkeys(mentions(form))), dtype=object)
    states = np.column_stack([_are_up(name, plan, row_of, instants, flipped) for name in names])
    distinct, which = np.unique(states, axis=0, return_inverse=True)
    return np.array([is_up(form, set(names[~state])) for state in distinct])[which.ravel()]


def _obstacles(plant: Plant, bill: Bill, rows: Array, both: Array, spends: Array, outage: Array) -> Array:
    rules, alone = plant.rules, both[1]
    hours = np.array([component.work_hours for component in plant.schedule.components])[rows]
    spent, overspent = bill.preventive_by_instant + bill.setup_by_instant, np.zeros(rows.size, dtype=bool)
    for budget in rules.budgets:
        taken, added = spends * ((budget.first <= both) & (both < budget.end))
        total = spent[budget.first : budget.end].sum() + added - taken
        overspent |= (added > taken) & (total > budget.limit * (1 + LIMIT_SLACK))
    broken = {
        "freeze_until": both.min(axis=0) < rules.frozen_until,
        "crew_hours": (hours > 0) & (bill.hours_by_instant[alone] + hours > rules.crew[alone] * (1 + LIMIT_SLACK)),
        "budgets": overspent,
        "allow_outages": outage & (not plant.schedule.allow_outages),
    }
    return np.select(list(broken.values()), list(broken), "")

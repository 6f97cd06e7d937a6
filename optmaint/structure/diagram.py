"""Reduced ordered binary decision diagrams, built without recursion and within a budget of steps.

Not dd or oxidd: networks, counts of minimal sets and array sweeps go node by node, a Python call each in either.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from optmaint.core.arrays import Array
from optmaint.errors import InputError

DOWN, UP = 0, 1
MAX_STEPS = 1_000_000


class TooTangled(InputError):
    """A diagram outgrew its budget."""


@dataclass(frozen=True, eq=False)
class Diagram:
    """Node n asks about `names[variable[n]]` and leads on to `if_up[n]` or `if_down[n]`.

    Node 0 is "system down" and node 1 "system up"; both lead to themselves and have the variable `len(names)`. Later
    nodes have lower variables, so children come before parents. A name that never matters has no node.
    """

    names: tuple[str, ...]
    variable: Array
    if_up: Array
    if_down: Array
    root: int

    def levels(self) -> list[tuple[int, slice]]:
        """Each variable that has nodes, with their range, from the leaves to the root."""
        bounds = [*(np.flatnonzero(np.diff(self.variable)) + 1).tolist(), len(self.variable)]
        return [(int(self.variable[start]), slice(start, end)) for start, end in pairwise(bounds)]

    def rows(self) -> Iterator[tuple[int, int, int]]:
        """The variable, `if_up` and `if_down` of nodes 2, 3, ..."""
        return zip(self.variable[2:].tolist(), self.if_up[2:].tolist(), self.if_down[2:].tolist(), strict=True)


class NodeTable:
    """Triples (variable, child, child), each held once. Nodes 0 and 1 are the leaves."""

    def __init__(self, variables: int, budget: int = MAX_STEPS) -> None:
        self.nodes = [(variables, 0, 0), (variables, 1, 1)]
        self.budget = budget
        self._numbers: dict[tuple[int, int, int], int] = {}

    def spend(self, steps: int) -> None:
        self.budget -= steps
        if self.budget < 0:
            raise TooTangled(
                f"the structure is too tangled to work out exactly in {MAX_STEPS:,} steps: "
                "merge components that act together into one, or split the system into independent parts"
            )

    def number(self, node: tuple[int, int, int]) -> int:
        number = self._numbers.setdefault(node, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(node)
        return number


class Builder(NodeTable):
    """Grows diagrams over `names`, which are asked about in that order."""

    def __init__(self, names: Sequence[str], budget: int = MAX_STEPS) -> None:
        super().__init__(len(names), budget)
        self._variables = {name: index for index, name in enumerate(names)}
        self._chosen: dict[tuple[int, ...], int] = {}

    def component(self, name: str) -> int:
        return self.number((self._variables[name], UP, DOWN))

    def choose(self, test: int, if_up: int, if_down: int) -> int:
        """The diagram that is `if_up` where `test` is up, and `if_down` elsewhere."""
        variable, *children = self.nodes[test]
        if children == [UP, DOWN] and variable < min(self.nodes[if_up][0], self.nodes[if_down][0]):
            self.spend(1)
            return self._branch(variable, if_up, if_down)
        return self._combine(test, if_up, if_down)

    def at_least(self, needed: int, members: list[int]) -> int:
        """Up while `needed` of the members are. Built from the last variable back, so each step only adds on top."""
        members = sorted(members, key=lambda member: self.nodes[member][0], reverse=True)
        by_count = {0: UP}
        for seen, member in enumerate(members, 1):
            counts = range(max(1, needed - len(members) + seen), min(needed, seen) + 1)
            by_count = {0: UP} | {n: self.choose(member, by_count[n - 1], by_count.get(n, DOWN)) for n in counts}
        return by_count[needed]

    def finish(self, root: int) -> Diagram:
        reachable = {DOWN, UP, root}
        for node in range(root, UP, -1):
            if node in reachable:
                reachable.update(self.nodes[node][1:])
        kept = sorted(reachable, key=lambda node: (-self.nodes[node][0], node))
        renumbered = np.zeros(len(self.nodes), dtype=np.int64)
        renumbered[kept] = np.arange(len(kept))
        variable, if_up, if_down = np.array([self.nodes[node] for node in kept], dtype=np.int64).T.copy()
        return Diagram(tuple(self._variables), variable, renumbered[if_up], renumbered[if_down], int(renumbered[root]))

    def _branch(self, variable: int, if_up: int, if_down: int) -> int:
        return if_up if if_up == if_down else self.number((variable, if_up, if_down))

    def _combine(self, *goal: int) -> int:
        """Shannon expansion on a stack, in one loop, as nearly all the time of a hard structure is spent here.

        A task is a choice, or a pair (variable, choice) that joins the two latest answers.
        """
        nodes, chosen = self.nodes, self._chosen
        tasks: list[tuple[Any, ...]] = [goal]
        answers: list[int] = []
        while tasks:
            task = tasks.pop()
            if len(task) == 2:
                self.spend(2)
                low, high = answers.pop(), answers[-1]
                answers[-1] = chosen[task[1]] = high if high == low else self.number((task[0], high, low))
                continue
            test, if_up, if_down = task
            if test == UP or if_up == if_down:
                answers.append(if_up)
            elif test == DOWN:
                answers.append(if_down)
            elif if_up == UP and if_down == DOWN:
                answers.append(test)
            elif (known := chosen.get(task)) is not None:
                answers.append(known)
            else:
                first, second, third = nodes[test], nodes[if_up], nodes[if_down]
                variable = min(first[0], second[0], third[0])
                _, test_high, test_low = first if first[0] == variable else (0, test, test)
                _, up_high, up_low = second if second[0] == variable else (0, if_up, if_up)
                _, down_high, down_low = third if third[0] == variable else (0, if_down, if_down)
                tasks += (variable, task), (test_low, up_low, down_low), (test_high, up_high, down_high)
        return answers[0]

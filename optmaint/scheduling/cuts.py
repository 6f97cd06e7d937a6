"""Which blocks of a structure go into a program cut by cut, and what stands in for the cuts of the others."""

from collections.abc import Iterator, Sequence

import numpy as np

from optmaint.structure.diagram import DOWN, UP
from optmaint.structure.system import System

_MOST_CUTS_IN_A_BLOCK = 200
_MOST_ROWS = 300_000


def listed_cuts(blocks: Sequence[System], instants: int) -> Iterator[tuple[System, Sequence[Sequence[str]] | None]]:
    """Each block with its minimal cuts, or None where they are too many to give a row at every instant."""
    most = min(_MOST_CUTS_IN_A_BLOCK, max(1, _MOST_ROWS // (instants * max(1, len(blocks)))))
    for block in blocks:
        yield block, block.minimal_cuts() if _is_listed(block, most) else None


def _is_listed(block: System, most: int) -> bool:
    return block.count_minimal_cuts() <= max(most, len(block.names))


def most_down_while_up(block: System) -> int:
    """The most components that can be down with the block still up."""
    diagram = block.diagram
    fewest_up = np.zeros(len(diagram.variable))
    fewest_up[DOWN] = np.inf
    for node in range(UP + 1, len(fewest_up)):
        fewest_up[node] = min(1 + fewest_up[diagram.if_up[node]], fewest_up[diagram.if_down[node]])
    return len(block.names) - int(fewest_up[diagram.root])


def descents(block: System) -> Iterator[tuple[int, int, str | None]]:
    """The edges of the block's diagram that may lead to "down": (node, child, the component whose task takes it).

    The system is monotone, so following an "up" edge needs no condition: it never leads to a false outage.
    """
    diagram = block.diagram
    for node in range(UP + 1, len(diagram.variable)):
        yield node, int(diagram.if_down[node]), diagram.names[diagram.variable[node]]
        if diagram.if_up[node] != UP:
            yield node, int(diagram.if_up[node]), None

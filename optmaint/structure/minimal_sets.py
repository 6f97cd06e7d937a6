"""Minimal cuts and paths, held as a zero-suppressed diagram so that they can be counted without being listed.

At a node of a monotone system, the minimal cuts are those with its component up, together with the component joined
to each minimal cut with it down that is not among the former. Paths mirror this.
"""

from collections.abc import Iterator
from decimal import Decimal
from typing import Literal

from optmaint.errors import InputError
from optmaint.structure.diagram import Diagram, NodeTable

MAX_LISTED_SETS = 500_000
MAX_LISTED_NAMES = 10_000_000
_NO_SETS, _EMPTY_SET = 0, 1


class MinimalSets(NodeTable):
    """A node is (variable, the sets that hold it, the sets that do not)."""

    def __init__(self, diagram: Diagram, kind: Literal["cuts", "paths"]) -> None:
        super().__init__(len(diagram.names))
        self._names, self._kind = diagram.names, kind
        self._differences: dict[tuple[int, int], int] = {}
        families = [_EMPTY_SET, _NO_SETS] if kind == "cuts" else [_NO_SETS, _EMPTY_SET]
        for variable, if_up, if_down in diagram.rows():
            inside, outside = (if_down, if_up) if kind == "cuts" else (if_up, if_down)
            holding = self._difference(families[inside], families[outside])
            families.append(self._branch(variable, holding, families[outside]))
        self._root = families[diagram.root]
        counts, sizes = [0, 1], [0, 0]
        for _, holding, lacking in self.nodes[2:]:
            counts.append(counts[holding] + counts[lacking])
            sizes.append(counts[holding] + sizes[holding] + sizes[lacking])
        self.count, self._total_size = counts[self._root], sizes[self._root]

    def listed(self) -> tuple[tuple[str, ...], ...]:
        """Each set sorted by name, and the smallest sets first."""
        if self.count > MAX_LISTED_SETS or self._total_size > MAX_LISTED_NAMES:
            count = f"{self.count:,}" if self.count < 10**18 else f"about {Decimal(self.count):.2e}"
            raise InputError(
                f"the structure has {count} minimal {self._kind}, too many to list (at most {MAX_LISTED_SETS:,}, "
                f"with {MAX_LISTED_NAMES:,} names in all): do without them, or take one subsystem at a time"
            )
        return tuple(sorted(self._sets(), key=lambda names: (len(names), names)))

    def _sets(self) -> Iterator[tuple[str, ...]]:
        taken: list[str] = []
        waiting = [(self._root, 0)]
        while waiting:
            node, size = waiting.pop()
            del taken[size:]
            while node > _EMPTY_SET:
                variable, node, lacking = self.nodes[node]
                waiting.append((lacking, len(taken)))
                taken.append(self._names[variable])
            if node == _EMPTY_SET:
                yield tuple(sorted(taken))

    def _branch(self, variable: int, holding: int, lacking: int) -> int:
        return lacking if holding == _NO_SETS else self.number((variable, holding, lacking))

    def _known(self, kept: int, removed: int) -> int | None:
        if kept in (_NO_SETS, removed):
            return _NO_SETS
        return kept if removed == _NO_SETS else self._differences.get((kept, removed))

    def _difference(self, kept: int, removed: int) -> int:
        waiting = [(kept, removed)] if self._known(kept, removed) is None else []
        while waiting:
            left, right = waiting[-1]
            first, second = self.nodes[left], self.nodes[right]
            variable = min(first[0], second[0])
            first = first if first[0] == variable else (0, _NO_SETS, left)
            second = second if second[0] == variable else (0, _NO_SETS, right)
            if (holding := self._known(first[1], second[1])) is None:
                waiting.append((first[1], second[1]))
            elif (lacking := self._known(first[2], second[2])) is None:
                waiting.append((first[2], second[2]))
            else:
                self.spend(1)
                self._differences[waiting.pop()] = self._branch(variable, holding, lacking)
        return self._known(kept, removed) or _NO_SETS

"""A monotone system of named components: which failures, together, take it down."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from pydantic import PlainValidator, WithJsonSchema

from optmaint.structure import forms
from optmaint.structure.compiling import compile_form
from optmaint.structure.diagram import DOWN, UP, Diagram
from optmaint.structure.forms import Block, Form, Standby
from optmaint.structure.minimal_sets import MinimalSets
from optmaint.structure.reading import SCHEMA, read_form


@dataclass(frozen=True)
class System:
    """Made by `as_system`. Everywhere but in `names`, a standby block goes by the name of its first member."""

    form: Form

    def to_dict(self) -> Any:
        """The structure as an instance holds it: a table, or a bare name."""
        return forms.written(self.form)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Every component, in order of first appearance."""
        return tuple(dict.fromkeys(forms.mentions(self.form)))

    @cached_property
    def standby_blocks(self) -> tuple[tuple[str, ...], ...]:
        return tuple(leaf.members for leaf in forms.leaves(self.form) if isinstance(leaf, Standby))

    @property
    def has_standby(self) -> bool:
        return bool(self.standby_blocks)

    @cached_property
    def diagram(self) -> Diagram:
        return compile_form(self.form)

    def is_down(self, down_names: Iterable[str]) -> bool:
        """Read straight from the forms, so that it can check whatever is derived from the diagram."""
        return not forms.is_up(self.form, frozenset(down_names))

    def single_cuts(self) -> frozenset[str]:
        """The components whose failure alone leaves the system down."""
        if self.is_down(()):
            return frozenset(self.names)
        return frozenset(name for factor in forms.series_factors(self.form) for name in _single_cuts(factor))

    def count_minimal_cuts(self) -> int:
        return self._cuts.count

    def minimal_cuts(self) -> tuple[tuple[str, ...], ...]:
        """Each sorted by name, the smallest first. Too many to list are refused, with their count."""
        return self._cuts.listed()

    def minimal_paths(self) -> tuple[tuple[str, ...], ...]:
        return MinimalSets(self.diagram, "paths").listed()

    def blocks(self) -> list["System"]:
        """Factors in series that share no component: the system is down exactly when one of them is."""
        groups = forms.sharing_groups(list(forms.series_factors(self.form)))
        return [System(group[0] if len(group) == 1 else forms.all_of(tuple(group))) for group in groups]

    @cached_property
    def _cuts(self) -> MinimalSets:
        return MinimalSets(self.diagram, "cuts")

    def __reduce__(self) -> tuple[Any, ...]:
        # What has been worked out is far larger than the forms, and is not worth sending.
        return as_system, (self.to_dict(),)


def _single_cuts(form: Form) -> Iterator[str]:
    if isinstance(form, str):
        yield form
    elif isinstance(form, Block) and form.needed == 1:
        # A member that is never up is no help to the others.
        able = [member for member in form.members if forms.is_up(member, ())]
        yield from frozenset.intersection(*(System(member).single_cuts() for member in able))
    else:
        diagram = compile_form(form)
        # Every node but DOWN is up when the remaining components are, as the system is monotone.
        node = diagram.root
        while node > UP:
            if diagram.if_down[node] == DOWN:
                yield diagram.names[diagram.variable[node]]
            node = diagram.if_up[node]


def as_system(given: Any) -> System:
    """From any written form, a component's name, a networkx graph or a `System`."""
    return given if isinstance(given, System) else System(read_form(given))


StructureField = Annotated[System, PlainValidator(as_system), WithJsonSchema(SCHEMA)]

"""The forms in which a system is written, and whether a set of failed components takes one down."""

from collections.abc import Container, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias


@dataclass(frozen=True)
class Block:
    """Up while at least `needed` members are. Listed cuts are a series of parallel blocks, listed paths the reverse."""

    kind: str
    members: "tuple[Form, ...]"
    needed: int


@dataclass(frozen=True)
class Standby:
    """Members that run one after another, and count as one component under the name of the first."""

    members: tuple[str, ...]


@dataclass(frozen=True)
class Network:
    """Up while working edges, each (from, to, component), lead from the first terminal to all the others."""

    edges: tuple[tuple[str, str, str], ...]
    terminals: tuple[str, ...]
    directed: bool

    @cached_property
    def graph(self) -> Any:
        import networkx as nx

        graph = nx.MultiDiGraph() if self.directed else nx.MultiGraph()
        graph.add_edges_from((tail, head, component, {}) for tail, head, component in self.edges)
        return graph

    def connects(self, down: Container[str]) -> bool:
        import networkx as nx

        working = nx.subgraph_view(self.graph, filter_edge=lambda tail, head, component: component not in down)
        return nx.descendants(working, self.terminals[0]).issuperset(self.terminals[1:])


Form: TypeAlias = str | Block | Standby | Network


def all_of(members: tuple[Form, ...], kind: str = "series") -> Block:
    return Block(kind, members, len(members))


def any_of(members: tuple[Form, ...], kind: str = "parallel") -> Block:
    return Block(kind, members, 1)


def leaves(form: Form) -> Iterator[str | Standby | Network]:
    waiting = [form]
    while waiting:
        if isinstance(part := waiting.pop(), Block):
            waiting.extend(reversed(part.members))
        else:
            yield part


def mentions(form: Form) -> Iterator[str]:
    """Every name in the order written, as often as it is written."""
    for leaf in leaves(form):
        if isinstance(leaf, Network):
            yield from (component for _, _, component in leaf.edges)
        else:
            yield from leaf.members if isinstance(leaf, Standby) else (leaf,)


def series_factors(form: Form) -> Iterator[Form]:
    """The parts that must all be up, however deeply series are nested."""
    if isinstance(form, Block) and form.needed == len(form.members):
        for member in form.members:
            yield from series_factors(member)
    else:
        yield form


def sharing_groups(forms: list[Form]) -> list[list[Form]]:
    """Split the forms into the most groups that have no name in common, keeping their order."""
    leader = list(range(len(forms)))

    def find(index: int) -> int:
        while leader[index] != index:
            leader[index] = leader[leader[index]]
            index = leader[index]
        return index

    first_user: dict[str, int] = {}
    for index, form in enumerate(forms):
        for name in mentions(form):
            leader[find(index)] = find(first_user.setdefault(name, index))
    groups: dict[int, list[Form]] = {}
    for index, form in enumerate(forms):
        groups.setdefault(find(index), []).append(form)
    return list(groups.values())


def is_up(form: Form, down: Container[str]) -> bool:
    if isinstance(form, str):
        return form not in down
    if isinstance(form, Standby):
        return form.members[0] not in down
    if isinstance(form, Network):
        return form.connects(down)
    return sum(is_up(member, down) for member in form.members) >= form.needed


def written(form: Form) -> Any:
    """The form as an instance holds it."""
    if isinstance(form, str):
        return form
    if isinstance(form, Standby):
        return {"standby": list(form.members)}
    if isinstance(form, Network):
        edges = [list(edge) for edge in form.edges]
        return {"network": {"edges": edges, "terminals": list(form.terminals), "directed": form.directed}}
    if form.kind in ("minimal_cuts", "minimal_paths"):
        return {form.kind: [list(mentions(member)) for member in form.members]}
    members = [written(member) for member in form.members]
    return {form.kind: {"k": form.needed, "of": members} if form.kind == "k_of_n" else members}

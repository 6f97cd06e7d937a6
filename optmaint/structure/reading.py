"""From what a user writes to checked forms."""

from collections import Counter
from collections.abc import Iterable, Mapping, Set
from numbers import Integral, Real
from typing import Any

from optmaint.errors import InputError, brief, suggest
from optmaint.limits import MAX_NESTING
from optmaint.structure.forms import Block, Form, Network, Standby, all_of, any_of, leaves, mentions

MAX_ENTRIES = 500_000
_KINDS = ("series", "parallel", "k_of_n", "network", "minimal_cuts", "minimal_paths", "standby")


def _list_schema(items: dict[str, Any], least: int = 1) -> dict[str, Any]:
    return {"type": "array", "items": items, "minItems": least}


def _table_schema(required: list[str], **properties: Any) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "required": required, "additionalProperties": False}


_NAME = {"type": ["string", "integer"]}
_MEMBERS = _list_schema({"type": ["string", "integer", "object"], "description": "A component's name, or any form."})
_FORMS = _table_schema(
    [],
    series=_MEMBERS,
    parallel=_MEMBERS,
    k_of_n=_table_schema(["k", "of"], k={"type": "integer", "minimum": 1}, of=_MEMBERS),
    network=_table_schema(
        ["edges", "terminals"],
        edges=_list_schema(_list_schema(_NAME, 3) | {"maxItems": 3}),
        terminals=_list_schema(_NAME, 2),
        directed={"type": "boolean"},
    ),
    minimal_cuts=_list_schema(_list_schema(_NAME)),
    minimal_paths=_list_schema(_list_schema(_NAME)),
    standby=_list_schema(_NAME),
)
SCHEMA = {"anyOf": [_NAME, _FORMS | {"minProperties": 1, "maxProperties": 1}]}


def read_form(given: Any) -> Form:
    form = _Reader().form(given, "", 0)
    if spares := [name for leaf in leaves(form) if isinstance(leaf, Standby) for name in leaf.members]:
        uses = Counter(mentions(form))
        for name in spares:
            if uses[name] > 1:
                raise InputError(f"{brief(name)} is a member of a standby block, so it must appear nowhere else")
    return form


def _refusal(where: str, reason: str) -> InputError:
    place = where.lstrip(".") if len(where) < 100 else "..." + where[-90:]
    return InputError(f"{place}: {reason}" if place else reason)


def _name(given: Any, where: str) -> str:
    if isinstance(given, bool) or not isinstance(given, str | Integral) or not 0 < len(str(given)) <= 1000:
        raise _refusal(where, f"{brief(given)} is not a name: give a text of 1 to 1000 characters")
    return str(given)


def _table(given: Any, where: str, required: tuple[str, ...], optional: tuple[str, ...] = ()) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise _refusal(where, f"{brief(given)} is not a table: give one with {' and '.join(required)}")
    for key in given:
        if key not in required + optional:
            raise _refusal(where, f"unknown key {brief(key)}; {suggest(key, required + optional)}")
    for key in required:
        if key not in given:
            raise _refusal(where, f"{key} is missing")
    return given


def _is_graph(given: Any) -> bool:
    return hasattr(given, "is_multigraph")


def _graph_keys(graph: Any, terminals: Any, where: str) -> dict[str, Any]:
    if not _is_graph(graph):
        raise _refusal(where, f"graph is {brief(graph)}: give a networkx graph, or list the edges")
    terminals = graph.graph.get("terminals") if terminals is None else terminals
    if isinstance(terminals, str | Set) or not isinstance(terminals, Iterable):
        raise _refusal(where, 'the graph needs a list of terminals: set graph.graph["terminals"]')
    if len(set(map(str, graph))) < len(graph):
        raise _refusal(where, "two nodes of the graph read the same as text: relabel one")
    edges = [(str(tail), str(head), component) for tail, head, component in graph.edges(data="component")]
    for tail, head, component in edges:
        if component is None:
            raise _refusal(where, f"the edge {brief(tail)} to {brief(head)} needs a `component` attribute")
    return {"edges": edges, "terminals": [str(node) for node in terminals], "directed": graph.is_directed()}


class _Reader:
    """Counts entries as it goes: a few nested references to one Python list can stand for billions."""

    def __init__(self) -> None:
        self.entries = 0

    def items(self, given: Any, where: str) -> list[tuple[Any, str]]:
        """The entries of a list, each with its place."""
        if isinstance(given, Set):
            given = sorted(given, key=str)
        given = given.tolist() if hasattr(given, "tolist") else given
        if not isinstance(given, list | tuple) or not given:
            raise _refusal(where, f"{brief(given)} is not a list with at least one entry: give one")
        self.entries += len(given)
        if self.entries > MAX_ENTRIES:
            raise InputError(f"has more than {MAX_ENTRIES:,} entries: merge components, or split the system")
        return [(item, f"{where}[{index}]") for index, item in enumerate(given)]

    def names(self, given: Any, where: str) -> tuple[str, ...]:
        return tuple(_name(*item) for item in self.items(given, where))

    def members(self, given: Any, where: str, depth: int) -> tuple[Form, ...]:
        return tuple(self.form(item, place, depth + 1) for item, place in self.items(given, where))

    def form(self, given: Any, where: str, depth: int) -> Form:
        if isinstance(given, str | Integral):
            return _name(given, where)
        if depth >= MAX_NESTING:
            raise InputError(f"is nested more than {MAX_NESTING} deep: put members of one kind in a single list")
        if _is_graph(given):
            return self.network(given, where)
        if not isinstance(given, Mapping) or len(given) != 1:
            raise _refusal(where, f"give a component's name, or a table with exactly one of {', '.join(_KINDS)}")
        ((kind, content),) = _table(given, where, (), _KINDS).items()
        where = f"{where}.{kind}"
        if kind in ("series", "parallel"):
            return (all_of if kind == "series" else any_of)(self.members(content, where, depth))
        if kind == "k_of_n":
            return self.k_of_n(content, where, depth)
        if kind == "network":
            return self.network(content, where)
        if kind == "standby":
            return Standby(self.names(content, where))
        outer, inner = (all_of, any_of) if kind == "minimal_cuts" else (any_of, all_of)
        return outer(tuple(inner(self.names(*item)) for item in self.items(content, where)), kind)

    def k_of_n(self, given: Any, where: str, depth: int) -> Block:
        keys = _table(given, where, ("k", "of"))
        members, needed = self.members(keys["of"], f"{where}.of", depth), keys["k"]
        if isinstance(needed, bool) or not isinstance(needed, Real) or needed not in range(1, len(members) + 1):
            raise _refusal(where, f"k is {brief(needed)}: give a whole number from 1 to {len(members)}")
        return Block("k_of_n", members, round(float(needed)))

    def network(self, given: Any, where: str) -> Network:
        if _is_graph(given):
            given = {"graph": given}
        if isinstance(given, Mapping) and "graph" in given:
            _table(given, where, ("graph",), ("terminals",))
            given = _graph_keys(given["graph"], given.get("terminals"), where)
        keys = _table(given, where, ("edges", "terminals"), ("directed",))
        edges = tuple(self.edge(*item) for item in self.items(keys["edges"], f"{where}.edges"))
        terminals = tuple(dict.fromkeys(self.names(keys["terminals"], f"{where}.terminals")))
        nodes = dict.fromkeys(node for edge in edges for node in edge[:2])
        for terminal in terminals:
            if terminal not in nodes:
                raise _refusal(where, f"the terminal {brief(terminal)} is on no edge; {suggest(terminal, nodes)}")
        if len(terminals) < 2:
            raise _refusal(where, "give at least two different terminals")
        if not isinstance(directed := keys.get("directed", False), bool):
            raise _refusal(where, f"directed is {brief(directed)}: give true or false")
        return Network(edges, terminals, directed)

    def edge(self, given: Any, where: str) -> tuple[str, str, str]:
        if len(names := self.names(given, where)) != 3:
            raise _refusal(where, f"{brief(given)} is not an edge: give [from, to, component]")
        return names[0], names[1], names[2]

"""The diagram of a network, by deciding its edges one at a time.

Only the frontier matters: the nodes with both decided and undecided edges. Each holds a slot. A state gives, for each
slot, the frontier nodes that reach it as a bit mask, and the same for each terminal that is still to be reached.
"""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any, NamedTuple, TypeAlias

from optmaint.structure.diagram import DOWN, UP, Builder
from optmaint.structure.forms import Network

Edge: TypeAlias = tuple[str, str, str]
_State: TypeAlias = tuple[tuple[int, ...], frozenset[int]]

# The mask of whatever the first terminal reaches. Slot s has the bit 2 << s.
_REACHED = 1
_MOST_NODES_FOR_GREEDY = 400


class _Step(NamedTuple):
    """What deciding one edge does to the frontier."""

    arrivals: list[tuple[int, int]]  # slot and mask of each node that is new
    new_terminals: frozenset[int]  # the masks of those that must be reached
    arcs: list[tuple[int, int]]  # from slot, to slot
    open_bits: int  # clears the nodes that no later arc enters
    spent: list[int]  # the slots that no later arc leaves
    source_seen: bool
    terminals_seen: bool


def ordered_edges(network: Network) -> list[Edge]:
    """The edges in whichever of a few sweeps keeps the frontier narrowest."""
    import networkx as nx

    graph, source = nx.Graph(network.graph.edges()), network.terminals[0]
    sweeps = [list(nx.bfs_tree(graph, source)), list(nx.dfs_preorder_nodes(graph, source))]
    if len(graph) <= _MOST_NODES_FOR_GREEDY:
        sweeps += [_greedy_sweep(graph, start) for start in (source, sweeps[0][-1])]
    return min((_edges_along(network, sweep) for sweep in sweeps), key=_effort)


def _greedy_sweep(graph: Any, start: str) -> list[str]:
    """Always take the neighbour that widens the frontier least."""
    unseen_neighbours = {node: set(graph[node]) - {node} for node in graph}
    swept: dict[str, None] = {}
    candidates = {start: None}

    def widening(node: str) -> int:
        closed = sum(other in swept and len(unseen_neighbours[other]) == 1 for other in graph[node])
        return bool(unseen_neighbours[node]) - closed

    while candidates:
        node = min(candidates, key=widening)
        swept[node] = candidates.pop(node)
        for other in graph[node]:
            unseen_neighbours[other].discard(node)
            if other not in swept:
                candidates[other] = None
    return list(swept)


def _edges_along(network: Network, sweep: list[str]) -> list[Edge]:
    """Edges that the sweep never meets are cut off from the first terminal, and are left out."""
    position = {node: index for index, node in enumerate(sweep)}
    edges = [edge for edge in network.edges if edge[0] in position and edge[0] != edge[1]]
    return sorted(edges, key=lambda edge: sorted((position[edge[0]], position[edge[1]]), reverse=True))


def _last_uses(edges: list[Edge], ends: tuple[int, ...] = (0, 1)) -> dict[str, int]:
    return {edge[end]: index for index, edge in enumerate(edges) for end in ends}


def _effort(edges: list[Edge]) -> float:
    changes = [0] * (len(edges) + 1)
    from_the_end = _last_uses(edges[::-1])
    for node, last in _last_uses(edges).items():
        changes[len(edges) - 1 - from_the_end[node]] += 1
        changes[last] -= 1
    return sum(3.0 ** min(width, 100) for width in accumulate(changes))


def _steps(network: Network, edges: list[Edge]) -> Iterator[_Step]:
    last = _last_uses(edges)
    last_out, last_in = (_last_uses(edges, (0,)), _last_uses(edges, (1,))) if network.directed else (last, last)
    source, unseen = network.terminals[0], set(network.terminals)
    slots: dict[str, int] = {}
    free: list[int] = []
    for index, (tail, head, _) in enumerate(edges):
        new = [node for node in (tail, head) if node not in slots]
        for node in new:
            slots[node] = free.pop() if free else len(slots)
        arrivals = [(slots[node], _REACHED if node == source else 2 << slots[node]) for node in new]
        terminals = frozenset(2 << slots[node] for node in new if node in unseen and node != source)
        unseen.difference_update(new)
        arcs = [(slots[tail], slots[head]), (slots[head], slots[tail])][: 1 if network.directed else 2]
        closed = sum(2 << slots[node] for node in (tail, head) if last_in.get(node, -1) <= index)
        spent = [slots[node] for node in (tail, head) if last_out.get(node, -1) <= index]
        yield _Step(arrivals, terminals, arcs, ~closed, spent, source not in unseen, not unseen)
        free += [slots.pop(node) for node in (tail, head) if last[node] == index]


def _advance(state: _State, step: _Step) -> tuple[_State | int, _State | int]:
    """What follows if the edge works, and if it does not."""
    masks = list(state[0])
    for slot, mask in step.arrivals:
        masks[slot : slot + 1] = [mask]
    width = len(masks)
    masks += state[1] | step.new_terminals
    joined = masks
    for tail, head in step.arcs:
        gained, bit = joined[tail], 2 << head
        if gained == _REACHED:
            joined = [_REACHED if mask & bit else mask for mask in joined]
        else:
            joined = [mask | gained if mask & bit else mask for mask in joined]
    unchanged = joined == masks
    without = _settled(masks, width, step)
    return without if unchanged else _settled(joined, width, step), without


def _settled(masks: list[int], width: int, step: _Step) -> _State | int:
    """The state once the edge's finished nodes are dropped, or UP or DOWN if nothing is left to decide."""
    if (open_bits := step.open_bits) != -1:
        masks = [mask & open_bits for mask in masks]
    for slot in step.spent:
        masks[slot] = 0
    frontier, unreached = tuple(masks[:width]), frozenset(masks[width:]) - {_REACHED}
    if step.terminals_seen and not unreached:
        return UP
    if 0 in unreached or (step.source_seen and _REACHED not in frontier):
        return DOWN
    return frontier, unreached


def build_network(builder: Builder, network: Network, edges: list[Edge]) -> int:
    """Find the states edge by edge, then join them from the last edge back; a component may be on several edges."""
    states: list[Any] = [((), frozenset())]
    layers = []
    for step in _steps(network, edges):
        builder.spend(len(states) * (3 + (len(states[0][0]) // 4 if states else 0)))
        numbers: dict[_State | int, int] = {DOWN: DOWN, UP: UP}
        outcomes = (outcome for state in states for outcome in _advance(state, step))
        layers.append([numbers.setdefault(outcome, len(numbers)) for outcome in outcomes])
        states = list(numbers)[2:]
    nodes = [DOWN, UP] + [DOWN] * len(states)
    for (_, _, name), layer in zip(reversed(edges), reversed(layers), strict=True):
        test, pairs = builder.component(name), zip(layer[::2], layer[1::2], strict=True)
        nodes = [DOWN, UP, *(builder.choose(test, nodes[up], nodes[down]) for up, down in pairs)]
    return nodes[2]

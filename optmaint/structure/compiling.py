"""From forms to a diagram, whose size hangs on the order in which components are asked about."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache

from optmaint.structure.diagram import MAX_STEPS, Builder, Diagram, TooTangled
from optmaint.structure.forms import Block, Form, Network, Standby, leaves, mentions, sharing_groups
from optmaint.structure.networks import Edge, build_network, ordered_edges

_TRIAL_STEPS = 60_000


def compile_form(form: Form) -> Diagram:
    """Names are taken as they appear. If some repeat, an order that keeps their users together is tried as well."""
    edges_of = cache(ordered_edges)
    names = list(mentions(form))
    arrangements = [form] if len(set(names)) == len(names) else [_gathered(form), form]
    orders = list(dict.fromkeys(tuple(dict.fromkeys(_variables(each, edges_of))) for each in arrangements))
    attempts = [(orders[0], MAX_STEPS)]
    if len(orders) > 1:
        # The written order is seldom the better one, so it gets only a share of the budget.
        attempts = [(orders[0], _TRIAL_STEPS), (orders[1], MAX_STEPS // 4), *attempts]

    def attempt(order: tuple[str, ...], budget: int) -> Diagram:
        builder = Builder(order, budget)
        return builder.finish(_build(builder, form, edges_of))

    for order, budget in attempts[:-1]:
        with suppress(TooTangled):
            return attempt(order, budget)
    return attempt(*attempts[-1])


def _variables(form: Form, edges_of: Callable[[Network], list[Edge]]) -> Iterator[str]:
    for leaf in leaves(form):
        if isinstance(leaf, Network):
            yield from (name for _, _, name in (*edges_of(leaf), *leaf.edges))
        else:
            yield leaf.members[0] if isinstance(leaf, Standby) else leaf


def _build(builder: Builder, form: Form, edges_of: Callable[[Network], list[Edge]]) -> int:
    if isinstance(form, Block):
        return builder.at_least(form.needed, [_build(builder, member, edges_of) for member in form.members])
    if isinstance(form, Network):
        return build_network(builder, form, edges_of(form))
    return builder.component(form.members[0] if isinstance(form, Standby) else form)


def _gathered(form: Form) -> Form:
    """The same system, with the members that share names next to each other."""
    if not isinstance(form, Block) or all(isinstance(member, str) for member in form.members):
        return form
    groups = sharing_groups([_gathered(member) for member in form.members])
    return Block(form.kind, tuple(member for group in groups for member in _fewest_new_names_first(group)), form.needed)


def _fewest_new_names_first(members: list[Form]) -> Iterator[Form]:
    new_names = {index: set(mentions(member)) for index, member in enumerate(members)}
    users = defaultdict(list)
    for index, names in new_names.items():
        for name in names:
            users[name].append(index)
    queue = sorted((len(names), index) for index, names in new_names.items())
    while queue:
        _, index = heapq.heappop(queue)
        if index in new_names:
            yield members[index]
            for name in new_names.pop(index):
                for other in filter(new_names.__contains__, users[name]):
                    new_names[other].remove(name)
                    heapq.heappush(queue, (len(new_names[other]), other))

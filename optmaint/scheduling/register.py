"""The asset register: components, and the groups whose set-ups they share."""

import datetime
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from optmaint.base.data import Data
from optmaint.base.fields import Lifetime, Name, NonNegative, PositiveOrNever
from optmaint.errors import InputError, brief, suggest, warn
from optmaint.scheduling.timeline import Day

MAX_GROUP_DEPTH = 16
PLANT = ""


def _group_path(text: str) -> str:
    parts = [part.strip() for part in text.split("/") if part.strip()]
    if len(parts) > MAX_GROUP_DEPTH:
        raise InputError(f"{brief(text)} has more than {MAX_GROUP_DEPTH} levels: shorten the path")
    return "/".join(parts)


GroupPath = Annotated[str, AfterValidator(_group_path)]


class Component(Data):
    """One row of the register."""

    name: Name
    """Unique."""
    group: GroupPath | None = None
    """A path such as `line1/skid2`."""
    type: Name | None = None
    """The kind of equipment. Without a `lifetime`, it gets the one fitted to this type in `history`."""
    lifetime: Lifetime | None = None
    """Absent: it never fails. In a file, a `family` column (default `weibull`) and its parameters."""
    repair: Literal["replace", "minimal"] = "replace"
    """A failure renews it and the planned dates stay; or `minimal`: a failure leaves its age as it was."""
    preventive_cost: NonNegative
    """Of one task, without set-ups."""
    failure_cost: NonNegative = 0.0
    """Of one failure."""
    current_age: NonNegative | None = None
    """Operating time since it was new, at time 0. Absent: from `last_maintained` or `history`, or else 0."""
    last_maintained: Day | None = None
    """The date on which it was last made new, in place of `current_age`."""
    usage_rate: NonNegative | None = None
    """Operating time per unit of calendar time: the lifetime, the age and `max_age` are in operating time."""
    max_age: PositiveOrNever | None = None
    """The operating time between tasks may never pass this."""
    work_hours: NonNegative = 0.0
    """Crew time for one task."""

    @model_validator(mode="after")
    def _one_age(self) -> Self:
        if self.current_age is not None and isinstance(self.last_maintained, datetime.date):
            raise InputError("current_age and last_maintained are alternatives: give just one")
        return self


class Group(Data):
    """A set-up that the components in or under a group share."""

    name: Annotated[Name, AfterValidator(_group_path)]
    """A path such as `line1/skid2`."""
    setup_cost: NonNegative = 0.0
    """Paid once at every instant with a task in or under the group."""

    @model_validator(mode="after")
    def _not_the_plant(self) -> Self:
        if self.name == PLANT:
            raise InputError("a group needs a name; the whole plant's set-up is the top-level setup_cost")
        return self


def enclosing_groups(path: str | None) -> Iterator[str]:
    """The plant, then every group down to `path`."""
    yield PLANT
    parts = path.split("/") if path else []
    for depth in range(1, len(parts) + 1):
        yield "/".join(parts[:depth])


@dataclass(frozen=True)
class GroupTree:
    """The plant (index 0) and the listed groups that hold a component, parents before children."""

    names: tuple[str, ...]
    parents: tuple[int, ...]
    setup_costs: tuple[float, ...]
    # Components in or under each group.
    sizes: tuple[int, ...]
    # For each component, its groups from the plant down.
    chains: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, components: Sequence[Component], groups: Sequence[Group], setup_cost: float) -> Self:
        costs = {PLANT: setup_cost} | {group.name: group.setup_cost for group in groups}
        paths = Counter(component.group for component in components)
        sizes: Counter[str] = Counter()
        for path, count in paths.items():
            sizes.update(dict.fromkeys(enclosing_groups(path), count))
        if empty := [name for name in costs if name not in sizes]:
            others = f" and {len(empty) - 1} more" if len(empty) > 1 else ""
            hint = suggest(empty[0], [name for name in sizes if name not in costs])
            cure = f"; {hint}" if hint.startswith("did") else ""
            warn(f"no component is in the group {brief(empty[0])}{others}, so that set-up is never paid{cure}")
        names = sorted((name for name in costs if name in sizes), key=lambda name: len(list(enclosing_groups(name))))
        index = {name: number for number, name in enumerate(names)}

        def chain(path: str | None) -> tuple[int, ...]:
            return tuple(index[name] for name in enclosing_groups(path) if name in index)

        chain_of = {path: chain(path) for path in paths}
        return cls(
            names=tuple(names),
            parents=(-1, *(chain(name)[-2] for name in names[1:])),
            setup_costs=tuple(costs[name] for name in names),
            sizes=tuple(sizes[name] for name in names),
            chains=tuple(chain_of[component.group] for component in components),
        )

"""Reproducible synthetic instances: the same family, size and seed always give the same one."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from optmaint.bench import plants
from optmaint.bench.draws import Draws
from optmaint.bench.plants import Instance
from optmaint.errors import InputError, brief, suggest
from optmaint.version import FORMAT

_OUTCOMES = 6


def _periodic_grouping(count: int, longest: int, seed: int) -> Instance:
    register = plants.register(count, seed)
    for component in register["components"]:
        del component["current_age"]
    return {"problem": "periodic-grouping", "allowed_intervals": list(range(1, longest + 1))} | register


def _pm_placement(points: int, count: int, seed: int) -> Instance:
    if count >= points:
        raise InputError(f"{count} PMs do not fit between {points} steps: give more steps or fewer PMs")
    draws = Draws(seed, "placement")
    # Defects arrive on a bathtub curve, about one between two PMs, and take about that long to become failures.
    spacing = points / (count + 1)
    low, rise, best = draws.uniform(0.3, 0.8) / spacing, draws.uniform(2, 6) / spacing, draws.uniform(0.2, 0.6)
    coefficients = [low + rise * best**2, -2 * rise * best / points, rise / points**2]
    delay = {"shape": round(draws.uniform(1, 3), 2), "scale": round(spacing * draws.uniform(0.5, 2), 2)}
    return {
        "problem": "pm-placement",
        "horizon": points,
        "step": 1,
        "count": count,
        "intensity": {"family": "polynomial", "coefficients": [float(f"{c:.5g}") for c in coefficients]},
        "delay": {"family": "weibull"} | delay,
        "failure_cost": draws.whole(500, 2000),
        "preventive_cost": draws.whole(20, 100),
    }


def _mdp(states: int, actions: int, seed: int) -> Instance:
    """A unit that wears through its states. Action 0 runs on, the last renews, and those between repair in part."""
    draws, pairs, transitions = Draws(seed, "process"), [], []
    reach = max(_OUTCOMES, states // 10)
    for state in range(states):
        for action in range(actions):
            depth = action / max(1, actions - 1)
            repaired = round(state * (1 - depth))
            cost = 100 * (repaired / states) ** 2 + (20 + 60 * depth if action else 0)
            pair = {"state": f"s{state}", "action": f"a{action}"}
            pairs.append(pair | {"cost": round(cost * draws.uniform(0.8, 1.2), 3)})
            # One outcome from each of six bands of further wear.
            steps = [(band * reach + draws.whole(0, reach - 1)) // _OUTCOMES for band in range(_OUTCOMES)]
            weights = {min(states - 1, repaired + step): draws.whole(1, 20) for step in steps}
            total = sum(weights.values())
            transitions += [pair | {"next_state": f"s{to}", "probability": w / total} for to, w in weights.items()]
    return {"problem": "mdp", "discount_factor": 0.95, "actions": pairs, "transitions": transitions}


@dataclass(frozen=True)
class Family:
    make: Callable[[int, int, int], Instance]
    measures: str = "COMPONENTSxPERIODS"
    usual: tuple[int, int] = (20, 36)
    largest: tuple[int, int] = (50_000, 2_000)
    largest_product: int = 5_000_000


FAMILIES = {
    "groups": Family(plants.groups),
    "crew": Family(plants.crew),
    "cuts": Family(plants.cuts),
    "limits": Family(plants.limits, usual=(30, 100)),
    "budgets": Family(plants.groups),
    "renewal": Family(plants.groups),
    "periodic-grouping": Family(_periodic_grouping, "COMPONENTSxLONGEST_INTERVAL", (50, 12), (20_000, 250)),
    "pm-placement": Family(_pm_placement, "STEPSxPMS", (200, 5), (6_000, 500)),
    "mdp": Family(_mdp, "STATESxACTIONS", (100, 4), (250_000, 100), 500_000),
}


def _dimensions(name: str, size: str | tuple[int, int] | None) -> tuple[int, int]:
    family = FAMILIES[name]
    if size is None:
        return family.usual
    text = "x".join(map(str, size)) if isinstance(size, tuple) else str(size)
    found = re.fullmatch(r"\s*(\d{1,9})\s*(?:[xX]\s*(\d{1,9})\s*)?", text)
    if not found:
        example = "x".join(map(str, family.usual))
        raise InputError(f"size is {brief(size)}: write {family.measures}, such as {example}")
    first, second = int(found[1]), int(found[2] or family.usual[1])
    if not (1 <= first <= family.largest[0] and 1 <= second <= family.largest[1]):
        raise InputError(f"size is {first}x{second}: give from 1x1 to {'x'.join(map(str, family.largest))}")
    if first * second > family.largest_product:
        raise InputError(f"size is {first}x{second}: keep the product of the two within {family.largest_product:,}")
    return first, second


def generate(
    family: str,
    size: str | tuple[int, int] | None = None,
    seed: int = 0,
    *,
    budgets: bool = False,
    renewal: bool = False,
) -> Instance:
    """An instance as `optmaint.load` takes it. `budgets` and `renewal` add those features to a `schedule` family."""
    if family not in FAMILIES:
        raise InputError(f"there is no family {brief(family)}; {suggest(family, FAMILIES)}")
    instance = FAMILIES[family].make(*_dimensions(family, size), seed)
    if (budgets or renewal) and instance["problem"] != "schedule":
        raise InputError(f"budgets and renewal belong to schedules: leave them out of {family}")
    if renewal and family == "limits":
        raise InputError("the parts in limits never fail, so renewal means nothing: leave it out")
    if renewal or family == "renewal":
        instance = plants.with_renewal(instance)
    if budgets or family == "budgets":
        instance = plants.with_budgets(instance)
    return {"format": FORMAT} | instance

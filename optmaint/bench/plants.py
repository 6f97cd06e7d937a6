"""Synthetic plants, drawn from the same ranges as those in instances/benchmarks."""

from collections import defaultdict
from typing import Any

from optmaint.bench.draws import Draws

Instance = dict[str, Any]

_BUDGET_WINDOW = 12
_BUDGET_SHARE = 0.8
_LONGEST_TASK = 16


def _hierarchy(count: int) -> tuple[list[str], list[str]]:
    lines = [f"line{index}" for index in range(max(1, count // 50))]
    return lines, [f"{lines[index % len(lines)]}/skid{index}" for index in range(min(count, max(2, count // 10)))]


def _wearing_component(draws: Draws, name: str, group: str) -> Instance:
    shape, scale = round(draws.uniform(1.5, 4), 2), round(draws.log_uniform(12, 96), 1)
    cost = round(draws.log_uniform(100, 2000))
    return {
        "name": name,
        "group": group,
        "lifetime": {"family": "weibull", "shape": shape, "scale": scale},
        "repair": "minimal",
        "preventive_cost": cost,
        "failure_cost": round(cost * draws.uniform(3, 12)),
        "current_age": round(scale * draws.uniform(0, 0.5), 1),
    }


def register(count: int, seed: int) -> Instance:
    """Components that wear out, on skids of about ten, in lines of about five skids."""
    lines, skids = _hierarchy(count)
    parts, setups = Draws(seed, "components"), Draws(seed, "groups")
    groups = [{"name": line, "setup_cost": setups.whole(400, 1200)} for line in lines]
    groups += [{"name": skid, "setup_cost": setups.whole(200, 800)} for skid in skids]
    components = [_wearing_component(parts, f"c{index}", skids[index % len(skids)]) for index in range(count)]
    return {"step": 1, "setup_cost": round(60 * count**0.75), "components": components, "groups": groups}


def groups(count: int, horizon: int, seed: int) -> Instance:
    return {"problem": "schedule", "horizon": horizon} | register(count, seed)


def crew(count: int, horizon: int, seed: int) -> Instance:
    plant, draws = groups(count, horizon, seed), Draws(seed, "work")
    for component in plant["components"]:
        component["work_hours"] = draws.whole(2, _LONGEST_TASK)
    load = sum(component["work_hours"] / component["lifetime"]["scale"] for component in plant["components"])
    blackouts = [[start, start + 2] for start in range(6, horizon - 1, 12)]
    return plant | {"crew_hours": round(_LONGEST_TASK + 4 * load), "blackouts": blackouts}


def _skid_blocks(names: list[str]) -> list[Any]:
    """Two redundant pairs, two out of three, and one unit without a spare: as many of these as the skid can fill."""
    blocks = {
        2: {"parallel": names[:2]},
        4: {"parallel": names[2:4]},
        7: {"k_of_n": {"k": 2, "of": names[4:7]}},
        8: "".join(names[7:8]),
    }
    return [block for needed, block in blocks.items() if len(names) >= needed] or names


def cuts(count: int, horizon: int, seed: int) -> Instance:
    plant, skids = groups(count, horizon, seed), defaultdict(list)
    for component in plant["components"]:
        skids[component["group"]].append(component["name"])
    return plant | {
        "structure": {"series": [block for names in skids.values() for block in _skid_blocks(names)]},
        "outage_cost": round(250 * count**0.75),
        "shutdowns": [[start, start + 1] for start in range(9, horizon, 24)],
    }


def limits(count: int, horizon: int, seed: int) -> Instance:
    draws = Draws(seed, "parts")
    ranges = {"preventive_cost": (5, 60), "max_age": (8, 45), "current_age": (0, 7)}
    parts = [
        {"name": f"part{index}"} | {key: draws.whole(*ends) for key, ends in ranges.items()} for index in range(count)
    ]
    header = {"problem": "schedule", "horizon": horizon, "setup_cost": 5 * count, "after_horizon": "retire"}
    return header | {"components": parts}


def with_renewal(plant: Instance) -> Instance:
    return plant | {"components": [component | {"repair": "replace"} for component in plant["components"]]}


def with_budgets(plant: Instance) -> Instance:
    """A limit on each twelve periods: below what a free plan spends, yet enough for the life limits."""
    horizon = plant["horizon"]
    spend = _spend_on_limits(plant) if "max_age" in plant["components"][0] else _spend_on_wear(plant)
    windows = [(start, min(start + _BUDGET_WINDOW, horizon)) for start in range(0, horizon, _BUDGET_WINDOW)]
    budgets = [{"start": start, "end": end, "limit": round(sum(spend[start:end]))} for start, end in windows]
    return plant | {"budgets": budgets}


def _spend_on_wear(plant: Instance) -> list[float]:
    """By period, a share of the cost of each component's own best interval and of regular stops."""
    # A small plant has less to share a stop, and stops less often.
    spacing = max(6, 30 / len(plant["components"]) ** 0.5)
    rate = (plant["setup_cost"] + sum(group["setup_cost"] for group in plant["groups"])) / spacing
    for component in plant["components"]:
        shape, cost = component["lifetime"]["shape"], component["preventive_cost"]
        rate += cost / (
            component["lifetime"]["scale"] * (cost / component["failure_cost"] / (shape - 1)) ** (1 / shape)
        )
    return [_BUDGET_SHARE * rate] * plant["horizon"]


def _spend_on_limits(plant: Instance) -> list[float]:
    """By period, the cost of a feasible plan: regular stops, with each part changed at the last that it can reach."""
    horizon = plant["horizon"]
    spend, spacing = [0.0] * horizon, min(part["max_age"] for part in plant["components"]) - 1
    for part in plant["components"]:
        fitted = -part["current_age"]
        for stop in range(0, horizon, spacing):
            if min(stop + spacing, horizon) - fitted > part["max_age"]:
                fitted = stop
                spend[stop] += part["preventive_cost"]
    return [cost and cost + plant["setup_cost"] for cost in spend]

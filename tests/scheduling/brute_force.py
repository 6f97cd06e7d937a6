"""Small random schedules, and their optimum by trying every plan. Nothing here comes from the package."""

import itertools
import math
import random

import numpy as np
from scipy import optimize, special

GROUPS = ["a", "a/x", "a/y", "b"]


def random_instance(seed, cells=14, sizes=(2, 3, 4)):
    """Every key turns up in some seeds. Renewal goes with gamma lives that start new, whose counts have a series."""
    rng = random.Random(seed)
    size = rng.choice(sizes)
    count, step = cells // size, rng.choice([1, 1, 0.5, 30])
    names = [f"c{index}" for index in range(size)]

    def window():
        start = rng.randrange(count)
        return [start * step, (start + rng.randint(1, 2)) * step]

    def task():
        return {"component": rng.choice(names), "time": rng.randrange(count) * step}

    instance = {"problem": "schedule", "horizon": count * step, "step": step}
    instance["components"] = [_random_component(rng, name, step) for name in names]
    used = {component.get("group", "") for component in instance["components"]}
    instance["groups"] = [
        {"name": name, "setup_cost": rng.choice([0, 5, 40])}
        for name in GROUPS
        if rng.random() < 0.7 and any(path.startswith(name) for path in used)
    ]
    pin = task()
    options = {
        "setup_cost": (0.8, rng.choice([3, 20, 80])),
        "crew_hours": (0.35, rng.choice([5, 7, [rng.randint(3, 9) for _ in range(count)]])),
        "blackouts": (0.3, [window()]),
        "budgets": (0.3, [{"start": 0, "end": rng.randint(2, count) * step, "limit": rng.randint(60, 300)}]),
        "discount_rate": (0.3, 0.1 / step),
        "after_horizon": (0.4, "retire"),
        "fixed_tasks": (0.15, [pin]),
        "forbidden_tasks": (0.15, [other for other in [task()] if other != pin]),
    }
    if rng.random() < 0.4:
        instance["structure"] = {"k_of_n": {"k": rng.randint(1, size), "of": names}}
        options |= {
            "outage_cost": (0.8, rng.choice([10, 100])),
            "failure_outage_cost": (0.3, 50),
            "allow_outages": (0.3, False),
            "shutdowns": (0.5, [window()]),
        }
    return instance | {key: value for key, (chance, value) in options.items() if rng.random() < chance}


def _random_component(rng, name, step):
    component = {"name": name, "preventive_cost": rng.randint(1, 40), "work_hours": rng.randint(1, 4)}
    kind, scale = rng.random(), rng.uniform(1.5, 7) * step
    if kind < 0.65:
        component |= {"lifetime": {"family": "weibull", "shape": rng.uniform(0.7, 4), "scale": scale}}
        component |= {"repair": "minimal", "current_age": rng.uniform(0, 4) * step}
    elif kind < 0.85:
        component["lifetime"] = {"family": "gamma", "shape": 6, "scale": scale / 6}
    if "lifetime" in component:
        component["failure_cost"] = rng.randint(0, 400)
    if kind >= 0.85 or rng.random() < 0.2:
        component["max_age"] = rng.choice([2, 3, 3.5, 9]) * step
    if rng.random() < 0.2:
        component["usage_rate"] = 0.6
    if rng.random() < 0.8:
        component["group"] = rng.choice(GROUPS)
    return component


def _failures(component, time):
    """Expected from new."""
    life = component.get("lifetime")
    if life is None:
        return 0.0 * time
    if life["family"] == "weibull":
        return (time / life["scale"]) ** life["shape"]
    return special.gammainc(6 * np.arange(1, 80), np.asarray(time)[..., None] / life["scale"]).sum(axis=-1)


def _under(component, group):
    return (component.get("group", "") + "/").startswith(group + "/")


def _end_charge(instance, component, failure_cost):
    if instance.get("after_horizon") == "retire":
        return lambda used: 0.0
    everyone = instance["components"]
    cost = component["preventive_cost"] + instance.get("setup_cost", 0) / len(everyone)
    for group in instance["groups"]:
        if _under(component, group["name"]):
            cost += group["setup_cost"] / sum(_under(other, group["name"]) for other in everyone)
    life, limit = component.get("lifetime"), component.get("max_age", math.inf)

    def rate(interval):
        return (cost + failure_cost * _failures(component, interval)) / interval

    if life is None or failure_cost == 0 or life["shape"] <= 1:
        best = limit
    elif life["family"] == "weibull":
        best = min(limit, life["scale"] * (cost / failure_cost / (life["shape"] - 1)) ** (1 / life["shape"]))
    else:
        grid = np.linspace(0, min(limit, 60 * life["scale"]), 400)[1:]
        at = rate(grid).argmin()
        bounds = grid[max(at - 1, 0)], grid[min(at + 1, 398)]
        best = min(grid[at], optimize.minimize_scalar(rate, bounds=bounds, options={"xatol": 1e-9}).x, key=rate)
        best = min([best, limit if limit < math.inf else best], key=rate)
        if limit == math.inf and rate(best) >= failure_cost / (6 * life["scale"]):
            best = limit
    if best == math.inf:
        return lambda used: 0.0
    return lambda used: rate(best) * used - failure_cost * _failures(component, used) if used < best else cost


def _inside(instance, key, count):
    times = instance["step"] * np.arange(count)
    return np.array([any(start <= time < end for start, end in instance.get(key, [])) for time in times])


def _own_costs(instance, component, patterns):
    """For each pattern of tasks: the failure and end cost, or infinity if it breaks a rule of the component's own."""
    count, step = patterns.shape[1], instance["step"]
    discount = np.exp(-instance.get("discount_rate", 0) * step * np.arange(count + 1))
    critical = "structure" in instance and instance["structure"]["k_of_n"]["k"] == len(instance["components"])
    failure_cost = component.get("failure_cost", 0) + critical * instance.get("failure_outage_cost", 0)
    charge, blackout = _end_charge(instance, component, failure_cost), _inside(instance, "blackouts", count)
    run, limit = step * component.get("usage_rate", 1), component.get("max_age", math.inf) * (1 + 1e-9)
    ages, costs = np.full(len(patterns), float(component.get("current_age", 0))), np.zeros(len(patterns))
    excused = blackout.argmin() if ages[0] > limit else 0
    for time in range(count):
        ages[patterns[:, time]] = 0
        costs += discount[time] * failure_cost * (_failures(component, ages + run) - _failures(component, ages))
        ages += run
        costs[(patterns[:, time] & blackout[time]) | ((ages > limit) & (time >= excused))] = math.inf
    for key, wanted in (("fixed_tasks", True), ("forbidden_tasks", False)):
        for task in instance.get(key, []):
            if task["component"] == component["name"]:
                costs[patterns[:, round(task["time"] / step)] != wanted] = math.inf
    distinct, which = np.unique(ages, return_inverse=True)
    return costs + discount[count] * np.array([charge(age) for age in distinct])[which]


def every_plan(instance):
    """All plans, shaped (plans, components, instants), and the objective of each: infinite if it breaks a rule."""
    components, step = instance["components"], instance["step"]
    count = round(instance["horizon"] / step)
    patterns = np.array(list(itertools.product([False, True], repeat=count)))
    choices = np.indices([len(patterns)] * len(components)).reshape(len(components), -1)
    plans = patterns[choices.T]
    total = sum(_own_costs(instance, c, patterns)[choice] for c, choice in zip(components, choices, strict=True))
    spend = np.einsum("i,pit->pt", [float(c["preventive_cost"]) for c in components], plans)
    spend += instance.get("setup_cost", 0) * plans.any(axis=1)
    for group in instance["groups"]:
        spend += group["setup_cost"] * plans[:, [_under(c, group["name"]) for c in components]].any(axis=1)
    hours = np.einsum("i,pit->pt", [c["work_hours"] for c in components], plans)
    broken = (hours > np.array(instance.get("crew_hours", math.inf))).any(axis=1)
    for budget in instance.get("budgets", []):
        broken |= spend[:, : round(budget["end"] / step)].sum(axis=1) > budget["limit"]
    if "structure" in instance:
        down = len(components) - plans.sum(axis=1) < instance["structure"]["k_of_n"]["k"]
        down &= ~_inside(instance, "shutdowns", count)
        spend += instance.get("outage_cost", 0) * down
        broken |= down.any(axis=1) & (not instance.get("allow_outages", True))
    total += spend @ np.exp(-instance.get("discount_rate", 0) * step * np.arange(count))
    return plans, np.where(broken, math.inf, total)

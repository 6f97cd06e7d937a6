"""The grouping problems at scale, on synthetic instances."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from timing import print_table, timed, verdict

import optmaint as om
from optmaint.options import DEFAULT_TIME_LIMIT


def aging_plant(ages):
    """A component for each entry, with exactly that many ages."""
    shapes = np.linspace(2.5, 4, len(ages))
    components = [
        {
            "name": f"part{index}",
            "lifetime": om.Weibull(shape=shape, scale=(count - 0.5) / (-np.log(1e-9)) ** (1 / shape)),
            "failure_cost": 50 + 10 * index,
            "preventive_cost": 10 + 3 * index,
        }
        for index, (count, shape) in enumerate(zip(ages, shapes, strict=True))
    ]
    return om.OpportunisticReplacement(components=components, setup_cost=40, step=1, rule="optimal")


def solve_aging_plant(ages):
    """Seconds, states and the process's peak memory in MB."""
    seconds, result = timed(aging_plant(ages).solve, repeats=2)
    assert result.status == "optimal" and result.gap < 1e-8
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return seconds, result.state_count, peak


def opportunistic_rows():
    for small, large in [((10,) * 5, (10,) * 6), ((40, 50, 50), (100,) * 3), ((250, 400), (1000, 1000))]:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            (few_seconds, few, _), (seconds, states, peak) = fresh.map(solve_aging_plant, [small, large])
        ratio = seconds / states / (few_seconds / few)
        yield (
            f"`opportunistic-replacement`, `optimal`, {states:,} states, {len(large)} components",
            f"{seconds:.2f} s, {peak:.0f} MB",
            f"{few_seconds:.2f} s at {few:,} states",
            f"{ratio:.2f} per state",
            "under 1 GB, and at most 2 per state",
            verdict(peak < 1000 and ratio <= 2),
        )


def periodic_plant(size, longest):
    """The plant, 10 lines and 50 skids each have a set-up."""
    rng = np.random.default_rng(0)
    skids = [f"line{line}/skid{skid}" for line in range(10) for skid in range(5)]
    groups = [{"name": f"line{line}", "setup_cost": rng.uniform(100, 400)} for line in range(10)]
    groups += [{"name": skid, "setup_cost": rng.uniform(20, 150)} for skid in skids]
    components = [
        {
            "name": f"part{index}",
            "group": skids[index % len(skids)],
            "lifetime": om.Weibull(shape=rng.uniform(2, 4), scale=rng.uniform(6, 45)),
            "repair": ("replace", "minimal")[index % 2],
            "preventive_cost": rng.uniform(100, 400),
            "failure_cost": rng.uniform(1000, 3000),
        }
        for index in range(size)
    ]
    intervals = list(range(1, longest + 1))
    return om.PeriodicGrouping(components=components, groups=groups, setup_cost=800, allowed_intervals=intervals)


def periodic_rows():
    seconds, result = timed(periodic_plant(500, 24).solve, repeats=2)
    yield (
        "`periodic-grouping`, 500 components in 3 levels, intervals 1 to 24",
        f"{seconds:.2f} s, {result.status}",
        "basic sequence",
        f"{result.saving:.1%} cheaper",
        f"proven optimal within {DEFAULT_TIME_LIMIT:.0f} s",
        verdict(result.status == "optimal" and result.gap == 0 and seconds < DEFAULT_TIME_LIMIT),
    )
    small = periodic_plant(50, 10)
    seconds, fast = timed(small.solve)
    program_seconds, program = timed(lambda: small.solve(method="milp", time_limit=40), repeats=1)
    assert program.bound <= fast.cost_rate * (1 + 1e-7) and fast.cost_rate <= program.cost_rate * (1 + 1e-9)
    yield (
        "`periodic-grouping`, 50 components, intervals 1 to 10",
        f"{seconds:.2f} s",
        f"`milp`: {program_seconds:.1f} s, {program.status}",
        f"{program_seconds / seconds:.0f} times faster",
        "none",
        "",
    )


if __name__ == "__main__":
    rows = (row for rows in (opportunistic_rows(), periodic_rows()) for row in rows)
    print_table(["job", "ours", "peer", "ratio", "target", "met or missed"], rows)

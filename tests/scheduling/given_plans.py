"""Small plants with every kind of key, each with a random plan to price."""

import numpy as np

import optmaint as om

STRUCTURES = [
    None,
    {"series": ["c0", {"parallel": ["c1", "c2"]}, {"k_of_n": {"k": 2, "of": ["c3", "c4", "c5"]}}]},
    {"minimal_cuts": [["c0", "c1"], ["c1", "c2"], ["c5"]]},
    {
        "network": {
            "edges": [["s", "a", "c0"], ["s", "b", "c1"], ["a", "b", "c2"], ["a", "t", "c3"], ["b", "t", "c4"]],
            "terminals": ["s", "t"],
        }
    },
]


def random_schedule(seed, **keys):
    rng = np.random.default_rng(seed)
    components = [
        {
            "name": f"c{row}",
            "group": ["a", "a/x", "a/x", "b", "b/unlisted", None][row],
            "lifetime": om.Weibull(shape=rng.uniform(0.8, 4), scale=rng.uniform(2, 6)),
            "repair": "replace" if row == seed % 6 else "minimal",
            "preventive_cost": rng.uniform(1, 10),
            "failure_cost": rng.uniform(10, 60),
            "current_age": rng.uniform(0, 3),
            "usage_rate": rng.uniform(0.5, 1.5),
            "work_hours": float(rng.integers(1, 4)),
        }
        for row in range(6)
    ]
    usual = {
        "horizon": 6,
        "step": 0.5,
        "components": components,
        "setup_cost": 8,
        "groups": [{"name": name, "setup_cost": rng.uniform(1, 6)} for name in ("a", "a/x", "b")],
        "structure": STRUCTURES[seed % 4],
        "outage_cost": 15 if seed % 4 else 0,
        "shutdowns": [[2, 3]],
        "discount_rate": 0.1 * (seed % 3),
        "after_horizon": "retire" if seed % 5 == 0 else "continue",
        "tasks": [{"component": f"c{row}", "time": 0.5 * at} for row, at in np.argwhere(rng.random((6, 12)) < 0.25)],
    }
    return om.Schedule(**usual | keys)

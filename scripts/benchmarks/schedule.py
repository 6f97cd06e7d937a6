"""The table of docs/benchmarks.md: `decomposition` beside `milp` on three solvers, in one run of about 35 minutes.

Further instances may be named as arguments. With --quick, every time limit is a tenth, to try the script.
"""

import argparse
import json
import math
from pathlib import Path

from timing import print_table

import optmaint as om
from optmaint.bench.generators import generate
from optmaint.bench.study import run_study, write_outputs

BENCHMARKS = Path(__file__).parents[2] / "instances" / "benchmarks"
FRESH_SEED = 101
FRESH = [(family, size) for family in ("groups", "cuts", "crew") for size in ("20x36", "50x60", "200x60")]
FRESH += [("limits", "30x100"), ("groups", "1000x120")]
LARGE = [("groups", "10000x120"), ("groups", "2000x260"), ("crew", "2000x260")]
LARGE_GAP = 0.02
# The figures of best-known.json lie this far above what the closed form of the end charge gives for the same plans.
KNOWN_EXCESS = 2e-7
HEADERS = [
    *("instance", "plan", "above best known", "gap", "seconds", "MB", "at 20 s: above best known", "at 20 s: gap"),
    *("HiGHS: gap", "HiGHS: seconds", "best `milp` plan above ours", "seconds to match it"),
]


def generated(kinds):
    return {
        f"{family}-{size}, seed {FRESH_SEED}": om.load(generate(family, size, FRESH_SEED)) for family, size in kinds
    }


def percent(value, base, digits=2):
    """How far `value` is above `base`."""
    return "" if value is None or base is None else f"{round(100 * (value / base - 1), digits) + 0:+.{digits}f}%"


def gap(best, bound):
    return "none" if best is None or bound is None or bound <= 0 else f"{1 - bound / best:.2%}"


def own_plan(row):
    """A solver's plan, as against the baseline that stands in where it found none better."""
    found = [moment.best for moment in row.trace[:-1] if moment.best is not None]
    return row.status == "optimal" or min(found, default=math.inf) <= row.objective * (1 + 1e-6)


def milp_cells(ours, rivals):
    if not rivals:
        return [""] * 4
    highs = next(row for row in rivals if row.solver == "highs")
    best = min((row for row in rivals if row.sound), key=lambda row: row.objective)
    matched = ours.time_to_reach(best.objective)
    return [
        gap(highs.objective, highs.bound) if own_plan(highs) else "no useful plan",
        f"{highs.seconds:.1f}",
        f"{percent(best.objective, ours.objective)} ({best.solver if own_plan(best) else 'a baseline'})",
        "never" if matched is None else f"{matched:.2f}",
    ]


def cells(ours, rivals, known, early):
    for row in (ours, *rivals):
        if row.flag or (row is ours and row.check != "passed"):
            raise SystemExit(f"{row.instance}, {row.contender}: {row.flag or row.message}")
    if known and (ours.bound > known["plan"] + 0.01 or ours.objective < known["bound"] * (1 - KNOWN_EXCESS)):
        raise SystemExit(f"{ours.instance} contradicts the best known plan or bound")
    then = [moment for moment in ours.trace if moment.elapsed <= early][-1]
    return [
        *(ours.instance, f"{ours.objective:,.0f}", percent(ours.objective, known.get("plan"), 3)),
        *(gap(ours.objective, ours.bound), f"{ours.seconds:.1f}", f"{ours.peak_memory_mb:,.0f}"),
        *(percent(then.best, known.get("plan")), gap(then.best, then.bound), *milp_cells(ours, rivals)),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--out", type=Path, help="keep the runs here, with their curves, and resume from them")
    arguments = parser.parse_args()
    minute = 6 if arguments.quick else 60
    known = json.loads((BENCHMARKS / "best-known.json").read_text())
    public = {name: om.load(BENCHMARKS / f"{name}.json") for name in known}
    others = {path.stem: om.load(path) for path in arguments.files} | generated(FRESH)

    def study(instances, method, **settings):
        return run_study(instances, methods=[method], folder=arguments.out, **settings)

    ours = study(public | others, "decomposition", time_limit=minute, threads=2)
    ours += study(generated(LARGE), "decomposition", time_limit=5 * minute, threads=2, gap=LARGE_GAP)
    milp = {"time_limit": 2 * minute, "threads": 1, "jobs": 2}
    rivals = study(public, "milp", solvers=["highs"], **milp)
    larger = {name: plant for name, plant in public.items() if len(plant.components) >= 50}
    rivals += study(larger, "milp", solvers=["scip", "cbc"], **milp)
    if arguments.out:
        write_outputs(ours + rivals, arguments.out)
    rows = [
        cells(
            row, [rival for rival in rivals if rival.instance == row.instance], known.get(row.instance, {}), minute / 3
        )
        for row in ours
    ]
    print_table(HEADERS, rows)


if __name__ == "__main__":
    main()

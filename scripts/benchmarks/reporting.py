"""From a register to the planner's files, time grows linearly: 1,000 and 10,000 components over 60 months."""

import gc
import tempfile
import time
from pathlib import Path

from reading import LINEAR, register, save_csv
from timing import print_table, verdict

import optmaint as om
from optmaint.report.plan import calendar, page, sheets
from optmaint.report.plan.dossier import Dossier

SIZES = (1_000, 10_000)
REPLAYS, REPEATS = 1_000, 3


def instance(folder, count):
    """A synthetic plant of redundant pairs, with a given plan so that no search is timed."""
    rows = [row | {"repair": "minimal", "work_hours": 4} for row in register(count)]
    names = [row["name"] for row in rows]
    tasks = [{"component": name, "time": at} for row, name in enumerate(names) for at in range(row % 4 * 3, 60, 12)]
    return {
        "problem": "schedule",
        "horizon": 60,
        "start": "2027-01-01",
        "time_unit": "month",
        "setup_cost": 5000,
        "outage_cost": 20_000,
        "components": save_csv(folder / "register.csv", rows),
        "groups": [{"name": f"line{line}", "setup_cost": 500} for line in range(50)],
        "structure": {"series": [{"parallel": names[first : first + 2]} for first in range(0, count, 2)]},
        "tasks": save_csv(folder / "given.csv", tasks),
    }


def stage_times(folder, count):
    # Or what the last run froze would never be freed.
    gc.unfreeze()
    keys, seconds = instance(folder, count), {}

    def stage(name, job):
        # Or one stage would pay for sweeping what all the earlier ones left.
        gc.collect()
        gc.freeze()
        started = time.process_time()
        answer = job()
        seconds[name] = time.process_time() - started
        return answer

    schedule = stage("read the register and the plan", lambda: om.load(keys))
    result = stage("price it and the baselines", schedule.solve)
    replayed = stage(f"the same with {REPLAYS:,} replays", schedule.replace(simulate=REPLAYS).solve).simulation
    dossier = stage("explain every task", lambda: Dossier(result, "plant"))
    (folder / "tasks.csv").write_bytes(stage("tasks.csv", lambda: sheets.tasks_csv(dossier)))
    stage("plan.xlsx", lambda: sheets.workbook(dossier))
    stage("plan.ics", lambda: calendar.calendar(dossier))
    stage("report.html", lambda: page.report(dossier))
    assert abs(replayed.cost.mean - result.expected_cost) < 4 * replayed.cost.mean_stderr
    assert len(schedule.replace(tasks=folder / "tasks.csv").tasks) == len(result.tasks) == 5 * count
    return seconds | {"all of these": sum(seconds.values())}


def main():
    # As the command does.
    gc.set_threshold(50_000)
    with tempfile.TemporaryDirectory() as folder:
        # The first run pays for imports and compiling.
        stage_times(Path(folder), 100)
        rounds = [[stage_times(Path(folder), count) for count in SIZES] for _ in range(REPEATS)]
    small, large = ({job: min(run[job] for run in runs) for job in runs[0]} for runs in zip(*rounds, strict=True))
    ratios = {job: large[job] / small[job] for job in small}
    print_table(
        ["job", *(f"{count:,} components, CPU s" for count in SIZES), "ratio", "target", ""],
        (
            [
                job,
                f"{small[job]:.2f}",
                f"{large[job]:.2f}",
                f"{ratio:.1f}",
                f"under {LINEAR}",
                verdict(ratio < LINEAR),
            ]
            for job, ratio in ratios.items()
        ),
    )


if __name__ == "__main__":
    main()

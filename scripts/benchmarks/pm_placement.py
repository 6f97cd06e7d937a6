"""PM placement on 2,000 grid points with 20 PMs: the dynamic program against the mixed-integer program.

The program has two million arcs. It runs in a process of its own, which is stopped at the time limit, as neither
building the model nor a solver's presolve can be relied on to stop in time.
"""

import json
import subprocess
import sys
import time

from timing import print_table, timed, verdict

import optmaint as om

TIME_LIMIT = 60
PMS = 20


def instance(points):
    intensity = om.Polynomial([0.003, 0.00075])
    return om.PmPlacement(intensity=intensity, delay=om.Weibull(1.5, 5), horizon=50, step=50 / (points + 1), count=PMS)


def solve_program(points):
    started = time.perf_counter()
    result = instance(points).solve(method="milp", time_limit=TIME_LIMIT, gap=1e-7)
    return time.perf_counter() - started, result.expected_cost if result.status == "optimal" else None


def timed_program(points):
    """The seconds and the optimum, or the limit and None."""
    command = [sys.executable, __file__, str(points)]
    try:
        return json.loads(subprocess.run(command, stdout=subprocess.PIPE, timeout=TIME_LIMIT, check=True).stdout)
    except subprocess.TimeoutExpired:
        return TIME_LIMIT, None


def compare(points, target=None):
    ours, result = timed(instance(points).solve)
    seconds, cost = timed_program(points)
    if result.status != "optimal" or (cost is not None and abs(cost / result.expected_cost - 1) > 1e-6):
        sys.exit(f"on {points} points the dynamic program gives {result.expected_cost}, and the program {cost}")
    program = f"{seconds:.2f} s, same optimum" if cost else f"unsolved at the limit of {TIME_LIMIT} s"
    ratio = min(seconds, TIME_LIMIT) / ours
    judged = ("-", "-") if target is None else (f"{target}x", verdict(ratio >= target))
    return f"{points:,} grid points, {PMS} PMs", f"{ours:.3f} s", program, f"{ratio:,.0f}x", *judged


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(solve_program(int(sys.argv[1]))))
    else:
        headers = ["job", "dynamic program", "program (HiGHS)", "ratio", "target", ""]
        print_table(headers, (compare(*job) for job in [(100, None), (2000, 100)]))

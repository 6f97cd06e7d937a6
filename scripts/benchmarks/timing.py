"""What the benchmark scripts share: a clock, and a Markdown table."""

import time


def timed(job, repeats=3):
    """The least wall time of several runs, and the last answer."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        answer = job()
        seconds.append(time.perf_counter() - started)
    return min(seconds), answer


def print_table(headers, rows):
    """Rows may be a generator: each is printed as soon as it is measured."""
    print("| " + " | ".join(headers) + " |\n" + "| --- " * len(headers) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def verdict(met):
    return "met" if met else "missed"

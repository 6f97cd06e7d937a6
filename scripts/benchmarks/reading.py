"""Reading grows linearly with the table, and what is past the limits is refused within 2 s and 500 MB."""

import csv
import json
import os
import random
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
from timing import print_table, timed, verdict

import optmaint as om
from optmaint.limits import MAX_FILE_BYTES, MAX_ROWS

# Ten times the rows may take this many times as long and still count as linear.
LINEAR = 15
SHEET = "xl/worksheets/sheet1.xml"
# Run in a process of its own, to see its peak memory. The kernel's own peak would count the parent's too.
REFUSAL = """
import re, sys, time
started = time.perf_counter()
import optmaint
try:
    optmaint.load(sys.argv[1])
except optmaint.InputError as error:
    peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
    print(time.perf_counter() - started, peak / 1000, error)
"""


def register(count):
    draw = random.Random(0).uniform
    ranges = {"shape": (1, 4), "scale": (10, 90), "preventive_cost": (100, 9000), "failure_cost": (1e4, 9e4)}
    return [
        {"name": f"P-{row}", "group": f"line{row % 50}"} | {key: round(draw(*ends), 2) for key, ends in ranges.items()}
        for row in range(count)
    ]


def save_csv(path, rows, delimiter=",", spell=lambda cell: cell):
    with path.open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream, delimiter=delimiter).writerows([rows[0], *(map(spell, row.values()) for row in rows)])
    return path


def save_xlsx(path, rows):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [rows[0], *(row.values() for row in rows)]:
        sheet.append(list(row))
    book.save(path)
    return path


def in_german(cell):
    return f"{cell:,.2f}".translate(str.maketrans(",.", ".,")) if isinstance(cell, float) else cell


def schedules(folder, count):
    rows, keys = register(count), {"problem": "schedule", "horizon": 36}
    (folder / "plant.json").write_text(json.dumps(keys | {"components": rows}))
    return {
        "components, inline": keys | {"components": rows},
        "components, JSON": folder / "plant.json",
        "components, CSV": keys | {"components": save_csv(folder / "clean.csv", rows)},
        "components, CSV with 1.234,50": keys | {"components": save_csv(folder / "german.csv", rows, ";", in_german)},
        "components, XLSX": keys | {"components": save_xlsx(folder / "plant.xlsx", rows)},
    }


def fits(folder, count):
    random = np.random.default_rng(0)
    columns = {"time": np.round(1 + 100 * random.weibull(2, count), 3), "failed": random.integers(0, 2, count)}
    lines = (f"{time},{failed}\n" for time, failed in zip(*(c.tolist() for c in columns.values()), strict=True))
    (folder / "records.csv").write_text("time,failed\n" + "".join(lines))
    tables = {"records, arrays": columns, "records, CSV": folder / "records.csv"}
    return {job: {"problem": "lifetime-fit", "records": table} for job, table in tables.items()}


def content(problem):
    if isinstance(problem, om.Schedule):
        return problem.components
    return problem.records["time"].tobytes(), problem.records["failed"].tobytes()


def growth(folder, sources, count):
    seconds = {}
    for size in (count, 10 * count):
        runs = {job: timed(lambda source=source: om.load(source)) for job, source in sources(folder, size).items()}
        assert len({content(problem) for _, problem in runs.values()}) == 1, "the forms of one table differ"
        for job, (taken, _) in runs.items():
            seconds.setdefault(job, []).append(taken)
    for job, (small, large) in seconds.items():
        measured = f"{small:.3f} s and {large:.3f} s: {large / small:.1f} times"
        yield f"{count:,} and {10 * count:,} {job}", measured, f"{LINEAR} times", verdict(large < LINEAR * small)


def with_rows(folder, name, pieces):
    """A small workbook with these pieces of XML added to its sheet."""
    with (
        zipfile.ZipFile(save_xlsx(folder / "small.xlsx", register(2))) as small,
        zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED) as changed,
    ):
        for part in small.namelist():
            before, end, after = small.read(part).partition(b"</sheetData>")
            with changed.open(part, "w") as stream:
                stream.writelines([before, *(pieces if part == SHEET else ()), end, after])
    return folder / name


def oversized(folder):
    def saved(name, text, size=None):
        (folder / name).write_text(text)
        os.truncate(folder / name, size or len(text))
        return folder / name

    far = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
    yield "a file of 201 MB", saved("large.csv", "", MAX_FILE_BYTES + 10**6)
    yield "5,000,001 rows in 180 MB", saved("long.csv", "name\n" + ("x" * 35 + "\n") * (MAX_ROWS + 1))
    yield "JSON nested 1,000,000 deep", saved("deep.json", "[" * 10**6)
    yield "TOML of 190 MB", saved("large.toml", "x = 1\n" * 32_000_000)
    yield "a workbook that unpacks to 1 GB", with_rows(folder, "inflating.xlsx", [b" " * 10**6] * 1000)
    yield "a workbook with a value in XFD1048576", with_rows(folder, "far.xlsx", [far])


def refusals(folder):
    for job, path in oversized(folder):
        run = subprocess.run([sys.executable, "-c", REFUSAL, path], capture_output=True, text=True, check=True)
        seconds, megabytes, message = run.stdout.split(maxsplit=2)
        assert "limit" in message or "deep" in message, message
        met = float(seconds) < 2 and float(megabytes) < 500
        yield f"refuse {job}", f"{float(seconds):.2f} s, {float(megabytes):.0f} MB", "2 s, 500 MB", verdict(met)
        path.unlink()


def rows(folder):
    yield from growth(folder, schedules, 1_000)
    yield from growth(folder, fits, 100_000)
    yield from refusals(folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(["job", "ours", "target", ""], rows(Path(scratch)))

import csv
import datetime
import json
import shutil

import icalendar
import openpyxl
import pytest

import optmaint as om
from optmaint.report.plan import dossier
from tests.programs import needs
from tests.scheduling.given_plans import random_schedule

pytestmark = pytest.mark.filterwarnings("error::optmaint.OptmaintWarning")
DATED = {"start": datetime.date(2027, 1, 1), "time_unit": "year"}
NAMES = [
    "=1+1",
    "<b>x</b>",
    "a,b;c",
    "-2",
    "'quoted",
    'say "x"',
    "007",
    "two\nlines",
    " padded ",
    "Total",
    "a_x000D_",
    "\x1b[31mred",
    "Kühler $x$",
]
SCRIPT = '"><script>document.title="run"</script>'


def plant_of(names, group="=SUM(A1)/<i>g</i>", every=4, **keys):
    components = [
        {"name": name, "group": group or f"line{row % 8}/skid{row % 80}", "shape": 3, "scale": 6 + row % 5}
        | {"repair": "minimal", "preventive_cost": 100, "failure_cost": 900, "work_hours": 2}
        for row, name in enumerate(names)
    ]
    tasks = [{"component": name, "time": t} for row, name in enumerate(names) for t in range(row % 2, 12, every)]
    usual = {"horizon": 12, "start": "2027-01-01", "time_unit": "month", "setup_cost": 200, "tasks": tasks}
    return om.Schedule(**usual | {"components": components} | keys)


def events(folder):
    return icalendar.Calendar.from_ical((folder / "plan.ics").read_bytes()).subcomponents


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    result, folder = plant_of([*NAMES, SCRIPT], previous=[]).solve(), tmp_path_factory.mktemp("odd")
    om.write_plan(result, folder, title=SCRIPT)
    return result, folder


@pytest.mark.parametrize("key", ["tasks", "compare", "previous", "fixed_tasks"])
@pytest.mark.parametrize("file", ["tasks.csv", "plan.xlsx", "result.json"])
def test_every_name_reads_back_without_a_warning(odd, file, key):
    result, folder = odd
    tasks = getattr(result._instance.replace(**{key: folder / file}), key)
    assert [(t.component, t.time, t.date) for t in tasks] == [(t.component, t.time, t.date) for t in result.tasks]


def test_no_name_is_a_formula(odd):
    rows = list(csv.reader((odd[1] / "tasks.csv").open(encoding="utf-8-sig", newline="")))
    assert rows[0][:3] == ["component", "time", "date"]
    assert not [cell for row in rows for cell in row if cell.startswith(("=", "+", "-", "@"))]
    cells = [cell for sheet in openpyxl.load_workbook(odd[1] / "plan.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
    assert not [cell for cell in cells if cell.data_type == "f"]


def test_the_workbook_holds_numbers_and_dates(odd):
    result, book = odd[0], openpyxl.load_workbook(odd[1] / "plan.xlsx")
    total = next(row for row in book["summary"].values if row and row[0] == "Total")
    assert total[1] == pytest.approx(result.objective_value)
    assert [row[0].date() for row in list(book["stops"].values)[1:]] == [stop.date for stop in result.stops]


def test_the_calendar_has_an_event_for_each_stop_and_keeps_its_identifiers(odd, tmp_path):
    result, folder = odd
    assert [event.decoded("dtstart") for event in events(folder)] == [stop.date for stop in result.stops]
    assert "a,b;c" in events(folder)[0]["description"].splitlines()
    later = [{"component": "007", "date": task.date} for task in result.tasks[-1:]]
    om.write_plan(result._instance.replace(start="2027-03-01", tasks=later).solve(), tmp_path, title=SCRIPT)
    identifiers = [event["uid"] for event in events(folder)]
    assert len(set(identifiers)) == len(identifiers)
    assert [event["uid"] for event in events(tmp_path)] == identifiers[-1:]


def test_a_plan_without_dates_gets_undated_to_dos(tmp_path):
    result = random_schedule(1).solve()
    with pytest.warns(om.OptmaintWarning, match="no dates"):
        om.write_plan(result, tmp_path)
    assert [(entry.name, "dtstart" in entry) for entry in events(tmp_path)] == [("VTODO", False)] * len(result.stops)
    assert result._instance.replace(tasks=tmp_path / "tasks.csv").solve() == result


UNUSUAL = {
    "no tasks": lambda: plant_of(["a"], tasks=[]),
    "hours": lambda: plant_of(["a", "b"], time_unit="hour", step=0.5),
    "control characters": lambda: plant_of(["bell\x07\x1b[2J", "tab\t"], group="g\x1b"),
    "nothing costs": lambda: plant_of(["a"], components=[{"name": "a", "preventive_cost": 0}], setup_cost=0),
    "tiny money": lambda: plant_of(["a"], components=[{"name": "a", "preventive_cost": 1e-9}], setup_cost=0),
    "infinite cost": lambda: plant_of(
        ["a"],
        components=[
            {"name": "a", "lifetime": om.Uniform(low=1, high=2), "repair": "minimal"}
            | {"preventive_cost": 1, "failure_cost": 5}
        ],
        compare=[],
    ),
    "every rule broken": lambda: random_schedule(
        1,
        **DATED,
        crew_hours=0,
        blackouts=[[0, 2]],
        budgets=[{"limit": 0}, {"end": 2, "limit": 50}],
        allow_outages=False,
        previous=[],
        freeze_until=1,
        simulate=10,
    ),
}


@pytest.mark.parametrize("case", UNUSUAL)
def test_unusual_plans_are_written_and_read_back(case, tmp_path):
    result = UNUSUAL[case]().solve()
    assert len(om.write_plan(result, tmp_path)) == 5
    assert result._instance.replace(tasks=tmp_path / "tasks.csv").solve() == result
    assert json.loads((tmp_path / "result.json").read_text()) == result.to_dict()
    assert not {"nan", "inf", "None"} & set(
        (tmp_path / "report.html").read_text().replace(">", " ").replace("<", " ").split()
    )


def test_a_stored_result_is_written_and_drawn_given_its_instance(odd, tmp_path):
    result, folder = odd
    with pytest.raises(om.InputError, match="instance="):
        om.write_plan(om.load_result(folder / "result.json"), tmp_path)
    with pytest.raises(om.InputError, match="another instance"):
        om.load_result(folder / "result.json", plant_of(["z"])).plot()
    stored = om.load_result(folder / "result.json", result._instance)
    om.write_plan(stored, tmp_path, title=SCRIPT)
    assert (tmp_path / "report.html").read_bytes() == (folder / "report.html").read_bytes()
    assert [label.get_text() for label in stored.plot().axes[0].get_yticklabels()][:3] == NAMES[:3]


def test_a_large_plant_is_drawn_by_group():
    axes = plant_of([f"c{row}" for row in range(160)], group=None).solve().plot().axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == [f"line{line} (20)" for line in range(8)]


def test_a_file_to_keep_is_not_overwritten(odd, tmp_path):
    (tmp_path / "tasks.csv").write_text("mine")
    with pytest.raises(om.InputError, match="would be overwritten"):
        om.write_plan(odd[0], tmp_path, keep=[tmp_path / "tasks.csv"])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_list_that_is_cut_short_says_so_and_cannot_pass_for_the_plan(odd, tmp_path, monkeypatch):
    monkeypatch.setattr(dossier, "MAX_TASKS_EXPLAINED", 10)
    om.write_plan(odd[0], tmp_path)
    assert f"And {len(odd[0].tasks) - 10} more tasks" in (tmp_path / "report.html").read_text()
    with pytest.raises(om.InputError):
        odd[0]._instance.replace(tasks=tmp_path / "plan.xlsx")


def test_each_task_is_given_the_reason_that_fits_it():
    unit = {"shape": 3, "scale": 10, "repair": "minimal", "preventive_cost": 10, "failure_cost": 100, "work_hours": 1}
    times = {"due": 6, "joins": 5, "host": 5, "critical": 2, "crowded": 9, "stray": 11}
    result = om.Schedule(
        horizon=12,
        after_horizon="retire",
        components=[unit | {"name": name} | ({"work_hours": 2} if name == "crowded" else {}) for name in times],
        structure="critical",
        outage_cost=500,
        shutdowns=[[2, 3]],
        crew_hours=2,
        fixed_tasks=[{"component": "host", "time": 5}],
        tasks=[{"component": name, "time": time} for name, time in times.items()],
    ).solve()
    assert {task.component.name: task.why for task in dossier.Dossier(result, "").tasks} == {
        "due": "Its own best date.",
        "joins": "1 time unit early; its own date would be cheaper.",
        "host": "Fixed at this date.",
        "critical": "It stops the plant, so it uses the shutdown.",
        "crowded": "3 time units late, as the crew has no room at its own date.",
        "stray": "5 time units late; its own date would be cheaper.",
    }
    apart = [{"component": name, "time": 5} for name in ("joins", "host")]
    shared = result._instance.replace(tasks=apart, setup_cost=50).solve()
    assert dossier.Dossier(shared, "").tasks[0].why == "1 time unit early, to share a stop."


@pytest.fixture(scope="module")
def page():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > document.documentElement.clientWidth")


@needs("chromium")
def test_in_a_browser_names_are_text_and_nothing_is_fetched(odd, page):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((odd[1] / "report.html").as_uri())
    assert requests == [page.url]
    assert page.title() == f"Maintenance plan: {SCRIPT}"
    assert page.locator("b, script").count() == 0
    for table in ("#gantt", "#risks", "#work"):
        assert {*NAMES[:3], SCRIPT} <= set(page.locator(f"{table} td:first-child").all_text_contents())
    assert page.locator("#work tbody tr:visible").count() == len(odd[0].tasks)
    assert not overflows(page)


@needs("chromium")
def test_a_thousand_components_stay_readable_on_screen_and_paper(page, tmp_path):
    keys = {"shutdowns": [[7, 8]], "blackouts": [[11, 12]], "crew_hours": 1000, "budgets": [{"limit": 1e6}]}
    om.write_plan(plant_of([f"pump-{row}" for row in range(1000)], None, 6, **keys).solve(), tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    assert page.locator("#gantt > table tbody tr").count() == 8
    assert page.locator("#calendar .shutdown, #calendar .blackout, #load path.limit").count() == 4
    assert page.evaluate("document.documentElement.scrollHeight") < 5000
    assert 3 <= page.pdf(format="A4").count(b"/Type /Page\n") <= 8
    first_task = page.locator("#work tbody tr").first
    assert not first_task.is_visible()
    page.locator("#work summary").first.click()
    assert first_task.is_visible()
    assert not overflows(page)

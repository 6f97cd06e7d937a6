import datetime
import math

import openpyxl
import pytest

import optmaint as om
from optmaint.errors import collect_warnings
from optmaint.files.instances import open_instance
from optmaint.files.workbook_template import workbook_bytes
from optmaint.tables.context import Reading
from tests.cases import INSTANCES
from tests.tables.rows import save_csv, save_xlsx

COMPONENTS = [["Tag", "PM cost"], ["a", 10], ["b", 20]]
CALENDAR = ["Kind", "Start", "End", "Limit"]


def day(month, number=1):
    return datetime.date(2027, month, number)


def test_the_example_workbook_is_the_example_plant(cli, tmp_path):
    assert "optmaint plan plant.xlsx" in cli("example", "plant", "--xlsx").out
    with collect_warnings() as warnings:
        assert om.load(tmp_path / "plant.xlsx").to_dict() == om.load(INSTANCES / "plant.toml").to_dict()
    assert warnings == []
    assert {"components", "groups", "settings", "calendar", "history"} <= {*openpyxl.open("plant.xlsx").sheetnames}


def test_a_filled_in_workbook_is_not_overwritten(cli, tmp_path):
    save_csv(tmp_path, "mine", "plant.xlsx")
    assert cli("example", "plant", "--xlsx").status == 2
    assert (tmp_path / "plant.xlsx").read_text() == "mine"


@pytest.mark.parametrize("arguments", [[], ["lifetime-fit"]])
def test_only_a_schedule_is_written_as_a_workbook(cli, arguments):
    assert "--xlsx" in cli("example", *arguments, "--xlsx").err


def test_awkward_names_and_every_kind_of_key_survive_a_workbook(tmp_path):
    names = ["=1+1", "<b>x</b>", "a,b;c", "007", "'=2", "#N/A", "Total"]
    laws = [om.Weibull(2, mean=7), om.Discrete([1, 2], [0.5, 0.5]), om.Competing([om.Gamma(2, 3), om.Uniform(0, 9)])]
    components = [{"name": name, "preventive_cost": 1 / 3, "lifetime": laws[n % 3]} for n, name in enumerate(names)]
    schedule = om.Schedule(
        horizon=4,
        start=day(1),
        time_unit="month",
        components=[*components, {"name": "z", "preventive_cost": 1, "max_age": "never"}],
        structure={"parallel": names[:3]},
        allow_outages=False,
        crew_hours=[8, 8, math.inf, 0],
        budgets=[{"limit": 5}, {"start": 1, "end": day(3, 31), "limit": 2}],
        tasks=[{"component": "=1+1", "time": 2}],
        forbidden_tasks=[{"component": "007", "date": day(2)}],
    )
    path = save_csv(tmp_path, workbook_bytes(schedule), "book.xlsx")
    assert om.load(path).to_dict() == schedule.to_dict()
    assert openpyxl.open(path)["components"]["A2"].data_type == "s"


def test_a_workbook_typed_by_hand(tmp_path):
    path = save_xlsx(
        tmp_path,
        Components=COMPONENTS,
        Settings=[
            ["Plant A"],
            ["Setting", "Value", "Remark"],
            ["Horizon (months)", 4, "short"],
            ["Start", "1 Jan 2027"],
            ["Time unit", "Month"],
            ["Set-up cost", "1.200,50 €"],
            ["Crew hours", 40],
            ["outage_cost", None],
            ["Structure", "parallel = [\u201ca\u201d, \u201cb\u201d]"],
        ],
        Calendar=[
            CALENDAR,
            ["Shutdown", day(2), "28/02/2027"],
            ["blackout", 3, 4],
            ["budget", None, None, 500],
            ["crew", day(3), day(3, 31), 8],
        ],
        Grups=[["name"], ["line"]],
        history=[["Work orders"], ["asset", "date", "work"]],
    )
    with collect_warnings() as warnings:
        schedule = om.load(path)
    assert schedule.to_dict() == {
        "format": 1,
        "problem": "schedule",
        "horizon": 4,
        "components": [{"name": "a", "preventive_cost": 10}, {"name": "b", "preventive_cost": 20}],
        "setup_cost": 1200.5,
        "structure": {"parallel": ["a", "b"]},
        "shutdowns": [["2027-02-01", "2027-02-28"]],
        "blackouts": [[3, 4]],
        "crew_hours": [40, 40, 8, 40],
        "budgets": [{"limit": 500}],
        "start": "2027-01-01",
        "time_unit": "month",
    }
    assert len(warnings) == 1
    assert "ignored the sheet 'Grups'" in warnings[0]
    assert "'groups'" in warnings[0]


def test_a_flag_overrides_a_setting(tmp_path):
    path = save_xlsx(tmp_path, components=COMPONENTS, settings=[["horizon", 4], ["step", 2]])
    schedule = open_instance(path, Reading(), {"horizon": 6})
    assert (schedule.horizon, schedule.step) == (6, 2)


def test_one_sheet_of_any_name_is_a_register(tmp_path):
    path = save_xlsx(tmp_path, Sheet1=COMPONENTS)
    for source in (path, f"{path}#Sheet1"):
        assert len(open_instance(source, Reading(), {"horizon": 4}).components) == 2


def test_faults_on_every_sheet_come_in_one_message(tmp_path):
    path = save_xlsx(
        tmp_path,
        components=[*COMPONENTS, ["c", -1]],
        groups=[["name", "setup cost"], ["line", "much"]],
        settings=[["key", "value"], ["horizon", 4], ["setup cost", -5], ["stepp", 1], ["horizon", 5]],
        calendar=[CALENDAR, ["shutdwn", 1, 2], ["crew", 1, 2], ["blackout", 1], ["budget", "soon", 2, 1]],
    )
    with pytest.raises(om.InputError) as caught:
        om.load(path)
    places = {line.partition(": ")[0].partition("xlsx, ")[2] for line in str(caught.value).splitlines()}
    assert places == {
        "sheet components, row 4, column 'PM cost' (cell B4)",
        "sheet groups, row 2, column 'setup cost' (cell B2)",
        "sheet settings, row 3",
        "sheet settings, row 4",
        "sheet settings, row 5, horizon",
        "sheet calendar, row 2, column Kind (cell A2)",
        "sheet calendar, row 3",
        "sheet calendar, row 4",
        "sheet calendar, row 5, column Start (cell B5)",
    }


def test_a_workbook_can_hold_another_problem(tmp_path):
    path = save_xlsx(
        tmp_path,
        settings=[["problem", "lifetime-fit"], ["family", "exponential"], ["times", "[1, 2]"]],
        records=[["hours", "status"], [3, "Failed"], [5, "Suspended"]],
    )
    records = [{"time": 3}, {"time": 5, "failed": False}]
    assert om.load(path) == om.LifetimeFit(records=records, family="exponential", times=[1, 2])

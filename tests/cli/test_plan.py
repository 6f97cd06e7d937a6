import json
from pathlib import Path

import pytest

import optmaint as om
from optmaint.cli.plan import plan
from optmaint.report.plan.folder import NAMES

REGISTER = """Asset;Group;Beta;Eta;Repair;PM cost;Failure cost;Age;Work hours
=1+1;line;3;5;minimal;100;900;2;4
<b>x</b>;line;2,5;7;minimal;150;1200;0;3
"a,b;c";;3,5;6;minimal;80;700;4;2
"""
DATED = ("register.csv", "--horizon", 8, "--setup-cost", 200, "--start", "2027-01-01", "--time-unit", "month")


@pytest.fixture(autouse=True)
def register(cli):
    Path("register.csv").write_text(REGISTER)


def solved(cli, *flags):
    run = cli("plan", *DATED, "--json", *flags)
    assert run.status == 0, run.err
    return json.loads(run.out)


def snapshot(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_every_key_but_lists_and_the_structure_is_a_flag():
    others = {"components", "structure", "shutdowns", "blackouts", "budgets"}
    assert set(om.Schedule.model_fields) - others <= set(plan.__annotations__)


def test_a_register_gives_stops_costs_savings_and_all_the_files(cli):
    run = cli("plan", *DATED, "--out", "out", "--plot", "gantt.svg", "--simulate", 100)
    result = om.load_result("out/result.json")
    assert (run.status, sorted(snapshot("out"))) == (0, sorted(NAMES))
    assert "warning" not in run.err
    saving = result.baselines["run_to_failure"].objective_value - result.objective_value
    for words in ("=1+1", "<b>x</b>", "a,b;c", str(result.stops[0].date), f"It saves {saving:,.2f}", "proven", "P90"):
        assert words in run.out
    assert "<svg" in Path("gantt.svg").read_text()


def test_flags_replace_keys_and_their_paths_start_from_the_current_folder(cli):
    Path("site").mkdir()
    Path("site/plant.toml").write_text('problem = "schedule"\nhorizon = 99\ncomponents = "../register.csv"')
    Path("groups.csv").write_text("name,setup_cost\nline,50")
    keys = {
        "horizon": 4,
        "step": 0.5,
        "discount_rate": 0.1,
        "after_horizon": "retire",
        "usage_rate": 2,
        "crew_hours": 6,
    }
    flags = [part for key, value in keys.items() for part in (f"--{key.replace('_', '-')}", value)]
    run = cli("plan", "site/plant.toml", *flags, "--groups", "groups.csv", "--json")
    expected = om.Schedule(components="register.csv", groups="groups.csv", **keys).solve()
    assert json.loads(run.out) == expected.to_dict()


def test_solve_prints_a_schedule_as_plan_does(cli):
    Path("plant.toml").write_text('problem = "schedule"\nhorizon = 6\ncomponents = "register.csv"')
    assert "In short" in cli("plan", "plant.toml").out == cli("solve", "plant.toml").out


def test_its_own_task_list_prices_the_same(cli):
    best = solved(cli, "--out", "out")
    run = cli("plan", *DATED, "--tasks", "out/tasks.csv", "--json")
    assert (run.err, json.loads(run.out)["status"]) == ("", "evaluated")
    assert json.loads(run.out)["objective_value"] == best["objective_value"]


def test_a_given_plan_that_breaks_rules_is_still_shown_and_written(cli):
    Path("mine.csv").write_text("component,date\n'=1+1,2027-02-01\n<b>x</b>,2027-02-01")
    run = cli("plan", *DATED, "--tasks", "mine.csv", "--crew-hours", 5, "--out", "out", "--plot", "gantt.svg")
    assert run.status == 1
    assert "Rules that this plan breaks\n7 work hours at 2027-02-01" in run.out
    assert "Rules that this plan breaks" in Path("out/report.html").read_text()
    assert Path("gantt.svg").exists()


def test_compare_sets_a_plan_beside_the_optimum(cli):
    Path("mine.csv").write_text("component,time\n'=1+1,1\n<b>x</b>,5")
    mine, best = solved(cli, "--tasks", "mine.csv"), solved(cli, "--compare", "mine.csv")
    comparison = best["comparison"]
    assert (comparison["objective_value"], comparison["costs"]) == (mine["objective_value"], mine["costs"])
    assert comparison["saving"] == pytest.approx(mine["objective_value"] - best["objective_value"])
    assert comparison["changes"] == solved(cli, "--previous", "mine.csv")["changes"] != []
    assert "against the compared plan" in cli("plan", *DATED, "--compare", "mine.csv").out


def test_the_answer_is_never_dearer_than_a_compared_plan_that_keeps_the_rules(cli):
    solved(cli, "--out", "out")
    assert solved(cli, "--compare", "out/tasks.csv", "--time-limit", 1e-6)["comparison"]["saving"] == 0


def test_replanning_keeps_the_frozen_part_and_lists_what_moved(cli):
    before = solved(cli, "--out", "old")
    last = before["tasks"][-1]
    Path("barred.json").write_text(json.dumps(before | {"tasks": [last]}))
    flags = ("--previous", "old/result.json", "--forbidden-tasks", "barred.json", "--freeze-until", "2027-02-28")
    after = solved(cli, *flags)
    assert [t for t in after["tasks"] if t["time"] < 2] == [t for t in before["tasks"] if t["time"] < 2] != []
    assert (last["component"], last["time"]) in [(c["component"], c["previous_time"]) for c in after["changes"]]
    assert "Changes from the previous plan: " in cli("plan", *DATED, *flags).out


@pytest.mark.parametrize(
    "flag", [("--previous", "out/result.json"), ("--tasks", "out/tasks.csv"), ("--compare", "out/plan.xlsx")]
)
def test_an_input_is_never_overwritten(cli, flag):
    solved(cli, "--out", "out")
    before = snapshot("out")
    run = cli("plan", *DATED, *flag, "--out", "out")
    assert (run.status, run.out, snapshot("out")) == (2, "", before)
    assert "is an input of this run" in run.err


def test_without_a_plan_earlier_files_are_set_aside(cli):
    solved(cli, "--out", "out", "--plot", "out/gantt.svg")
    before = snapshot("out")
    Path("pins.csv").write_text("component,time\n<b>x</b>,1")
    for _ in range(2):
        run = cli(
            "plan", *DATED, "--fixed-tasks", "pins.csv", "--crew-hours", 1, "--out", "out", "--plot", "out/gantt.svg"
        )
        after = snapshot("out")
        assert (run.status, json.loads(after.pop("result.json"))["status"]) == (1, "infeasible")
        assert after == {f"{name}.old": content for name, content in before.items()}
        assert "more than the crew_hours" in run.out


def test_fits_from_history_are_shown(cli):
    cli("example", "plant-from-log")
    run = cli("plan", "plant-from-log.toml", "--horizon", 2, "--out", "out")
    for text in (run.out, Path("out/report.html").read_text()):
        assert "Lifetimes fitted to the history" in text
        assert "fan-bearing" in text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["register.csv"], "--horizon"),
        (["register.csv", "--horizon", "soon"], "--horizon is 'soon'"),
        (["register.csv", "--horizon", 8, "--start", "2027-01-01"], "--time-unit"),
        ([*DATED, "--setup-cost", -1], "--setup-cost: "),
        ([*DATED, "--crew-hours", "nan"], "--crew-hours"),
        ([*DATED, "--simulate", 0], "--simulate: "),
        ([*DATED, "--tasks", "absent.csv"], "absent.csv does not exist"),
        ([*DATED, "--freeze-until", 2], "--previous"),
        ([*DATED, "--out", "register.csv"], "cannot be written"),
        ([*DATED, "--plot", "gantt.doc"], ".png"),
        (["age-replacement.toml"], "optmaint solve age-replacement.toml"),
        (["age-replacement.toml", "--crew-hours", 3], "optmaint solve age-replacement.toml"),
    ],
)
def test_bad_input_is_refused_with_its_cure_before_solving(cli, arguments, words):
    cli("example", "age-replacement")
    run = cli("plan", *arguments)
    assert (run.status, run.out) == (2, "")
    assert words in run.err

"""Checks, rows, flags, profiles and the page, without starting a process."""

import re
from dataclasses import replace

import pytest

import optmaint as om
from optmaint.bench import journal, profiles
from optmaint.bench.checks import check_plan
from optmaint.bench.generators import generate
from optmaint.bench.jobs import Job, Moment, Parcel, Report
from optmaint.bench.rows import Row, best_plans, flagged, row_of
from optmaint.bench.study import write_outputs

ROTATION = {"problem": "part-rotation", "positions": 2, "horizon": 9, "stock": [5, 4, 6, 3]}
AGE = {"lifetime": {"family": "weibull", "shape": 3, "scale": 9}, "preventive_cost": 1, "failure_cost": 9}


def row(solver, status="optimal", objective=100.0, instance="a", **keys):
    keys = {"check": "passed" if objective else "none", "seconds": 1.0, "instance_digest": instance} | keys
    return Row(instance, "schedule", "milp", solver, 0, status, objective, **keys)


@pytest.mark.parametrize(
    ("instance", "field"),
    [
        (generate("crew", "4x8") | {"method": "milp"}, "objective_value"),
        (generate("periodic-grouping", "6x6"), "cost_rate"),
        (generate("pm-placement", "12x2"), "expected_cost"),
        (generate("mdp", "8x2"), "expected_cost"),
        (generate("mdp", "8x2") | {"horizon": 3}, "expected_cost"),
        (generate("mdp", "8x2") | {"discount_factor": None}, "cost_rate"),
        (ROTATION, "stop_count"),
        ({"problem": "age-replacement"} | AGE, "cost_rate"),
    ],
)
def test_a_true_objective_passes_and_a_false_one_fails(instance, field):
    problem = om.load(instance)
    result = problem.solve()
    assert check_plan(problem, result)["check"] == "passed"
    assert check_plan(problem, result.model_copy(update={field: 0.999 * getattr(result, field)}))["check"] == "failed"


@pytest.mark.parametrize(
    ("instance", "tighter"),
    [
        (generate("crew", "4x12") | {"method": "milp", "setup_cost": 0, "groups": []}, {"crew_hours": 1}),
        (ROTATION, {"stock": [3, 4, 6, 3]}),
    ],
)
def test_a_plan_that_breaks_a_rule_fails(instance, tighter):
    verdict = check_plan(om.load(instance | tighter), om.load(instance).solve())
    assert verdict["check"] == "failed"
    assert "breaks a rule" in verdict["message"]


def test_times_are_read_from_the_trace():
    trace = [(1, "building the model"), (3, "solving"), (4, "solving", 120, 50), (6, "solving", 100, 80)]
    facts = {"status": "feasible", "objective": 100, "bound": 90, "seconds": 10, "peak": 5, "own_peak": 7}
    made = row_of(Job(Parcel("a", "schedule", "", b"")), Report(facts, [Moment(*moment) for moment in trace]))
    assert (made.build_seconds, made.solve_seconds, made.first_plan_seconds, made.best_plan_seconds) == (3, 7, 4, 6)
    assert (made.gap, made.peak_memory_mb) == (0.1, 7)
    assert [made.time_to_reach(target) for target in (130, 110, 99)] == [4, 6, None]


@pytest.mark.parametrize(
    ("other", "flag"),
    [
        (row("b", "feasible", 110, bound=100.00001), ""),
        (row("b", "feasible", 110, bound=101), "bound above"),
        (row("b", "unknown", None, bound=101), "bound above"),
        (row("b", "feasible", 110, instance="other", bound=101), ""),
        (row("b", "infeasible", None), "called infeasible"),
        (row("b", "optimal", 101), "called optimal"),
        (row("b", "optimal", 101, gap_limit=0.02), ""),
        (row("b", "feasible", 50, check="failed"), "the plan failed"),
    ],
)
def test_a_claim_that_a_checked_plan_contradicts_is_flagged(other, flag):
    rows = [row("a", bound=100), other]
    first, second = flagged(rows, rows)
    assert (first.flag, second.flag[: len(flag) or None]) == ("", flag)


def test_a_bound_on_a_reward_must_not_be_below_a_plan():
    rows = [row("a", "feasible", 90, bound=b, objective_field="reward_rate") for b in (95, 105)]
    rows.append(row("b", objective_field="reward_rate"))
    assert [made.flag[:11] for made in flagged(rows, rows)] == ["bound below", "", ""]


def test_a_profile_counts_ratios_to_the_fastest_and_never_a_miss():
    rows = [row("x", seconds=2), row("y", seconds=6), row("x", "feasible", instance="b"), row("y", instance="b")]
    x, y = profiles.performance_profile(rows, profiles.proof_seconds)
    assert (x.points, y.points) == ([(1, 0.5)], [(1, 0.5), (3, 1)])


def test_convergence_is_relative_to_the_best_plan():
    slow = row("y", "feasible", 110, trace=(Moment(1, "", 150), Moment(2, "", 110, 80)))
    plan, bound = profiles.convergence(slow, best_plans([slow, row("x")])["a"])
    assert (plan.points, bound.points) == ([(1, 0.5), (2, 0.1)], [(2, -0.2)])


def test_a_line_cut_short_costs_only_its_row(tmp_path):
    path, rows = tmp_path / "runs", [row("x", key=key, trace=(Moment(1, "a", 2),)) for key in "abc"]
    for made in rows[:2]:
        journal.add_row(path, made)
    path.write_bytes(path.read_bytes()[:-20])
    journal.add_row(path, rows[2])
    assert journal.read_rows(path) == {"a": rows[0], "c": rows[2]}


def test_the_page_is_offline_and_names_stay_text(tmp_path):
    good = row("<i>$x^", instance="=<b>1</b>", time_limit=1, trace=(Moment(1, "done", 100, 99),))
    write_outputs([good, replace(good, solver="z", status="crashed", objective=None, trace=(), flag="odd")], tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert not re.search(r"<b>|<i>|<script|<link|src=\"(?!data:)", page)
    assert (page.count("<img"), "=&lt;b&gt;1" in page, "Contradictions" in page) == (4, True, True)
    assert (tmp_path / "results.csv").read_text().splitlines()[1].startswith("'=<b>1</b>,")

"""Dates, windows, pins and replanning, on plants whose best plan can be seen by eye."""

import datetime

import pytest

import optmaint as om
from optmaint.scheduling.schedule import MAX_COMPONENTS

both_methods = pytest.mark.parametrize("method", ["milp", "decomposition"])
MONTHLY = {"start": "2027-01-01", "time_unit": "month"}
BELT = {"name": "belt", "preventive_cost": 10, "max_age": 3}
PUMP = {"name": "pump", "shape": 2, "scale": 10, "repair": "minimal", "preventive_cost": 5, "failure_cost": 100}


def plant(*components, **keys):
    """Left alone, the belt is changed at 3 and 6."""
    return om.Schedule(**{"horizon": 9, "components": components or [BELT], "after_horizon": "retire"} | keys)


def belt_at(*instants):
    return [{"component": "belt", "date" if isinstance(at, str) else "time": at} for at in instants]


def times(result):
    return [task.time for task in result.tasks]


@pytest.mark.parametrize(
    ("start", "unit", "step", "third"),
    [
        ("2027-01-01T06:00", "hour", 8, "2027-01-02T06:00:00"),
        ("2027-01-01", "day", 0.5, "2027-01-02T12:00:00"),
        ("2028-02-27", "day", 1, "2028-03-01"),
        ("2027-01-04", "week", 2, "2027-02-15"),
        ("2027-01-31", "month", 1, "2027-04-30"),
        ("2028-02-29", "year", 1, "2031-02-28"),
        ("2027-01-01", "year", 0.25, "2027-10-01"),
    ],
)
def test_an_instant_has_its_date_and_the_date_names_it(start, unit, step, third):
    dated = plant(start=start, time_unit=unit, step=step, horizon=4 * step, tasks=belt_at(third)).solve()
    assert dated.to_dict()["tasks"] == [{"component": "belt", "time": 3 * step, "date": third}]
    assert not dated.warnings


@pytest.mark.parametrize(
    ("unit", "step", "horizon", "periods"),
    [
        ("month", 1, "2027-12-31", 12),
        ("month", 1, "2028-01-01", 12),
        ("month", 1, "2027-06-15", 6),
        ("week", 1, "2027-01-15", 2),
        ("day", 1, "2027-12-31", 365),
        ("day", 1, "2027-01-01", 1),
        ("hour", 8, "2027-01-02", 6),
        ("hour", 1, "2027-01-01T10:00", 10),
    ],
)
def test_a_horizon_may_be_the_last_day(unit, step, horizon, periods):
    assert plant(start="2027-01-01", time_unit=unit, step=step, horizon=horizon)._timeline().count == periods


@pytest.mark.parametrize(
    ("window", "closed"),
    [
        ([2, 4], [2, 3]),
        ([1.5, 3.5], [2, 3]),
        (["2027-03-01", "2027-05-01"], [2, 3, 4]),
        ([-5, 1], [0]),
        ([7, 99], [7, 8]),
    ],
)
def test_a_window_holds_an_end_that_is_a_date_but_not_one_that_is_a_time(window, closed):
    result = plant(blackouts=[window], tasks=belt_at(*range(9)), **MONTHLY).solve()
    assert result.violations == tuple(f"belt has a task at 2027-{at + 1:02}-01, inside a blackout" for at in closed)


def test_a_date_inside_a_period_counts_at_its_start_with_a_warning():
    with pytest.warns(om.OptmaintWarning, match="inside a period"):
        result = plant(tasks=belt_at("2027-04-20", "2027-07-01"), **MONTHLY).solve()
    assert (result.status, times(result)) == ("evaluated", [3, 6])


@both_methods
def test_a_fixed_task_is_in_the_plan_and_a_forbidden_one_is_not(method):
    assert times(plant().solve(method=method)) == [3, 6]
    result = plant(fixed_tasks=belt_at(1), forbidden_tasks=belt_at(3, 6)).solve(method=method)
    assert (result.status, times(result)) == ("optimal", [1, 4, 7])


@both_methods
@pytest.mark.parametrize(
    "keys",
    [
        {"fixed_tasks": belt_at(4), "blackouts": [[4, 5]]},
        {"forbidden_tasks": belt_at(1, 2, 3)},
        {"previous": belt_at(5), "freeze_until": 5},
    ],
)
def test_pins_that_cannot_be_kept_name_the_component(method, keys):
    result = plant(**keys).solve(method=method)
    assert (result.status, result.tasks) == ("infeasible", None)
    assert "belt" in result.message


@both_methods
def test_the_frozen_part_is_the_previous_plan_with_the_pins_applied(method):
    pins = {"fixed_tasks": belt_at(3), "forbidden_tasks": belt_at(1)}
    result = plant(previous=belt_at(0, 1, 2, 5, 8), freeze_until=4, **pins).solve(method=method)
    assert times(result) == [0, 2, 3, 6]
    assert [(change.previous_time, change.time) for change in result.changes] == [(1, 3), (5, 6), (8, None)]


@both_methods
def test_a_previous_result_is_matched_by_date_when_the_start_moves_on(method):
    last = plant(tasks=belt_at(1, 3, 4, 7), **MONTHLY).solve()
    moved = plant(start="2027-03-01", time_unit="month", horizon=8, previous=last, freeze_until="2027-05-01")
    result = moved.solve(method=method)
    assert [str(task.date) for task in result.tasks] == ["2027-04-01", "2027-05-01", "2027-08-01"]
    assert (result.changes, result.warnings) == ((), ())


def test_previous_tasks_that_no_longer_fit_are_warned_of():
    previous = [*belt_at("2027-04-01"), {"component": "sold", "time": 1}]
    with pytest.warns(om.OptmaintWarning):
        warnings = plant(start="2027-01-15", time_unit="month", previous=previous, tasks=[]).solve().warnings
    assert "2027-04-01 counts as 2027-03-15" in warnings[0]
    assert "sold" in warnings[1]


def test_last_maintained_gives_the_age_in_operating_time():
    pump = PUMP | {"last_maintained": datetime.date(2026, 9, 1), "usage_rate": 0.5}
    result = plant(pump, tasks=[], **MONTHLY).solve()
    assert result.expected_failures == pytest.approx((6.5 / 10) ** 2 - (2 / 10) ** 2)


@both_methods
def test_running_hours_give_the_same_plan_as_months(method):
    def parts(hours):
        pump = PUMP | {"scale": 10 * hours, "current_age": 4 * hours}
        return pump, BELT | {"max_age": 3 * hours, "current_age": hours}

    keys = {"setup_cost": 8, "after_horizon": "continue", "method": method}
    months, hours = plant(*parts(1), **keys).solve(), plant(*parts(730), usage_rate=730, **keys).solve()
    assert hours.objective_value == pytest.approx(months.objective_value)
    assert hours.end_cost == pytest.approx(months.end_cost)


@both_methods
def test_an_overdue_component_is_done_at_the_first_open_instant(method):
    assert times(plant(BELT | {"current_age": 5}, horizon=5, blackouts=[[0, 2]]).solve(method=method)) == [2]


BROKEN_NETWORK = {"network": {"edges": [["s", "a", "belt"], ["b", "t", "pump"]], "terminals": ["s", "t"]}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"horizon": 2.5}, "whole number"),
        ({"horizon": 1e9}, "more than 2,000 steps"),
        ({"horizon": "2026-01-01"} | MONTHLY, "not after the start"),
        ({"start": "2027-01-01"}, "start needs time_unit"),
        ({"blackouts": [["2027-01-01", "2027-02-01"]]}, "blackouts: .* is a date, which needs start"),
        ({"shutdowns": [[4, 2]]}, "shutdowns: the window 4..2 ends before it starts"),
        ({"blackouts": [2, 4]}, "not a window"),
        ({"crew_hours": [1, 2]}, "2 entries: give one number, or 9"),
        ({"crew_hours": -1}, r"\Acrew_hours: [^\n]*0 or more\Z"),
        ({"crew_hours": [1, -1]}, r"\Acrew_hours\[1\]: [^\n]*0 or more\Z"),
        ({"tasks": belt_at(9, 1.5, 2, 2)}, "(?s)outside the plan.*not a multiple.*listed twice"),
        ({"tasks": [{"component": "bolt", "time": 1}]}, "did you mean 'belt'"),
        ({"tasks": [{"component": "belt", "time": 1, "date": "2027-03-01"}]} | MONTHLY, "is not the date"),
        ({"fixed_tasks": belt_at(1), "forbidden_tasks": belt_at(1)}, "in both"),
        ({"freeze_until": 3}, "needs the plan to keep"),
        ({"components": []}, "no rows"),
        ({"components": [BELT] * (MAX_COMPONENTS + 1)}, "limit of 50,000 rows"),
        ({"components": [BELT | {"last_maintained": "2027-02-01"}]} | MONTHLY, "after the start"),
        ({"components": [BELT | {"last_maintained": "2026-02-01", "current_age": 1}]} | MONTHLY, "give just one"),
        ({"components": [BELT, PUMP], "structure": BROKEN_NETWORK}, "down even with every component up"),
    ],
)
def test_bad_input_is_refused_with_its_cause(keys, message):
    with pytest.raises(om.InputError, match=message):
        plant(**keys)

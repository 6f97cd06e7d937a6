import datetime
import json
import math
import pickle

import numpy as np
import pytest

import optmaint as om

TOP = {"failure_cost": 9, "preventive_cost": 1}
ROWS = [
    {"lifetime": om.Weibull(2.5, 10), "current_age": 1},
    {"lifetime": om.Weibull(0.8, 1e5), "current_age": 1},
    {"lifetime": om.Weibull(12, 1e-4), "failure_cost": 300, "current_age": 5},
    {"lifetime": om.Weibull(2, 8, shift=3), "failure_duration": 0.5, "downtime_cost": 2},
    {"lifetime": om.Weibull(3, 8), "execution_delay": 1},
    {"lifetime": om.Gamma(5, 2), "preventive_cost": 2},
    {"lifetime": om.Gamma(3, 7), "failure_duration": om.Exponential(2)},
    {"lifetime": om.Lognormal(1, 0.3)},
    {"lifetime": om.Normal(10, 3), "preventive_cost": 0},
    {"lifetime": om.Uniform(2, 9)},
    {"lifetime": om.Uniform(0, 5)},
    {"lifetime": om.Exponential(0.2)},
    {"lifetime": om.Exponential(0.2, shift=4)},
    {"lifetime": om.Discrete([2, 5], [0.1, 0.9])},
    {"lifetime": om.Discrete([2, 5], [0.1, 0.9]), "failure_cost": 90},
    {"lifetime": om.Weibull(3, 4), "objective": "availability", "failure_duration": 1, "preventive_duration": 0.1},
    {"lifetime": om.Weibull(3, 4), "execution_delay": om.Uniform(0, 1)},
    {"lifetime": om.Weibull(3, 4), "scenarios": [{"name": "a"}, {"name": "b", "failure_cost": 30}]},
]
OWN_ROWS = {
    om.AgeReplacement: [
        {"lifetime": om.Weibull(3, 4), "age": 2},
        {"lifetime": om.Weibull(2, 4), "age": "never"},
        {"lifetime": om.Gamma(4, 4), "max_failure_probability": 0.01},
        {"lifetime": om.Gamma(3, 4), "discount_rate": 0.1},
        {"lifetime": om.Gamma(7, 1), "discount_rate": 0.1, "preventive_duration": 0.3},
        {"lifetime": om.Weibull(0.5, 4), "discount_factor": 0.9},
        {"lifetime_moments": {"mean": 4, "cv": 0.3}},
    ],
    om.BlockReplacement: [
        {"lifetime": om.Weibull(3, 4), "interval": 20},
        {"lifetime": om.Weibull(2, 4), "interval": "never"},
    ],
    om.MinimalRepair: [{"intensity": om.PowerLaw(2, 4)}, {"intensity": om.LogLinear(-2, 0.1)}, {"intensity": 0.3}],
}


def named(rows):
    return [{"name": f"unit {index}", **row} for index, row in enumerate(rows)]


@pytest.mark.parametrize("kind", OWN_ROWS)
def test_a_mixed_fleet_gets_the_answers_of_its_units(kind):
    rows = ROWS + OWN_ROWS[kind]
    fleet = kind(components=named(rows), lifetime=om.Weibull(9, 9), **TOP)
    result, curves = fleet.solve(), fleet.curve([0.5, 3, math.inf])
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert list(stored["components"]) == [row["name"] for row in named(rows)]
    for row, answer, curve in zip(rows, stored["components"].values(), curves, strict=True):
        unit = kind(**TOP | row)
        alone = unit.solve().to_dict()
        for key, value in answer.items():
            assert alone[key] == (pytest.approx(value, rel=2e-6) if isinstance(value, float) else value), (row, key)
        assert curve == pytest.approx(unit.curve([0.5, 3, math.inf]), rel=1e-7), row
    assert result.cost_rate == pytest.approx(sum(row.cost_rate for row in result.components.values()))
    assert om.load_result(result.to_dict()) == result == pickle.loads(pickle.dumps(result))
    assert om.load(json.loads(json.dumps(fleet.to_dict()))) == fleet


def test_due_in_counts_down_from_the_current_age():
    young, ageless, overdue, unknown = om.AgeReplacement(components=named(ROWS[:4]), **TOP).solve().components.values()
    assert (young.due_in, ageless.due_in, overdue.due_in, unknown.due_in) == (young.age - 1, math.inf, 0, None)


def test_rows_share_a_top_level_lifetime_and_may_undo_a_top_level_key():
    rows = named([{"failure_cost": 4}, {"failure_cost": 40}, {"discount_factor": 1}, {"downtime_cost": 0}])
    top = TOP | {"lifetime": om.Weibull(3, 5), "discount_rate": 0.1, "downtime_cost": 5, "failure_duration": 1}
    alone = [
        top | {"failure_cost": 4},
        top | {"failure_cost": 40},
        top | {"discount_rate": 0},
        top | {"downtime_cost": 0},
    ]
    ages = [row.age for row in om.AgeReplacement(components=rows, **top).solve().components.values()]
    assert ages == pytest.approx([om.AgeReplacement(**keys).solve().age for keys in alone], rel=1e-8)


def test_one_infeasible_component_is_named_and_the_others_are_answered():
    rows = named([ROWS[0], {"lifetime": om.Weibull(2, 1), "max_failure_probability": 0}])
    result = om.AgeReplacement(components=rows, **TOP).solve()
    assert result.status == "infeasible" and "'unit 1'" in result.message
    assert [row.status for row in result.components.values()] == ["optimal", "infeasible"]


def test_a_fleet_stops_at_the_time_limit_with_what_it_has():
    result = om.AgeReplacement(components=named(ROWS), **TOP).solve(time_limit=1e-9)
    assert result.status == "unknown" and 0 < len(result.components) < len(ROWS)


def test_a_history_of_lives_gives_each_type_its_lifetime():
    lives = om.Weibull(3, 50).sample(np.random.default_rng(0), 200).tolist()
    history = [{"type": "pump", "time": life, "failed": True} for life in lives]
    rows = [{"name": "a", "type": "pump"}, {"name": "b", "type": "fan", "lifetime": om.Weibull(2, 5)}]
    problem = om.AgeReplacement(components=rows, history=history, **TOP)
    result = problem.solve()
    assert list(result.fits) == ["pump"]
    for name, life in (("a", result.fits["pump"].lifetime), ("b", om.Weibull(2, 5))):
        assert result.components[name].age == pytest.approx(om.AgeReplacement(lifetime=life, **TOP).solve().age)
    assert om.load(json.loads(json.dumps(problem.to_dict()))).solve() == om.load_result(result.to_dict())


def test_a_log_also_gives_the_current_ages():
    def orders(asset, days):
        dates = [datetime.date(2020, 1, 1) + datetime.timedelta(day) for day in days]
        return [{"asset": asset, "date": date, "work": "corrective", "type": "pump"} for date in dates]

    log = orders("a", [0, 300, 650, 930, 1300]) + orders("b", [10, 330, 600, 1000, 1230])
    rows = [{"name": "a", "type": "pump", "current_age": 2}, {"name": "b", "type": "pump"}]
    result = om.AgeReplacement(components=rows, history=log, time_unit="week", **TOP).solve()
    first, second = result.components.values()
    assert (first.age - first.due_in, second.age - second.due_in) == pytest.approx((2, 10))
    assert any("few failures" in warning for warning in result.warnings)


def test_a_component_read_from_a_fleet_equals_its_validated_copy():
    rows = [{"name": "wears", "lifetime": om.Weibull(3, 5)}, {"name": "does-not", "lifetime": om.Weibull(0.5, 5)}]
    for component in om.AgeReplacement(components=rows, **TOP).solve().components.values():
        assert component == type(component)(**component.model_dump(exclude_unset=True))
        assert pickle.loads(pickle.dumps(component)) == component


def test_every_faulty_row_is_named_among_sound_ones_with_the_same_keys():
    rows = [{"name": name, "failure_cost": cost} for name, cost in (("a", 5), ("b", None), ("c", None), ("d", 5))]
    with pytest.raises(om.InputError, match=r"(?s)'b': failure_cost is missing.*'c': failure_cost is missing"):
        om.AgeReplacement(components=rows, lifetime=om.Weibull(2, 1), preventive_cost=1)


def fleet_file(folder, register):
    (folder / "register.csv").write_text(register)
    path = folder / "fleet.toml"
    path.write_text('problem = "age-replacement"\ncomponents = "register.csv"\nfailure_cost = 9\npreventive_cost = 1\n')
    return path


def test_an_age_column_beside_planning_columns_must_be_explained(tmp_path):
    path = fleet_file(tmp_path, "name,Group,shape,scale,Age\npump,line,3,10,2\n")
    with pytest.raises(om.InputError, match="age is ambiguous beside group"), pytest.warns(match="ignored"):
        om.load(path)
    with pytest.warns(match="ignored the column 'Group'"):
        present, priced = (om.load(path, columns={key: "age"}).solve() for key in ("current_age", "age"))
    assert present.components["pump"].due_in == pytest.approx(present.components["pump"].age - 2)
    assert (priced.status, priced.components["pump"].age) == ("evaluated", 2)


def test_an_age_column_alone_is_priced_with_a_warning(tmp_path):
    with pytest.warns(match="priced as the replacement age"):
        fleet = om.load(fleet_file(tmp_path, "name,shape,scale,age\npump,3,10,2\n"))
    assert fleet.solve().components["pump"].age == 2

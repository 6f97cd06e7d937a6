import math

import numpy as np
import pyomo.environ as pyo
import pytest

import optmaint as om
from optmaint.grouping.group_replacement.approximations import FINE
from optmaint.grouping.group_replacement.counts import replacement_counts
from tests.cases import cases, check_case
from tests.programs import needs

KINDS = ("good_to_doubtful", "good_to_failed", "doubtful_to_bad", "doubtful_to_failed")
COSTS = {"preventive_cost": 1, "failure_cost": 2}
RATES = om.GroupReplacement(
    units=16, rates=dict(zip(KINDS, (0.85, 0.15, 1.05, 0.45), strict=True)), group_cost=5, **COSTS
)
AGING = om.GroupReplacement(units=16, lifetime=om.Weibull(shape=2, scale=1), group_cost=8, threshold=12, **COSTS)


def random_group(seed):
    """Seeds 0 to 3 have one rate at 0, and seed 4 has doubtful units that stay so for ever."""
    rng = np.random.default_rng(seed)
    rates = rng.uniform(0.1, 2, 4) * (np.arange(4) != seed) * ([1, 1, 0, 0] if seed == 4 else 1)
    keys = {"rates": dict(zip(KINDS, rates.tolist(), strict=True)), "failure_cost": rng.uniform(1, 6)}
    return RATES.replace(units=1 + seed % 7, group_cost=rng.uniform(0.5, 7), **keys)


def plain_simulation(problem, cycles):
    """Event by event, in whole numbers where the lives are."""
    lives = iter(problem.lifetime.sample(np.random.default_rng(7), 400_000).tolist())
    cost = time = 0.0
    for _ in range(cycles):
        units = [(0.0, next(lives)) for _ in range(problem.units)]
        while True:
            now, failed, unit = min((t + min(x, problem.age), x < problem.age, i) for i, (t, x) in enumerate(units))
            counted = [t for i, (t, _) in enumerate(units) if i != unit or problem.rule == "count-all"]
            if sum(now - t >= problem.doubtful_age for t in counted) >= problem.threshold:
                break
            cost += problem.failure_cost if failed else problem.preventive_cost
            units[unit] = now, next(lives)
        cost, time = cost + problem.group_cost, time + now
    return cost / time


@pytest.mark.parametrize("case", cases("group-replacement"))
def test_reference_case(case):
    check_case(case)


@pytest.mark.parametrize("solver", ["highs", pytest.param("cbc", marks=needs("cbc"))])
@pytest.mark.parametrize("case", [case for case in cases("group-replacement") if "optimal" in case.id])
def test_optimal_reference_case_as_a_program(case, solver):
    check_case(case, solver=solver)


@pytest.mark.parametrize("seed", range(10))
def test_the_recursions_agree_with_the_decision_process(seed):
    problem = random_group(seed)
    best = problem.replace(rule="optimal").solve()
    assert best.cost_rate == pytest.approx(problem.to_mdp().solve(method="linear-program").cost_rate, abs=1e-9)
    for rule, threshold in [("count-all", problem.units), ("count-others", problem.units // 2), ("count-all", "never")]:
        fixed = problem.replace(rule=rule, threshold=threshold)
        result, general = fixed.solve(), fixed.to_mdp().solve()
        assert result.cost_rate == pytest.approx(general.cost_rate, abs=1e-9)
        assert 1 / result.cycle_length == pytest.approx(general.rates["groups"], abs=1e-9)
        assert best.cost_rate <= fixed.replace(threshold=None).solve().cost_rate + 1e-9


def test_a_cycle_too_long_for_a_float_has_the_rate_of_never():
    result = RATES.replace(units=2000, threshold=2000).solve()
    assert (result.saving, result.cycle_length, result.failures_per_cycle) == (0, math.inf, None)


def test_the_optimum_of_a_thousand_units_beats_the_best_threshold():
    problem = RATES.replace(units=1000, group_cost=300)
    assert problem.replace(rule="optimal").solve().saving > problem.replace(rule="count-others").solve().saving > 0


def test_the_refined_approximation_is_exact_when_no_unit_fails_before_its_age():
    problem = AGING.replace(lifetime=om.Discrete([2], [1]), doubtful_age=1, age=1.6, method="refined-approximation")
    assert problem.solve().cost_rate == pytest.approx(8 / 1.6)


def test_a_users_rows_are_kept():
    problem = RATES.replace(rule="optimal")
    model = problem.to_pyomo()
    groups = sum(x for (_, action), x in model.frequency.items() if action == "replace group")
    model.rarely = pyo.Constraint(expr=groups <= 0.25)
    assert problem.solve(model=model).cycle_length == pytest.approx(4)


@pytest.mark.parametrize("rule", ["count-all", "count-others"])
@pytest.mark.parametrize("lifetime", [om.Discrete([1, 2, 4, 6], [0.2, 0.2, 0.3, 0.3]), om.Gamma(shape=0.8, scale=6)])
def test_the_compiled_simulation_agrees_with_a_plain_one(lifetime, rule):
    problem = AGING.replace(units=5, lifetime=lifetime, threshold=4, doubtful_age=2, age=4, rule=rule, cycles=3000)
    result = problem.solve()
    assert result.cost_rate == pytest.approx(plain_simulation(problem, 3000), abs=5 * result.cost_rate_stderr)


def test_the_simulation_is_seeded_and_shows_progress():
    problem, reports = AGING.replace(doubtful_age=0.5, age=1, cycles=500), []
    assert problem.solve(progress=reports.append) == problem.solve() != problem.solve(seed=1)
    assert any(report.stage == "simulating" and 0 < report.fraction < 1 for report in reports)


@pytest.mark.parametrize("unit", [1e-6, 1e8])
@pytest.mark.parametrize("method", ["simulation", "refined-approximation"])
def test_the_unit_of_time_does_not_matter(method, unit):
    def solve(unit):
        keys = {"lifetime": om.Weibull(shape=2, scale=unit), "doubtful_age": 0.5 * unit, "age": unit}
        return AGING.replace(cycles=200, method=method, **keys).solve()

    assert solve(unit).cost_rate * unit == pytest.approx(solve(1).cost_rate, rel=1e-6)


@pytest.mark.parametrize(("doubtful_age", "age", "printed"), [(0.83, 1.25, 35.02), (1.0, 1.5, 35.41)])
def test_the_models_too_long_to_simulate_are_refused_and_approximated(doubtful_age, age, printed):
    problem = AGING.replace(doubtful_age=doubtful_age, age=age)
    with pytest.raises(om.InputError, match="refined-approximation"):
        problem.solve()
    assert problem.solve(method="refined-approximation").cost_rate == pytest.approx(printed, abs=0.01)


@pytest.mark.parametrize("time", [0.4, 1.0, 2.7, 9.3, 500.0])
def test_counts_under_age_replacement_are_exact_for_exponential_lives(time):
    preventives, failures = replacement_counts(om.Exponential(rate=0.5), 1.0, np.array([time]), FINE)
    # The k-th planned replacement in a row needs a start by t - k, and then k quiet periods.
    planned = sum(math.exp(-0.5 * k) * (1 + 0.5 * (time - k)) for k in range(1, int(time) + 1))
    assert (preventives[0], failures[0]) == pytest.approx((planned, 0.5 * time), rel=1e-6)


@pytest.mark.parametrize(
    "lifetime", [om.Weibull(shape=0.6, scale=2), om.Uniform(low=0.3, high=2), om.Discrete([0.4, 1, 3], [0.3, 0.3, 0.4])]
)
@pytest.mark.parametrize("age", [1.0, math.inf])
def test_counts_under_age_replacement_agree_with_simulation(lifetime, age):
    lives = lifetime.sample(np.random.default_rng(3), (20_000, 30))
    within = np.cumsum(np.minimum(lives, age), axis=1) <= 3.3
    simulated = [(within & kind).sum(axis=1).mean() for kind in (lives >= age, lives < age)]
    assert np.ravel(replacement_counts(lifetime, age, np.array([3.3]), FINE)) == pytest.approx(simulated, rel=0.03)


@pytest.mark.parametrize("given", [{"age": 0.8}, {"doubtful_age": 0.4}])
def test_the_search_keeps_what_is_given_and_beats_a_guess(given):
    problem = AGING.replace(units=8, group_cost=4, threshold=None, method="cohort-approximation", **given)
    result = problem.solve()
    assert result.status == "feasible"
    assert result.to_dict().items() >= given.items()
    assert result.cost_rate <= problem.replace(doubtful_age=0.4, age=0.8).solve().cost_rate


def test_a_dear_group_is_never_replaced():
    result = AGING.replace(units=4, group_cost=50, threshold=None, doubtful_age=0.3).solve()
    single = om.AgeReplacement(lifetime=AGING.lifetime, **COSTS).solve()
    assert (result.threshold, result.age, result.cost_rate) == (math.inf, single.age, 4 * single.cost_rate)


@pytest.mark.parametrize(
    ("problem", "keys", "words"),
    [
        (RATES, {"threshold": 17}, "give 0 to 16"),
        (RATES, {"threshold": 16, "rule": "count-others"}, "give 0 to 15"),
        (RATES, {"threshold": 3, "rule": "optimal"}, "no threshold"),
        (RATES, {"method": "simulation"}, "needs a lifetime"),
        (RATES, {"age": 1}, "need a lifetime"),
        (RATES, {"rates": {}}, "never changes"),
        (RATES, {"lifetime": AGING.lifetime}, "alternatives"),
        (AGING, {"rule": "optimal"}, "needs rates"),
        (AGING, {"threshold": 0, "method": "cohort-approximation"}, "give 1 to 16"),
        (AGING, {"rule": "count-others", "method": "cohort-approximation"}, "count-all"),
        (AGING, {"doubtful_age": 2, "age": 1}, "less than age"),
        (AGING, {"cycles": 1}, "cycles"),
    ],
)
def test_bad_input_is_explained(problem, keys, words):
    with pytest.raises(om.InputError, match=words):
        problem.replace(**keys)

import math
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import optmaint as om
from tests.cases import cases, check_case
from tests.programs import needs


def build(lifetimes, failure=30, preventive=8, **keys):
    components = [
        {"name": name, "lifetime": life, "failure_cost": failure + 5 * index, "preventive_cost": preventive + index}
        for index, (name, life) in enumerate(zip("abcdef", lifetimes, strict=False))
    ]
    return om.OpportunisticReplacement(**{"components": components, "setup_cost": 25} | keys)


def lumpy(seed, **keys):
    """Two or three lives with few values, often on a lattice, which gives periodic chains and several classes."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 4, 2 + seed % 2)
    values = [rng.choice([1, 2, 3, 4, 6], size, replace=False) for size in sizes]
    lives = [om.Discrete(own.tolist(), rng.dirichlet(np.ones(len(own))).tolist()) for own in values]
    return build(lives, rng.uniform(0, 60), rng.uniform(0, 30), step=1, **keys)


def assert_agrees_with_its_process(problem):
    result, general = problem.solve(), problem.to_mdp().solve()
    assert result.cost_rate == pytest.approx(general.cost_rate, rel=1e-8)
    return result, general


@pytest.mark.parametrize("case", cases("opportunistic-replacement"))
def test_reference_case(case):
    check_case(case)


@pytest.mark.parametrize("solver", ["highs", pytest.param("cbc", marks=needs("cbc"))])
def test_the_books_example_as_a_program(solver):
    (case,) = (case for case in cases("opportunistic-replacement") if case.id == "opportunistic-book-optimal")
    assert check_case(case.values[0], solver=solver).method == "linear-program"


@pytest.mark.parametrize("seed", range(24))
def test_optimal_agrees_with_the_decision_process(seed):
    result, _ = assert_agrees_with_its_process(lumpy(seed, rule="optimal", planned_replacement=seed % 3 == 0))
    assert result.status == "optimal"


@pytest.mark.parametrize("keys", [{"rule": "failed-only"}, {"rule": "all-at-failure"}, {"threshold": 3}], ids=str)
@pytest.mark.parametrize("seed", range(10))
def test_fixed_rules_agree_with_the_decision_process(seed, keys):
    result, general = assert_agrees_with_its_process(lumpy(seed, **keys))
    assert result.setup_rate == pytest.approx(general.rates["setups"])
    assert result.preventive_rates["a"] == pytest.approx(general.rates["preventives of a"], abs=1e-10)


@pytest.mark.parametrize("seed", range(0, 12, 2))
def test_the_best_thresholds_beat_every_other_pair(seed):
    problem = lumpy(seed)
    every = [problem.replace(threshold={"a": a, "b": b}).solve().cost_rate for a, b in product(range(1, 7), repeat=2)]
    result = problem.solve()
    assert (result.status, result.cost_rate) == ("optimal", pytest.approx(min(every), rel=1e-8))
    assert problem.replace(threshold=result.threshold).solve().cost_rate == pytest.approx(result.cost_rate)


def test_descent_lies_between_the_common_threshold_and_the_optimum():
    problem = build([om.Weibull(shape=3, scale=scale) for scale in (4, 6, 8)], step=1)
    result = problem.solve()
    assert result.status == "feasible"
    assert problem.replace(rule="optimal").solve().cost_rate <= result.cost_rate * (1 + 1e-9)
    assert result.cost_rate < problem.replace(same_threshold=True).solve().cost_rate


def test_thresholds_left_out_of_the_table_are_optimised():
    problem = build([om.Weibull(shape=3, scale=5)] * 2, step=1)
    result = problem.replace(threshold={"a": "never"}).solve()
    assert result.threshold["a"] == math.inf > result.threshold["b"]
    assert result.preventive_rates["a"] == 0 < result.preventive_rates["b"]


def test_lives_without_wear_are_never_replaced_early():
    result = build([om.Exponential(mean=0.8), om.Weibull(shape=0.8, scale=0.5)], step=1).solve()
    assert result.threshold == {"a": math.inf, "b": math.inf}


@pytest.mark.parametrize("unit", [1e-6, 0.3, 1e8])
def test_units_of_time_and_money_do_not_matter(unit):
    def solve(unit):
        lives = [om.Discrete([3 * unit, 7 * unit], [0.5, 0.5]), om.Gamma(shape=8, scale=unit)]
        problem = build(lives, step=unit, rule="optimal", current_ages={"a": "failed", "b": 6 * unit})
        costs = [{k: v * unit if "cost" in k else v for k, v in component} for component in problem.components]
        return problem.replace(components=costs, setup_cost=25 * unit).solve()

    assert solve(unit).cost_rate == pytest.approx(solve(1).cost_rate, rel=1e-9)
    assert solve(unit).replace == ("a", "b")


def test_one_component_with_planned_stops_is_age_replacement():
    life = om.Weibull(shape=3, scale=10)
    result = build([life], failure=200, step=0.01, rule="optimal", planned_replacement=True).solve()
    single = om.AgeReplacement(lifetime=life, failure_cost=225, preventive_cost=33).solve()
    assert result.cost_rate == pytest.approx(single.cost_rate, rel=1e-4)
    assert result.guide[0].always_from == pytest.approx(single.age, abs=0.01)


def test_ages_that_cannot_arise_from_new_still_get_an_answer():
    lives = [om.Discrete([4], [1]), om.Discrete([4], [1])]
    assert build(lives, step=1, rule="optimal", current_ages={"a": "failed", "b": 3}).solve().replace == ("a", "b")
    assert build(lives, step=1, rule="optimal", current_ages={"a": 1, "b": 3}).solve().replace == ()


def test_continuous_time_agrees_with_simulation():
    lives = [
        om.Weibull(shape=0.3, scale=20, shift=1),
        om.Uniform(low=0.5, high=4),
        om.Mixture([0.2, 0.8], [om.Gamma(shape=0.5, scale=1), om.Lognormal(mu=1, sigma=0.3)]),
    ]
    result, rng = build(lives, rule="all-at-failure").solve(), np.random.default_rng(0)
    drawn = np.array([life.sample(rng, 200_000) for life in lives])
    rates = np.bincount(drawn.argmin(axis=0)) / drawn.min(axis=0).sum()
    assert list(result.failure_rates.values()) == pytest.approx(rates, rel=0.015)


def test_a_users_rows_are_kept():
    problem = build([om.Uniform(low=0, high=4)] * 2, step=1, rule="optimal")
    model = problem.to_pyomo()
    spared = [
        x for (state, action), x in model.frequency.items() if action == "replace a, b" and state != "failed, failed"
    ]
    model.nothing_early = pyo.Constraint(expr=sum(spared) == 0)
    assert problem.solve(model=model).efficiency == pytest.approx(1)
    assert problem.solve().efficiency > 1.05


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"step": 1e-4}, "longer step"),
        ({"step": 1e-90, "rule": "failed-only"}, "longer step"),
        ({"step": None, "rule": "optimal"}, "needs a step"),
        ({"step": None, "threshold": 2}, "and a step"),
        ({"planned_replacement": True}, 'rule = "optimal"'),
        ({"threshold": {"z": 1}}, "'z' is not in components"),
        ({"threshold": {"a": 1}, "same_threshold": True}, "contradict"),
        ({"rule": "optimal", "current_ages": {"a": 1}}, "'b' is missing"),
        ({"rule": "optimal", "current_ages": {"a": 1.5, "b": 1}}, "multiple of the step"),
        ({"rule": "optimal", "current_ages": {"a": 99, "b": 1}}, "its lifetime allows"),
        ({"rule": "optimal", "current_ages": {"a": "broken", "b": 1}}, "failed"),
    ],
)
def test_bad_input_is_explained(keys, words):
    with pytest.raises(om.InputError, match=words):
        build([om.Weibull(shape=3, scale=5)] * 2, **{"step": 1} | keys)


def test_discrete_lives_need_a_step():
    with pytest.raises(om.InputError, match="give a step"):
        build([om.Discrete([1], [1])])


def test_a_process_that_cannot_fit_is_refused():
    with pytest.raises(om.InputError, match="longer step"):
        build([om.Weibull(shape=3, scale=4)] * 6, step=1, rule="optimal").to_mdp()


def test_the_time_limit_is_never_silent():
    result = build([om.Weibull(shape=3, scale=5)] * 2, step=1, rule="optimal").solve(time_limit=1e-9)
    assert result.status == "unknown"
    assert "time limit" in result.message

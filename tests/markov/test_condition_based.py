import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest

import optmaint as om
from tests.cases import cases, check_case
from tests.markov.test_mdp_program import SOLVERS


def random_unit(seed, states=5, **keys):
    rng = np.random.default_rng(seed)
    matrix = np.triu(rng.random((states, states)), -1) * 0.15 ** np.abs(np.subtract.outer(*[np.arange(states)] * 2))
    costs = {"failure_cost": rng.uniform(10, 60), "preventive_cost": 4, "inspection_cost": rng.uniform(0.05, 1)}
    matrix /= matrix.sum(axis=1, keepdims=True)
    return om.ConditionBased(matrix=matrix, failure_probabilities={"2": 0.05}, **costs | keys)


@pytest.mark.parametrize("case", cases("condition-based"))
def test_reference_case(case):
    check_case(case)


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_cheapest_of_all_rules_evaluated_singly(seed):
    unit = random_unit(seed, allowed_intervals=[1, 2, 3, 7, 40])
    rules = [{"interval": n, "threshold": k} for n in (1, 2, 3, 7, 40, "never") for k in "1234"]
    assert unit.solve().cost_rate == pytest.approx(min(unit.replace(**rule).solve().cost_rate for rule in rules))


@pytest.mark.parametrize("seed", range(3))
def test_the_optimal_rule_is_the_cheapest_of_all_policies(seed):
    unit = random_unit(seed, states=4, rule="optimal", allowed_intervals=[2, "never"])
    choices = [{"action": action, "interval": k} for action in ("keep", "replace") for k in (2, "never")]
    policies = (dict(zip("012", chosen, strict=True)) for chosen in itertools.product(choices[:2], choices, choices))
    best = unit.solve()
    assert best.cost_rate == pytest.approx(min(unit.replace(policy=policy).solve().cost_rate for policy in policies))
    assert unit.replace(policy=best.to_dict()["policy"]).solve().cost_rate == best.cost_rate


def test_a_life_in_step_with_the_calendar_is_priced_from_new():
    # Six steps exactly: every third step sees states 0 and 3 only, though other phases would never be replaced.
    unit = om.ConditionBased(matrix=np.eye(7, k=1), failure_cost=60, preventive_cost=6, inspection_cost=1, interval=3)
    best = unit.solve()
    assert (best.cost_rate, best.threshold, best.life_variance) == (pytest.approx(7 / 3), "1", 0)
    assert unit.replace(threshold="4").solve().cost_rate == pytest.approx(10 + 1 / 3)


@pytest.mark.parametrize("rule", ["threshold", "optimal"])
def test_never_wins_a_tie_with_free_but_useless_inspections(rule):
    result = random_unit(0, failure_cost=3, inspection_cost=0, rule=rule).solve()
    assert (result.inspection_rate, result.efficiency) == (0, pytest.approx(1))
    assert (result.interval or result.policy["0"].interval) == math.inf


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_program_agrees_and_takes_a_limit_on_failures(solver):
    unit = random_unit(1, rule="optimal")
    best, model = unit.solve(), unit.to_pyomo()
    assert unit.to_mdp().solve().cost_rate == pytest.approx(best.cost_rate)
    assert unit.solve(model=model, solver=solver).cost_rate == pytest.approx(best.cost_rate)
    replacements = sum(x for (_, action), x in model.frequency.items() if action == "replace")
    model.few_replacements = pyo.Constraint(expr=replacements <= best.preventive_rate / 2)
    limited = unit.solve(model=model, solver=solver)
    assert limited.preventive_rate == pytest.approx(best.preventive_rate / 2, rel=1e-5)
    assert limited.cost_rate > best.cost_rate


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"matrix": [[0.5, 0.5, 0], [0, 1, 0], [0, 0, 1]], "failure_probabilities": {}}, "'1' never leads to failure"),
        ({"threshold": "9"}, "threshold: state '9'"),
        ({"interval": 0}, "interval"),
        ({"interval": 2.5}, "whole"),
        ({"interval": 2, "rule": "optimal"}, "belong to"),
        ({"policy": {"0": {"action": "keep", "interval": 1}}, "rule": "optimal"}, "'1' is missing"),
        ({"matrix": [[1 - 1e-9, 1e-9], [0, 1]], "failure_probabilities": {}}, "give allowed_intervals"),
    ],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(om.InputError, match=message):
        random_unit(0).replace(**keys).solve()


def test_a_process_that_cannot_fit_is_refused_with_the_key_to_change():
    slow = 0.99 * np.eye(101) + 0.01 * np.eye(101, k=1)
    with pytest.raises(om.InputError, match="fewer allowed_intervals"):
        om.ConditionBased(matrix=slow, failure_cost=9, preventive_cost=1).to_mdp()


def test_a_threshold_of_never_replaces_nothing():
    unit = random_unit(0).replace(threshold="never", inspection_cost=1)
    assert unit.solve().interval == float("inf")
    assert unit.replace(interval=2).solve().preventive_rate == 0

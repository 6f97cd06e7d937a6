import math
from itertools import combinations

import numpy as np
import pytest

import optmaint as om

COSTS = {"failure_cost": 10, "preventive_cost": 3}


def readings(seed, units, scales):
    rng = np.random.default_rng(seed)
    return rng.dirichlet(np.ones(scales), units) * rng.weibull(rng.choice([1.5, 5]), (units, 1))


def solve(values, **keys):
    names = list("abcd"[: values.shape[1]])
    more = {name: keys.pop(name) for name in ("failed", "count") if name in keys}
    return om.TimeScale(scales=names, records=dict(zip(names, values.T, strict=True)) | more, **keys).solve()


def best_efficiency(values, most_risk):
    """Try every corner of the arrangement in which units tie or a weight is 0."""
    size, best = values.shape[1], 1.0 if most_risk == 1 else 0.0
    planes = [*np.eye(size), *(first - second for first, second in combinations(values, 2))]
    for chosen in combinations(planes, size - 1):
        weights = np.linalg.svd(np.array(chosen))[2][-1]
        if (weights := weights / weights.sum()).min() > -1e-12:
            lives = np.sort(values @ weights)
            risks = np.arange(len(lives)) / len(lives)
            efficiencies = 10 * np.minimum.outer(lives, lives).mean(axis=1) / lives.mean() / (3 + 7 * risks)
            best = max(best, efficiencies[risks <= most_risk].max())
    return best


@pytest.mark.parametrize("most_risk", [1, 0.15])
@pytest.mark.parametrize(("seed", "units", "scales"), [(0, 25, 2), (1, 25, 2), (2, 6, 2), (3, 9, 3), (4, 9, 3)])
def test_empirical_cost_search_agrees_with_trying_every_tie(seed, units, scales, most_risk):
    values = readings(seed, units, scales)
    result = solve(values, max_failure_probability=most_risk, **COSTS)
    assert result.status == "optimal"
    assert result.efficiency == pytest.approx(best_efficiency(values, most_risk), rel=1e-9)


@pytest.mark.parametrize("keys", [{}, {"objective": "cv"}, {"family": "weibull"}])
def test_units_of_the_scales_change_no_efficiency(keys):
    values = readings(0, 20, 2)
    plain, scaled = solve(values, **COSTS, **keys), solve(values * [1e8, 1e-6], **COSTS, **keys)
    assert scaled.efficiency == pytest.approx(plain.efficiency, rel=1e-7)
    assert scaled.weights["a"] / scaled.weights["b"] * 1e14 == pytest.approx(
        plain.weights["a"] / plain.weights["b"], rel=1e-4
    )


def test_counts_are_repeated_rows():
    values, count = readings(5, 8, 2), np.arange(8)
    counted, repeated = solve(values, count=count, **COSTS), solve(np.repeat(values, count, axis=0), **COSTS)
    assert (counted.efficiency, counted.cv) == pytest.approx((repeated.efficiency, repeated.cv))


def test_three_censored_scales_recover_the_true_weights():
    rng = np.random.default_rng(0)
    lives, ends = rng.weibull(10, 150), rng.uniform(0.5, 2, 150)
    values = rng.dirichlet(np.ones(3), 150) * np.minimum(lives, ends)[:, None] / [0.5, 0.3, 0.2]
    result = solve(values, failed=lives < ends)
    assert result.status == "feasible"
    assert list(result.weights.values()) == pytest.approx([0.5, 0.3, 0.2], abs=0.03)
    assert result.plot().axes


@pytest.mark.parametrize("keys", [{}, {"family": "weibull"}])
def test_never_is_an_answer_when_replacing_costs_as_much_as_failing(keys):
    result = solve(readings(0, 20, 2), failure_cost=5, preventive_cost=5, **keys)
    assert (result.age, result.efficiency, result.failure_probability) == (math.inf, 1, 1)
    assert result.to_dict()["age"] is None and om.load_result(result.to_dict()).age == math.inf
    assert result.plot().axes


def test_weights_that_split_quantal_records_perfectly_are_no_estimate():
    values = np.array([[1, 8], [8, 1], [4, 4], [3, 9], [9, 3], [6, 6]])
    result = solve(values, failed=[0, 0, 0, 1, 1, 1], quantal=True)
    assert result.status == "infeasible" and "splits the records" in result.message


def test_scale_with_no_fit_of_its_own_does_not_stop_the_others():
    values = readings(0, 20, 2)
    values[0, 0] = 0
    result = solve(values, family="weibull", **COSTS)
    assert result.status == "optimal" and result.scales["a"].cv is None and result.cost_per_unit["a"] is None


@pytest.mark.parametrize("keys", [{"max_failure_probability": 0}, {"max_failure_probability": 0.01, "age": 5}])
def test_risk_limit_that_cannot_be_kept_is_infeasible(keys):
    assert solve(readings(0, 20, 2), family="gamma", weights={"a": 1, "b": 1}, **COSTS, **keys).status == "infeasible"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"age": 1}, "give them too"),
        ({"failure_cost": 1}, "go together"),
        ({"objective": "likelihood"}, "quantal"),
        ({"weights": {"z": 1}}, "not one of the columns"),
        ({"weights": {"a": 0}}, "all 0"),
        ({"method": "empirical", "quantal": True}, "needs every unit's failure"),
        ({"scales": ["a", "c"]}, "column c is missing"),
        ({"scales": ["a", "a"]}, "more than once"),
        ({"records": {"a": [1, -2], "b": [1, 2]}}, "0 or more"),
        ({"records": {"a": [0, 0], "b": [1, 2]}}, "every reading of a is 0"),
    ],
)
def test_bad_input_names_its_cause(keys, words):
    with pytest.raises(om.InputError, match=words):
        om.TimeScale(**{"scales": ["a", "b"], "records": {"a": [1, 2], "b": [2, 2]}} | keys)

import numpy as np
import pytest

import optmaint as om

FAILED = np.arange(24) >= 15
VALUES = np.random.default_rng(0).normal(size=(3, 24)) + np.outer([3, -2, 1], FAILED)


def solve(values=VALUES, **keys):
    columns = dict(zip(["a", "b", "oil temp (C)"], values, strict=False))
    return om.HealthIndex(**{"measurements": list(columns), "records": columns | {"failed": FAILED}} | keys).solve()


def test_no_nearby_weights_have_a_higher_fisher_ratio():
    best = solve()
    for name, weight in best.weights.items():
        for factor in (0.99, 1.01):
            assert solve(weights=best.weights | {name: factor * weight}).fisher_ratio < best.fisher_ratio


def test_units_of_measurement_change_no_score():
    assert solve(VALUES * [[1e8], [1e-6], [1]]).scores == pytest.approx(solve().scores)


def test_reversed_weights_misclassify_as_many_and_warn():
    forward, backward = solve(weights={"a": 1}), solve(weights={"a": -1})
    assert backward.misclassified == forward.misclassified and "falls with wear" in backward.warnings[0]


def test_scores_on_a_threshold_are_marginal():
    readings = [{"name": str(level), "a": level} for level in (0, 1, 2, 3)]
    result = solve(VALUES[:1], weights={"a": 1}, readings=readings, threshold=1, failure_threshold=2)
    assert [reading.zone for reading in result.readings.values()] == ["good", "marginal", "marginal", "failed"]
    assert result.plot().axes


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"values": [VALUES[0], 2 * VALUES[0], VALUES[2]]}, "records: a, b depend on each other"),
        ({"values": [VALUES[0], np.full(24, 0.1)]}, "records: b is constant"),
        ({"measurements": ["a"], "records": {"a": [1, 2]}}, "both good units"),
        ({"failure_threshold": 1}, "needs a threshold"),
        ({"readings": [{"name": "x", "a": 1}]}, "column b is missing"),
        ({"measurements": ["failed"]}, "reserved"),
    ],
)
def test_bad_input_names_its_cause(keys, words):
    with pytest.raises(om.InputError, match=words):
        solve(**keys)

import itertools
import pickle

import numpy as np
import pytest
from scipy import sparse

import optmaint as om
from tests.cases import ALL_CASES, cases, check_case

WEAR = next(case["instance"] for case in ALL_CASES if case["id"] == "mdp-average")


def random_arrays(seed, states=4, actions=2):
    """Rows with one or two outcomes, so that periodic and multichain policies are common."""
    rng = np.random.default_rng(seed)
    matrix = np.zeros((states, actions, states))
    for row in matrix.reshape(-1, states):
        targets = rng.choice(states, rng.choice([1, 1, 2]), replace=False)
        row[targets] = rng.dirichlet(np.full(len(targets), 4.0))
    matrix[-1] = np.eye(states)[-1] if seed % 2 else matrix[-1]
    return rng.integers(-3, 9, (states, actions)).astype(float), matrix, rng.uniform(0.5, 3, (states, actions))


def every_policy(*arrays):
    count, actions = arrays[0].shape
    for choice in itertools.product(range(actions), repeat=count):
        yield [array[np.arange(count), choice] for array in arrays]


def gain_by_squaring(costs, matrix, durations):
    steps = np.eye(len(costs)) + 0.25 * (matrix - np.eye(len(costs))) / durations[:, None]
    for _ in range(30):
        steps = steps @ steps
        steps /= steps.sum(axis=1, keepdims=True)
    return steps @ (costs / durations)


def listed(table):
    return np.array(list(table.values()))


def scattered(states, seed=0):
    rng = np.random.default_rng(seed)
    pairs = 2 * states
    entries = (
        rng.dirichlet(np.ones(4), pairs).ravel(),
        (np.arange(4 * pairs) // 4, rng.integers(0, states, 4 * pairs)),
    )
    return rng.uniform(1, 9, (states, 2)), sparse.csr_array(entries, shape=(pairs, states))


@pytest.mark.parametrize("case", cases("mdp"))
def test_reference_case(case):
    result = check_case(case)
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize("method", ["policy-iteration", "modified-policy-iteration", "linear-program"])
@pytest.mark.parametrize("seed", range(12))
def test_every_method_matches_the_best_of_all_policies_from_every_state(seed, method):
    costs, matrix, durations = random_arrays(seed)
    average = om.Mdp.from_arrays(costs, matrix, durations=durations, method=method)
    gains = np.min([gain_by_squaring(*policy) for policy in every_policy(costs, matrix, durations)], axis=0)
    assert listed(average.solve().cost_rate_by_state) == pytest.approx(gains, abs=1e-8)
    values = [
        np.linalg.solve(np.eye(4) - 0.8 ** stay[:, None] * rows, cost)
        for cost, rows, stay in every_policy(costs, matrix, durations)
    ]
    assert listed(average.replace(discount_factor=0.8).solve().values) == pytest.approx(np.min(values, axis=0))


@pytest.mark.parametrize("method", ["policy-iteration", "linear-program"])
@pytest.mark.parametrize("seed", range(12))
def test_relative_values_satisfy_both_average_equations(seed, method):
    costs, matrix, durations = random_arrays(seed, states=7, actions=3)
    result = om.Mdp.from_arrays(costs, matrix, durations=durations, method=method).solve()
    gains, values = listed(result.cost_rate_by_state), listed(result.values)
    assert (matrix @ gains).min(axis=1) == pytest.approx(gains)
    scores = costs - gains[:, None] * durations + matrix @ values
    assert np.where(matrix @ gains < gains[:, None] + 1e-9, scores, np.inf).min(axis=1) == pytest.approx(
        values, abs=1e-9
    )


@pytest.mark.parametrize("keys", [{}, {"discount_factor": 0.95}])
def test_a_large_process_is_within_its_error_bound_of_exact_policy_iteration(keys):
    problem = om.Mdp.from_arrays(*scattered(2_500), tolerance=1e-3, **keys)
    rough, exact = problem.solve(), problem.solve(method="policy-iteration")
    assert (rough.method, rough.status) == ("modified-policy-iteration", "optimal")
    field = "values" if keys else "cost_rate_by_state"
    assert np.abs(listed(getattr(rough, field)) - listed(getattr(exact, field))).max() <= rough.error_bound <= 1e-3


def test_a_long_periodic_cycle_is_handed_to_exact_policy_iteration():
    ages = np.arange(3_000)
    onward = np.column_stack([np.minimum(ages + 1, ages[-1]), 0 * ages]).ravel()
    matrix = sparse.csr_array((np.ones(len(onward)), (np.arange(len(onward)), onward)))
    result = om.Mdp.from_arrays(np.column_stack([ages, ages + 2e6]), matrix).solve()
    assert (result.method, result.status) == ("policy-iteration", "optimal")
    assert result.cost_rate == pytest.approx(((ages.cumsum() + 2e6) / (ages + 1)).min())


@pytest.mark.parametrize("method", ["policy-iteration", "modified-policy-iteration"])
def test_running_out_of_time_is_not_called_optimal(method):
    result = om.Mdp.from_arrays(*scattered(50), discount_factor=0.99).solve(method=method, time_limit=1e-9)
    assert result.status == "feasible" and "time limit" in result.warnings[0]


def test_long_tables_by_state_read_store_and_pickle_like_short_ones():
    result = om.Mdp.from_arrays(*scattered(10_001), discount_factor=0.5).solve()
    assert result.action_probabilities["7"][result.policy["7"]] == 1
    assert pickle.loads(pickle.dumps(result)).values == result.to_dict()["values"]


def test_both_array_forms_and_the_stored_tables_are_one_process():
    costs, matrix, durations = random_arrays(2)
    costs[1, 0] = np.inf
    product = om.Mdp.from_arrays(-costs, matrix, durations=durations, objective="reward")
    states, actions = (index[::-1] for index in np.nonzero(np.isfinite(costs)))
    rows = sparse.coo_matrix(matrix[states, actions])
    pairs = om.Mdp.from_arrays(costs[states, actions], rows, states, actions, durations=durations[states, actions])
    assert om.load(product.to_dict()).solve().reward_rate == pytest.approx(-pairs.solve().cost_rate)
    assert product.solve().action_probabilities["1"] == {"1": 1.0}


def test_tables_in_files_give_the_same_answer(tmp_path):
    for key in ("actions", "transitions"):
        columns = list(dict.fromkeys(name for row in WEAR[key] for name in row))
        lines = [columns, *([str(row.get(name, "")) for name in columns] for row in WEAR[key])]
        (tmp_path / f"{key}.csv").write_text("\n".join(map(",".join, lines)))
    from_files = om.Mdp(actions=tmp_path / "actions.csv", transitions=tmp_path / "transitions.csv")
    assert from_files.solve() == om.load(WEAR).solve()


def test_the_best_plan_over_a_horizon_evaluates_to_its_own_cost():
    problem = om.load(WEAR | {"horizon": 6, "discount_factor": 0.9, "terminal_values": {"worn": 5, "broken": 14}})
    best = problem.solve()
    given = problem.replace(policy=best.policy).solve()
    assert (given.status, given.values) == ("evaluated", best.values)
    assert problem.replace(policy={"used": "replace", "worn": "run"}).solve().expected_cost > best.expected_cost


def test_a_given_policy_that_breaks_a_limit_is_infeasible():
    limits = [{"quantity": "failures", "max": 0.01}]
    result = om.load(WEAR | {"policy": {"used": "run", "worn": "run"}, "constraints": limits}).solve()
    assert result.status == "infeasible" and "failures <= 0.01" in result.message


def test_a_tiny_discount_over_a_random_duration_keeps_its_digits():
    row = {"state": "s", "action": "a"}
    actions = [row | {"cost": 1, "duration": om.Exponential(mean=2)}]
    result = om.Mdp(actions=actions, transitions=[row | {"next_state": "s"}], discount_rate=1e-13).solve()
    assert result.expected_cost == pytest.approx(1 + 1 / 2e-13, rel=1e-12)


def with_row(key, **row):
    return {key: [*WEAR[key], row]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            with_row("transitions", state="new", action="run", next_state="new", probability=0.1),
            "'new'.*'run' sum to 1.1",
        ),
        (with_row("transitions", state="new", action="run", next_state="wron"), "'wron' is unknown.*no action.*'worn'"),
        (with_row("transitions", state="new", action="replace", next_state="new"), "'new' has no action 'replace'"),
        (with_row("actions", state="new", action="run"), "listed twice"),
        (with_row("actions", state="new", action="idle"), "'idle' sum to 0"),
        (with_row("actions", state="new", action="idle", hours="many"), "hours"),
        ({"actions": [row | {"duration": 0} for row in WEAR["actions"]]}, "without time passing"),
        ({"actions": [row | {"duration": 2} for row in WEAR["actions"]], "horizon": 2}, "each last 1"),
        ({"initial": {"new": 0.5}}, "initial.*sum to 0.5"),
        ({"initial": "old"}, "'old' is not known"),
        ({"policy": {"used": "run"}}, "'worn' is missing"),
        ({"policy": {"used": "overhaul", "worn": "run"}}, "'used' has no action 'overhaul'"),
        ({"policy": [{"used": "run", "worn": "run"}], "horizon": 2}, "one per decision"),
        ({"terminal_values": {"new": 1}}, "need a horizon"),
        ({"constraints": [{"quantity": "cost", "min": 3, "max": 2}]}, "above max"),
        ({"discount_factor": 1}, "discounts nothing"),
        ({"horizon": 10**9}, "horizon is 1,000,000,000"),
        ({"constraints": [{"quantity": "failure", "max": 1}]}, "did you mean 'failures'"),
        ({"constraints": [{"quantity": "failures", "max": 1}], "discount_rate": 0.1}, "long-run"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(om.InputError, match=message):
        om.load(WEAR | changes)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        (([[1.0], [np.inf]], [[[1, 0]], [[0, 1]]]), "state '1' has no action"),
        (([[np.nan]], [[[1]]]), "cost of state '0', action '0' is nan"),
        (([[1], [1]], [[[2, -1]], [[0, 1]]]), "is -1"),
        (([1, 1], [[1], [1]], [0, 0], [0, 0]), "listed twice"),
        (([1, 1], [[1], [1]], [0, 1], [0, 0]), "state_indices"),
        (([1, 1], [[1], [1]]), "shape"),
    ],
)
def test_bad_arrays_are_named(arrays, message):
    with pytest.raises(om.InputError, match=message):
        om.Mdp.from_arrays(*arrays)


def test_a_file_spreads_a_duration_over_family_columns_beside_quantities(tmp_path):
    (tmp_path / "a.csv").write_text(
        "state,action,cost,duration,family,mean,parts\nup,run,0,,exponential,8,\ndown,fix,5,2,,,3\n"
    )
    (tmp_path / "t.csv").write_text("state,action,next_state\nup,run,down\ndown,fix,up\n")
    problem = om.Mdp(actions=tmp_path / "a.csv", transitions=tmp_path / "t.csv")
    assert om.load(problem.to_dict()).solve().rates == pytest.approx({"cost": 0.5, "parts": 0.3})


def test_long_tables_read_alike_by_name_and_in_order():
    count, rng = 10_001, np.random.default_rng(0)
    targets = rng.integers(count, size=6 * count)
    matrix = sparse.csr_array((np.full(6 * count, 1 / 3), (np.arange(6 * count) // 3, targets)), (2 * count, count))
    costs = rng.random((count, 2))
    result = om.Mdp.from_arrays(costs, matrix, discount_factor=0.9).solve()
    values = np.array(list(result.values.values()))
    scores = costs + 0.9 * (matrix @ values).reshape(count, 2)
    assert scores.min(axis=1) == pytest.approx(values, rel=1e-8)
    assert dict(result.policy) == {str(state): str(action) for state, action in enumerate(scores.argmin(axis=1))}
    assert result.values["10000"] == values[-1]

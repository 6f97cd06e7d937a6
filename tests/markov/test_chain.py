import numpy as np
import pytest
from scipy import linalg

import optmaint as om
from tests.cases import cases, check_case
from tests.markov.test_mdp import listed


def rows(*jumps, weight="rate"):
    return [{"state": state, "next_state": target, weight: amount} for state, target, amount in jumps]


def birth_and_death(count, up, down):
    return rows(*(jump for k in range(count - 1) for jump in ((k, k + 1, up), (k + 1, k, down))))


@pytest.mark.parametrize("case", cases("markov-chain"))
def test_reference_case(case):
    check_case(case)


@pytest.mark.parametrize("seed", range(10))
def test_a_random_generator_matches_the_matrix_exponential(seed):
    rng = np.random.default_rng(seed)
    rates, rewards = rng.uniform(0.2, 3, (7, 7)) * (rng.random((7, 7)) < 0.25), rng.uniform(-1, 4, 7)
    generator = np.zeros((8, 8))
    generator[:7] = np.column_stack([rates - np.diag(rates.sum(axis=1)), rewards])
    result = om.MarkovChain(
        transitions=rows(*((i, j, rates[i, j]) for i in range(7) for j in range(7))),
        state_rewards=dict(enumerate(rewards)),
        times=[7.3, 0, 0.01],
        horizon=4.5,
    ).solve()
    laws = [linalg.expm(generator * time)[0, :7] for time in result.times]
    assert pytest.approx(np.array(laws), abs=1e-12) == listed(result.state_probabilities).T
    assert result.expected_reward == pytest.approx(linalg.expm(generator * 4.5)[0, 7])
    assert listed(result.stationary) == pytest.approx(linalg.expm(generator * 1e4)[0, :7], abs=1e-9)


def test_a_very_reliable_system_keeps_the_digits_of_its_life():
    # The mean time to climb from k to k + 1 is 1 / up + (down / up) times that from k - 1.
    life = sum(1e6 * 1e6**power for level in range(4) for power in range(level + 1))
    result = om.MarkovChain(transitions=birth_and_death(5, 1e-6, 1), absorbing=["4"], times=[life]).solve()
    assert result.mean_time_to_absorption["0"] == pytest.approx(life, rel=1e-12)
    assert result.state_probabilities["4"][0] == pytest.approx(1 - np.exp(-1), rel=1e-9)


@pytest.mark.parametrize("count", [50, 600, 2_500])
def test_a_long_chain_that_drifts_from_its_first_state_has_the_geometric_law(count):
    result = om.MarkovChain(
        transitions=birth_and_death(count, 2, 1), times=[3], horizon=3, state_rewards={"0": 1}
    ).solve()
    assert listed(result.stationary)[-20:] == pytest.approx(0.5 ** np.arange(20, 0, -1), rel=1e-6)
    generator = 2 * np.eye(50, k=1) + np.eye(50, k=-1)
    wanted = linalg.expm(3 * (generator - np.diag(generator.sum(axis=1))))[0, :10]
    assert listed(result.state_probabilities)[:10, 0] == pytest.approx(wanted)


def test_a_periodic_chain_is_followed_for_a_trillion_steps():
    result = om.MarkovChain(
        matrix=np.roll(np.eye(3), 1, axis=1), state_rewards={"0": 3}, times=[1e12], horizon=3e12
    ).solve()
    assert (result.state_probabilities["1"], result.expected_reward) == ((1,), 3e12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"matrix": [[0.5, 0.4], [0, 1]], "states": ["up", "down"]}, "'up' sum to 0.9"),
        ({"matrix": [[1], [0, 1]]}, "has 1 entries"),
        ({"matrix": [[1]], "times": [0.5]}, "not whole"),
        ({"matrix": [[1]], "absorbing": ["x"]}, "absorbing: state 'x'"),
        ({"transitions": rows(("a", "b", 1)), "states": ["a"]}, "'b' is not known"),
        ({"transitions": rows(("a", "b", 0.5), weight="probability")}, "'a' sum to 0.5"),
        ({"transitions": rows(("a", "b", 1)) + rows(("b", "a", 1), weight="probability")}, "both"),
        ({"transitions": rows(("a", "b", 1), weight="reward")}, "probability or rate is missing"),
        ({"transitions": [{"state": "a", "next_state": "a", "probability": 1, "duration": 0}]}, "stands still"),
        ({"transitions": [{"state": "a", "next_state": "a", "probability": 1, "duration": 2}], "horizon": 1}, "semi"),
        ({}, "matrix or transitions"),
    ],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(om.InputError, match=message):
        om.MarkovChain(**keys)


def test_a_file_spreads_a_duration_over_family_columns(tmp_path):
    (tmp_path / "t.csv").write_text(
        "state,next_state,probability,duration,family,mean\nup,down,1,,exponential,8\ndown,up,1,2,,\n"
    )
    assert om.MarkovChain(transitions=tmp_path / "t.csv").solve().stationary == pytest.approx({"up": 0.8, "down": 0.2})


def drifting(up):
    steps = range(len(up) - 1)
    return om.MarkovChain(transitions=rows(*(j for k in steps for j in ((k, k + 1, up[k]), (k + 1, k, 1 - up[k + 1])))))


def test_a_long_chain_that_gathers_in_the_middle_is_in_detailed_balance():
    up = np.linspace(0.65, 0.35, 6_000)
    law = listed(drifting(up).solve().stationary)
    assert law.argmax() in (2_999, 3_000) and law[:-1] * up[:-1] == pytest.approx(law[1:] * (1 - up[1:]), abs=1e-13)


def test_a_long_chain_with_two_deep_wells_is_refused_rather_than_guessed():
    with pytest.raises(om.SolveError, match="too long to leave"):
        drifting(np.repeat([0.4, 0.6], 1_100)).solve()

import math

import numpy as np
import pytest

import optmaint as om
from tests.cases import cases, check_case


def machine(seed=0, **keys):
    rng = np.random.default_rng(seed)
    drawn = {
        "malfunction_probability": rng.uniform(0.02, 0.3),
        "defect_probability": rng.uniform(0, 0.1),
        "malfunction_defect_probability": rng.uniform(0.2, 0.7),
        "sample_cost": rng.uniform(0, 0.3),
        "failure_cost": rng.uniform(0, 40),
    }
    fixed = {"batch_size": 14, "defect_cost": 2, "inspection_duration": 9, "failure_duration": 5, "inspection_cost": 3}
    return om.MalfunctionSampling(**drawn | fixed | keys)


@pytest.mark.parametrize("case", cases("malfunction-sampling"))
def test_reference_case(case):
    check_case(case)


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_the_best_of_all_plans(seed):
    plans = [(size, limit) for size in range(15) for limit in [*range(size + 1), "never"]]
    rates = {plan: machine(seed, sample_size=plan[0], threshold=plan[1]).solve().reward_rate for plan in plans}
    assert machine(seed).solve().reward_rate == pytest.approx(max(rates.values()))
    assert machine(seed, threshold=2).solve().reward_rate == pytest.approx(max(rates[n, 2] for n in range(2, 15)))


def test_the_formula_matches_the_chain_of_batches():
    problem = machine(sample_size=6, threshold=2)
    result, onset = problem.solve(), problem.malfunction_probability
    false_alarm, detection = result.false_alarm_probability, result.detection_probability
    sound, faulty = (
        14 * (1 - 3 * p) - 6 * problem.sample_cost
        for p in (problem.defect_probability, problem.malfunction_defect_probability)
    )
    jumps = [
        ("start", "sound", 1 - onset, 0, 0),
        ("start", "faulty", onset, 0, 0),
        ("sound", "start", 1 - false_alarm, 14, sound),
        ("sound", "start", false_alarm, 14 + 9, sound - 3),
        ("faulty", "faulty", 1 - detection, 14, faulty),
        ("faulty", "start", detection, 14 + 9 + 5, faulty - 3 - problem.failure_cost),
    ]
    columns = ("state", "next_state", "probability", "duration", "reward")
    chain = om.MarkovChain(transitions=[dict(zip(columns, jump, strict=True)) for jump in jumps])
    assert chain.solve().reward_rate == pytest.approx(result.reward_rate)


def test_a_huge_batch_is_searched_only_as_far_as_a_sample_can_pay():
    result = machine(batch_size=10**9).solve()
    assert result.status == "optimal" and 0 < result.sample_size < 1000


def test_a_detection_that_underflows_is_priced_as_never():
    problem = machine(batch_size=5000, sample_size=5000)
    rare, never = problem.replace(threshold=5000).solve(), problem.replace(threshold="never").solve()
    assert (rare.reward_rate, rare.cycle_length) == (never.reward_rate, math.inf)


@pytest.mark.parametrize("keys", [{"sample_size": 15}, {"threshold": 15}, {"malfunction_probability": 1}])
def test_bad_input_is_named(keys):
    with pytest.raises(om.InputError, match=next(iter(keys))):
        machine(**keys)

import pytest

import optmaint as om
from tests.cases import cases, check_case
from tests.markov.test_mdp_program import SOLVERS


@pytest.mark.parametrize("case", cases("spare-parts"))
def test_reference_case(case):
    check_case(case)


@pytest.mark.parametrize("active", [None, 2, 20])
@pytest.mark.parametrize("chance", [0, 1e-5, 0.3, 1])
def test_the_decision_process_has_the_same_risk(chance, active):
    problem = om.SpareParts(parts=7, horizon=6, failure_probability=chance, active_parts=active)
    result = problem.solve()
    assert result.system_failure_probability == pytest.approx(problem.to_mdp().solve().expected_cost, rel=1e-10, abs=0)
    assert result.reliability == pytest.approx(1 - result.system_failure_probability)


def test_a_hopeless_mission_keeps_the_digits_of_its_reliability():
    result = om.SpareParts(parts=1, horizon=100, failure_probability=0.5).solve()
    assert result.reliability == pytest.approx(0.5**100, abs=0)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_program_agrees_and_takes_a_cap_on_working_parts(solver):
    problem = om.SpareParts(parts=6, horizon=5, failure_probability=0.2)
    model = problem.to_pyomo()
    assert problem.solve(model=model, solver=solver).values == pytest.approx(problem.solve().values)
    for (_, _, active), frequency in model.frequency.items():
        if int(active) > 2:
            frequency.fix(0)
    capped = problem.solve(model=model, solver=solver)
    assert capped.values == pytest.approx(problem.replace(active_parts=2).solve().values)


@pytest.mark.parametrize("key", ["parts", "horizon"])
def test_a_size_past_the_limit_names_its_key(key):
    with pytest.raises(om.InputError, match=f"{key} is 1,000,000"):
        om.SpareParts(**{"parts": 3, "horizon": 3, "failure_probability": 0.1, key: 10**6})

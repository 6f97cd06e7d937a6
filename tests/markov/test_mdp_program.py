import numpy as np
import pyomo.environ as pyo
import pytest

import optmaint as om
from tests.cases import cases, check_case
from tests.markov.test_mdp import WEAR, listed, random_arrays
from tests.programs import needs

SOLVERS = ["highs", pytest.param("cbc", marks=needs("cbc"))]
CRITERIA = [{}, {"discount_factor": 0.9}, {"horizon": 8, "discount_factor": 0.9, "terminal_values": {"worn": 3}}]
OPTIMISED = [case for case in cases("mdp") if "policy" not in case.values[0]["instance"]]


def value_of(result):
    return result.expected_cost if result.cost_rate is None else result.cost_rate


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("case", OPTIMISED)
def test_reference_case_as_a_program(case, solver):
    assert check_case(case, method="linear-program", solver=solver).method == "linear-program"


@pytest.mark.parametrize("keys", [{}, {"discount_factor": 0.7}, {"horizon": 4, "terminal_values": {"1": 5}}])
@pytest.mark.parametrize("seed", range(6))
def test_the_model_handed_back_has_the_optimum_of_the_special_method(seed, keys):
    costs, matrix, _ = random_arrays(seed, states=6, actions=3)
    problem = om.Mdp.from_arrays(costs, matrix, initial={"0": 0.25, "2": 0.75}, **keys)
    model, wanted = problem.to_pyomo(), pytest.approx(value_of(problem.solve()), abs=1e-8)
    result = problem.solve(model=model)
    assert (result.status, value_of(result), result.bound, pyo.value(model.objective)) == ("optimal", *[wanted] * 3)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("keys", CRITERIA)
def test_barring_an_action_in_the_model_equals_leaving_it_out(keys, solver):
    problem = om.load(WEAR | keys)
    model = problem.to_pyomo()
    overhauls = [x for index, x in model.frequency.items() if index[-1] == "overhaul"]
    model.no_overhaul = pyo.Constraint(expr=sum(overhauls) == 0)
    without = {key: [row for row in WEAR[key] if row["action"] != "overhaul"] for key in ("actions", "transitions")}
    result = problem.solve(model=model, solver=solver)
    assert value_of(result) == pytest.approx(value_of(problem.replace(**without).solve()))
    assert value_of(result) > value_of(problem.solve())


@pytest.mark.parametrize(("time", "money"), [(1e-6, 1e8), (1e8, 1e-6), (1e8, 1e8)])
def test_a_constrained_answer_does_not_depend_on_units(time, money):
    def solved(time, money):
        actions = [row | {"duration": time, "cost": money * row["cost"]} for row in WEAR["actions"]]
        return om.load(
            WEAR | {"actions": actions, "constraints": [{"quantity": "failures", "max": 0.03 / time}]}
        ).solve()

    plain, scaled = solved(1, 1), solved(time, money)
    assert scaled.cost_rate * time / money == pytest.approx(plain.cost_rate)
    assert listed(scaled.stationary) == pytest.approx(listed(plain.stationary))


def test_an_impossible_limit_says_what_can_be_reached():
    result = om.load(WEAR | {"constraints": [{"quantity": "failures", "min": 0.9}]}).solve()
    assert result.status == "infeasible" and "the most that can be reached is 0." in result.message


def stay_or_leave(limit):
    """Half the time in each of two classes would be best, which no stationary policy achieves."""
    matrix = [[[1, 0], [0, 1]], [[0, 1], [0, 1]]]
    quantities = {"wear": [[1, 0], [0, 0]]}
    return om.Mdp.from_arrays([[0, 0], [1, np.inf]], matrix, quantities=quantities, constraints=[limit])


def test_frequencies_that_no_stationary_policy_has_are_an_error():
    with pytest.raises(om.SolveError, match="no stationary policy"):
        stay_or_leave({"quantity": "wear", "max": 0.5}).solve()


def test_a_stationary_policy_short_of_the_bound_is_only_feasible():
    problem = stay_or_leave({"quantity": "wear", "min": 0.5})
    result = problem.replace(
        objective="reward", actions=[row | {"reward": 1 + row["cost"]} for row in problem.to_dict()["actions"]]
    ).solve()
    assert (result.status, result.reward_rate, result.bound, result.gap) == (
        "feasible",
        1,
        pytest.approx(1.5),
        pytest.approx(0.5),
    )


def test_a_model_of_another_instance_is_refused():
    with pytest.raises(om.InputError, match="not made from this instance"):
        om.load(WEAR).solve(model=om.load(WEAR | {"discount_factor": 0.5}).to_pyomo())


@pytest.mark.parametrize("seed", range(8))
def test_a_limit_that_does_not_bind_leaves_the_best_action_in_every_state(seed):
    costs, matrix, _ = random_arrays(2 * seed, states=6, actions=3)
    costs += np.random.default_rng(seed).random(costs.shape)
    # Every action may lead to the last state, so there is one closed class, and many states are transient.
    problem = om.Mdp.from_arrays(costs, 0.8 * matrix + 0.2 * np.eye(6)[-1])
    assert problem.replace(constraints=[{"quantity": "cost", "max": 99}]).solve().policy == problem.solve().policy


def test_naming_a_solver_selects_the_program_unless_a_method_is_named_too():
    process = om.Mdp.from_arrays([[1.0, 2.0]], [[[1.0], [1.0]]])
    assert process.solve(solver="highs").method == "linear-program"
    assert process.solve(solver="highs", method="policy-iteration").method == "policy-iteration"

import math
from itertools import pairwise, permutations, product

import numpy as np
import pyomo.environ as pyo
import pytest

import optmaint as om
from tests.cases import cases, check_case
from tests.programs import needs

ENGINES = om.PartRotation(positions=2, horizon=1000, stock=[100, 300, 300, 300, 300, 200, 500])


def assert_sound(problem, result):
    units = [fitting.unit for position in result.assignments for fitting in position]
    assert len(set(units)) == len(units)
    assert len(result.assignments) == problem.positions
    for position in result.assignments:
        assert (position[0].start, position[-1].end) == (0, problem.horizon)
        assert all(before.end == after.start for before, after in pairwise(position))
        assert all(0 < f.end - f.start <= problem.stock[f.unit] * (1 + 1e-12) for f in position)
    assert result.stop_count == len({f.start for position in result.assignments for f in position}) - 1


def brute_force(positions, horizon, stock):
    """Try every pattern of changes at whole instants, and every way to give the stretches their units."""
    best = math.inf
    for changes in product(product([False, True], repeat=horizon - 1), repeat=positions):
        cuts = [[0, *(t + 1 for t, change in enumerate(row) if change), horizon] for row in changes]
        lengths, stops = [b - a for row in cuts for a, b in pairwise(row)], len(set().union(*cuts)) - 2
        if stops < best and any(all(map(int.__le__, lengths, lives)) for lives in permutations(stock, len(lengths))):
            best = stops
    return best


@pytest.mark.parametrize("options", [{}, {"method": "milp"}, pytest.param({"solver": "cbc"}, marks=needs("cbc"))])
@pytest.mark.parametrize("case", cases("part-rotation"))
def test_reference_case(case, options):
    result = check_case(case, **options)
    if result.status != "infeasible":
        assert_sound(om.load(case["instance"]), result)


@pytest.mark.parametrize("seed", range(12))
def test_search_agrees_with_brute_force(seed):
    stock = np.random.default_rng(seed).integers(1, 5, 5).tolist()
    result = om.PartRotation(positions=2, horizon=5, stock=stock).solve()
    assert (math.inf if result.status == "infeasible" else result.stop_count) == brute_force(2, 5, stock)


@pytest.mark.parametrize("seed", [0, 1, 3, 4])
def test_search_agrees_with_the_program_in_any_unit(seed):
    rng, unit = np.random.default_rng(seed), 10.0 ** (3.5 * seed - 6)
    stock, positions = unit * rng.uniform(1, 6, 7), 2 + seed % 2
    problem = om.PartRotation(positions=positions, horizon=0.88 * stock.sum() / positions, stock=stock.tolist())
    search, program = problem.solve(), problem.solve(method="milp")
    assert (search.status, search.stop_count) == (program.status, program.stop_count)
    if search.status == "optimal":
        assert_sound(problem, search)
        assert_sound(problem, program)


def test_enough_life_in_all_can_still_be_infeasible():
    result = om.PartRotation(positions=2, horizon=9, stock=[6, 6, 6]).solve()
    assert result.status == "infeasible"
    assert "no order of fitting" in result.message


def test_decimal_lives_that_just_suffice_are_enough():
    assert om.PartRotation(positions=1, horizon=0.8, stock=[0.1, 0.7, 0]).solve().stop_count == 1


def test_a_users_rows_are_kept():
    problem = om.PartRotation(positions=2, horizon=100, stock=[70, 70, 80, 80])
    model = problem.to_pyomo()
    model.first_stop_at_40 = pyo.Constraint(expr=model.length[0] == 0.4)
    assert problem.solve(model=model).stop_times == (40,)


def test_a_large_stock_gets_a_sound_plan_and_a_bound_within_a_short_limit():
    stock = np.random.default_rng(0).uniform(100, 900, 300).tolist()
    problem = om.PartRotation(positions=30, horizon=4000, stock=stock)
    result = problem.solve(time_limit=0.2)
    assert_sound(problem, result)
    assert 0 < result.bound <= result.stop_count


@pytest.mark.parametrize("keys", [{"stock": [5, -1]}, {"positions": 0}, {"horizon": 0}, {"stock": [1] * 3000}])
def test_bad_input_names_its_key(keys):
    with pytest.raises(om.InputError, match=next(iter(keys))):
        ENGINES.replace(**keys)

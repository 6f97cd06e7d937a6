"""The same demands on every solver."""

import subprocess

import numpy as np
import pytest

from optmaint.errors import InputError, SolveError, collect_warnings
from optmaint.options import SolveOptions
from optmaint.solvers import glpk
from optmaint.solvers.catalogue import solver_version
from optmaint.solvers.door import check_solver, solve_program
from tests.programs import needs
from tests.solvers.models import DIRECT, EVERY, brute_force, market_split, program, random_binary


def solved(model, solver, start=None, watch=None, **options):
    return solve_program(model, SolveOptions(solver=solver, **{"threads": 1} | options), start, watch)


@pytest.mark.parametrize("solver", EVERY)
def test_optimum_and_bound_agree_with_brute_force_in_silence(solver, capfd):
    for seed in range(4):
        model = random_binary(seed)
        outcome = solved(model, solver, gap=0, seed=seed)
        assert outcome.status == "optimal"
        assert (outcome.objective, outcome.bound) == pytest.approx((brute_force(model),) * 2, abs=1e-5)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", EVERY)
def test_bound_stays_true_under_a_wide_gap(solver):
    draw = np.random.default_rng(3)
    for _ in range(3):
        weights = draw.integers(20, 60, (3, 13))
        model = program(-weights.sum(0) - draw.uniform(0, 20, 13), weights, high=weights.sum(1) / 2.3)
        outcome = solved(model, solver, gap=0.2)
        assert outcome.status == "optimal"
        assert outcome.bound - 1e-6 <= brute_force(model) <= outcome.objective + 1e-6


@pytest.mark.parametrize("solver", EVERY)
@pytest.mark.parametrize(("integer", "values"), [(False, [-7.5, 1 / 3, -2.5, 4]), (True, [-7, 1, -3, 4])])
def test_every_kind_of_limit_and_row_is_kept(solver, integer, values):
    rows = [[2, 0, 0, 0], [0, 3, 0, 0], [1, 1, 1, 1], [0, 0, 0, 0]]
    model = program(
        [1, 1, -1, 2],
        rows,
        low=[-15, 1, -np.inf, -1],
        high=[9, np.inf, np.inf, 0],
        lower=[-np.inf, 0, -np.inf, 4],
        upper=[np.inf, np.inf, -2.5, 4],
        integer=integer,
    )
    outcome = solved(model, solver)
    assert outcome.status == "optimal"
    assert outcome.values == pytest.approx(values, rel=1e-12)


@pytest.mark.parametrize("solver", EVERY)
@pytest.mark.parametrize("integer", [False, True])
def test_infeasible_and_unbounded_are_told_apart(solver, integer):
    free = {"upper": np.inf, "integer": integer}
    assert solved(program([-1, -1], [[1, -1]], high=1, **free), solver).status == "unbounded"
    clash = program([-1, -1, -1], [[1, -1, 0], [1, -1, 0]], [2, -np.inf], [np.inf, 1], 0, [9, 9, np.inf], integer)
    assert solved(clash, solver).status == "infeasible"
    assert solved(program([1, 1], [[2, 2]], 1, 1, integer=integer), solver).status == (
        "infeasible" if integer else "optimal"
    )


@pytest.mark.parametrize("solver", EVERY)
def test_a_program_without_rows_is_solved(solver):
    assert solved(program([1, -2], upper=3, offset=1), solver).objective == -5


@pytest.mark.parametrize("solver", [*DIRECT, "appsi_highs"])
def test_the_time_limit_keeps_the_incumbent_and_a_true_bound(solver):
    model, _ = market_split()
    outcome = solved(model, solver, time_limit=0.7)
    assert (outcome.status, outcome.reason) == ("feasible", "time limit")
    assert model.accepts(outcome.values)
    assert 4.99 < outcome.bound <= 5 + 1e-9 < outcome.objective


@pytest.mark.parametrize("solver", DIRECT)
def test_a_stop_before_the_search_gives_no_default_bound(solver):
    weights = np.random.default_rng(0).integers(1, 99, (30, 400))
    model = program(-weights.sum(0), weights, high=weights.sum(1) / 2)
    outcome = solved(model, solver, watch=lambda best, bound: True, time_limit=1e-6)
    # Taking every fourth item is feasible.
    assert outcome.bound is None or outcome.bound <= model.cost[::4].sum()


@pytest.mark.parametrize("solver", DIRECT)
def test_a_point_of_the_relaxation_is_no_incumbent(solver):
    outcome = solved(market_split(slack=False)[0], solver, time_limit=0.2)
    assert (outcome.status, outcome.reason, outcome.values, outcome.objective) == ("unknown", "time limit", None, None)


@pytest.mark.parametrize("solver", DIRECT)
def test_ctrl_c_keeps_the_incumbent_where_the_solver_can(solver):
    def press(best, bound):
        if best is not None and bound is not None:
            raise KeyboardInterrupt

    outcome = solved(market_split()[0], solver, watch=press)
    assert (outcome.status, outcome.reason) == ("unknown" if solver == "glpk" else "feasible", "interrupted")
    assert outcome.bound <= 5 + 1e-9


@pytest.mark.parametrize("solver", DIRECT)
@pytest.mark.parametrize("partial", [False, True])
def test_a_warm_start_finds_what_no_search_would(solver, partial):
    model, start = market_split(slack=False)
    if partial:
        start[45:] = np.nan
    outcome = solved(model, solver, start, time_limit=1 if solver == "glpk" else 20)
    assert (outcome.status, outcome.objective) == ("optimal", 5)
    assert outcome.reason == ("time limit" if solver == "glpk" else "optimal")


@pytest.mark.parametrize("solver", DIRECT)
def test_a_misspelt_option_is_refused(solver):
    with pytest.raises(InputError, match="presolv_e"):
        solved(random_binary(0), solver, solver_options={"presolv_e": 1})


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("highs", {"mip_max_nodes": 1}),
        ("scip", {"limits/nodes": 1}),
        pytest.param("cbc", {"maxNodes": 1}, marks=needs("cbc")),
    ],
)
def test_an_option_is_passed_and_its_stop_is_not_called_a_time_limit(solver, options):
    outcome = solved(market_split()[0], solver, solver_options=options)
    assert outcome.status == "feasible"
    assert outcome.reason not in ("time limit", "optimal")


@needs("glpsol")
def test_glpk_takes_switches():
    assert solved(random_binary(0), "glpk", solver_options={"cuts": True}).status == "optimal"


@needs("glpsol")
def test_glpk_is_started_again_if_its_clock_begins_too_late(monkeypatch):
    starts, start = [], subprocess.Popen
    monkeypatch.setattr(glpk, "_LATENESS", -60)
    monkeypatch.setattr(subprocess, "Popen", lambda command, **keys: starts.append(command) or start(command, **keys))
    outcome = solved(program([-3, -4, -6], [[2, 3, 4]], high=5), "glpk", gap=0)
    assert (len(starts), outcome.objective) == (2, -7)


def test_a_solver_behind_pyomo_warns_of_options_or_refuses_them():
    with collect_warnings() as warnings:
        solved(random_binary(0), "appsi_highs", solver_options={"presolv_e": "off"})
    assert "presolv_e" in warnings[0]
    with pytest.raises(SolveError, match="scip_direct failed"):
        solved(random_binary(0), "scip_direct", solver_options={"presolv_e": 1})


@pytest.mark.parametrize("name", ["no-such-solver", "", 3])
def test_a_missing_solver_lists_those_found(name, capfd):
    with pytest.raises(InputError, match=r"not found.*highs, scip"):
        check_solver(name)
    assert capfd.readouterr() == ("", "")


def test_a_missing_program_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="coinor-cbc"):
        check_solver("cbc")


def test_a_solver_that_crashes_is_an_error_with_its_last_words(monkeypatch, tmp_path):
    (tmp_path / "cbc").write_text("#!/bin/sh\necho broken pivot\nexit 3\n")
    (tmp_path / "cbc").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SolveError, match=r"status 3 \(broken pivot\)"):
        solved(random_binary(0), "cbc")


@pytest.mark.parametrize("solver", EVERY)
def test_the_version_is_known(solver):
    assert solver_version(solver).split()[1][0].isdigit()

import math
import pickle

import pytest

import optmaint as om
from optmaint.scheduling import simulation
from tests.scheduling.given_plans import random_schedule

LAWS = [
    om.Weibull(shape=0.6, scale=3),
    om.Weibull(shape=2, scale=2, shift=1),
    om.Gamma(shape=3, scale=1),
    om.Lognormal(mu=1, sigma=0.6),
    om.Normal(mean=3, sd=2),
    om.Exponential(mean=0.3),
    om.Uniform(low=1, high=9),
    om.Discrete([0, 1, 2.5, 9], [0.1, 0.3, 0.3, 0.3]),
    om.Mixture([0.3, 0.7], [om.Exponential(mean=1), om.Weibull(shape=4, scale=4)]),
    om.Competing([om.Exponential(mean=8), om.Weibull(shape=3, scale=3)]),
]


def one_unit(lifetime, times, unit=None, **keys):
    component = {"name": "a", "lifetime": lifetime, "preventive_cost": 2, "failure_cost": 10} | (unit or {})
    tasks = [{"component": "a", "time": time} for time in times]
    usual = {"horizon": 8, "after_horizon": "retire", "simulate": 4000}
    return om.Schedule(components=[component], tasks=tasks, **usual | keys)


def assert_means_agree(result):
    cost, failures = result.simulation.cost, result.simulation.failures
    assert abs(cost.mean - result.expected_cost) < 4 * cost.mean_stderr < 0.1 * result.expected_cost
    assert abs(failures.mean - result.expected_failures) < 4 * failures.mean_stderr


@pytest.mark.parametrize("repair", ["replace", "minimal"])
@pytest.mark.parametrize("lifetime", LAWS, ids=lambda law: law.family)
def test_the_mean_agrees_with_the_expected_cost_for_every_family(lifetime, repair):
    unit = {"repair": repair, "current_age": 1, "usage_rate": 1.5}
    assert_means_agree(one_unit(lifetime, [3, 5], unit, discount_rate=0.15).solve())


@pytest.mark.parametrize("seed", range(4))
def test_the_mean_agrees_for_a_plant_and_its_budget_windows_add_up(seed):
    budgets = [{"end": 2.5, "limit": 1e6}, {"start": 2.5, "limit": 1e6}, {"limit": 1e6}, {"start": 9, "limit": 1}]
    result = random_schedule(seed, simulate=20_000, budgets=budgets).solve()
    assert_means_agree(result)
    early, late, whole, beyond = result.simulation.budgets
    assert early.cost.mean + late.cost.mean == pytest.approx(result.simulation.cost.mean)
    assert (whole.failures, beyond.cost.p90) == (result.simulation.failures, 0)
    assert whole.spend == pytest.approx(sum(s.cost - s.outage * result._instance.outage_cost for s in result.stops))


def test_percentiles_are_those_of_the_poisson_law():
    budgets = [{"start": 2, "end": 4, "limit": 9}]
    simulated = one_unit(om.Exponential(mean=2), [], budgets=budgets, simulate=50_000).solve().simulation
    assert (simulated.failures.p10, simulated.failures.p50, simulated.failures.p90) == (2, 4, 7)
    assert (simulated.cost.p10, simulated.cost.p90, simulated.budgets[0].failures.p90) == (20, 70, 2)
    assert simulated.failures.mean_stderr == pytest.approx(math.sqrt(4 / 50_000), rel=0.02)


def test_a_task_comes_before_a_failure_at_the_same_instant():
    certain = om.Discrete([0.1], [1])
    result = one_unit(certain, [0.3], step=0.1, horizon=0.8, discount_rate=1, simulate=3).solve()
    assert result.simulation.failures.p10 == result.simulation.failures.p90 == 2 + 4
    assert result.simulation.cost.mean == pytest.approx(result.expected_cost)


@pytest.mark.parametrize("unit", [{"usage_rate": 0}, {"lifetime": None, "failure_cost": 0}])
def test_what_cannot_fail_costs_the_plan_alone(unit):
    simulated = one_unit(LAWS[0], [1], unit, simulate=1).solve().simulation
    assert (simulated.cost.p90, simulated.cost.mean_stderr, simulated.failures.mean) == (2, None, 0)


def test_a_seed_repeats_and_the_result_survives_storing():
    schedule = random_schedule(2, simulate=200, compare=[{"component": "c0", "time": 1}])
    result = schedule.solve(seed=5)
    assert result == schedule.solve(seed=5) == om.load_result(result.to_dict()) == pickle.loads(pickle.dumps(result))
    assert result.simulation != schedule.solve(seed=6).simulation
    assert om.load(schedule.to_dict()).solve(seed=5) == result


def test_too_much_work_is_cut_with_a_warning(monkeypatch):
    monkeypatch.setattr(simulation, "MAX_DRAWS", 1000)
    result = one_unit(LAWS[2], [3]).solve()
    assert 0 < result.simulation.replays < 1000
    assert "simulate is cut from 4,000" in result.warnings[0]


def test_the_time_limit_cuts_the_replays_with_a_warning(monkeypatch):
    monkeypatch.setattr(simulation, "_DRAWS_PER_BATCH", 1000)
    monkeypatch.setattr(simulation, "_GRACE", -1)
    result = one_unit(LAWS[2], [3]).solve(time_limit=1e-6)
    assert 0 < result.simulation.replays < 1000
    assert f"the time limit cut simulate from 4,000 to {result.simulation.replays}" in result.warnings[0]


def test_infinitely_many_failures_are_not_replayed():
    result = one_unit(om.Uniform(low=1, high=2), [], {"repair": "minimal"}).solve()
    assert result.simulation is None
    assert any("fails too often" in warning for warning in result.warnings)


def test_ctrl_c_keeps_the_plan_and_the_replays_so_far(monkeypatch):
    def interrupt(progress):
        if progress.stage == "simulating" and progress.fraction > 0.5:
            raise KeyboardInterrupt

    monkeypatch.setattr(simulation, "_DRAWS_PER_BATCH", 1000)
    result = one_unit(LAWS[2], [3]).solve(progress=interrupt)
    assert 2000 < result.simulation.replays < 4000
    assert "interrupted" in result.warnings[0]


@pytest.mark.parametrize("replays", [0, -1, 2.5, True, 10**7])
def test_a_bad_number_of_replays_is_refused(replays):
    with pytest.raises(om.InputError, match="simulate"):
        one_unit(LAWS[0], [], simulate=replays)

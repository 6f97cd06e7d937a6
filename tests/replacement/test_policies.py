"""Age replacement, block replacement and minimal repair, for one unit."""

import math

import numpy as np
import pytest
from scipy import integrate

import optmaint as om

COSTS = {"failure_cost": 9, "preventive_cost": 1}
STOPS = {"failure_duration": 0.7, "preventive_duration": 0.2, "downtime_cost": 3}
POLICIES = (om.AgeReplacement, om.BlockReplacement, om.MinimalRepair)
LIVES = {
    "shifted": om.Weibull(0.6, 3, shift=4),
    "lognormal": om.Lognormal(2, 0.4),
    "uniform": om.Uniform(0, 12),
    "discrete": om.Discrete([0, 4, 7.3, 13], [0.02, 0.08, 0.5, 0.4]),
    "two peaks": om.Mixture([0.3, 0.7], [om.Normal(2, 0.2), om.Normal(30, 2)]),
    "competing": om.Competing([om.Exponential(0.02), om.Uniform(3, 15)]),
}


def decision(result):
    return result.age if result.problem == "age-replacement" else result.interval


@pytest.mark.parametrize(
    ("shape", "scale", "preventive", "failure", "age"),
    [
        (2.5, 0.01, 1, 5, 0.00493047),
        (2.5, 1e8, 1, 5, 4.930470e7),
        (1.1, 1000, 1, 5, 5130.82),
        (2, 10, 1, 1e4, 0.1000058),
        (1, 1000, 1, 5, math.inf),
        (0.8, 1000, 1, 5, math.inf),
        (2, 1000, 5, 5, math.inf),
    ],
)
def test_weibull_ages_that_trip_a_plain_root_finder(shape, scale, preventive, failure, age):
    life = om.Weibull(shape, scale)
    # A mixture of one part takes the general search, and the bare law takes Newton's method.
    for lifetime in (life, om.Mixture([1], [life])):
        result = om.AgeReplacement(lifetime=lifetime, preventive_cost=preventive, failure_cost=failure).solve()
        assert result.age == pytest.approx(age, rel=2e-6)
        assert result.cost_rate <= failure / life.mean * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_newtons_method_and_the_search_agree(seed):
    rng = np.random.default_rng(seed)
    life = om.Weibull(1 + 10 ** rng.uniform(-1, 1.5), 10 ** rng.uniform(-6, 8))
    keys = {"preventive_cost": 1, "failure_cost": 4 + 10 ** rng.uniform(0, 14)}
    keys["max_failure_probability"] = [1, 1e-4][seed % 2]
    direct, searched = (om.AgeReplacement(lifetime=law, **keys).solve() for law in (life, om.Mixture([1], [life])))
    assert direct.age == pytest.approx(searched.age, rel=1e-8, abs=0)


@pytest.mark.parametrize("kind", POLICIES)
@pytest.mark.parametrize("life", LIVES)
def test_no_point_of_a_dense_scan_beats_the_optimum(kind, life):
    problem = kind(lifetime=LIVES[life], **COSTS, **STOPS)
    result = problem.solve()
    assert problem.curve(np.append(np.linspace(0, 45, 451), math.inf)).min() >= result.cost_rate * (1 - 1e-8)
    assert problem.curve(decision(result)) == pytest.approx(result.cost_rate, rel=1e-9)
    assert not result.warnings


def simulated_cycles(kind, life, executed, rng):
    """The uptime, failures and planned replacements of one cycle for each executed time."""
    if kind is om.AgeReplacement:
        lives = life.sample(rng, len(executed))
        return np.minimum(lives, executed), lives < executed, lives >= executed
    if kind is om.BlockReplacement:
        return executed, (life.sample(rng, (len(executed), 12)).cumsum(axis=1) < executed[:, None]).sum(axis=1), 1
    return executed, rng.poisson(life.cumulative_hazard(executed)), 1


@pytest.mark.parametrize("kind", POLICIES)
@pytest.mark.parametrize("life", [om.Weibull(2, 6, shift=1), om.Uniform(2, 12)], ids=repr)
def test_a_random_time_with_a_random_delay_matches_simulation(kind, life):
    planned, delay, rng = om.Discrete([3, 7], [0.5, 0.5]), om.Uniform(0, 3), np.random.default_rng(1)
    key = "age" if kind is om.AgeReplacement else "interval"
    result = kind(lifetime=life, execution_delay=delay, **{key: planned}, **COSTS, **STOPS).solve()
    uptime, failures, preventives = simulated_cycles(
        kind, life, planned.sample(rng, 40_000) + delay.sample(rng, 40_000), rng
    )
    down = 0.7 * failures + 0.2 * preventives
    cycle = np.sum(uptime + down)
    assert result.cost_rate == pytest.approx(np.sum(9 * failures + preventives + 3 * down) / cycle, rel=0.015)
    assert result.availability == pytest.approx(uptime.sum() / cycle, rel=0.002)
    assert result.mean_time_between_failures == pytest.approx(cycle / failures.sum(), rel=0.02)
    assert (decision(result), result.status) == (5, "evaluated")


def test_a_wide_delay_on_a_narrow_life_matches_quadrature():
    life = om.Weibull(40, 10)
    result = om.AgeReplacement(lifetime=life, execution_delay=om.Exponential(0.2), age=0, **COSTS).solve()
    failed = integrate.quad(lambda time: life.density(time) * math.exp(-0.2 * time), 0, 12, points=[8, 10])[0]
    assert result.failure_probability == pytest.approx(failed, rel=1e-8)


def test_the_discounted_cost_matches_quadrature_and_tends_to_the_cost_rate():
    life, keys = om.Weibull(0.7, 9), COSTS | STOPS | {"age": 6, "failure_duration": om.Exponential(2)}
    failed = integrate.quad(lambda time: life.density(time) * math.exp(-0.1 * time), 0, 6)[0]
    kept, after_failure, after_plan = life.survival(6) * math.exp(-0.6), 2 / 2.1, math.exp(-0.02)
    cost = failed * (9 + 30 * (1 - after_failure)) + kept * (1 + 30 * (1 - after_plan))
    result = om.AgeReplacement(lifetime=life, discount_rate=0.1, **keys).solve()
    assert result.expected_cost == pytest.approx(cost / (1 - failed * after_failure - kept * after_plan), rel=1e-8)
    slight = om.AgeReplacement(lifetime=life, discount_rate=1e-13, **keys).solve()
    assert 1e-13 * slight.expected_cost == pytest.approx(result.cost_rate, rel=1e-10)


@pytest.mark.parametrize("kind", POLICIES)
def test_a_fixed_delay_moves_the_plan_and_a_long_one_makes_it_0(kind):
    best, early, at_once = (kind(lifetime=om.Gamma(6, 2), execution_delay=d, **COSTS).solve() for d in (0, 1.5, 7))
    assert decision(early) == pytest.approx(decision(best) - 1.5, rel=1e-6)
    assert decision(at_once) == 0
    assert best.cost_rate == pytest.approx(early.cost_rate) and best.cost_rate < at_once.cost_rate < math.inf


@pytest.mark.parametrize("kind", POLICIES)
def test_limits_at_0_are_answers(kind):
    free = kind(lifetime=om.Uniform(0, 4), failure_cost=6, preventive_cost=0).solve()
    assert (decision(free), free.cost_rate, free.mean_time_between_failures) == pytest.approx((0, 1.5, 4))
    idle = kind(lifetime=om.Exponential(1), preventive_duration=10, **COSTS).solve()
    assert (decision(idle), idle.cost_rate, idle.availability) == pytest.approx((0, 0.1, 0))
    assert decision(kind(lifetime=om.Uniform(2, 4), failure_cost=6, preventive_cost=0).solve()) == 2
    assert decision(kind(lifetime=om.Exponential(1), failure_cost=6, preventive_cost=0).solve()) == math.inf


@pytest.mark.parametrize(
    ("life", "keys", "age"),
    [
        (om.Exponential(1), {"max_failure_probability": 0.5}, math.log(2)),
        (om.Weibull(0.5, 1), {"max_failure_probability": 0.5}, math.log(2) ** 2),
        (om.Discrete([1, 2, 9], [0.1, 0.2, 0.7]), {"max_failure_probability": 0.1}, 2),
        (om.Uniform(2, 4), {"max_failure_probability": 0}, 2),
        (om.Exponential(1), {"max_failure_probability": 0.75, "execution_delay": om.Exponential(1)}, math.log(2)),
        (om.Weibull(30, 1), {"max_failure_probability": 0}, None),
        (om.Weibull(2, 1), {"max_failure_probability": 0.1, "execution_delay": 1}, None),
        (om.Discrete([0, 5], [0.2, 0.8]), {"max_failure_probability": 0.1}, None),
    ],
)
def test_the_cap_on_failures_binds_or_is_infeasible(life, keys, age):
    result = om.AgeReplacement(lifetime=life, failure_cost=1.1, preventive_cost=1, **keys).solve()
    assert result.age == (age and pytest.approx(age, rel=1e-8))
    assert age or (result.status == "infeasible" and "max_failure_probability" in result.message)


@pytest.mark.parametrize("rule", ["bayes", "minimax", "pessimist"])
def test_the_cap_holds_in_every_scenario(rule):
    weak, strong = om.Weibull(2, 1), om.Weibull(3, 50)
    scenarios = [{"name": "weak", "lifetime": weak, "weight": 0}, {"name": "strong", "lifetime": strong}]
    result = om.AgeReplacement(scenarios=scenarios, rule=rule, max_failure_probability=0.01, **COSTS).solve()
    assert result.age == pytest.approx(weak.quantile(0.01), rel=1e-8)
    assert result.scenarios["strong"].best_age == pytest.approx(strong.quantile(0.01), rel=1e-8)


@pytest.mark.parametrize("kind", POLICIES)
def test_minimax_availability_maximises_the_worst(kind):
    lives = {"short": om.Weibull(4, 5), "wide": om.Weibull(1.3, 9)}
    keys, times = STOPS | {"objective": "availability"}, np.linspace(1, 12, 300)
    worst = np.min([kind(lifetime=life, **keys).curve(times) for life in lives.values()], axis=0)
    scenarios = [{"name": name, "lifetime": life} for name, life in lives.items()]
    result = kind(scenarios=scenarios, rule="minimax", **keys).solve()
    assert worst.max() <= result.availability < worst.max() + 1e-3
    assert result.availability == min(outcome.availability for outcome in result.scenarios.values())
    assert result.cost_rate is None


@pytest.mark.parametrize("life", [om.Weibull(1.2, 5), om.Gamma(9, 2), om.Uniform(0, 3), om.Normal(50, 1)], ids=repr)
def test_moment_bounds_enclose_lives_with_a_rising_hazard(life):
    for age in life.mean * np.array([0.3, 0.97, 1.6]):
        moments = {"mean": life.mean, "cv": life.cv}
        bounds = om.AgeReplacement(lifetime_moments=moments, age=age, **COSTS).solve()
        assert (
            bounds.cost_rate_lower - 1e-12
            <= om.AgeReplacement(lifetime=life, **COSTS).curve(age)
            <= bounds.cost_rate_upper
        )


def test_moments_of_an_exponential_life_say_never():
    result = om.AgeReplacement(lifetime_moments={"mean": 3, "cv": 1}, **COSTS).solve()
    assert (result.age, result.cost_rate_lower, result.cost_rate_upper, result.efficiency) == (math.inf, 3, 3, 1)


@pytest.mark.parametrize("ratio", [1e-12, 25, 1e6])
def test_minimal_repair_finds_the_power_law_optimum_where_survival_underflows(ratio):
    for law in ({"lifetime": om.Weibull(1.15, 3)}, {"intensity": om.PowerLaw(1.15, 3)}):
        result = om.MinimalRepair(failure_cost=1, preventive_cost=ratio, **law).solve()
        assert result.interval == pytest.approx(3 * (ratio / 0.15) ** (1 / 1.15), rel=1e-8, abs=0)
        assert result.efficiency is None


@pytest.mark.parametrize(
    ("intensity", "keys", "cost_rate", "availability"),
    [
        (om.LogLinear(0, -1), {}, 0, 1),
        (0, {}, 0, 1),
        (om.Lognormal(0, 1), STOPS, 0, 1),
        (om.Gamma(3, 2), STOPS, 0.5 * 11.1 / 1.35, 1 / 1.35),
        (om.Weibull(2, 1), STOPS, 11.1 / 0.7, 0),
        (om.Weibull(2, 1), {}, None, 1),
    ],
)
def test_never_under_minimal_repair_is_the_limit(intensity, keys, cost_rate, availability):
    problem = om.MinimalRepair(intensity=intensity, interval="never", **COSTS, **keys)
    result = problem.solve()
    assert (result.cost_rate, result.availability) == pytest.approx((cost_rate, availability))
    assert cost_rate != 0 or problem.replace(interval=None).solve().interval == math.inf


def test_a_mean_that_diverges_over_a_random_interval_is_flagged():
    result = om.MinimalRepair(intensity=om.LogLinear(0, 1), interval=om.Exponential(0.9), **COSTS).solve()
    assert "may be higher or infinite" in result.warnings[0]


def test_free_replacement_under_moment_bounds_is_made_without_pause():
    problem = om.AgeReplacement(lifetime_moments={"mean": 1, "cv": 0.3}, failure_cost=1, preventive_cost=0)
    result = problem.solve()
    assert (result.age, result.cost_rate) == (0, pytest.approx(problem.curve(1e-5), rel=1e-4))


def test_comparing_scenarios_stops_at_the_time_limit():
    problem = om.BlockReplacement(lifetime=om.Weibull(3, 1), scenarios=[{"name": "a"}, {"name": "b"}], **COSTS)
    with pytest.raises(om.SolveError, match="time_limit"):
        problem.solve(time_limit=1e-9)

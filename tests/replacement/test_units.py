"""Answers do not depend on the unit of time or of money."""

import pytest

import optmaint as om


def problems(time, money):
    """Each problem in these units, with its objective's field and how that scales."""
    life = om.Mixture([0.1, 0.9], [om.Exponential(mean=3 * time), om.Weibull(3, 10 * time)])
    costs = {"failure_cost": 9 * money, "preventive_cost": money}
    rate, stops = money / time, {"failure_duration": 0.3 * time, "downtime_cost": 2 * money / time}
    earning = {"uptime_reward": 3 * rate, "downtime_cost": rate}
    overhauls = {"overhaul_cost": 9 * money, "degradation_factor": 1.1}
    tests = {"inspection_cost": money, "inspection_duration": 0.1 * time}
    scenarios = [{"name": "a", "lifetime": life}, {"name": "b", "lifetime": om.Lognormal(mean=5 * time, cv=0.3)}]
    learning = {"scenarios": scenarios, "observations": [{"time": 7 * time, "failures": [6 * time]}]}
    return [
        (om.AgeReplacement(lifetime=life, **costs, **stops), "cost_rate", rate),
        (om.AgeReplacement(lifetime=life, discount_rate=0.1 / time, **costs), "expected_cost", money),
        (om.AgeReplacement(lifetime_moments={"mean": time, "cv": 0.3}, **costs), "cost_rate", rate),
        (om.BlockReplacement(lifetime=life, **costs, **stops), "cost_rate", rate),
        (om.MinimalRepair(intensity=om.Polynomial([0.1 / time, 1 / time**2]), **costs), "cost_rate", rate),
        (om.PartialRenewal(intensity=om.PowerLaw(2, time), **costs, **overhauls), "cost_rate", rate),
        (om.GroupService(lifetime=life, setup_cost=money, **costs, **earning), "reward_rate", rate),
        (om.HiddenFailureInspection(lifetime=life, **tests, **stops), "cost_rate", rate),
        (om.LearningInspection(discount_rate=0.1 / time, **learning, **costs, **earning), "expected_reward", money),
    ]


def answers(time, money):
    solved = [(problem.solve().to_dict(), field, unit) for problem, field, unit in problems(time, money)]
    return [(r.get("age") or r["interval"]) / time for r, _, _ in solved], [r[f] / unit for r, f, unit in solved]


@pytest.fixture(scope="module")
def plain():
    return answers(1, 1)


@pytest.mark.parametrize(("time", "money"), [(1e-6, 1e8), (1e8, 1e-6), (1e-6, 1e-6), (3600, 1e8)])
def test_rescaling_time_and_money_rescales_the_answers(plain, time, money):
    decisions, objectives = answers(time, money)
    assert decisions == pytest.approx(plain[0], rel=1e-6)
    assert objectives == pytest.approx(plain[1], rel=1e-8)


@pytest.mark.parametrize("time", [1e-6, 1e8])
def test_counts_of_failures_do_not_depend_on_the_unit(time):
    def counts(unit):
        lives = om.Weibull(0.6, unit), om.Uniform(unit, 3 * unit), om.Discrete([0.1 * unit, 0.7 * unit], [0.5, 0.5])
        results = [om.RenewalFunction(lifetime=life, times=[0.8 * unit, 7 * unit]).solve() for life in lives]
        return [value for result in results for value in result.expected_failures + result.variance]

    assert counts(time) == pytest.approx(counts(1), rel=1e-8)

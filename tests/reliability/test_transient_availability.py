import math

import numpy as np
import pytest

import optmaint as om
from optmaint.base.fields import law_of
from tests.cases import cases, check_case


def simulate(problem, runs=40_000):
    """For each run: whether it is up at each of the times, its downtime and its failures."""
    rng, times = np.random.default_rng(7), np.array(problem.times)[:, None]
    clock, downtime, failures, up = np.zeros(runs), np.zeros(runs), np.zeros(runs), np.zeros((len(times), runs))
    while clock.min() <= problem.horizon:
        life = problem.lifetime.sample(rng, runs)
        failed, stop = life < problem.age, clock + np.minimum(life, problem.age)
        up += (clock <= times) & (times < stop)
        repair, service = (law_of(d).sample(rng, runs) for d in (problem.failure_duration, problem.preventive_duration))
        clock = stop + np.where(failed, repair, service)
        downtime += np.clip(clock, problem.start, problem.horizon) - np.clip(stop, problem.start, problem.horizon)
        failures += failed & (stop > problem.start) & (stop <= problem.horizon)
    return np.vstack([up, downtime, failures])


def wearing(unit=1.0, **keys):
    lifetime, repair = om.Weibull(3, 10 * unit), om.Gamma(2, 2 * unit)
    keys = {"preventive_duration": 0.5 * unit, "horizon": 25 * unit} | keys
    return om.TransientAvailability(lifetime=lifetime, failure_duration=repair, **keys)


@pytest.mark.parametrize("case", cases("transient-availability"))
def test_reference_case(case):
    result = check_case(case)
    assert result.method == "stehfest" or not result.warnings


@pytest.mark.parametrize(
    ("lifetime", "repair", "service"),
    [
        (om.Discrete([1, 3, 4, 6], [0.2, 0.2, 0.3, 0.3]), om.Discrete([1, 2], [0.5, 0.5]), 1),
        (om.Discrete([0, 2, 7], [0.1, 0.4, 0.5]), om.Lognormal(0, 1), om.Discrete([0, 1], [0.5, 0.5])),
        (om.Weibull(0.5, 6, shift=0.7), om.Uniform(1, 2), 0),
        (om.Mixture([0.3, 0.7], [om.Discrete([2], [1]), om.Gamma(3, 2)]), 2, om.Exponential(mean=0.3)),
        (om.Competing([om.Uniform(2, 9), om.Exponential(0.1)]), 0, 1),
    ],
)
def test_figures_agree_with_simulation_even_at_jumps(lifetime, repair, service):
    durations = {"failure_duration": repair, "preventive_duration": service}
    problem = om.TransientAvailability(
        lifetime=lifetime, **durations, age=4, start=3, horizon=14, times=[0, 2, 4, 5, 9, 12.5]
    )
    result, runs = problem.solve(), simulate(problem)
    figures = [*result.point_availability, result.expected_downtime, result.expected_failures]
    assert not result.warnings
    assert (np.abs(figures - runs.mean(axis=1)) <= 4 * runs.std(axis=1) / math.sqrt(runs.shape[1]) + 1e-5).all()


@pytest.mark.parametrize("repair_rate", [0.5, 1e3, 1e7])
def test_exponential_times_give_the_closed_form_however_quick_the_repair(repair_rate):
    times, total = np.array([1e-4, 0.3, 5, 1e4, 1e12]), 1 + repair_rate
    result = om.TransientAvailability(
        lifetime=om.Exponential(1), failure_duration=om.Exponential(repair_rate), age="never", horizon=3, times=times
    ).solve()
    assert result.point_availability == pytest.approx((repair_rate + np.exp(-total * times)) / total, abs=1e-6)
    assert result.expected_downtime == pytest.approx((3 + math.expm1(-3 * total) / total) / total, rel=1e-5)


def test_the_drop_at_the_age_is_sharp_however_quick_the_service():
    problem = wearing(preventive_duration=om.Exponential(mean=1e-5), age=5, times=[5 - 1e-8, 5])
    before, after = problem.solve().point_availability
    assert before - after == pytest.approx(problem.lifetime.survival(5), abs=1e-5)


def test_no_age_on_a_grid_beats_the_optimum_for_a_late_window():
    problem = wearing(start=20)
    result = problem.solve()
    ages = [*np.linspace(3, 10, 8), result.age * 0.999, result.age * 1.001, math.inf]
    assert problem.curve(ages).max() < result.average_availability + 1e-8
    assert problem.curve(result.age) == pytest.approx(result.average_availability, abs=1e-12)


def test_the_unit_of_time_does_not_matter():
    def figures(unit):
        result = wearing(unit, times=[9 * unit]).solve()
        return [result.age / unit, result.average_availability, result.expected_failures, *result.point_availability]

    assert figures(1e-6) == pytest.approx(figures(1e8), rel=1e-6)


def test_a_lattice_that_does_not_settle_says_so(monkeypatch):
    monkeypatch.setattr("optmaint.reliability.transient_availability.settled.MAX_NODES", 2**13)
    repair = om.Uniform(1, 1.0001)
    problem = om.TransientAvailability(lifetime=om.Weibull(0.3, 1), failure_duration=repair, age="never", times=[1])
    assert "settled only to about" in problem.solve().warnings[0]


def test_until_the_first_repair_can_end_the_availability_is_the_survival():
    lifetime = om.Weibull(0.5, 10)
    result = om.TransientAvailability(lifetime=lifetime, failure_duration=1, age="never", times=[0.5, 1]).solve()
    assert result.point_availability == pytest.approx(lifetime.survival([0.5, 1]), abs=2e-6)
    assert not result.warnings


def test_an_endless_horizon_gives_the_long_run():
    result = wearing(horizon=1e15).solve()
    assert result.age == result.long_run_age
    assert result.average_availability == pytest.approx(wearing(horizon=None).curve([result.age])[0])


def test_the_time_limit_leaves_a_feasible_age():
    result = wearing().solve(time_limit=1e-9)
    assert result.status == "feasible"
    assert result.average_availability >= result.average_availability_at_long_run_age


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"start": 25}, "less than the horizon"),
        ({"start": 1, "horizon": None}, "needs a horizon"),
        ({"preventive_duration": 0}, "positive preventive_duration"),
        ({"age": 0}, "age"),
    ],
)
def test_bad_input_is_refused_with_its_cure(keys, message):
    with pytest.raises(om.InputError, match=message):
        wearing(**keys)


def test_the_curve_refuses_a_negative_age():
    with pytest.raises(om.InputError, match="positive"):
        wearing().curve([1, -1])


def test_the_plot_shows_the_drop_at_the_age():
    times, availability = wearing(age=5, horizon=None).solve().plot().axes[0].lines[0].get_data()
    assert times[np.diff(availability).argmin()] == pytest.approx(5, abs=0.02)

import math
import pickle
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate

import optmaint as om
from optmaint.structure.system import as_system
from tests.cases import INSTANCES, cases, check_case
from tests.systems import numbered, random_form, subsets


def solve(structure, parts, **keys):
    def row(part):
        if isinstance(part, tuple):
            return {"mean_uptime": part[0], "mean_downtime": part[1]}
        return {"lifetime" if isinstance(part, om.Distribution) else "reliability": part}

    rows = [{"name": name, **row(part)} for name, part in parts.items()]
    return om.Structure(structure=structure, components=rows, **keys).solve()


def exact_failure_probability(system, down_chances):
    cuts = filter(system.is_down, subsets(system.names))
    return sum(math.prod(q if name in cut else 1 - q for name, q in down_chances.items()) for cut in cuts)


@pytest.mark.parametrize("case", cases("structure"))
def test_reference_case(case):
    result = check_case(case)
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize("seed", range(15))
def test_tiny_probabilities_and_importances_agree_with_exact_fractions(seed):
    rng = random.Random(seed)
    system = as_system(random_form(rng, list("abcde")))
    uptimes = {name: 10 ** rng.choice([0, 1, 7, 13]) for name in system.names}
    down = {name: Fraction(1, uptime + 1) for name, uptime in uptimes.items()}
    result = solve(system, {name: (uptime, 1) for name, uptime in uptimes.items()}, report=["bounds"])
    assert result.unavailability == pytest.approx(float(exact_failure_probability(system, down)), rel=1e-12, abs=0)
    assert result.bounds.lower - 1e-14 <= result.availability <= result.bounds.upper + 1e-14
    for name in system.names:
        worst, best = (exact_failure_probability(system, down | {name: chance}) for chance in (1, 0))
        assert result.importance.birnbaum[name] == pytest.approx(float(worst - best), rel=1e-8, abs=0)


def varied_lives(unit=1.0):
    return {
        "a": om.Weibull(0.4, 2 * unit, shift=unit),
        "b": om.Discrete([0, 1.5 * unit, 4 * unit], [0.1, 0.4, 0.5]),
        "c": om.Competing([om.Uniform(unit, 5 * unit), om.Exponential(mean=9 * unit)]),
        "d": om.Mixture([0.3, 0.7], [om.Lognormal(math.log(unit), 1.2), om.Normal(3 * unit, 0.01 * unit)]),
        "e": om.Gamma(0.5, 4 * unit),
        "f": om.Weibull(3, 2 * unit),
    }


VOTE = {"k_of_n": {"k": 3, "of": ["a", "b", "c", "d", {"standby": ["e", "f"]}]}}


def test_mean_life_and_triggers_agree_with_simulation():
    rng, runs = np.random.default_rng(1), 200_000
    lives = np.array([law.sample(rng, runs) for law in varied_lives().values()])
    lives = np.vstack([lives[:4], lives[4] + lives[5]])
    system = np.sort(lives, axis=0)[2]
    result = solve(VOTE, varied_lives(), times=[2])
    assert not result.warnings
    assert result.mean_life == pytest.approx(system.mean(), abs=4 * system.std() / math.sqrt(runs))
    assert list(result.importance.barlow.values()) == pytest.approx((lives == system).mean(axis=1), abs=0.004)
    assert result.curve.survival[0] == pytest.approx((system > 2).mean(), abs=0.004)


def test_the_unit_of_time_does_not_matter():
    def figures(unit):
        result = solve(VOTE, varied_lives(unit), times=[2 * unit], failure_duration=unit)
        rates = [result.mean_life / unit, result.curve.hazard[0] * unit]
        return [*rates, result.availability, *result.importance.barlow.values()]

    assert figures(1e-6) == pytest.approx(figures(1e8), rel=1e-6)


@pytest.mark.parametrize(
    "law", [*varied_lives().values(), om.Weibull(0.05, 1), om.Lognormal(0, 5), om.Weibull(500, 1e8)], ids=repr
)
def test_the_first_and_last_of_two_lives_sum_to_twice_the_mean(law):
    first, last = (solve({kind: ["a", "b"]}, {"a": law, "b": law}) for kind in ("series", "parallel"))
    assert first.mean_life + last.mean_life == pytest.approx(2 * law.mean, rel=1e-8)
    assert last.importance.barlow == pytest.approx({"a": 0.5, "b": 0.5})


@pytest.mark.parametrize("names", ["ab", "bb", "ad", "cf", "aaa"])
def test_the_mean_lives_of_a_standby_block_add(names):
    lives = {f"{name}{index}": varied_lives()[name] for index, name in enumerate(names)}
    result = solve({"standby": list(lives)}, lives)
    assert result.mean_life == pytest.approx(sum(law.mean for law in lives.values()), rel=1e-6)
    assert not result.warnings


def test_two_uniform_lives_in_standby_are_triangular():
    curve = solve({"standby": ["a", "b"]}, dict.fromkeys("ab", om.Uniform(1, 2)), times=[2, 2.5, 3, 3.9, 4]).curve
    assert curve.survival == pytest.approx([1, 0.875, 0.5, 0.005, 0], rel=1e-6)


def test_standby_lives_that_may_end_at_exact_ages_keep_their_jumps():
    law = om.Mixture([0.2, 0.3, 0.5], [om.Discrete([0], [1]), om.Discrete([1], [1]), om.Exponential(1)])
    result = solve({"standby": ["a", "b"]}, {"a": law, "b": law}, times=[0, 2 - 1e-9, 2])
    at_once, before, after = result.curve.failure_probability
    assert (at_once, after - before, result.mean_life) == pytest.approx((0.04, 0.09, 1.6), rel=1e-6)


def test_a_standby_block_keeps_its_digits_in_both_tails():
    times = np.array([1e-5, 1, 40])
    curve = solve({"standby": ["a", "b"]}, {"a": om.Exponential(1), "b": om.Exponential(2)}, times=times).curve
    assert curve.failure_probability == pytest.approx(np.expm1(-times) ** 2, rel=1e-6, abs=0)
    assert curve.survival == pytest.approx(np.exp(-times) * (2 - np.exp(-times)), rel=1e-5, abs=0)
    assert curve.hazard == pytest.approx(-2 * np.expm1(-times) / (2 - np.exp(-times)), rel=1e-5)


def test_a_standby_block_with_an_infinite_density_agrees_with_quadrature():
    duty, spare = om.Weibull(0.5, 1), om.Lognormal(1, 0.3)
    exact = integrate.quad(lambda share: spare.cdf(4 - duty.quantile(share)), 0, duty.cdf(4), epsabs=1e-11)[0]
    curve = solve({"standby": ["a", "b"]}, {"a": duty, "b": spare}, times=[4]).curve
    assert curve.failure_probability[0] == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize(("shape", "hazard"), [(0.7, 0), (0.5, 1), (0.3, None)])
def test_the_hazard_at_the_start_is_its_limit(shape, hazard):
    lives = dict.fromkeys("ab", om.Weibull(shape, 1))
    assert solve({"parallel": ["a", "b"]}, lives, times=[0]).curve.hazard[0] == pytest.approx(hazard)


def test_a_long_series_has_the_sum_of_the_rates():
    rates = dict(zip(numbered(1000), range(1, 1001), strict=True))
    result = solve({"series": list(rates)}, {name: om.Exponential(rate) for name, rate in rates.items()})
    assert result.mean_life == pytest.approx(1 / 500_500, rel=1e-9)
    assert result.importance.barlow["c999"] == pytest.approx(1000 / 500_500, rel=1e-9)


def test_a_system_that_cannot_fail_is_always_available():
    ageing = solve({"parallel": ["a", "b"]}, {"a": om.Exponential(1), "b": 1.0}, failure_duration=3)
    repaired = solve({"parallel": ["a", "b"]}, {"a": (5, 1), "b": 1.0})
    assert (ageing.mean_life, ageing.availability, ageing.importance.barlow) == (math.inf, 1, {"a": 0})
    assert (repaired.mean_uptime, repaired.failure_frequency, repaired.mean_downtime) == (math.inf, 0, 0)


@pytest.mark.parametrize(("part", "field"), [(0.9, "reliability"), (om.Exponential(1), "mean_life")])
def test_terminals_that_no_edges_join_give_a_system_that_is_never_up(part, field):
    network = {"edges": [["t", "s", "a"]], "terminals": ["s", "t"], "directed": True}
    result = solve({"network": network}, {"a": part, "idle": 0.5}, report=["minimal-paths", "bounds"])
    assert (getattr(result, field), result.minimal_paths) == (0, ())
    assert "idle" in result.warnings[0]
    assert "down even with every component up" in result.warnings[1]


def test_the_exponential_bound_lies_below_the_survival():
    lives = {"a": om.Weibull(2, 3), "b": om.Uniform(0, 4), "c": om.Gamma(2, 1), "d": om.Normal(1, 1), "e": 0.9}
    structure = {"series": ["e", {"parallel": ["a", "b", {"standby": ["c", "d"]}]}]}
    exact, bound = (solve(structure, lives, times=[0.5, 2], method=method) for method in ("exact", "exponential-bound"))
    assert bound.valid_until == 2
    assert np.less(bound.curve.survival, exact.curve.survival).all()


def test_the_time_limit_leaves_the_answer_unknown():
    assert om.load(INSTANCES / "structure.toml").solve(time_limit=1e-9).status == "unknown"


@pytest.mark.parametrize(
    ("structure", "parts", "keys", "message"),
    [
        ("pmup", {"pump": 0.9}, {}, "did you mean 'pump'"),
        ({"series": ["a", "b"]}, {"a": (1, 1), "b": om.Exponential(1)}, {}, "cannot be mixed"),
        ({"standby": ["a", "b"]}, {"a": om.Exponential(1), "b": 0.5}, {}, "give it a lifetime"),
        ("a", {"a": (1, None)}, {}, "give both"),
        ("a", {"a": 0.9}, {"times": [1]}, "times applies only"),
        ("a", {"a": (1, 1)}, {"method": "burtin-pittel"}, "burtin-pittel applies only"),
        ("a", {"a": om.Weibull(2, 1)}, {"method": "burtin-pittel"}, "needs exponential"),
        ("a", {"a": om.Lognormal(0, 1)}, {"method": "exponential-bound"}, "never decrease"),
    ],
)
def test_bad_input_is_refused_with_its_cure(structure, parts, keys, message):
    with pytest.raises(om.InputError, match=message):
        solve(structure, parts, **keys)


def test_the_plot_ranks_the_components():
    bars = solve({"series": ["a", "b"]}, {"a": 0.9, "b": 0.5}).plot().axes[0]
    assert [label.get_text() for label in bars.get_yticklabels()] == ["b", "a"]


@pytest.mark.parametrize("method", ["exact", "burtin-pittel", "exponential-bound"])
def test_the_plot_follows_the_survival_down(method):
    survival = solve("a", {"a": om.Exponential(1e-6)}, method=method).plot().axes[-1].lines[0].get_ydata()
    assert survival[0] == 1
    assert 0.003 < survival[-1] < 0.006

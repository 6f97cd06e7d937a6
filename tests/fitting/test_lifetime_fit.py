import math

import numpy as np
import pytest
from scipy import optimize, stats

import optmaint as om
from optmaint.fitting.linear_unbiased import order_moments
from optmaint.fitting.paper import Paper
from optmaint.options import SolveOptions

ROWS = [{"time": t, "failed": f} for t, f in [(3, 1), (5, 1), (6, 0), (8, 1), (9, 1), (13, 1), (15, 0)]]
TRUTHS = {
    "exponential": om.Exponential(0.01),
    "weibull": om.Weibull(0.7, 100),
    "gamma": om.Gamma(4, 25),
    "lognormal": om.Lognormal(4.5, 0.6),
    "normal": om.Normal(90, 50),
}
SCIPY = {
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    "normal": lambda mean, sd: stats.truncnorm(-mean / sd, np.inf, mean, sd),
}


def fit(records=ROWS, **keys):
    return om.LifetimeFit(records=records, **keys).solve()


def observed(law, size, seed=0, untimed=0.0):
    """Lives of which half enter late, some are censored, and a share of the failures is known only to an interval."""
    rng = np.random.default_rng(seed)
    entry = rng.uniform(0, 60, size) * (rng.random(size) < 0.5)
    life = law.time_at_hazard(law.cumulative_hazard(entry) + rng.standard_exponential(size))
    end = entry + rng.uniform(20, 300, size)
    cuts = entry + (end - entry) * rng.random(size)
    failed, bracketed = life < end, (life < end) & (rng.random(size) < untimed)
    after = np.where(bracketed, np.where(life < cuts, entry, cuts), np.nan)
    time = np.where(bracketed, np.where(life < cuts, cuts, end), np.minimum(life, end))
    return {"time": time, "failed": failed, "failed_after": after, "entry": entry}


def scipy_log_likelihood(law, rows):
    time, after = rows["time"], rows["failed_after"]
    ending = np.where(np.isnan(after), law.pdf(time), law.sf(np.nan_to_num(after)) - law.sf(time))
    return np.log(np.where(rows["failed"], ending, law.sf(time)) / law.sf(rows["entry"])).sum()


@pytest.mark.parametrize("untimed", [0.0, 0.5])
@pytest.mark.parametrize("family", TRUTHS)
def test_fit_is_the_top_of_an_independent_likelihood_and_its_errors_are_that_curvature(family, untimed):
    rows = observed(TRUTHS[family], 400, untimed=untimed)
    result = fit(rows, family=family)
    at = np.array([result.lifetime.to_dict()[name] for name in result.standard_errors])
    errors = np.array(list(result.standard_errors.values()))
    steps = 0.02 * np.diag(errors)

    def height(step):
        return scipy_log_likelihood(SCIPY[family](*(at + step)), rows)

    assert height(0) == pytest.approx(result.log_likelihood, abs=1e-8)
    assert [(height(step) - height(-step)) / 0.04 for step in steps] == pytest.approx([0] * len(at), abs=2e-3)
    hessian = [[height(a + b) + height(-a - b) - height(a - b) - height(b - a) for a in steps] for b in steps]
    assert np.diag(np.linalg.inv(-np.array(hessian) / 0.04**2)) == pytest.approx(1, rel=0.01)
    truth = np.array([TRUTHS[family].to_dict()[name] for name in result.standard_errors])
    assert np.all(np.abs(at - truth) < 3.5 * errors)


@pytest.mark.parametrize("unit", [1e-6, 1e8])
def test_unit_of_time_changes_nothing(unit):
    rows = observed(TRUTHS["gamma"], 60, untimed=0.3)
    scaled = {name: column if name == "failed" else column * unit for name, column in rows.items()}
    plain, other = fit(rows, probabilities=[0.1]), fit(scaled, probabilities=[0.1])
    for family, candidate in plain.candidates.items():
        assert other.candidates[family].lifetime.mean == pytest.approx(unit * candidate.lifetime.mean, rel=1e-5)
    assert other.quantile_intervals[0] == pytest.approx(unit * np.array(plain.quantile_intervals[0]), rel=1e-4)


def test_long_table_gives_the_fit_of_its_rows_with_counts():
    rows = observed(TRUTHS["lognormal"], 100)
    long = fit({name: np.repeat(column, 250) for name, column in rows.items()}, family="lognormal")
    assert long.lifetime.sigma == pytest.approx(fit(rows | {"count": [250] * 100}, family="lognormal").lifetime.sigma)


def test_entry_at_zero_changes_nothing():
    assert fit([row | {"entry": 0} for row in ROWS]) == fit()


@pytest.mark.parametrize(
    "keys",
    [
        {"records": {"time": [5, 6, 7], "failed": [0, 0, 0]}},
        {"records": {"time": [5, 6, 7], "failed": [0, 0, 1]}},
        {"records": {"time": [5, 5, 5]}},
        {"records": {"time": [1, 2, 3, 4], "failed": [0, 0, 1, 1]}, "quantal": True},
        {"records": {"time": [1, 2, 3, 4], "failed": [1, 1, 0, 0]}, "quantal": True},
        {"records": {"time": [2, 2], "failed": [1, 0]}, "quantal": True},
        {"records": {"time": [1, 2]}, "quantal": True, "family": "exponential"},
        {"records": {"time": [5, 5]}, "fixed": {"scale": 5}},
        {"records": {"time": [5, 5]}, "family": "uniform"},
        {"records": {"time": [5, 5]}, "family": "exponential", "fit_shift": True},
        {"records": {"time": [5, 5]}, "method": "probability-plot"},
        {"records": {"time": [5, 5]}, "method": "linear-unbiased"},
        {"records": ROWS, "fixed": {"shift": 4}},
    ],
)
def test_records_with_no_finite_estimate_say_so(keys):
    result = fit(**{"family": "weibull"} | keys)
    assert (result.status, result.to_dict()["lifetime"]) == ("infeasible", None)
    assert result.message.startswith("no ")


def test_family_without_a_maximum_is_skipped():
    result = fit({"time": [5, 5, 5]})
    assert result.lifetime.rate == pytest.approx(0.2)
    assert result.candidates["weibull"].aic is None and "no weibull" in result.warnings[0]


@pytest.mark.parametrize(("shape", "verdict"), [(3, "yes"), (1, "unclear"), (0.5, "no")])
def test_wear_is_judged_by_the_weibull_shape_whatever_the_family(shape, verdict):
    assert fit(observed(om.Weibull(shape, 100), 200), family="gamma").wears_out == verdict


def test_close_rivals_that_disagree_are_pointed_out():
    records = {"time": [50, 70, 90, 100], "failed": [1, 1, 1, 0], "count": [1, 1, 1, 3000]}
    assert any("disagree on the mean life" in warning for warning in fit(records).warnings)


@pytest.mark.parametrize("family", ["weibull", "gamma", "lognormal"])
@pytest.mark.parametrize("name", ["mean", "cv"])
def test_fixing_a_moment_at_its_estimate_gives_the_same_fit(family, name):
    free = fit(family=family)
    held = fit(family=family, fixed={name: float(getattr(free.lifetime, name))})
    assert held.aic == pytest.approx(free.aic - 2, abs=1e-7)


def test_fixing_every_parameter_evaluates():
    result = fit(family="gamma", fixed={"shape": 2, "rate": 0.25})
    assert (result.status, result.log_likelihood) == ("evaluated", fit(lifetime=om.Gamma(2, 4)).log_likelihood)


def test_discrete_lifetime_is_evaluated_by_its_masses_and_an_impossible_one_gives_null():
    assert fit({"time": [1, 2]}, lifetime=om.Discrete([1, 2], [0.2, 0.8])).log_likelihood == pytest.approx(np.log(0.16))
    assert fit(lifetime=om.Uniform(0, 10)).log_likelihood is None


def test_uniform_with_late_entry_agrees_with_a_direct_search():
    rows = observed(om.Uniform(20, 200), 30, seed=4)
    rows["failed"][rows["time"].argmax()] = False
    result = fit(rows, family="uniform")
    low, last = rows["time"][rows["failed"]].min(), rows["time"].max()
    best = optimize.minimize_scalar(
        lambda high: -scipy_log_likelihood(stats.uniform(low, high - low), rows), bounds=(last, 2 * last)
    )
    assert (result.lifetime.low, result.lifetime.high) == pytest.approx((low, best.x))
    assert fit({"time": [2, 3, 7]}, family="uniform").lifetime == om.Uniform(2, 7)


@pytest.mark.parametrize(
    "truth",
    [
        om.Mixture([0.3, 0.7], [om.Weibull(2, 15), om.Weibull(5, 110)]),
        om.Competing([om.Exponential(0.005), om.Weibull(5, 100)]),
    ],
)
def test_two_parts_are_recovered_and_none_collapses(truth):
    rows = observed(truth, 300)
    result = fit(rows, family=[truth.family, "weibull"], parts=[part.family for part in truth.parts])
    assert (result.status, result.lifetime.family) == ("feasible", truth.family)
    assert 0 < result.log_likelihood - fit(rows, lifetime=truth).log_likelihood < 8
    assert [part.mean for part in result.lifetime.parts] == pytest.approx([p.mean for p in truth.parts], rel=0.3)


def test_time_limit_is_reported_not_passed_off_as_no_estimate():
    assert om.LifetimeFit(records=ROWS, family="gamma").solve(time_limit=1e-9).status == "unknown"


def test_kaplan_meier_is_null_where_it_knows_nothing():
    result = fit(method="kaplan-meier", times=[15, 16], probabilities=[2 / 7, 0.99])
    assert result.curve.survival == (pytest.approx(5 / 28), None)
    assert result.quantiles == (5, None) and result.lifetime is None
    assert fit({"time": [4], "failed": [0]}, method="kaplan-meier").restricted_mean == 4


def test_life_table_counts_a_withdrawal_on_an_edge_in_the_later_period():
    steps = fit(method="life-table", times=[6, 15, 20, 30]).steps
    assert (steps.at_risk, steps.failures) == ((7, 4.5, 0.5, 0), (2, 3, 0, 0))
    assert steps.survival[-1] is None


@pytest.mark.parametrize(("family", "mean", "variance"), [("weibull", -np.euler_gamma, np.pi**2 / 6), ("normal", 0, 1)])
@pytest.mark.parametrize("units", [2, 40])
def test_order_statistics_sum_to_the_moments_of_the_sample(family, mean, variance, units):
    means, covariance = order_moments(Paper(family), np.arange(1, units + 1), units, SolveOptions())
    assert (means.mean(), covariance.sum() / units) == pytest.approx((mean, variance), abs=1e-8)


def test_linear_unbiased_moves_with_a_known_shift():
    times, keys = np.array([3.0, 5, 8, 9]), {"method": "linear-unbiased", "probabilities": [0.1], "replications": 2000}
    plain, shifted = fit({"time": times}, **keys), fit({"time": times + 50}, fixed={"shift": 50}, **keys)
    assert shifted.quantile_intervals[0] == pytest.approx(np.add(plain.quantile_intervals[0], 50))
    assert all(0 < error < 0.3 for error in plain.confidence_intervals_stderr["shape"])


def test_result_goes_straight_into_the_next_problem():
    result = fit(family="weibull")
    assert om.LifetimeFit(records=ROWS, lifetime=result).solve().log_likelihood == pytest.approx(result.log_likelihood)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"quantal": True, "family": "exponential"},
        {"method": "kaplan-meier"},
        {"method": "life-table", "times": [5, 10]},
        {"method": "probability-plot"},
    ],
)
def test_every_method_has_a_picture(keys):
    assert fit(**keys).plot().axes[-1].get_title("left") == "Survival"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"records": [{"time": 3, "entry": 3}]}, "row 0: time must be above"),
        ({"records": [{"time": 3, "entry": 2, "failed_after": 1}]}, "failed_after must be"),
        ({"records": [{"time": 3, "count": 0}]}, "every count is 0"),
        ({"records": [{"time": 3, "failed": "maybe"}]}, "'maybe' does not say"),
        ({"records": [{"time": 3, "failed": 1, "censored": 1}]}, "contradicts"),
        ({"family": "weibul"}, "did you mean 'weibull'"),
        ({"family": "mixture"}, "parts goes with"),
        ({"family": "weibull", "fit_shift": True}, "fit_shift is for an exponential"),
        ({"family": "weibull", "fixed": {"sigma": 1}}, "no family tried has"),
        ({"fixed": {"shape": -1}}, "positive"),
        ({"method": "life-table"}, "needs times"),
        ({"method": "kaplan-meier", "quantal": True}, "timed exactly"),
        ({"method": "probability-plot", "family": "gamma"}, "takes only"),
        ({"method": "linear-unbiased"}, "withdrawn at 6"),
        ({"method": "linear-unbiased", "records": {"time": [1, 2, 3], "failed_after": [None, None, 1]}}, "inside"),
        ({"method": "linear-unbiased", "records": {"time": [1, 2], "count": [1, 5000]}}, "at most 1,000"),
    ],
)
def test_bad_input_names_its_cause(keys, words):
    with pytest.raises(om.InputError, match=words):
        fit(**keys)

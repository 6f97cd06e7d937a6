"""Each method of `lifetime-fit`, from the lives to the fields of the result."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from optmaint.core.arrays import floats
from optmaint.core.distribution import Distribution
from optmaint.core.likelihood import aic, wald_interval
from optmaint.core.parsing import FAMILY_KEYS
from optmaint.errors import warn
from optmaint.fitting import linear_unbiased
from optmaint.fitting.composite_fit import fit_composite
from optmaint.fitting.family_fit import Fit, fit_family, fit_shifted_exponential
from optmaint.fitting.keys import candidates, close_call, figures, no_answer, reasons, timed_out, try_each, uncertainty
from optmaint.fitting.linear_unbiased import SimulatedInterval
from optmaint.fitting.lives import Lives, NoEstimate
from optmaint.fitting.paper import Paper, plot_line, plotting_positions
from optmaint.fitting.product_limit import ProductLimit, kaplan_meier, life_table
from optmaint.options import SolveOptions

if TYPE_CHECKING:
    from optmaint.fitting.lifetime_fit.problem import LifetimeFit

Fields = dict[str, Any]


def _describe(problem: "LifetimeFit", lifetime: Distribution) -> Fields:
    fields: Fields = {"lifetime": lifetime, "mean_life": float(lifetime.mean)}
    if problem.probabilities is not None:
        fields["quantiles"] = figures(lifetime.quantile(floats(problem.probabilities)))
    if problem.times is not None:
        fields["curve"] = {"time": problem.times, "survival": figures(lifetime.survival(floats(problem.times)))}
    return fields


def _evaluate(problem: "LifetimeFit", lifetime: Distribution, log_likelihood: float) -> Fields:
    if log_likelihood == -math.inf:
        warn("the records are impossible under this lifetime, so it has no log-likelihood")
    value, penalised = figures([log_likelihood, aic(log_likelihood, 0)])
    return {"status": "evaluated", "log_likelihood": value, "aic": penalised} | _describe(problem, lifetime)


def _maximum_likelihood(problem: "LifetimeFit", lives: Lives, options: SolveOptions) -> Fields:
    if problem.lifetime is not None:
        return _evaluate(problem, problem.lifetime, lives.log_likelihood(problem.lifetime))
    fits, refusals = try_each(problem._families, lambda family: _fit(problem, lives, family, options))
    tried = candidates(problem._families, fits, refusals, "lifetime")
    if not fits:
        return no_answer(refusals) | {"lifetime": None, "candidates": tried}
    best = min(fits.values(), key=lambda fit: round(fit.aic, 7))
    for line in [*reasons(refusals), *filter(None, [best.caution, close_call(fits)])]:
        warn(line)
    fields = _evaluate(problem, best.lifetime, best.log_likelihood) | {"candidates": tried}
    if any(fit.parameter_count for fit in fits.values()):
        local = best.lifetime.family in ("mixture", "competing") or timed_out(refusals)
        fields |= {"status": "feasible" if local else "optimal", "aic": best.aic}
    fields |= uncertainty(best.estimates(), problem.confidence, problem.confidence_scale)
    return fields | _quantile_intervals(problem, best) | _wear(problem, lives, fits, options)


def _fit(problem: "LifetimeFit", lives: Lives, family: str, options: SolveOptions) -> Fit:
    def out_of_time() -> bool:
        options.report(f"fitting {family}", fraction=problem._families.index(family) / len(problem._families))
        return not options.remaining

    fixed = problem.fixed or {}
    if problem.parts and family in ("mixture", "competing"):
        return fit_composite(lives, family, problem.parts, fixed, options.seed, out_of_time)
    if lacking := [name for name in fixed if name not in FAMILY_KEYS[family]]:
        warn(f"{family} has no {' or '.join(lacking)} to fix, and was fitted without")
    return fit_shifted_exponential(lives, fixed) if problem.fit_shift else fit_family(lives, family, fixed, out_of_time)


def _quantile_intervals(problem: "LifetimeFit", fit: Fit) -> Fields:
    probabilities = floats(problem.probabilities or ())
    if problem.probabilities is None or (errors := fit.quantile_errors(probabilities)) is None:
        return {}
    on_log_scale = problem.confidence_scale == "log"
    pairs = zip(fit.lifetime.quantile(probabilities), errors, strict=True)
    return {"quantile_intervals": [figures(wald_interval(*pair, problem.confidence, on_log_scale)) for pair in pairs]}


def _wear(problem: "LifetimeFit", lives: Lives, fits: dict[str, Fit], options: SolveOptions) -> Fields:
    """Whichever family won, the Weibull's shape says whether the hazard rises with age."""
    if problem.fixed or problem.fit_shift:
        return {}
    try:
        weibull = fits.get("weibull") or fit_family(lives, "weibull", out_of_time=lambda: not options.remaining)
    except NoEstimate:
        return {"wears_out": "unclear"}
    shape, error = weibull.estimates()["shape"]
    low, high = wald_interval(shape, error, problem.confidence, problem.confidence_scale == "log")
    verdict = "yes" if low > 1 else "no" if high < 1 else "unclear"
    return {"wears_out": verdict, "weibull_shape": shape, "weibull_shape_interval": (low, high)}


def _steps(problem: "LifetimeFit", estimate: ProductLimit) -> Fields:
    lower, upper = estimate.limits(problem.confidence, problem.confidence_scale == "log")
    names = ("time", "at_risk", "failures", "survival", "standard_error")
    columns = {name: getattr(estimate, name) for name in names}
    columns |= {"lower": lower, "upper": upper, "cumulative_hazard": 0.0 - np.log(estimate.survival)}
    return {"status": "evaluated", "steps": {name: figures(column) for name, column in columns.items()}}


def _kaplan_meier(problem: "LifetimeFit", lives: Lives, options: SolveOptions) -> Fields:
    estimate = kaplan_meier(lives)
    lifetime = estimate.lifetime()
    fields: Fields = {"lifetime": lifetime, "restricted_mean": float(estimate.restricted_mean(estimate.last))}
    if lifetime is not None:
        fields["mean_life"] = lifetime.mean
    if estimate.levels[:-1].min(initial=1.0) == 0:
        warn("every unit at risk had failed before later ones entered, so the estimate says nothing of those")
    if problem.probabilities is not None:
        fields["quantiles"] = figures(estimate.quantiles(problem.probabilities))
    if problem.times is not None:
        fields["curve"] = {"time": problem.times, "survival": figures(estimate.survival_at(problem.times))}
    return _steps(problem, estimate) | fields


def _life_table(problem: "LifetimeFit", lives: Lives, options: SolveOptions) -> Fields:
    return _steps(problem, life_table(lives, floats(problem.times)))


def _paper(problem: "LifetimeFit", family: str) -> Paper:
    return Paper(family, 0.0 if family == "normal" else (problem.fixed or {}).get("shift", 0.0))


def _probability_plot(problem: "LifetimeFit", lives: Lives, options: SolveOptions) -> Fields:
    times, probabilities = plotting_positions(lives)
    lines, refusals = try_each(problem._families, lambda name: plot_line(_paper(problem, name), times, probabilities))
    if not lines:
        return no_answer(refusals) | {"lifetime": None}
    for reason in reasons(refusals):
        warn(reason)
    best = max(lines.values(), key=lambda line: round(line.correlation, 12))
    points = {"time": times, "probability": probabilities, "x": best.x, "y": best.y}
    return _describe(problem, best.lifetime) | {
        "status": "evaluated",
        "correlation": best.correlation,
        "line": {"intercept": best.intercept, "slope": best.slope},
        "points": {name: figures(column) for name, column in points.items()},
        "candidates": {name: {"lifetime": x.lifetime, "correlation": x.correlation} for name, x in lines.items()},
    }


def _linear_unbiased(problem: "LifetimeFit", lives: Lives, options: SolveOptions) -> Fields:
    fits, refusals = try_each(
        problem._families, lambda name: _best_line(problem, lives, _paper(problem, name), options)
    )
    return fits[problem._families[0]] if fits else no_answer(refusals) | {"lifetime": None}


def _best_line(problem: "LifetimeFit", lives: Lives, paper: Paper, options: SolveOptions) -> Fields:
    times, ranks = linear_unbiased.ranked_failures(lives)
    x = paper.x(times)
    means, covariance = linear_unbiased.order_moments(paper, ranks, lives.units, options)
    weights, spread = linear_unbiased.line_weights(means, covariance)
    # Measured from the first failure, so that rounding in the weights is not multiplied by the size of x.
    intercept, slope = (weights @ (x - x[0]) + [x[0], 0]).tolist()
    fields = _describe(problem, paper.lifetime(intercept, slope)) | {
        "status": "evaluated",
        "line": {"intercept": intercept, "slope": slope, "covariance": (slope**2 * spread).tolist()},
        "order_statistics": {
            "ranks": ranks.astype(int).tolist(),
            "means": means.tolist(),
            "covariance": covariance.tolist(),
            "intercept_weights": weights[0].tolist(),
            "slope_weights": weights[1].tolist(),
        },
    }
    offsets, stretches = linear_unbiased.standard_lines(
        paper, ranks, lives.units, weights, problem.replications, options
    )
    draws = paper.parameters(intercept - slope * offsets / stretches, slope / stretches)
    intervals = {name: SimulatedInterval.of(values, problem.confidence) for name, values in draws.items()}
    fields["confidence_intervals"] = {name: figures(interval.limits) for name, interval in intervals.items()}
    fields["confidence_intervals_stderr"] = {name: figures(interval.stderr) for name, interval in intervals.items()}
    if problem.probabilities is not None:
        of_quantiles = [
            SimulatedInterval.of(intercept - slope * (offsets - y) / stretches, problem.confidence, paper.time)
            for y in paper.y(problem.probabilities)
        ]
        fields["quantile_intervals"] = [figures(interval.limits) for interval in of_quantiles]
        fields["quantile_intervals_stderr"] = [figures(interval.stderr) for interval in of_quantiles]
    return fields


METHODS: dict[str, Callable[["LifetimeFit", Lives, SolveOptions], Fields]] = {
    "maximum-likelihood": _maximum_likelihood,
    "kaplan-meier": _kaplan_meier,
    "life-table": _life_table,
    "probability-plot": _probability_plot,
    "linear-unbiased": _linear_unbiased,
}

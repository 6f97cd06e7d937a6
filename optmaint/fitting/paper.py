"""Probability paper: axes on which a family is the straight line x = intercept + slope y.

x is the logarithm of the age (for the normal, the age itself) and y is the quantile of a standard law: the smallest
extreme value for the Weibull, and else the normal.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from optmaint.core.arrays import Array, Values, floats
from optmaint.core.distribution import Distribution
from optmaint.core.parsing import DISTRIBUTIONS
from optmaint.errors import InputError
from optmaint.fitting.lives import Lives, NoEstimate
from optmaint.fitting.product_limit import kaplan_meier

PAPER_FAMILIES = ("weibull", "lognormal", "normal")
TOO_FEW_TIMES = "a line needs failures at two different ages at least"


@dataclass(frozen=True)
class Paper:
    family: str
    shift: float = 0.0

    def x(self, times: Values) -> Array:
        if self.family == "normal":
            return floats(times)
        if np.any(times <= self.shift):
            raise NoEstimate(f"a unit failed at age {np.min(times):g}, within the shift of {self.shift:g}")
        return np.log(times - self.shift)

    def time(self, x: Values) -> Array:
        return floats(x) if self.family == "normal" else self.shift + np.exp(x)

    def y(self, probabilities: Values) -> Array:
        return self.y_at_hazard(-np.log1p(-floats(probabilities)))

    def y_at_hazard(self, cumulative_hazard: Array) -> Array:
        return np.log(cumulative_hazard) if self.family == "weibull" else -special.ndtri_exp(-cumulative_hazard)

    def parameters(self, intercept: Values, slope: Values) -> dict[str, Values]:
        if self.family == "weibull":
            return {"shape": 1 / slope, "scale": np.exp(intercept)}
        return {"mu": intercept, "sigma": slope} if self.family == "lognormal" else {"mean": intercept, "sd": slope}

    def lifetime(self, intercept: float, slope: float) -> Distribution:
        values = self.parameters(intercept, slope) | ({"shift": self.shift} if self.shift else {})
        try:
            return DISTRIBUTIONS[self.family](**{name: float(value) for name, value in values.items()})
        except InputError:
            raise NoEstimate("the line gives parameters too extreme to compute with") from None


def plotting_positions(lives: Lives) -> tuple[Array, Array]:
    """Each distinct failure time, and the middle of the Kaplan-Meier jump of F there."""
    estimate = kaplan_meier(lives)
    before = estimate.levels[:-1]
    return estimate.time[before > 0], (1 - (before + estimate.survival) / 2)[before > 0]


@dataclass(frozen=True, eq=False)
class PlottedLine:
    x: Array
    y: Array
    intercept: float
    slope: float
    correlation: float
    lifetime: Distribution


def plot_line(paper: Paper, times: Array, probabilities: Array) -> PlottedLine:
    """Least squares of x on y: the ages are what is random."""
    if len(times) < 2:
        raise NoEstimate(TOO_FEW_TIMES)
    x, y = paper.x(times), paper.y(probabilities)
    (x_variance, covariance), (_, y_variance) = np.cov(x, y)
    slope = float(covariance / y_variance)
    intercept = float(x.mean() - slope * y.mean())
    correlation = min(float(covariance / np.sqrt(x_variance * y_variance)), 1.0)
    return PlottedLine(x, y, intercept, slope, correlation, paper.lifetime(intercept, slope))

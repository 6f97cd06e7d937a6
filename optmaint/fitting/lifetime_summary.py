"""What a distribution says about life, and whether the unit ages.

With S the survival, f the density and H = -log S:

    hazard = f / S     restricted mean = integral of S over (0, t)     mission survival = exp(H(t) - H(t + x))
    mean residual life = integral of exp(H(t) - H(u)) over u > t
"""

from typing import Any, Self

import numpy as np
from pydantic import model_validator

from optmaint.base.curves import ReportTimes, finite_or_none
from optmaint.base.data import Data
from optmaint.base.fields import FloatOrNever, Lifetime, NonNegative, Probability
from optmaint.base.problem import Problem
from optmaint.base.result import Result
from optmaint.base.views import Chart, Line, Points
from optmaint.core.ageing import Trend, hazard_trend, mean_residual_life, support_end
from optmaint.core.arrays import Array, floats
from optmaint.core.distribution import Distribution
from optmaint.core.parametric import Parametric
from optmaint.core.renewal import is_discrete
from optmaint.errors import InputError
from optmaint.options import SolveOptions

# Beyond this cumulative hazard its differences are noise, and the survival counts as 0.
_LAST_HAZARD = 1e9


class LifetimeCurve(Data):
    time: tuple[float, ...]
    """The instants in `times`."""
    survival: tuple[float, ...]
    """The probability of outliving the instant."""
    failure_probability: tuple[float, ...]
    """The probability of having failed by then."""
    density: tuple[float | None, ...]
    """The probability density; null where it is infinite or does not exist."""
    hazard: tuple[float | None, ...]
    """The failure rate of a unit that has lasted so long."""
    cumulative_hazard: tuple[float | None, ...]
    """Minus the logarithm of the survival."""
    restricted_mean: tuple[float, ...]
    """The expected running time up to the instant."""
    mean_residual_life: tuple[float | None, ...]
    """The expected further life of a unit that has lasted so long."""
    mission_survival: tuple[float | None, ...] | None = None
    """The probability that such a unit lasts a further `mission_time`."""


class LifetimeSummaryResult(Result):
    lifetime: Lifetime | None = None
    """The same distribution in its standard parameters."""
    mean: float | None = None
    """The mean life."""
    sd: float | None = None
    """The standard deviation of life."""
    cv: float | None = None
    """The coefficient of variation, `sd` over `mean`."""
    median: float | None = None
    """The age by which half have failed."""
    hazard_trend: Trend | None = None
    """`constant`, `increasing`, `decreasing` or `non-monotone`; null if single ages carry probability."""
    quantiles: tuple[FloatOrNever, ...] | None = None
    """For each of `probabilities`, the least age by which that share has failed."""
    curve: LifetimeCurve | None = None
    """Lists with one entry for each of `times`."""

    def _charts(self, instance: "LifetimeSummary") -> list[Chart]:
        law = instance.lifetime
        ages = np.linspace(0, 1.02 * law.quantile(0.995), 600)[1:]
        survival = Line(ages, law.survival(ages), steps=is_discrete(law))
        median = Points([self.median], [law.survival(self.median)], "median", highlight=True)
        charts = [Chart("Share still working", "age", "survival", [survival, median], y_range=(0, 1.03))]
        if self.hazard_trend is not None:
            hazard = Line(ages, law.hazard(ages))
            charts.append(Chart(f"The hazard is {self.hazard_trend}", "age", "failures per unit of time", [hazard]))
        return charts


class LifetimeSummary(Problem[LifetimeSummaryResult]):
    """What does this distribution say about life, and does the unit age?"""

    lifetime: Lifetime
    """Any distribution."""
    times: ReportTimes | None = None
    """The ages at which to report `curve`."""
    probabilities: tuple[Probability, ...] | None = None
    """The shares failed for which to report `quantiles`."""
    mission_time: NonNegative | None = None
    """A further stretch to be survived from each of `times`."""

    @model_validator(mode="after")
    def _check_mission(self) -> Self:
        if self.mission_time is not None and self.times is None:
            raise InputError("mission_time needs times, the ages at which a mission starts: times = [0] is a new unit")
        return self

    def _solve(self, options: SolveOptions) -> LifetimeSummaryResult:
        law = self.lifetime
        asked: dict[str, Any] = {}
        if self.probabilities is not None:
            asked["quantiles"] = _quantiles(law, floats(self.probabilities)).tolist()
        if self.times is not None:
            asked["curve"] = _curve(law, floats(self.times), self.mission_time)
        return LifetimeSummaryResult(
            status="evaluated",
            method="exact",
            lifetime=law,
            mean=float(law.mean),
            sd=float(law.sd),
            cv=float(law.cv),
            median=float(_quantiles(law, floats(0.5))),
            hazard_trend=hazard_trend(law),
            **asked,
        )


def _quantiles(law: Distribution, probabilities: Array) -> Array:
    # The slack keeps a probability that a mixture reaches before a gap on the near side of that gap.
    inner = law.quantile(probabilities if isinstance(law, Parametric) else probabilities * (1 - 1e-15))
    return np.select([probabilities == 0, probabilities == 1], [0.0, support_end(law)], inner)


def _curve(law: Distribution, times: Array, mission_time: float | None) -> LifetimeCurve:
    used = law.cumulative_hazard(times)
    alive = used < _LAST_HAZARD
    has_density = ~np.isin(times, law.atoms[0]) & (not is_discrete(law))
    remaining = np.full_like(times, np.nan)
    remaining[alive] = mean_residual_life(law, times[alive])
    columns = {
        "time": times,
        "survival": law.survival(times),
        "failure_probability": law.cdf(times),
        "density": np.where(has_density, law.density(times), np.nan),
        "hazard": np.where(has_density & alive, law.hazard(times), np.nan),
        "cumulative_hazard": used,
        "restricted_mean": law.restricted_mean(times),
        "mean_residual_life": remaining,
    }
    if mission_time is not None:
        lasting = np.exp(used - law.cumulative_hazard(times + mission_time))
        columns["mission_survival"] = np.where(alive, lasting, np.nan)
    return LifetimeCurve.model_validate({name: finite_or_none(column) for name, column in columns.items()})

"""The number N(t) of failures in a time t when each is replaced at once (Gertsbakh 2000, 4.1.1).

With F_n the law of the sum of n lives:

    E N = sum of F_n(t),   P(N = n) = F_n(t) - F_(n+1)(t),   F + F_2 <= E N <= F + F_2 + F^3 / S
"""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from optmaint.base import views
from optmaint.base.curves import finite_or_none
from optmaint.base.fields import Count, Lifetime, NonNegative
from optmaint.base.problem import Problem
from optmaint.base.result import Result
from optmaint.core.arrays import SAME_INSTANT, floats
from optmaint.core.renewal import renewal_counts, renewal_function
from optmaint.errors import InputError
from optmaint.options import SolveOptions

MAX_TIMES = 100_000
MAX_COUNT = 1_000
MAX_PROBABILITIES = 1_000_000
# How many mean lives ahead one may look.
MAX_LIVES = 1e12


class RenewalFunctionResult(Result):
    times: tuple[float, ...] = ()
    """As given; the lists below follow them."""
    expected_failures: tuple[float, ...] = ()
    """The renewal function: mean number of failures up to and including each time."""
    variance: tuple[float, ...] = ()
    """Of the number of failures."""
    renewal_density: tuple[float | None, ...] | None = None
    """The slope of the renewal function; null if the lifetime has atoms, and at a time where it is infinite."""
    lower_bound: tuple[float, ...] = ()
    """The chance of one failure or more plus that of two or more."""
    upper_bound: tuple[float | None, ...] = ()
    """The lower bound plus F^3 / S; null where S is 0."""
    count_probabilities: tuple[tuple[float, ...], ...] | None = None
    """With `max_count`: for each time, the chances of exactly 0, 1, ... failures."""
    renewal_rate: float | None = None
    """Failures per unit of time in the long run: 1 over the mean life."""
    asymptote_intercept: float | None = None
    """(cv^2 - 1) / 2: far out, the renewal function is this plus `renewal_rate` times t."""

    def _charts(self, instance: Any) -> list[views.Chart]:
        lifetime = instance.lifetime
        times = np.linspace(0, max(self.times) or lifetime.mean, 401)
        marks: list[views.Mark] = [
            views.Line(times, renewal_function(lifetime, times), "renewal function"),
            views.Line(times, times / lifetime.mean + self.asymptote_intercept, "asymptote", dashed=True),
            views.Points(self.times, self.expected_failures, "times asked for", highlight=True),
        ]
        top = 1.1 * max(self.expected_failures)
        return [views.Chart("Expected failures", "time", "failures", marks, y_range=(0, top) if top else None)]

    def _tables(self) -> dict[str, views.TextTable | None]:
        fields = ("times", "expected_failures", "variance", "renewal_density", "lower_bound", "upper_bound")
        columns = {field: column for field in fields if (column := getattr(self, field))}
        tables: dict[str, views.TextTable | None] = dict.fromkeys(fields)
        tables["times"] = views.TextTable("", ["time", *list(columns)[1:]], list(zip(*columns.values(), strict=True)))
        if self.count_probabilities:
            chances = np.round(self.count_probabilities, 6)[:, :12].tolist()
            headers = ["time", *map(str, range(len(chances[0])))]
            rows = [[time, *row] for time, row in zip(self.times, chances, strict=True)]
            tables["count_probabilities"] = views.TextTable("chance of exactly so many failures", headers, rows)
        return tables


class RenewalFunction(Problem[RenewalFunctionResult]):
    """How many failures will there be by each time, if every failed unit is replaced at once?"""

    lifetime: Lifetime
    """Time to failure of a new unit."""
    times: Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=MAX_TIMES)]
    """The instants to report on, in any order."""
    max_count: Annotated[Count, Field(le=MAX_COUNT)] | None = None
    """Also report the chances of exactly 0, 1, ... up to this many failures."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if len(self.times) * (self.max_count or 0) > MAX_PROBABILITIES:
            raise InputError(f"times and max_count ask for over {MAX_PROBABILITIES:,} probabilities: reduce either")
        if max(self.times) > MAX_LIVES * self.lifetime.mean:
            raise InputError(f"times reaches past {MAX_LIVES:g} mean lives: check that the units agree")
        return self

    def _solve(self, options: SolveOptions) -> RenewalFunctionResult:
        lifetime, times = self.lifetime, floats(self.times)
        counts = renewal_counts(lifetime, times, (self.max_count or 0) + 1)
        has_atoms = bool(lifetime.atoms[0].size)
        lower = counts.at_least[0] + counts.at_least[1]
        surviving = lifetime.survival(times * (1 + SAME_INSTANT * has_atoms))
        fields: dict[str, Any] = {
            "times": self.times,
            "expected_failures": counts.mean.tolist(),
            "variance": counts.variance.tolist(),
            "renewal_density": None if has_atoms else finite_or_none(counts.density),
            "lower_bound": lower.tolist(),
            "upper_bound": finite_or_none(lower + counts.at_least[0] ** 3 / surviving),
            "renewal_rate": 1 / lifetime.mean,
            "asymptote_intercept": float(lifetime.cv**2 - 1) / 2,
        }
        if self.max_count is not None:
            exactly = np.vstack([surviving, counts.at_least[:-1] - counts.at_least[1:]])
            fields["count_probabilities"] = exactly[: self.max_count + 1].T.tolist()
        return RenewalFunctionResult(status="evaluated", method="renewal-equation", **fields)

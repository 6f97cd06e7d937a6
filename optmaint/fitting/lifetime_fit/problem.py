"""The keys of `lifetime-fit`, and which of them go together."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from optmaint.base.fields import Lifetime, Number, PositiveCount, Probability, Seed
from optmaint.base.problem import Problem
from optmaint.core.parsing import FAMILY_KEYS
from optmaint.errors import InputError, brief, suggest
from optmaint.fitting.composite_fit import MAX_PARTS
from optmaint.fitting.coordinates import PARAMETERS, known_parameters
from optmaint.fitting.keys import MAX_PROBABILITIES, Confidence, ConfidenceScale, Instants, as_names, one_or_more
from optmaint.fitting.lifetime_fit.methods import METHODS
from optmaint.fitting.lifetime_fit.result import LifetimeFitResult
from optmaint.fitting.lives import Lives
from optmaint.fitting.paper import PAPER_FAMILIES
from optmaint.fitting.records import LifeRecords, check_lives, lives_of
from optmaint.options import SolveOptions

MIN_REPLICATIONS, MAX_REPLICATIONS = 100, 10_000_000
_COMPOSITES = ("mixture", "competing")
Families = Annotated[str | tuple[str, ...], *one_or_more([*PARAMETERS, "uniform", *_COMPOSITES, "discrete"])]
Family = Literal["exponential", "weibull", "gamma", "lognormal", "normal"]
Method = Literal["maximum-likelihood", "kaplan-meier", "life-table", "probability-plot", "linear-unbiased"]


class LifetimeFit(Problem[LifetimeFitResult]):
    """Which lifetime distribution do these records support, and how surely?"""

    records: LifeRecords
    """One row per life, or per group of equal lives."""
    quantal: bool = False
    """Each unit was looked at once, so a missing `failed_after` equals `entry`."""
    family: Families | None = None
    """One name, or a list to choose from; by default exponential, weibull, gamma, lognormal and normal."""
    parts: Annotated[tuple[Family, ...], Field(min_length=2, max_length=MAX_PARTS)] | None = None
    """The families that a `mixture` or `competing` lifetime is made of."""
    fixed: dict[str, Number] | None = None
    """Parameters known beforehand, such as `shape` or `shift`; each holds in every family or part that has it."""
    fit_shift: bool = False
    """Also estimate the failure-free period of an exponential."""
    lifetime: Lifetime | None = None
    """A distribution to evaluate on the records instead of fitting one."""
    method: Method = "maximum-likelihood"
    """How to estimate."""
    times: Instants | None = None
    """Ages at which to report the survival; for `life-table`, the ends of the periods."""
    probabilities: Annotated[tuple[Probability, ...], Field(max_length=MAX_PROBABILITIES)] | None = None
    """Probabilities of failure at which to report the age."""
    confidence: Confidence = 0.95
    """The two-sided level of every interval."""
    confidence_scale: ConfidenceScale = "log"
    """`log` keeps the limits of a positive quantity positive; `linear` is the estimate -+ z standard errors."""
    replications: Annotated[PositiveCount, Field(ge=MIN_REPLICATIONS, le=MAX_REPLICATIONS)] = 100_000
    """Simulated samples behind the intervals of `linear-unbiased`."""
    seed: Seed = 0
    """Of that simulation, and of the starts of a `mixture` or `competing` fit."""

    @property
    def _method(self) -> str:
        discrete = self.method == "maximum-likelihood" and self.lifetime is None and self._families == ("discrete",)
        return "kaplan-meier" if discrete else self.method

    @property
    def _families(self) -> tuple[str, ...]:
        if self.method == "linear-unbiased":
            return as_names(self.family, ["weibull"])
        if self.method == "probability-plot":
            return as_names(self.family, PAPER_FAMILIES)
        return as_names(self.family, ["exponential"] if self.fit_shift else PARAMETERS)

    def _lives(self) -> Lives:
        return lives_of(self.records, self.quantal)

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.lifetime is not None and self.method != "maximum-likelihood":
            raise InputError(f"lifetime is evaluated by its likelihood: leave out it or the method {self.method}")
        if self.lifetime is None:
            self._check_families()
            self._check_fixed()
        self._check_records()
        if self._method == "life-table" and not (self.times and np.all(np.diff(self.times, prepend=0) > 0)):
            raise InputError("life-table needs times, the ends of its periods: give them rising, and above 0")
        return self

    def _check_families(self) -> None:
        families, method = self._families, self._method
        composite = any(family in _COMPOSITES for family in families)
        if composite != (self.parts is not None):
            raise InputError('parts goes with the family mixture or competing, as in parts = ["weibull", "weibull"]')
        if "discrete" in families and len(families) > 1:
            raise InputError("the family discrete is the Kaplan-Meier estimate, which has no AIC: give it alone")
        if method in ("probability-plot", "linear-unbiased") and not set(families) <= set(PAPER_FAMILIES):
            raise InputError(f"family: {method} takes only {', '.join(PAPER_FAMILIES)}")
        if method == "linear-unbiased" and len(families) > 1:
            raise InputError("family: linear-unbiased does not choose among families, so give one")
        if self.fit_shift and (method != "maximum-likelihood" or families != ("exponential",)):
            raise InputError(
                "fit_shift is for an exponential by maximum-likelihood, as other likelihoods are unbounded in the "
                "shift: give a known one as fixed = { shift = ... }"
            )

    def _check_fixed(self) -> None:
        if not self.fixed:
            return
        if self._method in ("kaplan-meier", "life-table"):
            raise InputError(f"{self._method} has no parameters: leave fixed out")
        if self._method != "maximum-likelihood" and set(self.fixed) != {"shift"}:
            raise InputError(f"fixed: {self._method} can only hold a shift; use maximum-likelihood for the others")
        if self.fit_shift and "shift" in self.fixed:
            raise InputError("fit_shift and fixed.shift are alternatives: give just one")
        simple = [family for family in (*self._families, *(self.parts or ())) if family not in _COMPOSITES]
        names = dict.fromkeys(name for family in simple for name in FAMILY_KEYS[family])
        for name in self.fixed:
            if name not in names:
                raise InputError(f"fixed: no family tried has the parameter {brief(name)}; {suggest(name, names)}")
        for family in simple:
            known_parameters(family, self.fixed)

    def _check_records(self) -> None:
        check_lives(self.records, "records, ")
        method, on_edge = self._method, self.lifetime is None and (self.fit_shift or self._families == ("uniform",))
        if method in ("life-table", "linear-unbiased") and (late := self.records["entry"] > 0).any():
            where = self.records.locate(int(late.argmax()))
            raise InputError(f"records, {where}: {method} takes no entry; use kaplan-meier or maximum-likelihood")
        if on_edge or method in ("kaplan-meier", "life-table", "probability-plot"):
            untimed = self.records["failed"] & (self.quantal | ~np.isnan(self.records["failed_after"]))
            if untimed.any():
                needs = method if not on_edge else "fit_shift" if self.fit_shift else "the uniform family"
                raise InputError(
                    f"records, {self.records.locate(int(untimed.argmax()))}: {needs} needs each failure timed "
                    "exactly, and this one is known only to an interval; fit a default family by maximum-likelihood"
                )

    def _solve(self, options: SolveOptions) -> LifetimeFitResult:
        lives = self._lives()
        found = METHODS[self._method](self, lives, options)
        return LifetimeFitResult(method=self._method, units=lives.units, failures=lives.failures, **found)

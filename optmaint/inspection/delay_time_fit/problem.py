"""The keys of `delay-time-fit`, and the choice among families."""

from dataclasses import fields
from itertools import product
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from optmaint.base.fields import Name
from optmaint.base.problem import Problem
from optmaint.base.result import Status
from optmaint.core.arrays import floats
from optmaint.core.distribution import Distribution
from optmaint.errors import InputError, OptmaintError, warn
from optmaint.inspection.delay_time_fit.cycles import Cycles, Record, read_cycles
from optmaint.inspection.delay_time_fit.estimate import FIRST_LEVEL, Estimate, estimate
from optmaint.inspection.delay_time_fit.frailty import MAX_VARIANCE
from optmaint.inspection.delay_time_fit.goodness import goodness_of_fit
from optmaint.inspection.delay_time_fit.likelihood import CycleLikelihoods, Model
from optmaint.inspection.delay_time_fit.parameters import FIT, LawToFit, Parameters, PartialLaw, number_or_fit
from optmaint.inspection.delay_time_fit.result import Candidate, DelayTimeFitResult
from optmaint.inspection.intervals import STOPPED_EARLY
from optmaint.inspection.keys import RisingTimes
from optmaint.options import SolveOptions
from optmaint.tables.columns import Columns
from optmaint.tables.fields import ColumnsOf

MAX_RECORDS = 200_000
MAX_BINS = 100
# With `bins` or a lag, work grows with the pairs of inspections within a cycle.
MAX_INSPECTION_PAIRS = 5_000_000
_METHOD = "maximum-likelihood"
_DEFAULT_FAMILIES = (PartialLaw("exponential"), PartialLaw("weibull"))
_EXTENSIONS = ("age_effect", "rejuvenation", "initial_age", "machine_frailty", "component_frailty", "visibility_lag")

_Chance = Annotated[float | Literal["fit"], *number_or_fit(0, 1)]
_Signed = Annotated[float | Literal["fit"], *number_or_fit()]
_Age = Annotated[float | Literal["fit"], *number_or_fit(0)]
_Variance = Annotated[float | Literal["fit"], *number_or_fit(0, MAX_VARIANCE)]


class DelayTimeFit(Problem[DelayTimeFitResult]):
    """Which defect-time and delay distributions explain a maintenance log?"""

    records: Annotated[Columns, ColumnsOf(Record)]
    """The log: `time` and `event`, with `machine` and `component` where there are several."""
    component: Name | None = None
    """Which component to fit; needed if the records name several."""
    defect_time: LawToFit | None = None
    """A family, with any parameters to hold fixed. If absent, exponential and Weibull are compared by AIC."""
    delay: LawToFit | None = None
    """The same for the delay."""
    detection_probability: _Chance = 1.0
    """Chance that an inspection finds a visible defect, or `"fit"`."""
    inspect_at_failure: bool = False
    """Whether each failure of another component of the machine brings an inspection of this one."""
    adventitious_detection_probability: _Chance | None = None
    """The chance at such an inspection, or `"fit"`; as `detection_probability` if absent."""
    age_effect: _Signed = 0.0
    """Both clocks run faster by exp(`age_effect` x the machine's age at the renewal); or `"fit"`."""
    rejuvenation: _Signed = 0.0
    """Age that a clear inspection takes off, at most the time since the last; negative if it harms; or `"fit"`."""
    initial_age: _Age = 0.0
    """Effective age of a new component, or `"fit"`."""
    machine_frailty: _Variance = 0.0
    """Variance of a factor of mean 1 that is drawn once for each machine, or `"fit"`."""
    component_frailty: _Variance = 0.0
    """Variance of such a factor drawn for each life cycle, or `"fit"`."""
    frailty_family: Literal["gamma", "lognormal"] = "gamma"
    """Distribution of those factors."""
    frailty_effect: Literal["hazard", "time"] = "hazard"
    """Whether they multiply both hazards or the speed of both clocks."""
    visibility_lag: LawToFit | None = None
    """Time before a defect can be seen: a family, with any parameters to hold fixed."""
    bins: RisingTimes | None = None
    """Rising ages that divide the classes of a goodness-of-fit test."""

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if len(self.records) > MAX_RECORDS:
            raise InputError(f"records has {len(self.records):,} rows: give at most {MAX_RECORDS:,}, or fewer machines")
        if self.adventitious_detection_probability is not None and not self.inspect_at_failure:
            raise InputError("adventitious_detection_probability has no inspections to act on: set inspect_at_failure")
        for key in ("defect_time", "delay"):
            if isinstance(law := getattr(self, key), Distribution) and law.atoms[0].size:
                raise InputError(f"{key} has discrete values, and the likelihood needs a density: use another family")
        if self.bins is not None and (self.machine_frailty or self.component_frailty):
            raise InputError("there is no goodness-of-fit test with a frailty: leave bins out")
        if len(self.bins or ()) > MAX_BINS:
            raise InputError(f"bins has too many edges: give at most {MAX_BINS}")
        self._check_cycles(self._cycles())
        return self

    def _cycles(self) -> Cycles:
        return read_cycles(self.records, self.component, self.inspect_at_failure)

    def _check_cycles(self, cycles: Cycles) -> None:
        for key in ("visibility_lag", "bins"):
            if getattr(self, key) is not None and cycles.has_onsets:
                raise InputError(f"{key} cannot be used with onset rows: leave out one or the other")
            if getattr(self, key) is not None and (cycles.clear_count**2).sum() > 2 * MAX_INSPECTION_PAIRS:
                raise InputError(f"the lives in records have too many inspections each for {key}: leave it out")
        if self.adventitious_detection_probability == FIT and not cycles.stretches.adventitious.any():
            raise InputError("adventitious_detection_probability cannot be fitted: no other component failed in time")

    def _why_no_estimate(self, cycles: Cycles) -> str | None:
        events = cycles.events
        if not (events["failure"] or events["found"] or cycles.has_onsets) and _has_free_scale(self.defect_time):
            return "the records show no defect and no failure, so defect_time has no finite estimate: give it in full"
        if not events["failure"] and _has_free_scale(self.delay):
            return "the records show no failure, so the delay has no finite estimate: give it in full"
        return None

    def _solve(self, options: SolveOptions) -> DelayTimeFitResult:
        cycles = self._cycles()
        if message := self._why_no_estimate(cycles):
            return DelayTimeFitResult(
                status="infeasible", method=_METHOD, message=message, defect_time=None, delay=None, events=cycles.events
            )
        fits = self._fit_candidates(cycles, options)
        best = min(fits.values(), key=lambda fit: (fit.is_spike, fit.aic))
        for doubt in best.doubts:
            warn(doubt)
        for name in (name for name, fit in fits.items() if not fit.converged and fit is not best):
            warn(f"the candidate {name} has no proper maximum; its figures are the best that were reached")
        status: Status = "optimal" if best.converged and options.remaining else "feasible"
        optional = self._in_use(best.model)
        if self.bins is not None:
            optional["goodness_of_fit"] = goodness_of_fit(best, cycles, floats(self.bins))
        return DelayTimeFitResult(
            status=status if best.parameter_count else "evaluated",
            method=_METHOD,
            log_likelihood=best.log_likelihood,
            parameter_count=best.parameter_count,
            aic=best.aic,
            standard_errors=best.standard_errors,
            candidates={name: _candidate(fit) for name, fit in fits.items()},
            events=cycles.events,
            **optional,
        )

    def _fit_candidates(self, cycles: Cycles, options: SolveOptions) -> dict[str, Estimate]:
        keys = {field.name: getattr(self, field.name) for field in fields(Model) if hasattr(self, field.name)}
        choices: list[Any] = [_DEFAULT_FAMILIES if law is None else [law] for law in (self.defect_time, self.delay)]
        fits: dict[str, Estimate] = {}
        failures: dict[str, OptmaintError] = {}
        for defect_time, delay in product(*choices):
            if fits and not options.remaining:
                warn(STOPPED_EARLY)
                break
            name = f"{defect_time.family}/{delay.family}"
            parameters = Parameters(keys | {"defect_time": defect_time, "delay": delay}, cycles)
            try:
                self._refuse_impossible(parameters, cycles)
                fits[name] = estimate(parameters, cycles, options)
            except OptmaintError as error:
                failures[name] = error
        if not fits:
            raise next(iter(failures.values()))
        for name, failure in failures.items():
            warn(f"the candidate {name} was left out: {failure}")
        return fits

    def _refuse_impossible(self, parameters: Parameters, cycles: Cycles) -> None:
        """Name a life cycle that has no chance at any start. A frailty of time may yet stretch a law to reach it."""
        is_stretched = self.frailty_effect == "time" and (self.machine_frailty or self.component_frailty)
        impossible = np.ones(len(cycles), dtype=bool)
        for start, speed in product(parameters.starts(), np.geomspace(0.01, 100, 41) if is_stretched else [1.0]):
            impossible &= ~np.isfinite(CycleLikelihoods(parameters.model(start), cycles, FIRST_LEVEL).logs(speed))
            if not impossible.any():
                return
        cycle = int(impossible.argmax())
        raise InputError(
            f"records, {self.records.locate(int(cycles.last_row[cycle]))}: {_why_impossible(cycles, cycle)}"
        )

    def _in_use(self, model: Model) -> dict[str, Any]:
        keys = ["defect_time", "delay", "detection_probability", *(key for key in _EXTENSIONS if getattr(self, key))]
        if self.machine_frailty or self.component_frailty:
            keys += ["frailty_family", "frailty_effect"]
        values = {key: getattr(model, key) for key in keys}
        if self.inspect_at_failure:
            values["adventitious_detection_probability"] = model.adventitious_detection
        return values


def _has_free_scale(law: Distribution | PartialLaw | None) -> bool:
    return law is None or (isinstance(law, PartialLaw) and not {"scale", "rate", "mean", "mu"} & dict(law.given).keys())


def _candidate(fit: Estimate) -> Candidate:
    model = fit.model
    return Candidate(aic=fit.aic, log_likelihood=fit.log_likelihood, defect_time=model.defect_time, delay=model.delay)


def _why_impossible(cycles: Cycles, cycle: int) -> str:
    clears = cycles.clear_ages[cycles.first_clear[cycle] :][: cycles.clear_count[cycle]]
    length, onset = cycles.length[cycle], cycles.onset[cycle]
    cure = "correct the times, or give a detection_probability below 1"
    if (clears >= onset).any():
        return f"a perfect inspection cannot be clear at or after the onset of the defect; {cure}"
    if onset in (0, length):
        return "the onset is at the very start or end of a life, where a density is 0 or infinite; correct its time"
    if (clears == length).any():
        return f"a life cannot end in a defect at the very time that a perfect inspection was clear; {cure}"
    return "the life that ends here has no chance under the distributions and probabilities given; check them"

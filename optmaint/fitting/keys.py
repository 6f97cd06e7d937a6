"""The keys and the bookkeeping that several fitting problems share."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, PlainValidator, WithJsonSchema

from optmaint.base.fields import NonNegative
from optmaint.base.result import Status
from optmaint.base.views import TextTable
from optmaint.core.arrays import Values, floats
from optmaint.core.law import Law
from optmaint.core.likelihood import wald_interval
from optmaint.errors import InputError, brief, suggest
from optmaint.fitting.coordinates import SIGNED
from optmaint.fitting.lives import NoEstimate, OutOfTime

MAX_INSTANTS, MAX_PROBABILITIES = 100_000, 1000
Confidence = Annotated[float, Field(strict=True, gt=0, lt=1)]
ConfidenceScale = Literal["log", "linear"]
Instants = Annotated[tuple[NonNegative, ...], Field(max_length=MAX_INSTANTS)]
Interval = tuple[float | None, float | None]
Figures = tuple[float | None, ...]
FitT = TypeVar("FitT")
_CLOSE_AIC = 2.0


def one_or_more(choices: Iterable[str]) -> tuple[PlainValidator, WithJsonSchema]:
    """The annotations of a key that takes one of these names, or a list of them."""
    known = tuple(choices)

    def validate(given: Any) -> str | tuple[str, ...]:
        names = given if isinstance(given, list | tuple) else [given]
        if not names:
            raise InputError(f"the list is empty: {suggest('', known)}")
        for name in names:
            if not isinstance(name, str) or name not in known:
                raise InputError(f"{brief(name)} is not known here; {suggest(name, known)}")
        return given if isinstance(given, str) else tuple(dict.fromkeys(names))

    one = {"enum": list(known)}
    return PlainValidator(validate), WithJsonSchema({"anyOf": [one, {"type": "array", "items": one, "minItems": 1}]})


def as_names(given: str | tuple[str, ...] | None, default: Iterable[str]) -> tuple[str, ...]:
    return tuple(default) if given is None else (given,) if isinstance(given, str) else given


def figures(values: Values) -> Figures:
    """Numbers for a result, with None for those that do not exist."""
    return tuple(value if math.isfinite(value) else None for value in floats(values).tolist())


def uncertainty(
    estimates: Mapping[str, tuple[float, float]], confidence: float, scale: ConfidenceScale
) -> dict[str, Any]:
    """The result fields `standard_errors` and `confidence_intervals`, from each estimate and its standard error."""
    if not estimates:
        return {}
    return {
        "standard_errors": {name: error for name, (_, error) in estimates.items()},
        "confidence_intervals": {
            name: figures(wald_interval(value, error, confidence, scale == "log" and name not in SIGNED))
            for name, (value, error) in estimates.items()
        },
    }


def try_each(names: Iterable[str], fit: Callable[[str], FitT]) -> tuple[dict[str, FitT], dict[str, NoEstimate]]:
    """The families that have a fit, and why the others have none. One that fails does not end the selection."""
    fits, refusals = {}, {}
    for name in names:
        try:
            fits[name] = fit(name)
        except NoEstimate as refusal:
            refusals[name] = refusal
    return fits, refusals


def candidates(
    families: Iterable[str], fits: Mapping[str, Any], refusals: Mapping[str, NoEstimate], law: str
) -> dict[str, dict[str, Any]]:
    """The result field `candidates`. `law` names what was fitted, in the result and in each fit."""

    def entry(family: str) -> dict[str, Any]:
        if family in refusals:
            return {law: None, "log_likelihood": None, "aic": None, "message": str(refusals[family])}
        log_likelihood, aic = figures([fits[family].log_likelihood, fits[family].aic])
        return {law: getattr(fits[family], law), "log_likelihood": log_likelihood, "aic": aic}

    return {family: entry(family) for family in families}


def close_call(fits: Mapping[str, Any]) -> str | None:
    """Heavily censored records fit several families alike, which then disagree about the ages not yet seen."""
    scores = {family: fit.aic for family, fit in fits.items() if fit.aic is not None}
    close = [family for family, aic in scores.items() if aic < min(scores.values()) + _CLOSE_AIC]
    means = {family: float(fits[family].lifetime.mean) for family in close}
    if max(means.values(), default=0) <= 2 * min(means.values(), default=0):
        return None
    listed = ", ".join(f"{family} {mean:.4g}" for family, mean in means.items())
    return f"several families fit about equally well but disagree on the mean life ({listed}): choose by experience"


def timed_out(refusals: Mapping[str, NoEstimate]) -> bool:
    return any(isinstance(refusal, OutOfTime) for refusal in refusals.values())


def reasons(refusals: Mapping[str, NoEstimate]) -> list[str]:
    """One line for each distinct reason, naming the families that it applies to."""
    families: dict[str, list[str]] = {}
    for name, refusal in refusals.items():
        families.setdefault(str(refusal), []).append(name)
    return [f"no {', '.join(names)} fit: {reason}" for reason, names in families.items()]


def no_answer(refusals: Mapping[str, NoEstimate]) -> dict[str, Any]:
    """The result fields `status` and `message` when every family was refused."""
    status: Status = "unknown" if timed_out(refusals) else "infeasible"
    return {"status": status, "message": "; ".join(reasons(refusals))}


def parameter_table(result: Any, law: Law | None, confidence: float | None) -> TextTable | None:
    """Each fitted parameter beside its standard error and its interval."""
    if law is None or not result.confidence_intervals:
        return None
    values, errors = law.to_dict(), result.standard_errors or {}
    if "coefficients" in values:
        values["rate"] = values["coefficients"][0]
    rows = [[name, values[name], errors.get(name), *limits] for name, limits in result.confidence_intervals.items()]
    title = f"Parameters, with {100 * confidence:g}% intervals" if confidence else "Parameters"
    return TextTable(title, ["", "estimate", "standard error", "low", "high"], rows)

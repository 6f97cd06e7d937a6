"""One row of a study: what a run measured, and what the other runs say of it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from itertools import pairwise

from optmaint.bench.checks import MAXIMISED, TOLERANCE
from optmaint.bench.jobs import Job, Moment, Report, digest
from optmaint.options import relative_gap
from optmaint.version import __version__

FAILURES = ("overran", "out-of-memory", "crashed", "refused", "error")


@dataclass(frozen=True)
class Row:
    """Times are in seconds by the solve's own clock. `method` and `solver` are empty where the default was used."""

    instance: str
    problem: str
    method: str
    solver: str
    seed: int
    status: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    check: str = "none"
    checked_objective: float | None = None
    flag: str = ""
    seconds: float | None = None
    build_seconds: float | None = None
    solve_seconds: float | None = None
    first_plan_seconds: float | None = None
    best_plan_seconds: float | None = None
    peak_memory_mb: float | None = None
    time_limit: float | None = None
    gap_limit: float = 0.0
    threads: int | None = None
    method_used: str = ""
    objective_field: str = ""
    message: str = ""
    versions: str = ""
    platform: str = ""
    instance_digest: str = ""
    key: str = ""
    trace: tuple[Moment, ...] = ()

    @property
    def contender(self) -> str:
        return " on ".join(filter(None, (self.method, self.solver))) or "default"

    @property
    def sign(self) -> int:
        """Times this, a lower objective is better."""
        return -1 if self.objective_field in MAXIMISED else 1

    @property
    def sound(self) -> bool:
        return self.objective is not None and self.check != "failed" and self.status not in FAILURES

    def time_to_reach(self, target: float) -> float | None:
        """When the run first had a plan at least as good as `target`; None if it never had."""
        reach = self.sign * target + 1e-8 * abs(target)
        if self.objective is None or not self.sound or self.sign * self.objective > reach:
            return None
        return next((m.elapsed for m in self.trace if m.best is not None and self.sign * m.best <= reach), self.seconds)


COLUMNS = tuple(column.name for column in fields(Row) if column.name not in ("key", "trace"))


def key_of(job: Job) -> str:
    """Equal for two jobs only if the row of one may stand for the other."""
    settings = job.solve_arguments() | {"time_limit": float(job.time_limit), "gap": float(job.gap)}
    return digest([__version__, job.instance.digest, settings, job.memory_limit and float(job.memory_limit)])


def _finite(figure: float | None) -> float | None:
    return float(figure) if figure is not None and math.isfinite(figure) else None


def _build_seconds(trace: list[Moment]) -> float:
    """The time before a first report of building is building too: imports, and a model made without a word."""
    spans = [after.elapsed - now.elapsed for now, after in pairwise(trace) if now.stage.startswith("building")]
    return sum(spans, trace[0].elapsed if trace[0].stage.startswith("building") else 0.0)


def row_of(job: Job, report: Report) -> Row:
    facts, instance = report.facts, job.instance
    objective, bound, seconds = (_finite(facts.get(name)) for name in ("objective", "bound", "seconds"))
    trace = [Moment(m.elapsed, m.stage, _finite(m.best), _finite(m.bound)) for m in report.trace]
    if seconds is not None:
        trace.append(Moment(seconds, "done", objective, bound))
    told = (
        "check",
        "checked_objective",
        "threads",
        "method_used",
        "objective_field",
        "message",
        "versions",
        "platform",
    )
    row = Row(
        *(instance.name, instance.problem, job.method or "", job.solver or "", job.seed or 0),
        status=facts.get("failure") or facts["status"],
        objective=objective,
        bound=bound,
        gap=None if objective is None or bound is None else _finite(relative_gap(objective, bound)),
        seconds=seconds,
        first_plan_seconds=next((moment.elapsed for moment in trace if moment.best is not None), None),
        peak_memory_mb=max(facts.get("peak", 0), facts.get("own_peak", 0)) or None,
        time_limit=job.time_limit,
        gap_limit=job.gap,
        instance_digest=instance.digest,
        key=key_of(job),
        trace=tuple(trace),
        **{name: facts[name] for name in told if facts.get(name) is not None},
    )
    if seconds is None:
        return row
    building = _build_seconds(trace)
    best_at = None if objective is None else row.time_to_reach(objective)
    return replace(row, build_seconds=building, solve_seconds=seconds - building, best_plan_seconds=best_at)


def best_plans(rows: Iterable[Row]) -> dict[str, Row]:
    """By instance digest, the row with the best plan among those that did not fail their check."""
    ranked = sorted((row for row in rows if row.sound), key=lambda row: -row.sign * (row.objective or 0))
    return {row.instance_digest: row for row in ranked}


def _flag(row: Row, best: Row | None) -> str:
    if row.check == "failed":
        return "the plan failed its check"
    if best is None or best.objective is None:
        return ""
    plan = f"a checked plan of {best.objective:.10g} by {best.contender}"
    limit = best.sign * best.objective + TOLERANCE * abs(best.objective)
    if row.status == "infeasible":
        return f"called infeasible, but there is {plan}"
    if row.bound is not None and best.sign * row.bound > limit:
        return f"bound {'above' if best.sign > 0 else 'below'} {plan}"
    if row.status == "optimal" and row.objective is not None:
        beaten = best.sign * row.objective - row.gap_limit * abs(row.objective) > limit
        return f"called optimal, but there is {plan}" if beaten else ""
    return ""


def flagged(rows: Iterable[Row], evidence: Iterable[Row]) -> list[Row]:
    """The rows, each marked if a checked plan among `evidence` contradicts it."""
    best = best_plans(row for row in evidence if row.check == "passed")
    return [replace(row, flag=_flag(row, best.get(row.instance_digest))) for row in rows]

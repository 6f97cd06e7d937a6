"""Performance profiles and convergence curves.

A case is one instance under one seed. A contender's ratio on a case is its time over the least time of any
contender, and its profile at x is the share of all cases with a ratio of at most x. A case that it does not finish
never counts, so the right end of a profile is the share that it finished.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from optmaint.bench.rows import Row

# Below this a time is noise.
SHORTEST_SECONDS = 0.01
NEAR = 0.01
Curve = list[tuple[float, float]]


@dataclass(frozen=True)
class Series:
    contender: str
    points: Curve
    dashed: bool = False


def contenders(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(row.contender for row in rows))


def proof_seconds(row: Row) -> float | None:
    return row.seconds if row.status in ("optimal", "infeasible") and not row.flag else None


def near_best_seconds(row: Row, best: Mapping[str, Row]) -> float | None:
    target = best[row.instance_digest].objective if row.instance_digest in best else None
    return None if target is None else row.time_to_reach(target + row.sign * NEAR * abs(target))


def _case(row: Row) -> tuple[str, int]:
    return row.instance, row.seed


def distribution(rows: Sequence[Row], measure: Callable[[Row], float | None]) -> list[Series]:
    """For each contender, the share of all cases whose measure is at most x."""
    cases, figures = len(set(map(_case, rows))), defaultdict(list)
    for row in rows:
        if (figure := measure(row)) is not None:
            figures[row.contender].append(figure)
    return [
        Series(name, [(figure, rank / cases) for rank, figure in enumerate(sorted(figures[name]), 1)])
        for name in contenders(rows)
    ]


def performance_profile(rows: Sequence[Row], seconds: Callable[[Row], float | None]) -> list[Series]:
    def floored(row: Row) -> float | None:
        return None if (taken := seconds(row)) is None else max(taken, SHORTEST_SECONDS)

    least: dict[tuple[str, int], float] = {}
    for row in rows:
        if taken := floored(row):
            least[_case(row)] = min(taken, least.get(_case(row), taken))
    return distribution(rows, lambda row: (taken := floored(row)) and taken / least[_case(row)])


def excess(figure: float, best: Row) -> float:
    """How much worse than the best plan, as a share of it. Negative for a bound."""
    reference = best.objective or 0.0
    return best.sign * (figure - reference) / (abs(reference) or 1.0)


def convergence(row: Row, best: Row) -> list[Series]:
    """The run's plan and bound against time, relative to the best plan of any run."""
    curves = []
    for name, better in (("best", min), ("bound", max)):
        points: Curve = []
        for moment in row.trace:
            if (figure := getattr(moment, name)) is not None:
                level = excess(figure, best)
                points.append(
                    (max(moment.elapsed, SHORTEST_SECONDS), better(level, points[-1][1]) if points else level)
                )
        curves.append(Series(row.contender, points, dashed=name == "bound"))
    return curves

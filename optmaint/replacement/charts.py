"""The picture of a policy: its curve, the answer on it, and the level of never acting."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from optmaint.base import views
from optmaint.core.arrays import Array

Curve = Callable[[Array], Array]
_MOST_OTHER_CURVES = 7


def words(field: str) -> str:
    return field.replace("_", " ")


def curve_chart(
    curve: Curve,
    labels: tuple[str, str],
    answer: tuple[float, float | None],
    typical: float,
    *,
    optimal: bool,
    never_label: str = "run to failure",
    others: Mapping[str, Curve] | None = None,
) -> views.Chart:
    """`labels` name the decision and the objective, and `answer` holds their values. `typical` sets the scale if the
    answer cannot. `others` are drawn dashed.
    """
    (decision, objective), (at, value) = map(words, labels), answer
    finite = 0 < at < math.inf
    end = max(3 * at, min(1.5 * typical, 8 * at)) if finite else 3 * typical
    times = np.union1d(np.linspace(0, end, 301)[1:], [at] if finite else [])
    lines = {objective: curve(times)}
    lines |= {name: other(times) for name, other in list((others or {}).items())[:_MOST_OTHER_CURVES]}
    marks: list[views.Mark] = [
        views.Line(times, np.where(np.isfinite(values), values, np.nan), name, dashed=index > 0)
        for index, (name, values) in enumerate(lines.items())
    ]
    never = float(curve(np.array([math.inf]))[0])
    if math.isfinite(never):
        marks.append(views.Level(never, f"{never_label}: {never:.5g}"))
    if at < math.inf and value is not None:
        marks.append(views.Points([at], [value], f"{'optimum' if optimal else 'given'}: {at:.5g}", highlight=True))
    # The curve soars towards 0, and would flatten the part that matters.
    shown = np.concatenate(
        [values[times >= min(end / 6, at / 2.5)] for values in lines.values()] + [[never, value or never]]
    )
    title = f"{objective.capitalize()} against {decision}" + (': "never" is best' if optimal and at == math.inf else "")
    return views.Chart(title, decision, objective, marks, x_range=(0, end), y_range=_padded(shown))


def _padded(values: Array) -> tuple[float, float] | None:
    finite = values[np.isfinite(values)]
    if not finite.size or np.ptp(finite) <= 1e-9 * np.abs(finite).max():
        return None
    return finite.min() - 0.1 * np.ptp(finite), finite.max() + 0.15 * np.ptp(finite)

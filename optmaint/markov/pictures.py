"""Charts that several Markov models share."""

from collections.abc import Mapping, Sequence

import numpy as np

from optmaint.base.views import Chart, Line, Points
from optmaint.markov.states import positions

_MOST_TICKS = 40
_MOST_GROUPS = 8


def state_ticks(states: Sequence[str]) -> dict[float, str]:
    """Names along an axis, or none if there are too many to read."""
    return dict(enumerate(states)) if len(states) <= _MOST_TICKS else {}


def by_state_chart(
    title: str, label: str, values: Mapping[str, float], groups: Mapping[str, str] | None = None
) -> Chart:
    """A dot per state, the first on top, coloured by its group if there are few enough of those."""
    states, figures = list(values), np.array(list(values.values()))
    labels = list(dict.fromkeys(groups.values())) if groups else []
    codes = positions(groups.values(), labels) if groups else np.zeros(len(states))
    if not 0 < len(labels) <= _MOST_GROUPS:
        labels, codes = [""], np.zeros(len(states))
    marks = [Points(figures[codes == code], np.flatnonzero(codes == code), name) for code, name in enumerate(labels)]
    return Chart(title, label, "state", marks, y_range=(len(states) - 0.5, -0.5), y_ticks=state_ticks(states))


def over_time_chart(times: Sequence[float], probabilities: Mapping[str, Sequence[float]]) -> Chart:
    """A line for each of the states that are likeliest at some time."""
    likeliest = set(sorted(probabilities, key=lambda state: -max(probabilities[state]))[:_MOST_GROUPS])
    order = np.argsort(times)
    mark = Line if len(times) > 1 else Points
    marks = [mark(np.take(times, order), np.take(p, order), s) for s, p in probabilities.items() if s in likeliest]
    return Chart("State probabilities", "time", "probability", marks)

"""Charts that several Markov models share."""

from collections.abc import Mapping, Sequence

import numpy as np

from optmaint.base.views import Chart, Points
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

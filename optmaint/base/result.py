"""What solving any problem gives."""

import math
import os
from typing import TYPE_CHECKING, Any, Literal

from pydantic import PrivateAttr

from optmaint.base.data import Data
from optmaint.base.plain import plain
from optmaint.base.views import Chart, TextTable
from optmaint.errors import InputError
from optmaint.version import FORMAT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Status = Literal["optimal", "feasible", "evaluated", "infeasible", "unknown"]


def efficiency_of(cost: float, baseline: float) -> float:
    """How many times dearer the baseline is; 1 if both are free."""
    if cost:
        return baseline / cost
    return math.inf if baseline else 1.0


class Result(Data):
    """Frozen data with named fields. A field that does not apply is None, and is left out of `to_dict`."""

    problem: str = ""
    """The problem's name."""
    status: Status
    """`optimal`, `feasible`, `evaluated`, `infeasible` or `unknown`."""
    method: str
    """How the answer was computed."""
    message: str | None = None
    """Why there is no answer, or why the search stopped."""
    warnings: tuple[str, ...] = ()
    """What to know before relying on the answer."""

    _instance: Any = PrivateAttr(default=None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self.to_dict() == other.to_dict()

    __hash__ = None  # type: ignore[assignment]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON would hold it: "never" is None."""
        return {"format": FORMAT} | plain(self)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the result as a matplotlib figure, and save it if given a path (.png, .svg or .pdf)."""
        if not self._is_drawable():
            raise InputError(f"there is no answer to plot: the status is {self.status}")
        if self._instance is None:
            raise InputError("a plot needs the instance: solve it, or pass instance= to load_result")
        charts = self._charts(self._instance)
        if not charts:
            raise InputError(f"this {self.problem} result has nothing to plot")
        from optmaint.report.plots import draw

        return draw(charts, path)

    def _is_drawable(self) -> bool:
        return self.status not in ("infeasible", "unknown")

    def _charts(self, instance: Any) -> list[Chart]:
        """The pictures of this result, top to bottom. `instance` is the problem that it answers."""
        return []

    def _tables(self) -> dict[str, TextTable | None]:
        """By field, a table to print in place of the default layout, or None to leave the field to the JSON."""
        return {}

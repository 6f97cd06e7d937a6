"""How a result describes its tables and pictures, without knowing what will draw them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from optmaint.core.arrays import Values


@dataclass(frozen=True)
class Numeral:
    """A number in a table, with the way to write it."""

    value: float
    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class TextTable:
    """Cells are numbers, dates, None or text; the renderer formats them and shortens a long table."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True)
class Line:
    x: Values
    y: Values
    label: str = ""
    steps: bool = False
    dashed: bool = False


@dataclass(frozen=True)
class Band:
    x: Values
    low: Values
    high: Values
    label: str = ""
    steps: bool = False


@dataclass(frozen=True)
class Points:
    x: Values
    y: Values
    label: str = ""
    # One answer to stand out, such as an optimum, as against observations.
    highlight: bool = False


@dataclass(frozen=True)
class Level:
    """A horizontal line across the chart."""

    y: float
    label: str = ""


@dataclass(frozen=True)
class Instants:
    """Vertical lines across the chart."""

    x: Values
    label: str = ""


@dataclass(frozen=True)
class Spans:
    """Shaded ranges of x across the chart."""

    ranges: Sequence[tuple[float, float]]
    label: str = ""


@dataclass(frozen=True)
class Bars:
    """Horizontal bars, the first on top. Several series in one chart share their names."""

    names: Sequence[str]
    values: Values
    label: str = ""


@dataclass(frozen=True)
class Segments:
    """Horizontal stretches from `starts` to `ends` at heights `y`, each with an optional text."""

    y: Values
    starts: Values
    ends: Values
    texts: Sequence[str] = ()
    label: str = ""


@dataclass(frozen=True)
class Regions:
    """A map: `codes[row, column]` at (x[column], y[row]) indexes `labels`; a negative code is left blank."""

    x: Values
    y: Values
    codes: Values
    labels: Sequence[str]


Mark = Line | Band | Points | Level | Instants | Spans | Bars | Segments | Regions


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    marks: Sequence[Mark]
    log_x: bool = False
    log_y: bool = False
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None
    x_ticks: dict[float, str] = field(default_factory=dict)
    y_ticks: dict[float, str] = field(default_factory=dict)

"""Drawing the charts that results describe."""

import io
import os
import warnings
from collections.abc import Iterator, Sequence
from itertools import cycle
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from optmaint.base import views
from optmaint.errors import InputError
from optmaint.files.writing import write_files

# Okabe and Ito's palette, which stays distinct with colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#7F7F7F", "#B8A900", "#000000")
_ACCENT = "#D55E00"
_FORMATS = (".png", ".svg", ".pdf")
# Users' names may hold dollar signs, which are not mathematics.
_STYLE = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False, "font.size": 9.5}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Shows in a notebook without pyplot and its global state."""
        return image_bytes(self, "png")


def image_format(path: str | os.PathLike[str]) -> str:
    if (suffix := Path(path).suffix.lower()) not in _FORMATS:
        raise InputError(f"{path}: name the picture with one of {', '.join(_FORMATS)}")
    return suffix[1:]


def image_bytes(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=kind, dpi=130)
    return buffer.getvalue()


def draw(charts: Sequence[views.Chart], path: str | os.PathLike[str] | None = None) -> Figure:
    heights = [_height(chart) for chart in charts]
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = _Figure(figsize=(9, sum(heights)), layout="constrained")
        panels = figure.subplots(len(charts), squeeze=False, height_ratios=heights)[:, 0]
        for chart, axes in zip(charts, panels, strict=True):
            _draw_chart(chart, axes)
    if path is not None:
        write_files({Path(path): image_bytes(figure, image_format(path))})
    return figure


def _height(chart: views.Chart) -> float:
    rows = max([len(chart.y_ticks), *(len(mark.names) for mark in chart.marks if isinstance(mark, views.Bars))])
    return float(np.clip(1.2 + 0.19 * rows, 4.0, 14.0))


def _short(text: str) -> str:
    text = "".join(c if c.isprintable() else " " for c in text)
    return text if len(text) <= 48 else text[:45] + "..."


def _draw_chart(chart: views.Chart, axes: Axes) -> None:
    colours = cycle(COLOURS)
    bars = [mark for mark in chart.marks if isinstance(mark, views.Bars)]
    for index, series in enumerate(bars):
        height, places = 0.8 / len(bars), np.arange(len(series.names))
        axes.barh(places - 0.4 + height * (index + 0.5), series.values, height, color=next(colours), label=series.label)
        axes.set_yticks(places, map(_short, series.names))
        axes.set_ylim(len(places) - 0.5, -0.5)
    for mark in chart.marks:
        _draw_mark(mark, axes, colours)
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    axes.set_title(chart.title, loc="left", fontweight="bold")
    for axis, log, ticks in ((axes.xaxis, chart.log_x, chart.x_ticks), (axes.yaxis, chart.log_y, chart.y_ticks)):
        if log:
            axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(matplotlib.ticker.LogFormatter(minor_thresholds=(1.5, 0.4)))
        if ticks:
            axis.set_ticks(list(ticks), map(_short, ticks.values()))
    if chart.x_range:
        axes.set_xlim(*chart.x_range)
    if chart.y_range:
        axes.set_ylim(*chart.y_range)
    axes.grid(color="#E4E4E4", linewidth=0.6)
    axes.set_axisbelow(True)
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        axes.legend(handles, map(_short, labels), frameon=False, loc="upper left", bbox_to_anchor=(1, 1))


def _draw_mark(mark: views.Mark, axes: Axes, colours: Iterator[str]) -> None:
    match mark:
        case views.Line():
            style, drawn = "--" if mark.dashed else "-", "steps-post" if mark.steps else "default"
            axes.plot(mark.x, mark.y, style, drawstyle=drawn, color=next(colours), label=mark.label, linewidth=1.6)
        case views.Band():
            step = "post" if mark.steps else None
            axes.fill_between(mark.x, mark.low, mark.high, step=step, color="#999", alpha=0.25, lw=0, label=mark.label)  # type: ignore[arg-type]
        case views.Points():
            colour, size = (_ACCENT, 55) if mark.highlight else (next(colours), 22 if np.size(mark.x) < 500 else 5)
            axes.scatter(mark.x, mark.y, size, color=colour, label=mark.label, zorder=3, linewidths=0)
        case views.Level():
            axes.axhline(mark.y, color="#555555", linestyle=":", label=mark.label)
        case views.Instants():
            across = axes.get_xaxis_transform()
            axes.vlines(mark.x, 0, 1, transform=across, color=_ACCENT, linewidth=1, label=mark.label)
        case views.Spans():
            spans = [(start, end - start) for start, end in mark.ranges]
            across = axes.get_xaxis_transform()
            axes.broken_barh(spans, (0, 1), transform=across, color=next(colours), alpha=0.2, lw=0, label=mark.label)
        case views.Segments():
            starts, widths = np.asarray(mark.starts), np.subtract(mark.ends, mark.starts)
            drawn_bars = axes.barh(mark.y, widths, 0.6, starts, color=next(colours), edgecolor="w", label=mark.label)
            if mark.texts:
                axes.bar_label(drawn_bars, list(map(_short, mark.texts)), label_type="center", color="white")
        case views.Regions():
            palette = [next(colours) for _ in mark.labels]
            codes, top = np.ma.masked_less(mark.codes, 0), len(palette) - 0.5
            axes.pcolormesh(mark.x, mark.y, codes, cmap=ListedColormap(palette), vmin=-0.5, vmax=top, shading="nearest")
            for colour, label in zip(palette, mark.labels, strict=True):
                axes.scatter([], [], 60, marker="s", color=colour, label=label)

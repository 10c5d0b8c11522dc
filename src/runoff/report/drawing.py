"""Charts on Matplotlib axes, for `plot()`. Labels are always plain text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import FuncFormatter, MaxNLocator

from runoff.core.charts import Chart, Charts, Fan, HeatMap, Plot, Waterfall
from runoff.core.notes import NotAvailable, OptionError, listed
from runoff.core.tables import printable
from runoff.report import look
from runoff.report.look import COLOURS, GREY, QUIET

SIZE = (5.4, 3.3)

_STYLE: Any = {"text.parse_math": False, "font.size": 9}
_MOST_DRAWN = 900


def plot(charts: Charts, kind: str | None, ax: Axes | None) -> Axes:
    if not charts:
        raise NotAvailable("no-plot", "This result has no figures to plot.")
    if kind is not None and kind not in charts:
        raise OptionError("bad-option", f"This result's plots are {listed(charts, 12)}, not {kind}.")
    return _drawn(charts[kind or next(iter(charts))](), ax)


def _drawn(chart: Chart, ax: Axes | None) -> Axes:
    with mpl.rc_context(_STYLE):
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.figure(figsize=SIZE, layout="constrained").subplots()
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[["left", "bottom"]].set_color(GREY)
        ax.tick_params(color=GREY, labelsize=8)
        ax.set_axisbelow(True)
        match chart:
            case Plot():
                _plot(ax, chart)
            case Fan():
                _fan(ax, chart)
            case HeatMap():
                _heat_map(ax, chart)
            case Waterfall():
                _waterfall(ax, chart)
        ax.set_title(printable(chart.title), loc="left", fontsize=10, fontweight="bold")
    return ax


def _scale(axis: Any, kind: str) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: look.tick_text(value, kind)))
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))


def _label(axis: Any, labels: Sequence[object], offset: float = 0.0) -> None:
    shown, slanted = look.shown_labels(labels, across=axis.axis_name == "x")
    slant = {"rotation": 30, "ha": "right"} if slanted else {}
    size = min(8, 160 / max(len(shown), 1))
    axis.set_ticks(np.array(list(shown)) + offset, list(shown.values()), parse_math=False, fontsize=size, **slant)


def _frame(ax: Axes, caption: str, kind: str) -> None:
    ax.set_xlabel(caption, fontsize=8, color=QUIET)
    if kind:
        ax.grid(axis="y", color=look.GRID, linewidth=0.7)
        _scale(ax.yaxis, kind)
    else:
        ax.set_yticks([])


def _plot(ax: Axes, chart: Plot) -> None:
    if chart.band is not None:
        ax.axhspan(*chart.band, color=look.BAND)
        ax.set_ylim(-0.03, 1.03)
    width = 0.8 / max(len(chart.series), 1)
    for at, series in enumerate(chart.series):
        y = np.array(series.y, dtype=float)
        x = np.arange(y.size) if series.x is None else series.x
        style: dict[str, Any] = {
            "label": series.name,
            "color": COLOURS[(at if series.group is None else series.group) % len(COLOURS)],
        }
        match series.style:
            case "bars":
                ax.bar(x + (at + 0.5) * width - 0.4, y, width, **style)
            case "line" | "curve":
                ax.plot(x, y, marker="o" * (series.style == "line"), markersize=3, **style)
            case "points":
                ax.scatter(x, y, s=12, alpha=0.6, linewidths=0, rasterized=y.size > _MOST_DRAWN, **style)
            case "area":
                ax.stairs(y, x, fill=True, alpha=0.45, **style)
            case "ray":
                ax.axline((0, 0), slope=float(y / x), linewidth=1.2, **style)
            case "mark":
                ax.axvline(float(x), linewidth=1.2, linestyle="--", **style)
    if chart.labels is None:
        _scale(ax.xaxis, chart.x_kind)
    else:
        _label(ax.xaxis, chart.labels)
    _frame(ax, chart.caption, chart.kind)
    if len(chart.series) > 1:
        ax.legend(frameon=False, fontsize=8)


def _fan(ax: Axes, chart: Fan) -> None:
    for row, colour in look.fan_colours(chart).items():
        ax.plot(chart.known[row], color=colour, linewidth=1.3, marker="o", markersize=2 * (len(chart.ages) <= 20))
        if chart.completed is not None:
            ax.plot(chart.completed[row], color=colour, linewidth=1, linestyle=":")
    _label(ax.xaxis, chart.ages)
    _frame(ax, look.fan_caption(chart), chart.kind)


def _heat_map(ax: Axes, chart: HeatMap) -> None:
    (stops, shades), large = look.shading(chart), chart.shades.size > _MOST_DRAWN
    edges = "none" if large else "white"
    ax.pcolormesh(
        np.ma.masked_invalid(shades),
        edgecolors=edges,
        linewidth=0.5,
        rasterized=large,
        cmap=LinearSegmentedColormap.from_list("shades", list(stops)),
        vmin=0,
        vmax=1,
    )
    if max(shades.shape) <= look.MOST_WRITTEN:
        size = min(7, 84 / max(len(chart.columns), 1))
        for row, column in np.argwhere(~np.isnan(shades)).tolist():
            text = look.cell_text(chart.values[row, column], chart.kind)
            ax.text(column + 0.5, row + 0.5, text, ha="center", va="center", fontsize=size)
    if chart.struck is not None and chart.struck.any():
        rows, columns = np.nonzero(chart.struck)
        ax.hlines(rows + 0.5, columns + 0.08, columns + 0.92, color=look.RED, linewidth=1.3)
    ax.set_ylim(len(chart.rows), 0)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    _label(ax.xaxis, chart.columns, 0.5)
    _label(ax.yaxis, chart.rows, 0.5)
    ax.set_xlabel(chart.caption, fontsize=8, color=QUIET)
    ax.set_ylabel(chart.row_caption, fontsize=8, color=QUIET)


def _waterfall(ax: Axes, chart: Waterfall) -> None:
    (starts, ends), (colours, texts) = chart.bars, zip(*look.fall_marks(chart), strict=True)
    places = np.arange(len(ends))
    bars = ax.bar(places, np.abs(ends - starts), 0.7, np.minimum(starts, ends), color=colours)
    ax.bar_label(bars, texts, fontsize=8, padding=2)
    ax.hlines(ends[:-1], places[:-1] - 0.35, places[1:] + 0.35, color=GREY, linewidth=0.6)
    ax.margins(y=0.1)
    _label(ax.xaxis, chart.labels)
    _frame(ax, look.fall_caption(chart), "money")

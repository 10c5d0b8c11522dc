"""Charts in one style, drawn on Matplotlib axes. Labels are always plain text."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from runoff.core.charts import Chart, Charts, Fan, HeatMap, Plot
from runoff.core.notes import NotAvailable, OptionError, listed
from runoff.core.tables import printable

NAVY, ORANGE, TEAL, GREY = "#1f4e79", "#d9822b", "#3a9188", "#8a94a0"
QUIET = "#55606c"
COLOURS = (NAVY, ORANGE, TEAL, GREY)
SIGNED = LinearSegmentedColormap.from_list("signed", ["#6f9fcb", "#ffffff", "#e8a560"])
RISING = LinearSegmentedColormap.from_list("rising", ["#f2f6fa", "#7fa9d1"])
SIZE = (5.4, 3.3)

_STYLE: Any = {"text.parse_math": False, "font.size": 9, "svg.fonttype": "none", "svg.hashsalt": "runoff"}
_MOST_TICKS, _MOST_WRITTEN, _SHORT_LABEL, _MOST_DRAWN = 12, 16, 7, 900
_MARGINS = {"left": 0.11, "right": 0.98, "bottom": 0.14, "top": 0.91}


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
        ax.set_title(printable(chart.title), loc="left", fontsize=10, fontweight="bold")
    return ax


def svg(chart: Chart) -> str:
    """For a page: no prologue, no date, and text left as text."""
    out = io.StringIO()
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        # The browser draws the text, so a glyph that Matplotlib's font lacks is no loss.
        warnings.simplefilter("ignore", UserWarning)
        figure = Figure(figsize=SIZE)
        ax = _drawn(chart, figure.subplots(gridspec_kw=_MARGINS))
        # Fitting the margins draws everything twice more, so only long or slanted labels get it.
        labels = [*ax.get_xticklabels(), *ax.get_yticklabels()]
        if any(len(label.get_text()) > _SHORT_LABEL or label.get_rotation() for label in labels):
            figure.set_layout_engine("constrained")
        figure.savefig(out, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    body = out.getvalue()
    head, _, rest = body[body.index("<svg") :].partition(">")
    return re.sub(r' (?:xmlns(?::xlink)?|width|height)="[^"]*"', "", head) + ">" + re.sub(r'<g id="[\w.]+"', "<g", rest)


def short_amount(value: float, position: Any = None) -> str:
    size, suffix = next(((s, x) for s, x in ((1e9, "bn"), (1e6, "m"), (1e3, "k")) if abs(value) >= s), (1.0, ""))
    return (
        f"{value / size:z.{4 if position is not None else 2}g}{suffix}"
        if abs(value / size) < 100
        else f"{value / size:,.0f}{suffix}"
    )


def scale(axis: Any, kind: str) -> None:
    """Tick labels for money, percent, or plain numbers."""
    formats = {"money": short_amount, "percent": lambda v, _: f"{100 * v:z.4g}%", "plain": lambda v, _: f"{v:z.4g}"}
    axis.set_major_formatter(FuncFormatter(formats[kind]))
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))


def label_ticks(axis: Any, labels: Sequence[object], offset: float = 0.0) -> None:
    """Periods may be thinned out; names may not, so they are slanted instead."""
    texts = [text if len(text := printable(str(label))) <= 24 else f"{text[:23]}\u2026" for label in labels]
    if not all(re.search(r"\d|^tail", text) for text in texts) and len(texts) <= 30:
        slant = {"rotation": 30, "ha": "right"} if axis.axis_name == "x" and sum(map(len, texts)) > 40 else {}
        axis.set_ticks(
            np.arange(len(texts)) + offset, texts, parse_math=False, fontsize=min(8, 160 / max(len(texts), 1)), **slant
        )
        return
    most = _MOST_TICKS if axis.axis_name == "y" else min(_MOST_TICKS, 64 // (max(map(len, texts), default=1) + 1))
    at = range(0, len(texts), -(-len(texts) // most) or 1)
    axis.set_ticks([place + offset for place in at], [texts[place] for place in at], parse_math=False)


def _frame(ax: Axes, caption: str, kind: str) -> None:
    ax.set_xlabel(caption, fontsize=8, color=QUIET)
    if kind:
        ax.grid(axis="y", color="#e6e9ed", linewidth=0.7)
        scale(ax.yaxis, kind)
    else:
        ax.set_yticks([])


def _plot(ax: Axes, chart: Plot) -> None:
    if chart.band is not None:
        ax.axhspan(*chart.band, color="#eef2f6")
        ax.set_ylim(-0.03, 1.03)
    width = 0.8 / max(len(chart.series), 1)
    for at, series in enumerate(chart.series):
        y = np.array(series.y, dtype=float)
        x = np.arange(y.size) if series.x is None else series.x
        look: dict[str, Any] = {
            "label": series.name,
            "color": COLOURS[(at if series.group is None else series.group) % len(COLOURS)],
        }
        match series.style:
            case "bars":
                ax.bar(x + (at + 0.5) * width - 0.4, y, width, **look)
            case "line" | "curve":
                ax.plot(x, y, marker="o" * (series.style == "line"), markersize=3, **look)
            case "points":
                ax.scatter(x, y, s=12, alpha=0.6, linewidths=0, rasterized=y.size > _MOST_DRAWN, **look)
            case "area":
                ax.stairs(y, x, fill=True, alpha=0.45, **look)
            case "ray":
                ax.axline((0, 0), slope=float(y / x), linewidth=1.2, **look)
            case "mark":
                ax.axvline(float(x), linewidth=1.2, linestyle="--", **look)
    if chart.labels is None:
        scale(ax.xaxis, chart.x_kind)
    else:
        label_ticks(ax.xaxis, chart.labels)
    _frame(ax, chart.caption, chart.kind)
    if len(chart.series) > 1:
        ax.legend(frameon=False, fontsize=8)


def _fan(ax: Axes, chart: Fan) -> None:
    """From grey (oldest) to navy. Projections are dotted."""
    known, completed = chart.known, chart.completed
    shades = LinearSegmentedColormap.from_list("age", ["#b9c2cc", TEAL, NAVY])(np.linspace(0, 1, len(known)))
    for row in range(len(known) - 1, -1, -(len(known) // 40 + 1)):
        ax.plot(known[row], color=shades[row], linewidth=1.3, marker="o", markersize=2 * (len(chart.ages) <= 20))
        if completed is not None:
            ax.plot(completed[row], color=shades[row], linewidth=1, linestyle=":")
    label_ticks(ax.xaxis, chart.ages)
    _frame(ax, "Development; younger origins are darker" + ", projections dotted" * (completed is not None), chart.kind)


def _written(value: float, kind: str) -> str:
    if kind == "money":
        return short_amount(value)
    return f"{value:z.{2 if kind == 'correlation' or value > 9.9 else 3}f}"


def _heat_map(ax: Axes, chart: HeatMap) -> None:
    shades, large = chart.shades, chart.shades.size > _MOST_DRAWN
    reach = float(np.nanmax(np.abs(shades), initial=0)) or 1.0
    colours, lowest = (RISING, 0.0) if chart.kind == "money" else (SIGNED, -reach)
    edges = "none" if large else "white"
    ax.pcolormesh(
        np.ma.masked_invalid(shades),
        edgecolors=edges,
        linewidth=0.5,
        rasterized=large,
        cmap=colours,
        vmin=lowest,
        vmax=reach,
    )
    if max(shades.shape) <= _MOST_WRITTEN:
        size = min(7, 84 / max(len(chart.columns), 1))
        for row, column in np.argwhere(~np.isnan(shades)).tolist():
            text = _written(chart.values[row, column], chart.kind)
            ax.text(column + 0.5, row + 0.5, text, ha="center", va="center", fontsize=size)
    if chart.struck is not None and chart.struck.any():
        rows, columns = np.nonzero(chart.struck)
        ax.hlines(rows + 0.5, columns + 0.08, columns + 0.92, color="#b3261e", linewidth=1.3)
    ax.set_ylim(len(chart.rows), 0)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    label_ticks(ax.xaxis, chart.columns, 0.5)
    label_ticks(ax.yaxis, chart.rows, 0.5)
    ax.set_xlabel(chart.caption, fontsize=8, color=QUIET)
    ax.set_ylabel(chart.row_caption, fontsize=8, color=QUIET)

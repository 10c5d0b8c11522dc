"""A few kinds of chart in one style, drawn on Matplotlib axes. Labels are always plain text."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from runoff.core.arrays import Floats
from runoff.core.tables import printable

NAVY, ORANGE, TEAL, GREY = "#1f4e79", "#d9822b", "#3a9188", "#8a94a0"
COLOURS = (NAVY, ORANGE, TEAL, GREY)
SIGNED = LinearSegmentedColormap.from_list("signed", ["#6f9fcb", "#ffffff", "#e8a560"])
RISING = LinearSegmentedColormap.from_list("rising", ["#f2f6fa", "#7fa9d1"])
SIZE = (5.4, 3.3)

_STYLE: Any = {"text.parse_math": False, "font.size": 9, "svg.fonttype": "none", "svg.hashsalt": "runoff"}
_MOST_TICKS, _MOST_WRITTEN, _SHORT_LABEL = 12, 16, 7
_MARGINS = {"left": 0.11, "right": 0.98, "bottom": 0.14, "top": 0.91}


@dataclass(frozen=True)
class Chart:
    title: str
    draw: Callable[[Axes], None]

    def on(self, ax: Axes | None = None) -> Axes:
        with mpl.rc_context(_STYLE):
            if ax is None:
                import matplotlib.pyplot as plt

                ax = plt.figure(figsize=SIZE, layout="constrained").subplots()
            ax.spines[["top", "right"]].set_visible(False)
            ax.spines[["left", "bottom"]].set_color(GREY)
            ax.tick_params(color=GREY, labelsize=8)
            ax.set_axisbelow(True)
            self.draw(ax)
            ax.set_title(printable(self.title), loc="left", fontsize=10, fontweight="bold")
        return ax

    def svg(self) -> str:
        """For a page: no prologue, no date, and text left as text."""
        out = io.StringIO()
        with mpl.rc_context(_STYLE), warnings.catch_warnings():
            # The browser draws the text, so a glyph that Matplotlib's font lacks is no loss.
            warnings.simplefilter("ignore", UserWarning)
            figure = Figure(figsize=SIZE)
            ax = self.on(figure.subplots(gridspec_kw=_MARGINS))
            # Fitting the margins draws everything twice more, so only long or slanted labels get it.
            labels = [*ax.get_xticklabels(), *ax.get_yticklabels()]
            if any(len(label.get_text()) > _SHORT_LABEL or label.get_rotation() for label in labels):
                figure.set_layout_engine("constrained")
            figure.savefig(out, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        body = out.getvalue()
        head, _, rest = body[body.index("<svg") :].partition(">")
        return (
            re.sub(r' (?:xmlns(?::xlink)?|width|height)="[^"]*"', "", head)
            + ">"
            + re.sub(r'<g id="[\w.]+"', "<g", rest)
        )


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


def legend(ax: Axes) -> None:
    ax.legend(frameon=False, fontsize=8)


def frame(ax: Axes, x_title: str, y_kind: str) -> None:
    ax.set_xlabel(x_title, fontsize=8, color="#55606c")
    ax.grid(axis="y", color="#e6e9ed", linewidth=0.7)
    scale(ax.yaxis, y_kind)


def bars(ax: Axes, labels: Sequence[object], series: Mapping[str, Any], x_title: str, kind: str = "money") -> None:
    width = 0.8 / len(series)
    for at, (name, values) in enumerate(series.items()):
        places = np.arange(len(labels)) + (at + 0.5) * width - 0.4
        ax.bar(places, np.array(values, dtype=float), width, label=name, color=COLOURS[at % len(COLOURS)])
    label_ticks(ax.xaxis, labels)
    frame(ax, x_title, kind)
    if len(series) > 1:
        legend(ax)


def lines(ax: Axes, labels: Sequence[object], series: Mapping[str, Any], x_title: str, kind: str = "money") -> None:
    for at, (name, values) in enumerate(series.items()):
        ax.plot(np.array(values, dtype=float), marker="o", markersize=3, label=name, color=COLOURS[at % len(COLOURS)])
    label_ticks(ax.xaxis, labels)
    frame(ax, x_title, kind)
    legend(ax)


def curves(ax: Axes, ages: Sequence[object], known: Floats, completed: Floats | None, kind: str = "money") -> None:
    """One line an origin, from grey (oldest) to navy. Projections are dotted."""
    shades = LinearSegmentedColormap.from_list("age", ["#b9c2cc", TEAL, NAVY])(np.linspace(0, 1, len(known)))
    for row in range(len(known) - 1, -1, -(len(known) // 40 + 1)):
        ax.plot(known[row], color=shades[row], linewidth=1.3, marker="o", markersize=2 * (len(ages) <= 20))
        if completed is not None:
            ax.plot(completed[row], color=shades[row], linewidth=1, linestyle=":")
    label_ticks(ax.xaxis, ages)
    frame(ax, "Development; younger origins are darker" + ", projections dotted" * (completed is not None), kind)


def heat_map(
    ax: Axes,
    rows: Sequence[object],
    columns: Sequence[object],
    shades: Floats,
    texts: Callable[[int, int], str],
    *,
    signed: bool,
) -> None:
    reach = float(np.nanmax(np.abs(shades), initial=0)) or 1.0
    options: dict[str, Any] = (
        {"cmap": SIGNED, "vmin": -reach, "vmax": reach} if signed else {"cmap": RISING, "vmin": 0, "vmax": reach}
    )
    large = shades.size > 900
    ax.pcolormesh(
        np.ma.masked_invalid(shades),
        edgecolors="none" if large else "white",
        linewidth=0.5,
        rasterized=large,
        **options,
    )
    if max(shades.shape) <= _MOST_WRITTEN:
        size = min(7, 84 / max(len(columns), 1))
        for row, column in np.argwhere(~np.isnan(shades)).tolist():
            ax.text(column + 0.5, row + 0.5, texts(row, column), ha="center", va="center", fontsize=size)
    ax.set_ylim(len(rows), 0)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    label_ticks(ax.xaxis, columns, 0.5)
    label_ticks(ax.yaxis, rows, 0.5)

"""The colours and labels that all charts share, whether Matplotlib draws them or a page does."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.charts import Fan, HeatMap, Waterfall
from runoff.core.tables import printable

NAVY, ORANGE, TEAL, GREY = "#1f4e79", "#d9822b", "#3a9188", "#8a94a0"
QUIET, GRID, BAND, RED = "#55606c", "#e6e9ed", "#eef2f6", "#b3261e"
COLOURS = (NAVY, ORANGE, TEAL, GREY)
SIGNED, RISING, AGEING = ("#6f9fcb", "#ffffff", "#e8a560"), ("#f2f6fa", "#7fa9d1"), ("#b9c2cc", TEAL, NAVY)
MOST_WRITTEN = 16

_MOST_TICKS, _MOST_ORIGINS = 12, 40


def short_amount(value: float, digits: int = 2) -> str:
    size, suffix = next(((s, x) for s, x in ((1e9, "bn"), (1e6, "m"), (1e3, "k")) if abs(value) >= s), (1.0, ""))
    return f"{value / size:z.{digits}g}{suffix}" if abs(value / size) < 100 else f"{value / size:,.0f}{suffix}"


def money_format(largest: float) -> str:
    """A spreadsheet's, for amounts up to this."""
    decimals = min(max(4 - math.floor(math.log10(largest or 1e4)), 0), 10)
    return "#,##0" + "." * bool(decimals) + "0" * decimals


def tick_text(value: float, kind: str) -> str:
    if kind == "power":
        return f"{10**value:.2g}"
    return (
        short_amount(value, 4) if kind == "money" else f"{100 * value:z.4g}%" if kind == "percent" else f"{value:z.5g}"
    )


def cell_text(value: float, kind: str) -> str:
    return short_amount(value) if kind == "money" else f"{value:z.{2 if kind == 'correlation' or value > 9.9 else 3}f}"


def shown_labels(labels: Sequence[object], *, across: bool) -> tuple[dict[int, str], bool]:
    """By place, and whether they are slanted. Periods may be thinned out; names may not."""
    texts = [text if len(text := printable(str(label))) <= 24 else f"{text[:23]}\u2026" for label in labels]
    if not all(re.search(r"\d|^tail", text) for text in texts) and len(texts) <= 30:
        return dict(enumerate(texts)), across and max(map(len, texts)) * len(texts) > 70
    most = min(_MOST_TICKS, 60 // (max(map(len, texts), default=1) + 1)) if across else _MOST_TICKS
    return {at: texts[at] for at in range(0, len(texts), -(-len(texts) // most) or 1)}, False


def blended(stops: Sequence[str], shares: Floats) -> list[str]:
    """The colours at these shares of the way from the first stop to the last."""
    channels = np.array([list(bytes.fromhex(stop[1:])) for stop in stops]).T
    mixed = [np.interp(shares, np.linspace(0, 1, len(stops)), channel).round().astype(int) for channel in channels]
    return [f"#{red:02x}{green:02x}{blue:02x}" for red, green, blue in zip(*mixed, strict=True)]


def shading(chart: HeatMap) -> tuple[Sequence[str], Floats]:
    """The stops, and each cell's share of the way through them."""
    shades = chart.shades / (float(np.nanmax(np.abs(chart.shades), initial=0)) or 1.0)
    return (RISING, shades) if chart.kind == "money" else (SIGNED, (shades + 1) / 2)


def fan_colours(chart: Fan) -> dict[int, str]:
    """By row that is drawn: from grey (oldest) to navy."""
    count = len(chart.known)
    colours = blended(AGEING, np.linspace(0, 1, count))
    return {row: colours[row] for row in range(count - 1, -1, -(count // _MOST_ORIGINS + 1))}


def fan_caption(chart: Fan) -> str:
    return "Development; younger origins are darker" + ", projections dotted" * (chart.completed is not None)


def fall_marks(chart: Waterfall) -> list[tuple[str, str]]:
    """Each bar's colour and text. Balances are navy, rises orange and falls teal."""
    first, *steps, last = chart.values.tolist()
    moves = [(ORANGE if step > 0 else TEAL, "+" * (step > 0) + short_amount(step, 3)) for step in steps]
    return [(NAVY, short_amount(first, 4)), *moves, (NAVY, short_amount(last, 4))]


def fall_caption(chart: Waterfall) -> str:
    return "The balances are cut off below" * bool(chart.bars[0][0])

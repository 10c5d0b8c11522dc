"""What a chart shows, as plain data. `report/` draws it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from runoff.core.arrays import Floats, Mask
from runoff.core.tables import Table

# A line has a dot at each value and a curve has none. A ray leads from the origin through its point, a mark is
# an upright line at x, and an area fills the steps between the edges x.
Style = Literal["bars", "line", "curve", "points", "area", "ray", "mark"]

_MOST_BARS = 30


@dataclass(frozen=True)
class Series:
    """Without `x`, the values stand at the plot's labels. Series of one `group` share a colour."""

    name: str
    y: Any
    style: Style = "line"
    x: Any = None
    group: int | None = None


@dataclass(frozen=True)
class Plot:
    """`kind` and `x_kind` are money, percent, plain, or power for powers of ten; an empty `kind` hides the axis."""

    title: str
    series: Sequence[Series]
    _: KW_ONLY
    labels: Sequence[object] | None = None
    caption: str = ""
    kind: str = "money"
    x_kind: str = "plain"
    band: tuple[float, float] | None = None


@dataclass(frozen=True)
class Fan:
    """One line an origin, and its projection."""

    title: str
    ages: Sequence[object]
    known: Floats
    completed: Floats | None = None
    kind: str = "money"


@dataclass(frozen=True)
class HeatMap:
    """`values` are written and `shades` coloured. `kind` is money, factor or correlation."""

    title: str
    rows: Sequence[object]
    columns: Sequence[object]
    values: Floats
    shades: Floats
    kind: str
    _: KW_ONLY
    caption: str = ""
    row_caption: str = ""
    struck: Mask | None = None


@dataclass(frozen=True)
class Waterfall:
    """The first and the last value are balances, and those between lead from one to the other."""

    title: str
    labels: Sequence[str]
    values: Floats

    @property
    def bars(self) -> tuple[Floats, Floats]:
        """Where each starts and ends. Balances rise from just below the lowest level, or small steps would not show."""
        ends = np.append(self.values[:-1].cumsum(), self.values[-1])
        floor = ends.min() - (np.ptp(ends) or 1.0) / 2
        floor = max(floor, 0.0) if ends.min() >= 0 else 0.0
        return np.array([floor, *ends[:-2], floor]), ends


Chart = Plot | Fan | HeatMap | Waterfall
Charts = dict[str, Callable[[], Chart]]


def plot_of(
    title: str, style: Style, labels: Any, values: Mapping[str, Any], caption: str = "", kind: str = "money"
) -> Plot:
    series = [Series(name, own, style) for name, own in values.items()]
    return Plot(title, series, labels=list(labels), caption=caption, kind=kind)


def charts_of_table(table: Table) -> Charts:
    """Its first figures as bars, for a result without charts of its own."""
    figures = [column for column in table.columns[table.labels :] if not column.is_text and column.kind != "count"]
    if not figures:
        return {}
    labels = [" / ".join(map(str, row)) for row in zip(*(c.values for c in table.columns[: table.labels]), strict=True)]
    values = {c.heading: c.values[:_MOST_BARS] for c in figures[:3] if c.kind == figures[0].kind}
    kind = figures[0].kind if figures[0].kind in ("money", "percent") else "plain"
    title, first = table.title or figures[0].heading, f"The first {_MOST_BARS}" * (len(labels) > _MOST_BARS)
    return {"table": lambda: plot_of(title, "bars", labels[:_MOST_BARS] or [""], values, first, kind)}

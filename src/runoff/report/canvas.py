"""A sheet of SVG with two axes. Text is always escaped."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.tables import printable
from runoff.report.look import GREY, GRID, QUIET, shown_labels, tick_text

PAGE, PANEL = (540, 330), (420, 270)  # Sizes at which the text stays legible in a report, and in the workbench.
LETTER = 6.4  # The width of a character of a label, on the generous side.


class Axis(NamedTuple):
    low: float
    high: float
    ticks: dict[Any, str]
    slanted: bool = False


def number_axis(values: Sequence[Any], kind: str) -> Axis:
    """It holds all the values with a little room, and has round ticks. Bars and areas stand on its zero."""
    known = np.concatenate([np.zeros(0), *(np.ravel(np.asarray(own, dtype=float)) for own in values)])
    known = known[np.isfinite(known)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    room = 0.05 * (high - low if high - low > 1e-12 * abs(high) else abs(high) or 20)
    low, high = low - room * (low != 0), high + room
    size = 10 ** math.floor(math.log10((high - low) / 6))
    step = next(size * times for times in (1, 2, 5, 10) if (high - low) / (size * times) <= 6.5)
    ticks = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
    return Axis(low, high, {tick: tick_text(tick, kind) for tick in ticks.tolist()} if kind else {})


def label_axis(labels: Sequence[object], *, across: bool = True) -> Axis:
    """Labels that go down the page start at the top."""
    ticks, slanted = shown_labels(labels, across=across)
    last = max(len(labels), 1) - 0.5
    return Axis(-0.5, last, ticks, slanted) if across else Axis(last, -0.5, ticks)


class Canvas:
    def __init__(
        self,
        size: tuple[int, int],
        title: str,
        across: Axis,
        up: Axis,
        captions: tuple[str, str] = ("", ""),
        legend: Sequence[tuple[str, str]] = (),
    ) -> None:
        self._width, self._height = size
        self._across, self._up, self._parts = across, up, list[str]()
        self._left = 12 + LETTER * max(map(len, up.ticks.values()), default=0) + 16 * bool(captions[1])
        reach = LETTER * max(map(len, across.ticks.values()), default=0)
        if across.slanted:
            self._left = max(self._left, 0.8 * LETTER * len(across.ticks[0]) - self._width / len(across.ticks) / 2)
        self._right, self._bottom = (
            self._width - 12.0,
            self._height - 24 - 16 * bool(captions[0]) - reach / 2 * across.slanted,
        )
        self.text(0, 16, title, 'font-size="14" font-weight="650" fill="#1c2530"', "start")
        self._top = self._legend(legend)
        self.text((self._left + self._right) / 2, self._height - 6, captions[0])
        self.text(-(self._top + self._bottom) / 2, 11, captions[1], 'transform="rotate(-90)"')
        for place, text in across.ticks.items():
            x, y = float(self.x(place)), self._bottom + 15
            turned = f'transform="rotate(-30 {x:.1f} {y:.1f})"' * across.slanted
            self.text(x, y, text, turned, "end" if across.slanted else "middle")
        for place, text in up.ticks.items():
            self.text(self._left - 6, float(self.y(place)) + 4, text, anchor="end")

    def _legend(self, entries: Sequence[tuple[str, str]]) -> float:
        x, y = 0.0, 34.0
        for name, colour in entries:
            width = 26 + LETTER * len(name)
            x, y = (0.0, y + 15) if x and x + width > self._width else (x, y)
            self.add(f'<rect x="{x:.0f}" y="{y - 9:.0f}" width="10" height="10" rx="2" fill="{colour}"/>')
            self.text(x + 14, y, name, anchor="start")
            x += width
        return y + 10 if entries else 28

    def x(self, values: Any) -> Floats:
        return _placed(values, self._across, self._left, self._right)

    def y(self, values: Any) -> Floats:
        return _placed(values, self._up, self._bottom, self._top)

    def add(self, element: str) -> None:
        self._parts.append(element)

    def text(self, x: float, y: float, words: str, more: str = "", anchor: str = "middle") -> None:
        if words:
            place = f'x="{x:.1f}" y="{y:.1f}"' + f' text-anchor="{anchor}"' * (anchor != "middle")
            self.add(f"<text {place}{f' {more}' * bool(more)}>{html.escape(printable(words))}</text>")

    def grid(self) -> None:
        across = f"M{self._left:.0f} {{:.1f}}H{self._right:.0f}"
        self.stroke("".join(across.format(float(self.y(tick))) for tick in self._up.ticks), GRID, 1)
        self.stroke(across.format(self._bottom), GREY, 1)

    def stroke(self, path: str, colour: str, width: float, more: str = "") -> None:
        if path:
            self.add(f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width:g}" {more}/>')

    def line(self, x: Any, y: Any, colour: str, width: float = 1.8, more: str = "") -> None:
        """It breaks where a value is unknown."""
        points, path, pen = zip(self.x(x).tolist(), self.y(y).tolist(), strict=True), [], "M"
        for across, up in points:
            is_known = math.isfinite(across + up)
            path += [f"{pen}{across:.1f} {up:.1f}"] * is_known
            pen = "L" if is_known else "M"
        self.stroke("".join(path), colour, width, f'stroke-linejoin="round" {more}')

    def dots(self, x: Any, y: Any, colour: str, size: float, opacity: float = 1) -> None:
        points = np.column_stack([self.x(x), self.y(y)]).round(1)
        path = "".join(
            f"M{a:g} {b:g}h0" for a, b in np.unique(points[np.isfinite(points).all(axis=1)], axis=0).tolist()
        )
        self.stroke(path, colour, size, f'stroke-linecap="round" opacity="{opacity:g}"')

    def boxes(self, x: tuple[Any, Any], y: tuple[Any, Any], colour: str, more: str = "") -> None:
        """Each pair holds the boxes' two edges."""
        edges = np.column_stack(np.broadcast_arrays(*map(self.x, x), *map(self.y, y)))
        rows = edges[np.isfinite(edges).all(axis=1)].tolist()
        if path := "".join(f"M{a:.1f} {c:.1f}H{b:.1f}V{d:.1f}H{a:.1f}z" for a, b, c, d in rows):
            self.add(f'<path d="{path}" fill="{colour}" {more}/>')

    def markup(self) -> str:
        look = f'font-size="11" fill="{QUIET}" text-anchor="middle"'
        return f'<svg viewBox="0 0 {self._width} {self._height}" {look}>{"".join(self._parts)}</svg>'


def _placed(values: Any, axis: Axis, first: float, last: float) -> Floats:
    return np.asarray(first + (np.asarray(values, dtype=float) - axis.low) * (last - first) / (axis.high - axis.low))

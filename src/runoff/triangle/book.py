"""Triangles with keys."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from runoff.core.arrays import Floats, read_only
from runoff.core.notes import OptionError
from runoff.core.results import Refused
from runoff.core.segments import Segments, each_segment, status_counts
from runoff.core.tables import Column
from runoff.triangle.axes import Axes
from runoff.triangle.calendar import When
from runoff.triangle.export import to_chainladder
from runoff.triangle.triangle import Triangle


@dataclass(frozen=True)
class Stack:
    """Triangles on the same axes as one array, which is what kernels take."""

    axes: Axes
    positions: tuple[int, ...]
    triangles: tuple[Triangle, ...]
    cells: Floats


def stacks_of(segments: Iterable[Triangle | Refused]) -> list[Stack]:
    groups: dict[Axes, dict[int, Triangle]] = {}
    axes, group = None, dict[int, Triangle]()
    for position, segment in enumerate(segments):
        if type(segment) is Triangle:
            if segment.axes is not axes:  # Most share one object, which is slow to hash.
                group = groups.setdefault(axes := segment.axes, {})
            group[position] = segment
    return [
        Stack(axes, tuple(g), tuple(g.values()), read_only(np.array([t.cells for t in g.values()])))
        for axes, g in groups.items()
    ]


class Book(Segments[Triangle]):
    """Many triangles. Each has its own origins, ages and valuation."""

    _shows_routine = True

    def __init__(self, segments: Iterable[Triangle | Refused]) -> None:
        super().__init__(list(segments))

    def as_of(self, when: When) -> Book:
        """What was known at an earlier valuation.

        Parameters
        ----------
        when : int, str or date
            A year, or a date such as "2023Q2" or "2023-06-30".

        Returns
        -------
        Book

        Examples
        --------
        >>> book = runoff.read("examples/insurer.csv", value="paid", by="line")
        >>> book.as_of(2023)[0].valuation
        '2023-12-31'
        """
        return Book(each_segment(self, lambda triangle: triangle.as_of(when)))

    def to_grain(self, grain: str, *, year_end: int | None = None) -> Book:
        """The same claims in longer periods.

        Parameters
        ----------
        grain : {"year", "half", "quarter", "month"}
        year_end : int, optional
            The month with which the years end, if not 12.

        Returns
        -------
        Book

        Examples
        --------
        >>> book = runoff.read("examples/braun_liability.csv", by="line")
        >>> len(book.to_grain("year"))
        2
        """
        return Book(each_segment(self, lambda triangle: triangle.to_grain(grain, year_end=year_end)))

    def to_chainladder(self) -> Any:
        """As one `chainladder.Triangle` with an index. A refused segment raises its refusal."""
        return to_chainladder([self[position] for position in range(len(self))])

    def _heading(self) -> str:
        return f"{len(self):,} triangles: {status_counts(self)}"

    def _figures(self) -> list[Column]:
        triangles = [s if isinstance(s, Triangle) else None for s in self]
        return [
            Column("origins", "Origins", [t and len(t.origins) for t in triangles], "count"),
            Column("ages", "Ages", [t and len(t.ages) for t in triangles], "count"),
            Column("valuation", "Valuation", [t and t.valuation for t in triangles], "text"),
            Column("latest_total", "Latest", [t and t.latest_total for t in triangles]),
        ]


def as_book(data: Triangle | Book, function: str) -> Book:
    if isinstance(data, Triangle):
        return Book([data])
    if isinstance(data, Book):
        return data
    raise OptionError("not-a-triangle", f"{function} takes what runoff.read returns, not a {type(data).__name__}.")

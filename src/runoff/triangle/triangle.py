"""One claims triangle."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Ints, at_column, last_true, or_none, read_only
from runoff.core.charts import Charts
from runoff.core.keys import Key, key_text
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, Refusal, listed
from runoff.core.results import Segment, Status, Tables
from runoff.core.tables import Column, Table, amount
from runoff.triangle.axes import Axes, span_text
from runoff.triangle.calendar import GRAIN_NAMES, When, grain_months
from runoff.triangle.charts import triangle_charts
from runoff.triangle.export import to_chainladder
from runoff.triangle.grain import check_year_end, coarsen
from runoff.triangle.measure import measure_at

if TYPE_CHECKING:
    import pandas as pd

# Variances are squares of amounts, and must stay within floating point.
LARGEST_AMOUNT = 1e100
HIGHEST_LOSS_RATIO = 20  # A larger number is a percentage, or an amount.


@dataclass(frozen=True)
class Premium:
    """Premium, or another volume, by the start of the origin. It may reach past the last origin."""

    name: str
    amounts: Mapping[int, float]
    labels: Mapping[int, str] = field(default_factory=dict)
    stated: Sequence[tuple[int, int, float]] = ()  # If it was ever restated: valuation, start and amount, in order.

    def until(self, valuation: int) -> Premium:
        """As it was known then: no later origin's, and no later restatement."""
        amounts = (
            {start: value for when, start, value in self.stated if when <= valuation} if self.stated else self.amounts
        )
        return Premium(self.name, {s: v for s, v in amounts.items() if s < valuation}, stated=self.stated)


class Diagonal(NamedTuple):
    last: Ints  # each origin's last known column
    valuation: int


@dataclass(frozen=True, eq=False, repr=False)
class Triangle(Segment):
    """Cumulative amounts by origin and age. NaN in `cells` is unknown; zero is data.

    Get one from `runoff.read`. Every origin has at least one known cell.
    """

    _shows_routine = True  # What was guessed in reading is the point of showing a triangle.

    cells: Floats
    axes: Axes
    name: str = ""
    source: str = ""
    _premium: Premium | None = None
    _key: Key = field(default_factory=dict)
    _notes: tuple[Note, ...] = ()
    _prior: Premium | None = None

    def __post_init__(self) -> None:
        cells = read_only(np.array(self.cells, dtype=np.float64))
        object.__setattr__(self, "cells", cells)
        if cells.shape != self.axes.shape or not cells.size:
            raise Refusal("bad-shape", f"{cells.shape} cells do not fit labels for {self.axes.shape}.")
        if np.fmax.reduce(np.abs(cells), axis=1).max() <= LARGEST_AMOUNT:  # A blank row makes it NaN.
            return
        if (huge := np.abs(cells) > LARGEST_AMOUNT).any():
            names = self.axes.cell_names(huge)
            raise Refusal("not-an-amount", f"Too large to be an amount: cell {listed(names)}.", names)
        if (blank := np.isnan(cells).all(axis=1)).any():
            names = self.axes.origin_names(blank)
            raise Refusal("blank-origin", f"No cell is known for origin {listed(names)}.", names)

    @property
    def key(self) -> Key:
        return dict(self._key)

    @property
    def notes(self) -> tuple[Note, ...]:
        return self._notes

    @cached_property
    def status(self) -> Status:
        return "ok" if (np.abs(self.cells) > 0).any() else "empty"

    @property
    def measure(self) -> str | None:
        """Paid, incurred or premium, in lower case, if the column, title, sheet or file name says so."""
        return measure_at(self.name, self.source)

    @cached_property
    def diagonal(self) -> Diagonal:
        """Where the known cells end. Like `axes`, this is for runoff's own use."""
        known = ~np.isnan(self.cells)
        return Diagonal(last_true(known), int(self.axes.valuations[known].max()))

    @property
    def origins(self) -> tuple[str, ...]:
        """The file's own labels, oldest first."""
        return self.axes.origins

    @property
    def ages(self) -> tuple[int, ...]:
        """The file's own development labels."""
        return self.axes.ages

    @property
    def periods_per_year(self) -> int:
        """Development periods in twelve months."""
        return self.axes.periods_per_year

    @property
    def latest(self) -> Floats:
        """Each origin's last known amount."""
        return at_column(self.cells, self.diagonal.last)

    @property
    def latest_total(self) -> float:
        """The sum of the latest diagonal, to tie to the ledger."""
        return float(self.latest.sum())

    @property
    def valuation(self) -> str:
        """The date of the latest cell, or its period where the origins are only numbered."""
        return self.axes.valuation_label(self.diagonal.valuation)

    @property
    def premium(self) -> Floats | None:
        """By origin, NaN where unknown; None if no premium was read."""
        if self._premium is None:
            return None
        return np.array([self._premium.amounts.get(start, np.nan) for start in self.axes.starts])

    def to_frame(self) -> pd.DataFrame:
        """Origins down and ages across."""
        import pandas as pd

        index, columns = pd.Index(self.origins, name="origin"), pd.Index(self.ages, name="dev")
        return pd.DataFrame(self.cells.copy(), index=index, columns=columns)

    def to_chainladder(self) -> Any:
        """As a `chainladder.Triangle`. Numbered origins are dated from 2001."""
        return to_chainladder([self])

    def as_of(self, when: When) -> Triangle:
        """What was known at an earlier valuation.

        Parameters
        ----------
        when : int, str or date
            A year, or a date such as "2023Q2" or "2023-06-30".

        Returns
        -------
        Triangle

        Examples
        --------
        >>> claims.paid.as_of(2005).valuation
        '2005-12-31'
        """
        _, until = self.axes.span(when, "as_of")
        valued_at = self.axes.true_valuation(self.diagonal.valuation)
        cut = self if until >= valued_at else self._until(until)
        if cut.diagonal.valuation < self.diagonal.valuation:
            message = f"Cut at {cut.valuation}; the data go on to {self.valuation}."
            is_exact = cut.diagonal.valuation == until
            return cut.with_notes(Note("cut", message, level="info" if is_exact else "warning"))
        if until > valued_at:
            return self.with_notes(Note("valued-earlier", f"The data end at {self.valuation}, before {when}."))
        return self

    def to_grain(self, grain: str, *, year_end: int | None = None) -> Triangle:
        """The same claims in longer periods, at the same valuation.

        Parameters
        ----------
        grain : {"year", "half", "quarter", "month"}
        year_end : int, optional
            The month with which the years end, if not 12.

        Returns
        -------
        Triangle

        Examples
        --------
        >>> claims.paid.to_grain("year").periods_per_year
        1
        """
        months = grain_months(grain)
        check_year_end(self.axes, year_end)
        if months == self.axes.dev_months and months <= self.axes.origin_months:
            return self
        cells, axes, groups, notes = coarsen(self.cells, self.axes, self.diagonal.valuation, months, year_end)
        premium = self._premium
        if premium is not None and axes.origin_months != self.axes.origin_months:
            amounts: dict[int, float] = {}
            for start in sorted({*self.axes.starts, *premium.amounts}):
                part = premium.amounts.get(start, np.nan)
                amounts[groups(start)] = amounts.get(groups(start), 0.0) + part
            premium = Premium(premium.name, {s: v for s, v in amounts.items() if not np.isnan(v)})
        blank = axes.origin_names(np.isnan(cells).all(axis=1))
        if blank:
            raise Refusal(
                "cannot-coarsen",
                f"Origin {listed(blank)} has no valuation at which all its parts are known, "
                f"so it cannot be shown by {grain}. Fill the cells, or leave out <<grain>>.",
                blank,
            )
        return replace(self, cells=cells, axes=axes, _premium=premium).with_notes(*notes)

    def with_notes(self, *notes: Note) -> Triangle:
        """The same triangle with more notes, which results pass on.

        Parameters
        ----------
        *notes : Note

        Returns
        -------
        Triangle

        Examples
        --------
        >>> claims.paid.with_notes(runoff.Note("source", "From the ledger.")).notes[-1].code
        'source'
        """
        return replace(self, _notes=(*self._notes, *notes)) if notes else self

    def _until(self, valuation: int) -> Triangle:
        cells = np.where(self.axes.valuations <= valuation, self.cells, np.nan)
        known = ~np.isnan(cells)
        if not known.any():
            first = self.axes.valuation_label(int(self.axes.valuations[~np.isnan(self.cells)].min()))
            raise Refusal("nothing-known", f"Nothing is known by <<as_of>>: the data begin at {first}.")
        rows, columns = np.flatnonzero(known.any(axis=1)), int(last_true(known.any(axis=0))) + 1
        premium = self._premium
        if premium is not None and valuation < self.diagonal.valuation:
            premium = premium.until(valuation)
        axes = replace(self.axes.keeping(rows, columns), cut_short=None)
        return replace(self, cells=cells[rows, :columns], axes=axes, _premium=premium)

    def _heading(self) -> str:
        return f"{self.source}\n{describe(self)}".strip()

    def _tables(self) -> Tables:
        columns = [Column(str(age), str(age), self.cells[:, j]) for j, age in enumerate(self.ages)]
        if self._premium is not None:
            columns.append(Column("premium", self._premium.name, np.asarray(self.premium)))
        title = f"Cumulative amounts; the latest diagonal adds up to {amount(self.latest_total, exact=True)}"
        return {"cells": Table(title, [Column("origin", "Origin", self.origins, "text"), *columns], unknown="")}

    def _charts(self) -> Charts:
        return triangle_charts(self.cells, self.axes)

    def _fields(self) -> dict[str, Any]:
        premium = self.premium
        return {
            "source": self.source,
            "value": self.name,
            "valuation": self.valuation,
            "origins": list(self.origins),
            "ages": list(self.ages),
            "age_months": self.axes.age_months.tolist(),
            "cells": [[None if cell != cell else cell for cell in row] for row in self.cells.tolist()],
            "latest_total": self.latest_total,
            **({} if premium is None else {"premium": [or_none(value) for value in premium]}),
        }


def premium_of(triangle: Triangle) -> Premium | None:
    """As it was read: with its name, coming origins and restatements."""
    return triangle._premium


def describe(triangle: Triangle, what: str | None = None) -> str:
    """For a heading. `what` stands in for the key and the name."""
    axes = triangle.axes
    what = ", ".join(filter(None, (key_text(triangle.key), triangle.name))) if what is None else what
    return (
        f"{what + ': ' if what else ''}origins {span_text(axes.origins)}, "
        f"development by {GRAIN_NAMES[axes.dev_months]}, valued at {triangle.valuation}"
    )


def with_key(triangle: Triangle, key: Key) -> Triangle:
    return replace(triangle, _key=key)


def sign_of(cells: Floats) -> Floats:
    """-1 for each triangle of recoveries, in which no cell is positive. Its statistics are its mirror image's."""
    return np.where((cells < 0).any(axis=(-2, -1)) & ~(cells > 0).any(axis=(-2, -1)), -1.0, 1.0)


def with_prior(triangle: Triangle, prior: Premium | None) -> Triangle:
    return replace(triangle, _prior=prior)

"""Capital of several lines, and its aggregation with an allocation that adds up."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.capital.liability import margins
from runoff.capital.result import Capital, margin_table
from runoff.capital.rules import Regime
from runoff.capital.standard import StandardFormula, standard_formula
from runoff.core.arrays import Floats, or_none, ratio
from runoff.core.keys import key_name
from runoff.core.notes import Note, OptionError
from runoff.core.results import Refused, Shown
from runoff.core.segments import Segments
from runoff.core.tables import Column, Table
from runoff.methods.correlation import euler

if TYPE_CHECKING:
    import pandas as pd


class Aggregate(Shown):
    """Each year's capital is sqrt(c' R c) of the lines' capital c. `correlations` goes by year; the last repeats."""

    def __init__(
        self, lines: Sequence[Capital], basis: str, correlations: Sequence[Floats], as_one: Capital | None
    ) -> None:
        self._lines, self._basis, self._correlations, self.as_one = lines, basis, correlations, as_one
        self._conventions = lines[0]._conventions
        self._discount = max((line._claims.year_discount for line in lines), key=len)

    @property
    def discounted_reserve(self) -> float:
        return sum(line.discounted_reserve for line in self._lines)

    @property
    def capital(self) -> list[float | None]:
        return [or_none(value) for value in self._parts().sum(axis=0)]

    @property
    def risk_margin(self) -> float | None:
        return or_none(self._margins().sum())

    @property
    def notes(self) -> tuple[Note, ...]:
        if self.risk_margin is not None:
            return ()
        return (
            Note(
                "no-aggregate",
                "The total is unknown, since a line's capital or a correlation is; --repair may mend it.",
            ),
        )

    @cached_property
    def standard_formula(self) -> StandardFormula | None:
        """Over all lines, if each has a segment. Lines of one segment add their volumes."""
        reserve, premium = Counter[Any](), Counter[Any]()
        for line in self._lines:
            if (formula := line._yardsticks.formula) is None:
                return None
            reserve.update({line._yardsticks.segment: line.discounted_reserve})
            premium.update({line._yardsticks.segment: formula._premium[0]})
        return standard_formula(reserve, premium)

    def allocation(self) -> pd.DataFrame:
        """Each line's own capital and margin, and its Euler part of the total's."""
        return self._allocation_table().frame()

    def to_dict(self) -> dict[str, Any]:
        timed = sum(line._claims.paid_at @ line._claims.present_values for line in self._lines)
        total = {
            "conventions": {**self._lines[0].conventions, "aggregation": self._basis},
            "discounted_reserve": self.discounted_reserve,
            "duration": or_none(ratio(timed, self.discounted_reserve, np.nan)),
            "capital": self.capital,
            "risk_margin": self.risk_margin,
            "risk_margins": {row.pop("regime"): row for row in self._margin_table().records()},
            "standard_formula": self.standard_formula and self.standard_formula.to_dict(),
        }
        return {
            "total": total,
            "allocation": self._allocation_table().records()[:-1],
            "as_one": self.as_one and self.as_one._fields(),
            "notes": [note.to_dict() for note in self.notes],
        }

    def _parts(self, regime: Regime | None = None, run_off: str | None = None) -> Floats:
        """Allocated capital by line and year."""
        paths = [line._path(regime, run_off) for line in self._lines]
        alone = np.array([np.pad(path, (0, len(self._discount) - 1 - len(path))) for path in paths])
        parts = []
        for year, capital in enumerate(alone.T):
            products = np.outer(capital, capital)
            parts.append(
                euler(
                    np.where(products == 0, 0.0, products * self._correlations[min(year, len(self._correlations) - 1)])
                )
            )
        return np.column_stack(parts)

    def _margins(self, regime: Regime | None = None, run_off: str | None = None) -> Floats:
        rule = regime or self._conventions.regime
        return np.array([margins(path, rule, self._discount)[0] for path in self._parts(regime, run_off)])

    def _margin_table(self) -> Table:
        return margin_table(
            {
                name: (
                    rule,
                    self._parts(rule)[:, 0].sum(),
                    self._margins(rule, "risk-flow").sum(),
                    self._margins(rule, "reserve").sum(),
                )
                for name, rule in self._conventions.compared().items()
            }
        )

    def _allocation_table(self) -> Table:
        figures = {
            ("stand_alone_capital", "Own capital"): np.array([line.capital[0] for line in self._lines], dtype=float),
            ("capital", "Its part"): self._parts()[:, 0],
            ("stand_alone_risk_margin", "Own margin"): np.array(
                [line.risk_margin for line in self._lines], dtype=float
            ),
            ("risk_margin", "Its part"): self._margins(),
        }
        columns = [
            Column(name, heading, np.append(values, values.sum())) for (name, heading), values in figures.items()
        ]
        names = Column("line", "Line", [*(key_name(line.key) for line in self._lines), "Total"], "text")
        return Table(f"Aggregated by {self._basis}, and allocated", [names, *columns])

    def _heading(self) -> str:
        return self._lines[0]._statement()

    def _tables(self) -> list[Table]:
        tables = [
            self._allocation_table(),
            self._margin_table(),
            *(self.standard_formula._tables() if self.standard_formula else ()),
        ]
        return tables + [
            adjustment.table() for adjustment in (self.as_one._adjustments.values() if self.as_one else ())
        ]


class Capitals(Segments[Capital]):
    """The capital of each segment, and `total` if they were aggregated."""

    def __init__(
        self, segments: Sequence[Capital | Refused], total: Aggregate | None = None, notes: Sequence[Note] = ()
    ) -> None:
        super().__init__(segments)
        self._total, self._own_notes = total, tuple(notes)

    @property
    def total(self) -> Aggregate:
        if self._total is None:
            reason = " ".join(map(str, self._own_notes)) or "The segments were not aggregated: give aggregate=..."
            raise OptionError("not-aggregated", reason)
        return self._total

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        return (*super().notes, *self._own_notes, *(self._total.notes if self._total else ()))

    def to_dict(self) -> dict[str, Any]:
        unsummed = {"total": None, "notes": [note.to_dict() for note in self._own_notes]} if self._own_notes else {}
        return super().to_dict() | (self._total.to_dict() if self._total else unsummed)

    def _heading(self) -> str:
        statement = next((line._statement() for line in self if isinstance(line, Capital) and line.status == "ok"), "")
        return f"Capital of {len(self):,} segments: {self._counts()}\n{statement}".strip()

    def _figures(self) -> list[Column]:
        tables = [line._headline_table() if isinstance(line, Capital) else None for line in self]
        first = next(filter(None, tables), None)
        return [
            Column(
                column.name, column.heading, [table and table.columns[at].values[0] for table in tables], column.kind
            )
            for at, column in enumerate(first.columns if first else ())
        ]

    def _tables(self) -> list[Table]:
        return [*super()._tables(), *(self._total._tables() if self._total else ())]

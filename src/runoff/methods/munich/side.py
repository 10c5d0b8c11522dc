"""The paid or the incurred side of a Munich fit."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.notes import NotAvailable, Note
from runoff.core.results import Status, Tables
from runoff.core.tables import Column, Table
from runoff.methods.forecast import Amounts, Forecast
from runoff.methods.horizons import Variances
from runoff.methods.munich import tables
from runoff.methods.munich.pairs import Pairs
from runoff.methods.munich.remarks import remarks
from runoff.methods.payments import by_period, padded, spread_like
from runoff.methods.tables import summary_fields
from runoff.methods.unpaid import untimed_tail_notes
from runoff.triangle.claims import BASES, Basis, Claims

if TYPE_CHECKING:
    import pandas as pd


class MunichSide(Forecast):
    """A forecast whose errors are for the ultimate horizon only. Its reserve is ultimate less paid.

    In `risk()`, the process error is the random one, and the parameter error the estimation error.
    """

    claims: Claims

    def __init__(self, pairs: Pairs, index: int, claims: Claims, basis: Basis) -> None:
        self.fitted_by, self.claims, self.basis = pairs.remedies, claims, basis
        self._pairs, self._at = pairs, (BASES.index(basis), index)

    @property
    def status(self) -> Status:
        return self.claims.status

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        untimed = untimed_tail_notes(self._projected) if self._pairs.has_tail else ()
        return (*remarks(self._pairs, self._at[1]), *self.claims.notes, *untimed, *self._unpaid_notes())

    @property
    def periods(self) -> int:
        return int(self._pairs.cells.shape[-1] - 1 - self._pairs.last[self._at[1]].min()) + self._pairs.has_tail

    @property
    def pays(self) -> bool:
        return True

    @property
    def lambda_(self) -> float:
        """The slope of this side's residuals on those of the preceding ratio."""
        return float(self._pairs.regression.slope[self._at])

    @property
    def amounts(self) -> Amounts:
        pairs, ultimate = self._pairs, self._pairs.ultimate[self._at]
        return Amounts(pairs.latest[self._at], ultimate, ultimate - pairs.latest[0, self._at[1]])

    @cached_property
    def schedule(self) -> Floats:
        """The incurred side is paid in proportion to the paid side's payments."""
        pairs, index = self._pairs, self._at[1]
        cells = np.column_stack([pairs.completed[0, index], *[pairs.ultimate[0, index]] * pairs.has_tail])
        payments = padded(by_period(np.diff(cells), pairs.last[index]), 1)
        return payments if self.basis == "paid" else spread_like(payments, self.amounts.reserve)

    def variances(self, weights: Floats, start: int, end: int) -> Variances:
        self._check_horizon(start, end)
        return Variances(*(part[self._at] for part in self._pairs.weighted_covariances(weights)))

    def steps(self) -> pd.DataFrame:
        """The parameters of each step, its own lambda, and its regression and weighted-average forms."""
        return tables.steps_table(self._pairs, self._at).frame()

    def completed(self) -> pd.DataFrame:
        """The triangle with its future filled in."""
        return tables.completed_table(self._pairs, self._at).frame()

    def corrections(self) -> pd.DataFrame:
        """The correction term of each projected cell, with its sign."""
        return tables.corrections_table(self._pairs, self._at).frame()

    def residuals(self) -> pd.DataFrame:
        """The pairs behind lambda: the residual of the preceding ratio, and that of the step."""
        return tables.residuals_table(self._pairs, self._at).frame()

    def _check_horizon(self, start: int, end: int) -> None:
        if start > 0 or end < self.periods:
            raise NotAvailable("no-horizon", "The Munich methods have an error to ultimate only, and no one-year view.")

    def _origin_variances(self, start: int, end: int) -> Variances:
        self._check_horizon(start, end)
        return Variances(*(part[self._at][:-1] for part in self._pairs.covariances))

    def _summary_table(self) -> Table:
        table, (unpaid, coverage) = tables.summary_table(self._pairs, self._at), self.balance
        added = [Column("unpaid", "Unpaid", np.append(unpaid, unpaid.sum()))]
        if coverage.any():
            added.append(Column("remaining_coverage", "Remaining coverage", np.append(coverage, coverage.sum())))
        own = [replace(c, heading="Unpaid") if c.name == "reserve" and not coverage.any() else c for c in table.columns]
        return replace(table, columns=[*own, *added])

    def _tables(self) -> Tables:
        return {"summary": self._summary_table().distinct()}

    def _fields(self) -> dict[str, Any]:
        return {
            "lambda": self.lambda_,
            "unexplained": float(self._pairs.regression.unexplained[self._at]),
            **summary_fields(self._summary_table()),
            "steps": tables.steps_table(self._pairs, self._at).records(),
            "completed": tables.completed_table(self._pairs, self._at).rows(),
        }

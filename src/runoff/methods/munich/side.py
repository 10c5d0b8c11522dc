"""The paid or the incurred side of a Munich fit."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.arrays import Floats, at_column
from runoff.core.lazy import cached_property
from runoff.core.notes import Note
from runoff.core.results import Status, Tables
from runoff.core.tables import Column, Table, amount
from runoff.methods.forecast import Amounts, Capabilities, Forecast
from runoff.methods.futures.dynamics import Dynamics
from runoff.methods.hindcast import NextPeriod
from runoff.methods.horizons import Variances
from runoff.methods.munich import tables
from runoff.methods.munich.pairs import Pairs
from runoff.methods.munich.periods import RunOff
from runoff.methods.munich.process import dynamics_of
from runoff.methods.munich.refit import Refit, refit_of
from runoff.methods.munich.remarks import remarks
from runoff.methods.payments import by_period, padded, spread_like
from runoff.methods.tables import forecast_fields, future_tables, summary_tables
from runoff.triangle.claims import BASES, Basis, Claims

if TYPE_CHECKING:
    import pandas as pd

_MUCH_DRIFT = 1.05


class MunichSide(Forecast):
    """One side of a Munich fit, as a forecast. Its reserve is ultimate less paid.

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
        is_limited = self._run_off.is_limited(np.ones((len(self.origins), 1)))
        limit = (
            f"The {self.basis} side's refit moves more in a year than its error to ultimate allows. The one-year "
            "error is cut to that, and nothing is left for later years, so a risk margin would be too low."
        )
        limited = [Note("one-year-limited", limit)] * is_limited
        return (
            *remarks(self._pairs, self._at[1]),
            *self.claims.notes,
            *self._unpaid_notes(),
            *limited,
            *self._on_drift(),
        )

    def _on_drift(self) -> list[Note]:
        year, weights = self.periods_per_year, self.earned
        drift = float(weights @ self._refit.drift(self._refit.volumes(np.array([year])), year)[self._at[0], :, 0])
        se = float(self.variances(weights, 0, year).se)
        if not (whole := float(np.hypot(se, drift))) > _MUCH_DRIFT * se > 0:
            return []
        message = (
            f"If claims come as forecast, next year's refit will {'raise' if drift > 0 else 'lower'} the {self.basis} "
            f"side's ultimate by about {amount(abs(drift))}. Counted as risk, that move would make its one-year error "
            f"{amount(whole)}, not {amount(se)}."
        )
        return [Note("refit-drift", message, facts={"drift": drift, "se": whole})]

    @property
    def periods(self) -> int:
        tails = self._pairs.tails
        return int(self._pairs.cells.shape[-1] - 1 + tails.count - tails.position[self._at[1]].min())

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
        payments = padded(by_period(np.diff(pairs.extended(index)[0]), pairs.tails.position[index]), 1)
        return payments if self.basis == "paid" else spread_like(payments, self.amounts.reserve - self._lapsed)

    def variances(self, weights: Floats, start: int, end: int) -> Variances:
        return Variances(*self._run_off.between(np.asarray(weights, dtype=float)[:, None], start, end)[:, 0])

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

    @cached_property
    def _refit(self) -> Refit:
        return refit_of(self._pairs, self._at[1])

    @cached_property
    def _run_off(self) -> RunOff:
        return RunOff(self._refit, self._at[0], self.periods_per_year, self.periods)

    @property
    def _lapsed(self) -> Floats:
        """Payments, on either side."""
        pairs, index = self._pairs, self._at[1]
        lapsed: Floats = at_column(pairs.extended(index)[0], pairs.tails.position[index]) - pairs.latest[0, index]
        return lapsed

    def _capabilities(self) -> Capabilities:
        return {
            Dynamics: lambda: dynamics_of(self._pairs, self._at[1], self._at[0], self._refit),
            NextPeriod: lambda: NextPeriod(self._refit.paths.next_payment_variance),
        }

    def _origin_variances(self, start: int, end: int) -> Variances:
        if start == 0 and end >= self.periods:
            return Variances(*(part[self._at][:-1] for part in self._pairs.covariances))
        return Variances(*self._run_off.between(np.eye(len(self.origins)), start, end))

    def _summary_table(self) -> Table:
        table, (unpaid, coverage) = tables.summary_table(self._pairs, self._at), self.balance
        year = self.periods_per_year
        one_year = np.append(self._origin_variances(0, year).se, self.variances(np.ones(len(unpaid)), 0, year).se)
        added = [
            Column("one_year_se", "One-year se", one_year),
            Column("unpaid", "Unpaid", np.append(unpaid, unpaid.sum())),
        ]
        if coverage.any():
            added.append(Column("remaining_coverage", "Remaining coverage", np.append(coverage, coverage.sum())))
        is_unpaid = np.array_equal(unpaid, self.amounts.reserve)
        own = [replace(c, heading="Unpaid") if c.name == "reserve" and is_unpaid else c for c in table.columns]
        return replace(table, columns=[*own, *added])

    def _tables(self) -> Tables:
        return summary_tables(self, self._summary_table()) | future_tables(self)

    def _fields(self) -> dict[str, Any]:
        return {
            "lambda": self.lambda_,
            "unexplained": float(self._pairs.regression.unexplained[self._at]),
            **forecast_fields(self, self._summary_table()),
            "steps": tables.steps_table(self._pairs, self._at).records(),
            "completed": tables.completed_table(self._pairs, self._at).rows(),
        }

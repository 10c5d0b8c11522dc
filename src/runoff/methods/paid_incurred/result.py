"""The forecast of the paid-incurred chain."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.arrays import Floats, Mask
from runoff.core.charts import Charts
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, Refusal, note_on
from runoff.core.results import Tables
from runoff.core.tables import Column, Table, amount
from runoff.methods.forecast import Amounts, Capabilities, Forecast
from runoff.methods.futures.dynamics import Dynamics
from runoff.methods.hindcast import NextPeriod
from runoff.methods.horizons import Variances
from runoff.methods.paid_incurred.draws import PairedWalks
from runoff.methods.paid_incurred.estimate import posterior_of
from runoff.methods.payments import by_period
from runoff.triangle.charts import triangle_charts
from runoff.triangle.claims import BASES, Claims
from runoff.triangle.remarks import gap_notes, swap_notes

if TYPE_CHECKING:
    import pandas as pd

    from runoff.methods.paid_incurred.method import PaidIncurred

_LARGE_CASE_RESERVE, _LARGE_ULTIMATE, _LARGEST_LOG = 0.05, 2, 100


class PaidIncurredForecast(Forecast):
    """Its cash flows are the payments that the model expects, given both triangles."""

    claims: Claims
    fitted_by: PaidIncurred

    def __init__(self, method: PaidIncurred, claims: Claims, used: Mask, notes: Sequence[Note]) -> None:
        self.fitted_by, self.claims, self._used, self._given_notes = method, claims, used, notes
        self._rule = "mack" if method.sigma == "mack" else "log-linear"
        self._incurred = claims.triangle("incurred")
        self._posterior, self._by_rule = posterior_of(self._projected, self._incurred, used, self._rule == "mack")
        if not np.abs(self._posterior.paths[0]).max() + self._posterior.at(0).covariance.max() < _LARGEST_LOG:
            raise Refusal(
                "overflow", "The link ratios scatter so much that the expected ultimate is beyond any amount."
            )

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        paid, incurred = self._projected, self._incurred
        on_data = *self.claims.notes, *paid.notes, *incurred.notes, *gap_notes(paid), *swap_notes(paid, incurred)
        return tuple(dict.fromkeys([*on_data, *self._given_notes, *self._remarks(), *self._unpaid_notes()]))

    @cached_property
    def amounts(self) -> Amounts:
        latest, ultimate = self._projected.latest, self._expected[:, -1]
        return Amounts(latest, ultimate, ultimate - latest)

    @cached_property
    def schedule(self) -> Floats:
        return by_period(np.diff(self._expected), self._posterior.last)

    def variances(self, weights: Floats, start: int, end: int) -> Variances:
        return Variances(*self._posterior.variances(weights, start, end))

    def steps(self) -> pd.DataFrame:
        """For paid and incurred, the mean and the standard deviation of each step's log link ratio."""
        return self._steps_table().frame()

    def _origin_variances(self, start: int, end: int) -> Variances:
        return self.variances(np.eye(len(self.origins)), start, end)

    @cached_property
    def _expected(self) -> Floats:
        """Cumulative paid, which stands at the latest amount until then."""
        return self._projected.latest[:, None] * np.exp(np.pad(self._posterior.paths[0], [(0, 0), (1, 0)]))

    def _remarks(self) -> list[Note]:
        paid, axes, sigma = self._projected, self._projected.axes, self.fitted_by.sigma
        case = np.nan_to_num(self._incurred.cells - paid.cells)[:, -1]
        is_large = np.abs(case).sum() > _LARGE_CASE_RESERVE * np.nansum(paid.cells[:, -1])
        rule = "Mack's rule" if self._rule == "mack" else "a straight line through the log variances"
        notes = note_on(
            "case-reserve-dropped",
            "Paid and incurred must meet in the last column, and there is no tail. So the case reserve there of "
            f"origin[|s] {{}}, {amount(case.sum())}, counts as never paid, and later origins are taken to do alike.",
            axes.origin_names(case != 0),
            level="warning" if is_large or abs(case.sum()) > _LARGE_CASE_RESERVE * abs(self.reserve) else "info",
        )
        for side, steps in zip(BASES, self._by_rule, strict=True):
            message = f"The variance of {side} in step[|s] {{}} comes from {rule}."
            notes += note_on("sigma-rule", message, axes.step_names(steps), level="info")
        if sigma != self._rule:
            message = (
                "A value of <<sigma>> is in the units of Mack's model, so the paid-incurred chain does without it."
            )
            notes.append(Note("choice-not-applied", message))
        message = "Origin[|s] {} [has|have] a negative reserve: the model expects paid to fall."
        notes += note_on("negative-reserve", message, axes.origin_names(self.amounts.reserve < 0))
        if self.ultimate > _LARGE_ULTIMATE * self._incurred.latest_total:
            message = (
                f"The ultimate is {self.ultimate / self._incurred.latest_total:,.1f} times the incurred to date. "
                "A few extreme link ratios can cause that, since a lognormal mean grows with the variance."
            )
            notes.append(Note("large-ultimate", message, advice="Compare with the chain ladder."))
        return notes

    def _capabilities(self) -> Capabilities:
        process = PairedWalks(self._posterior, weights=np.eye(len(self.origins)))
        return {
            Dynamics: lambda: Dynamics((process,), title="the paid-incurred chain"),
            NextPeriod: lambda: NextPeriod(self._posterior.next_period_variance),
        }

    def _steps_table(self) -> Table:
        columns = [Column("step", "Step", self._projected.axes.step_names(), "text")]
        means, variances = (part.reshape(2, -1) for part in (self._posterior.means, self._posterior.variance))
        for side, mean, variance in zip(BASES, means, variances, strict=True):
            shown = np.where(self._used.any(axis=0), mean, np.nan)
            columns.append(Column(f"{side}_log_mean", f"{side.title()} mean", shown, "factor"))
            columns.append(Column(f"{side}_sigma", f"{side.title()} sigma", np.sqrt(variance), "factor"))
        return Table("Steps: logarithms of the link ratios", columns)

    def _heading(self) -> str:
        return super()._heading().replace(" on paid", "", 1)

    def _tables(self) -> Tables:
        tables = super()._tables()
        return {"summary": tables["summary"], "steps": self._steps_table()} | tables

    def _charts(self) -> Charts:
        data = self._projected
        completed = np.where(np.arange(len(data.ages)) > data.diagonal.last[:, None], self._expected, data.cells)
        return triangle_charts(data.cells, data.axes, completed, self._used) | super()._charts()

    def _fields(self) -> dict[str, Any]:
        return {**super()._fields(), "sigma_rule": self._rule, "steps": self._steps_table().records()}

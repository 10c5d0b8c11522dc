"""The forecast of a Tweedie GLM."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.arrays import Mask, ratio
from runoff.core.charts import Charts
from runoff.core.notes import Note, Refusal, note_on
from runoff.core.results import Tables
from runoff.core.tables import Column, Table, amount
from runoff.methods.glm.draws import PoissonProcess
from runoff.methods.glm.fit import Tweedie
from runoff.methods.glm.runs import check_steps, increments_of, runs_of
from runoff.methods.increments.draws import IncrementProcess
from runoff.methods.increments.result import IncrementForecast
from runoff.methods.increments.shown import CellResiduals
from runoff.triangle.charts import triangle_charts
from runoff.triangle.claims import Claims
from runoff.triangle.remarks import check_whole
from runoff.triangle.triangle import sign_of

if TYPE_CHECKING:
    import pandas as pd

    from runoff.methods.glm.method import Glm


class GlmForecast(IncrementForecast):
    """A triangle of recoveries is fitted as its mirror image."""

    fitted_by: Glm

    def __init__(self, method: Glm, claims: Claims, used: Mask, notes: Sequence[Note]) -> None:
        data = claims.triangle(method.basis)
        self._used, self._given_notes, self._sign = used, notes, float(sign_of(data.cells))
        runs, last = runs_of(data.cells * self._sign, used, data.diagonal.last), data.diagonal.last
        if data.status == "ok":
            check_whole(data, "The GLM")
            if min(data.cells.shape) < 2:
                raise Refusal(
                    "too-small", "The triangle is too small: it needs two origins and two development periods."
                )
            check_steps(runs, used, last, data.axes)
        self._fit = Tweedie(runs, method.power)
        model = self._fit.future(last, self._sign, self._fit.dispersion if data.status == "ok" else 0.0)
        super().__init__(method, claims, model, np.zeros(len(last)))

    def steps(self) -> pd.DataFrame:
        """The development factor that the fit implies for each step, and the share of the ultimate that it adds."""
        return self._steps_table().frame()

    def _steps_table(self) -> Table:
        shares = self._fit.beta
        columns = [
            Column("step", "Step", self._projected.axes.step_names(), "text"),
            Column("factor", "Factor", 1 + ratio(shares[1:], shares.cumsum()[:-1], np.nan), "factor"),
            Column("cash_flow", "Share", shares[1:], "percent"),
        ]
        return Table("Steps of the fitted pattern, up to the last column", columns)

    def _remarks(self) -> list[Note]:
        runs, data = self._fit.runs, self._projected
        idle, increments = ~runs.live[runs.current], increments_of(data.cells)
        since = np.arange(len(data.ages)) >= runs.start[runs.current, None]
        counted = np.column_stack([np.ones(len(idle), dtype=bool), self._used])
        dropped = ((idle[:, None] & since) | ~runs.live_columns) & counted & (increments != 0)
        notes = [
            *self._given_notes,
            *note_on(
                "cells-left-out",
                "The GLM has no mean for an origin or a column that sums to zero or less. That leaves out {}, "
                f"in all {amount(increments[dropped].sum())}, so no such fall is projected.",
                data.axes.cell_names(dropped),
                "The chain ladder keeps them.",
            ),
            *note_on(
                "zero-latest",
                "Origin[|s] {} [has|have] no positive sum to date, and so no reserve and no risk.",
                data.axes.origin_names(idle & (data.diagonal.last < len(data.ages) - 1)),
                "A method with a volume would give one.",
            ),
        ]
        if self.fitted_by.sigma != "mack" and self.fitted_by.tail is None:
            message = "The GLM has one dispersion for all cells, so <<sigma>> serves only its tail, and it has none."
            notes.append(Note("choice-not-applied", message, level="info"))
        if self.dispersion is None:
            message = "The GLM has as many parameters as cells that count, so standard errors are unknown."
            notes.append(Note("no-sigma", message))
        return notes

    def _residuals(self) -> CellResiduals:
        return CellResiduals(self._fit.standardised())

    def _estimates(self) -> list[Column]:
        return [
            Column("power", "Variance power", [self._fit.power], "plain"),
            *super()._estimates(),
            Column("degrees_of_freedom", "Degrees of freedom", [self._fit.freedom], "count"),
        ]

    def _process(self) -> IncrementProcess:
        plain, runs = super()._process(), self._fit.runs
        if self._fit.power > 1:
            return plain
        totals = runs.increments.sum(axis=0) * (np.arange(len(runs.bases)) > runs.first)
        sums = (self._sign * part for part in (runs.totals[runs.current], totals, runs.bases))
        return PoissonProcess(plain.model, plain.today, plain.residuals, *sums, weights=plain.weights)

    def _tables(self) -> Tables:
        tables = super()._tables()
        return {name: tables[name] for name in ("summary", "parameters")} | {"steps": self._steps_table()} | tables

    def _charts(self) -> Charts:
        data, model = self._projected, self.model
        completed = np.where(model.ahead > 0, data.latest[:, None] + model.mean.cumsum(axis=1), data.cells)
        return triangle_charts(data.cells, data.axes, completed, self._used) | super()._charts()

    def _fields(self) -> dict[str, Any]:
        return {**super()._fields(), "steps": self._steps_table().records()}

"""The forecast of a model of independent increments."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from runoff.core.arrays import Floats, or_none, ratio
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, Refusal
from runoff.core.results import Tables
from runoff.core.tables import Column, Table
from runoff.methods.forecast import Amounts, Capabilities, Forecast
from runoff.methods.futures.dynamics import Dynamics
from runoff.methods.hindcast import NextPeriod, ToLastColumn
from runoff.methods.horizons import Variances
from runoff.methods.increments.draws import IncrementProcess
from runoff.methods.increments.model import Increments
from runoff.methods.increments.shown import CellResiduals, ModelSummary
from runoff.methods.method import Method
from runoff.methods.payments import by_period
from runoff.triangle.claims import Claims
from runoff.triangle.remarks import gap_notes

_MATERIAL = 0.1


class IncrementForecast(Forecast):
    """`lapsed` is the development of each origin between its last cell and its position in the model."""

    claims: Claims
    fitted_by: Method

    def __init__(self, method: Method, claims: Claims, model: Increments, lapsed: Floats) -> None:
        self.fitted_by, self.claims, self.basis = method, claims, method.basis_of(claims)
        self.model, self._passed = model, lapsed

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        data = self._projected
        own = self._remarks() + self._on_first_order() if self.status == "ok" else []
        return (*self.claims.notes, *data.notes, *gap_notes(data), *own, *self._unpaid_notes())

    @cached_property
    def amounts(self) -> Amounts:
        latest, reserve = self._projected.latest, self.model.mean.sum(axis=1) + self._passed
        return Amounts(latest, latest + reserve, reserve)

    @cached_property
    def schedule(self) -> Floats:
        return by_period(self.model.mean[:, 1:], self.model.position)

    @property
    def dispersion(self) -> float | None:
        """Phi: an increment's variance, over its mean to the variance power."""
        return or_none(self.model.dispersion)

    def variances(self, weights: Floats, start: int, end: int) -> Variances:
        return Variances(*self.model.variances(weights, start, end))

    def _origin_variances(self, start: int, end: int) -> Variances:
        return self.variances(np.eye(len(self.origins)), start, end)

    @property
    def _lapsed(self) -> Floats:
        return self._passed

    def _remarks(self) -> list[Note]:
        raise NotImplementedError

    def _on_first_order(self) -> list[Note]:
        se = self.risk().se
        if not se or not (excess := np.sqrt(1 + self.model.second_order() / se**2) - 1) > _MATERIAL:
            return []
        message = (
            "The parameters are so uncertain that the standard errors, which are of first order, run low: the next "
            f"order would add roughly {excess:,.0%} to the ultimate one."
        )
        return [Note("first-order-low", message, advice="A simulation counts that.")]

    def _residuals(self) -> CellResiduals:
        raise NotImplementedError

    def _estimates(self) -> list[Column]:
        """One value each, for a table and for the JSON."""
        return [Column("dispersion", "Dispersion", [self.dispersion], "number")]

    def _process(self) -> IncrementProcess:
        pool = self._residuals().cells
        pool = np.sort(pool[~np.isnan(pool)])
        pool = ratio(pool - pool.mean(), pool.std()) if len(pool) else pool
        return IncrementProcess(self.model, self.amounts.ultimate, pool, weights=np.eye(len(self.origins)))

    def _dynamics(self) -> Dynamics:
        if self.dispersion is None:
            raise Refusal("no-sigma", "The standard errors are unknown, so this forecast cannot be simulated.")
        process, notes = self._process(), list[Note]()
        if type(process) is IncrementProcess:
            message = "Each draw is refitted to first order, which runs a little low on noisy books."
            notes.append(Note("linearised-refit", message, level="info"))
        return Dynamics((process,), notes=tuple(notes), title="independent increments")

    def _capabilities(self) -> Capabilities:
        model, inside = self.model, np.arange(self.model.mean.shape[1]) < len(self._projected.ages)
        return {
            Dynamics: self._dynamics,
            NextPeriod: lambda: NextPeriod(partial(model.variance_of, model.ahead == 1)),
            ToLastColumn: lambda: ToLastColumn(partial(model.variance_of, (model.ahead > 0) & inside)),
            CellResiduals: self._residuals,
            ModelSummary: lambda: ModelSummary(self._parameter_table(), self._charts().get("curve")),
        }

    def _parameter_table(self) -> Table:
        return Table("Parameters", self._estimates(), labels=0)

    def _tables(self) -> Tables:
        tables = super()._tables()
        return {"summary": tables["summary"], "parameters": self._parameter_table()} | tables

    def _fields(self) -> dict[str, Any]:
        return {**super()._fields(), "parameters": self._parameter_table().records()[0]}

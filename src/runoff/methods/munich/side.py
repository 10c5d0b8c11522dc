"""The paid or the incurred side of a Munich fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.arrays import Floats, ratio
from runoff.core.keys import Key
from runoff.core.notes import NotAvailable, Note
from runoff.core.results import Shown, Status
from runoff.core.tables import Column, Table, quadrangle
from runoff.methods.forecast import Moments, Origins, Risk, checked_horizon, origin_weights
from runoff.methods.munich.batch import Batch
from runoff.methods.munich.remarks import SIDES, remarks

if TYPE_CHECKING:
    import pandas as pd


def with_total(values: Floats) -> Floats:
    return np.append(values, values.sum())


class MunichSide(Shown):
    """A `Forecast` that answers for the ultimate horizon only. Its reserve is ultimate less paid."""

    def __init__(self, batch: Batch, index: int, side: int) -> None:
        self._batch, self._index, self._side = batch, index, side
        self._at, self._axes = (side, index), batch.stack.axes

    @property
    def key(self) -> Key:
        return self._batch.stack.triangles[self._index].key

    @property
    def status(self) -> Status:
        return "empty" if self._batch.empty[self._index] else "ok"

    @property
    def notes(self) -> tuple[Note, ...]:
        return tuple(remarks(self._batch, self._index))

    @property
    def origins(self) -> tuple[str, ...]:
        return self._axes.origins

    @property
    def periods_per_year(self) -> int:
        return self._axes.periods_per_year

    @property
    def periods(self) -> int:
        return int(len(self._axes.ages) - 1 - self._batch.last[self._index].min()) + self._batch.settings.has_tail

    @property
    def lambda_(self) -> float:
        return float(self._batch.regression.slope[self._at])

    @property
    def latest(self) -> float:
        return float(self._batch.latest[self._at].sum())

    @property
    def ultimate(self) -> float:
        return float(self._batch.ultimate[self._at].sum())

    @property
    def reserve(self) -> float:
        return float(self._reserves.sum())

    def risk(self, start: float = 0, end: float | None = None, *, origins: Origins = None) -> Risk:
        """The process error is the random one, and the parameter error the estimation error."""
        start, end = checked_horizon(start, end, self.periods)
        if start > 0 or end < self.periods:
            raise NotAvailable("no-horizon", "The Munich methods have an error to ultimate only, and no one-year view.")
        weights = np.ones(len(self.origins)) if origins is None else origin_weights(origins, self.origins)
        random, estimation = self._batch.weighted_covariances(weights)
        return Risk._of(start, end, Moments(weights @ self._reserves, random[self._at], estimation[self._at]))

    def summary(self) -> pd.DataFrame:
        """Latest, ultimate, reserve and errors, by origin and in total."""
        return self._summary_table().frame()

    def steps(self) -> pd.DataFrame:
        """The parameters of each step, its own lambda, and its regression and weighted-average forms."""
        return self._steps_table().frame()

    def completed(self) -> pd.DataFrame:
        return self._quadrangle("", self._batch.completed[self._at]).frame()

    def corrections(self) -> pd.DataFrame:
        """The correction term of each projected cell, with its sign."""
        return self._corrections_table().frame()

    def residuals(self) -> pd.DataFrame:
        """The pairs behind lambda: the residual of the preceding ratio, and that of the step."""
        return self._residuals_table().frame()

    @property
    def _name(self) -> str:
        return SIDES[self._side].title()

    @property
    def _reserves(self) -> Floats:
        reserves: Floats = self._batch.ultimate[self._at] - self._batch.latest[0, self._index]
        return reserves

    def _quadrangle(self, title: str, cells: Floats) -> Table:
        return quadrangle(title, self.origins, self._axes.ages, cells)

    def _summary_table(self) -> Table:
        random, estimation = (covariance[self._at] for covariance in self._batch.covariances)
        columns = [
            Column("origin", "Origin", [*self.origins, "Total"], "text"),
            Column("latest", "Latest", with_total(self._batch.latest[self._at])),
            Column("ultimate", "Ultimate", with_total(self._batch.ultimate[self._at])),
            Column("reserve", "Reserve", with_total(self._reserves)),
            Column("random_se", "Random se", np.sqrt(random)),
            Column("estimation_se", "Estim. se", np.sqrt(estimation)),
            Column("ultimate_se", "Total se", np.sqrt(random + estimation)),
        ]
        return Table(f"{self._name}: lambda {self.lambda_:.4f}; the reserve is ultimate less paid", columns)

    def _steps_table(self) -> Table:
        e, model, at = self._batch.estimates, self._batch.model, self._at
        weight = (e.x[at] ** 2).sum(axis=0)
        ratios = e.level[int(self._batch.volume is None), self._index, :-1]
        columns = [
            Column("step", "Step", self._axes.step_names(), "text"),
            Column("factor", "Factor", e.factor[at], "factor"),
            Column("sigma", "Sigma", e.sigma[at], "number"),
            Column("q", "P/I" if self._batch.volume is None else "R/v", ratios, "factor"),
            Column("rho", "Rho", e.rho[at][:-1], "number"),
            Column("lambda", "Lambda", ratio((e.x[at] * e.y[at]).sum(axis=0), weight, np.nan), "factor"),
            Column("lambda_weight", "Its weight", weight, "factor"),
            Column("own", "b: this side", model.own[at], "factor"),
            Column("other", "a: other side", model.other[at], "factor"),
            Column("volume", "Volume", self._volume_term, "factor"),
            Column("weight", "w: other's weight", model.blend[at], "factor"),
            Column("cap", "Cap", model.cap[self._index], "factor"),
        ]
        return Table(
            f"{self._name} steps", [c for c in columns if c.name != "volume" or self._batch.volume is not None]
        )

    @property
    def _volume_term(self) -> Floats:
        model = self._batch.model
        term: Floats = (model.factor - model.other * model.level)[self._at]
        return term

    def _corrections_table(self) -> Table:
        terms = self._batch.model.other[self._at] * self._batch.gap[self._at]
        terms[self._batch.last[self._index][:, None] > np.arange(terms.shape[1])] = np.nan
        return quadrangle(f"{self._name} correction terms", self.origins, self._axes.ages[1:], terms)

    def _signs_table(self) -> Table:
        table = self._corrections_table()
        signs = [
            Column(c.name, c.heading, ["" if v is None else "0+-"[int(np.sign(v))] for v in c.plain()], "text")
            for c in table.columns[1:]
        ]
        return Table(f"Signs of the {self._name.lower()} corrections", [table.columns[0], *signs])

    def _residuals_table(self) -> Table:
        e = self._batch.estimates
        rows, steps = np.nonzero(e.paired[self._at])
        columns = [
            Column("origin", "Origin", [self.origins[row] for row in rows], "text"),
            Column("dev", "Dev", [self._axes.ages[step] for step in steps], "count"),
            Column("ratio_residual", "Ratio residual", e.x[self._at][rows, steps], "factor"),
            Column("step_residual", "Step residual", e.y[self._at][rows, steps], "factor"),
        ]
        return Table(f"{self._name} residual pairs", columns, labels=2)

    def _heading(self) -> str:
        return ""

    def _tables(self) -> list[Table]:
        return [self._summary_table()]

    def _totals(self) -> dict[str, Any]:
        *origins, total = self._summary_table().records()
        del total["origin"]
        return {"origins": origins, "total": total}

    def _fields(self) -> dict[str, Any]:
        return {
            "lambda": self.lambda_,
            "unexplained": float(self._batch.regression.unexplained[self._at]),
            **self._totals(),
            "steps": self._steps_table().records(),
            "completed": self._quadrangle("", self._batch.completed[self._at]).rows(),
        }

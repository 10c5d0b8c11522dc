"""A portfolio of dependent lines."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.arrays import Floats, or_none
from runoff.core.charts import Charts
from runoff.core.keys import Key, key_name
from runoff.core.notes import Note, Refusal, listed
from runoff.core.results import Refused, Status, Tables, fields_of
from runoff.core.segments import refused
from runoff.core.tables import Table
from runoff.methods.dynamics import Dynamics
from runoff.methods.forecast import Amounts, Capabilities
from runoff.methods.forecasts import Forecasts
from runoff.methods.horizons import checked_horizon, whole_horizons
from runoff.methods.linear.coupling import Coupling
from runoff.methods.linear.result import CoupledForecast, LineFit
from runoff.methods.portfolio.correlation import implied
from runoff.methods.portfolio.dependence import VIEWS, Dependence
from runoff.methods.portfolio.remarks import remarks
from runoff.methods.portfolio.tables import allocation_table, comparison_table, dependence_charts, matrix_table
from runoff.methods.tables import TOTALS, forecast_fields

if TYPE_CHECKING:
    import pandas as pd


class Portfolio(CoupledForecast):
    """Lines with their estimated dependence. Get one from `runoff.portfolio`.

    While a line is refused the portfolio has no total; `without_refused()` sums the others.

    Attributes
    ----------
    lines : Forecasts
        Each line standing alone, as a `LineFit`.
    """

    def __init__(
        self,
        lines: Sequence[LineFit | Refused],
        coupling: Coupling,
        weights: Sequence[Floats],
        repaired: bool,
        prescribed: Floats | None,
        model_error: float | None,
    ) -> None:
        super().__init__(coupling, np.zeros(coupling.shape[:2]))
        self.lines, self._refused = Forecasts(lines), refused(lines)
        self._joint = Dependence(self.lines, coupling, weights, repaired, self._between)
        self._prescribed, self._model_error = prescribed, model_error
        for layout, part, rows, own in zip(coupling.layouts, coupling.parts, coupling.rows, weights, strict=True):
            self._loadings[part.start + layout.names.index(layout.line.target or layout.names[0]), rows] = own
        axes = [layout.axes for layout in reversed(coupling.layouts)]
        labels = {start: origin for own in axes for start, origin in zip(own.starts, own.origins, strict=True)}
        self._labels = tuple(labels[start] for start in coupling.starts)
        self._past = len(labels) - len(self._joint.fits[0].next_origins)

    @property
    def key(self) -> Key:
        return {}

    @property
    def status(self) -> Status:
        return "ok"

    @property
    def method(self) -> str:
        return "portfolio"

    @property
    def origins(self) -> tuple[str, ...]:
        return self._labels[: self._past]

    @property
    def next_origins(self) -> tuple[str, ...]:
        return self._labels[self._past :]

    @property
    def periods_per_year(self) -> int:
        return self._joint.fits[0].periods_per_year

    @cached_property
    def periods(self) -> int:
        return max(fit.periods for fit in self._joint.fits)

    @property
    def pays(self) -> bool:
        return all(fit.pays for fit in self._joint.fits)

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        return (*self.lines.notes, *self._remarks)

    @cached_property
    def amounts(self) -> Amounts:
        return Amounts(*self._summed([np.transpose(fit.amounts) for fit in self._joint.fits])[: self._past].T)

    @cached_property
    def schedule(self) -> Floats:
        return self._summed([fit.schedule for fit in self._joint.fits])

    def without_refused(self) -> Portfolio:
        """The portfolio of the lines that have an answer."""
        if not self._refused:
            return self
        joint = self._joint
        return Portfolio(joint.fits, joint.coupling, joint.weights, joint.repaired, self._prescribed, self._model_error)

    def totals(self) -> pd.DataFrame:
        """One row a line, standing alone."""
        return self.lines.totals()

    def correlation(self, start: float = 0, end: float | None = None) -> pd.DataFrame:
        """The matrix that rebuilds the portfolio's error over a horizon from its lines' errors.

        Parameters
        ----------
        start, end : float
            As for `risk`.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> lines = runoff.portfolio(runoff.read("examples/braun_liability.csv", by="line"))
        >>> print(f"{lines.correlation(0, 1).AutoLiab['GeneralLiab']:.4f}")
        0.3178
        """
        return matrix_table("", self._joint.names, implied(self._between(start, end))).frame()

    def allocation(self, start: float = 0, end: float | None = None) -> pd.DataFrame:
        """Each weighted line's own error, its Euler part of the total, and what diversification saves.

        Parameters
        ----------
        start, end : float
            As for `risk`.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> lines = runoff.portfolio(runoff.read("examples/braun_liability.csv", by="line"))
        >>> round(lines.allocation().allocated_se["Total"])
        509075
        """
        return allocation_table("", self._joint.names, self._between(start, end)).frame()

    def comparison(self) -> pd.DataFrame:
        """The total error under estimated, full, no and prescribed correlation, and with model error."""
        return self._comparison_table().frame()

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON document."""
        fields = fields_of(self.without_refused())
        if self._refused:
            fields = {"total": dict.fromkeys(TOTALS), "correlation": dict.fromkeys(VIEWS), "without_refused": fields}
        return {**self.lines.to_dict(), **fields, "notes": [note.to_dict() for note in self._remarks]}

    def _summed(self, by_line: Sequence[Floats]) -> Floats:
        """Amounts by each line's origins, weighted and laid on the common ones."""
        if names := [key_name(line.key) for line in self._refused]:
            reason = f"{names[0]}: {self._refused[0].refusal}"
            raise Refusal(
                "line-refused", f"The portfolio has no total while {listed(names)} is refused. {reason}", names
            )
        total = np.zeros((len(self._labels), max(amounts.shape[1] for amounts in by_line)))
        for amounts, rows, weights in zip(by_line, self._coupling.rows, self._joint.weights, strict=True):
            total[rows[: len(amounts)], : amounts.shape[1]] += weights[: len(amounts), None] * amounts
        return total

    def _between(self, start: float, end: float | None) -> Floats:
        """The covariance of the weighted lines' results on their past origins."""
        past = (np.arange(len(self._labels)) < self._past)[None].astype(float)
        spans = whole_horizons(*checked_horizon(start, end, self.periods), self.periods)
        covariance: Floats = np.sum([w * self._covariances(past, a, b) for w, a, b in spans], axis=(0, 1, 2))
        return covariance

    def _capabilities(self) -> Capabilities:
        return {Dependence: lambda: self._joint, Dynamics: self._joint.dynamics}

    @cached_property
    def _remarks(self) -> list[Note]:
        return remarks(self._joint)

    def _own_notes(self) -> Sequence[Note]:
        return self._remarks

    def _comparison_table(self) -> Table:
        loading = None if self._model_error is None else self._model_error * abs(self.reserve)
        return comparison_table(self._joint, self._prescribed, loading)

    def _heading(self) -> str:
        return f"Portfolio of {self.lines.exhibit.heading}, valued at {self._coupling.layouts[0].triangle.valuation}"

    def _tables(self) -> Tables:
        if self._refused:
            return self.without_refused().exhibit.tables | self.lines.exhibit.tables
        tables, names = self.lines.exhibit.tables | super()._tables(), self._joint.names
        for view, covariance in self._joint.views.items() if len(names) > 1 else ():
            tables[f"{view}_correlation"] = matrix_table(f"{VIEWS[view]}: correlation", names, implied(covariance))
            tables[f"{view}_allocation"] = allocation_table(f"{VIEWS[view]}: allocation", names, covariance)
        compare = len(names) > 1 or self._model_error is not None
        return tables | ({"comparison": self._comparison_table()} if compare else {})

    def _charts(self) -> Charts:
        if self._refused:
            return self.without_refused().exhibit.charts()
        return dependence_charts(self._joint) | super()._charts()

    def _fields(self) -> dict[str, Any]:
        names, views = self._joint.names, self._joint.views.items()
        allocations = {view: allocation_table("", names, covariance).records() for view, covariance in views}
        return {
            **forecast_fields(self, self._summary_table()),
            "correlation": {"lines": names, **{view: matrix_table("", names, implied(c)).rows() for view, c in views}},
            "allocation": {view: rows[:-1] for view, rows in allocations.items()},
            "diversification": {view: or_none(rows[-1]["diversification"]) for view, rows in allocations.items()},
            "comparison": self._comparison_table().keyed(),
        }

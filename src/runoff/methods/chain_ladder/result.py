"""The results of chain ladder, for one triangle and for a book."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.arrays import Floats, or_none, ratio
from runoff.core.charts import Charts
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, Refusal
from runoff.core.results import JSON_FORMAT, Refused, Status, Tables, with_fields
from runoff.core.segments import answered, status_counts
from runoff.core.tables import Column, amount
from runoff.methods.chain_ladder.flows import msep
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.chain_ladder.ladders import Ladders
from runoff.methods.chain_ladder.pattern import Pattern
from runoff.methods.chain_ladder.remarks import remarks
from runoff.methods.chain_ladder.stacked import is_plain, stack_fields
from runoff.methods.chain_ladder.tables import flow_chart, steps_table
from runoff.methods.development.scatter import scatter_notes
from runoff.methods.forecast import Amounts, Capabilities, Forecast
from runoff.methods.forecasts import Forecasts, basis_of_all
from runoff.methods.futures.dynamics import Dynamics
from runoff.methods.horizons import Variances, checked_horizon, origin_weights
from runoff.methods.linear.layout import Layout
from runoff.methods.linear.projection import ProjectedLine
from runoff.methods.linear.strands import Strand, Strands
from runoff.methods.method import Method, linear_form
from runoff.methods.next_year import NextYear
from runoff.methods.payments import by_period
from runoff.methods.tables import TOTALS, flow_name, forecast_fields, future_tables, summary_tables
from runoff.triangle.charts import triangle_charts
from runoff.triangle.claims import Claims
from runoff.triangle.triangle import Triangle

if TYPE_CHECKING:
    import pandas as pd

    from runoff.methods.chain_ladder.continuous import ContinuousLaw


class ChainLadder(Forecast):
    """A fitted chain ladder. Get one from `runoff.chain_ladder`."""

    claims: Claims

    def __init__(self, method: Method, claims: Claims, fits: Ladders, index: int) -> None:
        self.fitted_by, self.claims, self._fits, self._index = method, claims, fits, index
        self.basis = method.basis_of(claims)
        self.triangle: Triangle = fits.stack.triangles[index]
        self._projected = self.triangle

    @property
    def status(self) -> Status:
        return "empty" if self._fits.empty[self._index] else "ok"

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        fits, index = self._fits, self._index
        kept = scatter_notes(fits.totals[index, 3:], fits.with_scatter.totals[index, 3:]) if fits.with_scatter else []
        return (*remarks(fits, index), *kept, *self.claims.notes, *self._unpaid_notes())

    @property
    def next_origins(self) -> tuple[str, ...]:
        return self._ladder.underwriting.next_year.labels if self._ladder.underwriting else ()

    @cached_property
    def periods(self) -> int:
        return self._ladder.flows.periods

    @cached_property
    def amounts(self) -> Amounts:
        latest, ultimate = self._fits.latest[self._index], self._ladder.flows.ultimate
        return Amounts(latest, ultimate, ultimate - latest)

    @cached_property
    def schedule(self) -> Floats:
        flows = self._ladder.all_flows
        return by_period(np.outer(flows.ultimate, flows.cash_flow), flows.last)

    def variances(self, weights: Floats, start: int, end: int) -> Variances:
        if weights is self._past_weights:
            return self._fits.total_variances(start, end)[self._index]
        past, ladder = len(self.origins), self._ladder
        if ladder.underwriting and weights[past:].any():
            return msep(ladder.all_flows, weights, start, end)
        return msep(ladder.flows, weights[:past], start, end)

    @property
    def total_risk_flow(self) -> float | None:
        """The variance that all steps add, per unit of ultimate."""
        return or_none(self._ladder.flows.risk_flow.sum())

    def steps(self) -> pd.DataFrame:
        """Factor, sigma, cash flow, risk flow, influence and leverage of each step."""
        return steps_table(self._ladder).frame()

    def completed(self) -> pd.DataFrame:
        """The triangle with its future filled in, and the ultimate as the last column."""
        frame = self.triangle.to_frame()
        frame[:] = self._ladder.completed
        return frame.assign(ultimate=self.amounts.ultimate)

    def pattern(self, *, name: str | None = None, unit: str = "") -> Pattern:
        """Cash flow, risk flow and leverage, as a benchmark for other books.

        Parameters
        ----------
        name : str, optional
            The default comes from the triangle's key and name.
        unit : str
            The money that the risk flow is in.

        Returns
        -------
        Pattern

        Examples
        --------
        >>> round(fit.pattern(unit="EUR").cash_flow[0], 4)
        0.0692
        """
        return self._ladder.pattern(name, unit)

    def continuous(self, origin: str | int, end: float | None = None) -> ContinuousLaw:
        """The law of one origin's best estimate at a future time.

        Parameters
        ----------
        origin : str or int
            Its label.
        end : float, optional
            Development periods from the valuation. The default gives the law of the ultimate.

        Returns
        -------
        ContinuousLaw

        Examples
        --------
        >>> round(fit.continuous(2010).sd)
        1284882
        """
        row, flows = int(origin_weights([origin], self.origins + self.next_origins).argmax()), self._ladder.all_flows
        _, end = checked_horizon(0, end, flows.periods)
        steps, last = np.arange(len(flows.risk_flow)), flows.last[row]
        own = flows.risk_flow * ratio(flows.spread[row], abs(flows.ultimate[row]), 1.0)
        risk_flow = float(own @ ((last + end - steps).clip(0, 1) * (steps >= last)))
        if np.isnan(risk_flow) or flows.ultimate[row] < 0:
            why = "there is no sigma" if np.isnan(risk_flow) else "it is negative"
            raise Refusal("no-continuous-law", f"Origin {origin} has no continuous-time law: {why}.")
        from runoff.methods.chain_ladder.continuous import ContinuousLaw

        return ContinuousLaw(float(flows.ultimate[row]), risk_flow)

    @cached_property
    def _ladder(self) -> Ladder:
        return Ladder(self._fits, self._index)

    @property
    def _lapsed(self) -> Floats:
        lapsed: Floats = self._fits.start[self._index] - self._fits.latest[self._index]
        return lapsed

    def _capabilities(self) -> Capabilities:
        ladder = self._ladder
        return {
            Ladder: lambda: ladder,
            Dynamics: lambda: Dynamics((ladder.chain(),)),
            NextYear: lambda: ladder.underwriting and ladder.underwriting.next_year,
            Strands: lambda: self._strands,
        }

    @cached_property
    def _strands(self) -> Strands | None:
        if self.fitted_by is None:
            return None
        coming = self._ladder.underwriting
        line = ProjectedLine(Layout(linear_form(self.fitted_by, self.claims), coming.next_year if coming else None))
        return Strands((Strand(line, 0, np.ones(len(line.layout.last))),))

    def _origin_variances(self, start: int, end: int) -> Variances:
        return Variances(*self._fits.variances(start, end, by_origin=True)[self._index])

    @property
    def _next_year(self) -> dict[str, float]:
        found = self._ladder.underwriting
        return (
            {"premium": float(found.next_year.premium.sum()), "loss_ratio": float(found.steps.factor.prod())}
            if found
            else {}
        )

    def _tables(self) -> Tables:
        if self.status == "empty":
            return {}
        steps = steps_table(self._ladder, flow_name(self))
        tables = {**summary_tables(self, self._summary_table()), "steps": steps, **future_tables(self)}
        if year := self._next_year:
            title = f"Next year: premium {amount(year['premium'])} at a loss ratio of {year['loss_ratio']:.1%}"
            tables["premium"] = replace(tables["premium"], title=title)
        return tables

    def _workings(self) -> Tables:
        return {"summary": self._summary_table()} if self.status == "empty" else {}

    def _charts(self) -> Charts:
        ladder, axes = self._ladder, self.triangle.axes
        charts = triangle_charts(self.triangle.cells, axes, ladder.completed, ladder.evidence.used)
        if len(axes.ages) > 1:
            steps, flows = self._fits.step_names, ladder.flows
            charts["flows"] = lambda: flow_chart(steps, flows.cash_flow, flows.risk_flow, flow_name(self))
        return charts | super()._charts()

    def _fields(self) -> dict[str, Any]:
        fields = {
            "valuation": self.triangle.valuation,
            "sigma_rule": "benchmark" if self._fits.benchmark else self._fits.sigma,
            "first_cash_flow": self._ladder.first_share,
            "total_risk_flow": self.total_risk_flow,
            "steps": steps_table(self._ladder).records(),
            **forecast_fields(self, self._summary_table()),
        }
        return fields | ({"next_year": self._next_year | fields["next_year"]} if self.next_origins else {})


class ChainLadders(Forecasts[ChainLadder]):
    """The chain ladders of a book."""

    def __init__(self, segments: Sequence[ChainLadder | Refused], stacks: Sequence[Ladders]) -> None:
        super().__init__(segments)
        self._stacks = stacks

    def _heading(self) -> str:
        return f"Chain ladder on {len(self):,} segments: {status_counts(self)}\n{basis_of_all(answered(self))}".strip()

    def to_dict(self) -> dict[str, Any]:
        ready: dict[int, dict[str, Any]] = {}
        for fits in self._stacks:
            ready |= zip(fits.stack.positions, stack_fields(fits) or (), strict=False)
        segments = [
            with_fields(fit, ready[at]) if at in ready and getattr(fit, "basis", "") == "paid" else fit.to_dict()
            for at, fit in enumerate(self)
        ]
        return {"format": JSON_FORMAT, "segments": segments}

    def _figures(self) -> list[Column]:
        figures = np.full((len(self), len(TOTALS) + 1), np.nan)
        for fits in self._stacks:
            places, is_simple = list(fits.stack.positions), is_plain(fits)
            figures[places, :5] = fits.totals
            figures[places, 5:] = fits.totals[:, 2:3] * [1, 0]
            # Most books are plain, and asking each of them would take longer than their fit.
            for at in places:
                if type(fit := self._segments[at]) is ChainLadder and not (is_simple and fit.basis == "paid"):
                    figures[at, 5:] = np.sum(fit.balance, axis=1)
        figures[[type(segment) is Refused for segment in self]] = np.nan
        names = [*TOTALS, *["remaining_coverage"] * bool(np.nan_to_num(figures[:, -1]).any())]
        return self._headed(dict(zip(names, figures.T, strict=False)))

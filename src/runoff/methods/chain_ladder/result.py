"""The results of chain ladder, for one triangle and for a book."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.arrays import Floats, or_none, ratio
from runoff.core.keys import Key
from runoff.core.notes import Note, Refusal
from runoff.core.results import Refused, Status
from runoff.core.segments import Segments
from runoff.core.tables import Column, Table, amount
from runoff.methods.chain_ladder.batch import Batch, Underwriting
from runoff.methods.chain_ladder.continuous import ContinuousLaw
from runoff.methods.chain_ladder.estimate import Steps
from runoff.methods.chain_ladder.flows import Flows, influence, moments, origin_moments, to_ultimate
from runoff.methods.chain_ladder.pattern import Pattern, flow_title
from runoff.methods.chain_ladder.remarks import remarks
from runoff.methods.forecast import TOTALS, Moments, Projection, checked_horizon, origin_weights
from runoff.triangle.triangle import Triangle

if TYPE_CHECKING:
    import pandas as pd


class ChainLadder(Projection):
    """A fitted chain ladder. Get one from `runoff.chain_ladder`."""

    def __init__(self, batch: Batch, index: int) -> None:
        self._batch, self._index = batch, index
        self.triangle: Triangle = batch.stack.triangles[index]

    @property
    def key(self) -> Key:
        return self.triangle.key

    @property
    def status(self) -> Status:
        return "empty" if self._batch.empty[self._index] else "ok"

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        return tuple(remarks(self._batch, self._index))

    @property
    def origins(self) -> tuple[str, ...]:
        return self.triangle.origins

    @property
    def next_origins(self) -> tuple[str, ...]:
        """The origins of the coming twelve months, if a premium was read."""
        return self._underwriting.next_year.labels if self._underwriting else ()

    @property
    def periods_per_year(self) -> int:
        return self.triangle.periods_per_year

    @cached_property
    def periods(self) -> int:
        return self._flows.periods

    @property
    def total_risk_flow(self) -> float | None:
        return or_none(self._flows.risk_flow.sum())

    def steps(self) -> pd.DataFrame:
        """Factor, sigma, cash flow, risk flow, influence and leverage of each step."""
        return self._steps_table().frame()

    def completed(self) -> pd.DataFrame:
        """The triangle with its future filled in, and the ultimate as the last column."""
        frame = self.triangle.to_frame()
        projected = self._ultimate[:, None] / to_ultimate(self._steps.factor)[: frame.shape[1]]
        frame[:] = np.where(np.arange(frame.shape[1]) > self._flows.last[:, None], projected, self.triangle.cells)
        return frame.assign(ultimate=self._ultimate)

    def pattern(self, *, name: str | None = None, unit: str = "") -> Pattern:
        """Cash flow, risk flow and leverage, as a benchmark for other books."""
        if self.status == "empty" or not len(self._steps.factor) or np.isnan(self._steps.phi).any():
            raise Refusal("no-sigma", "This triangle gives no sigma, so it has no risk flow pattern.")
        axes, share = self.triangle.axes, influence(self._flows)
        tail_se = np.sqrt(self._steps.variance[len(share) - self._batch.tail_count :])
        return Pattern(
            cash_flow=(self._first_share, *self._flows.cash_flow),
            risk_flow=tuple(self._flows.risk_flow),
            influence=None if np.isnan(share).any() else tuple(share),
            tail_se=tuple(tail_se),
            dev_months=axes.dev_months,
            origin_months=axes.origin_months,
            first_age=axes.first_age,
            name=" ".join([*self.key.values(), self.triangle.name]).strip() if name is None else name,
            unit=unit,
        )

    def continuous(self, origin: str | int, end: float | None = None) -> ContinuousLaw:
        """The law of an origin's best estimate `end` periods from now; by default, of its ultimate."""
        weights = origin_weights([origin], self._all_origins)
        row = int(weights.argmax())
        flows = self._all_flows
        _, end = checked_horizon(0, end, flows.periods)
        steps, last = np.arange(len(flows.risk_flow)), flows.last[row]
        risk_flow = float(flows.risk_flow @ ((last + end - steps).clip(0, 1) * (steps >= last)))
        if np.isnan(risk_flow) or flows.ultimate[row] < 0:
            why = "there is no sigma" if np.isnan(risk_flow) else "it is negative"
            raise Refusal("no-continuous-law", f"Origin {origin} has no continuous-time law: {why}.")
        return ContinuousLaw(float(flows.ultimate[row]), risk_flow)

    @cached_property
    def _flows(self) -> Flows:
        return self._batch.flows.pick(self._index)

    @property
    def _all_flows(self) -> Flows:
        """With next year's origins, where there are any."""
        return self._underwriting.flows if self._underwriting else self._flows

    @property
    def _steps(self) -> Steps:
        return self._batch.steps.pick(self._index)

    @property
    def _underwriting(self) -> Underwriting | None:
        return self._batch.underwriting.get(self._index)

    @property
    def _first_share(self) -> float:
        return float(1 / self._steps.factor.prod())

    @property
    def _latest(self) -> Floats:
        latest: Floats = self._batch.latest[self._index]
        return latest

    @property
    def _ultimate(self) -> Floats:
        return self._flows.ultimate

    @property
    def _all_periods(self) -> int:
        return self._all_flows.periods

    def _moments(self, weights: Floats, start: int, end: int) -> Moments:
        past = len(self.origins)
        if self._underwriting and weights[past:].any():
            return moments(self._underwriting.flows, weights, start, end)
        return moments(self._flows, weights[:past], start, end)

    def _origin_moments(self, start: int, end: int) -> Moments:
        return origin_moments(self._flows, start, end)

    def _steps_table(self) -> Table:
        steps, flows, names = self._steps, self._flows, self.triangle.axes.step_names()
        beyond = len(steps.factor) - len(names)
        names += ["tail"] if beyond == 1 else [f"tail {number + 1}" for number in range(beyond)]
        share = influence(flows)
        behind = flows.taken(0).T @ flows.ultimate
        leverage = ratio(self.ultimate, behind.clip(min=0), np.nan)
        columns = [
            Column("step", "Step", names, "text"),
            Column("factor", "Factor", steps.factor, "factor"),
            Column("sigma", "Sigma", np.sqrt(steps.phi), "number"),
            Column("cash_flow", "Cash flow", flows.cash_flow, "percent"),
            Column("risk_flow", "Risk flow", flows.risk_flow, "number"),
            Column("influence", "Influence", share, "percent"),
            Column("leverage", "Leverage", leverage, "factor"),
        ]
        return Table(flow_title(self._first_share, self.total_risk_flow), columns)

    def _premium_title(self) -> str:
        assert self._underwriting is not None
        premium, loss_ratio = self._underwriting.next_year.premium.sum(), self._underwriting.steps.factor.prod()
        return f"Next year: premium {amount(premium)} at a loss ratio of {loss_ratio:.1%}"

    def _heading(self) -> str:
        return f"Chain ladder, {self.triangle._description()}"

    def _tables(self) -> list[Table]:
        if self.status == "empty":
            return []
        tables = [self._summary_table(), self._steps_table()]
        if self.periods:
            tables.append(self._run_off_table("year"))
        return [*tables, self._premium_table()] if self._underwriting else tables

    def _fields(self) -> dict[str, Any]:
        fields = {
            "valuation": self.triangle.valuation,
            "sigma_rule": "benchmark" if self._batch.settings.pattern else self._batch.settings.sigma,
            "first_cash_flow": self._first_share,
            "total_risk_flow": self.total_risk_flow,
            "steps": self._steps_table().records(),
            **self._summary_fields(),
            **self._run_off_fields(),
            "horizon": self.risk().to_dict(),
        }
        if self._underwriting:
            fields["next_year"] = {
                "premium": float(self._underwriting.next_year.premium.sum()),
                "loss_ratio": float(self._underwriting.steps.factor.prod()),
                **self._next_year_fields(),
            }
        return fields


class ChainLadders(Segments[ChainLadder]):
    """The chain ladders of a book."""

    def __init__(self, segments: Sequence[ChainLadder | Refused], batches: Sequence[Batch]) -> None:
        super().__init__(segments)
        self._batches = batches

    def _heading(self) -> str:
        return f"Chain ladder on {len(self):,} segments: {self._counts()}"

    def _figures(self) -> list[Column]:
        figures = np.full((len(self), len(TOTALS)), np.nan)
        for batch in self._batches:
            figures[list(batch.stack.positions)] = batch.totals
        figures[[type(segment) is Refused for segment in self]] = np.nan
        return [Column(name, heading, figures[:, at]) for at, (name, heading) in enumerate(TOTALS.items())]

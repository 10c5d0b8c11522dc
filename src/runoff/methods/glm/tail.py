"""A GLM with the tail that a chain ladder on the same link ratios would have."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.lazy import cached_property
from runoff.core.notes import Note
from runoff.core.tables import Column
from runoff.methods.chain_ladder.flows import flows, msep, origin_msep
from runoff.methods.chain_ladder.ladders import Ladders, no_tail_curve
from runoff.methods.chain_ladder.remarks import tail_remarks
from runoff.methods.development.choices import Chosen
from runoff.methods.development.estimate import Steps
from runoff.methods.development.factors import to_ultimate
from runoff.methods.development.tail import Tail
from runoff.methods.forecast import Amounts, Capabilities
from runoff.methods.futures.chain import PastRatios, chain_of
from runoff.methods.futures.dynamics import Dynamics
from runoff.methods.glm.result import GlmForecast
from runoff.methods.hindcast import NextPeriod
from runoff.methods.horizons import Variances
from runoff.methods.payments import by_period, padded
from runoff.triangle.book import stacks_of
from runoff.triangle.claims import Claims

if TYPE_CHECKING:
    from runoff.methods.glm.method import Glm


class TailedGlm(GlmForecast):
    """The tail is a factor on each origin's amount in the last column. Its steps are Mack's, and add their own risk."""

    def __init__(self, method: Glm, claims: Claims, chosen: Chosen, tail: Tail) -> None:
        super().__init__(method, claims, chosen.used[0], chosen.notes)
        (stack,), count = stacks_of([self._projected]), len(self._projected.ages) - 1
        self._ladders = Ladders(stack, chosen, method.sigma, tail, None)
        if self._ladders.no_curve.any():
            raise no_tail_curve(tail)
        self._tail = Steps(*(part[0, count:] for part in self._ladders.steps))
        position, remaining = self._ladders.standing.position[0] - count, to_ultimate(self._tail.factor)
        self._factor, self._within = float(remaining[0]), self._projected.latest + self.model.mean.sum(axis=1)
        self._passed = self._within * (self._factor / remaining[position.clip(min=0)] - 1)
        self._flows = flows(self._within + self._passed, position, self._tail, self._sign)

    @cached_property
    def amounts(self) -> Amounts:
        latest, ultimate = self._projected.latest, self._flows.ultimate
        return Amounts(latest, ultimate, ultimate - latest)

    @cached_property
    def schedule(self) -> Floats:
        beyond = by_period(np.outer(self._flows.ultimate, self._flows.cash_flow), self._flows.last)
        return padded(by_period(self.model.mean[:, 1:], self.model.position), beyond.shape[1]) + beyond

    def variances(self, weights: Floats, start: int, end: int) -> Variances:
        within = self.model.variances(weights * self._factor, start, end)
        return Variances(*np.add(within, msep(self._flows, weights, start, end)))

    def _origin_variances(self, start: int, end: int) -> Variances:
        within = self.model.variances(np.eye(len(self.origins)) * self._factor, start, end)
        return Variances(*np.add(within, origin_msep(self._flows, start, end)))

    def _remarks(self) -> list[Note]:
        return super()._remarks() + tail_remarks(self._ladders, 0)

    def _estimates(self) -> list[Column]:
        return [*super()._estimates(), Column("tail", "Tail", [self._factor], "factor")]

    def _dynamics(self) -> Dynamics:
        within, steps = super()._dynamics().carried(self._factor * np.eye(len(self.origins))), self._tail
        start, past = self._within + self._passed, PastRatios(*np.zeros((3, len(self.origins), 0)))
        chain = chain_of(steps, start, self._flows.last, False, past, self._sign, np.ones_like(steps.factor))
        chain = replace(chain, residuals=self._process().residuals)
        return replace(within, processes=(*within.processes, chain), pays=False)

    def _next_period_variance(self, weights: Floats) -> float:
        due = self._flows.last[:, None] == np.arange(len(self._tail.factor))
        moving = due * (self._within + self._passed)[:, None]
        own = weights**2 @ np.abs(moving) * self._tail.phi + (weights @ moving) ** 2 * self._tail.variance
        return self.model.variance_of(self.model.ahead == 1, weights) + float(own.sum())

    def _capabilities(self) -> Capabilities:
        return {**super()._capabilities(), NextPeriod: lambda: NextPeriod(self._next_period_variance)}

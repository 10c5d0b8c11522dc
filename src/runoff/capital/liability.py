"""One set of origins as a liability: its payments, present values, errors and capital, year by year."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from runoff.capital.curve import Curve
from runoff.capital.measures import LossLaw, Sample, law_of, measured
from runoff.capital.rules import Regime
from runoff.core.arrays import Floats, ratio, sum_from
from runoff.methods.forecast import Forecast
from runoff.simulation.draws import Draws

TIMINGS = {"start": 0.0, "mid": 0.5, "end": 1.0}


@dataclass(frozen=True)
class Liability:
    """`origins` is None for past claims. With `draws`, laws are simulated, and `distribution` is only a fallback."""

    fit: Forecast
    origins: tuple[str, ...] | None
    curve: Curve
    timing: str
    distribution: str
    draws: Draws | None = None
    has_payments: bool = False  # whether the draws kept them

    @cached_property
    def cash_flow(self) -> Floats:
        periods = int(self.fit.risk(origins=self.origins).end)
        return np.array([self.fit.risk(k, k + 1, origins=self.origins).cash_flow for k in range(max(periods, 1))])

    @property
    def paid_at(self) -> Floats:
        return (np.arange(len(self.cash_flow)) + TIMINGS[self.timing]) / self.fit.periods_per_year

    @cached_property
    def year_starts(self) -> list[int]:
        return list(range(0, len(self.cash_flow), self.fit.periods_per_year))

    @cached_property
    def year_discount(self) -> Floats:
        """From now to the start of each year, and to the end of the last."""
        return self.curve.discount(np.arange(len(self.year_starts) + 1))

    @cached_property
    def present_values(self) -> Floats:
        return self.cash_flow * self.curve.discount(self.paid_at)

    @property
    def reserves(self) -> Floats:
        return sum_from(self.cash_flow)[self.year_starts]

    @property
    def discounted_reserves(self) -> Floats:
        """At the start of each year, discounted to then along the forward rates."""
        return ratio(sum_from(self.present_values)[self.year_starts], self.year_discount[:-1])

    @property
    def duration(self) -> float:
        """Macaulay's, in years."""
        return float(ratio(self.paid_at @ self.present_values, self.present_values.sum(), np.nan))

    @cached_property
    def yearly_laws(self) -> list[LossLaw]:
        """Of each future year's loss. A fitted law has that year's undiscounted reserve as its mean."""
        year = self.fit.periods_per_year
        if self.draws is not None:
            return [Sample(self.draws.loss((k, k + year), part=self._part)) for k in self.year_starts]
        errors = np.array([self.fit.risk(k, k + year, origins=self.origins).se for k in self.year_starts], dtype=float)
        return [law_of(mean, sd, self.distribution) for mean, sd in zip(self.reserves, errors, strict=True)]

    @property
    def errors(self) -> Floats:
        return np.array([law.sd for law in self.yearly_laws])

    @cached_property
    def lifetime_laws(self) -> list[LossLaw]:
        """Of the discounted payments from each year on, with the undiscounted coefficient of variation."""
        errors = np.array([self.fit.risk(k, origins=self.origins).se for k in self.year_starts], dtype=float)
        return [
            law_of(mean, sd, self.distribution)
            for mean, sd in zip(self.discounted_reserves, errors * self.discount_ratios, strict=True)
        ]

    @cached_property
    def lifetime_law(self) -> LossLaw:
        if self.draws is None:
            return self.lifetime_laws[0]
        if not self.has_payments:
            return Sample((self.reserves[0] + self.draws.loss(part=self._part)) * self.discount_ratios[0])
        payments = self.draws.payments(part=self._part)[:, : len(self.cash_flow)]
        return Sample(payments @ self.curve.discount(self.paid_at)[: payments.shape[1]])

    def capital(self, regime: Regime, run_off: str, opening: float | None) -> Floats:
        """By year, from now. NaN where it cannot be estimated."""
        own = np.array(
            [
                measured(law, regime.measure, regime.level)
                for law in self.yearly_laws[: None if run_off == "measure" else 1]
            ]
        )
        driver = {"risk-flow": self.errors, "measure": own}.get(run_off, self.discounted_reserves.clip(min=0))
        first = own[0] if opening is None else opening
        # Nothing can be scaled to a first year of zero, unless there is nothing to scale.
        later = ratio(driver[1:], driver[0], np.nan) if first != 0 or driver[1:].any() else 0 * driver[1:]
        return np.append(first, first * later)

    def margins(self, capital: Floats, regime: Regime) -> Floats:
        """The cost of holding `capital`, paid at year ends, as it will stand at the start of each year."""
        return margins(capital, regime, self.year_discount)

    @property
    def _part(self) -> str:
        return "reserve" if self.origins is None else "premium"

    @property
    def discount_ratios(self) -> Floats:
        """At the start of each year: the present value of what is left, per unit."""
        size = np.abs(self.cash_flow)
        later = sum_from(size * self.curve.discount(self.paid_at))[self.year_starts] / self.year_discount[:-1]
        return ratio(later, sum_from(size)[self.year_starts], 1.0)


def margins(capital: Floats, regime: Regime, discount: Floats) -> Floats:
    costs, years = regime.cost_of_capital * capital * discount[1:], len(capital)
    return np.array([costs[t:] @ regime.weights(years - t) / discount[t] for t in range(years)])

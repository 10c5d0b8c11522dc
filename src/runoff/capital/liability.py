"""One set of origins as a liability: its payments, present values, errors and capital, year by year."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from runoff.capital.curve import Curve, Dates, dates_on
from runoff.capital.discounting import TIMINGS
from runoff.capital.measures import LossLaw, Sample, law_of, measured
from runoff.capital.rules import Regime
from runoff.core.arrays import Floats, ratio, read_only, sum_from
from runoff.core.lazy import cached_property
from runoff.methods.forecast import Forecast, expected_flows, past_errors

if TYPE_CHECKING:
    from runoff.simulation.draws import Draws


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
        return expected_flows(self.fit, self.origins)

    @property
    def paid_at(self) -> Floats:
        return self._dates.paid_at

    @cached_property
    def _dates(self) -> Dates:
        return dates_on(self.curve, len(self.cash_flow), self.fit.periods_per_year, TIMINGS[self.timing])

    @cached_property
    def year_starts(self) -> list[int]:
        return list(range(0, len(self.cash_flow), self.fit.periods_per_year))

    @property
    def year_discount(self) -> Floats:
        """From now to the start of each year, and to the end of the last."""
        return self._dates.year_discount

    @property
    def discount(self) -> Floats:
        return self._dates.discount

    @cached_property
    def present_values(self) -> Floats:
        return self.cash_flow * self.discount

    @cached_property
    def reserves(self) -> Floats:
        return sum_from(self.cash_flow)[:: self.fit.periods_per_year]

    @cached_property
    def discounted_reserves(self) -> Floats:
        """At the start of each year, discounted to then along the forward rates."""
        return ratio(sum_from(self.present_values)[:: self.fit.periods_per_year], self.year_discount[:-1])

    @cached_property
    def duration(self) -> float:
        """Macaulay's, in years."""
        return float(ratio(self.paid_at @ self.present_values, self.present_values.sum(), np.nan))

    @cached_property
    def yearly_laws(self) -> list[LossLaw]:
        """Of each future year's loss. A fitted law has that year's undiscounted reserve as its mean."""
        year = self.fit.periods_per_year
        if self.draws is not None:
            return [Sample(self.draws.loss((k, k + year), part=self._part)) for k in self.year_starts]
        errors = self._errors([(k, k + year) for k in self.year_starts])
        return [law_of(mean, sd, self.distribution) for mean, sd in zip(self.reserves.tolist(), errors, strict=True)]

    def _errors(self, horizons: list[tuple[int, int | None]]) -> list[float]:
        if self.origins is None:
            return past_errors(self.fit, horizons)
        errors = (self.fit.risk(*horizon, origins=self.origins).se for horizon in horizons)
        return [math.nan if se is None else se for se in errors]

    @cached_property
    def errors(self) -> Floats:
        return np.array([law.sd for law in self.yearly_laws])

    @cached_property
    def lifetime_laws(self) -> list[LossLaw]:
        """Of the discounted payments from each year on, with the undiscounted coefficient of variation."""
        return self._lifetime_laws(len(self.year_starts))

    def _lifetime_laws(self, years: int) -> list[LossLaw]:
        errors = self._errors([(start, None) for start in self.year_starts[:years]])
        means, discounts = self.discounted_reserves[:years].tolist(), self.discount_ratios[:years].tolist()
        by_year = zip(means, errors, discounts, strict=True)
        return [law_of(mean, se * discount, self.distribution) for mean, se, discount in by_year]

    @cached_property
    def lifetime_law(self) -> LossLaw:
        if self.draws is None:
            return self._lifetime_laws(1)[0]
        if not self.has_payments:
            return Sample((self.reserves[0] + self.draws.loss(part=self._part)) * self.discount_ratios[0])
        payments = self.draws.payments(part=self._part)[:, : len(self.cash_flow)]
        return Sample(payments @ self.discount[: payments.shape[1]])

    def capital(self, regime: Regime, run_off: str, opening: float | None) -> Floats:
        """By year, from now. NaN where it cannot be estimated."""
        if (asked := (regime.measure, regime.level, run_off, opening)) not in self._paths:
            laws = self.yearly_laws[: None if run_off == "measure" else 1]
            own = [measured(law, regime.measure, regime.level) for law in laws]
            driver = own if run_off == "measure" else self._driver(run_off)
            first = own[0] if opening is None else opening
            # Nothing can be scaled to a first year of zero, unless there is nothing to scale.
            unknown = math.nan if first != 0 or any(driver[1:]) else 0.0
            later = (first * (value / driver[0]) if driver[0] else unknown for value in driver[1:])
            self._paths[asked] = read_only(np.array([first, *later]))
        return self._paths[asked]

    def _driver(self, run_off: str) -> list[float]:
        found: list[float] = (
            self.errors if run_off == "risk-flow" else np.maximum(self.discounted_reserves, 0)
        ).tolist()
        return found

    @cached_property
    def _paths(self) -> dict[tuple[object, ...], Floats]:
        return {}

    def margins(self, capital: Floats, regime: Regime) -> Floats:
        """The cost of holding `capital`, paid at year ends, as it will stand at the start of each year."""
        return margins(capital, regime, self.year_discount)

    @property
    def _part(self) -> str:
        return "reserve" if self.origins is None else "premium"

    @cached_property
    def discount_ratios(self) -> Floats:
        """At the start of each year: the present value of what is left, per unit."""
        size = np.abs(self.cash_flow)
        later = sum_from(size * self.discount)[:: self.fit.periods_per_year] / self.year_discount[:-1]
        return ratio(later, sum_from(size)[:: self.fit.periods_per_year], 1.0)


def margins(capital: Floats, regime: Regime, discount: Floats) -> Floats:
    costs, weights = regime.cost_of_capital * capital * discount[1:], weights_from_each_year(regime, len(capital))
    found: Floats = weights @ costs
    if math.isnan(found[0]):  # An unknown year spoils only the margins from before it.
        found = np.where(np.isnan(sum_from(costs)), np.nan, weights @ np.where(np.isnan(costs), 0, costs))
    return found / discount[:-1]


@lru_cache(maxsize=64)
def weights_from_each_year(regime: Regime, years: int) -> Floats:
    ahead = np.arange(years) - np.arange(years)[:, None]
    return np.where(ahead >= 0, regime.weights(years)[ahead], 0.0)

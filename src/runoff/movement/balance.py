"""What a forecast puts on the balance sheet: the discounted reserve, the margin and the risk adjustment."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from runoff.capital.curve import Curve
from runoff.capital.discounting import TIMINGS
from runoff.capital.liability import margins
from runoff.capital.options import CapitalOptions
from runoff.capital.result import Capital, assessment_of
from runoff.core.arrays import Floats, ratio, sum_from
from runoff.core.keys import Key
from runoff.core.lazy import cached_property
from runoff.core.results import Status
from runoff.methods.forecast import Amounts, Forecast
from runoff.movement.stored import Array, Frozen, Keywords, check_shape

# The curve is kept apart, and the others do not bear on one line's balance.
_NOT_KEPT = ("rate", "curve", "currency", "curve_sheet", "gross", "net", "aggregate", "disclosures")
_FAR = 500.0  # years


class Rates(Frozen):
    """A curve, as it stood at the valuation `since`, in months."""

    name: str
    maturities: list[float]
    rates: list[float]
    since: int

    @cached_property
    def curve(self) -> Curve:
        return Curve(tuple(self.maturities), tuple(self.rates), self.name)

    def discount(self, years: Any) -> Floats:
        """From its own date. Beyond its end, the last forward rate goes on."""
        known = np.append(0.0, self.maturities)
        logs = np.log1p(np.append(0.0, self.rates)) * known
        beyond = (np.asarray(years) - known[-1]).clip(min=0) * (logs[-1] - logs[-2]) / (known[-1] - known[-2])
        found: Floats = np.exp(-np.interp(years, known, logs) - beyond)
        return found

    def at(self, valuation: int) -> Curve:
        """The spot rates that its forward rates imply for a later date."""
        if (passed := (valuation - self.since) / 12) == 0 and self.maturities[-1] >= _FAR:
            return self.curve
        years = np.array([*(one - passed for one in self.maturities if passed < one < _FAR), _FAR])
        rates = (self.discount(passed) / self.discount(passed + years)) ** (1 / years) - 1
        return Curve(tuple(years.tolist()), tuple(rates.tolist()), self.name)


def rates_of(curve: Curve, valuation: int) -> Rates:
    return Rates(name=curve.name, maturities=list(curve.maturities), rates=list(curve.rates), since=valuation)


class Booked(Frozen):
    """`capital`, `margin` and each technique's `adjustment` are as expected at the start of each year, from now.

    `options` are those of capital, without the curve. `paid` is what the origins had paid, on the same footing.
    """

    options: Keywords
    regime: str
    curve: Rates
    discounted_reserve: float
    paid: float
    cash_flows: Array  # by origin and future period
    capital: Array
    margin: Array
    adjustment: dict[str, Array]
    has_ceded_expenses: bool = False  # They come from a gross line, which the options alone do not give.

    def check(self, origins: int) -> None:
        check_shape("cash_flows", self.cash_flows, origins, None)
        for name, path in {"capital": self.capital, "margin": self.margin, **self.adjustment}.items():
            check_shape(name, path, max(len(np.atleast_1d(self.margin)), 1))
        _ = self.curve.curve

    @property
    def timing(self) -> float:
        return TIMINGS[self.options.get("timing", "mid")]

    def figures(self, technique: str) -> Floats:
        """The discounted reserve, the margin and the risk adjustment."""
        return np.array([self.discounted_reserve, self.margin[0], self.adjustment.get(technique, [np.nan])[0]])

    def after(self, months: int, flows: Floats, periods_per_year: int) -> Booked:
        """As it was expected to stand so much later, with these `flows` left.

        Within a year, capital and the risk adjustment run off at the pace of the discounted reserve.
        """
        passed = months / 12
        years: Floats = passed + np.arange(max(len(self.capital) - months // 12, 1), dtype=np.float64)
        then, now = (
            self._reserves(own.sum(axis=0), start, periods_per_year)
            for own, start in ((self.cash_flows, 0.0), (flows, passed))
        )
        evenly, left = _along(then, years), _along(now, years - passed)
        pace = np.where((evenly > 0) & (left >= 0), ratio(left, evenly), 1.0) if months % 12 else 1.0
        capital, margin = pace * _along(self.capital, years), _along(self.margin, years)
        if months % 12:
            rules = CapitalOptions.among(self.options | {"regime": self.regime})
            discount = self.curve.discount(np.append(years, years[-1] + 1))
            margin = margins(capital, rules.conventions(self.curve.curve, None, None).regime, discount)
        adjustment = {name: pace * _along(path, years) for name, path in self.adjustment.items()}
        return self.model_copy(
            update={
                "discounted_reserve": float(left[0]),
                "cash_flows": flows,
                "capital": capital,
                "margin": margin,
                "adjustment": adjustment | {"cost_of_capital": margin},
            }
        )

    def _reserves(self, flows: Floats, start: float, periods_per_year: int) -> Floats:
        """Discounted, at `start` and after each further year."""
        periods = np.arange(len(flows))
        values = flows * self.curve.discount(start + (periods + self.timing) / periods_per_year)
        found: Floats = sum_from(values) / self.curve.discount(start + periods / periods_per_year)
        return found[::periods_per_year]


def _along(path: Floats, years: Floats) -> Floats:
    """Of a figure at the start of each year, which ends at zero."""
    return np.asarray(np.interp(years.round(9), np.arange(len(path) + 1), np.append(path, 0.0)))


def booked_by(capital: Capital, options: Mapping[str, Any], valuation: int, technique: str | None) -> Booked:
    """With the risk adjustment by one technique, or by all."""
    line = assessment_of(capital)
    adjustment = line.adjustments["incurred_claims"]
    fit, path = line.claims.fit, line.path()
    return Booked(
        options={key: value for key, value in options.items() if key not in _NOT_KEPT and value is not None},
        regime=line.conventions.regime.name,
        curve=rates_of(line.conventions.curve, valuation),
        discounted_reserve=line.discounted_reserve,
        paid=float(fit.earned @ fit.amounts.ultimate - fit.reserve),
        cash_flows=fit.schedule[: len(fit.origins)],
        capital=path,
        margin=line.claims.margins(path, line.conventions.regime),
        adjustment=adjustment.by_year if technique is None else {technique: adjustment.path(technique)},
        has_ceded_expenses=bool(line.holding.gross is not None and line.holding.expenses),
    )


def present_values(flows: Floats, discount: Any, timing: float, periods_per_year: int) -> Floats:
    """By origin. `discount` takes years from the valuation, and gives a row, or one for each origin."""
    found: Floats = (flows * discount((np.arange(flows.shape[1]) + timing) / periods_per_year)).sum(axis=1)
    return found


class EarlierAccidents(Forecast):
    """A liability for a share of each origin: the accidents that had happened at an earlier valuation.

    `early` holds, by an origin's start, what their cash flows differ by from that share.
    """

    def __init__(self, fit: Forecast, shares: Floats, early: Mapping[int, Floats]) -> None:
        assert fit.claims is not None
        self._fit, self._shares, self._early = fit, shares, np.zeros_like(fit.schedule[: len(shares)])
        for row, start in enumerate(fit.claims.triangle().axes.starts):
            if start in early:  # Today's choices may end the run-off sooner.
                np.add.at(self._early[row], np.arange(len(early[start])).clip(max=fit.periods - 1), early[start])
        self.claims, self.fitted_by, self.basis = fit.claims, fit.fitted_by, fit.basis

    @property
    def key(self) -> Key:
        return self._fit.key

    @property
    def status(self) -> Status:
        return self._fit.status

    @property
    def pays(self) -> bool:
        return True

    @property
    def periods(self) -> int:
        return self._fit.periods

    @cached_property
    def earned(self) -> Floats:
        return self._fit.earned

    @cached_property
    def amounts(self) -> Amounts:
        (latest, ultimate, reserve), later = self._shares * np.array(self._fit.amounts), self._early.sum(axis=1)
        return Amounts(latest - later, ultimate, reserve + later)

    @cached_property
    def schedule(self) -> Floats:
        return self._shares[:, None] * self._fit.schedule[: len(self._shares)] + self._early

    def variances(self, weights: Floats, start: int, end: int) -> tuple[Any, Any]:
        return self._fit.variances(np.pad(weights * self._shares, (0, len(self._fit.next_origins))), start, end)

    def liability(self, paid: Any = None) -> Forecast:
        return self

    def to_date(self) -> Forecast:
        return self

"""What a forecast puts on the balance sheet: the discounted reserve, the margin and the risk adjustment."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from runoff.capital.curve import Curve
from runoff.capital.liability import TIMINGS
from runoff.capital.result import Capital, assessment_of
from runoff.core.arrays import Floats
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

    def figures(self, technique: str, years: float = 0.0) -> Floats:
        """The discounted reserve today; and the margin and the risk adjustment as expected so many years on."""
        paths = self.margin, self.adjustment.get(technique, np.array([np.nan]))
        return np.array([self.discounted_reserve, *(along(path, years) for path in paths)])


def along(path: Floats, years: float) -> float:
    """Of a figure at the start of each year, which ends at zero."""
    return float(path[0] if years == 0 else np.interp(years, np.arange(len(path) + 1), np.append(path, 0.0)))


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
    """A liability for a share of each origin: the accidents that had happened at an earlier valuation."""

    def __init__(self, fit: Forecast, shares: Floats) -> None:
        self._fit, self._shares = fit, shares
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
        return Amounts(*(self._shares * part for part in self._fit.amounts))

    @cached_property
    def schedule(self) -> Floats:
        return self._shares[:, None] * self._fit.schedule[: len(self._shares)]

    def variances(self, weights: Floats, start: int, end: int) -> tuple[Any, Any]:
        return self._fit.variances(np.pad(weights * self._shares, (0, len(self._fit.next_origins))), start, end)

    def liability(self, paid: Any = None) -> Forecast:
        return self

    def to_date(self) -> Forecast:
        return self

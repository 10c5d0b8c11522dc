"""What the best estimate and the margin gain under a shock to the rates, to inflation or to the tail."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from runoff.capital.assessment import Assessment
from runoff.capital.curve import Curve, dates_on
from runoff.capital.discounting import TIMINGS
from runoff.capital.filing.holding import Holding
from runoff.capital.liability import margins
from runoff.core.arrays import Floats, ratio, sum_from
from runoff.core.notes import Refusal

POINT = 0.01
SHOCKS = ("rate_up", "rate_down", "inflation_up", "inflation_down", "tail_up")


def gains(line: Assessment) -> Floats:
    """By shock: of the best estimate, and of the margin. NaN where the curve cannot serve."""
    from runoff.methods.inflation.sensitivity import growth_by_period

    holding, flows, curve = line.holding, line.claims.cash_flow, line.claims.curve

    def at_rates(shift: float) -> Floats:
        return _valued(line, flows, replace(curve, rates=[rate + shift for rate in curve.rates]))

    def inflated(more: float) -> Floats:
        return _valued(line, flows * (1 + growth_by_period(holding.fit, more, len(flows))), curve)

    def by_tail(more: float) -> Floats:
        own, gross = (_ultimates_after_last_column(side, len(flows)) for side in (holding, holding.before))
        return _valued(line, np.pad(flows, (0, len(own) - len(flows))) + more * (own + holding.expenses * gross), curve)

    shocks = (at_rates, POINT), (at_rates, -POINT), (inflated, POINT), (inflated, -POINT), (by_tail, POINT)
    found: Floats = np.array([_or_nan(*shock) for shock in shocks]) - [line.discounted_reserve, line.risk_margin]
    return found


def _or_nan(shock: Callable[[float], Floats], size: float) -> Floats:
    try:
        return shock(size)
    except Refusal:
        return np.full(2, np.nan)


def _valued(line: Assessment, flows: Floats, curve: Curve) -> Floats:
    """A formula's capital follows the best estimate. Any other is undiscounted, and follows what is unpaid."""
    given, year = line.conventions, line.fit.periods_per_year
    dates = dates_on(curve, len(flows), year, TIMINGS[given.timing])
    reserves = sum_from(flows * dates.discount)[::year] / dates.year_discount[:-1]
    best = (flows * dates.discount).sum()
    sizes = (flows.sum(), line.unpaid) if line.basis.sigma is None else (best, line.discounted_reserve)
    capital = line.path() * ratio(*sizes, 1.0)
    if given.run_off.endswith("reserve") and best > 0:
        capital = capital[0] * reserves.clip(min=0) / best
    return np.array([best, margins(capital, given.regime, dates.year_discount[: len(capital) + 1])[0]])


def _ultimates_after_last_column(holding: Holding, periods: int) -> Floats:
    """By future period, if each were paid when a tail of one step is."""
    fit = holding.fit
    if fit.claims is None:
        return np.full(periods, np.nan)
    data = fit.claims.triangle()
    due = len(data.ages) - 1 - data.diagonal.last
    return np.bincount(due, holding.retained[: len(due)] * fit.earned * fit.amounts.ultimate, periods).astype(float)

"""What the best estimate gains under a shock to the rates, to inflation or to the tail."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from runoff.capital.filing.holding import Holding
from runoff.capital.liability import TIMINGS, Liability
from runoff.core.arrays import Floats
from runoff.core.notes import Refusal
from runoff.methods.inflation.sensitivity import growth_by_period

POINT = 0.01
SHOCKS = ("rate_up", "rate_down", "inflation_up", "inflation_down", "tail_up")


def gains(holding: Holding, claims: Liability) -> Floats:
    """In the order of `SHOCKS`. NaN where the curve cannot serve."""

    def at_rates(shift: float) -> float:
        curve = replace(claims.curve, rates=[rate + shift for rate in claims.curve.rates])
        return float(claims.cash_flow @ curve.discount(claims.paid_at) - claims.present_values.sum())

    def inflated(more: float) -> float:
        return float(claims.present_values @ growth_by_period(holding.fit, more, len(claims.cash_flow)))

    def by_tail(more: float) -> float:
        own, gross = (_ultimates_after_last_column(side, claims) for side in (holding, holding.before))
        return more * (own + holding.expenses * gross)

    shocks = (at_rates, POINT), (at_rates, -POINT), (inflated, POINT), (inflated, -POINT), (by_tail, POINT)
    return np.array([_or_nan(*shock) for shock in shocks])


def _or_nan(shock: Callable[[float], float], size: float) -> float:
    try:
        return shock(size)
    except Refusal:
        return np.nan


def _ultimates_after_last_column(holding: Holding, claims: Liability) -> float:
    """Their present value, if each were paid when a tail of one step is."""
    fit = holding.fit
    if fit.claims is None:
        return np.nan
    data = fit.claims.triangle()
    years = (len(data.ages) - 1 - data.diagonal.last + TIMINGS[claims.timing]) / fit.periods_per_year
    return float((holding.retained[: len(years)] * fit.earned * fit.amounts.ultimate) @ claims.curve.discount(years))

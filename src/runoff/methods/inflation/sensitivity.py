"""What more inflation would cost."""

from __future__ import annotations

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.notes import Refusal
from runoff.methods.forecast import Forecast
from runoff.methods.inflation.prices import path_of, yearly_rates
from runoff.methods.method import Method, part_of

_POINT = 0.01


def one_point_more(forecast: Forecast) -> float | None:
    """What one more point of yearly future inflation would add to unpaid. None where the payments are unknown.

    The point is added to the forecast's own future rates. Without any, as for a portfolio, it is an excess.
    """
    if forecast.unpaid is None:
        return None
    try:
        owed = forecast.liability()
    except Refusal:
        return None
    payments = owed.schedule[: len(owed.origins)].sum(axis=0)
    return float(payments @ growth_by_period(forecast, _POINT, len(payments)))


def growth_by_period(forecast: Forecast, more: float, periods: int) -> Floats:
    """The share by which each future period's payments grow under so much more yearly inflation."""
    rates = np.zeros(periods)
    if forecast.claims and forecast.fitted_by:
        data, future = forecast.claims.triangle(), part_of(forecast.fitted_by, Method, forecast.basis).future_inflation
        rates = yearly_rates(path_of(future, data.axes, "future_inflation"), data, periods)
    return np.asarray(np.expm1(np.log1p(more / (1 + rates)).cumsum() / forecast.periods_per_year))

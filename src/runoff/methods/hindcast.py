"""What a method would have predicted at a past valuation, for a back-test to score."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.notes import OptionError, Refusal
from runoff.methods.tables import se_between
from runoff.triangle.claims import Claims, other_than
from runoff.triangle.vintage import Vintage

if TYPE_CHECKING:
    from runoff.methods.chain_ladder.ladders import Ladders
    from runoff.methods.forecast import Forecast


@dataclass(frozen=True)
class NextPeriod:
    """The variance of next period's cash flow, for any weights on the origins."""

    lacking: ClassVar = ("no-payment-error", "The method {method} has no error for one period's payments.")

    variance: Callable[[Floats], float]


@dataclass(frozen=True)
class ToLastColumn:
    """For a method that goes on beyond the last column: the squared error of the amounts in that column."""

    lacking: ClassVar = ("no-error-within", "The method {method} has no error up to the last column.")

    variance: Callable[[Floats], float]


@dataclass(frozen=True)
class Hindcast:
    """By triangle; NaN where there is no prediction. The data cannot show a tail, so its risk is left out."""

    ultimate: Floats  # by origin too
    beyond: Floats  # by origin too: the part of the ultimate that comes after the last column
    payment: Floats  # of the next period
    payment_se: Floats
    one_year_se: Floats
    seen_se: Floats  # to the last column, of the origins whose last column the data show
    next_estimate: Floats  # the total ultimate of a refit one year later
    ladders: Ladders | None = None


def one_by_one(vintage: Vintage, fit: Callable[[Claims], Forecast], needs: Sequence[str]) -> Hindcast:
    count, year, columns = len(vintage.positions), vintage.axes.periods_per_year, len(vintage.axes.ages)
    ultimate, beyond = np.full((2, count, len(vintage.last)), np.nan)
    figures = np.full((5, count), np.nan)
    is_open = (vintage.last < columns - 1).astype(float)
    open_origins, seen = (dict(zip(vintage.axes.origins, w, strict=True)) for w in (is_open, vintage.seen))
    both = other_than(vintage.basis) in needs

    def fitted(at: int, periods: int) -> Forecast:
        # Beside paid claims, a forecast of incurred would pay rather than emerge.
        return fit(vintage.claims(at, periods, both=both))

    for at in range(count):
        try:
            now = fitted(at, 0)
            late = np.arange(now.schedule.shape[1]) >= columns - 1 - vintage.last[:, None]
            develops = now.pays == (vintage.basis == "paid")
            ultimate[at], beyond[at] = now.amounts.ultimate, (now.schedule * late).sum(axis=1) * develops
            if develops and (following := now.capability(NextPeriod)):
                figures[1, at] = np.sqrt(following.variance(is_open))
            figures[0, at] = is_open @ now.schedule[:, 0] if develops else np.nan
            figures[2:4, at] = se_between(now, 0, year, open_origins), se_between(now, 0, None, seen)
            if within := now.capability(ToLastColumn):
                figures[3, at] = np.sqrt(within.variance(vintage.seen))
            if vintage.reached(year).all():
                figures[4, at] = fitted(at, year).ultimate
        except OptionError:
            raise
        except Refusal:
            continue
    payment, payment_se, one_year_se, seen_se, next_estimate = figures
    return Hindcast(ultimate, beyond, payment, payment_se, one_year_se, seen_se, next_estimate)

"""Mack's (1994) two tests of the chain ladder's assumptions."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Ints


class CalendarTest(NamedTuple):
    """`z` counts, over the diagonals, the rarer of large and small link ratios; few means a calendar effect."""

    z: float
    mean: float
    variance: float
    diagonals: dict[int, tuple[int, int]]  # by valuation: how many are large, and how many small


def calendar_test(ratios: Floats, valuations: Ints) -> CalendarTest:
    """`ratios` is NaN where a link ratio does not count."""
    medians = [np.median(column[~np.isnan(column)]) if (~np.isnan(column)).any() else np.nan for column in ratios.T]
    side = np.sign(np.where(np.isclose(ratios, medians, rtol=1e-12, atol=0), 0.0, ratios - medians))
    diagonals = {
        int(date): (int((side[valuations == date] > 0).sum()), int((side[valuations == date] < 0).sum()))
        for date in np.unique(valuations[~np.isnan(ratios)])
    }
    mean = variance = 0.0
    for count in (sum(counts) for counts in diagonals.values() if sum(counts)):
        central = math.comb(count - 1, (count - 1) // 2) / 2**count
        expected = count / 2 - central * count
        mean += expected
        variance += count * (count - 1) * (1 / 4 - central) + expected - expected**2
    return CalendarTest(sum(map(min, diagonals.values())), mean, variance, diagonals)


def _ranks(values: Floats) -> Floats:
    """Centred; ties share their mean rank."""
    ranks: Floats = np.sign(np.subtract.outer(values, values)).sum(axis=1)
    return ranks


def correlation_test(ratios: Floats) -> tuple[float, float]:
    """The mean rank correlation of neighbouring steps, and its variance by chance. NaN without pairs."""
    total = weight = 0.0
    for earlier, later in zip(ratios.T, ratios.T[1:], strict=False):
        both = ~np.isnan(earlier + later)
        one, other = _ranks(earlier[both].round(12)), _ranks(later[both].round(12))
        if one.any() and other.any():
            total += (len(one) - 1) * float(one @ other) / math.sqrt((one @ one) * (other @ other))
            weight += len(one) - 1
    return (total / weight, 1 / weight) if weight else (math.nan, math.nan)

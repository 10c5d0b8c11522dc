"""Variance parameters for steps that have too few link ratios to estimate their own."""

from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Mask, ratio


class Trend(NamedTuple):
    """A least-squares line for each batch entry; NaN where there were fewer than two points."""

    centre: Floats
    level: Floats
    slope: Floats
    points: Floats
    spread: Floats

    def at(self, x: Floats) -> Floats:
        return self.level[..., None] + self.slope[..., None] * (x - self.centre[..., None])


def log_trend(x: Floats, values: Floats, use: Mask) -> Trend:
    """ln(values) against x, over the positive values in `use`."""
    use = use & (values > 0)
    y = np.log(np.where(use, values, 1.0))
    count = use.sum(axis=-1).astype(float)
    centre, level = ratio((use * x).sum(axis=-1), count), ratio(y.sum(axis=-1), count)
    offset = use * (x - centre[..., None])
    spread = (offset**2).sum(axis=-1)
    slope = ratio((offset * (y - level[..., None])).sum(axis=-1), spread, np.nan)
    return Trend(centre, level, slope, count, spread)


def fill_by_mack(variance: Floats) -> Floats:
    """Mack's rule for each NaN; the first two steps borrow the nearest estimate instead."""
    filled = variance.copy()
    missing = np.isnan(variance)
    steps = np.arange(variance.shape[-1])
    for step in np.flatnonzero(missing.reshape(-1, len(steps)).any(axis=0)) if len(steps) else ():
        if step < 2:
            nearest = np.where(missing, np.inf, np.abs(steps - step)).argmin(axis=-1)
            guess = np.take_along_axis(variance, nearest[..., None], axis=-1)[..., 0]
        else:
            before, earlier = filled[..., step - 1], filled[..., step - 2]
            guess = np.minimum(np.minimum(before, earlier), before * ratio(before, earlier))
        filled[..., step] = np.where(missing[..., step], guess, filled[..., step])
    return filled


def fill_log_trendar(variance: Floats) -> Floats:
    """A log-linear fit for each NaN. It stays NaN without two positive estimates."""
    steps = np.arange(variance.shape[-1], dtype=float)
    missing = np.isnan(variance)
    return np.where(missing, np.exp(log_trend(steps, variance, ~missing).at(steps)), variance)


def converted(phi: Floats, size: Floats, power: Floats | float, wanted: Floats | float) -> Floats:
    """For another average, such that a cell of this size keeps its variance, phi size^(2 - power)."""
    found: Floats = phi * np.where(size > 0, size, 1.0) ** (wanted - power)
    return found


def fill_by_average(variance: Floats, rule: str | float, power: Floats, starts: Floats) -> tuple[Floats, Mask]:
    """`fill_variance` where steps differ in their average, and so in the unit of sigma.

    `starts` holds the cells that sigma was measured on, and zero elsewhere.
    """
    if len(powers := set(power.ravel().tolist())) < 2:
        return fill_variance(variance, rule)
    size, filled = ratio(starts.sum(axis=-2), (starts > 0).sum(axis=-2)), variance
    for wanted in powers:
        own, by_mack = fill_variance(converted(variance, size, power, wanted), rule)
        filled = np.where(power == wanted, own, filled)
    return filled, by_mack


def fill_variance(variance: Floats, rule: str | float) -> tuple[Floats, Mask]:
    """The variances without gaps, and where Mack's rule gave them. A number is a standard deviation."""
    if rule == "log-linear":
        variance = fill_log_trendar(variance)
    elif not isinstance(rule, str):
        variance = np.where(np.isnan(variance), rule**2, variance)
    return fill_by_mack(variance), np.isnan(variance)

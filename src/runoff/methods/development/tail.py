"""Development beyond the triangle: a given factor or a decay curve, with its uncertainty."""

from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Mask, ratio
from runoff.methods.development.estimate import Steps
from runoff.methods.development.variance import Trend, log_trend

CURVES = ("exponential", "inverse-power")
CURVE_YEARS = 100


class Tail(NamedTuple):
    """A given factor or the name of a decay curve, and its uncertainty where given."""

    factor: float | str
    sigma: float | None
    se: float | None
    steps: int


def _abscissa(curve: str | float, step: Floats) -> Floats:
    return np.log(step) if curve == "inverse-power" else step


def _extrapolate(tail: Tail, steps: Steps, line: Trend, periods_per_year: int) -> tuple[Floats, Floats]:
    """The curve's factors beyond the triangle, and the delta-method error of their product.

    ln(f - 1) = a + b x, where x is the step (exponential) or its logarithm (inverse power; Sherman 1984).
    """
    count = steps.factor.shape[-1]
    known = _abscissa(tail.factor, np.arange(1.0, count + 1))
    future = _abscissa(tail.factor, count + np.arange(1.0, CURVE_YEARS * periods_per_year + 1))
    fits = (line.points >= 3) & (line.slope < 0)
    excess = np.exp(np.where(fits[..., None], line.at(future), -np.inf))
    logs = np.where(fits[..., None], np.log1p(excess), np.nan)

    above = steps.factor > 1
    misses = above * (np.log(np.where(above, steps.factor - 1, 1.0)) - line.at(known))
    noise = ratio((misses**2).sum(axis=-1), (line.points - 2).clip(min=0))
    by_log = excess / (1 + excess)
    by_level, by_slope = by_log.sum(axis=-1), (by_log * (future - line.centre[..., None])).sum(axis=-1)
    return logs, np.sqrt(noise * (ratio(by_level**2, line.points) + ratio(by_slope**2, line.spread)))


def _like_a_step(values: Floats, factor: Floats, steps: Steps, measured: Mask) -> Floats:
    """A variance as it would be at the step whose factor has the tail's size (after Mack 1999).

    Where factors or variances follow no falling log-linear trend, that of the last step serves.
    """
    count = steps.factor.shape[-1]
    if not count:
        return np.full(factor.shape, np.nan)
    position = np.arange(count, dtype=float)
    decay = log_trend(position, steps.factor - 1, np.ones_like(measured))
    trend = log_trend(position, values, measured)
    placed = (decay.slope < 0) & (trend.slope < 0) & (factor > 1)
    excess = np.log(np.where(placed, factor - 1, 1.0))
    place = (decay.centre + ratio(excess - decay.level, decay.slope)).clip(0, 2 * count)
    guess = np.exp(np.where(placed, trend.at(place[..., None])[..., 0], 0.0))
    return np.where(factor == 1, 0.0, np.where(placed, guess, values[..., -1]))


def tail_steps(tail: Tail, steps: Steps, measured: Mask, periods_per_year: int) -> tuple[Steps, Steps]:
    """The tail as one step, and spread over `tail.steps`. The factor is NaN where no curve fits."""
    batch = steps.factor.shape[:-1]
    if isinstance(tail.factor, str):
        position = _abscissa(tail.factor, np.arange(1.0, steps.factor.shape[-1] + 1))
        line = log_trend(position, steps.factor - 1, np.ones_like(measured))
        logs, relative_se = _extrapolate(tail, steps, line, periods_per_year)
        logs = np.pad(logs, [(0, 0)] * len(batch) + [(0, tail.steps)])
        logs = np.concatenate([logs[..., : tail.steps - 1], logs[..., tail.steps - 1 :].sum(-1)[..., None]], -1)
        total = logs.sum(axis=-1)
        factor = np.exp(np.where(total < np.log(100), total, np.nan))
        variance = (factor * relative_se) ** 2
        share = ratio(logs, total[..., None], 1 / tail.steps)
    else:
        factor = np.full(batch, tail.factor)
        variance = _like_a_step(steps.variance, factor, steps, measured)
        share = np.full((*batch, tail.steps), 1 / tail.steps)
    if tail.se is not None:
        variance = np.full(batch, tail.se**2)
    phi = _like_a_step(steps.phi, factor, steps, measured) if tail.sigma is None else np.full(batch, tail.sigma**2)
    whole = _steps(factor[..., None], phi[..., None], variance[..., None])

    # Each part takes its share of the risk flow and of the relative variance, so the totals stay.
    parts = whole.factor**share
    later = whole.factor / parts.cumprod(axis=-1)
    spread_phi = share * whole.phi / whole.factor * parts / later
    return whole, _steps(parts, spread_phi, share * whole.variance * (parts / whole.factor) ** 2)


def _steps(factor: Floats, phi: Floats, variance: Floats) -> Steps:
    return Steps(factor, phi, ratio(phi, variance, np.inf), variance)

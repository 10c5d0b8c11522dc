"""Development beyond the triangle: a given factor or a decay curve, with its uncertainty."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Mask, ratio
from runoff.core.notes import OptionError
from runoff.methods.development.estimate import Steps
from runoff.methods.development.variance import log_trend

# Clark's curves are fitted to the cells, and the others to the factors.
GROWTHS = ("loglogistic", "weibull")
CURVES = ("exponential", "inverse-power", *GROWTHS)
CURVE_YEARS, OLDEST_END = 100, 2400
OF_A_CURVE = ("tail_fit", "tail_attach", "tail_until")


def inherited(shared: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """Where a factor replaces a shared curve, the options of that curve go with it."""
    is_factor = isinstance(own.get("tail"), int | float)
    return {key: value for key, value in shared.items() if not (is_factor and key in OF_A_CURVE)}


_LEAST_TAIL, _NEGLIGIBLE = 0.5, 1e-5
# A factor that prints as 1.000 is negligible too, if it has dropped to this share of the excess of the one before.
_SMALL, _CLIFF = 5e-4, 0.01


class Tail(NamedTuple):
    """A given factor or the name of a decay curve, and its uncertainty where given.

    `fitted` marks the steps that a curve may be fitted to, and `attached` those whose factor it replaces.
    """

    factor: float | str
    sigma: float | None
    se: float | None
    steps: int
    fitted: Mask
    attached: Mask
    until: int | None = None  # the age in months at which a growth curve ends

    @property
    def why_none_fits(self) -> str:
        if self.factor in GROWTHS:
            return "claims that grow and slow down enough for a best curve, and a factor below 100"
        return "three factors above 1 that fall towards 1 fast enough"


class TailCurve(NamedTuple):
    """A curve's factors on the triangle's steps, their logarithms beyond it, and the relative error of the tail."""

    inside: Floats
    logs: Floats
    relative_se: Floats


def negligible(factor: Floats) -> Mask:
    """Factors so little above 1 that their logarithm would outweigh all others in a curve."""
    excess = factor - 1
    before = np.minimum.accumulate(np.where(excess > _SMALL, excess, np.inf), axis=-1)
    return (excess > 0) & (
        (excess <= _NEGLIGIBLE) | ((excess <= _SMALL) & (excess < _CLIFF * before) & (before < np.inf))
    )


def curve_points(tail: Tail, factor: Floats) -> Mask:
    return tail.fitted & (factor > 1) & ~negligible(factor)


def _abscissa(curve: str | float, step: Floats) -> Floats:
    return np.log(step) if curve == "inverse-power" else step


def _curve(tail: Tail, factor: Floats, use: Mask, year: int) -> TailCurve:
    """ln(f - 1) = a + b x, where x is the step (exponential) or its logarithm (inverse power; Sherman 1984)."""
    count = factor.shape[-1]
    known = _abscissa(tail.factor, np.arange(1.0, count + 1))
    future = _abscissa(tail.factor, count + np.arange(1.0, CURVE_YEARS * year + 1))
    line = log_trend(known, factor - 1, use)
    fits = (line.points >= 3) & (line.slope < 0)
    inside, excess = (np.exp(np.where(fits[..., None], line.at(x), -np.inf)) for x in (known, future))
    logs = np.where(fits[..., None], np.log1p(excess), np.nan)
    misses = use * (np.log(np.where(use, factor - 1, 1.0)) - line.at(known))
    noise = ratio((misses**2).sum(axis=-1), (line.points - 2).clip(min=0))
    by_log = excess / (1 + excess)
    by_level, by_slope = by_log.sum(axis=-1), (by_log * (future - line.centre[..., None])).sum(axis=-1)
    variance = noise * (ratio(by_level**2, line.points) + ratio(by_slope**2, line.spread))
    return TailCurve(1 + inside, logs, np.sqrt(variance))


def without_each(tail: Tail, factor: Floats, year: int) -> Floats:
    """For one triangle: the tail if the curve did without each step. NaN where none would fit."""
    use = curve_points(tail, factor) & ~np.eye(len(factor), dtype=bool)
    return _product(_curve(tail, np.broadcast_to(factor, use.shape), use, year)[1])


def _product(logs: Floats) -> Floats:
    total = logs.sum(axis=-1)
    return np.exp(np.where(total < np.log(100), total, np.nan))


def _like_a_step(values: Floats, factor: Floats, steps: Steps, measured: Mask) -> Floats:
    """A variance as it would be at the step whose factor has the tail's size (after Mack 1999).

    Where factors or variances follow no falling log-linear trend, that of the last step serves.
    """
    count = steps.factor.shape[-1]
    if not count:
        return np.full(factor.shape, np.nan)
    position = np.arange(count, dtype=float)
    decay = log_trend(position, steps.factor - 1, ~negligible(steps.factor))
    trend = log_trend(position, values, measured)
    placed = (decay.slope < 0) & (trend.slope < 0) & (factor > 1)
    excess = np.log(np.where(placed, factor - 1, 1.0))
    place = (decay.centre + ratio(excess - decay.level, decay.slope)).clip(0, 2 * count)
    guess = np.exp(np.where(placed, trend.at(place[..., None])[..., 0], 0.0))
    return np.where(factor == 1, 0.0, np.where(placed, guess, values[..., -1]))


def with_tail(
    tail: Tail,
    steps: Steps,
    measured: Mask,
    periods_per_year: int,
    power: float = 1.0,
    like: Floats | None = None,
    grown: TailCurve | None = None,
) -> tuple[Steps, Steps]:
    """The tail as one step, whose factor is NaN where no curve fits; and all steps, with it spread over its own.

    `power` is that of the tail's average, and `like` the steps' phi in its unit, if theirs differs. `grown` is the
    fit of a growth curve.
    """
    like = steps.phi if like is None else like
    batch, own = steps.factor.shape[:-1], steps
    if isinstance(tail.factor, str):
        curve, logs, relative_se = grown or _curve(
            tail, steps.factor, curve_points(tail, steps.factor), periods_per_year
        )
        own = steps._replace(factor=np.where(tail.attached, curve, steps.factor))
        logs = np.pad(logs, [(0, 0)] * len(batch) + [(0, tail.steps)])
        logs = np.concatenate([logs[..., : tail.steps - 1], logs[..., tail.steps - 1 :].sum(-1)[..., None]], -1)
        total, factor = logs.sum(axis=-1), _product(logs)
        variance = (factor * relative_se) ** 2
        share = ratio(logs, total[..., None], 1 / tail.steps)
    else:
        factor = np.full(batch, tail.factor)
        variance = _like_a_step(steps.variance, factor, steps, measured)
        share = np.full((*batch, tail.steps), 1 / tail.steps)
    if tail.se is not None:
        variance = np.full(batch, tail.se**2)
    phi = _like_a_step(like, factor, steps, measured) if tail.sigma is None else np.full(batch, tail.sigma**2)
    whole = _steps(factor[..., None], phi[..., None], variance[..., None])

    # Each part takes its share of the risk flow and of the relative variance, so the totals stay.
    parts = whole.factor**share
    later = whole.factor / parts.cumprod(axis=-1)
    spread_phi = share * whole.phi / whole.factor * parts / later * (whole.factor / later / parts) ** (power - 1)
    spread = _steps(parts, spread_phi, share * whole.variance * (parts / whole.factor) ** 2)
    return whole, own.then(spread._replace(factor=np.where(np.isnan(whole.factor), 1.0, parts)))


def _steps(factor: Floats, phi: Floats, variance: Floats) -> Steps:
    return Steps(factor, phi, ratio(phi, variance, np.inf), variance)


def check_tail_end(until: int | None, tails: Iterable[object]) -> None:
    if until is not None and not any(tail in GROWTHS for tail in tails):
        raise OptionError("bad-option", "<<tail_until>> needs <<tail=loglogistic>> or <<tail=weibull>>.")


def checked_tail(factor: float | None, key: str) -> None:
    if factor is not None and factor < _LEAST_TAIL:
        raise OptionError(
            "bad-option",
            f"<<{key}={factor:g}>> would cut the ultimate by {1 - factor:.0%}. A tail is a factor: "
            f"for {factor * 100:g}% more, write {1 + factor:g}.",
        )

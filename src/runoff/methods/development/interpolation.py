"""A development pattern at ages that the data do not have. Ages are in months, and batch axes come first."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, ratio
from runoff.methods.development.estimate import Steps
from runoff.methods.development.factors import to_ultimate

# For the risk before the first age, the first factor counts as at least this, or a flat step would blow it up.
_LEAST_FIRST_FACTOR = 1.5


class OriginPeriod(NamedTuple):
    """Of an origin. The policies of an underwriting period are written evenly, and cover twelve months."""

    months: int
    underwriting: bool = False


def mean_age(ages: Floats, period: OriginPeriod) -> tuple[Floats, Floats]:
    """Of the accidents of an origin at these ages; and the share of them that have happened."""
    if not period.underwriting:
        happened = np.minimum(ages, period.months)
        return ages - happened / 2, happened / period.months
    corners = np.subtract.outer(ages, [0, period.months, 12, period.months + 12]).clip(min=0)
    share, area = (corners**power @ [1, -1, -1, 1] / (12 * period.months) for power in (2, 3))
    return area / share / 3, share / 2


def by_mean_age(ages: Floats, shares: Floats, period: OriginPeriod, wanted: Floats) -> Floats:
    """G, the share of an accident's ultimate by its age, from one pattern's shares y of whole origins.

    G(t - 1/2) = y(t) and G(0) = 0. A monotone cubic runs through log(1 - G), or through G where that reaches 1.
    """
    from scipy.interpolate import PchipInterpolator

    knots, happened = mean_age(ages, period)
    knots, values = np.append(0.0, knots), np.append(0.0, shares / happened)
    wanted = wanted.clip(0, knots[-1])
    found: Floats = PchipInterpolator(knots, values)(wanted)
    if (below := int(np.cumprod(values < 1 - 1e-12).sum())) > 1:
        early = wanted <= knots[below - 1]
        found[early] = -np.expm1(PchipInterpolator(knots[:below], np.log1p(-values[:below]))(wanted[early]))
    return found


def shares_at(ages: Floats, shares: Floats, period: OriginPeriod, wanted: Floats) -> Floats:
    """y at other ages. Beyond the last age it stays as it is."""
    age, happened = mean_age(np.minimum(wanted, ages[-1]), period)
    rows = [by_mean_age(ages, own, period, age) for own in shares.reshape(-1, len(ages))]
    return happened * np.reshape(rows, (*shares.shape[:-1], len(wanted)))


def regrouped(flow: Floats, ages: Floats, shares: Floats, wanted: Floats, new_shares: Floats, power: int) -> Floats:
    """What accrues in each step, such as variance, for the steps between other ages.

    Within a step, and before the first age, it accrues like y to the `power`. If claims arrive independently, that
    is -1 for Mack's risk flow, and 1 for the variance of increments.
    """
    step = (np.searchsorted(ages, wanted, side="right") - 1).clip(0, len(ages) - 2)
    start, width = shares[..., step] ** power, power * np.diff(shares**power)[..., step]
    early = wanted < ages[0]
    width = np.where(early, np.maximum(width, start * power * (_LEAST_FIRST_FACTOR**power - 1)), width)
    in_time = ((wanted - ages[step]) / np.diff(ages)[step]).clip(max=1)
    part = np.where(np.abs(width) > 1e-9 * start, ratio(power * (new_shares**power - start), width), in_time)
    part = np.where(early, np.minimum(part, in_time), part.clip(0, 1))
    accrued: Floats = (flow.cumsum(axis=-1) - flow)[..., step] + part * flow[..., step]
    return np.diff(accrued).clip(min=0)


def steps_at(steps: Steps, ages: Floats, period: OriginPeriod, wanted: Floats) -> Steps:
    """Mack's parameters between other ages, which reach at least to the last one. Later steps are kept as they are."""
    count, remaining = len(ages) - 1, to_ultimate(steps.factor)
    own, later = (Steps(*(part[..., which] for part in steps)) for which in (slice(count), slice(count, None)))
    shares = 1 / remaining[..., : count + 1]
    new = shares_at(ages, shares, period, wanted)
    factor = new[..., 1:] / new[..., :-1]
    risk_flow, relative = (
        regrouped(flow, ages, shares, wanted, new, power=-1)
        for flow in (own.phi / own.factor / shares[..., 1:], own.variance / own.factor**2)
    )
    phi, variance = risk_flow * factor * new[..., 1:], relative * factor**2
    base = ratio(phi, variance, np.inf)
    return Steps(factor, phi, np.where(base > 0, base, np.inf), variance).then(later)


def ages_from(first: int, stride: int, last: int) -> Floats:
    """Evenly spaced, until `last` is reached. An age before the origin's start stands for its first days."""
    return np.maximum(first + stride * np.arange(max(-((first - last) // stride), 1) + 1), 0.5)

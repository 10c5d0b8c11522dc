"""The share of an origin's ultimate that falls between two ages, in logs, with its derivatives.

Both curves are functions B(s) of s = omega log(t / theta), where t is the mean age of the accidents in months.
Parameters are log omega and log theta, on the last axis.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats
from runoff.methods.development.interpolation import OriginPeriod, mean_age

FOR_EVER = np.inf


class Ages(NamedTuple):
    """Of an origin's accidents: their mean age, and the share of them that have happened."""

    mean: Floats
    happened: Floats


def ages_of(months: Floats, period: OriginPeriod) -> Ages:
    """From the months since the origin began, which may be 0 or `FOR_EVER`."""
    inner = (months > 0) & (months < FOR_EVER)
    mean, happened = mean_age(np.where(inner, months, 1.0), period)
    return Ages(np.where(inner, mean, months), np.where(inner, happened, months > 0))


class Shares(NamedTuple):
    """By batch and span."""

    log: Floats
    slopes: Floats  # by parameter too
    bends: Floats  # the second derivatives in (omega, omega), (omega, theta) and (theta, theta)


def shares(growth: str, parameters: Floats, start: Ages, end: Ages) -> Shares:
    """Late in the curve a share is a small difference of numbers near 1, so it is taken from the logs of 1 - B."""
    omega, log_theta = np.exp(parameters[..., :1]), parameters[..., 1:]
    with np.errstate(all="ignore"):
        ends = [omega * (np.log(ages.mean) - log_theta) for ages in (start, end)]
        left = [-np.exp(s) if growth == "weibull" else -np.logaddexp(0, s) for s in ends]
        log = np.log(start.happened) + left[0] + np.log(-np.expm1(left[1] - left[0]))
        log = np.logaddexp(log, np.log((end.happened - start.happened).clip(min=0) * -np.expm1(left[1])))
        derivatives = np.zeros((5, *log.shape))
        for sign, ages, end_s, rest in zip((-1, 1), (start, end), ends, left, strict=True):
            inner = np.isfinite(end_s)
            s, rest = np.where(inner, end_s, 0.0), np.where(inner, rest, 0.0)
            log_hazard, curvature = (s, 1 + rest) if growth == "weibull" else (s + rest, 2 * np.exp(rest) - 1)
            density = np.where(inner, sign * ages.happened * np.exp(log_hazard + rest - log), 0.0)
            turn = 1 + curvature * s
            derivatives += density * np.array([s, -omega + 0 * s, s * turn, -omega * turn, omega**2 * curvature])
        first, second = derivatives[:2], derivatives[2:]
        second -= first[[0, 0, 1]] * first[[0, 1, 1]]
    return Shares(log, np.moveaxis(first, 0, -1), np.moveaxis(second, 0, -1))

"""The one scheme behind both methods, and its estimates.

Arrays have the side first (paid, incurred), then the batch, then origins and ages or steps. A step
predicts the response Y as f W + a (Z - c W), from a weight W and a signal Z. Munich chain ladder has
W = this side, Z = the other side and Y = the next cell. MILR has W = the volume, Z = plus or minus
the case reserve, and Y = the increment. Quarg and Mack (2004) set a = lambda sigma / rho.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Mask, over_origins, ratio, without_dust
from runoff.methods.development.factors import volume_weighted
from runoff.methods.development.variance import fill_log_trendar, fill_variance

_ZERO = 1e-9


def weight_and_signal(cells: Floats, volume: Floats | None) -> tuple[Floats, Floats]:
    """`volume` must broadcast against one side of `cells`."""
    if volume is None:
        return cells, cells[::-1]
    return np.broadcast_to(volume, cells.shape), without_dust(cells[::-1] - cells, cells[0])


class Estimates(NamedTuple):
    """By step, except `level` and `rho`, which also have the last age."""

    factor: Floats  # f
    sigma: Floats
    level: Floats  # c: 1/q and q, or r and -r
    rho: Floats
    base: Floats  # S
    rated_base: Floats  # the weight behind c
    past_level: Floats  # c over the origins that have taken the step
    overlap: Floats  # g, without sides
    links: Floats  # n_A, without sides
    rated: Mask  # B: the cells behind c and rho, without sides
    paired: Mask  # the cells in each side's regression
    x: Floats  # residual of the signal; 0 where not paired
    y: Floats  # residual of the response


def _mean_and_spread(top: Floats, weight: Floats, count: Floats) -> tuple[Floats, Floats, Floats]:
    """The weighted mean of top / weight, its variance parameter, and the unscaled residuals."""
    mean, base, _ = volume_weighted(weight, top)
    residual = ratio(top - mean[..., None, :] * weight, np.sqrt(weight))
    variance = np.where(count >= 2, ratio(over_origins(residual**2), count - 1), np.nan)
    # Rounding dust must count as zero, since rho is divided by. The test is free of any unit.
    return mean, np.where(variance < _ZERO**2 * mean**2 * ratio(base, count), 0.0, variance), residual


def estimate(cells: Floats, volume: Floats | None, used: Mask, sigma_rule: str | float) -> Estimates:
    weight, signal = weight_and_signal(cells, volume)
    response = cells[..., 1:] if volume is None else without_dust(np.diff(cells), cells[..., 1:])
    rated = (weight[0] > 0) & (weight[1] > 0) & ~np.isnan(cells[0])
    linked = rated[..., :-1] & used
    links, rates = over_origins(linked.astype(float)), over_origins(rated.astype(float))
    weight, signal = np.where(rated, weight, 0.0), np.where(rated, signal, 0.0)
    past_weight = weight[..., :-1] * linked

    factor, variance, y = _mean_and_spread(np.where(linked, response, 0.0), past_weight, links)
    level, spread, x = _mean_and_spread(signal, weight, rates)
    sigma = np.sqrt(fill_variance(variance, sigma_rule)[0])
    rho = np.sqrt(np.where(rates > 0, np.nan_to_num(fill_log_trendar(spread)), 0.0))

    paired = linked & ((links >= 2) & in_regression(factor, sigma, rho, milr=volume is not None))[..., None, :]
    base = over_origins(past_weight)
    return Estimates(
        factor,
        sigma,
        level,
        rho,
        base,
        rated_base=over_origins(weight),
        past_level=ratio(over_origins(signal[..., :-1] * linked), base),
        overlap=ratio(over_origins(np.sqrt(past_weight[0] * past_weight[1])), np.sqrt(base[0] * base[1])),
        links=links,
        rated=rated,
        paired=paired,
        x=ratio(x[..., :-1], rho[..., None, :-1]) * paired,
        y=ratio(y, np.nan_to_num(sigma)[..., None, :]) * paired,
    )


def in_regression(factor: Floats, sigma: Floats, rho: Floats, *, milr: bool) -> Mask:
    """The steps that have a correction, and whose cells count in lambda once they have two link ratios."""
    found: Mask = (sigma > 0) & (rho[..., :-1] > 0) & (milr | (factor > 0).all(axis=0))
    return found


class Regression(NamedTuple):
    """The pooled regression of y on x through the origin."""

    slope: Floats  # lambda
    unexplained: Floats  # h
    kappa: Floats  # correlation of what is unexplained on the two sides
    covariance: Floats  # of the slopes: paid, incurred, cross


def _pooled(values: Floats) -> Floats:
    sums: Floats = np.einsum("...ij->...", values)
    return sums


def regress(e: Estimates, fixed: Floats, *, floor: bool) -> Regression:
    """`fixed` holds a slope for each side, or NaN to estimate it."""
    spread = _pooled(e.x**2)
    slope = ratio(_pooled(e.x * e.y), spread)
    free = np.isnan(fixed)[:, None]
    slope = np.where(free, slope.clip(min=0) if floor else slope, fixed[:, None])
    rest = e.y - slope[..., None, None] * e.x
    unexplained = ratio(_pooled(rest**2), _pooled(e.y**2), 1.0)
    shared = rest * (e.paired[0] & e.paired[1])
    kappa = ratio(_pooled(shared[0] * shared[1]), np.sqrt(_pooled(shared**2).prod(axis=0)))
    precision = ratio(free, spread)
    cross = kappa * np.sqrt(unexplained.prod(axis=0)) * _pooled(e.x[0] * e.x[1]) * precision.prod(axis=0)
    return Regression(slope, unexplained, kappa, np.array([*(unexplained * precision), cross]))

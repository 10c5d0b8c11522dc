"""Estimating a line's factors and variances (after Dahms 2014). Arrays go by property, origin and step.

An increment has mean f R and variance sigma Q. With the user's weight u on each cell:

    f = sum (u R / Q) increment / S          S = sum u R^2 / Q          w = u R^2 / Q / S
    sigma[m, n] = sum residual[m] residual[n] / Q[m, n], over its degrees of freedom
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Mask, over_origins, ratio, without_dust
from runoff.core.notes import OptionError
from runoff.methods.development.estimate import Steps
from runoff.methods.development.factors import volume_weighted
from runoff.methods.development.options import sigma_rule
from runoff.methods.development.variance import fill_by_average
from runoff.methods.linear.layout import Layout


class Observed(NamedTuple):
    """The past cells. All are zero where a cell is not used."""

    used: Mask
    exposure: Floats  # R
    spread: Floats  # Q
    increment: Floats
    precision: Floats  # u R / Q


class Residuals(NamedTuple):
    """What the variances and the coupling with other lines need."""

    counted: Mask  # the cells with Q > 0, in steps that have a factor
    residual: Floats
    share: Floats  # w / R
    exposure: Floats
    spread: Floats
    precision: Floats  # zero where f is supplied


class LineEstimates(NamedTuple):
    steps: Steps  # by property and step; f is NaN where there is nothing to estimate it from
    residuals: Residuals
    measured: Mask  # the steps that have their own sigma
    unspread: Mask  # the cells that are used although Q is not positive


def estimate_line(layout: Layout) -> LineEstimates:
    weights = _weights(layout)
    past = _observed(layout, weights)
    factor, base, estimated = _factors(layout, past)
    residuals = _residuals(layout, past, factor, estimated)
    if (wider := _with_scatter(layout, weights)) is not None:
        wide = _observed(layout, wider)
        centre, _, is_estimate = _factors(layout, wide)
        residuals = _residuals(layout, wide, centre, is_estimate)._replace(precision=residuals.precision)
    variance, measured = _variances(layout, residuals)
    error = variance * ratio(over_origins(residuals.precision**2 * past.spread), base**2)
    own = Steps(factor, variance, np.where(estimated, base, np.inf), error)
    given = [_by_step(layout, [steps and steps[part] for steps in layout.given]) for part in range(len(own))]
    steps = Steps(*(np.where(np.isnan(given[0]), ours, theirs) for ours, theirs in zip(own, given, strict=True)))
    return LineEstimates(steps, residuals, measured, past.used & (past.spread <= 0))


def _observed(layout: Layout, weights: Floats) -> Observed:
    exposure = np.stack([layout.exposure(step) for step in range(layout.steps)], axis=-1)
    spread, precision = layout.spread_and_precision(exposure)
    increment = np.diff(layout.cells)
    used = (weights > 0) & ~np.isnan(exposure + spread + increment)
    return Observed(used, *(np.where(used, part, 0.0) for part in (exposure, spread, increment, precision * weights)))


def _weights(layout: Layout) -> Floats:
    weights, first = np.zeros((len(layout.names), len(layout.last), layout.steps)), layout.premium_steps
    weights[..., :first] = 1.0
    own = weights[:, : layout.past_origins, first : first + len(layout.triangle.ages) - 1]
    for at, one in enumerate(layout.properties):
        try:
            own[at] = one.weights
        except (TypeError, ValueError):
            own[at] = np.nan
        if not ((own[at] >= 0) & np.isfinite(own[at])).all():
            wanted = f"{own.shape[1]} origins by {own.shape[2]} steps, from 0 on"
            raise OptionError("bad-weight", f"The weights of {layout.names[at]} must be {wanted}.")
    return weights


def _with_scatter(layout: Layout, weights: Floats) -> Floats | None:
    """The weights for sigma, where it is measured on more cells than f."""
    wider = weights.copy()
    for own, one in zip(wider[:, : layout.past_origins, layout.premium_steps :], layout.properties, strict=True):
        if one._scatter is not None:
            own[np.nonzero(one._scatter)] = 1.0
    return None if np.array_equal(wider, weights) else wider


def _factors(layout: Layout, past: Observed) -> tuple[Floats, Floats, Mask]:
    """f, S, and where f is an estimate rather than supplied."""
    own, base, _ = volume_weighted(past.precision * past.exposure, past.precision * past.increment)
    supplied = _by_step(layout, [one.factors for one in layout.properties])
    supplied[:, : layout.premium_steps] = [[one._first] for one in layout.properties]
    estimated = (base > 0) & np.isnan(supplied)
    return np.where(estimated, own, supplied), base, estimated


def _residuals(layout: Layout, past: Observed, factor: Floats, estimated: Mask) -> Residuals:
    counted = past.used & (past.spread > 0) & ~np.isnan(factor)[:, None]
    miss = without_dust(past.increment - factor[:, None] * past.exposure, layout.cells[..., 1:])
    precision = past.precision * estimated[:, None]
    share = ratio(precision * counted, over_origins(precision * past.exposure * counted)[:, None])
    return Residuals(counted, np.where(counted, miss, 0.0), share, past.exposure, np.abs(past.spread), precision)


def _variances(layout: Layout, cells: Residuals) -> tuple[Floats, Mask]:
    variance = covariance_estimate(cells.counted, cells.spread, *[(cells.residual, cells.share, cells.exposure)] * 2)
    measured = (cells.counted.sum(axis=-2) >= 2) & ~np.isnan(variance)
    variance, first = np.where(measured, variance, np.nan), layout.premium_steps
    rule, sizes = sigma_rule(layout.line.sigma, "sigma"), np.abs(cells.exposure) * cells.counted
    variance[:, first:] = fill_by_average(variance[:, first:], rule, layout.power[:, first:], sizes[..., first:])[0]
    given = _by_step(layout, [one._phi for one in layout.properties])
    return np.where(np.isnan(given), variance, given), measured


def _by_step(layout: Layout, rows: Sequence[Any]) -> Floats:
    values = np.full((len(rows), layout.steps), np.nan)
    for at, row in enumerate(rows):
        if row is not None:
            values[at, layout.premium_steps : layout.premium_steps + len(row)] = row
    return values


def covariance_estimate(
    both: Mask, spread: Floats, one: tuple[Floats, Floats, Floats], other: tuple[Floats, Floats, Floats]
) -> Floats:
    """The unbiased sigma of two properties, each given as residual, w / R and R; NaN where there is none."""
    (residual, share, exposure), (other_residual, other_share, other_exposure) = one, other
    inverse = ratio(both, spread)
    overlap = over_origins(share * other_share * spread * both)
    fitted = (1 - share * exposure - other_share * other_exposure) * both
    freedom = over_origins(fitted) + overlap * over_origins(exposure * other_exposure * inverse)
    return np.where(freedom > 1e-9, ratio(over_origins(residual * other_residual * inverse), freedom), np.nan)

"""From the two triangles to the posterior: the log link ratios, and their variances."""

from __future__ import annotations

import numpy as np

from runoff.core.arrays import Floats, Mask, at_column, ratio
from runoff.core.notes import Refusal, listed
from runoff.methods.development.variance import fill_by_mack, fill_log_trendar
from runoff.methods.paid_incurred.posterior import Posterior
from runoff.triangle.triangle import Triangle, sign_of

_NO_VARIANCE = 1e-20


def posterior_of(paid: Triangle, incurred: Triangle, used: Mask, by_mack: bool) -> tuple[Posterior, Mask]:
    """And, by side and step, where the rule gave the variance."""
    axes, last = paid.axes, paid.diagonal.last
    _check_cells(paid, incurred)
    lacking = used.sum(axis=0) == 0
    if names := axes.step_names(lacking & (np.arange(len(lacking)) >= last.min())):
        raise Refusal("no-factor", f"Step {listed(names)} has no link ratio, and an open origin must take it.", names)
    logs = np.log([paid.cells, incurred.cells])
    logs[1, :, -1] = logs[0, :, -1]
    ratios = np.where(used, np.diff(logs), np.nan)
    own = np.array([_sample_variance(side) for side in ratios])
    if not by_mack:
        variance = np.array(
            [fill_log_trendar(np.append(_sample_variance(logs[0, :, :1]), own[0]))[1:], fill_log_trendar(own[1])]
        )
    else:
        variance = fill_by_mack(own)
    if not (variance > 0).all():
        side = "incurred" if (variance[0] > 0).all() else "paid"
        message = f"Too few steps of {side} have link ratios that differ, so the other steps get no variance."
        raise Refusal("no-sigma", message)
    # No origin will take a step without link ratios, so its mean may be anything.
    counts, latest = np.tile(used.sum(axis=0) + lacking, 2).astype(float), at_column(logs, last[None])
    sums = np.nansum(ratios, axis=1).ravel()
    return Posterior(variance.ravel(), counts, sums, last, latest[0], latest[1] - latest[0]), np.isnan(own)


def _sample_variance(values: Floats) -> Floats:
    """By column. NaN with under two values, or with equal ones."""
    count = (~np.isnan(values)).sum(axis=0)
    squares = np.nansum((values - ratio(np.nansum(values, axis=0), count)) ** 2, axis=0)
    found = ratio(squares, (count - 1).clip(min=0))
    return np.where(found >= _NO_VARIANCE, found, np.nan)


def _check_cells(paid: Triangle, incurred: Triangle) -> None:
    if min(paid.cells.shape) < 2:
        raise Refusal("too-small", "The triangle is too small: it needs two origins and two development periods.")
    if sign_of(paid.cells) < 0:
        raise Refusal(
            "recoveries", "The paid-incurred chain needs positive amounts. Enter recoveries without their sign."
        )
    for side, data in (("Paid", paid), ("Incurred", incurred)):
        if names := data.axes.cell_names(data.cells <= 0):
            message = f"{side} is zero or less in {listed(names)}, and the paid-incurred chain takes logarithms."
            raise Refusal("not-positive", f"{message} ECLRM and the Munich methods can do with such cells.", names)

"""Clark's curve as the tail of another method."""

from __future__ import annotations

import numpy as np

from runoff.core.arrays import Floats, Mask
from runoff.methods.clark.curve import FOR_EVER, ages_of, shares
from runoff.methods.clark.fit import GrowthFits
from runoff.methods.development.choices import link_ratios_in
from runoff.methods.development.tail import Tail, TailCurve
from runoff.triangle.axes import Axes


def growth_tail(tail: Tail, axes: Axes, cells: Floats, used: Mask) -> TailCurve:
    """From the LDF form on the link ratios that count, for a stack. NaN where no curve fits."""
    count = len(tail.fitted)
    counted = used & np.pad(tail.fitted, (0, used.shape[-1] - count))
    fits = GrowthFits(str(tail.factor), axes, cells, link_ratios_in(cells) & ~counted, None)
    months = axes.first_age + axes.dev_months * np.arange(count + tail.steps + 1.0)
    months[-1] = FOR_EVER
    months = months.clip(max=max(tail.until or FOR_EVER, months[count]))
    reached = shares(
        fits.growth, fits.parameters, ages_of(np.zeros_like(months), fits.period), ages_of(months, fits.period)
    )
    is_fitted = (fits.converged & fits.is_large_enough)[:, None]
    logs = np.diff(np.where(is_fitted, reached.log, 0.0))
    slopes = np.where(is_fitted, reached.slopes[:, -1] - reached.slopes[:, count], 0.0)
    moved = np.linalg.solve(np.where(is_fitted[..., None], fits.information, np.eye(2)), slopes[..., None])[..., 0]
    variance = np.where(is_fitted[:, 0] & (fits.dispersion < 1e200), fits.dispersion, np.nan) * (slopes * moved).sum(
        axis=-1
    )
    return TailCurve(np.exp(logs[:, :count]), np.where(is_fitted, logs[:, count:], np.nan), np.sqrt(variance))

"""The one estimator of development factors. Origins are the last axis but one, and steps the last."""

from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, over_origins, ratio, without_dust


class Average(NamedTuple):
    """By step. The factor is zero where there is no base."""

    factor: Floats  # f
    base: Floats  # S
    total: Floats


def volume_weighted(exposure: Floats, response: Floats) -> Average:
    """f = sum of responses / sum of exposures (Mack 1993). Cells that do not count are zero in both.

    For link ratios these are the cells before and after the step. A caller who weighs the cells otherwise
    multiplies both by the weights first.
    """
    base, total = (without_dust(over_origins(part), over_origins(np.abs(part))) for part in (exposure, response))
    return Average(ratio(total, base), base, total)


def tilt(start: Floats, power: Floats | float) -> Floats | float:
    """start^(power - 1) for the powers 0, 1 and 2: it turns a volume into the weight start^power.

    A start of zero has no ratio, so only the volume-weighted average can count it.
    """
    if np.all(power == 1):
        return 1.0
    return np.where(power == 1, 1.0, np.where(power == 2, start, ratio(1, start)))


def scatter(miss: Floats, volume: Floats, count: Floats) -> Floats:
    """sigma^2 = sum of miss^2 / volume, over n - 1 (Mack 1993). NaN with fewer than two cells."""
    return np.where(count >= 2, ratio(over_origins(ratio(miss**2, volume)), count - 1), np.nan)


def to_ultimate(factor: Floats) -> Floats:
    """Pi: for each column, the product of all later factors."""
    ones = np.ones((*factor.shape[:-1], 1))
    return np.concatenate([factor[..., ::-1].cumprod(axis=-1)[..., ::-1], ones], axis=-1)

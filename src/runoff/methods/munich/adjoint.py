"""The derivative of a later estimate by every surprise until then, at the expected cells and sums.

It is the refit run backwards: from the ultimate to the parameters, to the sums, and along each origin's cells.
Weights go by origin and question, and horizons by question.
"""

from __future__ import annotations

import numpy as np

from runoff.core.arrays import Floats, Ints, ratio
from runoff.methods.munich.paths import PairPaths, carried_back
from runoff.methods.munich.refit import Refit, Refitted, Sums, Volumes


def final_effects(paths: PairPaths, side: int, weights: Floats) -> Floats:
    """Once every step has been taken, nothing is left to refit."""
    return carried_back(paths.own, paths.other, side)[:, None, 1:] * weights[:, None]


def effects(refit: Refit, side: int, weights: Floats, horizons: Ints) -> Floats:
    paths, then = refit.paths, refit.volumes(horizons)
    sums = refit.expected_sums(then)
    new = refit.refitted(sums, then)
    carry = carried_back(new.own, new.other, side)
    weight, gap = (carry[:, 1:] * part for part in _still_projected(refit, new, weights, horizons))
    on = Sums(*(part[:, None] for part in _on_sums(refit, sums, then, new, weight, gap)))

    per_weight, other = ratio(paths.gap, paths.weight), paths.other[:, None]
    found = then.linked * (on.miss + (on.cross + 2 * on.miss_square * other) * per_weight)
    on_gap = then.linked * (on.gap + (on.cross * other + 2 * on.square) * per_weight)
    on_gap += then.rated * (on.rated_gap + 2 * on.rated_square * per_weight) + other * found
    reached = np.minimum(paths.position[:, None] + horizons, len(paths.steps))
    later = carry[:, None, -1] * weights * (reached == len(paths.steps))
    for step in paths.steps[::-1]:
        at, by_gap = (slice(None), None, step), on_gap[:, :, step]
        found[:, :, step] += later
        later = paths.own[at] * later + paths.gap_own[at] * by_gap + (paths.other[at] * later + by_gap)[::-1]
        later += carry[at] * (weights * (reached == step))
    return found


def _still_projected(refit: Refit, new: Refitted, weights: Floats, horizons: Ints) -> Floats:
    """W and D in the new projection, summed over the origins that have yet to take each step."""
    paths, waiting = refit.paths, refit.paths.waiting(horizons)
    off = np.zeros((2, len(weights), len(horizons)))
    found = np.zeros((2, 2, len(paths.steps), weights.shape[1]))
    for step in paths.steps.tolist():
        at = slice(None), None, step
        weight = paths.weight[:, :, step] + paths.weight_own[step] * off
        gap = paths.gap[:, :, step] + paths.gap_own[at] * off + off[::-1] - new.level_change[at] * weight
        found[:, :, step] = (np.array([weight, gap]) * (weights * waiting[:, step])).sum(axis=2)
        off = refit.stepped(new, off, slice(None), step) * waiting[:, step]
    return found


def _on_sums(refit: Refit, sums: Sums, then: Volumes, new: Refitted, weight: Floats, gap: Floats) -> Sums:
    """`weight` and `gap` are the derivatives by f and by a."""
    # Where the cap binds, the sizes of the two sides' weights add up to 1 whatever the parameters.
    by_blend = (new.cap < 1) * (gap * new.other).sum(axis=0) * np.abs(new.blend)
    on_slope = (gap * new.scale * new.cap - ratio(by_blend, new.slope[:, None])).sum(axis=1)
    on_factor, on_level = weight, -new.other * weight
    if not refit.milr:
        on_factor = on_factor + ratio(by_blend, refit.factor + new.factor_change)
        on_level = on_level - ratio(by_blend, refit.level + new.level_change)

    per_spread, slope = ratio(on_slope, new.spread)[:, None], new.slope[:, None]
    on_cross, on_square = per_spread * np.sqrt(new.per_sigma * new.per_rho), -per_spread * slope * new.per_rho
    on_scale = refit.renewed * (gap * new.other - by_blend)  # by its logarithm
    on_misses = ratio((on_scale - per_spread * new.cross) / 2 * new.per_sigma, then.links - 1)
    on_gaps = ratio((per_spread * (2 * slope * new.square - new.cross) - on_scale) / 2 * new.per_rho, then.rates - 1)
    on_level = on_level + 2 * on_square * (new.level_change * then.base - sums.gap)
    return Sums(
        miss=ratio(on_factor - on_cross * sums.gap, then.base) - 2 * on_misses * new.factor_change,
        gap=-on_cross * new.factor_change - 2 * on_square * new.level_change,
        cross=on_cross,
        square=on_square,
        miss_square=on_misses,
        rated_gap=ratio(on_level, then.rated_base) - 2 * on_gaps * new.level_change,
        rated_square=on_gaps,
    )

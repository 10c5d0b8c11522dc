"""The error to ultimate, shared out over the future periods.

Munich is no best linear estimate, so the moves of its periods are slightly correlated, and their variances do not add
up by themselves. The first year keeps its own error, and the later periods share what is left in proportion to theirs.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from runoff.core.arrays import Floats, Ints, ratio
from runoff.methods.munich.refit import Refit

_MOST_CELLS = 2**19


def _batches(refit: Refit, count: int) -> list[slice]:
    size = max(_MOST_CELLS // max(refit.counted.size, 1), 2)
    return [slice(start, start + size) for start in range(0, count, size)]


def to_ultimate(refit: Refit, weights: Floats) -> Floats:
    """Process and parameter variance, for each row of weights."""
    return np.hstack([refit.variances(refit.final_effects(weights[at])) for at in _batches(refit, len(weights))])


def first_year(refit: Refit, weights: Floats, year: int) -> Floats:
    """Likewise. Neither the sum nor a part exceeds that to ultimate; a part's excess goes to the other."""
    horizons, whole = np.full(len(weights), year), to_ultimate(refit, weights)
    own = np.hstack([refit.variances(refit.effects(weights[at], horizons[at])) for at in _batches(refit, len(weights))])
    return np.minimum(own + (own - whole).clip(min=0)[::-1], whole)


def by_period(refit: Refit, weights: Floats, year: int, periods: int) -> Floats:
    """Process and parameter variance of each period, for one row of weights."""
    before, found = np.zeros((2, 1, *refit.counted.shape)), []
    horizons: Ints = np.arange(1, periods + 1)
    for at in _batches(refit, periods):
        effects = refit.effects(np.tile(weights, (len(horizons[at]), 1)), horizons[at])
        found.append(refit.variances(np.diff(effects, axis=1, prepend=before)))
        before = effects[:, -1:]
    own, first = np.hstack(found), first_year(refit, weights[None], year)
    totals = first, to_ultimate(refit, weights[None]) - first
    for (start, end), total in zip(pairwise((0, year, None)), totals, strict=True):
        part = own[:, start:end]
        part[:] = total * ratio(part, part.sum(axis=1, keepdims=True), 1 / max(part.shape[1], 1))
    return own

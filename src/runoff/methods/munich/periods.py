"""The error to ultimate, shared out over the future periods.

Munich is no best linear estimate, so the moves of its periods are correlated, and their variances do not add up by
themselves. The first year keeps its own error, and the later periods share what is left in proportion to theirs.
Weights go by origin and question. Answers are process and parameter variance, by question or by period.
"""

from __future__ import annotations

import numpy as np

from runoff.core.arrays import Floats, ratio
from runoff.methods.munich.adjoint import effects, final_effects
from runoff.methods.munich.refit import Refit

_MOST_CELLS = 2**17


class RunOff:
    """Of one side's error."""

    def __init__(self, refit: Refit, side: int, year: int, periods: int) -> None:
        self._refit, self._paths, self._side, self._year, self._periods = refit, refit.paths, side, year, periods
        self._kept: dict[bytes, Floats] = {}

    def between(self, weights: Floats, start: int, end: int) -> Floats:
        if start == 0 and end >= self._periods:
            return self._to_ultimate(weights)
        if (start, end) == (0, self._year):
            return self._first_year(weights)
        return np.transpose([self._by_period(own)[:, start:end].sum(axis=1) for own in weights.T])

    def is_limited(self, weights: Floats) -> bool:
        """Whether the first year would have more than the whole error, though more years follow."""
        whole = self._to_ultimate(weights).sum()
        return self._periods > self._year and bool(self._linearised(weights).sum() > whole * (1 + 1e-6))

    def _linearised(self, weights: Floats) -> Floats:
        year = np.array([self._year])
        found = (effects(self._refit, self._side, weights[:, at], year) for at in self._batches(weights.shape[1]))
        return np.hstack([self._paths.variances(own) for own in found])

    def _batches(self, count: int) -> list[slice]:
        size = max(_MOST_CELLS // max(self._refit.counted.size, 1), 1)
        return [slice(start, start + size) for start in range(0, count, size)]

    def _to_ultimate(self, weights: Floats) -> Floats:
        found = (final_effects(self._paths, self._side, weights[:, at]) for at in self._batches(weights.shape[1]))
        return np.hstack([self._paths.variances(own) for own in found])

    def _first_year(self, weights: Floats) -> Floats:
        own = self._linearised(weights)
        found: Floats = own * ratio(self._to_ultimate(weights).sum(axis=0), own.sum(axis=0), 1.0).clip(max=1)
        return found

    def _by_period(self, weights: Floats) -> Floats:
        if (found := self._kept.get(key := weights.tobytes())) is None:
            if len(self._kept) > 2 * len(weights):
                self._kept.clear()
            found = self._kept[key] = self._rescaled(weights[:, None])
        return found

    def _rescaled(self, weights: Floats) -> Floats:
        before, found = np.zeros_like(self._paths.weight), []
        horizons = np.arange(1, max(self._periods, 1) + 1)
        for at in self._batches(len(horizons)):
            moves = effects(self._refit, self._side, np.tile(weights, len(horizons[at])), horizons[at])
            found.append(self._paths.variances(np.diff(moves, prepend=before)))
            before = moves[..., -1:]
        own, first = np.hstack(found), self.between(weights, 0, self._year).sum()
        rest = np.maximum(self._to_ultimate(weights).sum() - first, 0)
        for part, total in ((own[:, : self._year], first), (own[:, self._year :], rest)):
            part[:] = total * ratio(part, part.sum(), 1 / max(part.size, 1))
        return own

"""The law of a sum of lines, from the calibrated law of each.

At any level, the total lies as far from the sum of the medians as sqrt(d' R d), where d is how far each line's own
quantile lies from its median. That is exact for a multivariate t, in which one bad year widens all lines at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from runoff.core.arrays import Floats, ratio
from runoff.validation.law import Predictive

_FARTHEST = 7.0  # as a normal score


def equicorrelated(count: int, correlation: float) -> Floats:
    return np.where(np.eye(count, dtype=bool), 1.0, correlation)


@dataclass(frozen=True)
class JointLaw:
    """Each of `lines` is for one triangle. The total answers as a `Predictive` for one triangle would."""

    lines: Sequence[Predictive]
    correlation: Floats

    @property
    def medians(self) -> Floats:
        return np.concatenate([line.centre for line in self.lines])

    def shared(self, distances: Floats) -> Floats:
        """Each line's Euler part of the total's distance. Lines come first, and a column has one sign."""
        products = distances * (self.correlation @ distances)
        return ratio(products, np.sign(distances.sum(axis=0)) * np.sqrt(products.sum(axis=0).clip(min=0)))

    def distances(self, measure: str, level: float) -> Floats:
        """Of each line's own VaR or expected shortfall from its median: a column for what lies above, and below."""
        if measure == "var":
            own = np.concatenate([line.quantiles(np.array([level]))[0] for line in self.lines]) - self.medians
            return np.column_stack([own.clip(min=0), own.clip(max=0)])
        own, upper = (
            np.concatenate([line.expected_shortfall(at) for line in self.lines]) - self.medians
            for at in (level, max(level, 0.5))
        )
        upper = upper * min(0.5 / (1 - level), 1)
        return np.column_stack([upper, own - upper])

    def own(self, measure: str, level: float) -> Floats:
        """Each line standing alone."""
        found: Floats = self.medians + self.distances(measure, level).sum(axis=1)
        return found

    def parts(self, measure: str, level: float, scale: Floats | float = 1.0) -> Floats:
        """Each line's part of the total's figure, with each line's loss multiplied by `scale`."""
        scale = np.broadcast_to(scale, len(self.lines))
        found: Floats = scale * self.medians + self.shared(scale[:, None] * self.distances(measure, level)).sum(axis=1)
        return found

    def quantiles(self, levels: Floats, scale: Floats | float = 1.0) -> Floats:
        medians, scale = self.medians, np.broadcast_to(scale, len(self.lines))
        distances = np.concatenate([line.quantiles(levels) for line in self.lines]) - medians[:, None]
        found: Floats = scale @ medians + self.shared(scale[:, None] * distances).sum(axis=0, keepdims=True)
        return found

    def cdf(self, loss: Floats, scale: Floats | float = 1.0) -> Floats:
        def excess(score: float) -> float:
            return float(self.quantiles(scipy.special.ndtr(np.full(1, score)), scale)[0, 0] - loss[0])

        low, high = excess(-_FARTHEST), excess(_FARTHEST)
        if not low < high:
            return np.array([np.nan])
        if not low < 0 < high:
            return np.array([float(high <= 0)])
        return scipy.special.ndtr(np.full(1, float(scipy.optimize.brentq(excess, -_FARTHEST, _FARTHEST, xtol=1e-12))))

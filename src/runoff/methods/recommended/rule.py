"""From signals to weights. A method's weight in an origin grows as exp(score), and the score is a sum of terms."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Mask, ratio
from runoff.methods.recommended.signals import Signs

if TYPE_CHECKING:
    from runoff.methods.learned.stored import Weighting

# Each method has a coefficient of its own for these.
OWN = ("record", "maturity", "volatility")
# These lean towards the methods with the higher ultimates, or the lower. The number is what counts as large.
TILTS = {"trend": 2.0, "unreported": 0.1, "speed": 0.1, "gap": 1.0}
SHARED = ("distance", "total_distance", "below_incurred", *TILTS)

_USUAL_VOLATILITY = 0.045
_STEPS = 20


class Terms(NamedTuple):
    """`own` goes by origin and term, `shared` by origin, method and term, and the others by origin and method."""

    own: Floats
    shared: Floats
    usable: Mask
    side: Floats  # from -1 to 1: whether a method lies below or above the others

    @classmethod
    def of(cls, signs: Signs, ultimates: Floats) -> Terms:
        """`ultimates` are NaN where a method has none. Each origin must have one."""
        usable, ultimates = ~np.isnan(ultimates), signs.sign * ultimates
        middle = np.nanmedian(ultimates, axis=1, keepdims=True)
        off = np.where(usable, ultimates - middle, 0.0)
        reserve = np.abs(middle - signs.latest[:, None]) + 0.02 * np.abs(middle)
        typical = np.abs(off).sum(axis=1, keepdims=True) / usable.sum(axis=1, keepdims=True) + 1e-9 * np.abs(middle)
        side = np.tanh(ratio(off, typical))
        shared = [
            np.log1p(ratio(np.abs(off), reserve)),
            np.log1p(ratio(np.abs(off.sum(axis=0)), reserve.sum())) + 0 * off,
            np.tanh(ratio((signs.incurred[:, None] - middle - off).clip(min=0), reserve)),
            *(side * np.tanh(signs.book.get(name, 0.0) / large) for name, large in TILTS.items()),
        ]
        volatility, ones = signs.book["volatility"], np.ones(len(off))
        own = [ones, signs.to_come, ones * (volatility - _USUAL_VOLATILITY) / (volatility + _USUAL_VOLATILITY)]
        return cls(np.column_stack(own), np.stack(shared, axis=-1), usable, side)

    def scores(self, own: Floats, shared: Floats) -> Floats:
        """By origin, method and term. `own` goes by method and term."""
        return np.concatenate([self.own[:, None] * own, self.shared * shared], axis=-1)

    def weights(self, own: Floats, shared: Floats) -> Floats:
        score = np.where(self.usable, self.own @ own.T + self.shared @ shared, -np.inf)
        odds = np.exp(score - score.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))


def coefficients(rule: Weighting, names: list[str]) -> tuple[Floats, Floats]:
    def row(given: Mapping[str, float], terms: tuple[str, ...]) -> list[float]:
        return [given.get(term, 0.0) for term in terms]

    return np.array([row(rule.methods[name], OWN) for name in names]), np.array(row(rule.shared, SHARED))


def rounded(weights: Floats) -> Floats:
    """To steps of 5% that add up, by the largest remainders."""
    exact = np.round(weights * _STEPS, 6)
    steps = np.floor(exact)
    place = np.argsort(steps - exact, axis=1, kind="stable").argsort(axis=1)
    return np.asarray((steps + (place < _STEPS - steps.sum(axis=1, keepdims=True))) / _STEPS)

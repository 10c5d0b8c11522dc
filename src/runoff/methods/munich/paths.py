"""One pair's expected future, and the surprises that can move it.

A surprise is a new cell less its forecast from the cells before it. Arrays go by side, origin and step, with the
tail's steps among them. A last axis holds questions or draws, and has one entry where they share the values.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask, ratio
from runoff.core.lazy import cached_property
from runoff.methods.munich.pairs import Pairs
from runoff.methods.munich.recursion import carried, outer


@dataclass(frozen=True)
class PairPaths:
    """`weight` and `gap` are the expected W and D, and zero before the column at which an origin stands."""

    position: Ints
    weight: Floats
    gap: Floats
    own: Floats  # b
    other: Floats  # a
    weight_own: Floats  # dW / d(this side), by step
    gap_own: Floats  # dD / d(this side); the other side always counts 1
    noise: Floats  # tau
    kappa: float
    mean_noise: Floats  # the error of f, per W
    mean_kappa: Floats  # its correlation, by step
    drift: Floats  # the bias from c, per W, as one error of that size for all steps
    scale_noise: Floats  # the error of sigma / rho, per D, with one draw for both sides
    per_slope: Floats  # da / dlambda
    slope_covariance: Floats  # 2 x 2

    @property
    def steps(self) -> Ints:
        return np.arange(self.own.shape[1])

    @cached_property
    def gap_square(self) -> Floats:
        """The expected D^2 / W."""
        covariance, squares = np.zeros((3, len(self.position), 1)), self.gap**2
        for step in self.steps:
            at = slice(None), None, step
            own, variances = self.gap_own[at], covariance[:2]
            squares[:, :, step] += own**2 * variances + variances[::-1] + 2 * own * covariance[2]
            covariance = carried(covariance, self.own[at], self.other[at])
            covariance += outer(self.noise[at] * np.sqrt(np.abs(self.weight[:, :, step])), self.kappa)
        return ratio(squares, self.weight)

    def waiting(self, horizons: Ints) -> Mask:
        """By origin, step and horizon: whether the step is still to be taken."""
        return self.position[:, None, None] + horizons <= self.steps[:, None]

    def variances(self, effects: Floats) -> Floats:
        """Process and parameter variance by question, from the effect of each surprise on its answer."""
        shocks = effects * (self.noise[:, None] * np.sqrt(np.abs(self.weight)))
        weight, gap = ((effects * part).sum(axis=1) for part in (self.weight, self.gap))
        slopes = (gap * self.per_slope).sum(axis=1)
        parameter = (
            _of_sum(weight * self.mean_noise, self.mean_kappa).sum(axis=0)
            + _of_sum(gap * self.scale_noise, 1.0).sum(axis=0)
            + (weight * self.drift).sum(axis=(0, 1)) ** 2
            + (slopes * (self.slope_covariance @ slopes)).sum(axis=0)
        )
        # Rounding only: every term is a square.
        return np.array([_of_sum(shocks, self.kappa).sum(axis=(0, 1)), parameter]).clip(min=0)

    def next_payment_variance(self, weights: Floats) -> float:
        effects = np.zeros_like(self.weight)
        effects[0, ..., 0] = weights[:, None] * (self.position[:, None] == self.steps)
        return float(self.variances(effects).sum())


def _of_sum(sides: Floats, correlation: Floats | float) -> Floats:
    found: Floats = sides[0] ** 2 + sides[1] ** 2 + 2 * correlation * sides[0] * sides[1]
    return found


def carried_back(own: Floats, other: Floats, side: int) -> Floats:
    """By side and column: how far a cell moves the ultimate of `side`."""
    carry = np.zeros((2, own.shape[1] + 1, own.shape[2]))
    carry[side, -1] = 1.0
    for step in reversed(range(own.shape[1])):
        carry[:, step] = own[:, step] * carry[:, step + 1] + (other[:, step] * carry[:, step + 1])[::-1]
    return carry


def paths_of(pairs: Pairs, index: int) -> PairPaths:
    def whole(values: Floats, tail: Floats | float = 0.0) -> Floats:
        return pairs.with_tail(index, values, tail)

    model, fit, is_milr = pairs.model, pairs.regression, pairs.volume is not None
    factor, phi, _, variance = (part[:, index] for part in pairs.tails.steps)
    mean_noise, drift, scale_noise = pairs.step_errors
    kappa, (paid, incurred, cross) = float(fit.kappa[index]), fit.covariance[:, index]
    return PairPaths(
        pairs.tails.position[index],
        whole(pairs.weight, pairs.tail_weight(index)),
        whole(pairs.gap),
        whole(model.own, factor),
        whole(model.other),
        weight_own=whole(np.full_like(model.own, not is_milr), 1.0)[0],
        gap_own=-whole(np.ones_like(model.own) if is_milr else model.level),
        noise=whole(model.noise, np.sqrt(phi)),
        kappa=kappa,
        mean_noise=whole(mean_noise, np.sqrt(variance)),
        mean_kappa=kappa * whole(pairs.estimates.overlap[None], 1.0)[0],
        drift=whole(drift),
        scale_noise=whole(scale_noise),
        per_slope=whole(model.per_slope),
        slope_covariance=np.array([[paid, cross], [cross, incurred]]),
    )

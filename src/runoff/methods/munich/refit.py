"""One side's estimate at a later date, to first order in the surprises until then.

A surprise is a new cell less its forecast from the cells before it. It moves its own origin, and through a refit of
f, c and lambda all those that have steps left. Sigma and rho stay today's, as sigma does in chain ladder.

Arrays go by side, then origin, then step, and the tail's steps are among them. A question is a weight for each origin
and a horizon; questions are an axis after the side.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask, ratio
from runoff.methods.munich.pairs import Pairs
from runoff.methods.munich.scheme import in_regression


class Surprises(NamedTuple):
    """Where surprises come from, by side and step: the sources of the errors to ultimate."""

    noise: Floats  # tau, per root of W
    kappa: float
    mean_noise: Floats  # the error of f, per W
    mean_kappa: Floats  # its correlation, without sides
    drift: Floats  # the bias from c, per W, as one error of that size for all steps
    scale_noise: Floats  # the error of sigma / rho, per D, the same on both sides
    per_slope: Floats  # da / dlambda
    slope_covariance: Floats  # 2 x 2


class Pull(NamedTuple):
    """How far an estimate moves per unit of each sum that a refit adds to."""

    factor: Floats  # of the new responses less f W, by side, question and step
    level: Floats  # of the new gaps D, likewise
    slope: Floats  # of x u, by side and question


@dataclass(frozen=True)
class Refit:
    """`weight` and `gap` are the expected W and D, and zero before the column at which an origin stands."""

    position: Ints
    weight: Floats
    gap: Floats
    own: Floats
    other: Floats
    surprises: Surprises
    gap_own: Floats  # dD / d(this side); the other side always counts 1
    carry: Floats  # d(the ultimate) / d(each side after the step)
    counted: Mask  # the future cells that a refit will use, without sides
    base: Floats  # S
    rated_base: Floats  # the weight behind c
    leverage: Floats  # x du / d(surprise); zero where lambda does not depend on the cell
    squares: Floats  # x^2
    spread: Floats  # today's sum of x^2, by side
    by_slope: Floats  # da / dlambda with the cap's answer, by side, whose lambda, and step

    @property
    def steps(self) -> Ints:
        return np.arange(self.own.shape[-1])

    def pull(self, weights: Floats, horizons: Ints) -> Pull:
        waiting = self._waiting(horizons)
        linked, rated = self._known(waiting, horizons)
        weight, gap = (np.einsum("qi,qik,sik->sqk", weights, waiting, part) for part in (self.weight, self.gap))
        base, rated_base = (np.einsum("qik,sik->sqk", new, self.weight) for new in (linked, rated))
        spread = self.spread[:, None] + np.einsum("qik,sik->sq", linked, self.squares)
        weight, gap = self.carry[:, None] * weight, self.carry[:, None] * gap
        return Pull(
            ratio(weight, self.base[:, None] + base),
            ratio(-self.other[:, None] * weight, self.rated_base[:, None] + rated_base),
            ratio(np.einsum("sqk,slk->lq", gap, self.by_slope), spread),
        )

    def effects(self, weights: Floats, horizons: Ints) -> Floats:
        """Of each surprise on each question's estimate, by side, question, origin and step: one adjoint pass."""
        pull, waiting = self.pull(weights, horizons), self._waiting(horizons)
        linked, rated = self._known(waiting, horizons)
        on_factor = pull.factor[:, :, None] * linked
        on_gap = on_factor * self.other[:, None, None] + pull.level[:, :, None] * rated
        on_cell = self.gap_own[:, None, None] * on_gap + on_gap[::-1]
        found = on_factor + pull.slope[..., None, None] * self.leverage[:, None] * linked
        later = np.zeros(found.shape[:-1])
        for step in self.steps[::-1]:
            found[..., step] += later
            own, other = self.own[:, step, None, None], self.other[:, step, None, None]
            later = own * later + (other * later)[::-1] + on_cell[..., step]
        found += self.final_effects(weights)
        return found * (~waiting & (self.position[:, None] <= self.steps))

    def final_effects(self, weights: Floats) -> Floats:
        """Once every step has been taken, nothing is left to refit."""
        return self.carry[:, None, None] * weights[..., None]

    def variances(self, effects: Floats) -> Floats:
        """Process and parameter variance, by question."""
        from_ = self.surprises
        shocks = effects * (from_.noise[:, None] * np.sqrt(np.abs(self.weight)))[:, None]
        weight, gap = ((effects * part[:, None]).sum(axis=2) for part in (self.weight, self.gap))
        slopes = np.einsum("sqk,sk->sq", gap, from_.per_slope)
        parameter = (
            _of_sum(weight * from_.mean_noise[:, None], from_.mean_kappa).sum(axis=-1)
            + _of_sum(gap * from_.scale_noise[:, None], 1.0).sum(axis=-1)
            + np.einsum("sqk,sk->q", weight, from_.drift) ** 2
            + np.einsum("sq,sl,lq->q", slopes, from_.slope_covariance, slopes)
        )
        # Rounding only: every term is a square.
        return np.array([_of_sum(shocks, from_.kappa).sum(axis=(-2, -1)), parameter]).clip(min=0)

    def next_increment(self, weights: Floats) -> float:
        """The variance of next period's payments."""
        effects = np.zeros((2, 1, *self.counted.shape))
        effects[0, 0] = weights[:, None] * (self.position[:, None] == self.steps)
        return float(self.variances(effects).sum())

    def _waiting(self, horizons: Ints) -> Mask:
        return (self.position + horizons[:, None])[..., None] <= self.steps

    def _known(self, waiting: Mask, horizons: Ints) -> tuple[Mask, Mask]:
        """The cells that have joined the estimates of f, and those of c, which has the latest diagonal too."""
        is_new = self.position[:, None] < self.steps
        return self.counted & ~waiting, self.counted & is_new & ~self._waiting(horizons + 1)


def _of_sum(sides: Floats, correlation: Floats | float) -> Floats:
    found: Floats = sides[0] ** 2 + sides[1] ** 2 + 2 * correlation * sides[0] * sides[1]
    return found


def refit_of(pairs: Pairs, index: int, side: int) -> Refit:
    tails, fit, data = pairs.tails, pairs.regression, pairs.measured

    def whole(values: Floats, tail: Floats | float = 0.0) -> Floats:
        """This pair's values, and then the tail's."""
        own = values[:, index]
        return np.concatenate([own, np.broadcast_to(tail, (*own.shape[:-1], tails.count))], axis=-1)

    model, (factor, phi, _, variance) = pairs.model, (part[:, index] for part in tails.steps)
    weight, gap = whole(pairs.weight, pairs.tail_weight(index)), whole(pairs.gap)
    own, other, carry = whole(model.own, factor), whole(model.other), np.zeros((2, weight.shape[-1]))
    later = np.eye(2)[side]
    for step in reversed(range(carry.shape[-1])):
        carry[:, step], later = later, own[:, step] * later + (other[:, step] * later)[::-1]

    base, sigma, rho = whole(data.base), whole(data.sigma), whole(data.rho[..., :-1])
    counted = (weight > 0).all(axis=0) & (base[0] > 0)
    spread, slope = (data.x[:, index] ** 2).sum(axis=(-2, -1)), fit.slope[:, index]
    moves = np.isnan(pairs.lambdas) & (spread > 0) & ~(pairs.remedies.floor_lambda & (slope == 0))
    regressed = in_regression(data.factor, data.sigma, data.rho, milr=pairs.volume is not None)
    paired = moves[:, None] & (whole(regressed * 1.0) > 0)
    per_gap = np.where(paired[:, None] & counted, ratio(gap, weight * rho[:, None]), 0.0)

    # Where the cap binds, the sizes of the two weights add up to 1 whatever the lambdas.
    per_slope, is_capped = whole(model.per_slope), whole(model.cap[None], 1.0)[0] < 1
    by_slope = np.eye(2)[..., None] * per_slope[:, None]
    by_slope -= is_capped * other[:, None] * ratio(np.abs(whole(model.blend)), slope[:, None])

    mean_noise, drift, scale_noise = pairs.step_errors
    kappa, (paid, incurred, cross) = float(fit.kappa[index]), fit.covariance[:, index]
    surprises = Surprises(
        whole(model.noise, np.sqrt(phi)),
        kappa,
        whole(mean_noise, np.sqrt(variance)),
        kappa * whole(data.overlap[None], 1.0)[0],
        whole(drift),
        whole(scale_noise),
        per_slope,
        np.array([[paid, cross], [cross, incurred]]),
    )
    return Refit(
        tails.position[index],
        weight,
        gap,
        own,
        other,
        surprises,
        gap_own=-whole(model.level) if pairs.volume is None else -np.ones_like(own),
        carry=carry,
        counted=counted,
        base=base,
        rated_base=whole(data.rated_base[..., :-1]),
        leverage=ratio(per_gap, np.nan_to_num(sigma)[:, None]),
        squares=per_gap**2 * weight,
        spread=spread,
        by_slope=by_slope,
    )

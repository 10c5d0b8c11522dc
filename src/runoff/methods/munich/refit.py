"""Re-reserving one pair at a later date, from running sums. Arrays are laid out as in `paths`.

The refit renews f, c, sigma, rho, lambda and the cap. A new cell weighs what it is expected to. A given f or c counts
as the estimate from the cells so far, and a given sigma or rho stays.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask, ratio
from runoff.methods.munich.pairs import Pairs
from runoff.methods.munich.paths import PairPaths, paths_of
from runoff.methods.munich.recursion import correction
from runoff.methods.munich.scheme import in_regression

_KNOWN = 1e100  # The volume behind a certain factor. An infinite one would make zero times it NaN.


class Sums(NamedTuple):
    """Over a step's cells, of the misses R = Y - f W and the gaps D = Z - c W at today's f and c."""

    miss: Floats
    gap: Floats
    cross: Floats  # R D / W
    square: Floats  # D^2 / W
    miss_square: Floats  # R^2 / W
    rated_gap: Floats  # over the cells behind c
    rated_square: Floats  # likewise


class Volumes(NamedTuple):
    """What is known of a later date today."""

    linked: Mask  # by origin: the new cells behind f and lambda
    rated: Mask  # those behind c, which has the latest diagonal too
    base: Floats
    rated_base: Floats
    links: Floats
    rates: Floats
    paired: Mask  # the steps behind lambda


class Refitted(NamedTuple):
    factor_change: Floats
    level_change: Floats
    slope: Floats
    per_sigma: Floats  # 1 / sigma^2 in the steps behind lambda, else 0
    per_rho: Floats  # 1 / rho^2 likewise
    cross: Floats  # the sum of x y, by step
    square: Floats  # of x^2, by step
    spread: Floats  # the sum of x^2; zero where lambda does not move
    scale: Floats
    own: Floats
    other: Floats
    blend: Floats
    cap: Floats


@dataclass(frozen=True)
class Refit:
    """Today's estimates, and the sums behind them."""

    paths: PairPaths
    counted: Mask  # by origin and step: the future cells that a refit will use
    sums: Sums
    links: Floats
    base: Floats
    rated_base: Floats
    rates: Floats
    regressed: Mask
    moves: Mask  # by side: whether lambda is refitted
    factor: Floats
    level: Floats
    slope: Floats
    scale: Floats  # sigma / rho in the steps that are corrected
    renewed: Mask  # where a refit estimates it anew
    least_slope: float
    milr: bool
    cap: bool

    def volumes(self, horizons: Ints) -> Volumes:
        paths = self.paths
        linked = self.counted & ~paths.waiting(horizons)
        rated = self.counted & paths.waiting(np.ones(1, dtype=np.int64)) & ~paths.waiting(horizons + 1)
        base, rated_base = (_over(cells, paths.weight) for cells in (linked, rated))
        links, rates = self.links + linked.sum(axis=0), self.rates + rated.sum(axis=0)
        paired = self.regressed & (links >= 2)
        return Volumes(linked, rated, self.base + base, self.rated_base + rated_base, links, rates, paired)

    def expected_sums(self, then: Volumes) -> Sums:
        paths, other = self.paths, self.paths.other
        gap, square, rated_gap, rated_square = (
            _over(cells, part) for cells in (then.linked, then.rated) for part in (paths.gap, paths.gap_square)
        )
        miss_square = other**2 * square + paths.noise**2 * (then.links - self.links)
        new = other * gap, gap, other * square, square, miss_square, rated_gap, rated_square
        return Sums(*map(np.add, self.sums, new))

    def refitted(self, sums: Sums, then: Volumes) -> Refitted:
        by_factor, by_level, paths = ratio(sums.miss, then.base), ratio(sums.rated_gap, then.rated_base), self.paths
        misses, gaps = sums.miss_square - by_factor * sums.miss, sums.rated_square - by_level * sums.rated_gap
        paired = then.paired & (misses > 0) & (gaps > 0)
        per_sigma, per_rho = (
            ratio(paired * (then.links - 1), misses * paired),
            ratio(paired * (then.rates - 1), gaps * paired),
        )
        cross = (sums.cross - by_factor * sums.gap) * np.sqrt(per_sigma * per_rho)
        square = (sums.square + by_level * (by_level * then.base - 2 * sums.gap)) * per_rho
        spread = square.sum(axis=1) * self.moves
        slope = np.where(spread > 0, ratio(cross.sum(axis=1), spread).clip(min=self.least_slope), self.slope)
        renewed = paired & self.renewed
        scale = np.where(renewed, np.sqrt(ratio(per_rho, per_sigma)), self.scale)
        other, blend, cap = correction(
            self.factor + by_factor, self.level + by_level, slope[:, None] * scale, milr=self.milr, cap=self.cap
        )
        own = paths.own + paths.weight_own * (by_factor - other * by_level) + (other - paths.other) * paths.gap_own
        spread *= slope > self.least_slope
        return Refitted(
            by_factor, by_level, slope, per_sigma, per_rho, cross, square, spread, scale, own, other, blend, cap
        )

    def stepped(self, new: Refitted, off: Floats, rows: Ints | slice, step: int) -> Floats:
        """From these origins' distance from today's projection, that of the new one a step later."""
        paths, at = self.paths, (slice(None), None, step)
        per_weight = new.factor_change[at] - new.other[at] * new.level_change[at]
        moved = per_weight * paths.weight[:, rows, step] + (new.other[at] - paths.other[at]) * paths.gap[:, rows, step]
        found: Floats = new.own[at] * off + new.other[at] * off[::-1] + moved
        return found

    def moved(self, sums: Sums, then: Volumes, off: Floats, period: int) -> Floats:
        """The new ultimates less today's. `off`, the latest cells less their expected values, is overwritten."""
        new, column = self.refitted(sums, then), self.paths.position + period
        for step in range(column.min(), len(self.paths.steps)):
            rows = np.flatnonzero(column <= step)
            off[:, rows] = self.stepped(new, off[:, rows], rows, step)
        return off

    def drift(self, then: Volumes, period: int) -> Floats:
        """How far the ultimates move if every cell comes as forecast."""
        return self.moved(self.expected_sums(then), then, np.zeros((2, len(self.counted), 1)), period)


def _over(cells: Mask, values: Floats) -> Floats:
    sums: Floats = np.einsum("ikq,sik->skq", cells, values[..., 0])
    return sums


def refit_of(pairs: Pairs, index: int) -> Refit:
    def whole(values: Floats, tail: Floats | float = 0.0) -> Floats:
        return pairs.with_tail(index, values, tail)

    paths, data, model, is_milr = paths_of(pairs, index), pairs.measured, pairs.model, pairs.volume is not None
    # As in chain ladder, a tail counts as an estimate from the volume that would give its error.
    base = whole(data.base, pairs.tails.steps.base[:, index].clip(max=_KNOWN))
    links, x, y = whole(data.links[None], 1.0)[0], data.x[:, index], data.y[:, index]
    regressed = in_regression(data.factor, data.sigma, data.rho, milr=is_milr)
    sigma, rho = (whole(np.where(regressed, part, 0.0)) for part in (data.sigma, data.rho[..., :-1]))
    cross, square = (np.pad((x * part).sum(axis=1), [(0, 0), (0, pairs.tails.count)])[..., None] for part in (y, x))
    gap, none = base * (whole(data.past_level) - whole(data.level[..., :-1])), np.zeros_like(base)
    rates = whole(data.rated.sum(axis=-2, dtype=float)[None, :, :-1])[0]
    used = pairs.estimates
    # A lambda without residuals has no error to ultimate, so it is not refitted either.
    moves = (np.isnan(pairs.lambdas) & x.any(axis=(1, 2)))[:, None]
    return Refit(
        paths,
        counted=(paths.weight > 0).all(axis=0) & (links > 0),
        sums=Sums(
            miss=none,
            gap=gap,
            cross=cross * sigma * rho,
            square=np.where(links >= 2, square * rho**2, ratio(gap**2, base)),
            miss_square=sigma**2 * (links - 1),
            rated_gap=none,
            rated_square=rho**2 * (rates - 1),
        ),
        links=links,
        base=base,
        rated_base=whole(data.rated_base[..., :-1]),
        rates=rates,
        regressed=sigma > 0,
        moves=moves,
        factor=whole(model.factor, 1.0),
        level=whole(model.level),
        slope=pairs.regression.slope[:, index, None],
        scale=paths.per_slope / whole(model.cap[None], 1.0),
        renewed=(paths.per_slope > 0) & (whole(used.sigma) == sigma) & (whole(used.rho[..., :-1]) == rho),
        least_slope=0.0 if pairs.remedies.floor_lambda else -np.inf,
        milr=is_milr,
        cap=pairs.remedies.cap,
    )

"""Mack's model as a process: one chain ladder's futures, and the actuary who re-reserves them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Ints, ratio, without_dust
from runoff.methods.development.estimate import Steps
from runoff.methods.development.factors import tilt, to_ultimate
from runoff.methods.futures import laws
from runoff.methods.futures.process import Drawing, Futures, Process


@dataclass(frozen=True)
class Chain(Process):
    """One chain ladder, youngest origin first. With `from_premium`, step 0 leads from premium to the first column.

    `sign` is -1 for a book of recoveries. `residuals` is a pool with mean 0 and variance 1, and `loadings` (by
    step and link ratio) turns draws from it into errors of the factors. `power` is that of each step's average.
    """

    steps: Steps
    latest: Floats
    last: Ints
    from_premium: bool
    residuals: Floats
    loadings: Floats
    sign: float
    power: Floats

    @property
    def channels(self) -> int:
        return 1

    @property
    def breadth(self) -> int:
        return max(len(self.last), len(self.steps.factor))

    def law_for(self, law: str) -> str:
        return laws.usable(law, self.residuals, self.steps.phi)

    def negative_rows(self) -> Ints:
        is_negative = (self.latest * self.sign < 0) & (self.last < len(self.steps.factor))
        return np.flatnonzero(self.weights[:, is_negative].any(axis=1))

    def futures(self, drawing: Drawing, errors: Floats | None) -> Paths:
        return Paths(self, drawing, None if errors is None else errors[: len(self.steps.factor), 0])


class PastRatios(NamedTuple):
    """By origin and step."""

    spread: Floats  # the variance of the miss over phi; 0 if it does not count in sigma
    miss: Floats
    weight: Floats  # in the factor


def chain_of(
    steps: Steps, latest: Floats, last: Ints, from_premium: bool, past: PastRatios, sign: float, power: Floats
) -> Chain:
    laws.check_known(steps.phi + steps.variance)
    start, miss, weight = (np.pad(part, [(0, 0), (0, len(steps.factor) - part.shape[1])]) for part in past)
    count = (start > 0).sum(axis=0)
    step, row = np.nonzero((start > 0).T)
    scale = np.sqrt(ratio(count, (count - 1) * steps.phi))[step]
    pool = (miss[row, step] / np.sqrt(start[row, step]) * scale)[scale > 0]
    pool = np.sort(ratio(pool - pool.mean(), pool.std())) if len(pool) else pool
    loadings = np.zeros((len(steps.factor), len(step)))
    loadings[step, np.arange(len(step))] = np.sqrt(weight[row, step] * ratio(steps.variance, weight.sum(axis=0))[step])
    order = last.argsort(kind="stable")
    return Chain(
        steps,
        latest[order],
        last[order],
        from_premium,
        pool,
        loadings,
        sign,
        power,
        rows=order,
        weights=np.eye(len(order))[:, order],
    )


def selector(index: Ints) -> slice | Ints:
    """A slice where one will do, since slices do not copy."""
    items = index.tolist()
    stride = items[1] - items[0] if len(items) > 1 else 1
    if items and stride > 0 and items == list(range(items[0], items[-1] + 1, stride)):
        return slice(items[0], items[-1] + 1, stride)
    return index


class Paths(Futures):
    """Mack's model. `size` holds each origin's amount without the sign that it has today."""

    sign: Floats

    def __init__(self, chain: Chain, drawing: Drawing, scores: Floats | None) -> None:
        self.chain, (self.law, self.count, self.rng, self.estimation) = chain, drawing
        self.steps = len(chain.steps.factor)
        self.sign = np.where(chain.latest < 0, -1.0, 1.0)
        self.size = np.repeat(np.abs(chain.latest)[:, None], self.count, axis=1)
        self.today = np.abs(chain.latest) * to_ultimate(chain.steps.factor)[chain.last.clip(min=0)]
        self.degenerate = np.zeros(self.count, dtype=bool)
        self.factor = self._true_factors(scores) if self.estimation else chain.steps.factor[:, None]
        self._sums: Floats | None = None
        self._by_volume = bool((chain.power == 1).all())

    def _true_factors(self, scores: Floats | None) -> Floats:
        steps, loadings, pool = self.chain.steps, self.chain.loadings, self.chain.residuals
        if self.law != "residuals" or scores is not None:
            return laws.factors(steps.factor, steps.variance, self.count, self.rng, scores)
        # A tail has no link ratios to resample.
        drawn = laws.factors(steps.factor, steps.variance * ~loadings.any(axis=1), self.count, self.rng, None)
        for step, weights in enumerate(loadings):
            weights = weights[weights > 0]
            drawn[step] += weights @ pool[self.rng.integers(len(pool), size=(len(weights), self.count), dtype=np.int32)]
        self.degenerate |= drawn.min(axis=0) <= 0
        return drawn

    def moving(self, period: int) -> tuple[slice, Ints]:
        position = self.chain.last + period
        low, high = np.searchsorted(position, [0, self.steps])
        return slice(low, high), position[low:high]

    def _next(self, rows: slice, step: Ints, scores: Floats | None) -> Floats:
        at, chain = selector(step), self.chain
        scores = None if scores is None else scores[:, 0] * self.sign[rows, None]
        size = self.size[rows]
        return laws.next_cells(self.law, size, self.factor[at], self._phi(at, size), chain.residuals, self.rng, scores)

    def _phi(self, step: slice | Ints, size: Floats) -> Floats:
        """The variance of the next cell, per unit of this one."""
        phi = self.chain.steps.phi[step, None]
        return phi if self._by_volume else phi * tilt(self._alive(np.abs(size)), 2 - self.chain.power[step, None])

    def _alive(self, cells: Floats) -> Floats:
        """A draw that has all but died out counts as zero, since it is divided by."""
        return without_dust(cells, np.abs(self.chain.latest).max() * 1e-9)

    def advance(self, period: int, scores: Floats | None, *, refit: bool, paying: Floats | None) -> Floats | None:
        rows, step = self.moving(period)
        if not len(step):
            return None
        before, after, sign = self.size[rows], self._next(rows, step, scores), self.sign[rows]
        alive = self.chain.latest[rows] != 0
        self.degenerate |= (after if alive.all() else after[alive]).min(axis=0, initial=np.inf) <= 0
        if refit and self.estimation:
            own = sign[:, None] * self.chain.sign
            self._record(step, *((part if (own > 0).all() else part * own) for part in (before, after)))
        payments = None
        if paying is not None:
            weights = paying[:, rows] * sign
            # Premium is no payment.
            payments = weights @ after - (weights * ((step > 0) | (not self.chain.from_premium))) @ before
        self.size[rows] = after
        return payments

    def _record(self, step: Ints, before: Floats, after: Floats) -> None:
        if self._sums is None:
            self._sums = np.zeros((2, self.steps, self.count))
        at = selector(step)
        if not self._by_volume:
            weight = tilt(self._alive(before), self.chain.power[at, None])
            before, after = before * weight, after * weight
        for sums, cells in zip(self._sums, (before, after), strict=True):
            if isinstance(at, slice):
                sums[at] += cells
            else:
                np.add.at(sums, at, cells)

    def _refitted(self, first: int) -> Floats:
        """The factors from step `first` on, as the data of each draw would give them."""
        steps = self.chain.steps
        factor, base = steps.factor[first:, None], steps.base[first:, None]
        if self._sums is None:
            return factor.copy()
        before, after = self._sums[:, first:]
        volume = base + before
        if volume.min(initial=1.0) <= 0:  # Such a factor cannot be refitted, and stays as it is.
            volume[volume <= 0] = np.inf
        refitted: Floats = after - factor * before
        refitted /= volume
        refitted += factor
        return refitted

    def ultimates(self, period: int) -> Floats:
        position = (self.chain.last + period).clip(0, self.steps)
        first, is_open = int(position.min()), int(np.searchsorted(position, self.steps))
        if not is_open:
            return self.size
        remaining = self._refitted(first)
        for step in reversed(range(len(remaining) - 1)):
            remaining[step] *= remaining[step + 1]
        ultimates = self.size.copy()
        ultimates[:is_open] *= remaining[selector(position[:is_open] - first)]
        return ultimates

"""Clark's maximum likelihood (2003), with the levels put in, for all triangles of a stack at once."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from runoff.core.arrays import Floats, Ints, Mask, at_column, last_true, ratio
from runoff.core.lazy import cached_property
from runoff.methods.clark.curve import Ages, ages_of, shares
from runoff.methods.development.interpolation import OriginPeriod
from runoff.triangle.axes import Axes

OMEGAS, THETAS = (0.01, 100.0), (0.0012, 120_000.0)
_START = np.log([1.0, 24.0])
_CONVERGED, _MOST_STEPS = 1e-8, 200


class Likelihood(NamedTuple):
    """By triangle. The information is the observed one, for phi = 1."""

    value: Floats
    score: Floats
    information: Floats

    @property
    def is_concave(self) -> Mask:
        found: Mask = (self.information[:, 0, 0] > 0) & (np.linalg.det(self.information) > 0)
        return found


class GrowthFits:
    """An observation is what an origin adds from one known cell to the next, so holes lose nothing.

    With a `volume`, the `excluded` link ratios' increments are left out. Without (the LDF form), each origin has its
    own level, and starts afresh after such a link ratio. What has no positive volume or sum is not `observed`.
    """

    def __init__(self, growth: str, axes: Axes, cells: Floats, excluded: Mask, volume: Floats | None) -> None:
        self.growth, self.volume, self.period = growth, volume, OriginPeriod(axes.origin_months, axes.underwriting)
        self.months = np.maximum(axes.age_months - axes.shortfall * ~axes.whole, 0.5)
        known, cut, numbers = ~np.isnan(cells), _from_zero(excluded), np.arange(1, cells.shape[-1] + 1)
        self.last = last_true(known)
        self.latest = at_column(cells, self.last)
        self.counted = (self.latest if volume is None else volume) > 0

        # Cells go by their number here, and 0 is the origin's beginning. A run is the cells that share a level.
        before = np.maximum.accumulate(_from_zero((known * numbers)[..., :-1]), axis=-1) * ~cut
        self._closing = (np.roll(cut, -1, axis=-1) | (numbers == self.last[..., None] + 1)) & (volume is None)
        closed_by = np.minimum.accumulate(np.where(self._closing, numbers, numbers[-1])[..., ::-1], axis=-1)[..., ::-1]
        reached, age = _from_zero(cells), _from_zero(np.broadcast_to(self.months, cells.shape))
        self._run_sum = np.take_along_axis(reached, closed_by, axis=-1)
        self.observed = known & (self._run_sum > 0 if volume is None else self.counted[..., None] & ~cut)
        self.increments = np.where(self.observed, cells - np.take_along_axis(reached, before, axis=-1), 0.0)
        self.total = self.increments.sum(axis=(1, 2))

        # Few spans of ages occur, so the curve is worked out once for each. A complex number holds both ends.
        start, end = (np.take_along_axis(age, at, axis=-1) for at in (before, closed_by))
        spans = np.array([start + 1j * self.months, 1j * end])
        distinct = np.unique(spans[:, known])
        self._ends: tuple[Ages, Ages] = ages_of(distinct.real, self.period), ages_of(distinct.imag, self.period)
        self._span, self._run_span = distinct.searchsorted(spans) * known
        self._counts, self._volumes = _by_span(self.increments, self._span, len(distinct)), None
        if volume is None:
            self._counts -= _by_span(np.where(self._closing & self.observed, cells, 0.0), self._run_span, len(distinct))
        else:
            self._volumes = _by_span(volume[..., None] * self.observed, self._span, len(distinct))
        with np.errstate(all="ignore"):  # A triangle without a maximum runs off to where nothing is finite.
            self.parameters, self.information, self.converged = self._maximise()
            self._measure()

    @cached_property
    def is_large_enough(self) -> Mask:
        found: Mask = (self.observed.any(axis=1).sum(axis=-1) >= 3) & (self.freedom > 0)
        return found

    def _likelihood(self, parameters: Floats, which: Ints) -> Likelihood:
        own, counts = shares(self.growth, parameters, *self._ends), self._counts[which]
        value, score, bends = (_weighted(counts, part) for part in (own.log[..., None], own.slopes, own.bends))
        if self._volumes is not None:
            total, exposed = self.total[which, None], self._volumes[which] * np.exp(own.log)
            share = exposed / exposed.sum(axis=-1, keepdims=True)
            centre, second = _weighted(share, own.slopes), _weighted(share, own.bends + _squares(own.slopes))
            value -= total * np.log(exposed.sum(axis=-1, keepdims=True))
            score, bends = score - total * centre, bends - total * (second - _squares(centre))
        return Likelihood(value[:, 0], score, -bends[:, [[0, 1], [1, 2]]])

    def _maximise(self) -> tuple[Floats, Floats, Mask]:
        """Newton's steps within a radius, which grows with each gain. A bound is never taken for a maximum."""
        count, (low, high) = len(self.latest), np.log([OMEGAS, THETAS]).T
        parameters, radius, converged = np.tile(_START, (count, 1)), np.full(count, 0.5), np.zeros(count, dtype=bool)
        now, size = self._likelihood(parameters, np.arange(count)), np.abs(self.increments).sum(axis=(1, 2))
        active = np.flatnonzero(self.total > 0)
        for _ in range(_MOST_STEPS):
            if not len(active):
                break
            own = Likelihood(*(part[active] for part in now))
            step = _uphill(own, 1e-14 * size[active])
            length = np.abs(step).max(axis=-1)
            tried = parameters[active] + step * np.minimum(1, ratio(radius[active], length))[:, None]
            new = self._likelihood(tried, active)
            is_sound = np.isfinite(new.value + new.score.sum(axis=-1) + new.information.sum(axis=(1, 2)))
            # So near the top, the gain is lost in rounding.
            gains = is_sound & ((new.value > own.value) | (own.is_concave & (length < 1e-4)))
            parameters[active[gains]] = tried[gains]
            for part, value in zip(now, new, strict=True):
                part[active[gains]] = value[gains]
            radius[active] = np.where(gains, np.minimum(2 * radius[active], 1), np.minimum(radius[active], length) / 4)
            within = ((parameters[active] > low) & (parameters[active] < high)).all(axis=-1)
            converged[active] = within & (length < _CONVERGED) & own.is_concave
            active = active[within & (length >= _CONVERGED) & (radius[active] > _CONVERGED)]
        return parameters, now.information, converged & _is_curved(now.information, size)

    def _measure(self) -> None:
        """Each origin's level and the slopes that it takes up; the residuals; and phi."""
        own, each = shares(self.growth, self.parameters, *self._ends), np.arange(len(self.latest))[:, None, None]
        share = np.exp(own.log)
        if self.volume is None or self._volumes is None:
            by_cell = self._run_sum / share[each, self._run_span]
            self.levels = np.where(self.counted, at_column(by_cell, self.last), 0.0)
            self.centre = own.slopes[each[..., 0], at_column(self._run_span, self.last)]
            levels = (self._closing & self.observed).sum(axis=(1, 2))
        else:
            exposed = (self._volumes * share).sum(axis=-1, keepdims=True)
            self.levels = self.volume * self.total[:, None] / exposed
            centre = _weighted(self._volumes * share / exposed, own.slopes)
            self.centre, by_cell, levels = centre[:, None] + 0 * self.levels[..., None], self.levels[..., None], 1
        mean = np.where(self.observed, by_cell * share[each, self._span], 0.0)
        self.pearson = np.where(self.increments == 0, -np.sqrt(mean), (self.increments - mean) / np.sqrt(mean))
        self.freedom = self.observed.sum(axis=(1, 2)) - levels - 2
        self.dispersion = (self.pearson**2).sum(axis=(1, 2)) / self.freedom


def _from_zero(by_column: NDArray[Any]) -> NDArray[Any]:
    return np.pad(by_column, [(0, 0), (0, 0), (1, 0)])


def _by_span(values: Floats, span: Ints, count: int) -> Floats:
    places = span.reshape(len(span), -1) + count * np.arange(len(span))[:, None]
    return np.bincount(places.ravel(), values.ravel(), count * len(span)).reshape(-1, count).astype(float)


def _weighted(weights: Floats, values: Floats) -> Floats:
    """A span without weight may have no finite value."""
    found: Floats = np.where(weights[..., None] != 0, weights[..., None] * values, 0.0).sum(axis=-2)
    return found


def _squares(slopes: Floats) -> Floats:
    return slopes[..., [0, 0, 1]] * slopes[..., [0, 1, 1]]


def _uphill(at: Likelihood, least: Floats) -> Floats:
    """Newton's step, turned round in any direction in which the likelihood is convex."""
    values, vectors = np.linalg.eigh(np.nan_to_num(at.information))
    along = np.einsum("bij,bi->bj", vectors, at.score) / np.maximum(np.abs(values), least[:, None])
    found: Floats = np.einsum("bij,bj->bi", vectors, along)
    return found


def _is_curved(information: Floats, size: Floats) -> Mask:
    """A likelihood that only flattens out has no maximum, though its steps vanish."""
    found: Mask = np.linalg.eigvalsh(np.nan_to_num(information))[:, 0] > 1e-12 * size
    return found

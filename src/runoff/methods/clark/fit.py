"""Clark's maximum likelihood (2003), with the levels put in, for all triangles of a stack at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask, at_column, last_true, ratio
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

    Without `volume` each origin has its own level (the LDF form). Origins that are not `counted` are left out.
    """

    def __init__(self, growth: str, axes: Axes, cells: Floats, counted: Mask, volume: Floats | None) -> None:
        self.growth, self.counted, self.volume = growth, counted, volume
        self.period, known = OriginPeriod(axes.origin_months, axes.underwriting), ~np.isnan(cells)
        self.last, self.observed = last_true(known), known & counted[..., None]
        self.months = np.maximum(axes.age_months - axes.shortfall * ~axes.whole, 0.5)
        self.latest = at_column(cells, self.last) * counted

        # Where each observation starts: 0 for the origin's beginning, else the number of the known cell before it.
        numbers = np.where(known, np.arange(1, known.shape[-1] + 1), 0)
        before = np.maximum.accumulate(np.pad(numbers[..., :-1], [(0, 0), (0, 0), (1, 0)]), axis=-1)
        reached, age = (
            np.pad(np.broadcast_to(part, cells.shape), [(0, 0), (0, 0), (1, 0)]) for part in (cells, self.months)
        )
        self.increments = np.where(self.observed, cells - np.take_along_axis(reached, before, axis=-1), 0.0)
        # Few spans of ages occur, so the curve is worked out once for each. A complex number holds both ends.
        spans = np.take_along_axis(age, before, axis=-1) + 1j * self.months
        to_date = 1j * at_column(age, self.last + 1)
        distinct, found = np.unique(np.append(spans[known], to_date), return_inverse=True)
        self._ends: tuple[Ages, Ages] = ages_of(distinct.real, self.period), ages_of(distinct.imag, self.period)
        span, self._to_date = np.zeros(cells.shape, dtype=np.int64), found[known.sum() :].reshape(to_date.shape)
        span[known] = found[: known.sum()]

        self._counts = _by_span(self.increments, span, len(distinct))
        self._volumes = None if volume is None else _by_span(volume * counted, self._to_date, len(distinct))
        if volume is None:
            self._counts -= _by_span(self.latest, self._to_date, len(distinct))
        with np.errstate(all="ignore"):  # A triangle without a maximum runs off to where nothing is finite.
            self.parameters, self.information, self.converged = self._maximise()
            self._measure(span)

    def _likelihood(self, parameters: Floats, which: Ints) -> Likelihood:
        own, counts = shares(self.growth, parameters, *self._ends), self._counts[which]
        value, score, bends = (_weighted(counts, part) for part in (own.log[..., None], own.slopes, own.bends))
        if self._volumes is not None:
            total, exposed = self.latest[which].sum(axis=-1, keepdims=True), self._volumes[which] * np.exp(own.log)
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
        active = np.flatnonzero(size > 0)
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

    def _measure(self, span: Ints) -> None:
        """The levels, the slopes that they take up, the residuals and phi."""
        own, each = shares(self.growth, self.parameters, *self._ends), np.arange(len(self.latest))[:, None]
        reached, self.centre = np.exp(own.log)[each, self._to_date], own.slopes[each, self._to_date]
        self.levels = self.latest / reached
        if self.volume is not None:
            volume = self.volume * self.counted
            share = volume * reached / (exposed := (volume * reached).sum(axis=-1, keepdims=True))
            self.levels = volume * self.latest.sum(axis=-1, keepdims=True) / exposed
            self.centre = np.broadcast_to(_weighted(share, self.centre)[:, None], self.centre.shape)
        mean = self.levels[..., None] * np.exp(own.log)[each[..., None], span] * self.observed
        self.pearson = np.where(self.increments == 0, -np.sqrt(mean), (self.increments - mean) / np.sqrt(mean))
        levels = self.counted.sum(axis=-1) if self.volume is None else 1
        self.freedom = self.observed.sum(axis=(1, 2)) - levels - 2
        self.dispersion = (self.pearson**2).sum(axis=(1, 2)) / self.freedom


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

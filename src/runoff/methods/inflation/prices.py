"""Price levels on a triangle's calendar, with 1 at its valuation. Time is in months, as in `triangle.calendar`.

A period's level is that at its end, and a rate holds evenly through its period.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from runoff.core.arrays import Floats
from runoff.core.notes import Note, OptionError, Refusal
from runoff.methods.inflation.given import Inflation, PriceLevels
from runoff.triangle.axes import Axes
from runoff.triangle.calendar import span_of
from runoff.triangle.triangle import Triangle


class PricePath(NamedTuple):
    """The logarithm of prices at some times. Beyond them it goes on as it ends. The periods given cover `span`."""

    times: Floats
    logs: Floats
    span: tuple[float, float] = (-np.inf, np.inf)

    def at(self, times: ArrayLike) -> Floats:
        part = (np.searchsorted(self.times, times) - 1).clip(0, len(self.times) - 2)
        found: Floats = self.logs[part] + (np.diff(self.logs) / np.diff(self.times))[part] * (times - self.times[part])
        return found


def path_of(given: Inflation | None, axes: Axes, key: str) -> PricePath:
    if not isinstance(given, Mapping):
        return PricePath(np.array([0.0, 12.0]), np.array([0.0, np.log1p(given or 0.0)]))
    spans = np.array([axes.span(label, key) for label in given], dtype=float)
    order = spans[:, 0].argsort()
    (starts, ends), values, labels = spans[order].T, np.array(list(given.values()))[order], np.array(list(given))[order]
    if axes.dated and all(len(set(span_of(label, key))) == 1 for label in given):
        # A day stands for the period that it ends, or else for the one that it begins.
        length = np.diff(starts).min() if len(starts) > 1 else axes.dev_months
        ends = np.where(ends > starts, ends, starts + length)
        starts = ends - max(length, 1)
    is_index, gaps = isinstance(given, PriceLevels), starts[1:] - ends[:-1]
    for at in np.flatnonzero((gaps < 0) | ((gaps > 0) & (not is_index))):
        fault = "overlap" if gaps[at] < 0 else "have a gap between them"
        raise OptionError("bad-inflation", f"In <<{key}>>, the periods {labels[at]} and {labels[at + 1]} {fault}.")
    if is_index:
        return PricePath(ends, np.log(values), (starts[0] + 1, ends[-1]))
    logs = np.append(0.0, (np.log1p(values) * (ends - starts) / 12).cumsum())
    return PricePath(np.append(starts[0], ends), logs, (starts[0], ends[-1]))


def yearly_rates(future: PricePath, data: Triangle, periods: int) -> Floats:
    """Of each future period."""
    axes = data.axes
    times = axes.true_valuation(data.diagonal.valuation) + axes.dev_months * np.arange(periods + 1.0)
    return np.expm1(np.diff(future.at(times)) * axes.periods_per_year)


class Prices:
    def __init__(self, past: Inflation | None, future: Inflation | None, data: Triangle) -> None:
        self.data, axes = data, data.axes
        self._past, self._future = path_of(past, axes, "past_inflation"), path_of(future, axes, "future_inflation")
        self._is_index = isinstance(future, PriceLevels)
        self._now, self._first = axes.true_valuation(data.diagonal.valuation), int(axes.valuations.min())
        # An index that is finer than the triangle counts with its mean over each period.
        self._lags = np.arange(0, axes.dev_months, np.diff(self._past.times).min())
        start, end = self._past.span
        if start > self._first - self._lags[-1] or end < self._now:
            lacking = axes.valuation_label(self._now if end < self._now else self._first)
            raise Refusal(
                "inflation-too-short",
                f"<<past_inflation>> lacks the period that ends at {lacking}. It must cover the claims, from the "
                f"period that ends at {axes.valuation_label(self._first)} to {data.valuation}.",
            )

    @property
    def past_rate(self) -> float:
        """The yearly mean over the triangle's diagonals."""
        months = max(self._now - self._first, 1)
        return float(self.past(self._now - months) ** (-12 / months) - 1)

    def past(self, times: ArrayLike) -> Floats:
        """Of the periods that end then. After the valuation, the past mean goes on."""
        known = np.minimum(times, self._now)
        logs = self._past.at(np.subtract.outer(known, self._lags)) - self._past.at(self._now - self._lags)
        found: Floats = np.exp(logs.mean(axis=-1))
        if (ahead := np.subtract(times, known)).any():
            found = found * (1 + self.past_rate) ** (ahead / 12)
        return found

    def future_rates(self, periods: int) -> Floats:
        return yearly_rates(self._future, self.data, periods)

    def future(self, periods: int) -> Floats:
        """Of each future period."""
        found: Floats = ((1 + self.future_rates(periods)) ** (1 / self.data.periods_per_year)).cumprod()
        return found

    def notes(self, periods: int) -> list[Note]:
        """Where the future's periods do not reach."""
        start, end = self._future.times[0] if self._is_index else self._future.span[0], self._future.span[1]
        if not periods:
            return []
        (first, *_, last), notes = np.repeat(self.future_rates(periods), 2), []
        if start > self._now:
            message = (
                f"<<future_inflation>> starts after the valuation, so its first rate, {first:.1%}, holds until then."
            )
            notes.append(Note("inflation-extended", message))
        if end < self._now + periods * self.data.axes.dev_months:
            message = f"<<future_inflation>> ends before the payments do, so its last rate, {last:.1%}, goes on."
            notes.append(Note("inflation-extended", message, level="info" if end > self._now else "warning"))
        return notes

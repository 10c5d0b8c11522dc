"""Losses that are drawn by their size alone, for errors that have no model of their own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from runoff.core.arrays import Floats, ratio
from runoff.methods.futures import laws
from runoff.methods.futures.process import Drawing, Futures, Process


@dataclass(frozen=True)
class Noise(Process):
    """Normal losses by period and row: `shared` loads one draw for all rows, and `own` one of each row's own.

    An `estimation` error goes where that is switched off.
    """

    shared: Floats
    own: Floats
    estimation: bool

    def futures(self, drawing: Drawing, errors: Floats | None) -> Futures:
        return _NoisyFutures(self, drawing)


def noise_of(by_row: Floats, total: Floats, past: int, *, estimation: bool) -> Noise:
    """From the variances by period and row, and by period of the sum of the first `past` rows."""
    laws.check_known(np.append(by_row, total))
    sd = np.sqrt(by_row.clip(min=0))
    apart, as_one = (sd[:, :past] ** 2).sum(axis=1), sd[:, :past].sum(axis=1) ** 2
    correlation = ratio(total - apart, as_one - apart).clip(0, 1)
    sd[:, :past] *= np.sqrt(ratio(total.clip(min=0), apart + correlation * (as_one - apart), 1.0))[:, None]
    shared, own = (sd * np.sqrt(share)[:, None] for share in (correlation, 1 - correlation))
    return Noise(shared, own, estimation, weights=np.eye(sd.shape[1]))


class _NoisyFutures(Futures):
    def __init__(self, noise: Noise, drawing: Drawing) -> None:
        self._noise, self._drawing = noise, drawing
        self.today, self.degenerate = np.zeros(noise.own.shape[1]), np.zeros(drawing.size, dtype=bool)
        self._loss = np.zeros((len(self.today), drawing.size))

    def advance(self, period: int, scores: Floats | None, *, refit: bool, paying: Floats | None) -> None:
        noise, (_, size, rng, estimation) = self._noise, self._drawing
        if period < len(noise.own) and (estimation or not noise.estimation):
            rows = np.flatnonzero(noise.own[period])
            self._loss += noise.shared[period, :, None] * rng.standard_normal(size)
            self._loss[rows] += noise.own[period, rows, None] * rng.standard_normal((len(rows), size))

    def ultimates(self, period: int) -> Floats:
        return self._loss

"""Paid and incurred as one process, re-reserved by the linearised refit. Arrays go by side, origin or step, and draw."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from runoff.core.arrays import Floats, Ints, ratio
from runoff.methods.futures import laws
from runoff.methods.futures.dynamics import Dynamics
from runoff.methods.futures.process import Drawing, Futures, Process
from runoff.methods.munich.pairs import Pairs
from runoff.methods.munich.refit import Refit


@dataclass(frozen=True)
class PairProcess(Process):
    """`expected` holds both completed triangles, with their tails. `on_volume`, W does not depend on the draws."""

    refit: Refit
    expected: Floats
    today: Floats
    residuals: Floats
    on_volume: Floats  # by step

    @property
    def channels(self) -> int:
        return 2

    @property
    def breadth(self) -> int:
        return 2 * max(self.refit.counted.shape)

    def law_for(self, law: str) -> str:
        return laws.usable(law, self.residuals, self.refit.surprises.noise)

    def futures(self, drawing: Drawing, errors: Floats | None) -> Futures:
        return _PairFutures(self, drawing, errors)


def _roots(correlation: Floats) -> Floats:
    """By step, of the two sides' correlation matrix."""
    rest, one = np.sqrt((1 - correlation**2).clip(min=0)), np.ones_like(correlation)
    return np.array([[one, 0 * one], [correlation, rest]]).transpose(2, 0, 1)


def dynamics_of(pairs: Pairs, index: int, side: int, refit: Refit) -> Dynamics:
    from_, data, rows = refit.surprises, pairs.measured, np.arange(len(refit.position))
    laws.check_known(from_.noise + from_.mean_noise)
    rest = data.y[:, index] - pairs.regression.slope[:, index, None, None] * data.x[:, index]
    pools = [own[paired] for own, paired in zip(rest, data.paired[:, index], strict=True) if paired.any()]
    process = PairProcess(
        refit,
        pairs.extended(index),
        pairs.ultimate[side, index],
        np.sort(np.concatenate([np.zeros(0), *(ratio(pool - pool.mean(), pool.std()) for pool in pools)])),
        (pairs.volume is not None) * (refit.steps < pairs.weight.shape[-1]) * 1.0,
        weights=np.eye(len(rows)),
        rows=rows,
    )
    shocks, errors = _roots(np.full(len(refit.steps), from_.kappa)), _roots(from_.mean_kappa)
    return Dynamics((process,), shocks, errors, pays=side == 0, title=f"the model of the {pairs.remedies.title}")


class _PairFutures(Futures):
    def __init__(self, process: PairProcess, drawing: Drawing, errors: Floats | None) -> None:
        self._process, self._drawing, self.today = process, drawing, process.today
        (origins, steps), size, normal = process.refit.counted.shape, drawing.size, drawing.rng.standard_normal
        self.degenerate = np.zeros(size, dtype=bool)
        self._off, self._moved = np.zeros((2, origins, size)), np.zeros((origins, size))
        self._by_factor, self._by_level = np.zeros((2, 2, steps, size))
        self._by_slope = np.zeros((2, size))
        self._per_weight = self._per_gap = np.zeros((2, steps, 1))
        if drawing.estimation:
            from_ = process.refit.surprises
            errors = _roots(from_.mean_kappa) @ normal((steps, 2, size)) if errors is None else errors[:steps]
            self._per_weight = from_.mean_noise[..., None] * errors.swapaxes(0, 1)
            self._per_weight += from_.drift[..., None] * normal(size)
            sd = np.sqrt(from_.slope_covariance.diagonal())
            slopes = sd[:, None] * _roots(ratio(from_.slope_covariance[0, 1:], sd.prod()))[0] @ normal((2, size))
            self._per_gap = from_.per_slope[..., None] * slopes[:, None]
            if from_.scale_noise.any():
                self._per_gap += from_.scale_noise[..., None] * normal((steps, size))

    def moving(self, period: int) -> tuple[Ints, Ints]:
        position = self._process.refit.position + period
        rows = np.flatnonzero(position < len(self._process.on_volume))
        return rows, position[rows]

    def advance(self, period: int, scores: Floats | None, *, refit: bool, paying: Floats | None) -> Floats | None:
        (rows, step), own, (law, size, rng, estimation) = self.moving(period), self._process, self._drawing
        if not len(rows):
            return None
        model, cell, of_step = own.refit, (slice(None), rows, step, None), (slice(None), step, None)
        if scores is None:
            scores = _roots(np.array([model.surprises.kappa])) @ rng.standard_normal((len(rows), 2, size))
        off, expected = self._off[:, rows], own.expected[:, rows, step + 1, None]
        weight = model.weight[cell] + (1 - own.on_volume[step, None]) * off
        forecast = expected + model.own[of_step] * off + model.other[of_step] * off[::-1]
        # The errors of a act on the expected gap: on the drawn one, they would escape the cap.
        mean = forecast + self._per_weight[:, step] * weight + self._per_gap[:, step] * model.gap[cell]
        variance = model.surprises.noise[of_step] ** 2 * np.abs(weight)
        drawn = laws.around(law, mean, variance, own.residuals, rng, scores.swapaxes(0, 1))
        surprise = drawn - forecast
        self._off[:, rows] = drawn - expected
        self._moved[rows] += (model.carry[of_step] * surprise).sum(axis=0)
        if refit and estimation:
            self._learn(rows, step, surprise, off)
        return None if paying is None else paying[:, rows] @ (drawn[0] - own.expected[cell][0] - off[0])

    def _learn(self, rows: Ints, steps: Ints, surprise: Floats, before: Floats) -> None:
        model = self._process.refit
        self._by_slope += np.einsum("si,sid->sd", model.leverage[:, rows, steps], surprise)
        for at, (row, step) in enumerate(zip(rows, steps, strict=True)):
            if model.counted[row, step]:
                gap = model.gap_own[:, step, None] * before[:, at] + before[::-1, at]
                self._by_factor[:, step] += surprise[:, at] + model.other[:, step, None] * gap
            if model.counted[row, step + 1 : step + 2].any():
                off = self._off[:, row]
                self._by_level[:, step + 1] += model.gap_own[:, step + 1, None] * off + off[::-1]

    def ultimates(self, period: int) -> Floats:
        count = len(self.today)
        pull = self._process.refit.pull(np.eye(count), np.full(count, period))
        refitted = (pull.factor @ self._by_factor + pull.level @ self._by_level).sum(axis=0)
        found: Floats = self.today[:, None] + self._moved + refitted + pull.slope.T @ self._by_slope
        return found

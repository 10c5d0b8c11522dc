"""Paid and incurred as one process, with a refit in every draw. Arrays are laid out as in `paths`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from runoff.core.arrays import Floats, Ints, ratio
from runoff.methods.futures import laws
from runoff.methods.futures.dynamics import Dynamics
from runoff.methods.futures.process import Drawing, Futures, Process
from runoff.methods.munich.pairs import Pairs
from runoff.methods.munich.paths import carried_back
from runoff.methods.munich.refit import Refit, Sums


@dataclass(frozen=True)
class PairProcess(Process):
    """`expected` holds both completed triangles, with their tails. The forecast is that of `side`."""

    refit: Refit
    expected: Floats
    side: int
    residuals: Floats

    @property
    def channels(self) -> int:
        return 2

    @property
    def breadth(self) -> int:
        return 2 * int(max(self.expected.shape[1:]))

    def law_for(self, law: str) -> str:
        return laws.usable(law, self.residuals, self.refit.paths.noise)

    def futures(self, drawing: Drawing, errors: Floats | None) -> Futures:
        return _PairFutures(self, drawing, errors)


def _roots(correlation: Floats) -> Floats:
    """Of the two sides' correlation matrix, for each correlation."""
    rest, one = np.sqrt((1 - correlation**2).clip(min=0)), np.ones_like(correlation)
    return np.array([[one, 0 * one], [correlation, rest]]).transpose(2, 0, 1)


def dynamics_of(pairs: Pairs, index: int, side: int, refit: Refit) -> Dynamics:
    paths, data, rows = refit.paths, pairs.measured, np.arange(len(refit.counted))
    laws.check_known(paths.noise + paths.mean_noise)
    rest = data.y[:, index] - refit.slope[..., None] * data.x[:, index]
    pools = [own[paired] for own, paired in zip(rest, data.paired[:, index], strict=True) if paired.any()]
    residuals = np.sort(np.concatenate([np.zeros(0), *(ratio(pool - pool.mean(), pool.std()) for pool in pools)]))
    process = PairProcess(refit, pairs.extended(index), side, residuals, weights=np.eye(len(rows)), rows=rows)
    shocks, errors = _roots(np.full(len(paths.steps), paths.kappa)), _roots(paths.mean_kappa[:, 0])
    return Dynamics((process,), shocks, errors, pays=side == 0, title=f"the model of the {pairs.remedies.title}")


class _PairFutures(Futures):
    def __init__(self, process: PairProcess, drawing: Drawing, errors: Floats | None) -> None:
        self._process, self._drawing, self.today = process, drawing, process.expected[process.side, :, -1]
        paths, size, normal = process.refit.paths, drawing.size, drawing.rng.standard_normal
        steps = len(paths.steps)
        self.degenerate = np.zeros(size, dtype=bool)
        self._off = np.zeros((2, len(self.today), size))  # the latest cells, less their expected values
        self._sums = Sums(*(np.repeat(part, size, axis=-1) for part in process.refit.sums))
        self._per_weight = self._per_gap = np.zeros((2, steps, 1))
        if drawing.estimation:
            errors = _roots(paths.mean_kappa[:, 0]) @ normal((steps, 2, size)) if errors is None else errors[:steps]
            self._per_weight = paths.mean_noise * errors.swapaxes(0, 1) + paths.drift * normal(size)
            sd = np.sqrt(paths.slope_covariance.diagonal())
            slopes = sd[:, None] * _roots(ratio(paths.slope_covariance[0, 1:], sd.prod()))[0] @ normal((2, size))
            self._per_gap = paths.per_slope * slopes[:, None]
            if paths.scale_noise.any():
                self._per_gap += paths.scale_noise * normal((steps, size))

    def moving(self, period: int) -> tuple[Ints, Ints]:
        paths = self._process.refit.paths
        rows = np.flatnonzero(paths.position + period < len(paths.steps))
        return rows, paths.position[rows] + period

    def advance(self, period: int, scores: Floats | None, *, refit: bool, paying: Floats | None) -> Floats | None:
        (rows, step), own, (law, size, rng, estimation) = self.moving(period), self._process, self._drawing
        if not len(rows):
            return None
        paths, off, expected = own.refit.paths, self._off[:, rows], own.expected[:, rows, step + 1, None]
        if scores is None:
            scores = _roots(np.array([paths.kappa])) @ rng.standard_normal((len(rows), 2, size))
        weight = paths.weight[:, rows, step] + paths.weight_own[step] * off
        forecast = expected + paths.own[:, step] * off + paths.other[:, step] * off[::-1]
        # The errors of a act on the expected gap: on the drawn one, they would escape the cap.
        mean = forecast + self._per_weight[:, step] * weight + self._per_gap[:, step] * paths.gap[:, rows, step]
        variance = paths.noise[:, step] ** 2 * np.abs(weight)
        drawn = laws.around(law, mean, variance, own.residuals, rng, scores.swapaxes(0, 1))
        self._off[:, rows] = drawn - expected
        if refit and estimation:
            for at, (row, taken) in enumerate(zip(rows.tolist(), step.tolist(), strict=True)):
                self._add(row, taken, off[:, at], drawn[:, at] - forecast[:, at])
        return None if paying is None else paying[:, rows] @ (drawn[0] - own.expected[0, rows, step, None] - off[0])

    def _add(self, row: int, step: int, before: Floats, surprise: Floats) -> None:
        refit, paths, sums = self._process.refit, self._process.refit.paths, self._sums

        def gap_at(column: int, off: Floats) -> Floats:
            return paths.gap[:, row, column] + paths.gap_own[:, column] * off + off[::-1]

        if refit.counted[row, step, 0]:
            gap = gap_at(step, before)
            miss, per_weight = surprise + paths.other[:, step] * gap, gap / paths.weight[:, row, step]
            sums.miss[:, step] += miss
            sums.gap[:, step] += gap
            sums.cross[:, step] += miss * per_weight
            sums.square[:, step] += gap * per_weight
            sums.miss_square[:, step] += miss**2 / paths.weight[:, row, step]
        if refit.counted[row, step + 1 : step + 2].any():
            gap = gap_at(step + 1, self._off[:, row])
            sums.rated_gap[:, step + 1] += gap
            sums.rated_square[:, step + 1] += gap**2 / paths.weight[:, row, step + 1]

    def ultimates(self, period: int) -> Floats:
        refit, side, paths = self._process.refit, self._process.side, self._process.refit.paths
        column = np.minimum(paths.position + period, len(paths.steps))
        if not self._drawing.estimation or column.min() == len(paths.steps):
            moved = (carried_back(paths.own, paths.other, side)[:, column] * self._off).sum(axis=0)
        else:
            then = refit.volumes(np.array([period]))
            # A refit moves even where every cell comes as forecast. That is no risk, so losses are measured from there.
            moved = (refit.moved(self._sums, then, self._off.copy(), period) - refit.drift(then, period))[side]
        found: Floats = self.today[:, None] + moved
        return found

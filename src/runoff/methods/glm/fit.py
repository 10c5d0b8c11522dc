"""The quasi-likelihood fit of mean alpha[run] beta[column]. The betas are shares, and add up to 1."""

from __future__ import annotations

import numpy as np

from runoff.core.arrays import Floats, Ints, ratio
from runoff.core.lazy import cached_property
from runoff.core.notes import Refusal
from runoff.methods.glm.runs import Runs
from runoff.methods.increments.model import Increments, Parameters

_CONVERGED, _MOST_STEPS, _LONGEST_STEP = 1e-9, 60, 2.0
# A direction in which the quasi-likelihood is this much flatter than expected has no maximum.
_FLAT = 1e-7


class Tweedie:
    """Arrays go by run and observation: each column's increment, and then the opening at each column in `opens`."""

    def __init__(self, runs: Runs, power: float) -> None:
        self.runs, self.power, count = runs, power, len(runs.live_columns)
        self.opens = np.flatnonzero(np.bincount(runs.start))
        self._spans = np.vstack([np.eye(count), np.arange(count) <= self.opens[:, None]])
        opened = runs.start[:, None] == self.opens
        self._observed = np.hstack([runs.increments, opened * runs.opening[:, None]])
        self.counted = np.hstack([runs.inside, opened & runs.live[:, None] & (self.opens >= runs.first)])
        self._free = np.flatnonzero(runs.live_columns)[1:]

        reached = (1 + ratio(runs.increments.sum(axis=0), runs.bases * (np.arange(count) > runs.first))).cumprod()
        self.beta = reached * (np.arange(count) >= runs.first) * runs.live.any() / reached[-1]
        self.beta[1:] -= self.beta[:-1].copy()
        self.alpha = ratio(runs.totals, self.counted @ (self._spans @ self.beta))
        self._weight: Floats = self.counted.astype(float)
        if power > 1 and runs.live.any():
            # An opening is a sum of increments, which scatters less than one increment of its size.
            self._weight *= ratio((self._spans @ self.beta) ** power, self._spans @ self.beta**power)
            self._maximise()

    @cached_property
    def mean(self) -> Floats:
        """1 where there is no observation."""
        return self._mean(self.alpha, self.beta)

    @property
    def freedom(self) -> int:
        return int(self.counted.sum() - self.runs.live.sum()) - len(self._free)

    @cached_property
    def dispersion(self) -> float:
        return float((self._pearson**2).sum() / self.freedom) if self.freedom > 0 else np.nan

    def future(self, last: Ints, sign: float, dispersion: float) -> Increments:
        level, centre, information = self._orthogonal
        current, ahead = self.runs.current, np.arange(len(self.beta)) > last[:, None]
        slopes = self._spans[: len(self.beta), self._free]
        parameters = Parameters(np.arange(len(last)), level[current], slopes, centre[current], information)
        return Increments(
            sign * self.alpha[current, None] * self.beta * ahead, last, self.power, dispersion, parameters
        )

    def standardised(self) -> Floats:
        """Pearson residuals over sqrt(phi (1 - leverage)), by origin and column. A cell that fits by force has none."""
        (level, centre, information), runs, count = self._orthogonal, self.runs, len(self.beta)
        root = np.linalg.inv(np.linalg.cholesky(information)).T
        by_column, by_run = self._slopes(self.beta) @ root, centre @ root
        variance = (
            (1 / level + (by_run**2).sum(axis=1))[:, None] + (by_column**2).sum(axis=1) - 2 * by_run @ by_column.T
        )
        free = 1 - self._weight * self.mean ** (2 - self.power) * variance
        found = np.full((len(runs.current), count), np.nan)
        if (np.abs(self._observed - self.mean) > 1e-9 * self.mean)[self.counted].any():
            is_alone = np.append(np.ones(count, dtype=bool), self.opens == runs.first)
            run, at = np.nonzero(self.counted & is_alone & (free > 1e-8))
            column = np.append(np.arange(count), self.opens)[at]
            found[runs.origin[run], column] = self._pearson[run, at] / np.sqrt(self.dispersion * free[run, at])
        return found

    @cached_property
    def _pearson(self) -> Floats:
        found: Floats = (self._observed - self.mean) * np.sqrt(self._weight / self.mean**self.power)
        return found

    @cached_property
    def _orthogonal(self) -> tuple[Floats, Floats, Floats]:
        return self._without_levels(self._weight * self.mean ** (2 - self.power), self._slopes(self.beta))

    def _mean(self, alpha: Floats, beta: Floats) -> Floats:
        return np.where(self.counted, alpha[:, None] * (self._spans @ beta), 1.0)

    def _slopes(self, beta: Floats) -> Floats:
        """Of each observation's log mean in the free log betas."""
        return ratio(self._spans[:, self._free] * beta[self._free], (self._spans @ beta)[:, None])

    def _without_levels(self, weight: Floats, slopes: Floats) -> tuple[Floats, Floats, Floats]:
        """The information on each level, its mean slopes, and the information that is left on the betas."""
        level, cross = weight.sum(axis=1) + ~self.runs.live, weight @ slopes
        centre = ratio(cross, level[:, None])
        return level, centre, (slopes.T * weight.sum(axis=0)) @ slopes - cross.T @ centre

    def _gain(self, mean: Floats, new: Floats) -> float:
        """Of the quasi-likelihood, in a form that holds for every power and keeps its digits for small steps."""
        change = np.log(new / mean)
        first, second = (np.expm1(k * change) / k if k else change for k in (1 - self.power, 2 - self.power))
        return float((self._weight * mean ** (1 - self.power) * (self._observed * first - mean * second)).sum())

    def _maximise(self) -> None:
        with np.errstate(all="ignore"):  # Without a maximum, some means run off to zero.
            for _ in range(_MOST_STEPS):
                mean = self._mean(self.alpha, self.beta)
                try:
                    by_run, by_column, is_peak = self._step(mean)
                except np.linalg.LinAlgError:
                    break
                if not np.isfinite(length := max(np.abs(by_run).max(), np.abs(by_column).max())):
                    break
                share = min(1.0, _LONGEST_STEP / length) if length else 1.0
                while True:
                    alpha, beta = self.alpha * np.exp(share * by_run), self.beta * np.exp(share * by_column)
                    if share * length < 1e-6 or self._gain(mean, self._mean(alpha, beta)) > 0:
                        break
                    share /= 2
                self.alpha, self.beta = alpha * beta.sum(), beta / beta.sum()
                if length < _CONVERGED:
                    if is_peak:
                        return
                    break
        raise Refusal(
            "no-maximum",
            f"The GLM has no best fit at <<power={self.power:g}>>: zero or negative increments pull some means "
            "towards zero. A lower power weighs them less.",
        )

    def _step(self, mean: Floats) -> tuple[Floats, Floats, bool]:
        """Newton's step in the logs where the quasi-likelihood is concave, and elsewhere one that leads uphill."""
        slopes, scale = self._slopes(self.beta), self._weight * mean ** (1 - self.power)
        score, expected = scale * (self._observed - mean), scale * mean
        by_run, by_column = score.sum(axis=1), score.sum(axis=0)
        bend = np.diag(by_column @ slopes) - (slopes.T * by_column) @ slopes  # The log of an opening is not linear.
        floor = _FLAT * np.diag(self._without_levels(expected, slopes)[2].diagonal())
        for trust in (1.0, 0.9, 0.5, 0.0):
            level, centre, information = self._without_levels(expected + trust * (self.power - 1) * score, slopes)
            information -= trust * bend
            if (level > _FLAT * expected.sum(axis=1)).all() and _is_positive(information - floor):
                break
        step = np.zeros_like(self.beta)
        step[self._free] = np.linalg.solve(information, by_column @ slopes - by_run @ centre)
        return by_run / level - centre @ step[self._free], step, trust == 1


def _is_positive(matrix: Floats) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True

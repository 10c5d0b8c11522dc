"""The futures of the paid-incurred chain, each refitted in full. The variances stay today's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from runoff.core.arrays import Floats, Ints
from runoff.methods.futures.process import Drawing, Futures, Process
from runoff.methods.paid_incurred.posterior import Posterior


@dataclass(frozen=True)
class PairedWalks(Process):
    """Log paid and log incurred are random walks that are tied to meet in the last column."""

    posterior: Posterior

    @property
    def breadth(self) -> int:
        return max(len(self.posterior.last), len(self.posterior.variance))

    def law_for(self, law: str) -> str:
        return "lognormal"

    def futures(self, drawing: Drawing, errors: Floats | None) -> Futures:
        return _Walks(self.posterior, drawing)


class _Walks(Futures):
    def __init__(self, model: Posterior, drawing: Drawing) -> None:
        self._model, self._drawing, self.today = model, drawing, model.ultimates
        self.degenerate, now = np.zeros(drawing.size, dtype=bool), model.at(0)
        self._paid, self._gap, self._sums, self._true = (
            np.repeat(part[:, None], drawing.size, axis=1) for part in (model.paid, model.gap, model.sums, model.means)
        )
        if drawing.estimation:
            scale = np.sqrt(model.errors.diagonal())[:, None]
            root = scale * np.linalg.cholesky(model.errors / scale / scale.T)
            self._true += root @ drawing.rng.standard_normal(self._true.shape)
        # What the steps' own noise has yet to close of each gap.
        self._open = self._gap - now.signs @ self._true
        # With known means, the amounts keep the expected values that the forecast gives them.
        self._lift = np.pad(model.paths[1], [(0, 0), (1, 0)]) * (not drawing.estimation)

    def advance(self, period: int, scores: Floats | None, *, refit: bool, paying: Floats | None) -> Floats | None:
        model, (_, size, rng, _) = self._model, self._drawing
        rows = np.flatnonzero(model.last + period < model.steps)
        if not len(rows):
            return None
        step, before = model.last[rows] + period, self._amounts(rows, period) if paying is not None else None
        left = model.variance.reshape(2, -1).sum(axis=0)[::-1].cumsum()[::-1]
        later = np.append(left[1:], 0.0)[step, None]
        for sign, own, rest in (
            (1, step, later + model.variance[step + model.steps, None]),
            (-1, step + model.steps, later),
        ):
            variance = model.variance[own, None]
            share = variance / (variance + rest)
            noise = sign * share * self._open[rows] + np.sqrt(share * rest) * rng.standard_normal((len(rows), size))
            drawn = self._true[own] + noise
            self._open[rows] -= sign * noise
            self._gap[rows] -= sign * drawn
            if sign > 0:
                self._paid[rows] += drawn
            for at, one in zip(own, drawn, strict=True) if refit else ():
                self._sums[at] += one
        return (
            None if paying is None or before is None else paying[:, rows] @ (self._amounts(rows, period + 1) - before)
        )

    def _amounts(self, rows: Ints, period: int) -> Floats:
        return np.exp(self._paid[rows] + self._lift[rows, self._model.last[rows] + period, None])

    def ultimates(self, period: int) -> Floats:
        model, then = self._model, self._model.at(period)
        logs = self._paid + then.credibility[:, None] * self._gap
        if self._drawing.estimation:
            evidence = self._sums / model.variance[:, None] + then.signs.T @ (self._gap / then.total[:, None])
            logs += then.response.T @ evidence + then.covariance.diagonal()[:, None] / 2
        else:
            own = then.covariance.diagonal() - (then.loadings * then.response.T).sum(axis=1)
            logs += (then.loadings @ model.means + own / 2 + self._lift[:, -1])[:, None]
        return np.exp(logs)

"""The futures of independent increments, re-reserved to first order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from runoff.core.arrays import Floats, Ints, ratio
from runoff.core.lazy import cached_property
from runoff.methods.futures import laws
from runoff.methods.futures.process import Drawing, Futures, Process
from runoff.methods.increments.model import Increments


@dataclass(frozen=True)
class IncrementProcess(Process):
    """A cell's true mean is mu, times a gamma for its level, times a lognormal for its share of the level.

    Both have mean 1 and the variance of the estimate, so no mean changes its sign however uncertain it is.
    """

    model: Increments
    today: Floats
    residuals: Floats

    @property
    def breadth(self) -> int:
        return int(max(self.model.mean.shape))

    @cached_property
    def loadings(self) -> tuple[Floats, Floats]:
        """Of the shape's error on independent normals: the columns' part and the origins'."""
        own = self.model.parameters
        root = np.linalg.inv(np.linalg.cholesky(own.information)).T * np.sqrt(self.model.dispersion)
        return own.slopes @ root, own.centre @ root

    def law_for(self, law: str) -> str:
        return laws.usable(law, self.residuals, self.model.dispersion * self.model.spread)

    def futures(self, drawing: Drawing, errors: Floats | None) -> Futures:
        return IncrementFutures(self, drawing)


class IncrementFutures(Futures):
    """A refit is one scoring step from today's estimates. A method that can do better overrides both of its halves."""

    def __init__(self, process: IncrementProcess, drawing: Drawing) -> None:
        self._process, self._drawing, self.today = process, drawing, process.today
        model, own, size = process.model, process.model.parameters, drawing.size
        self.degenerate = np.zeros(size, dtype=bool)
        self._surprise, self._scores = np.zeros((len(self.today), size)), np.zeros((len(model.design[2]), size))
        if drawing.estimation:
            variance = model.dispersion / own.level_information
            self._levels = laws.factors(np.ones_like(variance), variance, size, drawing.rng, None)[own.level]
            self._normals = drawing.rng.standard_normal((len(own.information), size))

    def advance(self, period: int, scores: Floats | None, *, refit: bool, paying: Floats | None) -> Floats | None:
        model, (law, _, rng, estimation) = self._process.model, self._drawing
        rows = np.flatnonzero(model.position + period + 1 < model.mean.shape[1])
        rows = rows[model.mean[rows, model.position[rows] + period + 1] != 0]
        if not len(rows):
            return None
        columns = model.position[rows] + period + 1
        mean, variance = model.mean[rows, columns, None], model.dispersion * model.spread[rows, columns, None]
        drawn = laws.next_cells(
            law, self._truth(rows, columns), np.abs(mean), variance, self._process.residuals, rng, None
        )
        drawn *= np.sign(mean)
        self._surprise[rows] += drawn - mean
        if refit and estimation:
            self._learn(rows, columns, drawn)
        return None if paying is None else paying[:, rows] @ drawn

    def ultimates(self, period: int) -> Floats:
        model = self._process.model
        is_refitted = self._drawing.estimation and period + 1 + model.position.min() < model.mean.shape[1]
        return self.today[:, None] + self._surprise + (self._revision(period) if is_refitted else 0.0)

    def _truth(self, rows: Ints, columns: Ints) -> Floats:
        """The true means of these cells, as multiples of the estimates."""
        if not self._drawing.estimation:
            return np.ones((len(rows), self._drawing.size))
        by_column, by_origin = self._process.loadings
        loading = by_column[columns] - by_origin[rows]
        variance = (loading**2).sum(axis=1, keepdims=True)
        of_log = np.log1p(variance)
        found: Floats = np.exp(loading * np.sqrt(ratio(of_log, variance)) @ self._normals - of_log / 2)
        found *= self._levels[rows]
        return found

    def _learn(self, rows: Ints, columns: Ints, drawn: Floats) -> None:
        model = self._process.model
        (by_origin, by_column, _), mean = model.design, model.mean[rows, columns, None]
        gradient = (by_origin[rows] + by_column[columns]) * ratio(mean, model.spread[rows, columns, None])
        self._scores += gradient.T @ (drawn - mean)

    def _revision(self, period: int) -> Floats:
        """By origin and draw: the change of the estimate of the cells that are still unknown."""
        found: Floats = self._process.model.outlook(period).response.T @ self._scores
        return found

"""The statistics behind a check: standardised residuals, Mack's two tests, and each link ratio's influence."""

from __future__ import annotations

from typing import Any

import numpy as np

from runoff.core.arrays import Floats, Ints, ratio, without_dust
from runoff.core.lazy import cached_property
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.development.factors import tilt, volume_weighted
from runoff.methods.increments.shown import CellResiduals
from runoff.validation.assumptions import calendar_test, correlation_test

_REFIT_CELLS, _CHUNK_CELLS = 2**24, 2**20


class Diagnosis:
    """A residual is (link ratio - f) sqrt(C^alpha) / sigma, around the data's own f (Mack 1994).

    Those are `shown`, unless the method has residuals of its `own`, which go by cell instead of by step.
    """

    def __init__(self, ladder: Ladder, own: CellResiduals | None = None) -> None:
        self.ladder, self.axes, cells = ladder, ladder.triangle.axes, ladder.cells
        self.used = ladder.evidence.used
        start = np.where(self.used, cells[:, :-1], 0.0)
        self.ratios = ratio(cells[:, 1:], start.clip(min=0), np.nan)
        weighing = tilt(start, ladder.fits.chosen.power[:-1])
        weight = (start > 0) * start * weighing
        factor, base, _ = volume_weighted(start * weighing, np.where(self.used, cells[:, 1:], 0.0) * weighing)
        sigma = np.sqrt(ladder.fits.estimated.phi[ladder.index]) * ladder.evidence.measured
        sigma = np.pad(sigma, (0, len(factor) - len(sigma)))
        sigma = np.where(sigma > 1e-9 * np.sqrt(np.abs(start * weighing).max(axis=0, initial=0)), sigma, 0.0)
        self.residuals = ratio((self.ratios - factor) * np.sqrt(weight), sigma * (base != 0), np.nan)
        self.by_cell, self.shown = own is not None, own.cells if own else self.residuals
        self.dates = self.axes.valuations[:, 0 if own else 1 :]
        self.calendar = calendar_test(self.ratios, self.axes.valuations[:, 1:])
        self.correlation = correlation_test(self.ratios)

    @cached_property
    def scores(self) -> Floats:
        calendar, (t, variance) = self.calendar, self.correlation
        return ratio([calendar.z - calendar.mean, t], np.sqrt([calendar.variance, variance]), np.nan)

    @cached_property
    def groupings(self) -> dict[str, np.ndarray[Any, Any]]:
        axes, shape = self.axes, self.shown.shape
        dates, at = np.unique(self.dates, return_inverse=True)
        return {
            "origin": np.broadcast_to(np.array(axes.origins)[:, None], shape),
            "development": np.broadcast_to(
                np.array(axes.ages if self.by_cell else axes.step_names(), dtype=str), shape
            ),
            "calendar": np.array([self.diagonal(int(date)) for date in dates])[at].reshape(shape),
        }

    def diagonal(self, valuation: int) -> str:
        """As `exclude_diagonal` takes it."""
        label = self.axes.valuation_label(valuation).removeprefix("period ")
        return label.removesuffix("-12-31") if self.axes.periods_per_year == 1 else label

    def influence(self) -> tuple[Ints, Floats]:
        """Each link ratio is left out in a refit; in a very large triangle, only those with the largest residuals.

        It gives their places, and the relative changes of the reserve and both errors.
        """
        ladder, cells, count = self.ladder, self.ladder.triangle.cells, self.used.sum(axis=0)
        spots = np.argwhere(self.used & (count > 1))
        spots = spots[np.argsort(-np.nan_to_num(np.abs(self.residuals[tuple(spots.T)])), kind="stable")][
            : _REFIT_CELLS // cells.size + 1
        ]
        totals = [np.empty((0, 5))]
        for part in np.array_split(spots, len(spots) * cells.size // _CHUNK_CELLS + 1) if len(spots) else ():
            used = np.tile(self.used, (len(part), 1, 1))
            used[np.arange(len(part)), part[:, 0], part[:, 1]] = False
            refit = ladder.refitted(used)
            totals.append(np.where(np.isin(np.arange(len(part)), list(refit.refusals))[:, None], np.nan, refit.totals))
        today = without_dust(ladder.fits.totals[ladder.index], np.nanmax(np.abs(cells)))
        change = ratio(np.vstack(totals) - today, np.abs(today), np.nan)[:, 2:]
        order = np.argsort(-np.nan_to_num(np.abs(change[:, 0])), kind="stable")
        return spots[order], change[order]

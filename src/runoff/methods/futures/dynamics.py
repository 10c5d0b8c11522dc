"""The processes of one forecast, and a block of their joint futures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import ClassVar

import numpy as np

from runoff.core.arrays import Floats, Mask
from runoff.core.notes import Note
from runoff.methods.futures.process import Drawing, Futures, Process


@dataclass(frozen=True)
class Dynamics:
    """`shocks` and `errors` are roots of each step's correlations between the channels: of cells, and of factors.

    `lines` names the lines of a portfolio. Unless it `pays`, its increments are not the forecast's cash flows.
    `retimed`, by origin and period, is what the forecast's cash flows differ by from the processes' expected ones.
    """

    lacking: ClassVar = ("not-chain-ladder", "The method {method} has no model to simulate.")

    processes: tuple[Process, ...]
    shocks: Floats | None = None
    errors: Floats | None = None
    lines: tuple[str, ...] = ()
    pays: bool = True
    notes: tuple[Note, ...] = ()
    retimed: Floats | None = None
    title: str = "Mack's model"

    def carried(self, shares: Floats) -> Dynamics:
        """For a forecast whose rows hold these shares of the present one's."""
        processes = tuple(replace(process, weights=shares @ process.weights) for process in self.processes)
        return replace(self, processes=processes, retimed=None if self.retimed is None else shares @ self.retimed)


class Batch:
    """`futures` stands in for those that the processes would draw."""

    def __init__(self, model: Dynamics, drawing: Drawing, futures: Sequence[Futures] = ()) -> None:
        self._model, self._drawing, errors = model, drawing, None
        bounds = [0, *accumulate(process.channels for process in model.processes)]
        self._channels = [slice(*ends) for ends in pairwise(bounds)]
        if model.errors is not None and drawing.estimation:
            errors = model.errors @ drawing.rng.standard_normal((*model.errors.shape[:2], drawing.size))
        self.futures = futures or [
            process.futures(
                drawing._replace(law=process.law_for(drawing.law)),
                errors[:, own] if errors is not None and process.channels else None,
            )
            for process, own in zip(model.processes, self._channels, strict=True)
        ]

    @property
    def degenerate(self) -> Mask:
        found: Mask = np.logical_or.reduce([futures.degenerate for futures in self.futures])
        return found

    def advance(self, period: int, *, refit: bool, paying: Sequence[Floats] | None = None) -> list[Floats]:
        """With `paying`, weights by process, group and row, give the payments of those that have any."""
        drawn = [
            futures.advance(period, scores, refit=refit, paying=paying[at] if paying else None)
            for at, (futures, scores) in enumerate(zip(self.futures, self._scores(period), strict=True))
        ]
        return [payments for payments in drawn if payments is not None]

    def _scores(self, period: int) -> list[Floats | None]:
        """Normal scores for the new cells, correlated where processes share an origin and a step."""
        model, (_, size, rng, _) = self._model, self._drawing
        if model.shocks is None:
            return [None] * len(self.futures)
        steps, cells = len(model.shocks), {}
        for at, process in enumerate(model.processes):
            if process.channels:
                rows, step = self.futures[at].moving(period)
                cells[at] = process.rows[rows] * steps + step
        shared = np.unique(np.concatenate(list(cells.values())))
        scores = model.shocks[shared % steps] @ rng.standard_normal((len(shared), model.shocks.shape[1], size))
        return [
            scores[np.searchsorted(shared, cells[at]), own] if at in cells else None
            for at, own in enumerate(self._channels)
        ]

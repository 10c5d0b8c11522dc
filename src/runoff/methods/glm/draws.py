"""At power 1 the refit is a chain ladder, so each draw gets it in full."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from runoff.core.arrays import Floats, Ints, ratio
from runoff.methods.futures.process import Drawing, Futures
from runoff.methods.increments.draws import IncrementFutures, IncrementProcess


@dataclass(frozen=True)
class PoissonProcess(IncrementProcess):
    """Of the cells that count: each origin's sum, and by column the sums of its increments and of their starts."""

    latest: Floats
    totals: Floats
    bases: Floats

    def futures(self, drawing: Drawing, errors: Floats | None) -> Futures:
        return _PoissonFutures(self, drawing)


class _PoissonFutures(IncrementFutures):
    def __init__(self, process: PoissonProcess, drawing: Drawing) -> None:
        super().__init__(process, drawing)
        self._latest, self._totals, self._bases = (
            np.repeat(part[:, None], drawing.size, axis=1) for part in (process.latest, process.totals, process.bases)
        )

    def _learn(self, rows: Ints, columns: Ints, drawn: Floats) -> None:
        for row, column, increment in zip(rows, columns, drawn, strict=True):
            self._bases[column] += self._latest[row]
            self._totals[column] += increment
            self._latest[row] += increment

    def _revision(self, period: int) -> Floats:
        model, factors = self._process.model, 1 + ratio(self._totals, self._bases)
        self.degenerate |= (factors <= 0).any(axis=0)
        remaining = np.vstack([factors[:0:-1].cumprod(axis=0)[::-1], np.ones_like(factors[:1])])
        reserve = self._latest * (remaining[np.minimum(model.position + period, len(factors) - 1)] - 1)
        found: Floats = reserve - (model.mean * (model.ahead > period)).sum(axis=1, keepdims=True)
        return found

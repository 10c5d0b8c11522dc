"""How a portfolio's lines move together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from runoff.core.arrays import Floats, Ints
from runoff.core.keys import key_name
from runoff.core.notes import Note
from runoff.core.segments import answered
from runoff.methods.forecast import Forecast, required
from runoff.methods.forecasts import Forecasts
from runoff.methods.futures.dynamics import Dynamics
from runoff.methods.linear.coupling import Coupling
from runoff.methods.payments import padded

VIEWS = {"one_year": "One year", "ultimate": "Ultimate"}


@dataclass(frozen=True)
class Dependence:
    """`weights`, and `places` among the portfolio's origins, go by answered line and its origins.

    `between` gives the weighted lines' covariance.
    """

    lacking: ClassVar = ("no-portfolio", "Estimated correlations need a portfolio: fit the book with runoff.portfolio.")

    lines: Forecasts[Forecast]
    coupling: Coupling
    weights: Sequence[Floats]
    places: Sequence[Ints]
    repaired: bool
    between: Callable[[float, float | None], Floats]

    @cached_property
    def fits(self) -> list[Forecast]:
        return answered(self.lines)

    @cached_property
    def names(self) -> list[str]:
        return [key_name(fit.key) for fit in self.fits]

    @cached_property
    def views(self) -> dict[str, Floats]:
        return dict(zip(VIEWS, (self.between(0, self.fits[0].periods_per_year), self.between(0, None)), strict=True))

    @property
    def weighted(self) -> list[str]:
        return [name for name, weights in zip(self.names, self.weights, strict=True) if (weights != 1).any()]

    def placed(self, at: int, by_origin: Floats) -> Floats:
        """One line's rows, weighted, among those of the portfolio."""
        rows = np.zeros((max(map(max, self.places)) + 1, by_origin.shape[1]))
        rows[self.places[at]] = self.weights[at][:, None] * by_origin
        return rows

    def dynamics(self) -> Dynamics:
        coupling, alone = self.coupling, [required(fit, Dynamics) for fit in self.fits]
        processes = tuple(
            replace(one, rows=coupling.rows[at][one.rows], weights=self.placed(at, one.weights), line=at)
            for at, own in enumerate(alone)
            for one in own.processes
        )
        periods = max(fit.schedule.shape[1] for fit in self.fits)
        retimed = [
            self.placed(at, padded(own.retimed, periods)) for at, own in enumerate(alone) if own.retimed is not None
        ]
        mended = Note(
            "repaired", "The draws need valid correlations, so they use those of <<repair=True>>.", level="info"
        )
        found = Dynamics(
            processes,
            lines=tuple(self.names),
            retimed=np.sum(retimed, axis=0) if retimed else None,
            pays=all(own.pays for own in alone),
            notes=(mended,) * bool(coupling.faulty.any() and not self.repaired),
        )
        return coupling.linking(found)

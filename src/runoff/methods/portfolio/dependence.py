"""How a portfolio's lines move together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from runoff.core.arrays import Floats, Ints
from runoff.core.keys import key_name
from runoff.core.lazy import cached_property
from runoff.core.notes import Note
from runoff.core.segments import answered
from runoff.methods.forecast import Forecast
from runoff.methods.forecasts import Forecasts
from runoff.methods.futures.dynamics import Dynamics
from runoff.methods.futures.fallback import dynamics_of
from runoff.methods.futures.ranked import ranked
from runoff.methods.linear.coupling import root_of
from runoff.methods.payments import padded
from runoff.methods.portfolio.correlation import implied
from runoff.methods.portfolio.credibility import Credibility
from runoff.methods.portfolio.linked import Linked

VIEWS = {"one_year": "One year", "ultimate": "Ultimate"}


@dataclass(frozen=True)
class Dependence:
    """`weights`, and `places` among the portfolio's origins, go by answered line and its origins.

    `between` gives the weighted lines' covariance, and `estimated` the same before any `credibility`.
    """

    lacking: ClassVar = ("no-portfolio", "Estimated correlations need a portfolio: fit the book with runoff.portfolio.")

    lines: Forecasts[Forecast]
    linked: Linked
    weights: Sequence[Floats]
    places: Sequence[Ints]
    between: Callable[[float, float | None], Floats]
    estimated: Callable[[float, float | None], Floats]
    credibility: Credibility | None

    @cached_property
    def fits(self) -> list[Forecast]:
        return answered(self.lines)

    @cached_property
    def names(self) -> list[str]:
        return [key_name(fit.key) for fit in self.fits]

    @cached_property
    def views(self) -> dict[str, Floats]:
        return dict(zip(VIEWS, (self.between(0, self.fits[0].periods_per_year), self.between(0, None)), strict=True))

    @cached_property
    def estimated_views(self) -> dict[str, Floats]:
        ends = (self.fits[0].periods_per_year, None)
        return {view: self.estimated(0, end) for view, end in zip(VIEWS, ends, strict=True)}

    @property
    def weighted(self) -> list[str]:
        return [name for name, weights in zip(self.names, self.weights, strict=True) if (weights != 1).any()]

    def placed(self, at: int, by_origin: Floats) -> Floats:
        """One line's rows, weighted, among those of the portfolio."""
        rows = np.zeros((max(map(max, self.places)) + 1, by_origin.shape[1]))
        rows[self.places[at]] = self.weights[at][:, None] * by_origin
        return rows

    def dynamics(self) -> Dynamics:
        coupling, alone = self.linked.coupling, [dynamics_of(fit) for fit in self.fits]
        channels = [sum(process.channels for process in own.processes) for own in alone]
        by_cell = self.linked.shares_cells and channels == [len(layout.names) for layout in self.linked.layouts]
        if self.credibility or not by_cell:
            return self._ranked(alone)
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
            notes=(mended,) * bool(coupling.faulty.any() and not self.linked.repaired),
        )
        return coupling.linking(found)

    def _ranked(self, alone: Sequence[Dynamics]) -> Dynamics:
        members = [
            replace(own, retimed=None).carried(self.placed(at, np.eye(len(fit.schedule))))
            for at, (own, fit) in enumerate(zip(alone, self.fits, strict=True))
        ]
        periods = max(1, *(fit.periods for fit in self.fits))
        matrices = np.nan_to_num([implied(self.between(k, k + 1)) for k in range(periods)])
        matrices[:, range(len(alone)), range(len(alone))] = 1.0
        past = max(int(rows[len(fit.origins) - 1]) for rows, fit in zip(self.places, self.fits, strict=True)) + 1
        return ranked(members, root_of(matrices), past, tuple(self.names))

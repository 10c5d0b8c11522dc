"""How a portfolio's lines move together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.keys import key_name
from runoff.core.notes import Note
from runoff.core.segments import answered
from runoff.methods.dynamics import Dynamics
from runoff.methods.forecast import required
from runoff.methods.forecasts import Forecasts
from runoff.methods.linear.coupling import Coupling, nearest_correlation
from runoff.methods.linear.result import LineFit

VIEWS = {"one_year": "One year", "ultimate": "Ultimate"}


@dataclass(frozen=True)
class Dependence:
    """`weights` goes by answered line and its origins. `between` gives the weighted lines' covariance."""

    lacking: ClassVar = ("no-portfolio", "Estimated correlations need a portfolio: fit the book with runoff.portfolio.")

    lines: Forecasts[LineFit]
    coupling: Coupling
    weights: Sequence[Floats]
    repaired: bool
    between: Callable[[float, float | None], Floats]

    @cached_property
    def fits(self) -> list[LineFit]:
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

    def dynamics(self) -> Dynamics:
        coupling, alone = self.coupling, [required(fit, Dynamics) for fit in self.fits]
        chains = tuple(
            replace(chain, rows=rows[chain.rows], weights=weights[chain.rows])
            for (chain,), rows, weights in zip((own.chains for own in alone), coupling.rows, self.weights, strict=True)
        )
        mended = Note(
            "repaired", "The draws need valid correlations, so they use those of <<repair=True>>.", level="info"
        )
        found = Dynamics(
            chains,
            lines=tuple(self.names),
            pays=all(own.pays for own in alone),
            notes=(mended,) * bool(coupling.faulty.any() and not self.repaired),
        )
        if len(chains) == 1:
            return found
        return replace(found, shocks=_root(coupling.correlation), errors=_root(coupling.correlation * coupling.overlap))


def _root(correlation: Floats) -> Floats:
    """The symmetric root, which unlike a triangular one also exists for correlation 1."""
    values, vectors = np.linalg.eigh(nearest_correlation(correlation))
    root: Floats = (vectors * np.sqrt(values.clip(min=0))[..., None, :]) @ vectors.swapaxes(-1, -2)
    return root

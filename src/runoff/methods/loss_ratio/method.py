"""The methods whose increments follow a volume V. With the chain ladder pattern y and a prior mu = loss ratio x V:

additive                increment = f V, with f estimated
Bornhuetter-Ferguson    increment = (y' - y) mu
Cape Cod                the same, with the loss ratio sum latest / sum y V
Benktander-Hovinen      increment = (y' - y) (C + (2 - y - y') mu) / (2 - y')
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from runoff.core import checks
from runoff.core.arrays import Floats, Ints
from runoff.core.notes import Note, OptionError, Refusal, note_on
from runoff.core.options import option
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.chain_ladder.options import PatternMethod
from runoff.methods.chain_ladder.remarks import remarks
from runoff.methods.development.factors import to_ultimate
from runoff.methods.development.interpolation import regrouped
from runoff.methods.linear.estimation import estimate_line
from runoff.methods.linear.exposure import Exposure, Past
from runoff.methods.linear.layout import Layout
from runoff.methods.linear.line import Line, Property
from runoff.methods.linear.method import LinearMethod
from runoff.triangle.claims import Claims, positive_volume
from runoff.triangle.remarks import check_whole, gap_notes

_ABOUT_THE_PATTERN = (
    "zero-step",
    "unused-step",
    "selected-factor",
    "excluded",
    "tail",
    "benchmark",
    "interpolated",
    "unusual-tail",
    "tail-factor-left-out",
    "tail-attached",
    "tail-curve",
    "choice-not-applied",
    "tail-hangs-on-one-factor",
    "tail-untimed",
)


@dataclass(frozen=True, kw_only=True)
class Additive(LinearMethod):
    """The complementary loss ratio method."""

    name, needs = "additive", ("volume",)

    def _line(self, claims: Claims) -> Line:
        used, notes = self._used(data := claims.triangle(self.basis))
        own = Property(data, partial(_prior, 1.0), weights=used)
        return self._line_of({"claims": own}, claims, notes, volume=positive_volume(claims))


@dataclass(frozen=True, kw_only=True)
class _WithPrior(PatternMethod):
    needs = ("volume",)
    _source: ClassVar[str] = "the prior loss ratio"

    estimated: bool = option(
        False, "Take f from the data, not from the chain ladder pattern.", on_command_line=False, in_study=False
    )

    def _loss_ratio(self, latest: float, used_up: float) -> float:
        raise NotImplementedError

    def _exposure(self, loss_ratio: float, developed: Floats) -> Exposure:
        return partial(_prior, loss_ratio)

    def _property(self, ladder: Ladder, loss_ratio: float, developed: Floats) -> Property:
        factors = np.diff(developed)
        if self.estimated:
            check_whole(ladder.triangle, "<<estimated=True>>")
            factors[: len(ladder.triangle.ages) - 1] = np.nan
        return Property(
            ladder.triangle,
            self._exposure(loss_ratio, developed),
            weights=ladder.evidence.used,
            factors=factors,
            _first=None if self.estimated else float(developed[0] * loss_ratio),
        )

    def _interpolated_phi(self, ladder: Ladder, loss_ratio: float, volume: Floats) -> Floats:
        """Sigma is measured on the whole diagonals, and shared out among the steps from the short one."""
        fits, data = ladder.fits, ladder.triangle
        if fits.benchmark is not None:
            check_whole(data, f"{self.title} with a <<pattern>>")
        whole, count = 1 / to_ultimate(fits.whole.factor[0]), len(fits.whole_ages) - 1
        last, whole = data.diagonal.last, np.append(whole, 1.0)  # The last column may have no whole cell.
        line = Line(
            {"claims": self._property(ladder, loss_ratio, whole)},
            volume=volume,
            sigma=self.sigma,
            _standing=(last, last),
        )
        phi, shares = estimate_line(Layout(line, None)).steps.phi[0], 1 / to_ultimate(ladder.steps.factor)
        # Increments, unlike link ratios, gather their variance in step with y.
        own = regrouped(phi[:count], fits.whole_ages, whole[: count + 1], fits.ages, shares[: len(fits.ages)], power=1)
        return np.append(own, phi[count : count + fits.tail_count])

    def _line(self, claims: Claims) -> Line:
        ladder = self._ladder(data := claims.triangle(self.basis))
        volume, developed = positive_volume(claims), 1 / to_ultimate(ladder.steps.factor)
        loss_ratio = self._loss_ratio(data.latest_total, float(volume @ developed[ladder.standing.known]))
        own = self._property(ladder, loss_ratio, developed)
        if data.axes.cut_short is not None:
            own = replace(own, _phi=self._interpolated_phi(ladder, loss_ratio, volume))
        known = f"{self._source}, {loss_ratio:.1%}" + ", and the chain ladder pattern" * (not self.estimated)
        notes = [
            *data.notes,
            *gap_notes(data),
            *(note for note in remarks(ladder.fits, 0) if note.code in _ABOUT_THE_PATTERN),
            *note_on(
                "choice-not-applied",
                f"Not applied: {{}}, since {self.name} takes the tail as known, and its sigma from earlier steps.",
                [f"<<{key}>>" for key in ("tail_sigma", "tail_se") if key in self.given()],
            ),
            Note("taken-as-known", f"The standard errors take as known {known}, and so leave out their uncertainty."),
        ]
        return self._line_of({"claims": own}, claims, notes, volume=volume, _standing=ladder.standing)


@dataclass(frozen=True, kw_only=True)
class CapeCod(_WithPrior):
    """Bornhuetter-Ferguson with the loss ratio of the data on their used-up volume."""

    name, title, _source = "cape-cod", "Cape Cod", "the Cape Cod loss ratio"

    def _loss_ratio(self, latest: float, used_up: float) -> float:
        return latest / used_up


@dataclass(frozen=True, kw_only=True)
class BornhuetterFerguson(_WithPrior):
    """A prior ultimate, paid as the chain ladder pattern says."""

    topic = "Methods with a prior"

    name, title = "bornhuetter-ferguson", "Bornhuetter-Ferguson"

    loss_ratio: float | None = option(
        None, "The prior ultimate is the volume times this.", "[LINE=]X", checks.positive, repeatable=True, by_line=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.loss_ratio is None or self.loss_ratio > 20:
            raise OptionError("bad-option", f"{self.title} needs <<loss_ratio>>, as a decimal such as 0.75.")

    def _loss_ratio(self, latest: float, used_up: float) -> float:
        return self.loss_ratio or 0.0


@dataclass(frozen=True, kw_only=True)
class Benktander(BornhuetterFerguson):
    """Bornhuetter-Ferguson applied twice."""

    name = "benktander"

    def _exposure(self, loss_ratio: float, developed: Floats) -> Exposure:
        if developed.max() >= 2:
            raise Refusal("pattern-too-high", "Benktander needs a pattern that stays below twice the ultimate.")
        return partial(_blended, loss_ratio, developed)


def _prior(loss_ratio: float, past: Past, origins: Ints, column: int) -> Any:
    return loss_ratio * past.volume(origins)


def _blended(loss_ratio: float, developed: Floats, past: Past, origins: Ints, column: int) -> Any:
    now, then = developed[column], developed[column + 1]
    prior = _prior(loss_ratio, past, origins, column)
    return (past.cumulative("claims", origins, column) + (2 - now - then) * prior) / (2 - then)

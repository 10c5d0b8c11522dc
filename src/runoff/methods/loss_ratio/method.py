"""The methods whose increments follow a volume V. With the chain ladder pattern y and a prior mu = loss ratio x V:

additive                increment = f V, with f estimated
Bornhuetter-Ferguson    increment = (y' - y) mu
Cape Cod                the same, with the loss ratio sum latest / sum y V
Benktander-Hovinen      increment = (y' - y) (C + (2 - y - y') mu) / (2 - y')
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from runoff.core import checks
from runoff.core.arrays import Floats, Ints, Mask, ratio
from runoff.core.notes import Note, OptionError, Refusal, note_on
from runoff.core.options import option
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.chain_ladder.options import PatternMethod
from runoff.methods.chain_ladder.remarks import remarks
from runoff.methods.development.factors import to_ultimate
from runoff.methods.development.interpolation import regrouped
from runoff.methods.horizons import among_origins
from runoff.methods.linear.estimation import estimate_line
from runoff.methods.linear.exposure import Exposure, Past
from runoff.methods.linear.layout import Layout
from runoff.methods.linear.line import Line, PriorError, Property
from runoff.methods.linear.method import LinearMethod
from runoff.methods.loss_ratio.prior import (
    Exposed,
    credibility_weights,
    exposed,
    given_ratios,
    own_prior_notes,
    prior_ratio,
    prior_scatter,
    stated_ratios,
)
from runoff.triangle.claims import Claims, positive_volume
from runoff.triangle.remarks import check_whole, gap_notes

_ABOUT_THE_PATTERN = (
    "zero-step",
    "unused-step",
    "selected-factor",
    "excluded",
    "average",
    "dropped",
    "start-at-zero",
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
        data, volume = claims.triangle(self.basis), positive_volume(claims)
        chosen, notes = self._own_ratios(data, volume[:, None])
        own = Property(data, partial(_prior, 1.0), weights=chosen.used, _scatter=chosen.spared, _power=chosen.power)
        return self._tailed_line({"claims": own}, claims, notes, volume=volume)


def _prior_error(value: Any, key: str) -> str | float:
    found: str | float = checks.number("estimated", "known", zero=True)(value, key)
    if isinstance(found, float) and found > 3:
        raise checks.wrong(key, "estimated, known, or a coefficient of variation such as 0.1", value)
    return found


def _trend(value: Any, key: str) -> float:
    if not -1 < (found := checks.any_number(value, key)) < 1:
        raise checks.wrong(key, "a yearly rate as a decimal, such as 0.03", value)
    return found


def _decay(value: Any, key: str) -> float:
    if not 0 <= (found := checks.any_number(value, key)) <= 1:
        raise checks.wrong(key, "from 0 to 1", value)
    return found


class _Priors(NamedTuple):
    ratios: Floats  # by origin
    slopes: Floats  # of each one's logarithm, by that of each origin's share developed
    notes: list[Note]


@dataclass(frozen=True, kw_only=True)
class _WithPrior(PatternMethod):
    topic = "Methods with a prior"

    needs = ("volume",)
    _source: ClassVar[str] = "the prior loss ratio"

    prior_error: str | float = option(
        "estimated",
        "estimated adds the errors of the prior and of the pattern, known leaves them out, and a number is the "
        "prior's coefficient of variation.",
        "HOW|CV",
        _prior_error,
    )
    estimated: bool = option(
        False, "Take f from the data, not from the chain ladder pattern.", on_command_line=False, in_study=False
    )
    for_origins: Sequence[str] | None = option(
        None,
        "The origins that it is used for. The others need no prior and no volume.",
        "A,B",
        checks.several,
        on_command_line=False,
        in_study=False,
    )

    def _priors(self, claims: Claims, data: Exposed, needed: Mask) -> _Priors:
        raise NotImplementedError

    def _shares(self, latest: Floats, developed: Floats, prior: Floats) -> tuple[Floats, Floats]:
        """The reserve's derivative by the logarithm of the prior, and by that of the share developed."""
        return (1 - developed) * prior, -developed * prior

    def _exposure(self, ratios: Floats, developed: Floats) -> Exposure:
        return partial(_prior, ratios)

    def _property(self, ladder: Ladder, ratios: Floats, developed: Floats) -> Property:
        factors = np.diff(developed)
        if self.estimated:
            check_whole(ladder.triangle, "<<estimated=True>>")
            factors[: len(ladder.triangle.ages) - 1] = np.nan
        return Property(
            ladder.triangle,
            self._exposure(ratios, developed),
            weights=ladder.evidence.used,
            factors=factors,
            _first=None if self.estimated else float(developed[0] * ratios[-1]),
            _scatter=ladder.scatter,
            _power=ladder.fits.power if self.estimated else None,
        )

    def _interpolated_phi(self, ladder: Ladder, ratios: Floats, volume: Floats) -> Floats:
        """Sigma is measured on the whole diagonals, and shared out among the steps from the short one."""
        fits, data = ladder.fits, ladder.triangle
        if fits.benchmark is not None:
            check_whole(data, f"{self.title} with a <<pattern>>")
        whole, count = 1 / to_ultimate(fits.whole.factor[0]), len(fits.whole_ages) - 1
        last, whole = data.diagonal.last, np.append(whole, 1.0)  # The last column may have no whole cell.
        line = Line(
            {"claims": self._property(ladder, ratios, whole)},
            volume=volume,
            sigma=self.sigma,
            _standing=(last, last),
        )
        phi, shares = estimate_line(Layout(line, None)).steps.phi[0], 1 / to_ultimate(ladder.steps.factor)
        # Increments, unlike link ratios, gather their variance in step with y.
        own = regrouped(phi[:count], fits.whole_ages, whole[: count + 1], fits.ages, shares[: len(fits.ages)], power=1)
        return np.append(own, phi[count : count + fits.tail_count])

    def _error(self, ladder: Ladder, data: Exposed, priors: _Priors) -> tuple[PriorError, list[Note]]:
        steps, ultimates = ladder.steps, priors.ratios * data.volume
        tau, notes = prior_scatter(ladder.triangle.axes, data, ultimates)
        if isinstance(self.prior_error, float):
            tau, notes = self.prior_error, []
        by_prior, by_share = self._shares(data.latest, data.developed, ultimates)
        ahead = ladder.standing.known[:, None] <= np.arange(len(steps.factor))
        moved = np.where(ahead & (not self.estimated), -np.sqrt(steps.variance) / steps.factor, 0.0)
        level = priors.slopes @ moved if priors.slopes.any() else np.zeros_like(moved)
        pattern = by_prior[:, None] * level + by_share[:, None] * moved
        ratios = f", {priors.ratios[0]:.1%}" * bool(np.ptp(priors.ratios) < 1e-12)
        source = self._source + ratios + f"{',' * bool(ratios)} and the chain ladder pattern" * (not self.estimated)
        if not (counted := self.prior_error != "known"):
            notes = []
        elif not notes:
            message = f"The standard errors include those of {source}. The prior's is {tau:.1%}."
            notes = [Note("prior-error", message, level="info", facts={"tau": tau})]
        return PriorError(tau, by_prior, pattern, level[-1], counted, source), notes

    def _line(self, claims: Claims) -> Line:
        ladder = self._ladder(triangle := claims.triangle(self.basis))
        needed = np.isin(triangle.origins, triangle.origins if self.for_origins is None else self.for_origins)
        data, developed = exposed(claims, ladder, needed), 1 / to_ultimate(ladder.steps.factor)
        priors = self._priors(claims, data, needed)
        own = self._property(ladder, priors.ratios, developed)
        if triangle.axes.cut_short is not None:
            own = replace(own, _phi=self._interpolated_phi(ladder, priors.ratios, data.volume))
        error, on_error = self._error(ladder, data, priors)
        idle = ("tail_sigma",) if error.counted else ("tail_sigma", "tail_se")
        notes = [
            *triangle.notes,
            *gap_notes(triangle),
            *(note for note in remarks(ladder.fits, 0) if note.code in _ABOUT_THE_PATTERN),
            *note_on(
                "choice-not-applied",
                f"Not applied: {{}}, since {self.name} takes {'the tail as known, and its' if idle[1:] else 'the'} "
                "sigma from earlier steps.",
                [f"<<{key}>>" for key in idle if key in self.given()],
            ),
            *note_on(
                "volume-stand-in",
                "Origin[|s] {} [has|have] no volume, and [is|are] left out of the loss ratio and of the prior's error.",
                triangle.axes.origin_names(~data.known),
                level="info",
            ),
            *priors.notes,
            *on_error,
        ]
        more = {"volume": data.volume, "_standing": ladder.standing, "_prior_error": error}
        return self._line_of({"claims": own}, claims, notes, **more)


@dataclass(frozen=True, kw_only=True)
class CapeCod(_WithPrior):
    """Bornhuetter-Ferguson with the loss ratio of the data on their used-up volume."""

    name, title, _source = "cape-cod", "Cape Cod", "the Cape Cod loss ratio"

    trend: float = option(0.0, "The yearly growth of the loss ratio from origin to origin.", "R", _trend)
    decay: float = option(
        1.0, "The weight of an origin one year away in another's loss ratio (default 1).", "D", _decay
    )

    def _priors(self, claims: Claims, data: Exposed, needed: Mask) -> _Priors:
        of_claims, of_volume = credibility_weights(claims.triangle().axes, self.trend, self.decay, data.known)
        used_up = of_volume * data.volume * data.developed
        total = used_up.sum(axis=1)
        ratios = ratio(of_claims @ data.latest, total, data.cape_cod)
        is_measured = self.decay < 1 and self.prior_error == "estimated"
        notes = own_prior_notes(claims.triangle().axes, data, ratios, of_claims, used_up) if is_measured else []
        return _Priors(ratios, -ratio(used_up, total[:, None]), notes)


@dataclass(frozen=True, kw_only=True)
class BornhuetterFerguson(_WithPrior):
    """A prior ultimate, paid as the chain ladder pattern says."""

    topic = "Methods with a prior"

    name, title = "bornhuetter-ferguson", "Bornhuetter-Ferguson"

    loss_ratio: float | None = option(
        None, "The prior ultimate is the volume times this.", "[LINE=]X", prior_ratio, repeatable=True, by_line=True
    )
    prior: Mapping[str, float] | None = option(
        None,
        "The prior loss ratio of one origin, or of FIRST..LAST.",
        "ORIGIN=X",
        checks.by_origin(prior_ratio),
        repeatable=True,
    )

    def _priors(self, claims: Claims, data: Exposed, needed: Mask) -> _Priors:
        stated = stated_ratios(claims, data.volume, self.loss_ratio, self.prior)
        ratios, notes = given_ratios(claims, data, stated, needed)
        return _Priors(ratios, np.zeros((len(ratios),) * 2), notes)

    def _without_misfits(self, claims: Claims) -> tuple[Self, list[OptionError]]:
        method, misfits = super()._without_misfits(claims)
        kept, unknown = among_origins(self.prior or {}, claims.triangle().origins, "prior")
        return replace(method, prior=kept) if kept != (self.prior or {}) else method, misfits + unknown


@dataclass(frozen=True, kw_only=True)
class Benktander(BornhuetterFerguson):
    """Bornhuetter-Ferguson applied twice."""

    name = "benktander"

    def _shares(self, latest: Floats, developed: Floats, prior: Floats) -> tuple[Floats, Floats]:
        return (1 - developed) ** 2 * prior, -developed * (latest + 2 * (1 - developed) * prior)

    def _exposure(self, ratios: Floats, developed: Floats) -> Exposure:
        if developed.max() >= 2:
            raise Refusal("pattern-too-high", "Benktander needs a pattern that stays below twice the ultimate.")
        return partial(_blended, ratios, developed)


def _prior(ratios: Floats | float, past: Past, origins: Ints, column: int) -> Any:
    """Next year's origins take the youngest one's loss ratio."""
    return np.take(ratios, origins, mode="clip") * past.volume(origins)


def _blended(ratios: Floats, developed: Floats, past: Past, origins: Ints, column: int) -> Any:
    now, then = developed[column], developed[column + 1]
    prior = _prior(ratios, past, origins, column)
    return (past.cumulative("claims", origins, column) + (2 - now - then) * prior) / (2 - then)

"""The methods that a sheet offers weights for: those selected, and the plain ones on the same patterns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from runoff.booking.reserve import alternatives_of
from runoff.core.arrays import Floats
from runoff.core.notes import Refusal
from runoff.methods.chain_ladder.behind import ladder_like
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.chain_ladder.method import ChainLadderMethod
from runoff.methods.eclrm.method import Eclrm
from runoff.methods.forecast import Forecast, required
from runoff.methods.loss_ratio.method import Additive, Benktander, BornhuetterFerguson, CapeCod
from runoff.methods.loss_ratio.prior import volume_for_priors
from runoff.methods.method import Method, adapted, inflates
from runoff.methods.selection.method import as_selection
from runoff.report.working.factors import SheetLadder, SheetTriangle, show_ladder
from runoff.report.working.increments import additive, eclrm
from runoff.report.working.methods import OnPattern, SheetMethod, Volumes, quoted
from runoff.report.working.sheet import WorkingSheet
from runoff.study.line import LineReport
from runoff.triangle.claims import BASES, Basis, Claims

_PLAIN = (ChainLadderMethod, BornhuetterFerguson, CapeCod)


class Offered(NamedTuple):
    """`ultimates` are runoff's, and NaN where it has none. `pattern` is the chain ladder that formulas can follow."""

    method: Method
    basis: Basis
    weights: Floats
    ultimates: Floats
    fit: Forecast | None
    pattern: Method | None

    @property
    def label(self) -> str:
        return f"{self.method.title} on {self.basis}" + ", with inflation" * inflates(self.method)


def show_methods(
    sheet: WorkingSheet, line: LineReport, claims: Claims, sides: Mapping[str, SheetTriangle]
) -> list[tuple[Offered, SheetMethod]]:
    offers, volumes = sorted(_offers(line, claims), key=_place), Volumes.of(sheet, claims)
    found: dict[int, SheetMethod] = {}
    shown: list[SheetLadder] = []
    for pattern in dict.fromkeys(offer.pattern for offer in offers if offer.pattern):
        own = {at: offer for at, offer in enumerate(offers) if offer.pattern == pattern}
        first = next(iter(own.values()))
        is_second = any(ladder.side.basis == first.basis for ladder in shown)
        try:
            ladder = required(pattern.fit(claims), Ladder)
        except Refusal:  # Then none of its methods is selected.
            continue
        name = first.basis + f", for {first.method.title}" * is_second
        shown.append(show_ladder(sheet, name, sides[first.basis], ladder))
        table = OnPattern(sheet, shown[-1])
        # Benktander has a table of its own, which comes after Cape Cod's choices.
        for at, offer in sorted(own.items(), key=lambda item: type(item[1].method) is Benktander):
            if volumes and isinstance(offer.method, CapeCod):
                found[at] = table.cape_cod(offer.method, volumes)
            elif volumes and isinstance(offer.method, BornhuetterFerguson):
                found[at] = table.with_prior(offer.method, volumes, offer.label)
            else:
                found[at] = table.chain_ladder()
    for at, offer in enumerate(offers):
        if at in found or offer.fit is None or not offer.weights.any():
            continue
        kind = None if inflates(offer.method) else type(offer.method)
        if kind is Additive and volumes:
            found[at] = additive(sheet, offer.label, offer.fit, sides[offer.basis], volumes.volume)
        elif kind is Eclrm:
            found[at] = eclrm(sheet, offer.label, offer.fit, sides["paid"], sides["incurred"])
        else:
            sheet.section(offer.label)
            found[at] = quoted(sheet, offer.fit, offer.ultimates)
    return [(offers[at], found[at]) for at in sorted(found)]


def _place(offer: Offered) -> tuple[int, int]:
    kind = type(offer.method)
    return BASES.index(offer.basis), _PLAIN.index(kind) if kind in _PLAIN else len(_PLAIN)


def _offers(line: LineReport, claims: Claims) -> Iterator[Offered]:
    none, fitted, patterns = np.zeros(len(line.fit.origins)), {}, dict[str, list[Method]]()
    taken = set[tuple[str, str]]()
    for one in alternatives_of(line.booked):
        if isinstance(one.fit, Refusal) or (method := one.fit.fitted_by) is None:
            continue
        fitted[one.name, one.basis] = one.ultimates
        if one.weights.any():
            pattern = _pattern(method, one.fit.basis, claims)
            patterns.setdefault(one.basis, []).extend(filter(None, [pattern]))
            taken.add((one.name, one.basis))
            yield Offered(method, one.fit.basis, one.weights, one.ultimates, one.fit, pattern)
    selection = as_selection(line.method)
    for basis in (side for side in BASES if getattr(claims, side)):
        for kind in _PLAIN[: 1 if volume_for_priors(claims) is None else None]:
            with suppress(Refusal):
                method = adapted(selection.part(kind.name, basis), claims)[0]
                pattern, known = _pattern(method, basis, claims), patterns.setdefault(basis, [])
                if pattern and (kind.name, basis) not in taken and (pattern in known or not known):
                    known.append(pattern)
                    yield Offered(method, basis, none, fitted.get((kind.name, basis), none + np.nan), None, pattern)


def _pattern(method: Method, basis: Basis, claims: Claims) -> Method | None:
    """It goes by the very class, since a plug-in's subclass may work in any way."""
    if type(method) not in (*_PLAIN, Benktander) or inflates(method):
        return None
    return adapted(ladder_like(method, basis), claims)[0]

"""The methods that a recommendation chooses among, and their ultimates."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.notes import OptionError, Refusal
from runoff.core.options import declared
from runoff.methods.forecast import Forecast
from runoff.methods.method import Method, adapted, changed
from runoff.methods.registry import DEFAULT, kind_of_choice
from runoff.triangle.claims import Basis, Claims

# All are linear, so the blend's risk rests on estimated covariances. Munich chain ladder added nothing to them.
CANDIDATES: dict[Basis, tuple[str, ...]] = {
    "paid": ("chain-ladder:paid", "chain-ladder:incurred", "cape-cod:paid", "cape-cod:incurred", "eclrm:paid"),
    "incurred": ("chain-ladder:incurred", "cape-cod:incurred"),
}
USUAL_OPTIONS = {"decay": 0.75}

MakePart = Callable[[str], Method]


class Contender(NamedTuple):
    """`ultimates` are NaN in the origins that it cannot serve."""

    method: Method
    fit: Forecast
    ultimates: Floats


def inputs_of(claims: Claims) -> set[str]:
    """A side of zeros says nothing, unless both are."""
    sides = {"paid": claims.paid, "incurred": claims.incurred}
    found = {name for name, side in sides.items() if side and side.status == claims.status}
    return found | ({"volume"} if claims.volume is not None and (claims.volume > 0).any() else set())


def allowed(names: Iterable[str], inputs: set[str]) -> list[str]:
    return [name for name in names if inputs >= {name.partition(":")[2], *kind_of_choice(name).needs}]


def tried(names: Iterable[str], claims: Claims, part: MakePart) -> tuple[dict[str, Contender], dict[str, Refusal]]:
    """A wrong option is an error if chain ladder says so. Any other method just steps aside."""
    found, lost = {}, {}
    for name in names:
        try:
            method, noted = adapted(part(name), claims)
            usable, more = np.ones(len(claims.triangle().origins), dtype=bool), {}
            if "for_origins" in declared(type(method)) and claims.volume is not None:
                more["for_origins"] = claims.triangle().axes.origin_names(usable := claims.volume > 0)
            fit = changed(method, **more).fit(noted)
            found[name] = Contender(method, fit, np.where(usable, fit.amounts.ultimate, np.nan))
        except Refusal as refusal:
            if isinstance(refusal, OptionError) and name.startswith(DEFAULT):
                raise
            lost[name] = refusal
    return found, lost

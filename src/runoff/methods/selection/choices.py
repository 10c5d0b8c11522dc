"""What a selection says: weights by origin, typed ultimates, and options for some of its methods only."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from runoff.core import checks
from runoff.core.arrays import Floats
from runoff.core.checks import Fixed
from runoff.core.notes import OptionError, listed, suggestion
from runoff.core.options import Options, option
from runoff.methods.horizons import rows_named
from runoff.methods.method import Method
from runoff.triangle.claims import BASES

_FORM = "ORIGINS=METHOD[:BASIS][@WEIGHT]"
_KEYS = ("origins", "method", "basis", "weight")
_ROUNDING = 1e-6


class Share(NamedTuple):
    """One method's weight in some origins. `method` may name its basis, as in "chain-ladder:incurred"."""

    origins: str
    method: str | Method
    weight: float = 1.0

    def __str__(self) -> str:
        name = self.method if isinstance(self.method, str) else self.method.name
        return f"{self.origins}={name}" + f"@{self.weight:g}" * (self.weight != 1)


def _share(given: Any, key: str) -> Share:
    if isinstance(given, str) and (match := re.fullmatch(r"(.+)=([^=@]+)(?:@(.*))?", given)):
        given = (match[1].strip(), match[2].strip(), 1 if match[3] is None else match[3])
    elif isinstance(given, Mapping):
        for unknown in sorted(given.keys() - set(_KEYS)):
            raise OptionError("bad-option", f"<<{key}>> has no key {unknown}. {suggestion(unknown, _KEYS)}")
        if {"origins", "method"} <= given.keys():
            method = f"{given['method']}:{given['basis']}" if "basis" in given else given["method"]
            given = (given["origins"], method, given.get("weight", 1))
    if not (isinstance(given, tuple | list) and len(given) in (2, 3) and isinstance(given[1], str | Method)):
        raise checks.wrong(key, f"{_FORM}, such as 2023..2025=cape-cod:paid@0.5", given)
    origins, method, weight = given[0], given[1], given[2] if len(given) == 3 else 1
    if not str(origins).strip():
        raise OptionError("unknown-origin", f"<<{key}>> names no origin.")
    if not 0 <= checks.as_float(weight) <= 1:
        raise OptionError("bad-weight", f"<<{key}>>: the weight for {origins} must be from 0 to 1, not {weight}.")
    return Share(str(origins), method, float(weight))


def _shares(value: Any, key: str) -> tuple[Share, ...]:
    """In Python, also a mapping from origins to a method, or to weights by method."""
    if isinstance(value, Mapping) and "origins" not in value:
        value = [
            (origins, *pair)
            for origins, own in value.items()
            for pair in (own.items() if isinstance(own, Mapping) else [(own, 1)])
        ]
    return tuple(_share(one, key) for one in ([value] if isinstance(value, Mapping | Share) else checks.several(value)))


def _only(value: Any, key: str) -> Fixed | None:
    if not isinstance(value, Mapping):
        texts, value = checks.several(value), {}
        for text in texts:
            if not (match := re.fullmatch(r"([^=]+):([\w-]+)=(.*)", str(text))):
                raise checks.wrong(key, "PART:KEY=VALUE, such as incurred:tail=1.01", text)
            own, name = value.setdefault(match[1], {}), match[2].replace("-", "_")
            own[name] = [*checks.several(own[name]), match[3]] if name in own else match[3]
    if not all(isinstance(own, Mapping) for own in value.values()):
        raise checks.wrong(key, "options by basis or method, such as incurred.tail = 1.01", value)
    return Fixed({str(part): Fixed(own) for part, own in value.items()}) or None


@dataclass(frozen=True, kw_only=True)
class Selecting(Options):
    """What turns a method into a selection."""

    topic = "Selection"

    select: Sequence[Share] = option(
        (),
        "A method's weight in an origin, in FIRST..LAST or in all. The others take the main method.",
        _FORM,
        _shares,
        repeatable=True,
    )
    ultimate: Mapping[str, float] | None = option(
        None, "An ultimate that is typed in.", "ORIGIN=X", checks.by_origin(checks.any_number), repeatable=True
    )
    only: Mapping[str, Mapping[str, Any]] | None = option(
        None,
        "An option for part of a selection only: for paid, incurred, a METHOD or a METHOD:BASIS.",
        "PART:KEY=VALUE",
        _only,
        repeatable=True,
    )


def weights_of(shares: Sequence[Share], origins: tuple[str, ...]) -> Floats:
    """By share and origin, with a last row for the origins that are not named."""
    weights, named = np.zeros((len(shares) + 1, len(origins))), np.zeros(len(origins), dtype=bool)
    for own, share in zip(weights, shares, strict=False):
        rows = rows_named(share.origins, origins, "select")
        own[rows], named[rows] = share.weight, True
    weights[-1], total = ~named, weights.sum(axis=0) + ~named
    if len(wrong := np.flatnonzero(np.abs(total - 1) > _ROUNDING)):
        sums = listed(f"{total[row]:.6g} in {origins[row]}" for row in wrong)
        message = f"The weights of <<select>> must add up to 1 in each origin, and they give {sums}."
        raise OptionError("bad-weight", message, [origins[row] for row in wrong])
    found: Floats = weights / total
    return found


def scopes_of(name: str, basis: str) -> tuple[str, ...]:
    """What `only` may call a part, the widest first."""
    return basis, name, f"{name}:{basis}"


def is_scope(scope: str, names: Sequence[str]) -> bool:
    return any(scope in scopes_of(name, basis) for name in names for basis in BASES)

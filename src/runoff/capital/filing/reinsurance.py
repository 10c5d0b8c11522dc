"""What the user says about reinsurance: which lines are gross and net, and quota shares."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from runoff.core import checks
from runoff.core.arrays import Floats
from runoff.core.checks import Fixed
from runoff.core.notes import Note, OptionError, listed
from runoff.methods.horizons import among_origins, rows_named
from runoff.methods.method import not_applied
from runoff.triangle.qualifiers import qualifiers


def share(value: Any, key: str) -> float:
    in_per_cent = isinstance(value, str) and value.endswith("%")
    if not 0 <= (found := checks.as_float(value[:-1]) / 100 if in_per_cent else checks.as_float(value)) <= 1:
        raise checks.wrong(key, "a share from 0 to 1, such as 0.05 or 5%", value)
    return found


def quota_shares(value: Any, key: str) -> Fixed:
    """By target, which is "" for everything, ORIGINS, LINE or LINE:ORIGINS."""
    pairs: list[tuple[str, Any]] = []
    if isinstance(value := value.to_dict() if hasattr(value, "to_dict") else value, Mapping):
        for name, own in value.items():
            pairs += [(f"{name}:{at}", x) for at, x in own.items()] if isinstance(own, Mapping) else [(str(name), own)]
    else:
        parts = (str(item).rpartition("=") for item in checks.several(value))
        pairs = [(name.strip(), text.strip()) for name, _, text in parts]
    targets = [target for target, _ in pairs]
    for twice in (target for at, target in enumerate(targets) if target in targets[:at]):
        raise OptionError("bad-option", f"<<{key}>> gives {twice or 'all origins'} two shares.")
    return Fixed({target: share(own, key) for target, own in pairs})


def shares_of(
    line: str, names: Sequence[str], given: Mapping[str, float] | None, origins_of: Mapping[str, tuple[str, ...]]
) -> tuple[dict[str, float], list[Note]]:
    """By origins. A line's own shares stand in place of those for all lines, which are cut to its origins.

    `origins_of` has the lines that those are meant for. A share that fits none of them is an error.
    """
    by_line: dict[str | None, dict[str, float]] = {}
    for target, own in (given or {}).items():
        name, _, origins = (target, "", "") if target in names else target.rpartition(":")
        home, origins = (name, origins) if name in names else (None, target)
        by_line.setdefault(home, {})[origins] = own
    if line in by_line or line not in origins_of or not by_line:
        return by_line.get(line) or by_line.get(None, {}), []
    shares, notes = dict[str, float](), list[Note]()
    for span, own in by_line.get(None, {}).items():
        kept, misfits = among_origins({span: own}, origins_of[line], "quota_share")
        if misfits and all(among_origins({span: own}, other, "")[1] for other in origins_of.values()):
            raise misfits[0]
        if kept.keys() & shares.keys():
            raise OptionError("bad-option", f"<<quota_share>> gives origin {listed(kept)} two shares.")
        cut = Note("share-cut", f"<<quota_share>> for {span} applies to {listed(kept)} here.", level="info")
        shares, notes = shares | kept, notes + [cut if kept else not_applied(misfit) for misfit in misfits]
    return shares, notes


def shares_within(options: Mapping[str, Any], origins: tuple[str, ...]) -> dict[str, Any]:
    """One line's options of capital at another valuation, whose data may lack some of the origins that are named."""
    if not (shares := options.get("quota_share")):
        return dict(options)
    return {**options, "quota_share": among_origins(shares, origins, "quota_share")[0] or {"": 0.0}}


def ceded_by_origin(shares: Mapping[str, float], origins: tuple[str, ...]) -> Floats:
    named = np.full(len(origins), np.nan)
    for span in filter(None, shares):
        rows = list(rows_named(span, origins, "quota_share"))
        if twice := [origins[row] for row in rows if not np.isnan(named[row])]:
            raise OptionError("bad-option", f"<<quota_share>> gives origin {listed(twice)} two shares.")
        named[rows] = shares[span]
    return np.where(np.isnan(named), shares.get("", 0.0), named)


def labels(value: Any, key: str) -> Any:
    """Text for the names of lines. Forecasts pass as they are."""
    if hasattr(value, "exhibit"):
        return value
    if not all(isinstance(one, str) and one.strip() for one in checks.several(value)):
        raise checks.wrong(key, "text from the names of lines", value)
    return checks.several(value)


def gross_lines(names: Sequence[str], gross: Sequence[str], net: Sequence[str]) -> dict[str, str]:
    """For each net line its gross one, whose name has the one label in place of the other."""
    if len(gross) != len(net):
        message = "<<gross>> and <<net>> go in pairs, and name lines or two columns."
        raise OptionError("bad-option", message)
    found, folded = {}, {name.casefold(): name for name in names}
    for before, after in zip(gross, net, strict=True):
        words = [re.compile(rf"(?<![^\W_]){re.escape(label)}(?![^\W_])", re.IGNORECASE) for label in (before, after)]
        # A label may hold the other, as "Motor net" holds "Motor" and "Motor gross" does.
        holds = words[1].search(before) is not None
        lines = [name for name in names if words[1].search(name) and not (holds and words[0].search(name))]
        if not lines:
            raise OptionError("unknown-segment", f"<<net={after}>> names no net line among {listed(names, 12)}.")
        for name in lines:
            wanted = before.join(words[1].split(name, maxsplit=1))
            if wanted.casefold() not in folded:
                message = f"By <<gross={before}>>, line {name} needs a line {wanted}. There are {listed(names, 12)}."
                raise OptionError("unknown-segment", message)
            found[name] = folded[wanted.casefold()]
    partners = list(found.values())
    if twice := sorted({name for name in partners if name in found or partners.count(name) > 1}):
        raise OptionError("bad-option", f"<<gross>> and <<net>> put {listed(twice)} into more than one pair.")
    if found and (ceded := [name for name in names if "ceded" in qualifiers(name) and name not in (*found, *partners)]):
        message = f"Ceded is gross less net, so {listed(ceded)} would be counted again. Choose the others by <<where>>."
        raise OptionError("two-views", message)
    return found

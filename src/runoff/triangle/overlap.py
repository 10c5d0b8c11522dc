"""Segments that must not be added up: two views of the same claims, and totals beside their parts."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.keys import Key, key_name
from runoff.core.notes import Note, note_on
from runoff.triangle.measure import kind_of
from runoff.triangle.qualifiers import CURRENCIES, VIEWS, Words, qualifiers

# These also name lines of their own, such as inward reinsurance, so they count only beside a plain gross or net.
_HINTS = {"gross": r"dire[ck]te?", "ceded": r"re|ri|reins\w*|reassurance|rv|ruckversicher\w*|recover\w*|retro\w*"}
_NEIGHBOURS, _ROUNDING = 500, 1e-4
_HOW_TO_CHOOSE = "Keep one view by <<where>>, <<sheet>> or <<value>>."
_HOW_TO_PAIR = " For capital or a report, <<gross>> and <<net>> say which is which."


class _KeyView(NamedTuple):
    basis: str | None
    hinted: bool
    currency: Words
    kind: str | None
    rest: Words

    @classmethod
    def of(cls, key: Key) -> "_KeyView":
        text = " / ".join(key.values())
        words = qualifiers(text)
        hints = {w: basis for w in sorted(words) for basis, pattern in _HINTS.items() if re.fullmatch(pattern, w)}
        said = min(words & VIEWS, default=None)
        rest = words - VIEWS - CURRENCIES - hints.keys()
        return cls(said or next(iter(hints.values()), None), not said, words & CURRENCIES, kind_of(text), rest)

    @property
    def is_marked(self) -> bool:
        return bool(self.basis or self.currency or self.kind)


def _overlap(one: _KeyView, other: _KeyView, same_sign: bool) -> bool:
    """A name that says nothing of reinsurance counts as gross. Net and ceded add up to gross."""
    if not (one.rest <= other.rest or other.rest <= one.rest):
        return False
    same = one.rest == other.rest
    if one.kind and other.kind and one.kind != other.kind and {one.kind, other.kind} != {"paid", "case"}:
        return True
    if one.basis == other.basis:
        return one.currency != other.currency and same
    if (one.hinted and other.hinted) or not (same or (one.basis and other.basis)):
        return False
    if {one.basis, other.basis} == {"net", "ceded"}:
        return not same_sign and not (one.hinted or other.hinted)
    return same_sign


def view_notes(keys: Sequence[Key], totals: Sequence[float] | None = None) -> list[Note]:
    """The warning on a sum of these segments: "two-views" of the same claims, or "mixed-views" of different ones.

    `totals` are their latest amounts as they enter the sum. The signs tell gross less ceded from gross plus ceded.
    """
    signs = np.ones(len(keys)) if totals is None else np.sign(totals)
    views = {at: _KeyView.of(key) for at, key in enumerate(keys) if signs[at]}
    marked = {at: view for at, view in views.items() if view.is_marked}
    twice = {
        place
        for at, one in marked.items()
        for to, other in views.items()
        if _overlap(one, other, signs[at] == signs[to])
        for place in (at, to)
    }
    if twice:
        message = "By their names, {} are views of the same claims, so their sum is no total."
        advice = _HOW_TO_CHOOSE + _HOW_TO_PAIR * any(views[at].basis == "net" for at in twice)
        return note_on("two-views", message, [key_name(keys[at]) for at in sorted(twice)], advice)
    bases = {
        view.basis: at for at, view in marked.items() if view.basis != "ceded" and not view.hinted and signs[at] > 0
    }
    currencies = {view.currency: at for at, view in marked.items() if view.currency}
    unlike = [at for found in (bases.values(), currencies.values()) if len(found) > 1 for at in found]
    message = "The total adds {}, which by their names differ in currency or in reinsurance."
    return note_on("mixed-views", message, [key_name(keys[at]) for at in sorted({*unlike})], _HOW_TO_CHOOSE)


def sums_of_others(latest: Floats) -> list[int]:
    """The rows, of lines by origins, that equal the sum of two or more other rows.

    A sum is that of all the others, or of some among its nearest neighbours. That keeps the search linear.
    """
    filled = np.flatnonzero(latest.any(axis=1))
    rows, found = latest[filled], []
    whole = rows.sum(axis=0)
    for at, line in enumerate(rows):
        first = max(min(at - _NEIGHBOURS // 2, len(rows) - _NEIGHBOURS - 1), 0)
        before, after = rows[first:at], rows[at + 1 : first + _NEIGHBOURS + 1]
        others = np.concatenate([before, after])
        sums = [_pairs_near(line, others), before[::-1].cumsum(axis=0)[1:], after.cumsum(axis=0)[1:]]
        sums += [(whole - line)[None]] * (len(rows) > 3) + [_subset_near(line, others)] * (len(rows) > 4)
        if (np.abs(np.concatenate(sums) - line) <= _ROUNDING * np.abs(line)).all(axis=1).any():
            found.append(int(filled[at]))
    return found


def _pairs_near(line: Floats, others: Floats) -> Floats:
    """The sums of two rows whose totals come near the line's."""
    order = others.sum(axis=1).argsort()
    totals, slack = others.sum(axis=1)[order], 2 * _ROUNDING * np.abs(line).sum()
    low, high = (totals.searchsorted(line.sum() - totals + gap) for gap in (-slack, slack))
    low = np.maximum(low, np.arange(len(totals)) + 1)
    counts = (high - low).clip(min=0)
    first = np.repeat(np.arange(len(totals)), counts)
    second = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts - low, counts)
    return np.asarray(others[order[first]] + others[order[second]])


def _subset_near(line: Floats, others: Floats) -> Floats:
    """There are too many subsets to try, so least squares proposes one."""
    parts = others[(others <= line).all(axis=1)]
    chosen = np.linalg.lstsq(parts.T, line, rcond=None)[0] > 0.5 if len(parts) > 2 else np.zeros(len(parts), bool)
    return np.asarray(parts[chosen].sum(axis=0, keepdims=True)[: int(chosen.sum() > 2)])

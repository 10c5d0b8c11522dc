"""Working out a recommendation for one line."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.keys import Key
from runoff.core.notes import Note, Refusal, listed
from runoff.core.results import Segment, Tables
from runoff.core.tables import Column, Table
from runoff.methods.learned.loading import Learned, part_or_borrowed, stored_in
from runoff.methods.recommended.candidates import (
    CANDIDATES,
    USUAL_OPTIONS,
    Contender,
    MakePart,
    allowed,
    inputs_of,
    tried,
)
from runoff.methods.recommended.reasons import SIGNALS, reason, unlike_notes
from runoff.methods.recommended.rule import Terms, coefficients, rounded
from runoff.methods.recommended.signals import signs_of
from runoff.methods.selection.choices import Share
from runoff.triangle.claims import BASES, Basis, Claims
from runoff.triangle.remarks import missing_tail

if TYPE_CHECKING:
    from runoff.methods.learned.stored import Stored, Weighting


@dataclass(frozen=True, repr=False)
class Recommendation(Segment):
    """A selection for one line, with its reasons. Get one from `runoff.recommend`.

    Attributes
    ----------
    shares : list
        Each has `origins`, `method` and `weight`. The list serves as `select`.
    reasons : list of str
        One for each share.
    options : dict
        What the methods were given beyond your own options. With `shares` they make the same selection.
    calibration : str
        The name of the one that the weights come from, or "" where there was nothing to choose.
    """

    lacking: ClassVar = ("not-recommended", "The method {method} holds no recommendation.")

    shares: list[Share]
    reasons: list[str]
    options: dict[str, Any]
    calibration: str
    _key: Key
    _notes: Sequence[Note]
    _signals: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)

    @property
    def key(self) -> Key:
        return self._key

    @property
    def notes(self) -> tuple[Note, ...]:
        return tuple(self._notes)

    def study_keys(self) -> str:
        """The same selection as TOML, to paste under a line's table in a study."""
        rows = (", ".join(f"{key} = {_toml(value)}" for key, value in row.items()) for row in self._selection.records())
        why = _toml("As recommended")
        options = (f"{key} = {{ value = {_toml(value)}, reason = {why} }}\n" for key, value in self.options.items())
        return "select = [\n" + "".join(f"  {{ {row} }},\n" for row in rows) + "]\n" + "".join(options)

    @property
    def _selection(self) -> Table:
        origins, methods, weights = zip(*self.shares, strict=True)
        columns = [
            Column("origins", "Origins", origins, "text"),
            Column("method", "Method", methods, "text"),
            Column("weight", "Weight", weights, "percent"),
            Column("reason", "Reason", self.reasons, "text"),
        ]
        options = "".join(f", with {key} {value:g}" for key, value in self.options.items())
        return Table(f"Recommended{f' by {self.calibration}' * bool(self.calibration)}{options}", columns, labels=3)

    @property
    def _signal_table(self) -> Table:
        headings = (("value", "This book"), ("low", "Usual: from"), ("high", "to"))
        columns = [
            Column(*one, [row[at] for row in self._signals.values()], "factor") for at, one in enumerate(headings)
        ]
        return Table("What the book shows", [Column("signal", "Signal", list(self._signals), "code"), *columns])

    def _tables(self) -> Tables:
        return {"recommendation": self._selection} | ({"signals": self._signal_table} if self._signals else {})

    def _fields(self) -> dict[str, Any]:
        return {
            "calibration": self.calibration or None,
            "select": self._selection.records(),
            "options": self.options,
            "signals": self._signal_table.keyed(),
            "study_keys": self.study_keys(),
        }


@dataclass(frozen=True)
class Advice:
    """`weights` goes by origin and candidate."""

    recommendation: Recommendation
    candidates: Sequence[Contender]
    weights: Floats


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _rule_for(stored: Stored, basis: Basis, names: list[str]) -> Weighting | None:
    """The one that uses most of what the data have."""
    fitting = [rule for rule in stored.blends.get(basis, ()) if rule.methods.keys() <= set(names)]
    return max(fitting, key=lambda rule: len(rule.methods), default=None)


def _answering(
    names: list[str], claims: Claims, basis: Basis, part: MakePart
) -> tuple[dict[str, Contender], list[Note]]:
    """Methods without a standard error count only if all lack one. The additive method is the last resort."""
    found, lost = tried(names, claims, part)
    if not _covers(found):
        sides = BASES if basis == "paid" else (basis,)
        found |= tried(allowed([f"additive:{side}" for side in sides], inputs_of(claims)), claims, part)[0]
    if not _covers(found):
        raise next(iter(lost.values()))
    if len(found) > 1 and _covers(sound := {name: one for name, one in found.items() if one.fit.risk().se is not None}):
        lost |= {name: Refusal("no-error", "It has no standard error.") for name in found if name not in sound}
        found = sound
    return found, [Note("not-recommended", f"The blend leaves out {name}. {why}") for name, why in lost.items()]


def _covers(found: Mapping[str, Contender]) -> bool:
    return bool(found) and bool(np.isfinite([one.ultimates for one in found.values()]).any(axis=0).all())


def advise(claims: Claims, basis: Basis, calibration: Learned | None, part: MakePart) -> Advice:
    """`part` makes a method by its name, with the user's options."""
    data, inputs = claims.triangle(basis), inputs_of(claims)
    names = allowed(CANDIDATES[basis], inputs) if claims.status == "ok" else []
    rule, source, notes = None, None, list[Note]()
    if len(names) > 1 and basis in inputs:
        what = "weights for data like these"
        rule, source, notes = part_or_borrowed(calibration, lambda stored: _rule_for(stored, basis, names), what)
        names = list(rule.methods)
    found, lost = _answering(names or list(CANDIDATES[basis][:1]), claims, basis, part)
    ultimates, names = np.column_stack([one.ultimates for one in found.values()]), list(found)
    signals: dict[str, tuple[float, float, float]] = {}
    if rule and source and len(found) > 1 and found.keys() <= rule.methods.keys():
        signs = signs_of(claims, basis, with_incurred=any(name.endswith(":incurred") for name in rule.methods))
        terms, learned = Terms.of(signs, ultimates), coefficients(rule, names)
        weights, scores, by = rounded(terms.weights(*learned)), terms.scores(*learned), source.name
        signals = {n: (value, *rule.ranges.get(n, (np.nan, np.nan))) for n, value in signs.book.items() if n in SIGNALS}
        notes += [_source_note(source, names, rule), *unlike_notes(data, signs, rule, source.name)]
    else:
        usable, by = ~np.isnan(ultimates), ""
        weights = rounded(usable / usable.sum(axis=1, keepdims=True))
        wanted = [f"<<{name}>>" for name in ("incurred", "volume") if name not in inputs]
        message = f"There are no weights to learn from, since the data allow only {listed(names)}."
        advice = f"{listed(wanted)} would add others." * bool(wanted and not lost)
        notes += [Note("nothing-to-blend", message, advice=advice)] * (claims.status == "ok")
    agreed = np.ptp(ultimates, axis=1) <= 1e-12 * np.abs(ultimates[:, 0])
    weights[agreed & (len(names) > 1)] = np.eye(len(names))[0]

    shares, reasons = [], []
    for _, group in groupby(range(len(weights)), lambda row: (*weights[row], agreed[row])):
        rows = list(group)
        span = "..".join(dict.fromkeys(data.origins[row] for row in (rows[0], rows[-1])))
        for at in np.flatnonzero(weights[rows[0]]).tolist():
            shares.append(Share(span, names[at], float(weights[rows[0], at])))
            if not by:
                reasons.append("The data allow no other")
            else:
                reasons.append("All methods agree" if agreed[rows[0]] else reason(terms, scores, signs, rows, at))
    used = [one.method.given() for one, own in zip(found.values(), weights.T, strict=True) if own.any()]
    options = {key: value for key, value in USUAL_OPTIONS.items() if any(own.get(key) == value for own in used)}
    if basis == "paid" and claims.incurred and not any(own.keys() & {"tail", "pattern"} for own in used):
        notes += missing_tail(data, claims.incurred)
    told = Recommendation(shares, reasons, options, by, claims.key, [*notes, *lost], signals)
    return Advice(told, list(found.values()), weights)


def _source_note(source: Learned, names: list[str], rule: Weighting) -> Note:
    message = (
        f"The weights on {listed(names)} were learned by {source.name} from {rule.outcomes:,} outcomes up to "
        f"{stored_in(source).cut_off}. They aim at the least absolute miss in the last column, and hold no prudence."
    )
    return Note("recommended", message, level="info", facts={"cut_off": stored_in(source).cut_off})

"""The forecast of a selection."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from runoff.core.arrays import Floats, or_none, ratio, without_dust
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, note_on
from runoff.core.results import Status, Tables
from runoff.core.tables import Column, Table
from runoff.methods.chain_ladder.behind import strands_for
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.development.scatter import scatter_notes
from runoff.methods.forecast import Amounts, Capabilities, Forecast, lapsed_in
from runoff.methods.futures.dynamics import Dynamics
from runoff.methods.hindcast import NextPeriod, ToLastColumn
from runoff.methods.horizons import Variances
from runoff.methods.increments.shown import CellResiduals
from runoff.methods.linear.priors import taken_as_known
from runoff.methods.linear.strands import Strands
from runoff.methods.method import Method, changed
from runoff.methods.next_year import NextYear
from runoff.methods.payments import PAID_PATTERN, as_payments, padded, spread_like
from runoff.methods.selection.blend import Blend, Weighted
from runoff.methods.tables import se_between
from runoff.triangle.claims import Claims
from runoff.triangle.remarks import swap_notes

if TYPE_CHECKING:
    from runoff.methods.recommended.advice import Recommendation
    from runoff.methods.selection.method import Selection

_MOST_COV = 3.0  # of a typed reserve, unless its methods' error is larger in money

# The selection says these for itself.
_LARGER_FIGURES = ("taken-as-known", "scatter-excluded")
_OF_THE_WHOLE = ("ibnr", "unpaid-unknown", "open-origin", "full-exposure", "overpaid-origin", *_LARGER_FIGURES)
# Old origins run out of case reserves in most real books.
_ON_CASE_RESERVES = (
    "start-not-positive",
    "settled-as-reserved",
    "negative-case-reserve",
    "negative-exposure",
    "ultimates-differ",
)


class Part(NamedTuple):
    """One method's forecast, with its weight in each past origin and in the coming ones."""

    fit: Forecast
    weights: Floats
    coming: float

    @property
    def label(self) -> str:
        return f"{self.fit.method}:{self.fit.basis}"


@dataclass(frozen=True)
class Parts:
    """What a forecast is made of. `typed` goes by row."""

    lacking: ClassVar = ("not-selection", "The method {method} is no selection.")

    parts: Sequence[Part]
    typed: Mapping[int, float]
    advice: Recommendation | None = None


def label_of(method: Method) -> str:
    return f"{method.title} on {method.basis}"


class SelectionFit(Forecast):
    """Where paid is known, its reserve is ultimate less paid, whatever its methods project."""

    claims: Claims
    fitted_by: Selection

    def __init__(
        self,
        method: Selection,
        claims: Claims,
        parts: Sequence[Part],
        typed: Mapping[int, float],
        notes: Sequence[Note],
        advice: Recommendation | None = None,
    ) -> None:
        self._advice = advice
        self.fitted_by, self.claims, self._parts, self._typed, self._notes = method, claims, parts, typed, notes
        self.basis = "paid" if any(part.fit.basis == "paid" for part in parts) else "incurred"
        self._coming = next(filter(None, (part.fit.capability(NextYear) for part in parts)), None)
        past, coming = len(self.origins), len(self.next_origins)
        weights = [np.append(part.weights, np.full(coming, part.coming)) for part in parts]
        payments = [self._payments(part.fit) for part in parts]
        self._schedule = np.zeros((past + coming, max(int(bool(typed)), *(own.shape[1] for own in payments))))
        for own, share in zip(payments, weights, strict=True):
            self._schedule[: len(own), : own.shape[1]] += share[: len(own), None] * own
        self._ultimate = np.sum([part.weights * part.fit.amounts.ultimate for part in parts], axis=0)
        self._latest, self._scale = claims.triangle().latest, np.ones(past + coming)
        self._limited = np.zeros(past, dtype=bool)
        self._type_in([(part.fit, own) for part, own in zip(parts, weights, strict=True)])
        self._weighted = [(part.fit, own * self._scale) for part, own in zip(parts, weights, strict=True)]

    def _payments(self, fit: Forecast) -> Floats:
        paid = self.claims.paid
        if fit.pays or paid is None:
            return fit.schedule
        return as_payments(fit.schedule, self.claims.triangle("incurred"), paid, fit.capability(NextYear))

    def _type_in(self, parts: Sequence[Weighted]) -> None:
        """The error stays in proportion to the reserve, or in money where that is larger."""
        if rows := list(self._typed):
            before = without_dust(self._ultimate - self._latest - self._lapsed, self._ultimate)[rows]
            self._ultimate[rows] = list(self._typed.values())
            after = (self._ultimate - self._latest - self._lapsed)[rows]
            self._schedule[rows] = spread_like(self._schedule[rows] * np.where(before < 0, -1, 1)[:, None], after)
            # Beside a reserve that happens to be near zero, the proportion means nothing.
            periods = max(fit.schedule.shape[1] for fit, _ in parts)
            se = Variances(*Blend(parts, periods).variances(None, 0, periods)).se[rows]
            self._scale[rows] = np.maximum(np.abs(ratio(after, np.fmax(np.abs(before), se / _MOST_COV))), 1)
            self._limited[rows] = np.abs(before) < np.minimum(se / _MOST_COV, np.abs(after))

    @cached_property
    def _blend(self) -> Blend:
        return Blend(self._weighted, self.schedule.shape[1])

    @property
    def status(self) -> Status:
        return "ok" if self.reserve or any(part.fit.status == "ok" for part in self._parts) else "empty"

    @property
    def method(self) -> str:
        if self._advice and not (self.fitted_by.select or self._typed):
            return "recommended"
        return self._only.method if self._only else "selection"

    @property
    def _only(self) -> Forecast | None:
        used = [part.fit for part in self._parts if part.weights.any()]
        return used[0] if len(used) == 1 and not self._typed else None

    @property
    def next_origins(self) -> tuple[str, ...]:
        return self._coming.labels if self._coming else ()

    @cached_property
    def periods(self) -> int:
        paying = np.flatnonzero(self._schedule[: len(self.origins)].any(axis=0))
        return max(int(paying.max(initial=-1)) + 1, *(part.fit.periods for part in self._parts))

    @property
    def pays(self) -> bool:
        return self.claims.paid is not None

    @cached_property
    def amounts(self) -> Amounts:
        return Amounts(self._latest, self._ultimate, self._ultimate - self._latest)

    @cached_property
    def schedule(self) -> Floats:
        return padded(self._schedule, self.periods)

    def variances(self, weights: Floats, start: int, end: int) -> Variances:
        return Variances(*self._blend.variances(weights, start, end)[:, 0])

    def _origin_variances(self, start: int, end: int) -> Variances:
        return Variances(*self._blend.variances(None, start, end))

    @cached_property
    def _lapsed(self) -> Floats:
        lapsed: Floats = np.sum([part.weights * lapsed_in(part.fit) for part in self._parts], axis=0)
        return lapsed

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        by_part = [_notes_of(part, np.abs(self.amounts.reserve)) for part in self._parts]
        notes = [
            note
            if sum(note in own for own in by_part) > (len(by_part) > 1)
            else note.after(f"{label_of(part.fit.fitted_by or Method())}: ")
            for at, part in enumerate(self._parts)
            for note in by_part[at]
            if not any(note in own for own in by_part[:at])
        ]
        paid, incurred = self.claims.paid, self.claims.incurred
        if paid and incurred and any(part.fit.basis == "incurred" for part in self._parts):
            more = [*[PAID_PATTERN] * any(not part.fit.pays for part in self._parts), *swap_notes(paid, incurred)]
            notes += [note for note in more if not any(note in own for own in by_part)]
        notes += note_on(
            "fully-correlated",
            "{} [has|have] no estimated covariance with the other methods, and count[s|] as fully correlated.",
            [fit.method for fit in self._blend.fully_correlated],
            level="info",
        )
        return tuple(
            dict.fromkeys(
                [
                    *(self._advice.notes if self._advice else ()),
                    *notes,
                    *self._notes,
                    *self._on_typed(),
                    *self._on_risk_left_out(),
                    *self._unpaid_notes(),
                ]
            )
        )

    def _on_typed(self) -> list[Note]:
        labels, rows = np.array(self.origins), np.array(sorted(self._typed), dtype=int)
        if not len(rows):
            return []
        reserve, riskless = self.amounts.reserve[rows], self._origin_variances(0, self.periods).se[rows] == 0
        return [
            *note_on(
                "typed-ultimate",
                "The ultimate of origin[|s] {} is typed in, and has no error of its own. It keeps the selection's, in "
                "proportion to the reserve, or in money where that is larger.",
                labels[rows].tolist(),
            ),
            *note_on(
                "typed-error-limited",
                "The methods' reserve of origin[|s] {} is too near zero for a proportion. The error grows to at most "
                f"{_MOST_COV:g} times the reserve typed in.",
                labels[self._limited].tolist(),
            ),
            *note_on(
                "typed-without-error",
                "The methods leave no risk in origin[|s] {}, so the reserve typed in has no standard error.",
                labels[rows[riskless & (reserve != 0)]].tolist(),
            ),
            *note_on(
                "typed-below-latest",
                "The ultimate typed in for origin[|s] {} is less than the claims to date.",
                labels[rows[(reserve < 0) & (self._latest[rows] > 0)]].tolist(),
            ),
        ]

    def _on_risk_left_out(self) -> list[Note]:
        """Each method gives its own larger figure, and the selection gives one for them all."""
        own = [note for part in self._parts for note in part.fit.notes if note.code in _LARGER_FIGURES]
        if self._only or not own:
            return own
        notes, stated = [], _errors(self)
        if larger := self._refitted("taken-as-known", prior_error="estimated"):
            added = _errors(larger)[1] ** 2 - stated[1] ** 2
            notes.append(taken_as_known(["the priors", "their pattern"], or_none(stated[1]), added))
        if larger := self._refitted("scatter-excluded", keep_scatter=True):
            notes += scatter_notes(stated, _errors(larger))
        return notes

    def _refitted(self, code: str, **options: Any) -> SelectionFit | None:
        """With other options for the methods that have such a note."""
        parts = [
            part._replace(fit=changed(method, **options).fit(self.claims))
            if (method := part.fit.fitted_by) and any(note.code == code for note in part.fit.notes)
            else part
            for part in self._parts
        ]
        is_same = all(new is old for new, old in zip(parts, self._parts, strict=True))
        return None if is_same else SelectionFit(self.fitted_by, self.claims, parts, self._typed, ())

    def _capabilities(self) -> Capabilities:
        return {
            Parts: lambda: Parts(self._parts, self._typed, self._advice),
            NextYear: lambda: self._coming,
            **{kind: partial(self._of_only, kind) for kind in (Ladder, CellResiduals, ToLastColumn)},
            Dynamics: self._dynamics,
            Strands: lambda: self._strands,
            NextPeriod: self._next_period,
        }

    def _of_only(self, kind: type[Any]) -> Any:
        return self._only.capability(kind) if self._only and len(self._parts) == 1 else None

    def _dynamics(self) -> Dynamics:
        model = self._blend.dynamics()
        is_paid = all(part.fit.pays for part in self._parts) or not self.pays
        return replace(model, pays=model.pays and is_paid and not self._typed)

    @cached_property
    def _strands(self) -> Strands:
        found = [strands_for(fit).times(weights[: len(fit.schedule)]) for fit, weights in self._weighted]
        if len(found) == 1:
            return found[0]
        strands = [strand for own in found for strand in own.strands]
        # Lines are coupled step by step, so all strands must have the step from premium, or none.
        return Strands(tuple(one for one in strands if len(one.weights) == len(self._scale)), False, False)

    def _next_period(self) -> NextPeriod | None:
        """The methods see the same payments, so their errors add."""
        found = [(fit.capability(NextPeriod), weights) for fit, weights in self._weighted if fit.basis == self.basis]
        known = [(own, weights[: len(self.origins)]) for own, weights in found if own]
        if len(known) < len(self._weighted):
            return None
        return NextPeriod(lambda asked: sum(own.variance(asked * weights) ** 0.5 for own, weights in known) ** 2)

    def _heading(self) -> str:
        if self._only:
            return self._only.exhibit.heading
        sides = " and ".join(sorted({part.fit.basis for part in self._parts}, reverse=True))
        by = f", with the weights of {self._advice.calibration}" if self._advice and self._advice.calibration else ""
        return super()._heading().replace(f"on {self.basis}", f"on {sides}{by}", 1)

    def _tables(self) -> Tables:
        return {**({} if self._only else {"weights": weights_table(self)}), **super()._tables()}


def _notes_of(part: Part, reserves: Floats) -> list[Note]:
    """What is usual for a method on incurred claims is routine, unless that method makes most of the reserve."""
    fit, needs = part.fit, part.fit.fitted_by.needs if part.fit.fitted_by else ()
    usual = _ON_CASE_RESERVES if "incurred" in needs else ("negative-reserve",) * (fit.basis == "incurred")
    routine = usual if part.weights @ reserves <= reserves.sum() / 2 else ()
    return [replace(n, level="info") if n.code in routine else n for n in fit.notes if n.code not in _OF_THE_WHOLE]


def _errors(fit: Forecast) -> Floats:
    return np.array([se_between(fit, 0, end) for end in (fit.periods_per_year, None)], dtype=float)


def parts_of(fit: Forecast) -> Parts:
    return fit.capability(Parts) or Parts([Part(fit, np.ones(len(fit.origins)), 0.0)], {})


def weights_table(fit: Forecast) -> Table:
    found = parts_of(fit)
    typed = np.isin(np.arange(len(fit.origins)), list(found.typed))
    columns = [
        Column(part.label, part.label, part.weights * ~typed, "percent") for part in found.parts if part.weights.any()
    ]
    columns += [Column("typed", "Typed in", 1.0 * typed, "percent")] * bool(found.typed)
    return Table("Weights", [Column("origin", "Origin", fit.origins, "text"), *columns])

"""A selection as a method."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from runoff.core import checks
from runoff.core.arrays import Floats
from runoff.core.checks import Fixed
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, OptionError, Refusal, note_on, suggestion
from runoff.core.options import Option, declared, option
from runoff.methods.development.tail import inherited
from runoff.methods.hindcast import Hindcast, one_by_one
from runoff.methods.horizons import among_origins, rows_named
from runoff.methods.method import Method, adapted, changed
from runoff.methods.registry import DEFAULT, kind_of_choice, method_class, method_options, registered_methods
from runoff.methods.selection.choices import Selecting, Share, is_scope, scopes_of, weights_of
from runoff.methods.selection.result import Part, SelectionFit, label_of
from runoff.triangle.claims import BASES, Basis, Claims
from runoff.triangle.vintage import Vintage

if TYPE_CHECKING:
    from runoff.methods.recommended.advice import Advice

_BY_LEVEL = ("tail", "factors", "pattern")  # These rarely suit both paid and incurred.


def checked_options(options: Mapping[str, Any], key: str = "options") -> Fixed:
    known = method_options()
    for name in options.keys() - known.keys():
        raise OptionError("bad-option", f"<<{key}>> has no option {name}. {suggestion(name, list(known))}")
    return Fixed({name: _checked(known[name], value, name) for name, value in options.items()})


def _checked(declarations: list[Option], value: Any, key: str) -> Any:
    """Methods may declare one key differently. The first that takes the value gives it its form."""
    for one in declarations:
        with suppress(OptionError):
            return one.checked(value, key)
    return declarations[0].checked(value, key)


@dataclass(frozen=True, kw_only=True)
class Selection(Selecting, Method):
    """Weights by origin over any methods. Each of `options` goes to those of them that take it.

    Get one from `runoff.method`, with `select` or `ultimate`.
    """

    name, is_blend = "selection", True
    # A subclass that works out its own weights names its methods, and its defaults for their options.
    made_of: ClassVar[tuple[str, ...]] = ()
    usual: ClassVar[Mapping[str, Any]] = {}

    method: str | Method = option(DEFAULT, "For the origins that `select` does not name.", "METHOD")
    options: Mapping[str, Any] = option(Fixed(), "Options of the methods.", "mapping", checked_options)
    current_year: bool = option(False, "Add next year's origins, with the youngest origin's methods.")
    next_premium: float | None = option(None, "Premium of the next twelve months.", "X", checks.from_zero)

    def __post_init__(self) -> None:
        super().__post_init__()
        for choice in self.choices:
            kind_of_choice(choice)
        names = [*registered_methods(), *(kind_of_choice(choice).name for choice in self.choices)]
        for scope, own in (self.only or {}).items():
            for key in own.keys() & {"basis", *declared(Selecting)}:
                raise OptionError("bad-option", f"<<only>> cannot set {key}, which is for the whole selection.")
            if not is_scope(scope, names):
                raise OptionError("bad-option", f"<<only>> names {scope}. {suggestion(scope, [*BASES, *names])}")
        only = Fixed({scope: checked_options(own, "only") for scope, own in (self.only or {}).items()})
        object.__setattr__(self, "only", only or None)

    @property
    def choices(self) -> list[str | Method]:
        """Each share's method, and last the main one."""
        return [*(share.method for share in self.select), self.method]

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        has_rest = not any(share.origins.casefold() == "all" for share in self.select)
        used = [share.method for share in self.select if share.weight] + [self.method] * has_rest
        sides = [c.partition(":")[2] if isinstance(c, str) else c.basis or "" for c in used]
        return tuple(dict.fromkeys([*(n for c in used for n in kind_of_choice(c).needs), *filter(None, sides)]))

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults, those of the methods included."""
        own = super().given()
        return {**own.pop("options", {}), **own}

    def part(self, choice: str | Method, basis: Basis) -> Method:
        """One method with the choices that hold for it. `basis` is for one that names none."""
        kind, own = kind_of_choice(choice), choice.given() if isinstance(choice, Method) else {}
        named: Any = choice.partition(":")[2] if isinstance(choice, str) else choice.basis
        return kind.among(self._part(kind, named or basis) | own | {"basis": named or basis})

    def weights(self, claims: Claims) -> dict[Method, Floats]:
        """By origin, for each distinct method that has any."""
        return self._weighed(claims)[0]

    def _advise(self, claims: Claims, part: Callable[[str, Basis], Method]) -> Advice:
        raise NotImplementedError

    def _weighed(self, claims: Claims) -> tuple[dict[Method, Floats], Advice | None]:
        """A recommendation stands for its methods, which take this selection's options."""
        found, advised = dict[Method, Floats](), dict[Method, "Advice"]()
        by_share = weights_of(self.select, claims.triangle().origins)
        for choice, weights in zip(self.choices, by_share, strict=True):
            if weights.any():
                part = self.part(choice, self.basis_of(claims))
                if (side := part.basis_of(claims)) != part.basis and not _names_basis(choice):
                    part = self.part(choice, side)
                parts = [(part, weights)]
                if isinstance(part, Selection) and part.made_of:
                    advice = advised[part] = advised.get(part) or part._advise(claims, self.part)
                    parts = [
                        (one.method, weights * own)
                        for one, own in zip(advice.candidates, advice.weights.T, strict=True)
                    ]
                found |= {one: found.get(one, 0) + own for one, own in parts if own.any()}
        return found, next(iter(advised.values()), None)

    def fit(self, claims: Claims) -> SelectionFit:
        origins, (weights, advice) = claims.triangle().origins, self._weighed(claims)
        typed = _typed_rows(self.ultimate or {}, origins)
        coming = self._coming(weights, claims)
        ready = {one.method: one.fit for one in advice.candidates} if advice and not (self.select or coming) else {}
        parts = [
            Part(ready[method], weights[method], 0.0)
            if method in ready
            else self._fitted(method, claims, weights.get(method, np.zeros(len(origins))), coming.get(method, 0.0))
            for method in dict.fromkeys([*weights, *coming])
        ]
        notes = self._notes(list(weights), list(coming))
        return SelectionFit(self, claims, parts, typed, notes, advice.recommendation if advice else None)

    def _coming(self, weights: Mapping[Method, Floats], claims: Claims) -> dict[Method, float]:
        """Next year's origins take the youngest one's methods, as far as those can start from a premium."""
        if not self.current_year:
            return {}
        able = {one: float(own[-1]) for one, own in weights.items() if own[-1] and _has_next_year(one)}
        total = sum(able.values())
        return {one: own / total for one, own in able.items()} or {self.part(DEFAULT, self.basis_of(claims)): 1.0}

    def _fitted(self, method: Method, claims: Claims, weights: Floats, coming: float) -> Part:
        more: dict[str, Any] = {}
        if self.current_year and _has_next_year(method):
            more |= {"current_year": True, "next_premium": self.next_premium}
        if "for_origins" in declared(type(method)) and "for_origins" not in method.given():
            more["for_origins"] = claims.triangle().axes.origin_names(weights > 0)
        try:
            return Part(changed(method, **more).fit(claims), weights, coming)
        except Refusal as refusal:
            raise refusal.after(f"{label_of(method)}: ") if len(self.choices) > 1 else refusal from None

    def _notes(self, parts: list[Method], coming: list[Method]) -> list[Note]:
        ladder = declared(method_class(DEFAULT))
        notes = [
            note
            for part in parts
            for note in note_on(
                "choice-not-applied",
                f"Not applied to {part.name}: {{}}.",
                [f"<<{key}>>" for key in self.options if key in ladder and key not in declared(type(part))],
            )
        ]
        scopes = {scope for part in parts for scope in scopes_of(part.name, part.basis or "")}
        idle = [
            f"<<{key}>>"
            for key in self.options
            if key not in ladder and not any(key in declared(kind) for kind in (*map(type, parts), *self._advisers))
        ]
        idle += [f"<<only={scope}>>" for scope in self.only or () if scope not in scopes]
        notes += note_on("choice-not-applied", "No selected method takes {}.", idle, level="info")
        notes += note_on("choice-not-applied", "Not applied: {}, which no method there takes.", self._idle_only(parts))
        if self.next_premium is not None and not self.current_year:
            notes.append(Note("choice-not-applied", "<<next_premium>> has no effect without premium risk."))
        both = [
            f"<<{key}>>"
            for key in _BY_LEVEL
            if key in self.options and len({p.basis for p in parts if p.given().get(key) == self.options[key]}) > 1
            if not isinstance(self.options[key], str)
        ]
        advice = "<<only>> gives one of them its own."
        notes += note_on("shared-choice", "Paid and incurred take the same {}.", both, advice)
        if set(coming) - set(parts):
            notes.append(Note("next-year-by-chain-ladder", "Next year's origins follow chain ladder.", level="info"))
        return notes

    def _idle_only(self, parts: list[Method]) -> list[str]:
        return [
            f"<<only={scope}:{key}>>"
            for scope, own in (self.only or {}).items()
            if (kinds := [type(part) for part in parts if scope in scopes_of(part.name, part.basis or "")])
            for key in own
            if not any(key in declared(kind) for kind in (*kinds, *self._advisers))
        ]

    def _changed(self, **options: Any) -> Self:
        own = {key: value for key, value in options.items() if key in declared(type(self))}
        rest = {key: value for key, value in (dict(self.options) | options).items() if key not in own}
        return replace(self, **own, options={key: value for key, value in rest.items() if value is not None})

    def _part(self, kind: type[Method], basis: Basis) -> dict[str, Any]:
        options = {key: value for adviser in self._advisers for key, value in adviser.usual.items()}
        options |= self.method._part(kind, basis) if isinstance(self.method, Method) else {}
        options |= self._shared
        for scope in scopes_of(kind.name, basis):
            own = dict((self.only or {}).get(scope, {}))
            options = inherited(options, own)
            options |= own | {key: (*options.get(key, ()), *own[key]) for key in own if key.startswith("exclude")}
        return {key: value for key, value in options.items() if key in declared(kind)}

    @property
    def _advisers(self) -> list[type[Selection]]:
        kinds = dict.fromkeys(map(kind_of_choice, self.choices))
        return [kind for kind in kinds if issubclass(kind, Selection) and kind.made_of]

    @cached_property
    def _shared(self) -> dict[str, Any]:
        given = self.given()
        return {key: given[key] for key in given if key not in declared(Selection) or key in declared(Method)}

    def _without_misfits(self, claims: Claims) -> tuple[Self, list[OptionError]]:
        """Weights keep the origins that these claims have. Typed ultimates are never dropped."""
        origins, misfits, options = claims.triangle().origins, dict[object, OptionError](), dict(self.options)
        done, choices = set[str](), [*self.choices, *(name for adviser in self._advisers for name in adviser.made_of)]
        for kind in dict.fromkeys(own for own in map(kind_of_choice, choices) if own not in self._advisers):
            fitting, own = kind.among(self.options)._without_misfits(claims)
            misfits |= {misfit.cells: misfit for misfit in own}
            options |= {key: getattr(fitting, key) for key in {misfit.cells[0] for misfit in own} - done}
            done |= {misfit.cells[0] for misfit in own}
        select = []
        for share in self.select:
            kept, unknown = among_origins({share.origins: share}, origins, "select")
            misfits |= {misfit.cells: misfit for misfit in unknown}
            select += [share._replace(origins=span) for span in kept]
        return (changed(self, select=select, **options) if misfits else self), list(misfits.values())

    def _hindcast(self, vintage: Vintage) -> Hindcast:
        needs = (*self.needs, *["incurred"] * bool(self._advisers))
        return one_by_one(vintage, lambda claims: self._as_then(claims, vintage).fit(claims), needs)

    def _as_then(self, claims: Claims, vintage: Vintage) -> Selection:
        """Weights go back with the valuation, by as many origins as it takes for those named to exist."""
        if self._advisers and not self.select:
            return replace(self._without_misfits(claims)[0], ultimate=None)
        today, then = vintage.today[vintage.positions[0]].triangle().origins, claims.triangle().origins
        spans = [rows_named(share.origins, today, "select") for share in self.select]
        named = [rows[-1] for rows, share in zip(spans, self.select, strict=True) if share.origins.casefold() != "all"]
        first = today.index(then[0]) + max(max(named, default=0) - today.index(then[-1]), 0)
        select = [
            share._replace(origins=_span(then, kept))
            for share, rows in zip(self.select, spans, strict=True)
            if (kept := range(max(rows.start - first, 0), min(rows.stop - first, len(then))))
        ]
        parts = replace(self, select=select, ultimate=None, only=self.only).weights(claims)
        shares = [
            Share(origin, _soft(method, claims), float(weight))
            for method, weights in parts.items()
            for origin, weight in zip(then, weights, strict=True)
            if weight
        ]
        return Selection(select=shares, basis=self.basis)


def _soft(method: Method, claims: Claims) -> Method:
    """At a past valuation a cell may not exist yet, and an origin may have been given no prior."""
    method = adapted(method, claims)[0]
    return changed(method, for_origins=()) if "for_origins" in declared(type(method)) else method


def _span(origins: tuple[str, ...], rows: range) -> str:
    return f"{origins[rows[0]]}..{origins[rows[-1]]}"


def _names_basis(choice: str | Method) -> bool:
    return ":" in choice if isinstance(choice, str) else choice.basis is not None


def _has_next_year(method: Method) -> bool:
    return "current_year" in declared(type(method))


def _typed_rows(ultimates: Mapping[str, float], origins: tuple[str, ...]) -> dict[int, float]:
    found: dict[int, float] = {}
    for name, value in ultimates.items():
        if len(rows := rows_named(name, origins, "ultimate")) > 1:
            raise OptionError("bad-option", f"<<ultimate>> is for one origin at a time, and {name} is several.")
        if found.setdefault(rows[0], value) != value:
            raise OptionError("bad-option", f"<<ultimate>> names origin {origins[rows[0]]} twice.")
    return found


def advice_of(method: Method, claims: Claims) -> Advice | None:
    return as_selection(method)._weighed(claims)[1]


def as_selection(method: Method) -> Selection:
    """Any method is the selection that gives it all the weight."""
    if isinstance(method, Selection):
        return method
    own = {key: value for key, value in method.given().items() if key in ("basis", "current_year", "next_premium")}
    return Selection(method=type(method).among({k: v for k, v in method.given().items() if k not in own}), **own)

"""The entry point of portfolios."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, Unpack, cast

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.keys import Key, key_name
from runoff.core.notes import Note, OptionError, Refusal, listed
from runoff.core.results import Refused
from runoff.methods.chain_ladder.fit import FitOptions
from runoff.methods.chain_ladder.premium import next_year
from runoff.methods.choices import Selection, checked_number
from runoff.methods.correlation import prescribed
from runoff.methods.forecast import origin_weights
from runoff.methods.linear.coupling import Coupling
from runoff.methods.linear.engine import Engine
from runoff.methods.linear.line import PATTERN_OPTIONS, Line, ready_line
from runoff.methods.linear.result import Mix, Portfolio
from runoff.methods.linear.views import LineFit
from runoff.triangle.book import Book, as_book
from runoff.triangle.calendar import GRAIN_NAMES
from runoff.triangle.triangle import Triangle

METHODS = ("chain-ladder", "eclrm", "additive", "bornhuetter-ferguson", "cape-cod", "benktander")

Entry = tuple[Key, Line] | Refused


def portfolio(
    lines: Mapping[str, Line | Triangle] | Book | Triangle | Line,
    *,
    method: str | Mapping[str, str] = "chain-ladder",
    incurred: Book | Triangle | None = None,
    loss_ratio: float | Mapping[str, float] | None = None,
    weights: Mapping[str, float | Mapping[Any, float]] | None = None,
    last_correlation: str = "zero",
    repair: bool = False,
    current_year: bool = False,
    correlation: Any = None,
    model_error: float | None = None,
    **options: Unpack[FitOptions],
) -> Portfolio:
    """Fit lines together, and estimate their dependence (Dahms 2014).

    Args:
        lines: a book, or `Line` objects by name for any mix and for methods of your own.
        method: for triangles: one name, or one for each line. Volumes are the premium that was read.
        incurred: for ECLRM, and for "METHOD:incurred"; `lines` is then paid.
        loss_ratio: for Bornhuetter-Ferguson and Benktander.
        weights: by line, a number or numbers by origin; whatever is not named has weight 1.
        last_correlation: where a step has too few cells: "zero", or "carry" that of the step before.
        repair: make each step's covariances positive semi-definite.
        current_year: add next year's origins from the premium, for premium risk.
        correlation: a prescribed matrix, or one number, to set beside the estimate.
        model_error: a standard deviation as a share of the reserve, shown separately.
        options: those of `chain_ladder`, for the lines given as triangles.
    """
    next_premium = options.pop("next_premium", None)
    if isinstance(lines, Line):
        lines = {key_name(lines._triangle.key): lines}
    given: dict[str, Line] = {}
    if isinstance(lines, Mapping):
        given = {str(name): line for name, line in lines.items() if isinstance(line, Line)}
        triangles = {str(name): line._triangle if isinstance(line, Line) else line for name, line in lines.items()}
        lines = Book(replace(as_book(t, "portfolio")[0], _key={"line": name}) for name, t in triangles.items())
    book = as_book(lines, "portfolio")
    ready = ReadyLines(book, None if incurred is None else as_book(incurred, "portfolio"), method, loss_ratio, options)
    entries = [(s.key, given[name]) if (name := key_name(s.key)) in given else ready.entry(s) for s in book]
    return couple(entries, weights, last_correlation, repair, current_year, next_premium, correlation, model_error)


def by_line(given: Any, names: Sequence[str], option: str, default: Any = None) -> Callable[[str], Any]:
    """One value for all lines, or a mapping by name in which "" stands for all others."""
    if not isinstance(given, Mapping):
        return lambda name: given
    if unknown := {str(name) for name in given} - {"", *names}:
        raise OptionError(
            "unknown-segment", f"{option} names {listed(sorted(unknown))}, but the lines are {listed(names, 12)}."
        )
    named = {str(name): value for name, value in given.items()}
    return lambda name: named.get(name, named.get("", default))


class ReadyLines:
    """Turns a book's triangles into lines of the ready methods."""

    def __init__(self, book: Book, incurred: Book | None, method: Any, loss_ratio: Any, options: FitOptions) -> None:
        names = [key_name(key) for key in book.keys()]  # noqa: SIM118
        self.method, self.loss_ratio = (
            by_line(method, names, "--method", "chain-ladder"),
            by_line(loss_ratio, names, "--loss-ratio"),
        )
        self.incurred, self.options = incurred, options
        self.selection = Selection.checked(
            options.get("exclude", ()), options.get("exclude_diagonal", ()), options.get("last"), options.get("factors")
        )
        self.selection.apply(book._stacks)
        self.all_plain = all(self.method(name).partition(":")[0] in ("eclrm", "additive") for name in names)
        self._names = names

    def _incurred_of(self, paid: Triangle, incurred: Book) -> Triangle:
        """By key. A lone triangle also serves the one line that needs it, unless its key is another line's."""
        name, theirs = key_name(paid.key), [key_name(segment.key) for segment in incurred]
        if name in theirs:
            return incurred[theirs.index(name)]
        needing = [
            n
            for n in self._names
            if self.method(n).partition(":")[0] == "eclrm" or self.method(n).endswith(":incurred")
        ]
        if len(theirs) == len(needing) == 1 and theirs[0] not in self._names:
            return incurred[0]
        raise Refusal("mismatch", "There is no incurred triangle with this key.")

    def entry(self, segment: Triangle | Refused) -> Entry:
        try:
            return (segment.key, self._line(segment)) if isinstance(segment, Triangle) else segment
        except OptionError:
            raise
        except Refusal as refusal:
            return Refused(segment.key, refusal, segment.notes)

    def _line(self, data: Triangle) -> Line:
        name = key_name(data.key)
        method, _, side = self.method(name).partition(":")
        if method not in METHODS or side not in ("", "paid", "incurred"):
            raise OptionError("bad-option", f"--method must be one of {', '.join(METHODS)}, not {self.method(name)}.")
        fitting, notes = self.selection.fitting(data)
        options: dict[str, Any] = {**self.options, **fitting}
        if method in ("eclrm", "additive") and not self.all_plain and any(map(options.get, PATTERN_OPTIONS)):
            options = {option: value for option, value in options.items() if option not in PATTERN_OPTIONS}
            notes.append(Note("choice-not-applied", f"Tails, selected factors and patterns do not apply to {method}."))
        if method == "eclrm" or side == "incurred":
            if self.incurred is None:
                raise OptionError("bad-option", f"--method {self.method(name)} needs --incurred.")
            incurred = self._incurred_of(data, self.incurred)
            if method == "eclrm":
                return _noted(Line.eclrm(data, incurred, **options), notes)
            data, options["paid"] = replace(incurred, _premium=incurred._premium or data._premium), data
        if (
            data.status == "empty"
            and method != "chain-ladder"
            and data._premium
            and not (np.asarray(data.premium) > 0).any()
        ):
            return Line.chain_ladder(data)
        return _noted(ready_line(method, data, self.loss_ratio(name), **options), notes)


def _noted(line: Line, notes: list[Note]) -> Line:
    return replace(line, notes=(*line.notes, *notes))


def _check_calendars(triangles: Mapping[str, Triangle]) -> None:
    aspects: dict[str, Callable[[Triangle], str]] = {
        "grains": lambda t: (
            f"origins by {GRAIN_NAMES[t.axes.origin_months]} and development by {GRAIN_NAMES[t.axes.dev_months]}"
        ),
        "valuation dates": lambda t: t.valuation,
        "first ages": lambda t: (
            f"{t.axes.first_age} months, on origins that start in month {t.axes.starts[0] % t.axes.origin_months + 1}"
        ),
    }
    for aspect, describe in aspects.items():
        groups: dict[str, list[str]] = {}
        for name, triangle in triangles.items():
            groups.setdefault(describe(triangle), []).append(name)
        if len(groups) > 1:
            found = "; ".join(f"{listed(names)}: {what}" for what, names in groups.items())
            message = (
                f"The lines have different {aspect}. {found}. Bring them to one by --grain or --as-of, or choose "
                "by --where."
            )
            raise Refusal("mixed-calendars", message, triangles)


def couple(
    entries: Sequence[Entry],
    weights: Mapping[str, Any] | None = None,
    last_correlation: str = "zero",
    repair: bool = False,
    current_year: bool = False,
    next_premium: Any = None,
    correlation: Any = None,
    model_error: float | None = None,
) -> Portfolio:
    if last_correlation not in ("zero", "carry"):
        raise OptionError("bad-option", f"--last-correlation must be zero or carry, not {last_correlation}.")
    if model_error is not None and checked_number(model_error, "--model-error", zero=True) > 1:
        raise OptionError("bad-option", f"--model-error is a share of the reserve, such as 0.05, not {model_error:g}.")
    if next_premium is not None and not current_year:
        raise OptionError("bad-option", "--next-premium needs --premium (in Python, current_year=True).")
    names = [key_name(entry.key if isinstance(entry, Refused) else entry[0]) for entry in entries]
    _check_calendars({n: e[1]._triangle for n, e in zip(names, entries, strict=True) if not isinstance(e, Refused)})
    premium_of, weight_of = (
        by_line(next_premium, names, "--next-premium"),
        by_line(weights or {}, names, "--weight", 1.0),
    )
    carry = last_correlation == "carry"

    def fitted(name: str, entry: Entry) -> LineFit | Refused:
        if isinstance(entry, Refused):
            return entry
        key, line = entry
        try:
            if min(line._triangle.cells.shape) < 2 and line.method in ("own", "eclrm", "additive"):
                raise Refusal(
                    "too-small", "The triangle is too small: it needs two origins and two development periods."
                )
            premium = checked_number(premium_of(name), "--next-premium", zero=True)
            coming = next_year(line._triangle, premium) if current_year else None
            if current_year and coming is None:
                raise OptionError("no-premium", f"Current-year risk needs a premium, and {name} was read without one.")
            return LineFit(Coupling([Engine(line, coming)], carry=carry, repair=repair), key)
        except Refusal as refusal:
            if isinstance(refusal, OptionError) or refusal.code in ("looks-ahead", "not-linear"):
                raise
            return Refused(key, refusal, line.notes)

    lines = [fitted(name, entry) for name, entry in zip(names, entries, strict=True)]
    fits = [line for line in lines if isinstance(line, LineFit)]
    if not fits:
        reasons = [f"{name}: {cast(Refused, line).refusal}" for name, line in zip(names, lines, strict=True)]
        if len(lines) == 1:
            raise cast(Refused, lines[0]).refusal
        raise Refusal("no-line", "\n".join(["The portfolio has no line with an answer.", *reasons[:12]]))
    mix = Mix(
        [_weights(fit, weight_of(key_name(fit.key))) for fit in fits],
        repair,
        None if correlation is None else prescribed(correlation, [key_name(fit.key) for fit in fits]),
        model_error,
    )
    return Portfolio(lines, Coupling([fit._engine for fit in fits], carry=carry, repair=repair), mix)


def _weights(fit: LineFit, given: Any) -> Floats:
    labels = fit._all_origins
    if isinstance(given, Real):
        given = dict.fromkeys(labels, given)
    if not isinstance(given, Mapping):
        raise OptionError("bad-weight", f"The weight of {key_name(fit.key)} must be a number or a mapping by origin.")
    named = {origin: weight for origin, weight in given.items() if origin != ""}
    rest = given.get("", 1.0)
    return origin_weights({**dict.fromkeys(labels, rest), **named}, labels)

"""An actuary's choices, checked once and then laid over each triangle's labels."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Mask
from runoff.core.notes import Note, OptionError, listed
from runoff.triangle.axes import Axes, span_text
from runoff.triangle.book import Stack
from runoff.triangle.calendar import When
from runoff.triangle.triangle import Triangle

Exclusion = str | int | tuple[object, object]

CURVES = ("exponential", "inverse-power")
SIGMA_RULES = ("mack", "log-linear")
MOST_TAIL_STEPS = 1200


def checked_number(value: Any, option: str, *, zero: bool = False, words: Sequence[str] = ()) -> Any:
    """A positive number, one of `words`, or None."""
    if value is None or (isinstance(value, str) and value in words):
        return value
    try:
        number = float(value) if isinstance(value, str | Real) and not isinstance(value, bool) else math.nan
    except ValueError:
        number = math.nan
    if not (0 < number < 1e100 or (zero and number == 0)):
        wanted = ", ".join(words) + " or " * bool(words) + ("a number from 0 on" if zero else "a positive number")
        raise OptionError("bad-option", f"{option} must be {wanted}, not {value}.")
    return number


def checked_count(value: Any, option: str, most: int = 10**9, least: int = 1) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or not least <= int(value) <= most:
        raise OptionError("bad-option", f"{option} must be a whole number from {least} to {most:,}, not {value}.")
    return int(value)


def _several(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


@dataclass(frozen=True)
class Tail:
    """A given factor or the name of a decay curve, and its uncertainty where given."""

    factor: float | str
    sigma: float | None
    se: float | None
    steps: int


def checked_tail(tail: float | str | None, sigma: float | None, se: float | None, steps: int) -> Tail | None:
    if tail is None:
        if sigma is not None or se is not None or steps != 1:
            raise OptionError("bad-option", "--tail-sigma, --tail-se and --tail-steps need --tail.")
        return None
    return Tail(
        checked_number(tail, "--tail", words=CURVES),
        checked_number(sigma, "--tail-sigma", zero=True),
        checked_number(se, "--tail-se", zero=True),
        checked_count(steps, "--tail-steps", MOST_TAIL_STEPS),
    )


class Chosen(NamedTuple):
    """For one stack: the link ratios that count, selected factors (else NaN), and what to say of it."""

    used: Mask
    factors: Floats
    notes: list[Note]


@dataclass(frozen=True)
class Selection:
    """Which link ratios to leave out and which factors to replace, by the file's own labels."""

    exclude: tuple[Exclusion, ...] = ()
    diagonals: tuple[When, ...] = ()
    last: int | None = None
    factors: Mapping[Any, float] = field(default_factory=dict)

    @classmethod
    def checked(
        cls,
        exclude: Iterable[Exclusion] | str = (),
        diagonals: Iterable[When] | When = (),
        last: int | None = None,
        factors: Mapping[Any, float] | None = None,
    ) -> Selection:
        if factors is not None and not isinstance(factors, Mapping):
            raise OptionError("bad-option", "factors must map the age at which a step starts to its factor.")
        return cls(
            _several(exclude),
            _several(diagonals),
            None if last is None else checked_count(last, "--last"),
            {age: checked_number(f, f"--factor {age}") for age, f in (factors or {}).items()},
        )

    def apply(self, stacks: Sequence[Stack]) -> list[Chosen]:
        """A choice that fits no segment is an error; one that misses only some is a note on those."""
        chosen: list[Chosen] = []
        misses: list[list[OptionError]] = []
        for stack in stacks:
            known = ~np.isnan(stack.cells)
            missed: list[OptionError] = []
            chosen.append(self._on(stack.axes, known[..., :-1] & known[..., 1:], missed))
            misses.append(missed)
        for error in misses[0] if misses else ():
            if all(any(other.cells == error.cells for other in missed) for missed in misses):
                raise error
        for choice, missed in zip(chosen, misses, strict=True):
            choice.notes.extend(map(_not_applied, missed))
        return chosen

    def fitting(self, triangle: Triangle) -> tuple[dict[str, Any], list[Note]]:
        """As options, those choices that this triangle has cells for; and notes on the others."""
        known, missed = ~np.isnan(triangle.cells), list[OptionError]()
        self._on(triangle.axes, known[:, :-1] & known[:, 1:], missed)
        absent = {error.cells[0] for error in missed}
        options = {
            "exclude": [item for item in self.exclude if f"--exclude {_name(item)}" not in absent],
            "exclude_diagonal": [when for when in self.diagonals if f"--exclude-diagonal {when}" not in absent],
            "factors": {age: f for age, f in self.factors.items() if f"--factor {age}" not in absent},
        }
        return options, list(map(_not_applied, missed))

    def _on(self, axes: Axes, observed: Mask, missed: list[OptionError]) -> Chosen:
        used, factors = observed.copy(), np.full(observed.shape[-1], np.nan)
        anywhere = observed.any(axis=tuple(range(observed.ndim - 2)))
        done: list[str] = []
        if self.last is not None:
            used &= observed[..., ::-1, :].cumsum(axis=-2)[..., ::-1, :] <= self.last
            done.append(f"all but the last {self.last} of each step")

        def leave_out(option: str, name: str, find: Callable[[Any, Axes], Mask], item: Any) -> None:
            try:
                ratios = find(item, axes) & anywhere
                if not ratios.any():
                    raise LookupError("the triangle has no such link ratio")
            except LookupError as reason:
                missed.append(OptionError("unknown-cell", f"{option}: {reason}.", [option]))
            else:
                used[..., ratios] = False
                done.append(name)

        for item in self.exclude:
            leave_out(f"--exclude {_name(item)}", _name(item), _ratios_named, _name(item))
        for when in self.diagonals:
            leave_out(f"--exclude-diagonal {when}", f"the diagonal {when}", _ratios_ending, when)
        for age, factor in self.factors.items():
            step = axes.column(str(age).partition("-")[0])
            if step is None or step == len(factors):
                starts = f"steps start at {span_text(axes.ages[:-1])}" if len(factors) else "there is no step"
                missed.append(OptionError("unknown-step", f"--factor {age}: {starts}.", [f"--factor {age}"]))
            else:
                factors[step] = factor
        notes = [Note("excluded", f"Link ratios left out: {listed(done, 12)}.", tuple(done))] if done else []
        return Chosen(used, factors, notes)


def _name(item: Exclusion) -> str:
    return ":".join(map(str, item)) if isinstance(item, tuple | list) else str(item)


def _not_applied(error: OptionError) -> Note:
    return Note("choice-not-applied", f"Not applied here. {error}")


def _ratios_named(name: str, axes: Axes) -> Mask:
    origin, _, age = (name, "", "*") if axes.row(name) is not None or ":" not in name else name.rpartition(":")
    row = axes.row(origin)
    if row is None:
        raise LookupError(f"there is no origin {origin}; the origins are {span_text(axes.origins)}")
    cells = np.zeros(axes.shape, dtype=bool)
    if age.strip() == "*":
        cells[row] = True
    elif (column := axes.column(age, row)) is not None:
        cells[row, column] = True
    else:
        raise LookupError(f"there is no development period {age}; they are {span_text(axes.ages)}")
    return cells[:, :-1]


def _ratios_ending(when: When, axes: Axes) -> Mask:
    after, until = axes.span(when, "--exclude-diagonal")
    ends = axes.valuations[:, 1:]
    return (ends > after) & (ends <= until)

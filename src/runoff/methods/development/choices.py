"""An actuary's choices of link ratios and factors, laid over a triangle's labels."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from runoff.core import checks
from runoff.core.arrays import Floats, Mask
from runoff.core.notes import Note, OptionError, listed
from runoff.triangle.axes import Axes, span_text
from runoff.triangle.calendar import When

T = TypeVar("T")
# One value for all steps, or values by the age at which a step starts, with `OTHERS` for the steps not named.
ByStep: TypeAlias = T | Mapping[str, T]
OTHERS = "all"


class Chosen(NamedTuple):
    """For one stack: the link ratios that count, selected factors (else NaN), and what to say of it.

    Each misfit's `cells` are the option's key and the item that names nothing here.
    """

    used: Mask
    factors: Floats
    notes: list[Note]
    misfits: list[OptionError]
    excluded: Mask  # by name
    pool: Mask  # those among which the latest, highest and lowest are counted
    window: Mask  # the latest ratios, with those that are excluded
    spared: Mask  # these count in sigma, even if not in the factor
    power: Floats  # alpha by step, and then that of a tail


def by_step(each: checks.Check) -> checks.Check:
    """One value, a mapping by age, or texts such as "simple" and "12=volume"."""

    def check(value: Any, key: str) -> Any:
        if isinstance(value, Mapping):
            items = list(value.items())
        else:
            items = [one.rpartition("=")[::2] if isinstance(one, str) else ("", one) for one in checks.several(value)]
        found: dict[str, Any] = {}
        for label, given in items:
            age = str(label).strip() or OTHERS
            own = each(given.strip() if isinstance(given, str) else given, key if age == OTHERS else f"{key}={age}")
            if found.setdefault(age, own) != own:
                which = (
                    "all steps. Name a step by its age, as in 12="
                    if age == OTHERS
                    else f"step {age}: {found[age]} and "
                )
                raise OptionError("bad-option", f"<<{key}>> has two values for {which}{own}.")
        if not found:
            raise checks.wrong(key, "a value, or values by the age at which a step starts", "nothing")
        return found[OTHERS] if found.keys() == {OTHERS} else checks.Fixed(found)

    return check


def on_steps(given: ByStep[T], default: T, axes: Axes, key: str, misfits: list[OptionError]) -> list[T]:
    """The value of each step, and then the one for all. An age that starts no step is added to `misfits`."""
    named = dict(given) if isinstance(given, Mapping) else {OTHERS: given}
    values = [named.pop(OTHERS, default)] * len(axes.ages)
    for step, value in steps_named(named, axes, key, misfits).items():
        values[step] = value
    return values


def steps_named(by_age: Mapping[str, T], axes: Axes, key: str, misfits: list[OptionError]) -> dict[int, T]:
    found: dict[int, T] = {}
    for age, value in by_age.items():
        if (step := step_from(axes, age)) is None:
            misfits.append(no_such_step(axes, key, age))
        elif found.setdefault(step, value) != value:
            checks.overridden(key, f" for step {axes.step_names()[step]}")
            found[step] = value
    return found


def worded(given: ByStep[Any], words: str) -> list[str]:
    """Such as "the highest 1 in the step from 12", for each value."""
    if not isinstance(given, Mapping):
        return [f"{words.format(given)} in each step"]
    places = {age: "each other step" if age == OTHERS else f"the step from {age}" for age in given}
    return [f"{words.format(given[age])} in {places[age]}" for age in sorted(given, key=OTHERS.__eq__)]


def link_ratios_in(cells: Floats) -> Mask:
    known = ~np.isnan(cells)
    return known[..., :-1] & known[..., 1:]


def observed_in(axes: Axes, cells: Floats) -> Mask:
    return link_ratios_in(cells) & axes.whole[:, 1:]


def latest(pool: Mask, count: int | Sequence[int]) -> Mask:
    """The cells that fewer than so many of the pool follow in their step."""
    found: Mask = pool[..., ::-1, :].cumsum(axis=-2)[..., ::-1, :] - pool < np.asarray(count)
    return found


def choose(
    axes: Axes,
    cells: Floats,
    exclude: Sequence[str] = (),
    exclude_diagonal: Sequence[When] = (),
    last: ByStep[int] | None = None,
    selected: Mapping[str, float] | None = None,
    *,
    after_exclusions: bool = False,
) -> Chosen:
    observed = observed_in(axes, cells)
    used, factors = observed.copy(), np.full(observed.shape[-1], np.nan)
    done, misfits = list[str](), list[OptionError]()
    if last is not None:
        done += (
            worded(last, "all but the last {}")
            if isinstance(last, Mapping)
            else [f"all but the last {last} of each step"]
        )

    def leave_out(key: str, item: Any, find: Callable[[Any, Axes], Mask], name: str) -> None:
        try:
            ratios = find(item, axes) & observed.any(axis=tuple(range(observed.ndim - 2)))
            if not ratios.any():
                raise LookupError("the triangle has no such link ratio")
        except LookupError as reason:
            misfits.append(OptionError("unknown-cell", f"<<{key}={item}>>: {reason}.", [key, str(item)]))
        else:
            used[..., ratios] = False
            done.append(name)

    for item in exclude:
        leave_out("exclude", item, _ratios_named, item)
    for when in exclude_diagonal:
        leave_out("exclude_diagonal", when, _ratios_ending, f"the diagonal {when}")
    excluded, pool, window = observed & ~used, used if after_exclusions else observed, observed
    if last is not None:
        window = observed & latest(pool, on_steps(last, len(axes.origins), axes, "last", misfits)[:-1])
    for step, factor in steps_named(selected or {}, axes, "factors", misfits).items():
        factors[step] = factor
    keys = [
        key for key, given in (("exclude", exclude), ("exclude_diagonal", exclude_diagonal), ("last", last)) if given
    ]
    notes = (
        [Note("excluded", f"Link ratios left out: {listed(done, 12)}.", tuple(done), level="info", options=tuple(keys))]
        if done
        else []
    )
    if last is not None and (window == observed).all():
        limit = "<<last>> allows" if isinstance(last, Mapping) else f"<<last={last}>>"
        notes.append(Note("choice-not-applied", f"No step has more link ratios than {limit}.", level="info"))
    spared, power = np.zeros_like(used), np.ones(len(axes.ages))
    return Chosen(used & window, factors, notes, misfits, excluded, pool, window, spared, power)


def step_from(axes: Axes, age: object) -> int | None:
    """By the age at which it starts, or by its two ages, as in 12-24."""
    start, dash, end = str(age).partition("-")
    column = axes.column(start)
    if column is None or column == len(axes.ages) - 1 or (dash and axes.column(end.lstrip(">")) != column + 1):
        return None
    return column


def no_such_step(axes: Axes, key: str, age: object) -> OptionError:
    starts = f"steps start at {span_text(axes.ages[:-1])}" if len(axes.ages) > 1 else "there is no step"
    starts += "; name one at a time" * (not str(age).isdecimal())
    return OptionError("unknown-step", f"<<{key}={age}>>: {starts}.", [key, str(age)])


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
    after, until = axes.span(when, "exclude_diagonal")
    ends = axes.valuations[:, 1:]
    return (ends > after) & (ends <= until)

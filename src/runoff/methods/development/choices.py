"""An actuary's choices of link ratios and factors, laid over a triangle's labels."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Mask
from runoff.core.notes import Note, OptionError, listed
from runoff.triangle.axes import Axes, span_text
from runoff.triangle.calendar import When


class Chosen(NamedTuple):
    """For one stack: the link ratios that count, selected factors (else NaN), and what to say of it.

    Each misfit's `cells` are the option's key and the item that names nothing here.
    """

    used: Mask
    factors: Floats
    notes: list[Note]
    misfits: list[OptionError]


def link_ratios_in(cells: Floats) -> Mask:
    known = ~np.isnan(cells)
    return known[..., :-1] & known[..., 1:]


def choose(
    axes: Axes,
    cells: Floats,
    exclude: Sequence[str] = (),
    exclude_diagonal: Sequence[When] = (),
    last: int | None = None,
    selected: Mapping[str, float] | None = None,
) -> Chosen:
    observed = link_ratios_in(cells) & axes.whole[:, 1:]
    used, factors = observed.copy(), np.full(observed.shape[-1], np.nan)
    done, misfits = list[str](), list[OptionError]()
    if last is not None:
        used &= observed[..., ::-1, :].cumsum(axis=-2)[..., ::-1, :] <= last
        done.append(f"all but the last {last} of each step")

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
    for age, factor in (selected or {}).items():
        if (step := step_from(axes, age.partition("-")[0])) is None:
            misfits.append(no_such_step(axes, "factors", age))
        else:
            factors[step] = factor
    keys = [
        key for key, given in (("exclude", exclude), ("exclude_diagonal", exclude_diagonal), ("last", last)) if given
    ]
    notes = (
        [Note("excluded", f"Link ratios left out: {listed(done, 12)}.", tuple(done), level="info", options=tuple(keys))]
        if done
        else []
    )
    if last is not None and observed.sum(axis=-2).max(initial=0) <= last:
        notes.append(Note("choice-not-applied", f"No step has more link ratios than <<last={last}>>.", level="info"))
    return Chosen(used, factors, notes, misfits)


def step_from(axes: Axes, age: object) -> int | None:
    column = None if age is None else axes.column(age)
    return None if column == len(axes.ages) - 1 else column


def no_such_step(axes: Axes, key: str, age: object) -> OptionError:
    starts = f"steps start at {span_text(axes.ages[:-1])}" if len(axes.ages) > 1 else "there is no step"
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

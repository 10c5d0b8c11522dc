"""A last diagonal that was taken early, such as 30 September after year ends."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Ints
from runoff.core.notes import Note, OptionError, Refusal
from runoff.reading.cells.labels import period_of
from runoff.reading.triangles.ways import Unsettled, as_of_way
from runoff.triangle.axes import Axes
from runoff.triangle.calendar import When


class ShortDiagonal(NamedTuple):
    """It was `taken` before it was `due`, on a grid of `step` months."""

    taken: int
    due: int
    step: int


def off_the_grid(valuations: Ints, longest: int, least: int = 3) -> ShortDiagonal | None:
    """The last of at `least` so many valuations, if it leaves the grid of the others."""
    dates = np.unique(valuations)
    if len(dates) < least:
        return None
    step, taken = period_of(dates[:-1], longest), int(dates[-1])
    lacking = int(dates[0] - taken) % step
    return ShortDiagonal(taken, taken + lacking, step) if lacking else None


def whole_ones(valuations: Ints, longest: int) -> Ints:
    """Without a last one that is off the grid."""
    return valuations[valuations < valuations.max()] if off_the_grid(valuations, longest) else valuations


def stated_valuation(calendar: Axes, last_diagonal: When) -> int:
    if not calendar.dated:
        raise OptionError("bad-option", "<<last_diagonal>> is a date, but the origins are merely numbered.")
    return calendar.span(last_diagonal, "last_diagonal")[1]


def not_comparable(calendar: Axes, short: ShortDiagonal) -> Refusal:
    taken, due, step = short
    return Unsettled.of(
        "short-diagonal",
        f"The last diagonal, at {calendar.valuation_label(taken)}, is off the {step}-month steps of the others, and "
        "the labels do not show where it belongs.",
        [as_of_way(calendar, due - step, "Give {} to leave it out.")],
    )


def settled(axes: Axes, end: int, last_diagonal: When | None, *, cut: bool) -> tuple[Axes, list[Note]]:
    """The axes of cells that reach the valuation `end`: short only if their own last diagonal is."""
    if axes.cut_short is not None and not axes.cut_short < end < axes.cut_short + axes.dev_months:
        axes = replace(axes, cut_short=None)
    valued_at, notes = axes.valuation_label(end), []
    if axes.cut_short is not None:
        covered = axes.dev_months - (end - axes.cut_short)
        message = (
            f"The last diagonal, at {valued_at}, covers {covered} of {axes.dev_months} months. It stands in the "
            "columns that it has yet to reach, and its link ratios are not comparable with the others."
        )
        notes.append(Note("short-diagonal", message, advice="Finer data give a surer reserve."))
    if last_diagonal is not None:
        late = axes.true_valuation(end) - stated_valuation(axes, last_diagonal)
        if late > 0:
            raise Refusal(
                "not-last-diagonal",
                f"<<last_diagonal={last_diagonal}>> is not the date of the last diagonal, which the labels put at "
                f"{valued_at}. <<as_of>> cuts later cells.",
            )
        if late < 0:
            message = f"<<last_diagonal={last_diagonal}>> has no effect: the cells end earlier, at {valued_at}."
            notes.append(Note("unused-option", message, level="info" if cut else "warning"))
    return axes, notes

"""A last diagonal that was taken early, such as 30 September after year ends."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Ints, ratio
from runoff.core.notes import Note, OptionError, Refusal
from runoff.reading.cells.labels import period_of
from runoff.reading.triangles.ways import Unsettled, as_of_way
from runoff.triangle.axes import Axes
from runoff.triangle.calendar import When

# A diagonal looks short below these: its first cell over the least of the three before, its movement over that
# expected, and its shortfall in standard errors. About 1% of whole diagonals in Schedule P look so.
_FIRST_CELL, _MOVEMENT, _SCORE = 0.75, 0.9, -1.5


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


def looks_short_notes(cells: Floats, axes: Axes, end: int) -> list[Note]:
    """Lags do not show that the last diagonal was taken early, but the amounts may."""
    if len(cells) < 5 or axes.cut_short is not None or not axes.dated or not 1 < axes.dev_months == axes.origin_months:
        return []
    *earlier, first = cells[-4:, 0].tolist()
    if not 0 < first < _FIRST_CELL * min(earlier) or axes.valuations[-1, 0] != end:
        return []
    start, moved, dates = cells[:, :-1], np.diff(cells), axes.valuations[:, 1:]
    past, last = ((start > 0) & ~np.isnan(moved) & when for when in (dates < end, dates == end))
    base, grown, now, actual = (np.where(at, part, 0).sum(axis=0) for at in (past, last) for part in (start, moved))
    count, growth = past.sum(axis=0), ratio(grown, base)
    scatter = ratio(np.where(past, ratio((moved - growth * start) ** 2, start), 0).sum(axis=0), count - 1)
    actual, expected, variance = (
        float(part[count >= 3].sum()) for part in (actual, growth * now, scatter * now * (1 + ratio(now, base)))
    )
    if expected <= 0 or actual >= min(_MOVEMENT * expected, expected + _SCORE * variance**0.5):
        return []
    message = (
        f"The last diagonal is read as at {axes.valuation_label(end)}, but it has only {max(actual, 0) / expected:.0%} "
        f"of the usual movement, and origin {axes.origins[-1]} starts low. If it was taken earlier, the reserve is "
        "too low."
    )
    return [Note("looks-short", message, advice="<<last_diagonal>> gives its date, or confirms this one.")]

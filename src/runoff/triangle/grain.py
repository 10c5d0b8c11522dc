"""Making a triangle coarser without moving its valuation."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.notes import Note, Refusal, note_on
from runoff.triangle.axes import Axes
from runoff.triangle.calendar import GRAIN_NAMES, period_label


def fits_year_end(axes: Axes, year_end: int) -> bool:
    """Whether years that end with this month are made of whole origins."""
    return axes.dated and year_end in range(1, 13) and (axes.starts[0] - year_end) % axes.origin_months == 0


def check_year_end(axes: Axes, year_end: int | None) -> None:
    if year_end is not None and not fits_year_end(axes, year_end):
        why = "none of them ends with that month" if axes.dated else "they are numbered, not dated"
        raise Refusal("cannot-coarsen", f"The origins cannot be grouped by <<year_end={year_end}>>: {why}.")


def coarsen(
    cells: Floats, axes: Axes, valuation: int, months: int, year_end: int | None
) -> tuple[Floats, Axes, Callable[[int], int], list[Note]]:
    """Cells and axes by periods of `months`, the map from old origin starts to new ones, and notes.

    Diagonals are counted back from the valuation, so the latest one is always kept.
    """
    if months < axes.dev_months:
        raise Refusal(
            "cannot-refine",
            f"The data develop by {GRAIN_NAMES[axes.dev_months]}, so <<grain={GRAIN_NAMES[months]}>> "
            "is finer than they are.",
        )
    origin_months = max(months, axes.origin_months)
    # Numbered origins are grouped from the first; dated ones by the calendar, shifted if they are.
    anchor = year_end or (axes.starts[0] % axes.origin_months if axes.dated else axes.starts[0])

    def group(start: int) -> int:
        return start - (start - anchor) % origin_months

    old_starts = np.array(axes.starts)
    starts, rows = np.unique([group(start) for start in axes.starts], return_inverse=True)
    first_age = (valuation - int(starts[0]) - 1) % months + 1
    oldest_age = int((old_starts - starts[rows]).max() + axes.age_months[-1])
    # One column past the fine data keeps the development of their last, broken period.
    count = min(-((first_age - oldest_age) // months), (valuation - int(starts[0]) - first_age) // months) + 1
    ages = first_age + months * np.arange(count)

    dates = starts[rows][:, None] + ages
    fine_age = dates - old_starts[:, None]
    column = (fine_age - axes.first_age) // axes.dev_months
    parts = np.take_along_axis(cells, column.clip(0, cells.shape[1] - 1), axis=1)
    parts[column < 0] = np.nan
    parts[fine_age <= 0] = 0.0
    parts[dates > valuation] = np.nan
    coarse = np.zeros((len(starts), count))
    np.add.at(coarse, rows, parts)

    labels, new_starts = axes.origins, axes.starts
    if origin_months != axes.origin_months:
        numbers = [(int(start) - anchor) // origin_months + 1 for start in starts]
        new_starts = tuple(starts.tolist() if axes.dated else (n * origin_months for n in numbers))
        labels = tuple(period_label(s, origin_months) if axes.dated else str(s // months) for s in new_starts)
    shift = new_starts[0] - int(starts[0])
    new = replace(
        axes,
        origins=labels,
        starts=new_starts,
        ages=tuple(ages.tolist()),
        origin_months=origin_months,
        dev_months=months,
        first_age=first_age,
        cut_short=None if axes.cut_short is None else axes.cut_short + shift,
    )

    expected = (np.minimum(starts + origin_months, valuation) - starts) // axes.origin_months
    notes = [
        Note("coarsened", f"Regrouped by {GRAIN_NAMES[months]}; ages are in months.", level="info"),
        *note_on(
            "part-period",
            "Origin[|s] {} hold[s|] only some periods, so [its|their] link ratios may distort the factors.",
            new.origin_names(np.bincount(rows) < expected),
        ),
    ]
    return coarse, new, lambda start: group(start) + shift, notes

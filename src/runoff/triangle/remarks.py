"""What any method should say about the data that it was given."""

from functools import lru_cache

import numpy as np

from runoff.core.arrays import Floats, without_dust
from runoff.core.notes import Note, Refusal, note_on
from runoff.core.tables import amount
from runoff.triangle.axes import Axes
from runoff.triangle.triangle import Triangle, sign_of

_OPEN_SHARE = 0.01


@lru_cache(maxsize=64)
def _is_plain(axes: Axes, known: bytes) -> bool:
    """Every origin is there, with all its cells until the youngest one's first. Most of a book's triangles are so."""
    has_all = (np.diff(axes.starts) == axes.origin_months).all()
    return bool(has_all) and known == (axes.valuations <= axes.valuations[-1, 0]).tobytes()


def gap_notes(triangle: Triangle) -> list[Note]:
    """Where the triangle is not a plain one, for any method to pass on."""
    axes, known = triangle.axes, ~np.isnan(triangle.cells)
    if _is_plain(axes, known.tobytes()):
        return []
    last, valuation = triangle.diagonal
    columns = np.arange(known.shape[1])
    first = known.argmax(axis=1)[:, None]
    holes = ~known & (columns > first) & (columns < last[:, None])
    next_due = axes.valuations[np.arange(len(known)), last] + axes.dev_months
    stale = (next_due <= valuation) & (last < columns[-1])
    gaps = np.append(np.diff(axes.starts) > axes.origin_months, False)
    return [
        *note_on("holes", "Unknown cells, whose link ratios are lost: {}.", axes.cell_names(holes)),
        *note_on(
            "late-start",
            "The early cells of origin[|s] {} are unknown; the first known one is taken as cumulative.",
            axes.origin_names(first[:, 0] > 0),
        ),
        *note_on(
            "stale-origin",
            f"Origin[|s] {{}} end[s|] before the valuation, {triangle.valuation}, and [is|are] projected from the "
            "last known cell.",
            axes.origin_names(stale),
        ),
        *note_on(
            "closed-book",
            f"No origin follows {{}}, although the cells reach {triangle.valuation}.",
            triangle.origins[-1:] if valuation - axes.starts[-1] >= axes.origin_months + axes.first_age else (),
            "If the last ones are projections, give <<as_of>>.",
        ),
        *note_on("missing-origin", "Origins are missing after {}.", axes.origin_names(gaps)),
    ]


def case_reserves(paid: Triangle, incurred: Triangle) -> Floats:
    """With the sign turned for recoveries, so that it is positive in the ordinary case."""
    return without_dust(incurred.cells - paid.cells, paid.cells) * sign_of(paid.cells)


def swap_notes(paid: Triangle, incurred: Triangle) -> list[Note]:
    """Single negative case reserves are ordinary; a majority suggests that the sides were mixed up."""
    if paid.cells[0, 0] > 0 and not (incurred.cells < paid.cells).any():
        return []
    case = case_reserves(paid, incurred)
    if (case < 0).sum() <= (case > 0).sum():
        return []
    return [
        Note(
            "paid-above-incurred",
            "Paid is mostly above incurred. Are the two swapped, or is incurred only the case reserve?",
        )
    ]


def check_whole(triangle: Triangle, what: str) -> None:
    if triangle.axes.cut_short is not None:
        axes = triangle.axes
        raise Refusal(
            "short-diagonal",
            f"{what} needs whole diagonals, and the last one ends early, at {triangle.valuation}. Give finer data, "
            f"or leave that diagonal out by {axes.as_of_option(triangle.diagonal.valuation - axes.dev_months)}.",
        )


def missing_tail(paid: Triangle, incurred: Triangle) -> list[Note]:
    """For a paid projection that stops at the last column."""
    settled, reported = paid.cells[0, -1], incurred.cells[0, -1]
    if not reported > (1 + _OPEN_SHARE) * settled > 0:
        return []
    message = (
        f"There is no tail, although origin {paid.origins[0]} still has "
        f"{amount(reported - settled)} outstanding, so the reserve is probably too low."
    )
    return [Note("no-tail", message, advice="<<tail>> adds one.")]

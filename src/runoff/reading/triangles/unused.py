"""An option that found nothing to act on is named: whoever gave it may take the data for something else."""

from collections.abc import Set

from runoff.core.notes import Level, Note
from runoff.reading.options import ReadOptions
from runoff.triangle.axes import Axes
from runoff.triangle.grain import fits_year_end

# Any other reading option acts on every input, or is refused.
_REASONS: dict[str, tuple[Level, str]] = {
    "origin": ("warning", "the table is wide, and its origins have no such heading"),
    "dev": ("warning", "the table is wide, and its development periods have no such heading"),
    "layout": ("warning", "no table of that layout was found, so one of another is read"),
    "range": ("warning", "this input has no cell addresses, so all of it is read"),
    "transactions": ("warning", "no listing of payments was found, so a triangle is read"),
    "dev_unit": ("warning", "development is given by dates, not by lags. <<grain>> makes it coarser"),
    "decimal": ("info", "no amount is written with a point or a comma"),
    "day_first": ("info", "no date leaves the order of day and month open"),
    "encoding": ("info", "the input is not a text file"),
}


def unused_notes(options: ReadOptions, heeded: Set[str], axes: Axes) -> list[Note]:
    """`axes` are those of the result."""
    given = options.given()
    reasons = {key: reason for key, reason in _REASONS.items() if key in given and key not in heeded}
    if options.decimal == ".":  # As numbers are read anyway.
        reasons.pop("decimal", None)
    if options.year_end is not None:
        if not axes.dated:
            reasons["year_end"] = "info", "the origins are numbered, not dated"
        elif not fits_year_end(axes, options.year_end):
            reasons["year_end"] = "warning", "the origins are dated, and none of them ends with that month"
        elif options.year_shift and not options.year_shift % axes.origin_months:
            reasons["year_end"] = "info", "the origins are shorter than years. <<grain=year>> groups them"
    return [
        Note("unused-option", f"<<{key}>> has no effect: {why}.", level=level) for key, (level, why) in reasons.items()
    ]

"""Half-years and quarters that are numbered like months: 2021-01, 2021-02, 2022-01."""

import re
from collections.abc import Sequence

from runoff.core.notes import Note
from runoff.reading.cells.dates import YEARS
from runoff.reading.cells.labels import Label
from runoff.reading.cells.listing import Coded
from runoff.reading.cells.words import unit_in
from runoff.triangle.calendar import GRAIN_NAMES

Labels = list[Label | None]
_NUMBERED = re.compile(r"(\d{4})[-/_.]?0?([1-4])|0?([1-4])[-/.](\d{4})", re.ASCII)


def _parts(coded: Coded, labels: Labels) -> dict[int, tuple[int, int]]:
    """Each label's year and number, if all are of this form."""
    found = {at: _NUMBERED.fullmatch(coded.texts[at]) for at, label in enumerate(labels) if label}
    parts = {at: (int(m[1] or m[4]), int(m[2] or m[3])) for at, m in found.items() if m}
    are_years = any(label.split for label in labels if label) and len({part for _, part in parts.values()}) == len(
        parts
    )
    return parts if len(parts) == len(found) and not are_years and all(y in YEARS for y, _ in parts.values()) else {}


def _follow_on(parts: set[tuple[int, int]], months: int) -> bool:
    """Whether they run through a year's end without a gap, which as months they would not."""
    count = 12 // months
    places = {year * count + part for year, part in parts}
    wraps = len({year for year, _ in parts}) > 1 and max(part for _, part in parts) == count
    return wraps and len(places) > 2 and max(places) - min(places) < len(places)


def in_parts_of_years(axes: Sequence[Coded], labels: Sequence[Labels]) -> tuple[list[Labels], list[Note]]:
    """By the heading, or else by the run of the numbers on both axes."""
    parts = [_parts(coded, own) for coded, own in zip(axes, labels, strict=True)]
    pooled = {part for own in parts for part in own.values()}
    read = [list(own) for own in labels]
    notes: list[Note] = []
    for coded, own, result in zip(axes, parts, read, strict=True):
        numbers, said = {part for _, part in own.values()}, unit_in(coded.heading)
        for months in (6, 3) if own else ():
            # Under "Quarter", 01 and 04 may be first months, and 03 a last one; 02 is neither.
            is_said = said == months and (2 in numbers or months == 6)
            is_shown = said in (None, months) and (_follow_on(pooled, months) or _follow_on(set(own.values()), months))
            if (is_said or is_shown) and max(numbers) <= 12 // months:
                before = list(result)
                for at, (year, part) in own.items():
                    result[at] = Label("period", 12 * year + (part - 1) * months, months)
                message = f"Labels such as {coded.texts[max(own)]} are read as a year and its {GRAIN_NAMES[months]}."
                if result != before and not notes:
                    notes.append(Note("numbered-periods", message, level="info" if said else "warning"))
                break
    return read, notes

"""Paid with incurred, and triangles with their volumes, checked cell by cell."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from runoff.core.arrays import Floats, without_dust
from runoff.core.notes import Note, OptionError, Refusal, listed
from runoff.core.results import Refused
from runoff.triangle.axes import Axes, span_text
from runoff.triangle.book import Book
from runoff.triangle.triangle import Triangle


def _cells(triangle: Triangle) -> dict[tuple[int, int], str]:
    axes, known = triangle.axes, ~np.isnan(triangle.cells)
    places = ((axes.starts[row], int(axes.valuations[row, column])) for row, column in np.argwhere(known))
    return dict(zip(places, axes.cell_names(known), strict=True))


def _calendar(axes: Axes) -> tuple[object, ...]:
    return axes.starts, axes.origin_months, axes.dev_months, axes.first_age, axes.shape


def check_pair(paid: Triangle, incurred: Triangle) -> None:
    """Labels may be written differently, but must mean the same cells."""
    if _calendar(paid.axes) == _calendar(incurred.axes) and paid._footprint == incurred._footprint:
        return
    ours, theirs = _cells(paid), _cells(incurred)
    lone = {
        "paid": [name for place, name in ours.items() if place not in theirs],
        "incurred": [name for place, name in theirs.items() if place not in ours],
    }
    parts = [f"only {side} has {listed(names)}" for side, names in lone.items() if names]
    raise Refusal(
        "mismatch",
        f"Paid and incurred do not match: {'; '.join(parts) or 'their grains differ'}. Paid has origins "
        f"{span_text(paid.origins)} and ages {span_text(paid.ages)}; incurred has {span_text(incurred.origins)} and "
        f"{span_text(incurred.ages)}.",
        [*lone["paid"], *lone["incurred"]],
    )


def swap_notes(paid: Triangle, incurred: Triangle) -> list[Note]:
    """Single negative case reserves are ordinary; a majority suggests that the sides were mixed up."""
    case = without_dust(incurred.cells - paid.cells, paid.cells)
    if (case < 0).sum() <= (case > 0).sum():
        return []
    return [
        Note(
            "paid-above-incurred",
            "Paid is mostly above incurred. Are the two swapped, or is incurred only the case reserve?",
        )
    ]


def pairs_of(paid: Book, incurred: Book) -> list[tuple[Triangle, Triangle] | Refused]:
    """By key, in the order of the paid book. Two lone triangles are a pair whatever their keys."""
    lone = len(paid) == len(incurred) == 1 and not (paid.keys()[0] and incurred.keys()[0])
    others = {() if lone else frozenset(segment.key.items()): segment for segment in incurred}
    pairs: list[tuple[Triangle, Triangle] | Refused] = []
    for ours in paid:
        theirs = others.pop(() if lone else frozenset(ours.key.items()), None)
        try:
            if not isinstance(ours, Triangle):
                raise ours.refusal
            if not isinstance(theirs, Triangle):
                raise theirs.refusal if theirs else Refusal("mismatch", "There is no incurred triangle with this key.")
            check_pair(ours, theirs)
            pairs.append((ours, theirs))
        except Refusal as refusal:
            pairs.append(Refused(ours.key, refusal))
    unmatched = Refusal("mismatch", "There is no paid triangle with this key.")
    return [*pairs, *(Refused(segment.key, unmatched) for segment in others.values())]


def volume_of(triangle: Triangle, given: Any = True) -> Floats:
    """A positive volume for each origin: the premium that was read (True), a sequence, or a mapping by origin."""
    if given is True:
        if (values := triangle.premium) is None:
            raise OptionError("no-volume", "This needs a volume: name it by --volume (in Python, read premium=...).")
    else:
        if isinstance(given, Mapping) or hasattr(given, "to_dict"):
            by_row = {triangle.axes.row(origin): value for origin, value in given.items()}
            given = [by_row.get(row) for row in range(len(triangle.origins))]
        try:
            values = np.array(given, dtype=float)
        except (TypeError, ValueError):
            values = np.array([])
        if values.shape != (len(triangle.origins),):
            raise Refusal("bad-volume", f"The volume needs one number for each origin, {span_text(triangle.origins)}.")
    if names := triangle.axes.origin_names(~((values > 0) & (values < 1e100))):
        raise Refusal("bad-volume", f"The volume of origin {listed(names)} is missing or not positive.", names)
    return values

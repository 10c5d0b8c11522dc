"""Template S.19.01 as a long table: a row for each cell, named by its row code and its column code."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.notes import Note, OptionError, Refusal, listed, note_on
from runoff.reading.cells import template, words
from runoff.reading.cells.grid import as_objects, text_of
from runoff.reading.cells.listing import Listing, folded
from runoff.reading.layouts.aside_rows import agree, figures_in, mismatch_notes
from runoff.reading.layouts.records import aside_notes
from runoff.reading.options import ReadOptions


@dataclass(frozen=True)
class Decoded:
    """`listing` has one triangle's cells with labels for codes, and `totals` that triangle's other rows."""

    listing: Listing
    options: ReadOptions
    name: str
    title: str
    totals: Listing
    origin: int
    dev: int

    def checked(
        self, read: Listing, amounts: Floats, column: int, by: Sequence[int], decimal: str | None
    ) -> list[Note]:
        """Each origin's sum of years, and its payments in the current year."""
        lines: dict[tuple[str, ...], dict[int, float]] = {}

        def line(listing: Listing, row: int) -> tuple[str, ...]:
            return tuple(folded(text_of(listing.columns[at][row])) for at in (self.origin, *by))

        for row in np.flatnonzero(~np.isnan(amounts)).tolist():
            lines.setdefault(line(read, row), {})[int(read.columns[self.dev][row])] = amounts[row]
        wrong, stated = [], figures_in(self.totals, column, decimal)
        for row in np.flatnonzero(~np.isnan(stated)).tolist():
            cells, where = lines.get(line(self.totals, row), {}), self.totals.where(column)(row)
            is_sum, name = self.totals.columns[self.dev][row] == "sum", self.totals.columns[self.origin][row]
            lag = -int(name[1:] or 0)
            found = sum(cells.values()) if is_sum else cells.get(lag, 0.0)
            if agree(stated[[row]], np.array([found]), np.array([len(cells)]), amounts)[0]:
                continue
            if is_sum and cells and min(cells) > 0:
                raise Refusal(
                    "missing-increments",
                    f"The first payments of {name} are missing, and its sum in {where} shows that they were not zero. "
                    "Add them.",
                    [where],
                )
            wrong.append(where)
        return mismatch_notes(wrong)


def _codes(listing: Listing, letter: str, given: str | None) -> int | None:
    """The column that holds row codes, or column codes."""
    for at, cells in enumerate(listing.columns):
        codes = [template.is_code(cell, letter) for cell in cells[:50].tolist()]
        if 2 * sum(codes) > len(codes):
            return at if given is None or at in words.same_names(given, listing.names) else None
    return None


def _part(parts: list[template.TemplatePart], listing: Listing, value: str | None) -> template.TemplatePart:
    """The first in the template's order that `value` can mean."""
    if value is None or words.same_names(value, listing.names):
        return parts[0]
    names = [part.name for part in parts]
    if found := words.alike_names(value, names):
        return parts[found[0]]
    raise OptionError("unknown-measure", f"<<value={value}>>: the template holds {listed(names, 9)}.")


def _with_copy_of(listing: Listing, column: int) -> Listing:
    count = len(listing.names)
    return replace(
        listing,
        names=[*listing.names, "its rows"],
        columns=[*listing.columns, listing.columns[column]],
        address=lambda row, at: listing.address(row, column if at == count else at),
    )


def decoded(listing: Listing, options: ReadOptions) -> Decoded | None:
    dev = _codes(listing, "C", options.dev)
    origin = _codes(listing, "R", None)
    if dev is None or origin is None:
        return None
    if origin == dev:  # Both codes in one cell, as in R0160C0010.
        listing, origin = _with_copy_of(listing, dev), len(listing.names)
    listing = listing.filtered(options.where) if options.where else listing
    across, down = listing.coded(dev), listing.coded(origin)
    columns, rows = list(map(template.column_of, across.texts)), list(map(template.row_of, down.texts))
    in_order = sorted(zip(map(str.upper, across.texts), columns, strict=True), key=lambda pair: pair[0])
    if not (parts := list(dict.fromkeys(column.part for _, column in in_order if column))):
        return None
    for coded, meanings in ((across, columns), (down, rows)):
        for level, text in enumerate(coded.texts):
            if meanings[level] is None and not template.is_code(text):
                raise Refusal("bad-label", f"{text[:40]!r} in {coded.first_at(level)} is no code of template S.19.01.")
    part = _part(parts, listing, options.value)
    holds = as_objects([column.holds if column and column.part == part else None for column in columns])[across.codes]
    years = as_objects([template.origin_label(row) if isinstance(row, int) else row for row in rows])[down.codes]
    is_origin = np.array([isinstance(row, int) for row in rows])[down.codes]
    is_lag, is_total = np.array([isinstance(one, int) for one in holds]), (holds == "sum") | (holds == "current")
    cells = [years if at == origin else holds if at == dev else own for at, own in enumerate(listing.columns)]
    labelled = replace(listing, columns=cells)

    message = f"{listing.names[origin]} and {listing.names[dev]} are read as codes of template S.19.01: {part.name}."
    others = [other.name for other in parts if other != part]
    unknown = [
        text for c, m in ((across, columns), (down, rows)) for text, x in zip(c.texts, m, strict=True) if x is None
    ]
    notes = [
        Note("template", message, level="info"),
        *note_on("measure", "It also holds {}.", others, "<<value>> chooses.", level="info"),
        *note_on("set-aside", "Set aside, as no codes of its triangles: {}.", unknown),
        *aside_notes([], [f"Prior ({down.where(row)})" for row in np.flatnonzero(is_lag & (years == "prior"))[:1]]),
    ]
    if options.origin is not None and origin not in words.same_names(options.origin, listing.names):
        named = words.column_named(options.origin, listing.names, "origin")  # such as years beside the codes
    else:
        named = origin
    kept = labelled.keeping(is_origin & is_lag)
    value = options.value if words.same_names(options.value or "", listing.names) else None
    return Decoded(
        replace(kept, notes=(*kept.notes, *notes)),
        replace(options, origin=listing.names[named], dev=listing.names[dev], value=value),
        part.name,
        f"{part.name}, {'incremental' if part.incremental else 'cumulative'} in template S.19.01",
        labelled.keeping(is_origin & is_total),
        origin,
        dev,
    )

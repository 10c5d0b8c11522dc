"""The tables that a source holds, and the choice among them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.notes import Note, OptionError, Refusal, note_on
from runoff.reading import limits
from runoff.reading.cells import words
from runoff.reading.cells.grid import Area, Cell, Grid, as_objects, text_of
from runoff.reading.cells.labels import label_of
from runoff.reading.cells.listing import Listing
from runoff.reading.cells.numbers import is_number, readings
from runoff.reading.layouts.block import is_amount
from runoff.reading.layouts.blocks import Block, find_blocks, title_above
from runoff.reading.layouts.ranges import blocks_in
from runoff.reading.layouts.unlabelled import further_blocks, has_labels, pointed_block, steps_down, unlabelled_blocks
from runoff.reading.options import ReadOptions
from runoff.reading.sources.text import as_remark

_HEADER_ROWS = 3_000
_MOST_LISTED = 60


@dataclass(frozen=True)
class Candidate:
    table: Block | Listing
    sheet: str = ""
    place: str = ""
    title: str = ""
    context: str = ""
    hidden: bool = False
    notes: tuple[Note, ...] = ()

    @property
    def titles(self) -> str:
        """What is said of the amounts, nearest first."""
        return "\n".join([*reversed(self.title.split(" / ")), self.sheet, self.context])

    def __str__(self) -> str:
        return f"{self.place}  {self.title}".strip()


def _headings(cells: list[Cell], least: int) -> list[tuple[int, int]]:
    """Runs of so many or more cells of text in a row."""
    runs, start = [], 0
    for at, cell in enumerate([*cells, None]):
        if not isinstance(cell, str) or is_number(cell):
            runs += [(start, at - 1)] if at - start >= least else []
            start = at + 1
    return runs


def _names_both_axes(names: list[str], options: ReadOptions) -> bool:
    def columns(given: str | None, patterns: Sequence[str]) -> set[int]:
        named = words.same_names(given, names) if given else []
        return {*named} or {at for at, name in enumerate(names) if words.rank(patterns, name) is not None}

    origin, dev = columns(options.origin, words.ORIGIN), columns(options.dev, words.DEV)
    return bool(origin and dev and len(origin | dev) > 1) and sum(map(bool, map(label_of, names))) < 2


def _listing(grid: Grid, header: int, left: int, right: int, options: ReadOptions) -> tuple[Listing, Area]:
    if not grid.sheet:  # A text file holds one table, even where a heading is missing or a number.
        left, right = 0, max(at for at, cell in enumerate(grid.rows[header]) if cell is not None)
    names = [" ".join(text_of(grid.at(header, at)).split()) for at in range(left, right + 1)]
    width, kept = len(names), []
    rows: list[int] = []
    for row, whole in enumerate(grid.rows[header + 1 :], start=header + 1):
        cells = whole[left : right + 1] + [None] * min(right + 1 - len(whole), width)
        if cells[0] is None and cells.count(None) == width:
            continue
        if grid.sheet and rows and row > rows[-1] + 1 and _starts_another(grid, row, left, right, options):
            break
        if not grid.sheet and len(whole) > width and any(whole[width:]):
            cells = [as_remark(list(map(text_of, whole)), width, row + 1), *[None] * (width - 1)]
        rows.append(row)
        kept += cells
    columns = list(as_objects(kept).reshape(-1, width).T)
    numbers = np.array(rows, dtype=np.int64)
    listing = Listing(names, columns, numbers, lambda r, c: grid.address(r, left + c), (), grid.likely_decimal)
    return listing, Area(header, left, max(rows, default=header), right)


def _starts_another(grid: Grid, row: int, left: int, right: int, options: ReadOptions) -> bool:
    """After a blank row: a title or a header, where a row of the same table would have two labels."""
    return sum(label_of(cell) is not None for cell in grid.rows[row][left : right + 1]) < 2 or bool(
        label_of(grid.at(row, left)) is None
        and find_blocks(grid.only(Area(row, left, row + 3, right)), [], options.origin)
    )


def _listings(grid: Grid, options: ReadOptions, taken: list[Area], *, any_header: bool) -> list[Candidate]:
    found: list[Candidate] = []
    for row, cells in enumerate(grid.rows[:_HEADER_ROWS]):
        if found and (not grid.sheet or any_header):
            break
        if any(area.holds(row, 0) and area.right >= len(cells) - 1 for area in taken):
            continue
        is_short = any_header and len(cells) == 2 and words.says(words.AMOUNT, text_of(cells[1]))
        for left, right in _headings(cells, 2 if is_short else 3):
            names = [text_of(cell) for cell in (cells[left : right + 1] if grid.sheet else cells)]
            if any(area.holds(row, left) for area in taken) or not (any_header or _names_both_axes(names, options)):
                continue
            listing, area = _listing(grid, row, left, right, options)
            title, _ = title_above(grid, area, [right], taken)
            # A title leaves out the lines that merely name an axis.
            above = [text_of(grid.at(row - up, area.left)) for up in (1, 2)]
            listing = replace(listing, caption="\n".join([*above, title, grid.sheet]), heeded=grid.heeded)
            taken.append(area)
            found.append(Candidate(listing, grid.sheet, grid.place(area), title, "", grid.hidden, tuple(grid.notes)))
    return found


def _of_block(block: Block, alone: bool = False, notes: Sequence[Note] = ()) -> Candidate:
    grid = block.grid
    above = [cell for row in grid.rows[: block.extent.top] for cell in row if isinstance(cell, str)] if alone else []
    place = grid.place(block.area)
    return Candidate(block, grid.sheet, place, block.title, "\n".join(above[:20]), grid.hidden, (*grid.notes, *notes))


def _tables(grid: Grid, options: ReadOptions, unread: list[Block] | None = None) -> list[Candidate]:
    """With `unread`, staircases are sought too, and those that lack labels are put there."""
    taken: list[Area] = []
    found = [] if options.layout in ("wide", "transposed") else _listings(grid, options, taken, any_header=False)
    if options.layout != "long" and not options.transactions:
        blocks = find_blocks(grid, list(taken), options.origin)
        may_hold_more = blocks or ((grid.sheet or not found) and len(grid.rows) <= _HEADER_ROWS)
        if unread is not None and may_hold_more:
            for block in further_blocks(grid, blocks, taken):
                (blocks if has_labels(block) else unread).append(block)
        found += [_of_block(block, len(blocks) == 1) for block in blocks]
    return found


def _in_range(grid: Grid, area: Area, options: ReadOptions) -> list[Candidate]:
    """The range may or may not include the labels."""
    for cells in (grid, grid.only(area), grid.only(replace(area, top=max(area.top - 1, 0)))):
        found = _tables(cells, options)
        listings = [one for one in found if isinstance(one.table, Listing) and cells is not grid]
        blocks = blocks_in([one.table for one in found if isinstance(one.table, Block)], area)
        if listings or blocks:
            return [*listings, *(_of_block(block, notes=notes) for block, notes in blocks)]
    figures = pointed_block(grid, area)
    return [_of_block(figures)] if figures else []


def _guessed(grid: Grid, options: ReadOptions) -> list[Candidate]:
    """Where no labels show a triangle."""
    blocks, others = unlabelled_blocks(grid)
    is_plain = len(blocks) > 1 or any(min(len(b.rows), len(b.columns)) > 3 and steps_down(b) for b in blocks)
    if not is_plain and (listings := _listings(grid, options, [], any_header=True)):
        return listings
    if not blocks and options.layout in ("wide", "transposed"):
        whole = pointed_block(grid, Area(0, 0, len(grid.rows), limits.COLUMNS))
        return [_of_block(whole)] if whole else []
    notes = note_on("set-aside", "The figures in {} are not read.", map(grid.place, others), "<<range>> chooses.")
    return [_of_block(block, notes=notes) for block in blocks]


def _check_width(grid: Grid) -> None:
    for row, cells in enumerate(grid.rows):
        if len(cells) > limits.COLUMNS and any(cell is not None for cell in cells[limits.COLUMNS :]):
            limits.check_columns(f"Row {row + 1}", len(cells), "Are line ends missing?")


def _is_small_table(table: Block | Listing) -> bool:
    """This year beside last year, and the like: narrow, not dated along its length, and full or in no order."""
    if isinstance(table, Listing) or min(len(table.rows), len(table.columns)) > 3:
        return False
    along = [label_of(table.grid.at(*spot)) for spot in table.label_spots(down=len(table.rows) > len(table.columns))]
    values = np.unique([label.value for label in along if label])
    if len(values) > 3 and any(label.dated for label in along if label):
        return False
    is_full = all(is_amount(table.grid, row, at) for row in table.rows for at in table.columns)
    return is_full or len(np.unique(np.diff(values))) > 2


def _searched(grids: Sequence[Grid], options: ReadOptions) -> list[Candidate]:
    unread: list[Block] = []
    found = [candidate for grid in grids for candidate in _tables(grid, options, unread)]
    small = [one for one in found if options.as_of is None and _is_small_table(one.table)]
    if not found:
        return [candidate for grid in grids for candidate in _guessed(grid, options)]
    unread = [block for block in unread if not block.grid.hidden or any(c.sheet == block.grid.sheet for c in found)]
    if len(small) < len(found):
        found = [one for one in found if not any(one is other for other in small)]
    elif unread:
        found, unread = list(map(_of_block, unread)), []
    else:
        return found
    shaped = "The figures in {} are shaped like a triangle, but lack labels and are not read."
    notes = [
        *note_on("set-aside", "Set aside as no triangle: {}.", map(str, small), level="info"),
        *note_on("set-aside", shaped, [block.grid.place(block.area) for block in unread], "<<range>> chooses."),
    ]
    return [replace(one, notes=(*one.notes, *notes)) for one in found]


def find_candidates(grids: Sequence[Grid], area: Area | None, options: ReadOptions) -> list[Candidate]:
    for grid in grids:
        _check_width(grid)
    if area:
        grids = [replace(grid, heeded=grid.heeded | {"range"}) for grid in grids]
    found = [c for grid in grids for c in _in_range(grid, area, options)] if area else _searched(grids, options)
    if not found:
        raise Refusal(
            "no-triangle",
            f"No triangle was found{f' in {area}' if area else ''}. A wide one has origins down and at least two "
            "development periods across (with fewer it is too small); a long one has a header that names its "
            "origin, development and amount columns. <<range>> points at a block without labels.",
        )
    return [candidate for candidate in found if not candidate.hidden] or found


def _names_a_quotient(title: str) -> bool:
    """ "Paid/Incurred" and "Paid as % of premium" begin like paid claims."""
    name = title.rpartition(" / ")[2]
    parts = re.split(r"/|%| to ", title)
    return words.says(words.RATIO, name) or sum(words.measure_of(part) is not None for part in parts[-2:]) > 1


def with_measure(found: list[Candidate], name: str) -> list[Candidate]:
    """The tables that hold this measure: by title, by sheet name, or as a column."""

    def columns(table: Block | Listing) -> list[str]:
        return table.names if isinstance(table, Listing) else []

    for match in (words.same_names, words.alike_names):
        for names_of in (
            lambda c: [c.title.rpartition(" / ")[2], *columns(c.table)],
            lambda c: [c.title],
            lambda c: [c.sheet],
        ):
            if chosen := [candidate for candidate in found if match(name, names_of(candidate))]:
                plain = {c.sheet for c in chosen if not _names_a_quotient(c.title)}
                return [c for c in chosen if c.sheet not in plain or not _names_a_quotient(c.title)]
    # A long table may hold it in a field column, and a wide one in a column beside its origins.
    if len(found) == 1 or (
        (found := [c for c in found if isinstance(c.table, Listing)] or found) and isinstance(found[0].table, Listing)
    ):
        return found
    raise OptionError(
        "unknown-measure", f"<<value={name}>>: no title or sheet has this name. There are:{_listed(found)}"
    )


def _first_row(block: Block) -> Floats:
    return np.array([np.fmin(*readings(block.grid.at(block.rows[0], at))) for at in block.columns])


def _are_link_ratios(row: Floats, amounts: Floats) -> bool:
    row, amounts = row[row > 0], amounts[amounts > 0]
    ratios = amounts[1:] / amounts[:-1]
    return len(row) == len(ratios) > 1 and np.allclose(row, ratios, rtol=0, atol=0.006)


def has_one_row_an_origin(listing: Listing, most: int) -> bool:
    columns = [at for at, name in enumerate(listing.names) if words.rank(words.ORIGIN, name) is not None]
    return len(listing) <= most and any(len(listing.coded(at).texts) == len(listing) for at in columns)


def without_workings(found: list[Candidate]) -> list[Candidate]:
    """Factors are known by their title, or by being the link ratios of another block on the sheet."""
    blocks = [(c, _first_row(c.table)) for c in found if isinstance(c.table, Block)]
    aside = [
        c
        for c, row in blocks
        if words.says(words.FACTORS, c.title.rpartition(" / ")[2])
        or any(other.sheet == c.sheet and _are_link_ratios(row, amounts) for other, amounts in blocks)
    ]
    notes = note_on("set-aside", "Set aside as factors: {}.", map(str, aside), level="info")
    most = max((len(c.table.rows) + 3 for c in found if isinstance(c.table, Block)), default=0)
    results = [c for c in found if isinstance(c.table, Listing) and has_one_row_an_origin(c.table, most)]
    notes += note_on("set-aside", "Set aside as results, with one row an origin: {}.", map(str, results), level="info")
    return [replace(c, notes=(*c.notes, *notes)) for c in found if not any(c is a for a in aside + results)] or found


def _listed(found: Sequence[Candidate]) -> str:
    more = [f"and {len(found) - _MOST_LISTED} more"] * (len(found) > _MOST_LISTED)
    return "".join(f"\n  {line}" for line in [*found[:_MOST_LISTED], *more])


def ask_which(found: Sequence[Candidate]) -> Refusal:
    sheets = len({candidate.sheet for candidate in found}) > 1
    pick = ("<<sheet=NAME>>, " if sheets else "") + "<<value=TITLE>> or <<range=A1:B2>>"
    every = "<<by=sheet>> or <<by=block>>" if sheets else "<<by=block>>"
    message = f"There are {len(found)} triangles. Choose one by {pick}, or take all as segments by {every}:"
    return Refusal("several-triangles", message + _listed(found), [candidate.place for candidate in found])

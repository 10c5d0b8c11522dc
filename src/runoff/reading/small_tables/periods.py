"""One number for each calendar period, from a table that runs down or across."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from runoff.core.files import PathLike
from runoff.core.notes import Refusal, listed
from runoff.reading.cells import words
from runoff.reading.cells.grid import Grid, text_of
from runoff.reading.cells.labels import Label, label_of, read_labels, serials_as_dates
from runoff.reading.cells.listing import months_into_year
from runoff.reading.cells.numbers import is_number
from runoff.reading.cells.progression import written
from runoff.reading.small_tables.side_table import SideTable, Turned
from runoff.reading.sources.files import grids_of

_LABEL_COLUMNS = 12
_NEEDS = "needs two columns: calendar periods, and one number for each."
_INDEX = r"inde[xk]|indice|\b(?:cpih?|hicp|rpi|vpi|ipc)\b"
_RATE = r"rate|taux|change|growth|yoy|infla|veranderung|variation"


def _labelled(path: PathLike, grid: Grid) -> Iterator[tuple[tuple[bool, int], SideTable]]:
    """Each column of periods with numbers beside it, and its merit: dates before mere numbers, then length."""
    for side in range(min(max(map(len, grid.rows), default=0), _LABEL_COLUMNS)):
        cells = ((row, label_of(grid.at(row, side))) for row in range(len(grid.rows)))
        found = {row: label for row, label in cells if label}
        labels = dict(zip(found, serials_as_dates(list(found.values())), strict=True))
        dated = any(label.dated for label in labels.values())
        rows = [row for row, label in labels.items() if label.dated == dated]
        filled = [row for row in rows if sum(map(is_number, grid.rows[row])) > is_number(grid.at(row, side))]
        steps = [labels[b].value - labels[a].value for a, b in pairwise(filled)]
        usual = sum(abs(step) in ((1, 3, 6, 12) if dated else (1,)) for step in steps)
        if filled and (dated or usual == len(steps)):
            top = filled[0]
            while top - 1 in rows:
                top -= 1
            rows = [row for row in rows if filled[0] <= row <= filled[-1]]
            yield (dated and (usual > 0 or not side), usual), SideTable(path, grid, side, rows, top)


def _table(path: PathLike) -> SideTable:
    sheets = []
    for grid in grids_of(path):
        found = list(_labelled(path, grid))
        across = [one for one in _labelled(path, Turned.of(grid)) if one[0] > (True, 1)]
        sheets += [max([*found, *across], key=lambda one: one[0])] if found or across else []
    if not sheets:
        raise Refusal("bad-periods", f"{path} {_NEEDS}")
    sheets = [one for one in sheets if one[0] > (True, 0)] or sheets  # Not a sheet of notes.
    if len(sheets) > 1:
        names = listed(table.grid.sheet for _, table in sheets)
        raise Refusal("bad-periods", f"{path} needs one sheet of calendar periods, and has {names}.")
    return sheets[0][1]


def _heading(table: SideTable, column: int) -> str:
    """With the unit, if that has a row of its own."""
    *_, before, last = ["", "", *table.headings(column)]
    return last if sum(map(str.isalpha, last)) > 1 else f"{before} {last}".strip()


def _part_of_year(table: SideTable) -> tuple[int, int] | None:
    """The column that counts months or quarters beside the years, and their length."""
    for at in range(len(table.grid.rows[table.rows[0]])):
        months = words.unit_in(_heading(table, at)) if at != table.side else None
        texts = (text_of(table.grid.at(row, at)) for row in table.rows)
        if months and all(months_into_year(text, months) is not None for text in texts):
            return at, months
    return None


def _column(table: SideTable, taken: int | None) -> int:
    """An index is more exact than the rates beside it."""

    def counts_rows(at: int) -> bool:
        texts = [text_of(table.grid.at(row, at)) for row in table.rows]
        return any(texts == [str(first + k) for k in range(len(texts))] for first in (0, 1))

    names = {at: _heading(table, at) for at in table.columns if at != taken}
    names = {at: name for at, name in names.items() if not counts_rows(at) and not words.names_an_axis(name)} or names
    names = {at: name for at, name in names.items() if not words.says(r"\b(?:id|code|no|nr)$", name)} or names
    is_rate = {at: words.says(_RATE, name) or "%" in name for at, name in names.items()}
    levels = [at for at, name in names.items() if not is_rate[at]]
    if len(names) == 1:
        return min(names)
    if len(levels) == 1 and words.says(_INDEX, names[levels[0]]):
        return levels[0]
    there = listed(name or table.grid.address(table.rows[0], at) for at, name in names.items())
    raise Refusal("bad-periods", f"{table.path} {_NEEDS} It has {there}: keep one.")


def _periods(table: SideTable, part: tuple[int, int] | None) -> list[str]:
    """As an option would name them."""
    grid = table.grid
    cells = [grid.at(row, table.side) for row in table.rows]
    try:
        labels, _ = read_labels(cells, None, lambda at: grid.address(table.rows[at], table.side))
    except Refusal as refusal:
        advice = "Write the dates as 2023-12-31."
        raise Refusal(
            refusal.code, f"{table.path}: the dates do not show if day or month comes first. {advice}"
        ) from None
    periods = []
    for row, cell, label in zip(table.rows, cells, labels, strict=True):
        assert label is not None
        if part and label.months == 12:
            offset = months_into_year(text_of(grid.at(row, part[0])), part[1]) or 0
            label = Label("period", label.value + offset, part[1])
        periods.append(written(label, ()) if label.dated and not label.split else text_of(cell))
    return periods


def read_periods(path: PathLike) -> tuple[str, list[tuple[str, float | str]]]:
    """The numbers' heading, and each period's label with its number. A percentage keeps its sign, as text."""
    table = _table(path)
    part = _part_of_year(table)
    column = _column(table, part[0] if part else None)
    table.check_labels(column, "a calendar period")
    first = next(row for row in table.rows if table.grid.at(row, column) is not None)
    table = replace(table, rows=[row for row in table.rows if row >= first])
    heading = _heading(table, column)
    # Beside an index, the per cent in a title are those of the rates.
    in_percent = table.is_in_percent(column) and ("%" in heading or not words.says(_INDEX, heading))
    found: list[tuple[str, float | str]] = []
    for row, period, value in zip(table.rows, _periods(table, part), table.numbers(column), strict=False):
        percent = value * 100 if table.has_sign(row, column) else value if in_percent else None
        found.append((period, value if percent is None else f"{percent!r}%"))
    return heading, found

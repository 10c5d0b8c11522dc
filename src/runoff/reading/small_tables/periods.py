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
from runoff.reading.layouts.long import IDENTIFIER
from runoff.reading.small_tables.series import Series, Turned
from runoff.reading.sources.files import grids_of

_LABEL_COLUMNS = 12
_INDEX = r"inde[xk]|indice|\b(?:cpih?|hicp|rpi|vpi|ipc)\b"
_RATE = r"rate|taux|change|growth|yoy|infla|veranderung|variation"


def _labelled(path: PathLike, grid: Grid) -> Iterator[tuple[tuple[bool, int], Series]]:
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
            yield (dated and (usual > 0 or not side), usual), Series(path, grid, side, rows, top)


def _series(path: PathLike) -> Series:
    sheets = []
    for grid in grids_of(path):
        found = list(_labelled(path, grid))
        across = [one for one in _labelled(path, Turned.of(grid)) if one[0] > (True, 1)]
        sheets += [max([*found, *across], key=lambda one: one[0])] if found or across else []
    if not sheets:
        raise Refusal("bad-periods", f"{path} needs two columns: calendar periods, and one number for each.")
    sheets = [one for one in sheets if one[0] > (True, 0)] or sheets  # Not a sheet of notes.
    if len(sheets) > 1:
        names = listed(series.grid.sheet for _, series in sheets)
        raise Refusal("bad-periods", f"{path} needs one sheet of calendar periods, and has {names}.")
    return sheets[0][1]


def _heading(series: Series, column: int) -> str:
    """With the unit, if that has a row of its own."""
    *_, before, last = ["", "", *series.headings(column)]
    return last if sum(map(str.isalpha, last)) > 1 else f"{before} {last}".strip()


def _part_of_year(series: Series) -> tuple[int, int] | None:
    """The column that counts months or quarters beside the years, and their length."""
    for at in range(len(series.grid.rows[series.rows[0]])):
        months = words.unit_in(_heading(series, at)) if at != series.side else None
        texts = (text_of(series.grid.at(row, at)) for row in series.rows)
        if months and all(months_into_year(text, months) is not None for text in texts):
            return at, months
    return None


def _column(series: Series, taken: int | None) -> int:
    """An index is more exact than the rates beside it."""

    def counts_rows(at: int) -> bool:
        texts = [text_of(series.grid.at(row, at)) for row in series.rows]
        return any(texts == [str(first + k) for k in range(len(texts))] for first in (0, 1))

    names = {at: _heading(series, at) for at in series.columns if at != taken}
    names = {at: name for at, name in names.items() if not counts_rows(at) and not words.names_an_axis(name)} or names
    is_rate = {at: words.says(_RATE, name) or "%" in name for at, name in names.items()}
    levels = [at for at, name in names.items() if not is_rate[at]]
    if len(names) == 1:
        return min(names)
    if len(levels) == 1 and words.says(_INDEX, names[levels[0]]):
        return levels[0]
    if len(named := [at for at, name in names.items() if words.says(f"{_INDEX}|{_RATE}", name)]) == 1 and all(
        words.says(f"{IDENTIFIER}|base", name) for at, name in names.items() if at not in named
    ):
        return named[0]
    there = listed(name or series.grid.address(series.rows[0], at) for at, name in names.items())
    raise Refusal(
        "bad-periods",
        f"{series.path} needs two columns: calendar periods, and one number for each. It has {there}: keep one.",
    )


def _periods(series: Series, part: tuple[int, int] | None) -> list[str]:
    """As an option would name them."""
    grid = series.grid
    cells = [grid.at(row, series.side) for row in series.rows]
    try:
        labels, _ = read_labels(cells, None, lambda at: grid.address(series.rows[at], series.side))
    except Refusal as refusal:
        advice = "Write the dates as 2023-12-31."
        raise Refusal(
            refusal.code, f"{series.path}: the dates do not show if day or month comes first. {advice}"
        ) from None
    periods = []
    for row, cell, label in zip(series.rows, cells, labels, strict=True):
        assert label is not None
        if part and label.months == 12:
            offset = months_into_year(text_of(grid.at(row, part[0])), part[1]) or 0
            label = Label("period", label.value + offset, part[1])
        periods.append(written(label, ()) if label.dated and not label.split else text_of(cell))
    return periods


def read_periods(path: PathLike) -> tuple[str, list[tuple[str, float | str]]]:
    """The numbers' heading, and each period's label with its number. A percentage keeps its sign, as text."""
    series = _series(path)
    part = _part_of_year(series)
    column = _column(series, part[0] if part else None)
    series.check_labels(column, "a calendar period")
    first = next(row for row in series.rows if series.grid.at(row, column) is not None)
    series = replace(series, rows=[row for row in series.rows if row >= first])
    heading = _heading(series, column)
    # A title speaks for the rates only, where they stand beside an index.
    in_percent = series.is_in_percent(column) and ("%" in heading or not words.says(_INDEX, heading))
    found: list[tuple[str, float | str]] = []
    for row, period, value in zip(series.rows, _periods(series, part), series.numbers(column), strict=False):
        found.append(
            (period, f"{value * 100!r}%" if series.has_sign(row, column) else f"{value!r}%" if in_percent else value)
        )
    return heading, found

"""The triangles of template S.19.01, found by their row and column codes alone."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from runoff.reading.cells import template
from runoff.reading.cells.grid import Grid
from runoff.reading.cells.labels import label_of
from runoff.reading.layouts.block import Block, Spot

_REACH = 4  # rows or columns between codes and what they belong to

Codes = list[tuple[Spot, template.CodedColumn]]


def template_blocks(grid: Grid, rows: Iterable[int]) -> Iterator[Block]:
    codes = [
        ((row, at), column)
        for row in rows
        for at, cell in enumerate(grid.rows[row])
        if isinstance(cell, str)
        and ("C" in cell or "c" in cell)
        and "0" in cell
        and (column := template.column_of(cell))
    ]
    runs: list[list[int]] = []
    for place, ((row, _), column) in enumerate(codes):
        (last_row, _), last = codes[place - 1]
        if column.holds == 0:
            runs.append([place])
        elif runs and runs[-1][-1] == place - 1 and (row, column) == (last_row, (last.part, len(runs[-1]))):
            runs[-1].append(place)
    for run in runs:
        if len(run) > 2 and (block := _block(grid, [codes[place] for place in run])):
            _take_totals(block, codes[run[-1] + 1 :])
            yield block


def _coded_rows(grid: Grid, top: int, first: int) -> tuple[int, dict[int, int | str]]:
    """The nearest column of row codes left of a column code, and what they say down to where they start again."""
    for column in range(first - 1, max(first - _REACH * 6, 0) - 1, -1):
        rows: dict[int, int | str] = {}
        for row in range(top + 1, len(grid.rows)):
            said = template.row_of(grid.at(row, column))
            if (
                said in rows.values()
                or row - max(rows, default=top) > _REACH
                or template.column_of(grid.at(row, first))
            ):
                break
            if said is not None:
                rows[row] = said
        if len(rows) > 1:
            return column, rows
    return 0, {}


def _block(grid: Grid, run: Codes) -> Block | None:
    (top, first), columns = run[0][0], [at for (_, at), _ in run]
    side, said = _coded_rows(grid, top, first)
    years = {row: year for row, year in said.items() if isinstance(year, int)}
    block = Block(grid, list(years), columns, top, side, left=side, part=run[0][1].part)
    # Other templates have the same codes, but not a staircase that ends in the reporting year.
    if len(years) < 2 or 0 not in years.values() or not any(map(block.has_figures, years)):
        return None
    for row in range(min(years) - 1, max(years)):  # A row whose code is damaged has the one that is missing.
        year = years.get(row + 1, 0) - 1
        if row > top and row not in said and row + 1 in years and year not in years.values() and block.has_figures(row):
            years[row] = year
    block.rows = sorted(years)
    if any(block.has_figures(row) for row in range(block.rows[0], block.rows[-1]) if row not in years):
        return None
    block.aside_rows = [row for row in said if row not in years and block.has_figures(row)]
    block.coded = {
        True: {row: template.origin_label(year) for row, year in years.items()},
        False: {at: lag for lag, at in enumerate(columns)},
    }
    for at in range(max(side - 2, 0), first):
        if at != side and 2 * sum(label_of(grid.at(row, at)) is not None for row in years) > len(years):
            block.side = at
    block.left = min(side, block.side or 0)
    while block.left and grid.at(block.rows[0], block.left - 1) is not None and side - block.left < 2:
        block.left -= 1
    for row in (top - 2, top + 2, top - 1, top + 1):
        if row < min(said) and 2 * sum(label_of(grid.at(row, at)) is not None for at in columns) > len(columns):
            block.header = row
    return block


def _take_totals(block: Block, later: Codes) -> None:
    """They stand beside the triangle, or in a table of their own before the next triangle of the same kind."""
    grid = block.grid
    own = [(spot, column.holds) for spot, column in later if column.part == block.part]
    _, totals = next(groupby(own, key=lambda code: isinstance(code[1], str)), (False, iter(())))
    rows = {label: row for row, label in block.coded[True].items()}
    for (top, at), holds in totals:
        if not isinstance(holds, str) or holds in block.totals:
            break
        beside = top < block.rows[0]
        block.aside_columns += [at] * beside
        said = _coded_rows(grid, top, at)[1]
        labels = {row: template.origin_label(year) for row, year in said.items() if isinstance(year, int)}
        if holds != "discounted":
            apart = {rows[label]: (row, at) for row, label in labels.items() if label in rows}
            block.totals[holds] = {row: (row, at) for row in block.rows} if beside else apart

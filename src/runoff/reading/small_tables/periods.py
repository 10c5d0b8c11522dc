"""One number for each calendar period, from a table of two columns."""

from runoff.core.files import PathLike
from runoff.core.notes import Refusal, listed
from runoff.reading.cells.grid import is_blank, text_of
from runoff.reading.cells.numbers import is_number, small_numbers
from runoff.reading.sources.files import grids_of


def read_periods(path: PathLike) -> tuple[str, list[tuple[str, float | str]]]:
    """The numbers' heading, and each period's label with its number. A percentage keeps its sign, as text."""
    grids = [grid for grid in grids_of(path) if grid.rows]
    if len(grids) > 1:
        raise Refusal("bad-periods", f"{path} needs one sheet, and has {listed(grid.sheet for grid in grids)}.")
    wanted = Refusal("bad-periods", f"{path} needs two columns: calendar periods, and one number for each.")
    if not grids:
        raise wanted
    (grid,) = grids
    filled = {
        row: at for row, cells in enumerate(grid.rows) if (at := [k for k, c in enumerate(cells) if not is_blank(c)])
    }

    def is_data(row: int) -> bool:
        return len(filled[row]) > 1 and is_number(text_of(grid.at(row, filled[row][-1])).removesuffix("%").strip())

    first = next(filter(is_data, filled), None)
    rows = [row for row in filled if first is not None and row >= first]
    if len(columns := sorted({at for row in rows for at in filled[row]})) != 2:
        raise wanted
    side, column = columns
    found: list[tuple[str, float | str]] = []
    for row, value in zip(rows, small_numbers(grid, [(row, column) for row in rows], path), strict=True):
        is_percent = "%" in text_of(grid.at(row, column))
        found.append((text_of(grid.at(row, side)), f"{value * 100!r}%" if is_percent else value))
    headings = [text for row in range(rows[0]) if not is_blank(text := text_of(grid.at(row, column)))]
    return headings[-1] if headings else "", found

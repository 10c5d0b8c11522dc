"""A premium that stands in a small table of its own, away from the triangle."""

from collections.abc import Sequence

from runoff.reading.cells import words
from runoff.reading.cells.grid import Cell, Grid
from runoff.reading.cells.labels import Label, label_of

_HEADING_ROWS = 2_000


def volumes_elsewhere(
    grids: Sequence[Grid], name: str, origins: Sequence[Cell]
) -> tuple[str, list[Cell], list[str]] | None:
    """The heading, and each origin's cell and address, from the first column so named that has origins beside it."""
    wanted = [label_of(origin) for origin in origins]
    if len(set(wanted)) < len(wanted):
        return None
    for grid in grids:
        spots = [
            (row, column, cell)
            for row, cells in enumerate(grid.rows[:_HEADING_ROWS])
            for column, cell in enumerate(cells)
            if isinstance(cell, str) and column
        ]
        for at in words.alike_names(name, [text for _, _, text in spots]):
            top, column, heading = spots[at]
            for side in range(column - 1, max(column - 6, -1), -1):
                rows = _rows_by_label(grid, top, side)
                if 2 * sum(label in rows for label in wanted) > len(wanted):
                    cells = [grid.at(rows[label], column) if label in rows else None for label in wanted]
                    return heading.strip(), cells, [grid.address(rows.get(x, top), column) for x in wanted]
    return None


def _rows_by_label(grid: Grid, top: int, column: int) -> dict[Label | None, int]:
    rows: dict[Label | None, int] = {}
    for row in range(top + 1, len(grid.rows)):
        label = label_of(grid.at(row, column))
        if label in rows:
            return {}
        if label:
            rows[label] = row
        elif rows or row > top + 2:
            break
    return rows

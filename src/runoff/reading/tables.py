"""Small tables that are not triangles: a labelled matrix."""

from pathlib import Path

from runoff.files import PathLike
from runoff.notes import Refusal
from runoff.reading.cells import Grid, as_objects, text_of
from runoff.reading.numbers import Convention, is_number, not_a_number
from runoff.reading.text import text_grid
from runoff.reading.workbook import XLS_MARK, ZIP_MARK, workbook_grids


def grids_of(path: PathLike, sheet: str | None = None) -> list[Grid]:
    try:
        data = Path(path).expanduser().read_bytes()
        return workbook_grids(data, sheet) if data.startswith((ZIP_MARK, XLS_MARK)) else [text_grid(data, None)]
    except OSError as error:
        raise Refusal("cannot-read", f"Cannot read {path}: {error.strerror}.") from error
    except Refusal as refusal:
        raise type(refusal)(refusal.code, f"{path}: {refusal}", refusal.cells) from None


def small_numbers(grid: Grid, spots: list[tuple[int, int]], path: PathLike) -> list[float]:
    """Rates and correlations, in which no mark can mean thousands."""
    cells = as_objects([grid.at(*spot) for spot in spots])
    decimal = "," if any(isinstance(cell, str) and "," in cell for cell in cells) else "."
    amounts = Convention(decimal).read(cells, lambda at: grid.address(*spots[at]))
    for cell, spot, value in zip(cells, spots, amounts.values, strict=True):
        if value != value:
            raise not_a_number(cell, f"{path}, {grid.address(*spot)}")
    return [float(value) for value in amounts.values]


def read_matrix(path: PathLike) -> dict[str, dict[str, float]]:
    """Labels across the header and down the column before them. Either half may be left blank."""
    grid = grids_of(path)[0]
    filled = [at for at, row in enumerate(grid.rows) if sum(cell is not None for cell in row) > 1]
    if len(filled) < 2 or not any(map(is_number, grid.rows[filled[1]])):
        raise Refusal(
            "bad-correlation", f"{path} needs the lines' names across its first row and down its first column."
        )
    side = next(at for at, cell in enumerate(grid.rows[filled[1]]) if cell is not None)
    across = [(text_of(cell), at) for at, cell in enumerate(grid.rows[filled[0]]) if at > side and cell is not None]
    down = [(text_of(grid.at(row, side)), row) for row in filled[1:]]
    if len(dict(across)) < len(across) or len(dict(down)) < len(down):
        raise Refusal("bad-correlation", f"{path} names a line twice.")
    rows, columns = dict(down), dict(across)

    def spot(a: str, b: str) -> tuple[int, int]:
        mirrored = grid.at(rows[a], columns[b]) is None and b in rows and a in columns
        return (rows[b], columns[a]) if mirrored else (rows[a], columns[b])

    values = iter(small_numbers(grid, [spot(a, b) for a in rows for b in columns], path))
    return {a: {b: next(values) for b in columns} for a in rows}

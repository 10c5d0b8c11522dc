"""A labelled matrix of correlations, and columns of draws."""

from pathlib import Path

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.files import PathLike
from runoff.core.notes import Refusal
from runoff.reading.cells.grid import Grid, as_objects, text_of
from runoff.reading.cells.listing import Listing, folded
from runoff.reading.cells.numbers import Convention, is_number, not_a_number, small_numbers
from runoff.reading.sources.files import grids_of
from runoff.reading.sources.parquet import parquet_listing

Labelled = list[tuple[str, int]]


def _labels(grid: Grid, header: int, side: int) -> tuple[Labelled, Labelled]:
    """The names that stand both across this row and down this column, with their places."""
    across = [(text_of(cell), at) for at, cell in enumerate(grid.rows[header]) if at != side and cell is not None]
    down = [(text_of(grid.at(row, side)), row) for row in range(header + 1, len(grid.rows))]
    both = {folded(name) for name, _ in across} & {folded(name) for name, _ in down}
    return [one for one in across if folded(one[0]) in both], [one for one in down if folded(one[0]) in both]


def _names(labels: tuple[Labelled, Labelled]) -> int:
    """Correlations recur across and down too, but name nothing."""
    return len({name for name, _ in labels[1] if name.isdecimal() or not is_number(name)} - {"0"})


def _best_labels(grid: Grid) -> tuple[Labelled, Labelled]:
    headers = [at for at, row in enumerate(grid.rows) if sum(cell is not None for cell in row) > 1][:5]
    sides = range(min(max(map(len, grid.rows), default=0), 300))
    return max((_labels(grid, row, side) for row in headers for side in sides), key=_names, default=([], []))


def read_matrix(path: PathLike) -> dict[str, dict[str, float]]:
    """The same names across a header and down any column, on the first sheet that has them."""
    for grid in grids_of(path):
        across, down = _best_labels(grid)
        if _names((across, down)) > 1:
            break
    else:
        raise Refusal("bad-correlation", f"{path} needs the lines' names across its first row and down a column.")
    if len(dict(across)) < len(across) or len(dict(down)) < len(down):
        raise Refusal("bad-correlation", f"{path} names a line twice.")
    rows = dict(down)
    spelt = {folded(name): name for name in rows}
    columns = {name if name in rows else spelt[folded(name)]: at for name, at in across}

    def spot(a: str, b: str) -> tuple[int, int]:
        """Either half may be left blank."""
        mirrored = grid.at(rows[a], columns[b]) is None and b in rows and a in columns
        return (rows[b], columns[a]) if mirrored else (rows[a], columns[b])

    values = iter(small_numbers(grid, [spot(a, b) for a in rows for b in columns], path))
    return {a: {b: next(values) for b in columns} for a in rows}


def read_columns(path: PathLike, origins: tuple[str, ...]) -> Floats:
    """Draws by origin if the file has a column for each; else its one column of draws."""
    if Path(path).suffix.lower() == ".parquet":
        listing = parquet_listing(Path(path).expanduser())
    else:
        grid = grids_of(path)[0]
        rows = [at for at, row in enumerate(grid.rows) if any(cell is not None for cell in row)]
        header = grid.rows[rows[0]] if rows else []
        headed = not all(map(is_number, header)) or len(header) > 1
        columns = [as_objects([grid.at(row, at) for row in rows[headed:]]) for at in range(len(header))]
        names = [text_of(cell) if headed else "loss" for cell in header]
        listing = Listing(names, columns, np.array(rows[headed:]), grid.address, (), grid.likely_decimal)
    names = [name.removeprefix("ultimate_loss_") for name in listing.names]
    chosen = [names.index(origin) for origin in origins if origin in names]
    if len(chosen) < len(origins):
        others = [at for at, name in enumerate(names) if name not in ("", "draw")]
        chosen = [names.index("ultimate_loss")] if "ultimate_loss" in names else others
        if len(chosen) != 1:
            wanted = (
                f"one column of draws, a column ultimate_loss, or one for each origin from {origins[0]} to "
                f"{origins[-1]}"
            )
            raise Refusal("bad-draws", f"{path} must hold {wanted}.")
    convention, values = Convention(likely=listing.likely_decimal), []
    for at in chosen:
        values.append(convention.read(listing.columns[at], listing.where(at)).values)
        for row in np.flatnonzero(np.isnan(values[-1])):
            raise not_a_number(listing.columns[at].item(row), f"{path}, {listing.where(at)(int(row))}")
    return values[0] if len(values) == 1 else np.column_stack(values)


def number_or_matrix(text: str) -> float | dict[str, dict[str, float]]:
    try:
        return float(text)
    except ValueError:
        return read_matrix(text)

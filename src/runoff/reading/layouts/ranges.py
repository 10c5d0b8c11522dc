"""A range is the user's word: it cuts a block that was found, and adds what the search left out."""

from collections.abc import Sequence
from dataclasses import replace

from runoff.core.notes import Note, note_on
from runoff.reading.cells.grid import Area
from runoff.reading.layouts.block import Block, is_amount, is_figure, names_an_aside


def blocks_in(blocks: Sequence[Block], area: Area) -> list[tuple[Block, list[Note]]]:
    met = [block for block in blocks if block.area == area] or [block for block in blocks if block.area.meets(area)]
    met = [block for block in (_cropped(block, area) for block in met) if block.rows and block.columns]
    if len(met) != 1 or met[0].coded:
        return [(block, []) for block in met]
    block = _widened(met[0], area)
    return [(block, _left_out(block, area))]


def _cropped(block: Block, area: Area) -> Block:
    rows = [row for row in block.rows if area.top <= row <= area.bottom]
    columns = [column for column in block.columns if area.left <= column <= area.right]
    cropped = replace(block, rows=rows, columns=columns, pointed_at=True)
    if any(is_amount(block.grid, row, at) for row in rows for at in block.columns if at not in columns):
        # The totals are no longer those of the cells, and columns that were cut off are not volumes.
        return replace(cropped, aside_rows=[], aside_columns=[], totals={})
    return (
        replace(cropped, aside_rows=[]) if any(block.has_figures(row) for row in {*block.rows} - {*rows}) else cropped
    )


def _widened(block: Block, area: Area) -> Block:
    """Lines that touch the block join it unless they are named as totals or volumes, or are too long for it."""
    rows, columns = list(block.rows), list(block.columns)
    wider = replace(block, rows=rows, columns=columns)
    header, side = block.header or 0, block.side or 0

    def joins(row: int) -> bool:
        return wider.has_figures(row) and not names_an_aside(block.row_name(row))

    def join(column: int) -> bool:
        mostly = 2 * wider.figures_under(column) > sum(block.grid.at(row, column) is not None for row in rows)
        return mostly and not names_an_aside(block.column_name(column))

    # Before the figures stand keys and volumes, so only a range without the labels says that they are none.
    while header < area.top < rows[0] and joins(rows[0] - 1):
        rows.insert(0, rows[0] - 1)
    while side < area.left < columns[0] and not block.beside and join(columns[0] - 1):
        columns.insert(0, columns[0] - 1)
    while rows[-1] < area.bottom and joins(row := rows[-1] + 1) and wider.figures_in(row) <= wider.figures_in(row - 1):
        rows.append(row)
    while columns[-1] < area.right and join(at := columns[-1] + 1):
        if wider.figures_under(at) > wider.figures_under(at - 1):
            break
        columns.append(at)
    return replace(
        wider,
        aside_rows=[row for row in block.aside_rows if row not in rows],
        aside_columns=[at for at in block.aside_columns if at not in columns],
    )


def _left_out(block: Block, area: Area) -> list[Note]:
    """Figures in the range that are neither the block's nor named."""
    grid = block.grid
    rows = {block.header, *block.rows, *(row for row in block.aside_rows if block.row_name(row))}
    columns = {block.side, *block.columns, *(at for at in (*block.lead, *block.aside_columns) if block.column_name(at))}
    spots = [
        grid.address(row, at)
        for row in range(max(area.top, block.extent.top), min(area.bottom + 1, len(grid.rows)))
        for at in range(area.left, min(area.right + 1, len(grid.rows[row])))
        if (row not in rows or at not in columns) and is_figure(grid, row, at)
    ]
    message = "The figure[|s] in {} [is|are] in <<range>>, but [does|do] not fit the triangle and [is|are] not read."
    return note_on("set-aside", message, spots)

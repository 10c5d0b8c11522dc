"""Figures that lack a header or row labels, as when cells are pasted."""

from dataclasses import replace
from itertools import pairwise

from runoff.reading.cells import words
from runoff.reading.cells.dates import YEARS
from runoff.reading.cells.grid import Cell, Grid, is_blank, text_of
from runoff.reading.cells.labels import label_of
from runoff.reading.cells.numbers import is_number
from runoff.reading.layouts.blocks import Block, is_figure


def _count_up(cells: list[Cell]) -> bool:
    """Evenly spaced periods, or lags or ages from the first one."""
    labels = [label for label in map(label_of, cells) if label]
    steps = {later.value - earlier.value for earlier, later in pairwise(labels)}
    if len(labels) < len(cells) or len(steps) != 1 or abs(min(steps)) not in (1, 3, 6, 12):
        return False
    return labels[0].dated or labels[0].value in (0, min(steps))


def with_years(block: Block) -> Block:
    """In an array, a first column of years holds the origins."""
    first = [block.grid.at(row, 0) for row in block.rows]
    if len(block.columns) > 1 and _count_up(first) and all(cell in YEARS for cell in first):
        return replace(block, columns=block.columns[1:], side=0)
    return block


def _are_names(cells: list[Cell]) -> bool:
    """Row labels that mean nothing here. A total among them is no origin, and must not be numbered as one."""
    texts = [text_of(cell) for cell in cells]
    return all(texts) and not any(
        is_blank(text) or is_number(text) or label_of(text) or words.says(f"{words.FOOTER}|{words.PRIOR}", text)
        for text in texts
    )


def unlabelled_block(grid: Grid, *, pointed_at: bool) -> Block | None:
    """Unless the user pointed at them, the figures must form a staircase."""
    filled = {
        row: columns
        for row, cells in enumerate(grid.rows)
        if (columns := [at for at in range(len(cells)) if is_figure(grid, row, at)])
    }
    if not filled:
        return None
    top = min(filled)
    ends = [columns[-1] for columns in filled.values()]
    if not pointed_at and (ends != sorted(ends, reverse=True) or len(set(ends)) < 2):
        return None
    # A triangle's first two rows differ in length, so a count as long as the next row is its header.
    headed = len(ends) > 2 and ends[0] == ends[1] and _count_up([grid.at(top, at) for at in filled[top]])
    rows = list(range(top, max(filled) + 1) if pointed_at else filled)[headed:]
    left = min(at for row in rows for at, cell in enumerate(grid.rows[row]) if not is_blank(cell))
    labelled = max(ends) > left and _count_up([grid.at(row, left) for row in rows])
    named = max(ends) > left and _are_names([grid.at(row, left) for row in rows])
    columns = list(range(left + (labelled or named), max(ends) + 1))
    return Block(grid, rows, columns, top if headed else None, left if labelled else None, left)

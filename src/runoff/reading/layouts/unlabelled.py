"""Figures that lack a header or row labels, as when cells are pasted."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, pairwise

from runoff.reading.cells import words
from runoff.reading.cells.dates import YEARS
from runoff.reading.cells.grid import Area, Cell, Grid, is_blank, text_of
from runoff.reading.cells.labels import label_of
from runoff.reading.cells.numbers import is_dash, is_number, readings
from runoff.reading.cells.progression import count_up, counted
from runoff.reading.layouts.block import LARGEST_RATIO, Block, is_amount, is_figure, names_an_aside
from runoff.reading.layouts.blocks import title_above

Figures = dict[int, list[int]]  # the columns that hold one, by row


def with_years(block: Block) -> Block:
    """In an array, a first column of years holds the origins."""
    first = [block.grid.at(row, 0) for row in block.rows]
    if len(block.columns) > 1 and count_up(first) and all(cell in YEARS for cell in first):
        return replace(block, columns=block.columns[1:], side=0)
    return block


def pointed_block(grid: Grid, area: Area) -> Block | None:
    """All the figures in the area, whatever their shape. Labels may stand within it or next to it."""
    figures = _figures(grid.only(area))
    if not figures:
        return None
    block = _block(grid, figures, area.left)
    block.rows = [row for row in range(block.rows[0], block.rows[-1] + 1) if row not in block.aside_rows]
    return replace(block, pointed_at=True) if block.columns else None


def unlabelled_blocks(grid: Grid) -> tuple[list[Block], list[Area]]:
    """The staircases of figures, and where other figures stand."""
    blocks: list[Block] = []
    others: list[Area] = []
    taken: list[Area] = []
    for figures in _pieces(grid, _figures(grid)):
        area = _area(figures)
        floor = max((a.right + 1 for a in taken if a.meets(replace(area, left=0))), default=0)
        if len(figures) > 1 and _is_staircase(block := _block(grid, figures, min(floor, area.left))):
            block.title, block.axis_text = title_above(grid, block.extent, block.columns, taken)
            blocks.append(block)
        else:
            others.append(area)
        taken.append(area)
    return blocks, others


def further_blocks(grid: Grid, blocks: Sequence[Block], tables: Sequence[Area]) -> list[Block]:
    """Staircases of amounts that neither these blocks nor the other tables account for."""
    rows = [list(cells) for cells in grid.rows]

    def clear(lines: Iterable[int], columns: Sequence[int]) -> None:
        for cells in (rows[row] for row in lines):
            for at in columns[: bisect_left(columns, len(cells))]:
                cells[at] = None

    for area in tables:
        clear(range(area.top, area.bottom + 1), range(area.left, area.right + 1))
    for block in blocks:
        named = [at for at in block.aside_columns if (name := block.column_name(at)) and not label_of(name)]
        lines = [*range(block.extent.top, block.rows[-1] + 1), *filter(block.row_name, block.aside_rows)]
        clear(lines, sorted({*range(block.left, block.columns[-1] + 1), *named}))
    rest, _ = unlabelled_blocks(replace(grid, rows=rows))
    return [replace(block, grid=grid) for block in rest if steps_down(block) and not _holds_ratios(block)]


def has_labels(block: Block) -> bool:
    """On both sides, though they may be in unknown words."""
    sides = ([block.grid.at(*spot) for spot in block.label_spots(down=way)] for way in (True, False))
    return all(counted(cells) or count_up(cells) for cells in sides)


def steps_down(block: Block) -> bool:
    """Beside a labelled triangle, a few ragged results are usual."""
    lengths = {sum(is_amount(block.grid, row, at) for at in block.columns) for row in block.rows}
    starts = sum(is_amount(block.grid, row, block.columns[0]) for row in block.rows)
    return 3 * len(lengths) > 2 * min(len(block.rows), len(block.columns)) and 3 * starts > 2 * len(block.rows)


def _holds_ratios(block: Block) -> bool:
    cells = (block.grid.at(row, at) for row in block.rows for at in block.columns if is_amount(block.grid, row, at))
    small = ["%" in text_of(cell) or any(abs(figure) < LARGEST_RATIO for figure in readings(cell)) for cell in cells]
    return 2 * sum(small) >= len(small)


def _figures(grid: Grid) -> Figures:
    rows = ((row, [at for at in range(len(cells)) if is_figure(grid, row, at)]) for row, cells in enumerate(grid.rows))
    return {row: columns for row, columns in rows if columns}


def _area(figures: Figures) -> Area:
    lines = figures.values()
    return Area(min(figures), min(line[0] for line in lines), max(figures), max(line[-1] for line in lines))


def _reach(grid: Grid, row: int, columns: list[int]) -> int:
    """The last column with an amount."""
    return next((at for at in reversed(columns) if is_amount(grid, row, at)), -1)


def _pieces(grid: Grid, figures: Figures) -> Iterator[Figures]:
    """Cut again and again, between rows or between columns, wherever one table ends and another begins."""
    pending = [figures] if figures else []
    while pending:
        piece = pending.pop()
        parts = _bands(grid, piece)
        if len(parts) == 1 and (cut := _column_cut(piece)) is not None:
            halves = ({r: [at for at in line if (at >= cut) == right] for r, line in piece.items()} for right in (0, 1))
            parts = [{row: line for row, line in half.items() if line} for half in halves]
        if len(parts) == 1:
            yield piece
        else:
            pending += reversed(parts)


def _bands(grid: Grid, figures: Figures) -> list[Figures]:
    """A row without figures parts two tables, unless it is empty and the staircase goes on across it.

    So does the foot of a staircase, unless totals follow.
    """
    rows = list(figures)
    falls = [_reach(grid, a, figures[a]) - _reach(grid, b, figures[b]) for a, b in pairwise(rows)]
    usual = max({*falls}, key=falls.count, default=0)
    bands = [{rows[0]: figures[rows[0]]}]
    for (above, row), fall in zip(pairwise(rows), falls, strict=True):
        titled = any(grid.at(at, column) is not None for at in range(above + 1, row) for column in figures[row])
        is_apart = row > above + 1 and (titled or fall not in (0, usual) or figures[row][0] != figures[above][0])
        name = text_of(grid.at(row, figures[row][0] - 1))
        if is_apart or (
            _has_run_down(bands[-1]) and figures[row][-1] > figures[above][-1] and not names_an_aside(name)
        ):
            bands.append({})
        bands[-1][row] = figures[row]
    return bands


def _has_run_down(figures: Figures) -> bool:
    """Whether its last rows have four, three, two figures and one."""
    return [len(line) for line in islice(reversed(figures.values()), 4)] == [1, 2, 3, 4]


def _column_cut(figures: Figures) -> int | None:
    """After an empty column, or where a staircase has run down and a full column follows."""
    heights: dict[int, int] = {}
    for line in figures.values():
        for at in line:
            heights[at] = heights.get(at, 0) + 1
    columns, tallest = sorted(heights), 0
    spaced = all(right > left + 1 for left, right in pairwise(columns))
    for place, (left, right) in enumerate(pairwise(columns)):
        tallest = max(tallest, heights[left])
        starts_again = heights[left] + 1 < min(heights[right], tallest) and 2 * heights[left] <= tallest
        if place and not spaced and (right > left + 1 or starts_again):
            return right
    return None


def _is_staircase(block: Block) -> bool:
    """The future may be blank, or hold zeros."""
    if len(block.columns) < 2:
        return False
    grid, count = block.grid, len(block.rows)
    ends = [max((at for at in block.columns if is_figure(grid, row, at)), default=-1) for row in block.rows]
    reaches = [_reach(grid, row, block.columns) for row in block.rows]
    if any(line == sorted(line, reverse=True) and len({*line} - {-1}) > 1 for line in (ends, reaches)):
        return True
    diagonal = [block.columns[0] + count - 1 - place for place in range(count)]
    touching = sum(reach == end for reach, end in zip(reaches, diagonal, strict=True))
    return count > 2 and 2 * touching > count and all(map(int.__le__, reaches, diagonal))


def _are_names(cells: list[Cell]) -> bool:
    names = [cell for cell in cells if not (is_blank(cell) or is_dash(cell) or is_number(cell))]
    return 2 * sum(isinstance(cell, str) or label_of(cell) is not None for cell in names) > len(cells)


def _are_periods(cells: list[Cell]) -> bool:
    """Years may repeat or leave gaps, but amounts of that size would not keep so close."""
    values = [label.value for label in map(label_of, cells) if label and label.dated]
    close = len(values) == len(cells) > 2 and all(0 <= later - earlier <= 24 for earlier, later in pairwise(values))
    return close or count_up(cells)


def _header(grid: Grid, figures: Figures) -> int | None:
    (top, first), *rest = figures.items()
    ends = [line[-1] for _, line in rest]
    cells = [grid.at(top, at) for at in range(first[0], max([first[-1], *ends[:1]]) + 1)]
    # A triangle's first two rows differ in length, so a count as long as the next row is its header.
    are_years = len(cells) > 3 and all(label and label.dated for label in map(label_of, cells))
    if len(ends) > 1 and (ends[0] >= first[-1] or are_years) and count_up(cells):
        return top
    if len(ends) > 1 and words.names_an_axis(text_of(grid.at(top, first[0] - 1))):
        return top
    cells = [grid.at(top - 1, at) for at in range(first[0], first[-1] + 1)]
    return (
        top - 1 if len(cells) > 1 and any(_are_names(part) or count_up(part) for part in (cells, cells[1:])) else None
    )


def _block(grid: Grid, figures: Figures, floor: int) -> Block:
    """No figure left of `floor` is the block's own, though labels may stand there."""
    header = _header(grid, figures)
    body = {row: line for row, line in figures.items() if row != header}
    area, side = _area(body), None
    rows, first = list(body), area.left
    corner = "" if header is None else text_of(grid.at(header, first))
    cells = [grid.at(row, first) for row in rows if not names_an_aside(text_of(grid.at(row, first)))]
    if area.right > first and (_are_periods(cells) or _are_names(cells) or words.names_an_axis(corner)):
        side, first = first, first + 1
    else:
        # Dashes before the first figure of every row are cells too.
        while first > floor and all(is_dash(grid.at(row, first - 1)) for row in rows):
            first -= 1
        cells = [grid.at(row, first - 1) for row in rows if not names_an_aside(text_of(grid.at(row, first - 1)))]
        side = first - 1 if first and (_are_periods(cells) or _are_names(cells)) else None
    block = Block(grid, rows, list(range(first, area.right + 1)), header, side, first if side is None else side)
    if header is None:  # What an empty column parts from the amounts is a volume.
        empty = [all(grid.at(row, at) is None for row in rows) for at in block.columns]
        if len(empty) > 3 and any(empty[:2]) and not any(empty[2:]):
            block.columns = block.columns[1 + empty[1] :]
    asides = [row for row in rows if names_an_aside(block.row_name(row))]
    if len(asides) < len(rows):
        block.rows, block.aside_rows = [row for row in rows if row not in asides], asides
    while header is not None and len(block.columns) > 1 and names_an_aside(text_of(grid.at(header, block.columns[-1]))):
        block.aside_columns.insert(0, block.columns.pop())
    while header is not None and len(block.columns) > 1 and names_an_aside(text_of(grid.at(header, block.columns[0]))):
        block.columns.pop(0)
    return block

"""Finding wide triangles on a grid: a run of labels across, a run of labels down, numbers between."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from runoff.reading.cells import words
from runoff.reading.cells.grid import Area, Grid, text_of
from runoff.reading.cells.labels import Label, label_of
from runoff.reading.cells.numbers import is_number, readings
from runoff.reading.cells.progression import are_regular, opens_an_axis
from runoff.reading.layouts.block import Block as Block
from runoff.reading.layouts.block import Spot, is_amount, is_figure, names_an_aside
from runoff.reading.layouts.headers import HEADER_DEPTH, by_measure, header_runs
from runoff.reading.layouts.template_blocks import template_blocks
from runoff.triangle.measure import kind_of

_LABEL_REACH = 12  # columns to the left in which the row labels may stand
_GAP = 3  # blank rows that a block may hold
_LONGEST_GAP = 40  # or this many, if its labels then go on


def _side_score(
    grid: Grid, header: int, column: int, origin: str | None, under_dates: bool = False
) -> tuple[int, ...] | None:
    """How much the cells under this one look like a run of labels."""
    labels: list[Label] = []
    for row in range(header + 1, min(header + 14, len(grid.rows))):
        label = label_of(grid.at(row, column))
        if label:
            labels.append(label)
        elif not labels and row > header + HEADER_DEPTH:
            return None
    if not labels:
        return None
    headings = [text_of(grid.at(row, column)) for row in (header, header - 1, header - 2, header + 1)]
    named = any(words.names_an_axis(text) for text in (*headings, f"{headings[1]} {headings[0]}"))
    regular = are_regular(labels)
    alone = len({label.value for label in labels}) == 1 and (labels[0].dated or labels[0].value <= 1)
    alone = alone and (labels[0].dated or not under_dates)  # Zeros beside years are figures.
    if not (regular or named or alone) or (labels[0].span and not regular):
        return None
    if corner := label_of(grid.at(header, column)):
        continues = len(labels) > 1 and labels[0].value - corner.value == labels[1].value - labels[0].value
        under_another = label_of(grid.at(header - 1, column)) and is_figure(grid, header - 1, column + 1)
        if continues or under_another or not regular:
            return None  # The "header" is itself a row of figures.
    chosen = bool(origin and words.same_names(origin, headings))
    return chosen, regular, labels[0].dated, named, column


def _is_next_step(grid: Grid, line: Sequence[Spot], before: Sequence[Spot], *, exactly: bool) -> bool:
    """Whether a row or column goes on with the staircase: it has fewer figures, or `exactly` one fewer."""

    def by(holds: Callable[[Grid, int, int], bool]) -> bool:
        own, other = ({at for at, spot in enumerate(spots) if holds(grid, *spot)} for spots in (line, before))
        return bool(own) and own < other and (not exactly or len(own) == len(other) - 1)

    return by(is_figure) or by(is_amount)


def _is_full(block: Block) -> bool:
    """Next to a square, a line that is one cell short holds factors or reserves, and is no next step."""
    return min(len(block.rows), len(block.columns)) > 2 and is_amount(block.grid, block.rows[-1], block.columns[-1])


class _Scan:
    def __init__(self, grid: Grid, taken: list[Area], origin: str | None) -> None:
        self.grid, self.taken, self.origin = grid, taken, origin

    def is_taken(self, row: int, column: int) -> bool:
        return any(area.holds(row, column) for area in self.taken)

    def block_under(self, header: int, columns: list[int], floor: int) -> Block | None:
        reach = range(columns[0] - 1, max(columns[0] - _LABEL_REACH, floor) - 1, -1)
        dated = any(label and label.dated for label in (label_of(self.grid.at(header, at)) for at in columns[:2]))
        scores = [score for at in reach if (score := _side_score(self.grid, header, at, self.origin, dated))]
        if not scores:
            return None
        side = max(scores)[-1]
        block = Block(self.grid, [], columns, header, side, left=side)
        first = next(row for row in range(header + 1, len(self.grid.rows)) if label_of(self.grid.at(row, side)))
        # The years of the oldest origin may stand over the lags, which head the later ones too.
        if dated and self._is_header(header + 1, block) and is_amount(self.grid, first + 1, columns[0]):
            lag = label_of(self.grid.at(header + 1, columns[0]))
            if lag and not lag.dated and (origin := label_of(self.grid.at(first, side))) and origin.dated:
                return None
        while block.left > floor and self.grid.at(first, block.left - 1) is not None:
            block.left -= 1
        self._take_rows(block, header, first, after=header)
        if not block.rows or not any(map(block.has_figures, block.rows)):
            return None
        while self._is_first_column(block, header):
            block.columns = [block.columns[0] - 1, *block.columns]
        self._take_columns(block, header)
        return block

    def block_beside(self, other: Block, columns: list[int]) -> Block | None:
        """Under a repeated header, with the row labels of the other."""
        header = other.extent.top
        labels = [[label_of(self.grid.at(header, at)) for at in run[:2]] for run in (columns, other.columns)]
        block = replace(other, columns=columns, left=columns[0], aside_columns=[], beside=other)
        if labels[0] != labels[1] or not any(map(block.has_figures, block.rows)):
            return None
        block.aside_rows = [row for row in other.aside_rows if block.has_figures(row)]
        self._take_columns(block, header)
        return block

    def block_below(self, other: Block) -> Block | None:
        """Where the row labels start again under the header of the other."""
        grid, side, end = self.grid, other.side or 0, other.extent.bottom
        first = next((row for row in range(end + 1, end + _GAP + 3) if label_of(grid.at(row, side))), None)
        if first is None or other.header is None or self.is_taken(first, other.columns[0]):
            return None
        headed = any(sum(grid.at(row, at) is not None for at in other.columns) > 1 for row in range(end + 1, first))
        block = replace(other, rows=[], aside_rows=[], above=other)
        self._take_rows(block, other.header, first, after=end)
        if headed or not block.rows:
            return None
        shape, model = ([part.figures_in(row) for row in part.rows] for part in (block, other))
        if shape != model and len({*shape} - {0}) < 2:  # A table of premiums or results.
            return None
        if not other.above and (section := _section(other, other.header)):
            other.title = f"{other.title} / {section}".removeprefix(" / ")
        block.title = f"{other.title.rpartition(' / ')[0]} / {_section(block, end)}".strip(" /")
        return block

    def _take_rows(self, block: Block, header: int, first: int, *, after: int) -> None:
        grid, side = self.grid, block.side or 0
        heading = [grid.at(header, column) for column in block.columns]
        keyed = any(text_of(grid.at(header, at)) for at in block.lead if at != side)
        seen: set[str] = set()
        pending = [row for row in range(after + 1, first) if block.has_figures(row)]
        for row in range(first, len(grid.rows)):
            cell, follows_on = grid.at(row, side), not block.rows or block.rows[-1] == row - 1
            is_label = label_of(cell) is not None
            if [grid.at(row, column) for column in block.columns] == heading and not (is_label and follows_on):
                if self._is_page_break(row, block):
                    continue
                break
            if is_label and self._starts_again(row, block):
                break
            is_next = follows_on or keyed or (text_of(cell) not in seen and not self._turns_back(row, block))
            if (is_label and is_next and not self._is_header(row, block)) or self._under_merged_label(row, block):
                if not is_label:
                    block.merged[row, side] = block.merged.get((row - 1, side), (row - 1, side))
                self._settle(block, pending, before=row)
                block.rows.append(row)
                seen.add(text_of(cell))
                pending = []
            elif (
                is_label
                or self._is_header(row, block)
                or (row - max([*pending[-1:], *block.rows[-1:]]) > _GAP and not self._goes_on(row, block))
            ):
                break
            elif block.has_figures(row):
                pending.append(row)
        self._settle(block, pending, before=None)
        if block.rows and not block.merged and (workings := block.working_rows()):
            block.rows = [row for row in block.rows if row not in workings]
            block.aside_rows = sorted({*block.aside_rows, *workings})

    def _is_page_break(self, row: int, block: Block) -> bool:
        """The header is repeated, and both the labels and the staircase go on under it."""
        goes_on = len(block.rows) > 1 and self._goes_on(row + 1, block)
        return goes_on and 0 < block.figures_in(row + 1) < block.figures_in(block.rows[-1])

    def _starts_again(self, row: int, block: Block) -> bool:
        """With the first label and a longer row, where no column could tell the two rows apart."""
        grid, side = self.grid, block.side or 0
        if len(block.rows) < 3 or len(block.lead) > 1 or grid.at(row, side) != grid.at(block.rows[0], side):
            return False
        has_key = any(cell is not None for cell in grid.rows[row][block.columns[-1] + 1 :])
        return not has_key and block.figures_in(row) > block.figures_in(block.rows[-1]) + 1

    def _goes_on(self, row: int, block: Block) -> bool:
        """Whether the next label further down is the one that is due."""
        side = block.side or 0
        below = (label_of(self.grid.at(at, side)) for at in range(row, block.rows[-1] + _LONGEST_GAP))
        labels = [*(label_of(self.grid.at(at, side)) for at in block.rows[-2:]), next(filter(None, below), None)]
        values = [label.value for label in labels if label]
        return len(values) == 3 and values[2] - values[1] == values[1] - values[0] != 0

    def _turns_back(self, row: int, block: Block) -> bool:
        labels = [label_of(self.grid.at(at, block.side or 0)) for at in (*block.rows[-2:], row)]
        steps = [later.value - earlier.value for earlier, later in pairwise(labels) if earlier and later]
        return len(steps) == 2 and steps[0] * steps[1] < 0

    def _under_merged_label(self, row: int, block: Block) -> bool:
        """A line that a second label, such as the measure or the quarter, tells from the one above."""
        side = block.side or 0
        if block.rows[-1:] != [row - 1] or self.grid.at(row, side) is not None or side + 1 not in block.lead:
            return False
        second = text_of(self.grid.at(row, side + 1))
        is_name = not is_number(second) or words.unit_in(block.column_name(side + 1))
        return bool(second and is_name and block.has_figures(row) and not words.says(words.FOOTER, second))

    def _is_header(self, row: int, block: Block) -> bool:
        """Whether another block begins here. A row with a label of its own is taken for figures."""
        if label_of(self.grid.at(row, block.side or 0)):
            return False
        labels = [label_of(self.grid.at(row, column)) for column in block.columns[:3]]
        below = any(label_of(self.grid.at(row + down, block.side or 0)) for down in (1, 2))
        return below and all(labels) and opens_an_axis([label for label in labels if label])

    def _settle(self, block: Block, rows: list[int], *, before: int | None) -> None:
        """Rows of figures without a label are totals and factors, or else the block's own, with a slip."""
        for row in rows:
            (block.rows if self._is_own_row(block, row, before) else block.aside_rows).append(row)

    def _is_own_row(self, block: Block, row: int, before: int | None) -> bool:
        """`before` is the next row with a label, if the block has one."""
        grid, name = self.grid, block.row_name(row)
        if not block.rows:
            # Forms number their columns in a line under the header.
            labels = [label_of(grid.at(row, column)) for column in block.columns]
            numbers = all(labels) and opens_an_axis([label for label in labels if label])
            # What stands above the title of a section, such as an opening reserve, is not of that section.
            apart = any(block.row_name(at) and not block.has_figures(at) for at in range(row + 1, before or 0))
            is_aside = names_an_aside(name) and not words.says(words.FIRST_LAG, name)
            return not (numbers or apart or is_aside or block.is_of_earlier_origins(row))
        line, above = ([(at, column) for column in block.columns] for at in (row, block.rows[-1]))
        adjacent = block.rows[-1] == row - 1
        has_year = len(re.findall(r"\d", text_of(grid.at(row, block.side or 0)))) >= 3
        if before is None and _is_full(block):
            return adjacent and has_year and not names_an_aside(name)
        if names_an_aside(name):  # "Current year" is an origin if it has the shape of one, and factors start later.
            known = words.says(f"{words.TOTAL}|{words.FACTORS}", name)
            return adjacent and not known and _is_next_step(grid, line, above, exactly=True)
        if before is not None or _is_next_step(grid, line, above, exactly=True):
            return before is not None or adjacent or bool(name)
        shorter = block.figures_in(row) < block.figures_in(row - 1)
        return adjacent and ((is_figure(grid, *line[0]) and shorter) or has_year)

    def _is_first_column(self, block: Block, header: int) -> bool:
        """A slip in the first heading must not turn the first column of the triangle into an aside."""
        grid, column = self.grid, block.columns[0] - 1
        name = block.column_name(column)
        labels = [(at, label) for at in block.columns if (label := label_of(grid.at(header, at)))]
        if column == block.side or len(labels) < 2 or not block.figures_under(column):
            return False
        (at, first), (_, second) = labels[:2]
        step = second.value - first.value
        due = first.value - (at - column) * step
        starts_late = not first.dated and step > 0 and due > 0 and due % step == 0
        nameless = not re.search(r"[^\W\d]{2}", name) or bool(re.search(r"\d", name))
        if not any(is_amount(grid, row, column) and not self._has_amounts(block, row) for row in block.rows):
            return starts_late and nameless and not names_an_aside(name)
        pairs = [[np.fmin(*readings(grid.at(row, at))) for at in (column, column + 1)] for row in block.rows]
        # A volume is larger than the first amounts, and lag 0 under another name is not.
        leads_up = (first.dated or due == 0) and not any(a > b or a < b / 20 for a, b in pairs)
        suspect = starts_late or nameless or leads_up or words.says(words.FIRST_LAG, name)
        return suspect and words.measure_of(name) != "premium" and (nameless or not words.measure_of(name))

    def _has_amounts(self, block: Block, row: int) -> bool:
        return any(is_amount(self.grid, row, column) for column in block.columns)

    def _take_columns(self, block: Block, header: int) -> None:
        grid, blank = self.grid, 0
        inserts = sorted({*range(block.columns[0], block.columns[-1])} - {*block.columns})
        block.aside_columns += filter(block.figures_under, inserts)
        last_label = label_of(grid.at(header, block.columns[-1])) or label_of(grid.at(header, block.columns[0]))
        for column in range(block.columns[-1] + 1, max(len(grid.rows[row]) for row in block.rows)):
            filled = [row for row in block.rows if is_figure(grid, row, column)]
            blank = 0 if filled else blank + 1
            following, name = label_of(grid.at(header, column + 1)), block.column_name(column)
            adjacent = column == block.columns[-1] + 1
            resumes = bool(following and last_label and 0 < following.value - last_label.value <= 24 and adjacent)
            if blank > 2 or (not resumes and _side_score(grid, header, column, None) and following):
                break
            line, before = ([(row, at) for row in block.rows] for at in (column, column - 1))
            is_own = _is_next_step(grid, line, before, exactly=True)
            if names_an_aside(name):  # "Ultimate" over the oldest origin alone is the last age.
                is_own = is_own and not words.says(f"{words.TOTAL}|{words.FACTORS}", name)
            else:
                is_own = is_own or resumes or (not name and 2 * len(filled) <= len(block.rows))
                is_own = is_own or _is_next_step(grid, line, before, exactly=False)
            if adjacent and filled and is_own and (resumes or not _is_full(block) or filled[0] == block.rows[0]):
                block.columns = [*block.columns, column]
            elif filled and text_of(grid.at(filled[0], column)) != text_of(grid.at(filled[0], block.side or 0)):
                block.aside_columns.append(column)

    def describe(self, block: Block) -> None:
        block.title, block.axis_text = title_above(self.grid, block.extent, block.columns, self.taken)
        corner = text_of(self.grid.at(block.extent.top, block.side or 0))
        names_axis = words.names_an_axis(corner) or words.names_an_axis(block.column_name(block.side or 0))
        if not block.title and not block.beside and not names_axis:
            block.title = corner


def _section(block: Block, after: int) -> str:
    """The last line of text between a row and the block's figures."""
    for row in range(block.rows[0] - 1, after, -1):
        texts = [text_of(block.grid.at(row, at)) for at in (*block.lead, *block.columns)]
        if any(texts) and not block.has_figures(row):
            return " ".join(filter(None, texts))
    return ""


def title_above(grid: Grid, extent: Area, columns: list[int], taken: list[Area]) -> tuple[str, str]:
    """The nearest text above a table, and the words over its columns that only name the axis."""
    lines: list[str] = []
    axis: list[str] = []
    for row in range(extent.top - 1, max(extent.top - 7, -1), -1):
        span = range(max(extent.left - 1, 0), columns[-1] + 1)
        if any(area.holds(row, column) for area in taken for column in (extent.left, columns[0])):
            break
        texts = {at: " ".join(cell.split()) for at in span if isinstance(cell := grid.at(row, at), str)}
        texts = {at: text for at, text in texts.items() if not is_number(text) and re.search(r"[^\W\d]", text)}
        axis += [text for at, text in texts.items() if at >= columns[0] and not lines]
        over_figures = {at: text for at, text in texts.items() if at >= columns[0]}
        # Beside a heading over the figures, text further left heads the label columns.
        said = [text for text in (over_figures or texts).values() if not words.names_an_axis(text)]
        if not said and over_figures and row < extent.top - 1:
            said = [text for text in texts.values() if not words.names_an_axis(text)]
        if lines and not texts:
            break
        lines += [" ".join(said)] if said else []
    return " / ".join(reversed(lines)), " ".join(axis)


def find_blocks(grid: Grid, taken: list[Area], origin: str | None) -> list[Block]:
    """Top to bottom and left to right. `taken` holds the areas of other tables, and grows."""
    scan, width = _Scan(grid, taken, origin), max(map(len, grid.rows), default=0)
    listed = [range(area.top, area.bottom + 1) for area in taken if area.left == 0 and area.right >= width - 1]
    free = sorted(set(range(len(grid.rows))).difference(*listed))
    coded = [block for block in template_blocks(grid, free) if not scan.is_taken(block.rows[0], block.columns[0])]
    for one in coded:
        scan.describe(one)
        if one.part and (not one.title or (len(coded) > 1 and not kind_of(one.title))):
            one.title = f"{one.title} / {one.part.name}".removeprefix(" / ")
        taken.append(one.extent)
    blocks: list[Block] = []
    for row in free:
        beside = [area for area in taken if area.top <= row <= area.bottom]
        if any(area.left == 0 and area.right >= len(grid.rows[row]) - 1 for area in beside):
            continue
        for columns in header_runs(grid, row):
            if scan.is_taken(row, columns[0]):
                continue
            floor = max((a.right + 1 for a in taken if a.top <= row <= a.bottom and a.right < columns[0]), default=0)
            block = scan.block_under(row, columns, floor)
            if not block and blocks and blocks[-1].header == row:
                block = scan.block_beside(blocks[-1], columns)
            if block and not scan.is_taken(block.rows[0], columns[0]):
                scan.describe(block)
                taken.append(block.claimed)
                blocks.append(block)
    for block in blocks:  # Those that are appended get their turn too.
        if below := scan.block_below(block):
            taken.append(below.claimed)
            blocks.append(below)
    for block in blocks:
        # A neighbour's labels and figures are not this block's totals.
        starts = [
            b.left for b in blocks if b.left > block.columns[-1] and b.extent.top <= block.rows[-1] <= b.rows[-1] + 20
        ]
        block.aside_columns = [at for at in block.aside_columns if at < min(starts, default=at + 1)]
    blocks = [*coded, *(part for block in blocks for part in by_measure(block))]
    return sorted(blocks, key=lambda block: (block.extent.top, block.left))

"""Finding wide triangles on a grid: a run of labels across, a run of labels down, numbers between."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise

import numpy as np

from runoff.core.notes import Refusal
from runoff.reading.cells import words
from runoff.reading.cells.grid import Area, BrokenCell, Grid, is_blank, text_of
from runoff.reading.cells.labels import Label, label_of
from runoff.reading.cells.numbers import is_number, readings

_LABEL_REACH = 12  # columns to the left in which the row labels may stand
_HEADER_DEPTH = 4  # rows between the header and the first row of figures
_GAP = 3  # blank rows that a block may hold


@dataclass
class Block:
    """`header` and `side` are None where the figures have no labels. Asides are totals and the like.

    A block may have no header or row labels of its own, and use those of the block `above` or `beside` it.
    """

    grid: Grid
    rows: list[int]
    columns: list[int]
    header: int | None = None
    side: int | None = None
    left: int = 0
    aside_rows: list[int] = field(default_factory=list)
    aside_columns: list[int] = field(default_factory=list)
    title: str = ""
    axis_text: str = ""
    problem: Refusal | None = None
    above: Block | None = None
    beside: Block | None = None

    @property
    def area(self) -> Area:
        return Area(self.rows[0], self.columns[0], self.rows[-1], self.columns[-1])

    @property
    def extent(self) -> Area:
        top = self.rows[0] if self.header is None or self.above else self.header
        return Area(top, self.left, max(self.rows + self.aside_rows), max(self.columns + self.aside_columns))

    @property
    def claimed(self) -> Area:
        """The extent without the asides on the right, which may yet prove to be a neighbour's."""
        return replace(self.extent, right=self.columns[-1])

    @property
    def lead(self) -> range:
        """The columns before the figures: row labels, keys and volumes."""
        return self.beside.lead if self.beside else range(self.left, self.columns[0])

    def figures_in(self, row: int) -> int:
        return sum(is_figure(self.grid, row, column) for column in self.columns)

    def has_figures(self, row: int) -> bool:
        return any(is_figure(self.grid, row, column) for column in self.columns)

    def row_name(self, row: int) -> str:
        texts = (text_of(self.grid.at(row, column)) for column in self.lead)
        return " ".join(text for text in texts if text and not is_number(text))

    def column_name(self, column: int) -> str:
        """The heading nearest to the figures, with the line above it if that belongs to it."""
        if self.above:
            return self.above.column_name(column)
        top = self.rows[0] if self.header is None else self.header
        cells = [self.grid.at(row, column) for row in range(self.rows[0] - 1, top - 3, -1)]
        texts = [" ".join(cell.split()) for cell in cells if isinstance(cell, str) and not is_number(cell)]
        texts = [text for text in texts if not is_blank(text) or text.casefold() == "x"]
        texts = [text for text in texts if not is_code(text)] or texts
        joined = " ".join(texts[1::-1])
        return joined if words.names_an_axis(joined) or not texts else texts[0]


def is_code(text: str) -> bool:
    """A row or column code of a Solvency II template."""
    return re.fullmatch(r"[RC][01]\d{2}0", text) is not None


def is_figure(grid: Grid, row: int, column: int) -> bool:
    cell = grid.at(row, column)
    return cell is not None and (isinstance(cell, BrokenCell) or is_number(cell))


def _alternate(ages: list[float]) -> bool:
    """8, 12, 20, 24: the ages of a short last diagonal between those of the whole ones."""
    strides = {later - earlier for earlier, later in zip(ages, ages[2:], strict=False)}
    return len(ages) > 2 and ages[1] in (3, 6, 12) and ages[0] > 0 and strides == {ages[1]}


def _opens_an_axis(labels: list[Label]) -> bool:
    """Whether these can be development periods or origins, rather than amounts."""
    values = sorted({label.value for label in labels})
    if len(values) < 2:
        return False
    steps = [later - earlier for earlier, later in pairwise(values)]
    if labels[0].dated:
        usual = [step in (1, 3, 6, 12) for step in steps]
        return 2 * sum(usual) > len(steps) or (len(steps) == 2 and usual[0] and steps[1] < 2 * steps[0])
    if _alternate(values):
        return True
    ordinary = (1,) if values[0] < 0 else (1, 3, 6, 12, 0.25, 0.5)
    consecutive = len(steps) > 1 and set(steps) == {1} and values[-1] < 100
    return consecutive or (steps[0] in ordinary and values[0] <= max(3, 2 * steps[0], 12 * (steps[0] > 1)))


def _header_runs(grid: Grid, row: int) -> Iterator[list[int]]:
    cells, column = grid.rows[row], 0
    while column < len(cells):
        run: dict[int, Label] = {}
        for at in range(column, len(cells)):
            label = label_of(cells[at])
            if run and cells[at] is None and at - 1 in run and _is_spacer(grid, row, at):
                continue
            if not label or label.value in (999, 9999) or (run and label.dated != run[column].dated):
                break
            if len(run) > 1 and [label, label_of(grid.at(row, at + 1))] == [*islice(run.values(), 2)]:
                break  # The header starts again, over another block.
            run[at] = label
        if _opens_an_axis(list(run.values())):
            yield list(run)
        column = max(run, default=column) + 1


def _is_spacer(grid: Grid, row: int, column: int) -> bool:
    before, after = label_of(grid.at(row, column - 1)), label_of(grid.at(row, column + 1))
    empty = all(grid.at(below, column) is None for below in range(row, row + _HEADER_DEPTH))
    return bool(empty and before and after and 0 < after.value - before.value <= 12)


def _side_score(grid: Grid, header: int, column: int, origin: str | None) -> tuple[int, ...] | None:
    """How much the cells under this one look like a run of labels."""
    labels: list[Label] = []
    for row in range(header + 1, min(header + 14, len(grid.rows))):
        label = label_of(grid.at(row, column))
        if label:
            labels.append(label)
        elif not labels and row > header + _HEADER_DEPTH:
            return None
    if not labels:
        return None
    headings = [text_of(grid.at(row, column)) for row in (header, header - 1, header - 2, header + 1)]
    named = any(words.names_an_axis(text) for text in (*headings, f"{headings[1]} {headings[0]}"))
    steps = [abs(b.value - a.value) for a, b in pairwise(labels) if a.dated == b.dated and a.value != b.value]
    regular = bool(steps) and Counter(steps).most_common(1)[0][0] in (1, 3, 6, 12, 0.25, 0.5)
    regular = regular or (bool(steps) and steps[0] in (1, 12) and len(steps) < 4)
    regular = regular or _alternate(sorted(label.value for label in labels))
    if not (regular or named or (not steps and (labels[0].dated or labels[0].value <= 1))):
        return None
    corner = label_of(grid.at(header, column))
    if corner and len(labels) > 1 and labels[0].value - corner.value == labels[1].value - labels[0].value:
        return None  # The "header" is itself a row of figures.
    chosen = bool(origin and words.same_names(origin, headings))
    return chosen, regular, labels[0].dated, named, column


def _fault(block: Block, row: int, column: int, what: str) -> None:
    at, text = block.grid.address(row, column), text_of(block.grid.at(row, column))
    fault = f"{what} {text[:40]!r} in {at} is not a period" if text else f"{what} in {at} is missing"
    block.problem = block.problem or Refusal(
        "bad-label", f"{fault}. Correct it, or choose the block by <<range>>.", [at]
    )


class _Scan:
    def __init__(self, grid: Grid, taken: list[Area], origin: str | None) -> None:
        self.grid, self.taken, self.origin = grid, taken, origin

    def is_taken(self, row: int, column: int) -> bool:
        return any(area.holds(row, column) for area in self.taken)

    def block_under(self, header: int, columns: list[int], floor: int) -> Block | None:
        reach = range(columns[0] - 1, max(columns[0] - _LABEL_REACH, floor) - 1, -1)
        scores = [score for at in reach if (score := _side_score(self.grid, header, at, self.origin))]
        if not scores:
            return None
        side = max(scores)[-1]
        block = Block(self.grid, [], columns, header, side, left=side)
        first = next(row for row in range(header + 1, len(self.grid.rows)) if label_of(self.grid.at(row, side)))
        while block.left > floor and self.grid.at(first, block.left - 1) is not None:
            block.left -= 1
        self._take_rows(block, header, first, after=header)
        if not block.rows or not any(map(block.has_figures, block.rows)):
            return None
        self._check_first_column(block, header)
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
        block = replace(other, rows=[], aside_rows=[], problem=None, above=other)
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
                break
            is_next = follows_on or keyed or (text_of(cell) not in seen and not self._turns_back(row, block))
            if (is_label and is_next and not self._is_header(row, block)) or self._under_merged_label(row, block):
                self._settle(block, pending, within=True)
                block.rows.append(row)
                seen.add(text_of(cell))
                pending = []
            elif is_label or self._is_header(row, block) or row - max([*pending[-1:], *block.rows[-1:]]) > _GAP:
                break
            elif block.has_figures(row):
                pending.append(row)
        self._settle(block, pending, within=False)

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
        return below and all(labels) and _opens_an_axis([label for label in labels if label])

    def _settle(self, block: Block, rows: list[int], *, within: bool) -> None:
        """Rows of figures without a label are totals and factors, or else origins with a slip."""
        for row in rows:
            name = block.row_name(row)
            known = words.says(f"{words.FOOTER}|{words.PRIOR}", name) or "R0100" in name
            if not block.rows:
                # Forms number their columns in a line under the header.
                labels = [label_of(self.grid.at(row, column)) for column in block.columns]
                known = known or (all(labels) and _opens_an_axis([label for label in labels if label]))
            # In a transposed block, a named row such as the premium may stand above the figures.
            known = known or words.says(words.MEASURES["premium"], name)
            next_in_shape = (
                row - 1 in block.rows[-1:]
                and is_figure(self.grid, row, block.columns[0])
                and (block.figures_in(row) < block.figures_in(row - 1) or len(re.findall(r"\d", name)) >= 3)
            )
            if not known and (within or next_in_shape):
                _fault(block, row, block.side or 0, "The label")
            block.aside_rows.append(row)

    def _check_first_column(self, block: Block, header: int) -> None:
        """A slip in the first heading would turn the first column of the triangle into an aside."""
        column, name = block.columns[0] - 1, block.column_name(block.columns[0] - 1)
        only_there = any(is_figure(self.grid, row, column) and not block.has_figures(row) for row in block.rows)
        first, second = (label_of(self.grid.at(header, at)) for at in block.columns[:2])
        starts_late = first and second and not first.dated and first.value == 2 * (second.value - first.value)
        nameless = not re.search(r"[^\W\d]", name) or re.search(r"\d", name)
        pairs = [[np.fmin(*readings(self.grid.at(row, at))) for at in (column, column + 1)] for row in block.rows]
        # A volume is larger than the first amounts, and lag 0 under another name is not.
        leads_up = first and first.value == 1 and not any(a > b or a < b / 20 for a, b in pairs)
        suspect = starts_late or nameless or leads_up or words.says(words.FIRST_LAG, name)
        if column != block.side and only_there and suspect and not words.measure_of(name):
            _fault(block, header, column, "The heading")

    def _take_columns(self, block: Block, header: int) -> None:
        grid, last, blank = self.grid, block.columns[-1], 0
        last_label = label_of(grid.at(header, last))
        assert last_label is not None
        for column in range(last + 1, max(len(grid.rows[row]) for row in block.rows)):
            filled = [row for row in block.rows if is_figure(grid, row, column)]
            blank = 0 if filled else blank + 1
            following = label_of(grid.at(header, column + 1))
            name = block.column_name(column)
            resumes = following is not None and 0 < following.value - last_label.value <= 24 and column == last + 1
            if blank > 2 or (not resumes and _side_score(grid, header, column, None) and following):
                break
            next_step = len(filled) == sum(is_figure(grid, row, last) for row in block.rows) - 1
            cut_off = column == last + 1 and (next_step or not name) and 2 * len(filled) <= len(block.rows)
            if (resumes or cut_off) and filled and not words.says(words.FOOTER, name):
                _fault(block, header, column, "The heading")
            if filled and label_of(grid.at(filled[0], column)) != label_of(grid.at(filled[0], block.side or 0)):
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
        texts = {at: text for at, text in texts.items() if not is_number(text)}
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
    scan = _Scan(grid, taken, origin)
    blocks: list[Block] = []
    for row, cells in enumerate(grid.rows):
        beside = [area for area in taken if area.top <= row <= area.bottom]
        if any(area.left == 0 and area.right >= len(cells) - 1 for area in beside):
            continue
        for columns in _header_runs(grid, row):
            if scan.is_taken(row, columns[0]):
                continue
            floor = max((a.right + 1 for a in taken if a.top <= row <= a.bottom and a.right < columns[0]), default=0)
            block = scan.block_under(row, columns, floor)
            if not block and blocks and blocks[-1].header == row:
                block = scan.block_beside(blocks[-1], columns)
            if block:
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
    return sorted(blocks, key=lambda block: (block.extent.top, block.left))

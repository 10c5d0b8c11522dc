"""A block as a triangle: which of its sides holds the origins."""

from dataclasses import dataclass

from runoff.reading.cells.grid import Cell, text_of
from runoff.reading.layouts.block import Block


@dataclass(frozen=True)
class View:
    """A block with origins as lines and development across, whichever way the sheet has it."""

    block: Block
    row_labels: list[Cell]
    column_labels: list[Cell]
    transposed: bool = False

    def at(self, line: int, across: int) -> Cell:
        return self.block.grid.at(*((across, line) if self.transposed else (line, across)))

    def address(self, line: int, across: int) -> str:
        return self.block.grid.address(*((across, line) if self.transposed else (line, across)))

    def labels(self, down: bool) -> list[Cell]:
        return self.row_labels if down else self.column_labels

    def asides(self, down: bool) -> dict[int, str]:
        """Rows or columns that hold no cells of the triangle, with their names."""
        block = self.block
        if down:
            return {row: block.row_name(row) or self._line_above(row) for row in block.aside_rows}
        between = [at for at in block.lead if at != block.side]
        return {at: block.column_name(at) for at in between + block.aside_columns}

    def _line_above(self, row: int) -> str:
        return "" if self.block.has_figures(row - 1) else self.block.row_name(row - 1)

    def headings(self, down: bool) -> list[str]:
        """What is written over the row labels, or over the column labels; nearest first."""
        block = self.block.above or self.block
        if not down:
            return [block.axis_text, block.grid.caption, block.column_name(block.side or 0)]
        if block.side is None:
            return [""]
        rows = range(block.rows[0] - 1, (block.rows[0] if block.header is None else block.header) - 4, -1)
        return [block.column_name(block.side), *(text_of(block.grid.at(row, block.side)) for row in rows)]

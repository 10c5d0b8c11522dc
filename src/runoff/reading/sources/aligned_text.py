"""Text whose columns are set apart by spaces."""

import re
from bisect import bisect_right
from collections.abc import Callable

from runoff.reading.cells.grid import Cell, is_blank
from runoff.reading.cells.labels import label_of
from runoff.reading.cells.numbers import is_number

Token = tuple[int, int, str]


def _is_figure(text: str) -> bool:
    return is_number(text) or is_blank(text) or label_of(text) is not None


def _tokens(pattern: str, line: str) -> list[Token]:
    return [(found.start(), found.end(), found[0].strip('"')) for found in re.finditer(pattern, line)]


def _by_any_space(line: str) -> list[Token]:
    """Each word is a cell, but words that lead up to the figures are one label: "AY 2019"."""
    tokens = _tokens(r'"[^"]*"|[^ ]+', line)
    words = next((at for at, token in enumerate(tokens) if _is_figure(token[2])), 0)
    if words and (label := label_of(line[: tokens[words][1]])) and label.dated:
        words += 1
    if words > 1 and (words == len(tokens) or all(_is_figure(token[2]) for token in tokens[words:])):
        one_label = words == 2 or label_of(tokens[words - 1][2]) is None
        if one_label and "  " not in line[tokens[0][0] : tokens[words - 1][1]]:
            tokens[:words] = [(tokens[0][0], tokens[words - 1][1], line[: tokens[words - 1][1]].strip())]
    return tokens


def _by_wide_gaps(line: str) -> list[Token]:
    """Single spaces stay within a cell: "1 234" or "Motor liability"."""
    return _tokens(r"[^ ]+(?: [^ ]+)*", line)


def _in_table(tokens: list[Token]) -> bool:
    return len(tokens) > 1 and 2 * sum(_is_figure(token[2]) for token in tokens) >= len(tokens)


def _misfit(lines: list[str], split: Callable[[str], list[Token]]) -> int:
    """Cells that are a run of figures, plus the cells by which the data outgrow the header."""
    rows = [split(line) for line in lines]
    run_on = sum(not _is_figure(text) and all(map(_is_figure, text.split())) for row in rows for _, _, text in row)
    table = [at for at, row in enumerate(rows) if _in_table(row)]
    if not table:
        return len(lines) + run_on
    header = max(len(rows[table[0]]), len(rows[table[0] - 1]) if table[0] else 0)
    return run_on + max(max(len(rows[at]) for at in table) - header - 1, 0)


def split_aligned(lines: list[str]) -> list[list[Cell]]:
    """By position where the columns line up, so that a gap stays a gap; otherwise in order."""
    lines = ["" if re.fullmatch(r"[-=+| ]*", line) else line.expandtabs() for line in lines]
    sample = [line for line in lines if line.strip()][:60]
    split = min((_by_wide_gaps, _by_any_space), key=lambda way: _misfit(sample, way))
    rows = [split(line) for line in lines]
    in_table = [_in_table(row) for row in rows]

    starts: list[int] = []
    reach = -1
    for start, end in sorted({token[:2] for row, used in zip(rows, in_table, strict=True) if used for token in row}):
        if start > reach:
            starts.append(start)
        reach = max(reach, end)
    places = [[max(bisect_right(starts, end - 1) - 1, 0) for _, end, _ in row] for row in rows]
    lined_up = all(len(set(at)) == len(at) for at, used in zip(places, in_table, strict=True) if used)
    lined_up = lined_up and len(starts) <= max(map(len, rows), default=0) + 1

    grid: list[list[Cell]] = []
    for line, row, columns, used in zip(lines, rows, places, in_table, strict=True):
        cells: list[Cell] = [text for _, _, text in row]
        if used and lined_up:
            by_column = dict(zip(columns, cells, strict=True))
            cells = [by_column.get(column) for column in range(columns[-1] + 1)]
        elif not used and len(cells) != len(starts) and len(words := line.split()) == len(starts):
            cells = list(words)
        grid.append(cells)
    return grid

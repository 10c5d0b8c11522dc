"""Runs of labels across a row, and headers under which two measures take turns."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, takewhile

from runoff.core.notes import Refusal
from runoff.reading import limits
from runoff.reading.cells import words
from runoff.reading.cells.grid import Grid, text_of
from runoff.reading.cells.labels import Label, label_of
from runoff.reading.cells.numbers import is_number
from runoff.reading.cells.progression import opens_an_axis, progression, same
from runoff.reading.layouts.block import Block, is_figure

HEADER_DEPTH = 4  # rows between the header and the first row of figures
_INSERTS = 6  # columns that may stand between two headings


def header_runs(grid: Grid, row: int) -> Iterator[list[int]]:
    """The columns of each run, with those between whose headings are damaged."""
    cells, column = grid.rows[row], 0
    while column < len(cells):
        run: dict[int, Label | None] = {}
        first = label_of(cells[column])
        for at in range(column, len(cells)) if first else ():
            label = label_of(cells[at])
            if run and not label and _is_insert(grid, row, at, run):
                continue
            if not label or label.value in (999, 9999) or (first and label.dated != first.dated):
                if not run or not (_is_merged(grid, row, at) or _is_slip(grid, row, at, column)):
                    break
                label = None
            elif label != run.get(at - 1) and [label, label_of(grid.at(row, at + 1))] == [*islice(run.values(), 2)]:
                break  # The header starts again, over another block.
            run[at] = label
        if run and _is_axis(list(run.values())):
            _check_length(grid, row, run)
            yield list(run)
        column = max(run, default=column) + 1


def _is_axis(labels: list[Label | None]) -> bool:
    if opens_an_axis([label for label in labels if label]):
        return True
    even = progression(labels) if len(labels) > 3 else None
    return bool(even and opens_an_axis(even) and sum(map(same, labels, even)) == len(labels) - 1)


def _check_length(grid: Grid, row: int, run: dict[int, Label | None]) -> None:
    if len({*run.values()}) > limits.PERIODS_PER_AXIS:
        at, limit = grid.address(row, min(run)), limits.PERIODS_PER_AXIS
        raise Refusal(
            "too-large", f"The header that starts in {at} has more periods than the limit of {limit:,}.", [at]
        )


def _is_insert(grid: Grid, row: int, column: int, run: dict[int, Label | None]) -> bool:
    """An empty column, remarks or a subtotal, after which the headings go on."""
    before, *earlier = islice(reversed(run.values()), 2)
    last = next(reversed(run))
    after = next(filter(None, (label_of(grid.at(row, at)) for at in range(column + 1, last + _INSERTS + 2))), None)
    if not before or not after or not 0 < after.value - before.value <= 12:
        return False
    below = takewhile(lambda at: at < row + HEADER_DEPTH or any(grid.rows[at]), range(row + 1, len(grid.rows)))
    filled = [(is_figure(grid, at, column), is_figure(grid, at, last)) for at in below]
    if not any(own for own, _ in filled):
        return grid.at(row, column) is None or not _is_slip(grid, row, column, min(run))
    no_room = any(x and before.value - x.value == after.value - before.value for x in earlier)
    return no_room and bool(_name_at(grid, row, column) or all(own >= other for own, other in filled))


def _is_slip(grid: Grid, row: int, column: int, start: int) -> bool:
    """Whether the headings on both sides leave just this place for one."""
    left = max(column - 3, start)
    labels = [None if at == column else label_of(grid.at(row, at)) for at in range(left, column + 4)]
    here = column - left
    for low in range(max(here - 3, 0), here):
        for size in (4, 5):
            near = labels[low : low + size]
            even = progression(near)
            fits = [low + at for at in range(len(near)) if even and same(near[at], even[at])]
            if fits and fits[0] < here < fits[-1]:
                return True
    return False


def _name_at(grid: Grid, row: int, column: int) -> str:
    cell = grid.at(row, column)
    return cell.strip() if isinstance(cell, str) and not is_number(cell) and not label_of(cell) else ""


def _is_merged(grid: Grid, row: int, column: int) -> bool:
    """A blank under the heading to its left, where the next row names a measure for each column."""
    names = [_name_at(grid, row + 1, at) for at in range(column - 4, column + 5)]
    return (
        grid.at(row, column) is None
        and bool(names[3] and names[4])
        and names.count(names[4]) > 1
        and (names[3] != names[4])
    )


def by_measure(block: Block) -> list[Block]:
    """One block for each measure, where they alternate by column. They are named under, over or in the headings."""
    grid, header, columns = block.grid, block.header or 0, block.columns
    said = [re.findall(r"[^\W\d_]+", text_of(grid.at(header, at))) for at in columns]
    common = set.intersection(*map(set, said))
    own = [" ".join(word for word in heading if word not in common) for heading in said]
    for names in (*([_name_at(grid, row, at) for at in columns] for row in (header + 1, header - 1)), own):
        measures = list(dict.fromkeys(names))
        count = len(measures)
        if not all(measures) or not 1 < count <= len(names) / 2 or names != measures * (len(names) // count):
            continue
        heads = {at: columns[place - place % count] for place, at in enumerate(columns)}
        merged = {(header, at): (header, head) for at, head in heads.items() if grid.at(header, at) is None}
        if not all(
            same(label_of(grid.at(*merged.get((header, at), (header, at)))), label_of(grid.at(header, head)))
            for at, head in heads.items()
        ):
            continue
        title = " / ".join(line for line in block.title.split(" / ") if line != " ".join(names))
        return [
            replace(
                block,
                columns=columns[place::count],
                aside_columns=[at for at in block.aside_columns if not _is_anothers(block, at, name, measures)],
                title=f"{title} / {name}".removeprefix(" / "),
                beside=block if place else block.beside,
                merged=block.merged | merged,
            )
            for place, name in enumerate(measures)
        ]
    return [block]


def _is_anothers(block: Block, column: int, own: str, measures: list[str]) -> bool:
    return any(words.alike_names(name, [block.column_name(column)]) for name in measures if name != own)

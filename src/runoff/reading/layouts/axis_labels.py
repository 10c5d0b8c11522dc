"""The labels along one side of a block. Damaged ones are refused, unless the user or a code vouches for the block."""

import re
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from runoff.core.notes import Note, Refusal, listed
from runoff.reading import limits
from runoff.reading.cells import template, words
from runoff.reading.cells.grid import Cell, text_of
from runoff.reading.cells.labels import Label, label_of, read_labels
from runoff.reading.cells.numbers import is_number, readings
from runoff.reading.cells.progression import counted, progression, same, written
from runoff.reading.layouts.block import RESTATED, Block, is_figure
from runoff.reading.options import ReadOptions

_FAR = 5  # periods by which an outermost date must be out, to be a slip and not a gap


def axis_labels(block: Block, options: ReadOptions, *, down: bool) -> tuple[list[Cell], list[Note]]:
    spots = block.label_spots(down=down)
    what, count = ("rows", len(block.rows)) if down else ("columns", len(block.columns))
    numbers: list[Cell] = list(range(1, count + 1))
    if count > limits.PERIODS_PER_AXIS and not (down and spots):  # Labelled rows may be of many segments.
        raise Refusal("too-large", f"There are {count:,} {what}, and the limit is {limits.PERIODS_PER_AXIS:,} periods.")
    if not spots:
        message = f"The {what} have no labels, and are numbered from 1."
        return numbers, [Note("unlabelled", message, (what,), level="warning" if block.pointed_at else "info")]
    cells = [block.grid.at(*block.merged.get(spot, spot)) for spot in spots]
    addresses = [block.grid.address(*spot) for spot in spots]
    labels = _read(cells, addresses, options)
    if block.coded:
        return _by_codes([block.coded[down][at] for at in (block.rows if down else block.columns)], cells, addresses)
    if found := _with_first_lag(block, labels, cells, addresses, down=down) or _by_numbers(cells, addresses):
        return found
    keyed = down and _is_keyed(block, options)
    due = _due(labels, keyed=keyed, in_step=_is_even_staircase(block, down=down))
    if due is None and not keyed and block.pointed_at:
        if all(words.says(words.LATER, text_of(cell)) for cell in cells):
            numbers = [f"{number} years later" for number in numbers]
        message = f"The labels from {addresses[0]} on are no distinct periods, so the {what} are numbered from 1."
        return numbers, [Note("unlabelled", message, tuple(addresses))]
    if due is None and not down and (again := [at for at in range(1, count) if same(labels[at - 1], labels[at])]):
        raise Refusal(
            "bad-label",
            f"The heading in {addresses[again[0]]} repeats the one before it. If measures take turns, name them in a "
            f"row under the header. If not, correct it, or give {_range_of(block)}, which numbers "
            "the columns.",
            [addresses[at] for at in again],
        )
    odd = [at for at, label in enumerate(labels) if not label or (due and not same(label, due[at]))]
    if not odd:
        return cells, []
    mended = [written(x, cells) if due and at in odd and (x := due[at]) else cell for at, cell in enumerate(cells)]
    if due and (block.pointed_at or (not down and odd == [count - 1] and _is_blank_last_step(block, cells))):
        return mended, [_assumed(odd, cells, mended, addresses)]
    first, text = odd[0], text_of(cells[odd[0]])
    fault = "is missing" if not text else "does not fit the others" if labels[first] else "is not a period"
    offer = f", or give {_range_of(block)}, which "
    offer = f"{offer}takes it for {mended[first]}" if due else "" if keyed else f"{offer}numbers the {what}"
    quoted = f"The {'label' if down else 'heading'}{f' {text[:40]!r}' * bool(text)} in {addresses[first]}"
    raise Refusal("bad-label", f"{quoted} {fault}. Correct it{offer}.", [addresses[at] for at in odd])


def _by_numbers(cells: list[Cell], addresses: list[str]) -> tuple[list[Cell], list[Note]] | None:
    if not (numbers := counted(cells)):
        return None
    first = text_of(cells[0])[:40]
    message = f"The labels from {addresses[0]} on are read by their numbers: {first!r} is {numbers[0]}."
    # Several unknown words may well say "one year later".
    doubtful = numbers[0] == 1 and len(re.findall(r"[^\W\d_]{3,}", first)) > 1 and not words.says(words.LATER, first)
    message += " If that is a period after the origin's own, the valuation is a period too early." * doubtful
    is_named = len(first) > 1 and not label_of(first) and not re.search(r"\d", first)
    message += " If it names a volume or a reserve, leave it out by <<range>>." * is_named
    note = Note("label-assumed", message, tuple(addresses), level="warning" if doubtful or is_named else "info")
    if all(words.says(words.LATER, text_of(cell)) for cell in cells[1:]):
        return [f"{number} years later" for number in numbers], [note]
    return [*numbers], [note]


def _with_first_lag(
    block: Block, labels: list[Label | None], cells: list[Cell], addresses: list[str], *, down: bool
) -> tuple[list[Cell], list[Note]] | None:
    """Before "One year later" stands the origin's own year, in any words, unless it is a far larger reserve."""
    if len(labels) < 3 or labels[0] or not all(x and x.later and x.value == at for at, x in enumerate(labels) if at):
        return None
    spots = [[(r, c) for c in block.columns] for r in block.rows]
    lines = (spots if down else list(map(list, zip(*spots, strict=True))))[:2]
    first, second = ([np.fmin(*readings(block.grid.at(*spot))) for spot in line] for line in lines)
    if not (np.abs(first) < RESTATED * np.abs(second)).sum() > len(first) / 2:
        return None
    message = f"{text_of(cells[0])[:40]!r} in {addresses[0]} is taken for the end of the origin period."
    return ["0 years later", *cells[1:]], [Note("label-assumed", message, (addresses[0],), level="info")]


def _range_of(block: Block) -> str:
    place = block.grid.place(block.area)
    return f"<<range={place}>>" if re.fullmatch(r"[\w!:]+", place) else f'<<range="{place}">>'


def _read(cells: list[Cell], addresses: list[str], options: ReadOptions) -> list[Label | None]:
    labels, _ = read_labels(cells, options.day_first, addresses.__getitem__)
    if {"99", "00"} <= {text_of(cell)[-2:] for cell, x in zip(cells, labels, strict=True) if x and not x.dated}:
        return [x and x.moved_to(x.value + 100 * (x.value < 60)) for x in labels]
    return labels


def _assumed(odd: list[int], cells: list[Cell], mended: list[Cell], addresses: list[str]) -> Note:
    changes = [
        f"{repr(text_of(cells[at])[:40]) if text_of(cells[at]) else 'the blank'} in {addresses[at]} for {mended[at]}"
        for at in odd
    ]
    message = f"Labels are assumed from their places: runoff takes {listed(changes)}."
    return Note("label-assumed", message, tuple(addresses[at] for at in odd), advice="Check that, and correct them.")


def _by_codes(coded: list[Cell], cells: list[Cell], addresses: list[str]) -> tuple[list[Cell], list[Note]]:
    """The template's own labels are kept where they agree with its codes, be they years or N-9."""
    labels, places = [label_of(cell) for cell in cells], [label_of(cell) for cell in coded]
    values = [place.value if place else 0 for place in places]
    kinds = [
        (x.dated, x.value - v * (12 if x.dated else 1)) if x else None for x, v in zip(labels, values, strict=True)
    ]
    usual = max(kinds, key=kinds.count)
    if usual is None or 2 * kinds.count(usual) <= len(kinds):
        return coded, []
    model = labels[kinds.index(usual)]
    assert model is not None
    mended = [
        cell if kind == usual else written(model.moved_to(usual[1] + value * (12 if usual[0] else 1)), cells)
        for cell, kind, value in zip(cells, kinds, values, strict=True)
    ]
    # "10 and later" may be in any language, and only a label that reads as another period contradicts a code.
    odd = [at for at, kind in enumerate(kinds) if kind not in (usual, None)]
    return mended, [_assumed(odd, cells, mended, addresses)] if odd else []


def _is_keyed(block: Block, options: ReadOptions) -> bool:
    """Whether another column tells rows with the same label apart."""

    def is_key(column: int) -> bool:
        texts = [text_of(block.grid.at(row, column)) for row in block.rows]
        name = block.column_name(column)
        if words.unit_in(name) or any(words.same_names(key, [name]) for key in (*(options.by or ()), *options.where)):
            return True
        names = [text for text in accumulate(texts, _own_or_above) if text and not is_number(text)]
        return 1 < len(set(names)) < len(names) and not any(map(template.is_code, names))

    return any(is_key(column) for column in (*block.lead, *block.aside_columns) if column != block.side)


def _own_or_above(above: str, own: str) -> str:
    return own or above


def _due(labels: list[Label | None], *, keyed: bool, in_step: bool) -> Sequence[Label | None] | None:
    """What the labels should be, or None if they follow no order. `in_step`: the figures show no gap."""
    known = [label for label in labels if label]
    values = [(label.dated, label.value) for label in known]
    moves = [pair for pair in pairwise(values) if pair[0] != pair[1]]
    if keyed or len(set(moves)) < len(moves):  # Labels that start again are segments, and never renumbered.
        return _holes_filled(labels)
    even = progression(labels)
    distinct = len(set(values)) == len(values) and len({dated for dated, _ in values}) == 1
    steps = np.diff([label.value for label in known])
    in_order = bool((steps > 0).all() or (steps < 0).all())
    shuffled = len(known) == len(labels) and len(set(np.diff(sorted(x.value for x in known)))) == 1
    if even and in_step:
        out = [abs(x.value - due.value) for x, due in zip(labels, even, strict=True) if x and not same(x, due)]
        least = _FAR * abs(even[1].value - even[0].value) * even[0].dated
        in_order = in_order and not (len(out) == 1 and out[0] >= least)
    if distinct and (in_order or shuffled or not even):
        return _holes_filled(labels) or even
    # A repeated date is a day within its period, for which there is better advice.
    return even or (labels if len(known) == len(labels) and any(x.edge == "within" for x in known) else None)


def _holes_filled(labels: list[Label | None]) -> list[Label | None] | None:
    """Each missing label from its neighbours, if they leave no doubt."""
    filled = list(labels)
    for at in (at for at, label in enumerate(labels) if label is None):
        start = min(max(at - 1, 0), max(len(labels) - 3, 0))
        if not (near := progression(labels[start : start + 3])):
            return None
        filled[at] = near[at - start]
    return filled


def _is_even_staircase(block: Block, *, down: bool) -> bool:
    filled = np.array([[is_figure(block.grid, row, at) for at in block.columns] for row in block.rows])
    steps = set(np.diff(filled.sum(axis=int(down))).tolist())
    return len(steps) == 1 and steps != {0}


def _is_blank_last_step(block: Block, cells: list[Cell]) -> bool:
    """No heading, over the one figure with which the oldest origin completes a regular triangle."""
    alone = block.figures_under(block.columns[-1]) == 1 and len(cells) > 3
    return cells[-1] is None and alone and _is_even_staircase(block, down=False)

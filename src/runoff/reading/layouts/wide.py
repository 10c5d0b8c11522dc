"""The wide layouts: which way a block runs, its key and volume columns, and its totals."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.notes import Note, OptionError, Refusal
from runoff.reading.cells import words
from runoff.reading.cells.grid import Grid, as_objects, column_letters, parse_range
from runoff.reading.cells.labels import Label, label_of
from runoff.reading.cells.listing import Coded, Listing
from runoff.reading.cells.numbers import Convention, not_a_number, readings
from runoff.reading.layouts.axis_labels import axis_labels
from runoff.reading.layouts.block import Block, names_earlier_origins
from runoff.reading.layouts.records import Records, aside_notes, segment_codes
from runoff.reading.layouts.totals import Totals
from runoff.reading.layouts.view import View
from runoff.reading.layouts.volumes import volumes_elsewhere
from runoff.reading.options import ReadOptions


def _is_transposed(view: View, options: ReadOptions) -> bool:
    block = view.block
    if options.layout is not None or block.part:
        return options.layout == "transposed"
    down, across = ([x for x in map(label_of, view.labels(way)) if x] for way in (True, False))
    if block.side is None:
        return across[0].dated and block.figures_under(block.columns[0]) > block.figures_under(block.columns[-1])
    if block.header is None:
        return not down[0].dated and down[0].months > 0
    if down[0].dated != across[0].dated:
        corner_is_origin = words.rank(words.ORIGIN[:3], block.column_name(block.side)) is not None
        return across[0].dated and not (corner_is_origin and down[0].value > 12)
    if down[0].dated:
        later = np.subtract.outer([x.value for x in down], [x.value for x in across])
        filled = np.array([[np.nansum(np.abs(readings(view.at(r, c)))) > 0 for c in block.columns] for r in block.rows])
        # No amount is valued before its origin, so the side that is earlier holds the origins.
        return int((filled & (later > 0)).sum()) > int((filled & (later < 0)).sum())
    return _numbered_is_transposed(block, down, across, options)


def _numbered_is_transposed(block: Block, down: list[Label], across: list[Label], options: ReadOptions) -> bool:
    def are_ages(labels: list[Label]) -> bool:
        return len(labels) > 1 and abs(labels[1].value - labels[0].value) in (3, 6, 12)

    corner = block.column_name(block.side or 0)
    if min(down[0].value, across[0].value) < 0:  # Origins such as N-9.
        return across[0].value < 0
    if are_ages(down) != are_ages(across):
        return are_ages(down)
    if words.names_an_axis(corner):
        return words.rank(words.DEV, corner) is not None
    if words.names_an_axis(block.axis_text):
        return words.rank(words.DEV, block.axis_text) is None
    figures = np.array([[readings(block.grid.at(row, at)).point for at in block.columns] for row in block.rows])
    falls_down, falls_across = ((np.diff(figures, axis=axis) < 0).sum() for axis in (0, 1))
    if not options.incremental and falls_across > 2 * falls_down + 1:
        raise Refusal(
            "ambiguous-layout",
            "Rows and columns are both merely numbered, and the amounts grow downwards more than across. "
            "Give <<layout=wide>> if rows are origins, or <<layout=transposed>> if columns are.",
        )
    return False


def _are_calendar_periods(view: View, values: Floats) -> bool:
    """Though merely numbered: the amounts fill the upper right half."""
    count = len(values)
    if count < 4 or values.shape[1] != count or not np.array_equal(np.abs(values) > 0, np.tri(count, dtype=bool).T):
        return False
    origins, periods = ([label_of(cell) for cell in view.labels(way != view.transposed)[:2]] for way in (True, False))
    are_numbers = all(x and not x.dated and x.value <= count for x in periods)
    return are_numbers and all(a and b and a.value < b.value for a, b in (origins, periods))


def wide_records(block: Block, options: ReadOptions, title: str, grids: Sequence[Grid]) -> Records:
    (rows, row_notes), (columns, column_notes) = (axis_labels(block, options, down=way) for way in (True, False))
    view = View(block, rows, columns)
    view = replace(view, transposed=_is_transposed(view, options))
    down = not view.transposed
    lines, ages = (block.rows, block.columns) if down else (block.columns, block.rows)
    origin_at, dev_at = (block.side, block.header) if down else (block.header, block.side)
    extras = view.asides(not down)
    places = [origin_at if origin_at is not None else ages[0], *extras]
    side = Listing(
        [block.column_name(block.side) if down and block.side is not None else "origin", *extras.values()],
        [as_objects(view.labels(down)), *(as_objects([view.at(line, at) for line in lines]) for at in extras)],
        np.array(lines),
        lambda line, column: view.address(line, places[column]),
    )
    by = [words.column_named(name, side.names, "by") for name in options.by or ()]
    filters = [words.column_named(name, side.names, "where") for name in options.where]
    side, measure = _of_measure(side.ungrouped([*by, *filters]).filtered(options.where), options.value, block)
    whole, lines, count = len(side) == len(lines), side.rows.tolist(), len(ages)

    def where(record: int) -> str:
        return view.address(lines[record // count], ages[record % count])

    cells = as_objects([view.at(line, age) for line in lines for age in ages])
    convention = Convention(options.decimal, block.grid.likely_decimal, lambda: side.cells_of(range(1, len(places))))
    amounts = convention.read(cells, where)
    segment, keys = segment_codes({side.names[at]: side.coded(at) for at in by}, len(side))
    side = side.with_part_of_year(0, by)
    origins = side.coded(0)
    dev_heading = block.axis_text if down else block.column_name(block.side or 0)
    devs = Coded.of(as_objects(view.labels(not down)), lambda record: view.address(dev_at or 0, ages[record % count]))

    def distinguishing(first: int, second: int) -> list[str]:
        pair = [first // count, second // count]
        named = [at for at in range(1, len(places)) if side.names[at] and len(set(side.coded(at).codes[pair])) > 1]
        names = [side.names[at] for at in named if not side.holds_numbers(at)] or [side.names[at] for at in named]
        return names[:1]

    totals = Totals(view, lines, ages, amounts, convention, whole)
    notes = [*side.notes, *row_notes, *column_notes, *totals.notes(as_coded=options.incremental is not False)]
    if view.transposed:
        notes.append(Note("transposed", "Columns are origins, and rows are development periods.", level="info"))
    dev_codes = np.tile(devs.codes, len(lines))
    if _are_calendar_periods(view, amounts.values.reshape(-1, count)):
        dev_codes = (dev_codes - np.arange(count).repeat(count)).clip(min=0)
        amounts.dash[np.tri(count, k=-1, dtype=bool).ravel()] = False
        amounts.values[np.tri(count, k=-1, dtype=bool).ravel()] = np.nan
        message = "Each origin begins a column later than the one before, so columns are taken for calendar periods."
        notes.append(Note("calendar-columns", message))
    if block.part and block.part.incremental:
        title = f"template S.19.01, incremental\n{title}"
    heading, *captions = view.headings(down)
    records = Records(
        "wide",
        segment.repeat(count),
        keys,
        Coded(origins.codes.repeat(count), origins.texts, lambda record: origins.where(record // count), heading),
        Coded(dev_codes, devs.texts, devs.where, dev_heading),
        amounts,
        cells.item,
        where,
        measure or block.title or block.grid.sheet,
        f"{measure}\n{title}",
        distinguishing=distinguishing,
        caption="\n".join(captions),
        restored=partial(totals.restored, 1.0),
    )
    used, scale_name = [0, *by, *filters], ""
    if options.scale is not None:
        scale_name, volume = _volume(view, side, places, options.scale, "scale", convention, grids)
        values = amounts.values.reshape(-1, count)
        if len(lacking := np.flatnonzero(np.isnan(volume) & (np.abs(values) > 0).any(axis=1))):
            origin = origins.texts[origins.codes[lacking[0]]]
            raise Refusal("no-volume", f"<<scale={options.scale}>> has no number for origin {origin}.", [origin])
        scale = np.nan_to_num(volume).repeat(count)
        records.amounts, records.restored = amounts.times(scale), partial(totals.restored, scale)
        notes.append(Note("scaled", f"Each origin is multiplied by {scale_name}.", level="info"))
    elif words.says(words.RATIO, block.title) or any("%" in cell for cell in cells if isinstance(cell, str)):
        notes.append(_ratios_note(side))
    if options.premium is not None:
        records.premium_name, premium = _volume(view, side, places, options.premium, "premium", convention, grids)
        records.premium = premium.repeat(count)
    used += [at for at, name in enumerate(side.names) if name and name in (records.premium_name, scale_name)]
    unused = [name or view.address(lines[0], places[at]) for at, name in enumerate(side.names) if at not in used]
    prior: list[str] = []
    for at, name in view.asides(down).items():
        is_earlier = names_earlier_origins(name) or (down and block.is_of_earlier_origins(at))
        holds_claims = is_earlier and any(np.fmax(*readings(view.at(at, age))) > 0 for age in ages)
        (prior if holds_claims else unused).append(name or view.address(at, ages[0]))
    records.notes = [*notes, *aside_notes(unused, prior), *convention.notes]
    named = {"origin": (options.origin, down), "dev": (options.dev, not down)}
    heeded = {key for key, (name, way) in named.items() if name and words.alike_names(name, view.headings(way))}
    records.heeded = (
        block.grid.heeded | heeded | convention.heeded | ({"layout"} if options.layout != "long" else set())
    )
    return records


def _ratios_note(side: Listing) -> Note:
    """Its fact `volume` is the column that would turn the ratios into money, if there is one."""
    volume = next((name for name in reversed(side.names) if words.says(words.MEASURES["premium"], name)), None)
    advice = f'<<scale="{volume}">> makes them so.' if volume else "<<scale>> with a volume column makes them so."
    return Note("ratios", "These are ratios, so the results are not money.", advice=advice, facts={"volume": volume})


def _of_measure(side: Listing, value: str | None, block: Block) -> tuple[Listing, str]:
    """The lines of one measure, where a column beside the origins names it."""
    if value is None:
        return side, ""
    for column in range(1, len(side.names)):
        coded = side.filled_down(column)
        if len(found := words.alike_names(value, coded.texts)) == 1:
            return side.keeping(coded.codes == found[0]), coded.texts[found[0]]
    known = [text for text in (block.title, block.grid.sheet) if words.measure_of(text)]
    fields = [at for at in range(1, len(side.names)) if words.rank([words.FIELD], side.names[at]) == 0]
    if known := known + [text for at in fields for text in side.coded(at).texts]:
        raise words.unknown_name(value, known, "value", "measure")
    message = f"Nothing in the file is named {value}; its only triangle is taken for it."
    # A title of its own suggests other claims than those asked for, unless just a measure was.
    doubtful = bool(block.title) and words.plain(value) not in words.MEASURES
    advice = "Check that <<value>> means these claims." if doubtful else ""
    note = Note("measure", message, advice=advice, facts={"unnamed": True}, level="warning" if doubtful else "info")
    return replace(side, notes=(*side.notes, note)), value


def _volume(
    view: View, side: Listing, places: list[int], name: str, key: str, convention: Convention, grids: Sequence[Grid]
) -> tuple[str, Floats]:
    """By line: a column beside the block, a range, or a table of its own that has the same origins."""
    grid, found = view.block.grid, words.alike_names(name, side.names)
    if len(found) > 1:
        names = " or ".join(side.names[at] for at in found)
        raise OptionError("ambiguous-column", f"<<{key}={name}>> could be {names}.")
    if parsed := parse_range(name):
        sheet, area = parsed
        grid = next((other for other in grids if sheet and words.same_names(sheet, [other.sheet])), grid)
        if (sheet and not words.same_names(sheet, [grid.sheet])) or (
            sorted((area.bottom - area.top + 1, area.right - area.left + 1)) != [1, len(side)]
        ):
            raise OptionError("bad-option", f"<<{key}={name}>> must be a line of {len(side)} cells, one an origin.")
        spots = [(r, c) for r in range(area.top, area.bottom + 1) for c in range(area.left, area.right + 1)]
        cells, addresses = [grid.at(*spot) for spot in spots], [grid.address(*spot) for spot in spots]
    elif found := found or [at for at, p in enumerate(places) if not view.transposed and column_letters(p) == name]:
        name, cells = side.names[found[0]] or name, side.columns[found[0]].tolist()
        addresses = [side.where(found[0])(line) for line in range(len(side))]
    elif table := volumes_elsewhere([grid, *grids], name, side.columns[0].tolist()):
        name, cells, addresses = table
    else:
        raise words.unknown_name(name, side.names[1:], key)
    amounts = convention.read(as_objects(cells), addresses.__getitem__)
    for line in np.flatnonzero(amounts.unreadable):
        raise not_a_number(cells[line], addresses[line])
    return name, amounts.values

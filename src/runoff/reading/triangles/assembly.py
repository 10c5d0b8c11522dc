"""From records to triangles. A fault in one segment refuses that segment alone."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from runoff.core.arrays import last_true
from runoff.core.notes import Note, OptionError, Refusal, note_on
from runoff.core.results import Refused
from runoff.reading.cells.listing import concerns
from runoff.reading.layouts.records import Records
from runoff.reading.options import ReadOptions
from runoff.reading.triangles.advice import Adviser, Reading
from runoff.reading.triangles.increments import accumulate, check_cumulative, stated_as_increments
from runoff.reading.triangles.placing import Draft, Placer
from runoff.reading.triangles.short_diagonal import looks_short_notes, settled
from runoff.reading.triangles.unused import unused_notes
from runoff.reading.triangles.valuation import (
    as_of_notes,
    check_early_zeros,
    check_unreadable,
    cut_future,
    full_squares,
    open_valuation,
    read_dashes,
)
from runoff.triangle.calendar import GRAINS
from runoff.triangle.triangle import Triangle


def assemble(records: Records, options: ReadOptions, source: str) -> list[Triangle | Refused]:
    adviser = Adviser(records, options, partial(_read, source=source))
    results = adviser.advised(range(len(records.keys))).results
    return [
        one.with_notes(*adviser.mixed_notes(at, one)) if isinstance(one, Triangle) else one
        for at, one in results.items()
    ]


def _read(records: Records, options: ReadOptions, segments: Sequence[int], source: str) -> Reading:
    stated, stated_notes = stated_as_increments(records, options.incremental)
    incremental = bool(stated)
    records = records.as_increments() if incremental else records
    placer = Placer(records, options, incremental=incremental)
    notes = [*records.notes, *placer.notes, *stated_notes]
    members, has_dates = records.members(), any(label and label.kind == "date" for label in placer.devs)
    drafts: dict[int, Draft] = {}
    results: dict[int, Triangle | Refused] = {}

    def each(segments: list[int], step: Callable[[int], object]) -> None:
        for segment in segments:
            try:
                step(segment)
            except Refusal as refusal:
                if isinstance(refusal, OptionError) or placer.room < 0:
                    raise
                drafts.pop(segment, None)
                results[segment] = Refused(records.keys[segment], refusal)

    def place(segment: int) -> None:
        drafts[segment] = placer.draft(records.keys[segment], members[segment])
        check_unreadable(drafts[segment], records)

    def finish(segment: int) -> None:
        draft = drafts[segment]
        if records.unknown is None or not records.unknown.any():
            check_early_zeros(draft)
        if incremental:
            accumulate(draft, placer, latest, short=short)
        else:
            read_dashes(draft, records)
        own = [note for note in notes if concerns(note, draft.key)]
        results[segment] = _triangle(draft, records, options, source, own, has_dates=has_dates)

    each(list(segments), place)
    seen, dated = open_valuation(list(drafts.values())), options.as_of is not None
    full = set() if dated else full_squares(list(drafts.values()), incremental=incremental)
    each(list(drafts), lambda at: cut_future(drafts[at], records, seen, full, incremental=incremental, dated=dated))
    belied = False
    if drafts and options.incremental is not False:
        belied = check_cumulative(list(drafts.values()), records, stated)
    ends = [(draft.axes, draft.last_valuation(draft.known)) for draft in drafts.values()]
    latest, short = max(((a.true_valuation(end), a.true_valuation(end) < end) for a, end in ends), default=(0, False))
    each(list(drafts), finish)
    return Reading({segment: results[segment] for segment in segments}, belied)


def _triangle(
    draft: Draft, records: Records, options: ReadOptions, source: str, notes: list[Note], *, has_dates: bool
) -> Triangle:
    known, cells = draft.known, draft.cells
    end, has_cells = draft.last_valuation(known), known.any(axis=1)
    axes, short_notes = settled(draft.axes, end, options.last_diagonal, cut=draft.cut)
    own = [*draft.notes, *short_notes]
    if not (known[0, -1] and has_cells.all()):
        blank = axes.origin_names((axes.valuations[:, 0] <= end) & ~has_cells)
        own += note_on("blank-origin", "Origin[|s] {} [has|have] no cells, and get[s|] no reserve.", blank)
        columns = int(last_true(known.any(axis=0))) + 1
        if not has_cells.all() or columns < len(axes.ages):
            axes, cells = axes.keeping(np.flatnonzero(has_cells), columns), cells[has_cells, :columns]
    if options.last_diagonal is None and not (draft.cut or has_dates):
        own += looks_short_notes(cells, axes, end)
    triangle = Triangle(cells, axes, records.name, source, draft.premium, draft.key, (*notes, *own))
    if options.as_of is not None:
        triangle = triangle.with_notes(*as_of_notes(axes, end, options.as_of, cut=draft.cut))
    if options.grain:
        groups_origins = GRAINS[options.grain] > axes.origin_months
        triangle = triangle.to_grain(options.grain, year_end=options.year_end if groups_origins else None)
    return triangle.with_notes(*unused_notes(options, records.heeded | draft.heeded, triangle.axes))

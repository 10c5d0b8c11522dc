"""From records to triangles. A fault in one segment refuses that segment alone."""

from collections.abc import Callable

import numpy as np

from runoff.core.arrays import last_true
from runoff.core.notes import Note, OptionError, Refusal, note_on
from runoff.core.results import Refused
from runoff.reading.layouts.records import Records
from runoff.reading.options import ReadOptions
from runoff.reading.triangles.increments import accumulate, check_cumulative, stated_as_increments
from runoff.reading.triangles.placing import Draft, Placer
from runoff.reading.triangles.valuation import check_unreadable, cut_future, open_valuation, read_dashes
from runoff.triangle.calendar import GRAINS
from runoff.triangle.triangle import Triangle


def assemble(records: Records, options: ReadOptions, source: str) -> list[Triangle | Refused]:
    stated, stated_notes = stated_as_increments(records, options.incremental)
    incremental = bool(stated)
    placer = Placer(records, options, incremental=incremental)
    notes = [*records.notes, *placer.notes, *stated_notes]
    members = records.members()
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
        if incremental:
            accumulate(draft, placer, latest)
        else:
            read_dashes(draft, records)
        results[segment] = _triangle(draft, records, options, source, notes)

    each(list(range(len(records.keys))), place)
    seen, dated = open_valuation(list(drafts.values())), options.as_of is not None
    each(list(drafts), lambda at: cut_future(drafts[at], records, seen, incremental=incremental, dated=dated))
    if drafts and options.incremental is not False:
        check_cumulative(list(drafts.values()), records, stated)
    latest = max((d.last_valuation(d.known) for d in drafts.values()), default=0)
    each(list(drafts), finish)
    return [results[segment] for segment in range(len(records.keys))]


def _triangle(draft: Draft, records: Records, options: ReadOptions, source: str, notes: list[Note]) -> Triangle:
    known, axes = draft.known, draft.axes
    has_cells, columns = known.any(axis=1), int(last_true(known.any(axis=0))) + 1
    due = axes.valuations[:, 0] <= draft.last_valuation(known)
    blank = axes.origin_names(due & ~has_cells)
    own = [*draft.notes, *note_on("blank-origin", "Origin[|s] {} [has|have] no cells, and [is|are] left out.", blank)]
    if not has_cells.all() or columns < len(axes.ages):
        axes = axes.keeping(np.flatnonzero(has_cells), columns)
    cells = draft.cells[has_cells, :columns]
    triangle = Triangle(cells, axes, records.name, source, draft.premium, draft.key, (*notes, *own))
    if draft.cut:
        triangle = triangle.with_notes(
            Note("cut", f"Cut at {triangle.valuation}: later cells are left out.", level="info")
        )
    elif options.as_of is not None:
        triangle = triangle.as_of(options.as_of)
    if options.grain:
        groups_origins = GRAINS[options.grain] > axes.origin_months
        triangle = triangle.to_grain(options.grain, year_end=options.year_end if groups_origins else None)
    return triangle

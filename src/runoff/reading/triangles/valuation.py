"""Where the past ends: zeros and projections in future cells are cut, while real zeros stay."""

from collections.abc import Sequence, Set

import numpy as np

from runoff.core.notes import Level, Note, Refusal, note_on
from runoff.reading.cells.grid import BrokenCell, text_of
from runoff.reading.cells.numbers import not_a_number
from runoff.reading.layouts.records import Records
from runoff.reading.triangles.placing import Draft
from runoff.reading.triangles.ways import Unsettled, as_of_way
from runoff.triangle.axes import Axes
from runoff.triangle.calendar import When, last_day


def _fills_the_future(draft: Draft) -> bool:
    """Whether the youngest origin goes on to the last column, like all the others."""
    known = draft.known
    return min(known.shape) > 1 and bool(known[:, -1].all())


def _zeros_trail(draft: Draft, incremental: bool) -> bool:
    """Whether zeros stand in only a part of the future, as where a formula was not copied everywhere."""
    valuations, filled = draft.axes.valuations, np.abs(draft.cells) > 0
    last, end = draft.last_valuation(filled), draft.last_valuation(draft.known)
    if not valuations[-1, 0] <= last < end:
        return False
    ragged = (~draft.known & (valuations > last) & (valuations <= end)).any()
    return bool(ragged or (not incremental and (filled & (valuations == last)).sum() > 2))


def open_valuation(drafts: Sequence[Draft]) -> int | None:
    """The latest valuation that any segment shows by having a diagonal."""
    return max((d.last_valuation(d.known) for d in drafts if not _fills_the_future(d)), default=None)


def _drops(draft: Draft, incremental: bool) -> bool:
    """Cumulative amounts that all drop to zero at once have ended; increments may just pause."""
    filled = np.abs(draft.cells) > 0
    return not incremental and bool((filled & (draft.axes.valuations == draft.last_valuation(filled)))[:, :-1].any())


def full_squares(drafts: Sequence[Draft], *, incremental: bool) -> set[int]:
    """The last valuations of squares whose future holds amounts. Zeros in such a square are dormant business."""
    ends = set()
    for draft in filter(_fills_the_future, drafts):
        end, last = draft.last_valuation(draft.known), draft.last_valuation(np.abs(draft.cells) > 0)
        runs_on = last > draft.axes.starts[-1] + draft.axes.origin_months
        if last == end or (runs_on and not incremental and not _drops(draft, incremental)):
            ends.add(end)
    return ends


def cut_future(
    draft: Draft, records: Records, seen: int | None, full: Set[int], *, incremental: bool, dated: bool
) -> None:
    """`seen` is the file's `open_valuation`, `full` its `full_squares`, and `dated` says that `as_of` was given."""
    end, valuations = draft.last_valuation(draft.known), draft.axes.valuations
    filled, youngest = np.abs(draft.cells) > 0, int(valuations[-1, 0])
    last_filled = draft.last_valuation(filled)
    if dated or not filled.any():
        return
    if not _fills_the_future(draft):
        if records.form == "wide" and _zeros_trail(draft, incremental):
            _cut_zeros(draft, last_filled)
        elif records.form == "wide" or not incremental:  # A list of increments may well be sparse.
            _check_stray(draft, records)
    elif seen is not None and end <= seen:
        return
    elif last_filled < end and (end not in full or (_drops(draft, incremental) and _is_usual(draft.axes, last_filled))):
        _cut_zeros(draft, last_filled if _drops(draft, incremental) else max(last_filled, youngest))
    elif records.form == "wide" and valuations[0, -1] <= youngest + draft.axes.origin_months - draft.axes.dev_months:
        until = max(youngest, int(valuations[0, -1]))
        if draft.axes.dev_months < draft.axes.origin_months and valuations[0, -1] < youngest:
            raise _no_valuation(draft, youngest)
        _cut(draft, until, "projections-cut", "figures, taken for projections", "warning")
    else:
        raise _no_valuation(draft, youngest)


def _check_stray(draft: Draft, records: Records) -> None:
    """One cell beyond empty diagonals would move the valuation, and make every other origin stale."""
    valuations = draft.axes.valuations
    if np.count_nonzero((known := valuations[draft.known]) == known.max()) > 1:
        return
    dates, counts = np.unique(known, return_counts=True)
    if len(dates) < 3 or counts[-2] < 3 or dates[-1] - dates[-2] <= draft.axes.origin_months:
        return
    row, column = np.argwhere(draft.known & (valuations == dates[-1]))[0]
    at = records.where(int(draft.record[row, column]))
    raise Unsettled.of(
        "stray-cell",
        f"The amount in {at} ({draft.axes.origins[row]}:{draft.axes.ages[column]}) lies far beyond the latest "
        f"diagonal. Is it, or its label, misplaced?",
        [
            as_of_way(draft.axes, int(dates[-2]), "{} leaves it out."),
            as_of_way(draft.axes, int(dates[-1]), "{} keeps it."),
        ],
        [at],
    )


def _no_valuation(draft: Draft, youngest: int) -> Refusal:
    return Unsettled.of(
        "no-valuation",
        "Every origin is filled up to the last column, so the data do not show where the past ends.",
        [
            as_of_way(draft.axes, youngest, "Give {} for the usual triangle."),
            as_of_way(draft.axes, draft.last_valuation(draft.known), "Give {} if all of it has happened."),
        ],
    )


def _is_usual(axes: Axes, valuation: int) -> bool:
    """There is no doubt where the amounts end within the youngest origin's own period."""
    return 0 < valuation - axes.starts[-1] <= axes.origin_months


def _cut_zeros(draft: Draft, valuation: int) -> None:
    _cut(draft, valuation, "zeros-cut", "zeros", "info" if _is_usual(draft.axes, valuation) else "warning")


def _cut(draft: Draft, valuation: int, code: str, what: str, level: Level) -> None:
    draft.cells[draft.axes.valuations > valuation] = np.nan
    date = draft.axes.valuation_label(valuation)
    message = f"Cells after {date} hold {what}, and are cut."
    message += " If they have happened, the reserve is that of too early a date." * (level == "warning")
    draft.notes.append(Note(code, message, advice="<<as_of>> sets another valuation.", level=level))


def as_of_notes(axes: Axes, end: int, as_of: When, *, cut: bool) -> list[Note]:
    """For cells that reach `end`, once any that are later than `as_of` have been `cut`."""
    until, date = axes.span(as_of, "as_of")[1], axes.valuation_label(end)
    if axes.true_valuation(end) == until:
        return [Note("cut", f"Cut at {date}: later cells are left out.", level="info")] * cut
    if not cut:
        return [Note("valued-earlier", f"The data end at {date}, before <<as_of={as_of}>>, and are valued then.")]
    message = f"Cut at {date}: no diagonal falls on <<as_of={as_of}>>, so the reserve is that of the earlier date."
    if not axes.dated or axes.cut_short is not None or until - end >= axes.dev_months:
        return [Note("cut", message)]
    advice = f"If the next diagonal was in fact taken early, say so by <<last_diagonal={last_day(until)}>>."
    return [Note("cut", message, advice=advice)]


def check_unreadable(draft: Draft, records: Records) -> None:
    """Text or an error in a past cell is refused. In the empty corner of a sheet it is only named."""
    bad = draft.marked(records.amounts.unreadable)
    if not bad.any():
        return
    valuations = draft.axes.valuations
    youngest = valuations[(draft.known | bad).any(axis=1), 0].max()
    past = valuations <= max(draft.last_valuation(draft.known), int(youngest))
    for row, column in np.argwhere(bad):
        record = int(draft.record[row, column])
        cell = records.cell(record)
        mistyped = not isinstance(cell, BrokenCell) and (records.form != "wide" or any(map(str.isdigit, text_of(cell))))
        if past[row, column] or mistyped:
            raise not_a_number(cell, records.where(record), f"{draft.axes.origins[row]}:{draft.axes.ages[column]}")
    addresses = [records.where(int(record)) for record in draft.record[bad]]
    draft.notes += note_on(
        "future-text", "Text or errors after the valuation are left out: {}.", addresses, level="info"
    )


def check_early_zeros(draft: Draft) -> None:
    """Whole diagonals of zeros before a full one look like years for which there are no records."""
    valuations, filled = draft.axes.valuations, np.abs(draft.cells) > 0
    if not filled.any() or filled[0, 0]:
        return
    start = valuations[filled].min()
    first = valuations == start
    if (draft.cells[valuations < start] == 0).sum() > 2 and filled[first].all() and first.sum() > 2:
        message = (
            f"Every cell before {draft.axes.valuation_label(int(start))} is zero. If those amounts are missing, and "
            "not nil, the link ratios of the oldest origins are wrong."
        )
        draft.notes.append(Note("early-zeros", message, advice="Give cumulative amounts, with those cells empty."))


def read_dashes(draft: Draft, records: Records) -> None:
    """In cumulative data a leading dash is the accountant's zero, unless dashes also mark the future."""
    dash = draft.marked(records.amounts.dash)
    past = draft.axes.valuations <= draft.last_valuation(draft.known)
    if not (dash & past).any():
        return
    leading = dash & past & (np.cumsum(np.abs(draft.cells) > 0, axis=1) == 0) & (not (dash & ~past).any())
    draft.cells[leading] = 0.0
    zero, unknown = draft.axes.cell_names(leading), draft.axes.cell_names(dash & past & ~leading)
    read_as = "The dash[|es] in {} [is|are] read as"
    draft.notes += note_on("dash-as-zero", f"{read_as} zero, which raises the factor that starts there.", zero)
    draft.notes += note_on(
        "dash-as-unknown", f"{read_as} unknown, so link ratios are lost; write 0 if it is zero.", unknown
    )

"""Where the past ends: zeros and projections in future cells are cut, while real zeros stay."""

from collections.abc import Sequence

import numpy as np

from runoff.notes import Note, Refusal, note_on
from runoff.reading.cells import Broken, text_of
from runoff.reading.numbers import not_a_number
from runoff.reading.placing import Draft
from runoff.reading.records import Records


def _fills_the_future(draft: Draft) -> bool:
    """Whether the youngest origin goes on to the last column, like all the others."""
    known = draft.known
    return min(known.shape) > 1 and bool(known[:, -1].all())


def open_valuation(drafts: Sequence[Draft]) -> int | None:
    """The latest valuation that any segment shows by having a diagonal."""
    return max((d.last_valuation(d.known) for d in drafts if not _fills_the_future(d)), default=None)


def cut_future(draft: Draft, records: Records, seen: int | None, *, incremental: bool, dated: bool) -> None:
    """`seen` is the file's `open_valuation`, and `dated` says that the user gave the valuation."""
    end, valuations = draft.last_valuation(draft.known), draft.axes.valuations
    if not _fills_the_future(draft) or (seen is not None and end <= seen) or draft.cut:
        return
    filled, youngest = np.abs(draft.cells) > 0, int(valuations[-1, 0])
    last_filled = draft.last_valuation(filled)
    if not filled.any() or dated:
        return
    if last_filled < end:
        # Cumulative amounts that all drop to zero at once have ended; increments may just pause.
        drops = not incremental and (filled[:, :-1] & (valuations[:, :-1] == last_filled)).any()
        _cut(draft, last_filled if drops else max(last_filled, youngest), "zeros-cut", "zeros")
    elif records.form == "wide" and valuations[0, -1] <= youngest + draft.axes.origin_months - draft.axes.dev_months:
        until = max(youngest, int(valuations[0, -1]))
        if draft.axes.dev_months < draft.axes.origin_months and valuations[0, -1] < youngest:
            raise _no_valuation(draft, youngest)
        _cut(draft, until, "projections-cut", "figures, taken for projections")
    else:
        raise _no_valuation(draft, youngest)


def _no_valuation(draft: Draft, youngest: int) -> Refusal:
    def option(valuation: int) -> str:
        return "--as-of " + draft.axes.valuation_label(valuation).removesuffix("-12-31").removeprefix("period ")

    return Refusal(
        "no-valuation",
        "Every origin is filled up to the last column, so the data do not show where the past ends. "
        f"Give the valuation: {option(youngest)} for the usual triangle, or "
        f"{option(draft.last_valuation(draft.known))} if all of it has happened.",
    )


def _cut(draft: Draft, valuation: int, code: str, what: str) -> None:
    draft.cells[draft.axes.valuations > valuation] = np.nan
    date = draft.axes.valuation_label(valuation)
    draft.notes.append(Note(code, f"Cells after {date} hold {what}, and are cut; --as-of sets another valuation."))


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
        mistyped = not isinstance(cell, Broken) and (records.form != "wide" or any(map(str.isdigit, text_of(cell))))
        if past[row, column] or mistyped:
            raise not_a_number(cell, records.where(record), f"{draft.axes.origins[row]}:{draft.axes.ages[column]}")
    addresses = [records.where(int(record)) for record in draft.record[bad]]
    draft.notes += note_on("future-text", "Text or errors after the valuation are left out: {}.", addresses)


def read_dashes(draft: Draft, records: Records) -> None:
    """In cumulative data a leading dash is the accountant's zero, unless dashes also mark the future."""
    dash = draft.marked(records.amounts.dash)
    past = draft.axes.valuations <= draft.last_valuation(draft.known)
    if not (dash & past).any():
        return
    leading = dash & past & (np.cumsum(np.abs(draft.cells) > 0, axis=1) == 0) & (not (dash & ~past).any())
    draft.cells[leading] = 0.0
    draft.notes += [
        *note_on("dash-as-zero", "The dash in {} is read as zero.", draft.axes.cell_names(leading)),
        *note_on(
            "dash-as-unknown",
            "The dash in {} is read as unknown; write 0 if it is zero.",
            draft.axes.cell_names(dash & past & ~leading),
        ),
    ]

"""Rows of a listing that are no payments: totals, units, footers, and claims on which nothing is paid."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Mask
from runoff.core.notes import Note, listed, note_on
from runoff.core.tables import amount
from runoff.reading.cells import words
from runoff.reading.cells.grid import is_blank
from runoff.reading.cells.listing import Coded, folded
from runoff.reading.cells.numbers import is_dash, is_number, readings
from runoff.reading.layouts.records import aside_notes
from runoff.reading.options import ReadOptions
from runoff.reading.transactions.columns import PaymentColumns
from runoff.reading.transactions.counting import is_dated
from runoff.reading.transactions.dating import JOINT, not_a_date

_TALLY = r"\b(?:rows?|records?|count|checksum|trailer|anzahl|zeilen|lignes)\b"
_KIND_OF_CLAIM = r"^all (?!lines|years|segments|classes)|total (?:loss|theft|disab)|partial|partiel|\bteil"
_MOST_NAMED = 99


class Undated(NamedTuple):
    """A row that lacks one of its dates, and the address of each of its columns."""

    cells: Sequence[str]
    where: Callable[[int], str]


def _is_total(text: str) -> bool:
    return words.says(words.TOTAL, text) and not words.says(_KIND_OF_CLAIM, text)


def undated_notes(rows: Iterable[Undated], columns: PaymentColumns, options: ReadOptions) -> list[Note]:
    """None of these rows is added. One that may be a payment is refused, unless `where` leaves it out."""
    aside: list[str] = []
    prior: list[str] = []
    bare: list[str] = []
    sides = (columns.loss, columns.payment)
    filters = {at: set(map(folded, wanted)) for at, wanted in columns.where.items()}
    for cells, where in rows:
        dates = [JOINT.join(cells[at] for at in side.columns) for side in sides]
        good = [is_dated(text, side, options) for text, side in zip(dates, sides, strict=True)]
        blank = [all(is_blank(cells[at]) for at in side.columns) for side in sides]
        filled, sum_ = [at for at, cell in enumerate(cells) if not is_blank(cell)], cells[columns.amount]
        has_figure = is_number(sum_) and any(abs(value) > 0 for value in readings(sum_))
        has_nothing = not has_figure and (is_blank(sum_) or is_dash(sum_) or is_number(sum_))
        if not filled or (good[0] and blank[1] and has_nothing):
            continue
        is_short, is_kept = any(blank) or not any(good), all(folded(cells[at]) in filters[at] for at in filters)
        searched = filled if is_short else [at for side in sides for at in side.columns]
        said = [at for at in searched if _is_total(cells[at]) or (not any(good) and words.says(_TALLY, cells[at]))]
        said += [columns.payment.at] * words.says("^ultim|^ult$", dates[1])
        found, at = aside, (said or filled)[0]
        if not said and words.says(words.PRIOR, dates[0]) and has_figure:
            found, at = prior if is_kept else [], columns.loss.at
        elif has_figure and filled == [columns.amount]:
            found = bare
        elif not said and not (is_short and has_nothing) and (has_figure or any(good)):
            if is_kept:
                side = good.index(False)
                raise not_a_date(dates[side], sides[side], where(sides[side].at))
            continue
        if len(found) < _MOST_NAMED:
            found.append(f"{cells[at][:40]} ({where(at)})")
    message = "Set aside as a total, for want of any date or label: {}. If that is a payment, it is missing."
    return [*aside_notes(aside, prior), *note_on("set-aside", message, bare)]


def dated_totals(labels: Mapping[str, Coded], amounts: Floats) -> tuple[Mask, list[Note]]:
    """Rows with Total for a label. Their amounts must bear that out, since a loss may be total too."""
    aside, notes = np.zeros(len(amounts), dtype=bool), []
    marks = {}
    for name, coded in labels.items():
        named = [at for at, text in enumerate(coded.texts) if _is_total(text)]
        if named and not any(re.search("partial|partiel|^teil", text.casefold()) for text in coded.texts):
            marks[name] = np.isin(coded.codes, named), listed(coded.texts[at] for at in named)
    for name, (rows, texts) in marks.items():
        plain = ~np.any([other for key, (other, _) in marks.items() if key != name] or [aside], axis=0)
        if not (rows & plain).any() or not (~rows & plain).any():
            continue
        own, rest = float(amounts[rows & plain].sum()), float(amounts[~rows & plain].sum())
        what = f"rows with {texts} in {name}"
        advice = f"<<by={name}>> or <<where>> parts them."
        if any(abs(own - times * rest) <= 1e-3 * abs(rest) for times in (1, 2)):
            notes.append(Note("set-aside", f"Set aside: the {what}, which are the sum of the others.", level="info"))
        elif words.says("^all$", texts):
            continue
        elif abs(own) >= 0.9 * abs(rest):
            message = f"Set aside: the {what}. They hold {amount(own)}, but the others add up to {amount(rest)}."
            notes.append(Note("total-mismatch", message, advice=advice))
        else:
            message = f"The {what} are added as payments, since their {amount(own)} is no sum of the others."
            notes.append(Note("counted-twice", message, advice=advice))
            continue
        aside |= rows
    return aside, notes

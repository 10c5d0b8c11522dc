"""Incurred as paid plus case reserves."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.keys import key_name
from runoff.core.notes import Note, OptionError, Refusal, listed, note_on, warnings_in
from runoff.core.results import Refused
from runoff.core.segments import answered
from runoff.reading.cells import words
from runoff.reading.offers import Match, Offer, Opened, like, offers_of
from runoff.reading.triangles.increments import running_total
from runoff.triangle.book import Book
from runoff.triangle.measure import CASE
from runoff.triangle.pairing import noted, partners, unlike_notes
from runoff.triangle.qualifiers import qualifiers
from runoff.triangle.triangle import Triangle

_MOVEMENT = rf"{words.INCREMENTAL}|movement|\bmvm?t\b|change|\bdelta\b|vera?e?nderung|variation|mouvement"


def incurred_in_parts(source: Opened, value: str) -> Callable[[], Book] | None:
    """How to read the incurred that `value` names, if the input has it only as paid and case reserves."""
    wanted, offers = qualifiers(value), source.offers
    if not any(one.kind == "case" for one in offers):
        return None

    def named(kind: str) -> list[Offer]:
        fitting = [one for one in offers if one.kind == kind and wanted <= one.words | one.place]
        return [one for one in fitting if one.words == wanted] or fitting

    paid = named("paid")
    whole = [one for one in named("incurred") if words.same_names(value, [one.name]) or not paid]
    if whole or like(paid, offers, "incurred").offers:
        return None
    if not paid:
        reserves = listed(one for one in offers if one.kind == "case")
        raise OptionError("unknown-measure", f"<<value={value}>> needs paid amounts to add to {reserves}.")
    if len({one.place for one in paid}) < len(paid):
        raise OptionError(
            "ambiguous-column",
            f"<<value={value}>> could be {listed(paid)}, each with its case reserves. Add the word that tells which, "
            f'as in <<value="{" ".join(sorted(paid[-1].words))} incurred">>.',
        )
    match = like(paid, offers, "case")
    if not match.offers and named("incurred"):
        return None
    reserves_of = _sure(match, "incurred")
    return lambda: plus_case_reserves(source.read_offers(paid), source, reserves_of, match)


def named_case_reserves(source: Opened, name: str) -> Book:
    """Incurred from these case reserves and the paid that is like them."""
    match = like(offers_of(source, name, _reserves(source, name)), source.offers, "paid")
    return plus_case_reserves(source.read_offers(_sure(match, "paid")), source, name, match)


def _sure(match: Match, option: str) -> list[Offer]:
    if match.offers:
        return match.offers
    why = "".join(f" {note.facts['why']}" for note in match.notes(option))
    raise OptionError("no-like-partner", f"Incurred needs paid and its case reserves.{why} <<{option}>> names them.")


def _reserves(source: Opened, what: str | Sequence[Offer] | None) -> Book:
    """Balances, whatever is said of the payments, unless their name says movements. A listing can only be added up."""

    def read_as(name: str) -> Opened:
        return source.with_options(premium=None, incremental=source.options.transactions or words.says(_MOVEMENT, name))

    if what is None or isinstance(what, str):
        return read_as(what or "").read(what)
    return read_as(what[0].name).read_offers(what)


def plus_case_reserves(
    paid: Book, source: Opened, what: str | Sequence[Offer] | None, match: Match | None = None
) -> Book:
    """`what` names the case reserves in the source, and `match` is the search that paired them, if any did."""
    if any(note.code == "transactions" for one in answered(paid) for note in one.notes):
        source = source.with_options(transactions=True)
    reserves = _reserves(source, what)
    read = [] if match is None else match.offers if match.kind == "paid" else [ours for ours, _ in match.pairs]
    notes = warnings_in(match.notes("incurred")) if match else []
    held, sums = list(reserves), list[Triangle | Refused]()
    for ours, at in zip(paid, partners(paid.keys(), reserves.keys()), strict=True):
        theirs = None if at is None else held[at]
        try:
            if theirs is None:
                raise Refusal("mismatch", f"There are no case reserves for {key_name(ours.key)}.")
            if isinstance(ours, Refused):
                raise ours.refusal
            if isinstance(theirs, Refused):
                raise theirs.refusal
            sums.append(noted(_incurred(ours, theirs, read), notes))
        except Refusal as refusal:
            if not ours.key:
                raise
            sums.append(Refused(ours.key, refusal))
    return Book(sums)


def _incurred(paid: Triangle, case: Triangle, read: Sequence[Offer]) -> Triangle:
    name = case.name or "case reserves"
    reserves, known = _on_cells_of(paid, case), ~np.isnan(paid.cells)
    unknown = known & np.isnan(reserves)
    latest = np.arange(known.shape[1]) == paid.diagonal.last[:, None]
    if cells := paid.axes.cell_names(unknown & latest):
        message = f"{name} is unknown in the latest cell {listed(cells)}, and so is incurred. Write 0 if it is nil."
        raise Refusal("no-case-reserve", message, cells)
    notes = note_on("no-case-reserve", f"Incurred is unknown in {{}}, where {name} is.", paid.axes.cell_names(unknown))
    codes = {note.code for note in (*paid.notes, *case.notes)}
    is_balance = not words.says(_MOVEMENT, name)
    if is_balance and "transactions" in codes:
        message = f"The rows of {name} are added up as movements of the case reserves. If they are balances, "
        notes.append(Note("case-movements", message + "incurred is too high."))
    elif is_balance and _are_movements(reserves, paid):
        reserves = np.where(np.isnan(reserves), np.nan, running_total(reserves))
        message = f"{name} is often negative, so it is read as movements of the case reserves."
        notes.append(Note("case-movements", message))
    is_sure = words.says(CASE, name) or not case.name
    said = Note(
        "case-reserves",
        f"Incurred is {paid.name or 'paid'} plus {name}, "
        + ("the case reserves." if is_sure else "which is taken for the case reserves. Check that it holds no IBNR."),
        level="info" if is_sure else "warning",
        facts={"paid": tuple(map(str, read))},
    )
    total = replace(paid, cells=paid.cells + reserves, name=f"incurred ({paid.name or 'paid'} + {name})")
    return noted(total, [said, *notes, *warnings_in(case.notes), *unlike_notes(paid, case)])


def _are_movements(reserves: Floats, paid: Triangle) -> bool:
    """A balance is rarely negative, while movements are so in most later cells."""
    later = reserves[:, 1:] * (np.sign(paid.latest_total) or 1)
    return bool(3 * (later < 0).sum() > (np.abs(later) > 0).sum())


def _on_cells_of(paid: Triangle, case: Triangle) -> Floats:
    ours, theirs = paid.axes, case.axes
    if ours.origin_months != theirs.origin_months or paid.valuation != case.valuation:
        raise Refusal(
            "mismatch",
            f"Paid is valued at {paid.valuation} and {case.name} at {case.valuation}, or their origins differ in "
            "length, so they do not add up to incurred. <<as_of>> and <<grain>> bring them to one.",
        )
    places = np.ix_(np.isin(ours.starts, theirs.starts), np.isin(ours.age_months, theirs.age_months))
    shared = np.ix_(np.isin(theirs.starts, ours.starts), np.isin(theirs.age_months, ours.age_months))
    reserves, unpaid = np.full(ours.shape, np.nan), np.abs(case.cells) > 0
    reserves[places] = case.cells[shared]
    unpaid[shared] &= np.isnan(paid.cells[places])
    if cells := theirs.cell_names(unpaid & (np.arange(theirs.shape[1]) == case.diagonal.last[:, None])):
        message = f"Paid is unknown in {listed(cells)}, where {case.name} is not nil. Write 0 if nothing was paid."
        raise Refusal("mismatch", message, cells)
    return reserves

"""The one rule by which a segment finds its partner: paid its incurred, and incurred its paid."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import takewhile
from typing import Any, overload

from runoff.core.keys import Key, key_name
from runoff.core.notes import Note, OptionError, Refusal
from runoff.core.results import Refused
from runoff.core.segments import each_segment, one_or_all
from runoff.triangle.book import Book, as_book
from runoff.triangle.claims import Basis, Claims, ClaimsBook, basis_by_name, claims_on, other_than
from runoff.triangle.measure import kind_of
from runoff.triangle.qualifiers import contradict, marks, qualifiers
from runoff.triangle.triangle import Triangle


def partners(ours: Sequence[Key], theirs: Sequence[Key]) -> list[int | None]:
    """For each of our keys, the position of its partner among theirs.

    Keys match by their values. Columns of the same name are compared with each other, and the rest in their
    order. Two lone segments are partners too, unless each has a key of its own. So are "Motor paid" and "Motor
    incurred".
    """
    if len(ours) == len(theirs) == 1 and not (ours[0] and theirs[0]):
        return [0]
    if ours == theirs:
        return list(range(len(ours)))
    shared = sorted(ours[0].keys() & theirs[0].keys()) if ours and theirs else []

    def values(key: Key) -> tuple[str | None, ...]:
        return (*map(key.get, shared), *(value for name, value in key.items() if name not in shared))

    positions = {values(key): at for at, key in enumerate(theirs)}
    found = [positions.get(values(key)) for key in ours]
    if None not in found:
        return found
    left = [_beside_measure(own) if at not in found else None for own, at in positions.items()]
    rests = [_beside_measure(values(key)) if at is None else None for key, at in zip(ours, found, strict=True)]
    places = dict(zip(left, positions.values(), strict=True))
    return [
        places[rest] if rest and rest in places and left.count(rest) == rests.count(rest) == 1 else at
        for rest, at in zip(rests, found, strict=True)
    ]


def _beside_measure(values: tuple[str | None, ...]) -> tuple[object, ...]:
    return tuple(qualifiers(value) if value and kind_of(value) else value for value in values)


def unlike_notes(paid: Triangle, incurred: Triangle) -> list[Note]:
    """Where the names of the two, or else of their sheets or files, speak of different amounts."""
    message = _unlike((paid.name, incurred.name), (paid.source, incurred.source))
    return (
        [Note("unlike-measures", message, advice="Name a like pair by <<paid>> and <<incurred>>.")] if message else []
    )


@lru_cache(maxsize=64)
def _unlike(own: tuple[str, str], sources: tuple[str, str]) -> str:
    places = [re.split(r"[/\\]", source)[-1] for source in sources]
    is_column = places[0] == places[1]
    same = takewhile(lambda both: both[0] == both[1], zip(*(place.split(" ") for place in places), strict=False))
    shared = " ".join(word for word, _ in same)
    # The nearest name comes first, since the first view counts.
    one, other = (
        qualifiers(name if is_column else f"{name} / {place.removeprefix(shared)} / {shared}")
        for name, place in zip(own, places, strict=True)
    )
    # A title of several lines may hold a heading that is meant for the other block too.
    has_heading = any(" / " in name for name in own)
    differ = contradict(marks(one), marks(other)) if has_heading else marks(one) != marks(other)
    if not differ and not (is_column and all(kind_of(name) for name in own) and contradict(one, other)):
        return ""
    names = [name if is_column else f"{name} ({at})".strip() for name, at in zip(own, places, strict=True)]
    return (
        f"Paid is {names[0]} and incurred is {names[1]}. By their names they are not the same claims on the same "
        "basis, so the case reserves and whatever rests on both may be wrong."
    )


def noted(triangle: Triangle, notes: Sequence[Note]) -> Triangle:
    return triangle.with_notes(*(note for note in notes if note not in triangle.notes))


def no_partner(key: Key, missing: Basis) -> Refusal:
    return Refusal("mismatch", f"There is no {missing} triangle for {key_name(key) if key else 'data without a key'}.")


def paired(data: Book, basis: Basis, other: Book | None, *, optional: bool = False) -> ClaimsBook:
    """The claims of each segment of `data`. Without an `optional` partner it stands alone, with a note."""
    if other is None:
        return ClaimsBook(each_segment(data, lambda triangle: claims_on(basis, triangle)))
    claims: list[Claims | Refused] = []
    for ours, at in zip(data, partners(data.keys(), other.keys()), strict=True):
        if type(ours) is Refused:
            claims.append(ours)
            continue
        try:
            if at is None:
                raise no_partner(ours.key, other_than(basis))
            theirs = other[at]
            sides = (ours, theirs) if basis == "paid" else (theirs, ours)
            if unlike := unlike_notes(*sides):
                sides = noted(sides[0], unlike), noted(sides[1], unlike)
            claims.append(Claims(*sides))
        except Refusal as refusal:
            alone = Note("unpaired", f"The {basis} triangle stands alone. {refusal}", refusal.cells)
            own: dict[str, Any] = {basis: ours}
            claims.append(Claims(**own, notes=[alone]) if optional else Refused(ours.key, refusal))
    return ClaimsBook(claims)


def claims_of(
    data: Triangle | Book | Claims | ClaimsBook,
    function: str,
    paid: Triangle | Book | None = None,
    incurred: Triangle | Book | None = None,
) -> tuple[ClaimsBook, Basis | None]:
    """What a function was given as its data and their partner, and which of the two the data are, if that is said.

    Incurred cannot do without its paid, since the reserve would mean something else. Paid can stand alone.
    """
    if paid is not None and incurred is not None:
        raise OptionError("bad-option", "Give <<paid>> (for incurred data) or <<incurred>> (for paid data), not both.")
    if isinstance(data, Claims | ClaimsBook):
        return data if isinstance(data, ClaimsBook) else ClaimsBook([data]), None
    book = as_book(data, function)
    if paid is not None:
        return paired(book, "incurred", as_book(paid, function)), "incurred"
    if incurred is not None:
        return paired(book, "paid", as_book(incurred, function), optional=True), "paid"
    return ClaimsBook(each_segment(book, lambda triangle: claims_on(basis_by_name(triangle), triangle))), None


@overload
def pair(paid: Triangle | None = None, incurred: Triangle | None = None) -> Claims: ...
@overload
def pair(paid: Book | None = None, incurred: Book | None = None) -> ClaimsBook: ...
def pair(paid: Triangle | Book | None = None, incurred: Triangle | Book | None = None) -> Any:
    """Pair paid with incurred, segment by segment.

    Keys match by their values: columns of the same name with each other, in any order, and the rest in their
    order. Every function of runoff that takes both measures pairs them this way.

    Parameters
    ----------
    paid, incurred : Triangle or Book, optional
        At least one.

    Returns
    -------
    Claims or ClaimsBook
        In the order of `paid`. A segment that lacks its partner, or has other cells than it, is refused.

    Examples
    --------
    >>> paid, incurred = (runoff.read("examples/insurer.csv", value=name, by="line") for name in ("paid", "incurred"))
    >>> runoff.pair(paid, incurred)["Motor"].incurred.key
    {'line': 'Motor'}
    """
    if paid is None or incurred is None:
        data: Any = incurred if paid is None else paid
        return one_or_all(paired(as_book(data, "pair"), "incurred" if paid is None else "paid", None), data)
    ours, theirs = as_book(paid, "pair"), as_book(incurred, "pair")
    book = paired(ours, "paid", theirs)
    if len(theirs) > len(ours) or any(type(segment) is Refused for segment in book):
        taken = set(partners(ours.keys(), keys := theirs.keys()))
        book = ClaimsBook([*book, *(Refused(k, no_partner(k, "paid")) for at, k in enumerate(keys) if at not in taken)])
    return one_or_all(book, paid)

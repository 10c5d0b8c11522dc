"""Options that runoff only tried. Their faults are not the user's, and are told without them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from runoff.core.notes import Note, OptionError, Refusal, listed
from runoff.core.results import Refused
from runoff.triangle.book import Book
from runoff.triangle.triangle import Triangle

_AMOUNTS = {"value": "claims", "paid": "paid", "incurred": "incurred", "premium": "premium", "scale": "premium"}


class Tried:
    def __init__(self, given: Mapping[str, Any]) -> None:
        self._keys = {key for key in (*_AMOUNTS, "by") if given.get(key) is None}
        if given.get("paid") or given.get("incurred"):  # These are read as the value.
            self._keys.discard("value")
        if given.get("value"):
            self._keys -= {"paid", "incurred"}

    def _key(self, said: Note | Refusal) -> str | None:
        return next((key for key in said.options[:1] if key in self._keys), None)

    def reworded(self, refusal: Refusal) -> Refusal:
        key = self._key(refusal)
        if key and refusal.code == "no-volume":
            message = f"The premium is missing for {listed(refusal.cells) or 'some cells'}."
        elif key is None or not isinstance(refusal, OptionError):
            return refusal
        elif key == "by":
            message = "Cells are repeated, and it is not clear which columns tell them apart; <<by>> names them."
        else:
            message = f"It is not clear which amounts are the {_AMOUNTS[key]}; <<{key}>> names them."
        return Refusal(refusal.code, message, refusal.cells)

    def _note(self, note: Note) -> Note:
        key = self._key(note)
        if note.code != "measure" or key not in _AMOUNTS or not note.cells:
            return note
        return Note(note.code, f"{listed(note.cells)} is read as the {_AMOUNTS[key]}.", note.cells, level=note.level)

    def book(self, book: Book) -> Book:
        return Book(
            [
                replace(one, _notes=tuple(map(self._note, one.notes)))
                if isinstance(one, Triangle)
                else Refused(one.key, self.reworded(one.refusal))
                for one in book
            ]
        )

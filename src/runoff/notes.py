"""What was assumed, guessed or dropped (a note), and what could not be done (a refusal)."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Note:
    """A stable code, a sentence for people, and the cells concerned."""

    code: str
    message: str
    cells: tuple[str, ...] = ()

    def __str__(self) -> str:
        return self.message

    def to_dict(self) -> dict[str, Any]:
        return {"code": self.code, "message": self.message, "cells": list(self.cells)}


class Refusal(ValueError):
    """The data do not allow an answer. The message names the cause and what would settle it."""

    def __init__(self, code: str, message: str, cells: Iterable[str] = ()) -> None:
        self.code, self.message, self.cells = code, message, tuple(cells)
        super().__init__(code, message, self.cells)

    def __str__(self) -> str:
        return self.message

    @property
    def note(self) -> Note:
        return Note(self.code, self.message, self.cells)


class OptionError(Refusal):
    """An option is wrong in itself, or names something that the data do not have."""


class NotAvailable(Refusal):
    """The method has no answer to this question, whatever the data."""


def listed(items: Iterable[object], most: int = 6) -> str:
    """'a, b and c' for a message, cut short where there are many."""
    names = [str(item) for item in items]
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names)


def note_on(code: str, template: str, cells: Iterable[str]) -> list[Note]:
    """A note with the cells in place of {}, or no note where there are no cells. "[is|are]" follows their number."""
    if not (names := tuple(cells)):
        return []
    template = re.sub(r"\[(\w*)\|(\w*)]", r"\1" if len(names) == 1 else r"\2", template)
    return [Note(code, template.replace("{}", listed(names)), names)]

"""What was assumed, guessed or dropped (a note), and what could not be done (a refusal)."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from difflib import get_close_matches
from typing import Any, Literal, Self

from runoff.core.spelling import spell

Level = Literal["warning", "info"]


@dataclass(frozen=True)
class Note:
    """Something that runoff assumed, guessed or dropped.

    Parameters
    ----------
    code : str
        Stable between releases, so programs test this and never the message.
    message : str
        A sentence for people.
    cells : tuple of str
        The cells, origins, steps or lines concerned.
    level : {"warning", "info"}
        A warning can change a figure that someone would file. Info records an ordinary choice.
    advice : str
        What the user could do about it. It is added to the message.
    options : tuple of str
        The keys of the options that the message names.
    facts : mapping
        Whatever else a program needs of it.
    """

    code: str
    message: str
    cells: tuple[str, ...] = ()
    _: KW_ONLY
    level: Level = field(default="warning", compare=False)
    advice: str = field(default="", compare=False)
    options: tuple[str, ...] = field(default=(), compare=False)
    facts: Mapping[str, Any] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        (message, named), (advice, advised) = spell(self.message), spell(self.advice)
        if advice:
            object.__setattr__(self, "advice", advice)
            message = f"{message.removesuffix(f' {advice}')} {advice}"
        object.__setattr__(self, "message", message)
        if named or advised:
            object.__setattr__(self, "options", tuple(dict.fromkeys([*self.options, *named, *advised])))

    def __str__(self) -> str:
        return self.message

    @property
    def finding(self) -> str:
        """The message without its advice, for a reader who cannot act on that."""
        return self.message.removesuffix(f" {self.advice}") if self.advice else self.message

    def after(self, lead: str) -> Note:
        """The same note, led by a few words such as the segment's name.

        Parameters
        ----------
        lead : str

        Returns
        -------
        Note

        Examples
        --------
        >>> runoff.Note("cut", "Cut at 2020.").after("Motor: ").message
        'Motor: Cut at 2020.'
        """
        return replace(self, message=lead + self.message)

    def to_dict(self) -> dict[str, Any]:
        """As in the command's JSON."""
        return {"code": self.code, "level": self.level, "message": self.message, "cells": list(self.cells)}


class Refusal(ValueError):
    """The data do not allow an answer.

    It has the `code`, `message`, `cells` and `options` of a `Note`. The message names the cause, and what
    would settle it.
    """

    def __init__(self, code: str, message: str, cells: Iterable[str] = ()) -> None:
        self.code, self.cells = code, tuple(cells)
        self.message, self.options = spell(message)
        super().__init__(code, self.message, self.cells)

    def __str__(self) -> str:
        return self.message

    @property
    def note(self) -> Note:
        """The same, as a note on a refused segment."""
        return Note(self.code, self.message, self.cells, options=self.options)

    def after(self, lead: str) -> Self:
        """The same refusal, led by a few words such as the file's name.

        Parameters
        ----------
        lead : str

        Returns
        -------
        Refusal

        Examples
        --------
        >>> str(runoff.Refusal("no-data", "It is empty.").after("paid.csv: "))
        'paid.csv: It is empty.'
        """
        longer = copy.copy(self)
        longer.message = lead + self.message
        return longer


class OptionError(Refusal):
    """An option is wrong in itself, or names something that the data do not have. `options` has its key first."""


class NotAvailable(Refusal):
    """The method has no answer to this question, whatever the data."""


def listed(items: Iterable[object], most: int = 6) -> str:
    """'a, b and c' for a message, cut short where there are many."""
    names = [str(item) for item in items]
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names)


def suggestion(name: object, known: Sequence[str]) -> str:
    close = get_close_matches(str(name), known, n=1, cutoff=0.5)
    return f"Did you mean {close[0]}?" if close else f"The choices are {listed(known, 25)}."


def note_on(
    code: str, template: str, cells: Iterable[str], advice: str = "", *, level: Level = "warning"
) -> list[Note]:
    """A note with the cells in place of {}, or no note where there are no cells. "[is|are]" follows their number."""
    if not (names := tuple(cells)):
        return []
    template = re.sub(r"\[(\w*)\|(\w*)]", r"\1" if len(names) == 1 else r"\2", template)
    spelled = tuple(spell(name)[0] for name in names)
    return [Note(code, template.replace("{}", listed(names)), spelled, level=level, advice=advice)]


def warnings_in(notes: Iterable[Note]) -> list[Note]:
    return [note for note in notes if note.level == "warning"]


def warnings_first(notes: Iterable[Note]) -> list[Note]:
    return sorted(notes, key=lambda note: note.level != "warning")

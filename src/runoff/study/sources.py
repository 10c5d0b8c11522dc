"""A study's files, and the lines that its sources hold."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from runoff.capital.options import NAMED_AGGREGATIONS
from runoff.core.checks import as_float
from runoff.core.keys import key_name
from runoff.core.notes import Note, OptionError, Refusal
from runoff.core.results import Refused
from runoff.methods.learned.loading import BUILT_IN
from runoff.methods.method import Method
from runoff.movement.options import is_date
from runoff.reading.lines import FoundLines, read_lines
from runoff.reading.options import ReadOptions
from runoff.study.file import Entry, SourceEntry, Study
from runoff.triangle.claims import BASES, Basis, Claims, other_than
from runoff.triangle.pairing import noted, partners, unlike_notes
from runoff.triangle.triangle import Triangle, with_key

_NO_FILES = (*BUILT_IN, *NAMED_AGGREGATIONS, "none", "-")


def _is_path(value: Any) -> bool:
    return isinstance(value, str) and value not in _NO_FILES and math.isnan(as_float(value.removesuffix("%")))


def file_keys(entry: Entry) -> list[str]:
    declarations = entry.declarations()
    return [key for key, value in entry.options.items() if declarations[key][0].is_file and _is_path(value)]


def resolved(entry: Entry, folder: Path) -> dict[str, Any]:
    """The paths among its options, as seen from the study's folder."""
    return {key: str(folder / Path(entry.options[key]).expanduser()) for key in file_keys(entry)}


def input_files(study: Study, folder: Path) -> dict[str, Path]:
    names = [name for source in study.sources for name in (source.file, source.incurred_file) if name and name != "-"]
    names += [
        one.options[key] for one in (study.capital, study.defaults, *study.lines.values()) for key in file_keys(one)
    ]
    names += [since for since in [study.options.get("since")] if since and not is_date(since)]
    return {name: folder / Path(name).expanduser() for name in names}


@dataclass(frozen=True)
class LineData:
    """Each side as it was read, or why it could not be. `basis` is the side to project by default."""

    name: str
    sides: dict[Basis, Triangle | Refused]
    basis: Basis

    def claims_for(self, method: Method) -> Claims:
        """A side that the method does not need may be missing, unreadable or on other cells."""
        basis = "paid" if set(BASES) <= set(method.needs) else method.basis or self.basis
        needed = {basis, *(side for side in BASES if side in method.needs)}
        for side in sorted(needed):
            if (found := self.sides.get(side)) is None:
                raise OptionError("no-measure", f"Its method or basis needs {side} claims, and the source has none.")
            if isinstance(found, Refused):
                raise found.refusal
        read: dict[str, Any] = {
            s: with_key(t, {"line": self.name}) for s, t in self.sides.items() if isinstance(t, Triangle)
        }
        if len(read) == len(BASES):
            read[basis] = noted(read[basis], unlike_notes(**read))
        other, notes = other_than(basis), []
        if isinstance(unread := self.sides.get(other), Refused):
            notes = [Note("unread", f"Its {other} claims could not be read, and are not used. {unread.refusal}")]
        try:
            return Claims(**read, notes=notes)
        except Refusal as refusal:
            if needed != {"paid"}:
                raise
            return Claims(read["paid"], notes=[Note("unpaired", f"The paid triangle stands alone. {refusal}")])


def read_source(entry: SourceEntry, folder: Path) -> tuple[list[LineData], FoundLines]:
    file, second = (
        name and (name if name == "-" else folder / Path(name).expanduser())
        for name in (entry.file, entry.incurred_file)
    )
    found = read_lines(
        file or "", ReadOptions(**entry.options), paid=entry.paid, incurred=entry.incurred, incurred_file=second
    )
    paid, incurred = list(found.paid or ()), list(found.incurred or ())
    places = partners([one.key for one in paid], [one.key for one in incurred])
    pairs: list[dict[Basis, Triangle | Refused]] = [
        {"paid": one} if at is None else {"paid": one, "incurred": incurred[at]}
        for one, at in zip(paid, places, strict=True)
    ]
    pairs += [{"incurred": one} for at, one in enumerate(incurred) if at not in set(places)]
    lines, stem = [], "Claims" if entry.file == "-" else Path(entry.file).stem
    for sides in pairs:
        key = next(iter(sides.values())).key
        name = "/".join(filter(None, (entry.name, key_name(key) if key else None))) or stem
        lines.append(LineData(name, sides, "incurred" if found.basis == "incurred" or "paid" not in sides else "paid"))
    return lines, found

"""Changing a study key by key. Comments, order and layout stay as the user wrote them."""

from __future__ import annotations

import tomllib
from collections.abc import Sequence
from typing import Any

from runoff.core.files import PathLike, located, writing
from runoff.study.document import renamed_line, rewritten
from runoff.study.faults import checked_study, load_study
from runoff.study.file import Study

Place = Sequence[str | int]  # keys and positions from the top, such as ("lines", "Motor", "select", 0, "origins")


class StudyText:
    """A value that stands as `{ value = ..., reason = "..." }` is read and set like a plain one."""

    def __init__(self, path: PathLike) -> None:
        load_study(path)  # It words what is wrong with the file.
        text = located(path).read_bytes().decode("utf-8-sig")
        self._path, self._newline, self._text = path, "\r\n" if "\r\n" in text else "\n", text.replace("\r\n", "\n")
        self._values = tomllib.loads(self._text)

    def __str__(self) -> str:
        return rewritten(self._text, self._values)

    def checked(self) -> Study:
        return checked_study(self._values, self._path)

    def save(self, path: PathLike) -> None:
        text = str(self).replace("\n", self._newline)
        with writing(path) as scratch:
            scratch.write_bytes(text.encode())

    def get(self, place: Place) -> Any:
        """Without its own reason. None if it is not there."""
        return bare(self._find(place))

    def reason(self, place: Place) -> str:
        return str(found.get("reason", "")) if isinstance(found := self._find(place), dict) else ""

    def set(self, place: Place, value: Any, reason: str = "") -> None:
        """The old reason stays unless another is given."""
        reason = reason or (self.reason(place) if has_reason(self._find(place)) else "")
        self.get(place[:-1])[place[-1]] = {"value": value, "reason": reason} if reason else value

    def remove(self, place: Place) -> None:
        """An option that is left empty goes too."""
        if self._find(place) is not None:
            del (parent := self.get(place[:-1]))[place[-1]]
            if not parent and len(place) > 2 + (place[0] == "lines"):
                self.remove(place[:-1])

    def rename(self, place: Place, name: str) -> None:
        if tuple(place[:-1]) == ("lines",):
            self._text = renamed_line(self._text, str(place[-1]), name)
        parent = self.get(place[:-1])
        pairs = [(name if key == place[-1] else key, value) for key, value in parent.items()]
        parent.clear()
        parent.update(pairs)

    def _find(self, place: Place) -> Any:
        found: Any = self._values
        for key in place:
            found = bare(found)
            keys = range(len(found)) if isinstance(found, list) else found if isinstance(found, dict) else ()
            if key not in keys:
                return None
            found = found[key]
        return found


def has_reason(value: Any) -> bool:
    return isinstance(value, dict) and "value" in value and value.keys() <= {"value", "reason"}


def bare(value: Any) -> Any:
    return value["value"] if has_reason(value) else value

"""Changing a study's text key by key. Comments, order and layout stay as the user wrote them."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping, MutableMapping, Sequence
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Array, InlineTable

from runoff.core.files import PathLike, located, writing
from runoff.core.notes import Refusal
from runoff.study.faults import checked_study
from runoff.study.file import Study

Place = Sequence[str | int]  # keys and positions from the top, such as ("lines", "Motor", "select", 0, "origins")

_SECTIONS = ("defaults", "lines", "capital", "simulation")


class StudyText:
    """A value that stands as `{ value = ..., reason = "..." }` is read and set like a plain one."""

    def __init__(self, text: str, name: PathLike = "The study") -> None:
        self._name, self._newline = name, "\r\n" if "\r\n" in text else "\n"
        try:
            self._document = tomlkit.parse(text.replace("\r\n", "\n"))
        except (TOMLKitError, RecursionError) as error:
            raise Refusal("bad-study", f"{name} is not valid TOML: {error}.") from error

    @classmethod
    def read(cls, path: PathLike) -> StudyText:
        try:
            return cls(located(path).read_bytes().decode("utf-8-sig"), path)
        except OSError as error:
            raise Refusal("cannot-read", f"Cannot read {path}: {error.strerror}.") from error
        except UnicodeDecodeError as error:
            raise Refusal("bad-study", f"{path} is not valid TOML in UTF-8: {error}.") from error

    def __str__(self) -> str:
        return tomlkit.dumps(self._document).replace("\n", self._newline)

    def checked(self) -> Study:
        return checked_study(tomllib.loads(str(self)), self._name)

    def save(self, path: PathLike) -> None:
        with writing(path) as scratch:
            scratch.write_bytes(str(self).encode())

    def get(self, place: Place) -> Any:
        """As plain Python, without its own reason. None if it is not there."""
        found = _bare(self._find(place))
        return found.unwrap() if hasattr(found, "unwrap") else found

    def reason(self, place: Place) -> str:
        found = self._find(place)
        return str(found.get("reason", "")) if isinstance(found, Mapping) else ""

    def set(self, place: Place, value: Any, reason: str | None = None) -> None:
        """The old reason stays unless another is given, and "" takes it away. Tables on the way are made."""
        parent, key = self._made(place[:-1]), place[-1]
        old = self._find(place)
        if _has_reason(old) and reason != "":
            old["value"] = _item(value)
            if reason is not None:
                old["reason"] = reason
        else:
            parent[key] = _item({"value": value, "reason": reason} if reason else value)

    def append(self, place: Place, value: Any) -> None:
        """To a list, which is made if it is not there."""
        if (items := _bare(self._find(place))) is None:
            self.set(place, [value])
        else:
            items.append(value if isinstance(items, AoT) else _item(value))

    def remove(self, place: Place) -> None:
        """A list or an inline table that is left empty goes too."""
        if self._find(place) is not None:
            del (parent := _bare(self._find(place[:-1])))[place[-1]]
            if isinstance(parent, Array | AoT | InlineTable) and not len(parent):
                self.remove(place[:-1])

    def rename(self, place: Place, name: str) -> None:
        """The key goes to the end of its table."""
        parent = _bare(self._find(place[:-1]))
        moved = parent[place[-1]]
        del parent[place[-1]]
        if hasattr(moved, "invalidate_display_name"):
            moved.invalidate_display_name()
        parent[name] = moved

    def _find(self, place: Place) -> Any:
        found: Any = self._document
        for key in place:
            found = _bare(found) if found is not self._document else found
            is_there = (
                isinstance(found, list) and key in range(len(found))
                if isinstance(key, int)
                else isinstance(found, Mapping) and key in found
            )
            if not is_there:
                return None
            found = found[key]
        return found

    def _made(self, place: Place) -> Any:
        for depth in range(1, len(place) + 1):
            if self._find(place[:depth]) is None:
                is_section = place[0] in _SECTIONS and depth <= 1 + (place[0] == "lines")
                table = tomlkit.table(place[:depth] == ("lines",) or None) if is_section else tomlkit.inline_table()
                _bare(self._find(place[: depth - 1]))[place[depth - 1]] = table
        return _bare(self._find(place))


def _has_reason(value: Any) -> bool:
    return isinstance(value, MutableMapping) and "value" in value and value.keys() <= {"value", "reason"}


def _bare(value: Any) -> Any:
    return value["value"] if _has_reason(value) else value


def _item(value: Any) -> Any:
    """Mappings stay on their line."""
    if isinstance(value, Mapping):
        pairs = (f"{tomlkit.key(str(key)).as_string()} = {_item(own).as_string()}" for key, own in value.items())
        return tomlkit.value(f"{{ {', '.join(pairs)} }}")
    if isinstance(value, list | tuple):
        return tomlkit.value(f"[{', '.join(_item(own).as_string() for own in value)}]")
    return tomlkit.item(value)

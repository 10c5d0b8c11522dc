"""Writing changed values into a study's text, so that its comments and order stay."""

from __future__ import annotations

import re
import tomllib
from collections import Counter
from collections.abc import Iterator, MutableMapping, MutableSequence
from difflib import SequenceMatcher
from typing import Any

import tomlkit
from tomlkit.items import AoT, Array

from runoff.core.notes import Refusal

_INLINE = ("", "", "")  # a place so deep that no table gets a heading
_TEXT_OR_COMMENT = re.compile(r"\"\"\"(?:\\.|.)*?\"{3,5}|'''.*?'{3,5}|\"(?:\\.|[^\"])*\"|'[^']*'|(#[^\n]*)", re.DOTALL)


def rewritten(text: str, values: dict[str, Any]) -> str:
    """The text, changed as little as it takes to hold these values."""
    before = tomllib.loads(text)
    # Tables that are spread over the file may have to be written anew, key by key. Among dotted keys, a new heading
    # would take over the keys that follow it, so there the new tables are inline.
    for place, depth in (((), 9), ((), 3), (_INLINE, 12)):
        document = tomlkit.parse(text)
        _merge(document, before, values, place, depth)
        if _holds(found := tomlkit.dumps(document), values):
            return found
    raise Refusal("cannot-edit", "This change cannot be written into the study as it is laid out. Make it in the file.")


def with_comments_of(old: str, new: str) -> str:
    """A comment that went with its key comes back, on a line of its own, where the key stood."""
    lost = Counter(text for _, text in _comments(old)) - Counter(text for _, text in _comments(new))
    if not lost:
        return new
    lines = new.split("\n")
    changes = SequenceMatcher(None, old.split("\n"), lines, autojunk=False).get_opcodes()
    for row, comment in reversed(_comments(old)):
        kind, *_, place, _ = next(change for change in changes if change[1] <= row < change[2])
        if kind != "equal" and lost[comment]:
            lost[comment] -= 1
            lines.insert(place, comment)
    return found if _holds(found := "\n".join(lines), tomllib.loads(new)) else new


def _comments(text: str) -> list[tuple[int, str]]:
    """Each with the number of its line, from 0."""
    return [(text.count("\n", 0, one.start()), one[1].rstrip()) for one in _TEXT_OR_COMMENT.finditer(text) if one[1]]


def renamed_line(text: str, old: str, new: str) -> str:
    """With the headings of a line's tables changed in place. A line that has none is left to `rewritten`."""
    spellings = "|".join(re.escape(quote + old + quote) for quote in ("", '"', "'"))
    heading = re.compile(rf"^(\s*\[+\s*lines\s*\.\s*)(?:{spellings})(?=\s*[].])", re.MULTILINE)
    return heading.sub(lambda found: found[1] + tomlkit.key(new).as_string(), text)


def _holds(text: str, values: dict[str, Any]) -> bool:
    try:
        return bool(_without_empties(tomllib.loads(text)) == _without_empties(values))
    except tomllib.TOMLDecodeError:
        return False


def _without_empties(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {key: found for key, own in value.items() if (found := _without_empties(own)) not in ({}, [])}


def _merge(
    table: MutableMapping[str, Any], old: dict[str, Any], new: dict[str, Any], at: tuple[str, ...], depth: int
) -> None:
    for key in old.keys() - new.keys():
        del table[key]
    for key, value in new.items():
        if key in old and old[key] == value:
            continue
        if (
            len(at) + 1 < depth
            and isinstance(old.get(key), dict)
            and isinstance(value, dict)
            and not _is_inline(table[key])
        ):
            _merge(table[key], old[key], value, (*at, key), depth)
        elif len(at) + 1 < depth and isinstance(old.get(key), list) and isinstance(value, list) and old[key]:
            _merge_list(table[key], old[key], value)
        else:
            table[key] = _item(value, (*at, key))


def _is_inline(item: Any) -> bool:
    """Such a table has no comments, and is tidier when it is written anew."""
    return isinstance(item, tomlkit.items.InlineTable)


def _merge_list(items: MutableSequence[Any], old: list[Any], new: list[Any]) -> None:
    changes = SequenceMatcher(None, list(map(repr, old)), list(map(repr, new)), autojunk=False).get_opcodes()
    if isinstance(items, Array) and len(new) > 1 and isinstance(new[0], dict) and "\n" not in items.as_string():
        items.multiline(True)
    for kind, first, last, new_first, new_last in reversed(changes):
        if kind == "equal":
            continue
        if last - first == new_last - new_first:  # In place, so that the comments beside them stay.
            for at, value in enumerate(new[new_first:new_last], start=first):
                if isinstance(items, AoT):
                    _merge(items[at], old[at], value, _INLINE, 0)
                else:
                    items[at] = _inline(value)
            continue
        for at in reversed(range(first, last)):
            del items[at]
        for value in reversed(new[new_first:new_last]):
            items.insert(first, _table(value) if isinstance(items, AoT) else _inline(value))


def _item(value: Any, at: tuple[str, ...]) -> Any:
    if at == ("sources",):
        return AoT([_table(source) for source in value])
    if isinstance(value, dict) and (len(at) == 1 or (len(at) == 2 and at[0] == "lines")):
        table = tomlkit.table(is_super_table=at == ("lines",))
        for key, own in value.items():
            table[key] = _item(own, (*at, key))
        return table
    if isinstance(value, list) and any(isinstance(own, dict) for own in value):
        return tomlkit.array("".join(["[\n", *(f"  {_spelled(own)},\n" for own in value), "]"]))
    return _inline(value)


def _table(values: dict[str, Any]) -> Any:
    table = tomlkit.table()
    table.update({key: _inline(value) for key, value in values.items()})
    return table


def _inline(value: Any) -> Any:
    return tomlkit.value(_spelled(value))


def _spelled(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_pairs(value)) + " }" if value else "{}"
    return f"[{', '.join(map(_spelled, value))}]" if isinstance(value, list) else str(tomlkit.item(value).as_string())


def _pairs(table: dict[str, Any]) -> Iterator[str]:
    return (f"{tomlkit.key(key).as_string()} = {_spelled(value)}" for key, value in table.items())

"""Checking a study's text, so that each fault names its key and the nearest right one."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any, get_args, get_origin

from pydantic import TypeAdapter, ValidationError

from runoff.core.files import PathLike, located
from runoff.core.notes import OptionError, Refusal, listed, suggestion
from runoff.core.options import Option
from runoff.study.file import VERSION, VERSIONS, CapitalEntry, Entry, Judgement, SimulationEntry, SourceEntry, Study
from runoff.study.reasons import with_reasons_apart

_DEEPEST = 12
_HOMES: dict[str, type[Entry]] = {
    "at the top, above every table": Study,
    "under [[sources]]": SourceEntry,
    "under [defaults] or [lines.NAME]": Judgement,
    "under [capital]": CapitalEntry,
    "under [simulation]": SimulationEntry,
}


def load_study(path: PathLike) -> Study:
    try:
        stored = tomllib.loads(located(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise Refusal("cannot-read", f"Cannot read {path}: {error.strerror}.") from error
    except ValueError as error:
        message = f"{path} is not valid TOML in UTF-8: {error}."
        has_backslash = re.search(rb'(?m)^[^#\n]*=\s*"[^"\n]*\\[^"\\]', located(path).read_bytes())
        raise Refusal("bad-study", message + " In a path, write / for each backslash." * bool(has_backslash)) from error
    except RecursionError:
        raise _too_deep(path) from None
    return checked_study(stored, path)


def _too_deep(path: PathLike | None) -> Refusal:
    return Refusal("bad-study", f"{path or 'The study'} nests its lists or tables more than {_DEEPEST} deep.")


def _is_too_deep(stored: Any) -> bool:
    level = [stored]
    for _ in range(_DEEPEST + 1):
        containers = {id(one): one for one in level if isinstance(one, dict | list | tuple)}.values()
        level = [inner for one in containers for inner in (one.values() if isinstance(one, dict) else one)]
    return bool(level)


def checked_study(stored: dict[str, Any], path: PathLike | None = None) -> Study:
    """Without a file, what is wrong with a study is the caller's usage."""
    if _is_too_deep(stored):
        raise _too_deep(path)
    if stored.get("format") not in VERSIONS or stored["format"] is True:
        how = (
            f"has format {stored['format']!r}, and this runoff reads {listed(VERSIONS)}. Upgrade runoff"
            if type(stored.get("format")) is int
            else f"must begin with format = {VERSION}" + ", without quotes" * isinstance(stored.get("format"), str)
        )
        raise Refusal("unknown-version", f"{path or 'The study'} {how}.")
    stored, on_reasons = with_reasons_apart(stored)
    try:
        study = Study.model_validate(stored)
        faults = dict(_option_faults(study, "")) | {fault: fault for fault in on_reasons}
    except ValidationError as invalid:
        faults = dict(reversed([_fault(error) for error in reversed(invalid.errors())]))
    if not faults:
        return study
    if path is None:
        raise OptionError("bad-study", "\n".join(faults.values()))
    raise Refusal("bad-study", "\n".join(f"{path}: {fault}" for fault in faults.values()))


def _option_faults(entry: Entry, path: str) -> Iterator[tuple[str, str]]:
    for key, value in entry.options.items():
        if key not in entry.declarations():
            homes = " or ".join(home for home, table in _HOMES.items() if key in table.keys())  # noqa: SIM118
            hint = f"It belongs {homes}." if homes else suggestion(key, entry.keys())
            yield path + key, f"{path}{key} is not a key. {hint}"
        elif fault := _value_fault(entry, key, value):
            yield path + key, f"{path}{key}: {fault}"
    for key in type(entry).model_fields:
        for place, inner in _tables_in(getattr(entry, key)):
            yield from _option_faults(inner, f"{path}{key}{place}.")


def _tables_in(value: Any) -> list[tuple[str, Entry]]:
    places = {"": value}
    if isinstance(value, list):
        places = {f"[{number}]": inner for number, inner in enumerate(value, start=1)}
    elif isinstance(value, dict):
        places = {f".{name}": inner for name, inner in value.items()}
    return [(place, inner) for place, inner in places.items() if isinstance(inner, Entry)]


def _value_fault(entry: Entry, key: str, value: Any) -> str:
    """Methods may declare one key differently. A value is wrong if none takes it."""
    faults = [_refused_by(one, key, value, entry) for one in entry.declarations()[key]]
    return faults[0] if all(faults) else ""


def _refused_by(one: Option, key: str, value: Any, entry: Entry) -> str:
    if not one.takes and isinstance(one.default, bool | None):
        try:
            entry.options[key] = TypeAdapter(bool).validate_python(value)
        except ValidationError:
            return "it takes true or false."
    elif isinstance(value, bool):
        return "it takes a value, not true or false."
    elif not one.is_file or (
        one.takes == "R|FILE" and not isinstance(value, str)
    ):  # A file is read later, from the study's folder.
        try:
            one.checked(value, key)
        except OptionError as error:
            return str(error)
    elif not isinstance(value, str) and (key != "aggregate" or not isinstance(value, int | float)):
        return "it takes the name of a file."
    return ""


def _fault(error: Any) -> tuple[str, str]:
    """The key as the file spells it, and what is wrong with it."""
    path, known = "", Study.model_fields
    for part in error["loc"]:
        if isinstance(part, int):
            path += f"[{part + 1}]"
        elif part in known or path.endswith("lines"):
            path += f".{part}"
            known = _fields_in(known[part].annotation) if part in known and path != f".lines.{part}" else known
    if error["type"] == "missing":
        key = path.rpartition(".")[2]
        slips = get_close_matches(key, list(error["input"]), n=1, cutoff=0.7)
        return (
            path,
            f"{path[1:].removesuffix(key)}{slips[0]} is not a key. Did you mean {key}?"
            if slips
            else f"{path[1:]} is missing.",
        )
    reason = error["msg"].removeprefix("Value error, ").replace("Input", "it")
    return path, f"{path[1:]}: {reason}{'' if reason.endswith(('.', '?')) else '.'}"


def _fields_in(annotation: Any) -> dict[str, Any]:
    """The keys of the table that an annotation holds, if any."""
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, Entry):
        return annotation.model_fields
    return next(filter(None, map(_fields_in, get_args(annotation))), {})

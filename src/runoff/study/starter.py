"""A commented study file for a file of triangles."""

from __future__ import annotations

import json
import os
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from runoff.core.files import writing
from runoff.core.notes import OptionError, Refusal, warnings_in
from runoff.core.results import Refused
from runoff.core.tables import printable
from runoff.methods.learned.loading import BUILT_IN, USUAL
from runoff.methods.registry import DEFAULT, registered_methods, takes_all_data
from runoff.methods.selection.result import parts_of
from runoff.reading.sifting.doubts import Choice, Undecided
from runoff.study.faults import checked_study
from runoff.study.file import VERSION, SourceEntry
from runoff.study.sources import LineData, read_source
from runoff.study.work import WorkedStudy
from runoff.triangle.triangle import Triangle

_MOST_LISTED = 30

_HEAD = """\
# A runoff study. Run it with: runoff report {name}
# Paths are relative to this file. Remove the # before a key to set it.
format = {version}
title = "Reserve risk report"
# unit = "EUR thousands"
# detail = [{first}]        # lines shown in full; default: the six largest

{sources}

[capital]
# rate = 0.03                    # or: curve = "eiopa.xlsx" with currency = "Euro"
# regime = "sst"                 # default: solvency2 or solvency2-2027, by the valuation date
# aggregate = "credibility"      # credibility, estimated, annex-iv, none, one number, or a matrix file
{calibration:<32} # adds model error beside the textbook figures

[simulation]
# draws = 100000                 # 0 leaves the simulation out
seed = 0

[defaults]                       # judgement for every line; takes the same keys as a line
method = {method:<23} # or {methods}
"""
_SOURCE = "[[sources]]                      # repeat for more files; takes every reading option"
_CHOOSE = "# Each source below becomes a line, and the lines are added up. Delete those that are no lines."
_SELECT = '# select = [{{ origins = {}, method = "cape-cod", weight = 1, reason = "Too young for chain ladder" }}]\n'
_LINE = """
[lines.{name}]
{select}# basis = "incurred"             # project incurred instead of paid
# tail = 1.02                    # or "exponential"; with tail_sigma and tail_se
# ultimate = {{ {youngest} = {{ value = 1000, reason = "A known large claim" }} }}
# segment = 1                    # of the standard formula, 1 to 12
# exclude = [{{ cell = {cell}, reason = "One large claim" }}]   # or origin, or diagonal
"""


def as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{as_toml(name)} = {as_toml(part)}" for name, part in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_toml, value))}]"
    return re.sub("\x7f", r"\\u007f", json.dumps(value, ensure_ascii=False))


def seen_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # No relative path leads to another drive.
        return file.as_posix()


def _comment(text: str) -> str:
    return textwrap.fill(printable(text), 110, initial_indent="# ", subsequent_indent="# ")


def _keys(source: dict[str, Any]) -> list[str]:
    return [f"{key} = {as_toml(value)}" for key, value in source.items()]


def _source(given: dict[str, Any], file: str) -> tuple[list[LineData], str]:
    lines, loaded = read_source(SourceEntry.model_validate(given), Path())
    warnings = [_comment(f"Warning: {note}") for note in warnings_in(loaded.notes)]
    return lines, "\n".join([_SOURCE, *_keys(given | loaded.found | {"file": file}), *warnings])


def _sources_for(choices: Sequence[Choice], given: dict[str, Any], file: str) -> str:
    """One that cannot be read as it stands is commented out, so that the study runs."""
    parts, names = [_CHOOSE], [choice.name for choice in choices]
    for number, choice in enumerate(choices, start=1):
        name = choice.name if choice.name and names.count(choice.name) == 1 else f"{choice.name or 'Table'} {number}"
        source = given | {"name": name} | choice.options
        try:
            text = _source(source, file)[1]
        except Refusal as refusal:
            keys = ["[[sources]]", *_keys(source | {"file": file})]
            text = "\n".join([_comment(str(refusal)), *(f"# {line}" for line in keys)])
        parts.append(f"{_comment(choice.description)}\n{text}")
    return "\n\n".join(parts)


def write_starter(entry: SourceEntry, path: Path, **choices: Any) -> None:
    """A study that exists holds someone's judgement, and is never replaced."""
    if path.exists() or path.suffix.lower() != ".toml":
        why = "exists already" if path.exists() else "must end in .toml"
        raise OptionError("bad-option", f"{path} {why}. Choose another name by <<output>>.")
    text = starter_text(entry, path, **choices)
    with writing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _recommended(source: dict[str, Any], method: str, calibration: str | None) -> dict[str, str]:
    """By line: its recommended selection as study keys, after its warnings."""
    capital = {"calibration": calibration} if calibration else {}
    study = {"format": VERSION, "sources": [source], "defaults": {"method": method}, "capital": capital}
    found = {}
    for line in WorkedStudy(checked_study(study), None):
        advice = None if isinstance(line, Refused) else parts_of(line.forecast).advice
        notes = advice.notes if advice else line.notes[:1]
        comments = "".join(_comment("Warning: " * (note.level == "warning") + note.finding) + "\n" for note in notes)
        found[line.key["line"]] = comments + (advice.study_keys() if advice else "")
    return found


def starter_text(
    entry: SourceEntry, path: Path, *, to_edit: bool = True, method: str = DEFAULT, calibration: str | None = None
) -> str:
    """One that is `to_edit` by hand has hints for each line, and a source for each table that may be a line.

    A recommendation is written out for each line, so that it can be edited, and stays as it is when the data change.
    """
    given = entry.model_dump(mode="json", exclude_defaults=True)
    file = seen_from(path.resolve().parent, Path(entry.file).expanduser().resolve())
    try:
        lines, sources = _source(given, file)
        first = lines[0].name
    except Undecided as refusal:
        if not to_edit:
            raise
        # Without tables for the lines, deleting a source is all that it takes.
        lines, sources, first = [], _sources_for(refusal.choices, given, file), "Motor"
    selections = _recommended(given, method, calibration) if lines and takes_all_data(method) else {}
    if calibration is not None and calibration not in BUILT_IN:
        calibration = seen_from(path.resolve().parent, Path(calibration).expanduser().resolve())
    main = DEFAULT if selections else method
    text = _HEAD.format(
        method=as_toml(main),
        calibration=f"calibration = {as_toml(calibration)}" if calibration else f'# calibration = "{USUAL}"',
        name=printable(path.name),
        version=VERSION,
        methods=", ".join(name for name in registered_methods() if name != main),
        first=as_toml(first),
        sources=sources,
    )
    for line in lines[: len(selections) or _MOST_LISTED * to_edit]:
        data = next(iter(line.sides.values()))
        cell = f"{data.origins[0]}:{data.ages[0]}" if isinstance(data, Triangle) else "2020:1"
        youngest = data.origins[-1] if isinstance(data, Triangle) else "2025"
        select = selections.get(line.name) or _SELECT.format(as_toml(youngest))
        text += _LINE.format(name=as_toml(line.name), select=select, cell=as_toml(cell), youngest=as_toml(youngest))
    return text

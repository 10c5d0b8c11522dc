"""A commented study file for a file of triangles."""

from __future__ import annotations

import json
import os
import re
import textwrap
from pathlib import Path
from typing import Any

from runoff.core.files import writing
from runoff.core.notes import OptionError, warnings_in
from runoff.core.tables import printable
from runoff.methods.registry import registered_methods
from runoff.study.file import VERSION, SourceEntry
from runoff.study.sources import read_source
from runoff.triangle.triangle import Triangle

_MOST_LISTED = 30

_HEAD = """\
# A runoff study. Run it with: runoff report {name}
# Paths are relative to this file. Remove the # before a key to set it.
format = {version}
title = "Reserve risk report"
# unit = "EUR thousands"
# detail = [{first}]        # lines shown in full; default: the six largest

[[sources]]                      # repeat for more files; takes every reading option
{source}

[capital]
# rate = 0.03                    # or: curve = "eiopa.xlsx" with currency = "Euro"
# regime = "sst"                 # default: solvency2 or solvency2-2027, by the valuation date
# aggregate = "estimated"        # estimated, annex-iv, none, one number, or a matrix file
# calibration = "schedule-p"     # adds model error beside the textbook figures

[simulation]
# draws = 100000                 # 0 leaves the simulation out
seed = 0

[defaults]                       # judgement for every line; takes the same keys as a line
method = "chain-ladder"          # or {methods}
"""
_LINE = """
[lines.{name}]
# basis = "incurred"             # project incurred instead of paid
# tail = 1.02                    # or "exponential"; with tail_sigma and tail_se
# segment = 1                    # of the standard formula, 1 to 12
# exclude = [{{ cell = {cell}, reason = "One large claim" }}]   # or origin, or diagonal
"""


def as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{as_toml(name)} = {as_toml(part)}" for name, part in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_toml, value))}]"
    return re.sub("\x7f", r"\\u007f", json.dumps(value, ensure_ascii=False))


def write_starter(entry: SourceEntry, path: Path) -> None:
    """A study that exists holds someone's judgement, and is never replaced."""
    if path.exists() or path.suffix.lower() != ".toml":
        why = "exists already" if path.exists() else "must end in .toml"
        raise OptionError("bad-option", f"{path} {why}. Choose another name by <<output>>.")
    lines, loaded = read_source(entry, Path())
    source = entry.model_dump(mode="json", exclude_defaults=True) | loaded.found
    source["file"] = Path(os.path.relpath(Path(entry.file).expanduser().resolve(), path.resolve().parent)).as_posix()
    warnings = [
        textwrap.fill(printable(f"Warning: {note}"), 110, initial_indent="# ", subsequent_indent="# ")
        for note in warnings_in(loaded.notes)
    ]
    text = _HEAD.format(
        name=printable(path.name),
        version=VERSION,
        methods=", ".join(list(registered_methods())[1:]),
        first=as_toml(lines[0].name),
        source="\n".join([*(f"{key} = {as_toml(value)}" for key, value in source.items()), *warnings]),
    )
    for line in lines[:_MOST_LISTED]:
        data = next(iter(line.sides.values()))
        cell = f"{data.origins[0]}:{data.ages[0]}" if isinstance(data, Triangle) else "2020:1"
        text += _LINE.format(name=as_toml(line.name), cell=as_toml(cell))
    with writing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")

"""What an auditor needs to repeat a report: checksums, versions and settings."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import runoff
from runoff.core.tables import Column, Table
from runoff.study.file import Study
from runoff.study.line import LineReport


def record_tables(
    study: Study, inputs: Mapping[str, Path], found: Sequence[dict[str, Any]], lines: Sequence[LineReport] = ()
) -> list[Table]:
    """`found` holds, for each source, the reading options that were worked out. `lines` give the regimes used."""
    stored = study.model_dump(mode="json", exclude_none=True)
    stored["sources"] = [source | more for source, more in zip(stored["sources"], found, strict=True)]
    for name in ("capital", "simulation"):
        declarations = getattr(study, name).declarations().items()
        usual = {key: one.default for key, (one,) in declarations if isinstance(one.default, str | float | int)}
        stored[name] = usual | stored[name]
    for key in ("regime", "run_off"):
        by_line = {line.name: line.capital.conventions[key] for line in lines if line.capital}
        if used := set(by_line.values()):
            stored["capital"][key] = used.pop() if len(used) == 1 else by_line
    stored["lines"] = {name: own.model_dump(mode="json", exclude_unset=True) for name, own in study.lines.items()}
    settings = {"runoff": runoff.__version__, "numpy": np.__version__}
    return [
        _table("Inputs", "File", "SHA-256", checksums(inputs)),
        _table("Settings", "Key", "Value", settings | dict(_flat(stored))),
    ]


def checksums(inputs: Mapping[str, Path]) -> dict[str, str]:
    sums = {}
    for name, path in inputs.items():
        if path.is_file():
            with path.open("rb") as file:
                sums[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return sums


def _table(title: str, first: str, second: str, rows: dict[str, str]) -> Table:
    return Table(
        title, [Column(first.lower(), first, list(rows), "text"), Column("value", second, list(rows.values()), "text")]
    )


def _flat(value: Any, path: str = "") -> Iterable[tuple[str, str]]:
    if isinstance(value, dict):
        for name, part in value.items():
            yield from _flat(part, f"{path}.{name}".removeprefix("."))
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for at, part in enumerate(value, start=1):
            yield from _flat(part, f"{path}[{at}]")
    elif value not in ("", [], None):
        yield path, ", ".join(map(str, value)) if isinstance(value, list) else str(value)

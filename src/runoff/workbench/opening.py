"""What the workbench starts from: a study, a file of triangles, an upload, or nothing."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from runoff.capital.curve import Curve
from runoff.core.files import is_same_file, located, writing
from runoff.core.notes import OptionError, Refusal
from runoff.reading.options import ReadOptions
from runoff.reading.source import Source
from runoff.study.faults import checked_study, load_study
from runoff.study.file import VERSION
from runoff.study.starter import starter_text
from runoff.workbench.desk import Desk, free_path
from runoff.workbench.sources import use_curve

UPLOAD_BYTES = 50 * 2**20
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet")
_BLANK = f'format = {VERSION}\ntitle = "Reserve risk report"\n'


def desk_for(source: dict[str, Any] | None) -> Desk:
    """A file's study lies beside it under the same name, and is opened again if it is there."""
    if source is None:
        return Desk(free_path(Path("study.toml")), _BLANK)
    if (file := located(source["file"])).suffix.lower() == ".toml":
        return Desk(file)
    if not file.is_file():
        raise Refusal("cannot-read", f"Cannot read {file}: there is no such file.")
    path = file.with_suffix(".toml")
    with suppress(Refusal):
        if len(source) == 1 and any(is_same_file(path.parent / one.file, file) for one in load_study(path).sources):
            return Desk(path)
    path = free_path(path)
    try:
        entry = checked_study({"format": VERSION, "sources": [source]}).sources[0]
        return Desk(path, starter_text(entry, path, to_edit=False))
    except OptionError:
        raise
    except Refusal:  # The page shows the sheets, and the user picks.
        Source(file, ReadOptions(encoding=source.get("encoding")))
        return Desk(path, _BLANK, (file.resolve(),))


def upload_claims(desk: Desk, name: str, data: bytes) -> Path:
    with _kept(desk, name, data, _TABLES) as path:
        Source(path, ReadOptions())
    desk.add_file(path)
    return path.resolve()


def upload_curve(desk: Desk, name: str, data: bytes, currency: str) -> None:
    with _kept(desk, name, data, _TABLES) as path:
        Curve.read(path, currency=currency.strip() or None)  # Here its refusal keeps its code.
        desk.edit(lambda values, _: use_curve(values, path.name, currency))


def upload_record(desk: Desk, name: str, data: bytes) -> None:
    with _kept(desk, name, data, (".json",)) as path:
        desk.edit(lambda values, _: values.update(since=path.name))


@contextmanager
def _kept(desk: Desk, name: str, data: bytes, endings: tuple[str, ...]) -> Iterator[Path]:
    """Beside the study, which must be able to refer to it. It replaces no file, and goes again if it is refused."""
    base = Path(re.split(r"[/\\]", name)[-1])
    if base.suffix.lower() not in endings:
        raise Refusal("bad-file", f"This file must end in {', '.join(endings)}.")
    stem = re.sub(r"[^\w ()+,-]", "_", base.stem)[:80].strip() or "claims"
    path = desk.path.parent / f"{stem}{base.suffix.lower()}"
    is_there = path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data
    if not is_there:
        with writing(path := free_path(path)) as scratch:
            scratch.write_bytes(data)
    try:
        yield path
    except BaseException:
        if not is_there:
            path.unlink()
        raise

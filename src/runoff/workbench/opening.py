"""What the workbench starts from: a study, a file of triangles, an upload, or nothing."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from runoff.core.files import is_same_file, located, writing
from runoff.core.notes import OptionError, Refusal
from runoff.reading.options import ReadOptions
from runoff.reading.source import Source
from runoff.study.faults import checked_study, load_study
from runoff.study.file import VERSION
from runoff.study.starter import starter_text
from runoff.workbench.desk import Desk, free_path

UPLOAD_BYTES = 50 * 2**20
_UPLOADS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet")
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
        return Desk(path, starter_text(entry, path, every_choice=False))
    except OptionError:
        raise
    except Refusal:  # The page shows the sheets, and the user picks.
        Source(file, ReadOptions(encoding=source.get("encoding")))
        return Desk(path, _BLANK, (file.resolve(),))


def uploaded(desk: Desk, name: str, data: bytes) -> Path:
    """It is kept beside the study, which must be able to refer to it. No file is ever replaced."""
    base = Path(re.split(r"[/\\]", name)[-1])
    if base.suffix.lower() not in _UPLOADS:
        raise Refusal("bad-file", f"A file must end in {', '.join(_UPLOADS)}.")
    stem = re.sub(r"[^\w ()+,-]", "_", base.stem)[:80].strip() or "claims"
    path = desk.path.parent / f"{stem}{base.suffix.lower()}"
    is_there = path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data
    if not is_there:
        with writing(path := free_path(path)) as scratch:
            scratch.write_bytes(data)
            try:
                Source(scratch, ReadOptions())
            except Refusal as refusal:
                raise Refusal(refusal.code, str(refusal).replace(str(scratch), path.name)) from None
    desk.add_file(path)
    return path.resolve()

"""The bytes of a file as grids, whether they are text or a workbook."""

from os import PathLike
from pathlib import Path

from runoff.core.notes import Refusal
from runoff.reading.cells.grid import Grid
from runoff.reading.sources.text import text_grid


def is_workbook(data: bytes) -> bool:
    """A zip archive (xlsx, xlsm, xlsb, ods), or the container of xls."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def grids_in(data: bytes, sheet: str | None, encoding: str | None = None) -> list[Grid]:
    if not is_workbook(data):
        return [text_grid(data, encoding)]
    from runoff.reading.sources.workbook import workbook_grids  # The zip and XML modules are slow to load.

    return workbook_grids(data, sheet)


def grids_of(path: str | PathLike[str], sheet: str | None = None) -> list[Grid]:
    try:
        return grids_in(Path(path).expanduser().read_bytes(), sheet)
    except OSError as error:
        raise Refusal("cannot-read", f"Cannot read {path}: {error.strerror}.") from error
    except Refusal as refusal:
        raise refusal.after(f"{path}: ") from None

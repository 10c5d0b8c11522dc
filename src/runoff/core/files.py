"""Writing a file whole or not at all."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from runoff.core.notes import OptionError, Refusal

PathLike = str | os.PathLike[str]


@contextmanager
def writing(path: PathLike) -> Iterator[Path]:
    """A scratch file beside `path`, which takes its place once the block has succeeded."""
    target = Path(path).expanduser()
    scratch = target.parent / f".{secrets.token_hex(6)}{target.suffix}"
    try:
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise Refusal("cannot-write", f"Cannot write {target}: {error.strerror or error}.") from error


def protect_inputs(output: PathLike, inputs: Iterable[PathLike | None]) -> None:
    target = Path(output).expanduser()
    for source in inputs:
        if source and os.path.exists(target) and os.path.exists(source) and target.samefile(source):  # noqa: PTH110
            raise OptionError("overwrites-input", f"{output} is an input file. Choose another name.")


def as_text_cell(text: str) -> str:
    """For CSV: a spreadsheet would run text that begins like a formula, unless an apostrophe leads it."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text

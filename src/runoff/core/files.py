"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from runoff.core.notes import OptionError, Refusal

PathLike = str | os.PathLike[str]


def located(path: PathLike) -> Path:
    """With ~ spelled out. Unlike `Path.expanduser`, an unknown user is no error."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


@contextmanager
def writing(path: PathLike) -> Iterator[Path]:
    """A scratch file beside `path`, which takes its place once the block has succeeded."""
    with writing_all([path]) as (scratch,):
        yield scratch


@contextmanager
def writing_all(paths: Sequence[PathLike]) -> Iterator[list[Path]]:
    """A scratch file for each path. Either all take their places, or every old file stays."""
    targets = [located(path) for path in paths]
    scratches, copies = (
        [target.parent / f".{secrets.token_hex(6)}{target.suffix}" for target in targets] for _ in "ab"
    )
    try:
        try:
            yield scratches
        except OSError as error:
            named = [target for target, own in zip(targets, scratches, strict=True) if str(own) == str(error.filename)]
            raise _cannot_write((named or targets)[0], error) from error
        _swap(targets, scratches, copies)
    finally:
        for leftover in (*scratches, *copies):
            with suppress(OSError, ValueError):
                leftover.unlink()


def _swap(targets: list[Path], scratches: list[Path], copies: list[Path]) -> None:
    for at, (target, scratch) in enumerate(zip(targets, scratches, strict=True)):
        try:
            if at < len(targets) - 1 and target.is_file():
                shutil.copy2(target, copies[at])
            scratch.replace(target)
        except OSError as error:
            for done, copy in reversed(list(zip(targets[:at], copies, strict=False))):
                with suppress(OSError):
                    copy.replace(done) if copy.exists() else done.unlink()
            raise _cannot_write(target, error) from error


def _cannot_write(target: Path, error: OSError) -> Refusal:
    is_locked = isinstance(error, PermissionError) and target.is_file()
    advice = " If it is open in Excel or another program, close it and try again." * is_locked
    return Refusal("cannot-write", f"Cannot write {target}: {error.strerror or error}.{advice} No file was changed.")


def is_same_file(one: PathLike, other: PathLike) -> bool:
    """However they are spelled or linked. Files that do not exist yet are compared by where they would be."""
    try:
        return located(one).samefile(located(other))
    except (OSError, ValueError):
        return (
            "\0" not in f"{one}{other}"
            and len({os.path.normcase(os.path.realpath(located(p))) for p in (one, other)}) == 1
        )


def protect_inputs(output: PathLike, inputs: Iterable[PathLike | None]) -> None:
    if os.path.exists(located(output)) and any(source and is_same_file(output, source) for source in inputs):  # noqa: PTH110
        raise OptionError("overwrites-input", f"{output} is an input file. Choose another name.")


def check_outputs(outputs: Sequence[PathLike], inputs: Sequence[PathLike | None]) -> None:
    for at, output in enumerate(outputs):
        protect_inputs(output, inputs)
        if any(is_same_file(output, earlier) for earlier in outputs[:at]):
            raise OptionError("overwrites-output", f"{output} is named for two outputs. Choose another name for one.")


def as_text_cell(text: str) -> str:
    """For CSV: a spreadsheet would run text that begins like a formula, unless an apostrophe leads it."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text

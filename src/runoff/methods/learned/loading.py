"""Opening a calibration, and borrowing what it lacks from the built-in one."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, TypeVar

from runoff.core.files import PathLike, located
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, Refusal

if TYPE_CHECKING:
    from runoff.methods.learned.stored import Stored

T = TypeVar("T")

USUAL = "schedule-p"
BUILT_IN = (USUAL,)


class Learned:
    """A calibration's contents under its name. It is a value, so that a method can hold one."""

    def __init__(self, stored: Stored, name: str) -> None:
        self._stored, self.name = stored, name

    @cached_property
    def _identity(self) -> tuple[str, str]:
        return self.name, self._stored.model_dump_json()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Learned) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)


def stored_in(calibration: Learned) -> Stored:
    return calibration._stored


def learned(source: Learned | PathLike | None, key: str = "") -> Learned:
    """Without a source, the built-in one."""
    if isinstance(source, Learned):
        return source
    return _built_in(source or USUAL) if source is None or source in BUILT_IN else _read(source)


@cache
def _built_in(name: str) -> Learned:
    return _read(name)


def _read(source: PathLike) -> Learned:
    from pydantic import ValidationError

    from runoff.methods.learned.stored import FORMAT, VERSIONS, Stored

    path = files("runoff.methods.learned") / f"{source}.json" if source in BUILT_IN else located(source)
    try:
        stored = json.loads(path.read_bytes())
    except OSError as error:
        raise Refusal(
            "cannot-read", f"Cannot read {source}: {error.strerror}. The built-in calibration is {USUAL}."
        ) from error
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise Refusal("bad-calibration", f"{source} is not a calibration; runoff calibrate writes one.")
    if stored.get("version") not in VERSIONS:
        message = f"{source} has format version {stored.get('version')!r}, and this runoff reads up to {VERSIONS[-1]}."
        raise Refusal("unknown-version", f"{message} Upgrade runoff.")
    try:
        return Learned(Stored.model_validate(stored), path.name.removesuffix(".json"))
    except ValidationError as error:
        fault = error.errors()[0]
        raise Refusal("bad-calibration", f"{source}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}.") from None


def part_or_borrowed(
    calibration: Learned | None, pick: Callable[[Stored], T | None], what: str
) -> tuple[T, Learned, list[Note]]:
    """One part of a calibration, the calibration that it comes from, and a note if that is another."""
    own, usual = learned(calibration), learned(None)
    if found := pick(stored_in(own)):
        return found, own, []
    why = "has format 1, without" if stored_in(own).version == 1 else "had too little data to learn"
    note = Note("calibration-borrowed", f"The calibration {own.name} {why} {what}, so {usual.name} stands in for that.")
    found = pick(stored_in(usual))
    assert found is not None
    return found, usual, [note]

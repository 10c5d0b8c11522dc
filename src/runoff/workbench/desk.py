"""The study that is being edited: its versions, what each gives, and its file."""

from __future__ import annotations

import shutil
import threading
import tomllib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from runoff.core.files import writing
from runoff.core.notes import Refusal
from runoff.core.results import Refused
from runoff.core.segments import answered, refused
from runoff.core.spelling import as_study_key, spelled_as
from runoff.study.document import rewritten, with_comments_of
from runoff.study.faults import checked_study
from runoff.study.line import LineReport
from runoff.study.work import WorkedStudy

Values = dict[str, Any]
_MARK = "\ufeff"


@dataclass(frozen=True)
class Version:
    """`work` is None until the study has a source. It leaves out the slow tests, which are asked for apart."""

    text: str
    values: Values
    work: WorkedStudy | None
    stamps: dict[Path, tuple[int, int] | None]

    @property
    def names(self) -> list[str]:
        return self.work.names if self.work else []

    def line(self, name: str) -> LineReport | Refused:
        if self.work is None or name not in self.work.names:
            raise Refusal("unknown-segment", f"There is no line {name}.")
        found: LineReport | Refused = self.work[self.work.names.index(name)]
        return found

    @property
    def revision(self) -> int:
        """Versions with the same figures for certain have the same."""
        return hash((self.text, *self.stamps.items()))

    @property
    def is_stale(self) -> bool:
        return any(_stamp(path) != stamp for path, stamp in self.stamps.items())


class Desk:
    """`files` are those that the page may show: the one it was started with, the uploads, and the study's own."""

    def __init__(self, path: Path, text: str | None = None, files: tuple[Path, ...] = ()) -> None:
        self.path, self._files, self._lock = path, list(files), threading.RLock()
        self._on_disk = self._read() if text is None else None
        self._texts, self._at = [self._decoded(self._on_disk) if text is None else text], 0
        self._now = self.saved = self._version(self._texts[0], None)
        self._remember_files()

    @property
    def now(self) -> Version:
        """A file that has changed on disk is read again."""
        with self._lock:
            if self._now.is_stale:
                self._now = self._version(self._now.text, None)
            return self._now

    @property
    def files(self) -> list[Path]:
        return list(self._files)

    @property
    def is_unsaved(self) -> bool:
        return self._texts[self._at] != self.saved.text

    @property
    def is_new(self) -> bool:
        return self._on_disk is None

    @property
    def is_changed_outside(self) -> bool:
        with suppress(Refusal):
            return self._read() != self._on_disk
        return False

    @property
    def can_step(self) -> tuple[bool, bool]:
        """Back and forth."""
        return self._at > 0, self._at < len(self._texts) - 1

    def add_file(self, path: Path) -> None:
        self._files += [path.resolve()] * (path.resolve() not in self._files)

    def tried(self, change: Callable[[Values, Version], None]) -> Version:
        """What a change would give. Its text is not written out."""
        now = self.now
        change(values := tomllib.loads(now.text), now)
        return self._worked(now.text, values, now)

    def edit(self, change: Callable[[Values, Version], None]) -> None:
        """A change that is refused, or that costs a line its answer, changes nothing."""
        with self._lock:
            now = self.now
            change(values := tomllib.loads(now.text), now)
            if values == now.values:
                return
            new = self._worked(with_comments_of(now.text, rewritten(now.text, values)), values, now)
            if new.work is not None:
                _check(new.work, now.work)
            _check_figures(new)
            self._take(new)

    def step(self, by: int) -> None:
        with self._lock:
            if 0 <= (at := self._at + by) < len(self._texts):
                self._now, self._at = self._version(self._texts[at], self.now), at

    def save(self) -> None:
        with self._lock:
            if self._now.work is None:  # Not `now`: the choices can be saved even if their data have gone.
                raise Refusal("no-source", "There is nothing to save until the study has a line.")
            before, target = self._on_disk or b"", self.path.resolve()
            text = self._now.text.replace("\n", "\r\n") if b"\r\n" in before else self._now.text
            data = (_MARK * before.startswith(_MARK.encode()) + text).encode()
            with writing(target) as scratch:
                scratch.write_bytes(data)
                if (found := self._read() if target.exists() else None) not in (None, self._on_disk):
                    raise Refusal(
                        "changed-outside", f"{self.path.name} was changed outside the workbench, and is kept."
                    )
                if found is not None:
                    shutil.copymode(target, scratch)
            self._on_disk, self.saved = data, self._now

    def save_copy(self) -> None:
        """Under a free name, which is the study's from then on."""
        with self._lock:
            before = self.path, self._on_disk
            self.path, self._on_disk = free_path(self.path), None
            try:
                self.save()
            except Refusal:
                self.path, self._on_disk = before
                raise

    def reload(self) -> None:
        """The file takes the place of the unsaved work, which undo brings back."""
        with self._lock:
            data = self._read()
            _check_figures(version := self._version(self._decoded(data), None))
            self._take(version)
            self._on_disk, self.saved = data, self._now

    def follow_file(self) -> None:
        """An edit made outside is taken over, unless it is faulty or there is unsaved work. Undo cannot lose it."""
        with self._lock, suppress(Refusal):
            if not (self.is_unsaved or self.is_new) and self.is_changed_outside:
                self.reload()
                self._texts, self._at = [self._now.text], 0

    def in_full(self) -> WorkedStudy:
        """As `runoff report` would work it through, once it is saved."""
        if (now := self.now).work is None:
            raise Refusal("no-source", "There is nothing to report until the study has a line.")
        work = WorkedStudy(checked_study(now.values, self.path), self.path)
        if self.is_unsaved or self.is_new:  # The checksum would be that of another text.
            del work.inputs[self.path.name]
        return work

    def _take(self, version: Version) -> None:
        self._texts[self._at + 1 :], self._now = [version.text], version
        self._at += 1
        self._remember_files()

    def _remember_files(self) -> None:
        for source in self._now.work.study.sources if self._now.work else ():
            for name in filter(None, (source.file, source.incurred_file)):
                self.add_file(self.path.parent / Path(name).expanduser())

    def _version(self, text: str, earlier: Version | None) -> Version:
        try:
            return self._worked(text, tomllib.loads(text), earlier)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise Refusal("bad-study", f"{self.path} is not valid TOML in UTF-8: {error}.") from None

    def _worked(self, text: str, values: Values, earlier: Version | None) -> Version:
        if not values.get("sources"):
            return Version(text, values, None, {})
        with spelled_as(as_study_key):
            study = checked_study(values, self.path).model_copy(update={"detail": []})
            work = WorkedStudy(study, self.path, earlier.work if earlier else None)
        return Version(text, values, work, {path: _stamp(path) for path in work.inputs.values() if path != self.path})

    def _read(self) -> bytes:
        try:
            return self.path.read_bytes()
        except OSError as error:
            raise Refusal("cannot-read", f"Cannot read {self.path}: {error.strerror}.") from error

    def _decoded(self, data: bytes | None) -> str:
        try:
            return (data or b"").decode("utf-8-sig").replace("\r\n", "\n")
        except UnicodeError as error:
            raise Refusal("bad-study", f"{self.path} is not valid TOML in UTF-8: {error}.") from None


def _check(work: WorkedStudy, before: WorkedStudy | None) -> None:
    known = {line.key["line"]: line.status for line in before or ()}
    added = [line for line in work if line.key["line"] not in known]
    for line in refused(work):
        if known.get(line.key["line"], "refused") != "refused":
            raise line.refusal
    if added and not answered(added):
        raise refused(added)[0].refusal
    is_other_close = work.study.options != (before.study.options if before else {})
    if is_other_close and work.change is not None and not answered(work.change):
        raise refused(work.change)[0].refusal


def _check_figures(version: Version) -> None:
    """Those that are always in view are worked out now, so that a refusal comes before the version is taken."""
    if work := version.work:
        _ = work.headline, [line.headline for line in work.answered]


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        return path.stat().st_mtime_ns, path.stat().st_size
    except OSError:
        return None


def free_path(path: Path) -> Path:
    found, number = path, 1
    while found.exists() or found.is_symlink():
        number += 1
        found = path.with_stem(f"{path.stem}-{number}")
    return found

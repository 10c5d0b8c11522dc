"""Text that is too large to load: its first rows, and copies in a form that DuckDB reads as runoff would."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from runoff.core.lazy import cached_property
from runoff.core.notes import Note, Refusal
from runoff.reading.cells.grid import Grid
from runoff.reading.sources.text import as_remark, detect_delimiter, detect_encoding, split_rows, text_grid

_CHUNK_BYTES = 2**18


class LargeText:
    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path, self._given = path, encoding
        with path.open("rb") as file:
            self.encoding, notes = detect_encoding(file.read(_CHUNK_BYTES), encoding)
        self.notes: list[Note] = notes

    @property
    def is_utf8(self) -> bool:
        return codecs.lookup(self.encoding).name in ("utf-8", "utf-8-sig")

    def _bytes(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            while chunk := file.read(_CHUNK_BYTES):
                yield chunk

    def settle_encoding(self) -> None:
        """The first accent may come long after the start."""
        if self._given is not None or self.encoding != "utf-8":
            return
        decoder = codecs.getincrementaldecoder("utf-8")()
        for chunk in self._bytes():
            try:
                decoder.decode(chunk)
            except UnicodeDecodeError as error:
                self.encoding, self.notes = detect_encoding(b" " * 4000 + error.object + b"    ", None)
                return

    def _chunks(self) -> Iterator[str]:
        """Whole lines, each ended by a line feed."""
        decoder, rest = codecs.getincrementaldecoder(self.encoding)("replace" if self.notes else "strict"), ""
        try:
            for number, chunk in enumerate(self._bytes()):
                text = rest + decoder.decode(chunk).lstrip("" if number else "\ufeff")
                open_end = len(text.rstrip("\r"))
                end = max(text.rfind("\n"), text.rfind("\r", 0, open_end)) + 1
                rest = text[end:]
                if end:
                    yield _line_feeds(text[:end])
            rest += decoder.decode(b"", True)
        except UnicodeError as error:
            message = f"The text is not valid {self.encoding}; <<encoding>> names another."
            raise Refusal("bad-encoding", message) from error
        if rest := rest.rstrip("\0\x1a"):
            yield _line_feeds(rest).removesuffix("\n") + "\n"

    @cached_property
    def _head(self) -> str:
        """Cut where no quote is open."""
        text = next(self._chunks(), "")
        if text.count('"') % 2 and (end := text.rfind("\n", 0, text.rindex('"')) + 1) > _CHUNK_BYTES // 16:
            return text[:end]
        return text

    def head(self) -> Grid:
        return text_grid(self._head.encode(), "utf-8", whole=False)

    @cached_property
    def delimiter(self) -> str:
        return detect_delimiter(self._head)

    def looks_plain(self, skipped: int) -> bool:
        """False where DuckDB could split the text otherwise, and not notice."""
        with self.path.open("rb") as file:
            head = file.read(_CHUNK_BYTES) if self.is_utf8 else b""
            file.seek(-1, 2)
            if self.is_utf8 and (file.read() in b"\0\x1a" or b"\r\r\n" in head):
                return False
        if sum(map(bool, (b"\r\n" in head, re.search(rb"(?<!\r)\n", head), re.search(rb"\r[^\n]", head)))) > 1:
            return False
        above = self._head.split("\n", skipped)[:skipped]
        spaced = re.search(rf'(?m)(?:^|{re.escape(self.delimiter)}) +"', self._head)
        return not spaced and not any(line.count('"') % 2 for line in above)

    def copy_to(self, target: Path) -> None:
        with target.open("w", encoding="utf-8", newline="") as file:
            file.writelines(self._chunks())

    def _rows(self) -> Iterator[list[str]]:
        def lines() -> Iterator[str]:
            count = 0
            for chunk in self._chunks():
                if "\0" in chunk:
                    row = count + chunk.count("\n", 0, chunk.index("\0")) + 1
                    message = f"This is neither text nor a workbook nor Parquet: row {row} holds a NUL byte."
                    raise Refusal("not-a-table", message)
                count += chunk.count("\n")
                yield from io.StringIO(chunk)

        return split_rows(lines(), self.delimiter)

    def rewrite_to(self, target: Path, skipped: int, width: int) -> None:
        """Every row after the skipped ones, with so many cells, and commas between them."""
        with target.open("w", encoding="utf-8", newline="") as file:
            write = csv.writer(file, lineterminator="\n").writerow
            for number, row in enumerate(islice(self._rows(), skipped, None), start=skipped + 1):
                if len(row) == width:
                    write(row)
                    continue
                cells = [cell.strip() for cell in row]
                cells = [as_remark(cells, width, number)] if any(cells[width:]) else row[:width]
                write(cells + [""] * (width - len(cells)))

    @cached_property
    def _empty_rows(self) -> list[int]:
        if not any(chunk.startswith("\n") or "\n\n" in chunk for chunk in self._chunks()):
            return []
        return [number for number, row in enumerate(self._rows(), start=1) if not row]

    def row_number(self, skipped: int, counted: int) -> int:
        """DuckDB does not count empty rows."""
        number = skipped + counted
        for empty in self._empty_rows:
            number += skipped < empty <= number
        return number


def _line_feeds(text: str) -> str:
    if "\r" not in text:
        return text
    return re.sub(r"\r+\n|\r", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n").replace("\r", "\n")

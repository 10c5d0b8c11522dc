"""Delimited or space-aligned text as a grid."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from runoff.core.notes import Note, OptionError, Refusal
from runoff.reading.cells.grid import Cell, Grid, column_letters
from runoff.reading.cells.labels import label_of
from runoff.reading.cells.numbers import is_number
from runoff.reading.sources.aligned_text import split_aligned
from runoff.reading.sources.code_pages import western_code_page

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_LINES = 60
_END = "\uffff"  # No character of any text.
SPACES = " "


def detect_encoding(sample: bytes, given: str | None) -> tuple[str, list[Note]]:
    """By option, byte-order mark, strict UTF-8, and only then by guessing."""
    if given is not None:
        try:
            b"a".decode(given, "ignore")
        except LookupError:
            raise OptionError("bad-option", f"<<encoding={given}>> is unknown; try utf-8 or cp1252.") from None
        return given, []
    for mark, encoding in _MARKS.items():
        if sample.startswith(mark):
            return encoding, []
    head = sample[:4000]
    if head.count(0) > len(head) // 4:
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"), []
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError:
        encoding = _legacy_encoding(sample)
        return encoding, [
            Note("encoding", f"The text is read as {encoding}.", advice="<<encoding>> overrides that.", level="info")
        ]
    return "utf-8", []


def _legacy_encoding(sample: bytes) -> str:
    words = b" ".join(islice((m[0] for m in re.finditer(rb"[A-Za-z]*[\x80-\xff][\x80-\xffA-Za-z ]*", sample)), 500))
    if western := western_code_page(sample):
        return western
    # A few accents in a table of numbers are too little to guess from, and Windows is the usual source.
    if not re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}", words):
        return "cp1252"
    from charset_normalizer import from_bytes

    # Digits and delimiters must stay what they are.
    plain = "".join(map(chr, range(32, 90)))
    fitting = (
        match.encoding for match in from_bytes(words) if plain.encode(match.encoding, "ignore") == plain.encode()
    )
    return next(fitting, "latin-1")


def decode(data: bytes, given: str | None) -> tuple[str, list[Note]]:
    encoding, notes = detect_encoding(data, given)
    try:
        text = data.decode(encoding, "replace" if notes else "strict")
    except UnicodeError as error:
        raise Refusal("bad-encoding", f"The text is not valid {encoding}; <<encoding>> names another.") from error
    if "\0" in text.rstrip("\0"):
        row = text.count("\n", 0, text.index("\0")) + 1
        raise Refusal("not-a-table", f"This is neither text nor a workbook nor Parquet: row {row} holds a NUL byte.")
    return text.lstrip("\ufeff").rstrip("\0\x1a"), notes


def split_rows(lines: Iterable[str], delimiter: str, *, whole: bool = True) -> Iterator[list[str]]:
    """A quote that is never closed would swallow the rest of the `whole` file into one cell."""
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    try:
        for number, row in enumerate(reader, start=1):
            if row and row[-1].endswith(_END):
                row[-1] = row[-1].removesuffix(_END)
                if whole and row[-1].partition("\n")[2].strip():
                    raise Refusal("bad-text", f"A quote in row {number} is never closed.")
                if row == [""]:
                    return
            yield row
    except csv.Error as error:
        raise Refusal("bad-text", f"Row {reader.line_num} cannot be split into cells: {error}.") from error


def as_remark(cells: list[str], width: int, row: int) -> str:
    """A row with more cells than the header is a line of text. With labels and amounts, it is refused."""
    if sum(is_number(cell) or label_of(cell) is not None for cell in cells) < 2:
        return ", ".join(filter(None, cells))
    column = next(at for at in range(width, len(cells)) if cells[at])
    at = f"row {row} (cell {column_letters(column)}{row})"
    raise Refusal("extra-cells", f"{at} has no heading. Does a value hold the delimiter without quotes?", [at])


def _fields(lines: Iterable[str], delimiter: str, *, whole: bool) -> list[list[Cell]]:
    rows: list[list[Cell]] = [[*map(str.strip, row)] for row in split_rows(lines, delimiter, whole=whole)]
    return [row if all(row) else [field or None for field in row] for row in rows]


def detect_delimiter(text: str) -> str:
    """Excel's sep= line; or else the delimiter that leaves most digits in cells that make sense."""
    if stated := re.match(r'"?sep=(.)"?[\s;,]*?\n', text, re.IGNORECASE):
        return stated[1]
    lines = [line for line in text[:200_000].split("\n") if line.strip() and line[0] != "#"][:_SAMPLE_LINES]

    def sense(delimiter: str) -> int:
        rows = [line.split() for line in lines] if delimiter == SPACES else _fields(lines, delimiter, whole=False)
        cells = [cell for row in rows if len(row) > 1 for cell in row if cell]
        return sum(sum(map(str.isdigit, cell)) for cell in cells if is_number(cell) or label_of(cell))

    scores = {mark: sense(mark) for mark in ("\t", ";", "|", ",", SPACES) if any(mark in line for line in lines)}
    # Splitting at spaces also frees digits in titles, so it must win clearly.
    return next((mark for mark, score in scores.items() if score > 0.8 * max(scores.values())), ",")


def text_grid(data: bytes, encoding: str | None, *, whole: bool = True) -> Grid:
    text, notes = decode(data, encoding)
    if "\r" in (text := text.replace("\r\n", "\n")):
        text = re.sub(r"\r+\n|\r", "\n", text)
    delimiter = detect_delimiter(text)
    if stated := re.match(r'(?i)"?sep=.*', text):
        text = text[stated.end() :]
    rows = (
        split_aligned(text.split("\n")) if delimiter == SPACES else _fields(io.StringIO(text), delimiter, whole=whole)
    )
    _restore_corner(rows)
    return Grid(rows, likely_decimal="." if delimiter == "," else None, notes=notes, heeded=frozenset({"encoding"}))


def _restore_corner(rows: list[list[Cell]]) -> None:
    """R writes no heading over its row names, which leaves the header one cell short."""
    filled = [row for row in rows[:200] if any(row)]
    if len(filled) < 3 or len(filled[0]) + 1 != len(filled[1]) or not filled[1][-1] or not all(filled[0]):
        return
    numbered = all(row[0] == str(number) for number, row in enumerate(filled[1:], start=1))
    if all(map(label_of, filled[0])) or (numbered and not any(map(label_of, filled[0]))):
        filled[0].insert(0, None)

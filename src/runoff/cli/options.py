"""The parameters that several commands share."""

from collections.abc import Iterable
from typing import Annotated

import typer

from runoff.cli.flags import Flags, Given, flag
from runoff.core.notes import Note, OptionError
from runoff.core.segments import each_segment
from runoff.methods.chain_ladder.method import ChainLadderMethod
from runoff.methods.registry import method_class, method_names
from runoff.methods.selection.choices import Selecting
from runoff.reading.measures import side_of, with_partner
from runoff.reading.options import ReadOptions
from runoff.reading.source import Source
from runoff.triangle.book import Book

File = Annotated[str, typer.Argument(metavar="FILE", help="Text, a workbook or Parquet; - for standard input.")]
Reading = Annotated[Given, Flags(ReadOptions)]
Fitting = Annotated[Given, Flags(ChainLadderMethod)]
AnyFitting = Annotated[Given, Flags(Selecting, lambda: map(method_class, method_names()))]

PaidName = Annotated[str | None, flag("The paid column, title or sheet.", "NAME")]
IncurredName = Annotated[str | None, flag("The incurred column, title or sheet.", "NAME")]
VolumeName = Annotated[str | None, flag("A premium or other volume, for the loss ratio methods.", "NAME")]
Alone = Annotated[bool, flag("Do not look for the other of paid and incurred.", None, "--alone", panel="Model error")]


def source_of(file: str, reading: Given, volume: str | None = None) -> Source:
    return Source(file, reading_of(reading, volume))


def reading_of(reading: Given, volume: str | None) -> ReadOptions:
    """A volume is read as the premium."""
    if volume and reading.get("premium", volume) != volume:
        raise OptionError("bad-option", "--volume and --premium must name the same column.")
    return ReadOptions.among(reading | ({"premium": volume} if volume else {}))


def book_of(file: str, reading: Given) -> Book:
    return source_of(file, reading).read(reading.get("value"))


def beside_paid(
    source: Source, value: str | None, paid: str | None, incurred: str | None = None
) -> tuple[Book, Book | None]:
    """The data; and if they are incurred, their paid claims, as named or as the file has them."""
    if paid is None and incurred is None:
        book = source.read(value)
        if side_of(book) != "incurred":
            return book, None
    book, partner = with_partner(source, value, paid, incurred, look=paid is None)
    return book, partner.get("paid")


def idle_notes(**needs: tuple[str, object]) -> list[Note]:
    """By option: the flag that it needs, and whether it was given without that."""
    return [
        Note("choice-not-applied", f"<<{key}>> has no effect without {other}.")
        for key, (other, is_idle) in needs.items()
        if is_idle
    ]


def noting_idle(book: Book, **needs: tuple[str, object]) -> Book:
    notes = idle_notes(**needs)
    return Book(each_segment(book, lambda data: data.with_notes(*notes))) if notes else book


def use_volume(methods: Iterable[str]) -> bool:
    kinds = map(method_class, {name.partition(":")[0] for name in methods}.intersection(method_names()))
    return any("volume" in kind.needs or kind.is_blend for kind in kinds)


def idle_volume(volume: str | None, methods: Iterable[str]) -> tuple[str, object]:
    return "a --method that uses a volume", volume and not use_volume(methods)


def without_premium_risk(book: Book, reading: Given, fitting: Given) -> Book:
    other = "premium risk, which this command leaves out"
    return noting_idle(book, premium=(other, "premium" in reading), next_premium=(other, "next_premium" in fitting))

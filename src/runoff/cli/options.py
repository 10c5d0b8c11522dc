"""The parameters that several commands share."""

from typing import Annotated

import typer

from runoff.cli.flags import Flags, Given, flag
from runoff.core.notes import OptionError
from runoff.methods.chain_ladder.method import ChainLadderMethod
from runoff.methods.registry import registered_methods
from runoff.reading.options import ReadOptions
from runoff.reading.source import Source
from runoff.triangle.book import Book

File = Annotated[str, typer.Argument(metavar="FILE", help="Text, a workbook or Parquet; - for standard input.")]
Reading = Annotated[Given, Flags(ReadOptions)]
Fitting = Annotated[Given, Flags(ChainLadderMethod)]
AnyFitting = Annotated[Given, Flags(lambda: registered_methods().values())]

PaidName = Annotated[str | None, flag("The paid column, title or sheet.", "NAME")]
IncurredName = Annotated[str | None, flag("The incurred column, title or sheet.", "NAME")]
VolumeName = Annotated[str | None, flag("A premium or other volume, for the loss ratio methods.", "NAME")]
Alone = Annotated[bool, flag("Do not look for the other of paid and incurred.", None, "--alone", panel="Model error")]


def source_of(file: str, reading: Given, volume: str | None = None) -> Source:
    """A volume is read as the premium."""
    if volume and reading.get("premium", volume) != volume:
        raise OptionError("bad-option", "--volume and --premium must name the same column.")
    return Source(file, ReadOptions.among(reading | ({"premium": volume} if volume else {})))


def book_of(file: str, reading: Given) -> Book:
    return source_of(file, reading).read(reading.get("value"))

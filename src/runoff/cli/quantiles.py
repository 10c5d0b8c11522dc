import functools
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated, Any

from runoff.cli.options import File, Fitting, Reading, command, option
from runoff.cli.output import Output
from runoff.core.notes import Refusal
from runoff.reading.measures import read_measure
from runoff.reading.source import Source
from runoff.triangle.book import Book
from runoff.triangle.triangle import Triangle
from runoff.validation import quantiles as laws

_calibrating = functools.partial(option, panel="Model error")

PaidName = Annotated[str | None, option("The paid data, where --value is incurred.", "NAME")]
IncurredName = Annotated[str | None, option("The incurred data, where --value is paid.", "NAME")]


@dataclass(frozen=True)
class Calibrating:
    calibration: Annotated[str | None, _calibrating("schedule-p, or a file from runoff calibrate.", "NAME|FILE")] = None
    line: Annotated[str | None, _calibrating("Its line (default: the segment's, else the pool).", "NAME")] = None
    alone: Annotated[bool, _calibrating("Do not look for the other of paid and incurred.", None, "--alone")] = False


def _called(book: Book, side: str) -> Book:
    """The option that named the data says what they are, whatever their own name suggests."""
    return book._map(lambda data: data if data.measure == side else replace(data, name=f"{side} ({data.name})"))


def with_partner(
    source: Source, value: str | None, paid: str | None, incurred: str | None, *, look: bool
) -> tuple[Book, dict[str, Any]]:
    """The data, and as a keyword the other of paid and incurred: the one named, or with `look` the one the file has."""
    value = value or paid or incurred
    book = source.read(value)
    if value is not None and value in (paid, incurred):
        book = _called(book, "paid" if value == paid else "incurred")
    for side, name in (("paid", paid), ("incurred", incurred)):
        if name is not None and name != value:
            return book, {side: read_measure(source, name, side, premium=False)}
    measures = {segment.measure for segment in book if isinstance(segment, Triangle)}
    if look and measures in ({"paid"}, {"incurred"}):
        side = "paid" if measures == {"incurred"} else "incurred"
        with suppress(Refusal):
            other = read_measure(source, None, side, premium=False)
            if {segment.measure for segment in other if isinstance(segment, Triangle)} == {side}:
                return book, {side: other}
    return book, {}


@command
def quantiles(
    file: File,
    calibrating: Calibrating,
    reading: Reading,
    fitting: Fitting,
    output: Output,
    levels: Annotated[str, option("Levels, as decimals.", "A,B")] = "0.005,0.05,0.25,0.5,0.75,0.95,0.995",
    paid: PaidName = None,
    incurred: IncurredName = None,
    calibration_scale: Annotated[
        float | None, _calibrating("For thin books: this money per unit of the calibration's.", "X")
    ] = None,
) -> None:
    """Quantiles of the one-year and the ultimate loss: textbook, and with calibrated model error."""
    book, partner = with_partner(
        Source(file, reading.options()), reading.value, paid, incurred, look=not calibrating.alone
    )
    options = {"calibration": calibrating.calibration, "line": calibrating.line, "calibration_scale": calibration_scale}
    output.emit(laws.quantiles(book, levels=levels, **partner, **{**options, **fitting.keywords()}))

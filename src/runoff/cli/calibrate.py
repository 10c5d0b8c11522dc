from typing import Annotated

from runoff.cli.options import File, Reading, command, option
from runoff.cli.output import Printing
from runoff.cli.quantiles import with_partner
from runoff.core.files import protect_inputs
from runoff.core.notes import Refusal
from runoff.core.results import Page
from runoff.reading.source import Source
from runoff.triangle.triangle import Triangle
from runoff.validation import calibrate as calibrating


@command
def calibrate(
    file: File,
    reading: Reading,
    printing: Printing,
    path: Annotated[str, option("The calibration file to write.", "FILE", "--output")],
    paid: Annotated[str | None, option("The paid column, title or sheet.", "NAME")] = None,
    incurred: Annotated[str | None, option("The incurred column, title or sheet.", "NAME")] = None,
    line_column: Annotated[str | None, option("Which of --by names the line (default: line).", "COL")] = None,
    unit: Annotated[str, option("The unit of money, to be recorded.", "TEXT")] = "",
    credit: Annotated[str, option("The source of the data, to be recorded.", "TEXT")] = "",
) -> None:
    """Estimate benchmarks by line, and model error, from a panel of books."""
    protect_inputs(path, [file])
    source = Source(file, reading.options())
    try:
        book, others = with_partner(source, reading.value, paid, incurred, look=True)
    except Refusal as refusal:
        if refusal.code != "several-measures":
            raise
        book, others = with_partner(source, "paid", paid, incurred, look=True)
    named_incurred = any(isinstance(segment, Triangle) and segment.measure == "incurred" for segment in book)
    is_incurred = "paid" in others or (not others and paid is None and (incurred is not None or named_incurred))
    books = {**others, "incurred" if is_incurred else "paid": book}
    calibration = calibrating.calibrate(**books, line=line_column, unit=unit, credit=credit)
    calibration.save(path)
    fields = {"output": path, "calibration": calibration._stored.model_dump()}
    printing.emit_page(Page({}, f"{calibration._heading()}\nWritten to {path}", calibration._tables(), fields))

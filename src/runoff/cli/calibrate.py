from typing import Annotated

from runoff.cli.flags import flag
from runoff.cli.options import File, IncurredName, PaidName, Reading, VolumeName, source_of
from runoff.cli.output import Printing
from runoff.core.notes import Refusal
from runoff.core.results import Summary
from runoff.core.segments import answered
from runoff.core.spelling import renamed
from runoff.reading.lines import with_found_premium
from runoff.reading.measures import with_partner
from runoff.validation import calibrate as calibrating
from runoff.validation.calibration import model_error


def calibrate(
    file: File,
    reading: Reading,
    printing: Printing,
    path: Annotated[str, flag("The calibration file to write.", "FILE", "--output")],
    paid: PaidName = None,
    incurred: IncurredName = None,
    volume: VolumeName = None,
    line_column: Annotated[str | None, flag("Which of --by names the line (default: line).", "COL")] = None,
    unit: Annotated[str, flag("The unit of money, to be recorded.", "TEXT")] = "",
    credit: Annotated[str, flag("The source of the data, to be recorded.", "TEXT")] = "",
) -> None:
    """Learn benchmarks, model error, correlations and recommended weights from a panel of books."""
    source = with_found_premium(source_of(file, reading, volume), reading.get("value") or paid or incurred)
    try:
        book, others = with_partner(source, reading.get("value"), paid, incurred, look=True)
    except Refusal as refusal:
        if refusal.code != "several-measures":
            raise
        book, others = with_partner(source, "paid", paid, incurred, look=True)
    named_incurred = any(segment.measure == "incurred" for segment in answered(book))
    is_incurred = "paid" in others or (not others and paid is None and (incurred is not None or named_incurred))
    books = {**others, "incurred" if is_incurred else "paid": book}
    with renamed(line="line_column"):
        calibration = calibrating.calibrate(**books, line=line_column, unit=unit, credit=credit)
    calibration.save(path)
    fields = {"output": path, "calibration": model_error(calibration).stored.model_dump()}
    printing.emit_page(Summary(f"{calibration.exhibit.heading}\nWritten to {path}", fields, calibration.exhibit.tables))

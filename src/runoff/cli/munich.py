from pathlib import Path
from typing import Annotated

import typer

from runoff.cli.flags import Flags, Given, flag
from runoff.cli.options import File, PaidName, Reading
from runoff.cli.output import Output
from runoff.core.notes import OptionError
from runoff.core.segments import ExtendedSegments
from runoff.methods.method import INFLATION
from runoff.methods.munich import method
from runoff.methods.munich.result import with_diagnostics
from runoff.reading.measures import paid_and_incurred
from runoff.reading.options import ReadOptions


def munich(
    file: File,
    reading: Reading,
    remedies: Annotated[Given, Flags(method.MunichChainLadder, without=INFLATION)],
    output: Output,
    incurred_file: Annotated[
        str | None, typer.Argument(metavar="[INCURRED_FILE]", help="If incurred is not in the first file.")
    ] = None,
    paid: PaidName = None,
    incurred: Annotated[str | None, flag("The incurred column, title, sheet or file.", "NAME")] = None,
    volume: Annotated[str | None, flag("A premium or other volume; selects MILR.", "NAME")] = None,
    diagnostics: Annotated[
        bool, flag("Add steps, corrections, quadrangles and residuals.", None, "--diagnostics")
    ] = False,
) -> None:
    """Paid and incurred together: Munich chain ladder or MILR, with prediction errors."""
    if reading.get("premium") not in (None, volume):
        raise OptionError(
            "bad-option", "The Munich methods have no premium risk. For MILR, name the column by --volume."
        )
    if incurred_file is None and incurred and Path(incurred).suffix and Path(incurred).is_file():
        incurred_file, incurred = incurred, None
    books = paid_and_incurred(file, incurred_file, ReadOptions.among(reading | {"premium": volume}), paid, incurred)
    fits = method.munich(*books, volume=volume is not None, **remedies)
    output.emit(ExtendedSegments(fits, with_diagnostics) if diagnostics else fits)

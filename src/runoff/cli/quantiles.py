from typing import Annotated, Any

from runoff.capital.discounting import Discounting
from runoff.cli.flags import Flags, Given, flag
from runoff.cli.lines import Lines
from runoff.cli.options import (
    Alone,
    AnyFitting,
    File,
    Reading,
    source_of,
    without_premium_risk,
)
from runoff.cli.output import Output
from runoff.core.notes import OptionError
from runoff.core.segments import each_segment
from runoff.methods.forecasts import Forecasts
from runoff.methods.registry import usual_for
from runoff.methods.selection.lines import fit_lines
from runoff.reading.measures import with_partner
from runoff.triangle.claims import Basis
from runoff.validation import quantiles as laws
from runoff.validation.options import QuantileOptions


def laws_of(fits: Forecasts[Any], basis: Basis | None, options: Given, *, alone: bool) -> laws.BookQuantiles:
    if alone:
        raise OptionError("bad-option", "--alone is for a chain ladder, so not for --method or --select.")
    asked = QuantileOptions(**options)
    asked.check_segments(fits.keys())
    return laws.BookQuantiles(each_segment(fits, lambda fit: laws.quantiles_for(fit, asked, basis or "paid")))


def quantiles(
    file: File,
    lines: Lines,
    options: Annotated[Given, Flags(QuantileOptions)],
    discounting: Annotated[Given, Flags(Discounting)],
    reading: Reading,
    fitting: AnyFitting,
    output: Output,
    alone: Alone = False,
    total: Annotated[
        bool, flag("Add the segments up as one insurer's lines; with --calibration, also its capital.", None, "--total")
    ] = False,
) -> None:
    """Quantiles of the one-year and the ultimate loss: textbook, and with calibrated model error."""
    if discounting and not (total and "calibration" in options):
        raise OptionError(
            "bad-option", "Discounting is for the total's capital, so it needs --total and --calibration."
        )
    asked = QuantileOptions(**options)
    if lines.go_beyond_chain_ladder(fitting):
        claims, own = lines.claims(file, reading, fitting)
        fits = fit_lines(
            claims,
            own.pop("method"),
            own | {"current_year": False},
            usual=usual_for(own),
            calibration=asked.calibration,
        )
        found = laws_of(fits, own.get("basis"), options, alone=alone)
    else:
        source = source_of(file, reading)
        book, partner = with_partner(source, reading.get("value"), lines.paid, lines.incurred, look=not alone)
        book = without_premium_risk(book, reading, fitting)
        found = laws.quantiles(book, total=total, **partner, **options, **fitting)
    whole = laws.with_total(found, asked, discounting) if total else None
    output.emit(found, whole)

from typing import Annotated

from runoff.cli.flags import Flags, Given
from runoff.cli.options import Alone, File, Fitting, IncurredName, PaidName, Reading, source_of, without_premium_risk
from runoff.cli.output import Output
from runoff.reading.measures import with_partner
from runoff.validation import quantiles as laws
from runoff.validation.options import QuantileOptions


def quantiles(
    file: File,
    options: Annotated[Given, Flags(QuantileOptions)],
    reading: Reading,
    fitting: Fitting,
    output: Output,
    paid: PaidName = None,
    incurred: IncurredName = None,
    alone: Alone = False,
) -> None:
    """Quantiles of the one-year and the ultimate loss: textbook, and with calibrated model error."""
    book, partner = with_partner(source_of(file, reading), reading.get("value"), paid, incurred, look=not alone)
    output.emit(laws.quantiles(without_premium_risk(book, reading, fitting), **partner, **options, **fitting))

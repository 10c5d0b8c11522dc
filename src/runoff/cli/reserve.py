from typing import Annotated

from runoff.booking import reserve as booking
from runoff.cli.flags import Flags, Given
from runoff.cli.lines import Lines
from runoff.cli.options import AnyFitting, File, Reading
from runoff.cli.output import Output
from runoff.cli.risk import Horizon
from runoff.core.segments import ExtendedSegments
from runoff.methods.horizons import checked_horizon
from runoff.validation.options import Calibrating


def reserve(
    file: File,
    lines: Lines,
    horizon: Horizon,
    fitting: AnyFitting,
    reading: Reading,
    calibrating: Annotated[Given, Flags(Calibrating)],
    output: Output,
) -> None:
    """Book a reserve: the factors, every method that the data allow, your selection, and its risk."""
    checked_horizon(horizon.start or 0, horizon.end, 0)
    claims, options = lines.claims(file, reading, fitting, comparing=True)
    booked = booking.reserve(claims, **options, **calibrating)
    output.emit(ExtendedSegments(booked, horizon.answer, horizon.columns) if horizon.is_asked else booked)

import re
from dataclasses import replace
from typing import Annotated, Any

from runoff.cli.options import Excluding, File, Reading, Sigma, by_age, command, option
from runoff.cli.output import Output
from runoff.cli.quantiles import Calibrating, IncurredName, PaidName, with_partner
from runoff.core.notes import Note, Refusal
from runoff.reading.source import Source
from runoff.validation import backtest as testing

_NO_CUT = "9999"
_FILLED = Note("filled-square", "Every cell is taken for an outcome. If some are projections, remove them first.")


def _valuations(text: str) -> list[str]:
    dates: list[str] = []
    for part in text.split(","):
        span = re.fullmatch(r"(\d{1,4})(?::|\.\.)(\d{1,4})|(\d{4})-(\d{4})", part.strip())
        first, last = (int(year) for year in span.groups() if year) if span else (0, 0)
        dates += map(str, range(min(first, last), max(first, last) + 1)) if span else [part]
    return dates


@command
def backtest(
    file: File,
    reading: Reading,
    excluding: Excluding,
    calibrating: Calibrating,
    output: Output,
    method: Annotated[list[str] | None, option("A method of portfolio, or last-N; repeatable.", "A,B")] = None,
    window: Annotated[int | None, option("Fit on only the latest N origins.", "N")] = None,
    positive_only: Annotated[bool, option("Score only all-positive triangles.", None, "--positive-only")] = False,
    paid: PaidName = None,
    incurred: IncurredName = None,
    volume: Annotated[str | None, option("A premium or other volume, for the loss ratio methods.", "NAME")] = None,
    loss_ratio: Annotated[float | None, option("Prior ultimate = volume x this.", "X")] = None,
    factor: Annotated[list[str] | None, option("Select the factor from this age; repeatable.", "DEV=F")] = None,
    sigma: Sigma = "mack",
) -> None:
    """Predict from past valuations, and see what happened. --as-of takes 2005, 2003,2005 or 1997:2006."""
    options = reading.with_volume(volume)

    def read(as_of: str | None) -> tuple[Any, dict[str, Any]]:
        source = Source(file, replace(options, as_of=as_of))
        return with_partner(source, reading.value, paid, incurred, look=not calibrating.alone)

    # Here the cells of a filled square are outcomes, not projections to be cut.
    try:
        book, partner = read(None)
        filled = any(note.code in ("projections-cut", "no-valuation") for segment in book for note in segment.notes)
    except Refusal as refusal:
        if not (filled := refusal.code == "no-valuation"):
            raise
    if filled:
        book, partner = read(_NO_CUT)
        book = book._map(lambda data: replace(data, _notes=(*data._notes, _FILLED)))
    factors: dict[Any, Any] = by_age(factor, "--factor")
    result = testing.backtest(
        book,
        None if reading.as_of is None else _valuations(reading.as_of),
        methods=",".join(method or ["chain-ladder"]).split(","),
        window=window,
        positive_only=positive_only,
        loss_ratio=loss_ratio,
        calibration=calibrating.calibration,
        line=calibrating.line,
        factors=factors,
        sigma=sigma,
        **partner,
        **excluding.keywords(),
    )
    output.emit(result, result)

import re
from functools import partial
from typing import Annotated, Any

from runoff.cli.flags import Flags, Given, flag
from runoff.cli.options import (
    Alone,
    File,
    IncurredName,
    PaidName,
    Reading,
    VolumeName,
    idle_volume,
    noting_idle,
    source_of,
    use_volume,
)
from runoff.cli.output import Output
from runoff.core.notes import Note, Refusal
from runoff.core.segments import each_segment
from runoff.methods.registry import DEFAULT, registered_methods
from runoff.methods.selection.choices import Selecting
from runoff.reading.lines import with_found_premium
from runoff.reading.measures import only_or_paid, with_partner
from runoff.triangle.book import Book
from runoff.validation import backtest as testing
from runoff.validation.options import BacktestOptions

_NO_CUT = "9999"
_FILLED = Note("filled-square", "Every cell is taken for an outcome. If some are projections, remove them first.")


def _valuations(text: str) -> list[str]:
    dates: list[str] = []
    for part in text.split(","):
        span = re.fullmatch(r"(\d{1,4})(?::|\.\.)(\d{1,4})|(\d{4})-(\d{4})", part.strip())
        first, last = (int(year) for year in span.groups() if year) if span else (0, 0)
        dates += map(str, range(min(first, last), max(first, last) + 1)) if span else [part]
    return dates


def backtest(
    file: File,
    reading: Reading,
    options: Annotated[
        Given, Flags(BacktestOptions, Selecting, lambda: registered_methods().values(), without=["next_premium"])
    ],
    output: Output,
    method: Annotated[list[str] | None, flag("Any method, or last-N; repeatable.", "A,B")] = None,
    paid: PaidName = None,
    incurred: IncurredName = None,
    volume: VolumeName = None,
    alone: Alone = False,
) -> None:
    """Predict from past valuations, and see what happened. --as-of takes 2005, 2003,2005 or 1997:2006."""
    methods = ",".join(method or [DEFAULT]).split(",")
    used = [*methods, *(str(share.method) for share in Selecting.among(options).select)]

    def read(as_of: str | None) -> tuple[Book, dict[str, Any]]:
        source = source_of(file, reading | {"as_of": as_of}, volume)
        value = reading.get("value") or paid or incurred
        if use_volume(used):
            source = with_found_premium(source, value)
        partnered = partial(with_partner, source, paid=paid, incurred=incurred, look=not alone)
        return only_or_paid(partnered, value) if method or "select" in options else partnered(value)

    # Here the cells of a filled square are outcomes, not projections to be cut.
    try:
        book, partner = read(None)
        filled = any(note.code in ("projections-cut", "no-valuation") for segment in book for note in segment.notes)
    except Refusal as refusal:
        if not (filled := refusal.code == "no-valuation"):
            raise
    if filled:
        book, partner = read(_NO_CUT)
        book = Book(each_segment(book, lambda data: data.with_notes(_FILLED)))
    dates = _valuations(reading["as_of"]) if "as_of" in reading else None
    book = noting_idle(book, volume=idle_volume(volume, used), premium=idle_volume(reading.get("premium"), used))
    result = testing.backtest(book, dates, methods=methods, **partner, **options)
    output.emit(result, result)

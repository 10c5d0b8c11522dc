from typing import Annotated, Any

from runoff.cli.flags import Flags, Given
from runoff.cli.lines import Lines, per_line
from runoff.cli.options import (
    AnyFitting,
    File,
    Reading,
    beside_paid,
    source_of,
)
from runoff.cli.output import Output
from runoff.core import checks
from runoff.core.keys import key_name
from runoff.core.segments import Segments
from runoff.methods.portfolio import fit
from runoff.methods.portfolio.couple import PortfolioOptions
from runoff.methods.portfolio.result import Portfolio
from runoff.methods.registry import takes_all_data
from runoff.methods.selection.choices import Selecting
from runoff.reading.measures import side_of
from runoff.reading.small_tables.matrices import number_or_matrix


def coupling_of(given: Given, book: Segments[Any]) -> dict[str, Any]:
    names, weights = {key_name(key) for key in book.keys()}, dict[str, dict[str, float]]()  # noqa: SIM118
    for target, text in per_line(given.get("weights", []), "weights").items():
        line, _, origin = (target, "", "") if target in names or ":" not in target else target.rpartition(":")
        weights.setdefault(line, {})[origin] = checks.any_number(text, "weights")
    return given | {"weights": weights}


def portfolio(
    file: File,
    lines: Lines,
    coupling: Annotated[Given, Flags(PortfolioOptions)],
    reading: Reading,
    fitting: AnyFitting,
    output: Output,
) -> None:
    """Several lines together, with their correlations estimated from the data."""
    if "correlation" in coupling:
        coupling["correlation"] = number_or_matrix(coupling["correlation"])
    result = together(file, lines, reading, coupling, fitting, as_ibnr=True)
    output.emit(result.lines, result)


def together(file: str, lines: Lines, reading: Given, coupling: Given, fitting: Given, *, as_ibnr: bool) -> Portfolio:
    """With `as_ibnr`, incurred claims keep IBNR as their reserve, unless --paid is given."""
    takes_all = any(map(takes_all_data, lines.methods(None).values()))
    if takes_all or Selecting.among(fitting).given() or "prior_column" in reading:
        claims, options = lines.claims(file, reading, fitting)
        return fit.portfolio(claims, **coupling_of(coupling, claims), **options)
    (book, incurred), methods = lines.read(file, reading), lines.methods(reading.get("value"))
    options = coupling_of(coupling, book) | fitting | {"current_year": "premium" in reading}
    if incurred is None and side_of(book) == "incurred":
        source = source_of(file, reading, None if as_ibnr else lines.volume)
        paid = beside_paid(source, reading.get("value") or lines.incurred, None)[1]
        if as_ibnr:
            options["paid"] = paid
        elif paid is not None:
            book, incurred = paid, book
            methods = {name: f"{one.partition(':')[0]}:incurred" for name, one in methods.items()}
    return fit.portfolio(book, method=methods, incurred=incurred, **options)

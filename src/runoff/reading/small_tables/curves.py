"""Spot rates from a table. Rows are found by their maturities and columns by their names."""

import math
import re

from runoff.core.files import PathLike
from runoff.core.notes import OptionError, Refusal, listed
from runoff.reading.cells import words
from runoff.reading.cells.grid import Grid, is_blank, text_of
from runoff.reading.cells.numbers import is_number, small_numbers
from runoff.reading.sources.files import grids_of

EIOPA_SHEET = "RFR_spot_no_VA"
# EIOPA names most curves by country, and has renamed some.
_CURRENCIES = (
    "EUR Euro|AUD Australia|BGN Bulgaria|BRL Brazil|CAD Canada|CHF Switzerland|CLP Chile|CNY China|COP Colombia"
    "|CZK Czechia,Czech Republic|DKK Denmark|GBP United Kingdom|HKD Hong Kong|HRK Croatia|HUF Hungary|INR India"
    "|ISK Iceland|JPY Japan|KRW South Korea|MXN Mexico|MYR Malaysia|NOK Norway|NZD New Zealand|PLN Poland"
    "|RON Romania|RUB Russia|SEK Sweden|SGD Singapore|THB Thailand|TRY Turkey,Türkiye|TWD Taiwan"
    "|USD United States|ZAR South Africa"
)
_SYNONYMS = [[entry[:3], *entry[4:].split(",")] for entry in _CURRENCIES.split("|")]
_MATURITY = re.compile(r"(\d+(?:[.,]\d+)?) ?(?:(m|months?)|y|yrs?|years?)?", re.IGNORECASE | re.ASCII)
_MATURITY_HEADING = re.compile(r"(maturit\w+|term|tenor|laufzeit)( ?[(_]| in |$)", re.IGNORECASE)
_NOT_SPOT = re.compile(r"forward|\bfwd|terminzins", re.IGNORECASE)
_LONGEST = 200  # years


def _maturity_rows(grid: Grid) -> tuple[int, dict[int, float]]:
    """The column headed as maturities, or else the leftmost that has some with a number beside them."""
    columns = range(min(max(map(len, grid.rows), default=0), 6))
    top = range(min(len(grid.rows), 12))
    headed = [at for at in columns if any(_MATURITY_HEADING.match(text_of(grid.at(row, at))) for row in top)]
    for column in (*headed, *columns):
        found = {
            row: float(match[1].replace(",", ".")) / (12 if match[2] else 1)
            for row in range(len(grid.rows))
            if (match := _MATURITY.fullmatch(text_of(grid.at(row, column))))
        }
        beside = [at for at in range(max(map(len, grid.rows))) if at > column or (at < column and column in headed)]
        if filled := [row for row in found if any(grid.at(row, at) is not None for at in beside)]:
            # A maturity without its rate stays, to be refused; a lone number in a title does not.
            first = filled[0]
            while found.get(first - 1, math.inf) < found[first]:
                first -= 1
            return column, {row: years for row, years in found.items() if first <= row <= filled[-1] and years > 0}
    return 0, {}


def read_curve(path: PathLike, currency: str | None, sheet: str | None) -> tuple[str, list[float], list[float]]:
    """The curve's name, its maturities in years, and its rates."""
    grids = grids_of(path, sheet)
    grids = [grid for grid in grids if words.same_names(EIOPA_SHEET, [grid.sheet])] or [g for g in grids if g.rows]
    if not grids:
        raise Refusal("bad-curve", f"{f'The sheet {sheet} of ' if sheet else ''}{path} is empty.")
    grids = [grid for grid in grids if len(_maturity_rows(grid)[1]) > 1] or grids  # Not a sheet of notes.
    if len(grids) != 1:
        raise Refusal(
            "bad-curve",
            f"{path} has no sheet {EIOPA_SHEET}. Name one by <<curve_sheet>>: {listed(g.sheet for g in grids)}.",
        )
    grid = grids[0]
    side, years = _maturity_rows(grid)
    if not years:
        raise Refusal("bad-curve", f"{path} needs maturities in years down one column, and spot rates beside them.")
    numbers = [at for at, cell in enumerate(grid.rows[min(years)]) if at != side and is_number(cell)]
    is_last = all(cell is None for row in grid.rows for cell in row[side + 1 :])
    columns = [at for at in numbers if at > side or is_last] or [side + 1]
    above = [row for row in range(min(years)) if all(isinstance(grid.at(row, at), str) for at in columns)]
    names = [text_of(grid.at(above[0], at)) if above else "" for at in columns]

    chosen = 0
    if currency is not None:
        synonyms = next((group for group in _SYNONYMS if words.same_names(currency, group)), [])
        wanted = next((name for name in (currency, *synonyms) if words.same_names(name, names)), currency)
        chosen = words.column_named(wanted, names, "currency")
    elif len(columns) > 1:
        raise OptionError(
            "several-curves", f"{path} holds {len(columns)} curves. Choose one by <<currency>>: {listed(names, 60)}."
        )
    if _NOT_SPOT.search(names[chosen]):
        raise Refusal(
            "bad-curve", f"{path}: the column {names[chosen]} holds forward rates, and spot rates are needed."
        )
    rows = list(years)
    while len(rows) > 1 and is_blank(grid.at(rows[-1], columns[chosen])):
        rows.pop()
    rates = small_numbers(grid, [(row, columns[chosen]) for row in rows], path)
    in_percent = re.search(r"%|per ?cent|prozent", names[chosen], re.IGNORECASE)
    if in_percent and "%" not in text_of(grid.at(rows[0], columns[chosen])):
        rates = [rate / 100 for rate in rates]
    lacks_unit = above and text_of(grid.at(rows[0], side)).isdecimal()
    unit = words.unit_in(text_of(grid.at(above[0], side))) if lacks_unit else None
    maturities = [years[row] * (unit or 12) / 12 for row in rows]
    if max(maturities) > _LONGEST:
        advice = "Give years from now, not days or calendar years."
        raise Refusal("bad-curve", f"{path} has a maturity of {max(maturities):g} years. {advice}")
    return ", ".join(filter(None, [grid.sheet, names[chosen]])), maturities, rates

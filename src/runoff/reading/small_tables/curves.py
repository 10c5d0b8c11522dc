"""Spot rates from a table. Rows are found by their maturities and columns by their names."""

import datetime as dt
import math
import re
from dataclasses import replace

from runoff.core.files import PathLike
from runoff.core.notes import OptionError, Refusal, listed
from runoff.reading.cells import words
from runoff.reading.cells.grid import Cell, Grid, text_of
from runoff.reading.cells.labels import UNIT_OF
from runoff.reading.small_tables.side_table import SideTable, Turned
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
_MATURITY = re.compile(r"(?:([^\W\d_]+) ?)?([0-9]+(?:[.,][0-9]+)?) ?([^\W\d_]*)")
# In order of preference: a column of years may hold calendar years.
_MATURITY_HEADINGS = (
    r"^(?:maturit\w+|term|tenor|laufzeit|echeance|duree|plazo|prazo|scadenza|looptijd)\b(?! structure)",
    r"^(?:t|years?|jahre?|annees?|anos?|ann[oi]|jaar)$",
)
_NOT_SPOT = r"forward|\bfwd|terminzins"
_DISCOUNT_FACTOR = r"\bdf\b|factor|faktor|facteur|fattore|\bfator"
_LONGEST = 200  # years


def _years_in(cell: Cell) -> float | None:
    if not (found := _MATURITY.fullmatch(text_of(cell))):
        return None
    word = words.plain((found[1] or "") + found[3])
    months = UNIT_OF.get(word) if word else 12
    return months and float(found[2].replace(",", ".")) * months / 12


def _maturity_rows(grid: Grid) -> tuple[int, dict[int, float]]:
    """The column headed as maturities, or else the leftmost that has some with a number beside them."""
    width = max(map(len, grid.rows), default=0)
    columns, top = range(min(width, 6)), range(min(len(grid.rows), 12))
    headed = [
        at
        for pattern in _MATURITY_HEADINGS
        for at in (*columns, width - 1)
        if any(words.says(pattern, text_of(grid.at(row, at))) for row in top)
    ]
    for column in (*headed, *columns):
        found = {row: years for row in range(len(grid.rows)) if (years := _years_in(grid.at(row, column))) is not None}
        beside = [at for at in range(width) if at > column or (at < column and column in headed)]
        if filled := [row for row in found if any(grid.at(row, at) is not None for at in beside)]:
            # A maturity without its rate stays, to be refused; a lone number in a title does not.
            first = filled[0]
            while found.get(first - 1, math.inf) < found[first]:
                first -= 1
            return column, {row: years for row, years in found.items() if first <= row <= filled[-1] and years > 0}
    return 0, {}


def _are_maturities(years: dict[int, float]) -> bool:
    """Rather than rates: distinct, and in whole months."""
    return len({*years.values()}) == len(years) > 2 and all(round(12 * one, 6) % 1 == 0 for one in years.values())


def _upright(grid: Grid) -> Grid:
    """With the maturities down."""
    if _are_maturities(_maturity_rows(grid)[1]):
        return grid
    return turned if _are_maturities(_maturity_rows(turned := Turned.of(grid))[1]) else grid


def _sheet(path: PathLike, sheet: str | None) -> Grid:
    grids = grids_of(path, sheet)
    grids = [grid for grid in grids if words.same_names(EIOPA_SHEET, [grid.sheet])] or [g for g in grids if g.rows]
    if not grids:
        raise Refusal("bad-curve", f"{f'The sheet {sheet} of ' if sheet else ''}{path} is empty.")
    grids = list(map(_upright, grids))
    grids = [grid for grid in grids if len(_maturity_rows(grid)[1]) > 1] or grids  # Not a sheet of notes.
    if len(grids) != 1:
        raise Refusal(
            "bad-curve",
            f"{path} has no sheet {EIOPA_SHEET}. Name one by <<curve_sheet>>: {listed(g.sheet for g in grids)}.",
        )
    return grids[0]


def _names(table: SideTable) -> dict[int, str]:
    """Of the columns that may hold rates: in the row that heads the maturities, or else in the first with words."""
    grid, side = table.grid, table.side
    columns = [at for at in table.columns if at > side] or table.columns or [side + 1]
    above = [row for row in range(table.top) if all(isinstance(grid.at(row, at), str | dt.date) for at in columns)]
    headed = [row for row in above if words.says("|".join(_MATURITY_HEADINGS), text_of(grid.at(row, side)))]
    names = {at: text_of(grid.at((headed or above)[0], at)) if above else "" for at in columns}
    return {at: name for at, name in names.items() if not words.names_an_axis(name)} or names


def _in_currency(table: SideTable, names: dict[int, str], currency: str) -> tuple[SideTable, dict[int, str]]:
    """It may head a column, or stand in every row of its curve."""
    spellings = [currency, *next((group for group in _SYNONYMS if words.same_names(currency, group)), [])]
    columns, grid = list(names), table.grid
    for match in (words.same_names, words.alike_names):
        for headings in (
            list(names.values()),
            *([text_of(grid.at(r, at)) for at in columns] for r in range(table.top)),
        ):
            if found := next(filter(None, (match(name, headings) for name in spellings)), None):
                return table, {columns[at]: names[columns[at]] for at in found}
    for at in range(max(map(len, grid.rows))):
        texts = [text_of(grid.at(row, at)) for row in table.rows]
        if found := next(filter(None, (words.same_names(name, texts) for name in spellings)), None):
            return replace(table, rows=[table.rows[place] for place in found]), names
    raise words.unknown_name(currency, list(names.values()), "currency")


def read_curve(path: PathLike, currency: str | None, sheet: str | None) -> tuple[str, list[float], list[float]]:
    """The curve's name, its maturities in years, and its rates."""
    grid = _sheet(path, sheet)
    side, years = _maturity_rows(grid)
    if not years:
        raise Refusal("bad-curve", f"{path} needs maturities in years down one column, and spot rates beside them.")
    table = whole = SideTable(path, grid, side, list(years), min(years))
    names = _names(table)
    if currency is not None:
        table, names = _in_currency(table, names, currency)
    for other in (_NOT_SPOT, _DISCOUNT_FACTOR):
        names = {at: name for at, name in names.items() if not words.says(other, name)} or names
    if len(names) > 1:
        there = listed(names.values(), 60)
        raise OptionError("several-curves", f"{path} holds {len(names)} curves. Choose one by <<currency>>: {there}.")
    ((column, name),) = names.items()
    if words.says(_NOT_SPOT, name):
        raise Refusal("bad-curve", f"{path}: the column {name} holds forward rates, and spot rates are needed.")
    whole.check_labels(column, "a maturity")

    rates = table.numbers(column)
    lacks_unit = text_of(grid.at(table.rows[0], side)).isdecimal()
    unit = next(filter(None, map(words.unit_in, table.headings(side))), None) if lacks_unit else None
    maturities = [years[row] * (unit or 12) / 12 for row in table.rows[: len(rates)]]
    if max(maturities) > _LONGEST:
        advice = "Give years from now, not days or calendar years."
        raise Refusal("bad-curve", f"{path} has a maturity of {max(maturities):g} years. {advice}")
    if words.says(_DISCOUNT_FACTOR, name) and 0 < min(rates) <= max(rates) < 1.5 and max(rates) > 0.5:
        rates = [factor ** (-1 / term) - 1 for factor, term in zip(rates, maturities, strict=True)]
    elif any(words.says(r"\bbps?\b|basis ?p", text) for text in table.headings(column)[-2:]) and max(rates) > 1:
        rates = [rate / 10_000 for rate in rates]
    elif table.is_in_percent(column):
        rates = [rate / 100 for rate in rates]
    order = -1 if maturities == sorted(maturities, reverse=True) else 1
    return ", ".join(filter(None, [grid.sheet, name])), maturities[::order], rates[::order]

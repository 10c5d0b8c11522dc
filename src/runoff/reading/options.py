"""The options of reading."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from runoff.core.checks import Fixed, as_float, one_of, several, wrong
from runoff.core.notes import OptionError
from runoff.core.options import Options, option
from runoff.reading.cells.grid import parse_range, text_of
from runoff.triangle.calendar import GRAINS, When, grain_months, month_of, span_of, valuation_on

_DECIMALS = {".": ".", "point": ".", ",": ",", "comma": ","}


class Headings(tuple[str, ...]):
    """Whole column names, which are not split at their commas."""


def _text(value: Any, key: str) -> str:
    return text_of(value)


def _switch(value: Any, key: str) -> bool:
    if (word := text_of(value).lower()) not in ("true", "yes", "1", "false", "no", "0", ""):
        raise wrong(key, "true or false", value)
    return word in ("true", "yes", "1")


def _grain(value: Any, key: str) -> str:
    grain_months(str(value), key)
    return str(value)


def _dev_unit(value: Any, key: str) -> str:
    if str(value) not in (*GRAINS, "day"):
        raise OptionError("unknown-grain", f"<<{key}>> must be year, half, quarter, month or day, not {str(value)!r}.")
    return str(value)


def _decimal(value: Any, key: str) -> str:
    if str(value) not in _DECIMALS:
        raise wrong(key, "point or comma", value)
    return _DECIMALS[value]


def _month(value: Any, key: str) -> int:
    if (month := as_float(value)) not in range(1, 13):
        raise wrong(key, "a month from 1 to 12", value)
    return int(month)


def _month_end(value: Any, key: str) -> Any:
    _, day = span_of(value, key)
    if not valuation_on(day) > month_of(day):
        raise wrong(key, "the last day of a month", value)
    return value


def _block(value: Any, key: str) -> str:
    if value != "" and parse_range(str(value)) is None:
        raise OptionError("bad-option", f"<<{key}>> takes a block such as B4:K13, not {value}.")
    return str(value)


def _names(value: Any, key: str) -> tuple[str, ...]:
    parts = (part.strip() for name in several(value) for part in str(name).split(","))
    return value if isinstance(value, Headings) else Headings(parts)


def _filters(value: Any, key: str) -> Fixed:
    """Several values for one column keep the rows that have any of them."""
    if isinstance(value, Mapping):
        return Fixed({str(name): tuple(map(text_of, several(wanted))) for name, wanted in value.items()})
    filters: dict[str, tuple[str, ...]] = {}
    for item in several(value):
        name, equals, wanted = str(item).partition("=")
        if not equals:
            raise OptionError("bad-option", f"<<{key}>> takes COLUMN=VALUE, not {item}.")
        filters[name.strip()] = (*filters.get(name.strip(), ()), wanted.strip())
    return Fixed(filters)


@dataclass(frozen=True, kw_only=True)
class ReadingHints(Options):
    """What runoff works out by itself, unless the data leave it open."""

    topic = "Reading: for when runoff asks"

    origin: str | None = option(None, "The column of origins or loss dates.", "COL", _text)
    dev: str | None = option(None, "The column of lags, ages, or valuation or payment dates.", "COL", _text)
    layout: str | None = option(None, "wide, transposed or long.", "NAME", one_of("wide", "transposed", "long"))
    dev_unit: str | None = option(None, "One lag is a year, half, quarter, month or day.", "GRAIN", _dev_unit)
    decimal: str | None = option(None, "The decimal mark: point or comma.", "MARK", _decimal)
    day_first: bool | None = option(
        None, "Whether 01/02/2023 has the day first.", check=_switch, flag="--day-first/--month-first"
    )
    year_end: int | None = option(None, "The month in which the years end, if not 12.", "MONTH", _month)
    encoding: str | None = option(None, "The code page of a text file.", "NAME", _text)

    @property
    def year_shift(self) -> int:
        """The months from January to the start of a year, which is named by the calendar year in which it starts."""
        return (self.year_end or 12) % 12


@dataclass(frozen=True, kw_only=True)
class ReadOptions(ReadingHints):
    """What to read, and how.

    `cumulative` is kept as its opposite, `incremental`, which is None where the data are to decide.
    `by` is None where it was not given, and empty where no segments are wanted.
    """

    topic = "Reading"

    value: str | None = option(None, "The measure: a column, a title or a sheet.", "NAME", _text)
    by: tuple[str, ...] | None = option(
        None, "Columns that tell segments apart; or sheet, or block.", "A,B", _names, repeatable=True
    )
    where: Mapping[str, tuple[str, ...]] = option(
        Fixed(), "Keep only the rows with these values in these columns.", "COL=VALUE", _filters, repeatable=True
    )
    sum_over: tuple[str, ...] = option(
        (), "Add up the segments that differ only in these columns.", "A,B", _names, repeatable=True
    )
    incremental: bool | None = option(None, "The amounts are increments.", check=_switch)
    cumulative: bool | None = option(None, "The amounts are cumulative.", check=_switch)
    as_of: When | None = option(None, "Cut the data at this valuation.", "YEAR|DATE")
    last_diagonal: When | None = option(None, "The last diagonal was taken early, at this date.", "DATE", _month_end)
    sheet: str | None = option(None, "The sheet of a workbook.", "NAME", _text)
    range: str | None = option(None, "A block, with or without its labels.", "B4:K13", _block)
    transactions: bool = option(False, "Rows are dated payments.", check=_switch)
    grain: str | None = option(None, "Work by year, half, quarter or month.", "GRAIN", _grain)
    premium: str | None = option(None, "The premium column; adds premium risk.", "NAME", _text)
    prior_column: str | None = option(None, "A column of prior loss ratios or ultimates, by origin.", "NAME", _text)
    scale: str | None = option(None, "Multiply ratios by this column or range.", "NAME", _text)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cumulative is not None:
            if self.incremental is self.cumulative:
                raise OptionError("bad-option", "Give <<incremental=True>> or <<cumulative=True>>, not both.")
            object.__setattr__(self, "incremental", not self.cumulative)
            object.__setattr__(self, "cumulative", None)
        if self.transactions and self.incremental is False:
            raise OptionError("bad-option", "<<transactions=True>> are increments, so <<cumulative=True>> cannot hold.")

"""The options of reading, checked once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypedDict

from runoff.core.notes import OptionError
from runoff.reading.cells import text_of
from runoff.triangle.calendar import When, grain_months

LAYOUTS = ("wide", "transposed", "long")
DECIMALS = {".": ".", "point": ".", ",": ",", "comma": ","}


class ReadOptions(TypedDict, total=False):
    value: str | None
    where: Mapping[str, Any] | Iterable[str] | str | None
    origin: str | None
    dev: str | None
    incremental: bool | None
    cumulative: bool | None
    as_of: When | None
    sheet: str | None
    range: str | None
    transactions: bool
    grain: str | None
    premium: str | None
    scale: str | None
    layout: str | None
    dev_unit: str | None
    decimal: str | None
    day_first: bool | None
    year_end: int | None
    encoding: str | None


@dataclass(frozen=True)
class Options:
    value: str | None = None
    by: tuple[str, ...] = ()
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    origin: str | None = None
    dev: str | None = None
    incremental: bool | None = None
    as_of: When | None = None
    sheet: str | None = None
    range: str | None = None
    transactions: bool = False
    grain: str | None = None
    premium: str | None = None
    scale: str | None = None
    layout: str | None = None
    dev_unit: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    year_end: int | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for option, grain in (("--grain", self.grain), ("--dev-unit", self.dev_unit)):
            if grain is not None:
                grain_months(grain, option)
        if self.layout not in (None, *LAYOUTS):
            raise OptionError("bad-option", f"--layout must be wide, transposed or long, not {self.layout}.")
        if self.decimal not in (None, ".", ","):
            raise OptionError("bad-option", f"--decimal must be point or comma, not {self.decimal}.")
        if self.year_end not in (None, *range(1, 13)):
            raise OptionError("bad-option", f"--year-end must be a month from 1 to 12, not {self.year_end}.")
        if self.transactions and self.incremental is False:
            raise OptionError("bad-option", "--transactions are increments, so --cumulative cannot hold.")

    @classmethod
    def checked(cls, by: Iterable[str] | str | None, given: Mapping[str, Any]) -> Options:
        options = dict(given)
        cumulative = options.pop("cumulative", None)
        if cumulative is not None:
            if options.get("incremental") is cumulative:
                raise OptionError("bad-option", "Give --incremental or --cumulative, not both.")
            options["incremental"] = not cumulative
        for name in ("value", "origin", "dev", "sheet", "premium", "scale"):
            if options.get(name) is not None:
                options[name] = text_of(options[name])
        options["decimal"] = DECIMALS.get(options.get("decimal") or "", options.get("decimal"))
        options["where"] = _filters(options.get("where"))
        names = [by] if isinstance(by, str) else by or ()
        return cls(by=tuple(part.strip() for name in names for part in str(name).split(",")), **options)


def _filters(where: Mapping[str, Any] | Iterable[str] | str | None) -> dict[str, tuple[str, ...]]:
    """Several values for one column keep the rows that have any of them."""
    filters: dict[str, tuple[str, ...]] = {}
    if isinstance(where, Mapping):
        for name, wanted in where.items():
            several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
            filters[str(name)] = tuple(map(text_of, wanted if several else [wanted]))
        return filters
    for item in [where] if isinstance(where, str) else where or ():
        name, equals, wanted = item.partition("=")
        if not equals:
            raise OptionError("bad-option", f"--where takes COLUMN=VALUE, not {item}.")
        filters[name.strip()] = (*filters.get(name.strip(), ()), wanted.strip())
    return filters

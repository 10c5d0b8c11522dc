"""Groups of options that several commands share. Each group is a dataclass of Typer options."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, is_dataclass, replace
from typing import Annotated, Any

import typer

from runoff.cli.output import Output, Printing, fail
from runoff.core.notes import OptionError, Refusal
from runoff.core.spelling import spelled_as
from runoff.methods.chain_ladder.pattern import Pattern
from runoff.reading.options import Options
from runoff.reading.source import Source
from runoff.triangle.book import Book


def option(help_text: str, metavar: str | None = None, *names: str, panel: str | None = None) -> Any:
    # Without a metavar, Typer prints "<bool>" after a flag, as if it took a value.
    return typer.Option(*names, help=help_text, metavar=metavar or "", rich_help_panel=panel, show_default=False)


_reading = functools.partial(option, panel="Reading")
_hint = functools.partial(option, panel="Reading: for when runoff asks")
_fitting = functools.partial(option, panel="Chain ladder")

Sigma = Annotated[str, _fitting("For the last sigma: mack (default), log-linear or a value.", "RULE")]
File = Annotated[str, typer.Argument(metavar="FILE", help="Text, a workbook or Parquet; - for standard input.")]


@dataclass(frozen=True)
class Reading:
    value: Annotated[str | None, _reading("The measure: a column, a title or a sheet.", "NAME")] = None
    by: Annotated[list[str] | None, _reading("Columns that tell segments apart; or sheet, or block.", "A,B")] = None
    where: Annotated[list[str] | None, _reading("Keep only these rows; repeatable.", "COL=VALUE")] = None
    incremental: Annotated[bool, _reading("The amounts are increments.", None, "--incremental")] = False
    cumulative: Annotated[bool, _reading("The amounts are cumulative.", None, "--cumulative")] = False
    as_of: Annotated[str | None, _reading("Cut the data at this valuation.", "YEAR|DATE")] = None
    sheet: Annotated[str | None, _reading("The sheet of a workbook.", "NAME")] = None
    range: Annotated[str | None, _reading("A block, with or without its labels.", "B4:K13")] = None
    transactions: Annotated[bool, _reading("Rows are dated payments.", None, "--transactions")] = False
    grain: Annotated[str | None, _reading("Work by year, half, quarter or month.", "GRAIN", "--grain")] = None
    premium: Annotated[str | None, _reading("The premium column; adds premium risk.", "NAME")] = None
    scale: Annotated[str | None, _reading("Multiply ratios by this column or range.", "NAME")] = None
    origin: Annotated[str | None, _hint("The column of origins or loss dates.", "COL")] = None
    dev: Annotated[str | None, _hint("The column of lags, ages, or valuation or payment dates.", "COL")] = None
    layout: Annotated[str | None, _hint("wide, transposed or long.", "NAME")] = None
    dev_unit: Annotated[str | None, _hint("One lag is a year, half, quarter or month.", "GRAIN")] = None
    decimal: Annotated[str | None, _hint("The decimal mark: point or comma.", "MARK")] = None
    day_first: Annotated[bool | None, _hint("How to read 01/02/2023.", None, "--day-first/--month-first")] = None
    year_end: Annotated[int | None, _hint("The month in which the years end, if not 12.", "MONTH")] = None
    encoding: Annotated[str | None, _hint("The code page of a text file.", "NAME")] = None

    def options(self) -> Options:
        given = asdict(self) | {
            "incremental": self.incremental or None,
            "cumulative": self.cumulative or None,
        }
        del given["by"]
        return Options.checked(self.by, given)

    def with_volume(self, volume: str | None) -> Options:
        """A volume is read as the premium."""
        if volume and self.premium and volume != self.premium:
            raise OptionError("bad-option", "--volume and --premium must name the same column.")
        return replace(self.options(), premium=volume or self.premium)

    def book(self, file: str) -> Book:
        return Source(file, self.options()).read(self.value)


@dataclass(frozen=True)
class Excluding:
    exclude: Annotated[
        list[str] | None,
        _fitting(
            "Leave out the link ratio that starts at this cell, or all of an ORIGIN; repeatable.",
            "ORIGIN:DEV",
        ),
    ] = None
    exclude_diagonal: Annotated[
        list[str] | None, _fitting("Leave out the link ratios that end then; repeatable.", "YEAR|DATE")
    ] = None
    last: Annotated[int | None, _fitting("Use only the latest N link ratios of each step.", "N")] = None

    def keywords(self) -> dict[str, Any]:
        return {"exclude": self.exclude or (), "exclude_diagonal": self.exclude_diagonal or (), "last": self.last}


@dataclass(frozen=True)
class Fitting(Excluding):
    factor: Annotated[list[str] | None, _fitting("Select the factor from this age; repeatable.", "DEV=F")] = None
    sigma: Sigma = "mack"
    tail: Annotated[str | None, _fitting("A tail factor, or exponential or inverse-power.", "F")] = None
    tail_sigma: Annotated[float | None, _fitting("The tail's sigma.", "S")] = None
    tail_se: Annotated[float | None, _fitting("The standard error of the tail factor.", "E")] = None
    tail_steps: Annotated[int, _fitting("Periods over which the tail is paid (default 1).", "N")] = 1
    pattern: Annotated[str | None, _fitting("Take factors and sigmas from this benchmark.", "FILE")] = None
    pattern_scale: Annotated[float | None, _fitting("This book's money per unit of the pattern's.", "X")] = None
    next_premium: Annotated[float | None, _fitting("Premium of the next twelve months.", "X")] = None

    def keywords(self) -> dict[str, Any]:
        """As `chain_ladder` takes them."""
        given = asdict(self)
        selected = by_age(given.pop("factor"), "--factor")
        pattern, scale = self.pattern and Pattern.load(self.pattern), given.pop("pattern_scale")
        if scale is not None and not pattern:
            raise OptionError("bad-option", "--pattern-scale needs --pattern.")
        return given | {
            **super().keywords(),
            "factors": selected,
            "pattern": pattern.scaled(scale) if pattern and scale is not None else pattern or None,
        }


def by_age(items: list[str] | None, name: str) -> dict[str, str]:
    parts = [item.partition("=") for item in items or ()]
    if not all(equals for _, equals, _ in parts):
        raise OptionError("bad-option", f"{name} takes DEV=VALUE, such as 9=1.02.")
    return {age.strip(): value for age, _, value in parts}


def numbers(text: str, name: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise OptionError("bad-option", f"{name} takes numbers between commas, not {text}.") from None


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Spread the function's option groups into its signature, and turn a refusal into a message."""
    parameters, groups = [], {}
    for name, parameter in inspect.signature(function).parameters.items():
        if is_dataclass(parameter.annotation) and isinstance(parameter.annotation, type):
            groups[name] = parameter.annotation
        else:
            parameters.append(parameter)
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    parameters += [parameter for group in members.values() for parameter in group.values()]

    @functools.wraps(function)
    def run(**given: Any) -> None:
        texts = [value for value in given.values() if isinstance(value, str)]  # Any of them may name an input.
        for name, group in groups.items():
            given[name] = group(**{member: given.pop(member) for member in members[name]})
        printing = next((value for value in given.values() if isinstance(value, Printing)), Printing())
        try:
            if isinstance(printing, Output):
                printing.check(texts)
            with spelled_as(lambda k, v: '--' + k.replace('_', '-') + ('' if v in (None, 'True') else f' {v}')):
                function(**given)
        except Refusal as refusal:
            fail(refusal, printing)
        except MemoryError:
            fail(Refusal("out-of-memory", "This does not fit in memory."), printing)

    keywords = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run

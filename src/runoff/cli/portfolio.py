import functools
from dataclasses import dataclass
from typing import Annotated, Any

from runoff.cli.options import File, Fitting, Reading, command, option
from runoff.cli.output import Output
from runoff.core.keys import key_name
from runoff.core.notes import OptionError, Refusal
from runoff.methods.linear import fit
from runoff.methods.linear.result import Portfolio
from runoff.reading.measures import read_measure
from runoff.reading.source import Source
from runoff.reading.tables import read_matrix
from runoff.triangle.book import Book

_lines = functools.partial(option, panel="Lines")


def per_line(items: list[str] | None) -> dict[str, str]:
    """VALUE for every line, or LINE=VALUE for one."""
    return {name.strip(): value.strip() for name, _, value in (item.rpartition("=") for item in items or ())}


def number(text: str, name: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise OptionError("bad-option", f"{name} takes a number, not {text}.") from None


def matrix_option(text: str | None) -> Any:
    try:
        return None if text is None else float(text)
    except ValueError:
        return read_matrix(str(text))


@dataclass(frozen=True)
class Lines:
    method: Annotated[
        list[str] | None,
        _lines(
            f"{', '.join(fit.METHODS)}. LINE=METHOD sets one line; METHOD:incurred fits on incurred.", "[LINE=]METHOD"
        ),
    ] = None
    paid: Annotated[str | None, _lines("The paid column, title or sheet.", "NAME")] = None
    incurred: Annotated[str | None, _lines("The incurred column, title or sheet.", "NAME")] = None
    volume: Annotated[str | None, _lines("A premium or other volume, for the loss ratio methods.", "NAME")] = None
    loss_ratio: Annotated[list[str] | None, _lines("Prior ultimate = volume x this.", "[LINE=]X")] = None
    weight: Annotated[list[str] | None, _lines("A line's or an origin's weight in the total.", "LINE[:ORIGIN]=W")] = (
        None
    )
    last_correlation: Annotated[str, _lines("For steps with one cell: zero (default) or carry.", "RULE")] = "zero"
    repair: Annotated[bool, _lines("Make the covariances positive semi-definite.", None, "--repair")] = False

    def fitted(self, file: str, reading: Reading, fitting: Fitting, **more: Any) -> Portfolio:
        source = Source(file, reading.with_volume(self.volume))
        methods = per_line(self.method)
        if reading.value and self.paid and reading.value != self.paid:
            # The value is then the incurred, and the reserve is its ultimate less paid.
            methods = {
                name: m if m == "eclrm" or ":" in m else f"{m}:incurred"
                for name, m in ({"": "chain-ladder"} | methods).items()
            }
        both = any(method == "eclrm" or method.endswith(":incurred") for method in methods.values())
        book = (
            read_measure(source, self.paid, "paid")
            if both or self.paid
            else _only_or_paid(source, reading.value or self.incurred)
        )
        incurred = read_measure(source, self.incurred or reading.value, "incurred", premium=False) if both else None
        return fit.portfolio(
            book,
            method=methods,
            incurred=incurred,
            loss_ratio={name: number(text, "--loss-ratio") for name, text in per_line(self.loss_ratio).items()},
            weights=self._weights(book),
            last_correlation=self.last_correlation,
            repair=self.repair,
            current_year=reading.premium is not None,
            **more,
            **fitting.keywords(),
        )

    def _weights(self, book: Book) -> dict[str, dict[str, float]]:
        names, weights = {key_name(segment.key) for segment in book}, dict[str, dict[str, float]]()
        for target, text in per_line(self.weight).items():
            line, _, origin = (target, "", "") if target in names or ":" not in target else target.rpartition(":")
            weights.setdefault(line, {})[origin] = number(text, "--weight")
        return weights


def _only_or_paid(source: Source, value: str | None) -> Book:
    try:
        return source.read(value)
    except Refusal as refusal:
        if refusal.code != "several-measures":
            raise
        try:
            return source.read("paid")
        except Refusal:
            raise refusal from None


@command
def portfolio(
    file: File,
    reading: Reading,
    lines: Lines,
    fitting: Fitting,
    output: Output,
    correlation: Annotated[str | None, option("A prescribed matrix, or one number, to compare.", "FILE|R")] = None,
    model_error: Annotated[float | None, option("A loading, as a share of the reserve.", "X")] = None,
) -> None:
    """Several lines together, with their correlations estimated from the data."""
    result = lines.fitted(file, reading, fitting, correlation=matrix_option(correlation), model_error=model_error)
    output.emit(result.lines, result)

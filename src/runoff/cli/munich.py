import functools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from runoff.cli.options import Excluding, File, Reading, Sigma, by_age, command, option
from runoff.cli.output import Output
from runoff.core.notes import OptionError
from runoff.core.results import Extended, Segment
from runoff.core.segments import Segments, each_segment
from runoff.core.tables import Column
from runoff.methods.munich import fit
from runoff.methods.munich.result import Munich, Munichs
from runoff.reading.measures import paid_and_incurred

_remedy = functools.partial(option, panel="Remedies (P,I is one number for both sides, or paid,incurred)")


def _pair(text: str | None, name: str) -> Any:
    try:
        parts = [float(part) if part.strip() else None for part in (text or "").split(",")]
    except ValueError:
        raise OptionError("bad-option", f"{name} takes one number, or two (paid,incurred), not {text}.") from None
    return parts[0] if len(parts) == 1 else parts


@dataclass(frozen=True)
class Remedies:
    no_cap: Annotated[bool, _remedy("Keep corrections that overshoot the gap.", None, "--no-cap")] = False
    lambdas: Annotated[
        str | None, _remedy("Fix the lambdas; leave a side empty to estimate it.", "P,I", "--lambda")
    ] = None
    floor_lambda: Annotated[bool, _remedy("Raise a negative lambda to 0.", None, "--floor-lambda")] = False
    q: Annotated[list[str] | None, _remedy("A given P/I ratio (R/v for MILR); repeatable.", "DEV=Q", "--q")] = None
    given_sigma: Annotated[list[str] | None, _remedy("Given sigmas; repeatable.", "DEV=P,I")] = None
    rho: Annotated[list[str] | None, _remedy("Given rhos; repeatable.", "DEV=P,I")] = None
    factor: Annotated[list[str] | None, _remedy("Given factors; repeatable.", "DEV=P,I")] = None
    smooth: Annotated[str | None, _remedy("Log-linear fits for any of q, sigma, rho.", "A,B")] = None
    smooth_from: Annotated[str | None, _remedy("The age from which the fits apply.", "DEV")] = None
    correct_until: Annotated[str | None, _remedy("The age at which the last corrected step starts.", "DEV")] = None
    sigma: Sigma = "mack"
    tail: Annotated[str | None, _remedy("Tail factors.", "P,I")] = None
    tail_sigma: Annotated[str | None, _remedy("The tails' sigmas.", "P,I")] = None
    tail_se: Annotated[str | None, _remedy("The tail factors' standard errors.", "P,I")] = None
    scale_error: Annotated[bool, _remedy("Add the heuristic error of sigma / rho.", None, "--scale-error")] = False

    def keywords(self) -> dict[str, Any]:
        def pairs(items: list[str] | None, name: str) -> dict[str, Any]:
            return {age: _pair(text, name) for age, text in by_age(items, name).items()}

        return {
            "cap": not self.no_cap,
            "lambdas": _pair(self.lambdas, "--lambda"),
            "floor_lambda": self.floor_lambda,
            "q": pairs(self.q, "--q"),
            "given_sigma": pairs(self.given_sigma, "--given-sigma"),
            "rho": pairs(self.rho, "--rho"),
            "factors": pairs(self.factor, "--factor"),
            "smooth": self.smooth or (),
            "smooth_from": self.smooth_from,
            "correct_until": self.correct_until,
            "sigma": self.sigma,
            "tail": _pair(self.tail, "--tail"),
            "tail_sigma": _pair(self.tail_sigma, "--tail-sigma"),
            "tail_se": _pair(self.tail_se, "--tail-se"),
            "scale_error": self.scale_error,
        }


@command
def munich(
    file: File,
    reading: Reading,
    excluding: Excluding,
    remedies: Remedies,
    output: Output,
    incurred_file: Annotated[
        str | None, typer.Argument(metavar="[INCURRED_FILE]", help="If incurred is not in the first file.")
    ] = None,
    paid: Annotated[str | None, option("The paid column, title or sheet.", "NAME")] = None,
    incurred: Annotated[str | None, option("The incurred column, title, sheet or file.", "NAME")] = None,
    volume: Annotated[str | None, option("A premium or other volume; selects MILR.", "NAME")] = None,
    diagnostics: Annotated[
        bool, option("Add steps, corrections, quadrangles and residuals.", None, "--diagnostics")
    ] = False,
) -> None:
    """Paid and incurred together: Munich chain ladder or MILR, with prediction errors."""
    if reading.premium not in (None, volume):
        raise OptionError(
            "bad-option", "The Munich methods have no premium risk. For MILR, name the column by --volume."
        )
    if incurred_file is None and incurred and Path(incurred).suffix and Path(incurred).is_file():
        incurred_file, incurred = incurred, None
    options = replace(reading.options(), premium=volume or reading.premium)
    paid_book, incurred_book = paid_and_incurred(file, incurred_file, options, paid, incurred)
    fits = fit.munich(
        paid_book, incurred_book, volume=volume is not None, **excluding.keywords(), **remedies.keywords()
    )
    output.emit(_Diagnosed(fits) if diagnostics else fits)


class _Diagnosed(Segments[Segment]):
    def __init__(self, fits: Munichs) -> None:
        def extended(one: Munich) -> Segment:
            fields = {name: table.records() for name, table in one._diagnostics().items()}
            return Extended(one, {"diagnostics": fields}, one._workings())

        super().__init__(each_segment(fits, extended))
        self._fits = fits

    def _heading(self) -> str:
        return self._fits._heading()

    def _figures(self) -> list[Column]:
        return self._fits._figures()

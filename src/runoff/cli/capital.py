import functools
from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any, cast

from runoff.capital.assess import assess_capital
from runoff.capital.curve import Curve
from runoff.cli.options import File, Fitting, Reading, command, numbers, option
from runoff.cli.output import Output
from runoff.cli.portfolio import Lines, matrix_option, per_line
from runoff.cli.quantiles import Calibrating, with_partner
from runoff.cli.simulate import Drawing
from runoff.core.notes import OptionError, Refusal
from runoff.methods.chain_ladder.fit import chain_ladder
from runoff.reading.measures import read_measure
from runoff.reading.source import Source
from runoff.simulation.simulate import RunOptions
from runoff.validation.beside import with_model_error
from runoff.validation.quantiles import quantiles

_discounting = functools.partial(option, panel="Discounting")
_rule = functools.partial(option, panel="Capital and margin")
_ifrs = functools.partial(option, panel="IFRS 17")


@dataclass(frozen=True)
class Discounting:
    rate: Annotated[str | None, _discounting("A flat rate, such as 0.03 or 3%.", "R")] = None
    curve: Annotated[str | None, _discounting("Spot rates: a CSV file or an EIOPA workbook.", "FILE")] = None
    currency: Annotated[str | None, _discounting("The curve's column, such as Euro or CHF.", "NAME")] = None
    curve_sheet: Annotated[str | None, _discounting("Its sheet (default RFR_spot_no_VA).", "NAME")] = None
    timing: Annotated[str, _discounting("Payments fall at the start, mid (default) or end of a period.", "WHEN")] = (
        "mid"
    )

    def keywords(self) -> dict[str, Any]:
        if self.curve is None and (self.currency or self.curve_sheet):
            raise OptionError("bad-option", "--currency and --curve-sheet need --curve.")
        curve = self.curve and Curve.read(self.curve, currency=self.currency, sheet=self.curve_sheet)
        return {"rate": self.rate, "curve": curve, "timing": self.timing}


@dataclass(frozen=True)
class Rules:
    regime: Annotated[str, _rule("solvency2 (default), solvency2-2027 or sst.", "NAME")] = "solvency2"
    level: Annotated[float | None, _rule("Another level than the regime's.", "P")] = None
    measure: Annotated[str | None, _rule("var or es, if not the regime's.", "NAME")] = None
    opening_capital: Annotated[float | None, _rule("Today's capital, if it is given.", "X")] = None
    run_off: Annotated[str, _rule("Capital follows: risk-flow (default), reserve or measure.", "NAME")] = "risk-flow"
    cost_of_capital: Annotated[float | None, _rule("Another rate than the regime's.", "R")] = None
    margin_weights: Annotated[str | None, _rule("Weights by year; the last repeats.", "A,B")] = None
    first_year: Annotated[bool, _rule("Whether year 0 counts in the margin.", None, "--first-year/--no-first-year")] = (
        True
    )
    segment: Annotated[list[str] | None, _rule("The standard formula's segment, 1 to 12.", "[LINE=]N")] = None
    beta: Annotated[float | None, _rule("Röhr's beta, in this book's money.", "X")] = None
    aggregate: Annotated[str | None, _rule("estimated, annex-iv, one correlation, or a matrix file.", "HOW")] = None
    adjustment_level: Annotated[float, _ifrs("The VaR's level (default 0.75).", "P")] = 0.75
    adjustment_tvar_level: Annotated[float, _ifrs("The TVaR's level (default 0.4).", "P")] = 0.40
    adjustment_hazards: Annotated[float, _ifrs("The proportional hazards index (default 1.85).", "H")] = 1.85

    def keywords(self) -> dict[str, Any]:
        return asdict(self) | {
            "margin_weights": self.margin_weights and numbers(self.margin_weights, "--margin-weights"),
            "segment": per_line(self.segment),
            "aggregate": self.aggregate
            if self.aggregate in ("estimated", "annex-iv")
            else matrix_option(self.aggregate),
        }


@dataclass(frozen=True)
class Laws(Drawing):
    draws: Annotated[int | None, option("Take the laws from this many draws.", "N", panel="Simulation")] = None
    distribution: Annotated[str, _rule("lognormal (default) or normal; with --draws, as for simulate.", "LAW")] = ""


def _check_options(reading: Reading, rules: Rules, lines: Lines, calibrating: Calibrating) -> None:
    """Refuse what would otherwise have no effect."""
    calibrated, coupled = calibrating.calibration is not None, lines.method or rules.aggregate == "estimated"
    faults = {
        "--calibration is for single chain ladders, so not for --method, --weight or --aggregate.": calibrated
        and (lines.method or lines.weight or rules.aggregate),
        "--line and --alone need --calibration.": not calibrated and calibrating != Calibrating(),
        "--volume and --loss-ratio need --method.": not lines.method and (lines.volume or lines.loss_ratio),
        "--repair and --last-correlation need --method or --aggregate estimated.": not coupled
        and (lines.repair or lines.last_correlation != Lines.last_correlation),
        "--incurred beside another --value needs --method or --calibration.": lines.incurred
        and reading.value not in (None, lines.incurred)
        and not (lines.method or calibrated),
    }
    if message := next((message for message, found in faults.items() if found), None):
        raise OptionError("bad-option", message)
    reads_paid = lines.paid or any(m == "eclrm" or m.endswith(":incurred") for m in per_line(lines.method).values())
    if lines.incurred and reading.value in (None, lines.incurred) and not reads_paid:
        message = f"{lines.incurred} is incurred, which gives no cash flows to discount. Name the paid data by --paid."
        raise Refusal("incurred-without-paid", message)


@command
def capital(
    file: File,
    discounting: Discounting,
    rules: Rules,
    reading: Reading,
    fitting: Fitting,
    lines: Lines,
    laws: Laws,
    calibrating: Calibrating,
    output: Output,
) -> None:
    """Discounting, capital, risk margin and risk adjustment: Solvency II, the SST and IFRS 17."""
    options = discounting.keywords() | rules.keywords()
    fits: Any
    _check_options(reading, rules, lines, calibrating)
    if not lines.method:
        reading = replace(reading, value=reading.value or lines.incurred)
    if lines.method or lines.weight or rules.aggregate == "estimated":
        fits = lines.fitted(file, reading, fitting)
    else:
        source = Source(file, reading.options())
        value = reading.value
        book = read_measure(source, lines.paid, "paid") if lines.paid and not value else source.read(value)
        options["paid"] = read_measure(source, lines.paid, "paid", premium=False) if lines.paid else None
        fits = chain_ladder(book, **fitting.keywords())
    if laws.draws is None:
        if replace(laws, distribution="") != Laws():
            raise OptionError("bad-option", "The options of simulation need --draws.")
        results = assess_capital(fits, distribution=laws.distribution or "lognormal", **options)
    else:
        with replace(laws, distribution=laws.distribution or "gamma").keywords(
            len(getattr(fits, "lines", fits))
        ) as keywords:
            results = assess_capital(fits, simulation=cast(RunOptions, keywords), **options)
    if calibrating.calibration is not None:
        book, partner = with_partner(source, reading.value, lines.paid, lines.incurred, look=not calibrating.alone)
        found = quantiles(
            book, calibration=calibrating.calibration, line=calibrating.line, **partner, **fitting.keywords()
        )
        output.emit(with_model_error(results, found))
    else:
        output.emit(results)

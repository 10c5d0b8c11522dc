from typing import Annotated, Any

from runoff.capital.assess import assess_capital
from runoff.capital.options import CapitalOptions
from runoff.cli.flags import Flags, Given, flag
from runoff.cli.options import Alone, AnyFitting, File, Reading, beside_paid, source_of
from runoff.cli.output import Output
from runoff.cli.portfolio import Lines, coupling_of
from runoff.cli.simulate import showing_progress
from runoff.core.notes import NotAvailable, OptionError
from runoff.methods.chain_ladder.method import chain_ladder
from runoff.methods.portfolio.couple import CouplingOptions
from runoff.methods.portfolio.fit import fit_apart, plan, portfolio
from runoff.methods.registry import DEFAULT, methods_for
from runoff.reading.measures import side_of, with_partner
from runoff.simulation.options import RunOptions
from runoff.validation.calibrated_capital import with_model_error
from runoff.validation.options import Calibrating
from runoff.validation.quantiles import quantiles


def _check_options(value: str | None, lines: Lines, given: Given) -> None:
    """Refuse what would otherwise have no effect."""
    calibrated, coupled = "calibration" in given, lines.method or given.get("aggregate") == "estimated"
    faults = {
        "--calibration is for single chain ladders, so not for --method, --weight or --aggregate.": calibrated
        and (lines.method or given.keys() & {"weights", "aggregate"}),
        "--line and --alone need --calibration.": not calibrated and (given.get("line") or given["alone"]),
        "--volume and --loss-ratio need --method.": not lines.method and (lines.volume or "loss_ratio" in given),
        "--repair and --last-correlation need --method or --aggregate estimated.": not coupled
        and CouplingOptions.among(given).given().keys() - {"weights"},
        "--incurred beside another --value needs --method or --calibration.": lines.incurred
        and value not in (None, lines.incurred)
        and not (lines.method or calibrated),
        "The options of simulation need --draws.": "draws" not in given and RunOptions.among(given).given(),
    }
    if message := next((message for message, found in faults.items() if found), None):
        raise OptionError("bad-option", message)


def _together(file: str, lines: Lines, reading: Given, coupling: Given, fitting: Given) -> Any:
    """As a portfolio, if the methods allow that."""
    (book, incurred), methods = lines.read(file, reading), lines.methods(reading.get("value"))
    if incurred is None and side_of(book) == "incurred":
        source = source_of(file, reading, lines.volume)
        if (paid := beside_paid(source, reading.get("value") or lines.incurred, None)[1]) is not None:
            book, incurred = paid, book
            methods = {name: f"{one.partition(':')[0]}:incurred" for name, one in methods.items()}
    options = coupling_of(coupling, book) | fitting
    try:
        return portfolio(book, method=methods, incurred=incurred, current_year="premium" in reading, **options)
    except NotAvailable:
        if coupling:
            raise
    return fit_apart(plan(book, methods, incurred, fitting))


def capital(
    file: File,
    lines: Lines,
    rules: Annotated[Given, Flags(CapitalOptions)],
    coupling: Annotated[Given, Flags(CouplingOptions)],
    reading: Reading,
    fitting: AnyFitting,
    drawing: Annotated[Given, Flags(RunOptions, without=["levels"])],
    calibrating: Annotated[Given, Flags(Calibrating)],
    output: Output,
    distribution: Annotated[
        str | None,
        flag("lognormal (default) or normal; with --draws, as for simulate.", "LAW", panel=CapitalOptions.topic),
    ] = None,
    alone: Alone = False,
) -> None:
    """Discounting, capital, risk margin and risk adjustment: Solvency II, the SST and IFRS 17.

    With --draws, the laws come from a simulation.
    """
    _check_options(reading.get("value"), lines, rules | coupling | fitting | drawing | calibrating | {"alone": alone})
    (drawing if "draws" in drawing else rules)["distribution"] = distribution
    CapitalOptions(**rules)  # A wrong option is told before any work is done.
    if not lines.method:
        reading["value"] = reading.get("value") or lines.incurred
    if lines.method or "weights" in coupling or rules.get("aggregate") == "estimated":
        fits = _together(file, lines, reading, coupling, fitting)
    else:
        source, value = source_of(file, reading), reading["value"]
        book, rules["paid"] = beside_paid(
            source, value, lines.paid, lines.incurred if lines.incurred == value else None
        )
        fitting = methods_for({"": DEFAULT}, fitting)[""][0].given()
        fits = chain_ladder(book, **fitting)
    with showing_progress(drawing, len(getattr(fits, "lines", fits)) if "draws" in drawing else 0) as simulation:
        results = assess_capital(fits, simulation=simulation if "draws" in drawing else None, **rules)
    if "calibration" in calibrating:
        book, partner = with_partner(source, reading["value"], lines.paid, lines.incurred, look=not alone)
        output.emit(with_model_error(results, quantiles(book, **calibrating, **partner, **fitting)))
    else:
        output.emit(results)

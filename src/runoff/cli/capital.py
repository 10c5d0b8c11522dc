from typing import Annotated, Any

from runoff.capital.assess import assess_capital
from runoff.capital.filing.bases import CALIBRATED
from runoff.capital.options import CapitalOptions
from runoff.cli.flags import Flags, Given, flag
from runoff.cli.lines import Lines, gross_and_net_columns
from runoff.cli.options import Alone, AnyFitting, File, Reading, beside_paid, source_of
from runoff.cli.output import Output
from runoff.core.notes import OptionError
from runoff.core.segments import refused
from runoff.methods.chain_ladder.method import chain_ladder
from runoff.methods.portfolio.couple import CouplingOptions, joined
from runoff.methods.registry import DEFAULT, methods_for, usual_for
from runoff.methods.selection.choices import Selecting
from runoff.methods.selection.lines import fit_lines
from runoff.reading.measures import with_partner
from runoff.simulation.options import RunOptions
from runoff.validation.options import Calibrating, QuantileOptions

_FROM_THE_DATA = ("estimated", "credibility")


def _check_options(value: str | None, lines: Lines, given: Given) -> None:
    """Refuse what would otherwise have no effect."""
    chosen = lines.method or Selecting.among(given).given()
    calibrated, coupled = "calibration" in given, chosen or given.get("aggregate") in _FROM_THE_DATA
    faults = {
        "--calibration is for whole lines, so not for --weight.": calibrated and "weights" in given,
        "--capital-basis calibrated needs --calibration.": given.get("capital_basis") == CALIBRATED and not calibrated,
        "--line and --alone need --calibration.": not calibrated and (given.get("line") or given["alone"]),
        "--volume and --loss-ratio need --method or --select.": not chosen and (lines.volume or "loss_ratio" in given),
        "--repair and --last-correlation need --method or --aggregate estimated or credibility.": not coupled
        and CouplingOptions.among(given).given().keys() - {"weights"},
        "--incurred beside another --value needs --method or --calibration.": lines.incurred
        and value not in (None, lines.incurred)
        and not (chosen or calibrated),
        "The options of simulation need --draws.": "draws" not in given and RunOptions.among(given).given(),
    }
    if message := next((message for message, found in faults.items() if found), None):
        raise OptionError("bad-option", message)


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
    asked = QuantileOptions(**calibrating)
    if calibrating:  # These are slow to load.
        from runoff.cli.quantiles import laws_of
        from runoff.validation.calibrated_capital import CalibratedCapitals
        from runoff.validation.quantiles import quantiles
    if columns := gross_and_net_columns(file, reading, rules | fitting, lines.paid or lines.incurred):
        rules |= {"gross": lines.fitted(file, reading | {"value": columns[0]}, fitting), "net": None}
        reading["value"] = columns[1]
    chosen = lines.method or Selecting.among(fitting).given()
    if not chosen:
        reading["value"] = reading.get("value") or lines.incurred
    if chosen and calibrating:
        claims, options = lines.claims(file, reading, fitting)
        fits: Any = fit_lines(
            claims, options.pop("method"), options, usual=usual_for(options), calibration=asked.calibration
        )
    elif not calibrating and (chosen or "weights" in coupling or rules.get("aggregate") in _FROM_THE_DATA):
        from runoff.cli.portfolio import together

        fits = together(file, lines, reading, coupling, fitting, as_ibnr=False)
    else:
        source, value = source_of(file, reading), reading["value"]
        book, rules["paid"] = beside_paid(
            source, value, lines.paid, lines.incurred if lines.incurred == value else None
        )
        fitting = methods_for({"": DEFAULT}, fitting)[""][0].given()
        fits = chain_ladder(book, **fitting)
    laws = None
    if chosen and calibrating:
        laws = laws_of(fits, options.get("basis"), calibrating, alone=alone)
    elif calibrating:
        both, partner = with_partner(source, reading["value"], lines.paid, lines.incurred, look=not alone)
        laws = quantiles(both, **calibrating, **partner, **fitting)
    if rules.get("capital_basis") == CALIBRATED:
        rules = {"calibrated": laws, "aggregate": "credibility" if len(fits) > 1 else None} | rules
    if calibrating and rules.get("aggregate") in _FROM_THE_DATA and not refused(fits):
        if (paid := rules.pop("paid", None)) is not None:
            fits = chain_ladder(book, paid=paid, **fitting)
        fits = joined(list(fits), CouplingOptions(**coupling))
        rules["aggregate"] = asked.calibration if rules["aggregate"] == "credibility" else "estimated"
    if "draws" in drawing:
        from runoff.cli.simulate import counting_draws

        with counting_draws(drawing, len(getattr(fits, "lines", fits))) as simulation:
            results = assess_capital(fits, simulation=simulation, **rules)
    else:
        results = assess_capital(fits, **rules)
    output.emit(results if laws is None else CalibratedCapitals(results, laws, asked))

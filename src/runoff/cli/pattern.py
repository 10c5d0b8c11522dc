from collections.abc import Sequence
from typing import Annotated, Any

import typer

from runoff.cli.options import command, numbers, option
from runoff.cli.output import Output
from runoff.core.files import protect_inputs
from runoff.core.notes import OptionError
from runoff.core.results import Page
from runoff.core.tables import Column, Table
from runoff.methods.chain_ladder.continuous import LEVELS
from runoff.methods.chain_ladder.pattern import Pattern
from runoff.methods.forecast import checked_horizon

Start = Annotated[float | None, option("Start of the horizon, in development periods (default 0).", "K", "--from")]
End = Annotated[float | None, option("End of the horizon (default: the end of the run-off).", "L", "--to")]
LeverageOption = Annotated[
    str | None,
    option("Beta with this leverage: benchmark, geometric, or numbers.", "KIND|S1,S2", "--leverage"),
]
Levels = Annotated[str | None, option("Levels, as decimals.", "A,B")]


def levels_of(text: str | None) -> Sequence[float]:
    return LEVELS if text is None else numbers(text, "--levels")


def beta_table(
    pattern: Pattern, ultimate: float | None, start: float, end: float | None, leverage: str | None
) -> Table:
    steps = len(pattern.risk_flow)
    views = {
        "one_year": (0, pattern.periods_per_year),
        "ultimate": (0, steps),
        "horizon": checked_horizon(start, end, steps),
    }
    columns = [
        Column("view", "View", list(views), "code"),
        Column("from", "From", [horizon[0] for horizon in views.values()], "plain"),
        Column("to", "To", [horizon[1] for horizon in views.values()], "plain"),
        Column(
            "beta",
            "Beta",
            [pattern.beta(*horizon, leverage=leverage) for horizon in views.values()],
            "number",
        ),
    ]
    if ultimate is not None:
        errors = [pattern.reserve_risk(ultimate, *horizon, leverage=leverage) for horizon in views.values()]
        columns.append(Column("se", "Error", errors))
    kind = leverage or ("geometric" if pattern.influence is None else "benchmark")
    return Table(f"Error = sqrt(ultimate x beta), with leverage {kind}", columns)


@command
def pattern(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A saved pattern; or with --line, a calibration.")],
    output: Output,
    line: Annotated[str | None, option("Take this line's benchmark from a calibration.", "NAME")] = None,
    incurred: Annotated[bool, option("The line's incurred benchmark, not its paid one.", None, "--incurred")] = False,
    ultimate: Annotated[float | None, option("The total ultimate of the book.", "X")] = None,
    start: Start = None,
    end: End = None,
    leverage: LeverageOption = None,
    grain: Annotated[str | None, option("Make it coarser: year, half or quarter.", "GRAIN", "--grain")] = None,
    pattern_scale: Annotated[float | None, option("New money per unit of the pattern's.", "X")] = None,
    unit: Annotated[str, option("The new unit of money.", "TEXT")] = "",
    continuous: Annotated[
        bool, option("The continuous-time law of one origin with this --ultimate.", None, "--continuous")
    ] = False,
    levels: Levels = None,
    save_pattern: Annotated[str | None, option("Save the changed pattern.", "FILE")] = None,
) -> None:
    """A benchmark pattern, its beta, and reserve risk with no triangle at all."""
    if line is not None or file == "schedule-p":
        from runoff.validation.calibration import Calibration  # Slow to import, and risk shares this module.

        benchmark = Calibration.load(file).pattern(line or "pooled", "incurred" if incurred else "paid")
    else:
        benchmark = Pattern.load(file)
    benchmark = benchmark.to_grain(grain) if grain else benchmark
    benchmark = benchmark if pattern_scale is None else benchmark.scaled(pattern_scale, unit)
    steps, beta = benchmark._tables()[0], beta_table(benchmark, ultimate, start or 0, end, leverage)
    tables, notes = [steps, beta], benchmark.notes
    fields: dict[str, Any] = {
        "first_cash_flow": benchmark.cash_flow[0],
        "total_risk_flow": benchmark.total_risk_flow,
        "steps": steps.records(),
        "beta": {row.pop("view"): row for row in beta.records()},
    }
    if continuous:
        if ultimate is None:
            raise OptionError("bad-option", "--continuous needs --ultimate.")
        law = benchmark.continuous(ultimate, start or 0, end)
        fields["continuous"] = law._fields(levels_of(levels))
        tables, notes = [steps, *law._tables(levels_of(levels))], law.notes
    if save_pattern is not None:
        protect_inputs(save_pattern, [file])
        benchmark.save(save_pattern)
    output.emit_page(Page({}, benchmark._heading(), tables, fields, notes))

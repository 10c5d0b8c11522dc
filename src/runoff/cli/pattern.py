from collections.abc import Sequence
from typing import Annotated, Any

import typer

from runoff.cli.flags import flag
from runoff.cli.output import Output
from runoff.core import checks
from runoff.core.notes import OptionError
from runoff.core.results import Summary
from runoff.methods.chain_ladder.continuous import LEVELS
from runoff.methods.chain_ladder.pattern import Pattern
from runoff.methods.chain_ladder.tables import beta_table, law_fields, law_table

Start = Annotated[float | None, flag("Start of the horizon, in development periods (default 0).", "K", "--from")]
End = Annotated[float | None, flag("End of the horizon (default: the end of the run-off).", "L", "--to")]
LeverageOption = Annotated[
    str | None,
    flag("Beta with this leverage: benchmark, geometric, or numbers.", "KIND|S1,S2", "--leverage"),
]
Levels = Annotated[str | None, flag("Levels, as decimals.", "A,B")]


def levels_of(text: str | None) -> Sequence[float]:
    return LEVELS if text is None else list(checks.named_levels(text).values())


def pattern(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A saved pattern; or with --line, a calibration.")],
    output: Output,
    line: Annotated[str | None, flag("Take this line's benchmark from a calibration.", "NAME")] = None,
    incurred: Annotated[bool, flag("The line's incurred benchmark, not its paid one.", None, "--incurred")] = False,
    ultimate: Annotated[float | None, flag("The total ultimate of the book.", "X")] = None,
    start: Start = None,
    end: End = None,
    leverage: LeverageOption = None,
    grain: Annotated[str | None, flag("Make it coarser: year, half or quarter.", "GRAIN", "--grain")] = None,
    pattern_scale: Annotated[float | None, flag("New money per unit of the pattern's.", "X")] = None,
    unit: Annotated[str, flag("The new unit of money.", "TEXT")] = "",
    continuous: Annotated[
        bool, flag("The continuous-time law of one origin with this --ultimate.", None, "--continuous")
    ] = False,
    levels: Levels = None,
    save_pattern: Annotated[str | None, flag("Save the changed pattern.", "FILE")] = None,
) -> None:
    """A benchmark pattern, its beta, and reserve risk with no triangle at all."""
    if line is not None or file == "schedule-p":
        from runoff.validation.calibration import Calibration  # Slow to import, and risk shares this module.

        benchmark = Calibration.load(file).pattern(line or "pooled", "incurred" if incurred else "paid")
    else:
        benchmark = Pattern.load(file)
    benchmark = benchmark.to_grain(grain) if grain else benchmark
    benchmark = benchmark if pattern_scale is None else benchmark.scaled(pattern_scale, unit)
    steps, beta = benchmark.exhibit.table("steps"), beta_table(benchmark, ultimate, start or 0, end, leverage)
    tables, notes = {"steps": steps, "beta": beta}, benchmark.notes
    fields: dict[str, Any] = {
        "first_cash_flow": benchmark.cash_flow[0],
        "total_risk_flow": benchmark.total_risk_flow,
        "steps": steps.records(),
        "beta": beta.keyed(),
    }
    if continuous:
        if ultimate is None:
            raise OptionError("bad-option", "--continuous needs --ultimate.")
        law = benchmark.continuous(ultimate, start or 0, end)
        tables, notes = {"steps": steps, "continuous": law_table(law, levels_of(levels))}, law.notes
        fields["continuous"] = law_fields(law, tables["continuous"])
    if save_pattern is not None:
        benchmark.save(save_pattern)
    output.emit_page(Summary(benchmark.exhibit.heading, fields, tables, notes))

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from runoff.cli.capital import Discounting
from runoff.cli.options import Fitting, Reading, by_age, command, option
from runoff.cli.output import Printing
from runoff.cli.portfolio import per_line
from runoff.core.notes import OptionError, Refusal
from runoff.core.results import Refused
from runoff.report.report import build_report, check_report_path


@dataclass(frozen=True)
class Measures:
    paid: Annotated[str | None, option("The paid column, title or sheet.", "NAME")] = None
    incurred: Annotated[str | None, option("The incurred column, title or sheet.", "NAME")] = None


def source_entry(file: str, reading: Reading, measures: Measures) -> dict[str, Any]:
    options = reading.options()
    where = {name: list(values) for name, values in options.where.items()}
    given = {"file": file, **vars(options), "by": list(options.by), "where": where, **vars(measures)}
    return {name: value for name, value in given.items() if value not in (None, [], {})}


@dataclass(frozen=True)
class Assumptions:
    regime: Annotated[str | None, option("solvency2 (default), solvency2-2027 or sst.", "NAME")] = None
    segment: Annotated[list[str] | None, option("The standard formula's segment, 1 to 12.", "[LINE=]N")] = None
    aggregate: Annotated[str | None, option("estimated, annex-iv, none, or a matrix file.", "HOW")] = None
    calibration: Annotated[str | None, option("schedule-p, or a file from runoff calibrate.", "NAME|FILE")] = None
    line: Annotated[str | None, option("The calibration's line.", "NAME")] = None
    draws: Annotated[int | None, option("Draws for each detailed line; 0 for none.", "N")] = None
    seed: Annotated[int | None, option("The seed (default 0).", "S")] = None
    detail_for: Annotated[list[str] | None, option("A line to show in full; repeatable.", "LINE")] = None
    title: Annotated[str | None, option("The report's title.", "TEXT")] = None
    unit: Annotated[str | None, option("The unit of money, to be shown.", "TEXT")] = None


def _set(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value not in (None, {})}


def _study(source: dict[str, Any], fitting: Fitting, discounting: Discounting, given: Assumptions) -> dict[str, Any]:
    reason = "Given on the command line"
    exclude = [{"cell" if ":" in item else "origin": item, "reason": reason} for item in fitting.exclude or ()]
    exclude += [{"diagonal": item, "reason": reason} for item in fitting.exclude_diagonal or ()]
    choices = {name: value for name, value in vars(fitting).items() if name not in ("exclude_diagonal", "factor")}
    segments = per_line(given.segment)
    judgement = {
        **choices,
        "exclude": exclude,
        "factors": by_age(fitting.factor, "--factor"),
        "segment": segments.pop("", None),
    }
    return _set(
        {
            "title": given.title,
            "unit": given.unit,
            "detail": given.detail_for,
            "sources": [source],
            "defaults": _set(judgement | {"calibration_line": given.line}),
            "lines": {name: {"segment": segment} for name, segment in segments.items()},
            "capital": _set(
                vars(discounting) | {name: getattr(given, name) for name in ("regime", "aggregate", "calibration")}
            ),
            "simulation": _set({"draws": given.draws, "seed": given.seed}),
        }
    )


@command
def report(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A file of triangles, or a study (.toml).")],
    measures: Measures,
    assumptions: Assumptions,
    discounting: Discounting,
    reading: Reading,
    fitting: Fitting,
    printing: Printing,
    paths: Annotated[
        list[str] | None,
        option("An .html, .xlsx or .csv file; repeatable (default NAME-report.html).", "FILE", "--output"),
    ] = None,
) -> None:
    """Everything that the data allow, as one page and one workbook."""
    paths = paths or [f"{Path(file).stem if file != '-' else 'claims'}-report.html"]
    for path in paths:
        check_report_path(path)
    if Path(file).suffix.lower() == ".toml":
        if any(group != type(group)() for group in (measures, assumptions, discounting, reading, fitting)):
            raise OptionError(
                "bad-option", "A study records every choice itself, so it takes only --output and --json."
            )
        result = build_report(file)
    else:
        try:
            result = build_report(_study(source_entry(file, reading, measures), fitting, discounting, assumptions))
        except Refusal as refusal:
            if refusal.code != "bad-study":
                raise
            raise OptionError("bad-option", refusal.message.replace("The study: ", "")) from None
    result.save(*paths)
    printing.print(lambda: {**result.to_dict(), "output": paths}, [result])
    sys.stdout.flush()
    typer.echo(f"Wrote {', '.join(paths)}", err=True)
    printing.exit_if_refused([line for line in result if isinstance(line, Refused)])

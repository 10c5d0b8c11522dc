from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from runoff.capital.options import CapitalOptions
from runoff.cli.flags import Flags, Given, flag
from runoff.cli.lines import gross_and_net_columns, per_line
from runoff.cli.options import AnyFitting, IncurredName, PaidName, Reading, VolumeName, reading_of
from runoff.cli.output import Printing
from runoff.cli.progress import say
from runoff.core.files import located
from runoff.core.notes import OptionError
from runoff.core.options import declared
from runoff.core.segments import refused
from runoff.core.spelling import as_study_key, spelled_as
from runoff.methods.registry import KNOWN, registered_methods, usual_for
from runoff.movement.options import Comparing, is_date
from runoff.reading.options import ReadOptions
from runoff.report.report import Report, build_report, check_report_path
from runoff.simulation.options import RunOptions
from runoff.study.faults import load_study
from runoff.study.file import VERSION, Judgement, judgement_of
from runoff.study.work import WorkedStudy
from runoff.validation.options import Calibrating


@dataclass(frozen=True)
class Contents:
    paid: PaidName = None
    incurred: IncurredName = None
    volume: VolumeName = None
    method: Annotated[list[str] | None, flag(f"{', '.join(registered_methods())}.", "[LINE=]METHOD")] = None
    detail_for: Annotated[list[str] | None, flag("A line to show in full; repeatable.", "LINE")] = None
    title: Annotated[str | None, flag("The report's title.", "TEXT")] = None
    unit: Annotated[str | None, flag("The unit of money, to be shown.", "TEXT")] = None


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def source_entry(file: str, reading: Given, paid: str | None, incurred: str | None) -> dict[str, Any]:
    return _given({"file": file, "paid": paid, "incurred": incurred, **ReadOptions(**reading).given()})


def _sources(source: dict[str, Any], options: Given) -> list[dict[str, Any]]:
    """Gross and net columns are a source each, and its name begins those of its lines."""
    reading = {key: value for key, value in source.items() if key in declared(ReadOptions)}
    columns = gross_and_net_columns(source["file"], reading, options, source.get("paid") or source.get("incurred"))
    names = [*options.get("gross", ()), *options.get("net", ())]
    return [source | {"name": name, "value": value} for name, value in zip(names, columns, strict=False)] or [source]


def study_of(
    source: dict[str, Any], contents: Contents, options: Given, drawing: Given, *, as_released: bool = True
) -> dict[str, Any]:
    """Each option goes to the table of the study that has its key, and LINE=VALUE to that line's."""
    sources = _sources(source, options)
    names = [name.rpartition("=")[2].partition(":")[0] for name in contents.method or ()]
    if as_released and any(
        KNOWN.keys() & declared(kind) for name, kind in registered_methods().items() if name in names
    ):
        options = {**usual_for(options), **options}
    options = _given(judgement_of(options, "Given on the command line") | {"method": contents.method})
    options |= {"calibration_line": options.pop("line")} if "line" in options else {}
    tables: dict[str, dict[str, Any]] = {"": {}}
    for key in [key for key in options if key in Judgement.keys()]:  # noqa: SIM118
        is_by_line = key in ("method", "calibration_line") or any(
            one.by_line for one in Judgement.declarations().get(key, ())
        )
        is_by_line &= key != "quota_share"  # It names its lines in its own way.
        value = options.pop(key)
        for line, own in (per_line(value, key) if is_by_line and isinstance(value, list) else {"": value}).items():
            tables.setdefault(line, {})[key] = own
    about = _given({"title": contents.title, "unit": contents.unit, "detail": contents.detail_for})
    return {
        "format": VERSION,
        **about,
        "sources": sources,
        "defaults": tables.pop(""),
        "lines": tables,
        "capital": options,
        "simulation": drawing,
    }


def worked(file: str, comparing: Given) -> WorkedStudy:
    """A study, with these options in place of its own. A record that is named here is found from here."""
    given = Comparing(**comparing).given()
    if "since" in given and not is_date(given["since"]):
        given["since"] = str(located(given["since"]).absolute())
    with spelled_as(as_study_key):
        return WorkedStudy(load_study(file).model_copy(update=given), located(file))


def report(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A file of triangles, or a study (.toml).")],
    contents: Contents,
    rules: Annotated[Given, Flags(CapitalOptions, Calibrating)],
    comparing: Annotated[Given, Flags(Comparing)],
    drawing: Annotated[Given, Flags(RunOptions, without=["distribution", "workers", "scheduler"])],
    reading: Reading,
    fitting: AnyFitting,
    printing: Printing,
    paths: Annotated[
        list[str] | None,
        flag(
            "An .html, .xlsx or .csv file, or a closing record in .json; repeatable (default NAME-report.html).",
            "FILE",
            "--output",
        ),
    ] = None,
) -> None:
    """Everything that the data allow, as one page and one workbook.

    --draws 0 leaves the simulation out, and --aggregate none the total.
    """
    paths = paths or [f"{Path(file).stem if file != '-' else 'claims'}-report.html"]
    for path in paths:
        check_report_path(path)
    if Path(file).suffix.lower() != ".toml":
        source = source_entry(file, reading_of(reading, contents.volume).given(), contents.paid, contents.incurred)
        result = build_report(study_of(source, contents, rules | fitting, drawing) | comparing)
    elif contents != Contents() or rules or drawing or reading or fitting:
        raise OptionError(
            "bad-option", "A study records every choice itself, so it takes only --since, --output and --json."
        )
    else:
        result = Report(worked(file, comparing))
    result.save(*paths)
    printing.print(lambda: {**result.to_dict(), "output": paths}, [result])
    say(f"Wrote {', '.join(paths)}", to_errors=True)
    printing.exit_if_refused(refused(result))

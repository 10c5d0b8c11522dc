from pathlib import Path
from typing import Annotated

import typer

from runoff.capital.options import CapitalOptions
from runoff.cli.flags import Flags, Given
from runoff.cli.lines import Lines
from runoff.cli.options import AnyFitting, Reading, reading_of
from runoff.cli.output import Output
from runoff.cli.report import Contents, source_entry, study_of, worked
from runoff.core.files import check_outputs
from runoff.core.notes import OptionError
from runoff.movement.options import Comparing
from runoff.study.faults import checked_study
from runoff.study.since import Since
from runoff.study.work import WorkedStudy
from runoff.validation.options import Calibrating


def change(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A file of triangles, or a study (.toml).")],
    comparing: Annotated[Given, Flags(Comparing)],
    lines: Lines,
    fitting: AnyFitting,
    rules: Annotated[Given, Flags(CapitalOptions, Calibrating)],
    reading: Reading,
    output: Output,
) -> None:
    """What moved since the last close, and why: actual versus expected, and the analysis of change.

    The options are today's choices. A closing record, from report --output close.json, holds last time's.
    """
    is_study = Path(file).suffix.lower() == ".toml"
    if is_study and (lines != Lines() or fitting or rules or reading):
        raise OptionError(
            "bad-option", "A study records every choice itself, so it takes no method's or file's options."
        )
    if is_study:
        work = worked(file, {})
    else:
        source = source_entry(file, reading_of(reading, lines.volume).given(), lines.paid, lines.incurred)
        stored = study_of(source, Contents(method=lines.method), rules | fitting, {}, as_released=False)
        work = WorkedStudy(checked_study(stored), None)
    check_outputs(output.paths or (), list(work.inputs.values()))
    changes = Since(work, comparing, own_keys=not is_study and len(work.study.sources) == 1).changes
    output.emit(changes, changes if len(changes) > 1 else None)

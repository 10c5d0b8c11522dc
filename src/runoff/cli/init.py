from pathlib import Path
from typing import Annotated

from runoff.cli.options import File, Reading, command, option
from runoff.cli.report import Measures, source_entry
from runoff.core.notes import OptionError
from runoff.report.starter import write_starter
from runoff.report.study import VERSION, checked_study


@command
def init(
    file: File,
    measures: Measures,
    reading: Reading,
    path: Annotated[str, option("The study to write (default study.toml).", "FILE", "--output")] = "study.toml",
) -> None:
    """Write a commented study file for these triangles, to record your judgement in."""
    if file == "-":
        raise OptionError("bad-option", "A study needs a file to refer to, not standard input.")
    study = checked_study({"format": VERSION, "sources": [source_entry(file, reading, measures)]}, "The study")
    write_starter(study.sources[0], Path(path))
    print(f"Wrote {path}. Edit it, then run: runoff report {path}")

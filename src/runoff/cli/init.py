from pathlib import Path
from typing import Annotated

from runoff.cli.flags import flag
from runoff.cli.options import File, IncurredName, PaidName, Reading
from runoff.cli.report import source_entry
from runoff.core.notes import OptionError
from runoff.study.faults import checked_study
from runoff.study.file import VERSION
from runoff.study.starter import write_starter


def init(
    file: File,
    reading: Reading,
    paid: PaidName = None,
    incurred: IncurredName = None,
    path: Annotated[str, flag("The study to write (default study.toml).", "FILE", "--output")] = "study.toml",
) -> None:
    """Write a commented study file for these triangles, to record your judgement in."""
    if file == "-":
        raise OptionError("bad-option", "A study needs a file to refer to, not standard input.")
    study = checked_study({"format": VERSION, "sources": [source_entry(file, reading, paid, incurred)]})
    write_starter(study.sources[0], Path(path))
    print(f"Wrote {path}. Edit it, then run: runoff report {path}")

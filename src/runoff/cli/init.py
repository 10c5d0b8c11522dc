from pathlib import Path
from typing import Annotated

from runoff.cli.flags import flag
from runoff.cli.options import File, IncurredName, PaidName, Reading
from runoff.cli.report import source_entry
from runoff.core.notes import OptionError
from runoff.methods.learned.loading import learned
from runoff.methods.registry import DEFAULT, kind_of_choice
from runoff.study.faults import checked_study
from runoff.study.file import VERSION
from runoff.study.starter import starter_text, write_starter


def init(
    file: File,
    reading: Reading,
    paid: PaidName = None,
    incurred: IncurredName = None,
    method: Annotated[str, flag("For all lines. recommended is written out, with its reasons.", "METHOD")] = DEFAULT,
    calibration: Annotated[str | None, flag("schedule-p, or one that calibrate made.", "NAME|FILE")] = None,
    path: Annotated[
        str, flag("The study to write (default study.toml); - prints it.", "FILE", "--output")
    ] = "study.toml",
) -> None:
    """Write a commented study file for these triangles, to record your judgement in."""
    if file == "-":
        raise OptionError("bad-option", "A study needs a file to refer to, not standard input.")
    study = checked_study({"format": VERSION, "sources": [source_entry(file, reading, paid, incurred)]})
    kind_of_choice(method)  # Wrong names are told before anything is written.
    learned(calibration)
    if path == "-":
        print(starter_text(study.sources[0], Path("study.toml"), method=method, calibration=calibration), end="")
        return
    write_starter(study.sources[0], Path(path), method=method, calibration=calibration)
    print(f"Wrote {path}. Edit it, then run: runoff report {path}")

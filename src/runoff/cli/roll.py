from pathlib import Path
from typing import Annotated

import typer

from runoff.cli.flags import flag
from runoff.cli.output import Printing
from runoff.cli.progress import say
from runoff.core.files import located
from runoff.core.notes import OptionError, warnings_first, warnings_in
from runoff.core.results import JSON_FORMAT
from runoff.core.tables import wrapped
from runoff.study.rolling import Roll


def roll(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="Last time's study (.toml).")],
    printing: Printing,
    path: Annotated[str, flag("The new study. It must not exist yet.", "FILE", "--output")],
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FILE]...", help="The new data: one for each file of the study's sources, in order."),
    ] = None,
    since: Annotated[str | None, flag("Last time's closing record, or its date.", "FILE|WHEN")] = None,
    as_of: Annotated[str | None, flag("Cut the new data at this valuation.", "YEAR|DATE")] = None,
    last_diagonal: Annotated[str | None, flag("Their last diagonal was taken early, at this date.", "DATE")] = None,
) -> None:
    """Take a study forward to new data, and list the choices that need another look."""
    if Path(path).suffix.lower() != ".toml" or located(path).exists():
        raise OptionError("bad-option", f"--output takes the name of a new .toml file, not {path}.")
    rolled = Roll(study, path, files or (), since, as_of=as_of, last_diagonal=last_diagonal)
    rolled.text.save(path)
    if printing.json:
        notes = [note.to_dict() for note in warnings_first(rolled.notes)]
        printing.print(lambda: {"format": JSON_FORMAT, "segments": [], "notes": notes, "output": [path]}, [])
        return
    looks = warnings_in(rolled.notes)
    for title, own in (("Changed", [n for n in rolled.notes if n.level == "info"]), ("To look at", looks)):
        say(
            "\n".join([title, *(wrapped(note.message, "- ") for note in own)]) + "\n" if own else "",
            end="\n" * bool(own),
        )
    say(f"Wrote {path}. Edit it, then run: runoff report {path}")

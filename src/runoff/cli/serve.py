import webbrowser
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from runoff.cli.flags import flag
from runoff.cli.options import IncurredName, PaidName, Reading
from runoff.cli.progress import say
from runoff.cli.report import source_entry
from runoff.core.notes import OptionError, Refusal
from runoff.workbench.opening import desk_for


def serve(
    reading: Reading,
    file: Annotated[str | None, typer.Argument(metavar="[FILE]", help="Triangles, or a study (.toml).")] = None,
    paid: PaidName = None,
    incurred: IncurredName = None,
    port: Annotated[int, flag("The port on 127.0.0.1 (default: a free one).", "N")] = 0,
    no_browser: Annotated[bool, flag("Only print the address.", None, "--no-browser")] = False,
) -> None:
    """Open the workbench: choose in the browser, and see the risk move."""
    if not (find_spec("flask") and find_spec("waitress")):
        raise Refusal("missing-extra", 'The workbench needs the extra web. In a clone: python -m pip install ".[web]"')
    if not 0 <= port < 2**16:
        raise OptionError("bad-option", f"--port must be from 0 to 65535, not {port}.")
    if file == "-":
        raise OptionError("bad-option", "A study needs a file to refer to, not standard input.")
    if (file is None or Path(file).suffix.lower() == ".toml") and (reading or paid or incurred):
        raise OptionError("bad-option", "Reading options are for a file of triangles. A study records its own.")
    from runoff.workbench.server import listening

    desk = desk_for(None if file is None else source_entry(file, reading, paid, incurred))
    with listening(desk, port) as server:
        say(server.address)
        say(f"Saving writes {desk.path}. Ctrl-C stops the workbench.", to_errors=True)
        if not no_browser:
            webbrowser.open(server.address)
        server.run()
    if desk.is_unsaved:
        say("The unsaved changes were not written.", to_errors=True)

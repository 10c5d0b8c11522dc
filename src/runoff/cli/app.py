"""The `runoff` command. Only the command that is run gets imported."""

import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

import runoff

COMMANDS = (
    "report",
    "init",
    "show",
    "reserve",
    "risk",
    "munich",
    "portfolio",
    "simulate",
    "emergence",
    "capital",
    "check",
    "backtest",
    "calibrate",
    "quantiles",
    "pattern",
)


def _version(asked: bool) -> None:
    if asked:
        print(f"runoff {runoff.__version__}")
        raise typer.Exit


def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, metavar="", help="Print the version.")
    ] = False,
) -> None:
    """Non-life reserve risk: what is still to be paid, when, and how far the estimate can move."""


def build(names: tuple[str, ...] = COMMANDS) -> typer.Typer:
    from runoff.cli.flags import command  # It loads NumPy, which must come after the setting of its threads.

    app = typer.Typer(
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_about)
    for name in names:
        app.command(name)(command(getattr(import_module(f"runoff.cli.{name}"), name)))
    return app


def main() -> None:
    # The matrices are small, and idle BLAS threads would only delay the start and compete with ours.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    asked = tuple(name for name in sys.argv[1:2] if name in COMMANDS)
    # On Windows, Typer would expand wildcards, and read claims1.csv for claims[1].csv.
    build(asked or COMMANDS)(prog_name="runoff", windows_expand_args=False)

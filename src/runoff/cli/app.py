"""The `runoff` command. Only the command that is run gets imported."""

import atexit
import gc
import io
import os
import re
import sys
import warnings
from collections.abc import Callable, Collection
from importlib import import_module
from typing import Annotated

import typer

import runoff

# With the first line of each one's help, so that listing them imports none.
COMMANDS = {
    "report": "Everything that the data allow, as one page and one workbook.",
    "serve": "Open the workbench: choose in the browser, and see the risk move.",
    "change": "What moved since the last close, and why: actual versus expected, and the analysis of change.",
    "roll": "Take a study forward to new data, and list the choices that need another look.",
    "init": "Write a commented study file for these triangles, to record your judgement in.",
    "show": "What was read: the block, every guess, the triangle, and the latest total to tie to the ledger.",
    "reserve": "Book a reserve: the factors, every method that the data allow, your selection, and its risk.",
    "risk": "Chain ladder reserve, and its prediction error between any two future dates.",
    "munich": "Paid and incurred together: Munich chain ladder or MILR, with prediction errors.",
    "portfolio": "Several lines together, with their correlations estimated from the data.",
    "simulate": "The full distribution of the one-year and the ultimate loss, by re-reserving.",
    "emergence": "One-year risk from ultimate risk: the linear emergence patterns beside the truth, and fitted laws.",
    "capital": "Discounting, capital, risk margin and risk adjustment: Solvency II, the SST and IFRS 17.",
    "check": "Test the chain ladder's assumptions, and find the link ratios that matter most.",
    "backtest": "Predict from past valuations, and see what happened. --as-of takes 2005, 2003,2005 or 1997:2006.",
    "calibrate": "Learn benchmarks, model error, correlations and recommended weights from a panel of books.",
    "quantiles": "Quantiles of the one-year and the ultimate loss: textbook, and with calibrated model error.",
    "pattern": "A benchmark pattern, its beta, and reserve risk with no triangle at all.",
}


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


def build(names: Collection[str] = COMMANDS, arguments: Collection[str] | None = None) -> typer.Typer:
    """The commands that are not named are only listed. With `arguments`, it need serve no other command line."""
    typed = None if arguments is None else [one.partition("=")[0] for one in arguments if re.match("-[^\\d.]", one)]
    app = typer.Typer(
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_about)
    for name, summary in COMMANDS.items():
        app.command(name, short_help=summary)(_loaded(name, typed) if name in names else lambda: None)
    return app


def _loaded(name: str, typed: Collection[str] | None) -> Callable[..., None]:
    from runoff.cli.flags import command  # It loads NumPy, which must come after the setting of its threads.

    return command(getattr(import_module(f"runoff.cli.{name}"), name), typed or (), brief=typed is not None)


def main() -> None:
    # The matrices are small, and idle BLAS threads would only delay the start and compete with ours.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    is_completing = any(name.endswith("_COMPLETE") for name in os.environ)
    asked = COMMANDS if is_completing else [name for name in sys.argv[1:] if name in COMMANDS][:1]
    # A large book makes millions of objects and next to no cycles. Only the workbench lives long enough to mind those.
    gc.set_threshold(100_000 if "serve" in asked else 1_000_000)
    atexit.register(gc.freeze)  # It spares the search for cycles on the way out.
    # On Windows, Typer would expand wildcards, and read claims1.csv for claims[1].csv.
    build(asked, None if is_completing else sys.argv[1:])(prog_name="runoff", windows_expand_args=False)

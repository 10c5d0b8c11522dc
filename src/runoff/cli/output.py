"""Printing results as tables or JSON, and the exit status."""

import json
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from runoff.cli.progress import say
from runoff.core.files import writing_all
from runoff.core.keys import key_text
from runoff.core.notes import OptionError, Refusal
from runoff.core.results import JSON_FORMAT, Refused, Segment, Shown
from runoff.core.segments import Segments, refused
from runoff.core.tables import wrapped

_MOST_REFUSALS = 5


@dataclass(frozen=True)
class Printing:
    json: Annotated[bool, typer.Option("--json", metavar="", help="Print one JSON document, at full precision.")] = (
        False
    )

    notes: Annotated[bool, typer.Option("--notes", metavar="", help="Print the routine notes too.")] = False

    def emit_page(self, page: Segment) -> None:
        self.print(lambda: {"format": JSON_FORMAT, "segments": [page.to_dict()]}, [page])

    def print(self, document: Callable[[], dict[str, Any]], pages: Sequence[Shown]) -> None:
        say(_as_json(document()) if self.json else "\n\n\n".join(page.text(routine=self.notes) for page in pages))

    def exit_if_refused(self, lost: Sequence[Refused]) -> None:
        shown = lost if len(lost) <= _MOST_REFUSALS else lost[:1]
        for segment in shown:
            _error(f"{key_text(segment.key)}: {segment.refusal}")
        if len(lost) > len(shown):
            _error(f"{len(lost) - len(shown):,} more segments were refused; their notes say why.")
        if lost:
            raise typer.Exit(1)


@dataclass(frozen=True)
class Output(Printing):
    paths: Annotated[
        list[str] | None,
        typer.Option("--output", metavar="FILE", help="Also save the tables as .xlsx or .csv; repeatable."),
    ] = None
    detail: Annotated[bool, typer.Option("--detail", metavar="", help="With several segments, print each in full.")] = (
        False
    )

    def emit(self, results: Segments[Any], whole: Segment | Segments[Any] | None = None) -> None:
        """Print, and exit with 1 if any segment was refused. `whole` is a result over all segments."""
        lost = refused(results)
        if len(results) == 1 and lost and not lost[0].key:
            raise lost[0].refusal
        pages: Sequence[Shown] = list(results) if len(results) == 1 else [results]
        if self.detail and len(results) > 1:
            pages = [*results, results]
        if whole is not None:
            pages = [*(results if self.detail else ()), whole]
        self._save(list(results), whole if whole is not None else results if len(results) > 1 else None)
        self.print((results if whole is None else whole).to_dict, pages)
        self.exit_if_refused(lost)

    def emit_page(self, page: Segment) -> None:
        self._save([page], None)
        super().emit_page(page)

    def check(self) -> None:
        """Before any work is done."""
        for path in self.paths or ():
            if Path(path).suffix.lower() not in (".xlsx", ".csv"):
                hint = " Draws go to --save-draws." if path.endswith(".parquet") else ""
                raise OptionError("bad-option", f"--output takes an .xlsx or .csv file, not {path}.{hint}")

    def _save(self, segments: Sequence[Segment], whole: Shown | None) -> None:
        if self.paths:
            from runoff.report.sheets import result_sheets, save_sheets

            sheets = result_sheets(segments, whole)
            with writing_all(self.paths) as scratches:
                for scratch in scratches:
                    save_sheets(scratch, sheets)


def _as_json(document: dict[str, Any]) -> str:
    """`json.dumps` takes four times as long, but refuses NaN and bears a file name that is no text."""
    from pydantic_core import to_json

    with suppress(ValueError):
        text = to_json(document, ensure_ascii=True)
        if b"NaN" not in text and b"Infinity" not in text:
            return text.decode()
    return json.dumps(document, allow_nan=False, separators=(",", ":"))


def _error(message: str) -> None:
    say(wrapped(f"Error: {message}") if sys.stderr.isatty() else f"Error: {message}", to_errors=True)


def fail(refusal: Refusal, output: Printing) -> NoReturn:
    if output.json and not isinstance(refusal, OptionError):
        say(json.dumps({"format": JSON_FORMAT, "segments": [Refused({}, refusal).to_dict()]}))
    _error(refusal.message)
    raise typer.Exit(2 if isinstance(refusal, OptionError) else 1)

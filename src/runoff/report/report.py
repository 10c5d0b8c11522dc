"""A study worked through: its lines, their total, and what an auditor needs to repeat it."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

import runoff
from runoff.capital.aggregate import Aggregate, Capitals
from runoff.capital.assess import aggregated
from runoff.capital.curve import Curve
from runoff.files import PathLike, protect_inputs, writing
from runoff.methods.linear.fit import couple
from runoff.methods.linear.result import Portfolio
from runoff.notes import Note, OptionError, Refusal, listed
from runoff.reading.tables import read_matrix
from runoff.report.analysis import Assumptions, LineReport, selection_of
from runoff.report.sources import LineData, load
from runoff.report.study import VERSION, Study, checked_study, load_study, suggestion
from runoff.results import Key, Refused
from runoff.segments import Segments
from runoff.tables import Column, Table
from runoff.triangle.book import Book
from runoff.triangle.triangle import Triangle
from runoff.validation.calibration import BUILT_IN, Calibration

MOST_DETAILED, MOST_COUPLED = 6, 30
FIGURES = {
    "ultimate": "Ultimate",
    "reserve": "Reserve",
    "one_year_se": "One-year error",
    "ultimate_se": "Ultimate error",
    "capital": "Capital",
    "risk_margin": "Margin",
    "calibrated_var": "Calibrated 99.5%",
}
_NAMED_BASES = ("estimated", "annex-iv", "none")


class Report(Segments[LineReport]):
    """Get one from `runoff.build_report`. Each line has `fit`, `capital` and `quantiles`."""

    def __init__(self, study: Study, path: Path | None) -> None:
        self._study, self._folder = study, path.parent if path else Path()
        self._name, self._own_notes = f"{path}: " if path else "", list[Note]()
        self._inputs = self._files(path)
        loaded = [load(entry, self._folder) for entry in study.sources]
        data = [line for source in loaded for line in source.lines]
        self._own_notes += [note for source in loaded for note in source.notes]
        self._check_names(data)
        assumptions = self._assumptions()
        super().__init__([self._line(line, assumptions) for line in data])

        self._answered = [line for line in self if isinstance(line, LineReport) and line.status == "ok"]
        largest = sorted(self._answered, key=lambda line: -abs(line.fit.reserve))[:MOST_DETAILED]
        for line in self._answered:
            if line in largest if study.detail is None else line.name in study.detail:
                line.deepen()
        if study.detail is None and len(self._answered) > MOST_DETAILED:
            self._leave_out(
                f"Detail is shown for the {MOST_DETAILED} largest reserves only; --detail-for, or detail in the "
                "study, chooses others."
            )
        if assumptions.calibration is None:
            self._own_notes.append(
                Note(
                    "no-model-error",
                    "The errors and the capital hold no model error, which real books need; --calibration adds it.",
                )
            )
        self.portfolio: Portfolio | None = None
        self.total: Aggregate | None = None
        if len(self._answered) > 1:
            self._aggregate()

    @property
    def title(self) -> str:
        return self._study.title or "Reserve risk report"

    @cached_property
    def headline(self) -> dict[str, float | None]:
        """Reserve, errors, capital and margin of all answered lines together; None where there is no total."""
        if len(self._answered) == 1:
            return dict(self._answered[0]._figures)
        figures: dict[str, float | None] = dict.fromkeys(
            ("ultimate", "reserve", "one_year_se", "ultimate_se", "capital", "risk_margin")
        )
        if self.portfolio is not None:
            figures |= self.portfolio._totals()
        if self.total is not None:
            figures |= {
                "capital": self.total.capital[0],
                "risk_margin": self.total.risk_margin,
                "discounted_reserve": self.total.discounted_reserve,
            }
        return figures

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        return (*self._own_notes, *super().notes)

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "total": self.headline, "notes": [note.to_dict() for note in self._own_notes]}

    def save(self, *paths: PathLike) -> None:
        """Write .html, .xlsx or .csv files: all of them, or none."""
        from runoff.report.page import page
        from runoff.report.sheets import save_sheets
        from runoff.report.workbook import report_sheets

        for path in paths:
            check_report_path(path)
            protect_inputs(path, self._inputs.values())
        with ExitStack() as stack:
            for path in paths:
                scratch = stack.enter_context(writing(path))
                if Path(path).suffix.lower() == ".html":
                    scratch.write_text(page(self), encoding="utf-8")
                else:
                    save_sheets(scratch, report_sheets(self))

    def _files(self, path: Path | None) -> dict[str, Path]:
        study, capital = self._study, self._study.capital
        names = [name for source in study.sources for name in (source.file, source.incurred_file)]
        names += [capital.curve, *(judgement.pattern for judgement in (study.defaults, *study.lines.values()))]
        names += [
            name
            for name in (capital.calibration, capital.aggregate)
            if isinstance(name, str) and name not in (*BUILT_IN, *_NAMED_BASES)
        ]
        files = {name: self._folder / Path(name).expanduser() for name in names if name and name != "-"}
        return {path.name: path, **files} if path else files

    def _check_names(self, data: Sequence[LineData]) -> None:
        names = [line.name for line in data]
        if len(set(names)) < len(names):
            twice = next(name for at, name in enumerate(names) if name in names[:at])
            raise Refusal("bad-study", f"{self._name}Two sources give the line {twice}. Give each source a name.")
        for key, name in [
            *(("lines", name) for name in self._study.lines),
            *(("detail", name) for name in self._study.detail or ()),
        ]:
            if name not in names:
                raise self._mistake(key, f"there is no line {name}. {suggestion(name, names)}")
        triangles = [found for line in data if isinstance(found := line.paid or line.incurred, Triangle)]
        try:
            selection_of(self._study.defaults).apply(Book(triangles)._stacks)
        except OptionError as error:
            raise self._mistake("defaults", error.message) from None

    def _mistake(self, key: str, message: str) -> Refusal:
        """In a study file, options go by their keys."""
        if not self._name:
            return OptionError("bad-option", message)
        message = re.sub(r"--([a-z][a-z-]*)", lambda option: option[1].replace("-", "_"), message)
        return Refusal("bad-study", f"{self._name}{key}: {message}")

    def _assumptions(self) -> Assumptions:
        given = self._study.capital
        capital = given.given(
            "rate", "timing", "regime", "run_off", "distribution", "cost_of_capital", "adjustment_level"
        )
        if given.curve is not None:
            capital["curve"] = Curve.read(self._inputs[given.curve], currency=given.currency, sheet=given.curve_sheet)
        try:
            Curve.flat(given.rate or 0)
        except OptionError as error:
            raise self._mistake("capital.rate", error.message) from None
        calibration = (
            Calibration.load(self._inputs.get(given.calibration, given.calibration)) if given.calibration else None
        )
        return Assumptions(self._study, self._folder, capital, calibration)

    def _line(self, data: LineData, assumptions: Assumptions) -> LineReport | Refused:
        try:
            return LineReport(data, assumptions)
        except OptionError as error:
            raise self._mistake(f"lines.{data.name}", error.message) from None
        except Refusal as refusal:
            return Refused({"line": data.name}, refusal)

    def _leave_out(self, message: str) -> None:
        self._own_notes.append(Note("left-out", message))

    def _aggregate(self) -> None:
        basis, lines = self._study.capital.aggregate, self._answered
        if basis == "none" or (basis is None and len(lines) > MOST_COUPLED):
            why = (
                "the study asks for none"
                if basis
                else f"more than {MOST_COUPLED} lines are rarely one portfolio (--aggregate estimated sums them)"
            )
            return self._own_notes.append(Note("no-total", f"There is no total: {why}."))
        try:
            portfolio = couple([(line.key, line._line()) for line in lines], repair=True)
            if (overlap := portfolio._overlap) and basis is None:
                raise Refusal(overlap[0].code, f"{overlap[0]} Choose the lines by --where or --sheet, or in a study.")
            portfolio.risk()
        except Refusal as refusal:
            return self._own_notes.append(Note("no-total", f"There is no total. {refusal}"))
        self.portfolio = portfolio
        self._own_notes += portfolio._own_notes
        if refused := [segment.key["line"] for segment in self if isinstance(segment, Refused)]:
            self._own_notes.append(
                Note("partial-total", f"The total leaves out {listed(refused)}, which could not be projected.")
            )
        if capitals := [line.capital for line in lines if line.capital] if all(line.capital for line in lines) else []:
            matrix = read_matrix(self._inputs[basis]) if isinstance(basis, str) and basis not in _NAMED_BASES else basis
            try:
                self.total = aggregated(Capitals(capitals), portfolio, "estimated" if matrix is None else matrix).total
            except OptionError as error:
                raise self._mistake("capital.aggregate", error.message) from None
            self._own_notes += self.total.notes
        return None

    @cached_property
    def _record(self) -> list[Table]:
        """Version, checksums and settings."""
        sums = {}
        for name, path in self._inputs.items():
            if path.is_file():
                with path.open("rb") as file:
                    sums[name] = hashlib.file_digest(file, "sha256").hexdigest()
        study = self._study
        settings = {
            "runoff": runoff.__version__,
            "numpy": np.__version__,
            "simulation.seed": str(study.simulation.seed),
        }
        settings |= dict(_flattened(study.model_dump(mode="json", exclude_none=True, exclude={"lines"})))
        settings |= dict(
            _flattened(
                {"lines": {name: own.model_dump(mode="json", exclude_unset=True) for name, own in study.lines.items()}}
            )
        )

        def table(title: str, first: str, second: str, rows: dict[str, str]) -> Table:
            return Table(
                title,
                [
                    Column(first.lower(), first, list(rows), "text"),
                    Column("value", second, list(rows.values()), "text"),
                ],
            )

        return [table("Inputs", "File", "SHA-256", sums), table("Settings", "Key", "Value", settings)]

    def _heading(self) -> str:
        valuations = sorted({line._data.valuation for line in self._answered})
        count = f"{len(self):,} lines ({self._counts()})" if len(self) > 1 else next(iter(self)).key["line"]
        return f"{self.title}: {count}" + f", valued at {listed(valuations, 3)}" * bool(valuations)

    def _figures(self) -> list[Column]:
        rows = [line._figures if isinstance(line, LineReport) else {} for line in self]
        return [
            Column(name, heading, [row.get(name) for row in rows])
            for name, heading in FIGURES.items()
            if any(name in row for row in rows)
        ]

    def _tables(self) -> list[Table]:
        _, status, *figures = self._overview().columns
        names = Column("line", "Line", [segment.key["line"] for segment in self], "text")
        columns = [names, status, *figures] if set(status.values) != {"ok"} else [names, *figures]
        if self.portfolio is not None:
            total: dict[str, Any] = {"line": "Total", "status": "", **self.headline}
            columns = [Column(c.name, c.heading, [*c.values, total.get(c.name)], c.kind) for c in columns]
        return [Table("Summary", columns)]

    def _keyed_notes(self) -> Iterable[tuple[Key, Note]]:
        yield from (({"line": ""}, note) for note in self._own_notes)
        yield from ((segment.key, note) for segment in self for note in segment.notes)


def _flattened(value: Any, path: str = "") -> Iterable[tuple[str, str]]:
    if isinstance(value, dict):
        for name, part in value.items():
            yield from _flattened(part, f"{path}.{name}".removeprefix("."))
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for at, part in enumerate(value, start=1):
            yield from _flattened(part, f"{path}[{at}]")
    elif value not in ("", [], None):
        yield path, ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def check_report_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".html", ".xlsx", ".csv"):
        raise OptionError("bad-option", f"--output takes an .html, .xlsx or .csv file, not {path}.")


def build_report(source: PathLike | dict[str, Any]) -> Report:
    """From a study file (.toml), a study as a dictionary, or a file of triangles with no set-up."""
    if not isinstance(source, dict) and Path(source).suffix.lower() == ".toml":
        return Report(load_study(source), Path(source).expanduser())
    stored = source if isinstance(source, dict) else {"sources": [{"file": str(source)}]}
    return Report(checked_study({"format": VERSION, **stored}, "The study"), None)

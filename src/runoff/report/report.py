"""A study worked through: its lines, their total, and what an auditor needs to repeat it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

from runoff.capital.aggregate import Aggregate, Capitals
from runoff.capital.assess import aggregated
from runoff.capital.curve import Curve
from runoff.core.files import PathLike, protect_inputs, writing
from runoff.core.keys import Key
from runoff.core.notes import Note, OptionError, Refusal, listed, note_on
from runoff.core.results import Refused
from runoff.core.segments import Segments
from runoff.core.tables import Column, Table
from runoff.methods.linear.result import Portfolio
from runoff.reading.tables import read_matrix
from runoff.report.analysis import Assumptions, LineReport, selection_of
from runoff.report.record import record_tables
from runoff.report.sources import LineData, Loaded, load
from runoff.report.study import VERSION, CapitalEntry, SourceEntry, Study, checked_study, load_study, suggestion
from runoff.report.total import coupled, doubts
from runoff.triangle.book import Book
from runoff.triangle.triangle import Triangle
from runoff.validation.calibration import BUILT_IN, Calibration

MOST_DETAILED = 6
FIGURES = {
    "ultimate": "Ultimate",
    "reserve": "Reserve",
    "one_year_se": "One-year error",
    "ultimate_se": "Ultimate error",
    "capital": "Capital",
    "risk_margin": "Margin",
    "calibrated_var": "Calibrated 99.5%",
}
_KEYS = {"factor": "factors", "line": "calibration_line"}  # Where an option and its key differ.
_NAMED_BASES = ("estimated", "annex-iv", "none")


class Report(Segments[LineReport]):
    """Get one from `runoff.build_report`. Each line has `fit`, `capital` and `quantiles`."""

    def __init__(self, study: Study, path: Path | None) -> None:
        self._study, self._folder = study, path.parent if path else Path()
        self._name, self._own_notes = f"{path}: " if path else "", list[Note]()
        self._inputs = self._files(path)
        loaded = [self._load(at, entry) for at, entry in enumerate(study.sources, start=1)]
        data = [line for source in loaded for line in source.lines]
        self._own_notes += [note for source in loaded for note in source.notes]
        self._found = [source.found for source in loaded]
        self._check_names(data)
        self._check_use([line.name for line in data])
        assumptions = self._assumptions()
        super().__init__([self._line(line, assumptions) for line in data])

        self._answered = [line for line in self if isinstance(line, LineReport) and line.status == "ok"]
        largest = sorted(self._answered, key=lambda line: -abs(line.fit.reserve))[:MOST_DETAILED]
        for line in self._answered:
            if line in largest if study.detail is None else line.name in study.detail:
                self._deepen(line)
        if study.detail is None and len(self._answered) > MOST_DETAILED:
            self._leave_out(
                f"Detail, tests and their warnings are for the {MOST_DETAILED} largest reserves only; --detail-for, or "
                "detail in the study, chooses others."
            )
        self.portfolio: Portfolio | None = None
        self.total: Aggregate | None = None
        self._sums: tuple[str, ...] = ()
        if len(self._answered) > 1:
            self._aggregate()
        if self.headline["reserve"] is not None:
            self._own_notes += note_on(
                "partial-total", "The total leaves out {}, which could not be projected.", self._lost()
            )
        if self._answered:
            self._own_notes.append(self._model_error_note())

    @property
    def title(self) -> str:
        return self._study.title or "Reserve risk report"

    @cached_property
    def headline(self) -> dict[str, float | None]:
        """Reserve, errors, capital and margin of all answered lines together; None where there is no total."""
        if len(self._answered) == 1:
            return dict(self._answered[0]._figures)
        if all(line.status == "empty" for line in self):
            return dict(self[0]._figures)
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
                    save_sheets(scratch, report_sheets(self), contents=True)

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

    def _load(self, number: int, entry: SourceEntry) -> Loaded:
        try:
            return load(entry, self._folder)
        except OptionError as error:
            if not self._name:
                raise
            raise self._mistake(f"sources[{number}]", error.message) from None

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

    def _check_use(self, names: Sequence[str]) -> None:
        basis = self._study.capital.aggregate
        if isinstance(basis, str) and basis not in _NAMED_BASES and not self._inputs.get(basis, Path()).is_file():
            raise self._mistake(
                "capital.aggregate", f"There is no matrix file {basis}. {suggestion(basis, list(_NAMED_BASES))}"
            )
        for key, needs in self._study.idle_keys(names):
            raise self._mistake(key, f"--{_option_of(key.rpartition('.')[2])} has no effect without {needs}.")

    def _mistake(self, key: str, message: str) -> Refusal:
        """In a study file, options go by their keys."""
        if not self._name:
            return OptionError("bad-option", message)
        message = re.sub(r"--([a-z][a-z-]*)(?: LINE=N)?", lambda option: _key_of(option[1]), message)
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
            is_shared = _key_of(error.message.split()[0].removeprefix("--")) in CapitalEntry.model_fields
            raise self._mistake("capital" if is_shared else f"lines.{data.name}", error.message) from None
        except Refusal as refusal:
            return Refused({"line": data.name}, refusal)

    def _leave_out(self, message: str) -> None:
        self._own_notes.append(Note("left-out", message))

    def _deepen(self, line: LineReport) -> None:
        try:
            line.deepen()
        except OptionError as error:
            raise self._mistake("simulation", error.message) from None

    def _aggregate(self) -> None:
        basis = self._study.capital.aggregate
        try:
            self.portfolio = portfolio = coupled(self._answered, basis)
        except Refusal as refusal:
            self._sums = refusal.cells if refusal.code == "overlapping-lines" else ()
            self._own_notes.append(Note("no-total", f"There is no total. {refusal}"))
            return
        lost = self._lost()
        lines = [line for line in self._answered if line.name not in lost]
        self._own_notes += [*portfolio._own_notes, *doubts(lines)]
        if len(capitals := [line.capital for line in lines if line.capital]) < len(lines):
            return
        try:
            matrix = read_matrix(self._inputs[basis]) if isinstance(basis, str) and basis not in _NAMED_BASES else basis
            joint = portfolio.without_refused()
            self.total = aggregated(Capitals(capitals), joint, "estimated" if matrix is None else matrix).total
        except Refusal as error:
            raise self._mistake("capital.aggregate", error.message) from None
        self._own_notes += self.total.notes
        if basis not in (None, "estimated"):
            message = f"The total capital uses {self.total._basis}; the total errors use estimated correlations."
            self._own_notes.append(Note("two-correlations", message))

    def _lost(self) -> list[str]:
        """The lines that were refused, alone or in the portfolio."""
        segments = [*self, *(self.portfolio.lines if self.portfolio is not None else ())]
        return [segment.key["line"] for segment in segments if isinstance(segment, Refused)]

    def _model_error_note(self) -> Note:
        message = "The errors and the capital hold no model error, which real books need"
        if not any(line.quantiles for line in self._answered):
            return Note(
                "no-model-error", message + "; --calibration adds it" * (not self._study.capital.calibration) + "."
            )
        return Note("no-model-error", f"{message}. {FIGURES['calibrated_var']} is the one-year loss with it.")

    @cached_property
    def _record(self) -> list[Table]:
        return record_tables(self._study, self._inputs, self._found)

    def _heading(self) -> str:
        valuations = sorted({line._data.valuation for line in self._answered})
        count = f"{len(self):,} lines" if len(self) > 1 else next(iter(self)).key["line"]
        if len(self._answered) < len(self):
            count += f" ({self._counts()})"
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


def _key_of(option: str) -> str:
    return _KEYS.get(option, option.replace("-", "_"))


def _option_of(key: str) -> str:
    return next((option for option, own in _KEYS.items() if own == key), key.replace("_", "-"))


def check_report_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".html", ".xlsx", ".csv"):
        raise OptionError("bad-option", f"--output takes an .html, .xlsx or .csv file, not {path}.")


def build_report(source: PathLike | dict[str, Any]) -> Report:
    """From a study file (.toml), a study as a dictionary, or a file of triangles with no set-up."""
    if not isinstance(source, dict) and Path(source).suffix.lower() == ".toml":
        return Report(load_study(source), Path(source).expanduser())
    stored = source if isinstance(source, dict) else {"sources": [{"file": str(source)}]}
    return Report(checked_study({"format": VERSION, **stored}, "The study"), None)

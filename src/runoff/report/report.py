"""The result of a study, and saving it as a page or a workbook."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from runoff.capital.aggregate import Aggregate
from runoff.capital.filing.exhibits import filing_fields
from runoff.core.files import PathLike, located, protect_inputs, writing_all
from runoff.core.keys import Key
from runoff.core.notes import Note, OptionError, warnings_first
from runoff.core.options import split, takes
from runoff.core.results import Tables
from runoff.core.segments import Segments, figures_of
from runoff.core.spelling import as_study_key, spelled_as
from runoff.core.tables import Column, Table
from runoff.methods.portfolio.dependence import Dependence
from runoff.methods.portfolio.result import Portfolio
from runoff.methods.portfolio.tables import credibility_table
from runoff.movement.options import Comparing
from runoff.report.overview import MOST_IN_FRONT, one_screen
from runoff.study.cautions import gravest_first
from runoff.study.faults import checked_study, load_study
from runoff.study.file import VERSION
from runoff.study.line import LineReport
from runoff.study.work import WorkedStudy

if TYPE_CHECKING:
    from runoff.movement.result import Changes

FIGURES = {
    "ultimate": "Ultimate",
    "reserve": "Unpaid",
    "one_year_se": "One-year se",
    "ultimate_se": "Ultimate se",
    "capital": "Capital",
    "risk_margin": "Margin",
    "calibrated_var": "Calibrated 99.5%",
    "unpaid": "Unpaid",
    "remaining_coverage": "Remaining coverage",
}


class Report(Segments[LineReport]):
    """A study's lines and their total. Get one from `runoff.build_report`. Figures are worked out when asked for."""

    def __init__(self, work: WorkedStudy) -> None:
        super().__init__(work)
        self._work = work

    @property
    def title(self) -> str:
        """The study's, or a usual one."""
        return self._work.title

    @property
    def headline(self) -> dict[str, float | None]:
        """Reserve, errors, capital and margin of all answered lines together; None where there is no total."""
        return self._work.headline

    @property
    def portfolio(self) -> Portfolio | None:
        """The lines with their estimated dependence, if they may be summed."""
        return self._work.together.portfolio

    @property
    def total(self) -> Aggregate | None:
        """Their aggregated capital."""
        return self._work.together.capital

    def keys(self) -> list[Key]:
        return [{"line": name} for name in self._work.names]

    def to_dict(self) -> dict[str, Any]:
        return {
            **super().to_dict(),
            "total": self.headline,
            **filing_fields(self.total),
            **({"held": {"lines": held.lines, "total": held.total}} if (held := self._work.held) else {}),
            "calibrated": found.total.to_dict() if (found := self._work.model_error) else None,
            "correlations": [row for table in self._credibility for row in table.records()],
            "notes": [note.to_dict() for note in warnings_first(self._work.notes)],
            **({"change": self._work.change.to_dict()} if self._work.change else {}),
        }

    @takes(Comparing)
    def change(self, since: Any = None, **options: Any) -> Changes:
        """What has moved since the last close, for each line and in total.

        Parameters
        ----------
        since : int, str, date or path, optional
            An earlier valuation of the same data, or a closing record. The default is the study's.

        Returns
        -------
        Changes

        Examples
        --------
        >>> round(runoff.build_report("examples/study.toml").change(2024).total.payments["actual"])
        43028
        """
        from runoff.study.since import Since

        given = split(options, Comparing)[0] | ({} if since is None else {"since": since})
        return (Since(self._work, given) if given else self._work.since).changes

    def save(self, *paths: PathLike) -> None:
        """Write the report: all of the files, or none.

        Parameters
        ----------
        *paths : str or path
            Each ends in .html, .xlsx or .csv; or in .json, for a closing record.

        Returns
        -------
        None

        Examples
        --------
        >>> runoff.build_report("examples/raa.csv").save("raa.xlsx")
        """
        for path in paths:
            check_report_path(path)
            protect_inputs(path, self._work.inputs.values())
        with writing_all(paths) as scratches:
            for scratch in scratches:
                self._write(scratch)

    def _write(self, path: Path) -> None:
        """Each kind of file loads only its own writer."""
        if (suffix := path.suffix.lower()) == ".json":
            self._work.since.record().write(path)
        elif suffix == ".html":
            from runoff.report.page import page

            path.write_text(page(self._work, self), encoding="utf-8")
        else:
            from runoff.report.sheets import save_sheets
            from runoff.report.workbook import report_sheets, save_workbook

            sheets = report_sheets(self._work, self.exhibit)
            if suffix == ".xlsx":
                save_workbook(path, self._work, sheets)
            else:
                save_sheets(path, sheets)

    def text(self, *, routine: bool = False) -> str:
        if routine or len(self) <= MOST_IN_FRONT:
            return super().text(routine=routine)
        return one_screen(self.exhibit.heading, self._by_level()[0], self.exhibit.table("summary"), self._work)

    def _by_level(self) -> tuple[list[Note], list[Note]]:
        return gravest_first(self.notes), super()._by_level()[1]

    def _own_notes(self) -> Sequence[Note]:
        return self._work.notes

    def _heading(self) -> str:
        return f"{self.title}: {self._work.scope}"

    def _figures(self) -> list[Column]:
        rows = figures_of(self, lambda line: line.headline)
        known = {row["unpaid"] is not None for row in rows if row}
        named = {"reserve": "Unpaid or IBNR" if True in known else "IBNR"} if False in known else {}
        return [
            Column(name, heading, [row.get(name) for row in rows])
            for name, heading in (FIGURES | named).items()
            if any(name in row for row in rows)
        ]

    def _tables(self) -> Tables:
        _, status, *figures = self._overview().columns
        names = Column("line", "Line", self._work.names, "text")
        columns = [names, status, *figures] if set(status.values) != {"ok"} else [names, *figures]
        if self.portfolio is not None:
            total: dict[str, Any] = {"line": "Total", "status": "", **self.headline}
            columns = [Column(c.name, c.heading, [*c.values, total.get(c.name)], c.kind) for c in columns]
        moved = (
            {"change": replace(self._work.change.exhibit.table("overview"), title=self._work.change.exhibit.heading)}
            if self._work.change
            else {}
        )
        beside = {"model_error": found.table} if (found := self._work.model_error) else {}
        held = {"held": self._work.held.table} if self._work.held else {}
        return {"summary": Table("Summary", columns).distinct(), **held, **beside, **moved}

    @property
    def _credibility(self) -> list[Table]:
        joint = self.portfolio and self.portfolio.capability(Dependence)
        return [credibility_table(joint)] if joint and joint.credibility else []


def check_report_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".html", ".xlsx", ".csv", ".json"):
        raise OptionError("bad-option", f"A report is saved as an .html, .xlsx, .csv or .json file, not as {path}.")


def build_report(source: PathLike | dict[str, Any]) -> Report:
    """Open a study. Its sources are read and its keys checked; each line is fitted when it is asked for.

    Parameters
    ----------
    source : path or dict
        A study file (.toml), a study as a dictionary, or a file of triangles with no set-up. A dictionary without
        `format` has format 1.

    Returns
    -------
    Report

    Examples
    --------
    >>> report = runoff.build_report("examples/study.toml")
    >>> round(report["Motor"].fit.reserve)
    49456
    """
    if not isinstance(source, dict) and Path(source).suffix.lower() == ".toml":
        with spelled_as(as_study_key):
            return Report(WorkedStudy(load_study(source), located(source)))
    stored = (
        {"format": 1} | source if isinstance(source, dict) else {"format": VERSION, "sources": [{"file": str(source)}]}
    )
    return Report(WorkedStudy(checked_study(stored), None))

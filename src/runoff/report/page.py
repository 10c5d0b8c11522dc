"""The report as one self-contained HTML page."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from runoff.capital.headings import statements
from runoff.capital.result import assessment_of
from runoff.core.keys import key_text
from runoff.core.notes import Note
from runoff.core.progress import counted
from runoff.core.segments import Segments, digest, refused
from runoff.core.tables import Column, Table, printable
from runoff.report.overview import MOST_IN_FRONT, largest
from runoff.report.sections import line_sections, portfolio_sections
from runoff.report.since import change_sections
from runoff.report.svg import svg
from runoff.study.cautions import gravest_first
from runoff.study.filing import Figures, HeldAmounts
from runoff.study.line import LineReport
from runoff.study.work import WorkedStudy

_MOST_WARNINGS, _LARGEST = 8, 15
_OF_MANY = "The largest reserves; every line is listed at the end"


def cards(figures: dict[str, float | None], margin: str, held: Figures | None, basis: str) -> list[dict[str, Any]]:
    """All are for the same claims: those that are `held`, if they differ from the fitted ones."""
    labels = {
        "reserve": "IBNR" if figures.get("unpaid") is None else "Unpaid",
        "one_year_se": "One-year standard error",
        "ultimate_se": "Ultimate standard error",
        "capital": "Capital",
        "risk_margin": margin,
    }
    if held:
        figures, labels["reserve"] = figures | held | {"reserve": held["unpaid"]}, f"Unpaid, {basis}"
    values = [figures.get(name) for name in labels]
    (texts,) = Table("", [Column("", "", values)]).formatted()
    reserve, discounted = figures.get("reserve"), figures.get("discounted_reserve")
    shares = [f"{value / reserve:.1%} of the reserve" if value and reserve and reserve > 0 else "" for value in values]
    shares[0] = "undiscounted"
    if discounted is not None and reserve and abs(discounted / reserve - 1) > 1e-9:
        shares[0] = f"{Table('', [Column('', '', [discounted, reserve])]).formatted()[0][0]} discounted"
    return [
        {"name": name, "label": label, "value": "" if value is None else repr(value), "text": text, "remark": share}
        for (name, label), value, text, share in zip(labels.items(), values, texts, shares, strict=True)
    ]


def _plain(notes: Iterable[Note]) -> list[Note]:
    """Without the advice on options, which a reader of the page cannot follow."""
    return [Note(note.code, note.finding, level=note.level) for note in notes if note.code != "no-segment"]


def _headline(work: WorkedStudy) -> tuple[str, dict[str, float | None]]:
    """Where the lines hold their own totals, the largest of those stands in for the sum."""
    if sums := [line for line in work.answered if line.name in work.together.sums]:
        top = max(sums, key=lambda line: line.fit.ultimate)
        return f"{top.name}, the largest line that is a sum of others", top.headline
    return "", work.headline


def _about(line: LineReport) -> str:
    return line.forecast.exhibit.heading.replace(f", {key_text(line.key)}", "", 1).replace("\n", ". ")


def page(work: WorkedStudy, report: Segments[LineReport]) -> str:
    environment = Environment(
        loader=PackageLoader("runoff.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.finalize = lambda value: printable(value) if type(value) is str else value
    # The canvas escapes its own text.
    environment.filters["svg"] = lambda chart: Markup(svg(chart))
    margin = "Market value margin" if work.study.capital.options.get("regime") == "sst" else "Risk margin"
    notes, (scope, headline) = [*work.notes, *digest(report)], _headline(work)
    warnings, is_long = _plain(gravest_first(notes)), len(work) > MOST_IN_FRONT
    summary = report.exhibit.table("summary")
    capitals = [assessment_of(line.capital) for line in work.answered if line.capital]
    front = summary if len(work) > 1 or "calibrated_var" in headline or work.held else None
    held = work.held or HeldAmounts({}, None, "")
    changes = list(change_sections(work))
    has_overview = any(not key for key, _ in changes)  # Then each line's own change stands in its chapter.
    return environment.get_template("report.html").render(
        title=work.title,
        subtitle=work.scope,
        unit=work.study.unit,
        scope=scope,
        cards=cards(headline, margin, held.total, held.basis) if headline["reserve"] is not None else [],
        model_error=work.model_error,
        conventions=statements(capitals),
        summary=replace(largest(summary, work, _LARGEST), title=_OF_MANY) if is_long else front,
        held=held.table if held.lines else None,
        all_lines=summary if is_long else None,
        warnings=warnings[:_MOST_WARNINGS],
        more_warnings=warnings[_MOST_WARNINGS:],
        refused=[(line.key["line"], line.notes[0]) for line in refused(work)],
        left_out=_plain(note for note in notes if note.code == "left-out"),
        lines=[
            {
                "name": line.name,
                "about": _about(line),
                "cards": cards(line.headline, margin, held.lines.get(line.name), held.basis)
                if len(work.answered) > 1
                else [],
                "sections": [*line_sections(line), *(one for key, one in changes if has_overview and key == line.key)],
                "notes": _plain(line.notes),
            }
            for line in counted([line for line in work.answered if line.detailed], "Lines in detail")
        ],
        change=[section for key, section in changes if not (has_overview and key)],
        portfolio=list(portfolio_sections(work.together, work.model_error)),
        notes=_plain(note for note in work.notes if note.code != "left-out"),
        record=work.record,
    )

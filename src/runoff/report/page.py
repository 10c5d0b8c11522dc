"""The report as one self-contained HTML page."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from runoff.core.notes import Note
from runoff.core.tables import Column, Table, printable
from runoff.report.analysis import LineReport
from runoff.report.report import Report
from runoff.report.sections import line_sections, portfolio_sections

# Notes that record an ordinary choice. Any other note is a warning, so that a new kind is never hidden.
ROUTINE = frozenset(
    {
        "beta", "calibrated", "cut", "date-order", "decimal-comma", "empty", "encoding", "excluded", "filled-down",
        "incremental", "later-start", "left-out", "measure", "no-segment", "nothing-found", "paid-pattern",
        "next-premium-assumed", "premium-volume", "repaired", "scaled", "segments-found", "set-aside", "sigma-rule",
        "tail", "transactions", "transposed", "valuation-labels",
    }
)  # fmt: skip
# These decide whether the headline can be used at all, and so come first.
_GRAVEST = (
    "partial-total",
    "counted-twice",
    "unread",
    "no-total",
    "incurred-only",
    "negative-correlation",
    "ratios",
    "total-mismatch",
    "amounts-fall",
    "no-tail",
    "back-test-breach",
    "no-model-error",
    "undiscounted",
)
_MOST_WARNINGS, _MOST_IN_FRONT, _LARGEST = 8, 30, 15
# From the clause or sentence that first names an option. A capital after a colon follows a line's name, and stays.
_ADVICE = re.compile(r"(?:[;:] (?=[a-z-])|\. )(?:(?![;:.] ).)*(?<!\w)--[a-z].*$")


def cards(figures: dict[str, float | None], margin: str) -> list[dict[str, Any]]:
    labels = {
        "reserve": "Reserve",
        "one_year_se": "One-year error",
        "ultimate_se": "Ultimate error",
        "capital": "Capital",
        "risk_margin": margin,
    }
    values = [figures.get(name) for name in labels]
    (texts,) = Table("", [Column("", "", values)])._formatted()
    reserve, discounted = figures.get("reserve"), figures.get("discounted_reserve")
    shares = [f"{value / reserve:.1%} of the reserve" if value and reserve and reserve > 0 else "" for value in values]
    shares[0] = "undiscounted"
    if discounted is not None and reserve and abs(discounted / reserve - 1) > 1e-9:
        shares[0] = f"{Table('', [Column('', '', [discounted, reserve])])._formatted()[0][0]} discounted"
    return [
        {"name": name, "label": label, "value": "" if value is None else repr(value), "text": text, "remark": share}
        for (name, label), value, text, share in zip(labels.items(), values, texts, shares, strict=True)
    ]


def _warnings(report: Report) -> list[Note]:
    """The notes that are not routine, the gravest first."""
    refusals = sum(segment.status == "refused" for segment in report)
    found = [*report._own_notes, *report.notes[len(report._own_notes) + refusals :]]
    found = sorted((n for n in found if n.code not in ROUTINE), key=lambda n: (*_GRAVEST, n.code).index(n.code))
    return _plain(found)


def _plain(notes: Iterable[Note]) -> list[Note]:
    """Without the advice on options, which a reader of the page cannot follow."""
    kept = (note for note in notes if note.code != "no-segment")
    return [Note(note.code, _ADVICE.sub(".", note.message)) for note in kept]


def _largest(summary: Table, report: Report) -> Table:
    at = {line.key["line"]: at for at, line in enumerate(report)}
    rows = [at[line.name] for line in sorted(report._answered, key=lambda line: -abs(line.fit.reserve))[:_LARGEST]]
    rows += [-1] * (report.portfolio is not None)
    columns = [replace(c, values=[c.values[row] for row in rows]) for c in summary.columns if c.name != "status"]
    return Table("The largest reserves; every line is listed at the end", columns)


def _headline(report: Report) -> tuple[str, dict[str, float | None]]:
    """Where the lines hold their own totals, the largest of those stands in for the sum."""
    if sums := [line for line in report._answered if line.name in report._sums]:
        top = max(sums, key=lambda line: line.fit.ultimate)
        return f"{top.name}, the largest line that is a sum of others", top._figures
    return "", report.headline


def _about(line: LineReport) -> str:
    method = line._judgement.method.capitalize().replace("Chain-", "Chain ").replace("Eclrm", "ECLRM")
    return f"{method} on {line._basis}; {line._data._description('').removeprefix(f'line={line.name}: ')}"


def page(report: Report) -> str:
    environment = Environment(
        loader=PackageLoader("runoff.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.finalize = lambda value: printable(value) if type(value) is str else value
    # Matplotlib escapes the text in its SVG.
    environment.filters["svg"] = lambda chart: Markup(chart.svg())
    margin = "Market value margin" if report._study.capital.regime == "sst" else "Risk margin"
    warnings, (scope, headline) = _warnings(report), _headline(report)
    summary, is_long = report._tables()[0], len(report) > _MOST_IN_FRONT
    # A line without a positive reserve falls back on the normal law, so the largest speaks for the report.
    capitals = [line.capital for line in report._answered if line.capital]
    capital = max(capitals, key=lambda own: own.discounted_reserve, default=None)
    return environment.get_template("report.html").render(
        title=report.title,
        subtitle=report._heading().removeprefix(f"{report.title}: "),
        unit=report._study.unit,
        scope=scope,
        cards=cards(headline, margin) if headline["reserve"] is not None else [],
        conventions=capital._statement() if capital else "",
        summary=_largest(summary, report)
        if is_long
        else summary
        if len(report) > 1 or "calibrated_var" in headline
        else None,
        all_lines=summary if is_long else None,
        warnings=warnings[:_MOST_WARNINGS],
        more_warnings=warnings[_MOST_WARNINGS:],
        refused=[(line.key["line"], line.notes[0]) for line in report if not isinstance(line, LineReport)],
        left_out=_plain(note for note in report.notes if note.code == "left-out"),
        lines=[
            {
                "name": line.name,
                "about": _about(line),
                "cards": cards(line._figures, margin) if len(report._answered) > 1 else [],
                "sections": list(line_sections(line)),
                "notes": _plain(line.notes),
            }
            for line in report._answered
            if line.detailed
        ],
        portfolio=list(portfolio_sections(report.portfolio, report.total)) if report.portfolio else [],
        notes=_plain(note for note in report._own_notes if note.code != "left-out"),
        record=report._record,
    )

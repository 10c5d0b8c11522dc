"""The Risk and Total tabs, and the slow parts that follow them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from runoff.core.notes import Refusal, warnings_in
from runoff.core.results import Shown
from runoff.report.sections import Section, charts_of, tables_of
from runoff.study.cautions import breaches
from runoff.study.line import LineReport
from runoff.study.work import WorkedStudy
from runoff.workbench.values import number
from runoff.workbench.views.place import Place


def risk_view(line: LineReport, place: Place) -> dict[str, Any]:
    fit, capital, fault = line.fit, line.capital, ""
    try:
        start, end = (
            number(text) * fit.periods_per_year if text.strip() else None for text in (place.start, place.end)
        )
        risk = fit.risk(start or 0, end)
    except Refusal:
        risk, fault = fit.risk(), "Give years from 0 on, the earlier first."
    table = risk.exhibit.table("horizon")
    return {
        "horizon": [(column.heading, texts[0]) for column, texts in zip(table.columns, table.formatted(), strict=True)],
        "fault": fault,
        "sections": [
            Section("Run-off", "", charts_of(fit, "run-off", "horizons"), tables_of(fit, "run_off", "premium")),
            Section(
                "Capital and margins", "", charts_of(capital, "capital"), tables_of(capital, "margins", "comparison")
            ),
        ],
    }


def total_view(work: WorkedStudy, summary: Shown) -> dict[str, Any]:
    return {
        "since": work.study.options.get("since", ""),
        "gross_and_net": ", ".join(mark for key in ("gross", "net") for mark in _marks(work, key)),
        "may_be_net": len(work) > 1 and work.headline["reserve"] is None,
        "capital": work.study.capital.options,
        "sections": [Section("", tables=tables_of(summary, "summary", "model_error"))],
    }


def _marks(work: WorkedStudy, key: str) -> list[str]:
    given = work.study.capital.options.get(key) or []
    return list(map(str, given if isinstance(given, list) else [given]))


def _methods(line: LineReport) -> list[Section]:
    booked = line.booked
    tables = [booked.exhibit.table("methods"), *tables_of(booked, "ultimates_on_paid", "ultimates_on_incurred")]
    return [Section("The methods side by side", "", charts_of(booked, "methods"), tables)]


def _distribution(line: LineReport) -> list[Section]:
    found, law = line.emergence, line.quantiles
    text = f"{found.draws.description}." if found else "There is nothing to simulate."
    charts = [*charts_of(found and found.draws, "distribution"), *charts_of(law, "quantiles")]
    return [Section("Distribution of the loss", text, charts, tables_of(law, "quantiles"))]


def _tests(line: LineReport) -> list[Section]:
    checked, tested = line.check, line.backtest
    notes = [*(checked.findings if checked else ()), *(breaches(tested) if tested else ())]
    charts = [*charts_of(checked, "calendar"), *charts_of(tested, "percentiles")]
    return [
        Section(
            "Assumptions and back-test",
            "" if warnings_in(notes) else "No test objects.",
            charts,
            notes=warnings_in(notes),
        )
    ]


LATER: dict[str, Callable[[LineReport], list[Section]]] = {
    "methods": _methods,
    "distribution": _distribution,
    "tests": _tests,
}

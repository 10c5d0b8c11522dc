"""The Risk and Total tabs, and the slow parts that follow them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from runoff.capital.standard import segment_number, segment_row
from runoff.core.charts import Chart, Plot
from runoff.core.notes import Refusal, warnings_in
from runoff.core.results import Shown
from runoff.core.tables import Table
from runoff.report.sections import Section, charts_of, tables_of
from runoff.study.line import LineReport
from runoff.study.work import WorkedStudy
from runoff.triangle.claims import BASES
from runoff.workbench.desk import Values
from runoff.workbench.values import in_force, number
from runoff.workbench.views.names import method_title
from runoff.workbench.views.place import Place

_SEGMENTS = range(1, 13)


def risk_view(values: Values, line: LineReport, place: Place) -> dict[str, Any]:
    fit, capital, fault = line.fit, line.capital, ""
    try:
        start, end = (
            number(text) * fit.periods_per_year if text.strip() else None for text in (place.start, place.end)
        )
        risk = fit.risk(start or 0, end)
    except Refusal:
        risk, fault = fit.risk(), "Give years from 0 on, the earlier first."
    table = risk.exhibit.table("horizon")
    own = {key: in_force(values, line.name, key) for key in ("segment", "quota_share", "expenses", "exposure")}
    return {
        "own": own | {"segment": segment_number(given) if isinstance(given := own["segment"], int | str) else ""},
        "segments": [("", "None"), *((at, f"{at}. {segment_row(at)['name'].capitalize()}") for at in _SEGMENTS)],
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
        "gross_and_net": ", ".join(mark for key in ("gross", "net") for mark in _marks(work, key)),
        "may_be_net": len(work) > 1 and work.headline["reserve"] is None,
        "capital": work.study.capital.options,
        "sections": [Section("", tables=tables_of(summary, "summary", "held", "model_error"))],
    }


def _marks(work: WorkedStudy, key: str) -> list[str]:
    given = work.study.capital.options.get(key) or []
    return list(map(str, given if isinstance(given, list) else [given]))


def _methods(line: LineReport) -> list[Section]:
    booked = line.booked
    tables = [booked.exhibit.table("methods"), *tables_of(booked, "ultimates_on_paid", "ultimates_on_incurred")]
    charts = [partial(_with_titles, build) for build in charts_of(booked, "methods")]
    return [Section("The methods side by side", "", charts, list(map(_titled, tables)))]


def _with_titles(build: Callable[[], Chart]) -> Chart:
    chart = build()
    assert isinstance(chart, Plot)
    return replace(chart, series=[replace(one, name=method_title(one.name)) for one in chart.series])


def _titled(table: Table) -> Table:
    columns = [
        replace(column, values=list(map(method_title, column.values)))
        if column.name == "method"
        else replace(column, heading=method_title(column.heading))
        for column in table.columns
    ]
    return replace(table, columns=columns)


def _distribution(line: LineReport) -> list[Section]:
    found, law = line.emergence, line.quantiles
    text = f"{found.draws.description}." if found else "There is nothing to simulate."
    charts = [*charts_of(found and found.draws, "distribution"), *charts_of(law, "quantiles")]
    notes = [note for note in warnings_in(found.notes if found else ()) if note not in line.notes]
    return [Section("Distribution of the loss", text, charts, tables_of(law, "quantiles"), notes=notes)]


def _tests(line: LineReport) -> list[Section]:
    checked, tested = line.check, line.backtest
    charts = [*charts_of(checked, "calendar"), *charts_of(tested, "percentiles")]
    return [Section("Assumptions and back-test", "", charts, tables_of(checked, "tests"))]


def _triangles(line: LineReport) -> list[Section]:
    sides = {side: getattr(line.forecast.claims, side) for side in BASES}
    tables = [
        replace(table, title=f"{side.title()}. {table.title}")
        for side, triangle in sides.items()
        for table in tables_of(triangle, "cells")
    ]
    routine = [note for note in line.notes if note.level == "info"]
    return [Section(f"{line.name}, as it was read", tables=tables), Section("Routine notes", notes=routine)]


LATER: dict[str, Callable[[LineReport], list[Section]]] = {
    "methods": _methods,
    "distribution": _distribution,
    "tests": _tests,
    "triangles": _triangles,
}

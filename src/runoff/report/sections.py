"""The order and wording of the report's sections."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from runoff.capital.result import assessment_of
from runoff.capital.tables import statement
from runoff.core.charts import Chart
from runoff.core.notes import Note
from runoff.core.results import Shown
from runoff.core.tables import Column, Table
from runoff.study.line import LineReport
from runoff.study.model_error import SideBySide
from runoff.study.total import projected
from runoff.study.work import Together
from runoff.validation.quantiles import calibrated_capital_table

_MOST_IN_A_MATRIX = 6
_DISCLOSURES = ("gross_claims_development", "claims_development", "sensitivities")


@dataclass(frozen=True)
class Section:
    """`workings` go into the workbook only."""

    title: str
    text: str = ""
    charts: Sequence[Callable[[], Chart]] = ()
    tables: Sequence[Table] = ()
    workings: Sequence[Table] = ()
    notes: Sequence[Note] = ()


def charts_of(result: Shown | None, *names: str) -> list[Callable[[], Chart]]:
    found = {} if result is None else result.exhibit.charts()
    return [found[name] for name in names if name in found]


def tables_of(result: Shown | None, *names: str) -> list[Table]:
    found = {} if result is None else result.exhibit.tables
    return [found[name] for name in names if name in found]


def _others(result: Shown | None, *names: str) -> list[Table]:
    return [] if result is None else [table for name, table in result.exhibit.tables.items() if name not in names]


def _exclusions(line: LineReport) -> list[Table]:
    what, reasons = zip(*line.exclusions, strict=True) if line.exclusions else ((), ())
    columns = [Column("excluded", "Excluded", what, "text"), Column("reason", "Reason", reasons, "text")]
    return [Table("Exclusions", columns)] * bool(what)


def line_sections(line: LineReport) -> Iterator[Section]:
    fit, capital, data = line.fit, line.capital, projected(line)
    pictures = charts_of(line.booked, "development", "link-ratios") or charts_of(data, "development", "link-ratios")
    shown, workings = (
        [*tables_of(fit, "summary"), *_exclusions(line)],
        [*_others(data), *tables_of(line.forecast, "steps")],
    )
    yield Section("Reserve", line.comment, pictures, shown, workings)
    booked, reasons = line.booked, line.reasons
    columns = [
        Column("choice", "Choice", list(reasons), "text"),
        Column("reason", "Reason", list(reasons.values()), "text"),
    ]
    factors = [table for name, table in booked.exhibit.tables.items() if name.startswith(("paid_", "incurred_"))]
    yield Section(
        "Selection",
        "Each method that the data allow, fitted with the same choices. The reserve above takes only those selected.",
        charts_of(booked, "methods", *(name for name in booked.exhibit.charts() if name.startswith("curve_"))),
        [
            *tables_of(
                booked,
                "booked",
                "weights",
                "signals",
                *(name for name in booked.exhibit.tables if name.startswith("parameters_")),
            ),
            *[Table("Reasons", columns)] * bool(reasons),
            booked.exhibit.table("methods"),
        ],
        [*factors, *tables_of(booked, "ultimates_on_paid", "ultimates_on_incurred", "recommendation")],
    )
    if fit.periods:
        yield Section(
            "Run-off",
            "The standard error is the standard deviation of the change in the estimated ultimate between two dates.",
            [*charts_of(line.booked, "flows"), *charts_of(fit, "run-off", "horizons"), *charts_of(capital, "capital")],
            tables_of(fit, "run_off", "premium"),
        )
    if capital is not None:
        names = ("gross_and_net", "margins", "comparison", "incurred_claims", "remaining_coverage", *_DISCLOSURES)
        shown = tables_of(capital, *names)
        if line.quantiles is not None:
            shown += [calibrated_capital_table(line.quantiles, capital), *_others(line.quantiles)]
        workings = [*capital.exhibit.workings.values(), *_others(capital, "headline", *names)]
        yield Section("Capital and margins", statement(assessment_of(capital)), (), shown, workings)
    if (found := line.emergence) is not None:
        pictures = [*charts_of(found.draws, "distribution"), *charts_of(found, "ratios")]
        yield Section(
            "Loss distribution", f"{found.draws.description}.", pictures, (), [*_others(found.draws), *_others(found)]
        )
    if (both := line.munich) is not None and both.status == "ok":
        text = "A cross-check by Munich chain ladder, without a tail. The reserve above does not use it."
        notes = [
            Note(note.code, note.finding, level=note.level)
            for note in both.notes
            if note not in line.notes and note.code not in ("error-scope", "sigma-rule")
        ]
        pictures = charts_of(both, "ratios", "gap", "residuals")
        yield Section("Paid and incurred", text, pictures, tables_of(both, "gap"), _others(both, "gap"), notes)
    checked, tested = line.check, line.backtest
    if checked or tested:
        yield Section(
            "Assumptions and back-test",
            "The back-test refits this method, with every choice, at past valuations." if tested else "",
            [*charts_of(checked, "calendar"), *charts_of(tested, "percentiles")],
            [*tables_of(checked, "tests"), *tables_of(tested, "scores")],
            [*_others(checked, "tests"), *_others(tested, "scores")],
            [note for note in tested.notes if note.code == "tail-not-tested"] if tested else (),
        )


def portfolio_sections(together: Together, model_error: SideBySide | None) -> Iterator[Section]:
    if (portfolio := together.portfolio) is None:
        return
    large = ("one_year_correlation", "ultimate_correlation") * (len(portfolio.lines) > _MOST_IN_A_MATRIX)
    titles = {"summary": "Portfolio by origin", "run_off": "Portfolio run-off"}
    yield Section(
        "Correlations",
        "From the lines' link ratios. A line's part is its covariance with the total, over the total standard error.",
        charts_of(portfolio, "correlation", "allocation"),
        _others(portfolio, "overview", *titles, *large),
        [
            *tables_of(portfolio, *large),
            *(replace(t, title=title) for n, title in titles.items() for t in tables_of(portfolio, n)),
        ],
    )
    if (total := together.capital) is not None:
        rest = [
            replace(table, title=f"Total {_in_a_sentence(table.title)}")
            for table in _others(total, "allocation", "correlations")
        ]
        yield Section("Allocation of capital", "", (), [*tables_of(total, "allocation"), *rest])
    if model_error is not None:
        text = "The calibrated laws of the lines, added up with the correlation that real insurers showed."
        yield Section("The total with model error", text, (), _others(model_error.total))


def _in_a_sentence(title: str) -> str:
    return title if title[:2].isupper() else title[0].lower() + title[1:]

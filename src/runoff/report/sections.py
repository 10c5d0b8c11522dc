"""The order and wording of the report's sections."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from runoff.capital.aggregate import Aggregate
from runoff.core.notes import Note
from runoff.core.results import Shown
from runoff.core.tables import Column, Table
from runoff.methods.linear.result import Portfolio
from runoff.report.analysis import LineReport
from runoff.report.charts import Chart
from runoff.report.plots import charts


@dataclass(frozen=True)
class Section:
    """`workings` go into the workbook only."""

    title: str
    text: str = ""
    charts: Sequence[Chart] = ()
    tables: Sequence[Table] = ()
    workings: Sequence[Table] = ()
    notes: Sequence[Note] = ()


def _charts(result: Shown | None, *names: str) -> list[Chart]:
    found = charts(result) if result else {}
    return [found[name] for name in names if name in found]


def _judgement_table(line: LineReport) -> list[Table]:
    exclusions = line._judgement.exclude
    what = [f"{kind} {value}" for e in exclusions for kind, value in e.given("cell", "origin", "diagonal").items()]
    columns = [
        Column("excluded", "Excluded", what, "text"),
        Column("reason", "Reason", [e.reason for e in exclusions], "text"),
    ]
    return [Table("Exclusions", columns)] if exclusions else []


def line_sections(line: LineReport) -> Iterator[Section]:
    fit, ladder, capital = line.fit, line._ladder, line.capital
    steps = [part._steps_table() for part in (ladder or fit,) if hasattr(part, "_steps_table")]
    yield Section(
        "Reserve",
        line._judgement.comment,
        _charts(ladder or line._data, "development", "link-ratios"),
        [fit._summary_table(), *_judgement_table(line)],
        [*line._data._tables(), *steps],
    )
    if fit.periods:
        yield Section(
            "Run-off",
            "The error is the standard deviation of the change in the estimated ultimate between two dates.",
            [*_charts(ladder, "flows"), *_charts(fit, "run-off", "horizons"), *_charts(capital, "capital")],
            [fit._run_off_table("year"), *([fit._premium_table()] if fit.next_origins else [])],
        )
    if capital is not None:
        shown = [
            capital._margin_table(),
            capital._comparison_table(),
            *(a.table() for a in capital._adjustments.values()),
        ]
        if line.quantiles is not None:
            shown += [line.quantiles._capital_table(capital), *line.quantiles._tables()]
        rest = [table for table in capital._tables()[1:] if table.title not in {other.title for other in shown}]
        yield Section("Capital and margins", capital._statement(), (), shown, [capital._cash_table(), *rest])
    if (found := line._emergence) is not None:
        loss, *rest = found.draws._tables()
        pictures = [*_charts(found.draws, "distribution"), *_charts(found, "ratios")]
        text = found.draws._heading().removeprefix(f"line={line.name}: ")
        yield Section("Loss distribution", f"{text}.", pictures, (), [loss, *rest, *found._tables()])
    if (paired := line._munich) is not None and paired.status == "ok":
        gap, *rest = paired._tables()
        text = "A cross-check by Munich chain ladder, without a tail. The reserve above does not use it."
        notes = [
            note for note in paired.notes if note not in line.notes and note.code not in ("error-scope", "sigma-rule")
        ]
        yield Section("Paid and incurred", text, _charts(paired, "ratios", "gap", "residuals"), [gap], rest, notes)
    checked, tested = line._check, line._backtest
    if checked or tested:
        yield Section(
            "Assumptions and back-test",
            "The back-test refits at past valuations, without a tail or selected factors." if tested else "",
            [*_charts(checked, "calendar"), *_charts(tested, "percentiles")],
            [*([checked._test_table()] if checked else []), *([tested._score_table] if tested else [])],
            [*(checked._tables()[1:] if checked else ()), *(tested._tables()[:-1] if tested else ())],
        )


def portfolio_sections(portfolio: Portfolio, total: Aggregate | None) -> Iterator[Section]:
    _, summary, run_off, *dependence = portfolio._tables()
    yield Section(
        "Correlations",
        "Estimated from the lines' link ratios. A line's part is its covariance with the total, over the total error.",
        _charts(portfolio, "correlation", "allocation"),
        [table for table in dependence if "correlation" not in table.title or len(portfolio.lines) <= 6],
        [
            *(table for table in dependence if "correlation" in table.title and len(portfolio.lines) > 6),
            replace(summary, title="Portfolio by origin"),
            replace(run_off, title="Portfolio run-off"),
        ],
    )
    if total is not None:
        allocation, *rest = total._tables()
        yield Section(
            "Allocation of capital",
            "",
            (),
            [
                allocation,
                *(replace(t, title=f"Total {t.title[0].lower()}{t.title[1:]}".replace("iFRS", "IFRS")) for t in rest),
            ],
        )

"""The tables, JSON fields and charts that every forecast has."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.arrays import Floats, ratio, sum_from
from runoff.core.charts import Chart, Charts, HeatMap, plot_of
from runoff.core.notes import NotAvailable, OptionError
from runoff.core.results import Tables
from runoff.core.tables import Column, quadrangle
from runoff.core.tables import Table as Table
from runoff.methods.horizons import RISK_HEADINGS, Origins, Variances, standard_error
from runoff.methods.next_year import NextYear

if TYPE_CHECKING:
    from runoff.methods.forecast import Forecast

TOTALS = {
    "latest": "Latest",
    "ultimate": "Ultimate",
    "reserve": "Ultimate less latest",
    "one_year_se": "One-year se",
    "ultimate_se": "Ultimate se",
    "unpaid": "Unpaid",
}
_MOST_YEARS = 20


def se_between(fit: Forecast, start: int, end: int | None, origins: Origins = None) -> float | None:
    """None for a horizon that the method cannot answer, too."""
    try:
        return fit.risk(start, end, origins=origins).se
    except NotAvailable:
        return None


def flow_name(fit: Forecast) -> str:
    return "Cash flow" if fit.pays else "Emergence"


def headings(fits: Sequence[Forecast], reserve: Any, unpaid: Any) -> dict[str, str]:
    """Each figure by what it is, for all of these forecasts."""
    pays = {fit.pays for fit in fits if fit.status == "ok"} or {True}
    named = {"latest": "Incurred", "reserve": "IBNR"} if pays == {False} else {}
    if pays == {True}:
        is_unpaid = np.array_equal(np.array(reserve, float), np.array(unpaid, float), equal_nan=True)
        named = {"latest": "Paid", "reserve": "Unpaid" if is_unpaid else "Ultimate less paid"}
    return TOTALS | named | {"remaining_coverage": "Remaining coverage"}


def totals_of(fit: Forecast, errors: Sequence[float | None] = ()) -> dict[str, float | None]:
    errors = errors or (se_between(fit, 0, fit.periods_per_year), se_between(fit, 0, None))
    totals = dict(zip(TOTALS, (fit.latest, fit.ultimate, fit.reserve, *errors, fit.unpaid), strict=True))
    coverage = fit.balance.remaining_coverage
    return totals | ({"remaining_coverage": float(coverage.sum())} if coverage.any() else {})


def summary_table(fit: Forecast, origin_variances: Callable[[int, int], Variances]) -> Table:
    def errors(end: int) -> Any:
        try:
            return origin_variances(0, end).se
        except NotAvailable:
            return [None] * len(fit.origins)

    by_origin = *fit.amounts, errors(min(fit.periods_per_year, fit.periods)), errors(fit.periods), *fit.balance
    named = headings([fit], fit.amounts.reserve, fit.balance.unpaid)
    columns = [
        Column(name, named[name], [*values, total])
        for values, (name, total) in zip(by_origin, totals_of(fit).items(), strict=False)
    ]
    origins = Column("origin", "Origin", [*fit.origins, "Total"], "text")
    return Table(f"{'Reserve' if fit.pays else 'IBNR'} and standard error of prediction (se)", [origins, *columns])


def origin_risk_table(fit: Forecast, cash_flow: Floats, variances: Variances) -> Table:
    figures = cash_flow, variances.se, *map(standard_error, variances)
    columns = [Column(name, heading, own) for (name, heading), own in zip(RISK_HEADINGS.items(), figures, strict=True)]
    return Table("", [Column("origin", "Origin", fit.origins, "text"), *columns])


def cash_flow_table(fit: Forecast) -> Table:
    periods = range(1, fit.schedule.shape[1] + 1)
    return quadrangle("Cash flows by future period", fit.origins + fit.next_origins, periods, fit.schedule)


def run_off_table(fit: Forecast, by: str = "period", origins: Origins = None) -> Table:
    stride = fit.periods_per_year if by == "year" else 1
    starts = range(0, fit.periods if origins is None else int(fit.risk(origins=origins).end), stride)
    try:
        risks = [fit.risk(k, k + stride, origins=origins) for k in starts]
        cash_flow, se = np.array([r.cash_flow for r in risks]), np.array([r.se for r in risks], dtype=float)
    except NotAvailable:
        if origins is not None:
            raise
        cash_flow = np.add.reduceat(fit.schedule[: len(fit.origins)].sum(axis=0), starts)
        se = np.full(len(starts), np.nan)
    reserve = sum_from(cash_flow)
    columns = [
        Column(by, by.title(), range(1, len(starts) + 1), "count"),
        Column("reserve", "Opening reserve" if fit.pays else "Opening IBNR", reserve),
        Column("cash_flow", flow_name(fit), cash_flow),
        Column("se", "Standard error", se),
        Column("se_share", "CoV", ratio(se, reserve.clip(min=0), np.nan), "percent"),
    ]
    return Table(f"Run-off of {'reserve' if fit.pays else 'IBNR'} and risk", columns)


def premium_table(fit: Forecast) -> Table:
    if not fit.next_origins:
        raise OptionError("no-premium", "Premium risk needs a premium: name its column by <<premium>>.")
    views = {"premium": fit.next_origins, "reserve": fit.origins, "combined": fit.origins + fit.next_origins}
    lifetime = [fit.risk(origins=origins) for origins in views.values()]
    columns = [
        Column("risk", "Risk", list(views), "code"),
        Column("cash_flow", "To be paid" if fit.pays else "To emerge", [risk.cash_flow for risk in lifetime]),
        Column("one_year_se", "One-year se", [se_between(fit, 0, fit.periods_per_year, own) for own in views.values()]),
        Column("ultimate_se", "Ultimate se", [risk.se for risk in lifetime]),
    ]
    return Table("Next year's business" if fit.capability(NextYear) else "Remaining coverage", columns)


def _to_date(fit: Forecast) -> Forecast | None:
    """Where the forecast is for whole origins, and some have not ended."""
    if not fit.balance.remaining_coverage.any() or (found := fit.to_date()) is fit:
        return None
    return found


def summary_of(fit: Forecast) -> Table:
    """With every column, and without working out the other tables."""
    return fit._summary_table()


def summary_tables(fit: Forecast, summary: Table) -> Tables:
    """Where origins have not ended, what is unpaid has a table of its own, with its own standard errors."""
    if not (found := _to_date(fit)):
        return {"summary": summary.distinct()}
    own = [column for column in summary_of(found).distinct().columns if column.name not in ("latest", "ultimate")]
    whole = [column for column in summary.columns if column.name not in ("unpaid", "remaining_coverage")]
    return {"summary": replace(summary, columns=whole), "to_date": Table("The accidents to date", own)}


def future_tables(fit: Forecast) -> Tables:
    tables = {"run_off": run_off_table(fit, "year")} if fit.periods else {}
    if found := _to_date(fit):
        tables["to_date_run_off"] = replace(run_off_table(found, "year"), title="Run-off of the accidents to date")
    return tables | ({"premium": premium_table(fit)} if fit.next_origins else {})


def summary_fields(summary: Table) -> dict[str, Any]:
    *origins, total = summary.records()
    del total["origin"]
    return {"origins": origins, "total": total}


def forecast_fields(fit: Forecast, summary: Table) -> dict[str, Any]:
    fields = {"periods_per_year": fit.periods_per_year, **summary_fields(summary)}
    fields["run_off"] = run_off_table(fit).records()
    if fit.periods_per_year > 1:
        fields["run_off_by_year"] = run_off_table(fit, "year").records()
    fields["horizon"] = fit.risk().to_dict()
    if found := _to_date(fit):
        own = summary_fields(summary_of(found))
        fields["to_date"] = {**own, "run_off": run_off_table(found).records()}
    if fit.next_origins:
        risks = {f"{name}_risk": row for name, row in premium_table(fit).keyed().items()}
        fields["next_year"] = {"origins": list(fit.next_origins), **risks}
    return fields


def future_charts(fit: Forecast) -> Charts:
    def run_off() -> Chart:
        table = run_off_table(fit, "year")
        shares = {
            name: ratio(table.column(column), table.column(column)[0], np.nan)
            for name, column in (("Reserve" if fit.pays else "IBNR", "reserve"), ("One-year standard error", "se"))
        }
        caption = "Future year; shares of the first year's figure"
        return plot_of(table.title, "line", table.column("year"), shares, caption, "percent")

    def horizons() -> Chart:
        year = fit.periods_per_year
        years = min(-(-fit.periods // year), _MOST_YEARS)
        errors = np.full((years, years), np.nan)
        for start, end in zip(*np.triu_indices(years), strict=True):
            errors[start, end] = se_between(fit, int(start) * year, int(end + 1) * year)
        title, captions = "Standard error between two dates", {"caption": "To year l", "row_caption": "From year k"}
        return HeatMap(title, range(years), range(1, years + 1), errors, errors, "money", struck=None, **captions)

    return {"run-off": run_off, "horizons": horizons} if fit.periods else {}

"""The charts of each kind of result. `plot()` and the report both come here."""

from __future__ import annotations

from functools import partial, singledispatch
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from runoff.capital.result import Capital
from runoff.core.arrays import ratio
from runoff.core.notes import NotAvailable, OptionError, listed
from runoff.core.results import Shown
from runoff.core.tables import Table
from runoff.methods.chain_ladder.continuous import ContinuousLaw
from runoff.methods.chain_ladder.pattern import Pattern
from runoff.methods.chain_ladder.result import ChainLadder
from runoff.methods.forecast import Projection
from runoff.methods.linear.result import Portfolio
from runoff.methods.munich.result import Munich
from runoff.report import charts as draw
from runoff.report.charts import GREY, NAVY, ORANGE, Chart
from runoff.simulation.draws import Draws
from runoff.simulation.emergence import Emergence
from runoff.triangle.triangle import Triangle
from runoff.validation.check import Check
from runoff.validation.quantiles import Quantiles
from runoff.validation.scores import Backtest

Charts = dict[str, Chart]

_MOST_YEARS, _MOST_BARS = 20, 30


def plot(result: Shown, kind: str | None, ax: Axes | None) -> Axes:
    found = charts(result)
    if not found:
        raise NotAvailable("no-plot", "This result has no figures to plot.")
    if kind is not None and kind not in found:
        raise OptionError("bad-option", f"This result's plots are {listed(found, 12)}, not {kind}.")
    return found[kind or next(iter(found))].on(ax)


@singledispatch
def charts(result: Shown) -> Charts:
    """By name, the main one first. Without charts of its own, a result shows its first table."""
    return _of_table(result._tables()[0]) if result._tables() else {}


def _of_table(table: Table) -> Charts:
    figures = [column for column in table.columns[table.labels :] if not column.is_text and column.kind != "count"]
    if not figures:
        return {}
    labels = [" / ".join(map(str, row)) for row in zip(*(c.values for c in table.columns[: table.labels]), strict=True)]
    series = {c.heading: c.values[:_MOST_BARS] for c in figures[:3] if c.kind == figures[0].kind}
    kind = figures[0].kind if figures[0].kind in ("money", "percent") else "plain"
    first = f"The first {_MOST_BARS}" * (len(labels) > _MOST_BARS)
    return {
        "table": Chart(
            table.title or figures[0].heading,
            lambda ax: draw.bars(ax, labels[:_MOST_BARS] or [""], series, first, kind),
        )
    }


def _column(table: Table, name: str) -> Any:
    return next(column.values for column in table.columns if column.name == name)


def _link_ratios(ax: Axes, data: Triangle, used: Any = None) -> None:
    ratios = ratio(data.cells[:, 1:], data.cells[:, :-1], np.nan)
    filled = np.where(np.isnan(ratios).all(axis=0), 0.0, ratios)
    shades = ratio(ratios - np.nanmedian(filled, axis=0), np.nanstd(filled, axis=0)).clip(-2.5, 2.5) + 0 * ratios
    draw.heat_map(
        ax,
        data.origins,
        data.axes.step_names(),
        shades,
        lambda i, j: f"{ratios[i, j]:.{2 if ratios[i, j] > 9.9 else 3}f}",
        signed=True,
    )
    left_out = np.argwhere(~np.isnan(ratios) & ~used) if used is not None else np.empty((0, 2))
    if len(left_out):
        ax.hlines(left_out[:, 0] + 0.5, left_out[:, 1] + 0.08, left_out[:, 1] + 0.92, color="#b3261e", linewidth=1.3)
    ax.set_xlabel(
        "Orange is high for its step, blue low" + "; struck out in red: excluded" * bool(len(left_out)),
        fontsize=8,
        color="#55606c",
    )


@charts.register
def _(data: Triangle) -> Charts:
    found = {"development": Chart("Development", lambda ax: draw.curves(ax, data.ages, data.cells, None))}
    return found | (
        {"link-ratios": Chart("Link ratios", partial(_link_ratios, data=data))} if len(data.ages) > 1 else {}
    )


def _flows(ax: Axes, steps: list[str], cash_flow: Any, risk_flow: Any) -> None:
    shares = {"Cash flow": ratio(cash_flow, np.abs(cash_flow).sum()), "Risk flow": ratio(risk_flow, np.sum(risk_flow))}
    draw.bars(ax, steps, shares, "Step; shares of what follows the first column", "percent")


@charts.register
def _(pattern: Pattern) -> Charts:
    steps = [str(step + 1) for step in range(len(pattern.risk_flow))]
    return {
        "flows": Chart(
            "Cash flow and risk flow", lambda ax: _flows(ax, steps, pattern.cash_flow[1:], pattern.risk_flow)
        )
    }


def _run_off(ax: Axes, fit: Projection) -> None:
    table = fit._run_off_table("year")
    shares = {
        name: ratio(values := np.array(_column(table, column)), values[0], np.nan)
        for name, column in (("Reserve", "reserve"), ("One-year error", "se"))
    }
    draw.lines(ax, list(_column(table, "year")), shares, "Future year; shares of the first year's figure", "percent")


def _horizons(ax: Axes, fit: Projection) -> None:
    year = fit.periods_per_year
    years = min(-(-fit.periods // year), _MOST_YEARS)
    errors = np.full((years, years), np.nan)
    for start, end in zip(*np.triu_indices(years), strict=True):
        errors[start, end] = fit.risk(int(start) * year, int(end + 1) * year).se
    draw.heat_map(
        ax, range(years), range(1, years + 1), errors, lambda k, end: draw.short_amount(errors[k, end]), signed=False
    )
    ax.set_xlabel("To year l", fontsize=8, color="#55606c")
    ax.set_ylabel("From year k", fontsize=8, color="#55606c")


@charts.register
def _projection(fit: Projection) -> Charts:
    if not fit.periods:
        return _of_table(fit._summary_table())
    return {
        "run-off": Chart("Run-off of reserve and risk", partial(_run_off, fit=fit)),
        "horizons": Chart("Prediction error between two dates", partial(_horizons, fit=fit)),
    }


@charts.register
def _(fit: ChainLadder) -> Charts:
    data, steps = fit.triangle, fit._steps_table()
    found = {
        "development": Chart(
            "Development", lambda ax: draw.curves(ax, data.ages, data.cells, fit.completed().to_numpy()[:, :-1])
        )
    }
    if len(data.ages) > 1:
        found["link-ratios"] = Chart(
            "Link ratios", partial(_link_ratios, data=data, used=fit._batch.chosen.used[fit._index])
        )
        found["flows"] = Chart(
            "Cash flow and risk flow",
            lambda ax: _flows(ax, *(_column(steps, n) for n in ("step", "cash_flow", "risk_flow"))),
        )
    return found | _projection(fit)


@charts.register
def _(fit: Portfolio) -> Charts:
    fit = fit.without_refused()

    def correlation(ax: Axes) -> None:
        matrix = fit.correlation(0, fit.periods_per_year).to_numpy()
        draw.heat_map(ax, fit._names, fit._names, matrix, lambda a, b: f"{matrix[a, b]:z.2f}", signed=True)

    def allocation(ax: Axes) -> None:
        table = fit.allocation(0, fit.periods_per_year)[:-1]
        draw.bars(
            ax, fit._names, {"Stand-alone": table.stand_alone_se, "Its part of the total": table.allocated_se}, ""
        )

    return {
        "correlation": Chart("One-year correlation", correlation),
        "allocation": Chart("One-year error by line", allocation),
        **_projection(fit),
    }


@charts.register
def _(fit: Munich) -> Charts:
    axes, cells = fit._batch.stack.axes, fit._batch.cells[:, fit._index]

    def gap(ax: Axes) -> None:
        table = fit.summary()[:-1]
        draw.lines(ax, axes.origins, {"Munich": table.ratio, "Separate": table.separate_ratio}, "Origin", "percent")

    def quadrangle(ax: Axes) -> None:
        draw.curves(ax, axes.ages, ratio(cells[0], cells[1], np.nan), fit.paid_to_incurred().to_numpy(), "percent")

    def residuals(ax: Axes) -> None:
        for side, colour in ((fit.paid, NAVY), (fit.incurred, ORANGE)):
            pairs = side.residuals()
            ax.scatter(
                pairs.ratio_residual,
                pairs.step_residual,
                s=12,
                color=colour,
                alpha=0.7,
                linewidths=0,
                rasterized=len(pairs) > 900,
            )
            ax.axline(
                (0, 0),
                slope=side.lambda_,
                color=colour,
                linewidth=1.2,
                label=f"{side._name}: lambda {side.lambda_:.2f}",
            )
        draw.frame(ax, "Residual of the preceding ratio, against that of the step", "plain")
        draw.legend(ax)

    return {
        "gap": Chart("Ultimate paid over incurred", gap),
        "ratios": Chart("Paid over incurred, with Munich projections", quadrangle),
        "residuals": Chart("Munich residuals", residuals),
    }


@charts.register
def _(draws: Draws) -> Charts:
    def distribution(ax: Axes) -> None:
        samples = {name: draws.loss(name) for name in list(draws._request.spans)[:2]}
        low, high = np.quantile(np.concatenate([sample[:200_000] for sample in samples.values()]), [0.0005, 0.9992])
        for (name, sample), colour in zip(samples.items(), draw.COLOURS, strict=False):
            counts, edges = np.histogram(sample, 60, (low, high))
            ax.stairs(
                counts / len(sample),
                edges,
                fill=True,
                alpha=0.45,
                color=colour,
                label=name.replace("_", " ").capitalize(),
            )
            ax.axvline(np.quantile(sample, 0.995), color=colour, linewidth=1.2, linestyle="--")
        draw.frame(ax, "Increase of the estimated ultimate; dashed: 99.5%", "percent")
        draw.scale(ax.xaxis, "money")
        ax.legend(frameon=False, fontsize=8, loc="upper left")

    return {"distribution": Chart("Simulated loss", distribution)} if draws._request.spans else {}


@charts.register
def _(found: Emergence) -> Charts:
    levels, *ratios = found._ratio_table().columns
    series = {column.heading: column.values for column in ratios}
    return {
        "ratios": Chart(
            "One-year over ultimate VaR", lambda ax: draw.lines(ax, list(levels.values), series, "Level", "percent")
        )
    }


@charts.register
def _(law: ContinuousLaw) -> Charts:
    def density(ax: Axes) -> None:
        x = np.linspace(max(law.mean - 4 * law.sd, law.mean / 1000), law.mean + 5 * law.sd, 300)
        for (name, one), colour in zip(
            {"Exact": law, "Normal": law.normal, "Lognormal": law.lognormal}.items(), draw.COLOURS, strict=False
        ):
            ax.plot(x, one.pdf(x), label=name, color=colour)  # type: ignore[attr-defined]
        draw.scale(ax.xaxis, "money")
        ax.set_yticks([])
        draw.legend(ax)

    return {"density": Chart("Continuous-time law", density)}


@charts.register
def _(capital: Capital) -> Charts:
    table = capital._year_table()
    series = {
        "Following the risk flow": _column(table, "capital_by_risk_flow"),
        "Following the reserve": _column(table, "capital_by_reserve"),
    }
    return {"capital": Chart("Capital", lambda ax: draw.bars(ax, list(_column(table, "year")), series, "Future year"))}


@charts.register
def _(found: Quantiles) -> Charts:
    levels, *columns = found._tables()[0].columns
    series = {column.name.replace("_", " ").capitalize(): column.values for column in columns}
    return {
        "quantiles": Chart("Quantiles of the loss", lambda ax: draw.lines(ax, list(levels.values), series, "Level"))
    }


@charts.register
def _(check: Check) -> Charts:
    def residuals(ax: Axes, what: str) -> None:
        table, known = check._grouped(what), ~np.isnan(check._residuals)
        names = list(_column(table, what))
        places = [names.index(name) for name in check._groupings[what][known]]
        ax.scatter(
            places, check._residuals[known], s=12, color=NAVY, alpha=0.55, linewidths=0, rasterized=len(places) > 900
        )
        ax.plot(_column(table, "mean"), color=ORANGE, label="Mean")
        ax.axhline(0, color=GREY, linewidth=0.8)
        draw.label_ticks(ax.xaxis, names)
        draw.frame(ax, what.capitalize(), "plain")
        draw.legend(ax)

    return {
        what: Chart(f"Residuals by {what}", partial(residuals, what=what))
        for what in ("calendar", "origin", "development")
    }


@charts.register
def _(test: Backtest) -> Charts:
    def percentiles(ax: Axes) -> None:
        rows = test.predictions()
        if len(test) == 1:
            table = rows[(rows.method == test._first) & rows.outcome.isin(["one_year", "payments"])]
            table = table.pivot_table("percentile", "valuation", "outcome")
            ax.axhspan(0.05, 0.95, color="#eef2f6")
            series: dict[str, Any] = {str(name).replace("_", " ").capitalize(): table[name] for name in table}
            draw.lines(
                ax,
                [date.removesuffix("-12-31") for date in table.index],
                series or {"No outcome": []},
                "Valuation; shaded: the 90% interval",
                "percent",
            )
            ax.set_ylim(-0.03, 1.03)
            return
        for method, own in rows[rows.outcome == "one_year"].dropna().groupby("method", sort=False):
            ax.plot(np.sort(own.percentile), np.linspace(0, 1, len(own)), label=str(method))
        ax.axline((0, 0), slope=1, color=GREY, linewidth=0.8, label="Uniform")
        draw.frame(ax, "Percentile of the one-year outcome, against the share below it", "percent")
        draw.scale(ax.xaxis, "percent")
        draw.legend(ax)

    return {"percentiles": Chart("Back-test: where the outcomes fell", percentiles)} if len(test.predictions()) else {}

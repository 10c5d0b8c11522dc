"""The tables and charts of chain ladder, of its patterns and of its continuous-time law."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.arrays import Floats, or_none, ratio
from runoff.core.charts import Plot, Series, plot_of
from runoff.core.tables import Column, Table, amount
from runoff.methods.chain_ladder.flows import influence
from runoff.methods.horizons import checked_horizon

if TYPE_CHECKING:
    from runoff.methods.chain_ladder.continuous import ContinuousLaw
    from runoff.methods.chain_ladder.ladder import Ladder
    from runoff.methods.chain_ladder.pattern import Pattern


def _flow_title(first_share: float, total_risk_flow: float | None) -> str:
    total = "" if total_risk_flow is None else f"; total risk flow {amount(total_risk_flow)}"
    return f"Steps: {first_share:.1%} falls in the first column{total}"


def steps_table(ladder: Ladder, flow: str = "Cash flow") -> Table:
    steps, flows = ladder.steps, ladder.flows
    behind = ladder.sign * flows.taken(0).T @ flows.ultimate
    columns = [
        Column("step", "Step", ladder.fits.step_names, "text"),
        Column("factor", "Factor", steps.factor, "factor"),
        Column("sigma", "Sigma", np.sqrt(steps.phi), "number"),
        Column("cash_flow", flow, flows.cash_flow, "percent"),
        Column("risk_flow", "Risk flow", flows.risk_flow, "number"),
        Column("influence", "Influence", influence(flows), "percent"),
        Column("leverage", "Leverage", ratio(ladder.sign * flows.ultimate.sum(), behind.clip(min=0), np.nan), "factor"),
    ]
    return Table(_flow_title(ladder.first_share, or_none(flows.risk_flow.sum())), columns)


def pattern_table(pattern: Pattern, factors: Floats) -> Table:
    ages = pattern.first_age + pattern.dev_months * np.arange(len(factors))
    share = np.array(pattern.influence or [np.nan] * len(factors))
    columns = [
        Column("from_age", "From month", ages, "count"),
        Column("factor", "Factor", factors, "factor"),
        Column("cash_flow", "Cash flow", pattern.cash_flow[1:], "percent"),
        Column("risk_flow", "Risk flow", pattern.risk_flow, "number"),
        Column("leverage", "Leverage", ratio(1, 1 - share, np.nan), "factor"),
    ]
    return Table(_flow_title(pattern.cash_flow[0], pattern.total_risk_flow), columns)


def beta_table(
    pattern: Pattern, ultimate: float | None, start: float, end: float | None, leverage: str | None
) -> Table:
    steps = len(pattern.risk_flow)
    views = {
        "one_year": (0, pattern.periods_per_year),
        "ultimate": (0, steps),
        "horizon": checked_horizon(start, end, steps),
    }
    columns = [
        Column("view", "View", list(views), "code"),
        Column("from", "From", [horizon[0] for horizon in views.values()], "plain"),
        Column("to", "To", [horizon[1] for horizon in views.values()], "plain"),
        Column(
            "beta",
            "Beta",
            [pattern.beta(*horizon, leverage=leverage) for horizon in views.values()],
            "number",
        ),
    ]
    if ultimate is not None:
        errors = [pattern.reserve_risk(ultimate, *horizon, leverage=leverage) for horizon in views.values()]
        columns.append(Column("se", "Standard error", errors))
    kind = leverage or ("geometric" if pattern.influence is None else "benchmark")
    return Table(f"Standard error = sqrt(ultimate x beta), with leverage {kind}", columns)


def law_table(law: ContinuousLaw, levels: Sequence[float]) -> Table:
    columns = [
        Column("level", "Level", levels, "factor"),
        Column("quantile", "Quantile", law.quantile(levels)),
        Column("normal", "Normal", law.normal.quantile(levels)),
        Column("lognormal", "Lognormal", law.lognormal.quantile(levels)),
        Column("expected_shortfall", "Expected shortfall", law.expected_shortfall(levels)),
    ]
    title = f"Continuous time: mean {amount(law.mean)}, sd {amount(law.sd)}, mass at zero {law.mass_at_zero:.2g}"
    return Table(title, columns)


def law_fields(law: ContinuousLaw, table: Table) -> dict[str, Any]:
    return {"mean": law.mean, "sd": law.sd, "mass_at_zero": law.mass_at_zero, "levels": table.records()}


def flow_chart(steps: Any, cash_flow: Any, risk_flow: Any, flow: str = "Cash flow") -> Plot:
    shares = {flow: ratio(cash_flow, np.abs(cash_flow).sum()), "Risk flow": ratio(risk_flow, np.sum(risk_flow))}
    caption = "Step; shares of what follows the first column"
    return plot_of(f"{flow} and risk flow", "bars", steps, shares, caption, "percent")


def density_chart(law: ContinuousLaw) -> Plot:
    x = np.linspace(max(law.mean - 4 * law.sd, law.mean / 1000), law.mean + 5 * law.sd, 300)
    densities = {"Exact": law.pdf(x), "Normal": law.normal.pdf(x), "Lognormal": law.lognormal.pdf(x)}
    return Plot(
        "Continuous-time law", [Series(n, y, "curve", x) for n, y in densities.items()], kind="", x_kind="money"
    )

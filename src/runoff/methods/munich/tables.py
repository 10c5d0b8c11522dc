"""The tables and charts of the Munich methods. `at` is the side, and the pair's index."""

from __future__ import annotations

import numpy as np

from runoff.core.arrays import Floats, ratio
from runoff.core.charts import Chart, Charts, Fan, Plot, Series, plot_of
from runoff.core.notes import NotAvailable
from runoff.core.results import Tables
from runoff.core.tables import Column, Table, quadrangle
from runoff.methods.munich.pairs import Pairs
from runoff.triangle.claims import BASES

At = tuple[int, int]


def with_total(values: Floats) -> Floats:
    return np.append(values, values.sum())


def summary_table(pairs: Pairs, at: At) -> Table:
    random, estimation = (covariance[at] for covariance in pairs.covariances)
    columns = [
        Column("origin", "Origin", [*pairs.stack.axes.origins, "Total"], "text"),
        Column("latest", BASES[at[0]].title(), with_total(pairs.latest[at])),
        Column("ultimate", "Ultimate", with_total(pairs.ultimate[at])),
        Column("reserve", "Less paid", with_total(pairs.ultimate[at] - pairs.latest[0, at[1]])),
        Column("random_se", "Random se", np.sqrt(random)),
        Column("estimation_se", "Estim. se", np.sqrt(estimation)),
        Column("ultimate_se", "Total se", np.sqrt(random + estimation)),
    ]
    return Table(
        f"{BASES[at[0]].title()}: lambda {pairs.regression.slope[at]:.4f}; the reserve is ultimate less paid", columns
    )


def steps_table(pairs: Pairs, at: At) -> Table:
    e, model = pairs.estimates, pairs.model
    weight = (e.x[at] ** 2).sum(axis=0)
    ratios = e.level[int(pairs.volume is None), at[1], :-1]
    columns = [
        Column("step", "Step", pairs.stack.axes.step_names(), "text"),
        Column("factor", "Factor", e.factor[at], "factor"),
        Column("sigma", "Sigma", e.sigma[at], "number"),
        Column("q", "P/I" if pairs.volume is None else "R/v", ratios, "factor"),
        Column("rho", "Rho", e.rho[at][:-1], "number"),
        Column("lambda", "Lambda", ratio((e.x[at] * e.y[at]).sum(axis=0), weight, np.nan), "factor"),
        Column("lambda_weight", "Its weight", weight, "factor"),
        Column("own", "b: this side", model.own[at], "factor"),
        Column("other", "a: other side", model.other[at], "factor"),
        Column("volume", "Volume", (model.factor - model.other * model.level)[at], "factor"),
        Column("weight", "w: other's weight", model.blend[at], "factor"),
        Column("cap", "Cap", model.cap[at[1]], "factor"),
    ]
    return Table(
        f"{BASES[at[0]].title()} steps", [c for c in columns if c.name != "volume" or pairs.volume is not None]
    )


def corrections_table(pairs: Pairs, at: At) -> Table:
    terms = pairs.model.other[at] * pairs.gap[at]
    terms[pairs.last[at[1]][:, None] > np.arange(terms.shape[1])] = np.nan
    return quadrangle(
        f"{BASES[at[0]].title()} correction terms", pairs.stack.axes.origins, pairs.stack.axes.ages[1:], terms
    )


def signs_table(pairs: Pairs, at: At) -> Table:
    table = corrections_table(pairs, at)
    signs = [
        Column(c.name, c.heading, ["" if v is None else "0+-"[int(np.sign(v))] for v in c.plain()], "text")
        for c in table.columns[1:]
    ]
    return Table(f"Signs of the {BASES[at[0]]} corrections", [table.columns[0], *signs])


def residuals_table(pairs: Pairs, at: At) -> Table:
    e = pairs.estimates
    rows, steps = np.nonzero(e.paired[at])
    columns = [
        Column("origin", "Origin", [pairs.stack.axes.origins[row] for row in rows], "text"),
        Column("dev", "Dev", [pairs.stack.axes.ages[step] for step in steps], "count"),
        Column("ratio_residual", "Ratio residual", e.x[at][rows, steps], "factor"),
        Column("step_residual", "Step residual", e.y[at][rows, steps], "factor"),
    ]
    return Table(f"{BASES[at[0]].title()} residual pairs", columns, labels=2)


def completed_table(pairs: Pairs, at: At) -> Table:
    axes = pairs.stack.axes
    return quadrangle(f"{BASES[at[0]].title()}, completed", axes.origins, axes.ages, pairs.completed[at])


def ratio_table(pairs: Pairs, index: int, how: str = "Munich") -> Table:
    axes, cells = pairs.stack.axes, pairs.completed[:, index]
    return quadrangle(f"P/I, {how}", axes.origins, axes.ages, ratio(cells[0], cells[1], np.nan), "percent")


def reserve_table(pairs: Pairs, index: int, how: str = "Munich") -> Table:
    if pairs.volume is None:
        raise NotAvailable("no-volume", "R/v ratios need a volume, which selects MILR.")
    axes, cells = pairs.stack.axes, pairs.completed[:, index]
    ratios = (cells[1] - cells[0]) / pairs.volume[index][:, None]
    return quadrangle(f"R/v, {how}", axes.origins, axes.ages, ratios, "percent")


def gap_table(pairs: Pairs, index: int) -> Table:
    columns = [Column("origin", "Origin", [*pairs.stack.axes.origins, "Total"], "text")]
    for name, label, own in (("", "", pairs), ("separate_", "Sep. ", pairs.separate)):
        paid, incurred = map(with_total, own.ultimate[:, index])
        columns += [
            Column(f"{name}paid", f"{label}Paid", paid),
            Column(f"{name}incurred", f"{label}Incurred", incurred),
            Column(f"{name}ratio", f"{label}P/I", ratio(paid, incurred, np.nan), "percent"),
        ]
    plain = "chain ladders" if pairs.volume is None else "loss ratio methods"
    return Table(f"Ultimates and their gap, beside separate {plain} (Sep.)", columns)


def covariance_table(pairs: Pairs, index: int) -> Table:
    random, estimation = (covariance[:, index] for covariance in pairs.covariances)
    both = random + estimation
    columns = [
        Column("origin", "Origin", [*pairs.stack.axes.origins, "Total"], "text"),
        Column("random", "Random", random[2]),
        Column("estimation", "Estimation", estimation[2]),
        Column("correlation", "Correlation", ratio(both[2], np.sqrt(both[0] * both[1]), np.nan), "factor"),
    ]
    return Table("Covariance of the paid and incurred errors", columns)


def diagnostics(pairs: Pairs, index: int) -> Tables:
    tables = {
        "paid_to_incurred": ratio_table(pairs, index),
        "separate_paid_to_incurred": ratio_table(pairs.separate, index, "separate"),
    }
    if pairs.volume is not None:
        tables["reserve_to_volume"] = reserve_table(pairs, index)
        tables["separate_reserve_to_volume"] = reserve_table(pairs.separate, index, "separate")
    for side, name in enumerate(BASES):
        tables[f"{name}_signs"] = signs_table(pairs, (side, index))
        tables[f"{name}_corrections"] = corrections_table(pairs, (side, index))
        tables[f"{name}_residuals"] = residuals_table(pairs, (side, index))
    return tables


def munich_charts(pairs: Pairs, index: int) -> Charts:
    axes, e = pairs.stack.axes, pairs.estimates

    def gap() -> Chart:
        ratios = {
            n: ratio(own.ultimate[0, index], own.ultimate[1, index], np.nan)
            for n, own in (("Munich", pairs), ("Separate", pairs.separate))
        }
        return plot_of("Ultimate paid over incurred", "line", axes.origins, ratios, "Origin", "percent")

    def fan() -> Chart:
        known, completed = (ratio(cells[0, index], cells[1, index], np.nan) for cells in (pairs.cells, pairs.completed))
        return Fan("Paid over incurred, with Munich projections", axes.ages, known, completed, "percent")

    def residuals() -> Chart:
        series = []
        for side, name in enumerate(BASES):
            paired, slope = e.paired[side, index], pairs.regression.slope[side, index]
            series.append(Series("", e.y[side, index][paired], "points", e.x[side, index][paired], side))
            series.append(Series(f"{name.title()}: lambda {slope:.2f}", slope, "ray", 1, side))
        caption = "Residual of the preceding ratio, against that of the step"
        return Plot("Munich residuals", series, caption=caption, kind="plain")

    return {"gap": gap, "ratios": fan, "residuals": residuals}

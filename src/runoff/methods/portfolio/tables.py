"""The tables and charts of a portfolio."""

from collections.abc import Sequence

import numpy as np

from runoff.core.arrays import Floats, ratio
from runoff.core.charts import Chart, Charts, HeatMap, plot_of
from runoff.core.tables import Column, Table
from runoff.methods.horizons import standard_error
from runoff.methods.portfolio.correlation import euler, implied
from runoff.methods.portfolio.dependence import VIEWS, Dependence
from runoff.methods.tables import TOTALS


def matrix_table(title: str, names: Sequence[str], matrix: Floats) -> Table:
    columns = [Column(name, name, matrix[:, at], "factor") for at, name in enumerate(names)]
    return Table(title, [Column("line" if "line" not in names else "", "Line", names, "text"), *columns])


def allocation_table(title: str, names: Sequence[str], covariance: Floats) -> Table:
    alone, parts = standard_error(np.diag(covariance)), euler(covariance)
    alone, parts = np.append(alone, alone.sum()), np.append(parts, parts.sum())
    columns = [
        Column("line", "Line", [*names, "Total"], "text"),
        Column("stand_alone_se", "Stand-alone se", alone),
        Column("allocated_se", "Euler part", parts),
        Column("share", "Share", ratio(parts, parts[-1], np.nan), "percent"),
        Column("diversification", "Diversification", alone - parts),
    ]
    return Table(title, columns)


def comparison_table(joint: Dependence, prescribed: Floats | None, model_error: float | None) -> Table:
    count = len(joint.names)
    matrices = {"independent": np.eye(count), "fully_correlated": np.ones((count, count))}
    if prescribed is not None:
        matrices["prescribed"] = prescribed
    alone = [standard_error(np.diag(view)) for view in joint.views.values()]
    used = standard_error(np.array([view.sum() for view in joint.views.values()]))
    rows = {"credibility" if joint.credibility else "estimated": used}
    if joint.credibility:
        rows["estimated"] = standard_error(np.array([view.sum() for view in joint.estimated_views.values()]))
    rows |= {name: standard_error(np.array([se @ matrix @ se for se in alone])) for name, matrix in matrices.items()}
    if model_error is not None:
        rows["model_error"] = np.full(2, model_error)
        rows["with_model_error"] = np.hypot(used, rows["model_error"])
    columns = [
        Column(f"{view}_se", TOTALS[f"{view}_se"], [row[at] for row in rows.values()]) for at, view in enumerate(VIEWS)
    ]
    return Table("The total error compared", [Column("basis", "Basis", list(rows), "code"), *columns])


def credibility_table(joint: Dependence) -> Table:
    assert joint.credibility is not None
    pairs, names, counts = np.triu_indices(len(joint.names), 1), np.array(joint.names), joint.linked.shared_cells
    columns = [
        Column("line", "Line", names[pairs[0]].tolist(), "text"),
        Column("other", "With", names[pairs[1]].tolist(), "text"),
        Column("cells", "Cells", counts[pairs], "count"),
        Column("estimated", "Estimated", implied(joint.estimated_views["one_year"])[pairs], "factor"),
        Column("weight", "Its weight", joint.credibility.weight(counts[pairs]), "percent"),
        Column("prior", "Prior", np.full(len(pairs[0]), joint.credibility.prior), "factor"),
        Column("correlation", "Used", implied(joint.views["one_year"])[pairs], "factor"),
    ]
    return Table("One-year correlations by credibility", columns, labels=2)


def dependence_charts(joint: Dependence) -> Charts:
    names, covariance = joint.names, joint.views["one_year"]

    def allocation() -> Chart:
        parts = {"Stand-alone": standard_error(np.diag(covariance)), "Its part of the total": euler(covariance)}
        return plot_of("One-year standard error by line", "bars", names, parts)

    matrix = implied(covariance)
    return {
        "correlation": lambda: HeatMap("One-year correlation", names, names, matrix, matrix, "correlation"),
        "allocation": allocation,
    }

"""Classical laws fitted to the outstanding loss by its moments, and ranked by their VaR."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from runoff.core.arrays import Floats, ratio
from runoff.core.tables import Column, Table
from runoff.methods.laws import Lognormal
from runoff.simulation.statistics import moments, value_at_risk

# The coefficient of variation at which each law has a given skewness.
_SPREAD_FOR_SKEWNESS: dict[str, Callable[[float], float]] = {
    "gamma": lambda skew: skew / 2,
    "lognormal": lambda skew: 2 * math.sinh(math.asinh(skew / 2) / 3),
    "inverse-gamma": lambda skew: skew / (2 + math.sqrt(4 + skew**2)),
}


def _quantiles(law: str, mean: float, sd: float, levels: Floats) -> Floats:
    from scipy.special import gammainccinv, gammaincinv

    shape = (mean / sd) ** 2
    if law == "gamma":
        return np.asarray(gammaincinv(shape, levels) * mean / shape)
    if law == "inverse-gamma":
        return np.asarray(mean * (shape + 1) / gammainccinv(shape + 2, levels))
    return np.asarray(Lognormal(mean, sd).quantile(levels))


def fitted_laws(title: str, outstanding: Floats, levels: Mapping[str, float]) -> Table:
    """Fitted VaR over simulated VaR, best first. Plain laws need a positive mean, shifted ones a positive skewness."""
    mean, sd, skewness = (estimate.value for estimate in moments(outstanding))
    ordered, at = np.sort(outstanding), np.array(list(levels.values()))
    simulated = np.array([value_at_risk(ordered, level).value for level in at])
    rows = []
    for law, spread in _SPREAD_FOR_SKEWNESS.items():
        for name, part in ((law, mean), (f"shifted {law}", sd / spread(skewness) if skewness > 0 else math.nan)):
            ratios = np.full(len(at), np.nan)
            if part > 0 and sd > 0:
                ratios = ratio(mean - part + _quantiles(law, part, sd, at), simulated, np.nan)
            rows.append((name, mean - part, np.abs(ratios - 1).max(), ratios))
    rows.sort(key=lambda row: np.nan_to_num(row[2], nan=np.inf))
    columns = [
        Column("law", "Law", [row[0] for row in rows], "text"),
        Column("shift", "Shift", [row[1] for row in rows]),
        *(Column(name, name, [row[3][n] for row in rows], "factor") for n, name in enumerate(levels)),
    ]
    return Table(title, columns)

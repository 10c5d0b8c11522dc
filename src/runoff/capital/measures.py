"""Risk measures, less the mean, of a fitted law or of draws."""

from __future__ import annotations

import math

import numpy as np

from runoff.core.arrays import Floats
from runoff.methods.laws import Lognormal, Normal
from runoff.simulation.statistics import tail_value_at_risk, value_at_risk

MEASURES = {"var": "VaR", "es": "expected shortfall"}


class Sample:
    """Draws as a law."""

    def __init__(self, draws: Floats) -> None:
        self.ordered = np.sort(draws)
        self.mean, self.sd = float(draws.mean()), float(draws.std(ddof=1))

    def quantile(self, level: float) -> float:
        return value_at_risk(self.ordered, level).value

    def expected_shortfall(self, level: float) -> float:
        return tail_value_at_risk(self.ordered, level).value

    def cdf(self, x: float) -> float:
        return float(np.searchsorted(self.ordered, x, side="right")) / len(self.ordered)


LossLaw = Normal | Lognormal | Sample


def law_of(mean: float, sd: float, distribution: str) -> Normal | Lognormal:
    """A lognormal needs a positive mean; without one the normal serves."""
    return Lognormal(mean, sd) if distribution == "lognormal" and mean > 0 else Normal(mean, sd)


def measured(law: LossLaw, measure: str, level: float) -> float:
    if math.isnan(law.sd):
        return math.nan
    return float(law.quantile(level) if measure == "var" else law.expected_shortfall(level)) - law.mean


def proportional_hazards(law: LossLaw, index: float) -> float:
    """The mean under the survival function raised to 1 / index (Wang), less the plain mean."""
    if isinstance(law, Sample):
        survival = np.linspace(1, 0, len(law.ordered) + 1) ** (1 / index)
        return float(-np.diff(survival) @ (law.ordered - law.mean))
    if not law.sd > 0:
        return law.sd
    from scipy.special import log_ndtr

    spread = law.log_law.sd if isinstance(law, Lognormal) else 0.0
    score, width = np.linspace(-9, 10 * math.sqrt(index) + spread * index, 4001, retstep=True)
    # The distorted density of the normal score is smooth, so a plain sum is exact to rounding.
    log_density = (1 / index - 1) * log_ndtr(-score) - score**2 / 2 + np.log(width / index / math.sqrt(2 * math.pi))
    if isinstance(law, Lognormal):
        return law.mean * (float(np.exp(log_density + spread * score - spread**2 / 2).sum()) - 1)
    return law.sd * float(np.exp(log_density) @ score)

"""Risk measures, less the mean, of a fitted law or of draws."""

from __future__ import annotations

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from runoff.core.arrays import Floats
from runoff.methods.laws import Lognormal, Normal
from runoff.simulation.statistics import tail_value_at_risk, value_at_risk

MEASURES = {"var": "VaR", "es": "expected shortfall"}
_WIDTH, _UNDERFLOW = 0.25, 37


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
    if isinstance(law, Sample):
        return (law.quantile(level) if measure == "var" else law.expected_shortfall(level)) - law.mean
    score = _score(level)
    if isinstance(law, Normal):
        return law.sd * (score if measure == "var" else NormalDist().pdf(score) / (1 - level))
    if not (spread := _spread(law)):
        return 0.0
    return law.mean * (
        math.expm1(spread * (score - spread / 2)) if measure == "var" else _below(spread - score) / (1 - level) - 1
    )


def confidence(law: LossLaw, loading: float) -> float:
    """The level of the mean plus this loading. The law must have some spread."""
    if isinstance(law, Sample):
        return law.cdf(law.mean + loading)
    if isinstance(law, Normal):
        return _below(loading / law.sd)
    spread = _spread(law)
    return _below(math.log1p(loading / law.mean) / spread + spread / 2) if loading > -law.mean and spread else 0.0


# A book asks for thousands of single values, for which arrays and SciPy would be the slow way.
_score = lru_cache(maxsize=32)(NormalDist().inv_cdf)


def _below(score: float) -> float:
    return math.erfc(-score / math.sqrt(2)) / 2


def _spread(law: Lognormal) -> float:
    return math.sqrt(math.log1p((law.sd / law.mean) ** 2)) if law.sd else 0.0


def proportional_hazards(law: LossLaw, index: float) -> float:
    """The mean under the survival function raised to 1 / index (Wang), less the plain mean."""
    if isinstance(law, Sample):
        survival = np.linspace(1, 0, len(law.ordered) + 1) ** (1 / index)
        return float(-np.diff(survival) @ (law.ordered - law.mean))
    if not law.sd > 0:
        return law.sd
    spread = _spread(law) if isinstance(law, Lognormal) else 0.0
    score, log_density = _distorted(index, math.ceil(spread))
    if isinstance(law, Lognormal):
        return law.mean * (float(np.exp(log_density + spread * (score - spread / 2)).sum()) - 1)
    return law.sd * float(np.exp(log_density) @ score)


@lru_cache(maxsize=32)
def _distorted(index: float, spread: int) -> tuple[Floats, Floats]:
    """The density of the normal score under the distortion. It is smooth, so a plain sum is exact to rounding."""
    score = np.arange(-9, 10 * math.sqrt(index) + spread * index, _WIDTH)
    if score[-1] < _UNDERFLOW:
        log_above = np.log([_below(-own) for own in score.tolist()])
    else:
        from scipy.special import log_ndtr

        log_above = log_ndtr(-score)
    return score, (1 / index - 1) * log_above - score**2 / 2 + math.log(_WIDTH / index / math.sqrt(2 * math.pi))

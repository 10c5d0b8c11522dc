"""Moments and risk measures of a sample, each with its Monte Carlo standard error."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from runoff.core.arrays import Floats, or_none

_CHUNK = 2**18


class Estimate(NamedTuple):
    value: float
    error: float


@dataclass(frozen=True)
class Statistics:
    mean: Estimate
    sd: Estimate
    skewness: Estimate
    var: dict[str, Estimate]
    tvar: dict[str, Estimate]

    def rows(self) -> dict[str, Estimate]:
        measures = {
            f"{name} {level}": e for name, by in (("VaR", self.var), ("TVaR", self.tvar)) for level, e in by.items()
        }
        return {"Mean": self.mean, "Sd": self.sd, **measures}

    def to_dict(self) -> dict[str, Any]:
        def part(at: int) -> dict[str, Any]:
            moments = {name: or_none(getattr(self, name)[at]) for name in ("mean", "sd", "skewness")}
            return moments | {
                n: {level: or_none(e[at]) for level, e in getattr(self, n).items()} for n in ("var", "tvar")
            }

        return {**part(0), "monte_carlo_error": part(1)}


def _mean_and_spread(sample: Floats) -> tuple[float, float]:
    count, mean = len(sample), float(sample.mean())
    squares = (float(np.square(sample[at : at + _CHUNK] - mean).sum()) for at in range(0, count, _CHUNK))
    spread = math.sqrt(sum(squares) / count)
    # Equal draws differ from their mean by its rounding.
    return mean, 0.0 if spread <= 1e-14 * abs(mean) or count < 2 else spread


def standard_deviation(sample: Floats) -> float:
    return _mean_and_spread(sample)[1] * math.sqrt(len(sample) / max(len(sample) - 1, 1))


def moments(sample: Floats) -> tuple[Estimate, Estimate, Estimate]:
    """Mean, sd and skewness. Their errors come from the higher moments, without assuming normality."""
    count, (mean, spread) = len(sample), _mean_and_spread(sample)
    if not spread:
        return Estimate(mean, 0.0), Estimate(0.0, 0.0), Estimate(math.nan, math.nan)
    sums = np.zeros(4)
    for at in range(0, count, _CHUNK):
        score = (sample[at : at + _CHUNK] - mean) / spread
        square = score * score
        cube = square * score
        sums += cube.sum(), (square * square).sum(), (cube * square).sum(), (cube * cube).sum()
    m3, m4, m5, m6 = sums / count
    skew_variance = m6 - 3 * m3 * m5 - 6 * m4 + 9 + m3**2 * (9 * m4 + 35) / 4
    return (
        Estimate(mean, spread / math.sqrt(count - 1)),
        Estimate(spread * math.sqrt(count / (count - 1)), spread * math.sqrt(max(m4 - 1, 0) / (4 * count))),
        Estimate(m3, math.sqrt(max(skew_variance, 0) / count)),
    )


def value_at_risk(ordered: Floats, level: float) -> Estimate:
    """The error is half the distance between the order statistics one binomial sd to either side."""

    def at(share: float) -> float:
        place = min(max(share, 0.0), 1.0) * (len(ordered) - 1)
        low = int(place)
        return float(ordered[low] + (place - low) * (ordered[min(low + 1, len(ordered) - 1)] - ordered[low]))

    step = math.sqrt(level * (1 - level) / len(ordered))
    return Estimate(at(level), (at(level + step) - at(level - step)) / 2)


def tail_value_at_risk(ordered: Floats, level: float) -> Estimate:
    count, cut = len(ordered), int(level * len(ordered))
    excess = ordered[cut:] - ordered[cut]
    mean = float(excess.sum()) / count
    variance = max(float(np.square(excess).sum()) / count - mean**2, 0.0)
    return Estimate(float(ordered[cut]) + mean / (1 - level), math.sqrt(variance / count) / (1 - level))


def statistics(sample: Floats, levels: Mapping[str, float]) -> Statistics:
    ordered = np.sort(sample)
    return Statistics(
        *moments(sample),
        {name: value_at_risk(ordered, level) for name, level in levels.items()},
        {name: tail_value_at_risk(ordered, level) for name, level in levels.items()},
    )

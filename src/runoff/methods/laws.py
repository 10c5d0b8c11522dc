"""The normal and lognormal laws with a given mean and standard deviation."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from runoff.core.arrays import Floats, ratio
from runoff.core.checks import levels as checked_levels
from runoff.core.notes import Refusal


@dataclass(frozen=True)
class Normal:
    mean: float
    sd: float

    def pdf(self, x: ArrayLike) -> Any:
        return ratio(np.exp(-(self._score(x) ** 2) / 2), self.sd * math.sqrt(2 * math.pi))[()]

    def cdf(self, x: ArrayLike) -> Any:
        from scipy.special import ndtr

        return ndtr(self._score(x))

    def quantile(self, level: ArrayLike) -> Any:
        from scipy.special import ndtri

        return self.mean + self.sd * ndtri(checked_levels(level))

    def expected_shortfall(self, level: ArrayLike) -> Any:
        standard = Normal(0, 1)
        return self.mean + self.sd * standard.pdf(standard.quantile(level)) / (1 - np.asarray(level))

    def _score(self, x: ArrayLike) -> Floats:
        gap = np.asarray(x, dtype=float) - self.mean
        return gap / self.sd if self.sd else np.where(gap >= 0, np.inf, -np.inf)


@dataclass(frozen=True)
class Lognormal:
    mean: float
    sd: float

    def __post_init__(self) -> None:
        if self.sd and self.mean <= 0:
            raise Refusal("mean-not-positive", f"A lognormal needs a positive mean, not {self.mean:,.6g}.")

    def pdf(self, x: ArrayLike) -> Any:
        return ratio(self.log_law.pdf(self._log_of(x)), np.asarray(x, dtype=float).clip(min=0))[()]

    def cdf(self, x: ArrayLike) -> Any:
        return self.log_law.cdf(self._log_of(x)) if self.sd else Normal(self.mean, 0).cdf(x)

    def quantile(self, level: ArrayLike) -> Any:
        return self.mean * np.exp(self.log_law.quantile(level))

    def expected_shortfall(self, level: ArrayLike) -> Any:
        standard = Normal(0, 1)
        return self.mean * standard.cdf(self.log_law.sd - standard.quantile(level)) / (1 - np.asarray(level))

    @property
    def log_law(self) -> Normal:
        """The law of ln(x / mean)."""
        variance = math.log1p((self.sd / self.mean) ** 2) if self.sd else 0.0
        return Normal(-variance / 2, math.sqrt(variance))

    def _log_of(self, x: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(ratio(x, self.mean).clip(min=0)))

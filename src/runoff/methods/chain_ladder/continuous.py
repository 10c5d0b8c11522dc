"""Röhr's chain ladder in continuous time, dX = b X dt + sqrt(phi X) dB, and the law that it gives."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from runoff.core import checks
from runoff.core.arrays import Floats
from runoff.core.charts import Charts
from runoff.core.notes import NotAvailable, Note
from runoff.core.results import Shown, Tables
from runoff.methods.chain_ladder import tables
from runoff.methods.laws import Lognormal, Normal

if TYPE_CHECKING:
    import pandas as pd

LEVELS = (0.5, 0.75, 0.9, 0.99, 0.995)

# On the root scale the density is close to exp(-u^2), so this far out nothing is left of a tail.
_REACH = 7.0


@cache
def _nodes() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(96)
    return (nodes + 1) / 2, weights / 2


def _each(function: Callable[[float], float], values: ArrayLike) -> Any:
    return np.vectorize(function, otypes=[float])(values)[()]


@dataclass(frozen=True, repr=False)
class ContinuousLaw(Shown):
    """A Poisson(2 mean / risk_flow) sum of exponentials with mean risk_flow / 2.

    Its variance is mean x risk_flow. This is process risk alone: the parameters count as known.
    """

    mean: float
    risk_flow: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "mean", checks.from_zero(self.mean, "mean"))
        object.__setattr__(self, "risk_flow", checks.from_zero(self.risk_flow, "risk_flow"))

    @property
    def sd(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.mean * self.risk_flow)

    @property
    def mass_at_zero(self) -> float:
        """The probability that the estimate falls to zero."""
        return float(self.mean == 0) if self._certain else math.exp(-self._rate)

    @property
    def normal(self) -> Normal:
        """The normal law of the same mean and sd."""
        return Normal(self.mean, self.sd)

    @property
    def lognormal(self) -> Lognormal:
        """The lognormal law of the same mean and sd."""
        return Lognormal(self.mean, self.sd)

    @property
    def notes(self) -> tuple[Note, ...]:
        return (
            Note("process-only", "The continuous-time law holds process risk only, no parameter error.", level="info"),
        )

    def pdf(self, x: ArrayLike) -> Any:
        """Density of the part above zero.

        Parameters
        ----------
        x : float or array

        Returns
        -------
        float or array

        Examples
        --------
        >>> law = runoff.ContinuousLaw(mean=100, risk_flow=4)
        >>> print(f"{law.pdf(100):.4f}")
        0.0199
        """
        if self._certain:
            raise NotAvailable("no-density", "No risk is left, so the law is one point and has no density.")
        x = np.asarray(x, dtype=float)
        root = np.sqrt(np.maximum(2 * x / self.risk_flow, 1e-200))
        density = self._root_density(root - math.sqrt(self._rate), root) / (root * self.risk_flow)
        return np.where(x < 0, 0.0, density)[()]

    def cdf(self, x: ArrayLike) -> Any:
        """The probability of at most x.

        Parameters
        ----------
        x : float or array

        Returns
        -------
        float or array

        Examples
        --------
        >>> law = runoff.ContinuousLaw(mean=100, risk_flow=4)
        >>> print(f"{law.cdf(100):.4f}")
        0.5200
        """
        return _each(lambda value: self._tails(value)[0], x)

    def sf(self, x: ArrayLike) -> Any:
        """1 - cdf, accurate far into the tail.

        Parameters
        ----------
        x : float or array

        Returns
        -------
        float or array

        Examples
        --------
        >>> law = runoff.ContinuousLaw(mean=100, risk_flow=4)
        >>> print(f"{law.sf(150):.4f}")
        0.0109
        """
        return _each(lambda value: self._tails(value)[1], x)

    def quantile(self, level: ArrayLike) -> Any:
        """The inverse of `cdf`.

        Parameters
        ----------
        level : float or array

        Returns
        -------
        float or array

        Examples
        --------
        >>> law = runoff.ContinuousLaw(mean=100, risk_flow=4)
        >>> print(f"{law.quantile(0.995):.4f}")
        157.0309
        """
        return _each(self._quantile, checks.levels(level))

    def expected_shortfall(self, level: ArrayLike) -> Any:
        """The mean of the worst 1 - level of outcomes.

        Parameters
        ----------
        level : float or array

        Returns
        -------
        float or array

        Examples
        --------
        >>> law = runoff.ContinuousLaw(mean=100, risk_flow=4)
        >>> print(f"{law.expected_shortfall(0.99):.4f}")
        159.3802
        """
        return _each(self._shortfall, checks.levels(level))

    def sample(self, size: int, *, rng: np.random.Generator | int | None = None) -> Floats:
        """Exact draws.

        Parameters
        ----------
        size : int
        rng : numpy.random.Generator or int, optional

        Returns
        -------
        array

        Examples
        --------
        >>> law = runoff.ContinuousLaw(mean=100, risk_flow=4)
        >>> law.sample(3, rng=0).shape
        (3,)
        """
        count, rng = int(checks.count()(size, "size")), np.random.default_rng(rng)
        if self._certain:
            return np.full(count, self.mean)
        if self._rate > 1e17:  # Past NumPy's Poisson sampler, and normal to 1e-9 of a standard deviation.
            return rng.normal(self.mean, self.sd, count)
        return rng.gamma(rng.poisson(self._rate, count), self.risk_flow / 2)

    def summary(self, levels: Sequence[float] = LEVELS) -> pd.DataFrame:
        """Quantiles and expected shortfall beside the normal and lognormal approximations.

        Parameters
        ----------
        levels : sequence of float

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> law = runoff.ContinuousLaw(mean=100, risk_flow=4)
        >>> law.summary([0.5]).normal.tolist()
        [100.0]
        """
        return tables.law_table(self, levels).frame()

    @property
    def _certain(self) -> bool:
        return self.sd <= 1e-15 * self.mean

    @property
    def _rate(self) -> float:
        return 2 * self.mean / self.risk_flow

    def _root_density(self, offset: Floats, root: Floats) -> Floats:
        """Density of root = sqrt(2 x / risk_flow). Scaled Bessel functions keep large rates finite."""
        from scipy.special import i1e

        centre = math.sqrt(self._rate)
        return 2 * centre * i1e(2 * centre * root) * np.exp(-(offset**2))

    def _integral(self, low: float, high: float, *, excess: bool = False) -> float:
        """The probability between two offsets, or the expected excess of root squared over its low end."""
        nodes, weights = _nodes()
        offset = low + (high - low) * nodes
        root = offset + math.sqrt(self._rate)
        payoff = (offset - low) * (2 * root - (offset - low)) if excess else 1.0
        return float((high - low) * weights @ (self._root_density(offset, root) * payoff))

    def _offset(self, x: float) -> float:
        return math.sqrt(2 / self.risk_flow) * (x - self.mean) / (math.sqrt(x) + math.sqrt(self.mean))

    def _tails(self, x: float) -> tuple[float, float]:
        if x < 0 or self._certain or math.isinf(x):
            return float(x >= self.mean), float(x < self.mean)
        return self._tails_at(self._offset(x))

    def _tails_at(self, offset: float) -> tuple[float, float]:
        if offset > 0 or self._rate < 1:
            above = self._integral(offset, offset + _REACH)
            return 1 - above, above
        below = self.mass_at_zero + self._integral(max(offset - _REACH, -math.sqrt(self._rate)), offset)
        return below, 1 - below

    def _quantile(self, level: float) -> float:
        from scipy.optimize import brentq

        if self._certain or level <= self.mass_at_zero:
            return self.mean if self._certain else 0.0

        def miss(offset: float) -> float:
            below, above = self._tails_at(offset)
            return below - level if level < 0.5 else (1 - level) - above

        centre, guess = math.sqrt(self._rate), NormalDist().inv_cdf(level)
        low = max(-centre, -abs(guess) - _REACH)
        offset = brentq(miss, low, abs(guess) + _REACH, xtol=1e-14) if miss(low) < 0 else low
        return (centre + offset) ** 2 * self.risk_flow / 2

    def _shortfall(self, level: float) -> float:
        quantile = self._quantile(level)
        if self._certain or quantile == 0:
            return self.mean if self._certain else self.mean / (1 - level)
        offset = self._offset(quantile)
        excess = self._integral(offset, max(offset, 0) + _REACH, excess=True) * self.risk_flow / 2
        return quantile + excess / (1 - level)

    def _tables(self) -> Tables:
        return {"continuous": tables.law_table(self, LEVELS)}

    def _charts(self) -> Charts:
        return {"density": lambda: tables.density_chart(self)}

"""The paid-incurred chain (Merz and Wüthrich 2010): normal log link ratios on both sides, which end at one ultimate.

The steps are those of paid and then those of incurred. Their means have flat priors, and their variances are known.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Ints, ratio
from runoff.core.lazy import cached_property

_KEPT_NUMBERS = 2**22


class Knowledge(NamedTuple):
    """At one horizon. It needs no data."""

    signs: Floats  # u, by origin and step: 1 on its future paid steps and -1 on its future incurred ones
    total: Floats  # T, the variance of its future steps; 1 for a closed origin
    credibility: Floats  # b, the weight of incurred
    loadings: Floats  # e: of the log ultimate on the means
    precision: Floats  # A, of the means
    response: Floats  # A^-1 e, by step and origin
    covariance: Floats  # K, of the log ultimates


@dataclass(frozen=True, eq=False)
class Posterior:
    """By step: the `counts` and `sums` of the log ratios that count. By origin: the latest logs."""

    variance: Floats
    counts: Floats
    sums: Floats
    last: Ints
    paid: Floats
    gap: Floats  # log incurred less log paid
    _known: dict[int, Knowledge] = field(default_factory=dict, init=False)

    @property
    def steps(self) -> int:
        """On each side."""
        return len(self.variance) // 2

    def at(self, horizon: int) -> Knowledge:
        if found := self._known.get(horizon):
            return found
        step = np.tile(np.arange(self.steps), 2)
        future, is_paid = step >= self.last[:, None] + horizon, np.arange(len(step)) < self.steps
        counts = self.counts + (~future & (step >= self.last[:, None])).sum(axis=0)
        signs, of_paid = np.where(is_paid, 1.0, -1.0) * future, future @ (self.variance * is_paid)
        total = future @ self.variance + ~future.any(axis=1)
        credibility = of_paid / total
        loadings = future * is_paid - credibility[:, None] * signs
        precision = np.diag(counts / self.variance) + (signs.T / total) @ signs
        response = _solved(precision, loadings.T)
        covariance = loadings @ response + np.diag((1 - credibility) * of_paid)
        found = Knowledge(signs, total, credibility, loadings, precision, response, covariance)
        if len(self._known) * precision.size > _KEPT_NUMBERS:
            self._known.clear()
        self._known[horizon] = found
        return found

    @cached_property
    def means(self) -> Floats:
        now = self.at(0)
        return _solved(now.precision, (self.sums / self.variance + now.signs.T @ (self.gap / now.total))[:, None])[:, 0]

    @cached_property
    def errors(self) -> Floats:
        """The covariance of the means."""
        return _solved(self.at(0).precision, np.eye(len(self.variance)))

    @cached_property
    def paths(self) -> tuple[Floats, Floats]:
        """By origin and step: the log of paid's expected growth until then, and what the means' errors add to it."""
        now, count = self.at(0), self.steps
        taken = now.signs[:, :count]
        own = (taken * self.variance[:count]).cumsum(axis=1)
        share, surprise = own / now.total[:, None], self.gap - now.signs @ self.means
        # The loading is 1 on the paid steps so far, less `share` times u. Its square is put together from these sums.
        paid, mixed = self.errors[:count, :count], now.signs @ self.errors
        alone = (taken * (2 * taken @ np.triu(paid) - paid.diagonal())).cumsum(axis=1)
        cross, whole = (taken * mixed[:, :count]).cumsum(axis=1), (mixed * now.signs).sum(axis=1, keepdims=True)
        lift = (alone - 2 * share * cross + share**2 * whole) / 2
        centre = (taken * self.means[:count]).cumsum(axis=1) + share * surprise[:, None]
        return centre + own * (1 - share) / 2 + lift, lift

    @cached_property
    def ultimates(self) -> Floats:
        return np.exp(self.paid + self.paths[0][:, -1])

    def variances(self, weights: Floats, start: int, end: int) -> tuple[Floats, Floats]:
        """For each row of weights, exactly. The parameter part is the variance of what the true means expect."""
        now, before, after = self.at(0), self.at(start), self.at(end)
        total = np.exp(now.covariance - before.covariance) * np.expm1(before.covariance - after.covariance)
        early, late = (now.response - own.response for own in (before, after))
        both = np.expm1(early.T @ now.precision @ late)
        parameter = sum(np.expm1(own.T @ now.precision @ own) for own in (early, late)) - both - both.T
        amounts = weights * self.ultimates
        whole, part = ((amounts @ matrix * amounts).sum(axis=-1) for matrix in (total, parameter))
        part = part.clip(0, whole.clip(min=0))
        return np.maximum(whole - part, 0), part

    def next_period_variance(self, weights: Floats) -> float:
        now, rows = self.at(0), np.flatnonzero(self.last < self.steps)
        step = self.last[rows]
        share = ratio(self.variance[step], now.total[rows])
        loadings = np.eye(len(self.variance))[step] - share[:, None] * now.signs[rows]
        covariance = loadings @ self.errors @ loadings.T + np.diag(self.variance[step] * (1 - share))
        amounts = weights[rows] * np.exp(self.paid[rows] + self.paths[0][rows, step])
        return float(amounts @ np.expm1(covariance) @ amounts)


def _solved(precision: Floats, right: Floats) -> Floats:
    """The variances span many orders of magnitude, so the matrix is scaled first."""
    scale = precision.diagonal()[:, None] ** -0.5
    found: Floats = scale * np.linalg.solve(scale * precision * scale.T, scale * right)
    return found

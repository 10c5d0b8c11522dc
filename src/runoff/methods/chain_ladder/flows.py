"""Prediction error as volume x risk flow x geometry, for any horizon and any origin weights.

Arrays may have leading batch axes. Step j leads from column j to column j + 1. Amounts are in
ultimate money: a cell C stands here as the ultimate that it projects to.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask, over_origins, ratio
from runoff.methods.development.estimate import Steps
from runoff.methods.development.factors import tilt, to_ultimate
from runoff.methods.horizons import Variances


class Flows(NamedTuple):
    """All that the risk of a chain ladder depends on."""

    ultimate: Floats  # U, by origin
    last: Ints  # the column at which each origin stands; negative if even the first lies some periods ahead
    cash_flow: Floats  # pi, by step
    risk_flow: Floats  # rho, by step
    backing: Floats  # S, the volume behind each factor; infinite if the factor is known
    factor_variance: Floats  # phi / (S f^2), the factor's squared relative error
    volume: Floats | None = None  # W, each link ratio's weight by origin and step; None where it is U in all steps

    def pick(self, index: int) -> Flows:
        parts: list[Any] = [None if part is None else part[index] for part in self]
        return Flows(*parts)

    @property
    def spread(self) -> Floats:
        """U^2 / |W| by origin and step: times the risk flow, the variance that the step adds to the origin."""
        size = np.abs(self.ultimate)[..., None]
        return size if self.volume is None else ratio(size**2, np.abs(self.volume))

    def taken(self, horizon: int) -> Mask:
        """By origin and step: whether the origin has taken the step by the horizon."""
        return self.last[..., None] + horizon > np.arange(self.risk_flow.shape[-1])

    @property
    def periods(self) -> int:
        return max(int(self.risk_flow.shape[-1] - self.last.min()), 0)


def flows(latest: Floats, last: Ints, steps: Steps, sign: Floats | float = 1.0, power: Floats | None = None) -> Flows:
    """From Mack's parameters. `sign` is -1 for a book of recoveries, whose volumes are all negative."""
    factor, phi, base, variance = steps
    remaining = to_ultimate(factor)
    plain = Flows(
        ultimate=latest * np.take_along_axis(remaining, last.clip(min=0), axis=-1),
        last=last,
        cash_flow=(factor - 1) / remaining[..., :-1],
        risk_flow=remaining[..., 1:] * phi / factor,
        backing=sign * base * remaining[..., :-1],
        factor_variance=variance / factor**2,
    )
    if power is None or (power == 1).all():
        return plain
    # Under another average W is U^power, in a unit of each step's own: that in which the origins that have still to
    # take the step, or else all, have the variance rho U in total. So the risk flow stays an amount of money.
    ultimate, waiting = (sign * plain.ultimate)[..., None], ~plain.taken(0)
    size = np.abs(ultimate) * (waiting | ~(waiting & (ultimate != 0)).any(axis=-2, keepdims=True))
    unit = ratio((size * tilt(size, 2 - power)).sum(axis=-2), size.sum(axis=-2), 1.0)
    change = unit * tilt(remaining[..., :-1], power)
    volume = plain.ultimate[..., None] * tilt(ultimate, power) * unit[..., None, :]
    return plain._replace(risk_flow=plain.risk_flow * change, backing=plain.backing * change, volume=volume)


def influence(f: Flows) -> Floats:
    """q: the share of the ultimate that has still to take each step."""
    (future,) = _sums(~f.taken(0), f.ultimate)
    return ratio(future, f.ultimate.sum(axis=-1, keepdims=True), np.nan)


def msep(f: Flows, weights: Floats, start: int, end: int) -> Variances:
    """The mean squared error of prediction of a weighted sum of ultimates (Röhr 2016, generalised).

    A new link ratio moves its own origin directly, and through the refitted factor it moves all origins that
    have yet to take the step, by `passed_on` per unit of its own volume. With g(h) that effect by horizon h:

        d[i] = g[i](end) - g[i](start)          g[i](h) = a[i] U[i] + passed_on(h) W[i], once it has taken the step
        MSEP = sum over steps of rho sum d[i]^2 / |W[i]|  +  Var(f) / f^2 (sum d[i])^2

    For all origins of a plain triangle this is Röhr's U sum rho (s(start) - s(end)).
    """
    known, by_start, by_end = f.taken(0), f.taken(start), f.taken(end)
    weighted, size, takes = weights * f.ultimate, np.abs(f.ultimate), by_end & ~by_start
    early, early_size = _volumes(by_start & ~known, f)
    if f.volume is None:
        new, new_weighted, *new_size = _sums(takes, f.ultimate, weighted, size, weights * size, weights**2 * size)
    else:
        each = weighted[..., None]
        parts = f.volume, each, np.abs(f.volume), each * np.sign(f.volume), weights[..., None] ** 2 * f.spread
        new, new_weighted, *new_size = (over_origins(takes * part) for part in parts)
    (waiting,) = _sums(~by_end, weighted)
    passed_on = _share(waiting, f, early + new)
    change = passed_on - _share(waiting + new_weighted, f, early)

    own = np.maximum(new_size[2] + 2 * passed_on * new_size[1] + passed_on**2 * new_size[0], 0)
    process = f.risk_flow * (change**2 * early_size + own)
    parameter = f.factor_variance * (change * early + new_weighted + passed_on * new) ** 2
    return Variances(process.sum(axis=-1), parameter.sum(axis=-1))


def origin_msep(f: Flows, start: int, end: int) -> Variances:
    """`msep` for each origin alone, in time linear in the cells."""
    known, by_start, by_end = f.taken(0), f.taken(start), f.taken(end)
    size, takes = np.abs(f.ultimate), by_end & ~by_start
    (early, early_size), (new, new_size) = _volumes(by_start & ~known, f), _volumes(takes, f)
    before, after = _share(1.0, f, early), _share(1.0, f, early + new)

    def total(taking: Floats, waiting: Floats | float = 0.0) -> Floats:
        by_step = takes * taking[..., None, :] + ~by_end * np.broadcast_to(waiting, taking.shape)[..., None, :]
        summed: Floats = by_step.sum(axis=-1)
        return summed

    shared = total(
        f.risk_flow * before**2 * early_size,
        f.risk_flow * ((after - before) ** 2 * early_size + after**2 * new_size),
    )
    parameter = total(
        f.factor_variance * (1 - before * early) ** 2,
        f.factor_variance * ((after - before) * early + after * new) ** 2,
    )
    own = size * total(f.risk_flow) if f.volume is None else (takes * f.spread * f.risk_flow[..., None, :]).sum(axis=-1)
    return Variances(own + f.ultimate**2 * shared, f.ultimate**2 * parameter)


def _sums(cells: Mask, *amounts: Floats) -> list[Floats]:
    """For each amount by origin, its sum by step over the marked cells."""
    summed = np.stack(amounts, axis=-2) @ cells.astype(float)
    return [summed[..., row, :] for row in range(len(amounts))]


def _volumes(cells: Mask, f: Flows) -> list[Floats]:
    """The sums of W and of |W| by step, over the marked cells."""
    if f.volume is None:
        return _sums(cells, f.ultimate, np.abs(f.ultimate))
    return [over_origins(np.where(cells, part, 0.0)) for part in (f.volume, np.abs(f.volume))]


def _share(amount: Floats | float, f: Flows, added: Floats) -> Floats:
    # A factor whose volume changes its sign cannot be refitted, so it stays as it is.
    volume = f.backing + added
    return ratio(amount, np.where(np.signbit(volume) == np.signbit(f.backing), volume, 0.0))

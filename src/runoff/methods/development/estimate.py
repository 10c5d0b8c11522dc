"""Mack's parameters from link ratios, for a batch of triangles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Mask, over_origins
from runoff.methods.development.factors import scatter, tilt, volume_weighted
from runoff.methods.development.variance import fill_by_average


class Steps(NamedTuple):
    """Mack's model, by step."""

    factor: Floats  # f
    phi: Floats  # sigma squared; NaN if it cannot be estimated
    base: Floats  # S; infinite if the factor is taken as known
    variance: Floats  # of the factor: phi / S

    def pick(self, index: int) -> Steps:
        return Steps(*(part[index] for part in self))

    def then(self, later: Steps) -> Steps:
        return Steps(*(np.concatenate(pair, axis=-1) for pair in zip(self, later, strict=True)))


class Evidence(NamedTuple):
    """What stood behind each step."""

    used: Mask  # by origin and step
    idle: Mask  # both sums are zero
    lacking: Mask  # no two positive sums, and no selected factor
    measured: Mask  # the step has its own sigma
    by_mack: Mask  # Mack's rule gave the sigma

    def pick(self, index: int) -> Evidence:
        return Evidence(*(part[index] for part in self))


class _Averaged(NamedTuple):
    before: Floats
    after: Floats
    factor: Floats
    base: Floats
    sound: Mask
    idle: Mask


def _averaged(cells: Floats, used: Mask, power: Floats) -> _Averaged:
    before, after = np.where(used, cells[..., :-1], 0.0), np.where(used, cells[..., 1:], 0.0)
    own, base, reached = volume_weighted(before, after)
    idle = (base == 0) & (reached == 0) & over_origins(used)
    if (power != 1).any():
        own, base, reached = volume_weighted(*(part * tilt(before, power) for part in (before, after)))
    sound = (base > 0) & (reached > 0)
    return _Averaged(before, after, np.where(sound, own, 1.0), base, sound, idle & ~sound)


def estimate(
    cells: Floats,
    used: Mask,
    selected: Floats,
    sigma: str | float,
    power: Floats | None = None,
    spared: Mask | None = None,
) -> tuple[Steps, Evidence]:
    """Mack (1999): a link ratio from C has mean f and variance phi / C^power, so that Var(f) = phi / S.

    `selected` replaces f. Phi is that of the ratios in `used` or `spared`, around their own average.
    """
    power = np.ones(used.shape[-1]) if power is None else power
    own = _averaged(cells, used, power)
    wide = _averaged(cells, used | spared, power) if spared is not None and spared.any() else own

    start = wide.before.clip(min=0)
    count = over_origins((start > 0).astype(float))
    measured = (count >= 2) & (wide.sound | wide.idle)
    phi = scatter(wide.after - wide.factor[..., None, :] * wide.before, start * tilt(start, 2 - power), count)
    phi, by_mack = fill_by_average(np.where(measured, phi, np.nan), sigma, power, start)

    chosen = ~np.isnan(selected)
    base = np.where(own.sound | (chosen & (own.base > 0)), own.base, np.inf)
    steps = Steps(np.where(chosen, selected, own.factor), phi, base, phi / base)
    return steps, Evidence(used, own.idle & ~chosen, ~(own.sound | own.idle | chosen), measured, by_mack)

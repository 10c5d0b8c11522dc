"""Mack's parameters from link ratios, for a batch of triangles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Mask, over_origins
from runoff.methods.development.factors import scatter, volume_weighted
from runoff.methods.development.variance import fill_variance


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


def estimate(cells: Floats, used: Mask, selected: Floats, sigma: str | float) -> tuple[Steps, Evidence]:
    """Mack (1993): E[C' | C] = f C and Var(C' | C) = phi C, so that Var(f) = phi / S. `selected` replaces f."""
    before, after = np.where(used, cells[..., :-1], 0.0), np.where(used, cells[..., 1:], 0.0)
    own, base, reached = volume_weighted(before, after)
    sound = (base > 0) & (reached > 0)
    idle = (base == 0) & (reached == 0) & used.any(axis=-2)
    factor = np.where(sound, own, 1.0)

    weight = before.clip(min=0)
    count = over_origins((weight > 0).astype(float))
    measured = (count >= 2) & (sound | idle)
    phi = scatter(after - factor[..., None, :] * before, weight, count)
    phi, by_mack = fill_variance(np.where(measured, phi, np.nan), sigma)

    chosen = ~np.isnan(selected)
    base = np.where(sound | (chosen & (base > 0)), base, np.inf)
    steps = Steps(np.where(chosen, selected, factor), phi, base, phi / base)
    return steps, Evidence(used, idle & ~chosen, ~(sound | idle | chosen), measured, by_mack)

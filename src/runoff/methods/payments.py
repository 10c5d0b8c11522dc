"""Cash flows by future period, and when a reserve that was estimated on incurred claims gets paid."""

import numpy as np

from runoff.core.arrays import Floats, Ints, ratio
from runoff.core.notes import Note
from runoff.methods.chain_ladder.ladders import plain_ladders
from runoff.triangle.book import stacks_of
from runoff.triangle.triangle import Triangle

PAID_PATTERN = Note(
    "paid-pattern",
    "Ultimate less paid is paid as the paid chain ladder runs off, and next period where that has ended.",
    level="info",
)


def padded(schedule: Floats, periods: int) -> Floats:
    return np.pad(schedule, [(0, 0), (0, max(periods - schedule.shape[1], 0))])


def by_period(by_step: Floats, last: Ints) -> Floats:
    """Amounts by origin and step, moved to origin and future period."""
    steps = by_step.shape[-1]
    step = last[:, None] + np.arange(max(steps - int(last.min()), 0))
    inside = (step >= 0) & (step < steps)
    return np.where(inside, np.take_along_axis(by_step, step.clip(0, max(steps - 1, 0)), axis=-1), 0.0)


def paid_schedule(paid: Triangle, reserve: Floats, last: Ints) -> Floats:
    """Each reserve spread like what is left of the paid chain ladder pattern, by origin and future period.

    `last` is negative for an origin whose first cell is still to come: -1 if that is next period.
    """
    fit = plain_ladders(stacks_of([paid])[0])
    if fit.refusals:
        raise fit.refusals[0].after("The paid triangle gives no payment pattern. ")
    shares = np.append(1 / fit.steps.factor[0].prod(), fit.flows.cash_flow[0]).clip(min=0)
    schedule = spread_like(by_period(np.tile(np.append(shares, 0.0), (len(last), 1)), last + 1), reserve)
    return schedule[:, : max(schedule.shape[1] - 1, 1)]


def spread_like(pattern: Floats, reserve: Floats) -> Floats:
    """Each origin's reserve in proportion to its row of the pattern, or at once where that has nothing left."""
    pattern = pattern.clip(min=0)
    pattern[pattern.sum(axis=1) <= 0, 0] = 1.0
    return reserve[:, None] * ratio(pattern, pattern.sum(axis=1, keepdims=True))

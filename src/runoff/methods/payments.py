"""When a reserve that was estimated on incurred claims gets paid."""

from dataclasses import replace

import numpy as np

from runoff.arrays import Floats, Ints, ratio
from runoff.methods.chain_ladder.fit import chain_ladder
from runoff.notes import Note, Refusal
from runoff.triangle.triangle import Triangle


def by_period(by_step: Floats, last: Ints) -> Floats:
    """Amounts by origin and step, moved to origin and future period."""
    steps = by_step.shape[-1]
    step = last[:, None] + np.arange(max(steps - int(last.min()), 0))
    inside = (step >= 0) & (step < steps)
    return np.where(inside, np.take_along_axis(by_step, step.clip(0, max(steps - 1, 0)), axis=-1), 0.0)


def paid_schedule(paid: Triangle, reserve: Floats, last: Ints) -> tuple[Floats, Note]:
    """Each reserve spread like what is left of the paid chain ladder pattern, by origin and future period.

    `last` is negative for an origin whose first cell is still to come: -1 if that is next period.
    """
    try:
        pattern = chain_ladder(replace(paid, _premium=None))
    except Refusal as refusal:
        raise Refusal(refusal.code, f"The paid triangle gives no payment pattern. {refusal}", refusal.cells) from None
    shares = np.append(pattern._first_share, pattern._flows.cash_flow).clip(min=0)
    left = by_period(np.tile(np.append(shares, 0.0), (len(last), 1)), last + 1)
    left[left.sum(axis=1) <= 0, 0] = 1.0
    message = "Ultimate less paid is paid as the paid chain ladder runs off, and next period where that has ended."
    schedule = reserve[:, None] * ratio(left, left.sum(axis=1, keepdims=True))
    return schedule[:, : max(schedule.shape[1] - 1, 1)], Note("paid-pattern", message)

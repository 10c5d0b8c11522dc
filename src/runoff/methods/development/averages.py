"""Which average each step takes, and the rule that drops its highest and lowest ratios."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask, ratio
from runoff.core.notes import Note, listed
from runoff.methods.development.choices import ByStep, Chosen, on_steps, worded
from runoff.triangle.axes import Axes

# A ratio weighs its start to this power, alpha (Mack 1999).
POWERS = {"volume": 1.0, "simple": 0.0, "regression": 2.0}


class Averaging(NamedTuple):
    average: ByStep[str] = "volume"
    drop_high: ByStep[int] = 0
    drop_low: ByStep[int] = 0
    keep_scatter: bool = False


def averaged(chosen: Chosen, axes: Axes, exposure: Floats, response: Floats, rule: Averaging) -> Chosen:
    """The choice under this rule, for the ratios of `response` to `exposure`."""
    if rule == Averaging():
        return chosen
    notes, misfits = list(chosen.notes), list(chosen.misfits)
    power = np.array([POWERS[name] for name in on_steps(rule.average, "volume", axes, "average", misfits)])
    if (power != 1).any():
        message = f"The average of the ratios is {listed(worded(rule.average, '{}'), 12)}."
        notes.append(Note("average", message, level="info", options=("average",)))

    counts = {"drop_high": ("the highest {}", rule.drop_high), "drop_low": ("the lowest {}", rule.drop_low)}
    high, low = (np.array(on_steps(given, 0, axes, key, misfits)[:-1]) for key, (_, given) in counts.items())
    dropped = extremes(chosen.used, chosen.pool & chosen.window, exposure, response, high, low)
    if keys := [key for key, (_, given) in counts.items() if given]:
        what = listed([text for words, given in counts.values() if given for text in worded(given, words)], 12)
        message = f"Dropped from the averages, but not from sigma: {what}. A step that would be left empty keeps all."
        idle = f"Nothing is dropped by {listed(f'<<{key}>>' for key in keys)}: the steps have too few ratios."
        notes.append(
            Note("dropped", message, level="info", options=tuple(keys))
            if dropped.any()
            else Note("choice-not-applied", idle, level="info")
        )
    if rule.keep_scatter and not (chosen.window & ~chosen.used).any():
        notes.append(
            Note("choice-not-applied", "Nothing is excluded, so <<keep_scatter>> has no effect.", level="info")
        )
    spared = chosen.window if rule.keep_scatter else dropped
    return chosen._replace(used=chosen.used & ~dropped, notes=notes, misfits=misfits, spared=spared, power=power)


def extremes(used: Mask, pool: Mask, exposure: Floats, response: Floats, high: Ints | int, low: Ints | int) -> Mask:
    """Those in use among the highest and lowest ratios of the pool. Equal ratios rank by their exposure."""
    ranked = pool & (exposure != 0)
    if not (np.any(high) or np.any(low)):
        return np.zeros_like(used)
    exposure = np.broadcast_to(exposure, ranked.shape)
    ratios = np.where(ranked, ratio(response, exposure), np.inf)
    rank = np.lexsort((np.abs(exposure), ratios), axis=-2).argsort(axis=-2)
    counted = ranked & used
    kept = counted & (rank >= low) & (rank < ranked.sum(axis=-2, keepdims=True) - high)
    dropped: Mask = counted & ~kept & kept.any(axis=-2, keepdims=True)
    return dropped

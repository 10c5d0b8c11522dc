"""A chain ladder's tail, behind the steps of another linear method."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from runoff.core.arrays import Ints
from runoff.methods.chain_ladder.ladders import Ladders
from runoff.methods.development.estimate import Steps
from runoff.methods.linear.exposure import Exposure, Past
from runoff.methods.linear.line import Property


def with_tail_of(fits: Ladders, name: str, own: Property) -> Property:
    """Beyond the last column, the property's increments follow its own cumulative amount."""
    count, (factor, *rest) = len(own.triangle.ages) - 1, fits.steps.pick(0)
    beyond = np.arange(len(factor)) >= count
    given = Steps(*(np.where(beyond, part, np.nan) for part in (factor - 1, *rest)))
    return replace(own, exposure=partial(_then_cumulative, own.exposure, name, count), _given=given, _power=fits.power)


def _then_cumulative(exposure: Exposure, name: str, count: int, past: Past, origins: Ints, column: int) -> Any:
    return exposure(past, origins, column) if column < count else past.cumulative(name, origins, column)

"""A forecast whose errors are another's, with a weight on each origin."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from runoff.core.arrays import Floats
from runoff.methods.forecast import Forecast


@dataclass(frozen=True)
class Rescaled:
    """`scale` holds the weight of each row of the schedule of `fit`."""

    lacking: ClassVar = ("not-rescaled", "The errors of {method} are its own.")

    fit: Forecast
    scale: Floats


def unwrapped(fit: Forecast) -> Rescaled:
    return fit.capability(Rescaled) or Rescaled(fit, np.ones(len(fit.origins + fit.next_origins)))

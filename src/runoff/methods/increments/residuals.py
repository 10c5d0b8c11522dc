"""What a method shows of its fit to the past cells."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from runoff.core.arrays import Floats


@dataclass(frozen=True)
class CellResiduals:
    """Standardised, by origin and column, and NaN where a cell has none."""

    lacking: ClassVar = ("not-chain-ladder", "The method {method} has no residuals to check.")

    cells: Floats

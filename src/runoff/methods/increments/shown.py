"""What a method shows of its fit to the past cells."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from runoff.core.arrays import Floats
from runoff.core.charts import Chart
from runoff.core.tables import Table


@dataclass(frozen=True)
class CellResiduals:
    """Standardised, by origin and column, and NaN where a cell has none."""

    lacking: ClassVar = ("not-chain-ladder", "The method {method} has no residuals to check.")

    cells: Floats


@dataclass(frozen=True)
class ModelSummary:
    """The few parameters of a whole model as a table of one row, and a chart of its fit, to stand beside a reserve."""

    lacking: ClassVar = ("no-parameters", "The method {method} has no parameters of its own to show.")

    table: Table
    chart: Callable[[], Chart] | None = None

"""The regulatory parameters, read from their data files."""

from __future__ import annotations

import datetime as dt
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.checks import one_of

SOLVENCY_RULES = ("solvency2", "solvency2-2027")


@cache
def parameters(name: str) -> dict[str, Any]:
    return tomllib.loads((files("runoff.capital") / "parameters" / f"{name}.toml").read_text(encoding="utf-8"))


@dataclass(frozen=True)
class Regime:
    name: str
    title: str
    reference: str
    checked: str
    measure: str
    level: float
    cost_of_capital: float
    decay: float
    floor: float
    applies_from: dt.date | None = None
    applies_until: dt.date | None = None
    factor_needs_cover: bool = False
    given_weights: Sequence[float] | None = None
    first_year: bool = True

    def weights(self, years: int) -> Floats:
        """Given weights repeat their last entry."""
        year = np.arange(years)
        weights = np.maximum(self.decay**year, self.floor)
        if self.given_weights is not None:
            weights = np.array(self.given_weights, dtype=float)[year.clip(max=len(self.given_weights) - 1)]
        return np.where((year > 0) | self.first_year, weights, 0.0)


@cache
def regime_named(name: str) -> Regime:
    regimes = parameters("regimes")["regimes"]
    return Regime(name, **regimes[one_of(*regimes)(name, "regime")])


def rule_in_force(day: dt.date | None) -> Regime:
    """The Solvency II rule of a valuation date. The first also serves earlier dates, and data without one."""
    first, *later = map(regime_named, SOLVENCY_RULES)
    return next((rule for rule in reversed(later) if day and rule.applies_from and rule.applies_from <= day), first)

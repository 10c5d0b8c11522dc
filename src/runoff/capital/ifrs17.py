"""The IFRS 17 risk adjustment by four techniques, with its confidence level and its release."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from runoff.capital.filing.summed import Summed
from runoff.capital.liability import Liability
from runoff.capital.measures import LossLaw, confidence, measured, proportional_hazards
from runoff.core.arrays import Floats, or_none, ratio
from runoff.core.lazy import cached_property
from runoff.core.notes import Note
from runoff.core.tables import Column, Table

PAST, COMING = "incurred_claims", "remaining_coverage"


@dataclass(frozen=True)
class Techniques:
    var_level: float
    tvar_level: float
    hazards: float


@dataclass(frozen=True)
class Adjustment:
    """`cost` is the cost-of-capital margin at the start of each year, at `rate`."""

    title: str
    liability: Liability | Summed
    techniques: Techniques
    cost: Floats
    rate: float

    @cached_property
    def by_year(self) -> dict[str, Floats]:
        return {name: self.path(name) for name in ("var", "tvar", "proportional_hazards", "cost_of_capital")}

    def path(self, technique: str) -> Floats:
        """Later years measure what is then left; with draws, they scale the simulated opening figure."""
        given = self.techniques
        ways: dict[str, Callable[[LossLaw], float]] = {
            "var": lambda law: measured(law, "var", given.var_level),
            "tvar": lambda law: measured(law, "es", given.tvar_level),
            "proportional_hazards": lambda law: proportional_hazards(law, given.hazards),
        }
        if (way := ways.get(technique)) is None:
            return self.cost
        fitted = np.array([way(law) for law in self.liability.lifetime_laws])
        return fitted if self.liability.draws is None else way(self.liability.lifetime_law) * ratio(fitted, fitted[0])

    @property
    def by_var(self) -> float:
        return measured(self.liability.lifetime_law, "var", self.techniques.var_level)

    @property
    def notes(self) -> list[Note]:
        """TVaR and proportional hazards cannot lie below the mean, so only the other two techniques are asked."""
        law, level, notes = self.liability.lifetime_law, self.techniques.var_level, []
        rounding, lead = 1e-9 * abs(law.mean), f"The IFRS 17 risk adjustment for {self.title} is negative by"
        if self.by_var < -rounding:
            message = (
                f"{lead} VaR, and cannot be booked: the {level * 100:g}% quantile of the payments lies below their "
                f"mean, which is at the {confidence(law, 0):.1%} level."
            )
            advice = "Choose an <<adjustment_level>> above that, or book TVaR or proportional hazards."
            notes.append(Note("negative-adjustment", message, advice=advice))
        if self.cost[0] < -rounding:
            message = f"{lead} cost of capital, and cannot be booked: the capital's quantile lies below the mean."
            notes.append(Note("negative-adjustment", message, advice="Choose <<measure=es>> or a higher <<level>>."))
        return notes

    def table(self) -> Table:
        law, opening = self.liability.lifetime_law, [float(path[0]) for path in self.by_year.values()]
        levels = [confidence(law, value) if law.sd > 0 and math.isfinite(value) else None for value in opening]
        columns = [
            Column("technique", "Technique", list(self.by_year), "code"),
            Column("parameter", "Parameter", [*vars(self.techniques).values(), self.rate], "plain"),
            Column("adjustment", "Adjustment", opening),
            Column("confidence_level", "Confidence level", levels, "percent"),
        ]
        return Table(f"IFRS 17 risk adjustment, {self.title}; lifetime horizon, discounted", columns)

    def release_table(self) -> Table:
        headings = ("VaR", "TVaR", "Prop. hazards", "Cost of capital")
        columns = [
            Column(name, heading, [now - then for now, then in pairwise([*path.tolist(), 0.0])])
            for (name, path), heading in zip(self.by_year.items(), headings, strict=True)
        ]
        return Table(
            f"Its release, {self.title}", [Column("year", "Year", range(1, len(self.cost) + 1), "count"), *columns]
        )

    def to_dict(self) -> dict[str, Any]:
        techniques = self.table().keyed()
        value = or_none(self.liability.present_values.sum())
        return {"horizon": "lifetime", "present_value": value, **techniques, "release": self.release_table().records()}

"""Capital, margin and risk adjustment under the calibrated law of the total, with each line's part."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from runoff.capital.assessment import Assessment
from runoff.capital.liability import margins
from runoff.capital.rules import Regime
from runoff.core.arrays import Floats, or_none, ratio, sum_from
from runoff.core.keys import key_name
from runoff.core.lazy import cached_property
from runoff.core.notes import Note
from runoff.core.results import Tables
from runoff.core.tables import Column, Table
from runoff.validation.totals.law import JointLaw


def _held(laws: Mapping[str, JointLaw], horizon: str, lines: Sequence[Assessment]) -> JointLaw:
    """After the quota shares, and with the expenses."""
    shares = [line.holding.risk_share(lifetime=horizon == "ultimate") for line in lines]
    own = [law.scaled(share) for law, share in zip(laws[horizon].lines, shares, strict=True)]
    return JointLaw(own, laws[horizon].correlation)


def _path(line: Assessment, rule: Regime, run_off: str) -> Floats:
    """A line may have model error but no textbook error to run off with. Its payments then serve."""
    if not np.isnan(path := line.claims.capital(rule, run_off, 1.0)).any():
        return path
    left = sum_from(np.abs(line.claims.cash_flow))[line.claims.year_starts]
    return np.append(1.0, ratio(left[1:], left[0]))


class TotalCapital:
    """As for one line, the capital includes the law's bias, and each line's runs off like its textbook capital."""

    def __init__(self, laws: Mapping[str, JointLaw], lines: Sequence[Assessment]) -> None:
        self._one_year, self._ultimate = (_held(laws, horizon, lines) for horizon in ("one_year", "ultimate"))
        self._lines = lines
        self._given = lines[0].conventions
        self._discount = max((line.claims.year_discount for line in lines), key=len)
        self._to_present = np.array([line.claims.discount_ratios[0] for line in lines])

    def _run_off(self, rule: Regime, run_off: str | None = None) -> Floats:
        """By line and year, per unit of opening capital. A line without risk needs none later."""
        paths = [_path(line, rule, run_off or self._given.run_off) for line in self._lines]
        found = np.array([np.pad(path, (0, len(self._discount) - 1 - len(path))) for path in paths])
        return np.where(self._one_year.own(rule.measure, rule.level)[:, None] == 0, 0.0, found)

    def _margins(self, paths: Floats, rule: Regime) -> Floats:
        return np.array([margins(path, rule, self._discount)[0] for path in paths])

    def parts(self, rule: Regime, run_off: str | None = None) -> Floats:
        """Allocated capital by line and year."""
        return np.column_stack(
            [self._one_year.parts(rule.measure, rule.level, year) for year in self._run_off(rule, run_off).T]
        )

    def loss(self, horizon: str, level: float) -> float | None:
        law = self._one_year if horizon == "one_year" else self._ultimate
        return or_none(law.quantiles(np.array([level]))[0, 0])

    @cached_property
    def _adjustments(self) -> dict[str, tuple[float, Floats]]:
        """By technique: its parameter, and each line's part. The laws' tails are too heavy for proportional hazards."""
        given, rule = self._given.techniques, self._given.regime
        return {
            "var": (given.var_level, self._ultimate.parts("var", given.var_level, self._to_present)),
            "tvar": (given.tvar_level, self._ultimate.parts("es", given.tvar_level, self._to_present)),
            "cost_of_capital": (rule.cost_of_capital, self._margins(self.parts(rule), rule)),
        }

    @cached_property
    def allocation(self) -> Table:
        rule, level = self._given.regime, self._given.techniques.var_level
        own = self._one_year.own(rule.measure, rule.level)
        figures = {
            ("stand_alone_capital", "Own capital"): own,
            ("capital", "Its part"): self.parts(rule)[:, 0],
            ("stand_alone_risk_margin", "Own margin"): self._margins(own[:, None] * self._run_off(rule), rule),
            ("risk_margin", "Its part"): self._adjustments["cost_of_capital"][1],
            ("stand_alone_risk_adjustment", "Own adjustment"): self._to_present * self._ultimate.own("var", level),
            ("risk_adjustment", "Its part"): self._adjustments["var"][1],
        }
        names = Column("line", "Line", [*(key_name(line.fit.key) for line in self._lines), "Total"], "text")
        columns = [Column(*heading, np.append(values, values.sum())) for heading, values in figures.items()]
        return Table(f"With model error, allocated; the adjustment is VaR at {level * 100:g}%", [names, *columns])

    @cached_property
    def _regimes(self) -> Table:
        paths = {name: (rule, self.parts(rule)) for name, rule in self._given.compared().items()}
        columns = [
            Column("regime", "Regime", list(paths), "code"),
            Column("capital", "Capital", [parts[:, 0].sum() for _, parts in paths.values()]),
            Column("risk_margin", "Margin", [self._margins(parts, rule).sum() for rule, parts in paths.values()]),
        ]
        return Table("Total capital and margin with model error", columns)

    @cached_property
    def _ifrs17(self) -> Table:
        parameters, parts = zip(*self._adjustments.values(), strict=True)
        totals = np.sum(parts, axis=1)
        levels = [self._ultimate.cdf(np.array([total]), self._to_present)[0] for total in totals]
        columns = [
            Column("technique", "Technique", list(self._adjustments), "code"),
            Column("parameter", "Parameter", parameters, "plain"),
            Column("adjustment", "Adjustment", totals),
            Column("confidence_level", "Confidence level", levels, "percent"),
        ]
        return Table("Total IFRS 17 risk adjustment with model error; lifetime horizon, discounted", columns)

    @property
    def figures(self) -> dict[str, float | None]:
        total = self.allocation.records()[-1]
        return {name: total[name] for name in ("capital", "risk_margin", "risk_adjustment")}

    @property
    def notes(self) -> list[Note]:
        words = {"capital": "capital", "risk_adjustment": "IFRS 17 risk adjustment by VaR"}
        notes = [
            Note(
                "negative-calibrated",
                f"With model error the total {word} is negative, and cannot be booked: the booked ultimate already "
                "lies above that level of the calibrated law.",
            )
            for name, word in words.items()
            if (self.figures[name] or 0) < 0
        ]
        if self.figures["risk_margin"] is None:
            notes.append(Note("no-capital", "The total's margin with model error is unknown, since a line's is."))
        if any(line.conventions.opening_capital is not None for line in self._lines):
            notes.append(Note("no-effect", "<<opening_capital>> does not enter the calibrated figures.", level="info"))
        return notes

    def tables(self) -> Tables:
        return {
            "calibrated_margins": self._regimes,
            "calibrated_ifrs17": self._ifrs17,
            "calibrated_allocation": self.allocation,
        }

    def fields(self) -> dict[str, Any]:
        names, techniques = self.allocation.column("line")[:-1], self._ifrs17.keyed()
        for name, (_, parts) in self._adjustments.items():
            techniques[name]["allocation"] = dict(zip(names, map(or_none, parts), strict=True))
        return {
            **self.figures,
            "regimes": self._regimes.keyed(),
            "ifrs17": techniques,
            "allocation": self.allocation.records()[:-1],
        }

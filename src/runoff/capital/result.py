"""Capital and margins of one line."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.capital.curve import Curve
from runoff.capital.ifrs17 import Adjustment, Techniques
from runoff.capital.liability import Liability
from runoff.capital.measures import MEASURES, measured
from runoff.capital.rules import Regime, regime_named
from runoff.capital.standard import SpecificParameter, StandardFormula, multiple, segment_row
from runoff.core.arrays import Floats, or_none, ratio
from runoff.core.keys import Key, key_text
from runoff.core.notes import Note, OptionError
from runoff.core.results import Segment, Status
from runoff.core.tables import Column, Table
from runoff.methods.forecast import Forecast
from runoff.simulation.draws import Draws

if TYPE_CHECKING:
    import pandas as pd

SOLVENCY_RULES = ("solvency2", "solvency2-2027")


@dataclass(frozen=True)
class Conventions:
    regime: Regime
    curve: Curve
    timing: str
    distribution: str
    run_off: str
    opening_capital: float | None
    techniques: Techniques
    notes: tuple[Note, ...] = ()

    def compared(self) -> dict[str, Regime]:
        """Both Solvency II rules as the law has them, and the chosen regime if it is another."""
        chosen, rules = self.regime, {name: regime_named(name) for name in SOLVENCY_RULES}
        if chosen.name in rules:
            rules = {name: replace(rule, measure=chosen.measure, level=chosen.level) for name, rule in rules.items()}
        return (
            rules
            if chosen in rules.values()
            else rules | {chosen.name if chosen == regime_named(chosen.name) else "chosen": chosen}
        )


@dataclass(frozen=True)
class Yardsticks:
    """What the line's own one-year risk is set beside."""

    segment: int | None = None
    formula: StandardFormula | None = None
    specific: SpecificParameter | None = None
    beta: float | None = None
    notes: tuple[Note, ...] = ()


def margin_table(margins: dict[str, tuple[Regime, float, float, float]]) -> Table:
    """By rule: its opening capital, and the margins with capital following the risk flow and the reserve."""
    rules, opening, by_risk, by_reserve = zip(*margins.values(), strict=True)
    columns = [
        Column("regime", "Regime", list(margins), "code"),
        Column("cost_of_capital", "Cost", [rule.cost_of_capital for rule in rules], "rate"),
        Column("capital", "Capital", opening),
        Column("risk_flow", "By risk flow", by_risk),
        Column("reserve", "By reserve", by_reserve),
        Column("difference", "Difference", np.subtract(by_risk, by_reserve)),
    ]
    return Table("Risk margin, with capital following the risk flow or the reserve", columns)


class Capital(Segment):
    """Get one from `runoff.assess_capital`."""

    def __init__(self, fit: Forecast, conventions: Conventions, draws: Draws | None) -> None:
        self._fit, self._conventions, self._draws, self._yardsticks = fit, conventions, draws, Yardsticks()
        self._claims = Liability(fit, None, conventions.curve, conventions.timing, conventions.distribution, draws)
        coming = getattr(fit, "next_origins", ())
        self._coverage = replace(self._claims, origins=coming) if coming else None
        for liability in filter(None, (self._claims, self._coverage)):
            conventions.curve.discount(len(liability.year_starts))  # A short curve is refused now, not when shown.

    @property
    def key(self) -> Key:
        return self._fit.key

    @property
    def status(self) -> Status:
        return self._fit.status

    @property
    def discounted_reserve(self) -> float:
        return float(self._claims.present_values.sum())

    @property
    def duration(self) -> float | None:
        """Macaulay's, in years."""
        return or_none(self._claims.duration)

    @property
    def capital(self) -> list[float | None]:
        """For each year, from now."""
        return [or_none(value) for value in self._path()]

    @property
    def risk_margin(self) -> float | None:
        """Under the chosen regime; for the Swiss Solvency Test, the market value margin."""
        return or_none(self._claims.margins(self._path(), self._conventions.regime)[0])

    @property
    def conventions(self) -> dict[str, Any]:
        given, regime = self._conventions, self._conventions.regime
        law = type(self._claims.yearly_laws[0]).__name__.lower()
        return {
            "regime": regime.name,
            "reference": regime.reference,
            "checked": regime.checked,
            "measure": regime.measure,
            "level": regime.level,
            "cost_of_capital": regime.cost_of_capital,
            "weights": regime.weights(len(self._claims.year_starts)).tolist(),
            "run_off": given.run_off,
            "opening_capital": given.opening_capital,
            "timing": given.timing,
            "curve": given.curve.name,
            "distribution": law
            if self._draws is None
            else self._draws._heading().removeprefix(f"{key_text(self.key)}: "),
        }

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        notes = [*dict.fromkeys([*self._fit.notes, *(self._draws.notes if self._draws else ())])]
        notes += [*self._conventions.notes, *self._conventions.curve.notes, *self._yardsticks.notes]
        if (
            self.status == "ok"
            and self._draws is None
            and self.conventions["distribution"] != self._conventions.distribution
        ):
            notes.append(
                Note("normal-instead", "The reserve is not positive, so the normal law stands in for the lognormal.")
            )
        if self.status == "ok" and self.duration is None:
            notes.append(Note("no-duration", "Nothing is left to pay, so there is no duration."))
        if any(row["difference"] is None for row in self._margin_table().records()):
            message = "A run-off of capital is unknown: it needs errors, or a positive reserve, in the first year."
            notes.append(Note("no-capital", message))
        if (self._path() < 0).any():
            notes.append(
                Note("negative-capital", "Capital is negative: under this law the quantile lies below the mean.")
            )
        if self._draws is not None and not self._draws._job.paying:
            notes.append(
                Note("scaled-draws", "Incurred draws have no payments, so they are discounted like the reserve.")
            )
        return tuple(notes)

    def cash_flows(self) -> pd.DataFrame:
        """Payments by future period, with their present values."""
        return self._cash_table().frame()

    def run_off(self) -> pd.DataFrame:
        """Reserve, error and capital by future year."""
        return self._year_table().frame()

    def risk_margins(self) -> pd.DataFrame:
        """Both Solvency II rules, each with capital following the risk flow and the reserve."""
        return self._margin_table().frame()

    def comparison(self) -> pd.DataFrame:
        """Reserve risk by the standard formula, by own data, and by Röhr's formula."""
        return self._comparison_table().frame()

    def risk_adjustment(self, *, remaining_coverage: bool = False) -> pd.DataFrame:
        """IFRS 17, by technique, with the equivalent confidence level."""
        return self._adjustment(remaining_coverage).table().frame()

    def release(self, *, remaining_coverage: bool = False) -> pd.DataFrame:
        """The expected release of the risk adjustment by year."""
        return self._adjustment(remaining_coverage).release_table().frame()

    def _adjustment(self, remaining_coverage: bool) -> Adjustment:
        if remaining_coverage and self._coverage is None:
            raise OptionError("no-premium", "Remaining coverage needs a premium: name its column by --premium.")
        return self._adjustments["remaining_coverage" if remaining_coverage else "incurred_claims"]

    def _path(self, regime: Regime | None = None, run_off: str | None = None) -> Floats:
        given = self._conventions
        return self._claims.capital(regime or given.regime, run_off or given.run_off, given.opening_capital)

    @cached_property
    def _adjustments(self) -> dict[str, Adjustment]:
        given, found = self._conventions, {}
        for name, liability in (("incurred_claims", self._claims), ("remaining_coverage", self._coverage)):
            if liability is not None:
                capital = (
                    self._path() if liability is self._claims else liability.capital(given.regime, given.run_off, None)
                )
                cost = liability.margins(capital, given.regime)
                found[name] = Adjustment(
                    name.replace("_", " "), liability, given.techniques, cost, given.regime.cost_of_capital
                )
        return found

    def _cash_table(self) -> Table:
        claims = self._claims
        columns = [
            Column("period", "Period", range(1, len(claims.cash_flow) + 1), "count"),
            Column("years", "Paid after years", claims.paid_at, "factor"),
            Column("cash_flow", "Cash flow", claims.cash_flow),
            Column("discount_factor", "Discount factor", claims.curve.discount(claims.paid_at), "factor"),
            Column("present_value", "Present value", claims.present_values),
        ]
        return Table("Cash flows", columns)

    def _year_table(self) -> Table:
        claims = self._claims
        columns = [
            Column("year", "Year", range(1, len(claims.year_starts) + 1), "count"),
            Column("cash_flow", "Cash flow", np.add.reduceat(claims.cash_flow, claims.year_starts)),
            Column("discounted_reserve", "Disc. reserve", claims.discounted_reserves),
            Column("se", "Error", claims.errors),
            Column("capital_by_risk_flow", "By risk flow", self._path(run_off="risk-flow")),
            Column("capital_by_reserve", "By reserve", self._path(run_off="reserve")),
        ]
        return Table("Run-off, and capital following the risk flow or the reserve", columns)

    def _margin_table(self) -> Table:
        rows = {}
        for name, rule in self._conventions.compared().items():
            by_risk, by_reserve = (
                self._claims.margins(self._path(rule, way), rule)[0] for way in ("risk-flow", "reserve")
            )
            rows[name] = (rule, self._path(rule)[0], by_risk, by_reserve)
        return margin_table(rows)

    def _comparison_table(self) -> Table:
        sticks, reserve, sigmas = self._yardsticks, self._claims.reserves[0].clip(min=0), {}
        if sticks.segment is not None:
            sigmas["standard_formula"] = segment_row(sticks.segment)["reserve"]
        if sticks.specific is not None:
            sigmas["undertaking_specific"] = sticks.specific.sigma
        sigmas["own_data"] = float(ratio(self._claims.errors[0], reserve, np.nan))
        if sticks.beta is not None:
            sigmas["rohr"] = float(ratio(math.sqrt(max(self._fit.ultimate, 0) * sticks.beta), reserve, np.nan))
        sigma = np.array(list(sigmas.values()))
        columns = [
            Column("basis", "Basis", list(sigmas), "code"),
            Column("sigma", "Sigma", sigma, "percent"),
            Column("one_year_se", "One-year se", sigma * reserve),
            Column("scr", "3 x sigma x disc. reserve", multiple() * sigma * max(self.discounted_reserve, 0)),
        ]
        return Table("Reserve risk compared", columns)

    def _one_year(self) -> dict[str, float]:
        return {name: measured(self._claims.yearly_laws[0], name, self._conventions.regime.level) for name in MEASURES}

    def _headline_table(self) -> Table:
        columns = [
            Column("reserve", "Reserve", self._claims.reserves[:1]),
            Column("discounted_reserve", "Discounted", [self.discounted_reserve]),
            Column("duration", "Duration", [self.duration], "factor"),
            Column("capital", "Capital", self.capital[:1]),
            Column(
                "risk_margin",
                "Market value margin" if self._conventions.regime.name == "sst" else "Risk margin",
                [self.risk_margin],
            ),
        ]
        return Table("", columns, labels=0)

    def _statement(self) -> str:
        given, regime = self.conventions, self._conventions.regime
        measure = (
            f"{regime.level * 100:g}% {MEASURES[regime.measure]} of the one-year loss less its mean "
            f"({given['distribution']})"
        )
        return (
            f"{regime.title}, reserve risk only. Capital is "
            f"{measure if given['opening_capital'] is None else 'given'}, "
            f"and follows the {given['run_off'].replace('-', ' ')}; it costs {regime.cost_of_capital * 100:g}% at "
            "year ends. "
            f"Curve: {given['curve']}. Payments fall at the {given['timing'].replace('mid', 'middle')} of each period."
        )

    def _heading(self) -> str:
        return f"{key_text(self.key)}\n{self._statement()}".strip()

    def _tables(self) -> list[Table]:
        tables = [self._headline_table(), self._year_table(), self._margin_table(), self._comparison_table()]
        tables += self._yardsticks.formula._tables() if self._yardsticks.formula else []
        return tables + [
            t for adjustment in self._adjustments.values() for t in (adjustment.table(), adjustment.release_table())
        ]

    def _fields(self) -> dict[str, Any]:
        sticks = self._yardsticks
        return {
            "conventions": self.conventions,
            **self._headline_table().records()[0],
            "capital": self.capital,
            "one_year": {name: or_none(value) for name, value in self._one_year().items()},
            "cash_flows": self._cash_table().records(),
            "run_off": self._year_table().records(),
            "risk_margins": {row.pop("regime"): row for row in self._margin_table().records()},
            "comparison": {row.pop("basis"): row for row in self._comparison_table().records()},
            "beta": sticks.beta,
            "standard_formula": sticks.formula and sticks.formula.to_dict(),
            "specific_parameter": sticks.specific and vars(sticks.specific),
            "ifrs17": {name: adjustment.to_dict() for name, adjustment in self._adjustments.items()},
        }

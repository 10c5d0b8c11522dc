"""One line's capital and margins, worked out."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from runoff.capital.filing.bases import OWN, CapitalBasis
from runoff.capital.filing.development import Refits, refits_of
from runoff.capital.filing.holding import Holding
from runoff.capital.ifrs17 import Adjustment
from runoff.capital.liability import Liability, weights_from_each_year
from runoff.capital.options import Conventions
from runoff.capital.rules import Regime
from runoff.capital.standard import SpecificParameter, StandardFormula, multiple
from runoff.capital.volumes import LineVolumes
from runoff.core.arrays import Floats
from runoff.core.lazy import cached_property
from runoff.core.notes import Note

if TYPE_CHECKING:
    from runoff.simulation.draws import Draws

# By rule: its opening capital, and the margins with capital following the risk flow and the reserve.
MarginsByRule = dict[str, tuple[Regime, float, float, float]]


@dataclass(frozen=True)
class Yardsticks:
    """What the line's own one-year risk is set beside."""

    volumes: LineVolumes | None = None
    formula: StandardFormula | None = None
    specific: SpecificParameter | None = None
    beta: float | None = None
    notes: tuple[Note, ...] = ()


class Assessment:
    """`claims` is the liability for past origins, and `coverage` that for accidents still to come.

    Both are net and with expenses, unlike `fit`. `gross` is the same line without its reinsurance.
    """

    def __init__(self, holding: Holding, conventions: Conventions, draws: Draws | None, has_payments: bool) -> None:
        self.holding, self.fit, self.conventions, self.draws = holding, holding.fit, conventions, draws
        self.yardsticks, self.basis, self.gross = Yardsticks(), CapitalBasis(), self
        fit, curve = holding.forecast, conventions.curve
        self.claims = Liability(fit, None, curve, conventions.timing, conventions.distribution, draws, has_payments)
        self.coverage = replace(self.claims, origins=fit.next_origins) if fit.next_origins else None
        for liability in filter(None, (self.claims, self.coverage)):
            _ = liability.discount  # A short curve is refused now, not when shown.

    @property
    def unpaid(self) -> float:
        return float(self.claims.reserves[0])

    @cached_property
    def discounted_reserve(self) -> float:
        return float(self.claims.present_values.sum())

    @property
    def risk_margin(self) -> float:
        return float(self.claims.margins(self.path(), self.conventions.regime)[0])

    @cached_property
    def margins_by_rule(self) -> MarginsByRule:
        def margin(rule: Regime, run_off: str) -> float:
            return float(self.claims.margins(self.path(rule, run_off), rule)[0])

        return {
            name: (rule, self.path(rule)[0], margin(rule, "risk-flow"), margin(rule, "reserve"))
            for name, rule in self.conventions.compared().items()
        }

    def path(self, regime: Regime | None = None, run_off: str | None = None) -> Floats:
        given, basis = self.conventions, self.basis
        regime, run_off = regime or given.regime, run_off or given.run_off
        if basis.sigma is None:
            return self.claims.capital(
                regime, run_off, basis.opening(regime) if basis.opening else given.opening_capital
            )
        path = multiple() * basis.sigma * self.claims.discounted_reserves.clip(min=0)
        return path if run_off.endswith("reserve") else self.claims.capital(regime, run_off, path[0])

    def on_own_model(self) -> Assessment:
        return Assessment(
            self.holding, replace(self.conventions, capital_basis=OWN), self.draws, self.claims.has_payments
        )

    @cached_property
    def refits(self) -> Refits:
        return refits_of(self.fit) if self.gross is self or self.gross.fit is not self.fit else self.gross.refits

    @cached_property
    def adjustments(self) -> dict[str, Adjustment]:
        given, found = self.conventions, {}
        for name, liability in (("incurred_claims", self.claims), ("remaining_coverage", self.coverage)):
            if liability is not None:
                capital = (
                    self.path() if liability is self.claims else liability.capital(given.regime, given.run_off, None)
                )
                cost = liability.margins(capital, given.regime)
                found[name] = Adjustment(
                    name.replace("_", " "), liability, given.techniques, cost, given.regime.cost_of_capital
                )
        return found

    @property
    def stated(self) -> dict[str, Any]:
        given, regime = self.conventions, self.conventions.regime
        law = type(self.claims.yearly_laws[0]).__name__.lower()
        return {
            "regime": regime.name,
            "reference": regime.reference,
            "checked": regime.checked,
            "measure": regime.measure,
            "level": regime.level,
            "cost_of_capital": regime.cost_of_capital,
            "weights": weights_from_each_year(regime, len(self.claims.year_starts))[0].tolist(),
            "capital_basis": given.capital_basis,
            "expenses": self.holding.expenses,
            "net_of_reinsurance": self.holding.is_reinsured,
            "run_off": given.run_off,
            "opening_capital": given.opening_capital,
            "timing": given.timing,
            "curve": given.curve.name,
            "distribution": law if self.draws is None else self.draws.description,
        }

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        notes = [*dict.fromkeys([*self.fit.notes, *(self.draws.notes if self.draws else ())])]
        notes += [*self.conventions.notes, *self.conventions.curve.notes, *self.yardsticks.notes]
        notes += [note for note in (*self.holding.notes, *self.basis.notes) if note not in notes]
        notes += [note for adjustment in self.adjustments.values() for note in adjustment.notes]
        if (
            self.fit.status == "ok"
            and self.draws is None
            and type(self.claims.yearly_laws[0]).__name__.lower() != self.conventions.distribution
        ):
            notes.append(
                Note(
                    "normal-instead",
                    "The unpaid amount is not positive, so the normal law stands in for the lognormal.",
                )
            )
        if self.fit.status == "ok" and math.isnan(self.claims.duration):
            notes.append(Note("no-duration", "Nothing is left to pay, so there is no duration.", level="info"))
        if any(math.isnan(row[2] + row[3]) for row in self.margins_by_rule.values()):
            message = (
                "A run-off of capital is unknown: its first year needs a standard error or a positive best estimate."
            )
            notes.append(Note("no-capital", message, level="warning" if math.isnan(self.risk_margin) else "info"))
        if any(capital < 0 for capital in self.path().tolist()):
            notes.append(
                Note("negative-capital", "Capital is negative: under this law the quantile lies below the mean.")
            )
        if self.draws is not None and not self.claims.has_payments:
            notes.append(
                Note(
                    "scaled-draws",
                    "Incurred draws have no payments, so they are discounted like the best estimate.",
                    level="info",
                )
            )
        return tuple(notes)

"""The tables for filing, of one line or of the sum of several."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.capital.assessment import Assessment
from runoff.capital.filing.development import development_of, summed_development
from runoff.capital.filing.sensitivities import SHOCKS, gains
from runoff.core.arrays import Floats, ratio
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, Refusal, note_on
from runoff.core.results import Tables
from runoff.core.tables import Column, Table

if TYPE_CHECKING:
    import pandas as pd

_ITEMS = ("unpaid_claims", "expenses", "discounting", "best_estimate", "risk_adjustment")


@dataclass(frozen=True)
class Filing:
    """`adjustments` gives those by VaR, gross and net. `margin` is that of the lines together."""

    lines: Sequence[Assessment]
    adjustments: Callable[[], tuple[float, float]]
    margin: Callable[[], float | None]

    @property
    def is_reinsured(self) -> bool:
        return any(line.holding.is_reinsured for line in self.lines)

    def balance_table(self) -> Table:
        def items(lines: Sequence[Assessment], adjustment: float) -> Floats:
            claims, expenses, best = np.sum(
                [(one.holding.unpaid_claims, one.holding.unpaid_expenses, one.discounted_reserve) for one in lines], 0
            )
            return np.array([claims, expenses, best - claims - expenses, best, adjustment])

        gross, net = (items(*side) for side in zip(self._sides, self.adjustments(), strict=True))
        columns = [Column("gross", "Gross", gross), Column("ceded", "Ceded", gross - net), Column("net", "Net", net)]
        level = self.lines[0].conventions.techniques.var_level
        title = f"Gross, ceded and net: the risk adjustment is by VaR at {level * 100:g}%"
        return Table(title, [Column("item", "Item", _ITEMS, "code"), *columns])

    def development_table(self, *, gross: bool) -> Table:
        lines = [development_of(line.holding, line.refits) for line in self._sides[not gross]]
        return summed_development(lines).table((", gross" if gross else ", net") * self.is_reinsured)

    def sensitivity_table(self) -> Table:
        columns = [Column("shock", "Shock", SHOCKS, "code")]
        for at in (0, 1) if self.is_reinsured else (1,):
            lines, side = self._sides[at], ("gross", "net")[at] * self.is_reinsured
            gain, of_margins = np.sum([gains(line) for line in lines], axis=0).T
            today, best = self.adjustments()[at], sum(line.discounted_reserve for line in lines)
            adjustment = gain * ratio(today, best, np.nan if today else 0.0)
            for name, values in (("best_estimate", gain), ("risk_adjustment", adjustment)):
                heading = (f"{side} {name.partition('_')[2]}" if side else name.replace("_", " ")).capitalize()
                columns.append(Column(name if at else f"gross_{name}", heading, values))
        together, apart = self.margin(), sum(line.risk_margin for line in self.lines)
        margin = of_margins * (np.nan if together is None else ratio(together, apart, 1.0))
        columns.append(Column("risk_margin", "Margin", margin))
        return Table("Sensitivities: the change for one point of yearly rate or inflation, or 1% of tail", columns)

    @cached_property
    def balance(self) -> Tables:
        is_idle = all(line.holding.is_plain and not line.conventions.disclosures for line in self.lines)
        return {} if is_idle else {"gross_and_net": self.balance_table()}

    @cached_property
    def disclosures(self) -> Tables:
        found: Tables = {}
        if self.lines[0].conventions.disclosures:
            if not isinstance(self._on_refits, Refusal):
                found |= {"gross_claims_development": self.development_table(gross=True)} if self.is_reinsured else {}
                found["claims_development"] = self.development_table(gross=False)
            found["sensitivities"] = self.sensitivity_table()
        return found

    @property
    def notes(self) -> list[Note]:
        """Those of one line."""
        notes = []
        if self.lines[0].holding.gross is not None and np.subtract(*self.adjustments()) < 0:
            message = "The net risk adjustment is above the gross one, so the ceded one is negative."
            notes.append(Note("net-above-gross", message, advice="Compare the standard errors of both."))
        if not self.lines[0].conventions.disclosures:
            return notes
        table = self.disclosures["sensitivities"]
        lost = [shock for shock, row in table.keyed().items() if row["best_estimate"] is None]
        notes += note_on("no-sensitivity", "The curve does not reach far enough for the shock[|s] {}.", lost)
        return [*notes, *([self._on_refits.note] if isinstance(self._on_refits, Refusal) else self._on_refits)]

    def fields(self) -> dict[str, Any]:
        return {name: table.keyed() for name, table in (self.balance | self.disclosures).items()}

    @property
    def _sides(self) -> tuple[Sequence[Assessment], Sequence[Assessment]]:
        return [line.gross for line in self.lines], self.lines

    @cached_property
    def _on_refits(self) -> list[Note] | Refusal:
        try:
            gross, net = ([note for line in side for note in line.refits.notes] for side in self._sides)
        except Refusal as refusal:
            return refusal
        return [*net, *(note.after("Gross: ") for note in gross if note not in net)]


class WithFiling:
    """The public face of those tables."""

    @property
    def _filing(self) -> Filing:
        raise NotImplementedError

    def gross_and_net(self) -> pd.DataFrame:
        """Unpaid claims, expenses, discounting, best estimate and risk adjustment: gross, ceded and net."""
        return self._filing.balance_table().frame()

    def claims_development(self, *, gross: bool = False) -> pd.DataFrame:
        """The ultimates at past year ends and now, beside the payments. They are refits, not what was booked then.

        Parameters
        ----------
        gross : bool
            Before reinsurance.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> round(runoff.assess_capital(fit).claims_development().unpaid["Total"])
        18680856
        """
        return self._filing.development_table(gross=gross).frame()

    def sensitivities(self) -> pd.DataFrame:
        """How the best estimate, the risk adjustment and the margin change with rates, inflation and the tail."""
        return self._filing.sensitivity_table().frame()


def filing_fields(result: WithFiling | None) -> dict[str, Any]:
    return result._filing.fields() if result else {}

"""Payments and changes of incurred both follow the case reserve (Dahms 2008)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from runoff.core.arrays import Ints
from runoff.core.notes import Note, note_on
from runoff.methods.linear.exposure import Past
from runoff.methods.linear.line import Line, Property
from runoff.methods.linear.method import LinearMethod
from runoff.triangle.claims import Basis, Claims
from runoff.triangle.remarks import case_reserves, swap_notes


@dataclass(frozen=True, kw_only=True)
class Eclrm(LinearMethod):
    """The extended complementary loss ratio method. Its ultimate is that of the paid projection."""

    name, title, needs = "eclrm", "ECLRM", ("paid", "incurred")

    def basis_of(self, claims: Claims) -> Basis:
        return "paid"

    def _line(self, claims: Claims) -> Line:
        paid, incurred = claims.triangle("paid"), claims.triangle("incurred")
        reserves = case_reserves(paid, incurred)[:, :-1]
        # Both sides count the same cells, ranked by their payments, or their ultimates would drift apart.
        chosen, notes = self._own_ratios(paid, reserves.clip(min=0))
        negative = chosen.used & (reserves < 0)
        notes += swap_notes(paid, incurred) + note_on(
            "negative-case-reserve",
            "The case reserve of {} is negative, and is left out of the estimates.",
            paid.axes.cell_names(negative),
        )
        if self.basis == "incurred":
            notes.append(Note("choice-not-applied", "The basis is not applied: ECLRM's paid projection is shown."))
        used, spared = (cells & (reserves >= 0) for cells in (chosen.used, chosen.spared))
        properties = {
            name: Property(data, _case_reserve, weights=used, _fallback=fallback, _scatter=spared, _power=chosen.power)
            for name, data, fallback in (("paid", paid, 1.0), ("incurred", incurred, 0.0))
        }
        return self._tailed_line(properties, claims, [*notes, *incurred.notes], beside="incurred")


def _case_reserve(past: Past, origins: Ints, column: int) -> Any:
    return past.cumulative("incurred", origins, column) - past.cumulative("paid", origins, column)

"""The paid-incurred chain as a method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from runoff.core.notes import Note
from runoff.core.options import option
from runoff.methods.development.options import ExcludingMethod, sigma_rule
from runoff.methods.forecast import Forecast
from runoff.methods.method import raise_if_common
from runoff.methods.projection import Projection
from runoff.triangle.claims import Basis, Claims
from runoff.triangle.remarks import check_whole


@dataclass(frozen=True, kw_only=True)
class PaidIncurred(ExcludingMethod):
    """Paid and incurred develop by lognormal link ratios to one ultimate (Merz and Wüthrich 2010)."""

    name, title, topic = "paid-incurred", "Paid-incurred chain", ExcludingMethod.topic
    needs: ClassVar[tuple[str, ...]] = ("paid", "incurred")

    sigma: str | float = option(
        "log-linear",
        "For a step without a variance of its own: log-linear (default here) or mack.",
        "RULE",
        sigma_rule,
    )

    def basis_of(self, claims: Claims) -> Basis:
        return "paid"

    def fit(self, claims: Claims) -> Forecast:
        from runoff.methods.paid_incurred.result import PaidIncurredForecast

        paid, _ = claims.triangle("paid"), claims.triangle("incurred")
        check_whole(paid, "The paid-incurred chain")
        chosen = self._chosen(paid.axes, paid.cells)
        raise_if_common([chosen.misfits])
        if claims.status == "empty":
            return Projection(self, claims, 0.0, 0.0)
        idle = Note(
            "choice-not-applied", "The basis is not applied: paid and incurred have one ultimate.", level="info"
        )
        return PaidIncurredForecast(self, claims, chosen.used, chosen.notes + [idle] * (self.basis == "incurred"))

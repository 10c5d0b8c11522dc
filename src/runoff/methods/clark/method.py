"""Clark's two methods."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from runoff.core import checks
from runoff.core.options import option
from runoff.methods.development.options import ExcludingMethod
from runoff.methods.development.tail import GROWTHS, OLDEST_END
from runoff.methods.forecasts import Forecasts
from runoff.triangle.claims import Claims, ClaimsBook

if TYPE_CHECKING:
    from runoff.methods.clark.result import ClarkForecast


@dataclass(frozen=True, kw_only=True)
class Clark(ExcludingMethod):
    """Each origin grows to a level of its own, along one curve with two parameters (Clark 2003)."""

    name, title, topic = "clark", "Clark's LDF method", "Clark's curves"

    growth: str = option(
        GROWTHS[0], "Clark's curve: loglogistic (default) or weibull.", "CURVE", checks.one_of(*GROWTHS)
    )
    until: int | None = option(
        None, "The age at which Clark's curve ends (default: it has no end).", "MONTHS", checks.count(most=OLDEST_END)
    )

    def fit(self, claims: Claims) -> ClarkForecast:
        return self.fit_each(ClaimsBook([claims]))[0]

    def fit_each(self, book: ClaimsBook) -> Forecasts[ClarkForecast]:
        from runoff.methods.clark.forecasts import forecasts

        return forecasts(self, book, self._chosen_for)


@dataclass(frozen=True, kw_only=True)
class ClarkCapeCod(Clark):
    """Clark's curve, with one loss ratio on the volume for all origins."""

    name, title, topic = "clark-cape-cod", "Clark's Cape Cod method", Clark.topic
    needs: ClassVar[tuple[str, ...]] = ("volume",)

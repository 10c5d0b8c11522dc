"""The Tweedie GLM as a method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from runoff.core import checks
from runoff.core.notes import OptionError
from runoff.core.options import option
from runoff.methods.development.options import LinkRatioMethod, TailMethod
from runoff.methods.forecast import Forecast
from runoff.triangle.book import stacks_of
from runoff.triangle.claims import Claims


def _power(value: Any, key: str) -> float:
    if not 1 <= (found := checks.as_float(value)) <= 2:
        raise checks.wrong(key, "a number from 1 to 2", value)
    return found


@dataclass(frozen=True, kw_only=True)
class Glm(TailMethod, LinkRatioMethod):
    """Increments have the mean alpha[origin] beta[column], and a variance that goes with a power of that mean."""

    name, title, topic = "glm", "Tweedie GLM", "GLM"

    power: float = option(
        1.0, "The GLM's variance power, from 1 (default; over-dispersed Poisson) to 2 (gamma).", "P", _power
    )

    def fit(self, claims: Claims) -> Forecast:
        from runoff.methods.glm.result import GlmForecast

        if self.tail_attach is not None:
            raise OptionError("bad-option", "<<tail_attach>> replaces link ratios, which glm does not use.")
        data = claims.triangle(self.basis)
        (chosen,) = self._chosen_for(stacks_of([data]))
        if (tail := self._tail_on(data.axes)) is None or data.status == "empty":
            return GlmForecast(self, claims, chosen)
        from runoff.methods.glm.tail import TailedGlm

        return TailedGlm(self, claims, chosen, tail)

"""The Tweedie GLM as a method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from runoff.core import checks
from runoff.core.notes import OptionError, Refusal
from runoff.core.options import option
from runoff.core.results import Refused
from runoff.core.segments import each_segment
from runoff.methods.development.options import LinkRatioMethod, TailMethod
from runoff.methods.forecasts import Forecasts
from runoff.triangle.book import stacks_of
from runoff.triangle.claims import Claims, ClaimsBook

if TYPE_CHECKING:
    from runoff.methods.glm.result import GlmForecast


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

    def fit(self, claims: Claims) -> GlmForecast:
        return self.fit_each(ClaimsBook([claims]))[0]

    def fit_each(self, book: ClaimsBook) -> Forecasts[GlmForecast]:
        from runoff.methods.glm.result import GlmForecast
        from runoff.methods.glm.tail import TailedGlm
        from runoff.methods.increments.book import IncrementForecasts

        if self.tail_attach is not None:
            raise OptionError("bad-option", "<<tail_attach>> replaces link ratios, which glm does not use.")
        results: list[Any] = each_segment(book, lambda claims: claims.triangle(self.basis))
        stacks, claims = stacks_of(results), list[Any](book)
        for stack, chosen in zip(stacks, self._chosen_for(stacks), strict=True):
            tail = self._tail_on(stack.axes)
            for at, data, used in zip(stack.positions, stack.triangles, chosen.used, strict=True):
                try:
                    if tail and data.status == "ok":
                        own = self._chosen(stack.axes, data.cells[None])
                        own.notes[:] = chosen.notes
                        results[at] = TailedGlm(self, claims[at], own, tail)
                    else:
                        results[at] = GlmForecast(self, claims[at], used, chosen.notes)
                except Refusal as refusal:
                    results[at] = Refused(data.key, refusal, (*claims[at].notes, *data.notes))
        return IncrementForecasts(results) if self.tail is None else Forecasts(results)

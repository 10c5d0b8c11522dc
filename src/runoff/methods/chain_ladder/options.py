"""The options of every method that rests on a chain ladder pattern."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from runoff.core import checks
from runoff.core.arrays import Floats
from runoff.core.notes import OptionError
from runoff.core.options import declared, option
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.chain_ladder.ladders import Ladders
from runoff.methods.chain_ladder.pattern import Pattern
from runoff.methods.development.choices import Chosen, no_such_step
from runoff.methods.linear.method import LinearMethod
from runoff.methods.method import INFLATION
from runoff.triangle.axes import Axes
from runoff.triangle.book import Stack, stacks_of
from runoff.triangle.triangle import Triangle

_BESIDE_A_PATTERN = ("basis", "exposure", "current_year", "next_premium", "pattern", "pattern_scale", *INFLATION)


def _pattern(value: Any, key: str) -> Pattern:
    return value if isinstance(value, Pattern) else Pattern.load(value)


@dataclass(frozen=True, kw_only=True)
class PatternMethod(LinearMethod):
    """A method that takes its pattern from a chain ladder."""

    topic = "Chain ladder"

    factors: Mapping[str, float] | None = option(
        None,
        "Selected factors, by the age at which their step starts.",
        "DEV=F",
        checks.by_age(checks.positive),
        flag="--factor",
        repeatable=True,
    )
    pattern: Pattern | None = option(
        None, "Take all factors and sigmas from this benchmark.", "FILE", _pattern, is_file=True
    )
    pattern_scale: float | None = option(None, "This book's money per unit of the pattern's.", "X", checks.positive)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pattern is None and self.pattern_scale is not None:
            raise OptionError("bad-option", "<<pattern_scale>> needs <<pattern>>.")
        if self.pattern and (self.given().keys() & declared(PatternMethod)).difference(_BESIDE_A_PATTERN):
            raise OptionError(
                "bad-option",
                "<<pattern>> gives every factor and sigma, so it goes with no exclusion, <<average>>, <<factors>>, "
                "<<sigma>> or <<tail>>. Make those choices when you save the pattern.",
            )

    @property
    def _selected(self) -> Mapping[str, float] | None:
        return self.factors

    def _chosen(self, axes: Axes, cells: Floats) -> Chosen:
        chosen = super()._chosen(axes, cells)
        if self.tail_attach is not None and self.tail_attach not in axes.ages:
            chosen.misfits.append(no_such_step(axes, "tail_attach", self.tail_attach))
        return chosen

    def _ladders(self, stack: Stack, chosen: Chosen) -> Ladders:
        benchmark = self.pattern.scaled(self.pattern_scale) if self.pattern and self.pattern_scale else self.pattern
        return Ladders(stack, chosen, self.sigma, self._tail_on(stack.axes), benchmark)

    def _ladder(self, data: Triangle) -> Ladder:
        (stack,) = stacks_of([data])
        fits = self._ladders(stack, *self._chosen_for([stack]))
        if fits.refusals:
            raise fits.refusals[0]
        return Ladder(fits, 0)

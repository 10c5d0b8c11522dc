"""The options of every method that rests on a chain ladder pattern."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from runoff.core import checks
from runoff.core.arrays import Floats
from runoff.core.notes import OptionError
from runoff.core.options import declared, option
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.chain_ladder.ladders import Ladders
from runoff.methods.chain_ladder.pattern import Pattern
from runoff.methods.development.choices import Chosen, choose, no_such_step
from runoff.methods.development.tail import CURVES, Tail, checked_tail
from runoff.methods.linear.method import LinearMethod
from runoff.triangle.axes import Axes
from runoff.triangle.book import Stack, stacks_of
from runoff.triangle.triangle import Triangle

_BESIDE_A_PATTERN = ("basis", "exposure", "current_year", "next_premium", "pattern", "pattern_scale")


def _pattern(value: Any, key: str) -> Pattern:
    return value if isinstance(value, Pattern) else Pattern.load(value)


def _tail(value: Any, key: str) -> float | str:
    found: float | str = checks.number(*CURVES)(value, key)
    checked_tail(None if isinstance(found, str) else found, key)
    return found


def _age_span(value: Any, key: str) -> tuple[float, float]:
    ends = [str(end).strip() for end in (value.split("..") if isinstance(value, str) else checks.several(value))]
    if len(ends) == 2:
        first, last = checks.as_float(ends[0] or 0), checks.as_float(ends[1] or math.inf)
        if first <= last:
            return first, last
    raise checks.wrong(key, "the ages at which the first and the last step start, such as 3..8 or 36..", value)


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
    tail: float | str | None = option(
        None, "A tail factor; or exponential or inverse-power, to fit a curve.", "F", _tail
    )
    tail_sigma: float | None = option(None, "The tail's sigma; estimated if not given.", "S", checks.from_zero)
    tail_se: float | None = option(
        None, "The tail factor's standard error; estimated if not given.", "E", checks.from_zero
    )
    tail_steps: int = option(1, "Periods over which the tail is paid (default 1).", "N", checks.count(most=1200))
    tail_fit: tuple[float, float] | None = option(
        None, "Fit the curve to the steps that start at these ages only.", "DEV..DEV", _age_span
    )
    tail_attach: int | None = option(
        None, "From this age on, the curve replaces the triangle's factors too.", "DEV", checks.count(0)
    )
    pattern: Pattern | None = option(
        None, "Take all factors and sigmas from this benchmark.", "FILE", _pattern, is_file=True
    )
    pattern_scale: float | None = option(None, "This book's money per unit of the pattern's.", "X", checks.positive)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tail is None and (self.tail_sigma, self.tail_se, self.tail_steps) != (None, None, 1):
            raise OptionError("bad-option", "<<tail_sigma>>, <<tail_se>> and <<tail_steps>> need <<tail>>.")
        if not isinstance(self.tail, str) and (self.tail_fit, self.tail_attach) != (None, None):
            raise OptionError("bad-option", "<<tail_fit>> and <<tail_attach>> need a curve, as <<tail=exponential>>.")
        if self.pattern is None and self.pattern_scale is not None:
            raise OptionError("bad-option", "<<pattern_scale>> needs <<pattern>>.")
        if self.pattern and (self.given().keys() & declared(PatternMethod)).difference(_BESIDE_A_PATTERN):
            raise OptionError(
                "bad-option",
                "<<pattern>> gives every factor and sigma, so it goes with no exclusion, <<factors>>, <<sigma>> or "
                "<<tail>>. Make those choices when you save the pattern.",
            )

    def _chosen(self, axes: Axes, cells: Floats) -> Chosen:
        chosen = choose(axes, cells, self.exclude, self.exclude_diagonal, self.last, self.factors)
        if self.tail_attach is not None and self.tail_attach not in axes.ages:
            chosen.misfits.append(no_such_step(axes, "tail_attach", self.tail_attach))
        return chosen

    def _tail_on(self, axes: Axes) -> Tail | None:
        if self.tail is None:
            return None
        starts, (first, last) = np.array(axes.ages[:-1]), self.tail_fit or (-math.inf, math.inf)
        attached = starts >= (self.tail_attach if self.tail_attach in axes.ages else math.inf)
        fitted = (starts >= first) & (starts <= last)
        return Tail(self.tail, self.tail_sigma, self.tail_se, self.tail_steps, fitted, attached)

    def _ladders(self, stack: Stack, chosen: Chosen) -> Ladders:
        benchmark = self.pattern.scaled(self.pattern_scale) if self.pattern and self.pattern_scale else self.pattern
        return Ladders(stack, chosen, self.sigma, self._tail_on(stack.axes), benchmark)

    def _ladder(self, data: Triangle) -> Ladder:
        (stack,) = stacks_of([data])
        fits = self._ladders(stack, *self._chosen_for([stack]))
        if fits.refusals:
            raise fits.refusals[0]
        return Ladder(fits, 0)

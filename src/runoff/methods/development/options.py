"""The options that methods on link ratios share."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from runoff.core import checks
from runoff.core.arrays import Floats
from runoff.core.notes import Note, OptionError
from runoff.core.options import declared, option
from runoff.methods.development.averages import POWERS, Averaging, averaged
from runoff.methods.development.choices import ByStep, Chosen, by_step, choose
from runoff.methods.development.tail import CURVES, OLDEST_END, Tail, check_tail_end, checked_tail
from runoff.methods.method import Method, not_applied, raise_if_common
from runoff.triangle.axes import Axes
from runoff.triangle.book import Stack
from runoff.triangle.calendar import When
from runoff.triangle.claims import Claims

sigma_rule = checks.number("mack", "log-linear", zero=True)


def _exclusions(value: Any, key: str) -> tuple[str, ...]:
    return tuple(":".join(map(str, checks.several(item))) for item in checks.several(value))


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


def _by_step(default: Any, help: str, takes: str, each: checks.Check) -> Any:
    return option(default, help, f"[DEV=]{takes}", by_step(each), repeatable=True)


@dataclass(frozen=True, kw_only=True)
class ExcludingMethod(Method):
    """A method whose estimates rest on a choice of link ratios."""

    topic = "Link ratios"

    exclude: Sequence[str] = option(
        (),
        "Leave out the link ratio that starts at this cell, or all of an ORIGIN.",
        "ORIGIN:DEV",
        _exclusions,
        repeatable=True,
    )
    exclude_diagonal: Sequence[When] = option(
        (), "Leave out the link ratios that end then.", "YEAR|DATE", checks.several, repeatable=True
    )
    last: ByStep[int] | None = _by_step(
        None, "Use only the latest N link ratios of each step, or of that from DEV.", "N", checks.count()
    )
    last_after_exclusions: bool = option(
        False, "Count the latest, highest and lowest link ratios among those that are not excluded."
    )

    @property
    def _selected(self) -> Mapping[str, float] | None:
        return None

    def _chosen(self, axes: Axes, cells: Floats) -> Chosen:
        excluded = self.exclude, self.exclude_diagonal
        chosen = choose(axes, cells, *excluded, self.last, self._selected, after_exclusions=self.last_after_exclusions)
        if self.last_after_exclusions and not (
            any(excluded) and self.given().keys() & {"last", "drop_high", "drop_low"}
        ):
            message = "<<last_after_exclusions>> has no effect without both an exclusion and <<last>>."
            chosen.notes.append(Note("choice-not-applied", message, level="info"))
        return chosen

    def _chosen_for(self, stacks: Sequence[Stack]) -> list[Chosen]:
        chosen = [self._chosen(stack.axes, stack.cells) for stack in stacks]
        raise_if_common([own.misfits for own in chosen])
        for own in chosen:
            own.notes.extend(map(not_applied, own.misfits))
        return chosen

    def _without_misfits(self, claims: Claims) -> tuple[Self, list[OptionError]]:
        data, changes = claims.triangle(), dict[str, Any]()
        misfits = self._chosen(data.axes, data.cells).misfits
        for key, item in (misfit.cells for misfit in misfits):
            given, kept = changes.get(key, getattr(self, key)), declared(type(self))[key].default
            if isinstance(given, Mapping):
                kept = {age: value for age, value in given.items() if age != item} or kept
            elif isinstance(given, tuple):
                kept = [one for one in given if str(one) != item]
            changes[key] = kept
        return replace(self, **changes) if changes else self, misfits


@dataclass(frozen=True, kw_only=True)
class LinkRatioMethod(ExcludingMethod):
    """One that has a sigma for each step."""

    topic = ExcludingMethod.topic

    sigma: str | float = option(
        "mack", "For a step with under two link ratios: mack (default), log-linear or a value.", "RULE", sigma_rule
    )


@dataclass(frozen=True, kw_only=True)
class AveragingMethod(LinkRatioMethod):
    """A method whose factors are averages of ratios, which can be taken in several ways."""

    average: ByStep[str] = _by_step(
        "volume",
        "The average of each step, or of that from DEV: volume (default), simple or regression.",
        "KIND",
        checks.one_of(*POWERS),
    )
    drop_high: ByStep[int] = _by_step(
        0, "Drop the N highest ratios from the average, not from sigma.", "N", checks.count(0)
    )
    drop_low: ByStep[int] = _by_step(0, "Drop the N lowest ratios likewise.", "N", checks.count(0))
    keep_scatter: bool = option(False, "Measure sigma before the exclusions, which then move the factors only.")

    def _chosen(self, axes: Axes, cells: Floats) -> Chosen:
        return self._averaged(axes, cells, cells[..., :-1], cells[..., 1:])

    def _averaged(self, axes: Axes, cells: Floats, exposure: Floats, response: Floats) -> Chosen:
        rule = Averaging(self.average, self.drop_high, self.drop_low, self.keep_scatter)
        return averaged(super()._chosen(axes, cells), axes, exposure, response, rule)


@dataclass(frozen=True, kw_only=True)
class TailMethod(Method):
    """A method that goes on beyond the last column."""

    topic = "Tail"

    tail: float | str | None = option(
        None, "A tail factor; or a curve to fit: exponential, inverse-power, loglogistic or weibull.", "F", _tail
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
    tail_until: int | None = option(
        None,
        "The age at which a loglogistic or weibull tail ends (default: no end).",
        "MONTHS",
        checks.count(most=OLDEST_END),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_tail_end(self.tail_until, [self.tail])
        if self.tail is None and (self.tail_sigma, self.tail_se, self.tail_steps) != (None, None, 1):
            raise OptionError("bad-option", "<<tail_sigma>>, <<tail_se>> and <<tail_steps>> need <<tail>>.")
        if not isinstance(self.tail, str) and (self.tail_fit, self.tail_attach) != (None, None):
            raise OptionError("bad-option", "<<tail_fit>> and <<tail_attach>> need a curve, as <<tail=exponential>>.")

    def _tail_on(self, axes: Axes) -> Tail | None:
        if self.tail is None:
            return None
        starts, (first, last) = np.array(axes.ages[:-1]), self.tail_fit or (-math.inf, math.inf)
        attached = starts >= (self.tail_attach if self.tail_attach in axes.ages else math.inf)
        fitted = (starts >= first) & (starts <= last)
        return Tail(self.tail, self.tail_sigma, self.tail_se, self.tail_steps, fitted, attached, self.tail_until)

"""The actuary's hand on the parameters: given or smoothed values, and where corrections end."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from runoff.core.arrays import Floats, Mask, ratio
from runoff.core.notes import Note, OptionError, listed
from runoff.methods.munich.scheme import Estimates
from runoff.methods.variance import log_line
from runoff.triangle.axes import Axes, span_text

Pair = float | tuple[float | None, float | None] | list[float | None] | None

SMOOTHABLE = ("q", "sigma", "rho")
# Beyond these sizes the error recursions overflow.
_SMALLEST, _LARGEST = 1e-15, 1e15


def pair(given: Any, option: str, *, least: float = -math.inf, default: float = math.nan) -> Floats:
    """One number for both sides, or paid and incurred; None leaves a side at `default`."""
    parts = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given] * 2
    if len(parts) != 2 or not all(p is None or (isinstance(p, Real) and least <= float(p) < 1e100) for p in parts):
        bound = "" if least == -math.inf else " that are positive" if least else " from 0 on"
        raise OptionError("bad-option", f"{option} takes one number, or two (paid, incurred){bound}, not {given}.")
    if any(part and not _SMALLEST <= abs(part) <= _LARGEST for part in parts):
        raise OptionError(
            "bad-option", f"{option} takes numbers of a size from {_SMALLEST:g} to {_LARGEST:g}, not {given}."
        )
    return np.array([default if part is None else part for part in parts], dtype=float)


@dataclass(frozen=True)
class Remedies:
    """`given` maps an option's name to its values by age."""

    given: Mapping[str, Mapping[Any, Floats]]
    smooth: tuple[str, ...]
    smooth_from: int | str | None
    correct_until: int | str | None

    def __post_init__(self) -> None:
        if unknown := set(self.smooth) - set(SMOOTHABLE):
            raise OptionError("bad-option", f"--smooth takes q, sigma and rho, not {listed(sorted(unknown))}.")
        if self.smooth_from is not None and not self.smooth:
            raise OptionError("bad-option", "--smooth-from needs --smooth.")
        for option, values in self.given.items():
            for age, value in values.items():
                if np.isnan(value).all():
                    raise OptionError("bad-option", f"--{option} {age} needs a value.")
                if option == "q" and value[0] != value[1]:
                    raise OptionError("bad-option", f"--q {age} takes one ratio, which serves both sides.")

    def check(self, all_axes: list[Axes]) -> None:
        """Each age must begin a step in some segment."""
        ages = [(option, age) for option, values in self.given.items() for age in values]
        for option, age in [*ages, ("smooth-from", self.smooth_from), ("correct-until", self.correct_until)]:
            if age is not None and all_axes and all(_step(axes, age) is None for axes in all_axes):
                starts = span_text(all_axes[0].ages[:-1] or all_axes[0].ages)
                raise OptionError("unknown-step", f"--{option} {age}: steps start at {starts}.")

    def corrected(self, axes: Axes) -> Mask:
        until = _step(axes, self.correct_until)
        return np.arange(len(axes.ages) - 1) <= (math.inf if until is None else until)

    def selected(self, axes: Axes, option: str = "factor") -> Floats:
        """By side and age; NaN where nothing is given."""
        values = np.full((2, 1, len(axes.ages)), np.nan)
        for age, value in self.given.get(option, {}).items():
            if (step := _step(axes, age)) is not None:
                values[:, 0, step] = value
        return values

    def applied(self, e: Estimates, axes: Axes, *, milr: bool) -> Estimates:
        """The residuals and lambdas stay those of the data."""
        ages = np.arange(len(axes.ages), dtype=float)
        start = _step(axes, self.smooth_from) or 0

        def changed(name: str, values: Floats, use: Mask, option: str) -> Floats:
            count = values.shape[-1]
            if name in self.smooth:
                curve = np.exp(log_line(ages[:count], values, use).at(ages[:count]))
                values = np.where((ages[:count] >= start) & ~np.isnan(curve), curve, values)
            given = self.selected(axes, option)[..., :count]
            return np.where(np.isnan(given), values, given)

        rates = e.rated.sum(axis=-2)
        level = e.level
        if "q" in self.smooth or self.given["q"]:
            # What is smoothed is the share still unpaid, which falls towards zero.
            unpaid = changed("q", level[:1] if milr else 1 - level[1:], rates > 0, "none")[0]
            q = self.selected(axes, "q")[0]
            q = np.where(np.isnan(q), unpaid if milr else 1 - unpaid, q)
            level = np.array([q, -q] if milr else [ratio(1, q), q])
        return e._replace(
            factor=changed("factor", e.factor, e.links > 0, "factor"),
            sigma=changed("sigma", e.sigma, e.links >= 2, "given-sigma"),
            rho=changed("rho", e.rho, rates >= 2, "rho"),
            level=level,
        )

    def notes(self, axes: Axes) -> list[Note]:
        notes = [
            Note("given", f"{option.removeprefix('given-').title()} is given at age {listed(ages)}.")
            for option, values in self.given.items()
            if (ages := [age for age in values if _step(axes, age) is not None])
        ]
        if self.smooth:
            what = listed(name.replace("q", "1 - q (or r)") for name in self.smooth)
            notes.append(Note("smoothed", f"Log-linear fits replace {what}, where two positive values allow one."))
        if _step(axes, self.correct_until) is not None:
            notes.append(Note("corrections-end", f"The step from age {self.correct_until} is the last one corrected."))
        return notes


def _step(axes: Axes, age: object) -> int | None:
    column = None if age is None else axes.column(age)
    return None if column == len(axes.ages) - 1 else column

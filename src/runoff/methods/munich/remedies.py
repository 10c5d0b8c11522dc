"""The options of the Munich methods: the actuary's hand on the parameters, and where corrections end."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from runoff.core import checks
from runoff.core.arrays import Floats, Mask, ratio
from runoff.core.notes import Note, OptionError, listed
from runoff.core.options import declared, option
from runoff.methods.development.choices import no_such_step, step_from, steps_named
from runoff.methods.development.options import LinkRatioMethod, TailMethod
from runoff.methods.development.tail import CURVES, Tail, checked_tail
from runoff.methods.development.variance import log_trend
from runoff.methods.method import Method
from runoff.methods.munich.scheme import Estimates
from runoff.triangle.axes import Axes
from runoff.triangle.claims import BASES, Basis

Pair = tuple[float | None, float | None]
ByAge = Mapping[str, Pair] | None

# Beyond these sizes the error recursions overflow.
_SMALLEST, _LARGEST = 1e-15, 1e15
_GIVEN = {"q": "Q", "given_sigma": "Sigma", "rho": "Rho", "factors": "Factor"}


def _pair(least: float = -math.inf) -> checks.Check:
    """One number for both sides, or paid and incurred. A side may be left out."""

    def check(value: Any, key: str) -> Pair:
        parts = [part.strip() or None for part in value.split(",")] if isinstance(value, str) else checks.several(value)
        found = [None if part is None else checks.as_float(part) for part in parts] * (2 if len(parts) == 1 else 1)
        if len(found) != 2 or not all(part is None or least <= part < 1e100 for part in found):
            bound = "" if least == -math.inf else " that are positive" if least else " from 0 on"
            raise OptionError("bad-option", f"<<{key}>> takes one number, or two (paid, incurred){bound}, not {value}.")
        if any(part and not _SMALLEST <= abs(part) <= _LARGEST for part in found):
            message = f"<<{key}>> takes numbers of a size from {_SMALLEST:g} to {_LARGEST:g}, not {value}."
            raise OptionError("bad-option", message)
        return found[0], found[1]

    return check


def by_side(pair: Pair | None, default: float = math.nan) -> Floats:
    return np.array([default if part is None else part for part in pair or (None, None)])


_any, _positive, _from_zero = _pair(), _pair(1e-100), _pair(0)


def _tails(value: Any, key: str) -> tuple[float | str | None, ...]:
    """As `_positive`, where a side may name a curve."""
    parts = [part.strip() or None for part in value.split(",")] if isinstance(value, str) else checks.several(value)
    parts = list(parts) * (2 if len(parts) == 1 else 1)
    if not any(isinstance(part, str) and part.isascii() and part[:1].isalpha() for part in parts) or len(parts) != 2:
        tails = tuple(_positive(value, key))
    else:
        found = [None if part is None else checks.number(*CURVES)(part, key) for part in parts]
        tails = tuple(part if part is None or part in CURVES else _positive(part, key)[0] for part in found)
    for tail in tails:
        checked_tail(None if isinstance(tail, str) else tail, key)
    return tails


def _given(what: str, takes: str = "DEV=P,I", check: checks.Check = _any, flag: str | None = None) -> Any:
    help_text = f"Given {what}, by the age at which their step starts."
    return option(None, help_text, takes, checks.by_age(check), flag=flag, repeatable=True)


def _as_in_other_methods(key: str) -> Any:
    shared = declared(TailMethod)[key]
    return option(shared.default, shared.help, shared.takes, shared.check)


@dataclass(frozen=True, kw_only=True)
class Remedies(LinkRatioMethod):
    """P,I is one number for both sides, or the pair (paid, incurred)."""

    topic = "Munich methods (P,I is one number for both sides, or paid and incurred)"

    on_volume: ClassVar[bool] = False

    cap: bool = option(True, "Whether corrections that would overshoot the gap are scaled down.", flag="--cap/--no-cap")
    lambdas: Pair | None = option(
        None, "Fix the lambdas; a side that is left out is estimated.", "P,I", _any, flag="--lambda"
    )
    floor_lambda: bool = option(False, "Raise a negative lambda to 0.")
    q: ByAge = _given("P/I ratios (R/v for MILR)", "DEV=Q", flag="--q")
    given_sigma: ByAge = _given("sigmas", check=_from_zero)
    rho: ByAge = _given("rhos", check=_from_zero)
    factors: ByAge = _given("factors", flag="--factor")
    smooth: tuple[str, ...] = option(
        (),
        "Log-linear fits for any of q, sigma and rho.",
        "A,B",
        checks.comma_separated(checks.one_of("q", "sigma", "rho")),
    )
    smooth_from: int | str | None = option(None, "The age from which those fits apply.", "DEV")
    correct_until: int | str | None = option(None, "The age at which the last corrected step starts.", "DEV")
    tail: tuple[float | str | None, ...] | None = option(
        None,
        "Uncorrected tails: factors, certain unless their errors are given; or curves, such as exponential.",
        "P,I",
        _tails,
    )
    tail_sigma: Pair | None = option(None, "The tails' sigmas.", "P,I", _from_zero)
    tail_se: Pair | None = option(None, "The tail factors' standard errors.", "P,I", _from_zero)
    tail_steps: int = _as_in_other_methods("tail_steps")
    tail_fit: tuple[float, float] | None = _as_in_other_methods("tail_fit")
    tail_until: int | None = _as_in_other_methods("tail_until")
    scale_error: bool = option(False, "Add a heuristic term for the error in sigma / rho.")

    def __post_init__(self) -> None:
        super().__post_init__()
        _tails_by_side(self)
        if self.smooth_from is not None and not self.smooth:
            raise OptionError("bad-option", "<<smooth_from>> needs <<smooth>>.")
        for key, age, pair in _given_values(self):
            if pair == (None, None):
                raise OptionError("bad-option", f"<<{key}={age}>> needs a value.")
            if key == "q" and pair[0] != pair[1]:
                raise OptionError("bad-option", f"<<q={age}>> takes one ratio, which serves both sides.")
            if key in ("q", "factors") and not self.on_volume:
                _positive(pair, f"{key}={age}")

    def _part(self, kind: type[Method], basis: Basis) -> dict[str, Any]:
        """Another method takes its own side of each pair."""
        options, side = super()._part(kind, basis), BASES.index(basis)
        if issubclass(kind, Remedies):
            return options
        options |= {key: options[key][side] for key in ("tail", "tail_sigma", "tail_se") if key in options}
        if not isinstance(options.get("tail"), str):
            options.pop("tail_fit", None)
        if options.get("tail") is None:
            options = {key: value for key, value in options.items() if not key.startswith("tail")}
        factors = {age: pair[side] for age, pair in options.pop("factors", {}).items() if pair[side] is not None}
        return options | ({"factors": factors} if factors and not self.on_volume else {})


def _given_values(remedies: Remedies) -> list[tuple[str, str, Pair]]:
    return [(key, age, pair) for key in _GIVEN for age, pair in (getattr(remedies, key) or {}).items()]


def check_ages(remedies: Remedies, all_axes: list[Axes]) -> None:
    """Each age must begin a step in some segment."""
    ages: list[tuple[str, Any]] = [(key, age) for key, age, _ in _given_values(remedies)]
    for key, age in [*ages, ("smooth_from", remedies.smooth_from), ("correct_until", remedies.correct_until)]:
        if age is not None and all_axes and all(step_from(axes, age) is None for axes in all_axes):
            raise no_such_step(all_axes[0], key, age)


def _tails_by_side(remedies: Remedies) -> list[TailMethod]:
    """Only a curve has errors that are not given."""
    of_curve: dict[str, Any] = {"tail_fit": remedies.tail_fit, "tail_until": remedies.tail_until}
    if remedies.tail is None:
        sigma, se = (0.0 if pair else None for pair in (remedies.tail_sigma, remedies.tail_se))
        return [TailMethod(tail_sigma=sigma, tail_se=se, tail_steps=remedies.tail_steps, **of_curve)]
    sides, has_curve = [], any(isinstance(factor, str) for factor in remedies.tail)
    given = (pair or (None, None) for pair in (remedies.tail_sigma, remedies.tail_se))
    for factor, sigma, se in zip(remedies.tail, *given, strict=True):
        own = {"tail_sigma": sigma, "tail_se": se, **of_curve}
        if not isinstance(factor, str):
            own = {"tail_sigma": sigma or 0, "tail_se": se or 0, **({} if has_curve else of_curve)}
        sides.append(TailMethod.among({"tail": factor or 1.0, "tail_steps": remedies.tail_steps, **own}))
    return sides


def tails_on(remedies: Remedies, axes: Axes) -> list[Tail]:
    """For each side, unless neither has one."""
    tails = [tail for side in _tails_by_side(remedies) if (tail := side._tail_on(axes))]
    return tails if any(tail.factor != 1 or tail.sigma or tail.se for tail in tails) else []


def corrected(remedies: Remedies, axes: Axes) -> Mask:
    until = step_from(axes, remedies.correct_until)
    return np.arange(len(axes.ages) - 1) <= (math.inf if until is None else until)


def selected(given: ByAge, axes: Axes, key: str = "factors") -> Floats:
    """By side and age; NaN where nothing is given."""
    values = np.full((2, 1, len(axes.ages)), np.nan)
    for step, pair in steps_named(given or {}, axes, key, []).items():
        values[:, 0, step] = by_side(pair)
    return values


def applied(remedies: Remedies, e: Estimates, axes: Axes) -> Estimates:
    """The residuals and lambdas stay those of the data."""
    ages, start = np.arange(len(axes.ages), dtype=float), step_from(axes, remedies.smooth_from) or 0

    def changed(name: str, values: Floats, use: Mask, given: ByAge) -> Floats:
        count = values.shape[-1]
        if name in remedies.smooth:
            curve = np.exp(log_trend(ages[:count], values, use).at(ages[:count]))
            values = np.where((ages[:count] >= start) & ~np.isnan(curve), curve, values)
        own = selected(given, axes, {"factor": "factors", "sigma": "given_sigma"}.get(name, name))[..., :count]
        return np.where(np.isnan(own), values, own)

    rates, level, milr = e.rated.sum(axis=-2), e.level, remedies.on_volume
    if "q" in remedies.smooth or remedies.q:
        # What is smoothed is the share still unpaid, which falls towards zero.
        unpaid = changed("q", level[:1] if milr else 1 - level[1:], rates > 0, None)[0]
        q = selected(remedies.q, axes, "q")[0]
        q = np.where(np.isnan(q), unpaid if milr else 1 - unpaid, q)
        level = np.array([q, -q] if milr else [ratio(1, q), q])
    return e._replace(
        factor=changed("factor", e.factor, e.links > 0, remedies.factors),
        sigma=changed("sigma", e.sigma, e.links >= 2, remedies.given_sigma),
        rho=changed("rho", e.rho, rates >= 2, remedies.rho),
        level=level,
    )


def remedy_notes(remedies: Remedies, axes: Axes) -> list[Note]:
    notes = [
        Note("given", f"{name} is given at age {listed(ages)}.", level="info")
        for key, name in _GIVEN.items()
        if (ages := [age for age in getattr(remedies, key) or () if step_from(axes, age) is not None])
    ]
    if remedies.smooth:
        what = listed(name.replace("q", "1 - q (or r)") for name in remedies.smooth)
        notes.append(
            Note("smoothed", f"Log-linear fits replace {what}, where two positive values allow one.", level="info")
        )
    if step_from(axes, remedies.correct_until) is not None:
        notes.append(
            Note(
                "corrections-end",
                f"The step from age {remedies.correct_until} is the last one corrected.",
                level="info",
            )
        )
    return notes

"""Triangles with known parameters, for studying emergence. The construction is this project's own."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from runoff.core import checks
from runoff.core.arrays import Floats
from runoff.core.notes import Note, OptionError
from runoff.methods.chain_ladder.method import chain_ladder
from runoff.methods.chain_ladder.pattern import Pattern
from runoff.methods.chain_ladder.result import ChainLadder
from runoff.methods.development.factors import to_ultimate
from runoff.triangle.axes import Axes
from runoff.triangle.triangle import Triangle

# Duration, first factor, coefficient of variation and skewness.
PRESETS = {
    "low": (1.5, 1.4, 0.05, 0.130),
    "medium": (2.2, 1.7, 0.12, 0.276),
    "high": (3.2, 2.2, 0.25, 0.525),
    "extreme": (4.2, 3.0, 0.50, 1.025),
}
_EXPOSURE = 1_000_000.0


def _solved(function: Callable[[float], float], target: float, name: str) -> float:
    """The decay in (0, 1] at which the function meets its target."""
    from scipy.optimize import brentq

    low, high = sorted((function(1e-9), function(1.0)))
    if not low <= target <= high:
        raise OptionError(
            "out-of-range",
            f"With the other parameters, {name} must lie between {low:.4g} and {high:.4g}, not {target:g}.",
        )
    return float(brentq(lambda decay: function(decay) - target, 1e-9, 1.0, xtol=1e-14))


def _skewness(factor: Floats, phi: Floats, law: str) -> float:
    mean, variance, third = 1.0, 0.0, 0.0
    for f, p in zip(factor, phi, strict=True):
        own = 2 * p**2 * mean / f if law == "gamma" else 3 * p**2 * mean / f + (p / f) ** 3
        mean, variance, third = f * mean, f**2 * variance + p * mean, f**3 * third + 3 * f * p * variance + own
    return float(third / variance**1.5)


def synthetic(
    preset: str | None = None,
    *,
    duration: float | None = None,
    first_factor: float | None = None,
    cov: float | None = None,
    skewness: float | None = None,
    distribution: str = "lognormal",
    exposures: Sequence[float] | None = None,
    columns: int = 10,
) -> ChainLadder:
    """A chain ladder with known parameters, on a triangle whose cells lie at their means.

    Parameters
    ----------
    preset : {"low", "medium", "high", "extreme"}, optional
        The next four parameters override it.
    duration : float, optional
        The mean column of payment, counted from 1.
    first_factor : float, optional
    cov, skewness : float, optional
        Of the youngest origin's ultimate.
    distribution : {"gamma", "lognormal", "inverse-gamma"}
        The law under which `skewness` holds. An inverse gamma chain need not have one, and takes the
        lognormal's parameters.
    exposures : sequence of float, optional
        Each origin's expected ultimate, oldest first.
    columns : int

    Returns
    -------
    ChainLadder

    Examples
    --------
    >>> round(runoff.synthetic("medium").ultimate)
    10000000
    """
    if preset is not None and preset not in PRESETS:
        raise OptionError("bad-option", f"The presets are {', '.join(PRESETS)}, not {preset}.")
    if distribution not in ("gamma", "lognormal", "inverse-gamma"):
        raise OptionError("bad-option", f"distribution must be gamma, lognormal or inverse-gamma, not {distribution}.")
    given = {"duration": duration, "first_factor": first_factor, "cov": cov, "skewness": skewness}
    defaults = PRESETS[preset] if preset else [None] * 4
    values = [
        checks.positive(d if v is None else v, name) for (name, v), d in zip(given.items(), defaults, strict=True)
    ]
    if None in values or values[1] <= 1:
        raise OptionError("bad-option", "Give a preset, or all of duration, first_factor (above 1), cov and skewness.")
    steps = np.arange(checks.count(3, 1200)(columns, "columns") - 1)
    ultimates = np.array(
        [checks.positive(e, "exposures") for e in ([_EXPOSURE] * columns if exposures is None else exposures)]
    )
    if len(ultimates) < columns:
        raise OptionError("bad-option", f"exposures needs at least {columns} origins, one for each column.")

    def factors(decay: float) -> Floats:
        return np.asarray(1 + (values[1] - 1) * decay**steps)

    def shares(decay: float) -> Floats:
        return np.diff(1 / to_ultimate(factors(decay)), prepend=0)

    decay = _solved(lambda d: float(shares(d) @ np.arange(1, columns + 1)), values[0], "the duration")
    factor, remaining = factors(decay), to_ultimate(factors(decay))

    def risk_shares(decay: float) -> Floats:
        return np.asarray(values[2] ** 2 * decay**steps / (decay**steps).sum())

    def skewness_at(decay: float) -> float:
        return _skewness(factor, risk_shares(decay) * remaining[0] * factor / remaining[1:], distribution)

    risk_flow = ultimates[-1] * risk_shares(_solved(skewness_at, values[3], "the skewness"))
    numbers = range(1, len(ultimates) + 1)
    axes = Axes(tuple(map(str, numbers)), tuple(12 * n for n in numbers), tuple(range(1, columns + 1)), dated=False)
    cells = np.where(axes.valuations <= axes.valuations[-1, 0], ultimates[:, None] / remaining, np.nan)
    note = Note(
        "synthetic",
        "Synthetic: duration {:g}, first factor {:g}, CoV {:g}, skewness {:g}.".format(*values),
        level="info",
    )
    pattern = Pattern(tuple(shares(decay)), tuple(risk_flow), name=preset or "synthetic")
    return chain_ladder(Triangle(cells, axes, pattern.name).with_notes(note), pattern=pattern)

"""The model-error law: applying it to signals, and fitting it to outcomes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from runoff.core.arrays import Floats, ratio
from runoff.methods.learned.stored import Bias, Law, Side, Spread
from runoff.validation import student

SPREAD: tuple[Any, ...] = get_args(Spread)
BIAS: tuple[Any, ...] = get_args(Bias)

_FOLDS = 3
_SIDE_LEVELS = np.array([0.75, 0.9, 0.95, 0.95, 0.975, 0.99, 0.995])
_BIAS_PENALTY, _LINE_PENALTY = 2.0, 100.0


def _placed(
    spreads: Floats, biases: Floats, spread: Floats, bias: Floats, factor: Floats | float
) -> tuple[Floats, Floats]:
    """Centre and spread. A bias signal counts in full while it is within about two spreads, and less beyond."""
    scale = np.sqrt(spread**2 @ spreads**2) * factor
    return 2 * scale * (bias @ np.arcsinh(ratio(biases, 2 * scale))), scale


@dataclass(frozen=True)
class Predictive:
    """The calibrated law of the loss, for each of several triangles."""

    law: Law
    centre: Floats
    scale: Floats

    @classmethod
    def of(cls, law: Law, signals: Mapping[str, Floats], lines: Sequence[str]) -> Predictive:
        spreads, biases = (np.array([signals[name] for name in names]) for names in (SPREAD, BIAS))
        spread, bias = (
            np.array([law.spread.get(n, 0.0) for n in SPREAD]),
            np.array([law.bias.get(n, 0.0) for n in BIAS]),
        )
        centre, scale = _placed(spreads, biases, spread, bias, np.array([law.lines.get(line, 1.0) for line in lines]))
        return cls(law, centre + scale * law.median, scale)

    def pick(self, at: int) -> Predictive:
        return Predictive(self.law, self.centre[at : at + 1], self.scale[at : at + 1])

    def scaled(self, share: float) -> Predictive:
        return Predictive(self.law, share * self.centre, share * self.scale)

    def shifted(self, amount: float) -> Predictive:
        return Predictive(self.law, self.centre + amount, self.scale)

    def _sides(self, above: Any) -> tuple[Floats, Floats]:
        low, high = self.law.below, self.law.above
        return np.where(above, high.scale, low.scale), np.where(above, high.freedom, low.freedom)

    def quantiles(self, levels: Floats) -> Floats:
        """By triangle and level."""
        from scipy import special

        width, freedom = self._sides(levels > 0.5)
        return self.centre[:, None] + self.scale[:, None] * width * special.stdtrit(freedom, levels)

    def quantile(self, level: float) -> float:
        """Of a single triangle."""
        side = self.law.above if level > 0.5 else self.law.below
        return float(self.centre.item() + self.scale.item() * side.scale * student.quantile(side.freedom, level))

    def below(self, loss: float) -> float:
        """`cdf` of a single triangle."""
        excess, scale = loss - self.centre.item(), self.scale.item()
        side = self.law.above if excess > 0 else self.law.below
        return student.below(side.freedom, excess / (scale * side.scale)) if scale else math.nan

    def cdf(self, loss: Floats) -> Floats:
        from scipy import special

        width, freedom = self._sides(loss > self.centre)
        return special.stdtr(freedom, ratio(loss - self.centre, self.scale * width, np.nan))

    def expected_shortfall(self, level: float) -> Floats:
        from scipy import special

        def beyond(side: Side, share: float) -> float:
            """The integral of the side's quantile function from `share` to 1."""
            t, n = special.stdtrit(side.freedom, share), side.freedom
            density = (1 + t**2 / n) ** (-(n + 1) / 2) / (np.sqrt(n) * special.beta(0.5, n / 2))
            return float(side.scale * density * (n + t**2) / (n - 1))

        integral = (
            beyond(self.law.above, max(level, 0.5))
            + beyond(self.law.below, min(level, 0.5))
            - beyond(self.law.below, 0.5)
        )
        return self.centre + self.scale * integral / (1 - level)


@dataclass(frozen=True)
class Cases:
    """Past losses with the signals that were known before them."""

    signals: dict[str, Floats]
    loss: Floats
    lines: np.ndarray[Any, Any]
    valuation: Floats


def _likeliest(spreads: Floats, biases: Floats, line: Any, lines: int, loss: Floats) -> tuple[Floats, Floats, Floats]:
    """Weights and line factors under a skewed t. Penalties pull biases to 0 and lines to the pool."""

    from scipy import optimize, special

    def unpacked(vector: Floats) -> tuple[Floats, Floats, Floats]:
        spread, bias, offsets = np.split(vector[:-2], [len(SPREAD), len(SPREAD) + len(BIAS)])
        return np.exp(spread), bias, np.exp(offsets)

    def cost(vector: Floats) -> float:
        spread, bias, factors = unpacked(vector)
        centre, scale = _placed(spreads, biases, spread, bias, factors[line])
        freedom, skew, score = 1 + np.exp(vector[-2]), np.exp(vector[-1]), (loss - centre) / scale
        misfit = (freedom + 1) / 2 * np.log1p(np.where(score > 0, score / skew, score * skew) ** 2 / freedom) + np.log(
            scale
        )
        constant = special.betaln(0.5, freedom / 2) + np.log(np.sqrt(freedom) * (skew + 1 / skew))
        penalty = _BIAS_PENALTY * bias @ bias + _LINE_PENALTY * (np.log(factors) ** 2).sum()
        return float(misfit.mean() + constant + penalty / len(loss))

    start = np.concatenate([[-0.5, -1, -3, -2, -2], np.zeros(len(BIAS) + lines), [1, 0]])
    bounds = [(-9.0, 4.0)] * len(start)
    return unpacked(optimize.minimize(cost, start, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-9}).x)


def _side(distances: Floats) -> Side:
    """The t whose quantiles are nearest to these distances from the median."""
    from scipy import optimize, special

    logs = np.log(np.maximum(distances, 1e-9))

    def misses(freedom: float) -> Floats:
        return logs - np.log(special.stdtrit(freedom, _SIDE_LEVELS))

    freedom = optimize.minimize_scalar(lambda n: float(misses(n).var()), bounds=(2.0, 50.0), method="bounded").x
    return Side(scale=float(np.exp(misses(freedom).mean())), freedom=float(freedom))


def fit_law(cases: Cases) -> Law:
    """Years move all books together, so the shape comes from each run of years under weights fitted without it."""
    unit = cases.signals["error"]
    spreads, biases = (np.array([cases.signals[name] for name in names]) / unit for names in (SPREAD, BIAS))
    loss, (names, line) = cases.loss / unit, np.unique(cases.lines, return_inverse=True)
    years, scores = np.unique(cases.valuation), np.empty_like(loss)
    for fold in np.array_split(years, min(_FOLDS, len(years))):
        held = np.isin(cases.valuation, fold)
        rest = ~held if 4 * (~held).sum() >= len(held) else np.ones_like(held)
        spread, bias, factors = _likeliest(spreads[:, rest], biases[:, rest], line[rest], len(names), loss[rest])
        centre, scale = _placed(spreads[:, held], biases[:, held], spread, bias, factors[line[held]])
        scores[held] = (loss[held] - centre) / scale
    spread, bias, factors = _likeliest(spreads, biases, line, len(names), loss)
    median = float(np.median(scores))
    return Law(
        outcomes=len(loss),
        spread=dict(zip(SPREAD, (spread * spreads.any(axis=1)).tolist(), strict=True)),
        bias=dict(zip(BIAS, bias.tolist(), strict=True)),
        lines=dict(zip(names.tolist(), factors.tolist(), strict=True)),
        median=median,
        below=_side(median - np.quantile(scores, 1 - _SIDE_LEVELS)),
        above=_side(np.quantile(scores, _SIDE_LEVELS) - median),
    )

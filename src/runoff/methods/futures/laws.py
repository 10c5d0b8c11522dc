"""Draws with a given mean and variance: independent, or from given normal scores."""

from __future__ import annotations

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.notes import Refusal

DISTRIBUTIONS = ("gamma", "lognormal", "inverse-gamma", "residuals")

# From this shape on, the Wilson-Hilferty quantile has the gamma's variance to 1e-4.
_NEARLY_NORMAL = 30.0
# Stands in for a variance of zero, so that no step needs a branch of its own.
TINY = 1e-200


def check_known(variances: Floats) -> None:
    if np.isnan(variances).any():
        message = "The triangle gives no sigma, so it cannot be simulated. <<sigma>> or <<pattern>> would serve."
        raise Refusal("no-sigma", message)


def usable(law: str, residuals: Floats, variances: Floats) -> str:
    if law != "residuals" or residuals.any():
        return law
    if variances.any():
        raise Refusal("no-residuals", "There are no residuals to resample. Choose another <<distribution>>.")
    return "gamma"  # Nothing varies, under any law.


def standard_gamma(shape: Floats, rng: np.random.Generator, scores: Floats | None) -> Floats:
    if scores is None:
        return rng.standard_gamma(shape)
    from scipy.special import gammainccinv, ndtr

    shape = np.broadcast_to(shape, scores.shape)
    ninth = 1 / (9 * np.maximum(shape, _NEARLY_NORMAL))
    root = 1 - ninth + scores * np.sqrt(ninth)
    draws: Floats = shape * root * root * root
    small = (shape < _NEARLY_NORMAL) & (shape > 0)
    draws[small] = gammainccinv(np.maximum(shape[small], TINY), ndtr(-scores[small]))
    return draws


def next_cells(
    law: str, size: Floats, factor: Floats, phi: Floats, pool: Floats, rng: np.random.Generator, scores: Floats | None
) -> Floats:
    """Mean factor x size and variance phi x size. Only under "residuals" may `size` be negative."""
    if law == "residuals":
        if scores is None:
            picks = rng.integers(len(pool), size=size.shape, dtype=np.int32)
        else:
            from scipy.special import ndtr

            picks = np.minimum(ndtr(scores) * len(pool), len(pool) - 1).astype(np.int32)
        return factor * size + np.sqrt(phi * np.abs(size)) * pool[picks]

    mean = factor * size
    precision = factor / np.maximum(phi, TINY)
    shape = np.minimum(mean * precision, 1 / TINY) if not phi.all() else mean * precision  # 1 / c^2
    if law == "gamma":
        draws = standard_gamma(shape, rng, scores)
        draws /= precision
    elif law == "inverse-gamma":
        draws = mean * ((shape + 1) / standard_gamma(shape + 2, rng, None if scores is None else -scores))
    else:
        variance = np.log1p(1 / np.maximum(shape, TINY))
        draws = rng.standard_normal(shape.shape) if scores is None else scores.copy()
        draws *= np.sqrt(variance)
        draws -= variance / 2
        draws = mean * np.exp(draws)
    return draws if phi.all() else np.where(phi > 0, draws, mean)


def factors(mean: Floats, variance: Floats, count: int, rng: np.random.Generator, scores: Floats | None) -> Floats:
    """One gamma draw for each step and each of `count` draws."""
    uncertain = variance > 1e-30 * mean**2
    shape = np.where(uncertain, mean**2 / np.maximum(variance, TINY), 1.0)[:, None]
    draws = standard_gamma(np.broadcast_to(shape, (len(mean), count)), rng, scores)
    draws *= mean[:, None] / shape
    draws[~uncertain] = mean[~uncertain, None]
    return draws


def around(
    law: str, mean: Floats, variance: Floats, pool: Floats, rng: np.random.Generator, scores: Floats | None
) -> Floats:
    """Amounts of any mean. The law is that of their size, or the normal one where the mean is zero."""
    sign, size = np.where(mean < 0, -1.0, 1.0), np.abs(mean)
    variance, is_zero = np.broadcast_to(variance, size.shape), size == 0
    turned = None if scores is None else scores * sign
    drawn = sign * next_cells(law, np.ones_like(size), size + is_zero, variance, pool, rng, turned)
    if is_zero.any():
        normal = rng.standard_normal(int(is_zero.sum())) if scores is None else scores[is_zero]
        drawn[is_zero] = np.sqrt(variance[is_zero]) * normal
    return drawn

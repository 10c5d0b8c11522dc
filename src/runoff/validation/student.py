"""Single values of Student's t. Arrays go to SciPy, whose loading would be a tenth of a whole book's quantiles."""

import math
from functools import lru_cache
from itertools import count


def _log_density(freedom: float, t: float) -> float:
    constant = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2) - math.log(math.pi * freedom) / 2
    return constant - (freedom + 1) / 2 * math.log1p(t * t / freedom)


def _series(a: float, c: float, x: float) -> float:
    """The hypergeometric function F(a, 1; c; x)."""
    total = term = 1.0
    for k in count():
        if (term := term * (a + k) / (c + k) * x) < 1e-17 * total:
            break
        total += term
    return total


def _beyond(freedom: float, t: float) -> float:
    """P(T > t) for t >= 0, from whichever end the incomplete beta function converges (DLMF 8.17.8)."""
    x, front = t * t / (freedom + t * t), t * math.exp(_log_density(freedom, t))
    if t * t < min(freedom, 9):
        return 0.5 - front * _series((freedom + 1) / 2, 1.5, x)
    return front / freedom * _series((freedom + 1) / 2, freedom / 2 + 1, 1 - x)


def below(freedom: float, t: float) -> float:
    if not abs(t) < 1e150:
        return t if math.isnan(t) else float(t > 0)
    return 1 - _beyond(freedom, t) if t > 0 else _beyond(freedom, -t)


@lru_cache(maxsize=256)
def quantile(freedom: float, level: float) -> float:
    """Newton's steps from the middle rise to it, since the tail is convex."""
    t, tail = 0.0, min(level, 1 - level)
    while t < 1e50 and (step := (_beyond(freedom, t) - tail) / math.exp(_log_density(freedom, t))) > 1e-15 * t:
        t += step
    return t if level > 0.5 else -t

"""Learning how the lines of one insurer moved together."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import combinations

import numpy as np
import scipy

from runoff.core.arrays import Floats, Ints, places_by
from runoff.core.keys import Key
from runoff.core.notes import Refusal
from runoff.methods.chain_ladder.method import ChainLadderMethod
from runoff.methods.forecast import required
from runoff.methods.learned.stored import Comovement, LawsByHorizon
from runoff.methods.portfolio.correlation import implied
from runoff.methods.portfolio.couple import joined
from runoff.methods.portfolio.dependence import Dependence
from runoff.triangle.vintage import Vintage
from runoff.validation.law import Cases, Predictive

_LEAST_PAIRS = 50
_CELLS = np.geomspace(10, 1000, 41)
# The mean over all years hides that lines move together more in bad ones.
_MARGIN = 0.1


def insurer_of(key: Key, line: str | None) -> tuple[str, ...]:
    """Books that differ only in the key that names their line are one insurer's."""
    return tuple(value for name, value in key.items() if name != line)


def grouped(labels: Iterable[Hashable]) -> list[list[int]]:
    """The places of each label that comes more than once."""
    return [group for group in places_by(labels) if len(group) > 1]


def ladders_together(members: Sequence[tuple[Vintage, int]]) -> Dependence | None:
    """The plain chain ladders of these books, each given by its vintage and its place in that."""
    try:
        fits = [ChainLadderMethod(basis=own.basis).fit(own.claims(at, 0, both=False)) for own, at in members]
        return required(joined(fits), Dependence)
    except Refusal:
        return None


def _normal_scores(values: Floats) -> Floats:
    """Ranks keep a few wild outcomes from setting a correlation."""
    scores: Floats = scipy.special.ndtri(scipy.stats.rankdata(values) / (len(values) + 1))
    return scores / float(scores.std())


def _pairs(groups: list[list[int]]) -> Ints:
    return np.array([pair for group in groups for pair in combinations(group, 2)], dtype=int).reshape(-1, 2)


def learn_comovement(
    cases: Mapping[str, Cases], laws: LawsByHorizon, past: Sequence[Vintage], insurers: Sequence[Hashable]
) -> Comovement | None:
    """`insurers` goes by a book's position. The prior and the credibility best predict the products of outcomes."""
    groups = {
        horizon: grouped(zip((insurers[int(at)] for at in own.signals["position"]), own.valuation, strict=True))
        for horizon, own in cases.items()
    }
    if min(len(_pairs(own)) for own in groups.values()) < _LEAST_PAIRS:
        return None
    of_laws = {}
    for horizon, own in cases.items():
        scores = _normal_scores(Predictive.of(getattr(laws, horizon), own.signals, list(own.lines)).cdf(own.loss))
        of_laws[horizon] = min(max(float(scores[_pairs(groups[horizon])].prod(axis=1).mean()), 0) + _MARGIN, 1)

    own = cases["one_year"]
    places = {(at, one.valuation): (one, row) for one in past for row, at in enumerate(one.positions)}
    scores, rows = _normal_scores(own.loss / own.signals["error"]), []
    for group in groups["one_year"]:
        if joint := ladders_together(
            [places[int(own.signals["position"][at]), int(own.valuation[at])] for at in group]
        ):
            estimated = implied(joint.between(0, 1))
            rows += [
                (scores[group[a]] * scores[group[b]], estimated[a, b], joint.linked.shared_cells[a, b])
                for a, b in combinations(range(len(group)), 2)
                if np.isfinite(estimated[a, b])
            ]
    if len(rows) < _LEAST_PAIRS:
        return None
    products, estimates, counts = np.transpose(rows)
    weights = counts / (counts + _CELLS[:, None])
    rest = products - weights * estimates
    priors = ((rest * (1 - weights)).sum(axis=1) / ((1 - weights) ** 2).sum(axis=1)).clip(0, 1)
    best = int(((rest - (1 - weights) * priors[:, None]) ** 2).sum(axis=1).argmin())
    return Comovement(pairs=len(rows), prior=float(priors[best]), cells=float(_CELLS[best]), **of_laws)

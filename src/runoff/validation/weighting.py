"""Learning the weights of the recommended selection from past outcomes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from runoff.core.arrays import Floats
from runoff.methods.chain_ladder.ladders import plain_ladders
from runoff.methods.learned.stored import Weighting
from runoff.methods.recommended.candidates import CANDIDATES, allowed, inputs_of, tried
from runoff.methods.recommended.method import Recommended
from runoff.methods.recommended.rule import OWN, SHARED, Terms
from runoff.methods.recommended.signals import signs_of
from runoff.triangle.claims import Basis, Claims
from runoff.triangle.vintage import Vintage

_LEAST_YEARS_SEEN = 4
_LEAST_OUTCOMES, _ENOUGH_OUTCOMES = 50, 500
_PENALTY = 1.5  # on each coefficient's square, against a loss of about 2 an outcome
_BY_ORIGIN = 0.3  # the share of the loss that is on the origins' misses, and not on the total's
_SMOOTHING = 0.02


class PastCase(NamedTuple):
    """A book at a past valuation. `later` is its chain ladder ultimate by origin, as the data show it last."""

    claims: Claims
    ultimates: dict[str, Floats]
    later: Floats
    error: float


def past_cases(vintages: Sequence[Vintage]) -> Iterator[PastCase]:
    """From the largest triangles down, until there are enough: small ones end long before the claims do."""
    count, blend = 0, Recommended()
    for size in sorted({len(vintage.axes.ages) for vintage in vintages}, reverse=True):
        for vintage in (one for one in vintages if len(one.axes.ages) == size and one.years_seen >= _LEAST_YEARS_SEEN):
            now, later = (plain_ladders(vintage.stack(periods)) for periods in (0, vintage.years_seen))
            for at in np.flatnonzero((now.totals[:, 4] > 0) & (later.totals[:, 1] > 0)).tolist():
                claims = vintage.claims(at, 0, both=vintage.basis == "paid")
                names = allowed(CANDIDATES[vintage.basis], inputs_of(claims))
                found = tried(names, claims, lambda name: blend.part(name, "paid"))[0] if len(names) > 1 else {}
                if at not in later.refusals and CANDIDATES[vintage.basis][0] in found:
                    count += 1
                    ultimates = {name: one.ultimates for name, one in found.items()}
                    yield PastCase(claims, ultimates, later.flows.ultimate[at], now.totals[at, 4])
        if count >= _ENOUGH_OUTCOMES:
            return


def learn_weightings(vintages: Sequence[Vintage], basis: Basis) -> list[Weighting]:
    """One for each choice of inputs that a book may have, so that it is never weighted by what it lacks."""
    cases, found = list(past_cases(vintages)), []
    views = ({basis, *more} for more in (("incurred", "volume"), ("incurred",), ("volume",)))
    for names in dict.fromkeys(tuple(allowed(CANDIDATES[basis], inputs)) for inputs in views):
        own = [case for case in cases if set(names) <= set(allowed(names, inputs_of(case.claims)))]
        if len(names) > 1 and len(own) >= _LEAST_OUTCOMES:
            found.append(_fitted(own, names, basis))
    return found


def _fitted(cases: Sequence[PastCase], names: Sequence[str], basis: Basis) -> Weighting:
    """The least absolute miss, as a share of the ultimate and in standard errors, each over chain ladder's."""
    with_incurred = any(name.endswith(":incurred") for name in names)
    signs = [signs_of(case.claims, basis, with_incurred=with_incurred) for case in cases]
    each = [np.column_stack([case.ultimates.get(name, np.nan * case.later) for name in names]) for case in cases]
    terms = Terms(*map(np.concatenate, zip(*map(Terms.of, signs, each), strict=True)))
    ultimates, later = np.nan_to_num(np.concatenate(each)), np.concatenate([case.later for case in cases])
    book = np.repeat(np.arange(len(cases)), [len(case.later) for case in cases])
    plain = np.abs(np.bincount(book, ultimates[:, 0] - later))
    units = np.bincount(book, later), np.array([case.error for case in cases])
    scale = np.sum([1 / unit / max((plain / unit).mean(), 1e-12) for unit in units], axis=0)[book]

    def unpacked(vector: Floats) -> tuple[Floats, Floats]:
        return vector[len(SHARED) :].reshape(len(names), len(OWN)), vector[: len(SHARED)]

    def cost(vector: Floats) -> tuple[float, Floats]:
        weights = terms.weights(*unpacked(vector))
        blend = (weights * ultimates).sum(axis=1)
        misses = (blend - later) * scale
        totals = np.bincount(book, misses)
        size, sizes = np.sqrt(totals**2 + _SMOOTHING), np.sqrt(misses**2 + _SMOOTHING / 10)
        slope = ((1 - _BY_ORIGIN) * (totals / size)[book] + _BY_ORIGIN * misses / sizes) * scale
        by_score = slope[:, None] * weights * (ultimates - blend[:, None])
        gradient = np.append(np.tensordot(by_score, terms.shared), by_score.T @ terms.own) + 2 * _PENALTY * vector
        loss = (1 - _BY_ORIGIN) * size.sum() + _BY_ORIGIN * sizes.sum() + _PENALTY * vector @ vector
        return float(loss / len(cases)), gradient / len(cases)

    start = np.zeros(len(SHARED) + len(names) * len(OWN))
    own, shared = unpacked(optimize.minimize(cost, start, jac=True, method="L-BFGS-B").x.round(3))
    columns = [len(case.claims.triangle().ages) for case in cases]
    return Weighting(
        outcomes=len(cases),
        columns=(min(columns), max(columns)),
        methods={name: dict(zip(OWN, row, strict=True)) for name, row in zip(names, own.tolist(), strict=True)},
        shared=dict(zip(SHARED, shared.tolist(), strict=True)),
        ranges={n: tuple(np.quantile([one.book[n] for one in signs], [0.005, 0.995]).round(4)) for n in signs[0].book},
    )

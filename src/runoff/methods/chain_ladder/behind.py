"""The chain ladder behind any forecast: what checks, calibrations and correlations go by."""

from __future__ import annotations

from typing import Any

import numpy as np

from runoff.core.arrays import ratio
from runoff.core.notes import Refusal
from runoff.methods.chain_ladder.method import ChainLadderMethod
from runoff.methods.forecast import Forecast
from runoff.methods.linear.strands import Strands, strands_of
from runoff.methods.loss_ratio.method import Additive
from runoff.methods.method import Method, adapted, part_of
from runoff.methods.next_year import NextYear
from runoff.triangle.claims import Basis, Claims


def ladder_like(method: Method | None, basis: Basis, **changes: Any) -> Method:
    """With those of the method's choices that a chain ladder takes."""
    return part_of(method or Method(), ChainLadderMethod, basis, current_year=False, next_premium=None, **changes)


def ladder_behind(fit: Forecast, basis: Basis | None = None) -> Forecast:
    if fit.claims is None:
        raise Refusal("not-chain-ladder", "It is for one line's claims, and this forecast has none.")
    method, claims = adapted(ladder_like(fit.fitted_by, basis or fit.basis), fit.claims)
    return method.fit(claims)


def strands_for(fit: Forecast) -> Strands:
    """A method outside the kernel has no covariances, so a chain ladder with the same standard error stands in."""
    if found := strands_of(fit):
        return found
    assert fit.claims is not None
    options: dict[str, Any] = {"basis": fit.basis, "current_year": fit.capability(NextYear) is not None}
    try:
        stand_in: Forecast = ChainLadderMethod(**options).fit(fit.claims)
    except Refusal:
        claims = Claims(fit.claims.paid, fit.claims.incurred, np.ones(len(fit.origins)))
        stand_in = Additive(**options).fit(claims)
    found = strands_of(stand_in)
    assert found is not None
    return Strands(found.times(float(ratio(fit.risk().se or 0, stand_in.risk().se or 0, 1.0))).strands, False, False)

"""What a triangle says about how wrong its chain ladder may be.

Every signal is an amount of money and scales with the data, so a law built on them needs no unit.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from runoff.core.arrays import Floats, ratio
from runoff.methods.chain_ladder.flows import msep
from runoff.methods.chain_ladder.ladders import Ladders, plain_ladders
from runoff.methods.development.factors import to_ultimate
from runoff.methods.learned.stored import Benchmark

HORIZONS = ("one_year", "ultimate")

_RECENT = (1.0, 0.6, 0.3)  # weights of the last three years' surprises
_NEIGHBOUR = 0.5  # weight of an origin one year away, in another's prior
_LATE_STEPS = 3


def signals(
    fits: Ladders, other: Floats | None, benchmarks: Sequence[Benchmark | None], *, incurred: bool
) -> dict[str, dict[str, Floats]]:
    """By horizon and name, one value a triangle. `other` holds the cells of the other of paid and incurred."""
    axes, flows, cells = fits.stack.axes, fits.flows, fits.stack.cells
    count, own = len(cells), cells.shape[-1] - 1
    ultimate, remaining = flows.ultimate.sum(axis=-1), to_ultimate(fits.steps.factor)
    found = {"reserve": ultimate - fits.latest.sum(axis=-1), "gap": np.zeros(count)}
    if other is not None:
        partner = plain_ladders(replace(fits.stack, triangles=(), cells=other))
        found["reserve"] = ultimate - (partner if incurred else fits).latest.sum(axis=-1)
        # A sparse partner can project to anything, so the gap is held to what the reserve makes credible.
        limit = (1 if incurred else 5) * (np.abs(found["reserve"]) + 3 * np.nan_to_num(fits.totals[:, 4]))
        found["gap"] = (partner.totals[:, 1] * remaining[:, own] - ultimate).clip(-limit, limit)

    whole = np.pad(fits.whole.factor, [(0, 0), (0, 1)])[:, None, :own]
    misses = np.where(fits.chosen.used, cells[..., 1:] - whole * cells[..., :-1], 0.0)
    valuation = np.where(np.isnan(cells), 0, axes.valuations).max(axis=(1, 2), keepdims=True)
    weights = np.append(_RECENT, 0.0)[((valuation - axes.valuations[:, 1:]) // 12).clip(0, len(_RECENT))]
    found["recent"] = (misses * remaining[:, None, 1 : own + 1] * weights).sum(axis=(1, 2))

    developed = 1 / np.take_along_axis(remaining, fits.last, axis=-1)
    near = _NEIGHBOUR ** (np.abs(np.subtract.outer(axes.starts, axes.starts)) / 12)
    found["neighbours"] = ((1 - developed) * (fits.latest @ near / (developed @ near) - flows.ultimate)).sum(axis=-1)

    risk_flow, late = flows.risk_flow.copy(), np.zeros_like(flows.risk_flow)
    yearly = (axes.origin_months, axes.dev_months, axes.first_age) == (12, 12, 12)
    for benchmark in {id(b): b for b in benchmarks if b is not None and yearly}.values():
        rows, length = [b is benchmark for b in benchmarks], min(own, len(benchmark.risk_shape))
        shape, paid = np.array(benchmark.risk_shape[:length]), np.cumsum(benchmark.cash_flow[: length + 1])
        risk_flow[rows, :length] = ratio(shape, shape.sum()) * risk_flow[rows, :length].sum(axis=-1, keepdims=True)
        late[rows, :length] = np.log(paid[1:] / paid[:-1] / fits.steps.factor[rows, :length]) * (
            np.arange(length) >= length - _LATE_STEPS
        )
    found["late_factors"] = (flows.ultimate * (~flows.taken(0) * late[:, None]).sum(axis=-1)).sum(axis=-1)

    by_line = flows._replace(risk_flow=risk_flow, factor_variance=ratio(risk_flow, np.abs(flows.backing)))
    return {
        horizon: {
            **found,
            "error": fits.totals[:, 3 + at],
            "line_error": msep(by_line, np.ones_like(flows.ultimate), 0, end).se,
        }
        for at, (horizon, end) in enumerate(zip(HORIZONS, (axes.periods_per_year, flows.periods), strict=True))
    }

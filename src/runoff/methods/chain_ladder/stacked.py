"""The JSON of a whole stack of plain chain ladders at once. Asking each triangle would take longer than reading it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from runoff.core.arrays import Floats, ratio, sum_from
from runoff.methods.chain_ladder.flows import influence
from runoff.methods.chain_ladder.ladders import Ladders
from runoff.methods.horizons import standard_error


def is_plain(fits: Ladders) -> bool:
    """Whether what is unpaid is simply ultimate less latest, if the claims are paid."""
    axes = fits.stack.axes
    return axes.first_age - axes.shortfall >= axes.origin_months and bool((fits.start == fits.latest).all())


def stack_fields(fits: Ladders) -> list[dict[str, Any]] | None:
    """By triangle, as each one's result gives them on paid claims. None where the stack has more to say."""
    flows, steps, axes, periods = fits.flows, fits.steps, fits.stack.axes, fits.flows.periods
    if not is_plain(fits) or fits.underwriting or (flows.last != flows.last[0]).any() or not periods:
        return None
    year, ultimate, everyone = axes.periods_per_year, flows.ultimate, fits.variances(0, periods)

    def errors(start: int, end: int, *, by_origin: bool = False) -> Floats:
        return standard_error(fits.variances(start, min(end, periods), by_origin=by_origin).sum(axis=1))

    def summary(latest: Floats, ultimate: Floats, reserve: Floats, *, by_origin: bool) -> dict[str, Floats]:
        one_year, whole = (errors(0, end, by_origin=by_origin).reshape(latest.shape) for end in (year, periods))
        named = {"latest": latest, "ultimate": ultimate, "reserve": reserve}
        return named | {"one_year_se": one_year, "ultimate_se": whole, "unpaid": reserve}

    def run_off(stride: int, name: str) -> list[list[dict[str, Any]]]:
        starts = range(0, periods, stride)
        cash, se = np.add.reduceat(paid, starts, axis=1), np.transpose([errors(k, k + stride) for k in starts])
        columns = {"reserve": sum_from(cash), "cash_flow": cash, "se": se}
        return _records(columns | {"se_share": ratio(se, sum_from(cash).clip(min=0), np.nan)}, name, numbers)

    step = flows.last[0][:, None] + np.arange(periods)
    shares = np.pad(flows.cash_flow, [(0, 0), (0, 1)])[:, step.clip(max=flows.cash_flow.shape[-1])]
    paid, numbers = np.einsum("bi,bik->bk", ultimate, shares), range(1, periods + 1)
    amounts = fits.latest, ultimate, ultimate - fits.latest
    behind = fits.sign * np.einsum("bij,bi->bj", flows.taken(0), ultimate)
    by_step = {
        "factor": steps.factor,
        "sigma": np.sqrt(steps.phi),
        "cash_flow": flows.cash_flow,
        "risk_flow": flows.risk_flow,
        "influence": influence(flows),
        "leverage": ratio(fits.sign * ultimate.sum(axis=-1, keepdims=True), behind.clip(min=0), np.nan),
    }
    process, parameter = standard_error(everyone).T
    horizon = {
        "cash_flow": paid.sum(axis=1),
        "se": errors(0, periods),
        "process_se": process,
        "parameter_se": parameter,
    }
    totals = summary(*(part.sum(axis=-1) for part in amounts), by_origin=False)
    parts: dict[str, Sequence[Any]] = {
        "valuation": [triangle.valuation for triangle in fits.stack.triangles],
        "sigma_rule": ["benchmark" if fits.benchmark else fits.sigma] * len(paid),
        "first_cash_flow": _plain(1 / steps.factor.prod(axis=-1)),
        "total_risk_flow": _plain(flows.risk_flow.sum(axis=-1)),
        "steps": _records(by_step, "step", fits.step_names),
        "periods_per_year": [year] * len(paid),
        "origins": _records(summary(*amounts, by_origin=True), "origin", axes.origins),
        "total": [dict(zip(totals, row, strict=True)) for row in _plain(np.stack(list(totals.values()), axis=-1))],
        "run_off": run_off(1, "period"),
        **({"run_off_by_year": run_off(year, "year")} if year > 1 else {}),
        "horizon": [
            {"from": 0, "to": periods, **dict(zip(horizon, row, strict=True))}
            for row in _plain(np.stack(list(horizon.values()), axis=-1))
        ],
    }
    return [dict(zip(parts, own, strict=True)) for own in zip(*parts.values(), strict=True)]


def _plain(values: Any) -> list[Any]:
    found: list[Any] = np.where(np.isfinite(values), values, np.array(None)).tolist()
    return found


def _records(columns: Mapping[str, Floats], first: str, labels: Sequence[object]) -> list[list[dict[str, Any]]]:
    names, tables = (first, *columns), _plain(np.stack(list(columns.values()), axis=-1))
    return [
        [dict(zip(names, (label, *row), strict=True)) for label, row in zip(labels, rows, strict=False)]
        for rows in tables
    ]

"""Any method's forecast in real terms, with its future payments inflated."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from runoff.core.arrays import Floats, or_none, ratio
from runoff.core.keys import Key
from runoff.core.lazy import cached_property
from runoff.core.notes import NotAvailable, Note
from runoff.core.results import Status, Tables, fields_of
from runoff.core.tables import Column, Table
from runoff.methods.chain_ladder.continuous import ContinuousLaw
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.chain_ladder.pattern import Pattern
from runoff.methods.forecast import Amounts, Capabilities, Forecast, lapsed_in, origin_variances, required
from runoff.methods.futures.dynamics import Dynamics
from runoff.methods.hindcast import NextPeriod
from runoff.methods.horizons import Variances, origin_weights
from runoff.methods.increments.shown import CellResiduals, ModelSummary
from runoff.methods.inflation.prices import Prices
from runoff.methods.inflation.real import deflated
from runoff.methods.inflation.remarks import remarks
from runoff.methods.inflation.sensitivity import one_point_more
from runoff.methods.method import Method
from runoff.methods.next_year import NextYear, next_year
from runoff.methods.payments import as_payments, padded
from runoff.methods.rescaled import Rescaled
from runoff.triangle.claims import Claims

if TYPE_CHECKING:
    import pandas as pd

_ABOUT_THE_STEPS = ("sigma_rule", "first_cash_flow", "total_risk_flow", "steps")


def inflated(method: Method, claims: Claims, fit: Callable[[Method, Claims], Forecast] | None = None) -> Inflated:
    """`fit` stands in for the method's own, and gets it without inflation."""
    data, given = claims.triangle(), method.given()
    prices = Prices(method.past_inflation, method.future_inflation, data)
    changes: dict[str, Any] = {"past_inflation": None, "future_inflation": None}
    coming = None
    if (given.get("current_year") or "next_premium" in given) and data.status == "ok":
        # Next year's premium is deflated with the others.
        coming = next_year(data, given.get("next_premium"))
        changes |= {"current_year": True, "next_premium": None}
    plain, real = replace(method, **changes), deflated(claims, prices, coming, uses_volume="volume" in method.needs)
    return Inflated(method, claims, fit(plain, real) if fit else plain.fit(real), prices, coming)


class Inflated(Forecast):
    """`real` is the forecast in the money of the valuation. Each origin's errors grow as its payments do."""

    claims: Claims
    fitted_by: Method

    def __init__(self, method: Method, claims: Claims, real: Forecast, prices: Prices, coming: NextYear | None) -> None:
        assert real.claims is not None
        self.fitted_by, self.claims, self.real, self.basis = method, claims, real, real.basis
        self._prices, self._coming = prices, coming if real.next_origins else None
        if not (claims.paid and claims.incurred):  # A line of a portfolio may name its basis for itself.
            self._projected = claims.triangle()
        flows, past, (paid, incurred) = real.schedule, len(real.origins), (real.claims.paid, real.claims.incurred)
        payments = flows
        if not real.pays and paid and incurred and real.status == "ok":
            payments = as_payments(flows, incurred, paid, real.capability(NextYear))
        periods = max(flows.shape[1], payments.shape[1])
        payments, level = padded(payments, periods), prices.future(periods + 1)
        self._added = payments * (level[:-1] - 1)
        self._schedule = padded(flows, periods) + self._added
        self._scale = ratio(np.abs(payments) @ level[:-1], np.abs(payments).sum(axis=1), float(level[0]))

        is_paid = real.pays and (not incurred or not np.array_equal(real.amounts.latest, incurred.latest))
        self._latest = (claims.triangle() if is_paid else claims.incurred or claims.triangle()).latest
        self._reserve = real.amounts.reserve + self._added[:past].sum(axis=1)

    @property
    def key(self) -> Key:
        return self.real.key

    @property
    def status(self) -> Status:
        return self.real.status

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        own = remarks(self, self.real, self._prices)
        return tuple(dict.fromkeys([*own, *(self._coming.notes if self._coming else ()), *self._unpaid_notes()]))

    @property
    def next_origins(self) -> tuple[str, ...]:
        return self.real.next_origins

    @cached_property
    def periods(self) -> int:
        paying = np.flatnonzero(self._schedule[: len(self.origins)].any(axis=0))
        return max(self.real.periods, int(paying.max(initial=-1)) + 1)

    @property
    def pays(self) -> bool:
        return self.real.pays

    @cached_property
    def amounts(self) -> Amounts:
        to_date = self.claims.triangle().latest if self.pays else self._latest
        return Amounts(self._latest, to_date + self._reserve, self._reserve)

    @property
    def schedule(self) -> Floats:
        return self._schedule

    def variances(self, weights: Floats, start: int, end: int) -> tuple[Any, Any]:
        return self.real.variances(weights * self._scale, *self._within(start, end))

    def steps(self) -> pd.DataFrame:
        """Those of the forecast in real terms."""
        if not hasattr(self.real, "steps"):
            raise NotAvailable("no-steps", f"The method {self.method} has no steps.")
        return cast("pd.DataFrame", self.real.steps())

    def pattern(self, *, name: str | None = None, unit: str = "") -> Pattern:
        """Of a chain ladder, in real terms."""
        return required(self, Ladder).pattern(name, unit)

    def continuous(self, origin: str | int, end: float | None = None) -> ContinuousLaw:
        """Of a chain ladder: the law in real terms, with the inflated ultimate and error."""
        required(self, Ladder)
        law: ContinuousLaw = cast("Any", self.real).continuous(origin, end)
        row = int(origin_weights([origin], self.origins + self.next_origins).argmax())
        mean = float(self.amounts.ultimate[row] if row < len(self.origins) else self._schedule[row].sum())
        return ContinuousLaw(mean, float(law.risk_flow * ratio(law.mean, mean) * self._scale[row] ** 2))

    def _within(self, start: int, end: int) -> tuple[int, int]:
        periods = self.real.schedule.shape[1]
        return min(start, periods), min(end, periods)

    def _origin_variances(self, start: int, end: int) -> Variances:
        scale = self._scale[: len(self.origins)]
        return Variances(*(part * scale**2 for part in origin_variances(self.real, *self._within(start, end))))

    @property
    def _lapsed(self) -> Floats | float:
        return lapsed_in(self.real)

    def _capabilities(self) -> Capabilities:
        return {
            Rescaled: lambda: Rescaled(self.real, self._scale),
            **{kind: partial(self.real.capability, kind) for kind in (Ladder, CellResiduals, ModelSummary)},
            NextYear: lambda: self._coming or self.real.capability(NextYear),
            Dynamics: self._dynamics,
            NextPeriod: self._next_period,
        }

    def _dynamics(self) -> Dynamics | None:
        if (found := self.real.capability(Dynamics)) is None:
            return None
        found, periods = found.carried(np.diag(self._scale)), self._schedule.shape[1]
        retimed = self._schedule - self._scale[:, None] * padded(self.real.schedule, periods)
        return replace(found, retimed=retimed if found.retimed is None else retimed + padded(found.retimed, periods))

    def _next_period(self) -> NextPeriod | None:
        found, level = self.real.capability(NextPeriod), self._prices.future(1)[0]
        return found and NextPeriod(lambda weights: found.variance(weights * level))

    @cached_property
    def _effects(self) -> Table:
        real, whole = self.real.unpaid, self.unpaid
        added = self._added[: len(self.origins)].sum() if whole is None or real is None else whole - real
        columns = [
            Column("real_unpaid", "Unpaid at today's prices", [real]),
            Column("future_inflation", "Future inflation", [or_none(added)]),
            Column("one_point_more", "One point more", [one_point_more(self)]),
        ]
        return Table("Inflation", columns, labels=0)

    def _tables(self) -> Tables:
        if self.status == "empty":
            return {}
        tables = super()._tables() | {"inflation": self._effects}
        if steps := self.real.exhibit.tables.get("steps"):
            tables["steps"] = replace(steps, title=f"At today's prices. {steps.title}")
        return tables

    def _workings(self) -> Tables:
        return {"summary": self._summary_table()} if self.status == "empty" else {}

    def _fields(self) -> dict[str, Any]:
        real, fields = fields_of(self.real), super()._fields()
        if self._coming:
            premium, claims = self._coming.premium.sum(), self._schedule[len(self.origins) :].sum()
            fields["next_year"] |= {"premium": float(premium), "loss_ratio": or_none(ratio(claims, premium, np.nan))}
        steps = {name: real[name] for name in _ABOUT_THE_STEPS if name in real}
        return {"valuation": self._projected.valuation, **steps, **fields, "inflation": self._effects.records()[0]}

"""A forecast restated as what is unpaid: on payments, and for the accidents to date."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar, cast

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.keys import Key
from runoff.core.lazy import cached_property
from runoff.core.notes import Note
from runoff.core.results import Status, Tables
from runoff.methods.forecast import Amounts, Balance, C, Forecast
from runoff.methods.futures.dynamics import Dynamics
from runoff.methods.horizons import Variances
from runoff.methods.next_year import NextYear
from runoff.methods.payments import PAID_PATTERN, as_payments, on_accidents_to_date, padded
from runoff.triangle.claims import Claims
from runoff.triangle.remarks import swap_notes
from runoff.triangle.triangle import Triangle


@dataclass(frozen=True)
class Split:
    """`shares` says what each row of a forecast holds of each origin of the one that it restates."""

    lacking: ClassVar = ("not-restated", "The origins of {method} are whole.")
    shares: Floats


def shares_in(fit: Forecast) -> Floats:
    split = fit.capability(Split)
    return split.shares if split else np.eye(len(fit.origins + fit.next_origins))


class Restated(Forecast):
    """With `paid`, a forecast of incurred claims becomes one of payments.

    An origin that has not ended is split. Its unexpired part stands first among `next_origins`.
    """

    def __init__(self, fit: Forecast, paid: Triangle | None) -> None:
        self._fit, self._paid, self.fitted_by, self.basis = fit, paid, fit.fitted_by, fit.basis
        data, whole, past = fit._projected, fit.schedule, len(fit.origins)
        self.claims, self._latest = fit.claims, fit.amounts.latest
        if paid is not None:
            whole = as_payments(whole, data, paid, fit.capability(NextYear))
            self.claims = fit.claims if fit.claims and fit.claims.paid is paid else Claims(paid, data)
            self.basis, self._latest = "incurred", paid.latest
        elif fit.pays and self.claims and self.claims.paid:
            self._latest = self.claims.paid.latest
        self._open, whole = np.flatnonzero(fit.earned < 1), padded(whole, 1)
        shares, to_date = np.eye(len(whole)), whole.copy()
        for row in self._open:
            to_date[row] = on_accidents_to_date(
                whole[row], self._latest[row], fit.earned[row], data.axes.origin_months, data.axes.dev_months
            )
        shares[range(past), range(past)] = fit.earned
        self._shares = np.insert(shares, past, (np.eye(len(whole)) - shares)[self._open], axis=0)
        self._schedule = np.insert(to_date, past, (whole - to_date)[self._open], axis=0)

    @property
    def key(self) -> Key:
        return self._fit.key

    @property
    def status(self) -> Status:
        return "ok" if self._paid and self._paid.status == "ok" else self._fit.status

    @property
    def method(self) -> str:
        return self._fit.method

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        if self._paid is None:
            return self._fit.notes
        kept = (note for note in self._fit.notes if note.code not in ("ibnr", "unpaid-unknown"))
        return tuple(
            dict.fromkeys([*kept, PAID_PATTERN, *swap_notes(self._paid, self._projected), *self._unpaid_notes()])
        )

    @property
    def next_origins(self) -> tuple[str, ...]:
        return (*(f"{self.origins[row]} unexpired" for row in self._open), *self._fit.next_origins)

    @property
    def periods(self) -> int:
        return max(self._fit.periods, 1)

    @property
    def pays(self) -> bool:
        return self._paid is not None or self._fit.pays

    @cached_property
    def amounts(self) -> Amounts:
        ultimate = self._fit.amounts.ultimate
        return Amounts(self._latest, ultimate, self._fit.earned * ultimate - self._latest - self._fit._lapsed)

    @cached_property
    def earned(self) -> Floats:
        return self._fit.earned

    @cached_property
    def balance(self) -> Balance:
        whole = self._fit.balance
        return whole._replace(unpaid=self.amounts.reserve) if self.pays else whole

    @property
    def schedule(self) -> Floats:
        return self._schedule

    def variances(self, weights: Floats, start: int, end: int) -> tuple[Any, Any]:
        return self._fit.variances(weights @ self._shares, start, end)

    def liability(self, paid: Triangle | None = None) -> Forecast:
        return self if self._paid is not None or (self.pays and paid is None) else self._fit.liability(paid)

    def to_date(self) -> Forecast:
        return self

    def capability(self, kind: type[C]) -> C | None:
        found: Any = Split(self._shares) if kind is Split else self._fit.capability(kind)
        if kind is Dynamics and found:
            found = replace(found.carried(self._shares), pays=found.pays and self._paid is None)
            if found.pays and len(self._open):
                moved = self._schedule - self._shares @ padded(self._fit.schedule, 1)
                found = replace(found, retimed=moved if found.retimed is None else moved + found.retimed)
        return cast("C | None", found)

    def _tables(self) -> Tables:
        tables = super()._tables()
        if self._paid is None and self._fit.next_origins:
            tables["premium"] = replace(tables["premium"], title=self._fit.exhibit.table("premium").title)
        return tables

    def _origin_variances(self, start: int, end: int) -> Variances:
        return Variances(*(part * self.earned**2 for part in self._fit._origin_variances(start, end)))

"""When a reserve that was estimated on incurred claims gets paid."""

from dataclasses import replace
from typing import Any

import numpy as np

from runoff.core.arrays import Floats, Ints, ratio
from runoff.core.keys import Key, key_name
from runoff.core.notes import Note, OptionError, Refusal
from runoff.core.results import Status
from runoff.core.tables import Table
from runoff.methods.chain_ladder.fit import chain_ladder
from runoff.methods.chain_ladder.result import ChainLadder
from runoff.methods.forecast import Moments, Projection
from runoff.methods.pairing import check_pair, swap_notes
from runoff.triangle.book import Book
from runoff.triangle.triangle import Triangle


def by_period(by_step: Floats, last: Ints) -> Floats:
    """Amounts by origin and step, moved to origin and future period."""
    steps = by_step.shape[-1]
    step = last[:, None] + np.arange(max(steps - int(last.min()), 0))
    inside = (step >= 0) & (step < steps)
    return np.where(inside, np.take_along_axis(by_step, step.clip(0, max(steps - 1, 0)), axis=-1), 0.0)


def paid_schedule(paid: Triangle, reserve: Floats, last: Ints) -> tuple[Floats, Note]:
    """Each reserve spread like what is left of the paid chain ladder pattern, by origin and future period.

    `last` is negative for an origin whose first cell is still to come: -1 if that is next period.
    """
    try:
        pattern = chain_ladder(replace(paid, _premium=None))
    except Refusal as refusal:
        raise Refusal(refusal.code, f"The paid triangle gives no payment pattern. {refusal}", refusal.cells) from None
    shares = np.append(pattern._first_share, pattern._flows.cash_flow).clip(min=0)
    left = by_period(np.tile(np.append(shares, 0.0), (len(last), 1)), last + 1)
    left[left.sum(axis=1) <= 0, 0] = 1.0
    message = "Ultimate less paid is paid as the paid chain ladder runs off, and next period where that has ended."
    schedule = reserve[:, None] * ratio(left, left.sum(axis=1, keepdims=True))
    return schedule[:, : max(schedule.shape[1] - 1, 1)], Note("paid-pattern", message)


def partner_of(key: Key, others: Book, side: str, *, lone: bool) -> Triangle:
    """The triangle with this key. Only a `lone` segment and a lone partner may do without one."""
    theirs = next(iter(others)).key
    if lone and len(others) == 1 and not (key and theirs):
        return others[0]
    try:
        return others[key if key.keys() == theirs.keys() else tuple(key.values())]
    except OptionError:
        raise Refusal("mismatch", f"There is no {side} triangle for {key_name(key) or 'data without a key'}.") from None


class OnPaid(Projection):
    """An incurred chain ladder whose reserve is ultimate less paid. Its errors are unchanged."""

    def __init__(self, fit: ChainLadder, paid: Triangle) -> None:
        check_pair(paid, fit.triangle)
        self.fit, self.paid = fit, paid
        flows = fit._all_flows
        reserve = flows.ultimate - np.pad(paid.latest, (0, len(fit.next_origins)))
        self._schedule, self._note = paid_schedule(paid, reserve, flows.last - bool(fit._underwriting))

    @property
    def key(self) -> Key:
        return self.fit.key

    @property
    def status(self) -> Status:
        return self.fit.status if self.paid.status == "empty" else "ok"

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*self.fit.notes, self._note, *swap_notes(self.paid, self.fit.triangle))

    @property
    def origins(self) -> tuple[str, ...]:
        return self.fit.origins

    @property
    def next_origins(self) -> tuple[str, ...]:
        return self.fit.next_origins

    @property
    def periods_per_year(self) -> int:
        return self.fit.periods_per_year

    @property
    def periods(self) -> int:
        return max(self.fit.periods, 1)

    @property
    def _all_periods(self) -> int:
        return max(self.fit._all_periods, 1)

    @property
    def _latest(self) -> Floats:
        return self.paid.latest

    @property
    def _ultimate(self) -> Floats:
        return self.fit._ultimate

    def _moments(self, weights: Floats, start: int, end: int) -> Moments:
        return self.fit._moments(weights, start, end)._replace(
            cash_flow=weights @ self._schedule[:, start:end].sum(axis=1)
        )

    def _origin_moments(self, start: int, end: int) -> Moments:
        cash_flow = self._schedule[: len(self.origins), start:end].sum(axis=1)
        return self.fit._origin_moments(start, end)._replace(cash_flow=cash_flow)

    def _heading(self) -> str:
        return self.fit._heading()

    def _tables(self) -> list[Table]:
        return [self._summary_table(), self._run_off_table("year")]

    def _fields(self) -> dict[str, Any]:
        return {**self._summary_fields(), **self._run_off_fields()}

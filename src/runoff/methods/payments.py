"""Cash flows by future period: when a reserve on incurred claims gets paid, and when the accidents to date do."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask, ratio
from runoff.core.notes import Note
from runoff.methods.chain_ladder.ladders import plain_ladders
from runoff.methods.development.interpolation import OriginPeriod, by_mean_age
from runoff.methods.next_year import NextYear
from runoff.triangle.book import stacks_of
from runoff.triangle.triangle import Triangle

PAID_PATTERN = Note(
    "paid-pattern",
    "Ultimate less paid is paid as the paid chain ladder runs off, and next period where that has ended. What a "
    "tail adds is paid in the tail's periods.",
    level="info",
)


def padded(schedule: Floats, periods: int) -> Floats:
    return np.hstack([schedule, np.zeros((len(schedule), max(periods - schedule.shape[1], 0)))])


def by_period(by_step: Floats, last: Ints) -> Floats:
    """Amounts by origin and step, moved to origin and future period."""
    inside, rows, steps = _steps_by_period(by_step.shape[-1], *last.tolist())
    return np.where(inside, by_step[rows, steps], 0.0)


@lru_cache(maxsize=16)
def _steps_by_period(steps: int, *last: int) -> tuple[Mask, Ints, Ints]:
    step = np.array(last)[:, None] + np.arange(max(steps - min(last), 0))
    return (step >= 0) & (step < steps), np.arange(len(last))[:, None], step.clip(0, max(steps - 1, 0))


def as_payments(emergence: Floats, incurred: Triangle, paid: Triangle, coming: NextYear | None) -> Floats:
    """From the emergence of incurred claims to its payment and that of the case reserves, by origin and period."""
    fit = plain_ladders(stacks_of([paid])[0])
    if fit.refusals:
        raise fit.refusals[0].after("The paid triangle gives no payment pattern. ")
    last = np.append(fit.standing.known[0], [] if coming is None else coming.last - 1).astype(np.int64)
    shares = np.append(1 / fit.steps.factor[0].prod(), fit.flows.cash_flow[0]).clip(min=0)
    tail = emergence * (last[:, None] + np.arange(emergence.shape[1]) >= len(shares) - 1)
    case = np.pad(incurred.latest - paid.latest, (0, len(last) - len(paid.latest)))
    pattern = by_period(np.tile(np.append(shares, 0.0), (len(last), 1)), last + 1)
    rest = spread_like(pattern, case + (emergence - tail).sum(axis=1))[:, : max(pattern.shape[1] - 1, 1)]
    return padded(rest, tail.shape[1]) + padded(tail, rest.shape[1])


def spread_like(pattern: Floats, reserve: Floats) -> Floats:
    """Each origin's reserve in proportion to its row of the pattern, or at once where that has nothing left."""
    pattern = pattern.clip(min=0)
    pattern[pattern.sum(axis=1) <= 0, 0] = 1.0
    return reserve[:, None] * ratio(pattern, pattern.sum(axis=1, keepdims=True))


def on_accidents_to_date(cash_flows: Floats, latest: float, earned: float, origin_months: int, stride: int) -> Floats:
    """The part of one origin's cash flows that is for the share `earned` of it that has passed.

    Those accidents are older than the whole origin's, so they stand further along the same curve.
    """
    periods, cash_flows = len(cash_flows), cash_flows[: max(len(np.trim_zeros(cash_flows, "b")), 1)]
    reached = latest + np.append(0.0, cash_flows.cumsum())
    ages = earned * origin_months + stride * np.arange(len(reached), dtype=np.float64)
    if not reached[-1]:
        return np.pad(cash_flows * earned, (0, periods - len(cash_flows)))
    shares = by_mean_age(ages, reached / reached[-1], OriginPeriod(origin_months), ages - earned * origin_months / 2)
    paid: Floats = earned * reached[-1] * np.append(shares[:-1], 1.0)
    return np.pad(np.diff(paid), (0, periods - len(cash_flows)))

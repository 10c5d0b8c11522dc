"""Actual versus expected, and where the experience stands in the law that was stated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from runoff.core.arrays import Floats, or_none, ratio
from runoff.core.lazy import cached_property
from runoff.core.tables import Column, Table
from runoff.movement.history import History
from runoff.movement.record import CalibratedLaw
from runoff.movement.stated import Prospect, accrued, reached_by
from runoff.movement.walk import Walker
from runoff.validation.law import Predictive
from runoff.validation.textbook import Textbook
from runoff.validation.totals.law import JointLaw

RANGE, _WIDTH = 0.95, 1.959963984540054  # and its half in standard errors
SIDES = {"paid": "payments", "incurred": "incurred"}  # with their names in JSON


@dataclass(frozen=True)
class Versus:
    """By origin, and then the total. New origins have NaN. What may be mere `rounding` of the data is not flagged."""

    expected: Floats
    actual: Floats
    se: Floats
    rounding: float = 0.0

    @property
    def flags(self) -> list[str | None]:
        miss = self.actual - self.expected
        reach = np.maximum(self.reach, self.rounding)
        return ["high" if own > most else "low" if own < -most else None for own, most in zip(miss, reach, strict=True)]

    def records(self) -> list[dict[str, Any]]:
        rows = zip(self.expected, self.actual, self.se, self.flags, strict=True)
        return [
            {"expected": or_none(expected), "actual": or_none(actual), "se": or_none(se), "flag": flag}
            for expected, actual, se, flag in rows
        ]

    @property
    def reach(self) -> Floats:
        return _WIDTH * self.se

    def table(self, title: str, origins: tuple[str, ...]) -> Table:
        columns = [
            Column("origin", "Origin", [*origins, "Total"], "text"),
            Column("expected", "Expected", self.expected),
            Column("actual", "Actual", self.actual),
            Column("difference", "Difference", self.actual - self.expected),
            Column("range", f"{RANGE:.0%} range, +/-", self.reach),
            Column("flag", "Flag", [flag or "" for flag in self.flags], "text"),
        ]
        return Table(title, columns).only(np.flatnonzero(~np.isnan(self.actual)).tolist())


def summed(lines: Sequence[Versus], correlation: float = np.nan) -> Versus:
    """Their totals, where any two have this correlation."""
    expected, actual, se = np.array([[one.expected[-1], one.actual[-1], one.se[-1]] for one in lines]).T
    variance = max(correlation * se.sum() ** 2 + (1 - correlation) * (se @ se), 0.0)
    expected, actual, se = (np.array([np.nan, own]) for own in (expected.sum(), actual.sum(), np.sqrt(variance)))
    return Versus(expected, actual, se, sum(one.rounding for one in lines))


def mean_correlation(errors: Floats, of_total: float) -> float:
    """The one that gives the total this standard error."""
    return float(ratio(of_total**2 - errors @ errors, errors.sum() ** 2 - errors @ errors).clip(-1, 1))


def _rounding(data: History) -> float:
    cells = np.concatenate([own[data.known] for own in data.sides.values()])
    return max(float((cells % 1 == 0).all()), 1e-9 * float(np.abs(cells).max()))


def versus(walker: Walker, side: str) -> Versus | None:
    """Each origin as far as the new data show it. A restated cell is no movement of the period."""
    old, then, new = walker.old.data, walker.then, walker.now.data
    outlook: Prospect | None = getattr(walker.old.forecast, side)
    if outlook is None or side not in new.sides or side not in then.sides:
        return None

    def moved(before: Any, after: Any) -> Floats:
        return np.nan_to_num(new.on(old.axes.starts, after, np.nan) - then.on(old.axes.starts, before, np.nan))

    months = moved(then.reached, new.reached).clip(min=0).astype(np.int64)
    periods = outlook.timing.periods(old, months[:, None])
    expected, actual = (
        reached_by(outlook.expected.cumsum(axis=1), periods)[:, 0],
        moved(then.latest(side), new.latest(side)),
    )
    se = np.sqrt(accrued(outlook.variance, periods[:, 0], walker.gap / old.axes.dev_months))
    sums = (expected, expected.sum()), (actual, actual.sum()), (se[:-1], se[-1])
    expected, actual, se = (np.append(old.on(walker.starts, own, np.nan), whole) for own, whole in sums)
    return Versus(expected, actual, se, _rounding(new))


@dataclass(frozen=True)
class Surprise:
    """The experience of the accidents that the stated law was for. By origin, and then the total."""

    loss: Floats
    reserve: Floats
    se: Floats
    law: Predictive | JointLaw | None = None
    rounding: float = 0.0
    evenly: float = np.nan  # the total's variance, if it accrued evenly within a period

    @cached_property
    def calibrated(self) -> float | None:
        return None if self.law is None else or_none(self.law.cdf(self.loss[-1:])[0])

    @property
    def flags(self) -> list[str | None]:
        outside = (np.abs(self.percentiles - 0.5) > RANGE / 2) & (np.abs(self.loss) > self.rounding)
        return [("high" if loss > 0 else "low") if own else None for own, loss in zip(outside, self.loss, strict=True)]

    @property
    def percentiles(self) -> Floats:
        return Textbook(self.reserve, self.se).cdf(self.loss)


def surprise(walker: Walker, law: CalibratedLaw | None) -> Surprise:
    old, stated = walker.old.data, walker.old.forecast
    loss = walker.walk.of("experience").ultimate * old.on(walker.starts, stated.earned, 1.0)
    errors = np.sqrt(np.transpose([stated.variance_after(old, months) for months in (walker.gap, 12)]).clip(min=0))
    share = 1.0 if walker.gap == 12 else float(ratio(errors[-1, 0], errors[-1, 1], np.nan))
    return Surprise(
        np.append(loss, loss.sum()),
        np.append(old.on(walker.starts, stated.reserve, np.nan), stated.reserve.sum()),
        np.append(old.on(walker.starts, errors[:-1, 0], np.nan), errors[-1, 0]),
        law.over(share) if law and share > 0 else None,
        _rounding(walker.now.data),
        float(reached_by(stated.variance[-1:], np.array([walker.gap / old.axes.dev_months]))[0, 0]),
    )

"""IFRS 17: the liability for incurred claims from opening to closing, with finance expense at locked-in rates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from runoff.capital.curve import Curve
from runoff.core.tables import Column, Table
from runoff.methods.horizons import among_origins, rows_named
from runoff.movement.balance import Booked, Rates, rates_of
from runoff.movement.history import History
from runoff.movement.record import ClosedLine, LockedIn
from runoff.movement.walk import CAUSES, Walk, discounted

SECOND_HAND = (
    "The IFRS 17 table follows second-hand accounts of paragraphs 81, 88, 100 to 105 and B72. It holds workings for "
    "your accounts, and no claim of compliance."
)


class Locked(NamedTuple):
    """Interest at locked-in rates; and at both dates, the value at current rates less that at locked-in ones."""

    interest: float = 0.0
    opening: float = 0.0
    closing: float = 0.0


def locked_curves(
    old: ClosedLine | None, data: History, booked: Booked | None, given: Mapping[str, float] | None
) -> dict[int, Rates]:
    """By an origin's first month: the rate that is given, or the curve of the first close that had the origin."""
    curves = dict.fromkeys(data.axes.starts, booked.curve) if booked else {}
    if old and old.booked:
        curves |= dict.fromkeys(old.data.axes.starts, old.booked.curve)
        curves |= {start: group.curve for group in old.locked_in for start in group.starts}
    for name, rate in among_origins(given or {}, data.axes.origins, "locked_in")[0].items():
        starts = [data.axes.starts[row] for row in rows_named(name, data.axes.origins, "locked_in")]
        curves |= dict.fromkeys(starts, rates_of(Curve.flat(rate), starts[0]))
    return curves


def grouped(curves: Mapping[int, Rates], data: History) -> list[LockedIn]:
    groups: dict[int, LockedIn] = {}
    for start in (start for start in data.axes.starts if start in curves):
        groups.setdefault(id(curves[start]), LockedIn(starts=[], curve=curves[start])).starts.append(start)
    return list(groups.values())


def above_locked(booked: Booked | None, data: History, curves: dict[int, Rates]) -> float:
    """What other comprehensive income has taken up to that valuation."""
    if booked is None:
        return np.nan
    return booked.discounted_reserve - discounted(booked.cash_flows, data, curves, booked.timing, data.valuation)


def reconciliation(walk: Walk, locked: Locked) -> dict[str, tuple[str, float, float]]:
    """By row: its heading, the present value and the risk adjustment.

    The whole change of the risk adjustment counts as service, which the standard allows.
    """
    value, risk = ({cause: walk.of(cause).balances[at] for cause in CAUSES} for at in (0, 2))
    finance, outside = value["unwinding"] + value["curve"], locked.closing - locked.opening
    return {
        "opening": ("Opening", *walk.balances[0, ::2]),
        "incurred": ("Incurred in the period", value["new_origins"], risk["new_origins"]),
        "restated": ("Past service: restated", value["restated"], risk["restated"]),
        "experience": ("Past service: experience", value["experience"], risk["experience"]),
        "judgement": ("Past service: judgement", value["judgement"], risk["judgement"]),
        "release": ("Past service: risk released", 0.0, risk["unwinding"] + risk["payments"] + risk["curve"]),
        "interest": ("Finance: locked-in interest", locked.interest, 0.0),
        "remeasured": ("Finance: locked-in estimates", finance - outside - locked.interest, 0.0),
        "oci": ("Finance: rates, in OCI", outside, 0.0),
        "paid": ("Claims paid", value["payments"], 0.0),
        "closing": ("Closing", *walk.balances[1, ::2]),
    }


def reconciliation_table(rows: Mapping[str, tuple[str, float, float]], technique: str) -> Table:
    labels, values, risks = zip(*rows.values(), strict=True)
    (name,) = Column("", "", [technique], "code").worded()
    columns = [
        Column("row", "IFRS 17", labels, "text"),
        Column("present_value", "Present value", values),
        Column("risk_adjustment", "Risk adjustment", risks),
        Column("total", "Total", np.add(values, risks)),
    ]
    return Table(f"The liability for incurred claims. Risk adjustment: {name}", columns)

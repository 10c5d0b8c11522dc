"""When the reserve is paid."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.notes import Refusal
from runoff.methods.chain_ladder.ladders import plain_ladders
from runoff.methods.forecast import Forecast
from runoff.methods.payments import padded
from runoff.report.working.booking import SheetReserve
from runoff.report.working.factors import SheetTriangle, show_pattern
from runoff.report.working.formulas import (
    CellRange,
    Formula,
    added,
    at_least,
    constant,
    is_number,
    ones,
    sum_of,
    sum_product,
    sum_where,
    unless_error,
    when,
)
from runoff.report.working.methods import SheetMethod
from runoff.report.working.sheet import (
    Cells,
    Content,
    OriginTable,
    WorkingSheet,
    across,
    pasted,
)
from runoff.triangle.book import stacks_of

ByPeriod = list[list[Formula | None]]  # by origin and future period
Weighted = Sequence[tuple[SheetMethod, Cells]]


class SheetPayments(NamedTuple):
    """By future period."""

    columns: Sequence[Cells]
    totals: Cells


def show_payments(
    sheet: WorkingSheet, fit: Forecast, sides: Mapping[str, SheetTriangle], booked: SheetReserve
) -> SheetPayments:
    sheet.section("Cash flows")
    flows = _weighted(sheet, [(own, cells) for own, cells in booked.weighted if own.basis == "paid"])
    if incurred := [(own, cells) for own, cells in booked.weighted if own.basis == "incurred"]:
        more = _from_incurred(sheet, sides, incurred)
        flows = [[added(both) for both in zip_longest(*rows)] for rows in zip(flows, more, strict=True)]
    remark = "Periods count from the valuation. An ultimate that is typed in is paid like those with the total's sign."
    table = OriginTable(sheet, "Payments of the weighted methods, by future period", remark)
    columns = _by_period(table, flows)
    rows = [across(columns, at) for at in range(len(flows))]
    totals = table.add("Total", map(sum_of, rows))
    alike = table.add(
        "Those with its sign",
        (
            when(total < 0, sum_where(row, positive=False), sum_where(row, positive=True))
            for total, row in zip(totals, rows, strict=True)
        ),
    )

    def payment(row: int, period: int) -> Formula:
        flow, reserve, whole = rows[row][period], booked.reserve[row], alike[row]
        spread = when(flow * whole > 0, reserve * flow / whole, 0 if period else when(whole.equals(0), reserve, 0))
        return when(is_number(booked.typed[row]), spread, flow + 0 if flow.is_no_number else flow)

    final: ByPeriod = [[payment(row, at) for at in range(max(len(own), 1))] for row, own in enumerate(flows)]
    _retime(sheet, final, fit, booked.reserve)
    table = OriginTable(sheet, "Payments, by future period", totals=True)
    columns = _by_period(table, final)
    table.add("Total", (sum_of(across(columns, at)) for at in range(len(final))))
    return SheetPayments(columns, table.totals[:-1])


def _by_period(table: OriginTable, rows: Iterable[Sequence[Content]]) -> list[Cells]:
    columns = list(zip_longest(*(row or [None] for row in rows)))
    return table.fill((str(at + 1) for at in range(len(columns))), columns)


def _weighted(sheet: WorkingSheet, methods: Weighted) -> ByPeriod:
    """Methods on one pattern are added up before it is applied."""
    found: ByPeriod = []
    for row in range(len(sheet.origins)):
        groups: dict[int, tuple[Cells, list[Formula]]] = {}
        for own, weights in methods:
            part = weights[row] * own.amount[row] if own.amount else weights[row]
            groups.setdefault(id(own.due), (own.due[row], []))[1].append(part)
        each = [[amount * cell for cell in due] for due, parts in groups.values() if (amount := added(parts))]
        found.append([added(period) for period in zip_longest(*each)])
    return found


def _from_incurred(sheet: WorkingSheet, sides: Mapping[str, SheetTriangle], methods: Weighted) -> ByPeriod:
    paid, incurred = sides["paid"], sides["incurred"]
    try:
        shares, standing = _paid_pattern(sheet, paid)
    except Refusal:  # Then runoff lets no weight rest on incurred, and the check of the cash flows says so.
        return [[] for _ in sheet.origins]
    remark = "With the case reserves, it is paid by the pattern above. What a tail adds is paid in the tail's periods."
    table = OriginTable(sheet, "Development of the weighted methods on incurred, by future period", remark)
    flows = _weighted(sheet, methods)
    columns, due = _by_period(table, flows), [shares[at:] for at in standing]

    def before_the_tail(row: int) -> Formula | None:
        weight, inside = added(cells[row] for _, cells in methods), across(columns, row)[: len(due[row])]
        return added(
            [weight and weight * (incurred.latest[row] - paid.latest[row]), sum_of(inside) if inside else None]
        )

    owed = table.add("Owed before the tail", map(before_the_tail, range(len(due))))
    left = table.add("Pattern left", (sum_of(own) if own else constant(0) for own in due), "percent")
    found: ByPeriod = []
    for row, own in enumerate(due):
        spread = [
            when(left[row] > 0, owed[row] * share / left[row], 0 if at else owed[row]) for at, share in enumerate(own)
        ]
        tail = [None] * len(own) + across(columns, row)[len(own) : len(flows[row])]
        found.append([added(both) for both in zip_longest(spread or [owed[row]], tail)])
    return found


def _paid_pattern(sheet: WorkingSheet, paid: SheetTriangle) -> tuple[Cells, list[int]]:
    """The shares by step, and the steps that each origin has taken."""
    plain = plain_ladders(stacks_of([paid.data])[0])
    if plain.refusals:
        raise plain.refusals[0]
    remark = "It is the paid chain ladder with every link ratio, whatever the flags say."
    sheet.caption("The pattern by which incurred claims are paid", remark)
    sheet.headings("Step", plain.step_names)
    expected = plain.steps.factor[0]
    contents: list[Content] = [pasted(factor) for factor in expected]
    if paid.data.axes.cut_short is None:
        contents = [
            unless_error(sum_product(b, ones(is_number(a))) / sum_product(a, ones(is_number(b))), 1)
            for a, b in pairwise(map(CellRange, paid.columns))
        ]
    _, developed = show_pattern(sheet, sheet.row("Factor", contents, "factor", expected))
    shares = sheet.row("Share in the step, from 0", (at_least(b - a, 0) for a, b in pairwise(developed)), "percent")
    return shares, plain.standing.known[0].tolist()


def _retime(sheet: WorkingSheet, flows: ByPeriod, fit: Forecast, reserves: Cells) -> None:
    """Where the formulas miss runoff's payments, the live reserve is paid with runoff's timing."""
    expected = padded(fit.schedule[: len(flows)], max(map(len, flows)))

    def ties(row: int) -> bool:
        return all(sheet.ties(one and one.value, own) for one, own in zip_longest(flows[row], expected[row]))

    if not (rows := [row for row in range(len(flows)) if fit.earned[row] < 1 or not ties(row)]):
        return
    remark = "It is beyond formulas, as for an origin that has not ended. The amount still follows the sheet."
    table = OriginTable(sheet, "Timing from runoff, by future period", remark, rows=[sheet.origins[at] for at in rows])
    shares = np.array([_shares(sheet, expected[row]) for row in rows])
    columns = table.fill(map(str, range(1, shares.shape[1] + 1)), (map(pasted, own) for own in shares.T), "percent")
    for at, row in enumerate(rows):
        flows[row] = [reserves[row] * share for share in across(columns, at)]
    sheet.retimed += [sheet.origins[row] for row in rows]


def _shares(sheet: WorkingSheet, payments: Floats) -> Floats:
    total = payments.sum()
    return np.asarray(np.eye(1, len(payments))[0] if sheet.ties(total, 0) else payments / total)

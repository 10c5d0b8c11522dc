"""What the payments are worth today, after reinsurance and with expenses."""

from __future__ import annotations

import numpy as np

from runoff.capital.assessment import Assessment
from runoff.capital.curve import Curve
from runoff.capital.discounting import TIMINGS
from runoff.core.arrays import Floats
from runoff.methods.payments import padded
from runoff.report.working.cash import SheetPayments
from runoff.report.working.formulas import CellRange, Formula, constant, sum_of, sum_product
from runoff.report.working.sheet import Cells, Limit, OriginTable, SheetCell, WorkingSheet, choice, datum, held, pasted

_RATES = (-0.1, 0.5)


def show_discounting(sheet: WorkingSheet, line: Assessment, payments: SheetPayments) -> SheetCell:
    """The discounted reserve."""
    conventions, holding, count = line.conventions, line.holding, max(len(payments.totals), len(line.claims.cash_flow))
    years = (np.arange(count) + TIMINGS[conventions.timing]) / line.fit.periods_per_year
    sheet.section("Discounting")
    ceded = None if holding.ceded is None else _show_quota_share(sheet, holding.ceded)
    maturities, rates = _show_curve(sheet, conventions.curve, float(years[-1]))
    timing = conventions.timing.replace("mid", "middle")
    sheet.caption("Present value", f"Payments are made at the {timing} of a period.{holding.statement}")
    loading = (
        sheet.single("Expenses, of gross payments", choice(holding.expenses), "rate", (0, 1))
        if holding.expenses
        else None
    )
    sheet.reasons("quota_share", "expenses")
    sheet.headings("Future period", map(str, range(1, count + 1)))
    none = [constant(0)] * (count - len(payments.totals))
    gross = flows = sheet.row("Payments", [*payments.totals, *none], "money")
    if ceded:
        shared = sheet.row("Ceded", [*(sum_product(ceded, CellRange(own)) for own in payments.columns), *none], "money")
        flows = sheet.row("Net payments", (a - b for a, b in zip(flows, shared, strict=True)), "money")
    if loading:
        if holding.gross is not None:
            by_period = padded(holding.gross.schedule[: len(sheet.origins)], count).sum(axis=0)
            gross = sheet.row("Payments of the gross line", map(pasted, by_period[:count]), "money")
        expenses = sheet.row("Expenses", (loading * one for one in gross), "money")
        flows = sheet.row("With expenses", (a + b for a, b in zip(flows, expenses, strict=True)), "money")
        sheet.name("Expenses", loading)
    times = sheet.row("Years from now", map(datum, years), "years")
    factors = sheet.row("Discount factor", (_discount(time, maturities, rates) for time in times), "factor")
    values = sheet.row("Present value", (a * b for a, b in zip(flows, factors, strict=True)), "money")
    return sheet.row("Discounted reserve", [sum_of(values)], "money", [line.discounted_reserve], is_total=True)[0]


def _show_quota_share(sheet: WorkingSheet, shares: Floats) -> CellRange:
    cells = OriginTable(sheet, "Quota share").add("Ceded", map(choice, shares), "percent")
    sheet.name("Ceded", cells[0], cells[-1])
    sheet.limits.append(Limit(cells[0], cells[-1], (0, 1)))
    return CellRange(held(cells))


def _show_curve(sheet: WorkingSheet, curve: Curve, until: float) -> tuple[Cells, Cells]:
    """As far as it is needed."""
    if len(curve.rates) == 1:
        sheet.caption("Rate", "It is compounded yearly.")
        sheet.name("Discount_rate", rate := sheet.single("Discount rate", choice(curve.rates[0]), "rate", _RATES))
        return [], [rate]
    count = int(np.searchsorted(curve.maturities, until)) + 1
    sheet.caption(f"Curve: {curve.name}", "Between maturities, the logarithm of the discount factor is linear.")
    maturities = sheet.row("Maturity in years", map(datum, curve.maturities[:count]), "years")
    rates = sheet.row("Spot rate", map(choice, curve.rates[:count]), "rate")
    sheet.name("Discount_rate", rates[0], rates[-1])
    sheet.limits.append(Limit(rates[0], rates[-1], _RATES))
    return maturities, rates


def _discount(time: Formula, maturities: Cells, rates: Cells) -> Formula:
    after = sum(maturity.value < time.value for maturity in maturities)
    if after in (0, len(maturities)):
        return 1 / (1 + rates[min(after, len(rates) - 1)]) ** time
    (a, b), (at_a, at_b) = maturities[after - 1 : after + 1], rates[after - 1 : after + 1]
    return 1 / ((1 + at_a) ** (a * (b - time) / (b - a)) * (1 + at_b) ** (b * (time - a) / (b - a)))

"""One line's working sheet: its result and its check on top, and then the way there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from runoff.capital.result import assessment_of
from runoff.report.working.booking import SheetReserve, show_reserve
from runoff.report.working.cash import show_payments
from runoff.report.working.discounting import show_discounting
from runoff.report.working.factors import SheetTriangle, show_triangle
from runoff.report.working.formulas import Formula, absolute, is_number, sum_of, when
from runoff.report.working.offered import show_methods
from runoff.report.working.sheet import Entered, Highlight, Role, SheetCell, WorkingSheet, pasted
from runoff.study.line import LineReport
from runoff.triangle.claims import BASES

TIES = "Ties to runoff"
_CHANGED = "Changed: the grey values do not follow"
_LEGEND: dict[Role, str] = {"choice": "A choice", "data": "Data", "formula": "A formula", "value": "A value"}
_RISKS = {
    "one_year_se": "One-year standard error",
    "ultimate_se": "Ultimate standard error",
    "capital": "Capital",
    "risk_margin": "Risk margin",
}
_NOTICED = 1e-8  # of the line's size


class WorkedLine(NamedTuple):
    """`figures` goes by the names in the summary, and holds `check` too."""

    sheet: WorkingSheet
    figures: dict[str, SheetCell]


def worked_line(line: LineReport, unit: str) -> WorkedLine:
    with np.errstate(all="ignore"):  # A formula's error is NaN, and then gives way to runoff's value.
        return _worked(line, unit)


def _worked(line: LineReport, unit: str) -> WorkedLine:
    fit, claims = line.fit, line.forecast.claims
    assert claims is not None
    size = float(max(np.abs(part).sum() for part in fit.amounts))
    reasons = {f"exclude {what}": why for what, why in line.exclusions} | line.reasons
    sheet = WorkingSheet(line.name, fit.origins, size, reasons)
    labels = {"ultimate": "Ultimate", "reserve": "Unpaid" if claims.paid else "IBNR"}
    labels |= {"discounted_reserve": "Discounted"} if line.capital else {}

    sheet.write(sheet.skip(), 0, line.name, "title")
    sheet.remark(f"Valued at {claims.triangle().valuation}." + f" Amounts in {unit}." * bool(unit))
    sheet.remark(line.comment)
    sheet.write(sheet.skip(), 0, "Go to", "links")
    sheet.row("Legend", (Entered(role, text) for role, text in _LEGEND.items()), "word")
    sheet.remark("Change a choice or the data, and the formulas follow. A value is runoff's, and stays as it is.")
    sheet.caption("Result")
    sheet.headings("Figure", ["This sheet", "By runoff", "Difference"])
    rows = {name: sheet.labelled(label) for name, label in labels.items()}
    all_row = sheet.labelled("Methods and origins too")
    for name, label in _RISKS.items():
        sheet.put(sheet.labelled(label), 2, pasted(line.headline[name]), "money")

    sheet.section("Data")
    sides: dict[str, SheetTriangle] = {
        basis: show_triangle(sheet, basis, data) for basis in BASES if (data := getattr(claims, basis))
    }
    booked = show_reserve(sheet, line, sides, show_methods(sheet, line, claims, sides))
    figures, faults = dict(booked.totals), list[tuple[Formula, str]]()
    if claims.paid:
        payments = show_payments(sheet, fit, sides, booked)
        gap = absolute(sum_of(payments.totals) - figures["reserve"]) > _noticed(size, 1000)
        faults += [(gap, "The payments do not add up to the reserve")] * (not gap.value)
        if line.capital:
            figures["discounted_reserve"] = show_discounting(sheet, assessment_of(line.capital), payments)
    sheet.skip()
    sheet.reasons()

    moved = booked.moved
    for name, row in rows.items():
        own = figures[name] = sheet.put(row, 1, figures[name], "money", "rc")
        moved += absolute(sheet.put(row, 3, own - sheet.put(row, 2, pasted(line.headline[name]), "money"), "money"))
        sheet.name(labels[name], own)
    moved = sheet.put(all_row, 3, moved, "money", "rc")
    for column, name in zip((1, 3), list(rows)[1:], strict=False):
        sheet.write(0, column, labels[name], "banner")
        sheet.put(0, column + 1, figures[name], "money")
    figures["check"] = check = sheet.put(0, 5, _check(sheet, booked, moved, faults), "check", "rc")
    sheet.name("Check", check)
    sheet.highlights.append(Highlight(check, check, f'{check.text}<>"{TIES}"', "alert"))
    return WorkedLine(sheet, figures)


def _noticed(size: float, times: float = 1) -> float:
    return float(f"{_NOTICED * times * size:.0e}")


def _check(sheet: WorkingSheet, booked: SheetReserve, moved: Formula, faults: list[tuple[Formula, str]]) -> Formula:
    check = when(moved > _noticed(sheet.size), _CHANGED, TIES)
    faults = [*faults, *((test, "A step has no ratio left: type in a factor") for test in sheet.empty_steps)]
    for test, message in [*faults, (booked.has_bad_weights, "The weights of an origin are not 100%")]:
        check = when(test, message, check)
    return when(is_number(moved), check, "A cell holds an error")

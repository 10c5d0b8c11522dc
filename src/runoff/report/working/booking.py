"""From the methods' ultimates and their weights to the reserve."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from runoff.methods.selection.result import parts_of
from runoff.report.working.factors import SheetTriangle
from runoff.report.working.formulas import CellRange, Formula, absolute, added, is_number, ones, sum_product, when
from runoff.report.working.methods import SheetMethod
from runoff.report.working.offered import Offered
from runoff.report.working.sheet import (
    Cells,
    Highlight,
    Limit,
    OriginTable,
    SheetCell,
    WorkingSheet,
    across,
    choice,
    datum,
    pasted,
)
from runoff.study.line import LineReport

_ROUNDING = 1e-5  # of weights that should add up to 1


class SheetReserve(NamedTuple):
    weighted: Sequence[tuple[SheetMethod, Cells]]
    typed: Cells
    reserve: Cells
    totals: dict[str, SheetCell]  # by the names of the summary's figures
    has_bad_weights: Formula
    moved: Formula  # how far the methods and the origins are from runoff's figures


def show_reserve(
    sheet: WorkingSheet,
    line: LineReport,
    sides: Mapping[str, SheetTriangle],
    methods: Sequence[tuple[Offered, SheetMethod]],
) -> SheetReserve:
    fit, rows = line.fit, range(len(sheet.origins))
    sheet.section("Selection")
    table = OriginTable(sheet, "Ultimates by method", totals=True)
    ultimates = [table.add(offer.label, own.ultimate, expected=offer.ultimates, anchor="") for offer, own in methods]
    written = sheet.row("As it was written", (pasted(total.value) for total in table.totals), "money")
    moved = sum_product(absolute(CellRange(table.totals) - CellRange(written)))

    table = OriginTable(sheet, "Weights", "Those of an origin must add up to 100%, over methods that have an ultimate.")
    weights = [table.add(offer.label, map(choice, offer.weights), "percent") for offer, _ in methods]
    by_origin = [(CellRange(across(weights, row)), CellRange(across(ultimates, row))) for row in rows]
    sums = table.add("Sum", (sum_product(own, ones(is_number(known))) for own, known in by_origin), "percent")
    sheet.name("Weights", weights[0][0], weights[-1][-1])
    sheet.limits.append(Limit(weights[0][0], weights[-1][-1], (0, 1)))
    sheet.highlights.append(Highlight(sums[0], sums[-1], (absolute(sums[0] - 1) > _ROUNDING).text, "alert"))
    sheet.reasons("select", "method", "basis")

    name, given = "Unpaid" if "paid" in sides else "IBNR", parts_of(line.forecast).typed
    table = OriginTable(sheet, "The reserve", "An ultimate that is typed in replaces the weighted one.", totals=True)
    blend = table.add("Weighted ultimate", (sum_product(*both) for both in by_origin))
    typed = table.add("Typed in", (choice(given.get(row)) for row in rows))
    sheet.name("Typed_ultimates", typed[0], typed[-1])
    selected = (when(is_number(one), one, other) for one, other in zip(typed, blend, strict=True))
    ultimate = table.add("Ultimate", selected, expected=fit.amounts.ultimate)
    totals, owed = {"ultimate": table.totals[-1]}, list[Formula](ultimate)
    if (fit.earned < 1).any():
        earned = table.add("Share of the origin elapsed", map(datum, fit.earned), "percent")
        coming = table.add("Remaining coverage", (a * (1 - b) for a, b in zip(ultimate, earned, strict=True)))
        totals["remaining_coverage"], owed = table.totals[-1], [a - b for a, b in zip(owed, coming, strict=True)]
    weighted = [(own, cells) for (_, own), cells in zip(methods, weights, strict=True)]
    lapsed = [added(cells[row] * part for own, cells in weighted if (part := own.lapsed[row])) for row in rows]
    if any(lapsed):
        owed = [a - b for a, b in zip(owed, table.add("Tail that has passed", lapsed), strict=True)]
    first = next(iter(sides.values()))
    latest = table.add(first.basis.title(), first.latest)
    reserve = table.add(name, (a - b for a, b in zip(owed, latest, strict=True)), expected=fit.amounts.reserve)
    totals["reserve"] = table.totals[-1]
    if len(sides) > 1:
        cases = table.add("Case reserves", (a - b for a, b in zip(sides["incurred"].latest, latest, strict=True)))
        table.add("IBNR", (a - b for a, b in zip(reserve, cases, strict=True)))
    theirs = table.add(f"{name} by runoff", map(pasted, np.asarray(fit.amounts.reserve)))
    sheet.reasons("ultimate", "exposure")
    moved += sum_product(absolute(CellRange(reserve) - CellRange(theirs)))
    bad_weights = sum_product(ones(absolute(CellRange(sums) - 1) > _ROUNDING)) > 0
    return SheetReserve(weighted, typed, reserve, totals, bad_weights, moved)

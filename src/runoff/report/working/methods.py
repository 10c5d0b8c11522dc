"""The methods on a chain ladder's pattern, and those that the sheet can only quote."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Ints
from runoff.methods.forecast import Forecast, lapsed_in
from runoff.methods.loss_ratio.method import Benktander, BornhuetterFerguson, CapeCod
from runoff.methods.loss_ratio.prior import stated_ratios, volume_for_priors
from runoff.methods.next_year import NextYear
from runoff.methods.payments import as_payments
from runoff.report.working.factors import SheetLadder, so_far
from runoff.report.working.formulas import (
    NONE,
    CellRange,
    Formula,
    absolute,
    count_of,
    is_number,
    ones,
    sum_of,
    sum_product,
    unless_error,
    when,
)
from runoff.report.working.sheet import (
    Cells,
    Content,
    Entered,
    Limit,
    OriginTable,
    SheetCell,
    WorkingSheet,
    across,
    choice,
    datum,
    held,
    pasted,
)
from runoff.triangle.claims import Claims
from runoff.triangle.triangle import HIGHEST_LOSS_RATIO


class SheetMethod(NamedTuple):
    """By origin. Its increments by future period are `due`, times the `amount` if there is one.

    They are on `basis`. `lapsed` is the development beyond the last column that lies before the valuation.
    """

    ultimate: Sequence[Content]
    basis: str
    due: Sequence[Cells]
    lapsed: Sequence[Formula | None]
    amount: Sequence[Formula] | None = None


class Volumes:
    """The table of volumes and priors. Methods with the same priors share them."""

    def __init__(self, sheet: WorkingSheet, claims: Claims, volume: Floats) -> None:
        self._sheet, self._claims, self._priors = sheet, claims, dict[bytes, Cells]()
        remark = "A method that needs a volume or a prior gives no ultimate for an origin without one."
        self._table = OriginTable(sheet, "Volumes and priors", remark)
        starts = claims.triangle().axes.starts
        self.years = self._table.add("Years after the first", (datum((at - starts[0]) / 12) for at in starts), "years")
        self.volume = self._table.add("Volume", map(datum, np.where((volume > 0) & (volume < 1e100), volume, np.nan)))
        sheet.reasons("loss_ratio", "prior", "prior_column")

    @classmethod
    def of(cls, sheet: WorkingSheet, claims: Claims) -> Volumes | None:
        volume = volume_for_priors(claims)
        return None if volume is None else cls(sheet, claims, volume)

    def priors(self, method: BornhuetterFerguson, label: str) -> Cells:
        ratios = stated_ratios(self._claims, CellRange(self.volume).value, method.loss_ratio, method.prior)
        if (key := ratios.tobytes()) not in self._priors:
            heading = "Prior loss ratio" + f", {label}" * bool(self._priors)
            cells = self._priors[key] = self._table.add(heading, map(choice, ratios), "percent")
            self._sheet.name("Priors", cells[0], cells[-1])
            self._sheet.limits.append(Limit(cells[0], cells[-1], (0, HIGHEST_LOSS_RATIO)))
        return self._priors[key]


class OnPattern:
    """The table of what the methods on one ladder are made of."""

    def __init__(self, sheet: WorkingSheet, ladder: SheetLadder) -> None:
        self._sheet, self._ladder = sheet, ladder
        self._table = table = OriginTable(sheet, f"On the pattern of {ladder.name}", totals=True)
        self._latest = table.add("Latest", ladder.side.latest)
        remaining = table.add("To ultimate", (ladder.to_ultimate[at] for at in ladder.known), "factor")
        self._developed = table.add("Developed", (1 / factor for factor in remaining), "percent")
        self._ultimate = table.add("Chain ladder", (a * b for a, b in zip(self._latest, remaining, strict=True)))

    def chain_ladder(self) -> SheetMethod:
        return self._following(self._ultimate, self._ultimate)

    def with_prior(self, method: BornhuetterFerguson, volumes: Volumes, label: str) -> SheetMethod:
        ratios = volumes.priors(method, label)
        name = "Benktander's prior" if isinstance(method, Benktander) else "Prior ultimate"
        priors = self._table.add(name, (a * b for a, b in zip(volumes.volume, ratios, strict=True)))
        known = [count_of(*both).equals(2) for both in zip(volumes.volume, ratios, strict=True)]
        if not isinstance(method, Benktander):
            return self._following(self._credited(priors, known), priors)
        once = self._table.add(
            "Its first iteration",
            (c + (1 - y) * prior for c, y, prior in zip(self._latest, self._developed, priors, strict=True)),
        )
        y = self._ladder.developed

        def increment(row: int, step: int, before: Cells) -> Formula:
            reached = so_far(self._latest[row], before) + (2 - y[step] - y[step + 1]) * priors[row]
            return self._ladder.shares[step] * reached / (2 - y[step + 1])

        ladder = self._ladder
        found = projected(self._sheet, f"Increments, {label}", ladder.steps, ladder.known, increment)
        return by_step(self._credited(once, known), ladder.side.basis, found, ladder.known, ladder.position)

    def cape_cod(self, method: CapeCod, volumes: Volumes) -> SheetMethod:
        sheet, table, volume = self._sheet, self._table, volumes.volume
        trend = sheet.single("Cape Cod's yearly trend", choice(method.trend), "rate", (-0.99, 0.99))
        decay = sheet.single("Cape Cod's decay", choice(method.decay), "rate", (0, 1))
        sheet.name(f"Trend_{self._ladder.side.basis}", trend)
        sheet.name(f"Decay_{self._ladder.side.basis}", decay)
        sheet.reasons("trend", "decay", basis=self._ladder.side.basis)
        used_up = table.add("Used-up volume", (a * b for a, b in zip(volume, self._developed, strict=True)))
        years, latest, used, counted = (CellRange(held(own)) for own in (volumes.years, self._latest, used_up, volume))

        def loss_ratio(year: Formula) -> Formula:
            # In an origin's own year the base is kept off zero, since Excel refuses 0^0.
            weights = (decay + years.equals(year)) ** absolute(year - years)
            claims = sum_product(weights, (1 + trend) ** (year - years), latest, ones(counted > 0))
            return unless_error(claims / sum_product(weights, used), 0)

        ratios = table.add("Cape Cod loss ratio", map(loss_ratio, volumes.years), "percent")
        priors = table.add("Cape Cod prior", (a * b for a, b in zip(volume, ratios, strict=True)))
        return self._following(self._credited(priors, [is_number(one) for one in volume]), priors)

    def _credited(self, priors: Cells, known: Sequence[Formula]) -> list[Formula]:
        parts = zip(known, self._latest, self._developed, priors, strict=True)
        return [when(is_known, latest + (1 - developed) * prior, NONE) for is_known, latest, developed, prior in parts]

    def _following(self, ultimate: Sequence[Formula], amount: Cells) -> SheetMethod:
        ladder, y = self._ladder, self._ladder.developed
        lapsed = [
            own * (y[position] - y[known]) if position != known else None
            for own, known, position in zip(amount, ladder.known, ladder.position, strict=True)
        ]
        return SheetMethod(ultimate, ladder.side.basis, ladder.due, lapsed, amount)


def projected(
    sheet: WorkingSheet, title: str, steps: Sequence[str], known: Ints, cell: Callable[[int, int, Cells], Formula]
) -> list[Cells]:
    """By origin, the steps that it has still to take. `cell` gets the origin, the step, and the cells before it."""
    table, rows = OriginTable(sheet, title), [list[SheetCell]() for _ in known]
    for step, name in enumerate(steps):
        contents = [cell(row, step, before) if known[row] <= step else None for row, before in enumerate(rows)]
        for row, own in enumerate(table.add(name, contents, anchor="")):
            rows[row] += [own] * bool(known[row] <= step)
    return list(rows)


def by_step(ultimate: Sequence[Content], basis: str, rows: Sequence[Cells], known: Ints, position: Ints) -> SheetMethod:
    passed = list(zip(rows, position - known, strict=True))
    lapsed = [sum_of(row[:count]) if count > 0 else None for row, count in passed]
    return SheetMethod(ultimate, basis, [row[max(count, 0) :] for row, count in passed], lapsed)


def quoted(sheet: WorkingSheet, fit: Forecast, ultimates: Floats) -> SheetMethod:
    """A method that formulas cannot follow, by its results."""
    assert fit.claims is not None
    schedule, paid, count = fit.schedule, fit.claims.paid, len(fit.origins)
    if paid is not None and not fit.pays:
        schedule = as_payments(schedule, fit.claims.triangle("incurred"), paid, fit.capability(NextYear))
    remark = "This method is beyond formulas. Its figures are runoff's, and follow no flag, factor or prior here."
    what = "Payments" if paid else "Development"
    table = OriginTable(sheet, f"{what} by future period", remark)
    contents: list[list[Entered]] = [[pasted(one) for one in own] for own in schedule[:count].T.tolist()]
    columns = table.fill((str(at + 1) for at in range(len(contents))), contents)
    passed = np.broadcast_to(lapsed_in(fit), count)
    lapsed = table.add("Lapsed", map(pasted, passed)) if passed.any() else [None] * count
    return SheetMethod([pasted(one) for one in ultimates], "paid", [across(columns, at) for at in range(count)], lapsed)

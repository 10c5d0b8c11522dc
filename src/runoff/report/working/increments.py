"""The methods with ratios of their own: increments over the volume (additive), or over the case reserve (ECLRM)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask
from runoff.methods.development.choices import observed_in
from runoff.methods.forecast import Forecast, required
from runoff.methods.linear.strands import Strands
from runoff.report.working.factors import (
    SheetTriangle,
    explain_factors,
    show_averages,
    show_flags,
    show_ratios,
    show_tail,
    so_far,
    watch_steps,
)
from runoff.report.working.formulas import Formula, is_number, when
from runoff.report.working.methods import SheetMethod, by_step, projected
from runoff.report.working.sheet import Cells, OriginTable, WorkingSheet, choice


class _Kernel(NamedTuple):
    """What the general kernel fitted, without next year's origins and their step."""

    used: Mask
    powers: Floats
    factors: Floats  # by property and step
    known: Ints
    position: Ints
    tail: object


def _kernel(fit: Forecast) -> _Kernel:
    line = required(fit, Strands).strands[0].line
    layout, first, past = line.layout, line.layout.premium_steps, len(fit.origins)
    return _Kernel(
        np.asarray(layout.properties[0].weights) > 0,
        layout.power[0, first:],
        line.steps.factor[:, first:],
        (~layout.unseen[:past]).sum(axis=1) - first,
        layout.last[:past] - first,
        getattr(fit.fitted_by, "tail", None),
    )


def additive(sheet: WorkingSheet, label: str, fit: Forecast, side: SheetTriangle, volume: Cells) -> SheetMethod:
    kernel, name = _kernel(fit), f"additive {side.basis}"
    sheet.section(label)
    seen = observed_in(side.data.axes, side.data.cells)
    (rates,) = _rates(sheet, name, "volume", kernel, [volume] * seen.shape[1], seen, [(side, 0.0)])
    return _completed(sheet, name, kernel, side, lambda: lambda row, step: volume[row] * rates[step])


def eclrm(sheet: WorkingSheet, label: str, fit: Forecast, paid: SheetTriangle, incurred: SheetTriangle) -> SheetMethod:
    kernel, axes = _kernel(fit), paid.data.axes
    sheet.section(label)
    columns = (
        [None if a.is_no_number or b.is_no_number else b - a for a, b in zip(*both, strict=True)]
        for both in zip(paid.columns, incurred.columns, strict=True)
    )
    cases = OriginTable(sheet, "Case reserves").fill(map(str, axes.ages), columns)
    seen = observed_in(axes, paid.data.cells + incurred.data.cells)
    paying, changing = _rates(sheet, "ECLRM", "case reserve", kernel, cases, seen, [(paid, 1.0), (incurred, 0.0)])

    def case_reserve(row: int, step: int, before: Cells) -> Formula:
        if not before:
            return incurred.latest[row] - paid.latest[row]
        return before[-1] * (1 + changing[step - 1] - paying[step - 1])

    def payments() -> Callable[[int, int], Formula]:
        title = "Case reserves at the start of each future step"
        ahead = projected(sheet, title, axes.step_names(), kernel.known, case_reserve)
        return lambda row, step: ahead[row][step - kernel.known[row]] * paying[step]

    return _completed(sheet, "ECLRM", kernel, paid, payments)


def _rates(
    sheet: WorkingSheet,
    name: str,
    over: str,
    kernel: _Kernel,
    exposures: Sequence[Cells],
    seen: Mask,
    sides: Sequence[tuple[SheetTriangle, float]],
) -> list[Cells]:
    """Each side's selected rates. With each side comes its rate for a step without any ratio."""
    steps, increments, ratios = sides[0][0].data.axes.step_names(), [], []
    for side, _ in sides:
        columns = (
            [b - a if is_seen else None for a, b, is_seen in zip(start, end, own, strict=True)]
            for start, end, own in zip(side.columns, side.columns[1:], seen.T, strict=False)
        )
        increments.append(OriginTable(sheet, f"Increments of {side.basis}").fill(steps, columns))
        title = f"Increments of {side.basis} over the {over}"
        ratios.append(show_ratios(sheet, title, steps, exposures, increments[-1], seen))
    flags = show_flags(sheet, name, sides[0][0], seen, kernel.used, *ratios)
    found: list[Cells] = []
    for (side, otherwise), ends, own, expected in zip(sides, increments, ratios, kernel.factors, strict=True):
        sheet.caption(f"Rates of {side.basis}, {name}", "A rate that is typed in replaces the average.")
        sheet.headings("Step", steps)
        averages = show_averages(sheet, flags, exposures, ends, own, kernel.powers)
        typed = sheet.row("Typed in", [choice(None)] * len(steps), "factor")
        watch_steps(sheet, averages, typed)
        taken = (
            when(is_number(one), one, when(is_number(average), average, otherwise))
            for one, average in zip(typed, averages, strict=True)
        )
        found.append(sheet.row("Selected rate", taken, "factor", expected, is_total=True))
    return found


def _completed(
    sheet: WorkingSheet,
    name: str,
    kernel: _Kernel,
    side: SheetTriangle,
    show_inside: Callable[[], Callable[[int, int], Formula]],
) -> SheetMethod:
    """Beyond the last column, the tail is a factor on the cumulative amount."""
    count = len(side.columns) - 1
    tail = show_tail(sheet, name, 1 + kernel.factors[0, count:], kernel.tail)
    explain_factors(sheet, side.basis, kernel.tail)
    inside = show_inside()

    def increment(row: int, step: int, before: Cells) -> Formula:
        return inside(row, step) if step < count else so_far(side.latest[row], before) * (tail[step - count] - 1)

    steps = side.data.axes.steps_with_tail(count + len(tail))
    rows = projected(sheet, f"Future increments, {name}", steps, kernel.known, increment)
    ultimate = [so_far(latest, row) for latest, row in zip(side.latest, rows, strict=True)]
    return by_step(ultimate, side.basis, rows, kernel.known, kernel.position)

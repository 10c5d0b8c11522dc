"""From a triangle to its factors: ratios, flags, averages, the selection and the tail."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.development.averages import POWERS
from runoff.methods.development.choices import observed_in
from runoff.report.working.formulas import (
    CellRange,
    Formula,
    as_number,
    constant,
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
    Highlight,
    Limit,
    OriginTable,
    SheetCell,
    WorkingSheet,
    choice,
    datum,
    pasted,
)
from runoff.triangle.triangle import Triangle

_OF_RATIOS = ("exclude", "exclude_diagonal", "last", "last_after_exclusions", "drop_high", "drop_low")
_OF_FACTORS = ("average", "factors", "pattern", "pattern_scale")
_OF_THE_TAIL = ("tail", "tail_steps", "tail_fit", "tail_attach", "tail_until")
_AVERAGES = {power: name for name, power in POWERS.items()}


class SheetTriangle(NamedTuple):
    """A triangle on the sheet."""

    basis: str
    data: Triangle
    columns: Sequence[Cells]
    latest: Cells


class SheetLadder(NamedTuple):
    """A chain ladder on the sheet. Its last step is a tail, even if that is 1."""

    name: str
    side: SheetTriangle
    steps: Sequence[str]
    to_ultimate: Sequence[Formula]  # by the start of each step, and then 1
    developed: Sequence[Formula]  # likewise
    shares: Cells  # of the ultimate, by step
    known: Ints
    position: Ints
    due: Sequence[Cells]  # the shares by origin and future period


def show_triangle(sheet: WorkingSheet, basis: str, data: Triangle) -> SheetTriangle:
    table = OriginTable(sheet, f"{basis.title()} claims, cumulative")
    columns = table.fill(map(str, data.ages), ([datum(cell) for cell in own] for own in data.cells.T.tolist()))
    latest = table.add(
        "Latest", (columns[last][row] for row, last in enumerate(data.diagonal.last)), expected=data.latest
    )
    return SheetTriangle(basis, data, columns, latest)


def show_ratios(
    sheet: WorkingSheet, title: str, steps: Sequence[str], starts: Sequence[Cells], ends: Sequence[Cells], seen: Mask
) -> list[Cells]:
    columns = (
        [unless_error(b / a) if is_seen else None for a, b, is_seen in zip(start, end, own, strict=True)]
        for start, end, own in zip(starts, ends, seen.T, strict=False)
    )
    return OriginTable(sheet, title).fill(steps, columns, "factor")


def show_flags(
    sheet: WorkingSheet,
    name: str,
    side: SheetTriangle,
    seen: Mask,
    used: Mask,
    *ratios: Sequence[Cells],
    why_fixed: str = "",
) -> list[Cells]:
    remark = why_fixed or "1 counts the ratio, and 0 leaves it out: it is excluded, too old, or dropped as high or low."
    entered = pasted if why_fixed else choice
    columns = (
        [entered(float(is_used)) if is_seen else None for is_seen, is_used in zip(*both, strict=True)]
        for both in zip(seen.T, used.T, strict=True)
    )
    flags = OriginTable(sheet, f"Exclusion flags, {name}", remark).fill(side.data.axes.step_names(), columns, "count")
    sheet.reasons(*_OF_RATIOS, basis=side.basis)
    if flags:
        first, last = flags[0][0], flags[-1][-1]
        sheet.name(f"Flags_{name.split(',')[0].replace(' ', '_')}", first, last)
        sheet.limits.append(Limit(first, last, [0, 1]))
        left_out = f"AND(ISNUMBER({first.text}),{first.text}=0)"
        sheet.highlights.append(Highlight(first, last, left_out, "alert"))
        sheet.highlights += [Highlight(own[0][0], own[-1][-1], left_out, "struck") for own in ratios]
    return flags


def show_averages(
    sheet: WorkingSheet,
    flags: Sequence[Cells],
    starts: Sequence[Cells],
    ends: Sequence[Cells],
    ratios: Sequence[Cells],
    powers: Floats,
) -> list[SheetCell]:
    """The three averages of each step, and the one that it takes."""
    steps = [[CellRange(cells) for cells in step] for step in zip(flags, starts, ends, ratios, strict=False)]
    quotients = {
        "Volume-weighted": [sum_product(flag, end) / sum_product(flag, start) for flag, start, end, _ in steps],
        "Simple": [sum_product(flag, own) / sum_product(flag, ones(is_number(own))) for flag, _, _, own in steps],
        "Regression": [sum_product(flag, a, b) / sum_product(flag, a, a) for flag, a, b, _ in steps],
    }
    rows = [sheet.row(label, map(unless_error, own), "factor") for label, own in quotients.items()]
    kinds = sheet.row("Kind of average", (choice(_AVERAGES[power]) for power in powers[: len(steps)]), "word")
    sheet.limits += [Limit(kinds[0], kinds[-1], list(POWERS))] if kinds else []
    taken = (
        when(kind.equals("simple"), simple, when(kind.equals("regression"), regression, volume))
        for kind, volume, simple, regression in zip(kinds, *rows, strict=True)
    )
    return sheet.row("Average", taken, "factor")


def watch_steps(sheet: WorkingSheet, averages: Cells, typed: Cells) -> None:
    """Where a step loses its last ratio, runoff refuses, and so the sheet's check must speak up."""
    if averages:
        lacking = sum_product(*(1 - is_number(CellRange(cells)) for cells in (averages, typed)))
        sheet.empty_steps.append(lacking > float(lacking.value))


def show_tail(sheet: WorkingSheet, name: str, factors: Floats, given: object) -> list[Formula]:
    """The factor of each of the tail's steps. `given` is the option: a number, a curve, or None."""
    whole, count = float(factors.prod()), max(len(factors), 1)
    if is_typed := isinstance(given, float) or not len(factors):
        tail = sheet.single("Tail", choice(given if isinstance(given, float) else 1.0), "factor", (0.5, 100))
    else:
        tail = sheet.single("Tail, fitted" if given else "Tail", pasted(whole), "factor")
    sheet.name(f"Tail_{name.split(',')[0].replace(' ', '_')}", tail)
    if count == 1:
        return [tail]
    if is_typed or whole == 1:
        return [tail ** (constant(1) / count)] * count
    return [
        tail**share
        for share in sheet.row("Its share by tail step", map(pasted, np.log(factors) / np.log(whole)), "percent")
    ]


def explain_factors(sheet: WorkingSheet, basis: str, tail: object) -> None:
    if isinstance(tail, str):
        sheet.remark(f"The {tail} tail was fitted by runoff, and does not follow the flags. Type over it to change it.")
    sheet.reasons(*_OF_FACTORS, *_OF_THE_TAIL, basis=basis)


def show_pattern(sheet: WorkingSheet, factors: Cells) -> tuple[list[Formula], list[Formula]]:
    """To ultimate, and the share developed: at the start of each step, and then after the last."""
    row, remaining = sheet.labelled("To ultimate"), list[Formula]()
    for factor in reversed(factors):
        remaining.insert(
            0, sheet.put(row, factor.column, factor * remaining[0] if remaining else factor, "factor", "r")
        )
    developed = sheet.row("Developed at its start", (1 / one for one in remaining), "percent")
    return [*remaining, constant(1)], [*developed, constant(1)]


def show_ladder(sheet: WorkingSheet, name: str, side: SheetTriangle, ladder: Ladder) -> SheetLadder:
    fits, axes, factors = ladder.fits, side.data.axes, ladder.steps.factor
    count, seen = len(factors) - fits.tail_count, observed_in(axes, side.data.cells)
    why_fixed = ""
    if fits.benchmark is not None:
        why_fixed = "The factors are a benchmark's, so these flags move nothing."
    elif axes.cut_short is not None:
        why_fixed = (
            "runoff interpolated the factors to the ages of the short last diagonal, so these flags move nothing."
        )
    sheet.section(f"Development of {name}")
    starts, ends = side.columns[:-1], side.columns[1:]
    ratios = show_ratios(sheet, f"Link ratios, {name}", axes.step_names(), starts, ends, seen)
    flags = show_flags(sheet, name, side, seen, ladder.evidence.used, ratios, why_fixed=why_fixed)

    sheet.caption(f"Factors, {name}", "A factor that is typed in replaces the average.")
    steps = fits.step_names + ["tail"] * (not fits.tail_count)
    sheet.headings("Step", steps)
    typed = np.full(count, np.nan) if why_fixed else fits.chosen.factors.copy()
    if why_fixed:
        averages = sheet.row("From runoff", map(pasted, factors[:count]), "factor")
    else:
        averages = show_averages(sheet, flags, starts, ends, ratios, fits.power)
    entries: list[Entered] = [choice(factor) for factor in typed]
    if fits.tail is not None and not why_fixed:
        entries = [pasted(factors[at]) if fits.tail.attached[at] else one for at, one in enumerate(entries)]
    own = sheet.row("Typed in", entries, "factor")
    if own:
        sheet.name(f"Factors_{side.basis}", own[0], own[-1])
        sheet.limits.append(Limit(own[0], own[-1], (1e-6, 1e9)))
    watch_steps(sheet, averages, own)
    given = fits.tail and fits.tail.factor
    tail = show_tail(sheet, name, factors[count:], given)
    taken: list[Content] = [
        when(is_number(one), one, when(as_number(average) > 0, average, 1))
        for one, average in zip(own, averages, strict=True)
    ]
    selected = sheet.row("Selected factor", [*taken, *tail], "factor", np.append(factors, 1.0), is_total=True)
    remaining, developed = show_pattern(sheet, selected)
    shares = sheet.row("Share in the step", (b - a for a, b in pairwise(developed)), "percent")
    explain_factors(sheet, side.basis, given)
    known, position = ladder.standing
    return SheetLadder(
        name, side, steps, remaining, developed, shares, known, position, [shares[at:] for at in position]
    )


def so_far(latest: Formula, increments: Cells) -> Formula:
    return latest + sum_of(increments) if increments else latest

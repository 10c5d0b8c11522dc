"""The factor exhibit: the link ratios, the usual averages beneath them, and what was selected."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Mask, or_none, ratio
from runoff.core.results import Tables
from runoff.core.tables import Column, Table
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.development.averages import POWERS, extremes
from runoff.methods.development.choices import latest, observed_in
from runoff.methods.development.estimate import estimate
from runoff.methods.development.factors import to_ultimate
from runoff.triangle.axes import Axes

_ROWS = {
    "volume": "Volume-weighted",
    "simple": "Simple",
    "last_3": "Last 3",
    "last_5": "Last 5",
    "without_high_low": "Without high, low",
    "selected": "Selected",
    "to_ultimate": "To ultimate",
}


class _Factors(NamedTuple):
    """For the steps between whole diagonals."""

    steps: list[str]
    ratios: Floats
    left_out: dict[str, Mask]  # by the reason
    rows: dict[str, Floats]
    tail: float


def factor_tables(ladder: Ladder) -> Tables:
    found, origins = _factors(ladder), ladder.triangle.origins
    cells = np.vstack([found.ratios, *found.rows.values()])
    marked = np.pad(np.any(list(found.left_out.values()), axis=0), [(0, len(_ROWS)), (0, 0)])
    columns = [
        Column("origin", "Origin", [*origins, *_ROWS.values()], "text"),
        *(Column(step, step, cells[:, at], "factor", marked[:, at].tolist()) for at, step in enumerate(found.steps)),
        Column("tail", "Tail", [np.nan] * (len(cells) - 2) + [found.tail] * 2, "factor"),
    ]
    is_real = any(note.code == "deflated" for note in ladder.triangle.notes)
    title = "Link ratios and their averages" + ", at today's prices" * is_real
    title += "; those in brackets are left out of the selection" * bool(marked.any())
    tables = {"factors": Table(title, columns, unknown="")}
    if marked.any():  # A workbook keeps the ratios as numbers, without brackets.
        tables["left_out"] = _left_out(found, ladder.triangle.axes)
    if ladder.triangle.axes.cut_short is not None:
        tables["interpolated"] = _interpolated(ladder)
    return tables


def factor_fields(ladder: Ladder) -> dict[str, Any]:
    found, axes = _factors(ladder), ladder.triangle.axes
    rows = {name: [or_none(value) for value in row] for name, row in found.rows.items()}
    selection = {name: rows.pop(name) for name in ("selected", "to_ultimate")}
    return {
        "steps": found.steps,
        "link_ratios": {
            origin: [or_none(value) for value in row] for origin, row in zip(axes.origins, found.ratios, strict=True)
        },
        "left_out": {reason: list(axes.cell_names(cells)) for reason, cells in found.left_out.items()},
        "averages": rows,
        **selection,
        "tail": or_none(found.tail),
        **({} if axes.cut_short is None else {"interpolated": _interpolated(ladder).records()}),
    }


def _factors(ladder: Ladder) -> _Factors:
    fits, axes, count = ladder.fits, ladder.triangle.axes, len(ladder.evidence.measured)
    cells, observed = ladder.cells[:, : count + 1], observed_in(axes, ladder.cells)[:, :count]
    chosen = fits.chosen
    used, excluded, window, pool = (
        part[ladder.index, :, :count] for part in (chosen.used, chosen.excluded, chosen.window, chosen.pool)
    )
    start, end, kept = cells[:, :-1], cells[:, 1:], observed & ~excluded

    def average(counted: Mask, kind: str = "volume") -> Floats:
        steps, evidence = estimate(cells, counted, np.full(count, np.nan), "mack", np.full(count, POWERS[kind]))
        return np.where(evidence.lacking, np.nan, steps.factor)

    # After a short diagonal, a benchmark's factors are at other ages than these steps.
    is_selected = axes.cut_short is None or fits.benchmark is None
    factors = fits.whole.factor[ladder.index] if is_selected else np.full(count + 1, np.nan)
    rows = [
        average(kept),
        average(kept, "simple"),
        *(average(kept & latest(pool, last)) for last in (3, 5)),
        average(kept & ~extremes(kept, pool, start, end, 1, 1)),
        factors[:count],
        to_ultimate(factors)[:count],
    ]
    return _Factors(
        list(axes.step_names())[:count],
        np.where(observed, ratio(end, start, np.nan), np.nan),
        {"excluded": excluded, "older": kept & ~window, "dropped": kept & window & ~used},
        dict(zip(_ROWS, rows, strict=True)),
        float(factors[count:].prod()),
    )


def _left_out(found: _Factors, axes: Axes) -> Table:
    def origins(reason: str, marked: Mask) -> str:
        names = axes.origin_names(marked)
        return f"up to {names[-1]}" if reason == "older" and names else ", ".join(names)

    columns = [
        Column(reason, reason.capitalize(), [origins(reason, step) for step in cells.T], "text")
        for reason, cells in found.left_out.items()
        if cells.any()
    ]
    table = Table("The origins that are left out", [Column("step", "Step", found.steps, "text"), *columns])
    return table.only([at for at in range(len(found.steps)) if any(column.values[at] for column in columns)])


def _interpolated(ladder: Ladder) -> Table:
    factor = ladder.steps.factor
    columns = [
        Column("step", "Step", ladder.fits.step_names, "text"),
        Column("factor", "Factor", factor, "factor"),
        Column("to_ultimate", "To ultimate", to_ultimate(factor)[:-1], "factor"),
    ]
    return Table("The factors in use, from the ages of the short last diagonal", columns)

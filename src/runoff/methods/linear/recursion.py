"""Any linear method as a process. Arrays go by property and origin, then step or draw."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from runoff.core.arrays import Floats, Ints, ratio
from runoff.methods.development.estimate import Steps
from runoff.methods.futures import laws
from runoff.methods.futures.process import Drawing, Futures, Process

if TYPE_CHECKING:
    from runoff.methods.linear.projection import ProjectedLine


@dataclass(frozen=True)
class Recursion(Process):
    """The exposure is `slopes` (by property, and the property that it reads) times the origin's cells, plus `fixed`.

    Q is `spread` times the size of the exposure, plus `floor` where the expected exposure is zero.
    """

    steps: Steps
    latest: Floats
    last: Ints
    slopes: Floats
    fixed: Floats
    spread: Floats
    floor: Floats
    precision: Floats
    residuals: Floats
    target: int
    today: Floats

    @property
    def channels(self) -> int:
        return len(self.latest)

    @property
    def breadth(self) -> int:
        return self.channels * int(max(self.fixed.shape[1:]))

    def law_for(self, law: str) -> str:
        return laws.usable(law, self.residuals, self.steps.phi)

    def futures(self, drawing: Drawing, errors: Floats | None) -> Futures:
        return _Recursions(self, drawing, errors)


def recursion_of(line: ProjectedLine, target: int) -> Recursion | None:
    """None where an exposure reads other origins or earlier columns."""
    layout, (count, origins, steps) = line.layout, line.exposure.shape
    slopes, fixed = np.zeros((count, count, origins, steps)), np.zeros((count, origins, steps))
    for step, forms in enumerate(layout.forms):
        for at, form in enumerate(forms):
            fixed[at, :, step] = np.nan_to_num(form.constant)
            for term in form.terms:
                is_own = (term.row == np.arange(origins)) & (term.column == step - layout.premium_steps)
                if (term.times * ~is_own).any():
                    return None
                slopes[at, term.property, :, step] += term.times
    needed = line.spread.any(axis=1)
    phi, variance = (np.where(needed, part, np.nan_to_num(part)) for part in (line.steps.phi, line.steps.variance))
    laws.check_known(phi + variance)
    past, size = line.estimates.residuals, np.abs(line.exposure)
    scale = np.sqrt(past.spread * phi[:, None]) * past.counted
    pool = np.sort(past.residual[scale > 0] / scale[scale > 0])
    order = layout.last.argsort(kind="stable")
    return Recursion(
        line.steps._replace(phi=phi, variance=variance),
        layout.latest[:, order],
        layout.last[order],
        slopes[:, :, order],
        fixed[:, order],
        ratio(line.spread, size, 1.0)[:, order],
        (line.spread * (size == 0))[:, order],
        line.precision[:, order],
        ratio(pool - pool.mean(), pool.std()) if len(pool) else pool,
        target,
        layout.cells[target, order, -1],
        weights=np.eye(origins)[:, order],
        rows=order,
    )


class _Recursions(Futures):
    def __init__(self, process: Recursion, drawing: Drawing, errors: Floats | None) -> None:
        self._process, self._drawing, self.today = process, drawing, process.today
        steps, shape = process.steps, (*process.steps.factor.shape, drawing.size)
        self._cells = np.repeat(process.latest[..., None], drawing.size, axis=-1)
        self._true, self._sums = steps.factor[..., None], np.zeros((2, *shape))
        self.degenerate = np.zeros(drawing.size, dtype=bool)
        if drawing.estimation:
            scores = drawing.rng.standard_normal(shape) if errors is None else errors[: shape[1]].swapaxes(0, 1)
            self._true = self._true + np.sqrt(steps.variance)[..., None] * scores

    def moving(self, period: int) -> tuple[slice, Ints]:
        position = self._process.last + period
        low, high = np.searchsorted(position, [0, self._process.fixed.shape[-1]])
        return slice(low, high), position[low:high]

    def _exposure(self, cells: Floats, rows: Ints | slice, step: Ints | int) -> Floats:
        slopes, fixed = self._process.slopes[:, :, rows, step], self._process.fixed[:, rows, step, None]
        found: Floats = np.einsum("mli,lid->mid", slopes, cells) + fixed if slopes.any() else fixed
        return found

    def advance(self, period: int, scores: Floats | None, *, refit: bool, paying: Floats | None) -> Floats | None:
        (span, step), own, (law, _, rng, estimation) = self.moving(period), self._process, self._drawing
        if not len(step):
            return None
        rows, before = np.arange(span.start, span.stop), self._cells[:, span]
        exposure, at = self._exposure(before, rows, step), (slice(None), rows, step, None)
        variance = own.steps.phi[:, step, None] * (own.spread[at] * np.abs(exposure) + own.floor[at])
        scores = None if scores is None else scores.swapaxes(0, 1)
        increment = laws.around(law, before + self._true[:, step] * exposure, variance, own.residuals, rng, scores)
        increment -= before
        if refit and estimation:
            surprise = increment - own.steps.factor[:, step, None] * exposure
            for row, taken in enumerate(step):
                precision = own.precision[:, rows[row], taken, None]
                self._sums[0, :, taken] += precision * exposure[:, row]
                self._sums[1, :, taken] += precision * surprise[:, row]
        before += increment
        return None if paying is None else paying[:, span] @ increment[own.target]

    def ultimates(self, period: int) -> Floats:
        own, cells = self._process, self._cells.copy()
        position = own.last + period
        for step in range(max(int(position.min()), 0), own.fixed.shape[-1]):
            rows = slice(int(np.searchsorted(position, step, side="right")))
            volume = (own.steps.base[:, step, None] + self._sums[0, :, step]).clip(min=0)
            factor = own.steps.factor[:, step, None] + ratio(self._sums[1, :, step], volume)
            cells[:, rows] += factor[:, None] * self._exposure(cells[:, rows], rows, step)
        found: Floats = cells[own.target]
        return found

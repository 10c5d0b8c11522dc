"""A triangle as the GLM takes it: in runs of link ratios that count, without what sums to zero or less."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask
from runoff.core.notes import Refusal, listed
from runoff.triangle.axes import Axes

_DUST = 1e-12


class Runs(NamedTuple):
    """An origin is cut wherever a link ratio is unknown or excluded, and each piece has a level of its own.

    A run opens with the cumulative amount of its `start`, and goes on with the `increments` that are `inside` it.
    That makes power 1 the chain ladder on the same link ratios. `current` is each origin's latest run.
    """

    origin: Ints
    start: Ints
    current: Ints
    opening: Floats
    increments: Floats
    inside: Mask
    live: Mask
    live_columns: Mask

    @property
    def totals(self) -> Floats:
        found: Floats = self.opening + self.increments.sum(axis=1)
        return found

    @property
    def bases(self) -> Floats:
        """By column, the cumulative amounts from which its increments start."""
        before = self.opening[:, None] + self.increments.cumsum(axis=1) - self.increments
        found: Floats = (before * self.inside).sum(axis=0)
        return found

    @property
    def first(self) -> int:
        """The first column with a mean. It takes no step."""
        return int(self.live_columns.argmax())


def runs_of(cells: Floats, used: Mask, last: Ints) -> Runs:
    """Rows and columns that sum to zero or less get no mean, and leave, until none is left."""
    columns, linked = np.arange(cells.shape[1]), np.zeros((len(cells), cells.shape[1] + 1), dtype=bool)
    linked[:, 1:-1] = used
    counted = linked[:, :-1] | linked[:, 1:] | (columns == last[:, None])
    origin, start = np.nonzero(counted & ~linked[:, :-1])
    end = np.nonzero(counted & ~linked[:, 1:])[1]
    inside, known = (columns > start[:, None]) & (columns <= end[:, None]), increments_of(cells)[origin]
    # Where no link ratio starts before it, a run's opening is the increment of its column.
    earliest = start[end > start].min(initial=len(columns) - 1)
    alone = (start[:, None] == columns) & (columns == earliest)
    known[alone], before = cells[origin, start][start == earliest], (columns <= start[:, None]) & (columns >= earliest)
    dust, live, live_columns = _DUST * np.abs(known).max(), np.ones(len(origin), dtype=bool), columns >= earliest
    while True:
        opening = cells[origin, start] - (known * (before & ~live_columns)).sum(axis=1)
        opening *= live & ((before & live_columns).any(axis=1) | (start < earliest))
        kept = live[:, None] & live_columns
        increments = known * (inside & kept)
        rows_left = opening + increments.sum(axis=1) > dust
        columns_left = (increments + known * (alone & kept)).sum(axis=0) > dust
        if (rows_left == live).all() and (columns_left == live_columns).all():
            current = np.searchsorted(origin, np.arange(len(cells)), side="right") - 1
            return Runs(origin, start, current, opening, increments, inside & kept, live, live_columns)
        live, live_columns = rows_left, columns_left


def increments_of(cells: Floats) -> Floats:
    """Zero where unknown."""
    found = cells.copy()
    found[:, 1:] -= cells[:, :-1]
    return np.where(np.isnan(found), 0.0, found)


def check_steps(runs: Runs, used: Mask, last: Ints, axes: Axes) -> None:
    needed = np.arange(used.shape[1]) >= last[runs.live[runs.current]].min(initial=used.shape[1])
    if (lacking := needed & ~used.any(axis=0)).any():
        names = axes.step_names(lacking)
        raise Refusal("no-factor", f"Step {listed(names)} has no link ratio, and an open origin must take it.", names)
    sunk = runs.live_columns & (runs.bases <= _DUST * runs.totals.max())
    sunk[runs.first] = False
    if sunk.any():
        names = axes.step_names(sunk[1:])
        message = f"Step {listed(names)} starts from a sum of zero or less, so the GLM has no positive means."
        raise Refusal("no-factor", f"{message} The chain ladder can take a selected factor there.", names)

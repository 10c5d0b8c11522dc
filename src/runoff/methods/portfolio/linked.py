"""The covariances between lines. A line that the kernel gives only in part keeps its own variance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from runoff.core.arrays import Floats, ratio
from runoff.core.lazy import cached_property
from runoff.methods.linear.coupling import Coupling
from runoff.methods.linear.strands import Strands, loaded


class Linked:
    """`layouts` and `rows` go by line, as those of a coupling would if each line were one strand."""

    def __init__(self, by_line: Sequence[Strands], thin: str, repair: bool) -> None:
        self._by_line, self._strands = by_line, [strand for own in by_line for strand in own.strands]
        self._options, self.kept = (thin, repair), dict[tuple[bytes, int, int], Floats]()
        self._first = np.cumsum([0, *(len(own.strands) for own in by_line[:-1])])
        self.shares_cells = all(own.own for own in by_line)
        # Several methods on one line's claims are nearly the same, which leaves the estimate close to singular.
        self.repaired = repair or not self.shares_cells
        self.coupling = Coupling([strand.line for strand in self._strands], thin=thin, repair=self.repaired)
        self.layouts = [self.coupling.layouts[at] for at in self._first]
        self.rows = [self.coupling.rows[at] for at in self._first]
        self.partial = [at for at, own in enumerate(by_line) if not own.whole]

    def only(self, lines: Sequence[int]) -> Linked:
        return Linked([self._by_line[at] for at in lines], *self._options)

    @cached_property
    def shared_cells(self) -> Floats:
        """By line and line: how many link ratios both have."""
        counted = 1.0 * self.coupling.counted[[self.coupling.parts[at].start for at in self._first]]
        counted = counted[..., self.layouts[0].premium_steps :]
        counts: Floats = np.tensordot(counted, counted, axes=((1, 2), (1, 2)))
        return counts

    def covariances(self, weights: Sequence[Floats], start: int, end: int, own: Sequence[Floats]) -> Floats:
        """By part, question, line and line. `weights` goes by line, and `own` has the variances of the `partial`."""
        each = [asked for asked, line in zip(weights, self._by_line, strict=True) for _ in line.strands]
        found = self.coupling.errors(loaded(self.coupling, self._strands, each), start, end)
        if not self.partial:
            return found
        found = np.add.reduceat(np.add.reduceat(found, self._first, axis=-1), self._first, axis=-2)
        found = np.where(np.eye(len(weights), dtype=bool), found, np.nan_to_num(found))
        for at, variances in zip(self.partial, own, strict=True):
            found[..., at, at] = variances
        total = found.sum(axis=0)
        se = np.sqrt(np.diagonal(total, axis1=1, axis2=2).clip(min=0))
        bounded: Floats = found * np.minimum(ratio(se[:, None] * se[..., None], np.abs(total), 1.0), 1)
        return bounded

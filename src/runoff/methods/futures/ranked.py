"""Models that share no cells, joined by the ranks of each period's losses (Iman and Conover 1982)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from runoff.core.arrays import Floats, Ints
from runoff.methods.futures.dynamics import Batch, Dynamics
from runoff.methods.futures.process import Drawing, Futures, Process


@dataclass(frozen=True)
class Ranked(Process):
    """Its rows are those of all the members' processes, and its amounts are their losses.

    `roots` holds the root of the members' correlations for each period; the last repeats. A member's draws are
    ranked by its loss on the first `past` rows of its forecast. `scales` multiplies each period's losses likewise.
    """

    members: tuple[Dynamics, ...]
    roots: Floats
    past: int
    scales: Sequence[float]

    @property
    def breadth(self) -> int:
        return max(super().breadth, *(process.breadth for process in self._processes))

    @property
    def _processes(self) -> list[Process]:
        return [process for member in self.members for process in member.processes]

    def law_for(self, law: str) -> str:
        for process in self._processes:
            process.law_for(law)
        return law

    def negative_rows(self) -> Ints:
        return np.concatenate([process.negative_rows() for process in self._processes])

    def futures(self, drawing: Drawing, errors: Floats | None) -> Futures:
        return _RankedFutures(self, drawing)


def ranked(
    members: Sequence[Dynamics], roots: Floats, past: int, lines: tuple[str, ...] = (), scales: Sequence[float] = (1.0,)
) -> Dynamics:
    """The members must have the same forecast's rows. With `lines`, each of them is one."""
    weights = [np.hstack([process.weights for process in member.processes]) for member in members]
    line = np.repeat(np.arange(len(members)), [own.shape[1] for own in weights])
    process = Ranked(tuple(members), roots, past, scales, weights=np.hstack(weights), line=line)
    notes = tuple(dict.fromkeys(note for member in members for note in member.notes))
    return Dynamics((process,), lines=lines, pays=False, notes=notes, title="each method's own model")


class _RankedFutures(Futures):
    def __init__(self, process: Ranked, drawing: Drawing) -> None:
        self._process, self._drawing = process, drawing
        self._blocks = [Batch(member, drawing) for member in process.members]
        self._counted = [
            np.hstack([own.weights[: process.past].sum(axis=0) for own in member.processes])
            for member in process.members
        ]
        self._before = [np.concatenate([f.sign * f.today for f in block.futures])[:, None] for block in self._blocks]
        self._losses = [np.zeros((len(before), drawing.size)) for before in self._before]
        self.today, self.degenerate = np.zeros(process.weights.shape[1]), np.zeros(drawing.size, dtype=bool)

    def advance(self, period: int, scores: Floats | None, *, refit: bool, paying: Floats | None) -> None:
        roots, (_, size, rng, _) = self._process.roots, self._drawing
        targets = roots[min(period, len(roots) - 1)] @ rng.standard_normal((len(self._blocks), size))
        places, scale = np.arange(size), self._process.scales[min(period, len(self._process.scales) - 1)]
        for at, block in enumerate(self._blocks):
            block.advance(period, refit=True)
            now = np.vstack([np.reshape(f.sign, (-1, 1)) * f.ultimates(period + 1) for f in block.futures])
            loss, self._before[at] = now - self._before[at], now
            # Ties, as in a member that has run off, must fall anew: one order would link the others' periods.
            wanted = targets[at].argsort()
            order = wanted[(self._counted[at] @ loss)[wanted].argsort()]
            if at == 0:  # The first member keeps its paths whole, and the others follow it.
                places[wanted] = order
            source = np.empty_like(order)
            source[places[wanted]] = order
            self._losses[at] += scale * loss[:, source]
            self.degenerate |= block.degenerate

    def ultimates(self, period: int) -> Floats:
        return np.vstack(self._losses)

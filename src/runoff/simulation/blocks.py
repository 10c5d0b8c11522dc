"""A simulation as a sequence of blocks, each with a random stream of its own."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Mask
from runoff.methods.futures.dynamics import Batch, Dynamics
from runoff.methods.futures.process import Drawing
from runoff.simulation.odp import Bootstrap, OdpPaths

# Cells in one of a block's arrays: small enough for the cache, large enough to hide Python.
_BLOCK_CELLS = 2**17
_MOST_RESAMPLED = 2**20


class Drawn(NamedTuple):
    losses: Floats  # by date, group and draw: the estimate then, less today's
    payments: Floats  # by period, paying group and draw
    degenerate: Mask


@dataclass(frozen=True)
class Job:
    """`groups` holds, for each process, weights by group and row. The first `paying` groups get payments."""

    model: Dynamics
    bootstrap: Bootstrap | None
    law: str
    estimation: bool
    groups: tuple[Floats, ...]
    dates: tuple[int, ...]
    paying: int
    periods: int
    draws: int
    seed: int
    stream: tuple[int, ...]

    @property
    def block_size(self) -> int:
        """It depends on the model alone, so that a seed means the same whatever is asked, and however it is run."""
        size = _BLOCK_CELLS // max(process.breadth for process in self.model.processes)
        if self.bootstrap is not None:
            size = min(size // 2, _MOST_RESAMPLED // self.bootstrap.loadings.shape[1])
        return min(max(size // max(len(self.model.processes) // 4, 1), 16), 8192)

    def shapes(self, count: int) -> tuple[tuple[int, int, int], tuple[int, int, int]]:
        return (len(self.dates), len(self.groups[0]), count), (self.periods * bool(self.paying), self.paying, count)

    def allocate(self, count: int) -> Drawn:
        losses, payments = self.shapes(count)
        return Drawn(np.zeros(losses), np.zeros(payments), np.zeros(count, dtype=bool))


class _OneBlasThread:
    """BLAS threads would compete with the blocks, and their number changes the last digits of a product."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._controller: Any = None

    def __enter__(self) -> None:
        from threadpoolctl import ThreadpoolController

        with self._lock:
            self._controller = self._controller or ThreadpoolController()
            if not self._users:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


_ONE_BLAS_THREAD = _OneBlasThread()


def run_blocks(job: Job, start: int, stop: int) -> Drawn:
    """The draws from `start`, which begins a block, up to `stop`."""
    # Once glibc has seen so large an array freed, it reuses the blocks' temporaries instead of mapping
    # fresh pages for each, which otherwise takes a third of the time.
    np.empty(2**21)
    drawn, size = job.allocate(stop - start), job.block_size
    with _ONE_BLAS_THREAD, np.errstate(all="ignore"):  # Overflow shows in the results, where it is checked.
        for first in range(start, stop, size):
            stream = np.random.SeedSequence(job.seed, spawn_key=(*job.stream, first // size))
            at = slice(first - start, first - start + size)
            part = Drawn(drawn.losses[..., at], drawn.payments[..., at], drawn.degenerate[at])
            _run_block(job, np.random.Generator(np.random.SFC64(stream)), part)
    return drawn


def _run_block(job: Job, rng: np.random.Generator, out: Drawn) -> None:
    drawing = Drawing(job.law, len(out.degenerate), rng, job.estimation)
    block = Batch(job.model, drawing, () if job.bootstrap is None else [OdpPaths(job.bootstrap, drawing)])
    signed = [(groups * futures.sign, futures) for groups, futures in zip(job.groups, block.futures, strict=True)]
    for weights, futures in signed:
        out.losses[...] -= weights @ futures.today[:, None]
    last_refit = max((date for date in job.dates if date < job.periods), default=0)
    paying = [groups[: job.paying] for groups in job.groups] if job.paying and job.model.pays else None

    for period in range(job.periods if job.paying else max(job.dates, default=0)):
        for payments in block.advance(period, refit=period < last_refit, paying=paying):
            out.payments[period] += payments
        for weights, futures in signed if period + 1 in job.dates else ():
            out.losses[job.dates.index(period + 1)] += weights @ futures.ultimates(period + 1)
    out.degenerate[:] = block.degenerate

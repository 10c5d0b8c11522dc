"""A simulation as a sequence of blocks, each with a random stream of its own."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Mask
from runoff.methods.dynamics import Dynamics
from runoff.simulation.odp import Bootstrap, OdpPaths
from runoff.simulation.paths import Paths

# Cells in one of a block's arrays: small enough for the cache, large enough to hide Python.
_BLOCK_CELLS = 2**17
_MOST_RESAMPLED = 2**20


class Drawn(NamedTuple):
    losses: Floats  # by date, group and draw: the estimate then, less today's
    payments: Floats  # by period, paying group and draw
    degenerate: Mask


@dataclass(frozen=True)
class Job:
    """`groups` holds, for each chain, weights by group and origin. The first `paying` groups get payments."""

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
        size = _BLOCK_CELLS // max(max(len(c.last), len(c.steps.factor)) for c in self.model.chains)
        if self.bootstrap is not None:
            size = min(size // 2, _MOST_RESAMPLED // self.bootstrap.loadings.shape[1])
        return min(max(size // max(len(self.model.chains) // 4, 1), 16), 8192)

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
    model, count = job.model, len(out.degenerate)
    if job.bootstrap is not None:
        lines: list[Paths] = [OdpPaths(model.chains[0], job.bootstrap, count, rng, estimation=job.estimation)]
    else:
        errors = None
        if model.errors is not None and job.estimation:
            errors = model.errors @ rng.standard_normal((*model.errors.shape[:2], count))
        lines = [
            Paths(
                c,
                job.law,
                count,
                rng,
                estimation=job.estimation,
                scores=None if errors is None else errors[: len(c.steps.factor), at],
            )
            for at, c in enumerate(model.chains)
        ]
    signed = [groups * paths.sign for groups, paths in zip(job.groups, lines, strict=True)]
    for weights, paths in zip(signed, lines, strict=True):
        out.losses[...] -= weights @ paths.today[:, None]
    last_refit = max((date for date in job.dates if date < job.periods), default=0)

    for period in range(job.periods if job.paying else max(job.dates, default=0)):
        shocks = _shocks(model, lines, period, count, rng)
        for paths, groups, weights, scores in zip(lines, job.groups, signed, shocks, strict=True):
            paying = groups[: job.paying] if job.paying and model.pays else None
            if (payments := paths.advance(period, scores, refit=period < last_refit, paying=paying)) is not None:
                out.payments[period] += payments
            if period + 1 in job.dates:
                out.losses[job.dates.index(period + 1)] += weights @ paths.ultimates(period + 1)
    out.degenerate[:] = np.logical_or.reduce([paths.degenerate for paths in lines])


def _shocks(
    model: Dynamics, lines: list[Paths], period: int, count: int, rng: np.random.Generator
) -> list[Floats | None]:
    """Normal scores for each line's new cells, correlated where lines share an origin and a step."""
    if model.shocks is None:
        return [None] * len(lines)
    steps, moves = len(model.shocks), [paths.moving(period) for paths in lines]
    cells = [paths.chain.rows[rows] * steps + step for paths, (rows, step) in zip(lines, moves, strict=True)]
    shared = np.unique(np.concatenate(cells))
    scores = model.shocks[shared % steps] @ rng.standard_normal((len(shared), len(lines), count))
    return [scores[np.searchsorted(shared, own), at] for at, own in enumerate(cells)]

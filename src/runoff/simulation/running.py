"""Running a job's blocks on threads, on any executor, or on a Dask cluster."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from runoff.core.notes import OptionError, Refusal
from runoff.simulation.blocks import Drawn, Job, run_blocks
from runoff.simulation.cluster import Cluster, cluster_at

Progress = Callable[[int], object]

_TASK_BYTES = 2**22
_TASK_CELLS = 2**19
_QUEUED_BYTES = 2**26
_ATTEMPTS = 3


def available_memory() -> int:
    import psutil

    free = int(psutil.virtual_memory().available)
    with suppress(OSError, ValueError):  # A container's limit, where there is one.
        return min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return free


def stored_bytes(job: Job, count: int) -> int:
    return 8 * sum(map(math.prod, job.shapes(count))) + count


def check_memory(jobs: list[Job]) -> None:
    """The results, and three working copies of one of them for the statistics."""
    needed = sum(stored_bytes(job, job.draws) for job in jobs) + 24 * max((job.draws for job in jobs), default=0)
    if needed > 2**27 and needed > (free := available_memory()):
        raise Refusal(
            "out-of-memory",
            f"These draws need {needed / 2**30:,.1f} GB of memory, and {free / 2**30:,.1f} GB are free. Ask for "
            "fewer <<draws>>, horizons or segments, or leave out results by origin and payments.",
        )


@contextmanager
def executor_for(workers: int | None, executor: Executor | None, scheduler: str | None) -> Iterator[Executor]:
    if sum(given is not None for given in (workers, executor, scheduler)) > 1:
        raise OptionError("bad-option", "Give only one of <<workers>>, <<scheduler>> and <<executor>>.")
    with ExitStack() as stack:
        if scheduler is not None:
            executor = stack.enter_context(cluster_at(scheduler))
        elif executor is None:
            cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
            executor = ThreadPoolExecutor(min(cores, 8) if workers is None else workers)
            stack.callback(executor.shutdown, cancel_futures=True)
        yield executor


def run(job: Job, executor: Executor, progress: Progress | None) -> Drawn:
    """Tasks are short and few are queued, so memory stays bounded and an interrupt takes effect at once."""
    size = job.block_size
    cells = (
        size
        * sum(process.weights.shape[1] for process in job.model.processes)
        * (job.periods if job.paying else max(job.dates, default=1))
    )
    stride = size * max(min(_TASK_BYTES // stored_bytes(job, size), _TASK_CELLS // max(cells, 1), 8), 1)
    most_queued = min(max(_QUEUED_BYTES // stored_bytes(job, stride), 2), 64)
    drawn, starts = job.allocate(job.draws), iter(range(0, job.draws, stride))
    queued: dict[Future[Drawn], tuple[int, int]] = {}

    def submit(start: int, attempt: int) -> None:
        queued[executor.submit(run_blocks, job, start, min(start + stride, job.draws))] = start, attempt

    try:
        while True:
            while len(queued) < most_queued and (start := next(starts, None)) is not None:
                submit(start, 1)
            if not queued:
                return drawn
            if isinstance(executor, Cluster):
                executor.check()
            for future in wait(queued, timeout=0.2, return_when=FIRST_COMPLETED).done:
                first, attempt = queued.pop(future)
                # A block depends on nothing but its number, so a lost one is simply run again.
                if attempt < _ATTEMPTS and (future.cancelled() or future.exception()):
                    submit(first, attempt + 1)
                    continue
                for whole, part in zip(drawn, future.result(), strict=True):
                    whole[..., first : first + stride] = part
                if progress:
                    progress(min(stride, job.draws - first))
    except Exception as error:
        if isinstance(executor, ThreadPoolExecutor) or isinstance(error, Refusal):
            raise
        if isinstance(executor, Cluster):
            raise executor.explained(error) from error
        raise Refusal("worker-failed", f"The workers could not finish the draws: {error!r}") from error
    finally:
        for future in queued:
            with suppress(Exception):  # A closed cluster cannot even cancel.
                future.cancel()

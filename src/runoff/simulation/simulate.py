"""The entry point of simulation."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any, TypedDict, Unpack, overload

import numpy as np

from runoff.core.keys import Key
from runoff.core.notes import NotAvailable, OptionError, Refusal
from runoff.core.results import Refused
from runoff.core.segments import each_segment
from runoff.methods.chain_ladder.result import ChainLadder, ChainLadders
from runoff.methods.choices import checked_count
from runoff.methods.forecast import Origins, origin_weights
from runoff.methods.linear.result import Portfolio
from runoff.methods.linear.views import LineFit
from runoff.simulation.blocks import Job
from runoff.simulation.draws import BookDraws, Draws, Horizon, Request, spans_of
from runoff.simulation.laws import DISTRIBUTIONS
from runoff.simulation.model import Model, model_of
from runoff.simulation.odp import bootstrap_of
from runoff.simulation.running import Progress, check_memory, executor_for, run
from runoff.simulation.statistics import LEVELS, Levels, named_levels

Simulable = ChainLadder | Portfolio | LineFit

DRAWS = 100_000


class RunOptions(TypedDict, total=False):
    draws: int
    seed: int
    model: str
    distribution: str
    estimation_error: bool
    levels: Levels
    workers: int | None
    executor: Executor | None
    scheduler: str | None
    progress: Progress | None


class SimulateOptions(RunOptions, total=False):
    horizons: Iterable[Horizon] | str
    origins: Origins
    by_origin: bool
    payments: bool


@overload
def simulate(fit: Simulable, **options: Unpack[SimulateOptions]) -> Draws: ...
@overload
def simulate(fit: ChainLadders, **options: Unpack[SimulateOptions]) -> BookDraws: ...
def simulate(
    fit: Simulable | ChainLadders,
    *,
    draws: int = DRAWS,
    seed: int = 0,
    model: str = "mack",
    distribution: str = "gamma",
    estimation_error: bool = True,
    horizons: Iterable[Horizon] | str = ("one-year", "ultimate"),
    origins: Origins = None,
    by_origin: bool = False,
    payments: bool = False,
    levels: Levels = LEVELS,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Draws | BookDraws:
    """Simulate a chain ladder, a book of them or a portfolio, and re-reserve each future.

    Args:
        seed: gives the same draws on any workers and any executor.
        model: "mack", or "odp" for the over-dispersed Poisson bootstrap.
        distribution: of Mack's steps: "gamma", "lognormal", "inverse-gamma" or "residuals".
        estimation_error: draw the true factors, and refit them as the future unfolds.
        horizons: any of "one-year", "ultimate", "years" and (k, l). Only these are computed.
        origins: whose losses make the total, as in `risk`.
        by_origin, payments: also keep each origin's losses, or the payments of each period.
        workers, executor, scheduler: a number of threads, any executor, or a Dask scheduler's address.
        progress: called with the number of draws that have just been finished.
    """
    if not isinstance(fit, Simulable | ChainLadders):
        message = f"simulate takes a fitted chain ladder or a portfolio of them, not a {type(fit).__name__}."
        raise NotAvailable("not-chain-ladder", message)
    if model not in ("mack", "odp"):
        raise OptionError("bad-option", f"--model must be mack or odp, not {model}.")
    if distribution not in DISTRIBUTIONS or (model == "odp" and distribution != "gamma"):
        wanted = "gamma with --model odp" if model == "odp" else f"one of {', '.join(DISTRIBUTIONS)}"
        raise OptionError("bad-option", f"--distribution must be {wanted}, not {distribution}.")
    draws, seed = checked_count(draws, "--draws", 10**15, least=2), checked_count(seed, "--seed", 2**64, least=0)
    named, horizons = named_levels(levels), horizons if isinstance(horizons, str) else list(horizons)

    def request(one: Simulable) -> Request:
        reserve = one.risk(origins=origins).cash_flow
        chains, notes = model_of(one)
        bootstrap = None
        if model == "odp" and one.status == "ok":
            if not isinstance(one, ChainLadder):
                raise NotAvailable("odp-portfolio", "The ODP bootstrap is for single chain ladders, not portfolios.")
            bootstrap, more = bootstrap_of(one, chains.chains[0])
            notes += more
        law = _checked_law(distribution, chains)
        if payments and any(getattr(line, "_paid", None) for line in getattr(one, "_fits", [one])):
            raise NotAvailable("no-payments", "A line that is fitted on incurred has no simulated payments.")
        parts, lines, groups = _groups(one, chains, origins, by_origin)
        spans = spans_of(horizons, one.periods_per_year, one._all_periods)
        dates = tuple(sorted({date for span in spans.values() for date in span} - {0}))
        job = Job(
            chains,
            bootstrap,
            law,
            estimation_error,
            groups,
            dates,
            len(parts) * payments,
            one._all_periods,
            draws,
            seed,
            _stream(one.key),
        )
        return Request(one, job, spans, parts, lines, one._all_origins * by_origin, reserve, named, tuple(notes))

    def answer(asked: Request, pool: Executor) -> Draws | Refused:
        drawn = run(asked.job, pool, progress)
        if not np.isfinite(drawn.losses.sum() + drawn.payments.sum()):
            message = "Some draws overflow, so the data are too volatile for this law. Try --distribution gamma."
            return Refused(asked.fit.key, Refusal("overflow", message), asked.fit.notes)
        return Draws(asked, drawn)

    fits: Any = fit if isinstance(fit, ChainLadders) else [fit]
    requests = each_segment(fits, request)
    check_memory([asked.job for asked in requests if isinstance(asked, Request)])
    with executor_for(workers, executor, scheduler) as pool:
        results = BookDraws([answer(asked, pool) if isinstance(asked, Request) else asked for asked in requests])
    return results if isinstance(fit, ChainLadders) else results[0]


def _checked_law(law: str, model: Model) -> str:
    if law != "residuals" or all(chain.residuals.any() for chain in model.chains):
        return law
    if any(chain.steps.phi.any() for chain in model.chains):
        raise Refusal("no-residuals", "There are no residuals to resample. Choose another --distribution.")
    return "gamma"  # Nothing varies, under any law.


def _stream(key: Key) -> tuple[int, ...]:
    """A segment's draws depend on its key, and not on its neighbours in the file."""
    digest = hashlib.sha256(json.dumps(sorted(key.items())).encode()).digest()
    return tuple(np.frombuffer(digest[:16], dtype="<u4").tolist())


def _groups(
    fit: Simulable, model: Model, origins: Origins, by_origin: bool
) -> tuple[tuple[str, ...], tuple[str, ...], Any]:
    """The sums of origins that are kept: their names, and their weights for each chain."""
    count = len(fit._all_origins)
    coming = np.arange(count) >= len(fit.origins)
    parts = {"reserve": 1.0 * ~coming if origins is None else origin_weights(origins, fit._all_origins)}
    if coming.any() and origins is None:
        parts["premium"] = 1.0 * coming
    lines = tuple(fit._names) if isinstance(fit, Portfolio) else ()
    groups = []
    for at, chain in enumerate(model.chains):
        by_line = np.outer(np.arange(len(lines)) == at, parts["reserve"])
        rows = np.vstack([*parts.values(), by_line, np.eye(count * by_origin, count)])
        groups.append(rows[:, chain.rows] * chain.weights)
    return tuple(parts), lines, tuple(groups)

"""The entry point of simulation."""

from __future__ import annotations

import hashlib
import json
from concurrent.futures import Executor
from typing import Any, overload

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.keys import Key
from runoff.core.notes import NotAvailable, Note, Refusal, note_on
from runoff.core.options import split, takes
from runoff.core.results import Refused
from runoff.core.segments import Segments, answered, each_segment, one_or_all
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.forecast import Forecast
from runoff.methods.forecasts import forecasts_of
from runoff.methods.futures.dynamics import Dynamics
from runoff.methods.futures.fallback import dynamics_of
from runoff.methods.horizons import Origins, origin_weights
from runoff.simulation.blocks import Job
from runoff.simulation.draws import BookDraws, Draws, Request, spans_of
from runoff.simulation.odp import bootstrap_of
from runoff.simulation.options import SimulateOptions
from runoff.simulation.payments import payment_notes, with_payments
from runoff.simulation.running import check_memory, executor_for, run


@overload
def simulate(fit: Forecast, **options: Any) -> Draws: ...
@overload
def simulate(fit: Segments[Any], **options: Any) -> BookDraws: ...
@takes(SimulateOptions)
def simulate(fit: Forecast | Segments[Any], **options: Any) -> Any:
    """Simulate the future, and re-reserve in each draw.

    Parameters
    ----------
    fit : Forecast or Forecasts
        Of any method or selection: one line, a book, or a portfolio.

    Returns
    -------
    Draws or BookDraws

    Examples
    --------
    >>> draws = runoff.simulate(fit, draws=20_000, seed=1, horizons=["one-year"])
    >>> float(draws.loss("one-year").std().round(-5))
    1800000.0
    """
    fits, asked = (
        forecasts_of(fit, "simulate", "not-chain-ladder"),
        SimulateOptions(**split(options, SimulateOptions)[0]),
    )

    def answer(request: Request, pool: Executor) -> Draws | Refused:
        drawn = run(request.job, pool, asked.progress)
        if not np.isfinite(drawn.losses.sum() + drawn.payments.sum()):
            message = "Some draws overflow, so the data are too volatile for this law. Try <<distribution=gamma>>."
            return Refused(request.fit.key, Refusal("overflow", message), request.fit.notes)
        drawn = with_payments(drawn, request, np.array(list(_parts(request.fit, asked.origins).values())))
        return Draws(request, drawn)

    requests = each_segment(fits, lambda one: _request(one.to_date(), asked))
    check_memory([request.job for request in answered(requests)])
    with executor_for(asked.workers, asked.executor, asked.scheduler) as pool:
        return one_or_all(BookDraws([one if isinstance(one, Refused) else answer(one, pool) for one in requests]), fit)


def _request(fit: Forecast, asked: SimulateOptions) -> Request:
    reserve, fit = fit.risk(origins=asked.origins).cash_flow, fit.liability() if asked.payments and fit.unpaid else fit
    model, labels = dynamics_of(fit), fit.origins + fit.next_origins
    notes = [*model.notes, *_on_negatives(model, labels), *(payment_notes(fit, model) if asked.payments else ())]
    bootstrap = None
    if asked.model == "odp" and fit.status == "ok":
        if (ladder := fit.capability(Ladder)) is None:
            message = f"The ODP bootstrap is for single chain ladders, not for {fit.method}. Give <<model=mack>>."
            raise NotAvailable("odp-portfolio", message)
        bootstrap, more = bootstrap_of(ladder)
        notes += more
    law, periods = _checked_law(asked.distribution, model), fit.schedule.shape[1]
    parts, groups = _groups(fit, model, asked.origins, asked.by_origin)
    spans = spans_of(asked.horizons, fit.periods_per_year, periods)
    dates = tuple(sorted({date for span in spans.values() for date in span} - {0}))
    if asked.payments and not model.pays:
        dates = tuple(range(1, periods + 1))
    paying, stream = len(parts) * asked.payments, _stream(fit.key)
    job = Job(
        model, bootstrap, law, asked.estimation_error, groups, dates, paying, periods, asked.draws, asked.seed, stream
    )
    kept = labels * asked.by_origin
    return Request(fit, job, spans, parts, model.lines, kept, reserve, asked.levels, tuple(notes), asked.origins)


def _on_negatives(model: Dynamics, labels: tuple[str, ...]) -> list[Note]:
    rows = [row for process in model.processes for row in process.negative_rows()[::-1]]
    rule = "Origin {} is negative: its size is simulated and its sign kept, with the mean and variance of the model."
    return note_on("negative-simulated", rule, dict.fromkeys(labels[row] for row in rows), level="info")


def _checked_law(law: str, model: Dynamics) -> str:
    laws = {process.law_for(law) for process in model.processes}
    return laws.pop() if len(laws) == 1 else law


def _stream(key: Key) -> tuple[int, ...]:
    """A segment's draws depend on its key, and not on its neighbours in the file."""
    digest = hashlib.sha256(json.dumps(sorted(key.items())).encode()).digest()
    return tuple(np.frombuffer(digest[:16], dtype="<u4").tolist())


def _parts(fit: Forecast, origins: Origins) -> dict[str, Floats]:
    labels = fit.origins + fit.next_origins
    coming = (np.arange(len(labels)) >= len(fit.origins)).astype(float)
    parts: dict[str, Floats] = {"reserve": 1 - coming if origins is None else origin_weights(origins, labels)}
    return parts | ({"premium": coming} if coming.any() and origins is None else {})


def _groups(fit: Forecast, model: Dynamics, origins: Origins, by_origin: bool) -> tuple[tuple[str, ...], Any]:
    """The sums of origins that are kept: their names, and their weights for each process."""
    parts, count = _parts(fit, origins), len(fit.origins + fit.next_origins)
    groups = []
    for process in model.processes:
        by_line = (np.arange(len(model.lines))[:, None] == process.line) * (parts["reserve"] @ process.weights)
        by_part = np.array(list(parts.values())) @ process.weights
        groups.append(np.vstack([by_part, by_line, process.weights[: count * by_origin]]))
    return tuple(parts), tuple(groups)

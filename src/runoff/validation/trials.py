"""Predictions made at one past valuation, beside what then happened."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.notes import OptionError, Refusal
from runoff.methods.chain_ladder.batch import Batch, Settings
from runoff.methods.chain_ladder.flows import moments
from runoff.methods.choices import Selection
from runoff.methods.linear.coupling import Coupling
from runoff.methods.linear.engine import Engine
from runoff.methods.linear.line import Line
from runoff.methods.linear.views import LineFit
from runoff.triangle.triangle import Triangle
from runoff.validation.history import Vintage

OUTCOMES = ("payments", "one_year", "ultimate")


@dataclass
class Trials:
    """Arrays go by outcome, then by triangle; NaN where there is no prediction or no outcome yet.

    `payments` is the next period's. `ultimate` is over the origins whose last column is known by now.
    `booked` is the part of each prediction that was still to be paid, which is the lognormal's mean.
    """

    predicted: Floats
    error: Floats
    booked: Floats
    actual: Floats
    batch: Batch | None = None

    @classmethod
    def unknown(cls, count: int) -> Trials:
        return cls(*np.full((4, len(OUTCOMES), count), np.nan))


def _known_origins(vintage: Vintage) -> Floats:
    """Weights on the open origins whose last column the data show."""
    return (vintage.reached(vintage.periods) & (vintage.last < len(vintage.axes.ages) - 1)).astype(float)


def _with_outcomes(trials: Trials, vintage: Vintage, paid: Floats, ultimate: Floats) -> Trials:
    """`paid` and `ultimate` go by triangle and origin; `trials` has the errors and the payments."""
    latest, known = vintage.latest(vintage.cells), _known_origins(vintage)
    trials.booked[0] = trials.predicted[0]
    trials.predicted[1], trials.booked[1] = ultimate.sum(axis=-1), (ultimate - paid).sum(axis=-1)
    if vintage.reached(1).all():
        trials.actual[0] = (vintage.latest(vintage.cells, 1) - latest).sum(axis=-1)
    if known.any():
        trials.predicted[2], trials.booked[2] = ultimate @ known, (ultimate - paid) @ known
        trials.actual[2] = np.nan_to_num(vintage.cells[..., -1]) @ known
    return trials


def chain_ladder_trials(vintage: Vintage, paid: Floats, selection: Selection, settings: Settings) -> Trials:
    """All triangles at once. Next year's refit keeps today's exclusions and counts every new link ratio."""
    stack, year = vintage.stack(), vintage.axes.periods_per_year
    known = ~np.isnan(stack.cells)
    observed = known[..., :-1] & known[..., 1:]
    chosen = selection._on(stack.axes, observed, [])
    fit, trials = Batch(stack, chosen, settings), Trials.unknown(len(stack.cells))
    flows, everyone = fit.flows, np.ones_like(fit.latest)

    next_step = flows.taken(1) & ~flows.taken(0)
    moving = (next_step * fit.latest[..., None]).sum(axis=-2)
    size = (next_step * np.abs(fit.latest)[..., None]).sum(axis=-2)
    trials.predicted[0] = moments(flows, everyone, 0, 1).cash_flow
    trials.error[0] = np.sqrt((fit.steps.phi * size + fit.steps.variance * moving**2).sum(axis=-1))
    trials.error[1] = fit.totals[:, 3]
    trials.error[2] = moments(flows, everyone * _known_origins(vintage), 0, flows.periods).se
    if vintage.reached(year).all():
        later = vintage.stack(year)
        fresh = ~np.isnan(later.cells[..., :-1] + later.cells[..., 1:]) & ~observed
        refit = Batch(later, chosen._replace(used=chosen.used | fresh), settings)
        trials.actual[1] = refit.totals[:, 1]
        trials.actual[1, list(refit.refusals)] = np.nan
    _with_outcomes(trials, vintage, paid, flows.ultimate)
    trials.predicted[:, [*fit.refusals, *np.flatnonzero(fit.empty)]] = np.nan
    trials.batch = fit
    return trials


def linear_trials(
    vintage: Vintage, paid: Floats, sources: Sequence[Triangle], line_of: Callable[[Triangle, Triangle | None], Line]
) -> Trials:
    """One triangle at a time. Volumes stay as they were known at the valuation."""
    trials, year = Trials.unknown(len(sources)), vintage.axes.periods_per_year
    ultimate, known = np.full(paid.shape, np.nan), _known_origins(vintage)

    def fitted(at: int, periods: int) -> LineFit:
        source = sources[at]
        premium = source._premium and source._premium.until(vintage.valuation)
        data = replace(source, cells=vintage.until(vintage.cells[at], periods), axes=vintage.axes, _premium=premium)
        other = None if vintage.other is None else replace(data, cells=vintage.until(vintage.other[at], periods))
        return LineFit(Coupling([Engine(line_of(data, other), None)], carry=False, repair=True), {})

    for at in range(len(sources)):
        try:
            fit = fitted(at, 0)
            errors: list[Any] = [
                _payment_error(fit._engine),
                fit.risk(0, year).se,
                fit.risk(origins=dict(zip(fit.origins, known, strict=True))).se,
            ]
            ultimate[at], trials.predicted[0, at], trials.error[:, at] = fit._ultimate, fit.risk(0, 1).cash_flow, errors
            if vintage.reached(year).all():
                trials.actual[1, at] = fitted(at, year).ultimate
        except OptionError:
            raise
        except Refusal:
            continue
    return _with_outcomes(trials, vintage, paid, ultimate)


def _payment_error(engine: Engine) -> float:
    next_step = engine.last[:, None] == np.arange(engine.steps)
    size, moving = ((next_step * part[0]).sum(axis=0) for part in (engine.spread, engine.exposure))
    return float(np.sqrt(engine.variance[0] @ size + engine.error[0] @ moving**2))

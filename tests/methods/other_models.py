"""What the tests of the GLM, Clark's curves and the paid-incurred chain share."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from pytest import approx

import runoff
from tests.support import example, figures, outside

REFERENCE = figures("other_models")
HORIZONS = [(0, 1), (1, 2), (2, 4), (0, 3), (3, None)]


def claims_in(name, **more):
    return runoff.Claims(example(name), **more)


def fitted(name, data, volume=None, **options):
    return runoff.method(name, **options).fit(runoff.Claims(data, volume=volume))


@cache
def schedule_p():
    rows = pd.read_parquet(outside("data/schedule_p_to_2007.parquet")).query("origin >= 1998")
    rows = rows[rows.groupby(["line", "company"]).paid.transform("size") == 55]
    sides = (runoff.read(rows, value=side, by="line,company", premium="premium") for side in ("paid", "incurred"))
    return runoff.pair(*sides)


def outcomes(method):
    """Of the books that have payments: how many have errors, how many lack them, and the causes of the refusals."""
    fits = [fit for fit, c in zip(method.fit_each(schedule_p()), schedule_p(), strict=True) if c.paid.status == "ok"]
    answers = [fit for fit in fits if fit.status == "ok"]
    lacking = [fit for fit in answers if fit.risk().se is None]
    assert len(fits) == 592
    assert all("no-sigma" in {note.code for note in fit.notes} for fit in lacking)
    return len(answers) - len(lacking), len(lacking), {fit.refusal.code for fit in fits if fit.status == "refused"}


def assert_simulated(fit, margin, horizons=("one-year", "ultimate"), draws=40_000, **options):
    """The loss has mean zero, and its sd is the formula's or up to `margin` above, within four Monte Carlo errors."""
    drawn = runoff.simulate(fit, draws=draws, seed=1, horizons=horizons, **options)
    for horizon in horizons:
        span = {"one-year": (0, fit.periods_per_year), "ultimate": (0, None)}.get(horizon, horizon)
        loss = drawn.loss(horizon) / fit.risk(*span, origins=options.get("origins")).se
        noise = 4 * (loss**2).std() / 2 / draws**0.5
        assert abs(loss.mean()) < 4 * loss.std() / draws**0.5
        assert 1 - noise < loss.std() < 1 + margin + noise


def assert_first_order(refit, data, mean, variance, weights, horizons, fit):
    """`fit` against the slopes of `refit` (cumulative cells to ultimates) in each cell, on a past without residuals.

    `mean` and `variance` are those of all increments, past and future.
    """
    ahead = np.arange(mean.shape[1]) - data.diagonal.last[:, None]

    def slopes(horizon):
        found, known = np.zeros(mean.shape), ahead <= (np.inf if horizon is None else horizon)
        for cell in map(tuple, np.argwhere(known)):
            moved = np.zeros(mean.shape)
            moved[cell] = 1e-4 * mean[cell]
            up, down = (
                weights @ refit(np.where(known, (mean + sign * moved).cumsum(axis=1), np.nan)) for sign in (1, -1)
            )
            found[cell] = (up - down) / (2 * moved[cell])
        return found

    by_horizon = {horizon: slopes(horizon) for horizon in {one for span in horizons for one in span}}
    for start, end in horizons:
        parts = (by_horizon[end] - by_horizon[start]) ** 2 * variance
        risk = fit.risk(start, end, origins=dict(zip(data.origins, weights, strict=True)))
        assert (risk.process_se, risk.parameter_se) == approx(
            np.sqrt([parts[ahead > 0].sum(), parts[ahead <= 0].sum()]), 1e-5
        )


def with_cells(data, cells):
    """The same origins, with as many columns as are known."""
    count = int((~np.isnan(cells)).any(axis=0).sum())
    return replace(data, cells=cells[:, :count], axes=replace(data.axes, ages=tuple(range(1, count + 1))))

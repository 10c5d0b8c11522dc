"""Seeded random shapes, exclusions, tails and weights."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from tests.methods import brute_force
from tests.support import long, random_cells, triangle, wide

SEEDS = range(25)


def case(seed):
    rng = np.random.default_rng(seed)
    ages = int(rng.integers(4, 8))
    origins = ages + int(rng.integers(-1, 3))
    cells = random_cells(rng, origins, ages, max(origins, ages))
    if seed % 3 == 0 and origins > 4:
        cells[-3, -1 + np.isfinite(cells[-3]).sum()] = np.nan  # a stale row
    used = np.isfinite(cells[:, :-1] + cells[:, 1:])
    spare = np.argwhere(used & (used.sum(axis=0) > 3))
    dropped = [tuple(cell) for cell in rng.permutation(spare)[: seed % 3]]
    for cell in dropped:
        used[cell] = False
    tail = tuple(rng.uniform([1.0, 0.5, 0.005], [1.2, 3, 0.05])) if seed % 2 else None
    options = {"exclude": [(2001 + i, j + 1) for i, j in dropped]}
    options |= dict(zip(("tail", "tail_sigma", "tail_se"), tail or (), strict=False))
    weights = rng.normal(1, 1, origins) * (rng.random(origins) < 0.8)
    fit = runoff.chain_ladder(triangle(cells), **options)
    horizons = sorted(rng.integers(0, ages + 1, 3).tolist())
    return SimpleNamespace(**locals(), by_label=dict(zip(fit.origins, weights, strict=True)))


@pytest.mark.parametrize("seed", SEEDS)
def test_closed_form_equals_brute_force(seed):
    c = case(seed)
    phi = c.fit.steps().sigma.to_numpy() ** 2
    for start, end in ((0, 1), (c.horizons[0], c.horizons[2]), (0, 20)):
        risk = c.fit.risk(start, end, origins=c.by_label)
        expected = brute_force.error(c.cells, c.used, phi, c.weights, start, end, c.tail)
        assert [risk.process_se, risk.parameter_se] == approx(expected, rel=1e-10, abs=1e-10)


def test_zero_and_negative_origins_equal_brute_force():
    cells = random_cells(np.random.default_rng(0), 6, 6)
    cells[4, 1], cells[5, 0], cells[3, 2] = -90, 300, 0
    fit, used = runoff.chain_ladder(triangle(cells)), np.isfinite(cells[:, :-1] + cells[:, 1:])
    for horizon in ((0, 1), (1, 3), (0, 5)):
        expected = brute_force.error(cells, used, fit.steps().sigma.to_numpy() ** 2, np.ones(6), *horizon)
        assert [fit.risk(*horizon).process_se, fit.risk(*horizon).parameter_se] == approx(expected, rel=1e-10)


@pytest.mark.parametrize("seed", SEEDS)
def test_horizons_add_up(seed):
    c = case(seed)
    for a, b, d in (c.horizons, np.sort(c.rng.uniform(0, 6, 3))):
        first, second, whole = (c.fit.risk(*pair, origins=c.by_label) for pair in ((a, b), (b, d), (a, d)))
        assert first.se**2 + second.se**2 == approx(whole.se**2, rel=1e-10)
        assert first.cash_flow + second.cash_flow == approx(whole.cash_flow, rel=1e-10)
    assert c.fit.run_off().cash_flow.sum() == approx(c.fit.reserve, rel=1e-12)


@pytest.mark.parametrize("seed", SEEDS)
def test_each_origin_equals_its_own_subset(seed):
    c = case(seed)
    start, end = c.horizons[0], c.horizons[2] + 0.5
    for origin, row in c.fit.risk_by_origin(start, end).iterrows():
        risk = c.fit.risk(start, end, origins=[origin])
        assert row.tolist() == approx([risk.cash_flow, risk.se, risk.process_se, risk.parameter_se], abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_scaling_the_data_scales_the_result(seed):
    c = case(seed)
    scale = 10 ** c.rng.uniform(-9, 9)
    options = c.options | ({"tail_sigma": c.tail[1] * scale**0.5} if c.tail else {})
    scaled = runoff.chain_ladder(triangle(c.cells * scale), **options)
    assert (scaled.summary() / scale).to_numpy() == approx(c.fit.summary().to_numpy(), rel=1e-9)


@pytest.mark.parametrize("options", [{}, {"tail": "exponential", "last": 4}, {"tail": 1.1, "sigma": "log-linear"}])
def test_a_batch_equals_its_segments_run_alone(options):
    cells = [case(seed).cells for seed in SEEDS] + [np.zeros((4, 4)) + case(1).cells[-4:, :4] * 0]
    frame = pd.concat(long(c, 2001 + n % 2, line=f"line {n}").assign(premium=5e3) for n, c in enumerate(cells))
    fits = runoff.chain_ladder(runoff.read(frame, by="line", premium="premium"), **options)
    assert len(fits) == len(cells)
    for fit, (_, total) in zip(fits, fits.totals().iterrows(), strict=True):
        alone = runoff.chain_ladder(runoff.read(frame, where=fit.key, by="line", premium="premium"), **options)
        assert fit.to_dict() == alone.to_dict()["segments"][0]
        if fit.status == "ok":
            assert total[2:8].tolist() == approx(fit.summary().loc["Total"].tolist(), rel=1e-12)


def test_quarterly_premium_tail_and_exclusion_together():
    """Premium as a literal first column, one quarter before the first cell."""
    rng = np.random.default_rng(5)
    cells, premium = random_cells(rng, 4, 12, slope=4), rng.uniform(4000, 6000, 4)
    frame = wide(cells, premium=premium).rename(columns={n: 3 * n for n in range(1, 13)})
    tail = (1.04, 1.5, 0.01)
    fit = runoff.chain_ladder(
        runoff.read(frame, premium="premium"),
        exclude="2002:6",
        next_premium=5500,
        **dict(zip(("tail", "tail_sigma", "tail_se"), tail, strict=True)),
    )
    full = np.vstack([np.column_stack([premium, cells]), [5500] + [np.nan] * 12])
    used = np.isfinite(full[:, :-1] + full[:, 1:])
    used[1, 2] = False
    first = ((cells[:, 0] - cells[:, 0].sum() / premium.sum() * premium) ** 2 / premium).sum() / 3
    phi = [first, *fit.steps().sigma ** 2]
    for view, weights in {"premium": [0, 0, 0, 0, 1], "reserve": [1, 1, 1, 1, 0], "combined": [1] * 5}.items():
        expected = np.hypot(*brute_force.error(full, used, phi, weights, 0, 4, tail))
        assert fit.premium_risk().one_year_se[view] == approx(expected, rel=1e-10)
    assert fit.summary().one_year_se["Total"] == fit.risk(0, 4).se == fit.run_off(by="year").se[1]

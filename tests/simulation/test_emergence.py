import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import runoff
from runoff.simulation.fitted import fitted_laws
from runoff.simulation.statistics import moments
from tests.support import EXAMPLES, example, run, segment, triangle

# Alpha, and the true 99.5% ratios under gamma, lognormal and inverse gamma (to 0.01).
PRESETS = {
    "low": (0.9195, 0.921, 0.923, 0.925),
    "medium": (0.8324, 0.830, 0.846, 0.852),
    "high": (0.7512, 0.743, 0.749, 0.764),
    "extreme": (0.7156, 0.704, 0.723, 0.757),
}


def test_alpha_of_taylor_ashe():
    found = segment("emergence", EXAMPLES / "taylor_ashe.csv", "--levels", 0.995)
    assert found["alpha"] == approx(0.72697, abs=5e-6)
    assert found["ratios"] == [approx({"level": 0.995, "true": 0.72, "aggregate": 0.727, "by_origin": 0.73}, abs=0.03)]


@pytest.mark.parametrize("preset", PRESETS)
def test_presets(preset):
    alpha, *ratios = PRESETS[preset]
    for law, expected in zip(("gamma", "lognormal", "inverse-gamma"), ratios, strict=True):
        found = runoff.emergence(
            runoff.synthetic(preset), draws=1_000_000, distribution=law, estimation_error=False, levels=0.995
        )
        assert found.alpha == approx(alpha, abs=5e-5)
        # The table is good to 0.01, and a million draws to 0.002 (one sd) more.
        assert found.ratios().true[0.995] == approx(expected, abs=0.01 + 2 * 0.002)
        for horizon in ("one-year", "ultimate"):
            assert found.draws.fitted_laws(horizon).iloc[0, 1] == approx(1, abs=0.007)


@pytest.mark.parametrize("law", ["gamma", "lognormal"])
def test_a_synthetic_triangle_has_what_was_asked_for(law):
    fit = runoff.synthetic(
        duration=2.5, first_factor=1.9, cov=0.2, skewness=0.37, distribution=law, exposures=np.arange(1, 11) * 50
    )
    assert np.dot(fit.pattern().cash_flow, range(1, 11)) == approx(2.5)
    assert fit.steps().factor.iloc[0] == approx(1.9)
    draws = runoff.simulate(
        fit, draws=200_000, distribution=law, estimation_error=False, origins=[10], horizons="ultimate"
    )
    _, sd, skewness = moments(draws.loss())
    assert (sd.value, skewness.value) == (approx(0.2 * 500, abs=4 * sd.error), approx(0.37, abs=4 * skewness.error))


def test_an_impossible_skewness_gives_the_range():
    with pytest.raises(runoff.OptionError, match=r"between 0\.4\d+ and 0\.7656"):
        runoff.synthetic("high", skewness=1)


def test_applying_the_patterns_to_ones_own_draws(tmp_path):
    pattern = runoff.emergence(runoff.chain_ladder(example("mack_6x6")), draws=2000)
    losses = pattern.draws.loss_by_origin()
    expected = losses @ [
        1,
        1,
        532.01233844 / 598.55344393,
        847.66926035 / 992.08395396,
        1733.0342822 / 2331.9308797,
        2216.2718472 / 2850.9389513,
    ]
    pd.DataFrame(losses, columns=range(1, 7)).to_csv(tmp_path / "own.csv", index=False)
    run("emergence", EXAMPLES / "mack_6x6.csv", "--apply", tmp_path / "own.csv", "--save-draws", tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv").one_year_loss.tolist() == approx(expected, abs=1e-5)
    assert pattern.apply([100.0]) == approx([100 * 3677.5404475 / 4638.9779786])
    with pytest.raises(runoff.Refusal, match="look like ultimates"):
        pattern.apply(pattern.draws.outstanding())


@pytest.mark.parametrize(
    ("name", "law"),
    [("gamma", stats.gamma(6)), ("lognormal", stats.lognorm(0.3)), ("inverse-gamma", stats.invgamma(20))],
)
def test_each_law_fits_its_own_sample_best(name, law):
    sample, levels = law.ppf((np.arange(200_000) + 0.5) / 200_000), {"0.5": 0.5, "0.995": 0.995}
    assert fitted_laws("", sample, levels).frame().loc[name].tolist() == approx([0, 1, 1], abs=1e-3)
    shifted = fitted_laws("", sample + 2 * law.mean(), levels).frame()
    assert (shifted.index[0], shifted["shift"].iloc[0]) == (f"shifted {name}", approx(2 * law.mean(), rel=0.01))


def test_without_jax_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    result = run("emergence", "preset:high", "--neural")
    assert result.exit_code == 1
    assert 'pip install ".[neural]"' in result.stderr


def test_the_learned_pattern_on_the_high_preset():
    pytest.importorskip("optax")
    fit = runoff.synthetic("high")
    options = {"distribution": "lognormal", "estimation_error": False}
    learned = runoff.learn_emergence(fit, origin=10, **options)
    held_out = runoff.simulate(fit, draws=1_000_000, seed=7, horizons="years", origins=[10], **options)
    paths = learned.estimate + np.cumsum([0 * held_out.loss(), *(held_out.loss((k, k + 1)) for k in range(9))], axis=0)

    for year in range(8):
        few = paths[:, :5000]
        percentiles = learned.given(few[-1], year=year, estimate=few[year]).cdf(few[year + 1])
        assert stats.kstest(percentiles, "uniform").pvalue > 0.001
    assert learned.given(1.1e6, year=8, estimate=1e6).quantile(0.9) == approx(1.1e6)
    assert np.quantile(learned.apply(held_out.loss()), 0.995) == approx(
        np.quantile(held_out.loss("one-year"), 0.995), rel=0.02
    )

    # The exact answer: the estimate is a martingale with variance rho x estimate, on a grid.
    grid = np.geomspace(0.2e6, 3.5e6, 1500)

    def step(now, rho):
        variance = np.log1p(rho / now)[:, None]
        density = np.exp(-((np.log(grid / now[:, None]) + variance / 2) ** 2) / (2 * variance))
        return density / density.sum(axis=1, keepdims=True)

    rho = fit.pattern().risk_flow
    for year, now, ultimate in ((0, 1e6, 0.8e6), (0, 1e6, 1.5e6), (2, 1.2e6, 1.35e6)):
        at = np.abs(grid - ultimate).argmin()
        reach = np.eye(len(grid))[at]
        for later in reversed(rho[year + 1 :]):
            reach = step(grid, later) @ reach
        exact = step(np.array([now]), rho[year])[0] * reach
        exact /= exact.sum()
        mean, law = exact @ grid, learned.given(grid[at], year=year, estimate=now)
        sd = np.sqrt(exact @ (grid - mean) ** 2)
        assert (law.mean, law.sd) == (approx(mean, abs=0.05 * sd), approx(sd, rel=0.03))
        assert law.quantile(0.95) == approx(np.interp(0.95, exact.cumsum() - exact / 2, grid), abs=0.08 * sd)


def test_laws_that_cannot_be_fitted_are_explained():
    found = segment("emergence", EXAMPLES / "taylor_ashe.csv", "--tail", 0.5, "--draws", 5000)
    (note,) = [note for note in found["notes"] if note["code"] == "law-not-fitted"]
    assert {"gamma", "lognormal", "inverse-gamma"} <= set(note["cells"])


def test_a_triangle_without_risk_gives_no_pattern_to_apply():
    fit = runoff.chain_ladder(triangle([[10, 20, 30, 30], [20, 40, 60], [30, 60], [5]]))
    with pytest.raises(runoff.Refusal, match="no pattern"):
        runoff.emergence(fit, draws=100).apply([-5.0, 5.0])


@pytest.mark.parametrize("option", ["--tail=1.5", "--exclude=3", "--as-of=5", "--centre"])
def test_options_that_would_do_nothing(option):
    assert run("emergence", "preset:high", "--draws", 100, option).exit_code == 2

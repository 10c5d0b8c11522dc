import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import runoff
from runoff import ContinuousLaw
from tests.support import example


@pytest.mark.parametrize("rate", [0.05, 1.5, 30, 2000])
def test_against_the_poisson_series(rate):
    law = ContinuousLaw(1000, 2000 / rate)
    counts = np.arange(1, int(rate + 40 * rate**0.5) + 60)
    weights, gamma = stats.poisson(rate).pmf(counts), stats.gamma(counts, scale=1000 / rate)
    for x in (1000 / (1 + 3 * law.sd / 1000), 1000, 1000 + 6 * law.sd):
        assert law.pdf(x) == approx(weights @ gamma.pdf(x), rel=1e-9)
        assert law.sf(x) == approx(weights @ gamma.sf(x), rel=1e-9, abs=0)
        assert law.cdf(x) == approx(np.exp(-rate) + weights @ gamma.cdf(x), rel=1e-9)
    quantile = law.quantile(0.995)
    assert weights @ gamma.sf(quantile) == approx(0.005, rel=1e-9)
    beyond = weights @ (gamma.mean() * stats.gamma(counts + 1, scale=1000 / rate).sf(quantile))
    assert law.expected_shortfall(0.995) == approx(beyond / 0.005, rel=1e-9)


@pytest.mark.parametrize("rate", [1e8, 1e14, 1e20])
def test_large_rates_approach_the_normal(rate):
    law = ContinuousLaw(1e9, 2e9 / rate)
    assert (law.quantile(0.995) - 1e9) / law.sd == approx(stats.norm.ppf(0.995), abs=1e-3)
    assert (law.expected_shortfall(0.99) - 1e9) / law.sd == approx(2.6652, abs=1e-3)
    assert law.sample(20_000, rng=0).std() == approx(law.sd, rel=0.03)


def test_samples_follow_the_law_with_its_mass_at_zero():
    law = ContinuousLaw(100, 150)
    draws = law.sample(200_000, rng=1)
    assert (draws == 0).mean() == approx(np.exp(-4 / 3), abs=0.004)
    assert stats.kstest((law.cdf(draws[draws > 0][:2000]) - law.mass_at_zero) / law.sf(0), "uniform").pvalue > 0.01
    assert law.quantile(0.2) == 0
    assert law.expected_shortfall(0.2) == approx(100 / 0.8)


def test_the_approximations_share_mean_and_sd():
    law = ContinuousLaw(100, 9)
    for other in (law.normal, law.lognormal):
        assert integrate.quad(lambda x, o=other: (x - 100) ** 2 * o.pdf(x), -200, 900)[0] == approx(900)
        tail = integrate.quad(lambda x, o=other: x * o.pdf(x), other.quantile(0.9), 2000)[0]
        assert other.expected_shortfall(0.9) == approx(tail / 0.1)


def test_fractional_times_interpolate_the_risk_flow():
    fit = runoff.chain_ladder(example("mack_6x6"))
    rho = fit.pattern().risk_flow
    assert fit.continuous(5, 1.5).risk_flow == approx(rho[1] + rho[2] / 2)
    assert fit.pattern().continuous(1000, 0.25, 1.5).risk_flow == approx(0.75 * rho[0] + rho[1] / 2)
    assert fit.risk(0, 1.5, origins=[6]).cash_flow == approx(8864 - 5582 + (13187 - 8864) / 2, abs=1)
    assert fit.continuous(1).quantile(0.995) == 14307

"""Exclusions, selected factors, sigmas, tails, and data that are not clean."""

import numpy as np
import pytest
from pytest import approx

import runoff
from tests.support import BASE, codes, example, long, random_cells, square, triangle, wide


def fit_of(rows=BASE, **options):
    return runoff.chain_ladder(triangle(rows), **options)


@pytest.mark.parametrize(
    ("options", "first_factor"),
    [
        ({"exclude": "2002:1"}, (150 + 175 + 200) / (100 + 120 + 130)),
        ({"exclude": "2002"}, (150 + 175 + 200) / (100 + 120 + 130)),
        ({"exclude": "2002:2002-12-31"}, (150 + 175 + 200) / (100 + 120 + 130)),
        ({"exclude_diagonal": 2004}, (150 + 168 + 200) / (100 + 110 + 130)),
        ({"last": 2}, (175 + 200) / (120 + 130)),
    ],
)
def test_exclusions(options, first_factor):
    fit = fit_of(**options)
    assert fit.steps().factor.iloc[0] == approx(first_factor)
    assert "excluded" in codes(fit)


def test_a_selected_factor_keeps_the_datas_sigma():
    plain, fit = fit_of(), fit_of(factors={4: 1.05})
    assert fit.summary().reserve["2002"] == approx(200 * 0.05)
    assert fit.steps().sigma.tolist() == plain.steps().sigma.tolist()
    phi = plain.steps().sigma.iloc[3] ** 2
    assert fit.risk(origins=[2002]).se == approx(np.sqrt(phi * 200 + 200**2 * phi / 180))


def test_a_given_last_sigma():
    assert fit_of(sigma=0.25).steps().sigma.iloc[-1] == 0.25


@pytest.mark.parametrize("curve", ["exponential", "inverse-power"])
def test_a_fitted_tail_equals_a_plain_regression(curve):
    data = example("taylor_ashe")
    factors = runoff.chain_ladder(data).steps().factor.to_numpy()
    x = np.arange(1.0, 110) if curve == "exponential" else np.log(np.arange(1, 110))
    line, covariance = np.polyfit(x[:9], np.log(factors - 1), 1, cov=True)

    def tail(line):
        return np.prod(1 + np.exp(np.polyval(line, x[9:])))

    slopes = np.array([(tail(line + step) - tail(line - step)) / 2e-6 for step in np.eye(2) * 1e-6])
    fit = runoff.chain_ladder(data, tail=curve)
    assert fit.steps().factor["tail"] == approx(tail(line), rel=1e-12)
    oldest = fit.risk(origins=[2001])
    assert oldest.parameter_se == approx(3901463 * np.sqrt(slopes @ covariance @ slopes), rel=1e-6)
    assert oldest.process_se > 0


@pytest.mark.parametrize("tail", [1.1, 0.97, "exponential"])
def test_spreading_a_tail_keeps_reserve_and_ultimate_error(tail):
    once, spread = (runoff.chain_ladder(example("raa"), tail=tail, tail_steps=n) for n in (1, 6))
    assert [spread.reserve, spread.risk().se] == approx([once.reserve, once.risk().se], rel=1e-12)
    assert len(spread.run_off()) == len(once.run_off()) + 5


@pytest.mark.parametrize(("sigma", "se"), [(0, 0.02), (2, 0), (0, 0)])
def test_tail_limits_are_finite_and_continuous(sigma, se):
    exact = fit_of(tail=1.05, tail_sigma=sigma, tail_se=se)
    near = fit_of(tail=1.05, tail_sigma=sigma or 1e-7, tail_se=se or 1e-12)
    assert exact.run_off().se.tolist() == approx(near.run_off().se.tolist(), rel=1e-5, abs=1e-5)


def test_a_tail_without_its_uncertainty_gets_one_and_says_so():
    fit = runoff.chain_ladder(example("taylor_ashe"), tail=1.05)
    assert {"tail-sigma-estimated", "tail-se-estimated"} <= codes(fit)
    assert fit.steps().sigma.min() < fit.steps().sigma["tail"] < fit.steps().sigma.max()


def test_a_step_of_zeros_is_one_and_known():
    fit = fit_of([[0, 0, 0, 0], [10, 20, 25], [12, 22], [11]])
    assert fit.steps().factor.iloc[-1] == 1
    assert fit.risk(origins=[2002]).parameter_se == 0
    assert "zero-step" in codes(fit)


def test_a_step_without_positive_sums_is_refused_until_it_is_selected():
    rows = [[0, 0, 0, 5], [10, 20, 25], [12, 22], [11]]
    with pytest.raises(runoff.Refusal, match=r"Step 3-4.*factors=.3=F.*`pattern`"):
        fit_of(rows)
    assert fit_of(rows, factors={3: 1.2}).summary().reserve["2002"] == approx(5)


def test_excluding_a_whole_step_is_not_a_factor_of_one():
    with pytest.raises(runoff.Refusal, match="no link ratio"):
        fit_of(exclude="2001:4")


def test_a_short_triangle_borrows_its_sigma():
    fit = fit_of([[100, 150, 160], [110, 170], [120]])
    assert fit.steps().sigma.iloc[1] == fit.steps().sigma.iloc[0]
    assert "sigma-borrowed" in codes(fit)


def test_a_refused_segment_stops_no_other():
    import pandas as pd

    parts = {"good": square(BASE), "bad": square([[0, 0, 5], [1, 2], [3]]), "none": square(BASE) * 0}
    book = runoff.read(pd.concat(long(cells, line=name) for name, cells in parts.items()), by="line")
    fits = runoff.chain_ladder(book, exclude="2004:1")
    assert fits.totals().status.tolist() == ["ok", "refused", "empty"]
    assert fits["good"].reserve == fit_of(exclude="2004:1").reserve
    with pytest.raises(runoff.Refusal, match="Step 2-3"):
        fits["bad"]


def test_quarterly_origins_have_four_coming_ones():
    cells = random_cells(np.random.default_rng(1), 8, 8)
    frame = wide(cells, premium=5000.0).assign(origin=[f"{y}Q{q}" for y in (2022, 2023) for q in (1, 2, 3, 4)])
    fit = runoff.chain_ladder(runoff.read(frame, premium="premium"))
    assert fit.next_origins == ("2024Q1", "2024Q2", "2024Q3", "2024Q4")
    assert fit.risk(0, 1, origins=fit.next_origins).cash_flow == approx(cells[:, 0].mean())
    assert fit.risk(0, 3, origins=["2024Q4"]).cash_flow == 0
    assert "next-premium-assumed" in codes(fit)

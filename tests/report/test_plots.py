import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx

import runoff
from tests.support import example


@pytest.fixture
def ax():
    return Figure().subplots()


def test_every_result_draws_on_the_axes_that_it_is_given():
    paid, incurred = (example("insurer", value=side, by="line") for side in ("paid", "incurred"))
    fits = runoff.chain_ladder(paid)
    fit, pair, portfolio = fits[0], runoff.munich(paid[0], incurred[0]), runoff.portfolio(paid)
    results = [
        paid,
        paid[0],
        fits,
        fit,
        fit.risk(),
        fit.pattern(),
        fit.continuous(2025),
        pair,
        pair.paid,
        portfolio,
        portfolio.lines[0],
    ]
    results += [
        runoff.simulate(fit, draws=500),
        runoff.emergence(fit, draws=500),
        runoff.assess_capital(fit),
        runoff.assess_capital(portfolio),
    ]
    results += [
        runoff.check(fit),
        runoff.backtest(paid),
        runoff.backtest(paid[0]),
        runoff.quantiles(paid[0]),
        runoff.Calibration.load("schedule-p"),
    ]
    for result in results:
        ax = Figure().subplots()
        assert result.plot(ax=ax) is ax
        assert ax.has_data()


def test_the_curves_are_the_triangle(ax):
    data = example("mack_6x6")
    data.plot(ax=ax)
    assert np.array([line.get_ydata() for line in ax.lines[::-1]]) == approx(data.cells, nan_ok=True)


def test_exclusions_are_struck_out(ax):
    runoff.chain_ladder(example("mack_6x6"), exclude="2:3").plot("link-ratios", ax=ax)
    (strike,) = ax.collections[-1].get_segments()
    assert strike.mean(axis=0) == approx([3.5, 1.5])


def test_an_unknown_kind_lists_the_kinds(ax):
    with pytest.raises(runoff.OptionError, match="development and link-ratios"):
        example("raa").plot("pie", ax=ax)

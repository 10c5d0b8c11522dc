"""A short last diagonal, and patterns at other ages, against claims whose delays follow a gamma law."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, interpolate, stats

import runoff
from tests.support import codes, triangle

ULTIMATE = 1000.0


def paid_by(age, delay):
    law = stats.gamma(1.5, scale=delay / 1.5)
    return ULTIMATE * integrate.quad(lambda start: law.cdf(age - start), 0, min(age, 1))[0]


def short(months, delay=2.0, origins=14, ages=14, noise=0.0):
    """Year ends, and then so many months."""
    by_age = np.array([[paid_by(age + part, delay) for age in range(origins)] for part in (1, months / 12)])
    diagonal = np.add.outer(np.arange(origins), np.arange(origins))
    cells = np.where(diagonal < origins - 1, by_age[0], np.where(diagonal == origins - 1, by_age[1], np.nan))
    scatter = 1 + noise * np.random.default_rng(1).standard_normal(cells.shape)
    data = triangle((np.diff(cells, prepend=0) * scatter).cumsum(axis=1)[:, :ages])
    return replace(data, axes=replace(data.axes, cut_short=data.diagonal.valuation - 12 + months))


@pytest.mark.parametrize("months", [3, 6, 9])
@pytest.mark.parametrize(("delay", "margin"), [(0.8, 0.12), (1.5, 0.05), (2.5, 0.05)])
def test_unpaid_is_near_the_truth(months, delay, margin):
    data = short(months, delay)
    fit = runoff.chain_ladder(data)
    assert fit.unpaid == pytest.approx(ULTIMATE * (13 + months / 12) - data.latest_total, rel=margin)
    assert fit.run_off().cash_flow.sum() == pytest.approx(fit.reserve)
    assert next(note.level for note in fit.notes if note.code == "interpolated") == "warning"


def test_each_origin_stands_on_the_interpolated_curve():
    data, ages = short(9), np.arange(1, 14)
    shares = np.array([paid_by(age, 2.0) for age in ages[:-1]]) / paid_by(13, 2.0)
    curve = interpolate.PchipInterpolator([0, *(ages[:-1] - 0.5)], np.log(1 - np.append(0, shares)))
    stands = [0.75 * (1 - np.exp(curve(0.375))), *(1 - np.exp(curve(ages[:10] + 0.25)))]
    np.testing.assert_allclose(runoff.chain_ladder(data).amounts.ultimate[::-1][:11], data.latest[::-1][:11] / stands)


def test_the_short_diagonal_does_not_move_the_factors():
    data = short(9, noise=0.05)
    moved = np.where(data.axes.whole, data.cells, 1.5 * data.cells)
    ours, theirs = (runoff.chain_ladder(one).steps() for one in (data, replace(data, cells=moved)))
    np.testing.assert_allclose(ours[["factor", "sigma"]], theirs[["factor", "sigma"]])
    assert ours.index[0] == "9-21"


def test_a_saved_pattern_follows_the_same_rule():
    data = short(6, noise=0.05)
    pattern = runoff.chain_ladder(data.as_of(2013)).pattern()
    own = runoff.chain_ladder(data)
    midyear = replace(data, axes=replace(data.axes, cut_short=None, first_age=6))
    for one in (data, midyear):
        fit = runoff.chain_ladder(one, pattern=pattern)
        np.testing.assert_allclose(fit.amounts.ultimate, own.amounts.ultimate)
        assert fit.total_risk_flow == pytest.approx(own.total_risk_flow)
        assert "interpolated" in codes(fit)


def test_the_errors_approach_those_of_the_year_end():
    data = short(11, noise=0.05)
    year_end = runoff.chain_ladder(
        replace(data, axes=replace(data.axes, cut_short=None)), exclude_diagonal=2014, factors={13: 1}
    )
    assert 1 < runoff.chain_ladder(data).risk().se / year_end.risk().se < 1.3


@pytest.mark.parametrize("ages", [14, 5])
@pytest.mark.parametrize("tail", [{}, {"tail": 1.1, "tail_steps": 3}])
def test_both_kernels_and_the_simulation_agree(ages, tail):
    data = short(9, ages=ages, noise=0.05)
    fit, line = runoff.chain_ladder(data, **tail), runoff.portfolio({"a": data}, **tail)
    np.testing.assert_allclose(line.summary(), fit.summary(), atol=1e-9)
    draws = runoff.simulate(fit, draws=20_000, payments=True)
    assert draws.loss("one-year").std() == pytest.approx(fit.liability().risk(0, 1).se, rel=0.03)
    assert draws.payments().sum(axis=1).mean() == pytest.approx(fit.unpaid, rel=0.002)


def test_origins_past_the_last_column_have_nothing_left():
    fit = runoff.chain_ladder(short(9, ages=5))
    assert (fit.amounts.reserve > 0).tolist() == [False] * 9 + [True] * 5
    assert fit.amounts.ultimate[9] == pytest.approx(paid_by(5, 2.0), rel=0.002)


@pytest.mark.parametrize("months", [3, 6, 9])
def test_underwriting_years_follow_their_own_accidents(months):
    def written(age):
        return np.mean([paid_by(age - start, 1.5) if age > start else 0 for start in np.arange(0.02, 1, 0.04)])

    data = short(months, origins=9, ages=9)
    cells = np.array([[written(age + part) for age in range(9)] for part in (1, months / 12)])
    cells = np.where(data.axes.whole, cells[0], cells[1]) + 0 * data.cells
    fit = runoff.chain_ladder(replace(data, cells=cells, axes=replace(data.axes, underwriting=True)))
    assert fit.unpaid == pytest.approx(9 * ULTIMATE - fit.latest, rel=0.15)


@pytest.mark.parametrize("name", ["bornhuetter-ferguson", "benktander"])
def test_a_prior_is_spread_by_the_interpolated_pattern(name):
    data = short(6, noise=0.03)
    fit = runoff.method(name, loss_ratio=1).fit(runoff.Claims(data, volume=[ULTIMATE] * 14))
    assert fit.ultimate == pytest.approx(14 * ULTIMATE, rel=0.01)
    assert 0 < fit.risk().se < 0.03 * fit.reserve


def test_checks_and_back_tests_use_the_whole_diagonals():
    data = short(9, noise=0.05)
    whole = data.as_of(2013)
    ours, theirs = (runoff.check(runoff.chain_ladder(one)).tests() for one in (data, whole))
    np.testing.assert_allclose(ours, theirs)
    assert runoff.backtest(data).predictions().equals(runoff.backtest(whole).predictions())


@pytest.mark.parametrize("name", ["additive", "eclrm", "munich"])
def test_methods_without_a_pattern_say_why_they_cannot(name):
    data = short(9)
    with pytest.raises(runoff.Refusal, match=r"needs whole diagonals.*as_of=2013"):
        runoff.method(name).fit(runoff.Claims(data, replace(data, cells=1.2 * data.cells), [1] * 14))

import json

import numpy as np
import pytest
from pytest import approx

import runoff
from tests.support import DATA, codes, example, random_cells, triangle, wide


@pytest.fixture(scope="module")
def mack():
    return runoff.chain_ladder(example("mack_6x6"))


def test_beta_with_the_books_own_leverage_is_its_error(mack):
    for horizon in ((0, 1), (1, 3), (0.5, 2.25), ()):
        assert mack.pattern().reserve_risk(mack.ultimate, *horizon) == approx(mack.risk(*horizon).se, rel=1e-12)


def test_geometric_and_given_leverage(mack):
    pattern, steps = mack.pattern(), np.arange(1, 6)

    def leverage(horizon):
        return 6 / (np.minimum(5, 5 - steps + horizon) + 1)

    expected = np.dot(pattern.risk_flow, leverage(1) - leverage(3))
    assert pattern.beta(1, 3, leverage="geometric") == approx(expected)
    assert pattern.beta(1, 3, leverage=leverage(0)) == approx(expected)
    assert pattern.reserve_risk(4e6, 1, 3, leverage="geometric") == approx(np.sqrt(4e6 * expected))


@pytest.mark.parametrize("options", [{}, {"tail": 1.05, "tail_sigma": 2, "tail_se": 0.02, "tail_steps": 2}])
def test_a_saved_pattern_gives_its_own_book_back(tmp_path, options):
    fit = runoff.chain_ladder(example("mack_6x6"), **options)
    fit.pattern(unit="CHF").save(tmp_path / "p.json")
    again = runoff.chain_ladder(example("mack_6x6"), pattern=tmp_path / "p.json")
    assert again.summary().to_numpy() == approx(fit.summary().to_numpy(), rel=1e-12)


def test_a_pattern_on_another_book_follows_the_talks_formula(mack):
    cells = random_cells(np.random.default_rng(3), 6, 6)
    pattern = mack.pattern().scaled(0.5)
    fit = runoff.chain_ladder(triangle(cells), pattern=pattern)
    ultimate = np.fliplr(cells).diagonal() / np.cumsum(pattern.cash_flow)[::-1]
    leverage = ultimate.sum() / ultimate.cumsum()[4::-1]
    assert fit.risk().se ** 2 == approx(ultimate.sum() * 0.5 * np.dot(mack.pattern().risk_flow, leverage - 1))


def test_a_pattern_serves_a_single_cell(mack):
    fit = runoff.chain_ladder(runoff.read([[1000.0]]), pattern=mack.pattern())
    assert fit.ultimate == approx(1000 / mack.pattern().cash_flow[0])
    assert fit.risk().se == approx(np.sqrt(fit.ultimate * mack.total_risk_flow))
    assert "benchmark-factor-known" in codes(fit)


def test_coarser_patterns_are_sums():
    cells = random_cells(np.random.default_rng(2), 4, 16, slope=4)
    data = runoff.read(wide(cells))
    fit = runoff.chain_ladder(data)
    fine, yearly = fit.pattern(), fit.pattern().to_grain("year")
    assert yearly.cash_flow == approx(np.reshape(fine.cash_flow, (4, 4)).sum(axis=1))
    assert yearly.risk_flow == approx(np.reshape(fine.risk_flow[3:], (3, 4)).sum(axis=1))
    assert yearly.reserve_risk(fit.ultimate, 0, 1) == approx(fit.risk(0, 4).se)
    assert runoff.chain_ladder(data.to_grain("year"), pattern=fine).risk(0, 1).se == approx(fit.risk(0, 4).se)


def test_format_1_opens():
    pattern = runoff.Pattern.load(DATA / "formats" / "pattern-1.json")
    assert (pattern.name, pattern.unit, pattern.tail_se) == ("Mack", "CHF", (0.02,))
    assert runoff.chain_ladder(example("mack_6x6"), pattern=pattern).risk().se == approx(5222.1164285)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "version 2"),
        ({"format": "other"}, "not a pattern"),
        ({"risk_flow": [1, "x"]}, "risk_flow"),
        ({"cash_flow": [0.5] * 7}, "add up to 1"),
        ({"risk_flw": []}, "risk_flw"),
        ({"dev_months": [5]}, "months"),
    ],
)
def test_a_damaged_file_is_named(file, change, message):
    stored = json.loads((DATA / "formats" / "pattern-1.json").read_text()) | change
    with pytest.raises(runoff.Refusal, match=f"p.json.*{message}"):
        runoff.Pattern.load(file(json.dumps(stored), "p.json"))

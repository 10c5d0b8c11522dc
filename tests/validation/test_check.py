import re

import numpy as np
import pytest
from pytest import approx

import runoff
from tests.support import AWKWARD, EXAMPLES, codes, example, figures, random_cells, run, segment, triangle, wide


@pytest.mark.parametrize(("name", "expected"), figures("chain_ladder")["r_chainladder"].items())
def test_macks_tests_against_r(name, expected):
    found = segment("check", EXAMPLES / f"{name}.csv")
    for test in ("calendar_year_test", "factor_correlation_test"):
        assert {key: found[test][key] for key in expected[test]} == approx(expected[test], rel=1e-9)


def test_residuals_are_standardised():
    residuals = runoff.check(runoff.chain_ladder(example("taylor_ashe"))).residuals()
    assert residuals.iloc[0, 0] == approx((1124788 / 357848 - 3.4906065479) * 357848**0.5 / 400.350256)
    assert (residuals**2).sum()[:-1].tolist() == approx(range(8, 0, -1))


def test_influence_is_a_refit_with_the_same_choices():
    data, choices = example("raa"), {"tail": 1.02, "last": 7}
    fit = runoff.chain_ladder(data, **choices)
    for cell, row in runoff.check(fit).influence()[:6].iterrows():
        without = runoff.chain_ladder(data, exclude=cell, **choices)
        assert [row.reserve, row.ultimate_se] == approx(
            [without.reserve / fit.reserve - 1, without.risk().se / fit.risk().se - 1]
        )


def test_a_planted_calendar_effect_and_outlier_are_found_and_the_advice_runs(file):
    cells = random_cells(np.random.default_rng(3), 12, 12)
    calendar = np.add.outer(range(12), range(12))
    cells = np.where(calendar >= 9, cells * 1.4, cells)
    cells[3, 7:] *= 3
    path = file(wide(cells).to_csv(index=False))
    advice = [re.search(r"[Tt]ry (--.*)\.$", finding["message"]) for finding in segment("check", path)["findings"]]
    advice = {found[1] for found in advice if found}
    assert {"--exclude-diagonal 2010", "--exclude 2004:7"} <= advice
    assert all(run("risk", path, *option.split()).exit_code == 0 for option in advice)


@pytest.mark.parametrize(
    ("name", "finding"),
    [
        ("june_year_end", ("too-small-to-test", [])),  # Three origins.
        ("annual_by_quarter", ("too-small-to-test", [])),  # Two origins.
        ("flat_late_development", ("too-small-to-test", [])),  # The later link ratios are all 1.
        ("zero_first_cell", ("moves-reserve", ["2021:1"])),  # The link ratio from zero.
        ("hole", ("moves-risk", ["2021:2"])),  # One of the two that the hole leaves to its step.
    ],
)
def test_awkward_triangles(name, finding):
    assert finding in [(one["code"], one["cells"]) for one in segment("check", AWKWARD / f"{name}.csv")["findings"]]


def test_too_small_to_test():
    assert "too-small-to-test" in codes(runoff.check(runoff.chain_ladder(triangle([[1, 2], [3]]))))

"""Against figures from elsewhere; tests/data/README.md names their sources."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from tests.support import AWKWARD, EXAMPLES, document, example, figures

FIGURES = figures("chain_ladder")
BRUTE = FIGURES["brute_force"]
AWKWARD_CASES = json.loads((AWKWARD / "expected.json").read_text())
EXACT = 1e-9


@pytest.fixture(scope="module")
def mack():
    return runoff.chain_ladder(example("mack_6x6"))


def test_rohr_slides(mack):
    slides, steps = FIGURES["rohr_2016_slides"], mack.steps()
    for name, digits in {"factor": 3, "influence": 2, "leverage": 3, "risk_flow": 1}.items():
        assert steps[name].round(digits).tolist() == slides[name]
    assert np.round(mack.pattern().cash_flow, 3).tolist() == slides["cash_flow_from_column_0"]
    assert mack.run_off().se.round().tolist() == slides["se_by_future_year"]
    assert mack.run_off().reserve.round().tolist() == slides["reserve_by_future_year"]
    assert round(mack.risk().se) == slides["ultimate_se"]
    youngest, law = slides["youngest_origin"], mack.continuous(6)
    assert round(law.mean) == youngest["ultimate"]
    assert round(mack.total_risk_flow, 1) == youngest["total_risk_flow"]
    assert round(law.sd / law.mean, 3) == youngest["coefficient_of_variation"]


@pytest.mark.parametrize("name", ["mack_6x6", "taylor_ashe", "raa", "merz_wuthrich_2008"])
def test_r_chainladder(name):
    expected, fit = FIGURES["r_chainladder"][name], runoff.chain_ladder(example(name))
    for column in ("factor", "sigma"):
        assert fit.steps()[column].tolist() == approx(expected[column], rel=EXACT)
    for column in ("reserve", "one_year_se", "ultimate_se"):
        assert fit.summary()[column].tolist()[:-1] == approx(expected[f"{column}_by_origin"], rel=EXACT)
    assert fit.reserve == approx(expected["reserve"], rel=EXACT)
    assert fit.run_off().se.tolist() == approx(expected["se_by_future_year"], rel=EXACT)
    risk = fit.risk()
    parts = [expected[key] for key in ("ultimate_se", "process_se", "parameter_se")]
    assert [risk.se, risk.process_se, risk.parameter_se] == approx(parts, rel=EXACT)


def test_log_linear_sigma():
    fit = runoff.chain_ladder(example("taylor_ashe"), sigma="log-linear")
    assert fit.risk().se == approx(FIGURES["r_chainladder"]["taylor_ashe"]["ultimate_se_log_linear_sigma"], rel=EXACT)


def test_horizons_and_subsets(mack):
    assert mack.risk(1, 3).se == approx(BRUTE["horizon_1_to_3_se"], rel=EXACT)
    found = [mack.risk(*horizon, origins=[5, 6]).se for horizon in ((0, 1), (1, 3), ())]
    assert found == approx(list(BRUTE["origins_5_and_6"].values()), rel=EXACT)


def test_exclusions():
    total = runoff.chain_ladder(example("mack_6x6"), exclude=["2:1", (4, 0)]).summary().loc["Total"]
    for name, value in BRUTE["exclude_2:1_and_4:0"].items():
        assert total[name] == approx(value, rel=EXACT)


def test_tail():
    expected = BRUTE["tail_1.05_sigma_2_se_0.02"]
    fit = runoff.chain_ladder(example("mack_6x6"), tail=1.05, tail_sigma=2, tail_se=0.02)
    assert [fit.reserve, fit.risk().se] == approx([expected["reserve"], expected["ultimate_se"]], rel=EXACT)
    assert fit.run_off().se.tolist() == approx(expected["se_by_future_year"], rel=EXACT)


@pytest.mark.parametrize("in_file", [True, False])
def test_premium_column(in_file):
    expected = BRUTE["premium_column"]
    premium = expected["premium_of_origins_1_to_7"]
    frame = pd.read_csv(EXAMPLES / "mack_6x6.csv")
    frame.loc[6, "origin"] = 7
    frame = frame.assign(premium=premium)[: 6 + in_file]
    fit = runoff.chain_ladder(runoff.read(frame, premium="premium"), next_premium=None if in_file else premium[6])
    table = fit.premium_risk()
    assert fit.next_origins == ("7",)
    assert table.cash_flow["premium"] == approx(expected["origin_7_ultimate"], rel=EXACT)
    keys = ["premium_risk_one_year_se", "reserve_risk_one_year_se", "combined_one_year_se"]
    assert table.one_year_se.tolist() == approx([expected[key] for key in keys], rel=EXACT)
    assert table.ultimate_se["combined"] == approx(expected["combined_ultimate_se"], rel=EXACT)
    assert fit.run_off(origins=[7]).cash_flow.sum() == approx(expected["origin_7_ultimate"], rel=EXACT)


def test_continuous_law(mack):
    law = mack.continuous("6")
    found = [law.mass_at_zero, *law.quantile([0.5, 0.995]), law.normal.quantile(0.995), law.lognormal.quantile(0.995)]
    assert found == approx(list(BRUTE["continuous_youngest_origin"].values()), rel=EXACT, abs=0)


@pytest.mark.parametrize(
    "name", [name for name, case in AWKWARD_CASES.items() if name != "about" and "reserve" in case]
)
def test_awkward_triangles(name):
    case = AWKWARD_CASES[name]
    (found,) = document("risk", AWKWARD / f"{name}.csv", *case.get("options", "").split())["segments"]
    for field in {"reserve", "ultimate_se"} & case.keys():
        assert found["total"][field] == approx(case[field], rel=EXACT)
    noted = {
        "zero_first_cell": "start-not-positive",
        "newest_years_zero": "zero-origin",
        "hole": "holes",
        "stale_row": "stale-origin",
        "june_year_end": "no-sigma",
    }
    if name in noted:
        assert noted[name] in {note["code"] for note in found["notes"]}
    assert (found["total"]["ultimate_se"] is None) == (name in ("june_year_end",))


def test_schedule_p(books_665):
    fits = runoff.chain_ladder(runoff.read(books_665, value="paid", by=["line", "company"]))
    totals = fits.totals()
    assert totals.status.value_counts().to_dict() == {"ok": 569, "empty": 73, "refused": 23}
    assert totals.ultimate_se[totals.status == "ok"].notna().sum() >= 530
    assert totals.reason[totals.status == "refused"].str.contains("`factors=").all()
    for fit in fits:
        if fit.status == "ok" and fit.risk().se is None:
            assert "no-sigma" in {note.code for note in fit.notes}

"""What is unpaid, where that is not ultimate less latest."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import runoff
from tests.support import DATA, codes, document, example, random_cells, run, segment, triangle

FAULTS = DATA / "faults"
Q3 = [FAULTS / "q3_listing.csv", "--transactions", "--as-of", "2025-09-30"]
BOTH = FAULTS / "paid_and_incurred.csv"


def warnings(found):
    return {note["code"] for note in found["notes"] if note["level"] == "warning"}


def at_september(grain="year", **options):
    return runoff.read(Q3[0], transactions=True, as_of="2025-09-30", grain=grain, **options)


def test_risk_keeps_its_reserve_and_adds_unpaid():
    found = segment("risk", FAULTS / "half_years.csv", "--grain", "year")
    youngest = found["origins"][-1]
    assert (round(found["total"]["reserve"]), round(found["total"]["unpaid"])) == (6690, 3748)
    assert youngest["unpaid"] == pytest.approx(youngest["ultimate"] / 2 - youngest["latest"])
    assert youngest["remaining_coverage"] == pytest.approx(youngest["ultimate"] / 2)
    assert "open-origin" in warnings(found)


@pytest.mark.parametrize("command", ["capital", "quantiles", "simulate"])
def test_three_quarters_are_reserved_at_september(command):
    found = segment(command, *Q3, *["--draws", 100] * (command == "simulate"))
    assert found["reserve"] == pytest.approx(2800, rel=0.004)
    assert "open-origin" in warnings(found)
    full = segment(command, *Q3, "--exposure", "full", *["--draws", 100] * (command == "simulate"))
    assert round(full["reserve"]) == 3811


def test_the_report_and_a_portfolio_are_on_unpaid(file, tmp_path):
    rows = pd.read_csv(Q3[0])
    noise = np.random.default_rng(0).uniform(1.9, 2.1, len(rows))
    path = file(pd.concat([rows.assign(line="a"), rows.assign(line="b", paid=rows.paid * noise)]).to_csv(index=False))
    options = [path, *Q3[1:], "--by", "line"]
    lines = [one["total"]["unpaid"] for one in document("risk", *options)["segments"]]
    assert sum(lines) == pytest.approx(3 * 2800, rel=0.03)
    assert document("portfolio", *options)["total"]["unpaid"] == pytest.approx(sum(lines))
    assert document("capital", *options, "--aggregate", "estimated", "--repair")["total"][
        "discounted_reserve"
    ] == pytest.approx(sum(lines))
    report = document("report", *options, "--draws", 500, "--output", tmp_path / "r.xlsx")
    assert report["total"]["reserve"] == report["total"]["unpaid"] == pytest.approx(sum(lines))
    assert [sum(row["unpaid"] for row in one["origins"]) for one in report["segments"]] == pytest.approx(lines)


def test_the_open_origin_counts_with_its_share_in_the_errors():
    fit = runoff.chain_ladder(at_september())
    weights = dict.fromkeys(fit.origins, 1.0) | {"2025": 0.75}
    for horizon in ((0, 1), (1, 2), (0, None)):
        assert fit.liability().risk(*horizon).se == pytest.approx(fit.risk(*horizon, origins=weights).se)


def test_the_accidents_to_date_pay_like_the_same_listing_by_quarter():
    fit = runoff.chain_ladder(at_september())
    fine = runoff.chain_ladder(at_september("quarter")).run_off(by="year").cash_flow.to_numpy()
    flows = fit.liability().cash_flows()
    in_proportion = fit.cash_flows().mul(fit.balance.unpaid / fit.amounts.reserve.clip(min=1e-9), axis=0)
    assert abs(flows[1].iloc[:-1].sum() - fine[0]) < abs(in_proportion[1].sum() - fine[0])
    np.testing.assert_allclose(flows.loc["2025"] + flows.loc["2025 unexpired"], fit.cash_flows().loc["2025"])
    early, whole = (own.cumsum() / own.sum() for own in (flows.loc["2025"], fit.cash_flows().loc["2025"]))
    assert early[1] > whole[1] + 0.02


def test_simulated_payments_add_up_to_unpaid_and_the_loss():
    fit = runoff.chain_ladder(at_september())
    draws = runoff.simulate(fit, draws=4000, payments=True)
    np.testing.assert_allclose(draws.payments().sum(axis=1), fit.unpaid + draws.loss(), rtol=1e-9)
    np.testing.assert_allclose(draws.payments().mean(axis=0), fit.liability().run_off().cash_flow, atol=1)
    assert draws.loss().std() == pytest.approx(fit.liability().risk().se, rel=0.05)


def test_the_rest_is_remaining_coverage_under_ifrs_17():
    ifrs17 = segment("capital", *Q3)["ifrs17"]
    whole = runoff.chain_ladder(at_september())
    assert ifrs17["remaining_coverage"]["present_value"] == pytest.approx(whole.amounts.ultimate[-1] / 4)
    assert ifrs17["incurred_claims"]["present_value"] == pytest.approx(whole.unpaid)


def test_underwriting_years_count_in_full():
    data = at_september()
    data = replace(data, axes=replace(data.axes, underwriting=True))
    fit = runoff.chain_ladder(data)
    assert (round(fit.unpaid), "full-exposure" in codes(fit)) == (3811, True)
    assert runoff.chain_ladder(data, exposure="accident").unpaid == pytest.approx(2800, rel=0.004)


@pytest.mark.parametrize("name", runoff.registered_methods())
def test_every_method_counts_the_accidents_to_date(name):
    rng = np.random.default_rng(3)
    cells = random_cells(rng, 7, 7) * np.append(0.25, np.ones(6))  # Half a year holds half the accidents.
    sides = [triangle(own) for own in (cells, cells * (1 + 0.7 ** np.arange(7) * rng.uniform(0.9, 1.1, (7, 7))))]
    claims = runoff.Claims(*(replace(one, axes=replace(one.axes, first_age=6)) for one in sides), volume=[6000] * 7)
    options = {"loss_ratio": 0.7} if name in ("bornhuetter-ferguson", "benktander") else {}
    fit = runoff.method(name, **options).fit(claims)
    expected = fit.ultimate - fit.amounts.ultimate[-1] / 2 - claims.paid.latest_total
    assert fit.unpaid == pytest.approx(expected)
    assert fit.liability().schedule[:7].sum() == pytest.approx(expected)
    assert "open-origin" in codes(fit)


@pytest.mark.parametrize("command", ["risk", "portfolio"])
def test_on_incurred_the_reserve_is_ibnr_and_unpaid_stands_beside_it(command):
    total = document(command, BOTH, "--value", "incurred")["segments"][0]["total"]
    assert (round(total["reserve"]), round(total["unpaid"], 2)) == (17634, 53017.91)
    text = run(command, BOTH, "--value", "incurred").stdout
    assert "IBNR" in text
    assert "Cash flow" not in text
    assert "on incurred" in text


def test_unpaid_is_unknown_without_paid(file):
    path = file(pd.read_csv(BOTH)[["origin", "dev", "incurred"]].to_csv(index=False))
    found = segment("risk", path)
    assert found["total"]["unpaid"] is found["origins"][3]["unpaid"] is None
    assert "unpaid-unknown" in warnings(found)


def test_a_book_has_the_unpaid_of_its_segments():
    paid, incurred = (example("insurer", value=name, by="line") for name in ("paid", "incurred"))
    fits = runoff.chain_ladder(incurred, paid=paid)
    expected = [fit.ultimate - own.latest_total for fit, own in zip(fits, paid, strict=True)]
    assert fits.totals().unpaid.tolist() == pytest.approx(expected)
    assert runoff.chain_ladder(incurred).totals().unpaid.isna().all()


@pytest.mark.parametrize("method", [[], ["--method", "chain-ladder:incurred"]])
def test_a_tail_on_incurred_is_paid_in_its_own_periods(method):
    options = ["--paid", "paid", "--incurred", "incurred", "--rate", 0.04, "--tail", 1.1, "--tail-steps", 10]
    assert round(segment("capital", BOTH, *options, *method)["discounted_reserve"]) == 59218


@pytest.mark.parametrize("command", ["risk", "portfolio"])
def test_tail_steps_that_have_passed_are_not_unpaid(command):
    found = segment(command, FAULTS / "old_origins.csv", "--tail", 1.1, "--tail-steps", 4)
    assert (round(found["total"]["reserve"], 2), round(found["total"]["unpaid"], 2)) == (369.20, 284.53)
    assert sum(row["cash_flow"] for row in found["run_off"]) == pytest.approx(found["total"]["unpaid"])
    assert [row["ultimate_se"] > 0 for row in found["origins"][:5]] == [False, False, False, True, True]
    assert "tail-passed" in warnings(found)


def test_passed_steps_are_not_simulated_nor_discounted():
    fit = runoff.chain_ladder(runoff.read(FAULTS / "old_origins.csv"), tail=1.1, tail_steps=4)
    draws = runoff.simulate(fit, draws=20_000, payments=True)
    assert draws.payments().sum(axis=1).mean() == pytest.approx(284.53, abs=0.3)
    assert draws.loss().std() == pytest.approx(fit.risk().se, rel=0.03)
    assert runoff.assess_capital(fit).discounted_reserve == pytest.approx(284.53, abs=0.005)


def test_a_tail_of_one_step_stays_whole():
    found = segment("risk", FAULTS / "old_origins.csv", "--tail", 1.1)
    assert round(found["total"]["unpaid"], 2) == 369.20
    assert "tail-untimed" in warnings(found)


def test_recoveries_are_the_mirror_image_of_payments():
    assert round(segment("risk", FAULTS / "recoveries_negative.csv")["total"]["reserve"], 2) == -5175.90
    paid = example("taylor_ashe")
    fit, mirror = (runoff.chain_ladder(replace(paid, cells=sign * paid.cells), tail=1.05) for sign in (1, -1))
    np.testing.assert_allclose(mirror.summary().to_numpy() * [-1, -1, -1, 1, 1, -1], fit.summary())
    np.testing.assert_allclose(mirror.steps(), fit.steps())
    np.testing.assert_allclose(runoff.check(mirror).residuals(), runoff.check(fit).residuals())
    for model in ("mack", "odp"):
        ours, theirs = (runoff.simulate(one, draws=500, model=model).loss("one-year") for one in (mirror, fit))
        np.testing.assert_allclose(ours, -theirs)


def test_recoveries_offset_their_claims_in_a_portfolio():
    paid = example("taylor_ashe")
    both = runoff.portfolio(
        {"gross": paid, "salvage": replace(paid, cells=-0.1 * paid.cells)}, last_correlation="carry"
    )
    assert both.reserve == pytest.approx(0.9 * 18680856)
    assert both.risk(0, 1).se == pytest.approx(0.9 * 1778968)


def test_recoveries_by_eclrm_are_mirrored_too():
    sides = [example("quarg_mack", value=name) for name in ("paid", "incurred")]
    fit, mirror = (
        runoff.method("eclrm").fit(runoff.Claims(*(replace(one, cells=sign * one.cells) for one in sides)))
        for sign in (1, -1)
    )
    assert (mirror.reserve, mirror.risk().se) == pytest.approx((-fit.reserve, fit.risk().se))
    assert codes(mirror) == codes(fit)


def test_a_premium_earned_to_date_is_a_warning():
    method = runoff.method("cape-cod")
    for last, warns in ((750, True), (1000, False)):
        fit = method.fit(runoff.Claims(at_september(), volume=[1000] * 6 + [last]))
        assert ("part-year-premium" in codes(fit)) == warns


def test_simulated_payments_on_incurred_are_payments():
    paid, incurred = (runoff.read(BOTH, value=name) for name in ("paid", "incurred"))
    fit = runoff.chain_ladder(incurred, paid=paid)
    draws = runoff.simulate(fit, draws=5000, payments=True)
    np.testing.assert_allclose(draws.payments().sum(axis=1), 53017.91 + draws.loss(), atol=0.01)
    np.testing.assert_allclose(draws.payments().mean(axis=0), fit.liability().run_off().cash_flow, rtol=0.01)
    assert "not-payments" in codes(runoff.simulate(runoff.chain_ladder(incurred), draws=10, payments=True))


@pytest.mark.parametrize("more", [[], ["--aggregate", "estimated"], ["--method", "cape-cod", "--volume", "premium"]])
def test_capital_finds_the_paid_beside_incurred(more):
    found, named = (segment("capital", BOTH, "--value", "incurred", *more, *own) for own in ([], ["--paid", "paid"]))
    assert found["risk_margin"] == named["risk_margin"]

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, stats

import runoff
from tests.reading.sheets import workbook
from tests.support import (
    AWKWARD,
    BASE,
    EXAMPLES,
    codes,
    document,
    example,
    figures,
    outside,
    run,
    segment,
    triangle,
)

FIGURES = figures("capital")
EXACT = FIGURES["exact"]
TAYLOR, QUARG = EXAMPLES / "taylor_ashe.csv", EXAMPLES / "quarg_mack.csv"
RESERVE, ONE_YEAR, ULTIMATE = 18680855.612, 1778967.6634, 2447094.8608


@pytest.fixture(scope="module")
def taylor():
    return runoff.chain_ladder(example("taylor_ashe"))


def lognormal(mean, sd):
    spread = np.sqrt(np.log1p((sd / mean) ** 2))
    return stats.lognorm(spread, scale=mean * np.exp(-(spread**2) / 2))


def test_exact_figures_to_the_unit():
    found = segment(
        "capital",
        TAYLOR,
        "--rate",
        0.03,
        "--opening-capital",
        EXACT["opening_capital"],
        "--run-off",
        "reserve",
        "--segment",
        5,
    )
    assert [round(year["discounted_reserve"]) for year in found["run_off"]] == EXACT[
        "discounted_reserve_by_future_year"
    ]
    assert round(found["risk_margin"]) == EXACT["risk_margin_capital_follows_discounted_reserve"]
    package = FIGURES["pypi_solvency2_0.5.0"]
    assert (
        round(found["risk_margins"]["solvency2-2027"]["reserve"])
        == package["same_capital_under_2027_rules_risk_margin"]
    )
    assert round(found["specific_parameter"]["sigma"], 5) == package["usp_method_2_segment_5"]
    assert found["conventions"].keys() >= {"regime", "level", "timing", "curve", "distribution"}


def test_simulated_figures_within_four_sampling_sds(taylor):
    def assess(**options):
        return runoff.assess_capital(taylor, rate=0.03, simulation={"draws": 200_000}, **options)

    by_se = assess()
    adjustment = by_se.risk_adjustment()
    given = {"opening_capital": EXACT["opening_capital"]}
    found = {
        "one_year_var_0.995": by_se.capital[0],
        "margin_capital_follows_se": by_se.risk_margin,
        "margin_capital_follows_var": assess(run_off="measure").risk_margin,
        "adjustment_var_0.75": adjustment.adjustment["var"],
        "adjustment_tvar_0.40": adjustment.adjustment["tvar"],
        "adjustment_proportional_hazards_1.85": adjustment.adjustment["proportional_hazards"],
        "confidence_level_of_margin": assess(run_off="reserve", **given)
        .risk_adjustment()
        .confidence_level["cost_of_capital"],
    }
    for name, (value, sd) in FIGURES["simulated_10000_draws_value_and_sampling_sd"].items():
        assert found[name] == approx(value, abs=4 * sd), name


def test_analytic_capital_follows_the_risk_flow(taylor):
    found, errors = (
        runoff.assess_capital(taylor, rate="3%"),
        np.array(figures("chain_ladder")["r_chainladder"]["taylor_ashe"]["se_by_future_year"]),
    )
    assert round(found.capital[0]) == 5_072_570
    assert found.capital == approx(found.capital[0] * errors / errors[0])
    assert found.risk_margin == approx(0.06 * np.dot(found.capital, 1.03 ** -np.arange(1.0, 10)))
    normal = runoff.assess_capital(taylor, distribution="normal", level=0.9, measure="es")
    assert normal.capital[0] == approx(ONE_YEAR * stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1)


def test_the_swiss_solvency_test(taylor):
    found = runoff.assess_capital(taylor, regime="sst", cost_of_capital=0.05, first_year=False)
    law = lognormal(RESERVE, ONE_YEAR)
    assert found.capital[0] == approx(law.expect(lb=law.ppf(0.99), ub=law.isf(1e-14), conditional=True) - RESERVE)
    assert found.risk_margin == approx(0.05 * sum(found.capital[1:]))
    assert round(found.risk_margins().capital["solvency2"]) == 5_072_570


def test_analytic_risk_adjustment(taylor):
    found = runoff.assess_capital(taylor, rate=0.03)
    law, table = (
        lognormal(found.discounted_reserve, ULTIMATE * found.discounted_reserve / RESERVE),
        found.risk_adjustment(),
    )
    distorted = integrate.quad(lambda x: law.sf(x) ** (1 / 1.85), 0, 1e8, points=[1e7, 2e7])[0]
    assert table.adjustment[["var", "proportional_hazards"]].tolist() == approx(
        [law.ppf(0.75) - law.mean(), distorted - law.mean()]
    )
    assert table.confidence_level.tolist() == approx(law.cdf(law.mean() + table.adjustment))
    assert found.release().sum().tolist() == approx(table.adjustment.tolist())


@pytest.mark.parametrize("draws", [[], ["--draws", 20_000]])
def test_remaining_coverage_stands_apart(draws):
    options = ["--rate", 0, "--premium", "premium", "--next-premium", 22_000, "--segment", 1, *draws]
    found = segment("capital", EXAMPLES / "mack_with_premium.csv", *options)
    claims, coverage = found["ifrs17"]["incurred_claims"], found["ifrs17"]["remaining_coverage"]
    assert [claims["present_value"], coverage["present_value"]] == approx([28429.854364, 19444.483129])
    se = runoff.chain_ladder(example("mack_with_premium", premium="premium"), next_premium=22_000).risk(origins=[7]).se
    assert coverage["var"]["adjustment"] == approx(
        lognormal(19444.483129, se).ppf(0.75) - 19444.483129, rel=0.1 if draws else 1e-8
    )
    assert found["standard_formula"]["segments"][0]["premium"] == 22_000


def test_annual_and_quarterly_views_agree():
    """Payments are even within each year, and the risk flow is the same."""
    yearly = runoff.Pattern((0.4, 0.3, 0.2, 0.1), (8, 4, 2))
    quarterly = runoff.Pattern((0.4, *np.repeat([0.3, 0.2, 0.1], 4) / 4), np.repeat([8, 4, 2], 4) / 4, dev_months=3)
    by_year = runoff.read(pd.DataFrame({"origin": [2023], "dev": [12], "paid": [400.0]}))
    by_quarter = runoff.read(pd.DataFrame({"origin": [2023], "dev": [4], "paid": [400.0]}), dev_unit="quarter")
    views = [
        runoff.assess_capital(runoff.chain_ladder(d, pattern=p), rate=0.03)
        for d, p in ((by_year, yearly), (by_quarter, quarterly))
    ]
    assert views[0].discounted_reserve == approx(300 / 1.03**0.5 + 200 / 1.03**1.5 + 100 / 1.03**2.5)
    assert views[1].discounted_reserve == approx(views[0].discounted_reserve, rel=1e-4)
    # Within a year, discounting weighs the early quarters more: by the rate times their variance, 5/64.
    assert views[1].duration == approx(views[0].duration - np.log(1.03) * 5 / 64, rel=1e-5)
    assert [*views[1].capital, views[1].risk_margin] == approx([*views[0].capital, views[0].risk_margin])


def test_curves(file, tmp_path):
    rates = {1: -0.005, 2: 0.001, 5: 0.02}
    eiopa = [
        [],
        [None, "Main menu", "Euro", "Switzerland"],
        [None, None, "EUR_SWP", "CH_SWP"],
        [None, "LLP", 20, 25],
        [None, "UFR", 3.45, 2.45],
    ]
    eiopa += [[None, year, 0.09, rate] for year, rate in rates.items()]
    book = workbook(tmp_path / "eiopa.xlsx", {"Main_Menu": [["x"]], "RFR_spot_no_VA": eiopa})
    curves = [
        runoff.Curve.read(file("maturity,rate\n1,-0.005\n2,0.001\n5,0.02\n")),
        runoff.Curve.read(file("1;-0,5%\n2;0,1%\n5;2%\n")),
        runoff.Curve.read(file("Months,Rate (%)\n12,-0.5\n24,0.1\n60,2\n")),
        runoff.Curve.read(book, currency="CHF"),
    ]
    for curve in curves:
        assert curve.discount([0.5, 2, 3]) == approx(
            [0.995**-0.5, 1.001**-2, (1.001**-2) ** (2 / 3) * (1.02**-5) ** (1 / 3)]
        )
    assert "--currency: Euro and Switzerland" in run("capital", TAYLOR, "--curve", book).stderr
    assert (
        "ends at 5 years, and the run-off needs 9"
        in run("capital", TAYLOR, "--curve", book, "--currency", "euro").stderr
    )
    assert "for 3%, write 0.03" in run("capital", TAYLOR, "--rate", 3).stderr
    assert "for 2.5%, write 0.025" in run("capital", TAYLOR, "--curve", file("1,2.5\n20,3\n")).stderr
    assert segment("capital", TAYLOR, "--rate", -0.005)["discounted_reserve"] > RESERVE


@pytest.mark.parametrize("more", [[], ["--draws", 1000], ["--method", "chain-ladder"]])
def test_incurred_needs_paid(more, file):
    alone = file(pd.read_csv(QUARG).drop(columns="paid").to_csv(index=False))
    result = run("capital", alone, "--value", "incurred", "--rate", 0.03, *more)
    assert (result.exit_code, "--paid" in result.stderr) == (1, True)
    found = segment("capital", QUARG, "--value", "incurred", "--paid", "paid", "--rate", 0, *more)
    expected = runoff.chain_ladder(example("quarg_mack", value="incurred")).ultimate - 25_525
    assert found["discounted_reserve"] == approx(expected)


def test_standard_formula_by_hand():
    assert runoff.standard_formula({5: 1000}).scr == approx(330)
    assert runoff.standard_formula({4: -50}, {"fire and other property damage": 1000}).scr == approx(3 * 64)
    assert runoff.standard_formula({}, {4: 1000}, non_proportional=False).scr == approx(3 * 80)
    assert runoff.standard_formula({2: 500}, {2: 500}).scr == approx(3 * 40 * 3**0.5)
    assert runoff.standard_formula({1: 1000, 6: 1000}, diversification={1: 0.6, 6: 0.6}).scr == approx(
        3 * np.sqrt(81**2 + 172**2 + 0.5 * 81 * 172)
    )


def test_the_parameters_equal_the_reference_tables():
    table = pd.read_csv(outside("reference/solvency2_segments.csv"))[:12].set_index("segment")
    alone = 3 * table.sigma_reserve.to_numpy() * table.index.to_numpy()
    matrix = pd.read_csv(outside("reference/solvency2_correlation.csv"), index_col=0).to_numpy()
    assert runoff.standard_formula({n: n for n in table.index}).scr == approx(np.sqrt(alone @ matrix @ alone))
    premium = runoff.standard_formula({}, dict.fromkeys(table.index, 1)).summary().sigma
    assert premium.tolist() == approx((table.sigma_premium_gross * table.np_factor_premium).tolist())


@pytest.mark.parametrize(
    ("name", "condition"),
    [("trapezoid", "5 development years"), ("closed_book", "5 origins"), ("hole", "missing cells")],
)
def test_the_conditions_of_method_2(name, condition):
    with pytest.raises(runoff.Refusal, match=condition):
        runoff.specific_parameter(runoff.read(AWKWARD / f"{name}.csv"), 1)
    assert "usp-conditions" in codes(
        runoff.assess_capital(runoff.chain_ladder(runoff.read(AWKWARD / f"{name}.csv")), segment=1)
    )


def test_rohrs_formula_in_the_comparison(taylor):
    table = runoff.assess_capital(taylor, segment=5, beta=50_000).comparison()
    assert table.index.tolist() == ["standard_formula", "undertaking_specific", "own_data", "rohr"]
    assert table.one_year_se[["own_data", "rohr"]].tolist() == approx([ONE_YEAR, np.sqrt(50_000 * taylor.ultimate)])


@pytest.mark.parametrize(("basis", "rho"), [("estimated", 0.31776272564), ("annex-iv", 0.5), ("0.2", 0.2)])
def test_aggregation_and_an_allocation_that_adds_up(file, basis, rho):
    path = file((EXAMPLES / "braun_liability.csv").read_text().replace("incurred", "paid"))
    segments = ["--segment", "GeneralLiab=5", "--segment", "AutoLiab=1"]
    found = document("capital", path, "--by", "line", "--rate", 0.02, "--aggregate", basis, *segments)
    (a, b), total = (line["capital"][0] for line in found["segments"]), found["total"]
    assert total["capital"][0] == approx(np.sqrt(a**2 + b**2 + 2 * rho * a * b))
    assert sum(row["capital"] for row in found["allocation"]) == approx(total["capital"][0])
    assert sum(row["risk_margin"] for row in found["allocation"]) == approx(total["risk_margin"])
    assert total["risk_margin"] == approx(0.06 * np.dot(total["capital"], 1.02 ** -np.arange(1.0, 14)))


def test_unknown_errors_give_null_capital_with_a_note():
    found = segment("capital", AWKWARD / "june_year_end.csv", "--rate", 0.03)
    assert (found["discounted_reserve"], found["capital"], found["risk_margin"]) == (
        approx(55 / 1.03**0.5),
        [None],
        None,
    )
    falling = runoff.assess_capital(runoff.chain_ladder(triangle([row[::-1] for row in BASE])))
    assert "normal-instead" in codes(falling)


def test_schedule_p(books_665):
    fits = runoff.chain_ladder(runoff.read(books_665[books_665.company % 4 == 0], value="paid", by="line,company"))
    for found in runoff.assess_capital(fits, rate=0.02, segment=5).to_dict()["segments"]:
        assert (
            found["status"] == "refused"
            or found["risk_margin"] is not None
            or "no-capital" in {n["code"] for n in found["notes"]}
        )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--volume premium", "--volume and --loss-ratio need --method"),
        ("--loss-ratio 0.7", "--volume and --loss-ratio need --method"),
        ("--repair", "need --method or --aggregate estimated"),
        ("--last-correlation carry", "need --method or --aggregate estimated"),
        ("--line pooled", "need --calibration"),
        ("--alone", "need --calibration"),
        ("--incurred incurred", "--incurred beside another --value needs"),
        ("--weight Motor=1 --calibration schedule-p", "--calibration is for whole lines"),
        ("--rate=", "is not a number"),
        ("--seed 1", "simulation need --draws"),
        ("--rho 2=1", "--rho does not apply to chain-ladder"),
    ],
)
def test_options_without_effect_are_wrong_usage(options, cause):
    result = run("capital", EXAMPLES / "insurer.csv", "--by", "line", "--value", "paid", *options.split())
    assert (result.exit_code, cause in result.stderr) == (2, True), result.stderr


@pytest.mark.parametrize("more", [["--aggregate", "estimated"], ["--calibration", "schedule-p"]])
def test_naming_both_measures_always_fits_the_incurred(more):
    both = segment("capital", QUARG, "--paid", "paid", "--incurred", "incurred", *more)
    assert both == segment("capital", QUARG, "--paid", "paid", "--value", "incurred", *more)


def test_data_named_by_the_incurred_option_are_incurred(file):
    path = file(QUARG.read_text().replace("paid,incurred", "A,B"))
    for more in ([], ["--method", "chain-ladder"]):
        (refused,) = document("capital", path, "--incurred", "B", *more, exit_code=1)["segments"]
        assert refused["notes"][0]["code"] == "incurred-without-paid"
    calibrated = segment("quantiles", path, "--incurred", "B", "--calibration", "schedule-p")
    assert calibrated["calibration"]["measure"] == "incurred"


@pytest.mark.parametrize(
    "text", ["year,rate\n2027,0.01\n2050,0.03\n", "days,rate\n30,0.01\n3650,0.03\n", "term,forward\n1,0.01\n20,0.03\n"]
)
def test_what_is_not_spot_rates_by_maturity_is_refused(file, text):
    with pytest.raises(runoff.Refusal, match=r"years from now|spot rates are needed"):
        runoff.Curve.read(file(text))


def test_a_row_number_is_not_taken_for_the_maturity(file):
    curve = runoff.Curve.read(file(",maturity,rate\n0,1,0.01\n1,5,0.02\n2,20,0.03\n"))
    assert (curve.maturities, curve.rates) == ((1, 5, 20), (0.01, 0.02, 0.03))


def test_maturities_may_stand_after_the_rates(file):
    curve = runoff.Curve.read(file("rate,maturity\n0.01,1\n0.02,5\n"))
    assert (curve.maturities, curve.rates) == ((1, 5), (0.01, 0.02))


@pytest.mark.parametrize(("rows", "cell"), [("1,\n2,0.02\n3,0.03", "B2"), ("1,0.01\n2,\n3,0.03", "B3")])
def test_a_maturity_without_its_rate_is_named(file, rows, cell):
    with pytest.raises(runoff.Refusal, match=cell):
        runoff.Curve.read(file(f"maturity,rate\n{rows}\n"))
    assert runoff.Curve.read(file("2025,\n1,0.01\n2,0.02\n3,\n")).maturities == (1, 2)


def test_an_empty_curve_file_is_called_empty(file):
    with pytest.raises(runoff.Refusal, match="is empty"):
        runoff.Curve.read(file(""))

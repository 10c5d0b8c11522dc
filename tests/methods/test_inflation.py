"""Inflation, against triangles that are built from known prices."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from runoff.methods.inflation.sensitivity import one_point_more
from tests.support import EXAMPLES, codes, example, long, run, segment, triangle

ROWS = pd.read_csv(EXAMPLES / "insurer.csv")
BOOK = runoff.pair(
    runoff.read(ROWS, value="paid", by="line", premium="premium"), runoff.read(ROWS, value="incurred", by="line")
)
CLAIMS, ASHE = BOOK["Liability"], example("taylor_ashe")
BOTH = {"past_inflation": 0.03, "future_inflation": 0.06}
SHARES, SIZES = np.array([0.3, 0.3, 0.2, 0.15, 0.05]), np.array([100, 120, 90, 110, 130.0])
YEARS = 2001 + np.add.outer(range(5), range(5))
RATES = dict(zip(range(2002, 2010), [0.02, 0.01, 0.12, 0.09, 0.06, 0.04, 0.03, 0.02], strict=True))
INDEX = dict(zip(range(2001, 2010), 100 * np.cumprod([1, *(1 + rate for rate in RATES.values())]), strict=True))
LEVEL = np.vectorize(INDEX.get)(YEARS) / 100
NAMES = list(runoff.registered_methods())


def built(level):
    """Claims whose case reserves are a fixed share of what remains, at the prices of the day; and the whole paid."""
    real = np.outer(SIZES, SHARES)
    paid = (real * level).cumsum(axis=1)
    incurred = paid + (SIZES[:, None] - real.cumsum(axis=1)) * level * [0.6, 0.7, 0.8, 0.9, 1]
    sides = (triangle(np.where(YEARS <= 2005, cells, np.nan)) for cells in (paid, incurred))
    return runoff.Claims(*sides, volume=SIZES * level[:, 0] / 0.7), paid


def method(name, **options):
    return runoff.registered_methods()[name].among({"loss_ratio": 0.7} | options)


@pytest.mark.parametrize("given", [INDEX, RATES, pd.Series(INDEX) / INDEX[2005]], ids=["index", "rates", "series"])
@pytest.mark.parametrize("name", ["chain-ladder", "additive", "cape-cod", "eclrm"])
@pytest.mark.parametrize("basis", ["paid", "incurred"])
def test_known_prices_give_the_true_payments(name, basis, given):
    claims, paid = built(LEVEL)
    fit = method(name, basis=basis, past_inflation=given, future_inflation=given).fit(claims)
    assert fit.amounts.ultimate == approx(paid[:, -1])
    assert fit.unpaid == approx(paid[:, -1].sum() - claims.paid.latest_total)
    assert fit.schedule.sum(axis=1) == approx(fit.amounts.reserve)
    if basis == "paid":
        assert fit.schedule[-1] == approx(np.diff(paid[-1]))


@pytest.mark.parametrize("name", ["chain-ladder", "additive", "cape-cod", "bornhuetter-ferguson", "benktander"])
def test_one_rate_on_both_sides_changes_nothing_without_noise(name):
    claims, _ = built(1.07 ** (YEARS - 2001))
    # Benktander's credibility comes from the pattern, which deflating changes. So it needs the true prior.
    prior = {"loss_ratio": 0.7 * SHARES @ 1.07 ** np.arange(5)} if name == "benktander" else {}
    fit = method(name, past_inflation=0.07, future_inflation="7%", **prior).fit(claims)
    assert fit.schedule == approx(method(name, **prior).fit(claims).schedule)


def test_a_short_last_diagonal_is_at_todays_prices():
    claims, _ = built(LEVEL)
    data = replace(claims.paid, axes=replace(claims.paid.axes, cut_short=2005 * 12 + 9))
    real = runoff.chain_ladder(data, past_inflation=0.1, future_inflation=0.1).real.triangle
    assert np.diff(real.cells[3, :2], prepend=0) == approx(np.diff(data.cells[3, :2], prepend=0) * [1.1**0.75, 1])


def test_next_years_business_keeps_its_premium_and_its_loss_ratio():
    claims, _ = built(1.07 ** (YEARS - 2001))
    rows = long(claims.paid.cells)
    data = runoff.read(rows.assign(premium=claims.volume[rows.origin - 2001]), value="paid", premium="premium")
    for options in {}, {"next_premium": 500}:
        plain, fit = (runoff.chain_ladder(data, **options, **more) for more in ({}, dict.fromkeys(BOTH, 0.07)))
        assert fit.schedule == approx(plain.schedule)
        for name in "premium", "loss_ratio":
            assert fit.to_dict()["next_year"][name] == approx(plain.to_dict()["next_year"][name])


def test_missing_early_diagonals_are_deflated_by_the_pattern():
    claims, paid = built(1.07 ** (YEARS - 2001))
    data = replace(claims.paid, cells=np.where(YEARS < 2003, np.nan, claims.paid.cells))
    fit = runoff.chain_ladder(data, past_inflation=0.07, future_inflation=0.07)
    assert fit.amounts.ultimate == approx(paid[:, -1])
    assert "inflation-gap" in codes(fit)


def test_a_yearly_rate_on_quarters():
    age = np.add.outer(range(8), range(6))
    paid = (np.outer(np.arange(8) + 10, 0.5 ** np.arange(6)) * 1.08 ** (age / 4)).cumsum(axis=1)
    rows = long(np.where(age < 8, paid, np.nan), first=0)
    data = runoff.read(rows.assign(origin=[f"{2020 + n // 4}Q{n % 4 + 1}" for n in rows.origin]))
    for given in 0.08, dict.fromkeys(range(2020, 2024), 0.08), {year: 1.08 ** (year - 2020) for year in (2020, 2021)}:
        fit = runoff.chain_ladder(data, past_inflation=given, future_inflation=given)
        assert fit.amounts.ultimate == approx(paid[:, -1])
    assert fit.real.amounts.latest[0] == approx(10 * (0.5 ** np.arange(6)).sum() * 1.08 ** (7 / 4))


def test_a_monthly_index_counts_with_its_mean_over_the_year():
    swing = np.random.default_rng(0).normal(0, 0.02, (5, 12))
    swing -= swing.mean(axis=1, keepdims=True)
    monthly = {f"{2001 + y}-{m + 1:02}": INDEX[2001 + y] * np.exp(swing[y, m]) for y, m in np.ndindex(5, 12)}
    claims, paid = built(LEVEL)
    fit = runoff.chain_ladder(claims.paid, past_inflation=monthly, future_inflation=RATES)
    assert fit.amounts.ultimate == approx(paid[:, -1])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("basis", ["paid", "incurred"])
def test_every_method(name, basis):
    plain, none, fit = (method(name, basis=basis, **o).fit(CLAIMS) for o in ({}, dict.fromkeys(BOTH, 0), BOTH))
    assert np.array(none.amounts) == approx(np.array(plain.amounts))
    assert [none.risk().se, none.risk(0, 1).se] == approx([plain.risk().se, plain.risk(0, 1).se])
    assert fit.latest == plain.latest
    assert fit.unpaid == approx(fit.ultimate - CLAIMS.paid.latest_total)
    assert fit.risk().cash_flow == approx(fit.reserve)
    assert fit.unpaid > plain.unpaid
    more = method(name, basis=basis, **BOTH | {"future_inflation": 0.07}).fit(CLAIMS)
    only_on_paid = fit.pays and name != "recommended"
    assert one_point_more(fit) == approx(more.unpaid - fit.unpaid, rel=1e-9 if only_on_paid else 0.06)
    assert pickle.loads(pickle.dumps(fit)).to_dict() == fit.to_dict()
    assert method(name, basis=basis, **BOTH).fit_each(BOOK)["Liability"].unpaid == fit.unpaid


def test_a_method_of_ones_own_gets_it_too():
    class Flat(runoff.Method):
        name = "flat"

        def fit(self, claims):
            return runoff.Projection(self, claims, mean=10, variance=4)

    fit = Flat(future_inflation=0.1).fit(claims=built(LEVEL)[0])
    assert fit.schedule[-1] == approx(10 * 1.1 ** np.arange(1, 5))
    assert fit.risk_by_origin().se["2002"] == approx(2 * 1.1)


def test_one_point_more_without_the_options():
    fit = runoff.chain_ladder(ASHE)
    assert one_point_more(fit) == approx(runoff.chain_ladder(ASHE, future_inflation=0.01).reserve - fit.reserve)
    assert one_point_more(runoff.chain_ladder(CLAIMS.incurred)) is None
    lines = runoff.portfolio(BOOK)
    assert one_point_more(lines) == approx(sum(map(one_point_more, lines.lines)))


def test_errors_against_futures_whose_payments_are_inflated_one_by_one():
    fit, rng = runoff.chain_ladder(ASHE, past_inflation=0.04, future_inflation=0.08), np.random.default_rng(0)
    steps, size, total = fit.steps(), np.tile(fit.real.amounts.latest, (40_000, 1)), 0
    base = np.array([fit.real.triangle.cells[: 9 - j, j].sum() for j in range(9)])
    factors = rng.normal(steps.factor, steps.sigma / np.sqrt(base), (40_000, 9))
    for year in range(1, 10):
        at = np.arange(8, year - 2, -1)
        paid = size[:, year:] * (factors[:, at] - 1)
        paid += steps.sigma.to_numpy()[at] * np.sqrt(size[:, year:].clip(min=0)) * rng.standard_normal(paid.shape)
        size[:, year:] += paid
        total += paid.sum(axis=1) * 1.08**year
    assert total.mean() == approx(fit.reserve, rel=0.003)
    assert total.std() == approx(fit.risk().se, rel=0.05)


@pytest.mark.parametrize(
    "make",
    [
        lambda: method("chain-ladder", **BOTH).fit(CLAIMS),
        lambda: runoff.reserve(CLAIMS, **BOTH),
        lambda: runoff.portfolio(BOOK, repair=True, **BOTH),
        lambda: runoff.method(select=["2024..2025=additive"], **BOTH).fit(CLAIMS),
    ],
    ids=["line", "reserve", "portfolio", "selection"],
)
def test_simulation_has_the_inflated_errors_and_payments(make):
    fit = make()
    draws = runoff.simulate(fit, draws=20_000, seed=1, payments=True, horizons=["one-year", "ultimate"])
    assert [draws.loss(h).std() for h in ("one-year", "ultimate")] == approx(
        [fit.risk(0, 1).se, fit.risk().se], rel=0.04
    )
    assert draws.to_dict()["mean_payments"] == approx(fit.schedule.sum(axis=0), rel=0.02)


@pytest.mark.parametrize("name", ["chain-ladder", "chain-ladder:incurred", "eclrm", "additive"])
def test_a_portfolio_adds_up_its_inflated_lines(name):
    lines, alone = runoff.portfolio(BOOK, method=name, **BOTH), runoff.method(name, **BOTH).fit_each(BOOK)
    assert lines.reserve == approx(sum(fit.unpaid for fit in alone))
    assert [line.risk().se for line in lines.lines] == approx([fit.risk().se for fit in alone], rel=0.01)


def test_a_portfolio_with_next_year_and_one_on_incurred():
    lines = runoff.portfolio(CLAIMS.paid, current_year=True, next_premium=9000, **BOTH)
    alone = runoff.chain_ladder(CLAIMS.paid, next_premium=9000, **BOTH)
    assert lines.premium_risk().to_numpy() == approx(alone.premium_risk().to_numpy())
    lines, alone = (make(CLAIMS.incurred, paid=CLAIMS.paid, **BOTH) for make in (runoff.portfolio, runoff.chain_ladder))
    assert (lines.reserve, lines.unpaid) == approx((alone.reserve, alone.unpaid))


def test_a_selection_passes_it_to_its_methods_once():
    fit = runoff.method(select=["all=chain-ladder@0.5", "all=additive@0.5"], **BOTH).fit(CLAIMS)
    parts = [runoff.method(name, **BOTH).fit(CLAIMS).reserve for name in ("chain-ladder", "additive")]
    assert fit.reserve == approx(np.mean(parts))


def test_checks_back_tests_and_calibration():
    fit = runoff.chain_ladder(ASHE, **BOTH)
    assert runoff.check(fit).residuals().equals(runoff.check(fit.real).residuals())
    rows = runoff.backtest(ASHE, 2009, methods=fit.fitted_by).predictions().set_index("outcome")
    assert rows.predicted["one_year"] == approx(runoff.chain_ladder(ASHE.as_of(2009), **BOTH).ultimate)
    fit = method("chain-ladder", **BOTH).fit(CLAIMS)
    law, real = (runoff.quantiles(one, calibration="schedule-p").ultimate["0.995"] for one in (fit, fit.real))
    assert law / real == approx(fit.risk().se / fit.real.risk().se)


@pytest.mark.parametrize(
    ("data", "options", "code"),
    [
        (ASHE, {"future_inflation": 0.03}, "inflation-twice"),
        (ASHE, {"past_inflation": 0.03}, "no-future-inflation"),
        (ASHE, BOTH | {"tail": 1.05}, "inflation-on-factors"),
        (ASHE, BOTH | {"future_inflation": {2012: 0.03}}, "inflation-extended"),
        (CLAIMS.incurred, BOTH, "inflation-on-incurred"),
        (CLAIMS, BOTH | {"basis": "incurred"}, "inflation-on-case-reserves"),
    ],
)
def test_warnings(data, options, code):
    assert code in {note.code for note in runoff.chain_ladder(data, **options).notes if note.level == "warning"}


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (3, "such as 0.03"),
        ("0,03", "such as 0.03"),
        ({2001: 2.0, 2002: 2.2, 2003: 2.4}, "neither clear rates"),
        ({2001: 0.02, 2003: 0.02}, "2001 and 2003 have a gap"),
        ({2001: 0.02, "2001Q2": 0.02}, "overlap"),
        ({2001: "x"}, "2001 needs a number"),
        ({"soon": 0.02}, "soon"),
        (RATES, "lacks the period that ends at 2010"),
        ({2003: 100, 2010: 120}, "lacks the period that ends at 2001"),
        ("nowhere.csv", "Cannot read nowhere.csv"),
    ],
)
def test_bad_inflation_is_refused(given, words):
    with pytest.raises(runoff.Refusal, match=words):
        runoff.chain_ladder(ASHE, past_inflation=given)


def test_what_cannot_take_it_refuses():
    for call in (
        lambda: runoff.munich(CLAIMS.paid, CLAIMS.incurred, **BOTH),
        lambda: runoff.Line.chain_ladder(ASHE, **BOTH),
    ):
        with pytest.raises(runoff.OptionError, match="nflation"):
            call()


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("year,rate\n", lambda year: f"{year},0.03"),
        ("", lambda year: f"{year},3%"),
        ("Jahr;Inflation in %\n", lambda year: f"{year};3,0"),
        ("date,CPI\n", lambda year: f"{year}-12-31,{80 * 1.03 ** (year - 2000)}"),
        ("date,rate\n", lambda year: f"{year}-01-01,0.03"),
        ("year,index\n", lambda year: f"{year},{1.03 ** (year - 1990)}"),
    ],
)
def test_files_on_the_command_line(file, heading, row):
    path = file(heading + "\n".join(map(row, range(2001, 2013))), "prices.csv")
    found = segment("risk", EXAMPLES / "taylor_ashe.csv", "--past-inflation", path, "--future-inflation", path)
    assert found["total"]["reserve"] == approx(runoff.chain_ladder(ASHE, **dict.fromkeys(BOTH, 0.03)).reserve)


def test_the_other_questions_of_risk(tmp_path):
    flags = ["--past-inflation=0.03", "--future-inflation=0.06", "--continuous=2010", "--leverage=geometric", "--to=2"]
    assert run("risk", EXAMPLES / "taylor_ashe.csv", *flags, "--save-pattern", tmp_path / "p.json").exit_code == 0
    law = segment("risk", EXAMPLES / "taylor_ashe.csv", *flags[:3])["continuous"]
    fit = runoff.chain_ladder(ASHE, **BOTH)
    assert (law["mean"], law["sd"]) == approx((fit.amounts.ultimate[-1], fit.risk(origins=[2010]).process_se))


@pytest.mark.parametrize("future", ["0.06", '"6%"', "{ 2026 = 0.06 }"])
def test_in_a_study(file, future):
    file("\n".join(f"{year},0.03" for year in range(2010, 2026)), "prices.csv")
    source = f"[[sources]]\nfile = '{EXAMPLES / 'insurer.csv'}'\nwhere = {{ line = 'Liability' }}"
    keys = f"[defaults]\npast_inflation = 'prices.csv'\nfuture_inflation = {future}\n[simulation]\ndraws = 500"
    report = runoff.build_report(file(f"format = 2\n{source}\n{keys}", "study.toml"))
    assert report[0].forecast.reserve == approx(runoff.chain_ladder(CLAIMS, **BOTH).reserve)
    assert not [note for note in report[0].notes if "left out" in note.message and note.level == "warning"]
    report.save(file("", "report.html"))

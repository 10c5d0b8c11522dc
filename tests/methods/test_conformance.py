"""What every registered method must do."""

import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from runoff.core.options import declared
from runoff.study.file import judgement_of
from runoff.study.starter import as_toml
from tests.support import EXAMPLES

ROWS = pd.read_csv(EXAMPLES / "insurer.csv")
AMOUNTS = ["paid", "incurred", "premium"]
NEEDED = {"loss_ratio": 0.7}
AVERAGES = {"average": {"all": "simple", 2: "volume"}, "last": {1: 5}, "drop_high": 1}
CHOICES = {"exclude": ["2020:2"], "last": 6, "sigma": "log-linear", "factors": {8: 1.01}, "tail": 1.04}


def book_of(rows=ROWS):
    paid = runoff.read(rows, value="paid", by="line", premium="premium")
    return runoff.pair(paid, runoff.read(rows, value="incurred", by="line"))


BOOK = book_of()
CLAIMS = BOOK["Liability"]


@pytest.fixture(params=runoff.registered_methods().values(), ids=lambda kind: kind.name)
def kind(request):
    return request.param


@pytest.fixture(
    params=[{}, CHOICES, CHOICES | AVERAGES, {"basis": "incurred"}], ids=["plain", "chosen", "averaged", "incurred"]
)
def method(request, kind):
    return kind.among(NEEDED | request.param)


def se(forecast, start=0, end=None):
    return forecast.risk(start, end).se


def figures(forecast):
    return [forecast.ultimate, forecast.reserve, se(forecast), se(forecast, 0, 1), *forecast.cash_flows().sum()]


def test_cash_flows_add_up_to_each_origins_reserve(method):
    forecast = method.fit(CLAIMS)
    assert forecast.cash_flows().sum(axis=1).tolist() == approx(forecast.summary().reserve[:-1].tolist(), abs=1e-6)
    assert forecast.risk().cash_flow == approx(forecast.reserve)
    assert forecast.liability().reserve == approx(forecast.ultimate - CLAIMS.paid.latest_total)
    assert (forecast.method, forecast.fitted_by, forecast.key) == (method.name, method, CLAIMS.key)


def test_horizons_add_up(method):
    forecast = method.fit(CLAIMS)
    parts = [se(forecast, *span) for span in ((0, 1), (1, 2.5), (2.5, None))]
    assert se(forecast) > 0
    # The factors of coupled properties are each fitted alone, so their years add up nearly, not exactly.
    assert np.hypot.reduce(parts) == approx(se(forecast), rel=1e-9 if len(method.needs) < 2 else 1e-3)
    assert forecast.run_off().cash_flow.tolist() == approx(forecast.cash_flows().sum().tolist())


def test_figures_scale_with_the_money(method):
    larger = book_of(ROWS.assign(**{name: ROWS[name] * 1000 for name in AMOUNTS}))["Liability"]
    assert figures(method.fit(larger)) == approx([value and 1000 * value for value in figures(method.fit(CLAIMS))])


def test_method_and_forecast_survive_pickling(method):
    forecast = method.fit(CLAIMS)
    shown = repr(forecast)
    method_again, again = pickle.loads(pickle.dumps((method, forecast)))
    assert (method_again, hash(method_again), repr(again)) == (method, hash(method), shown)
    assert figures(again) == figures(forecast)


def test_a_method_is_frozen(method):
    with pytest.raises(FrozenInstanceError):
        method.basis = "paid"
    assert replace(method) == method


def test_a_round_trip_through_the_study_file(method, tmp_path):
    keys = {"method": method.name, **judgement_of(method.given(), "A test")}
    source = f'[[sources]]\nfile = {as_toml(str(EXAMPLES / "insurer.csv"))}\nby = ["line"]'
    lines = [f"{key} = {as_toml(value)}" for key, value in keys.items()]
    (tmp_path / "s.toml").write_text("\n".join(["format = 2", source, "[lines.Liability]", *lines]))
    report = runoff.build_report(tmp_path / "s.toml")
    stored = report["Liability"].forecast
    assert report["Liability"].method.given() == {"basis": "paid"} | method.given()
    assert (stored.ultimate, se(stored)) == approx((method.fit(CLAIMS).ultimate, se(method.fit(CLAIMS))))


def test_a_book_gives_what_its_segments_give(method):
    together = method.fit_each(BOOK)
    for claims, forecast in zip(BOOK, together, strict=True):
        assert figures(forecast) == approx(figures(method.fit(claims)))
    assert together.totals().ultimate.tolist() == approx([forecast.ultimate for forecast in together])


def test_a_refused_segment_keeps_its_place(kind):
    lone = ROWS[(ROWS.line != "Liability") | ((ROWS.origin == 2025) & (ROWS.dev == 1))]
    assert [one.status for one in kind.among(NEEDED).fit_each(book_of(lone))] == ["ok", "refused", "ok"]


def test_a_back_test_refits_the_method_with_its_choices(method):
    if method.basis_of(CLAIMS) != (method.basis or "paid"):
        method = replace(method, basis=None)
    rows = runoff.backtest(CLAIMS, 2024, methods=method).predictions().set_index("outcome")
    then = book_of(ROWS[ROWS.origin + ROWS.dev <= 2025])["Liability"]
    (fit,) = method.fit_each(runoff.ClaimsBook([then]))
    if fit.status == "refused":  # These incurred claims never slow down enough for Clark's curves.
        assert (fit.refusal.code, len(rows)) == ("no-maximum", 0)
    else:
        assert rows.predicted["one_year"] == approx(fit.ultimate)


def test_a_report_takes_it(kind, tmp_path):
    options = {key: value for key, value in NEEDED.items() if key in declared(kind)}
    source = {"file": str(EXAMPLES / "insurer.csv"), "where": {"line": "Motor"}}
    study = {"sources": [source], "defaults": {"method": kind.name, **options}, "simulation": {"draws": 0}}
    runoff.build_report(study).save(tmp_path / "r.xlsx")
    reserve = pd.read_excel(tmp_path / "r.xlsx", "Summary", engine="calamine").Unpaid[0]
    assert reserve == approx(kind(**options).fit(BOOK["Motor"]).reserve)


def test_a_portfolio_survives_pickling():
    lines = runoff.portfolio(BOOK, method={"Motor": "eclrm", "Property": "benktander"}, loss_ratio=0.6)
    assert pickle.loads(pickle.dumps(lines)).to_dict() == lines.to_dict()

"""A method made of public names goes everywhere, and its option is declared once."""

import inspect
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import runoff
from tests.support import BASE, EXAMPLES, long, run, segment, square, triangle

pytestmark = pytest.mark.usefixtures("own_registry")


@pytest.fixture
def fits():
    """Registers the method, and counts its fits."""
    fitted = []

    @runoff.register_method
    @dataclass(frozen=True, kw_only=True)
    class AverageIncrement(runoff.Method):
        name = "average-increment"

        loading: float = runoff.option(0.0, "A share added to every increment.", "R")

        def fit(self, claims):
            fitted.append(claims.key)
            increments = np.diff(claims.triangle(self.basis).cells, prepend=0)
            mean = np.nanmean(increments, axis=0) * (1 + self.loading)
            return runoff.Projection(self, claims, mean, variance=np.abs(mean), parameter_se=0.1 * mean)

    return fitted


# The mean increments of BASE from its second column on, and how many origins have each still to come.
MEANS, WAITING = np.array([(50 + 58 + 55 + 70) / 4, (25 + 24 + 30) / 3, (5 + 8) / 2, 2]), np.array([1, 2, 3, 4])


def test_its_figures_by_hand(fits):
    forecast = runoff.method("average-increment").fit(runoff.Claims(triangle(BASE)))
    parameter = 0.01 * MEANS**2
    assert forecast.reserve == approx(MEANS @ WAITING)
    assert forecast.risk().se ** 2 == approx(MEANS @ WAITING + parameter @ WAITING**2)
    assert forecast.risk(0, 1).se ** 2 == approx(MEANS.sum() + parameter @ (2 * WAITING - 1))
    assert forecast.cash_flows().loc["2005"].tolist() == approx(MEANS)


def test_capital(fits):
    forecast = runoff.method("average-increment").fit(runoff.Claims(triangle(BASE)))
    capital = runoff.assess_capital(forecast, rate=0.1, timing="end", distribution="normal")
    paid = [MEANS[year:].sum() for year in range(4)]
    assert capital.discounted_reserve == approx(sum(amount / 1.1 ** (year + 1) for year, amount in enumerate(paid)))
    assert capital.capital[0] == approx(stats.norm.ppf(0.995) * forecast.risk(0, 1).se)


def test_backtest(fits):
    rows = runoff.backtest(triangle(BASE), 2004, methods="average-increment", loading=0.5).predictions()
    payments = rows.set_index("outcome").loc["payments"]
    assert (payments.predicted, payments.actual) == approx((1.5 * (163 / 3 + 49 / 2 + 5), 70 + 30 + 8))


def test_its_option_is_a_keyword_a_flag_and_a_study_key(fits, file, tmp_path):
    path, reserve = file(long(square(BASE)).to_csv(index=False)), 1.2 * MEANS @ WAITING
    assert runoff.method("average-increment", loading=0.2).fit(runoff.Claims(triangle(BASE))).reserve == approx(reserve)
    assert segment("capital", path, "--method", "average-increment", "--loading", 0.2)["reserve"] == approx(reserve)
    assert "A share added" in run("backtest", "--help").stdout
    study = 'format = 1\n[[sources]]\nfile = "claims.csv"\n[defaults]\nmethod = "average-increment"\nloading = 0.2'
    report = runoff.build_report(file(study, "s.toml"))
    report.save(tmp_path / "r.html", tmp_path / "r.xlsx")
    assert pd.read_excel(tmp_path / "r.xlsx", "Summary", engine="calamine").Unpaid[0] == approx(reserve)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert {"Capital and margins", "Assumptions and back-test"} <= set(re.findall("<h3>(.*?)</h3>", page))
    assert "is left out" not in page.replace("Munich chain ladder is left out", "")


def test_each_front_end_spells_an_option_its_own_way(file):
    path = file(long(square(BASE)).to_csv(index=False))
    with pytest.raises(runoff.OptionError, match="`start=3` is after `end=1`") as error:
        runoff.chain_ladder(triangle(BASE)).risk(3, 1)
    assert error.value.options == ("start", "end")
    assert "--from 3 is after --to 1" in run("risk", path, "--from", 3, "--to", 1).stderr
    assert "--factor 9: steps start" in run("risk", path, "--factor", "9=1.1").stderr
    study = file('format = 1\n[[sources]]\nfile = "claims.csv"\n[defaults]\ntail_se = 0.1', "s.toml")
    assert "`tail_se` and `tail_steps` need `tail`" in run("report", study).stderr


def test_help_shows_the_options():
    assert {"tail_se", "exclude"} <= inspect.signature(runoff.backtest).parameters.keys()
    assert "year_end : MONTH" in runoff.read.__doc__


def test_a_study_fits_only_the_line_that_is_asked_for(fits):
    study = {"sources": [{"file": str(EXAMPLES / "insurer.csv")}], "defaults": {"method": "average-increment"}}
    report = runoff.build_report(study)
    assert fits == []
    assert report["Property"].capital.risk_margin > 0
    assert {key["line"] for key in fits} == {"Property"}
    assert report.headline["reserve"] == approx(sum(line.fit.reserve for line in report))


def test_without_a_model_its_losses_are_normal_with_its_errors(fits):
    forecast = runoff.method("average-increment").fit(runoff.Claims(triangle(BASE)))
    draws = runoff.simulate(forecast, draws=20_000)
    assert draws.loss("ultimate").std() == approx(forecast.risk().se, rel=0.02)
    assert "normal-losses" in {note.code for note in draws.notes}


@pytest.mark.parametrize(("name", "cause"), [("eclrm", "name of its own"), ("My Method", "lower-case")])
def test_a_bad_name_is_refused(name, cause):
    with pytest.raises(runoff.OptionError, match=cause):
        runoff.register_method(type("Mine", (runoff.Method,), {"name": name}))


def test_an_object_with_a_forecasts_answers_still_gets_capital():
    fit = runoff.chain_ladder(triangle(BASE))

    class Mine:
        key, status, notes, periods_per_year, ultimate, risk = {}, "ok", (), 1, fit.ultimate, fit.risk

    assert runoff.assess_capital(Mine()).capital == runoff.assess_capital(fit).capital

"""Clark's curves against a separate implementation, curves that are known, and a literal refit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import minimize

import runoff
from tests.methods.other_models import REFERENCE, assert_first_order, assert_simulated, fitted, outcomes, with_cells
from tests.support import BASE, EXAMPLES, codes, example, segment, square, triangle

VOLUME = 1e7 + 4e5 * np.arange(10)
CASES = [(name, case, own) for name, by_case in REFERENCE["clark"].items() for case, own in by_case.items()]
UNTIL_240 = REFERENCE["clark"]["taylor_ashe"]["loglogistic, until 240"]


def of_case(name, case):
    options = {"growth": case.partition(",")[0], "until": 240 if "until" in case else None}
    return fitted("clark-cape-cod" if "volume" in case else "clark", example(name), VOLUME, **options)


def grown(growth, omega, theta, months, origin_months=12):
    """The share of a whole origin's level by its age (Clark 2003, appendix B)."""
    happened = np.minimum(months, origin_months)
    power = ((months - happened / 2) / theta) ** omega
    return happened / origin_months * (1 - np.exp(-power) if growth == "weibull" else 1 - 1 / (1 + power))


@pytest.mark.parametrize(("name", "case", "expected"), CASES)
def test_reference_figures(name, case, expected):
    fit, figures = of_case(name, case), list(expected.values())
    risk = fit.risk()
    assert [fit.omega, fit.theta, fit.dispersion, fit.reserve, risk.process_se] == approx(figures[:5], rel=3e-7)
    assert [risk.parameter_se, risk.se] == approx(figures[5:], rel=1e-4)
    assert np.hypot.reduce(fit.run_off().se) == approx(risk.se, rel=1e-12)


@pytest.mark.parametrize(("name", "growth"), [("clark", "weibull"), ("clark-cape-cod", "loglogistic")])
def test_errors_are_the_slopes_of_a_literal_refit(name, growth):
    """Residuals that no parameter can take up give a dispersion, and leave the information as it is expected."""
    level = np.array([900.0, 1000, 1100, 1000, 1200])
    mean = np.outer(level, np.diff(grown(growth, 1.3, 20, 12.0 * np.arange(1, 7)), prepend=0))
    cells = np.where(np.add.outer(range(5), range(5)) < 5, mean[:, :5].cumsum(axis=1), np.nan)
    data, swap = triangle(cells.tolist()), np.zeros((5, 5))
    swap[:2, 0] = 5, -5
    fit = fitted(name, replace(data, cells=cells + swap), level, growth=growth, until=72)

    def refit(cells):
        return fitted(name, with_cells(data, cells), level, growth=growth, until=72).amounts.ultimate

    assert_first_order(refit, data, mean, fit.dispersion * mean, np.array([1, -1, 0.5, 2, 1]), [(0, 1), (1, 3)], fit)


def listing(growth, origin_months, stride, valuation, oldest=999, short=False):
    """Origins from January 2020 that follow a curve exactly, valued so many months later."""
    rows = []
    for start in range(0, valuation, origin_months):
        now = valuation - start
        ages = [*range(stride, now, stride), now] if short else range(now, 0, -stride)
        for age in (age for age in ages if age <= oldest):
            origin, end = (pd.Timestamp(2020, 1, 1) + pd.DateOffset(months=at) for at in (start, start + age))
            paid = (1000 + start) * grown(growth, 1.4, 25, age, origin_months)
            rows.append({"origin": origin, "valuation": end - pd.Timedelta(days=1), "paid": paid})
    return runoff.read(pd.DataFrame(rows), cumulative=True)


@pytest.mark.parametrize("name", ["clark", "clark-cape-cod"])
@pytest.mark.parametrize("growth", ["loglogistic", "weibull"])
@pytest.mark.parametrize(
    "shape",
    [
        {"origin_months": 3, "stride": 3, "valuation": 36},
        {"origin_months": 1, "stride": 1, "valuation": 20},
        {"origin_months": 12, "stride": 3, "valuation": 57},
        {"origin_months": 12, "stride": 12, "valuation": 54},
        {"origin_months": 12, "stride": 12, "valuation": 57, "short": True},
        {"origin_months": 12, "stride": 12, "valuation": 84, "oldest": 48},
        {"origin_months": 12, "stride": 12, "valuation": 81, "oldest": 48, "short": True},
    ],
    ids=["quarters", "months", "years by quarter", "mid-year", "short diagonal", "old origins", "old and short"],
)
def test_a_known_curve_is_found_at_any_grain_and_age(name, growth, shape):
    months, starts = shape["origin_months"], np.arange(0, shape["valuation"], shape["origin_months"])
    fit = fitted(name, listing(growth, **shape), 1000 + starts, growth=growth, until=200, exposure="full")
    now, soon = (grown(growth, 1.4, 25, shape["valuation"] - starts + k, months) for k in (0, shape["stride"]))
    end = grown(growth, 1.4, 25, 200, months)
    assert (fit.omega, fit.theta) == approx((1.4, 25))
    assert fit.amounts.ultimate == approx((1000 + starts) * end)
    assert fit.balance.unpaid == approx((1000 + starts) * (end - now))
    assert fit.schedule[:, 0] == approx((1000 + starts) * (soon - now))


def test_no_end_is_the_whole_curve():
    fit, ages = fitted("clark", example("taylor_ashe")), 12.0 * np.arange(10, 0, -1)
    reached = grown("loglogistic", UNTIL_240["omega"], UNTIL_240["theta"], ages)
    assert fit.amounts.ultimate == approx(fit.amounts.latest / reached, rel=1e-6)
    assert fit.schedule.sum() == approx(fit.reserve)
    assert [note.level for note in fit.notes if note.code == "growth-curve"] == ["warning"]


@pytest.mark.parametrize("name", ["clark", "clark-cape-cod"])
def test_an_excluded_outlier_leaves_the_curve_alone(name):
    data = listing("weibull", 12, 12, 72)
    cells, volume = data.cells.copy(), 1000 + np.arange(0, 72, 12)
    cells[1, 2:] = cells[1, 2:] * 1.5 if name == "clark" else cells[1, 2:] + 400
    plain, without = (
        fitted(name, replace(data, cells=cells), volume, growth="weibull", exclude=e) for e in ((), "2021-01-01:2022")
    )
    assert (without.omega, without.theta) == approx((1.4, 25))
    assert (plain.omega, plain.theta) != approx((1.4, 25), rel=0.01)


def test_a_hole_is_one_observation_over_two_periods():
    cells, ages = square(BASE), 12.0 * np.arange(1, 6)
    cells[1, 1] = np.nan

    def loss(logs):
        reached, total = grown("weibull", *np.exp(logs), ages), 0
        for row in cells:
            amounts, shares = row[~np.isnan(row)], reached[~np.isnan(row)]
            total -= np.diff(amounts, prepend=0) @ np.log(np.diff(shares, prepend=0) / shares[-1])
        return total

    best = np.exp(minimize(loss, [0, 2], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12}).x)
    fit = fitted("clark", replace(triangle(BASE), cells=cells), growth="weibull")
    assert (fit.omega, fit.theta) == approx(best, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "rows", "volume", "code"),
    [
        ("clark", [[100, 150], [110]], None, "too-small"),
        ("clark", [[100, 200, 300, 400], [100, 210, 320], [100, 220], [100]], None, "no-maximum"),
        ("clark", [[100, 100, 100, 100], [90, 90, 90], [80, 80], [70]], None, "no-maximum"),
        ("clark-cape-cod", [[10, -20, -30], [5, 5], [5]], [1, 1, 1], "no-positive-total"),
        ("clark-cape-cod", BASE, [200, 0, 200, 200, 200], "bad-volume"),
        ("clark-cape-cod", BASE, None, "no-volume"),
    ],
)
def test_refusals(name, rows, volume, code):
    with pytest.raises(runoff.Refusal) as caught:
        fitted(name, triangle(rows), volume)
    assert caught.value.code == code


def test_an_origin_without_claims_gets_a_reserve_only_from_its_volume():
    data = triangle([*BASE[:4], [0]])
    own, with_volume, without = (
        fitted("clark", data),
        *(fitted("clark-cape-cod", data, [200] * 4 + [v]) for v in (200, 0)),
    )
    assert [fit.amounts.reserve[-1] > 0 for fit in (own, with_volume, without)] == [False, True, False]
    assert ["zero-latest" in codes(fit) for fit in (own, with_volume, without)] == [True, False, True]


def test_an_end_before_the_data_is_a_warning():
    fit = fitted("clark", example("taylor_ashe"), until=20)
    assert ("early-end" in codes(fit), (fit.amounts.reserve > 0).sum()) == (True, 1)


@pytest.mark.parametrize(("name", "case"), [case[:2] for case in CASES])
def test_simulation_is_within_the_margins_of_first_order(name, case):
    horizons = ("one-year", (2, 5), "ultimate")
    assert_simulated(of_case(name, case), 0.09 if name == "raa" else 0.04, horizons, draws=10_000)


def test_the_curve_is_drawn_over_the_data_and_shown_with_the_reserve(tmp_path):
    points, curve = of_case("taylor_ashe", "loglogistic, until 240").exhibit.charts()["curve"]().series
    assert len(points.y) == 55
    assert curve.y[1:] == approx(grown("loglogistic", UNTIL_240["omega"], UNTIL_240["theta"], curve.x[1:]), rel=1e-5)
    assert points.y[points.x == 120] == approx(curve.y[curve.x == 120])
    given = EXAMPLES / "taylor_ashe.csv", "--method", "clark", "--until", 240
    assert segment("reserve", *given)["parameters"]["clark:paid"]["theta"] == approx(UNTIL_240["theta"])
    segment("report", *given, "--draws", 0, "--output", tmp_path / "r.html")
    assert all(text in (tmp_path / "r.html").read_text(encoding="utf-8") for text in ("Growth curve", "48.503"))


def test_a_back_test_scores_only_the_risk_that_the_data_can_show():
    rows = pd.read_csv(EXAMPLES / "insurer.csv").query("line == 'Motor' and dev <= 6")
    data = runoff.read(rows, value="paid")
    tested = [runoff.backtest(data, 2022, methods="clark", until=until).predictions() for until in (72, 600)]
    to_last_column, far = (found.set_index("outcome").loc["known_ultimates"] for found in tested)
    assert (far.se, far.loss) == approx((to_last_column.se, to_last_column.loss))


@pytest.mark.parametrize("name", ["chain-ladder", "glm", "additive"])
def test_the_curve_as_another_methods_tail(name):
    data, (omega, theta, *_) = example("taylor_ashe"), UNTIL_240.values()
    at_120, at_132, at_240 = grown("loglogistic", omega, theta, np.array([120, 132, 240.0]))
    fit = fitted(name, data, VOLUME, tail="loglogistic", tail_until=240, tail_steps=10)
    assert fit.ultimate / fitted(name, data, VOLUME).ultimate == approx(at_240 / at_120, rel=1e-6)
    assert fit.schedule[0, 0] == approx(data.latest[0] * (at_132 / at_120 - 1), rel=1e-6)


def test_the_tails_error_is_that_of_the_curve():
    """The oldest origin's reserve is its latest amount times the tail, and the two are estimated independently."""
    data = example("taylor_ashe")
    own = fitted("clark", data, growth="weibull")
    of_curve = (
        own.risk(origins=[2001]).parameter_se ** 2 - own.amounts.reserve[0] ** 2 * own.dispersion / data.latest[0]
    )
    ladder = runoff.chain_ladder(data, tail="weibull")
    assert ladder.risk(origins=[2001]).parameter_se == approx(of_curve**0.5)
    assert "endless-tail" in codes(ladder)


def test_the_tail_follows_the_exclusions_and_serves_both_munich_sides():
    claims = runoff.Claims(
        *(runoff.read(EXAMPLES / "insurer.csv", value=v, where={"line": "Motor"}) for v in ("paid", "incurred"))
    )
    own = runoff.method("clark", growth="weibull", exclude="2018:1").fit(claims)
    for name, tail in (("chain-ladder", "weibull"), ("munich", "weibull,1.01")):
        fit = runoff.method(name, tail=tail, exclude="2018:1").fit(claims)
        assert fit.amounts.ultimate[0] == approx(own.amounts.ultimate[0], rel=1e-9)


@pytest.mark.parametrize(
    ("options", "code"), [({"tail": "weibull"}, "no-tail-curve"), ({"tail": 1.05, "tail_until": 240}, "bad-option")]
)
def test_refusals_of_a_tail(options, code):
    with pytest.raises(runoff.Refusal) as caught:
        runoff.chain_ladder(triangle([[100, 100, 100, 100], [90, 90, 90], [80, 80], [70]]), **options)
    assert caught.value.code == code


@pytest.mark.parametrize(
    ("name", "growth", "least"),
    [
        ("clark", "loglogistic", 528),
        ("clark", "weibull", 516),
        ("clark-cape-cod", "loglogistic", 469),
        ("clark-cape-cod", "weibull", 456),
    ],
)
def test_schedule_p(name, growth, least):
    with_errors, _, causes = outcomes(runoff.method(name, growth=growth, until=240))
    assert with_errors >= least
    assert causes <= {"no-maximum", "too-small", "bad-volume", "no-positive-total"}

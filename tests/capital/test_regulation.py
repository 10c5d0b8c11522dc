"""The regime of a date, the standard formula's conditions, and the risk adjustment's sign."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import runoff
from tests.support import BASE, EXAMPLES, codes, document, long, run, segment, square, triangle

INSURER = pd.read_csv(EXAMPLES / "insurer.csv")
PREMIUM = ["capital", EXAMPLES / "mack_with_premium.csv", "--rate", 0, "--premium", "premium", "--next-premium", 22_000]
RULES = {"solvency2": (0.06, 1.0), "solvency2-2027": (0.0475, 0.96)}


def margin(capital, regime):
    cost, decay = RULES[regime]
    return cost * np.dot(capital, np.maximum(decay ** np.arange(len(capital)), 0.5))


def warned(notes):
    return {note["code"] for note in notes if note["level"] == "warning"}


def monthly(last):
    cells = pd.DataFrame(square(BASE), columns=range(1, 6))
    cells.insert(0, "origin", pd.period_range(end=last, periods=5, freq="M").astype(str))
    return runoff.read(cells, cumulative=True)


def cut_short(data, valuation):
    return replace(data, axes=replace(data.axes, cut_short=valuation))


@pytest.mark.parametrize(
    ("data", "regime", "is_dated"),
    [
        (lambda: triangle(BASE, 2001), "solvency2", True),
        (lambda: triangle(BASE, 2022), "solvency2", True),
        (lambda: monthly("2026-12"), "solvency2", True),
        (lambda: monthly("2027-01"), "solvency2-2027", True),
        (lambda: triangle(BASE, 2023), "solvency2-2027", True),
        (lambda: triangle(BASE, 1), "solvency2", False),
    ],
)
def test_the_regime_follows_the_valuation(data, regime, is_dated):
    fit = runoff.chain_ladder(data())
    found = runoff.assess_capital(fit, rate=0)
    assert (found.conventions["regime"], found.risk_margin) == (regime, approx(margin(found.capital, regime)))
    assert ("regime-assumed" in codes(found)) != is_dated
    for chosen in (*RULES, "sst"):
        given = runoff.assess_capital(fit, regime=chosen).to_dict()
        assert given["conventions"]["regime"] == chosen
        assert ("regime-against-date" in warned(given["notes"])) == (is_dated and chosen not in (regime, "sst"))


def test_each_segment_has_the_regime_of_its_own_valuation(file):
    rows = pd.concat([long(square(BASE), 2022, line="Old"), long(square(BASE), 2023, line="New")])
    command = ["capital", file(rows.to_csv(index=False)), "--by", "line", "--rate", 0]
    for line, regime in zip(document(*command)["segments"], RULES, strict=True):
        assert line["risk_margin"] == approx(margin(line["capital"], regime))
    shown = run(*command).stdout
    assert "Old: Solvency II, reserve" in shown
    assert "New: Solvency II from 30 January 2027" in shown


def test_a_diagonal_that_is_cut_short_counts_by_its_true_date():
    data = triangle(BASE, 2022)
    july = replace(data, axes=replace(data.axes, starts=tuple(start + 6 for start in data.axes.starts)))
    for valued, regime in ((cut_short(july, 2027 * 12), "solvency2"), (july, "solvency2-2027")):
        assert runoff.assess_capital(runoff.chain_ladder(valued)).conventions["regime"] == regime


@pytest.fixture
def in_2027(file):
    return file(INSURER.assign(origin=INSURER.origin + 2).to_csv(index=False))


@pytest.mark.parametrize("basis", ["estimated", "0.25"])
def test_the_total_follows_the_valuation(in_2027, basis):
    command = ["capital", in_2027, "--by", "line", "--value", "paid", "--rate", 0, "--aggregate", basis]
    total = document(*command)["total"]
    assert total["risk_margin"] == approx(margin(total["capital"], "solvency2-2027"))
    assert "regime-against-date" in warned(document(*command, "--regime", "solvency2")["notes"])


@pytest.mark.parametrize("regime", RULES)
@pytest.mark.parametrize(("flag", "factor"), [("", 0.8), ("--non-proportional", 0.8), ("--no-non-proportional", 1)])
def test_the_factor_for_non_proportional_cover(regime, flag, factor):
    found = segment(*PREMIUM, "--segment", 1, "--regime", regime, *flag.split())
    a, b = 0.1 * factor * 22_000, 0.09 * 28429.854364
    assert found["standard_formula"]["scr"] == approx(3 * np.sqrt(a * a + a * b + b * b))
    assert ("non-proportional-assumed" in warned(found["notes"])) == (regime == "solvency2-2027" and not flag)


def test_the_factor_is_not_mentioned_where_it_touches_nothing():
    for command in ([*PREMIUM, "--segment", 2], ["capital", EXAMPLES / "taylor_ashe.csv", "--segment", 1]):
        assert "non-proportional-assumed" not in warned(segment(*command, "--regime", "solvency2-2027")["notes"])


def study(path, **lines):
    source = {"file": str(path), "by": ["line"]}
    return runoff.build_report(
        {"sources": [source], "lines": lines, "capital": {"rate": 0}, "simulation": {"draws": 0}}
    )


def test_cover_by_line_in_a_study(in_2027):
    lines = {"Motor": {"segment": 1, "non_proportional": False}, "Liability": {"segment": 5, "non_proportional": True}}
    report = study(in_2027, **lines, Property={"segment": 4})
    assert report.headline["risk_margin"] == approx(margin(report.total.capital, "solvency2-2027"))
    assert ["non-proportional-assumed" in codes(line.capital) for line in report] == [False, False, True]
    assert "non-proportional-assumed" in {note.code for note in report.total.exhibit.own_notes()}
    rows = report.total.standard_formula.summary()
    a, b = rows.premium * [0.1, 0.064, 0.112], rows.reserve * [0.09, 0.1, 0.11]
    assert rows.scr.tolist() == approx((3 * np.sqrt(a * a + a * b + b * b)).tolist())

    mixed = study(in_2027, **lines, Property={"segment": 1}).total
    assert ("mixed-cover" in codes(mixed), "non-proportional-assumed" in codes(mixed.standard_formula)) == (True, False)
    row = mixed.standard_formula.summary().loc[1]
    a, b = 0.1 * row.premium, 0.09 * row.reserve
    assert row.scr == approx(3 * np.sqrt(a * a + a * b + b * b))


def test_text_is_no_switch():
    with pytest.raises(runoff.OptionError, match="true or false"):
        runoff.assess_capital(runoff.chain_ladder(triangle(BASE)), non_proportional="no")


def test_an_own_sigma_allows_no_geographic_diversification():
    found = runoff.standard_formula({1: 1000}, reserve_sigma={1: 0.07}, diversification={1: 0.25})
    assert (found.scr, "diversification-overruled" in codes(found)) == (approx(210), True)
    assert "diversification-overruled" not in codes(runoff.standard_formula({1: 1000}, reserve_sigma={1: 0.07}))
    assert "diversification-overruled" in codes(runoff.standard_formula({6: 1000}, diversification={6: 0.5}))
    other = runoff.standard_formula({1: 1000, 2: 1000}, reserve_sigma={1: 0.07}, diversification={2: 0.2})
    assert other.summary().scr.tolist() == approx([210, 3 * 0.08 * 800])


def test_no_own_sigma_from_a_diagonal_that_is_cut_short():
    data = triangle(BASE)
    assert runoff.specific_parameter(data, 1).credibility == 0.34
    with pytest.raises(runoff.Refusal, match="whole years"):
        runoff.specific_parameter(cut_short(data, data.diagonal.valuation - 3), 1)


def test_reserve_risk_alone_is_called_that():
    alone = ["capital", EXAMPLES / "insurer.csv", "--by", "line", "--value", "paid", "--segment", 1, "--aggregate", 0.5]
    both = [*alone, "--premium", "premium"]
    assert "premium and reserve" not in run(*alone, "--detail").stdout
    assert "premium and reserve risk" in run(*both).stdout
    for command in (alone, both):
        found = document(*command)
        for part in (found, *found["segments"]):
            assert ("no-premium-risk" in warned(part["notes"])) == (command is alone)
    assert "premium and reserve" not in repr(runoff.standard_formula({1: 1000}))
    assert [note.cells for note in runoff.standard_formula({1: 9, 5: 4}, {1: 5}).notes] == [("segment 5",)]
    assert not runoff.standard_formula({1: 9}, {1: 0}).notes


def test_a_skewed_law_makes_the_risk_adjustment_negative():
    fit = runoff.chain_ladder(triangle(BASE), tail=1.05, tail_se=1.0, tail_sigma=1.0)
    spread = np.sqrt(np.log1p((fit.risk().se / fit.reserve) ** 2))
    found = runoff.assess_capital(fit, rate=0)
    expected = fit.reserve * np.expm1(stats.norm.ppf(0.75) * spread - spread**2 / 2)
    assert found.risk_adjustment().adjustment["var"] == approx(expected)
    assert expected < 0
    (note,) = (note for note in found.notes if note.code == "negative-adjustment")
    assert (note.level, note.options) == ("warning", ("adjustment_level",))
    assert f"{stats.norm.cdf(spread / 2):.1%}" in note.message
    assert "negative-adjustment" not in codes(runoff.assess_capital(fit, adjustment_level=0.95))


@pytest.mark.parametrize(
    "options", [["--adjustment-level", 0.4], ["--adjustment-level", 0.4, "--draws", 500], ["--level", 0.4]]
)
def test_a_negative_adjustment_of_the_total(options):
    command = ["capital", EXAMPLES / "insurer.csv", "--by", "line", "--value", "paid", "--aggregate", "estimated"]
    found = document(*command, *options)
    techniques = found["as_one"]["ifrs17"]["incurred_claims"]
    assert min(techniques[name]["adjustment"] for name in ("var", "cost_of_capital")) < 0
    assert "negative-adjustment" in warned(found["notes"])
    assert "adjustment for incurred claims is negative" in " ".join(run(*command, *options).stdout.split())

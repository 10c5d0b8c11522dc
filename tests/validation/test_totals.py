"""Credibility, and the calibrated law of the total."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import runoff
from runoff.methods.portfolio.credibility import Credibility
from tests.report.support import INSURER, quick
from tests.support import DATA, codes, document, example, long, run

FIRST, SECOND = (DATA / "formats" / f"calibration-{version}.json" for version in (1, 2))
BY_LINE = INSURER, "--by", "line", "--value", "paid"
BOOK = example("insurer", value="paid", by="line")
FITS = runoff.chain_ladder(BOOK)


def total_of(book=BOOK, **options):
    return runoff.quantiles(book, **{"calibration": SECOND, "total": True, **options}).total


def by_credibility():
    """The sample's prior is 0.25, and its estimates have half the weight at 45 cells, which these lines have."""
    return (runoff.portfolio(BOOK).correlation(0, 1).to_numpy() + np.where(np.eye(3), 1, 0.25)) / 2


def test_capital_by_credibility_and_the_raw_estimate_beside_it():
    found = document("capital", *BY_LINE, "--aggregate", "credibility", "--calibration", SECOND)
    own = np.array([line["capital"][0] for line in found["segments"]])
    assert found["total"]["capital"][0] == approx(np.sqrt(own @ by_credibility() @ own))
    raw = document("capital", *BY_LINE, "--aggregate", "estimated")["total"]
    assert found["total"]["comparison"][1]["capital"] == approx(raw["capital"][0])
    assert found["total"]["correlations"][0]["estimated"] == approx(2 * by_credibility()[0, 1] - 0.25)


def test_format_2_takes_credibility_for_errors_and_capital_and_format_1_does_not():
    old, new, asked = (
        quick(INSURER, detail=[], format=version, capital={"calibration": str(SECOND), **more})
        for version, more in ((1, {}), (2, {}), (2, {"aggregate": "estimated"}))
    )
    errors = np.array([fit.risk(0, 1).se for fit in FITS])
    assert new.headline["one_year_se"] == approx(np.sqrt(errors @ by_credibility() @ errors))
    assert old.headline == asked.headline
    assert old.headline["capital"] < new.headline["capital"]
    assert np.hypot.reduce(new.portfolio.run_off().se) == approx(new.headline["ultimate_se"])


def test_shrunk_correlations_are_proper_and_never_negative():
    rng = np.random.default_rng(0)
    halves = rng.uniform(-0.7, 0.7, (50, 6, 6))
    counts = rng.integers(0, 500, (6, 6))
    found = Credibility(0.1, 20).correlations(halves + halves.swapaxes(1, 2), np.minimum(counts, counts.T))
    assert np.linalg.eigvalsh(found).min() > -1e-12
    assert np.diagonal(found, axis1=1, axis2=2) == approx(1)
    assert Credibility(0.1, 20).correlations(np.array([[1, -0.9], [-0.9, 1]]), np.full((2, 2), 45))[0, 1] == 0


def test_the_total_is_that_of_a_multivariate_t():
    """The sample's laws are t with 4 degrees of freedom, and their one-year correlation is 0.3."""
    spreads = np.array([np.hypot(fit.risk(0, 1).se, fit.reserve / 10) for fit in FITS])
    draws = stats.multivariate_t(shape=np.where(np.eye(3), 1, 0.3), df=4, seed=1).rvs(400_000) * spreads
    total, losses = total_of(levels=[0.05, 0.995]), draws.sum(axis=1)
    assert list(total.one_year.values()) == approx(np.quantile(losses, [0.05, 0.995]), rel=0.02)
    tail = total.capital(runoff.assess_capital(FITS, regime="sst")).capital
    assert tail.tolist()[:3] == approx(draws[losses > np.quantile(losses, 0.99)].mean(axis=0), rel=0.06)


def test_the_total_of_one_line_is_that_line():
    found = runoff.quantiles(example("taylor_ashe"), calibration="schedule-p", total=True)
    assert (found.total.ultimate, found.total.percentile) == (approx(found[0].ultimate), approx(found[0].percentile))
    assessed = runoff.assess_capital(runoff.chain_ladder(example("taylor_ashe")), rate=0.03)
    assert found.total.capital([assessed]).risk_margin["Total"] == approx(
        found[0].capital(assessed).risk_margin.iloc[0]
    )


def test_the_order_of_the_lines_does_not_matter_and_the_parts_add_up():
    rows = pd.read_csv(INSURER)
    one, other = (
        total_of(runoff.read(own, value="paid", by="line"), calibration="schedule-p") for own in (rows, rows[::-1])
    )
    assert one.one_year == approx(other.one_year, rel=1e-12)
    parts = one.capital()
    assert (parts.capital[:-1].sum(), parts.risk_adjustment[:-1].sum()) == approx(
        (one.one_year["0.995"], one.ultimate["0.75"])
    )
    assert parts.stand_alone_capital[:-1].max() < parts.capital["Total"] < parts.stand_alone_capital["Total"]


def test_tvar_below_the_median_is_the_mean_of_the_quantiles():
    steps = (np.arange(2000) + 0.5) / 2000
    law = total_of(calibration="schedule-p", levels=1 - 0.6 * steps[1:] ** 3)
    mean = np.average(list(law.ultimate.values()), weights=steps[1:] ** 2)
    assert law.to_dict()["ifrs17"]["tvar"]["adjustment"] == approx(mean, rel=0.01)


def test_with_a_selection_the_loss_is_against_the_booked_ultimates():
    given = "quantiles", *BY_LINE, "--total", "--calibration", "schedule-p", "--line", "Liability=other_liability"
    plain, booked = document(*given), document(*given, "--select", "2024..=cape-cod:incurred")
    gap = sum(line["chain_ladder_ultimate"] - line["booked_ultimate"] for line in booked["segments"])
    assert booked["total"]["ultimate"]["0.995"] == approx(plain["total"]["ultimate"]["0.995"] + gap)
    assert [line["calibration"]["line"] for line in booked["segments"]] == ["pooled", "other_liability", "pooled"]
    assert "but the lines are" in run(*given, "--line", "Moter=pooled").stderr


def test_capital_gives_the_same_total_and_takes_given_correlations():
    options = *BY_LINE, "--calibration", "schedule-p", "--rate", 0.02
    law, found = document("quantiles", *options, "--total"), document("capital", *options, "--aggregate", "credibility")
    assert found["total"]["calibrated"] == law["total"]
    summed = document("capital", *options, "--aggregate", 1)
    assert summed["total"]["calibrated"]["capital"] == approx(
        sum(s["calibrated"]["capital"] for s in summed["segments"])
    )


def test_a_line_without_a_textbook_error_still_has_a_margin():
    exact = np.outer([100, 110, 120, 130], [1, 2, 4, 4.0]) + np.where(np.add.outer(range(4), range(4)) < 4, 0, np.nan)
    found = total_of(runoff.read(long(exact, line="a"), by="line"), levels=[0.995])
    assert found.capital().risk_margin["Total"] > 0.06 * found.one_year["0.995"] > 0


def test_gross_and_net_have_no_total():
    found = document(
        "quantiles", DATA / "faults" / "gross_and_net_rows.csv", "--by", "basis", "--value", "paid", "--total"
    )
    assert (found["total"], [note["code"] for note in found["notes"]]) == (None, ["two-views"])


def test_format_1_borrows_the_correlations_and_is_saved_as_it_was(tmp_path):
    assert "calibration-borrowed" in codes(total_of(calibration=FIRST))
    assert "calibration-borrowed" not in codes(total_of())
    runoff.Calibration.load(FIRST).save(tmp_path / "c.json")
    assert json.loads((tmp_path / "c.json").read_text()).keys() == json.loads(FIRST.read_text()).keys()


def test_the_first_screen_has_both_figures(tmp_path):
    report = runoff.build_report({"format": 2, "sources": [{"file": str(INSURER)}], "detail": []})
    report.save(tmp_path / "page.html")
    front = (tmp_path / "page.html").read_text(encoding="utf-8").partition("<nav>")[0]
    calibrated = total_of(incurred=example("insurer", value="incurred", by="line"), calibration="schedule-p").one_year[
        "0.995"
    ]
    assert f"<td>{report.headline['capital']:,.0f}</td><td>{calibrated:,.0f}</td>" in front
    assert "Use the textbook figure" in front


def insurers(correlation, count=60, size=6, years=12):
    """Two lines an insurer, whose calendar years have shocks with this correlation."""
    rng = np.random.default_rng(1)
    shocks = np.exp(0.15 * rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], (count, years + size)))
    calendar = np.add.outer(range(years), range(size))
    cells = rng.gamma(900, 1, (count, 2, years, size)) * 0.7 ** np.arange(size) * shocks.swapaxes(1, 2)[..., calendar]
    cells = np.where(calendar < years, cells.cumsum(axis=-1), np.nan)
    frame = pd.concat(long(cells[at, line], line="ab"[line], company=at) for at in range(count) for line in (0, 1))
    return runoff.read(frame, by=["line", "company"])


@pytest.fixture(scope="module")
def panel():
    return insurers(0.6)


def test_calibrate_learns_how_lines_move_together(panel, tmp_path):
    runoff.calibrate(panel).save(tmp_path / "c.json")
    together = json.loads((tmp_path / "c.json").read_text())["together"]
    assert (together["prior"], together["one_year"]) == approx((0.6, 0.7), abs=0.15)


def test_a_back_test_scores_each_insurers_total(panel):
    test = runoff.backtest(panel, 2008, calibration=SECOND, total=True)
    lines, totals = (
        one.predictions().query("outcome == 'one_year' and method == 'calibrated'") for one in (test, test.total)
    )
    assert totals.set_index("company").loss.to_dict() == approx(lines.groupby("company").loss.sum().to_dict())
    then = runoff.Book(one for one in panel.as_of(2008) if one.key["company"] == "0")
    level = totals.percentile.iloc[0]
    assert list(total_of(then, levels=[level]).one_year.values()) == approx([totals.loss.iloc[0]])


def test_calibrate_does_not_depend_on_the_order_of_the_books(panel, tmp_path):
    for name, book in (("a", panel), ("b", runoff.Book(list(panel)[::-1]))):
        runoff.calibrate(book).save(tmp_path / f"{name}.json")
    assert (tmp_path / "a.json").read_text() == (tmp_path / "b.json").read_text()


@pytest.mark.parametrize(
    ("names", "code"), [({"Motor": "Motor"}, "totals-tested"), ({"Motor": "Gross", "Property": "Net"}, "two-views")]
)
def test_a_back_test_without_a_total_says_why(file, names, code):
    rows = pd.read_csv(INSURER)
    asked = "backtest", file(rows.assign(line=rows.line.map(names)).dropna().to_csv(index=False)), *BY_LINE[1:]
    found = document(*asked, "--total")
    assert (found["total"]["scores"], bool(found["scores"])) == ([], True)
    assert code in {note["code"] for note in found["notes"] if note["level"] == "warning"}
    assert run(*asked, "--total").exit_code == 0


@pytest.mark.parametrize("command", [("quantiles", "--total"), ("capital", "--aggregate", "credibility")])
def test_a_copied_line_is_a_warning_in_every_total(file, command):
    rows = pd.read_csv(INSURER)
    path = file(pd.concat([rows, rows.query("line == 'Motor'").assign(line="Fleet")]).to_csv(index=False))
    notes = document(command[0], path, *BY_LINE[1:], *command[1:])["notes"]
    assert [note["cells"] for note in notes if note["code"] == "counted-twice"] == [["Fleet"]]


@pytest.mark.parametrize("method", ["recommended", "cape-cod"])
def test_on_incurred_claims_every_command_takes_the_law_of_incurred(method, tmp_path):
    """The true ultimate does not depend on what is booked, so it lies where incurred chain ladder's law puts it."""
    data = INSURER, "--by", "line", "--value", "incurred", "--calibration", "schedule-p"

    def true_ultimate(total):
        return total["reserve"] + total["ultimate"]["0.995"]

    expected = true_ultimate(document("quantiles", *data, "--total")["total"])
    assert true_ultimate(document("quantiles", *data, "--total", "--method", method)["total"]) == approx(expected)
    report = document("report", *data, "--method", method, "--draws", 0, "--output", tmp_path / "tables.csv")
    assert true_ultimate(report["calibrated"]) == approx(expected)


def test_premium_risk_does_not_move_a_reports_calibrated_law(tmp_path):
    given = [INSURER, "--where", "line=Motor", "--method", "glm:incurred", "--tail", "1.05"]
    given += ["--calibration", "schedule-p", "--json"]
    (alone,) = json.loads(run("quantiles", *given).stdout)["segments"]
    (line,) = json.loads(run("report", *given, "--output", tmp_path / "r.csv").stdout)["segments"]
    assert line["total"]["calibrated_var"] == approx(alone["one_year"]["0.995"], rel=1e-9)

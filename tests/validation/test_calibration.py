import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from tests.support import (
    AWKWARD,
    DATA,
    EXAMPLES,
    codes,
    document,
    example,
    long,
    outside,
    run,
    segment,
    square,
    triangle,
)

LEVELS = "0.005,0.05,0.5,0.95,0.995"
TAYLOR, QUARG = EXAMPLES / "taylor_ashe.csv", EXAMPLES / "quarg_mack.csv"


def test_the_textbook_is_the_default_and_stays_beside_the_calibrated():
    plain, calibrated = (
        segment("quantiles", TAYLOR, "--levels", LEVELS, *more) for more in ([], ["--calibration", "schedule-p"])
    )
    assert round(plain["one_year"]["0.995"]) == 5_072_570
    assert calibrated["textbook"] == {"one_year": plain["one_year"], "ultimate": plain["ultimate"]}
    assert list(calibrated["ultimate"].values()) == sorted(calibrated["ultimate"].values())
    assert calibrated["one_year"]["0.995"] > plain["one_year"]["0.995"]


@pytest.mark.parametrize("rows", [None, [[0, 0, 5], [10, 20], [12]]])
def test_model_error_does_not_depend_on_the_unit_of_money(rows):
    paid, incurred = (
        (example("quarg_mack", value=side).cells for side in ("paid", "incurred"))
        if rows is None
        else (square(rows), 2 * square(rows))
    )

    def quantiles(unit):
        options = {"calibration": "schedule-p", "line": "commercial_auto"}
        both = (
            runoff.quantiles(triangle(paid * unit), incurred=triangle(incurred * unit), **options),
            runoff.quantiles(triangle(incurred * unit), paid=triangle(paid * unit), **options),
        )
        assert all(("thin-book" in codes(found)) == (rows is not None) for found in both)
        return np.array([[*found.one_year.values(), *found.ultimate.values()] for found in both]) / unit

    assert quantiles(1e6) == approx(quantiles(1e-3), rel=1e-9)


def test_every_positive_schedule_p_triangle_gets_quantiles(books_665, tmp_path):
    books_665.to_parquet(tmp_path / "books.parquet")
    positive = (books_665.groupby(["line", "company"], sort=False).incurred.min() > 0).tolist()
    options = ["--value", "incurred", "--paid", "paid", "--by", "line,company", "--calibration", "schedule-p"]
    found = document("quantiles", tmp_path / "books.parquet", *options)["segments"]
    for one, is_positive in zip(found, positive, strict=True):
        assert None not in [*one["one_year"].values(), *one["ultimate"].values()]
        assert one["calibration"]["line"] == one["key"]["line"]
        assert not is_positive or "thin-book" not in {note["code"] for note in one["notes"]}


def test_capital_stands_beside_the_textbook():
    options = ["--value", "paid", "--calibration", "schedule-p", "--line", "other_liability"]
    found, plain = (
        segment("capital", QUARG, "--rate", 0.02, *options),
        segment("capital", QUARG, "--rate", 0.02, "--value", "paid"),
    )
    assert (found["capital"], found["risk_margin"]) == (plain["capital"], plain["risk_margin"])
    calibrated = found["calibrated"]
    assert calibrated["capital"] == approx(segment("quantiles", QUARG, *options)["one_year"]["0.995"])
    assert calibrated["risk_margin"] / plain["risk_margin"] == approx(calibrated["capital"] / plain["capital"][0])
    levels = 1 - 0.01 * ((np.arange(4000) + 0.5) / 4000) ** 4
    tail = runoff.quantiles(
        example("quarg_mack", value="paid"), calibration="schedule-p", line="other_liability", levels=levels[4:]
    ).one_year
    shortfall = np.average(list(tail.values()), weights=(np.arange(4, 4000) + 0.5) ** 3)
    assert segment("capital", QUARG, "--regime", "sst", "--alone", *options)["calibrated"]["capital"] == approx(
        shortfall, rel=1e-3
    )


def shocked_panel(books=120, size=8, years=16):
    """Each book has calendar shocks that persist, which Mack's model does not see."""
    rng = np.random.default_rng(0)
    shocks = np.exp(0.06 * rng.standard_t(5, (books, years + size)).cumsum(axis=1))
    calendar = np.add.outer(range(years), range(size))
    cells = (rng.gamma(100, 1, (books, years, size)) * 0.6 ** np.arange(size) * shocks[:, calendar]).cumsum(axis=-1)
    cells[:, calendar >= years] = np.nan
    return pd.concat(long(own, line="ab"[at % 2], company=at) for at, own in enumerate(cells))


def test_a_calibration_of_ones_own_holds_on_later_years(tmp_path):
    frame, path = shocked_panel(), tmp_path / "own.json"
    frame.to_parquet(tmp_path / "panel.parquet")
    source = [tmp_path / "panel.parquet", "--by", "line,company"]
    assert run("calibrate", *source, "--as-of", 2011, "--unit", "CHF", "--output", path).exit_code == 0
    stored = json.loads(path.read_text())
    assert (stored["version"], stored["cut_off"], stored["unit"], stored["data"]["name"]) == (
        2,
        "2011-12-31",
        "CHF",
        "panel.parquet",
    )
    shares = 0.6 ** np.arange(8)
    assert runoff.Calibration.load(path).pattern("a").cash_flow == approx(shares / shares.sum(), abs=0.01)
    scores = document("backtest", *source, "--as-of", "2011:2015", "--window", 8, "--calibration", path)["scores"]
    textbook, calibrated = (row for row in scores if row["outcome"] == "one_year")
    assert textbook["inside_90"] < 0.86 < calibrated["inside_90"] < 0.94
    assert calibrated["score_ratio"] < 1


def test_too_little_history_to_calibrate(tmp_path):
    result = run("calibrate", TAYLOR, "--output", tmp_path / "c.json")
    assert (result.exit_code, "100 are needed" in result.stderr, list(tmp_path.iterdir())) == (1, True, [])


def test_the_built_in_benchmarks_are_those_of_the_data():
    from runoff.validation.calibrate import Panel

    book = runoff.read(outside("data/schedule_p_to_2007.parquet"), value="paid", by="line,company")
    built_in = runoff.Calibration.load("schedule-p")
    assert (built_in.cut_off, len(built_in.lines)) == ("2007-12-31", 7)
    for line, benchmark in Panel.of("paid", book, None, "line").benchmarks().items():
        assert built_in.pattern(line).risk_flow == approx(benchmark.risk_flow)


def test_a_benchmark_serves_risk(tmp_path):
    assert (
        run("pattern", "schedule-p", "--line", "commercial_auto", "--save-pattern", tmp_path / "p.json").exit_code == 0
    )
    assert segment("risk", AWKWARD / "june_year_end.csv", "--pattern", tmp_path / "p.json")["total"]["ultimate_se"] > 0
    assert (
        "Did you mean commercial_auto"
        in run("quantiles", TAYLOR, "--calibration", "schedule-p", "--line", "comercial_auto").stderr
    )


def test_format_1_opens_and_means_the_same():
    """The sample's law is a t with 4 degrees of freedom and a spread of sqrt(error^2 + (reserve / 10)^2)."""
    found = runoff.quantiles(example("taylor_ashe"), calibration=DATA / "formats" / "calibration-1.json", levels=0.995)
    assert found.one_year["0.995"] == approx(4.604094871 * np.hypot(1778967.6634, 1868085.5612))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [('"version": 1', '"version": 9', "version 9"), ('"freedom": 4', '"freedom": -1', "freedom")],
)
def test_a_damaged_calibration_is_named(file, old, new, message):
    with pytest.raises(runoff.Refusal, match=message):
        runoff.Calibration.load(file((DATA / "formats" / "calibration-1.json").read_text().replace(old, new), "c.json"))


def test_options_that_the_calibration_does_not_cover_are_noted():
    for data, code in ((triangle([[5, 7], [6]]), "choice-not-applied"), (example("taylor_ashe"), "shaped-fit")):
        assert code in codes(runoff.quantiles(data, calibration="schedule-p", tail=1.05))
        assert code not in codes(runoff.quantiles(data, calibration="schedule-p"))

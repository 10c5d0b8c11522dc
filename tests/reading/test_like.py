"""Like is paired with like."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from runoff.reading.lines import read_lines
from runoff.reading.measures import both_sides, with_partner
from runoff.reading.options import ReadOptions
from runoff.reading.source import Source
from runoff.reading.transactions import out_of_core
from tests.reading.sheets import block, workbook
from tests.support import BASE, DATA, EXAMPLES, codes, long, run, segment, square

COLUMNS = DATA / "faults" / "gross_and_net_columns.csv"
LATEST = 927


def table(*names):
    """The nth amount is n times the base triangle."""
    frame = long(square(BASE), name="base")
    return frame.assign(**{name: frame.base * n for n, name in enumerate(names, start=1)}).drop(columns="base")


def times(n):
    return block([[n * cell for cell in row] for row in BASE])


def warned(notes):
    return {note.code for note in notes if note.level == "warning"}


def test_net_paid_is_calibrated_beside_net_incurred(file):
    net = pd.read_csv(COLUMNS)[["origin", "dev", "net_paid", "net_incurred"]]
    found, alone = (
        segment("capital", path, "--value", "net_paid", "--calibration", "schedule-p")
        for path in (COLUMNS, file(net.to_csv(index=False)))
    )
    assert found["calibrated"]["capital"] == alone["calibrated"]["capital"] == approx(14122.89, abs=0.005)


@pytest.mark.parametrize(
    ("value", "partner", "others"),
    [
        ("net_paid", "net_incurred", ["paid", "incurred"]),
        ("paid", "incurred", ["net_paid", "net_incurred"]),
        ("net_incurred", "Paid net of reinsurance", ["paid", "incurred"]),
        ("Nettozahlungen", "Aufwand netto", ["Bruttozahlungen", "Bruttoaufwand"]),
        ("CumPaidLossUSD", "Reported ($)", ["paid_eur", "incurred_eur"]),
        ("motor_paid", "motor_incurred", ["home_paid", "incurred", "home_incurred"]),
        ("paid_to_date", "Reported claims", ["reported_count"]),
        ("layer 2 paid", "layer 2 incurred", ["layer 1 paid", "layer 1 incurred"]),
    ],
)
def test_the_like_partner_is_found(value, partner, others):
    book, found = with_partner(Source(table(value, *others, partner), ReadOptions()), value, None, None, look=True)
    ((other,),) = found.values()
    assert (other.name, other.latest_total) == (partner, LATEST * (len(others) + 2))
    assert ("paired" in codes(book[0]), warned(book[0].notes)) == (True, set())


@pytest.mark.parametrize(
    "names",
    [
        ["net_paid", "incurred"],
        ["paid", "ceded_incurred"],
        ["paid_usd", "incurred_eur"],
        ["motor_paid", "home_incurred"],
        ["motor_paid", "home_paid", "incurred"],
        ["paid", "reported_count"],
        ["net_paid", "outstanding"],
    ],
)
def test_an_unlike_partner_is_not_used(names):
    source = Source(table(*names), ReadOptions())
    book, found = with_partner(source, names[0], None, None, look=True)
    assert (found, warned(book[0].notes)) == ({}, {"no-like-partner"})
    with pytest.raises(runoff.OptionError) as caught:
        both_sides(source, names[0], None)
    assert caught.value.options == ("incurred",)


def test_a_word_that_only_one_name_has_is_a_warning():
    book, found = with_partner(Source(table("large_paid", "incurred"), ReadOptions()), "paid", None, None, look=True)
    assert (list(found), warned(book[0].notes)) == (["incurred"], {"loosely-paired"})


def test_measures_in_a_column_of_labels():
    frame = table("net paid", "incurred", "net incurred").melt(["origin", "dev"], var_name="measure")
    _, found = with_partner(Source(frame, ReadOptions()), "net paid", None, None, look=True)
    assert found["incurred"][0].latest_total == 3 * LATEST


@pytest.mark.parametrize("smallest", [0, 2**20])
def test_listings_of_any_size(file, monkeypatch, smallest):
    monkeypatch.setattr(out_of_core, "SMALLEST_TEXT_BYTES", smallest)
    rows = "2020-03-01,2020-05-01,1,2,4\n2020-03-01,2021-12-01,1,2,4\n2021-03-01,2021-12-02,1,2,4\n"
    path = file(f"loss_date,payment_date,net_paid,incurred,net_incurred\n{rows}")
    _, found = with_partner(Source(path, ReadOptions(transactions=True)), "net_paid", None, None, look=True)
    assert found["incurred"][0].latest_total == 12


@pytest.mark.parametrize("command", [["munich"], ["portfolio", "--method", "eclrm"], ["quantiles"], ["backtest"]])
def test_named_unlike_measures_are_a_warning(command):
    result = run(*command, COLUMNS, "--paid", "net_paid", "--incurred", "incurred", "--json")
    assert "unlike-measures" in result.stdout, result.stderr


def test_munich_finds_the_like_side():
    both = segment("munich", COLUMNS, "--paid", "net_paid", "--incurred", "net_incurred")["incurred"]
    assert segment("munich", COLUMNS, "--paid", "net_paid")["incurred"] == both
    assert segment("munich", COLUMNS, "--incurred", "net_incurred")["incurred"] == both


@pytest.mark.parametrize(("premium", "warnings"), [("premium", {"unlike-premium"}), ("net_premium", set())])
def test_a_named_premium(premium, warnings):
    assert warned(runoff.read(COLUMNS, value="net_paid", premium=premium).notes) == warnings


def test_the_line_finder_keeps_to_one_view():
    lines = read_lines(COLUMNS, ReadOptions(value="net_paid"))
    assert (lines.incurred[0].name, lines.found, warned(lines.notes)) == (
        "net_incurred",
        {"premium": "net_premium"},
        set(),
    )


def test_the_line_finder_says_which_view_it_took(tmp_path):
    lines = read_lines(COLUMNS, ReadOptions())
    assert (lines.incurred[0].name, lines.found["premium"]) == ("incurred", "premium")
    assert warned(lines.notes) == {"other-measures"}
    run("init", COLUMNS, "--output", tmp_path / "study.toml")
    assert "net_paid" in (tmp_path / "study.toml").read_text()


def test_the_line_finder_asks_between_gross_and_net(file):
    path = file(table("gross_paid", "gross_incurred", "net_paid", "net_incurred").to_csv(index=False))
    with pytest.raises(runoff.Refusal, match="gross_paid and net_paid"):
        read_lines(path, ReadOptions())


def test_an_unlike_premium_is_not_used(file):
    lines = read_lines(file(table("net_paid", "gross_premium").to_csv(index=False)), ReadOptions())
    assert (lines.paid[0].premium, warned(lines.notes)) == (None, {"no-like-partner"})


def test_a_clean_file_has_no_warning():
    lines = read_lines(EXAMPLES / "insurer.csv", ReadOptions())
    assert warned([*lines.notes, *lines.paid[0].notes, *lines.incurred[0].notes]) == set()


def test_sheets_are_paired_by_their_other_words(tmp_path):
    names = ["Gross paid", "Net paid", "Net incurred", "Gross incurred"]
    path = workbook(tmp_path / "b.xlsx", {name: times(n) for n, name in enumerate(names, start=1)})
    assert read_lines(path, ReadOptions(value="Net paid")).incurred[0].latest_total == 3 * LATEST
    lines = read_lines(path, ReadOptions())
    assert runoff.pair(lines.paid, lines.incurred).totals().incurred.tolist() == [4 * LATEST, 3 * LATEST]


def test_named_sheets_of_unlike_views(tmp_path):
    path = workbook(tmp_path / "gross and net.xlsx", {"Net": [["Paid"], *times(1)], "Gross": [["Incurred"], *times(2)]})
    book, _ = with_partner(Source(path, ReadOptions()), None, "paid", "incurred", look=False)
    assert warned(book[0].notes) == {"unlike-measures"}
    assert read_lines(path, ReadOptions()).incurred is None


def test_a_heading_holds_for_the_blocks_below_it(tmp_path):
    rows = [["Net, EUR"], ["Paid"], *times(1), [], [], ["Incurred"], *times(2)]
    lines = read_lines(workbook(tmp_path / "b.xlsx", rows), ReadOptions())
    claims = runoff.pair(lines.paid, lines.incurred)[0]
    assert (claims.incurred.latest_total, warned([*lines.notes, *claims.paid.notes])) == (2 * LATEST, set())


def test_the_premium_of_a_wide_table(tmp_path):
    premiums = [["Year", "Gross premium", "Net premium"], *([2019 + at, 900, 500] for at in range(5))]
    both = workbook(tmp_path / "a.xlsx", {"Net paid": times(1), "Volumes": premiums})
    np.testing.assert_array_equal(read_lines(both, ReadOptions()).paid[0].premium, 500)
    gross = workbook(tmp_path / "b.xlsx", {"Net paid": times(1), "Volumes": [row[:2] for row in premiums]})
    lines = read_lines(gross, ReadOptions())
    assert (lines.paid[0].premium, warned(lines.notes)) == (None, {"unread"})


def test_recoveries_are_cumulative():
    path = DATA / "faults" / "recoveries_negative.csv"
    found = runoff.read(path)
    np.testing.assert_array_equal(found.cells, pd.read_csv(path, index_col=0))
    assert warned(found.notes) == set()

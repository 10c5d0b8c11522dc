"""Listings with ages, lags or day numbers read like the same payments with dates."""

import numpy as np
import pandas as pd
import pytest

import runoff
from runoff.reading.transactions import out_of_core
from tests.support import DATA, codes, run


@pytest.fixture(params=["memory", "duckdb", "parquet"])
def read(request, monkeypatch, tmp_path):
    if request.param == "duckdb":
        monkeypatch.setattr(out_of_core, "SMALLEST_TEXT_BYTES", 0)

    def read(columns, **options):
        frame, path = pd.DataFrame(columns), tmp_path / "listing"
        (frame.to_parquet if request.param == "parquet" else frame.to_csv)(path, index=False)
        return runoff.read(path, **{"transactions": True, **options})

    return read


START = pd.Timestamp("2017-01-01")
_rng = np.random.default_rng(1)
_lost = START + pd.to_timedelta([0, *_rng.integers(0, 1826, 899)], "D")
ALL = pd.DataFrame({"lost": _lost, "paid": _lost + pd.to_timedelta(_rng.integers(0, 1500, 900) ** 2 // 1500, "D")})
ALL = ALL.assign(amount=_rng.integers(1, 900, 900)).query("paid <= '2021-12-31'")
LOST, PAID, AMOUNT = ALL.lost.dt, ALL.paid.dt, ALL.amount
LAG, DELAY = PAID.year - LOST.year, (ALL.paid - ALL.lost).dt.days
LOSS_DAY, PAY_DAY = (ALL.lost - START).dt.days, (ALL.paid - START).dt.days
QUARTERS = 4 * LAG + PAID.quarter - LOST.quarter
MONTHS = 12 * LAG + PAID.month - LOST.month


def expected(months=12, until="2021-12-31"):
    """Cumulative, with diagonals counted back from `until`."""
    origin = (12 * (LOST.year - 2017) + LOST.month - 1) // months
    ends = pd.date_range(end=until, periods=origin[ALL.lost <= until].max() + 1, freq=f"{months}ME")
    cells = np.full((len(ends), len(ends)), np.nan)
    for row in range(len(ends)):
        cells[row, : len(ends) - row] = [AMOUNT[(origin == row) & (ALL.paid <= end)].sum() for end in ends[row:]]
    return cells


BY_YEAR = {
    "ages": ({"Accident Year": LOST.year, "Age": 12 * LAG + 12}, {}),
    "ages with a unit": ({"AY": LOST.year, "Development": (12 * LAG + 12).astype(str) + "m"}, {}),
    "lags from 0": ({"origin": LOST.year, "lag": LAG}, {}),
    "lags from 1": ({"origin": LOST.year, "dev": LAG + 1}, {}),
    "a date and a lag": ({"loss date": ALL.lost, "development year": LAG}, {}),
    "numbered origins": ({"origin": LOST.year - 2016, "dev": LAG + 1}, {}),
}
BY_QUARTER = {
    "quarters and lags": ({"origin": LOST.to_period("Q").astype(str), "lag": QUARTERS}, {}),
    "months and lags": ({"accident month": LOST.strftime("%Y-%m"), "dev month": MONTHS}, {}),
    "a delay": ({"loss date": ALL.lost, "delay": DELAY}, {"dev_unit": "day"}),
    "a delay by its heading": ({"loss date": ALL.lost, "days to payment": DELAY}, {}),
    "days from 0": ({"accident day": LOSS_DAY, "payment day": PAY_DAY}, {"dev_unit": "day"}),
    "days from 1": ({"a": LOSS_DAY + 1, "b": PAY_DAY + 1}, {"dev_unit": "day", "origin": "a", "dev": "b"}),
    "a day and a delay": ({"accident_day": LOSS_DAY, "delay": DELAY}, {"dev_unit": "day"}),
}


@pytest.mark.parametrize("form", [*BY_YEAR, *BY_QUARTER])
def test_counts_in_place_of_dates(read, form):
    columns, options = (BY_YEAR | BY_QUARTER)[form]
    found = read({**columns, "amount": AMOUNT}, **options)
    np.testing.assert_array_equal(found.cells, expected())
    assert {note.level for note in found.notes} == {"info"}
    if form in BY_QUARTER:
        found = read({**columns, "amount": AMOUNT}, grain="quarter", **options)
        np.testing.assert_array_equal(found.cells, expected(3))


def test_ages_are_cut_within_the_year(read):
    columns = {"origin": LOST.year, "age in months": 12 * LAG + PAID.month, "amount": AMOUNT}
    found = read(columns, as_of="2021-09-30")
    np.testing.assert_array_equal(found.cells, expected(until="2021-09-30"))
    assert found.ages[0] == 9


def test_numbered_days_are_cut_by_period(read):
    found = read({"accident day": LOSS_DAY, "payment day": PAY_DAY, "amount": AMOUNT}, dev_unit="day", as_of=4)
    np.testing.assert_array_equal(found.cells, expected(until="2020-12-31"))
    assert found.origins == ("1", "2", "3", "4")


def test_a_count_of_unknown_length_is_not_guessed(read):
    with pytest.raises(runoff.Refusal, match='dev_unit="day"'):
        read({"loss date": ALL.lost, "lag": DELAY, "amount": AMOUNT})
    with pytest.raises(runoff.Refusal, match="too coarse"):
        read({"origin": LOST.year, "lag": LAG, "amount": AMOUNT}, grain="quarter")


def test_segments_with_unlike_origins_get_the_advice_by(read):
    older = ALL.paid.dt.year <= 2020
    columns = {"line": "new", "origin": LOST.year, "age": 12 * LAG + 12, "amount": AMOUNT}
    both = pd.concat([pd.DataFrame(columns), pd.DataFrame({**columns, "line": "old", "origin": LOST.year - 3})[older]])
    (note,) = (note for note in read(both).notes if note.code == "unlike-origins")
    assert (note.level, 'by="line"' in str(note)) == ("warning", True)
    book = read(both, by="line")
    np.testing.assert_array_equal(book["new"].cells, expected())
    np.testing.assert_array_equal(book["old"].cells, expected(until="2020-12-31"))
    assert "unlike-origins" not in codes(book["new"])


@pytest.mark.parametrize(
    "other", [(LOST.to_period("Q"), QUARTERS), (LOST.to_period("Q").dt.start_time, QUARTERS), (LOST.year - 2016, LAG)]
)
def test_lags_of_unlike_origins_are_read_apart(read, other):
    lines = {"years": (LOST.year, LAG), "other": other}
    both = pd.concat(
        pd.DataFrame({"line": line, "origin": origin.astype(str), "lag": lag, "amount": AMOUNT})
        for line, (origin, lag) in lines.items()
    )
    with pytest.raises(runoff.Refusal, match=r'cannot be added up. `by="line"`'):
        read(both)
    for found in (*read(both, by="line"), read(both, where={"line": "OTHER"})):
        np.testing.assert_array_equal(found.cells, expected())


def test_an_age_of_365_days_ends_the_first_year(read):
    found = read({"origin": LOST.year, "age": 365 * (LAG + 1), "amount": AMOUNT}, dev_unit="day")
    np.testing.assert_array_equal(found.cells, expected())


def test_day_numbers_are_recognised_by_their_headings(read):
    found = read({"accident_day": LOSS_DAY, "payment_day": PAY_DAY, "amount": AMOUNT}, transactions=False)
    np.testing.assert_array_equal(found.cells, expected())


def test_the_command_reads_ages():
    assert "adds up to 6,434" in run("show", DATA / "faults" / "listing_with_ages.csv", "--transactions").stdout

"""A last diagonal that was taken early. Each amount tells its origin and its true age."""

import numpy as np
import pandas as pd
import pytest

import runoff
from runoff.triangle.calendar import last_day, period_label
from tests.reading.sheets import block, text
from tests.support import BASE, assert_cells, codes, example, square

START = 2020 * 12


def cells(taken, step=12, origin_months=12):
    """Whole diagonals every `step` months, and one at `taken`; all in months from the start of 2020."""
    return pd.DataFrame(
        {
            "origin": period_label(START + start, origin_months),
            "valuation": last_day(START + end),
            "age": end - start,
            "paid": 1000 + 100 * start + end - start,
        }
        for start in range(0, taken, origin_months)
        for end in (*range(step, taken, step), taken)
        if end > start
    )


def expected(taken, step=12):
    return [
        [1000 + 100 * start + min(end, taken) - start for end in range(start + step, taken + step, step)]
        for start in range(0, taken, 12)
    ]


def wide(frame, across):
    return frame.pivot(index="origin", columns=across, values="paid")


FORMS = {
    "long by date": lambda frame: frame.drop(columns="age").set_index("origin"),
    "long by age": lambda frame: frame.drop(columns="valuation").set_index("origin"),
    "wide by date": lambda frame: wide(frame, "valuation"),
    "wide by age": lambda frame: wide(frame, "age"),
    "transposed by age": lambda frame: wide(frame, "age").T.rename_axis(None),
    "transposed by date": lambda frame: wide(frame, "valuation").T,
    "wide by month": lambda frame: wide(frame, "valuation").rename(columns=lambda day: f"{day:%Y-%m}"),
    "wide by next day": lambda frame: wide(frame, "valuation").rename(columns=lambda day: day + pd.Timedelta(days=1)),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("taken", "step"), [(45, 12), (44, 12), (42, 12), (37, 12), (33, 12), (45, 6), (44, 3)])
def test_it_stands_in_the_columns_that_it_is_on_its_way_to(file, form, taken, step):
    path = file(FORMS[form](cells(taken, step)).to_csv())
    found = runoff.read(path)
    assert_cells(found, expected(taken, step))
    assert (found.ages[:2], found.axes.cut_short) == ((step, 2 * step), START + taken)
    assert found.valuation == str(last_day(START + taken))
    assert [note.code for note in found.notes if note.level == "warning"] == ["short-diagonal"]
    for later in (found.valuation, 2030):
        assert runoff.read(path, as_of=later).axes == found.axes
    for earlier in (runoff.read(path, as_of=2021), found.as_of(2021)):
        assert_cells(earlier, expected(24, step))
        assert earlier.axes.cut_short is None


@pytest.mark.parametrize("last", ["30.09.2023", "2023Q3", "Sep-23"])
def test_years_followed_by_a_finer_label(file, last):
    found = runoff.read(file(wide(cells(45), "valuation").set_axis([2020, 2021, 2022, last], axis=1).to_csv()))
    assert_cells(found, expected(45))
    assert found.valuation == "2023-09-30"


def test_ages_that_count_from_zero_are_refused():
    frame = cells(45).drop(columns="valuation").query("age > 9").assign(age=lambda rows: rows.age - 12)
    with pytest.raises(runoff.Refusal, match="do not show where it belongs"):
        runoff.read(frame)


def test_a_quiet_segment_of_increments_is_short_too():
    busy = cells(45).drop(columns="age").assign(line="busy")
    quiet = busy[busy.valuation < last_day(START + 45)].drop(index=1).assign(line="quiet")
    book = runoff.read(pd.concat([busy, quiet]), by="line", incremental=True)
    assert [(one.valuation, one.axes.cut_short) for one in book] == [("2023-09-30", START + 45)] * 2
    assert book["quiet"].latest_total == quiet.paid.sum()


def test_the_user_says_that_it_was_taken_early(file):
    path = file(text(block()))
    for as_of in (None, "2023-09-30", 2023):
        found = runoff.read(path, last_diagonal="2023-09-30", as_of=as_of)
        assert_cells(found)
        assert (found.valuation, found.axes.cut_short) == ("2023-09-30", 2023 * 12 + 9)
    earlier = runoff.read(path, last_diagonal="2023-09-30", as_of=2022)
    assert_cells(earlier, [row[:-1] for row in BASE[:-1]])
    assert (earlier.axes.cut_short, {note.level for note in earlier.notes}) == (None, {"info"})
    assert not runoff.read(path, last_diagonal=2023).notes
    (note,) = runoff.read(path, last_diagonal="2024-09-30").notes
    assert (note.level, note.options) == ("warning", ("last_diagonal",))


@pytest.mark.parametrize(("first", "date"), [(2019, "2022-09-30"), (2019, "2023-09-15"), (1, "2023-09-30")])
def test_a_date_that_cannot_be_the_last_diagonal(file, first, date):
    with pytest.raises(runoff.Refusal) as refused:
        runoff.read(file(text(block(first=first))), last_diagonal=date)
    assert refused.value.options[0] == "last_diagonal"


def test_a_valuation_between_two_diagonals_warns_and_advises(file):
    found = runoff.read(file(text(block())), as_of="2023-09-30")
    (note,) = found.notes
    assert (found.valuation, note.code, note.level) == ("2022-12-31", "cut", "warning")
    assert '`last_diagonal="2023-09-30"`' in note.advice


def test_a_listing_by_payment_year():
    frame = pd.DataFrame({"accident_year": [2020, 2020, 2021], "payment_year": [2020, 2021, 2021], "paid": [5, 3, 6]})
    with pytest.raises(runoff.Refusal, match="`last_diagonal`"):
        runoff.read(frame, transactions=True, as_of="2021-09-30")
    found = runoff.read(frame, transactions=True, last_diagonal="2021-09-30")
    assert_cells(found, [[5, 8], [6]])
    assert (found.valuation, found.ages) == ("2021-09-30", (12, 24))


def test_regrouping_keeps_it_short():
    frame = cells(32, step=3, origin_months=3)
    found = runoff.read(frame.drop(columns="age"), grain="year")
    sums = frame.groupby([frame.origin.str[:4], frame.valuation.astype(str)]).paid.sum()
    dates = ["2020-09-30", "2021-09-30", "2022-08-31"]
    rows = [[sums[str(2020 + row), date] for date in dates[row:]] for row in range(3)]
    np.testing.assert_array_equal(found.cells, square(rows))
    assert (found.ages, found.valuation, found.axes.cut_short) == ((9, 21, 33), "2022-08-31", START + 32)
    assert "short-diagonal" in codes(found)


def test_chainladder_cannot_hold_it():
    pytest.importorskip("chainladder")
    with pytest.raises(runoff.Refusal, match=r"short last diagonal.*`as_of=2022`"):
        runoff.read(cells(45).drop(columns="age")).to_chainladder()


@pytest.mark.parametrize(
    ("name", "options", "warned"),
    [("insurer_2026q1", {}, True), ("insurer_2026q1", {"last_diagonal": "2026-12-31"}, False), ("insurer", {}, False)],
)
def test_the_amounts_show_a_quarter_that_the_lags_take_for_a_year(name, options, warned):
    book = example(name, value="paid", by="line", **options)
    assert ["looks-short" in codes(fit) for fit in runoff.chain_ladder(book)] == [warned] * 3


def test_a_shrinking_book_does_not_look_short():
    frame = example("taylor_ashe").to_frame()
    frame.iloc[-1, 0] /= 10
    assert "looks-short" not in codes(runoff.read(frame))

"""An option is advised only where it leads to a sound reading; and labels that used to need such advice."""

import numpy as np
import pandas as pd
import pytest

import runoff
from tests.reading.sheets import block, text
from tests.support import BASE, DATA, assert_cells, codes, long, outside, square

FAULTS = DATA / "faults"
CELLS = square(BASE)
INCREMENTS = np.diff(CELLS, prepend=0)
RELEASED = square([[100, 96, 90, 85, 82], [110, 105, 99, 93], [120, 114, 108], [130, 124], [140]])


def refusal(source, **options):
    with pytest.raises(runoff.Refusal) as caught:
        runoff.read(source, **options)
    return caught.value


def advised(triangle):
    return {key for note in triangle.notes for key in note.options}


@pytest.mark.parametrize(("cells", "sound"), [(CELLS, False), (RELEASED, False), (INCREMENTS, True)])
def test_a_missing_age_suggests_increments_only_if_the_amounts_do(cells, sound):
    found = refusal(long(cells, name="amount").query("dev != 3"))
    assert (found.code, "incremental" in found.options) == ("uneven-ages", sound)


def test_one_segment_does_not_make_the_book_incremental():
    lines = [long(CELLS * 9, line=name) for name in "abcdef"]
    book = runoff.read(pd.concat([long(INCREMENTS, line="odd"), *lines]), by="line")
    assert "amounts-fall" in codes(book["odd"])
    assert "incremental" not in advised(book["odd"])
    book = runoff.read(pd.concat([long(INCREMENTS, line="odd").query("dev != 3"), *lines]), by="line")
    assert "incremental" not in next(iter(book)).refusal.options


def test_increments_under_a_cumulative_name_get_the_advice():
    assert "incremental" in advised(runoff.read(long(INCREMENTS, name="cumulative paid")))
    assert refusal(long(INCREMENTS)).options == ("incremental", "cumulative")


def test_level_amounts_read_as_increments_are_doubted():
    level = square([[100, 104, 103, 102, 102], [110, 113, 112, 111], [120, 125, 123], [130, 134], [140]])
    assert "cumulative" in advised(runoff.read(long(level), incremental=True))
    gappy = runoff.read(long(CELLS).query("dev != 3"), incremental=True)
    assert "looks-cumulative" in codes(gappy)
    assert "cumulative" not in advised(gappy)


def test_by_names_all_the_columns_that_it_takes():
    parts = [long(CELLS, line=line, region=region) for line in "ab" for region in "ns"]
    rows = pd.concat(parts)
    assert 'by="line,region"' in refusal(rows.assign(id=range(len(rows)))).message
    assert 'by="line,region"' in next(iter(runoff.read(rows, by="line"))).refusal.message


def test_a_remark_on_a_repeated_row_makes_no_segment():
    rows = long(CELLS, remark="booked")
    found = refusal(pd.concat([rows, rows[3:4].assign(remark="again")]))
    assert found.code == "duplicate-cell"
    assert not {"by", "sum_over"} & set(found.options)
    new_line = long(square([[7]]), 2005, remark="new")
    assert "by" in refusal(pd.concat([rows, new_line])).options


@pytest.mark.parametrize("origins", [["2004Q4", "2005Q1", "2005Q2", "2005Q3", "2005Q4"], [1, 2, 3, 4, 5]])
def test_unlike_origins_are_segments(origins):
    other = long(CELLS, 0, line="b")
    rows = pd.concat([long(CELLS, line="a"), other.assign(origin=[origins[at] for at in other.origin])])
    assert 'by="line"' in refusal(rows.astype({"origin": str})).message


def test_a_mistyped_origin_is_no_segment():
    rows = pd.concat([long(CELLS, line="a"), long(CELLS, 2006, line="b")], ignore_index=True).astype({"origin": str})
    rows.loc[2, "origin"] = "2001Q1"
    assert "by" not in refusal(rows).options


def test_segments_that_share_no_origin_are_not_joined_silently():
    found = runoff.read(pd.concat([long(CELLS, line="a"), long(CELLS, 2006, line="b")]))
    assert "by" in advised(found)
    rows = long(CELLS)
    assert not runoff.read(rows.assign(era=np.where(rows.origin < 2003, "old", "new"))).notes


def test_only_a_valuation_that_reads_is_advised():
    rows = long(np.outer([1, 2, 3], [5.0, 7, 8]))
    assert "as_of=2003" in refusal(rows).message
    found = refusal(rows, last_diagonal="2003-12-31")
    assert "as_of=2003" in found.message
    assert "as_of=2005" not in found.message


def test_a_dormant_segment_has_no_valuation_of_its_own():
    path = FAULTS / "square_dormant_segment.csv"
    assert [one.refusal.code for one in runoff.read(path, by="company")] == ["no-valuation"] * 2
    assert refusal(path, where={"company": "South"}).code == "no-valuation"
    assert sum(one.latest_total for one in runoff.read(path, by="company", as_of=2023)) == 9935
    rows = pd.read_csv(path)
    rows["paid"] = rows.groupby(["company", "accident_year"]).paid.diff().fillna(rows.paid)
    assert [one.status for one in runoff.read(rows, by="company", incremental=True)] == ["refused"] * 2


def test_half_years_numbered_like_months():
    found = runoff.read(FAULTS / "half_years_as_01_02.csv")
    assert (found.latest_total, found.valuation) == (6434, "2024-06-30")
    assert {note.level for note in found.notes} == {"info"}


def test_reported_claims_among_counts_and_severities():
    found = runoff.read(outside("data/faults/real/fr_freq_sev.csv"))
    assert (found.latest_total, found.valuation) == (128_451_000, "2008-06-30")


@pytest.mark.parametrize("form", ["{0}-0{1}", "{0}/{1}", "{0}0{1}", "{0}.{1}", "0{1}/{0}"])
@pytest.mark.parametrize(("count", "valuation"), [(2, "2023-12-31"), (4, "2022-06-30")])
def test_numbers_that_start_again_each_year(file, form, count, valuation):
    names = [form.format(2021 + at // count, at % count + 1) for at in range(1, 6)]
    rows = long(CELLS, 0)
    dated = rows.assign(origin=[names[at] for at in rows.origin], dev=[names[at - 1] for at in rows.origin + rows.dev])
    for source in (dated, rows.assign(origin=dated.origin)):
        found = runoff.read(file(source.to_csv(index=False)))
        assert_cells(found)
        assert found.valuation == valuation


def test_first_months_stay_months():
    rows = long(square([[1, 2, 3], [1, 2], [1]]), 0)
    assert runoff.read(rows.assign(origin=[f"2021-0{at + 1}" for at in rows.origin])).valuation == "2021-03-31"


def test_years_later_count_from_the_end_of_the_origin(file):
    found = runoff.read(FAULTS / "years_later_valuation.xlsx")
    assert (found.latest_total, found.valuation) == (6434, "2023-12-31")
    later = [f"{count} years later" for count in range(1, 6)]
    assert runoff.read(file(text(block(header=["Year", *later])))).valuation == "2024-12-31"
    assert runoff.read(file(text(block(header=["Year", "End of year", *later[:4]])))).valuation == "2023-12-31"
    assert runoff.read(file(text(block(header=["Year", 1, 2, 3, 4, "5 and later"])))).valuation == "2023-12-31"

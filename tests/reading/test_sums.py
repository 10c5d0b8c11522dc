"""Segments added up."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from runoff.reading.lines import read_lines
from runoff.reading.options import ReadOptions
from runoff.reading.transactions import out_of_core
from tests.reading.sheets import block, workbook
from tests.support import BASE, DATA, assert_cells, long, segment, square, wide

A = square(BASE)
B = np.round(A**1.1)


def regions(**cells):
    return pd.concat([long(own, region=name) for name, own in cells.items()])


def warned(result):
    return {note.code for note in result.notes if note.level == "warning"}


def refusal_of(rows, **options):
    with pytest.raises(runoff.Refusal) as caught:
        runoff.read(rows, **{"sum_over": "region", **options})
    return caught.value


def test_two_regions():
    found = segment("risk", DATA / "faults" / "two_regions.csv", "--sum-over", "region")
    assert (found["key"], found["total"]["reserve"]) == ({}, approx(5809.28, abs=0.005))


def test_beside_by_and_with_premium():
    rows = pd.concat([regions(n=A * k, s=B).assign(line=line) for k, line in enumerate("xy", start=1)])
    rows["premium"] = np.where(rows.region == "n", 300, 500)
    book = runoff.read(rows, by="line", sum_over="Region", premium="premium")
    assert (book.keys(), book["y"].premium.tolist(), warned(book["y"])) == (
        [{"line": "x"}, {"line": "y"}],
        [800] * 5,
        set(),
    )
    assert_cells(book["y"], 2 * A + B)


def test_wide_rows_sheets_and_blocks(tmp_path):
    assert_cells(runoff.read(pd.concat([wide(A, region="n"), wide(B, region="s")]), sum_over="region"), A + B)
    south = block([row[~np.isnan(row)].tolist() for row in B])
    sheets = workbook(tmp_path / "s.xlsx", {"North": block(), "South": south})
    blocks = workbook(tmp_path / "b.xlsx", [["North"], *block(), [], ["South"], *south])
    assert_cells(runoff.read(sheets, sum_over="sheet"), A + B)
    assert_cells(runoff.read(blocks, sum_over="block"), A + B)


def test_the_line_finder_pairs_sums_of_sheets(tmp_path):
    names = {"North paid": 1, "South paid": 2, "North incurred": 4, "South incurred": 8}
    sheets = {name: block([[n * cell for cell in row] for row in BASE]) for name, n in names.items()}
    lines = read_lines(workbook(tmp_path / "s.xlsx", sheets), ReadOptions(sum_over="sheet"))
    assert_cells(lines.paid[0], 3 * A)
    assert_cells(lines.incurred[0], 12 * A)


@pytest.mark.parametrize("smallest", [0, 2**20])
def test_listings_equal_their_plain_sum(file, monkeypatch, smallest):
    monkeypatch.setattr(out_of_core, "SMALLEST_TEXT_BYTES", smallest)
    rows = ["n,2020-03-01,2020-05-01,1", "n,2020-03-01,2021-12-01,2", "s,2021-03-01,2022-12-02,4"]
    path = file("\n".join(["region,loss_date,payment_date,paid", *rows, ""]))
    assert_cells(runoff.read(path, transactions=True, sum_over="region"), [[1, 3, 3], [0, 4], [0]])


@pytest.mark.parametrize("as_of", [None, 2002])
def test_a_later_start_adds_nothing_before(as_of):
    rows = pd.concat([long(A, region="n").assign(premium=10), long(B[2:], 2003, region="s").assign(premium=5)])
    found = runoff.read(rows, sum_over="region", premium="premium", as_of=as_of)
    assert_cells(found, [[100, 150], [110]] if as_of else A + B * (np.arange(5) > 1)[:, None])
    assert (found.premium.tolist(), warned(found)) == ([10, 10] if as_of else [10, 10, 15, 15, 15], set())


def test_a_restated_premium_is_summed_as_it_stood():
    rows = regions(n=A, s=B).assign(premium=lambda f: np.where(f.region == "n", 100 * f.dev, 7))
    found = runoff.read(rows, sum_over="region", premium="premium")
    assert found.as_of(2003).premium.tolist() == [307, 207, 107]


@pytest.mark.parametrize("cell", [(1, 1), (1, 3), (0, 0)])
def test_an_unknown_cell_makes_the_sum_unknown(cell):
    holed = B.copy()
    holed[cell] = np.nan
    found = runoff.read(regions(n=A, s=holed), sum_over="region")
    assert_cells(found, A + holed)
    assert warned(found) == {"unknown-part"}


def test_a_segment_in_run_off():
    found = runoff.read(regions(n=A, s=B[:3]), sum_over="region")
    assert_cells(found, A + np.vstack([B[:3], np.zeros((2, 5))]))
    assert warned(found) == {"part-ends"}


@pytest.mark.parametrize(
    ("other", "code"),
    [
        ({"south": np.where(np.add.outer(range(5), range(5)) < 4, B, np.nan)}, "mixed-calendars"),
        ({"south": B[:, :4]}, "unknown-part"),
        ({"south": B * np.array([1, 1, np.nan, 1, 1])[:, None]}, "unknown-part"),
        ({"east": B, "south": A + B}, "overlapping-lines"),
        ({"north net": B}, "two-views"),
    ],
)
def test_what_has_no_sum_is_refused_by_name(other, code):
    refusal = refusal_of(regions(north=A, **other))
    assert (refusal.code, list(other)[-1] in refusal.message) == (code, True)


def test_a_refused_part_refuses_the_sum():
    rows = regions(north=A, south=B).astype(str).reset_index(drop=True)
    rows.loc[20, "paid"] = "oops"
    assert "south is refused" in refusal_of(rows).message


@pytest.mark.parametrize(
    ("cells", "warnings"),
    [
        ({"north": A, "Total": B}, {"counted-twice"}),
        ({"EUR": A, "USD": B}, {"two-views"}),
        ({"Net": A, "Ceded": B}, set()),
        ({"Gross": B, "Recoveries": -A}, set()),
    ],
)
def test_doubtful_and_proper_sums(cells, warnings):
    assert warned(runoff.read(regions(**cells), sum_over="region")) == warnings


def test_premiums_that_are_repeated_or_missing():
    rows = regions(n=A, s=B).assign(premium=50.0).reset_index(drop=True)
    assert warned(runoff.read(rows, sum_over="region", premium="premium")) == {"repeated-premium"}
    rows.loc[(rows.region == "s") & (rows.origin == 2002), "premium"] = np.nan
    np.testing.assert_array_equal(runoff.read(rows, sum_over="region", premium="premium").premium[:2], [100, np.nan])


@pytest.mark.parametrize("options", [{"sum_over": "zone"}, {"by": "region"}])
def test_a_wrong_column_names_the_option(options):
    assert refusal_of(regions(n=A, s=B), **options).options[0] == "sum_over"

"""Blocks that share a header or their row labels."""

from itertools import pairwise

import pytest

import runoff
from tests.reading.sheets import beside, block, workbook
from tests.support import BASE, assert_cells, codes

DOUBLE = [[2 * cell for cell in row] for row in BASE]


@pytest.fixture
def read(tmp_path):
    return lambda rows, **options: runoff.read(workbook(tmp_path / "book.xlsx", rows), **options)


def side_by_side(gap):
    return beside([[None, "Paid"], *block()], [["Incurred"], *(row[1:] for row in block(DOUBLE))], gap)


def stacked(gap):
    return [block()[0], ["Paid"], *block()[1:], *[[]] * gap, ["Incurred"], *block(DOUBLE)[1:]]


@pytest.mark.parametrize("layout", [side_by_side, stacked])
@pytest.mark.parametrize("gap", [0, 1])
def test_shared_labels(read, layout, gap):
    with pytest.raises(runoff.Refusal, match="2 triangles"):
        read(layout(gap))
    assert_cells(read(layout(gap), value="paid"))
    incurred = read(layout(gap), value="incurred")
    assert_cells(incurred, DOUBLE)
    assert incurred.axes == read(block()).axes


@pytest.mark.parametrize("heading", [["Premium"], ["Year", "Latest", "Ultimate"]])
def test_a_table_of_results_below_is_no_triangle(read, heading):
    assert_cells(read([*block(), [], heading, *block([[row[-1], 300] for row in BASE])[1:]]))


def test_link_ratios_without_a_title_are_set_aside(read):
    ratios = [[round(b / a, 3) for a, b in pairwise(row)] for row in BASE[:-1]]
    found = read([*block(), [], *block(ratios)])
    assert_cells(found)
    assert "set-aside" in codes(found)


def test_a_lower_block_with_older_origins_is_its_own(read):
    rows = [block()[0], ["Home"], *block(DOUBLE)[3:], [], ["Motor"], *block()[1:]]
    assert_cells(read(rows, value="Home"), DOUBLE[2:])
    assert_cells(read(rows, value="Motor"))


def test_measures_under_a_merged_origin(read):
    rows = [["origin", "type", *range(1, 6)]]
    for year, (paid, incurred) in enumerate(zip(BASE, DOUBLE, strict=True), start=2019):
        rows += [[year, "Paid", *paid], [None, "Incurred", *incurred]]
    assert_cells(read(rows, value="incurred"), DOUBLE)

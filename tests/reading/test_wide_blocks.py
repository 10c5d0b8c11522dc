"""Wide blocks: damaged labels, ranges, what lies in and beside them, and their totals."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import runoff
from tests.reading.sheets import beside, block, text
from tests.support import BASE, assert_cells, codes, square

FAULTS = Path(__file__).parents[1] / "data" / "faults"
AGES = ("origin", 12, 24, 36, 48, 60)
STEPS = [np.diff(row, prepend=0).tolist() for row in BASE]
LATEST = [row[-1] for row in BASE]


def read(rows, **options):
    return runoff.read(io.StringIO(text(rows)), **options)


def padded(rows):
    return [[*row, *[None] * (len(rows[0]) - len(row))] for row in rows]


def warnings(found):
    return {note.code: note.message for note in found.notes if note.level == "warning"}


def with_column(rows, at, cells):
    return [[*row[:at], cell, *row[at:]] for row, cell in zip(padded(rows), cells, strict=True)]


@pytest.mark.parametrize(
    ("name", "options", "total"),
    [
        ("s19_early_diagonals_missing.xlsx", {}, 101_983),
        ("s19_one_label_wrong.xlsx", {"range": "C5:L14", "incremental": True}, 101_983),
        ("s19_codes_only.csv", {}, 101_983),
        ("no_labels_under_title.xlsx", {"range": "J2:O7"}, 6_434),
        ("last_heading_blank.xlsx", {"value": "paid"}, 6_434),
        ("misspelt_age_label.xlsx", {"range": "B7:H12"}, 6_434),
        ("no_origins_leading_zeros.csv", {"range": "A2:L11"}, 37),
        ("no_labels_zero_future.csv", {"incremental": True}, 6_434),
    ],
)
def test_files_tie_to_their_totals(name, options, total):
    assert runoff.read(FAULTS / name, **options).latest.sum() == total


def test_unlabelled_blocks_stay_apart():
    with pytest.raises(runoff.Refusal) as refusal:
        runoff.read(FAULTS / "no_labels_under_title.xlsx")
    assert list(refusal.value.cells) == ["Data!B2:G7", "Data!J2:O7", "Data!B10:G15"]


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("area", ["B2:F6", "A1:F6"])
@pytest.mark.parametrize("spot", [(0, 1), (0, 3), (0, 5), (1, 0), (3, 0), (5, 0)])
def test_a_range_reads_a_block_with_a_damaged_label(spot, area, transposed):
    for damage in (None, "oops", 77, 24 if spot[0] == 0 else 2020):
        rows = padded(block(header=AGES))
        rows[spot[0]][spot[1]] = damage
        found = read(list(zip(*rows, strict=True)) if transposed else rows, range=area)
        assert_cells(found)
        assert found.axes == read(block(header=AGES)).axes
        assert "label-assumed" in warnings(found)


@pytest.mark.parametrize("area", ["B2:F6", "A1:F6"])
def test_a_range_numbers_labels_that_show_no_order(area):
    found = read(block(header=("origin", *[12] * 5)), range=area)
    assert_cells(found)
    assert "unlabelled" in warnings(found)


def test_the_range_that_a_refusal_offers_reads_the_block():
    with pytest.raises(runoff.Refusal, match=r"'Thre years later' in Runoff!A9") as refusal:
        runoff.read(FAULTS / "misspelt_age_label.xlsx")
    offered = re.search(r'range="(.*?)"', str(refusal.value))[1]
    assert runoff.read(FAULTS / "misspelt_age_label.xlsx", range=offered).latest.sum() == 6_434


@pytest.mark.parametrize(
    "rows",
    [
        with_column(with_column(block(), 3, [None] * 6), 3, [None] * 6),
        with_column(block(), 3, ["Remark", "audited", *[None] * 4]),
        with_column(block(), 3, ["Check", 7, 8, 9, 7, 8]),
        [*block()[:4], *[[]] * 6, *block()[4:]],
    ],
)
def test_a_block_goes_on_where_its_labels_do(rows):
    assert_cells(read(rows))


@pytest.mark.parametrize(
    ("rows", "place"),
    [
        (beside(block(), [[], *BASE]), "H2:L6"),
        ([*block(), [], ["Other"], *([None, *row] for row in BASE)], "B9:F13"),
        ([*block()[:4], *[[]] * 50, *block()[4:]], "B55:C56"),
    ],
)
def test_figures_left_beside_a_block_get_a_warning(rows, place):
    assert place in warnings(read(rows))["set-aside"]


@pytest.mark.parametrize("gap", [0, 2])
def test_factors_under_a_projected_square_are_no_origin(gap):
    full = [[*row, *[row[-1] + 9] * (5 - len(row))] for row in BASE]
    assert_cells(read([*block(full), *[[]] * gap, ["coeff", 1.5, 1.2, 1.03, 1.01]]))


def with_totals(missing, steps=STEPS, totals=LATEST):
    rows = with_column(block(steps), 6, ["Total", *totals])
    rows[1][1] = rows[1][2] = rows[2][1] = missing
    return rows


@pytest.mark.parametrize("missing", [None, "-", 0])
def test_a_total_restores_missing_early_diagonals(missing):
    found = read(with_totals(missing), incremental=True)
    assert_cells(found, [[np.nan, *BASE[0][1:]], *BASE[1:]])
    assert list(warnings(found)) == ["missing-increments"]


def test_a_total_restores_an_origin_without_later_payments():
    found = read(with_totals(None, [[0] * 5, *STEPS[1:]]), incremental=True)
    assert found.latest.tolist() == LATEST


def test_blank_increments_are_zero_where_the_totals_agree():
    totals = [LATEST[0] - 150, LATEST[1] - 110, *LATEST[2:]]
    found = read(with_totals(None, totals=totals), incremental=True)
    assert found.latest.tolist() == totals
    assert "missing-increments" not in codes(found)


def template(first=10, current=None, sums=LATEST, space=0):
    columns = [f"C{first + 10 * at:04}" for at in (*range(5), 16, 17)]
    ends = zip(current or [row[-1] for row in STEPS], sums, strict=True)
    body = [[2019 + at, f"R0{210 + 10 * at}", *row, *next(ends)] for at, row in enumerate(padded(STEPS))]
    return [["Rok", None, *range(5), "W roku", "Suma lat"], *[[]] * space, [None, None, *columns], *body]


@pytest.mark.parametrize("space", [0, 1])
def test_a_template_is_known_by_its_codes(space):
    found = read(template(space=space))
    assert_cells(found)
    assert (found.origins[0], warnings(found)) == ("2019", {})


@pytest.mark.parametrize("first", [10, 1200])
def test_each_total_of_a_template_is_checked_as_its_code_says(first):
    assert "cell I3" in warnings(read(template(first, sums=[2, *LATEST[1:]])))["total-mismatch"]
    assert "cell H3" in warnings(read(template(first, current=[182, 8, 30, 70, 140])))["total-mismatch"]


@pytest.mark.parametrize("mark", [",", ".", "'", " "])
def test_years_with_a_thousands_mark(mark):
    found = read([AGES, *([f"2{mark}0{19 + at}", *row] for at, row in enumerate(BASE))])
    assert_cells(found)
    assert found.axes == read(block(header=AGES)).axes


@pytest.mark.parametrize(("start", "end"), [(0, 12), (1, 12), (0, 11)])
def test_ages_as_spans(start, end):
    found = read(block(header=("origin", *(f"{start + at}-{end + at}" for at in range(0, 60, 12)))))
    assert found.axes == read(block(header=AGES)).axes


def test_origins_as_fractions_of_years():
    found = read([("origin", *range(5)), *([2022 + at / 4, *row] for at, row in enumerate(BASE))])
    assert (found.periods_per_year, str(found.valuation)) == (4, "2023-03-31")


def test_valuations_as_day_numbers():
    days = [(pd.Timestamp(year, 12, 31) - pd.Timestamp(1899, 12, 30)).days for year in range(2019, 2024)]
    found = read(block([[None] * at + row for at, row in enumerate(BASE)], ("origin", *days)))
    assert_cells(found)
    assert str(found.valuation) == "2023-12-31"


TWICE = [age for age in AGES[1:] for _ in range(2)]
IN_TURN = [[2019 + at, *(x for cell in row for x in (cell, 2 * cell))] for at, row in enumerate(BASE)]


@pytest.mark.parametrize(
    "header",
    [
        [["origin", *(x for age in AGES[1:] for x in (age, None))], [None, *["Paid", "Incurred"] * 5]],
        [[None, *["Paid", "Incurred"] * 5], ["origin", *TWICE]],
        [["origin", *(f"{age}m {name}" for age in AGES[1:] for name in ("Paid", "Incurred"))]],
        [["origin", *(f"{name}_{age}" for age in AGES[1:] for name in ("Bezahlt", "Aufwand"))]],
    ],
)
def test_measures_that_take_turns(header):
    assert_cells(read(header + IN_TURN, value="paid"))
    np.testing.assert_array_equal(read(header + IN_TURN, value="incurred").cells, 2 * square(BASE))


def test_repeated_headings_are_not_merged():
    with pytest.raises(runoff.Refusal, match=r"cell C1\) repeats"):
        read([["origin", *TWICE], *IN_TURN])


@pytest.mark.parametrize("make", [lambda row: io.StringIO(text([row])), lambda row: np.array([row], dtype=float)])
def test_a_very_long_row_is_refused_as_such(make):
    with pytest.raises(runoff.Refusal, match="has 200,000 columns"):
        runoff.read(make(range(200_000)))

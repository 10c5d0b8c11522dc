import csv
import zipfile

import numpy as np
import pytest
from pytest import approx

import runoff
from runoff.reading import limits
from tests.reading.sheets import beside, block, shifted, workbook
from tests.support import BASE, assert_cells, codes, outside, run, segment

DOUBLE = [[2 * cell for cell in row] for row in BASE]
KINDS = ["xlsx", "xlsm", "xlsb", "xls", "ods"]


def titled(title, rows):
    return [[title], ["Année de", "Délai de développement"], *block(rows, ("survenance", 1, 2, 3, 4, 5))]


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_workbook(tmp_path, kind):
    sheets = {"Read me": [["About"], ["as at", 2023]], "Data": [[], *shifted(titled("Paid", BASE), 2)]}
    found = runoff.read(workbook(tmp_path / f"book.{kind}", sheets))
    assert_cells(found)
    assert (found.name, found.source.rpartition(" ")[2]) == ("Paid", "Data!D5:H9")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("row", "column", "address"), [(2, 2, "C3"), (5, 1, "B6"), (1, 5, "F2")])
def test_an_error_cell_is_named(tmp_path, kind, row, column, address):
    rows = block()
    rows[row][column] = "#DIV/0!"
    with pytest.raises(runoff.Refusal, match=f"Sheet1!{address}.*#DIV/0!"):
        runoff.read(workbook(tmp_path / f"book.{kind}", rows))


def test_a_formula_without_a_value_is_named(tmp_path):
    import xlsxwriter

    rows = block()
    rows[2][2] = "=B3*1.5"
    with xlsxwriter.Workbook(tmp_path / "zero.xlsx") as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            sheet.write_row(at, 0, row)
    for path in (workbook(tmp_path / "none.xlsx", rows), tmp_path / "zero.xlsx"):
        with pytest.raises(runoff.Refusal, match=r"Sheet1!C3.*formula without a stored value"):
            runoff.read(path)


@pytest.mark.parametrize("gap", [0, 1, 3])
@pytest.mark.parametrize("stacked", [True, False])
def test_several_triangles_are_listed_and_can_be_chosen(tmp_path, stacked, gap):
    first, second = titled("Paiements cumulés", BASE), titled("Charges (paiements + provisions)", DOUBLE)
    path = workbook(tmp_path / "two.xlsx", [*first, *[[]] * gap, *second] if stacked else beside(first, second, gap))
    with pytest.raises(runoff.Refusal, match=r"2 triangles(?s:.*)Sheet1!B4:F8  Paiements cumulés\n.*Charges"):
        runoff.read(path)
    assert_cells(runoff.read(path, value="paid"))
    assert_cells(runoff.read(path, value="incurred"), DOUBLE)
    assert codes(runoff.read(path, value="paid")) == set()
    for area in ("B4:F8", "A3:F8", "Sheet1!$A$1:$F$8", "A4:F8"):
        assert runoff.read(path, range=area).origins[0] == "2019"
    assert [found.latest_total for found in runoff.read(path, by="block")] == [927, 1854]


def test_sheets_as_segments(tmp_path):
    broken = block()
    broken[1][1] = "n.n"
    path = workbook(tmp_path / "lines.xlsx", {"Motor": block(), "Fire": block(DOUBLE), "Bad": broken})
    assert runoff.read(path, by="sheet").totals().status.tolist() == ["ok", "ok", "refused"]
    assert_cells(runoff.read(path, sheet="fire"), DOUBLE)
    with pytest.raises(runoff.OptionError, match="Did you mean Motor"):
        runoff.read(path, sheet="Moter")


def test_a_range_without_any_labels(tmp_path):
    assert_cells(runoff.read(workbook(tmp_path / "bare.xlsx", [[9, 9], [], *shifted(BASE, 3)]), range="D3:H7"))


def test_link_ratios_and_a_premium_table_beside_the_triangle(tmp_path):
    ratios = [(np.array(row[1:]) / row[:-1]).tolist() for row in BASE[:4]]
    premium = [["Year", "Earned premium"], *([2019 + at, 300 + at] for at in range(5))]
    rows = [*block(), [], ["Link ratios"], *block(ratios, ("origin", 1, 2, 3, 4)), [], *premium]
    found = runoff.read(workbook(tmp_path / "work.xlsx", rows), premium="premium")
    assert_cells(found)
    assert found.premium.tolist() == [300, 301, 302, 303, 304]


def test_limits_and_damage(tmp_path, monkeypatch, file):
    import openpyxl

    path = workbook(tmp_path / "far.xlsx", block())
    with pytest.raises(runoff.Refusal, match="no readable workbook"):
        runoff.read(file(path.read_bytes()[:900], "cut.xlsx"))
    book = openpyxl.load_workbook(path)
    book.active["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(runoff.Refusal, match="XFD1048576"):
        runoff.read(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2**21))
    monkeypatch.setattr(limits, "UNPACKED_WORKBOOK_BYTES", 2**20)
    with pytest.raises(runoff.Refusal, match="unpacks to 2 MB"):
        runoff.read(path)


def test_show_names_the_block_the_guesses_and_the_total(tmp_path):
    shown = run("show", workbook(tmp_path / "b.xlsx", [*block(), ["Factor", 1.5, 1.2]])).stdout
    for part in ("Sheet1!B2:F6", "Set aside: Factor", "adds up to 927"):
        assert part in shown


FIELD_OPTIONS = {
    "swissre_2023_triangles.xlsx": ["--sheet", "SR GROUP", "--value", "paid", "--scale", "premium"],
    "dahms_paid_reported.xlsx": ["--value", "paid"],
    "fr_text_numbers.xlsx": ["--sheet", "Triangles", "--value", "paid"],
    "transactions.xlsx": ["--as-of", 2021],
    "xl_us_casualty_incr.csv": ["--incremental"],
    "raa_cr_endings.csv": [],
    "annual_by_quarter.csv": ["--value", "paid"],
    "schedule_p_meyers_long.csv": ["--value", "paid", "--as-of", 1997],
}


@pytest.mark.parametrize("name", FIELD_OPTIONS)
def test_other_peoples_files(name):
    with outside("data/field/expected.tsv").open() as table:
        expected = {row[0]: row[-1] for row in csv.reader(table, delimiter="\t")}
    found = segment("show", outside(f"data/field/{name}"), *FIELD_OPTIONS[name])
    assert found["latest_total"] == approx(float(expected[name]), abs=0.0005)

"""Workbooks as other programs than Excel pack them, and those that count days from 1904."""

import datetime as dt
import io
import zipfile

import pytest

import runoff
from tests.reading.sheets import block, workbook
from tests.support import BASE, assert_cells, codes

SHEET, BOOK = "xl/worksheets/sheet1.xml", "xl/workbook.xml"


def repacked(path, change):
    """`change` turns the name and bytes of each part into others, or into None."""
    packed = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(packed, "w") as new:
        for part in filter(None, (change(name, old.read(name)) for name in old.namelist())):
            new.writestr(*part)
    packed.seek(0)
    return packed


def moved(old, new):
    return lambda name, data: (name.replace(old, new), data.replace(old.encode(), new.encode()))


def edited(part, edit):
    return lambda name, data: (name, edit(data) if name == part else data)


def without(*parts):
    return lambda name, data: None if name.startswith(parts) else (name, data)


CHANGES = {
    "another folder": moved("xl/", "a/b/"),
    "no folder": moved("xl/", ""),
    "another name": moved("workbook.xml", "book2.xml"),
    "backslashes": lambda name, data: (name.replace("/", "\\"), data),
    "no optional parts": without("docProps", "xl/styles", "xl/theme", "[Content"),
    "a line before the declaration": edited(BOOK, lambda xml: b'\n<?xml version="1.0"?>' + xml),
    "padding": edited(SHEET, lambda xml: xml + b"\0\0"),
    "an undeclared prefix": edited(SHEET, lambda xml: xml.replace(b"<row ", b'<row x14ac:dyDescent="1" ')),
    "a control character": edited(SHEET, lambda xml: xml.replace(b"<sheetData>", b"<sheetData>\x0b")),
}


@pytest.mark.parametrize("change", CHANGES)
def test_an_unusual_package_is_read_and_its_errors_are_found(tmp_path, change):
    rows = block()
    found = runoff.read(repacked(workbook(tmp_path / "good.xlsx", rows), CHANGES[change]))
    assert_cells(found)
    assert not codes(found)
    rows[2][2] = "#DIV/0!"
    with pytest.raises(runoff.Refusal, match=r"Sheet1!C3.*#DIV/0!"):
        runoff.read(repacked(workbook(tmp_path / "bad.xlsx", rows), CHANGES[change]))


def test_a_sheet_that_cannot_be_searched_for_errors_is_read_with_a_warning(tmp_path):
    unclosed = edited(SHEET, lambda xml: xml.replace(b"</worksheet>", b""))
    found = runoff.read(repacked(workbook(tmp_path / "book.xlsx", block()), unclosed))
    assert_cells(found)
    assert codes(found) == {"sheet-unchecked"}
    far = workbook(tmp_path / "far.xlsx", [[None] * 16_000 + [1], *[[]] * 2000, [1]])
    with pytest.raises(runoff.Refusal, match="past the limit"):
        runoff.read(repacked(far, unclosed))


def test_a_missing_sheet_is_named(tmp_path):
    path = workbook(tmp_path / "book.xlsx", {"Gone": [[1]], "Paid": block()})
    found = runoff.read(repacked(path, without(SHEET)))
    assert_cells(found)
    assert codes(found) == {"sheet-skipped"}
    with pytest.raises(runoff.Refusal, match=r"Sheet Gone .* missing"):
        runoff.read(repacked(path, without(SHEET)), sheet="Gone")


def serial(year, month, day):
    return (dt.date(year, month, day) - dt.date(1904, 1, 1)).days


def from_1904(path, rows):
    if path.suffix == ".xls":
        import xlwt

        book = xlwt.Workbook()
        book.dates_1904, sheet = True, book.add_sheet("Sheet1")
        for at, row in enumerate(rows):
            for column, cell in enumerate(row):
                sheet.write(at, column, cell)
        book.save(str(path))
        return path
    part, old, new = {
        ".xlsx": (BOOK, b"<workbookPr", b'<workbookPr date1904="1"'),
        ".xlsb": ("xl/workbook.bin", b"\x83\x01\x00", b"\x83\x01\x00\x99\x01\x0c\x01" + bytes(11)),
        ".ods": ("content.xml", b"<table:table ", b'<table:null-date table:date-value="1904-01-01"/><table:table '),
    }[path.suffix]
    return repacked(workbook(path, rows), edited(part, lambda data: data.replace(old, new, 1)))


@pytest.mark.parametrize("kind", ["xlsx", "xls", "xlsb", "ods"])
@pytest.mark.parametrize("layout", ["wide", "long", "listing"])
def test_unformatted_dates_count_from_1904(tmp_path, kind, layout):
    amounts = [[200 * cell for cell in row] for row in BASE]  # They look like dates too.
    cells = [(2019 + at, 2019 + at + lag, cell) for at, row in enumerate(amounts) for lag, cell in enumerate(row)]
    rows = {
        "wide": [["origin", 1, 2, 3, 4, 5], *([serial(2019 + at, 1, 1), *row] for at, row in enumerate(amounts))],
        "long": [["origin", "valuation", "paid"], *([serial(a, 1, 1), serial(b, 12, 31), x] for a, b, x in cells)],
        "listing": [
            ["loss date", "payment date", "amount"],
            *(
                [serial(a, 1, 1) + 0.5, serial(b, 12, 9), x - (b > a) * amounts[a - 2019][b - a - 1]]
                for a, b, x in cells
            ),
        ],
    }[layout]
    found = runoff.read(from_1904(tmp_path / f"mac.{kind}", rows), transactions=layout == "listing")
    assert_cells(found, amounts)
    assert (found.axes.starts[0], found.valuation) == (12 * 2019, "2023-12-31")

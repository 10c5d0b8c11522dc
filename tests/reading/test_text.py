import numpy as np
import pytest

import runoff
from runoff.reading.cells.numbers import readings
from runoff.reading.sources.text import decode
from tests.reading.sheets import block, text
from tests.support import BASE, assert_cells, codes, run

TITLED = [["Schäden für Zürich, in €"], [], *block()]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(file, encoding, line_end):
    found = runoff.read(file(text(TITLED, ";").replace("\r\n", line_end).encode(encoding)))
    assert_cells(found)
    assert found.name == TITLED[0][0]


def test_a_cyrillic_code_page(file):
    title = "Выплаченные убытки по годам развития"
    assert runoff.read(file(text([[title], *block()]).encode("cp1251"))).name == title


@pytest.mark.parametrize(
    "content",
    [
        "sep=:\n" + text(block(), ":"),
        text(block(), "\t"),
        text(block(), " "),
        text(block(header=(1, 2, 3, 4, 5))),
        text(block()[1:]),
        text([[1, 2, 3, 4, 5], *BASE]),
        "\n".join("".join(f"{cell!s:>15}" for cell in row) for row in block(header=("Accident year", 1, 2, 3, 4, 5))),
        "\n".join(" ".join(f"{cell!s:>3}" for cell in row) for row in block(header=("    ", 1, 2, 3, 4, 5))),
        "\n".join("  ".join(map(str, ["AY", *row][row[0] == "origin" :])).replace("AY  ", "AY ") for row in block()),
    ],
)
def test_delimiters(file, content):
    assert_cells(runoff.read(file(content)))


def test_aligned_text_keeps_its_gaps_and_its_thousands(file):
    content = "Year      1      2      3\n2020         1 500  1 750\n2021  1 100  1 680\n2022  1 200\n"
    assert_cells(runoff.read(file(content)), [[np.nan, 1500, 1750], [1100, 1680], [1200]])


def test_pasted_cells():
    assert "adds up to 927" in run("show", "-", stdin=text(BASE, "\t")).stdout


@pytest.mark.parametrize(
    ("written", "point", "comma"),
    [
        ("1,234.50", 1234.5, None),
        ("1.234,5 €", None, 1234.5),
        ("CHF 1'234.–", 1234, 1234),  # noqa: RUF001
        ("1\u202f234\u202f567", 1234567, 1234567),
        ("($1,234)", -1234, -1.234),
        ("-$5", -5, -5),
        ("12-", -12, -12),
        ("12,34,567", 1234567, None),
        ("45,5 %", None, 0.455),
        ("1.5E+03", 1500, None),
        ("0.123", 0.123, None),
        ("1,23,4", None, None),
        ("12 34", None, None),
        ("(5", None, None),
        ("1.2k", None, None),
        ("inf", None, None),
    ],
)
def test_numbers(written, point, comma):
    np.testing.assert_allclose(readings(written), np.array([point, comma], dtype=float))


def test_a_number_that_could_be_either_asks(file):
    path = file("origin;1;2\n2020;1.234;2.345\n2021;1.456\n")
    with pytest.raises(runoff.Refusal, match=r"'1.234' in row 2 \(cell B2\).*`decimal="):
        runoff.read(path)
    assert runoff.read(path, decimal="comma").latest_total == 3801
    assert runoff.read(path, decimal="point").latest_total == pytest.approx(3.801)


def test_another_column_settles_the_convention(file):
    content = "origin;dev;paid;incurred\n2020;1;1.234;2.000,5\n2020;2;2.345;3.000\n2021;1;1.456;2.000\n"
    assert runoff.read(file(content), value="paid").latest_total == 3801


def test_a_guess_is_noted(file):
    found = runoff.read(file('origin,1,2\n2020,"1,234","2,345"\n2021,"1,456"\n'))
    assert (found.latest_total, codes(found)) == (3801, {"decimal-guessed"})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("origin;1;2\n2020;1.5;2,5\n2021;1\n", "B2.*decimal point.*C2.*decimal comma"),
        ("origin,dev,paid\n2020,1,1,234\n2020,2,5\n", "row 2.*no heading"),
        ('origin,dev,paid\n2020,1,"1\n2020,2,5\n2021,1,3\n', "never closed"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "neither text"),
    ],
)
def test_damage_is_named(file, content, message):
    with pytest.raises(runoff.Refusal, match=message):
        runoff.read(file(content))


@pytest.mark.parametrize(
    "form", ["{} k€", "{}k€", "TEUR {}", "{} TEUR", "{} T€", "kCHF {}", "{} Tsd. €", "{} Mio. EUR", "£{}m", "{} €k"]
)
def test_amounts_stay_in_their_unit(file, form):
    rows = [[form.format(cell) for cell in row] for row in BASE]
    found = runoff.read(file(text(block(rows), ";")))
    assert_cells(found)
    assert [(note.code, note.level) for note in found.notes] == [("unit", "info")]


@pytest.mark.parametrize("other", ["140000 €", "0,14 M€", "140000"])
def test_units_may_not_be_mixed(file, other):
    rows = [[f"{cell} k€" for cell in row] for row in BASE[:-1]]
    with pytest.raises(runoff.Refusal, match=r"B6.*Write all in one"):
        runoff.read(file(text(block([*rows, [other]]), ";")))


@pytest.mark.parametrize("encoding", ["cp1252", "cp850", "mac_roman"])
@pytest.mark.parametrize(
    "names", ["Zürich|Gebäude", "Köln", "RC Générale", "Daños|Automóvil", "Responsabilità|Città", "Saúde|Habitação"]
)
def test_western_code_pages_are_told_apart(file, encoding, names):
    rows = [[name, *row] for name in names.split("|") for row in block()[1:]]
    book = runoff.read(file(text([["line", *block()[0]], *rows]).encode(encoding)), by="line")
    assert [one.key["line"] for one in book] == names.split("|")


@pytest.mark.parametrize(
    "words",
    ["Škoda", "Paid \u2013 Motor", "l\u2019année", "„Kfz“ in €", "1\u00a0234", "N° 3 ©", "Sjø Båt", "ÖVRIGT", "à"],
)
def test_windows_text_stays_windows_text(words):
    assert decode(f"{words};1\n".encode("cp1252"), None)[0] == f"{words};1\n"


def test_years_in_exponent_notation(tmp_path):
    (path := tmp_path / "t.csv").write_text("origin,dev,paid\n2.016E+03,1,5\n2.016E+03,2,8\n2.017E+03,1,6\n")
    found = runoff.read(path)
    assert (found.origins, found.latest_total) == (("2016", "2017"), 14)

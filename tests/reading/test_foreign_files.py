"""Files in other words and other habits. Each holds a triangle that the test knows."""

import io
from itertools import pairwise

import numpy as np
import pytest

import runoff
from runoff.reading.lines import read_lines
from runoff.reading.options import ReadOptions
from runoff.reading.transactions import out_of_core
from tests.reading.sheets import block, text, workbook
from tests.support import BASE, assert_cells, codes, square

YEARS = range(2019, 2024)
STEPS = [np.diff(row, prepend=0).tolist() for row in BASE]
LINKS = [[round(b / a, 3) for a, b in pairwise(row)] for row in BASE]
INCURRED = [[250, 220, 200, 186, 183], [270, 240, 215, 206], [280, 250, 230], [300, 270], [320]]
OTHER = [[40, 90, 95, 99, 130], [55, 70, 91, 92], [20, 61, 88], [70, 75], [33]]
LATEST = 182 + 200 + 205 + 200 + 140


def read(rows, **options):
    return runoff.read(io.StringIO(text(rows)), **options)


def warnings(found):
    return {note.code for note in found.notes if note.level == "warning"}


def assert_plain(found, valuation="2023-12-31"):
    assert_cells(found)
    assert (found.valuation, warnings(found)) == (valuation, set())


def by_age(rows):
    return [[row[age] for row in rows if len(row) > age] for age in range(len(rows[0]))]


def long(*triangles, key=()):
    cells = ((year, zip(*rows, strict=True)) for year, *rows in zip(YEARS, *triangles, strict=True))
    return [[*key, year, age, *amounts] for year, row in cells for age, amounts in enumerate(row)]


def lines(path):
    found = read_lines(path, ReadOptions())
    return [one.latest_total for one in found.paid], found


@pytest.mark.parametrize("form", ["{0}-{1}", "Rok {1}", "第{1}年", "V{1}", "{2} meses", "{1}º año", "DL{0}"])
def test_ages_in_any_words(form):
    assert_plain(read(block(header=["AY", *(form.format(at, at + 1, 12 * at + 12) for at in range(5))])))


def test_spans_over_link_ratios_are_no_second_triangle():
    factors = block(LINKS[:-1], ["AY", "0-1", "1-2", "2-3", "3-4"])
    assert_plain(read([*block(), [], *factors]))
    with pytest.raises(runoff.Refusal, match="link ratios") as refusal:
        read(factors)
    assert not refusal.value.options


@pytest.mark.parametrize(
    ("origins", "valuation"),
    [
        ([f"{year}年" for year in YEARS], "2023-12-31"),
        (["2021.833", "2021.917", "2022.000", "2022.083", "2022.167"], "2022-03-31"),
        ([2021, 2021.08, 2021.17, 2021.25, 2021.33], "2021-05-31"),
        ([2021.08, 2021.09, 2021.1, 2021.11, 2021.12], "2021-12-31"),
        (["ago-21", "set-21", "ott-21", "nov-21", "dic-21"], "2021-12-31"),
        ([f"{at % 4 + 1}º trim {2021 + at // 4}" for at in range(5)], "2022-03-31"),
    ],
)
def test_origins_in_any_words(origins, valuation):
    assert_plain(read([block()[0], *([o, *row] for o, row in zip(origins, BASE, strict=True))]), valuation)


@pytest.mark.parametrize(
    "ages",
    [
        ["Fin de la première année", *(f"{n} ans après" for n in ("Un", "Deux", "Trois", "Quatre"))],
        ["Current year", *(f"{n} years later" for n in range(1, 5))],
        ["Al cierre", *(f"{n} años después" for n in ("Un", "Dos", "Tres", "Cuatro"))],
        [f"End of {n} year" for n in ("first", "second", "third", "fourth", "fifth")],
    ],
)
def test_an_annual_report_keeps_its_first_year(ages):
    table = [["EUR m", *YEARS], *([age, *row] for age, row in zip(ages, by_age(BASE), strict=True))]
    assert_plain(read([*table, ["Cumulative payments to date", 170, 160, 130, 90, 40]]))


def test_an_opening_reserve_is_no_first_year():
    later = [[f"{n} jaar later", *row] for n, row in enumerate(by_age(BASE), start=1)]
    assert_plain(read([["EUR", *range(2018, 2024)], ["Beginstand", 400, 410, 420, 430, 440, 450], *later]))


def test_an_unknown_name_before_numbered_ages_is_a_warning():
    assert "label-assumed" in warnings(read(block(header=["AY", "Początek", *(f"Rok {n}" for n in range(1, 5))])))


@pytest.mark.parametrize("name", ["Subtotal", "Dohromady", "2019-2020", None])
def test_a_subtotal_under_any_name(name):
    rows = block()
    assert_plain(read([*rows[:3], [name, 210, 318, 367, 380, 182], *rows[3:]]))


def test_a_wrong_subtotal_is_a_warning():
    rows = block()
    assert warnings(read([*rows[:3], ["Subtotal", 210, 348, 367, 380, 182], *rows[3:]])) == {"total-mismatch"}


def test_no_half_year_is_offered_between_two_years():
    rows = block()
    with pytest.raises(runoff.Refusal, match="numbers the rows"):
        read([*rows[:3], ["?", 7, 300, 9, 10], *rows[3:]])


@pytest.mark.parametrize(
    "rows",
    [
        [
            block()[0],
            *(x for row, own in zip(block()[1:], LINKS, strict=True) for x in (row, [None, None, *own])),
        ],
        [block()[0], ["f", 1.51, 1.16, 1.04, 1.01], *block()[1:]],
        [*block()[:3], [], block()[0], *block()[3:]],
        [[None, *YEARS], *block()],
        [list(YEARS), *by_age(BASE)],
    ],
    ids=["link ratios", "factors", "page break", "years over lags", "years alone"],
)
def test_what_stands_within_a_block(rows):
    assert_plain(read(rows))


@pytest.mark.parametrize(
    "rows",
    [[[*row, *["NA"] * at] for at, row in enumerate(BASE)], [[900 + at, None, *row] for at, row in enumerate(BASE)]],
    ids=["NA", "premium"],
)
def test_without_labels(rows):
    assert_plain(read(rows), "period 5")


@pytest.mark.parametrize("rows", [[*BASE, *OTHER], [*block(), *block(OTHER)[1:]]])
def test_staircases_that_touch(rows):
    assert [one.latest_total for one in read(rows, by="block")] == [LATEST, 130 + 92 + 88 + 75 + 33]


@pytest.mark.parametrize("filler", [None, 0])
def test_numbered_calendar_periods(filler):
    found = read(block([[filler] * at + row for at, row in enumerate(BASE)]))
    assert_cells(found)
    assert warnings(found) == {"calendar-columns"}


def test_early_diagonals_of_zeros():
    rows = [[0 if at + age < 2 else cell for age, cell in enumerate(row)] for at, row in enumerate(STEPS)]
    assert "early-zeros" in warnings(read(block(rows), incremental=True))
    assert "early-zeros" not in codes(read(block([[0] * 5, [0] * 4, *STEPS[2:]]), incremental=True))


def test_earlier_origins_are_known_by_their_shape():
    found = read([["AY", *range(6)], ["Aiemmat", *[None] * 5, 7], *block()[1:]])
    assert_cells(found)
    assert any("Aiemmat" in note.message and note.level == "warning" for note in found.notes)


def test_codes_that_share_a_cell():
    rows, columns = [f"R{210 + 10 * at:04}" for at in range(5)], [f"C{10 + 10 * at:04}" for at in range(5)]
    wide = [[f"Rok {code}", *row] for code, row in zip(rows, STEPS, strict=True)]
    assert_cells(read([["", *(f"{at} ({code})" for at, code in enumerate(columns))], *wide]))
    cells = [[r + c, x] for r, row in zip(rows, STEPS, strict=True) for c, x in zip(columns, row, strict=False)]
    assert_cells(read([["cell", "value"], *cells]))


@pytest.mark.parametrize("limit", [0, 10**9])
def test_a_footer_with_delimiters(file, monkeypatch, limit):
    monkeypatch.setattr(out_of_core, "SMALLEST_TEXT_BYTES", limit)
    rows = text(
        [["loss date", "payment date", "amount"], *([f"{y}-03-04", f"{y + k}-12-15", x] for y, k, x in long(STEPS))]
    )
    assert_cells(runoff.read(file(rows + "Source: claims, run 3 March, by J. Smith, ext. 12\n"), transactions=True))
    with pytest.raises(runoff.Refusal, match="D17"):
        runoff.read(file(rows + "2023-03-04,2023-12-15,1,500\n"), transactions=True)


def test_a_ratio_in_one_column_does_not_settle_the_thousands_in_another():
    rows = "origin;ratio;1;2\n2022;0.7;908;1.728\n2023;0.72;1.055;\n"
    with pytest.raises(runoff.Refusal, match="could be"):
        runoff.read(io.StringIO(rows))


def test_tables_that_are_no_triangles(tmp_path):
    sheets = {
        "Board": [[None, 2021, 2022, 2023], [1, 510, 490, 530], [2, 300, 310, 290]],
        "Results": [["AY", "Age", "Paid"], *([y, len(row), row[-1]] for y, row in zip(YEARS, BASE, strict=True))],
        "Claims": block(),
    }
    assert_plain(runoff.read(workbook(tmp_path / "book.xlsx", sheets)))


def test_a_narrow_line_is_a_line(tmp_path):
    narrow = block([[5, 9], [6, 8], [0, 7], [4, 9], [5, 8], [6, 9], [7]], ["AY", 1, 2], first=2017)
    assert lines(workbook(tmp_path / "book.xlsx", {"Glass": narrow, "Motor": block()}))[0] == [57, LATEST]


def test_a_sheet_without_labels_is_named(tmp_path):
    found = runoff.read(workbook(tmp_path / "book.xlsx", {"Motor": block(), "Fire": OTHER}))
    assert any("Fire!A1:E5" in note.message and note.level == "warning" for note in found.notes)


def test_a_share_of_incurred_is_not_paid():
    shares = (square(BASE) / square(INCURRED)).round(3)
    ratios = block([row[~np.isnan(row)].tolist() for row in shares])
    assert_cells(read([["Pagos/Incurridos"], *ratios, [], ["Pagos"], *block()], value="paid"))


def test_two_forms_in_two_columns():
    rows = [["AY", "DY", "pagos", "acumulado"], *long(STEPS, BASE)]
    assert_plain(read(rows))
    assert_plain(read(rows, incremental=True))
    with pytest.raises(runoff.Refusal, match="several measures"):
        read([rows[0], *long(OTHER, BASE)])


@pytest.mark.parametrize(
    ("name", "rows", "level"),
    [
        ("Przyrost", long(STEPS), "info"),
        ("Last year", [row for row in long(BASE) if row[0] + row[1] < 2023], "info"),
        ("Claim counts", long([[cell // 20 for cell in row] for row in BASE]), "warning"),
    ],
)
def test_a_label_that_is_no_line(file, name, rows, level):
    table = [["kind", "AY", "DY", "amount"], *([name, *row] for row in rows), *long(BASE, key=["Motor"])]
    totals, found = lines(file(text(table)))
    assert (totals, found.found["where"]) == ([LATEST], {"kind": ["Motor"]})
    assert [note.level for note in found.notes if note.code == "not-a-line"] == [level]


def test_a_line_may_be_named_like_counts(file):
    table = [["kind", "AY", "DY", "amount"], *long(OTHER, key=["High frequency"]), *long(BASE, key=["Large"])]
    assert lines(file(text(table)))[0] == [418, LATEST]


def test_incurred_that_falls_in_unknown_words(file, tmp_path):
    totals, found = lines(workbook(tmp_path / "book.xlsx", {"Wypłaty": block(), "Poniesione": block(INCURRED)}))
    assert (totals, found.incurred[0].latest_total) == ([LATEST], 183 + 206 + 230 + 270 + 320)
    table = [["typ", "AY", "DY", "amount"], *long(BASE, key=["Wypłaty"]), *long(INCURRED, key=["Poniesione"])]
    assert "maybe-one-line" in codes(lines(file(text(table)))[1])


def test_day_numbers_have_no_unread_premium(file):
    rows = [[365 * (year - 2019) + 40, 365 * (year + age - 2019) + 360, x] for year, age, x in long(STEPS)]
    totals, found = lines(file(text([["occurrence_day", "payment_day", "amount"], *rows])))
    assert (totals, warnings(found)) == ([LATEST], set())


def test_payments_in_two_columns_lack_their_loss_date():
    with pytest.raises(runoff.Refusal, match="No loss date"):
        read([["Payment date", "Amount"], *([f"{year}-03-04", 500 - year % 100] for year in YEARS)])


def test_wrapped_columns_are_not_two_lines(file):
    cells = [[round((900 + 70 * at) * (1 - 0.6**age)) + at * age for age in range(1, 9 - at)] for at in range(8)]
    whole = block(cells, ["origin", *range(8)])
    rows = [*(row[:5] for row in whole), [], *([row[0], *row[5:]] for row in whole[:5])]
    with pytest.raises(runoff.Refusal, match="side by side"):
        lines(file(text(rows)))


@pytest.mark.parametrize("as_day", [lambda year, day: f"{year}-12-{day}", lambda year, day: 365 * (year - 2019) + day])
def test_days_in_spanish(as_day):
    rows = [[as_day(year, 10), as_day(year + age, 20), amount] for year, age, amount in long(STEPS)]
    assert_cells(read([["Día del siniestro", "Día del pago", "Importe"], *rows], transactions=True))

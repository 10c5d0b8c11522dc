"""Incurred as paid plus case reserves."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from runoff.reading.lines import read_lines
from runoff.reading.measures import paid_and_incurred, with_partner
from runoff.reading.options import ReadOptions
from runoff.reading.source import Source
from tests.reading.sheets import block, workbook
from tests.support import BASE, DATA, assert_cells, codes, document, long, square, wide

FILE = DATA / "faults" / "paid_outstanding.csv"
CASE = [[90, 45, 20, 5, 0], [95, 50, 18, 0], [110, 60, 25], [120, 55], [130]]
PAID, HELD = square(BASE), square(CASE)
INCURRED = PAID + HELD


def frame(name="outstanding", paid=PAID, held=HELD):
    return long(paid).merge(long(held, name=name), how="left")


def warned(result):
    return {note.code for note in result.notes if note.level == "warning"}


def test_unpaid_is_the_incurred_ultimate_less_paid():
    incurred, paid = (runoff.read(FILE, value=name) for name in ("incurred", "paid"))
    assert runoff.chain_ladder(incurred).ultimate - paid.latest_total == approx(5176.18, abs=0.005)
    assert ("case-reserves" in codes(incurred), warned(incurred)) == (True, set())


@pytest.mark.parametrize("naming", [["--value", "incurred"], ["--value", "outstanding", "--incurred", "outstanding"]])
def test_report(naming, tmp_path):
    (line,) = document("report", FILE, *naming, "--draws", 0, "--output", tmp_path / "r.csv")["segments"]
    assert line["total"]["reserve"] == approx(5176.18, abs=0.005)


@pytest.mark.parametrize(
    "name",
    ["OS", "O/S", "case_reserves", "RBNS", "Reported but not settled", "Schadenreserve", "PSAP", "Sinistres à payer"],
)
def test_names(name):
    found = runoff.read(frame(name), value="incurred")
    assert_cells(found, INCURRED)
    assert warned(found) == set()


def test_a_bare_reserve_may_hold_ibnr():
    assert warned(runoff.read(frame("reserve"), value="incurred")) == {"case-reserves"}
    with pytest.raises(runoff.OptionError):
        runoff.read(frame("IBNR reserve"), value="incurred")


def test_case_reserves_themselves_stay():
    assert_cells(runoff.read(frame(), value="outstanding", cumulative=True), CASE)


def test_incurred_in_the_file_comes_first():
    assert_cells(runoff.read(frame().assign(incurred=lambda f: 3 * f.paid), value="incurred"), 3 * PAID)
    assert_cells(runoff.read(frame().assign(reported_count=7), value="incurred"), INCURRED)


@pytest.mark.parametrize(
    ("value", "paid", "incurred"),
    [
        ("incurred", None, None),
        ("paid", None, None),
        (None, None, "outstanding"),
        (None, "paid", "outstanding"),
        ("outstanding", "paid", "outstanding"),
    ],
)
def test_every_naming_gives_both_sides(value, paid, incurred):
    book, other = with_partner(Source(frame(), ReadOptions()), value, paid, incurred, look=True)
    sides = {"paid": book, "incurred": book} | other
    assert_cells(sides["paid"][0])
    assert_cells(sides["incurred"][0], INCURRED)


def test_net_and_gross():
    both = frame().assign(net_paid=lambda f: f.paid / 2, net_os=lambda f: f.outstanding / 4)
    assert_cells(runoff.read(both, value="incurred"), INCURRED)
    book, other = with_partner(Source(both, ReadOptions()), "net_incurred", None, None, look=True)
    assert_cells(book[0], PAID / 2 + HELD / 4)
    assert_cells(other["paid"][0], PAID / 2)
    with pytest.raises(runoff.OptionError):
        runoff.read(both.drop(columns="net_os"), value="net_incurred")


@pytest.mark.parametrize(
    ("name", "held", "warnings"),
    [
        ("outstanding", HELD, set()),
        ("case reserve movement", np.diff(HELD, prepend=0), set()),
        ("outstanding", np.diff(HELD, prepend=0), {"case-movements"}),
    ],
)
def test_beside_incremental_payments(name, held, warnings):
    found = runoff.read(frame(name, np.diff(PAID, prepend=0), held), value="incurred", incremental=True)
    assert_cells(found, INCURRED)
    assert warned(found) == warnings


def test_unknown_case_reserves_are_not_nil():
    held = HELD.copy()
    held[1, 1] = np.nan
    found = runoff.read(frame(held=held), value="incurred")
    assert_cells(found, PAID + held)
    assert warned(found) == {"no-case-reserve"}
    held[1, 3] = np.nan
    with pytest.raises(runoff.Refusal) as caught:
        runoff.read(frame(held=held), value="incurred")
    assert caught.value.cells == ("2002:4",)


@pytest.mark.parametrize(
    "sheets",
    [
        {"Paid": block(), "Outstanding": block(CASE)},
        {"Data": [["Paid claims"], *block(), [], ["Case reserves"], *block(CASE)]},
        {"Motor paid": block(), "Motor OS": block(CASE), "Home paid": block(BASE[1:]), "Home OS": block(CASE[1:])},
    ],
)
def test_workbooks(tmp_path, sheets):
    path = workbook(tmp_path / "b.xlsx", sheets)
    assert_cells(read_lines(path, ReadOptions()).incurred[0], INCURRED)
    book, other = with_partner(Source(path, ReadOptions(by="sheet")), "incurred", None, None, look=True)
    claims = runoff.pair(other["paid"], book)[0]
    assert_cells(claims.incurred, INCURRED)
    assert_cells(claims.paid)


def test_rows_of_a_wide_table():
    rows = pd.concat([wide(PAID, type="Paid"), wide(HELD, type="Outstanding")])
    assert_cells(runoff.read(rows, value="incurred"), INCURRED)


def test_a_second_file(file):
    paid, held = (file(wide(c).to_csv(index=False), f"{n}.csv") for c, n in ((PAID, "paid"), (HELD, "outstanding")))
    assert_cells(paid_and_incurred(paid, held, ReadOptions(), None, None)[1][0], INCURRED)
    assert_cells(read_lines(paid, ReadOptions(), incurred_file=held).incurred[0], INCURRED)


def test_summed_segments():
    rows = pd.concat([frame().assign(region="north"), frame(paid=2 * PAID).assign(region="south")])
    book, other = with_partner(Source(rows, ReadOptions(sum_over="region")), "incurred", None, None, look=True)
    assert_cells(book[0], 3 * PAID + 2 * HELD)
    assert_cells(other["paid"][0], 3 * PAID)

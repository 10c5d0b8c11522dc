"""Curves and correlation matrices."""

from functools import cache

import pytest

import runoff
from runoff.reading.small_tables import curves
from runoff.reading.small_tables.curves import read_curve
from runoff.reading.small_tables.matrices import read_matrix
from tests.reading.sheets import workbook
from tests.support import DATA, outside, segment

EIOPA = "data/faults/real/EIOPA_RFR_20251231_Term_Structures.xlsx"


@pytest.mark.parametrize("currency", ["CZK", "czk", "Czech Republic", "Czechia"])
def test_a_country_that_was_renamed(currency):
    assert read_curve(DATA / "faults" / "curve_czechia.xlsx", currency, None)[2][:2] == [0.0314, 0.0318]


def test_every_currency_of_eiopa(monkeypatch):
    monkeypatch.setattr(curves, "grids_of", cache(curves.grids_of))  # The workbook is slow to open.
    pairs = (
        "EUR Euro,BGN Bulgaria,CZK Czechia,DKK Denmark,HUF Hungary,ISK Iceland,NOK Norway,PLN Poland,RON Romania,"
        "SEK Sweden,CHF Switzerland,GBP United Kingdom,AUD Australia,CAD Canada,CNY China,COP Colombia,"
        "HKD Hong Kong,JPY Japan,TWD Taiwan,USD United States"
    )
    for pair in pairs.split(","):
        assert read_curve(outside(EIOPA), pair[:3], None)[0] == f"RFR_spot_no_VA, {pair[4:]}"


def test_taylor_ashe_in_euros():
    found = segment(
        "capital", outside("data/published/taylor_ashe.csv"), "--curve", outside(EIOPA), "--currency", "EUR"
    )
    assert round(found["discounted_reserve"]) == 17_638_677


@pytest.mark.parametrize(
    "content",
    [
        "line,a,b,comment\na,1,0.5,agreed\nb,0.5,1,\n",
        "no,line,volume,a,b\n1,a,900,1,0.5\n2,b,800,0.5,1\n",
        "a,b,line\n1,0.5,a\n0.5,1,b\n",
        "Correlations,2024\n,A ,B\na,1,\nb,0.5,1\nSource,board\n",
    ],
)
def test_a_matrix_among_other_columns(file, content):
    assert read_matrix(file(content)) == {"a": {"a": 1, "b": 0.5}, "b": {"a": 0.5, "b": 1}}


def test_a_sheet_of_notes_is_passed_over(tmp_path):
    notes, curve = [["About"], ["Version", 2]], [["maturity", "rate"], [1, 0.02], [2, 0.03]]
    path = workbook(
        tmp_path / "a.xlsx", {"Notes": notes, "Rates": curve, "Matrix": [[None, "a", "b"], ["a", 1], ["b", 0.5, 1]]}
    )
    assert read_matrix(path)["a"] == {"a": 1, "b": 0.5}
    assert read_curve(workbook(path, {"Notes": notes, "Rates": curve}), None, None)[2] == [0.02, 0.03]
    with pytest.raises(runoff.Refusal, match="Name one by `curve_sheet`: Up and Down"):
        read_curve(workbook(path, {"Notes": notes, "Up": curve, "Down": curve}), None, None)


def test_a_matrix_needs_names(file):
    with pytest.raises(runoff.Refusal, match="needs the lines' names"):
        read_matrix(file("1,0.5,0\n0.5,1,0\n0,0,1\n"))

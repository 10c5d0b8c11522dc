import pandas as pd
import pytest

import runoff
from runoff.reading.transactions import out_of_core
from tests.reading.sheets import block, text, workbook
from tests.support import BASE, codes, long, square

HEADINGS = {
    **dict.fromkeys(["Underwriting year", "UY", "UWY", "PY", "policy_year", "U/W Year", "Year of account"], True),
    **dict.fromkeys(["Zeichnungsjahr", "Exercice de souscription", "TreatyYear"], True),
    **dict.fromkeys(["Accident year", "Report year", "origin", "AY", "Schadenjahr"], False),
}


def says_underwriting(found):
    assert ("underwriting" in codes(found)) == found.axes.underwriting
    assert {note.level for note in found.notes} <= {"info"}
    return found.axes.underwriting


@pytest.mark.parametrize("heading", HEADINGS)
def test_by_the_heading_on_every_path(file, monkeypatch, heading):
    frame = long(square(BASE), 2019).rename(columns={"origin": heading})
    pivot = frame.pivot(index=heading, columns="dev", values="paid")
    listing = frame.assign(dev=[f"{year}-12-31" for year in frame[heading] + frame.dev - 1])
    found = [runoff.read(source) for source in (frame, pivot, pivot.T)]
    found += [runoff.read(file(content)) for content in (frame.to_csv(index=False), pivot.to_csv())]
    found.append(runoff.read(listing, transactions=True))
    monkeypatch.setattr(out_of_core, "SMALLEST_TEXT_BYTES", 0)
    found.append(runoff.read(file(listing.to_csv(index=False)), transactions=True))
    assert [says_underwriting(one) for one in found] == [HEADINGS[heading]] * 7


@pytest.mark.parametrize(
    ("title", "heading", "expected"),
    [
        ("Paid claims by underwriting year", "Year", True),
        ("Underwriting year", "Year", True),
        ("Zahlungen nach Zeichnungsjahren", "", True),
        ("Accident year / Underwriting year: Underwriting year", "Year", True),
        ("Paid claims by underwriting year", "Accident year", False),
        ("Paid claims by notification year", "Year", False),
        ("Underwriting result: paid claims at policy limits", "Year", False),
        ("Treaty property, CY and PY claims", "Year", False),
    ],
)
def test_by_the_title(file, title, heading, expected):
    listed = [[heading or "origin", "dev", "paid"], *long(square(BASE), 2019).to_numpy(object).tolist()]
    for rows in (block(header=(heading, 1, 2, 3, 4, 5)), listed):
        assert says_underwriting(runoff.read(file(text([[title], [], *rows])))) == expected


@pytest.mark.parametrize("label", ["UY 20{}", "UWY20{}", "PY{}", "20{} UY", "YOA 20{}", "UW 20{}"])
def test_by_the_labels(file, label):
    found = runoff.read(file(text([block()[0], *([label.format(19 + at), *row] for at, row in enumerate(BASE))])))
    assert (says_underwriting(found), found.valuation) == (True, "2023-12-31")


def test_it_outlasts_cutting_and_regrouping():
    frame = pd.DataFrame(square(BASE[1:]), pd.Index([f"2020Q{n}" for n in range(1, 5)], name="UW quarter"), range(1, 5))
    assert runoff.read(frame).as_of("2020Q3").to_grain("year").axes.underwriting
    assert runoff.read(frame, as_of="2020Q3", grain="half").axes.underwriting


def test_sides_pair_although_only_one_says_so(tmp_path):
    path = workbook(tmp_path / "two.xlsx", {"Paid by UY": block(), "Incurred": block()})
    claims = runoff.pair(*(runoff.read(path, value=side) for side in ("paid", "incurred")))
    assert (claims.status, claims.paid.axes.underwriting) == ("ok", True)

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from runoff.core.notes import OptionError
from runoff.triangle.overlap import view_notes
from tests.report.support import INSURER, quick
from tests.support import AWKWARD, BASE, BASE_RESERVE, DATA, codes, document, example, long, random_cells, square

CELLS = square(BASE)


def page(report):
    report.save("page.html")
    return Path("page.html").read_text(encoding="utf-8")


@pytest.fixture
def lines(file):
    def report(cells, **study):
        frames = [long(own, line=name) for name, own in cells.items()]
        return quick(file(pd.concat(frames).to_csv(index=False)), detail=[], **study)

    return report


def test_a_lone_answer_beside_a_refusal_is_a_partial_total(lines):
    report = lines({"good": CELLS, "thin": square([[0, 0, 5], [1, 2], [3]])})
    assert (report.headline["reserve"], "partial-total" in codes(report)) == (approx(BASE_RESERVE), True)


@pytest.mark.parametrize("other", [{"B": CELLS}, {"Total non-life": CELLS**1.2}])
def test_a_copy_or_a_line_named_total_is_a_warning(lines, other):
    assert "counted-twice" in codes(lines({"A": CELLS, **other}))


def test_the_page_opens_with_the_line_that_sums_the_others(lines):
    report = lines({"A": CELLS, "B": CELLS**1.1, "Group": CELLS + CELLS**1.1})
    assert "Group, the largest line" in page(report)
    assert f'data-value="{report["Group"].fit.reserve!r}"' in page(report)


def test_zeros_have_a_reserve_of_zero(lines):
    assert lines({"A": CELLS * 0, "B": CELLS * 0}).headline["reserve"] == 0


def test_many_lines_open_with_the_largest(lines):
    front, rest = page(lines({f"L{at}": CELLS * at for at in range(1, 41)})).split('id="all"')
    assert (">L40<" in front, ">L1<" in front, ">L1<" in rest) == (True, False, True)


def test_one_correlation_on_the_command_line(tmp_path):
    found = document("report", INSURER, "--aggregate", 0.5, "--draws", 0, "--output", tmp_path / "r.csv")
    fits = runoff.chain_ladder(example("insurer", value="paid", by="line"))
    assert found["total"]["capital"] == approx(runoff.assess_capital(fits, aggregate=0.5).total.capital[0])
    assert "two-correlations" in {note["code"] for note in found["notes"]}


def test_a_calibration_does_not_hide_that_the_headline_lacks_model_error():
    assert "no-model-error" in codes(quick(INSURER, detail=[], capital={"calibration": "schedule-p"}))


def test_next_premium_needs_a_premium():
    with pytest.raises(OptionError, match="needs a premium"):
        quick(AWKWARD / "base.csv", defaults={"next_premium": 5, "method": "cape-cod"})


def test_the_page_drops_advice_and_keeps_the_warning(lines):
    report = lines({"A": CELLS})
    assert "Nothing is discounted. Give `rate` or `curve`." in [note.message for note in report.notes]
    assert "<li>Nothing is discounted.</li>" in page(report)


def test_open_claims_in_the_last_column_call_for_a_tail(file):
    path = file(long(CELLS).assign(incurred=lambda frame: frame.paid + 20).to_csv(index=False))
    assert "no-tail" in codes(quick(path, detail=[]))
    assert "no-tail" not in codes(quick(path, detail=[], defaults={"tail": 1.1}))


def test_a_failed_back_test_is_a_warning(file):
    cells = random_cells(np.random.default_rng(0), 10, 10)
    cells[np.arange(10), np.arange(9, -1, -1)] *= 1.5
    assert "back-test-breach" in codes(quick(file(long(cells).to_csv(index=False))))


def test_the_front_page_names_the_law_of_the_largest_line(lines):
    assert "(lognormal)" in page(lines({"Falling": 1000 - CELLS, "Large": CELLS}))


@pytest.mark.parametrize("capital", [{}, {"aggregate": "estimated"}, {"aggregate": 0.25}])
def test_gross_and_net_have_no_total(capital):
    report = quick(DATA / "faults" / "gross_and_net_rows.csv", detail=[], capital=capital)
    assert [round(line.fit.reserve) for line in report] == [51228, 30931]
    assert (report.headline["reserve"], report.headline["capital"]) == (None, None)
    assert ["where" in n.message for n in report.notes if (n.code, n.level) == ("no-total", "warning")] == [True]


@pytest.mark.parametrize(("weights", "warns"), [(None, True), ({"Net": 0}, False), ({"Net": -1}, False)])
def test_a_portfolio_of_gross_and_net_is_a_warning(weights, warns):
    book = runoff.read(DATA / "faults" / "gross_and_net_rows.csv", value="paid", by="basis")
    assert ("two-views" in codes(runoff.portfolio(book, weights=weights))) == warns


@pytest.mark.parametrize(
    ("names", "code"),
    [
        (["Motor/Gross", "Home/Gross", "Motor/Net"], "two-views"),
        (["Brutto", "Netto"], "two-views"),
        (["Auto brut", "Auto net"], "two-views"),
        (["Before reinsurance", "After reinsurance"], "two-views"),
        (["Gross", "Ceded"], "two-views"),
        (["Gross", "Reinsurance"], "two-views"),
        (["Motor", "Motor net of RI"], "two-views"),
        (["Motor EUR", "Motor USD"], "two-views"),
        (["Motor/Paid", "Motor/Incurred"], "two-views"),
        (["Motor/Gross", "Home/Net"], "mixed-views"),
        (["Motor EUR", "Home USD"], "mixed-views"),
        (["Net", "Ceded"], None),
        (["Motor/Net", "Home/Net"], None),
        (["Motor", "Motor reinsurance", "Motor direct"], None),
        (["Internet", "Netherlands", "Großschäden", "Schäden"], None),
        (["Motor paid", "Home incurred"], None),
    ],
)
def test_views_by_name(names, code):
    assert [note.code for note in view_notes([{"line": name} for name in names])] == [code] * bool(code)


def test_gross_less_recoveries_is_a_sum():
    keys = [{"line": "Gross"}, {"line": "Recoveries"}]
    assert (len(view_notes(keys, [9, 2])), len(view_notes(keys, [9, -2]))) == (1, 0)

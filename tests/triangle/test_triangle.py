import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from tests.support import BASE, codes, square, triangle


def test_a_triangle_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        triangle(BASE).cells[0, 0] = 1


def test_an_earlier_valuation():
    cut = triangle(BASE).as_of(2003)
    np.testing.assert_array_equal(cut.cells, square([[100, 150, 175], [110, 168], [120]]))
    assert cut.valuation == "2003-12-31"


@pytest.mark.parametrize("months", [36, 33, 31])
@pytest.mark.parametrize(("grain", "length"), [("year", 12), ("half", 6), ("quarter", 3)])
def test_a_coarser_triangle_equals_summing_the_payments_again(months, grain, length):
    origin, paid_in = np.triu_indices(months)
    amount = np.random.default_rng(months).uniform(1, 9, len(origin))
    labels = [f"{2020 + month // 12}-{month % 12 + 1:02}" for month in origin]
    frame = pd.DataFrame({"origin": labels, "dev": paid_in - origin, "amount": amount})
    coarse = runoff.read(frame, incremental=True).to_grain(grain)
    for (row, column), cell in np.ndenumerate(coarse.cells):
        until = row * length + coarse.ages[column]
        expected = amount[(origin // length == row) & (paid_in < until)].sum() if until <= months else np.nan
        assert cell == approx(expected, nan_ok=True)
    assert coarse.latest_total == approx(amount.sum())
    assert coarse.periods_per_year == 12 // length


def test_a_finer_grain_is_refused():
    with pytest.raises(runoff.Refusal, match="finer"):
        triangle(BASE).to_grain("quarter")


def test_a_part_year_is_noted():
    frame = pd.DataFrame({"origin": ["2020Q4", "2021Q1"], 1: [1, 2], 2: [3, None]})
    assert "part-period" in codes(runoff.read(frame, grain="year"))


def test_labels_stay_text_in_a_notebook():
    frame = pd.DataFrame({"line": "<b>x</b>", "origin": [2020, 2020, 2021], "dev": [1, 2, 1], "paid": [1, 2, 3]})
    fits = runoff.chain_ladder(runoff.read(frame, by="line"))
    for shown in (fits, fits[0], fits[0].triangle):
        assert "&lt;b&gt;x" in shown._repr_html_()
        assert "<table>" in shown._repr_html_()

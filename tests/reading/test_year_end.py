import numpy as np
import pandas as pd
import pytest

import runoff
from tests.reading.sheets import block, text
from tests.support import BASE, DATA, segment

NOVEMBER = DATA / "faults" / "close_november.csv"


def test_the_reserve_of_years_that_close_in_november():
    found = segment("risk", NOVEMBER, "--grain", "year", "--year-end", 11)
    assert found["total"]["reserve"] == pytest.approx(91_831.13, abs=0.005)


@pytest.mark.parametrize(("grain", "months"), [("year", 12), ("half", 6), ("quarter", 3)])
def test_months_are_grouped_up_to_the_year_end(grain, months):
    latest = pd.read_csv(NOVEMBER).groupby("origin").paid.last().to_numpy()
    expected = np.append(0, latest).reshape(-1, months).sum(axis=1)  # December 2020 has no row.
    for found in (runoff.read(NOVEMBER, grain=grain, year_end=11), runoff.read(NOVEMBER).to_grain(grain, year_end=11)):
        np.testing.assert_allclose(found.latest, expected)
        assert (found.origins[0], found.ages[0]) == ("2020-12", months)


@pytest.mark.parametrize("origins", [["2020Q1", "2020Q2"], [1, 2]])
def test_origins_that_cannot_be_grouped_so_are_refused(origins):
    frame = pd.DataFrame({"origin": origins, 1: [1, 2], 2: [3, None]})
    with pytest.raises(runoff.Refusal, match="cannot be grouped by `year_end=11`"):
        runoff.read(frame, grain="year", dev_unit="quarter", year_end=11)


@pytest.mark.parametrize("label", ["AY{}", "20{}-09-15"])
def test_every_kind_of_year_moves(file, label):
    rows = [block()[0], *([label.format(19 + at), *row] for at, row in enumerate(BASE))]
    assert runoff.read(file(text(rows)), year_end=6).valuation == "2024-06-30"


def test_a_listing_by_years_moves_like_a_table():
    frame = pd.DataFrame({"accident_year": [2020, 2020, 2021], "payment_year": [2020, 2021, 2021], "paid": [5, 3, 6]})
    found = runoff.read(frame, transactions=True, year_end=6)
    assert (found.valuation, found.ages, found.cells[0].tolist()) == ("2022-06-30", (12, 24), [5, 8])

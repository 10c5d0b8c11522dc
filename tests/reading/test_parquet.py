"""Parquet that pandas wrote reads like its frame."""

import io

import numpy as np
import pandas as pd
import pytest

import runoff
from tests.support import BASE, assert_cells, long, square

CELLS, LONG = square(BASE), long(square(BASE), first=0)
QUARTERS = pd.period_range("2020Q1", periods=5, freq="Q")
STARTS, ENDS = (pd.date_range("2019", periods=5, freq=freq) for freq in ("YS", "YE"))


def wide(index, columns=range(1, 6)):
    return pd.DataFrame(CELLS, index=index, columns=columns)


def dated(origins, valuations):
    return pd.DataFrame(
        {"origin": origins[LONG.origin], "valuation": valuations[LONG.origin + LONG.dev - 1], "paid": LONG.paid}
    )


def calendar(labels):
    return dated(labels, labels).pivot(index="origin", columns="valuation", values="paid")


MONTHS, YEARS = pd.period_range("2020-01", periods=5, freq="M"), pd.period_range("2019", periods=5, freq="Y")
FRAMES = {
    "quarters down": (wide(QUARTERS), "2021-03-31"),
    "quarters in a column": (LONG.assign(origin=QUARTERS[LONG.origin]), "2021-03-31"),
    "quarters across": (calendar(QUARTERS), "2021-03-31"),
    "fiscal quarters": (wide(QUARTERS.asfreq("Q-MAR")), "2021-03-31"),
    "months": (dated(MONTHS, MONTHS), "2020-05-31"),
    "years": (dated(YEARS, YEARS).set_index(["origin", "valuation"]), "2023-12-31"),
    "years to June": (wide(pd.period_range("2019", periods=5, freq="Y-JUN")), "2023-06-30"),
    "a range of years": (wide(pd.RangeIndex(2019, 2024)), "2023-12-31"),
    "a named range": (wide(pd.RangeIndex(2019, 2024, name="origin"), list("12345")), "2023-12-31"),
    "a range, falling": (wide(pd.RangeIndex(2019, 2024)).iloc[::-1], "2023-12-31"),
    "rows left by a filter": (LONG.assign(origin=LONG.origin + 2019).set_axis(range(7, 37, 2)), "2023-12-31"),
    "Tokyo": (dated(STARTS.tz_localize("Asia/Tokyo"), ENDS.tz_localize("Asia/Tokyo")), "2023-12-31"),
    "an offset": (wide(STARTS.tz_localize("+01:00")), "2023-12-31"),
    "late in New York": (dated(STARTS, (ENDS + pd.Timedelta(hours=23)).tz_localize("America/New_York")), "2023-12-31"),
    "titles": (pd.concat({"paid": wide(range(2019, 2024))}, axis=1), "2023-12-31"),
}


@pytest.mark.parametrize("name", FRAMES)
def test_like_its_frame(tmp_path, name):
    frame, valuation = FRAMES[name]
    frame.to_parquet(tmp_path / "frame.parquet")
    found = runoff.read(tmp_path / "frame.parquet")
    assert_cells(found)
    assert (found.valuation, found.axes) == (valuation, runoff.read(frame).axes)


def payments(change):
    lost = pd.Series(pd.to_datetime(["2021-01-01", "2021-01-01", "2022-01-01"]))
    paid = pd.Series(pd.to_datetime(["2021-12-31 23:30", "2022-01-01 00:00", "2022-12-31 23:30"]))
    return pd.DataFrame({"loss date": change(lost), "payment date": change(paid), "amount": [1, 2, 4]})


@pytest.mark.parametrize(
    "frame",
    [
        payments(lambda days: days.dt.tz_localize("Pacific/Auckland")),
        payments(lambda days: days.dt.tz_localize("America/Los_Angeles")).set_index("loss date"),
        *(payments(lambda days, freq=freq: days.dt.to_period(freq)) for freq in "YQMD"),
    ],
)
def test_a_listing_like_its_frame(tmp_path, frame):
    frame.to_parquet(tmp_path / "listing.parquet")
    for source in (frame, tmp_path / "listing.parquet", io.BytesIO(frame.to_parquet())):
        found = runoff.read(source, transactions=True)
        np.testing.assert_array_equal(found.cells, [[1, 3], [4, np.nan]])
        assert found.valuation == "2022-12-31"


def test_from_an_open_file(tmp_path):
    wide(QUARTERS).to_parquet(tmp_path / "frame.parquet")
    with (tmp_path / "frame.parquet").open("rb") as file:
        assert runoff.read(file).origins[0] == "2020Q1"
    with pytest.raises(runoff.Refusal, match="no readable Parquet"):
        runoff.read(io.BytesIO((tmp_path / "frame.parquet").read_bytes()[:200]))

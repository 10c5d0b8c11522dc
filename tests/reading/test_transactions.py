"""Each listing is read in memory and by DuckDB, and compared with a pandas group-by."""

import numpy as np
import pandas as pd
import pytest

import runoff
from runoff.reading.transactions import out_of_core
from tests.support import DATA, codes


@pytest.fixture(params=["memory", "duckdb"])
def read(request, monkeypatch):
    if request.param == "duckdb":
        monkeypatch.setattr(out_of_core, "SMALLEST_TEXT_BYTES", 0)
    return lambda source, **options: runoff.read(source, transactions=True, **options)


@pytest.fixture(scope="module")
def claims():
    rng = np.random.default_rng(0)
    loss = pd.Timestamp("2019-01-01") + pd.to_timedelta(rng.integers(0, 1400, 600), "D")
    paid = loss + pd.to_timedelta(rng.integers(0, 700, 600), "D")
    lines = ["zeta", *rng.choice(["zeta", "Zürich", "it's"], 599)]
    frame = pd.DataFrame(
        {"line": lines, "loss_date": loss, "payment_date": paid, "amount": rng.integers(-9e4, 9e5, 600) / 100}
    )
    return frame[frame.payment_date <= "2022-12-31"]


def assert_sums(found, claims, months=12):
    for (row, column), cell in np.ndenumerate(found.cells):
        start = pd.Timestamp(claims.loss_date.min().year, 1, 1) + pd.DateOffset(months=found.axes.starts[row] % 12)
        start = start.replace(year=found.axes.starts[row] // 12)
        until = start + pd.DateOffset(months=found.ages[column])
        within = claims.loss_date.between(start, start + pd.DateOffset(months=months), inclusive="left")
        expected = claims.amount[within & (claims.payment_date < until)].sum()
        assert np.isnan(cell) == (until > pd.Timestamp(found.valuation) + pd.Timedelta(days=1))
        assert np.isnan(cell) or cell == pytest.approx(expected)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
@pytest.mark.parametrize(("grain", "months"), [("year", 12), ("quarter", 3)])
def test_payments_become_a_triangle(read, claims, tmp_path, suffix, grain, months):
    path = tmp_path / f"claims[1].{suffix}"
    {"csv": claims.to_csv, "parquet": claims.to_parquet, "xlsx": claims.to_excel}[suffix](path, index=False)
    found = read(path, grain=grain)
    assert_sums(found, claims, months)
    assert (found.valuation, found.latest_total) == ("2022-12-31", pytest.approx(claims.amount.sum()))
    assert "valuation-assumed" in codes(found)


@pytest.mark.parametrize("options", [{"as_of": "2021-09-30"}, {"as_of": "2022-06", "year_end": 6}])
def test_valuations_within_the_year(read, claims, file, options):
    found = read(file(claims.to_csv(index=False)), **options)
    assert_sums(found, claims)
    assert found.ages[0] == (12 if "year_end" in options else 9)


def test_a_german_listing(read, claims, file):
    amounts = [f"{abs(x):,.2f} €".translate(str.maketrans(",.", ".,")) for x in claims.amount]
    german = claims.assign(amount=np.where(claims.amount < 0, [f"({x})" for x in amounts], amounts))
    german.columns = ["Sparte", "Schadendatum", "Zahlungsdatum", "Betrag"]
    content = "Zahlungen\n\n" + german.to_csv(index=False, sep=";", date_format="%d/%m/%Y %H:%M") + "Summe;;;1,00\n"
    found = read(file(content.encode("cp1252")), where={"Sparte": "Zürich"})
    assert_sums(found, claims[claims.line == "Zürich"])


def test_segments_in_file_order_and_names_that_look_like_sql(read, claims, file):
    name = 'x"; DROP TABLE listing; --'
    path = file(claims.rename(columns={"line": name}).to_csv(index=False))
    book = read(path, by=[name])
    assert [key[name] for key in book.keys()] == claims.line.unique().tolist()  # noqa: SIM118
    assert_sums(book["it's"], claims[claims.line == "it's"])
    assert read(path, where={name: "it's"}).latest_total == pytest.approx(book["it's"].latest_total)
    with pytest.raises(runoff.OptionError, match="`where"):
        read(path, where={name: "' OR 1=1 --"})


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,2020-01-05,2020-02-30,5", "not a date"),
        ("a,,2020-02-03,5", "missing"),
        ("a,2020-01-05,2020-02-03,5x", "not a number"),
        ("a,2020-01-05,2020-02-03,inf", "not a number"),
        ("a,2021-01-05,2020-02-03,5", "before its loss"),
        ("a,1900-01-01,2020-02-03,5", "mistyped"),
        ("a,2020-01-05,2120-02-03,5", "mistyped"),
    ],
)
def test_a_bad_row_is_named(read, claims, file, row, message):
    lines = claims.to_csv(index=False).splitlines()
    with pytest.raises(runoff.Refusal, match=message) as refused:
        read(file("\n".join([*lines[:99], row, *lines[99:]])))
    assert "row 100" in str(refused.value)


def test_a_listing_is_recognised_by_its_columns(claims):
    assert_sums(runoff.read(claims), claims)


def test_dates_come_before_the_years_beside_them(read, claims, tmp_path):
    years = claims.assign(accident_year=claims.loss_date.dt.year, payment_year=claims.payment_date.dt.year)
    years.iloc[:, ::-1].to_csv(tmp_path / "years.csv", index=False)
    for options in ({"as_of": "2022-06-30"}, {"grain": "quarter"}):
        np.testing.assert_allclose(read(tmp_path / "years.csv", **options).cells, read(claims, **options).cells)


@pytest.mark.parametrize("amount", ["", "0.00"])
def test_claims_without_a_payment_are_passed_over(read, claims, tmp_path, amount):
    (tmp_path / "open.csv").write_text(claims.to_csv(index=False) + f"zeta,2022-05-17,,{amount}\n", encoding="utf-8")
    np.testing.assert_allclose(read(tmp_path / "open.csv").cells, read(claims).cells)


def test_a_cumulative_name_is_noted(read, claims):
    assert "looks-cumulative" in codes(read(claims.rename(columns={"amount": "cumulative_paid"})))


def test_local_midnight_keeps_its_date_in_parquet(claims, tmp_path):
    local = claims.assign(loss_date=claims.loss_date.dt.to_period("Y").dt.start_time.dt.tz_localize("Europe/Zurich"))
    local.to_parquet(tmp_path / "local.parquet")
    found, expected = (runoff.read(source, transactions=True) for source in (tmp_path / "local.parquet", claims))
    np.testing.assert_allclose(found.cells, expected.cells)


def test_of_two_payment_dates_the_first_is_taken(read, claims):
    booked = claims.assign(booking_date=pd.date_range("2022-01-01", periods=len(claims)))
    np.testing.assert_allclose(read(booked).cells, read(claims).cells)


def level_of(found, code):
    (level,) = (note.level for note in found.notes if note.code == code)
    return level


@pytest.mark.parametrize(
    ("grain", "months", "first_age"), [("year", 12, 8), ("half", 6, 2), ("quarter", 3, 2), ("month", 1, 1)]
)
def test_a_listing_that_stops_in_august_is_valued_then(read, claims, file, grain, months, first_age):
    claims = claims[claims.payment_date <= "2022-08-20"]
    found = read(file(claims.to_csv(index=False)), grain=grain)
    assert (found.valuation, found.ages[:2]) == ("2022-08-31", (first_age, first_age + months))
    assert_sums(found, claims, months)
    assert level_of(found, "valuation-assumed") == ("info" if grain == "month" else "warning")


def test_every_segment_has_the_valuation_of_the_file(read, file):
    path = file(
        "line,loss_date,payment_date,paid\n"
        "a,13/01/2021,14/02/2021,5\na,13/01/2021,14/03/2022,3\nb,13/01/2021,02/08/2022,7\n"
    )
    assert {one.valuation for one in (*read(path, by="line"), read(path, where={"line": "a"}))} == {"2022-08-31"}


def test_a_valuation_after_the_last_payment_is_a_warning(read, claims, file):
    path = file(claims[claims.payment_date <= "2022-08-31"].to_csv(index=False))
    assert level_of(read(path, as_of=2022), "quiet-end") == "warning"
    assert {note.level for note in read(path, as_of="2022-08").notes} == {"info"}


def test_the_reserve_of_a_listing_by_year_and_month(read):
    found = read(DATA / "faults" / "year_month_payments.csv", as_of="2024-09-30")
    assert runoff.chain_ladder(found).to_dict()["total"]["reserve"] == pytest.approx(5217.94, abs=0.005)


def in_parts(claims, unit, part):
    columns = {}
    for name, dates in (("Accident", claims.loss_date), ("Payment", claims.payment_date)):
        columns |= {f"{name} year": dates.dt.year, f"{name} {unit}": part(dates.dt)}
    return pd.DataFrame({**columns, "amount": claims.amount})


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("unit", "part"),
    [
        ("month", lambda dates: dates.month),
        ("mth", lambda dates: dates.strftime("%b")),
        ("quarter", lambda dates: dates.quarter.astype(float)),
        ("qtr", lambda dates: "Q" + dates.quarter.astype(str)),
    ],
)
def test_months_and_quarters_in_columns_of_their_own(read, claims, tmp_path, suffix, unit, part):
    claims, path = claims[claims.payment_date <= "2022-09-30"], tmp_path / f"parts.{suffix}"
    getattr(in_parts(claims, unit, part), f"to_{suffix}")(path, index=False)
    for options, months in (({}, 12), ({"grain": "quarter"}, 3), ({"year_end": 6}, 12)):
        found = read(path, **options)
        assert found.valuation == "2022-09-30"
        assert_sums(found, claims, months)


@pytest.mark.parametrize(("month", "message"), [("", "is missing"), ("13", "not a date")])
def test_a_bad_month_is_named(read, claims, file, month, message):
    lines = in_parts(claims, "month", lambda dates: dates.month).to_csv(index=False).splitlines()
    with pytest.raises(runoff.Refusal, match=f"row 100.*{message}"):
        read(file("\n".join([*lines[:99], f"2020,1,2021,{month},5", *lines[99:]])))


def test_periods_are_not_split(read, claims, file):
    quarters = in_parts(claims, "quarter", lambda dates: dates.quarter)
    path = file(quarters.to_csv(index=False))
    with pytest.raises(runoff.Refusal, match=r'by quarter only.*`as_of="2022-06-30"`'):
        read(path, as_of="2022-08-31")
    with pytest.raises(runoff.Refusal, match="too coarse for `year_end=11`"):
        read(path, year_end=11)
    years = read(file(quarters.rename(columns={"Payment quarter": "Qtr no"}).to_csv(index=False)))
    assert (years.valuation, level_of(years, "payment-years")) == ("2022-12-31", "warning")
    assert_sums(years, claims)

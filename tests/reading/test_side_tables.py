"""Curves, price indices and priors as people write them."""

import pytest

import runoff
from runoff.methods.inflation.given import PriceLevels, YearlyRates, inflation
from runoff.reading.small_tables.curves import read_curve
from tests.reading.sheets import text, workbook
from tests.support import BASE, run, segment

RATES = {1: 0.021, 2: 0.025, 3: 0.028, 4: 0.03}
LEVELS = {2020: 100.0, 2021: 103.0, 2022: 110.5, 2023: 114.0}


def rows(header, row, table=RATES):
    return [*header, *(row(*pair) for pair in table.items())]


@pytest.mark.parametrize(
    ("table", "currency"),
    [
        (rows([["Maturity", "Rate"], ["months", "%"]], lambda t, r: [12 * t, 100 * r]), None),
        (rows([["Spot rates in per cent"], ["Term", "Rate"]], lambda t, r: [t, 100 * r]), None),
        (rows([["Term", "Spot (bp)"]], lambda t, r: [f"{t} Yr" if t > 1 else "12 Mo", 1e4 * r]), None),
        (rows([["", "Plazo", "Factor de descuento"]], lambda t, r: [t - 1, t, (1 + r) ** -t]), None),
        (rows([["Laufzeit", "Forward", "Spot"]], lambda t, r: [f"{t} Jahre", 0.04, r]), None),
        (rows([], lambda t, r: [t, r])[::-1], None),
        ([["Maturity", *RATES], ["Rate", *RATES.values()]], None),
        (rows([["Source", "a", "b"], ["Term", "CHF spot", "EUR spot"]], lambda t, r: [t, 0.01, r]), "EUR"),
        (rows([["ccy", "Term", "Rate"], ["CHF", 1, 0.01], ["CHF", 2, 0.011]], lambda t, r: ["EUR", t, r]), "Euro"),
    ],
)
def test_a_curve(file, table, currency):
    _, maturities, rates = read_curve(file(text(table)), currency, None)
    assert dict(zip(maturities, rates, strict=True)) == pytest.approx(RATES)
    assert maturities == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Term,EUR\n1,0.02\nZ,0.03\n3,0.03\n", r"'Z' in .*A3\) is not a maturity"),
        ("Term,EUR,CHF\n1,n/a,0.01\n2,0.03,0.01\n", r"'n/a' in .*B2"),
        ("Term,EUR (%)\n1,0.02\n2,0.03\n", "could be 0.03% or 3%"),
    ],
)
def test_a_doubtful_curve(file, content, message):
    with pytest.raises(runoff.Refusal, match=message):
        read_curve(file(content), "EUR", None)


@pytest.mark.parametrize(
    "table",
    [
        [*rows([["Base", 2015], ["Year", "CPI"]], lambda y, x: [y, x], LEVELS), [2024], ["Source: the office"]],
        rows([["Change %", "Index", "Year"]], lambda y, x: [3.1, x, y], LEVELS),
        rows([["", "geo", "TIME_PERIOD", "OBS_VALUE"]], lambda y, x: [y - 2020, "DE", f"{y}.0", x], LEVELS),
        [["Year", *LEVELS], ["Index", *LEVELS.values()]],
        rows([["Year", "Index (2020 = 100%)"]], lambda y, x: [y, x], LEVELS),
        rows([["Year", "Index"]], lambda y, x: [f"{y}*", f"{10 * x:,.1f}"], LEVELS),
    ],
)
def test_an_index(file, table):
    found = inflation(file(text(table)), "past_inflation")
    assert isinstance(found, PriceLevels)
    assert {int(year): 100 * x / found["2020"] for year, x in found.items()} == pytest.approx(LEVELS)


@pytest.mark.parametrize(
    ("content", "periods"),
    [
        ("Date,Rate\n31/12/2022,0.03\n31/12/2023,0.05\nAverage,0.04\n", ["2022-12-31", "2023-12-31"]),
        ("Month,Rate\nDec 2022,3%\n2023M01,5%\n", ["2022-12", "2023-01"]),
        ("Year,Quarter,Rate\n2022,4,0.03\n2023,1,0.05\n", ["2022Q4", "2023Q1"]),
        ("Inflation in %\nYear,Motor\n2022,3\n2023,5\n", ["2022", "2023"]),
        ("Year,Index (previous year = 100)\n2022,103\n2023,105\n", ["2022", "2023"]),
    ],
)
def test_rates(file, content, periods):
    found = inflation(file(content), "past_inflation")
    assert isinstance(found, YearlyRates)
    assert dict(found) == pytest.approx(dict(zip(periods, (0.03, 0.05), strict=True)))


def test_an_index_behind_a_sheet_of_notes(tmp_path):
    sheets = {"Read me": [["Prices", None], ["Version", 2]], "CPI": rows([], lambda y, x: [y, x], LEVELS)}
    assert list(inflation(workbook(tmp_path / "cpi.xlsx", sheets), "past_inflation").values()) == [*LEVELS.values()]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Year,CPI,Wages\n2022,100,100\n2023,103,104\n", "CPI and Wages"),
        ("Year,CPI\n2021,100\n2O22,102\n2023,103\n", "'2O22'"),
        ("Year,CPI index\n2021,2.5\n2022,7.1\n2023,3.4\n", "neither"),
        ("Year,Inflation %\n2022,0.07\n2023,0.03\n", "could be 0.07% or 7%"),
    ],
)
def test_doubtful_prices(file, content, message):
    with pytest.raises(runoff.Refusal, match=message):
        inflation(file(content), "past_inflation")


def test_priors_under_a_heading_in_per_cent(file):
    table = [["AY", "Premium", "ELR (%)", 1, 2, 3, 4, 5], *([2019 + at, 300, 70, *row] for at, row in enumerate(BASE))]
    method = ("reserve", file(text(table)), "--method", "bornhuetter-ferguson")
    ours, theirs = (segment(*method, *prior) for prior in (("--prior-column", "ELR (%)"), ("--loss-ratio", 0.7)))
    assert ours["total"]["reserve"] == pytest.approx(theirs["total"]["reserve"])


@pytest.mark.parametrize(
    ("content", "advice"),
    [('format = "2"\n', "without quotes"), ('format = 2\n[[sources]]\nfile = "C:\\Users\\a.csv"\n', "write / for")],
)
def test_a_study_as_typed(file, content, advice):
    assert advice in run("report", file(content, "study.toml")).stderr

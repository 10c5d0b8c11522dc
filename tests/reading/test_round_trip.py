"""Random triangles in random layouts and locales; and arbitrary input, which must not crash."""

import contextlib
import datetime as dt
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import runoff
from runoff.reading.cells.labels import label_of
from runoff.reading.cells.numbers import readings
from tests.reading.sheets import block, shifted, text, workbook
from tests.support import random_cells

LOCALES = [(".", ""), (".", ","), (",", "."), (",", " "), (".", "'"), (",", "\u00a0"), (",", "")]
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d %b %Y", "%Y%m%d"]


def random_sheet(rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    ages, months = int(rng.integers(4, 9)), pick(12, 12, 3)
    origins = ages + pick(0, 0, 2)
    cells = (random_cells(rng, origins, ages) * pick(0.1, 1, 1000)).round(2)
    (decimal, thousands), date_form, currency = pick(*LOCALES), pick(*DATES), pick("", "", "€ {}", "{} CHF")
    incremental, layout = pick(False, True), pick("wide", "transposed", "calendar", "long")
    values = np.diff(cells, prepend=0, axis=1) if incremental else cells
    prefix, future = pick("", "AY "), pick(None, "NA", "-", "XXX", "0")

    def number(value):
        written = f"{value:,.2f}".translate({44: thousands, 46: decimal})
        return future if np.isnan(value) else currency.format(written) or written

    def origin(row):
        return f"{prefix}{2011 + row}" if months == 12 else f"{2011 + row // 4}Q{row % 4 + 1}"

    def date(period):
        year, month = divmod((period + 1) * months, 12)
        return (dt.date(2011 + year, month + 1, 1) - dt.timedelta(1)).strftime(date_form)

    age = pick(lambda j: j, lambda j: j + 1, lambda j: (j + 1) * months, lambda j: f"{(j + 1) * months}m")
    names = pick(("Origin", "Dev"), ("ANFALLJAHR", "abwicklung"), ("Survenance", "Développement"))
    order = range(origins)[:: pick(1, -1)]
    if layout == "long":
        dated = pick(False, True)
        body = [
            [origin(i), date(i + j) if dated else age(j), number(values[i, j])]
            for i, j in rng.permutation(np.argwhere(~np.isnan(values))).tolist()
        ]
        rows = [[*names, "Amount"], *body]
    elif layout == "calendar":
        future = pick(None, "XXX")
        rows = [[names[0], *map(date, range(origins))]]
        rows += [
            [origin(i), *(number(values[i, c - i] if 0 <= c - i < ages else np.nan) for c in range(origins))]
            for i in order
        ]
    else:
        rows = [[names[0], *map(age, range(ages))], *([origin(i), *map(number, values[i])] for i in order)]
        rows = [[None, *rows[0][1:]], *rows[1:]] if pick(False, True) or layout == "transposed" else rows
        rows = [list(row) for row in zip(*rows, strict=True)] if layout == "transposed" else rows
    title = [["Incremental claims"]] if incremental else pick([], [["Motor, all regions"], []])
    return cells, months, [*title, *rows], pick(",", ";", "\t", "xlsx"), pick("utf-8", "utf-16", "cp1252")


@pytest.mark.parametrize("seed", range(200))
def test_any_layout_and_locale_reads_back_equal(seed, tmp_path):
    cells, months, rows, delimiter, encoding = random_sheet(np.random.default_rng(seed))
    if delimiter == "xlsx":
        found = runoff.read(workbook(tmp_path / "book.xlsx", shifted(rows, seed % 3)))
    else:
        found = runoff.read(io.BytesIO(text(rows, delimiter).encode(encoding)))
    np.testing.assert_allclose(found.cells, cells, rtol=1e-12)
    assert found.periods_per_year == 12 // months


PIECES = st.lists(st.sampled_from([*"0123456789.,-/()'% eEQm\u00b2\u0663", "2020", "Dec", "€", "12"]), max_size=8).map(
    "".join
)


@given(PIECES | st.text(max_size=12))
def test_any_cell_is_a_number_a_label_or_neither(cell):
    assert all(np.isnan(value) or abs(value) < 1e100 for value in readings(cell))
    assert (label := label_of(cell)) is None or np.isfinite(label.value)


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), PIECES), max_size=6), st.sampled_from(",;\t "))
def test_any_damage_gives_a_triangle_or_a_refusal(changes, delimiter):
    rows = [row + [None] * (6 - len(row)) for row in block()]
    for row, column, cell in changes:
        rows[row][column] = cell
    with contextlib.suppress(runoff.Refusal):
        assert np.isfinite(runoff.read(io.StringIO(text(rows, delimiter))).latest_total)

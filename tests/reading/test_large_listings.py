"""The same bytes are loaded, and summed by DuckDB. Both must give what was written."""

import random
from collections import Counter

import numpy as np
import pytest

import runoff
from runoff.reading.transactions import out_of_core
from tests.support import codes

LINES = ["Motor", "Zürich", "Fire, marine"]
FOOTERS = [
    [],
    [["Total", "", "", "{total}"]],
    [[], ["{count} rows selected."]],
    [["", "", "", "{total}"]],
    [["End of report"]],
]
FAULTS = ["x", "", "2021-02-30", "1e999", "Total", "0", '"', "1,2,3", "12", "2020", "-", "#N/A", "inf", "1_0", "0x10"]


def random_listing(seed, *, faulty=False):
    """The bytes, the options, and the sum of each line. A listing has a few quirks, each in a few rows."""
    rng = random.Random(seed)

    def some(*choices):
        """The first, and now and then one of the others."""
        rare = rng.choice(choices[1:]) if rng.random() < 0.4 else choices[0]
        return lambda: rare if rng.random() < 0.1 else choices[0]

    delimiter = rng.choice(",,,;\t|")
    dates = rng.choice(
        ["{0}-{1:02}-{2}"] * 4 + ["{2}.{1:02}.{0}", "{1}/{2}/{0}", "{0}-{1:02}-{2} 23:30:00", "{0}{1:02}{2}"]
    )
    comma, thousands = delimiter == ";" and rng.random() < 0.7, rng.choice(["", "", ","])
    spelling = some(str, str.upper, "{}\t".format, " {} ".format, "{}\u00a0".format)
    padding, blank = some("{}", " {}", "{} ", "{}\t"), some(None, "", "NaN", "NA", "NULL", "-")
    negative, gap = some("-{}", "({})", "{}-", "\u2212{}"), some([], [[]], [[""] * 4], [[" "]])
    ending = some(rng.choice(["\n", "\n", "\r\n", "\r\r\n", "\r"]), "\n", "\r\n")
    rows, sums = [], Counter()
    for _ in range(60):
        line, year, cents = rng.choice(LINES), rng.randint(2019, 2022), rng.randint(-20_000, 900_000)
        lost = dates.format(year, rng.randint(1, 6), rng.randint(13, 28))
        paid = dates.format(rng.randint(year, 2022), rng.randint(7, 12), rng.randint(13, 28))
        amount = f"{abs(cents) / 100:{thousands}.2f}".translate(str.maketrans(",.", ".,") if comma else {})
        amount = negative().format(amount) if cents < 0 else amount
        if (nothing := blank()) is not None:
            amount, cents = nothing, 0
        sums[line] += cents / 100
        rows += [[spelling()(line), *(padding().format(cell) for cell in (lost, paid, amount))], *gap()]
    if faulty:
        row = rng.choice([row for row in rows if len(row) == 4 and row[0]])
        row[rng.randrange(4)] = rng.choice(FAULTS)
    total = f"{sum(sums.values()):.2f}".replace(".", "," if comma else ".")
    footer = [[cell.format(total=total, count=60) for cell in row] for row in rng.choice([[], [], *FOOTERS])]
    title = rng.choice([[], [], [], [["Claim payments"], []]])
    quoted = rng.random() < 0.2
    text = "".join(
        delimiter.join(f'"{cell}"' if quoted or delimiter in cell else cell for cell in row) + ending()
        for row in [*title, ["line", "loss date", "payment date", "amount"], *rows, *footer]
    )
    text = rng.choice([text, text, text, text.rstrip("\r\n"), text + "\x1a"])
    encoding = rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "utf-8" if "\u2212" in text else "cp1252"])
    return text.encode(encoding), rng.choice([{}, {"by": "line"}, {"where": {"line": "motor"}}]), sums


def outcome(path, options, monkeypatch, *, large):
    monkeypatch.setattr(out_of_core, "SMALLEST_TEXT_BYTES", 0 if large else 2**30)
    try:
        found = runoff.read(path, transactions=True, **options)
    except runoff.Refusal as refusal:
        return refusal
    return list(found) if "by" in options else [found]


def assert_alike(small, large):
    if isinstance(small, runoff.Refusal) or isinstance(large, runoff.Refusal):
        assert getattr(small, "code", None) == getattr(large, "code", None), (small, large)
        return
    for one, other in zip(small, large, strict=True):
        assert (one.key, one.status) == (other.key, other.status)
        if one.status == "ok":
            assert one.axes == other.axes
            np.testing.assert_allclose(one.cells, other.cells, atol=1e-6)
            assert {(n.code, n.level) for n in one.notes} == {(n.code, n.level) for n in other.notes}


@pytest.mark.parametrize("seed", range(30))
def test_both_ways_give_what_was_written(file, monkeypatch, seed):
    data, options, sums = random_listing(seed)
    small, large = (outcome(file(data), options, monkeypatch, large=large) for large in (False, True))
    assert_alike(small, large)
    assert isinstance(large, list), large
    expected = sums.values() if "by" in options else [sums["Motor"] if options else sum(sums.values())]
    assert [one.latest_total for one in large] == pytest.approx(list(expected))


@pytest.mark.parametrize("seed", [*range(100, 120), 611])
def test_both_ways_treat_a_fault_alike(file, monkeypatch, seed):
    data, options, _ = random_listing(seed, faulty=True)
    assert_alike(*(outcome(file(data), options, monkeypatch, large=large) for large in (False, True)))


ROW = b"Motor,2021-03-04,2022-12-15,1.25,a remark that makes the file large with few rows" + b"." * 200 + b"\n"


@pytest.mark.parametrize(
    ("late", "added"),
    [
        (b"Motor\t,2021-03-04,2022-12-15,7,\nMOTOR,2021-03-04,2022-12-15,1,\n", 8),
        (b"Motor,2021-03-04,2022-12-15,NaN,\n", 0),
        (b"Motor,2021-03-04,2022-12-15,7,\r\nMotor,2021-03-04,2022-12-15,1,\r\r\nMotor,2021-03-04,2022-12-15,1,\r", 9),
        (b"Motor,2021-03-04,2022-12-15,7,\n\x1a", 7),
        (b"Motor,2021-03-04,2022-12-15,7,Z\xfcrich\n", 7),
        (b'Motor,2021-03-04,2022-12-15,7,"two\nlines"\n "Motor",2021-03-04,2022-12-15,1,\n', 8),
        (b'Motor,04.03.2021,15.12.2022,"1,000.50"\n', 1000.5),
        ("Motor,2021-03-04,2022-12-15,\uff11\uff12.5,\nMotor,2021-03-04,2022-12-15,1\uff10.5,\n".encode(), 23),
        (b"Total,,,5000.00,\n\n(4000 rows affected)\n", 0),
    ],
)
def test_a_quirk_after_the_first_megabyte(file, late, added):
    path = file(b"line,loss date,payment date,amount,remark\n" + ROW * 4000 + late)
    assert path.stat().st_size > out_of_core.SMALLEST_TEXT_BYTES
    assert runoff.read(path, transactions=True, where={"line": "motor"}).latest_total == 5000 + added


def test_a_second_kind_of_row_after_the_first_megabyte(file):
    late = b"Reserve,2021-03-04,2022-12-15,7,\n"
    path = file(
        b"transaction type,loss date,payment date,amount,remark\n" + ROW.replace(b"Motor", b"Paid") * 4000 + late
    )
    assert "mixed-rows" in codes(runoff.read(path, transactions=True))


@pytest.mark.parametrize("rows", [3, 4000])
def test_a_quote_that_would_swallow_a_payment(file, rows):
    late = b'Motor,2021-03-04,2022-12-15,7,"\nMotor,2021-03-04,2022-12-15,7,\n'
    with pytest.raises(runoff.Refusal, match=f"quote in row {rows + 2} is never closed"):
        runoff.read(file(b"line,loss date,payment date,amount,remark\n" + ROW * rows + late), transactions=True)

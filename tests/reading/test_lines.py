import pytest

import runoff
from runoff.reading.lines import read_lines
from runoff.reading.measures import read_measure
from runoff.reading.options import ReadOptions
from runoff.reading.source import Source

CELLS = [(2021, 1, 5), (2021, 2, 8), (2022, 1, 6)]
TWO_LINES = '"line, local",origin,dev,paid,incurred,premium\n' + "".join(
    f"{line},{origin},{dev},{paid},{paid + 4},20\n" for line in "ab" for origin, dev, paid in CELLS
)
WIDE = "origin,1,2\n2021,5,8\n2022,6\n"


def test_lines_measures_and_premium_are_found(file):
    lines = read_lines(file(TWO_LINES), ReadOptions())
    assert (lines.found, lines.basis) == ({"by": ["line, local"], "premium": "premium"}, "paid")
    assert (lines.paid["b"].latest_total, lines.incurred["b"].latest_total) == (14, 22)


def test_value_names_the_basis(file):
    assert read_lines(file(TWO_LINES), ReadOptions(value="incurred")).basis == "incurred"


def test_an_empty_by_finds_no_lines(file):
    with pytest.raises(runoff.Refusal) as caught:
        read_lines(file(TWO_LINES), ReadOptions(by=[]))
    assert caught.value.code == "duplicate-cell"


def test_a_lone_triangle_is_not_also_incurred(file):
    lines = read_lines(file(WIDE), ReadOptions())
    assert (lines.paid[0].latest_total, lines.incurred) == (14, None)


def test_incurred_from_a_second_file(file):
    lines = read_lines(file(WIDE), ReadOptions(), incurred_file=file(WIDE.replace("8", "9"), "second.csv"))
    assert (lines.paid[0].latest_total, lines.incurred[0].latest_total) == (14, 15)


def test_ratios_are_scaled_by_their_volume(file):
    lines = read_lines(file("origin,Earned premium,1,2\n2021,200,50%,80%\n2022,300,60%\n"), ReadOptions())
    assert (lines.found["scale"], lines.paid[0].latest_total) == ("Earned premium", pytest.approx(340))


def test_an_unknown_measure_names_the_option_that_gave_it(file):
    with pytest.raises(runoff.OptionError) as caught:
        read_measure(Source(file(TWO_LINES), ReadOptions()), "nothing", "incurred")
    assert caught.value.options == ("incurred",)

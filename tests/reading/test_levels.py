"""A guess that could move the reserve is a warning, and an ordinary file gives none."""

import pytest

import runoff
from tests.reading.sheets import block, text
from tests.support import BASE, EXAMPLES


def warnings(found):
    return [note.code for note in found.notes if note.level == "warning"]


@pytest.mark.parametrize("name", ["raa", "taylor_ashe", "mack_6x6", "merz_wuthrich_2008", "zahlungen"])
def test_the_examples_give_no_warning(name):
    assert warnings(runoff.read(EXAMPLES / f"{name}.csv")) == []


def marked(mark):
    return block([[f"{5 * cell:,}".replace(",", mark) for cell in row] for row in BASE[1:]], ("origin", 1, 2, 3, 4))


def filled(cell, rows=BASE):
    return block([row + [cell] * (5 - len(row)) for row in rows])


@pytest.mark.parametrize(
    ("content", "code", "level"),
    [
        (text(filled(0)), "zeros-cut", "info"),
        (text(filled(0, [row[:-1] for row in BASE])), "zeros-cut", "warning"),
        (text(filled(250)), "projections-cut", "warning"),
        (text(block(first=1)), "period-assumed", "info"),
        (text(marked(",")), "decimal-guessed", "info"),
        (text(marked(".")), "decimal-guessed", "warning"),
        (text(marked("."), ";"), "decimal-guessed", "warning"),
        (text([block()[0], ["Prior", 0, 0, 0, 0, 0], *block()[1:]]), "set-aside", "info"),
        (text([block()[0], ["Prior", 50, 70, 80, 85, 87], *block()[1:]]), "set-aside", "warning"),
        ("origin,dev,paid\nPrior,1,9\n2021,1,5\n2021,2,8\n2022,1,6\n", "set-aside", "warning"),
        ("origin,valuation,paid\n2021,2021-12-31,5\n2021,2022-12-15,8\n", "valuation-labels", "warning"),
        ("origin,1,2,3,4,5,6,7,8,9\n2021,1,2,3,4,5,6,7,8,9\n2022,1,2,3,4,5\n2023,1\n", "dev-unit", "info"),
    ],
)
def test_levels(file, content, code, level):
    found = runoff.read(file(content), cumulative=True)
    assert [note.level for note in found.notes if note.code == code] == [level]


def test_a_name_that_the_title_contradicts(file):
    path = file(text([["Motor"], *block()]))
    assert (warnings(runoff.read(path, value="paid")), warnings(runoff.read(path, value="Marine"))) == ([], ["measure"])

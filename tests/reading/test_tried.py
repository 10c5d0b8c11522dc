"""`report` with no options does not complain of those that it tried by itself."""

import re

import pytest

import runoff
from runoff.core.spelling import spelled_as
from runoff.reading.lines import read_lines
from runoff.reading.options import ReadOptions
from tests.support import AWKWARD, DATA, EXAMPLES, example, outside

# Advice offers an option. A complaint makes the option and its value the subject of a sentence.
COMPLAINT = re.compile(
    r"(?:^|[.:] )«(?:value|paid|incurred|premium|scale|by)=[^»]*»(?! (?:makes|keeps) )|«\w+» has no effect"
)
CELLS = ("2021,1,5,6", "2021,2,8,9", "2022,1,6,7")


def complaints(path):
    with spelled_as(lambda key, value: f"«{key}»" if value is None else f"«{key}={value}»"):
        try:
            found = read_lines(path, ReadOptions())
            segments = [*(found.paid or ()), *(found.incurred or ())]
            said = [*found.notes, *(note for segment in segments for note in segment.notes)]
        except runoff.OptionError as error:
            return [error.message]
        except runoff.Refusal as refusal:
            said = [refusal]
    return [one.message for one in said if COMPLAINT.search(one.message)]


@pytest.mark.parametrize("folder", [EXAMPLES, AWKWARD, DATA / "faults", "data/faults", "data/field"])
def test_no_file_draws_a_complaint(folder):
    folder = outside(folder) if isinstance(folder, str) else folder
    found = {path.name: complaints(path) for path in folder.rglob("*") if path.suffix in (".csv", ".xlsx")}
    assert found
    assert {name: said for name, said in found.items() if said} == {}


@pytest.mark.parametrize(
    "text",
    [
        *(
            "\n".join([f"origin,dev,{names}", *CELLS])
            for names in ("gross_paid,net_paid", "paid,paid", "Paid claims,Earned premium", "paid a,paid b", "a,b")
        ),
        "origin,Premium A,Premium B,1,2\n2021,20,21,5,8\n2022,30,31,6\n",
        "origin,Earned premium,1,2\n2021,200,50%,80%\n2022,,60%\n",
    ],
)
def test_a_guess_that_fails_draws_no_complaint(file, text):
    assert complaints(file(text)) == []


def test_options_that_a_chainladder_triangle_overrides_are_named():
    pytest.importorskip("chainladder")
    theirs = example("raa").to_chainladder()
    read = runoff.read(theirs, incremental=True, origin="year", dev="lag")
    assert [note.options for note in read.notes if note.code == "unused-option"] == [("incremental", "origin", "dev")]
    assert read.latest_total == 160_987
    assert "unused-option" not in {note.code for note in runoff.read(theirs, cumulative=True).notes}

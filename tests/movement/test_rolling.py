"""Rolling a study forward, down to ten year ends of a real insurer."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import runoff
from tests.movement.closes import assert_adds_up, frame_of, upto
from tests.support import codes, document, outside, random_cells, run

CELLS = random_cells(np.random.default_rng(1), 10, 10)
STUDY = """\
# The year's study
format = 2

[[sources]]
file = "old.csv"  # from the ledger
by = ["line"]

[lines.Motor]  # the largest
tail = 1.020
exclude = [
  { cell = "2001:2", reason = "Long ago" },
  { cell = "2004:1", reason = "A large claim" },  # see the claims file
]
select = [
  { origins = "2003", method = "additive", reason = "A change of cover" },
  "2007..2008=cape-cod",  # the middle ages
  { origins = "2009", method = "bornhuetter-ferguson", reason = "Too young" },
]
prior = { 2009 = 0.70 }
ultimate = { 2005 = { value = 5000, reason = "In court" } }

[lines.Fire]
# Nothing but the last few
last = 4

[[lines.Fire.select]]
origins = "2008.."  # whatever is young
method = "cape-cod"

[lines.Marine]
last = 3
"""


def write(path, diagonals, first=2001, **lines):
    frames = [frame_of(upto(CELLS * size, diagonals), premium=5000 * size, line=name) for name, size in lines.items()]
    pd.concat(frames).query(f"origin >= {first}").to_csv(path, index=False)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(STUDY)
    write("old.csv", 9, Motor=1, Fire=2, Marine=4)
    return tmp_path


def rolled(*arguments, output="next.toml"):
    notes = document("roll", "study.toml", *arguments, "--output", output)["notes"]
    return [cell for note in notes if note["level"] == "warning" for cell in note["cells"] or [note["message"]]]


def test_only_what_must_change_does(folder):
    write("new.csv", 10, Motor=1, Fire=2, Marine=4)
    looks = rolled("new.csv")
    carried = '{ 2009 = 0.7, 2010 = { value = 0.7, reason = "Carried over from 2009; not reviewed yet" } }'
    expected = STUDY.replace("format = 2\n", 'format = 2\nsince = "2009-12-31"\n').replace("{ 2009 = 0.70 }", carried)
    for old, new in (
        ("old.csv", "new.csv"),
        ('"2009", m', '"2010", m'),
        ("2007..2008", "2008..2009"),
        ('"2008.."', '"2009.."'),
    ):
        expected = expected.replace(old, new)
    assert (folder / "next.toml").read_text() == expected
    assert sorted(looks) == [f"lines.Motor.{key}" for key in ("prior.2010", "select", "tail", "ultimate.2005")]
    assert runoff.build_report("next.toml").change()["Motor"].ultimate["closing"]


def test_a_quota_share_is_listed_for_the_new_origin(folder):
    (folder / "study.toml").write_text(STUDY + 'quota_share = { "2005..2009" = 0.3 }\n')
    write("new.csv", 10, Motor=1, Fire=2, Marine=4)
    assert "lines.Marine.quota_share" in rolled("new.csv")


def test_lines_and_origins_that_are_gone_or_renamed(folder):
    write("new.csv", 10, first=2002, Motor=1, Property=2, Cargo=9)
    (folder / "q1").mkdir()
    runoff.build_report("study.toml").save("close.json")
    looks = rolled("new.csv", "--since", "close.json", output="q1/next.toml")
    text = (folder / "q1" / "next.toml").read_text()
    study = tomllib.loads(text)
    assert (study["since"], study["sources"][0]["file"]) == ("../close.json", "../new.csv")
    assert list(study["lines"]) == ["Motor", "Property"]
    assert "[lines.Property]\n# Nothing but the last few" in text
    assert study["lines"]["Motor"]["exclude"] == [{"cell": "2004:1", "reason": "A large claim"}]
    assert {"lines.Property", "lines.Cargo", "lines.Marine", "lines.Motor.exclude"} <= set(looks)
    assert_adds_up(document("change", "q1/next.toml")["total"])


def test_a_line_that_goes_by_its_file_keeps_its_name(folder):
    for name, diagonals in (("paid09", 9), ("paid10", 10)):
        frame_of(upto(CELLS, diagonals)).to_csv(f"{name}.csv", index=False)
    (folder / "study.toml").write_bytes(
        b'format = 1\r\n[[sources]]\r\nfile = "paid09.csv"\r\n[lines.paid09]\r\nlast = 3\r\n'
    )
    assert rolled("paid10.csv") == []
    assert (folder / "next.toml").read_bytes().count(b"\r\n") == (folder / "next.toml").read_bytes().count(b"\n")
    assert runoff.build_report("next.toml")["paid09"].method.last == 3


def test_a_file_that_was_written_over_needs_the_date(folder):
    write("old.csv", 10, Motor=1, Fire=2, Marine=4)
    result = run("roll", "study.toml", "--output", "next.toml")
    assert (result.exit_code, (folder / "next.toml").exists()) == (1, False)
    assert "--since gives last time's date" in result.stderr
    assert "lines.Motor.prior.2010" in rolled("--since", 2009)


@pytest.mark.parametrize(
    "arguments", [["--output", "study.toml"], ["--output", "old.csv"], ["a.csv", "b.csv", "--output", "n.toml"]]
)
def test_nothing_is_written_over(folder, arguments):
    assert run("roll", "study.toml", *arguments).exit_code == 2
    assert (folder / "study.toml").read_text() == STUDY


def test_an_insurer_through_ten_year_ends(folder, schedule_p):
    rows = schedule_p.query("company == 1538").drop(columns="company")
    rows = rows[rows.groupby("line").origin.transform("nunique") == 20]
    for year in range(1997, 2008):  # The statement shows the last ten origins.
        rows[(rows.origin > year - 10) & (rows.origin + rows.dev - 1 <= year)].to_csv(f"{year}.csv", index=False)
    (folder / "1997.toml").write_text(
        'format = 2\n[[sources]]\nfile = "1997.csv"\nby = ["line"]\n[capital]\nrate = 0.05\n'
        '[lines.workers_compensation]\nselect = ["1996..1997=cape-cod"]\n'
        'exclude = [{ cell = "1990:1", reason = "Large" }]\n'
    )
    runoff.build_report("1997.toml").save("1997.json")
    last = None
    for year in range(1998, 2008):
        before = f"{year - 1}.toml", f"{year}.csv", "--since", f"{year - 1}.json"
        assert run("roll", *before, "--output", f"{year}.toml").exit_code == 0
        study = folder / f"{year}.toml"
        study.write_text(re.sub("rate = .*", f"rate = {0.02 + year % 4 / 100}", study.read_text()))
        report = runoff.build_report(study)
        report.save(f"{year}.json")
        changes = report.change()
        assert len(changes) == 5
        for line in changes:
            assert not codes(line) & {"recalculated", "inseparable", "restated"}
            assert_adds_up(line.to_dict())
        total = changes.total.to_dict()
        assert_adds_up(total)
        diagonal = rows[rows.origin.between(year - 9, year - 1) & (rows.origin + rows.dev - 1).between(year - 1, year)]
        assert total["payments"]["actual"] == approx(diagonal.groupby(["line", "origin"]).paid.diff().sum())
        for walk in (
            lambda own: own["ultimate"],
            lambda own: own["risk_margin"],
            lambda own: own["ifrs17"]["accumulated_oci"],
        ):
            assert last is None or walk(total)["opening"] == approx(walk(last)["closing"], abs=1e-6)
        last = total
    assert tomllib.loads(study.read_text())["lines"]["workers_compensation"] == {"select": ["2006..2007=cape-cod"]}


def test_the_swiss_re_workbook_through_one(folder):
    file = outside("data/field/swissre_2023_triangles.xlsx")
    source = f"file = '{file}'\nby = ['sheet']\nscale = 'Earned Premium in USDm'\nas_of = 2022\n"
    (folder / "2022.toml").write_text(f"format = 2\n[[sources]]\n{source}")
    then = runoff.build_report("2022.toml")
    then.save("2022.json")
    assert run("roll", "2022.toml", "--since", "2022.json", "--output", "2023.toml").exit_code == 0
    changes = runoff.build_report("2023.toml").change()
    compared = [line for line in changes if line.status == "ok"]
    assert len(compared) >= 24
    assert changes.total is None  # Its sheets hold their own sums.
    for line in compared:
        assert line.ultimate["opening"] == approx(then[line.key["line"]].fit.ultimate)
        assert line.ultimate["restated"] == line.ultimate["judgement"] == 0
        assert_adds_up(line.to_dict())


@pytest.mark.parametrize(
    ("shares", "wanted"),
    [
        (
            '{ "Fire:2001..2005" = 0.3, "Fire:2006.." = 0.2, Marine = 0.1 }',
            {"Home:2002..2005": 0.3, "Home:2006..": 0.2},
        ),
        ('["Fire=0.3", "Motor:2001=0.2"]', ["Home=0.3"]),
        ('{ Fire = { "2001..2005" = 0.3 } }', {"Home": {"2002..2005": 0.3}}),
    ],
)
def test_shares_and_diagonals_follow_their_lines_and_origins(folder, shares, wanted):
    diagonals = 'exclude = [{ diagonal = "2002", reason = "A strike" }, { diagonal = "2005", reason = "A move" }]'
    (folder / "study.toml").write_text(f"{STUDY}[defaults]\nquota_share = {shares}\n{diagonals}\n")
    write("new.csv", 10, first=2002, Motor=1, Home=2)
    assert "defaults.exclude" in rolled("new.csv")
    defaults = tomllib.loads((folder / "next.toml").read_text())["defaults"]
    assert defaults == {"quota_share": wanted, "exclude": [{"diagonal": "2005", "reason": "A move"}]}
    assert_adds_up(document("change", "next.toml")["total"])


def test_a_line_without_new_data_is_listed(folder):
    write("new.csv", 10, Motor=1, Fire=2)
    pd.concat([pd.read_csv("new.csv"), pd.read_csv("old.csv").query("line == 'Marine'")]).to_csv("new.csv", index=False)
    assert "lines.Marine" in rolled("new.csv")

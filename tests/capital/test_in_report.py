"""Capital's regime and notes in the report."""

import pandas as pd

import runoff
from tests.support import BASE, EXAMPLES, long, square


def report_of(path, **capital):
    return runoff.build_report(
        {"sources": [{"file": str(path), "by": ["line"]}], "capital": capital, "simulation": {"draws": 0}}
    )


def test_the_record_and_the_page_have_the_regimes_used(file, tmp_path):
    old, new = long(square(BASE), 2022, line="Old"), long(square(BASE), 2023, line="New")
    for rows, expected in (
        (new, {"capital.regime": "solvency2-2027"}),
        (pd.concat([old, new]), {"capital.regime.Old": "solvency2", "capital.regime.New": "solvency2-2027"}),
    ):
        report_of(file(rows.to_csv(index=False))).save(tmp_path / "r.csv", tmp_path / "r.html")
        settings = pd.read_csv(tmp_path / "r.csv").query("table == 'Settings'").set_index("key").value
        assert settings[settings.index.str.contains("regime")].to_dict() == expected
    assert "New: Solvency II from 30 January 2027" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_the_totals_notes_stand_once(file):
    rows = pd.read_csv(EXAMPLES / "insurer.csv")
    total = rows.groupby(["origin", "dev"], as_index=False).sum(numeric_only=True).assign(line="All")
    report = report_of(file(pd.concat([rows, total]).to_csv(index=False)), aggregate="estimated", adjustment_level=0.4)
    codes = [note["code"] for note in report.to_dict()["notes"]]
    assert [codes.count(code) for code in ("overlapping-lines", "undiscounted")] == [1, 0]
    assert "negative-adjustment" in codes

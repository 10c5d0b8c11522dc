"""A click in the workbench, beside working its study through afresh: 12 lines of 20 x 20, each with a selection."""

import itertools
import tempfile
from pathlib import Path

import pandas as pd
from measure import best, report
from selection import rows_of

import runoff
from runoff.workbench.desk import Desk
from runoff.workbench.server import application

STUDY = """format = 2
[[sources]]
file = "claims.csv"
[capital]
rate = 0.02
[defaults]
select = ["2021..2025=chain-ladder:incurred@0.5", "2021..2025=cape-cod@0.5"]
"""


def study_in(folder):
    pd.concat(rows_of(20, seed).assign(line=f"Line {seed}") for seed in range(12)).to_csv(
        folder / "claims.csv", index=False
    )
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def clicker(path):
    """Each call strikes out another link ratio, and gets all that the page then shows."""
    client, origins = application(Desk(path), "token").test_client(), itertools.count(2006)
    client.get("/view?token=token", base_url="http://127.0.0.1")

    def click(_=None):
        edit = {"do": "exclude", "line": "Line 3", "at": f"{next(origins)}:1", "reason": "A benchmark"}
        answer = client.post("/edit?token=token&line=Line 3", json=[edit], base_url="http://127.0.0.1")
        assert answer.json["state"] == "Unsaved changes"

    return click


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        path = study_in(Path(name))
        click = best(clicker(path), repeats=8)
        afresh = best(lambda _: runoff.build_report(path).to_dict(), repeats=2)
        figures = best(lambda _: runoff.build_report(path).headline, repeats=2)
    report(
        "A click", f"{1000 * click:.0f} ms against {afresh:.1f} s, {click / afresh:.1%}", "10%", click <= afresh / 10
    )
    report("Against the headline figures alone", f"{figures:.2f} s, {click / figures:.0%}")

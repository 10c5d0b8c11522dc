import re
import tomllib

import numpy as np
import pandas as pd
from pytest import approx

import runoff
from tests.reading.sheets import block, workbook
from tests.report.support import INSURER, quick
from tests.support import BASE, BASE_RESERVE, codes, document, example, long, random_cells, run, square


def messages(report):
    return " ".join(note.message for note in report.notes)


def test_a_triangle_repeated_on_working_sheets_counts_once(tmp_path):
    path = workbook(tmp_path / "work.xlsx", {"Data": block(), "Mack": block(), "Bootstrap": block()})
    report = quick(path)
    assert (len(report), report.headline["reserve"]) == (1, approx(BASE_RESERVE))
    run("init", path)
    assert tomllib.loads((tmp_path / "study.toml").read_text())["sources"][0]["sheet"] == "Data"


def test_paid_and_incurred_ratios_are_multiplied_by_the_same_premium(tmp_path):
    def ratios(title, share, **volumes):
        rows = [[2019 + at, *volumes.values(), *(share * c / 400 for c in row)] for at, row in enumerate(BASE)]
        return [[title], ["origin", *volumes, 1, 2, 3, 4, 5], *rows, [], []]

    earned = {"Earned premium in EUR": 400}
    rows = ratios("Reported loss ratios", 1.5, **{"Written premium": 900}, **earned)
    line = quick(workbook(tmp_path / "r.xlsx", rows + ratios("Paid loss ratios", 1, **earned)))[0]
    assert line.fit.reserve == approx(BASE_RESERVE)
    assert line.fit.claims.incurred.latest_total == approx(1.5 * line.fit.claims.paid.latest_total)


def test_a_measure_that_cannot_be_read_is_not_passed_off_as_absent(file):
    frame = long(square(BASE)).assign(incurred=lambda f: f.paid * 2).astype(str)
    frame.loc[3, "paid"] = "oops"
    report = quick(file(frame.to_csv(index=False)))
    assert "unread" in codes(report)
    assert "oops" in messages(report)


def test_the_refusal_names_the_real_obstacle(file):
    full = long(square([[10 + at, 20 + at, 25 + at, 27 + at] for at in range(4)])).assign(incurred=lambda f: f.paid * 2)
    assert "--as-of" in run("report", file(full.to_csv(index=False))).stderr


def test_a_line_with_incurred_only_is_kept(file):
    paid = file(long(square(BASE), line="A").to_csv(index=False), "paid.csv")
    both = pd.concat([long(square(BASE) ** power, name="incurred", line=n) for n, power in (("A", 1.1), ("B", 1.2))])
    source = {"file": str(paid), "incurred_file": str(file(both.to_csv(index=False), "i.csv")), "by": "line"}
    assert [line.name for line in quick(paid, sources=[source])] == ["A", "B"]


def test_value_names_what_is_projected(tmp_path):
    found = document("report", INSURER, "--value", "incurred", "--draws", 0, "--output", tmp_path / "r.csv")[
        "segments"
    ][0]
    ultimate = runoff.chain_ladder(example("insurer", value="incurred", by="line")["Motor"]).ultimate
    assert (found["basis"], found["total"]["ultimate"]) == ("incurred", approx(ultimate))


def test_init_refuses_three_measures():
    assert "value must be one of" in run("init", INSURER, "--value", "a", "--paid", "b", "--incurred", "c").stderr


def test_the_record_holds_the_options_that_were_worked_out():
    quick(INSURER, detail=[]).save("r.xlsx")
    assert ["sources[1].premium", "premium"] in pd.read_excel("r.xlsx", "Settings").to_numpy().tolist()


def test_payments_are_not_blamed_for_having_no_premium(file):
    rows = [
        f"{2019 + at}-03-01,{2019 + at + lag}-06-01,{cell}" for at, r in enumerate(BASE) for lag, cell in enumerate(r)
    ]
    path = file("\n".join(["loss date,payment date,amount", *rows]))
    assert "unread" not in codes(quick(path, detail=[]))


def test_hundreds_of_lines_print_one_screen(tmp_path):
    rng = np.random.default_rng(0)
    books = [long(random_cells(rng, 5, 5) * (1 + 999 * (at == 77)), line=f"L{at}") for at in range(120)]
    pd.concat(books).to_csv("many.csv", index=False)
    printed = run("report", "many.csv", "--draws", "0", "--detail-for", "L0").stdout.splitlines()
    assert len(printed) <= 32
    assert next(row for row in printed if re.match(r"L\d", row)).startswith("L77 ")
    assert "L119" in (tmp_path / "many-report.html").read_text()

"""The working sheets: their stored values, and what LibreOffice makes of them after a change."""

import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import runoff
from runoff.report.sheets import new_workbook
from runoff.report.working import factors
from runoff.report.working.line import TIES, worked_line
from runoff.report.working.writing import SheetWriter
from tests.support import EXAMPLES

HALVES = ["all=chain-ladder:paid@0.5", "all=chain-ladder:incurred@0.5"]
PRIORS = [
    f"all={name}:{side}@0.125"
    for name in ("bornhuetter-ferguson", "cape-cod", "benktander", "additive")
    for side in ("paid", "incurred")
]


def why(value):
    return {"value": value, "reason": "Because"}


def without(cell):
    return {"exclude": [{"cell": cell, "reason": "A large claim"}]}


def claims(origins=7, ages=7, months=12, seed=1):
    """Paid, incurred and premium by origin and age in months, as of the end of the last origin."""
    rng, rows = np.random.default_rng(seed), []
    for at in range(origins):
        start = pd.Timestamp("2019-01-01") + pd.DateOffset(months=at * months)
        label = str(start.year) if months == 12 else f"{start.year}Q{start.quarter}"
        paid = np.cumsum(400 * 0.6 ** np.arange(ages) * rng.lognormal(0, 0.2, ages))
        incurred = paid + 450 * 0.6 ** np.arange(ages) * rng.lognormal(0, 0.2, ages)
        rows += [
            (label, (k + 1) * months, paid[k], incurred[k], 1300 + 40 * at) for k in range(min(ages, origins - at))
        ]
    return pd.DataFrame(rows, columns=["origin", "dev", "paid", "incurred", "premium"])


def with_gaps():
    frame = claims()
    frame.loc[(frame.origin == "2021") & (frame.dev == 12), ["paid", "incurred"]] = 0.0
    frame.loc[frame.origin == "2025", "paid"] = 0.0
    return frame[~((frame.origin == "2020") & (frame.dev == 36))]


def open_year():
    """Years that develop by quarters, at mid-year."""
    frame = claims(14, 14, 3)
    return frame[frame.origin.str.endswith("Q1")].assign(origin=lambda own: own.origin.str[:4])


def short_diagonal():
    frame = claims()
    ends = frame.origin.astype(int) + frame.dev // 12 - 1
    return frame.assign(valuation=[f"{year}-{'09-30' if year == 2025 else '12-31'}" for year in ends]).drop(
        columns="dev"
    )


DATA = {
    "plain": claims,
    "gaps": with_gaps,
    "quarters": lambda: claims(9, 9, 3),
    "old": lambda: claims(8, 5),
    "open": open_year,
    "short": short_diagonal,
    "paid": lambda: claims()[["origin", "dev", "paid"]],
    "incurred": lambda: claims().drop(columns="paid"),
    "no premium": lambda: claims().assign(premium=lambda own: own.premium.where(own.origin != "2019", 0)),
    "recoveries": lambda: claims().assign(paid=lambda own: -own.paid, incurred=lambda own: -own.incurred),
}
BLEND = {"select": PRIORS, "loss_ratio": 0.7}
# The data, the line's choices, and the origins whose timing is beyond formulas.
CASES = {
    "paid alone": ("paid", {}),
    "incurred alone": ("incurred", {"tail": 1.02, "select": ["2025=cape-cod"]}),
    "on incurred": ("plain", {"method": "chain-ladder:incurred", "tail": 1.02}),
    "averages": (
        "plain",
        {"select": HALVES, "average": {"all": "simple", "24": "regression", "36": "volume"}, "factors": {"60": 1.02}},
    ),
    "dropped": (
        "plain",
        BLEND | {"last": 5, "drop_high": 1, "drop_low": {"12": 1}, "average": "regression"} | without("2022:12"),
    ),
    "tail steps": ("plain", BLEND | {"tail": 1.06, "tail_steps": 3, "trend": 0.03, "decay": 0.6}),
    "curve": ("plain", {"select": HALVES, "tail": "exponential", "tail_steps": 4, "tail_attach": 60}),
    "no decay": ("no premium", {"select": ["2021..=cape-cod"], "decay": 0}),
    "some priors": ("plain", {"select": ["2024..2025=benktander"], "prior": {"2024": 0.7, "2025": 0.8}}),
    "two patterns": ("plain", {"select": ["2025=cape-cod"], "only": {"cape-cod": {"last": 2}}}),
    "eclrm": (
        "plain",
        {"method": "eclrm", "tail": 1.03, "tail_steps": 2, "average": {"12": "simple"}} | without("2021:24"),
    ),
    "typed": ("plain", {"select": HALVES, "ultimate": {"2019": why(1100), "2023": why(1200), "2024": why(10)}}),
    "values": (
        "plain",
        {"select": ["all=munich@0.25", "all=glm@0.25", "all=clark:incurred@0.25", "all=chain-ladder@0.25"]},
    ),
    "inflation": ("plain", {"select": HALVES, "past_inflation": 0.02, "future_inflation": 0.05}),
    "gaps": ("gaps", BLEND | {"average": {"12": "simple"}}),
    "gaps in eclrm": ("gaps", {"select": ["all=eclrm@0.5", "all=chain-ladder:incurred@0.5"]}),
    "quarters": ("quarters", BLEND | {"trend": 0.04, "decay": 0.5, "expenses": 0.05, "quota_share": ["2020=0.3"]}),
    "old origins": ("old", BLEND | {"tail": 1.1, "tail_steps": 4, "ultimate": {"2020": why(1100)}}),
    "open origin": ("open", BLEND, ["2022"]),
    "short diagonal": ("short", {"select": [*HALVES[:1], "all=cape-cod:incurred@0.5"], "tail": 1.02}, ["2025"]),
    "recommended": ("plain", {"method": "recommended"}),
    "recoveries": ("recoveries", {"select": [*HALVES[1:], "all=eclrm@0.5"]}),
}


def reported(cases, **capital):
    """Each case is a line."""
    for data in {data for data, *_ in cases.values()}:
        DATA[data]().to_csv(f"{data}.csv", index=False)
    study = {
        "format": 2,
        "sources": [{"file": f"{data}.csv", "name": name} for name, (data, *_) in cases.items()],
        "lines": {name: own for name, (_, own, *_) in cases.items()},
        "capital": ({"rate": 0.03} if "curve" not in capital else {}) | {"aggregate": "none"} | capital,
        "simulation": {"draws": 0},
        "detail": list(cases),
    }
    return runoff.build_report(study)


def named(sheet, name):
    ((_, cells),) = sheet.defined_names[name].destinations
    return sheet[cells.replace("$", "")]


def recalculated(*books):
    """openpyxl saves no values, so LibreOffice has to work out every formula."""
    if not shutil.which("soffice"):
        pytest.skip("LibreOffice is not installed")
    names = [f"changed{at}.xlsx" for at in range(len(books))]
    for book, name in zip(books, names, strict=True):
        book.save(name)
    profile = f"-env:UserInstallation={(Path.cwd().parent / 'libreoffice').as_uri()}"  # It is slow to make, so shared.
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "out", *names]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    return [openpyxl.load_workbook(Path("out", name), data_only=True) for name in names]


def working_sheets(report):
    """Without the tables, whose back-tests and simulations take the time."""
    with new_workbook(Path("working.xlsx")) as book:
        for line in report:
            SheetWriter(book, line.name, worked_line(line, "").sheet).write()
    return "working.xlsx"


def assert_figures(sheet, line):
    assert named(sheet, "Ultimate").value == approx(line.fit.ultimate, rel=1e-10), line.name
    assert sheet["C1"].value == approx(line.fit.reserve, rel=1e-10), line.name
    discounted = line.capital and approx(line.capital.discounted_reserve, rel=1e-10)
    assert sheet["E1"].value == discounted, line.name


@pytest.mark.parametrize("name", CASES)
def test_formulas_reach_the_librarys_figures_unaided(name):
    line = reported({name: CASES[name]})[0]
    sheet, figures = worked_line(line, "")
    assert ([cell.text for cell in sheet.untied], sheet.retimed) == ([], [*CASES[name], []][2])
    assert (figures["reserve"].value, figures["check"].value) == (approx(line.fit.reserve), TIES)


def test_libreoffice_works_out_every_stored_value():
    Path("curve.csv").write_text("maturity,rate\n1,0.01\n2,0.02\n5,0.035\n30,0.03")
    report = reported(CASES, curve="curve.csv")
    stored = openpyxl.load_workbook(path := working_sheets(report), data_only=True)
    (found,) = recalculated(openpyxl.load_workbook(path))
    for line in report:
        assert_figures(found[line.name], line)
        for row in stored[line.name].iter_rows():
            for cell in (cell for cell in row if cell.value is not None):
                assert found[line.name][cell.coordinate].value == approx(cell.value, abs=1e-8), (line.name, cell)


def put(name, value, row=None, column=0):
    def change(sheet):
        cells = named(sheet, name)
        (cells if row is None else cells[row][column]).value = value

    return change


BOTH, CAPE = {"select": HALVES}, {"method": "cape-cod:incurred"}
# The line's choices, the changes on its sheet, and the choices that say the same.
CHANGES = {
    "flag": ({}, [put("Flags_paid", 0, 2, 1)], without("2021:24")),
    "flag restored": (CAPE | without("2021:24"), [put("Flags_incurred", 1, 2, 1)], CAPE),
    "flag of eclrm": ({"method": "eclrm"}, [put("Flags_ECLRM", 0, 1, 0)], {"method": "eclrm"} | without("2020:12")),
    "flag of additive": (
        {"method": "additive"},
        [put("Flags_additive_paid", 0, 1, 0)],
        {"method": "additive"} | without("2020:12"),
    ),
    "factor": (
        {"method": "benktander", "loss_ratio": 0.7},
        [put("Factors_paid", 1.3, 0, 1)],
        {"method": "benktander", "loss_ratio": 0.7, "factors": {"24": 1.3}},
    ),
    "new tail": (BOTH, [put("Tail_incurred", 1.04)], BOTH | {"only": {"incurred": {"tail": 1.04}}}),
    "tail in steps": ({"tail": 1.1, "tail_steps": 3}, [put("Tail_paid", 1.2)], {"tail": 1.2, "tail_steps": 3}),
    "trend": (CAPE, [put("Trend_incurred", 0.05), put("Decay_incurred", 0)], CAPE | {"trend": 0.05, "decay": 0}),
    "weight": (
        {},
        [put("Weights", 0.25, 6, 0), put("Weights", 0.75, 6, 3)],
        {"select": ["2025=chain-ladder@0.25", "2025=chain-ladder:incurred@0.75"]},
    ),
    "new prior": (
        {},
        [put("Priors", 0.9, 5), put("Weights", 0, 5, 0), put("Weights", 1, 5, 4)],
        {"select": ["2024=bornhuetter-ferguson:incurred"], "prior": {"2024": 0.9}},
    ),
    "weight of a value": (
        {"select": ["2025=munich"]},
        [put("Weights", 0, 5, 0), put("Weights", 1, 5, 3)],
        {"select": ["2024..2025=munich"]},
    ),
    "typed": (
        BOTH,
        [put("Typed_ultimates", 1234, 4), put("Typed_ultimates", 1300, 0)],
        BOTH | {"ultimate": {"2023": why(1234), "2019": why(1300)}},
    ),
    "expenses": (
        {"expenses": 0.05, "quota_share": 0.2},
        [put("Expenses", 0.1), put("Ceded", 0.5, 6)],
        {"expenses": 0.1, "quota_share": ["2019..2024=0.2", "2025=0.5"]},
    ),
}
FAULTS = {
    "half a weight": (put("Weights", 0.5, 6, 0), "weights of an origin"),
    "no ratio": (put("Flags_paid", 0, 0, 5), "no ratio left"),
    "text": (put("Tail_paid", "high"), "error"),
}


def test_a_change_on_a_sheet_gives_what_the_same_change_of_the_study_gives():
    cases = {name: ("plain", before) for name, (before, _, _) in CHANGES.items()}
    book = openpyxl.load_workbook(working_sheets(reported(cases | dict.fromkeys(FAULTS, ("plain", {})))))
    for name, (_, changes, _) in CHANGES.items():
        for change in changes:
            change(book[name])
    for name, (change, _) in FAULTS.items():
        change(book[name])
    (found,) = recalculated(book)
    for line in reported({name: ("plain", after) for name, (_, _, after) in CHANGES.items()}):
        assert_figures(found[line.name], line)
        assert named(found[line.name], "Check").value.startswith("Changed")
    for name, (_, message) in FAULTS.items():
        assert message in named(found[name], "Check").value


def test_the_summary_follows_the_sheets_whatever_the_lines_are_called():
    names = ["Notes", "O'Neil's \"=SORT(A1)\" [net]: a very long name", "=1+1", "No sheet"]
    pd.concat(claims(seed=at).assign(line=name) for at, name in enumerate(names)).to_csv("lines.csv", index=False)

    def report(rate, **first):
        study = {"sources": [{"file": "lines.csv", "by": ["line"]}], "simulation": {"draws": 0}, "detail": names[:3]}
        lines = {names[1]: {"comment": "=2+2", "tail": {"value": 1.01, "reason": "=3+3"}} | first}
        return runoff.build_report({"format": 2, "lines": lines, "capital": {"rate": rate}, **study})

    (before := report(0.02)).save("r.xlsx")
    stored, book = (openpyxl.load_workbook("r.xlsx", data_only=only) for only in (True, False))
    assert book.sheetnames[:6] == ["Summary", "Notes 2", "ONeils SORT A1 net a very long", "1 1", "Contents", "Notes"]
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row if isinstance(cell.value, str)]
    assert {cell.data_type for cell in cells if cell.value in (*names, "=2+2", "Reason for tail: =3+3")} == {"s"}
    assert stored["Summary"]["C6"].value == approx(before.headline["reserve"])
    named(book.worksheets[2], "Flags_paid")[1][0].value = 0
    named(book.worksheets[1], "Discount_rate").value = 0.04
    header, *rows = recalculated(book)[0]["Summary"].values
    found, after = pd.DataFrame(rows, columns=header).set_index("Line"), report(0.02, **without("2020:12"))
    assert found.Unpaid.tolist() == approx([*(line.fit.reserve for line in after), after.headline["reserve"]])
    discounted = [line.capital.discounted_reserve for line in (report(0.04)[0], *list(after)[1:])]
    assert found.Discounted.tolist() == approx([*discounted, sum(discounted)])
    assert [text.split()[0] for text in found.Check[:4]] == ["Changed:", "Changed:", "Ties", "Values"]


def test_the_total_leaves_out_a_gross_line_and_the_net_one_has_its_expenses():
    frames = {"Fire gross": claims(), "Fire net": claims(seed=2).eval("paid = paid / 2"), "Hail": claims(seed=3)}
    pd.concat(own.assign(line=name) for name, own in frames.items()).to_csv("lines.csv", index=False)
    study = {"sources": [{"file": "lines.csv", "by": ["line"]}], "simulation": {"draws": 0}, "detail": ["Fire net"]}
    capital = {"gross": "gross", "net": "net", "rate": 0.02}
    report = runoff.build_report({"format": 2, "capital": capital, "defaults": {"expenses": 0.04}, **study})
    report.save("r.xlsx")
    assert openpyxl.load_workbook("r.xlsx")["Summary"]["C5"].value == "=C3+C4"
    assert not worked_line(report["Fire net"], "").sheet.untied


def test_a_formula_that_misses_the_library_gives_way_to_a_marked_value(monkeypatch):
    monkeypatch.setattr(factors, "_AVERAGES", dict.fromkeys((0, 1, 2), "simple"))
    line = reported({"wrong": ("plain", {})})[0]
    sheet, figures = worked_line(line, "")
    assert {(cell.role, cell.formula) for cell in sheet.untied} == {("value", None)}
    assert figures["reserve"].value == approx(line.fit.reserve)


def test_reasons_stand_under_the_choices_that_they_explain():
    line = runoff.build_report(EXAMPLES / "study.toml")["Liability"]
    texts = [text for _, column, text, _ in sorted(worked_line(line, "").sheet.texts) if column == 0]
    reason = texts.index("Reason for exclude cell 2020:2: One large claim, settled in full")
    assert texts.index("Exclusion flags, paid") < reason < texts.index("Factors, paid")
    assert all(any(text.endswith(why) for text in texts) for why in line.reasons.values())


def test_the_summary_says_what_it_is_of_and_stays_one_table():
    source = {"file": str(EXAMPLES / "raa.csv")}
    study = {"format": 2, "title": "=A1 & <Co>", "unit": "USD", "sources": [source], "simulation": {"draws": 0}}
    runoff.build_report(study).save("about.xlsx")
    book = openpyxl.load_workbook("about.xlsx")
    warnings = sum("warning" in row for row in book["Notes"].values)
    with zipfile.ZipFile("about.xlsx") as package:
        box = package.read("xl/drawings/drawing1.xml").decode()
    for words in ("<a:t>=A1 &amp; &lt;Co&gt;", "valued at 1990-12-31. Amounts in USD", f"has {warnings} warnings"):
        assert words in box
    assert book["Summary"].max_row == 2


def test_incurred_claims_alone_keep_the_names_of_the_first_release():
    reported({"Fire": ("incurred", {})}).save("r.xlsx")
    book = openpyxl.load_workbook("r.xlsx")
    assert {"Reserve by origin", "Run-off of reserve and risk"} <= set(book.sheetnames)
    assert "IBNR" in [cell.value for cell in book["Reserve by origin"][1]]

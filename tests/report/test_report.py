import csv
import hashlib
import html
import re
import shutil

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import runoff
from tests.reading.sheets import block, workbook
from tests.report.support import INSURER, quick
from tests.support import AWKWARD, BASE, BASE_RESERVE, DATA, EXAMPLES, codes, document, example, long, run, square

HOSTILE = ["<b>bold</b>", "$x$ \\frac", "[red]", "=1+1"]


def test_format_1_opens_and_gives_the_librarys_figures():
    report = runoff.build_report(DATA / "formats" / "study-1.toml")
    book = example("insurer", value="paid", by="line", premium="premium")
    lines = {
        "Motor": book["Motor"],
        "Liability": runoff.Line.chain_ladder(book["Liability"], tail=1.03, exclude="2020:2"),
        "Property": runoff.Line.bornhuetter_ferguson(book["Property"], loss_ratio=0.61),
    }
    portfolio = runoff.portfolio(lines, repair=True)
    total = runoff.assess_capital(portfolio, rate=0.025).total
    expected = [portfolio.reserve, portfolio.risk(0, 1).se, portfolio.risk().se, total.capital[0], total.risk_margin]
    assert [
        report.headline[name] for name in ("reserve", "one_year_se", "ultimate_se", "capital", "risk_margin")
    ] == approx(expected)
    assert report["Motor"].quantiles.one_year["0.995"] > report["Motor"].capital.capital[0]


def test_no_set_up_and_the_same_files_twice(tmp_path):
    for name in ("a", "b"):
        found = document(
            "report",
            EXAMPLES / "quarg_mack.csv",
            "--draws",
            2000,
            "--output",
            f"{name}.html",
            "--output",
            f"{name}.xlsx",
        )
    assert found["total"]["reserve"] == approx(runoff.chain_ladder(example("quarg_mack", value="paid")).reserve)
    for suffix in ("html", "xlsx"):
        assert (tmp_path / f"a.{suffix}").read_bytes() == (tmp_path / f"b.{suffix}").read_bytes()
    page = (tmp_path / "a.html").read_text()
    assert hashlib.sha256((EXAMPLES / "quarg_mack.csv").read_bytes()).hexdigest() in page
    assert "http" not in page.replace("http-equiv", "")
    for part in (
        "Development",
        "Link ratios",
        "Cash flow and risk flow",
        "between two dates",
        "Simulated loss",
        "over ultimate VaR",
        "Munich residuals",
        "Back-test",
    ):
        assert re.search(f'aria-label="[^"]*{part}', page)


@pytest.mark.parametrize(
    "path",
    [
        p
        for p in sorted(AWKWARD.glob("*.csv"))
        if p.stem
        in ("june_year_end", "annual_by_quarter", "volatile", "closed_book", "falls_to_zero", "flat_late_development")
    ],
    ids=lambda p: p.stem,
)
def test_what_is_left_out_is_a_note(path, tmp_path):
    found = document("report", path, "--draws", 1000)
    assert any(note["code"] == "left-out" for note in found["segments"][0]["notes"])
    assert "Munich chain ladder is left out" in (tmp_path / f"{path.stem}-report.html").read_text()


def test_incurred_alone_has_no_capital_and_says_so():
    report = quick(EXAMPLES / "braun_liability.csv")
    assert (report.headline["ultimate_se"], report.headline["capital"]) == (approx(509_075, rel=1e-3), None)
    assert "incurred-only" in codes(report)


def test_sheets_become_lines_and_a_total_sheet_is_not_counted_twice(tmp_path):
    other = [[cell + 7 * at * (column + 1) ** 2 for column, cell in enumerate(row)] for at, row in enumerate(BASE)]
    both = [[a + b for a, b in zip(*rows, strict=True)] for rows in zip(BASE, other, strict=True)]
    sheets = {"Motor": block(), "Fire": block(other)}
    assert quick(workbook(tmp_path / "two.xlsx", sheets)).headline["reserve"] > BASE_RESERVE
    report = quick(workbook(tmp_path / "three.xlsx", sheets | {"Group": block(both)}))
    assert (len(report), report.headline["reserve"]) == (3, None)
    assert any("Group is the sum" in note.message for note in report.notes)


def test_many_segments_and_a_refused_one(file, tmp_path):
    frames = [long(square(BASE) * (at + 1), line=f"line {at}") for at in range(40)]
    path = file(pd.concat([*frames, long(square([[0, 0, 5], [1, 2], [3]]), line="thin")]).to_csv(index=False))
    found = document("report", path, "--draws", 0, "--detail-for", "line 3", "--output", "r.html", exit_code=1)[
        "segments"
    ]
    assert [s["key"]["line"] for s in found if s.get("detailed")] == ["line 3"]
    assert found[39]["total"]["reserve"] == approx(40 * BASE_RESERVE)
    assert "<b>thin</b>: Step 2-3 has no factor" in (tmp_path / "r.html").read_text()
    assert [line.name for line in quick(path) if line.status == "ok" and line.detailed] == [
        f"line {at}" for at in range(34, 40)
    ]


def test_labels_stay_text_everywhere(file, tmp_path):
    frames = [long(square(BASE) ** (1 + at / 9), line=name) for at, name in enumerate(HOSTILE)]
    path = file(pd.concat(frames).to_csv(index=False))
    outputs = [part for suffix in ("html", "xlsx", "csv") for part in ("--output", f"r.{suffix}")]
    result = run("report", path, "--draws", 0, "--detail-for", HOSTILE[0], "--title", "<script>x</script>", *outputs)
    page, book = (tmp_path / "r.html").read_text(), openpyxl.load_workbook("r.xlsx")
    assert "<script>" not in page
    assert "<b>bold" not in page
    drawn = {html.unescape(text) for text in re.findall(r"<text[^>]*>([^<]*)</text>", page)}
    assert all(name in drawn and name in result.stdout for name in HOSTILE)
    assert [cell.value for cell in book["Summary"]["A"][1:5]] == HOSTILE
    formulas = [cell.value for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    assert not [text for text in formulas if any(typed in text for typed in (*HOSTILE, "HYPERLINK(", "<script"))]
    with (tmp_path / "r.csv").open(encoding="utf-8-sig") as table:
        assert not [cell for row in csv.reader(table) for cell in row if cell.startswith("=")]


def test_the_workbook_has_numbers_formats_and_frozen_headers():
    run("report", EXAMPLES / "taylor_ashe.csv", "--draws", 0, "--output", "r.xlsx")
    book = openpyxl.load_workbook("r.xlsx", data_only=True)
    reserve = book["Summary"]["C2"]
    assert (reserve.value, reserve.number_format) == (approx(18680855.612), "#,##0")
    assert all(sheet.freeze_panes.endswith("2") for sheet in book)
    assert book["Summary"].column_dimensions["C"].width > len("18,680,856")


@pytest.mark.parametrize(
    "command",
    ["show", "risk", "munich", "portfolio", "simulate", "emergence", "capital", "check", "backtest", "quantiles"],
)
def test_every_command_saves_its_tables(command):
    options = [
        "--by",
        "line",
        *["--value", "paid"] * (command != "munich"),
        *["--draws", 500] * (command in ("simulate", "emergence")),
    ]
    assert run(command, INSURER, *options, "--output", "t.xlsx", "--output", "t.csv").exit_code == 0
    sheets, table = pd.read_excel("t.xlsx", sheet_name=None, engine="openpyxl"), pd.read_csv("t.csv")
    assert [len(sheet) for sheet in sheets.values()] == table.groupby("table", sort=False).size().tolist()
    assert {"Motor", "Liability", "Property"} <= set(table.line)


def test_nothing_is_written_over_an_input_or_in_part(tmp_path):
    shutil.copy(AWKWARD / "base.csv", "base.csv")
    for command in ("risk", "report"):
        assert "is an input" in run(command, "base.csv", "--output", "./base.csv").stderr
    assert run("report", "base.csv", "--draws", 0, "--output", "r.html", "--output", "missing/r.xlsx").exit_code == 1
    assert [path.name for path in tmp_path.iterdir()] == ["base.csv"]
    assert (tmp_path / "base.csv").read_bytes() == (AWKWARD / "base.csv").read_bytes()


def test_init_writes_a_study_that_runs_from_elsewhere_with_every_comment_switched_on(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    shutil.copy(INSURER, 'claims "25".csv')
    assert run("init", 'claims "25".csv', "--output", "work/s.toml").exit_code == 0
    assert "exists already" in run("init", 'claims "25".csv', "--output", "work/s.toml").stderr
    study = tmp_path / "work" / "s.toml"
    study.write_text(re.sub(r"(?m)^# (?=\w+ = )", "", study.read_text()).replace("100000", "0"))
    monkeypatch.chdir("/")
    report = runoff.build_report(study)
    incurred = runoff.chain_ladder(
        example("insurer", value="incurred", by="line")["Motor"], tail=1.02, exclude="2016:1"
    )
    assert report["Motor"].fit.ultimate == approx(incurred.summary().ultimate.iloc[:9].sum() + 1000)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tail =", "tial =", "lines.Liability.tial is not a key. Did you mean tail?"),
        ("[capital]", "[captial]", "captial is not a key. Did you mean capital?"),
        ("file =", "fille =", "sources[1].fille is not a key. Did you mean file?"),
        (
            "bornhuetter-ferguson",
            "bornhuetter",
            "Did you mean bornhuetter-ferguson?",
        ),
        ("[lines.Motor]", "[lines.Moter]", "there is no line Moter. Did you mean Motor?"),
        (', reason = "One large claim, settled in full"', "", "lines.Liability.exclude[1].reason is missing"),
        ("2020:2", "2030:2", 'lines.Liability: `exclude = [{ cell = "2030:2", reason = "..." }]`: there is no origin'),
        ("rate = 0.025", "rate = 2.5", "capital.rate: `rate = 2.5` is 250%"),
        ("draws = 50000", "draws = -1", "simulation.draws"),
        ("prior =", "# prior =", "Origins 2024 and 2025 have no prior. `loss_ratio` gives"),
        ("segment = 4", "tail = true", "lines.Property.tail: it takes a value"),
        ("segment = 5", "rate = 0.03", "lines.Liability.rate is not a key. It belongs under [capital]"),
        ('select = [{ origins = "2025"', "# ", "lines.Property: `decay` does not apply to chain-ladder"),
        ("segment = 5", "pattern_scale = 2", "`pattern_scale` needs `pattern`"),
        ("rate = 0.025", 'currency = "Euro"', "`currency` has no effect without `curve`"),
        ("rate = 0.025", "cost_of_capital = 6", "capital.cost_of_capital: `cost_of_capital` is a decimal"),
        ("rate = 0.025", 'aggregate = "estimatd"', "Did you mean estimated?"),
        ('["line"]', '["lin"]', "s.toml: sources[1]: "),
        ("draws = 50000", "draws = 1", "s.toml: simulation: `draws` must"),
        ("format = 2", "format = 3", "has format 3"),
        ("seed = 1", "seed = ", "not valid TOML"),
    ],
)
def test_a_mistake_names_its_key(file, old, new, message):
    shutil.copy(INSURER, "insurer.csv")
    result = run("report", file((EXAMPLES / "study.toml").read_text().replace(old, new), "s.toml"))
    assert (result.exit_code, message in result.stderr) == (1, True), result.stderr


def test_the_workbook_has_contents_and_names_that_tell_sheets_apart():
    quick(INSURER, unit="EUR", detail=["Motor"]).save("r.xlsx")
    book = openpyxl.load_workbook("r.xlsx")
    assert [cell.value for cell in book["Contents"]["A"][1:]] == [n for n in book.sheetnames if n != "Contents"]
    assert not [name for name in book.sheetnames if re.search(r" (\d|of|with)$", name)]
    assert book["Notes"]["C2"].value.endswith("valued at 2025-12-31. Amounts in EUR.")

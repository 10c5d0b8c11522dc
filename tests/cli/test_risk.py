import subprocess
import sys

import pandas as pd
import pytest
from pytest import approx

from tests.support import AWKWARD, BASE, BASE_RESERVE, EXAMPLES, document, long, run, segment, square

MACK = EXAMPLES / "mack_6x6.csv"


def test_the_fixed_fields():
    found = segment("risk", MACK, "--from", 1, "--to", 3, "--origins", "5,6")
    totals = {"latest", "ultimate", "reserve", "one_year_se", "ultimate_se", "unpaid"}
    assert (found["key"], found["status"]) == ({}, "ok")
    assert found["total"].keys() == totals
    assert found["origins"][0].keys() == {"origin", *totals}
    assert found["steps"][0].keys() >= {"factor", "sigma", "cash_flow", "risk_flow", "influence", "leverage"}
    assert found["run_off"][0].keys() >= {"period", "reserve", "cash_flow", "se"}
    assert found["horizon"].keys() == {"from", "to", "cash_flow", "se", "process_se", "parameter_se"}
    assert found["horizon"]["se"] == approx(2515.1785697)


def test_the_table_fits_80_columns_with_notes_under_it(file):
    for scale in (1e-4, 1, 1e12):
        text = run("risk", file(long(square(BASE) * scale).to_csv(index=False)), "--tail", 1.05, "--notes").stdout
        assert max(map(len, text.splitlines())) <= 80
        assert text.index("Notes") > text.index("CoV")
    assert "18,680,856" in run("risk", EXAMPLES / "taylor_ashe.csv").stdout


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("--exclude 9:1", "no origin 9"),
        ("--exclude 2:8", "no development period 8"),
        ("--exclude 6:0", "no such link ratio"),
        ("--from 3 --to 1", "--from 3 is after --to 1"),
        ("--from -1", "--from"),
        ("--origins 5,77", "77"),
        ("--tail -1", "--tail"),
        ("--tail nan", "--tail"),
        ("--tail-se 0.1", "need --tail"),
        ("--sigma guess", "--sigma"),
        ("--factor 9=1.1", "--factor 9"),
        ("--last 0", "--last"),
        ("--by line", "--by line"),
        ("--next-premium 5", "--premium"),
        ("--incremental --cumulative", "not both"),
        ("--leverage 1,2", "5 numbers"),
        ("--continuous 6 --levels 99.5", "--levels"),
    ],
)
def test_wrong_usage_names_the_option(options, named):
    result = run("risk", MACK, *options.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert named in result.stderr


@pytest.mark.parametrize(
    ("content", "named"),
    [
        ("origin,dev,paid\n2020,1,5\n2020,2,6\n2021,1,7\n2020,2,8\n", "Duplicate cell 2020:2"),
        ("origin,1,2,3\n2020,1,abc,3\n2021,1,2\n2022,1\n", "'abc' in row 2 (cell C2) (2020:2)"),
        ("origin,dev,paid\n2020,1,5\n", "too small"),
        ("origin,1\n2020,5\n", "too small"),
        ("", "empty"),
    ],
)
def test_a_refused_file_names_the_cell(file, content, named):
    result = run("risk", file(content))
    assert result.exit_code == 1
    assert named in result.stderr
    assert document("risk", file(content), exit_code=1)["segments"][0]["status"] == "refused"


def test_segments_keep_their_order_and_a_bad_one_stops_no_other(tmp_path):
    parts = [long(square(BASE), line=name) for name in ("z", "007", "m")]
    parts[1] = pd.concat([parts[1], parts[1][:1]])
    pd.concat(parts).to_parquet(tmp_path / "book.parquet")
    found = document("risk", tmp_path / "book.parquet", "--by", "line", exit_code=1)["segments"]
    assert [(s["key"]["line"], s["status"]) for s in found] == [("z", "ok"), ("007", "refused"), ("m", "ok")]
    assert found[2]["total"]["reserve"] == approx(BASE_RESERVE)
    assert "Horizon se" in run("risk", tmp_path / "book.parquet", "--by", "line", "--to", 2).stdout


def test_a_short_last_diagonal_is_interpolated():
    found = segment("risk", AWKWARD / "short_last_diagonal.csv")
    assert found["valuation"] == "2023-09-30"
    assert 0 < found["total"]["unpaid"] < found["total"]["reserve"]
    assert {"short-diagonal", "interpolated"} <= {n["code"] for n in found["notes"] if n["level"] == "warning"}
    assert segment("risk", AWKWARD / "short_last_diagonal.csv", "--as-of", 2022)["total"]["reserve"] == approx(55)


def test_a_benchmark_from_saving_to_use_without_a_triangle(tmp_path):
    saved = tmp_path / "mack.json"
    total = segment("risk", MACK, "--save-pattern", saved)["total"]
    beta = segment("pattern", saved, "--ultimate", total["ultimate"])["beta"]
    assert [beta["one_year"]["se"], beta["ultimate"]["se"]] == approx([3677.5404475, 4638.9779786])
    other = segment(
        "risk", AWKWARD / "base.csv", "--pattern", saved, "--pattern-scale", 0.01, "--leverage", "benchmark"
    )
    assert other["beta"]["one_year"]["beta"] == approx(beta["one_year"]["beta"] / 100)


def test_an_input_is_never_overwritten(file):
    path = file(MACK.read_text())
    assert run("risk", path, "--save-pattern", path).exit_code == 2
    assert path.read_text() == MACK.read_text()


def test_the_main_job_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "runoff", "risk", MACK]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in result.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"pandas", "scipy", "duckdb", "matplotlib", "narwhals"}

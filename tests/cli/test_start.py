"""A command loads what it uses, and is the same command for that."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

from runoff.cli.app import build
from tests.support import EXAMPLES, run

INSURER = EXAMPLES / "insurer.csv"
LISTING = "import sys\nfrom runoff.cli.app import main\ntry: main()\nfinally: print(*sys.modules, file=sys.stderr)"


@pytest.mark.parametrize("command", [["risk"], ["capital"], ["quantiles", "--calibration", "schedule-p"]])
def test_a_chain_ladder_loads_no_other_method_and_no_large_library(command, tmp_path):
    pd.read_csv(INSURER).query("origin > 2016").to_parquet(path := tmp_path / "filtered.parquet")
    arguments = [*command, path, "--value", "paid", "--by", "line", "--json"]
    done = subprocess.run([sys.executable, "-c", LISTING, *arguments], capture_output=True, text=True, check=True)
    assert [one["status"] for one in json.loads(done.stdout)["segments"]] == ["ok"] * 3
    unused = {"pandas", "scipy", "matplotlib", "runoff.methods.munich", "runoff.methods.glm", "runoff.report"}
    assert not unused & {*done.stderr.split()}


@pytest.mark.parametrize(
    "options",
    ["--tail=1.05 --factor 9=1.01", "--method glm --power 1.5", "--power 1.5", "--tial 1.05", "--rate -0.01", "--help"],
)
def test_the_typed_flags_give_what_all_flags_give(options):
    arguments = ["capital", str(INSURER), "--value", "paid", "--where", "line=Motor", *options.split()]
    brief, full = run(*arguments), CliRunner().invoke(build(), arguments)
    assert (brief.exit_code, brief.output) == (full.exit_code, full.output)


@pytest.mark.parametrize("name", ["Kraftfahrt, Ärzte \U0001f697", 'NaN, "Infinity"'])
def test_json_is_ascii_and_keeps_any_label(name, tmp_path):
    pd.read_csv(INSURER).replace("Motor", name).to_csv(path := tmp_path / "named.csv", index=False)
    text = run("risk", path, "--value", "paid", "--by", "line", "--json").stdout
    assert text.isascii()
    assert json.loads(text)["segments"][0]["key"] == {"line": name}


def test_a_repeated_flag_is_warned_of_beside_another_methods_option():
    result = run("capital", EXAMPLES / "taylor_ashe.csv", "--method", "glm", "--power", "2", "--power", "1")
    assert (result.exit_code, "--power takes one value" in result.stderr) == (0, True)

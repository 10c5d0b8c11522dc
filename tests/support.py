"""What many tests share: paths, the command, and random triangles."""

import json
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import runoff
from runoff.cli.app import COMMANDS, build

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
DATA = ROOT / "tests" / "data"
AWKWARD = DATA / "awkward"

BASE = [[100, 150, 175, 180, 182], [110, 168, 192, 200], [120, 175, 205], [130, 200], [140]]
BASE_RESERVE = 170.97430825


def outside(name):
    """A file that may not be copied into the project."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"needs ../shared/{name}, which is not part of the project")
    return path


@contextmanager
def chromium():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on the PATH")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=quiet)
        yield browser
        browser.close()


def example(name, **options):
    return runoff.read(EXAMPLES / f"{name}.csv", **options)


def run(*arguments, stdin=None):
    arguments = [str(argument) for argument in arguments]
    result = CliRunner().invoke(build({*arguments[:1]} & {*COMMANDS} or COMMANDS, arguments), arguments, input=stdin)
    assert result.exception is None or isinstance(result.exception, SystemExit), result.exception
    return result


def document(*arguments, exit_code=0):
    result = run(*arguments, "--json")
    assert result.exit_code == exit_code, result.stderr

    def no_nan(word):
        raise AssertionError(f"{word} in JSON")

    return json.loads(result.stdout, parse_constant=no_nan)


def segment(*arguments):
    (only,) = document(*arguments)["segments"]
    return only


def codes(result):
    return {note.code for note in result.notes}


def square(rows):
    cells = np.full((len(rows), max(map(len, rows))), np.nan)
    for at, row in enumerate(rows):
        cells[at, : len(row)] = row
    return cells


def wide(cells, first=2001, **columns):
    frame = pd.DataFrame(cells, columns=range(1, cells.shape[1] + 1))
    return pd.concat([pd.DataFrame({"origin": range(first, first + len(cells)), **columns}), frame], axis=1)


def triangle(rows, first=2001, **options):
    return runoff.read(wide(square(rows), first), **{"cumulative": True, **options})


def long(cells, first=2001, name="paid", **keys):
    rows, columns = np.nonzero(~np.isnan(cells))
    return pd.DataFrame({**keys, "origin": rows + first, "dev": columns + 1, name: cells[rows, columns]})


def random_cells(rng, origins, ages, diagonals=None, slope=1):
    """A growing triangle whose oldest origin has `diagonals` cells, and each later one `slope` fewer."""
    growth = 1 + 0.6 ** (np.arange(ages - 1) / slope) * rng.uniform(0.3, 1.2, (origins, ages - 1)) / slope
    cells = rng.uniform(500, 2000, (origins, 1)) * np.hstack([np.ones((origins, 1)), growth.cumprod(axis=1)])
    diagonals = diagonals or origins * slope
    cells[np.add.outer(slope * np.arange(origins), np.arange(ages)) >= diagonals] = np.nan
    return cells


def figures(name):
    return json.loads((DATA / "figures" / f"{name}.json").read_text())


def assert_cells(found, rows=BASE):
    np.testing.assert_allclose(found.cells, square(rows), rtol=1e-12)


def flat(document, path=""):
    """A JSON document's values by their path."""
    if not isinstance(document, dict | list):
        return {path: document}
    items = document.items() if isinstance(document, dict) else enumerate(document)
    return {key: value for name, inner in items for key, value in flat(inner, f"{path}/{name}").items()}


def assert_same_document(ours, theirs, rel=1e-9):
    ours, theirs = flat(ours), flat(theirs)
    assert list(ours) == list(theirs)
    assert ours == {k: pytest.approx(v, rel=rel, abs=1e-9) if isinstance(v, float) else v for k, v in theirs.items()}

"""Whole commands beside the first release, and on ten times the books. It needs the project's git history."""

import compileall
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import ROOT, against, best, books_665, process, report, schedule_p_path

import runoff
from runoff.triangle.overlap import sums_of_others

RELEASE = "3558071"
SWISS_RE = Path(os.environ.get("SWISS_RE", schedule_p_path().parent / "field" / "swissre_2023_triangles.xlsx"))
BOOKS = ["--value", "paid", "--by", "line,company", "--json"]
ON_BOOKS = {"risk": ([], 2.5), "capital": ([], 5), "quantiles": (["--calibration", "schedule-p"], 3)}


def release_in(folder):
    archive = folder / "release.zip"
    subprocess.run(["git", "archive", "--output", archive, RELEASE, "src"], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, folder)
    return folder / "src"


def timed(source, *arguments, repeats=1):
    """Some books are refused, so the exit status may be 1."""
    return process("-m", "runoff", *arguments, repeats=repeats, path=source, statuses=(0, 1))[:2]


def beside_release(what, sources, arguments, target):
    """They take turns, so that both meet the same load."""
    ours, theirs = np.min([[timed(source, *arguments)[0] for source in sources] for _ in range(5)], axis=0)
    against(what, ours, theirs, target)


def growth(what, small, large):
    for name, one, ten in zip(("time", "memory"), small, large, strict=False):
        report(f"{what}, ten times the books", f"{ten / one:.1f} times the {name}", 12, ten / one <= 12)


def search_for_subtotals(count):
    cells = np.random.default_rng(0).gamma(2, 100, (count, 10))
    return [best(lambda _: sums_of_others(cells), repeats=3)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder, frame = Path(name), books_665()
        sources = [Path(runoff.__file__).parent.parent, release_in(folder)]
        for source in sources:
            compileall.compile_dir(source / "runoff", quiet=1)
        frame.to_parquet(small := folder / "small.parquet")
        frame.to_csv(text := folder / "small.csv", index=False)
        copies = [frame.assign(company=frame.company + 10**6 * copy) for copy in range(10)]
        pd.concat(copies).to_parquet(large := folder / "large.parquet")
        page = ["--output", folder / "report.html"]

        beside_release("--help", sources, ["--help"], 4)
        for command, (options, target) in ON_BOOKS.items():
            for path in (text, small):
                beside_release(f"{command}, {path.suffix}", sources, [command, path, *BOOKS, *options], target)
        beside_release("report on Swiss Re", sources, ["report", SWISS_RE, *page], 2)
        for command, options in [*((name, own) for name, (own, _) in ON_BOOKS.items()), ("report", page)]:
            growth(command, *(timed(sources[0], command, path, *BOOKS, *options) for path in (small, large)))
        growth("The search for subtotals", search_for_subtotals(665), search_for_subtotals(6650))

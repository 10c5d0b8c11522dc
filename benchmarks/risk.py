"""Chain ladder beside chainladder-python: start-up, a book of segments, growth, and a large triangle."""

import tempfile
import tracemalloc
import warnings
from pathlib import Path

import chainladder
import numpy as np
import pandas as pd
from measure import TAYLOR_ASHE, against, best, books_665, peer_triangle, process, report

import runoff

PEER = """
import chainladder as cl
triangle = cl.Development(sigma_interpolation="mack").fit_transform(cl.load_sample("genins"))
print(cl.MackChainladder().fit(triangle).total_mack_std_err_)
"""


def read(frame):
    return runoff.read(frame, value="paid", by=["line", "company"])


def totals(book):
    return runoff.chain_ladder(book).totals()


def start_up():
    ours, theirs = process("-m", "runoff", "risk", TAYLOR_ASHE, repeats=7), process("-c", PEER)
    against("Whole process on Taylor-Ashe", ours[0], theirs[0], 5)


def book():
    frame = books_665()
    theirs = best(chainladder.MackChainladder().fit, prepare=lambda: peer_triangle(frame, "paid"))
    against("Totals of 665 books", best(totals, prepare=lambda: read(frame)), theirs, 10)


def growth():
    small = books_665()
    large = pd.concat(small.assign(company=small.company + 10**6 * copy) for copy in range(10))
    figures = []
    for frame in (small, large):
        tracemalloc.start()
        totals(read(frame))
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        figures.append([best(read, 3, frame.copy), best(totals, 3, lambda frame=frame: read(frame)), peak])
    for name, unit, one, ten in zip(("Reading", "Totals", "Memory"), ("s", "s", "MB"), *figures, strict=True):
        report(f"{name}, 665 and 6,650 books", f"{one:.3f} and {ten:.3f} {unit}, {ten / one:.1f} times")


def monthly():
    ages = np.arange(360)
    cells = np.random.default_rng(0).gamma(5, 200 * 0.985**ages, (360, 360)).cumsum(axis=1)
    cells[np.add.outer(ages, ages) >= 360] = np.nan
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "monthly.csv")
        pd.DataFrame(cells, pd.period_range("1995-01", periods=360, freq="M"), ages + 1).to_csv(path)
        seconds, peak, _ = process("-m", "runoff", "risk", path, "--json")
    report("360 x 360 with its full run-off", f"{seconds:.1f} s, {peak:.0f} MB", "500 MB", peak < 500)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for benchmark in (start_up, book, growth, monthly):
        benchmark()

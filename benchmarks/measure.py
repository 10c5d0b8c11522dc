"""Timing helpers. Every figure is the best of several runs, beside its peer."""

import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent
TAYLOR_ASHE = ROOT / "examples" / "taylor_ashe.csv"


def best(work, repeats=5, prepare=lambda: None, clock=time.perf_counter):
    """Seconds for `work(prepare())`, not counting the preparation."""
    times = []
    for _ in range(repeats):
        prepared = prepare()
        start = clock()
        work(prepared)
        times.append(clock() - start)
    return min(times)


# A child inherits the peak memory of whatever forks it, so a small process in between does the forking.
_WATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.run(sys.argv[1:]).returncode
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, status)
"""


def process(*arguments, repeats=3, path=None, statuses=(0,)):
    """Seconds, peak megabytes and printed lines of a whole Python process, with `path` first among its imports."""
    runs, env = [], os.environ | ({"PYTHONPATH": str(path)} if path else {})
    for _ in range(repeats):
        command = [sys.executable, "-c", _WATCH, sys.executable, *map(str, arguments)]
        done = subprocess.run(command, check=True, capture_output=True, text=True, env=env)
        *lines, last = done.stdout.splitlines()
        seconds, peak, status = map(float, last.split())
        if status not in statuses or "Traceback" in done.stderr:
            sys.exit(done.stderr)
        runs.append((seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), lines))
    return min(runs)


def report(what, figure, target=None, met=None):
    verdict = "" if target is None else f"  [target {target}: {'met' if met else 'MISSED'}]"
    print(f"{what}: {figure}{verdict}", flush=True)


def against(what, ours, theirs, times):
    figure = f"{ours:.3f} s against {theirs:.3f} s, {theirs / ours:.1f} times faster"
    report(what, figure, times, theirs / ours >= times)


def schedule_p_path():
    path = Path(os.environ.get("SCHEDULE_P", ROOT.parent / "shared" / "data" / "schedule_p_to_2007.parquet"))
    if not path.exists():
        sys.exit("Set SCHEDULE_P to the Schedule P Parquet file that docs/validation.md describes.")
    return path


def books_665():
    import pandas as pd

    recent = pd.read_parquet(schedule_p_path()).query("origin >= 1998")
    return recent[recent.groupby(["line", "company"]).paid.transform("size") == 55]


def peer_triangle(frame, columns):
    import chainladder

    dated = frame.assign(valuation=frame.origin + frame.dev - 1)
    return chainladder.Triangle(
        dated, origin="origin", development="valuation", columns=columns, index=["line", "company"], cumulative=True
    )

"""Closes of small books, through files as a user has them."""

import numpy as np
import pandas as pd
from pytest import approx

import runoff
from tests.support import long

WALKS = ("discounted_reserve", "risk_margin", "risk_adjustment")


def upto(cells, diagonals, slope=1):
    """As known after so many diagonals, without origins and columns that had not begun."""
    rows, columns = np.indices(cells.shape)
    return np.where(slope * rows + columns < diagonals, cells, np.nan)[: -(-diagonals // slope), :diagonals]


def ladder(cells):
    """Chain ladder ultimates, written out."""
    cells = cells.copy()
    seen = ~np.isnan(cells)
    for column in range(1, cells.shape[1]):
        known = seen[:, column]
        cells[~known, column] = cells[~known, column - 1] * cells[known, column].sum() / cells[known, column - 1].sum()
    return cells[:, -1]


def frame_of(paid, incurred=None, premium=None, first=2001, **keys):
    frame = long(paid, first, **keys)
    if incurred is not None:
        frame["incurred"] = long(incurred)["paid"]
    if premium is not None:
        frame["premium"] = premium
    return frame


class Desk:
    """Each call is a close, which is compared with the one before."""

    def __init__(self, folder):
        self.folder, self.count = folder, 0

    @property
    def record(self):
        return self.folder / f"close{self.count}.json"

    def __call__(self, data, choices=None, capital=None, source=None, **top):
        frame = frame_of(data) if isinstance(data, np.ndarray) else pd.concat(data) if isinstance(data, list) else data
        since = {"since": str(self.record)} if self.count else {}
        self.count += 1
        frame.to_csv(file := self.folder / f"claims{self.count}.csv", index=False)
        source = {"file": str(file), **({"by": ["line"]} if "line" in frame else {}), **(source or {})}
        study = {"format": 2, "sources": [source], "defaults": choices or {}, "capital": capital or {}}
        report = runoff.build_report(study | since | top)
        report.save(self.record)
        return report


def assert_adds_up(found):
    """Of a segment or a total in JSON: by cause, by step and by origin."""
    size = abs(found["ultimate"]["opening"]) + abs(found["ultimate"]["closing"])

    def check(walk):
        *parts, closing = walk.values()
        assert sum(parts) == approx(closing, abs=1e-9 * size)

    for name in ("ultimate", *(name for name in WALKS if found[name] and found[name]["closing"] is not None)):
        if found[name]["opening"] is not None:
            check(found[name])
            moved = found[name]["closing"] - found[name]["opening"]
            assert sum(step[name] for step in found["steps"]) == approx(moved, abs=1e-9 * size)
    for origin in found.get("origins", ()):
        check(origin["ultimate"])
    if found["ifrs17"]:
        check({row: own["present_value"] for row, own in found["ifrs17"].items() if "present_value" in own})


def steps_of(change, column="ultimate"):
    return dict(zip(change.steps()["step"], change.steps()[column], strict=True))

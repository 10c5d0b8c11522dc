"""The Data tab: a file's sheets as they stand, the blocks that were found in them, and the study's sources."""

from __future__ import annotations

from functools import lru_cache
from pathlib import Path
from typing import Any

from runoff.core.notes import Refusal
from runoff.core.segments import answered
from runoff.core.tables import amount
from runoff.reading.cells.grid import Area, Grid, column_letters, parse_range, text_of
from runoff.reading.cells.listing import Listing
from runoff.reading.layouts.candidates import Candidate
from runoff.reading.options import ReadOptions
from runoff.reading.source import Source
from runoff.reading.sources.frames import listing_grid
from runoff.triangle.measure import kind_of
from runoff.workbench.desk import Desk, Version
from runoff.workbench.sources import AMOUNTS, REVISABLE, line_labels
from runoff.workbench.values import fingerprint
from runoff.workbench.views.place import Place

_ROWS, _COLUMNS, _LISTED_ROWS, _BLOCKS = 300, 60, 40, 60
_IN_FIELDS = ("file", *AMOUNTS, *REVISABLE)


@lru_cache(maxsize=2)
def _opened(path: Path, stamp: int) -> Source:
    return Source(path, ReadOptions())


def data_view(desk: Desk, now: Version, place: Place) -> dict[str, Any]:
    files = desk.files
    view: dict[str, Any] = {
        "files": [path.name for path in files],
        "sources": _sources(now),
        "names": {key: now.values.get(key, "") for key in ("title", "unit")},
        "sheet": None,
        "fault": "",
    }
    if not files:
        return view
    view["file"] = min(max(place.file, 0), len(files) - 1)
    try:
        source = _opened(path := files[view["file"]], path.stat().st_mtime_ns)
    except (Refusal, OSError) as fault:
        return view | {"fault": str(fault)}
    grids = source.grids or [listing_grid(c.table) for c in source.candidates[:1] if isinstance(c.table, Listing)]
    if not grids:
        return view | {"fault": "This file is too large to show. It can still be added as a source."}
    counts = [sum(candidate.sheet == one.sheet for candidate in source.candidates) for one in grids]
    first = next((at for at, count in enumerate(counts) if count), 0)
    grid = grids[at := min(place.sheet, len(grids) - 1) if place.sheet >= 0 else first]
    found = [candidate for candidate in source.candidates if candidate.sheet == grid.sheet][:_BLOCKS]
    return view | {
        "sheets": [(one.sheet, count) for one, count in zip(grids, counts, strict=True) if one.sheet],
        "sheet": {"at": at, "name": grid.sheet, **_cells(grid, found)},
        "blocks": [_block(source, candidate) for candidate in found],
        "measures": list(dict.fromkeys(offer.name for offer in source.offers))[:_BLOCKS],
    }


def _area(candidate: Candidate) -> Area | None:
    return (found := parse_range(candidate.place)) and found[1]


def _cells(grid: Grid, found: list[Candidate]) -> dict[str, Any]:
    is_list = bool(found) and all(isinstance(candidate.table, Listing) for candidate in found)
    rows = grid.rows[: _LISTED_ROWS if is_list else _ROWS]
    width = max(min(max(map(len, rows), default=0), _COLUMNS), 8)
    areas = [area for candidate in found if (area := _area(candidate))]

    def cell(row: int, column: int) -> tuple[str, bool, bool]:
        value = grid.at(row, column)
        text = (
            f"{value:,.{0 if abs(value) >= 1000 else 2 if abs(value) >= 10 else 4}f}"
            if isinstance(value, float) and value % 1
            else text_of(value)
        )
        return text[:60], text[-1:].isdigit(), any(area.holds(row, column) for area in areas)

    return {
        "letters": [column_letters(column) for column in range(width)],
        "rows": [[cell(row, column) for column in range(width)] for row in range(len(rows))],
        "more": len(grid.rows) - len(rows),
    }


def _block(source: Source, candidate: Candidate) -> dict[str, str]:
    if isinstance(candidate.table, Listing):
        return {"title": "A long table", "facts": ", ".join(candidate.table.names[:8]), "range": "", "kind": ""}
    try:
        (data, *_) = answered(source.read_table(candidate, None))
        facts = f"{data.origins[0]} to {data.origins[-1]}, latest {amount(data.latest_total)}"
    except (Refusal, ValueError):
        facts = "Needs a choice to be read"
    kind = kind_of(candidate.title) or kind_of(candidate.sheet) or ""
    area = str(_area(candidate) or "")
    return {"title": candidate.title or "Untitled block", "facts": facts, "range": area, "kind": kind}


def _plain(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} is {_plain(own)}" for key, own in value.items())
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def _sources(now: Version) -> list[dict[str, Any]]:
    read = now.work.read if now.work else []
    return [
        {
            "file": Path(entry["file"]).name,
            "how": "; ".join(f"{key} {_plain(own)}" for key, own in entry.items() if key not in _IN_FIELDS),
            "lines": [(line.name, " and ".join(line.sides)) for line in lines][:_BLOCKS],
            "can_choose": 1 < len(lines) <= _BLOCKS and bool(line_labels(lines)[0]),
            "amounts": next((kind for kind in AMOUNTS if entry.get(kind)), ""),
            "seen": fingerprint(entry),
            **{key: entry.get(key, "") for key in REVISABLE},
        }
        for entry, (lines, _) in zip(now.values.get("sources", ()), read, strict=True)
    ]

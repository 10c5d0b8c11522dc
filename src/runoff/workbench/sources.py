"""Changes to what a study reads: its sources, its yield curve and its closing record."""

from __future__ import annotations

from collections.abc import Collection

from runoff.core.notes import OptionError, Refusal
from runoff.reading.options import ReadOptions
from runoff.study.sources import LineData
from runoff.study.starter import seen_from
from runoff.workbench.desk import Desk, Values, Version
from runoff.workbench.values import put

AMOUNTS = ("cumulative", "incremental", "transactions")
REVISABLE = ("as_of", "last_diagonal", "grain")
_READING = (
    *REVISABLE,
    "name",
    "sheet",
    "range",
    "value",
    "paid",
    "incurred",
    "premium",
    "scale",
    "decimal",
    "origin",
    "dev",
)


def add_source(values: Values, given: dict[str, str], desk: Desk) -> None:
    files = {str(at): path for at, path in enumerate(desk.files)}
    if given.get("file") not in files:
        raise Refusal("unknown-file", "That is not one of this study's files.")
    source: Values = {"file": seen_from(desk.path.resolve().parent, files[given["file"]])}
    given = {key: text.strip() for key, text in given.items() if text.strip()}
    if block := given.get("incurred_range"):
        given |= {"incurred": block} if "range" in given else {"range": block, "value": "incurred"}
    if "name" not in given and any(other["file"] == source["file"] for other in values.get("sources", ())):
        given["name"] = given.get("range") or given.get("sheet", "")  # The file's own name is taken.
    source |= {key: given[key] for key in _READING if given.get(key)}
    put(source, "by", [name.strip() for name in given.get("by", "").split(",") if name.strip()])
    revise_source(source, "amounts", given.get("amounts", ""))
    values["sources"] = [*values.get("sources", ()), source]


def revise_source(source: Values, key: str, text: str) -> None:
    """Its lines keep their judgement."""
    if key == "amounts":
        for kind in AMOUNTS:
            put(source, kind, kind == text or None)
    elif key in REVISABLE:
        put(source, key, text.strip() or None)
    else:
        raise OptionError("bad-option", f"The page cannot set {key}. Set it in the study file.")


def line_labels(lines: Collection[LineData]) -> tuple[str, dict[str, str]]:
    """What tells a source's lines apart, if that is one column or the sheet, and each one's label there."""
    keys = {line.name: next(iter(line.sides.values())).key for line in lines}
    columns = {column for key in keys.values() for column in key}
    if len(columns) != 1 or (column := columns.pop()) == "block" or not all(keys.values()):
        return "", {}
    return column, {name: key[column] for name, key in keys.items()}


def keep_lines(values: Values, at: int, names: Collection[str], now: Version) -> None:
    """The source's other lines go, with their judgement. Without any, the source goes too."""
    assert now.work is not None
    lines, found = now.work.read[at]
    column, labels = line_labels(lines)
    source, kept = values["sources"][at], {name: label for name, label in labels.items() if name in names}
    if len(kept) == len(lines):
        return
    if not kept:
        del values["sources"][at]
    elif column == "sheet":
        shared = {key: own for key, own in (source | found.found).items() if key != "by"}
        values["sources"][at : at + 1] = [shared | {"name": name, "sheet": label} for name, label in kept.items()]
    else:
        where = dict(ReadOptions(where=source.get("where", {})).where) | {column: kept.values()}
        source |= {"by": [column], "where": {name: list(own) for name, own in where.items()}}
    gone = {line.name for line in lines} - kept.keys()
    put(values, "sources", values["sources"])
    put(values, "lines", {name: own for name, own in values.get("lines", {}).items() if name not in gone})
    if gone.intersection(values.get("detail", ())):
        put(values, "detail", [name for name in values["detail"] if name not in gone])


def use_curve(values: Values, name: str | None, currency: str = "") -> None:
    """In place of the rate, or of another curve."""
    table = values.setdefault("capital", {})
    given = {"curve": name, "currency": currency.strip() or None, "curve_sheet": None, "rate": None}
    for key, value in given.items():
        put(table, key, value)

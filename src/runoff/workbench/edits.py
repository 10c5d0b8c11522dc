"""What the page may change in a study. No edit names a file other than the desk's own."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from runoff.core.checks import one_of
from runoff.core.notes import OptionError, Refusal
from runoff.core.results import Refused
from runoff.methods.development.tail import OF_A_CURVE
from runoff.methods.selection.result import parts_of
from runoff.movement.options import is_date
from runoff.study.editing import bare
from runoff.study.line import LineReport
from runoff.triangle.axes import Axes
from runoff.triangle.claims import BASES
from runoff.workbench import values as fields
from runoff.workbench.desk import Desk, Values, Version
from runoff.workbench.sources import add_source, keep_lines, revise_source, use_curve
from runoff.workbench.values import fingerprint, in_force, line_table, put, without_empty_scopes
from runoff.workbench.weights import OF_PRIORS, WeightGrid, select_entry

Parse = Callable[[str], Any]

_RATE, _RATIO = partial(fields.share, highest=0.2), partial(fields.share, highest=3)
_BY_SIDE: dict[str, Parse] = {
    "factors": fields.number,
    "tail": fields.word_or_number,
    "tail_steps": fields.number,
    "tail_fit": str.strip,
    "tail_attach": fields.number,
    "tail_sigma": fields.number,
    "tail_se": fields.number,
}
_OF_LINE: dict[str, Parse] = {
    "loss_ratio": _RATIO,
    "prior": _RATIO,
    "trend": _RATE,
    "decay": partial(fields.share, highest=1),
    "prior_error": lambda text: text.strip() if text.strip().isalpha() else fields.share(text, 1),
    "past_inflation": _RATE,
    "future_inflation": _RATE,
    "keep_scatter": lambda text: text == "true" or None,
    "segment": fields.number,
    "quota_share": partial(fields.share, highest=1),
    "expenses": _RATE,
    "exposure": str.strip,
}
_OF_CAPITAL: dict[str, Parse] = {
    "rate": _RATE,
    "regime": str.strip,
    "aggregate": lambda text: one_of("credibility", "estimated", "annex-iv", "none")(text, "aggregate"),
    "calibration": lambda text: one_of("schedule-p", "schedule-p")(text, "calibration"),
}
_AVERAGES: dict[str, Values] = {
    "volume": {},
    "simple": {"average": "simple"},
    "last_3": {"last": 3},
    "last_5": {"last": 5},
    "without_high_low": {"drop_high": 1, "drop_low": 1},
}
_PLAIN = {"average": "volume", "last": None, "drop_high": 0, "drop_low": 0, "factors": None}


class Edit(BaseModel):
    """One field of the page. `at` is the step, origin or cell that it is for.

    `seen` is the fingerprint of what the page showed at `path`, since another entry may have moved there.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    do: Literal[
        "set",
        "average",
        "exclude",
        "restore",
        "weight",
        "ultimate",
        "recommend",
        "capital",
        "since",
        "name",
        "source",
        "reading",
        "keep",
        "remove",
        "reason",
    ]
    line: str = ""
    basis: Literal["paid", "incurred"] = "paid"
    key: str = ""
    at: str = ""
    value: str = ""
    reason: str = ""
    both: bool = True
    path: list[str | int] = []
    seen: str = ""
    source: dict[str, str] = {}
    lines: list[str] = []


def applying(edits: Sequence[Edit], desk: Desk) -> Callable[[Values, Version], None]:
    """They are one step, and the weights among them are set together."""

    def change(values: Values, now: Version) -> None:
        weights: dict[str, dict[str, dict[str, float]]] = {}
        for edit in edits:
            if edit.seen and fingerprint(_holder(values, edit.path)[edit.path[-1]]) != edit.seen:
                raise Refusal("unknown-choice", "This has changed since the page showed it. Reload the page.")
            if edit.do == "weight":
                row = weights.setdefault(edit.line, {}).setdefault(edit.at, {})
                row[edit.key] = fields.share(edit.value, 1) if edit.value.strip() else 0
            elif edit.do == "source":
                add_source(values, edit.source, desk)
            elif edit.do == "reading":
                revise_source(values["sources"][_source_at(values, edit)], edit.key, edit.value)
            elif edit.do == "keep":
                keep_lines(values, _source_at(values, edit), edit.lines, now)
            elif edit.do == "recommend":
                _recommend(values, _answered(now, edit.line), desk)
            elif edit.do in _OF_THE_STUDY:
                _OF_THE_STUDY[edit.do](values, edit)
            else:
                _OF_A_LINE[edit.do](values, edit, _answered(now, edit.line))
        for name, cells in weights.items():
            WeightGrid(values, line := _answered(now, name)).change(cells)
            _keep_factors_on_their_side(values, line, [label for row in cells.values() for label in row])
        for name, table in list(values.get("lines", {}).items()):
            without_empty_scopes(table)
            if not table and name not in now.values.get("lines", {}):
                del values["lines"][name]
        put(values, "lines", values.get("lines"))

    return change


def _source_at(values: Values, edit: Edit) -> int:
    if len(edit.path) != 2 or edit.path[0] != "sources" or edit.path[1] not in range(len(values.get("sources", ()))):
        raise Refusal("unknown-choice", "The study has no such source.")
    return int(edit.path[1])


def _answered(now: Version, name: str) -> LineReport:
    if isinstance(line := now.line(name), Refused):
        raise line.refusal
    return line


def sides_of(line: LineReport) -> set[str]:
    return {part.fit.basis for part in parts_of(line.forecast).parts if part.weights.any()}


def _scope(values: Values, name: str, basis: str) -> Values:
    table = line_table(values, name)
    table.setdefault("only", copy.deepcopy(in_force(values, name, "only") or {}))
    scope: Values = bare(table["only"]).setdefault(basis, {})
    return scope


def _home(values: Values, line: LineReport, basis: str, key: str) -> tuple[Values, Any]:
    """Where a choice for one side is written, and what holds for that side now."""
    shared, scope = in_force(values, line.name, key), _scope(values, line.name, basis)
    if key in scope or sides_of(line) != {basis}:
        return scope, copy.deepcopy(bare(scope.get(key, shared)))
    return line_table(values, line.name), copy.deepcopy(shared)


def _parsed(kinds: dict[str, Parse], edit: Edit) -> Any:
    if edit.key not in kinds:
        raise OptionError("bad-option", f"The page cannot set {edit.key}. Set it in the study file.")
    return kinds[edit.key](edit.value) if edit.value.strip() else None


def _as_table(given: Any, everything: str = "") -> Values:
    """Of an option that goes by step or origin, however it was written."""
    if isinstance(given, dict):
        return dict(given)
    pairs = (str(bare(item)).rpartition("=") for item in (given if isinstance(given, list) else [given] * bool(given)))
    return {at.strip() or everything: fields.word_or_number(text) for at, _, text in pairs}


def _set(values: Values, edit: Edit, line: LineReport) -> None:
    value = _parsed(_BY_SIDE | _OF_LINE, edit)
    table, before = line_table(values, line.name), in_force(values, line.name, edit.key)
    if edit.key in _BY_SIDE:
        table, before = _home(values, line, edit.basis, edit.key)
    if edit.key in ("factors", "prior"):
        put(before := _as_table(copy.deepcopy(before)), edit.at, value)
        value = before
    if value is None and edit.key not in (*table, "tail") and before:
        raise Refusal("shared-choice", "This holds for other lines or both sides. Remove it under Judgement.")
    put(table, edit.key, value)
    if edit.key in OF_PRIORS and value:  # It may come before its method has any weight.
        table.setdefault("select", copy.deepcopy(in_force(values, line.name, "select") or []))
    if edit.key == "tail":
        idle = [key for key in table if key.startswith("tail_")]
        for key in idle if value is None else () if isinstance(value, str) else OF_A_CURVE:
            table.pop(key, None)
        if value is None and in_force(values, line.name, "tail"):
            table["tail"] = 1  # The other side, or the other lines, keep theirs.


def _average(values: Values, edit: Edit, line: LineReport) -> None:
    """For the step that starts `at` an age, or for all of them."""
    if edit.value not in _AVERAGES:
        raise OptionError("bad-option", f"There is no average {edit.value}.")
    axes = _axes(line)
    for key, plain in _PLAIN.items():
        (table, before), wanted = _home(values, line, edit.basis, key), _AVERAGES[edit.value].get(key, plain)
        given = _as_table(before, "all")
        steps = {str(age): given.get(str(age), given.get("all", plain)) for age in axes.ages[:-1]}
        steps = {age: wanted if edit.at in ("", age) else own for age, own in steps.items()}
        if len(same := set(map(repr, steps.values()))) == 1 and key != "factors":
            found = None if same == {repr(plain)} else wanted
        else:
            found = {age: own for age, own in steps.items() if own != plain}
        if found in (None, {}) and in_force(
            {**values, "lines": {}} if table is line_table(values, line.name) else values, line.name, key
        ):
            found = {"last": len(axes.origins), "factors": {}}.get(key, plain)  # It overrides what is inherited.
            table[key] = found
        else:
            put(table, key, found)


def _axes(line: LineReport) -> Axes:
    assert line.forecast.claims is not None
    return line.forecast.claims.triangle().axes


def _exclude(values: Values, edit: Edit, line: LineReport) -> None:
    if not edit.reason.strip():
        raise OptionError("no-reason", "An exclusion needs its reason.")
    what = _around(edit.at, edit.key, _axes(line)) if edit.key in ("origin", "diagonal") else {"cell": edit.at}
    table = line_table(values, line.name) if edit.both or "diagonal" in what else _scope(values, line.name, edit.basis)
    table["exclude"] = [*table.get("exclude", ()), what | {"reason": edit.reason.strip()}]


def _around(cell: str, kind: str, axes: Axes) -> dict[str, str]:
    """The origin of a link ratio, or the diagonal on which it ends."""
    if (found := cell_at(cell, axes)) is None or found[1] + 1 == len(axes.ages):
        raise OptionError("unknown-cell", f"There is no link ratio {cell}.")
    when = axes.valuation_label(int(axes.valuations[found[0], found[1] + 1])).removeprefix("period ")
    diagonal = when.removesuffix("-12-31") if axes.periods_per_year == 1 else when
    return {kind: axes.origins[found[0]] if kind == "origin" else diagonal}


def cell_at(entry: Any, axes: Axes) -> tuple[int, int] | None:
    """The row and column of a cell's name, or of an exclusion that is for one cell."""
    origin, colon, age = str(entry.get("cell", "") if isinstance(entry, dict) else entry).rpartition(":")
    row = axes.row(origin) if colon else None
    column = None if row is None else axes.column(age, row)
    return None if row is None or column is None else (row, column)


def _restore(values: Values, edit: Edit, line: LineReport) -> None:
    before = copy.deepcopy(tables := [line_table(values, line.name), _scope(values, line.name, edit.basis)])
    cell = cell_at(edit.at, axes := _axes(line))
    for table in tables if cell else ():
        put(table, "exclude", [one for one in table.get("exclude", ()) if cell_at(one, axes) != cell])
    if [table.get("exclude") for table in tables] == [table.get("exclude") for table in before]:
        message = "It is excluded with its whole origin or diagonal, or for all lines. Remove that under Judgement."
        raise Refusal("not-one-cell", message)


def _ultimate(values: Values, edit: Edit, line: LineReport) -> None:
    table = line_table(values, line.name)
    typed = table.get("ultimate", {})
    if isinstance(typed, list):
        typed = {str(one["origin"]): {key: own for key, own in one.items() if key != "origin"} for one in typed}
    typed = bare(typed)
    if edit.value.strip() and not edit.reason.strip():
        raise OptionError("no-reason", "An ultimate that is typed in needs its reason.")
    put(
        typed,
        edit.at,
        {"value": fields.money(edit.value), "reason": edit.reason.strip()} if edit.value.strip() else None,
    )
    put(table, "ultimate", typed)


def _keep_factors_on_their_side(values: Values, line: LineReport, labels: Iterable[str]) -> None:
    """Factors or a tail that were chosen while only one side was in use were meant for that side."""
    table, (side, *others) = line_table(values, line.name), sides_of(line)
    if not others and any(not label.endswith(side) for label in labels):
        for key in [key for key in table if key in _BY_SIDE]:
            _scope(values, line.name, side).setdefault(key, table.pop(key))


def _recommend(values: Values, line: LineReport, desk: Desk) -> None:
    """The weights are written out with their reasons, so they stay as booked and can be changed one by one."""

    def ask(trial: Values, now: Version) -> None:
        _keep_factors_on_their_side(trial, line, BASES)
        line_table(trial, line.name).update(method=f"recommended:{WeightGrid(trial, line).basis}", select=[])

    advice = parts_of(_answered(desk.tried(ask), line.name).forecast).advice
    assert advice is not None
    _keep_factors_on_their_side(values, line, [str(share.method) for share in advice.shares])
    table = line_table(values, line.name)
    table["select"] = [select_entry(*share, why) for share, why in zip(advice.shares, advice.reasons, strict=True)]
    for key, value in advice.options.items():
        if in_force(values, line.name, key) is None:
            table[key] = {"value": value, "reason": "As recommended"}


def _capital(values: Values, edit: Edit) -> None:
    table = values.setdefault("capital", {})
    if edit.key == "gross_and_net":
        marks = [mark.strip() for mark in edit.value.split(",") if mark.strip()]
        if len(marks) not in (0, 2):
            raise OptionError("bad-option", "Give the two words that mark the lines, such as Gross, Net.")
        put(table, "gross", marks[:1])
        put(table, "net", marks[1:])
    elif edit.key == "curve" and not edit.value:
        use_curve(values, None)
    else:
        put(table, edit.key, _parsed(_OF_CAPITAL, edit))


def _since(values: Values, edit: Edit) -> None:
    if (when := edit.value.strip()) and not is_date(when):
        raise OptionError("bad-option", "Give a year or a date, or choose a closing record.")
    put(values, "since", when or None)


def _name(values: Values, edit: Edit) -> None:
    put(values, edit.key, _parsed({"title": str.strip, "unit": str.strip}, edit))


def _holder(values: Values, path: Sequence[str | int]) -> Any:
    found: Any = values
    try:
        for part in path[:-1]:
            found = bare(found[part])
        if path[0] in ("lines", "defaults", "sources") and len(path) > 1 and found[path[-1]] is not None:
            return found
    except (LookupError, TypeError):
        pass
    raise Refusal("unknown-choice", "The study has no such choice.")


def _remove(values: Values, edit: Edit) -> None:
    holder = _holder(values, edit.path)
    del holder[edit.path[-1]]
    if not holder and len(edit.path) > (3 if edit.path[0] == "lines" else 2):
        del _holder(values, edit.path[:-1])[edit.path[-2]]
    if edit.path[-1] == "tail":
        for key in [key for key in holder if key.startswith("tail_")]:
            del holder[key]
    if edit.path[0] == "lines" and {"select", "method"}.intersection(edit.path[2:3]):
        table = line_table(values, str(edit.path[1]))
        if table.keys() & OF_PRIORS:
            table.setdefault("select", [])  # Else a prior would be refused as idle.


def _reason(values: Values, edit: Edit) -> None:
    holder, key, reason = _holder(values, edit.path), edit.path[-1], edit.value.strip()
    entry = holder[key]
    if not reason and {"exclude", "ultimate"}.intersection(edit.path[-2:-1]):
        raise OptionError("no-reason", "This choice needs its reason.")
    if not (isinstance(key, int) and isinstance(entry, dict)):
        entry = {"value": bare(entry)}
    entry = {name: own for name, own in entry.items() if name != "reason"} | ({"reason": reason} if reason else {})
    holder[key] = entry["value"] if entry.keys() == {"value"} else entry


_OF_A_LINE = {
    "set": _set,
    "average": _average,
    "exclude": _exclude,
    "restore": _restore,
    "ultimate": _ultimate,
}
_OF_THE_STUDY = {"capital": _capital, "since": _since, "name": _name, "remove": _remove, "reason": _reason}

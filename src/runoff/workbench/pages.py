"""The page, and the parts of it that are replaced as the user works."""

from __future__ import annotations

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from runoff.core.charts import Chart
from runoff.core.notes import Refusal
from runoff.core.results import Refused
from runoff.core.spelling import as_study_key, spelled_as
from runoff.report.canvas import PANEL
from runoff.report.report import Report
from runoff.report.sections import Section, portfolio_sections
from runoff.report.since import change_sections
from runoff.report.svg import svg
from runoff.study.line import LineReport
from runoff.workbench.desk import Desk, Version
from runoff.workbench.edits import Edit, applying, cell_at
from runoff.workbench.views import frame, warnings
from runoff.workbench.views.data import data_view
from runoff.workbench.views.development import basis_at, development_view
from runoff.workbench.views.names import percent
from runoff.workbench.views.place import TABS, Place
from runoff.workbench.views.risk import LATER, risk_view, total_view
from runoff.workbench.views.selection import selection_view


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("runoff.workbench"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"svg": _svg, "percent": percent, "keys": _keys}
    return environment


def _svg(chart: Chart, is_wide: bool) -> Markup:
    return Markup(svg(chart, (PANEL[0] * (1 + is_wide), PANEL[1])))


def _keys(message: str) -> Markup:
    """A message names the study's keys between backticks."""
    parts = message.split("`")
    return Markup("").join(Markup("<code>{}</code>").format(part) if at % 2 else part for at, part in enumerate(parts))


def _render(name: str, /, **values: Any) -> str:
    return _environment().get_template(f"{name}.html").render(values)


def shell(nonce: str) -> str:
    return _render("shell", nonce=nonce)


def _settled(now: Version, place: Place) -> Place:
    if now.work is None:
        return place.model_copy(update={"tab": "data", "line": ""})
    return place if place.line in now.work.names else place.model_copy(update={"line": now.work.names[0]})


def parts(desk: Desk, place: Place) -> dict[str, Any]:
    """By the id of the element that each one fills; and the place that they show."""
    now, saved = desk.now, desk.saved
    place = _settled(now, place)
    with spelled_as(as_study_key):
        line = now.line(place.line) if now.work else None
        is_one = now.work is not None and len(now.work) == 1
        shared = {"place": place, "tabs": TABS, "has_lines": now.work is not None}
        total = frame.moves(frame.figures_of(now), frame.figures_of(saved))
        own = frame.moves(frame.figures_of(now, place.line), frame.figures_of(saved, place.line))
        if line is None or is_one:
            headline = {"total": total, "own": None, "of": ""}
        elif total["reserve"]["value"]:
            headline = {"total": total, "own": own, "of": "all lines"}
        else:  # The warnings say why there is no total.
            headline = {"total": own, "own": None, "of": f"{place.line} alone"}
        try:
            main = _main(desk, now, line, place)
        except Refusal as refusal:
            main = _render("nothing", message=str(refusal))
        html = {
            "headline": _render("headline", **headline, **shared),
            "lines": _render("lines", lines=frame.line_list(now, saved), **shared),
            "main": _render("tabs", **shared) + main,
            "side": _render(
                "side",
                choices=frame.judgement_of(now.values, place.line),
                **shared,
            ),
        }
    can_undo, can_redo = desk.can_step
    return {
        "html": html,
        "place": place.model_dump(),
        "title": now.work.title if now.work else "New study",
        "about": ". ".join(filter(None, (now.work.scope, now.work.study.unit))) if now.work else "",
        "file": desk.path.name,
        "state": _state(desk),
        "revision": str(now.revision),
        "can": {
            "undo": can_undo,
            "redo": can_redo,
            **dict.fromkeys(("save", "report", "workbook"), now.work is not None),
        },
    }


def _state(desk: Desk) -> str:
    if desk.is_changed_outside:
        return "Changed outside"
    return "Unsaved changes" if desk.is_unsaved else "Not saved yet" if desk.is_new else "Saved"


def _main(desk: Desk, now: Version, line: LineReport | Refused | None, place: Place) -> str:
    if place.tab == "data" or now.work is None or line is None:
        return _render("data", **data_view(desk, now, place), is_answered=line is not None and line.status == "ok")
    if place.tab == "change":
        return _render("change", since=now.work.study.options.get("since", ""))
    if place.tab == "total":
        return _render("total", **total_view(now.work, Report(now.work)))
    if isinstance(line, Refused) or line.status == "empty":
        return _render("nothing", message=str(line.refusal) if isinstance(line, Refused) else "Every cell is zero.")
    if place.tab == "development":
        return _render("development", **development_view(line, place))
    if place.tab == "selection":
        return _render("selection", **selection_view(now, line, place))
    return _render("risk", **risk_view(now.values, line, place), place=place)


def later(desk: Desk, place: Place, name: str) -> str:
    """A slow part. It holds no lock, so the user can go on meanwhile."""
    now = desk.now
    with spelled_as(as_study_key):
        if name == "together" and now.work is not None:
            return _render("sections", sections=portfolio_sections(now.work.together, now.work.model_error))
        if name == "change" and now.work is not None:
            text = "Name the last close above, to see what has moved since, and why."
            sections = [section for _, section in change_sections(now.work, {_settled(now, place).line})]
            lost = [note for note in now.work.notes if note not in now.work.notes_of_today]
            told = {note.message for section in sections for note in section.notes}
            lost = [note for note in lost if not note.finding.endswith(tuple(told))]
            first = Section("", text * (now.work.change is None), notes=lost)
            return _render("sections", sections=[first, *sections])
        line = now.line(_settled(now, place).line)
        if name in warnings.PARTS:
            return _render("warnings", kinds=warnings.PARTS[name](now, line), is_own="elsewhere" not in name)
        if name not in LATER or isinstance(line, Refused):
            raise Refusal("unknown-part", "There is no such part.")
        return _render("sections", sections=LATER[name](line))


def effect(desk: Desk, place: Place, is_excluded: bool) -> str:
    """What striking out one link ratio, or restoring it, would do to its line."""
    now, amounts, reason = desk.now, [], ""
    with spelled_as(as_study_key):
        try:
            if isinstance(line := now.line(place.line), Refused):
                raise line.refusal
            assert line.forecast.claims is not None
            triangle = line.forecast.claims.triangle(basis := basis_at(line, place))
            if cell := cell_at(place.cell, triangle.axes):
                amounts = frame.money_texts(triangle.cells[cell[0], cell[1] : cell[1] + 2].tolist())
            reason = dict(line.exclusions).get(f"cell {place.cell}", "")
            what = {"line": place.line, "basis": basis, "at": place.cell, "reason": "A trial"}
            edit = Edit.model_validate({"do": "restore" if is_excluded else "exclude", **what})
            if isinstance(other := desk.tried(applying([edit], desk)).line(place.line), Refused):
                raise other.refusal
            moves, fault = frame.moves(other.headline, line.headline), ""
        except Refusal as refusal:
            moves, fault = {}, str(refusal)
    return _render(
        "effect", cell=place.cell, is_excluded=is_excluded, moves=moves, fault=fault, amounts=amounts, reason=reason
    )

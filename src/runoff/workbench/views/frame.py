"""What is always in view: the headline figures and their changes, the lines, the warnings and the judgement."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from runoff.core.results import Refused
from runoff.core.tables import Column, Table
from runoff.methods.selection.choices import Selecting
from runoff.study.editing import bare, has_reason
from runoff.workbench.desk import Values, Version
from runoff.workbench.values import fingerprint
from runoff.workbench.views.names import method_title, percent
from runoff.workbench.weights import select_entry

Figures = Mapping[str, float | None]

HEADLINE = {
    "reserve": "Unpaid",
    "one_year_se": "One-year standard error",
    "capital": "Capital",
    "risk_margin": "Margin",
}
_NOT_JUDGEMENT = ("comment", "segment", "calibration_line")
_BY_ITEM = ("exclude", "select", "ultimate", "prior", "factors")
_MOST_UNFOLDED = 4
_SHARES = ("prior", "loss_ratio", "trend", "decay", "past_inflation", "future_inflation", "quota_share", "expenses")
_NAMED = {"cell": "{0}", "origin": "origin {0}", "diagonal": "diagonal {0}", "all": "{0} elsewhere"}


def money_texts(values: Sequence[float | None]) -> list[str]:
    """With the same decimals."""
    return Table("", [Column("", "", values)], unknown="\u2013").formatted()[0]


def moves(now: Figures, before: Figures) -> dict[str, dict[str, Any]]:
    """Each headline figure, and its change."""
    values = [now.get(name) for name in HEADLINE]
    changes = [
        None if value is None or (old := before.get(name)) is None else value - old
        for name, value in zip(HEADLINE, values, strict=True)
    ]
    texts, found = money_texts([*values, *(change and abs(change) for change in changes)]), {}
    for at, (name, value, change) in enumerate(zip(HEADLINE, values, changes, strict=True)):
        size = texts[len(values) + at]
        has_moved = bool(change and size.strip("0.,"))
        share = f" ({abs(change / old):.1%})" if change and (old := before[name]) and abs(change / old) >= 5e-4 else ""
        found[name] = {
            "label": "IBNR"
            if name == "reserve" and value is not None and now.get("unpaid") is None
            else HEADLINE[name],
            "value": "" if value is None else repr(value),
            "text": texts[at],
            "direction": "" if not (has_moved and change) else "up" if change > 0 else "down",
            "change": f"{'+' if change and change > 0 else chr(0x2212)}{size}" * has_moved,
            "share": share * has_moved,
        }
    return found


def figures_of(version: Version, name: str | None = None) -> Figures:
    """Of the total, or of one line."""
    if version.work is None or (name is not None and name not in version.work.names):
        return {}
    if name is None:
        return version.work.headline
    return {} if isinstance(line := version.line(name), Refused) else line.headline


def line_list(now: Version, saved: Version) -> list[dict[str, Any]]:
    names = now.names
    figures = [figures_of(now, name) for name in names]
    edited = [now.values.get("lines", {}).get(name) != saved.values.get("lines", {}).get(name) for name in names]
    texts = money_texts([own.get("reserve") for own in figures])
    return [
        {"name": name, "text": text if own else "refused", "is_edited": is_edited}
        for name, own, text, is_edited in zip(names, figures, texts, edited, strict=True)
    ]


def judgement_of(values: Values, name: str) -> list[dict[str, Any]]:
    """Each choice that holds for the line, with its place in the study."""
    own = values.get("lines", {}).get(name, {})
    shared = {key: value for key, value in values.get("defaults", {}).items() if key == "exclude" or key not in own}
    return [*_choices(own, ["lines", name], ""), *_choices(shared, ["defaults"], "all lines")]


def _choices(table: Values, path: list[str | int], scope: str) -> Iterator[dict[str, Any]]:
    for key, value in table.items():
        plain = bare(value)
        if key == "only":
            for part, own in plain.items():
                yield from _choices(bare(own), [*path, key, part], f"{scope} {part} only".strip())
        elif key in _BY_ITEM and isinstance(plain, list | dict) and not has_reason(value):
            items = [
                _choice(key if isinstance(place, int) else f"{key} {place}", item, [*path, key, place], scope)
                for place, item in (plain.items() if isinstance(plain, dict) else enumerate(plain))
            ]
            is_blend = key == "select" and any(item["text"].endswith("%") for item in items)
            if is_blend or len(items) > _MOST_UNFOLDED:
                # One part of a blend cannot go alone, since the weights must add up.
                parts = [item | {"key": "", "scope": "", "can_go": not is_blend} for item in items]
                parts = parts if key in ("select", "exclude") else items
                text, whole = (
                    f"{len(items)} {'weights' if is_blend else 'entries'}",
                    _choice(key, value, [*path, key], scope),
                )
                yield whole | {"text": text, "parts": parts, "is_open": len(items) <= _MOST_UNFOLDED}
            else:
                yield from items
        elif key not in _NOT_JUDGEMENT and (key, value) not in (("method", "chain-ladder"), ("select", [])):
            yield _choice(key, value, [*path, key], scope)


def _choice(key: str, value: Any, path: list[str | int], scope: str) -> dict[str, Any]:
    reason = value.get("reason", "") if isinstance(value, dict) else ""
    kind, plain = key.split()[0], bare(value)
    if isinstance(plain, float | int) and kind in (*_SHARES, "ultimate"):
        plain = f"{plain:,}" if kind == "ultimate" else percent(plain)
    if isinstance(plain, str) and kind == "select":
        plain = [select_entry(*share) for share in Selecting.among({"select": plain}).select]
    title = key.replace("factors ", "factor at ").replace("_", " ")
    title = title[0].upper() + title[1:] + ":" * (kind != key)
    shown = {"key": title, "text": _text(plain), "reason": reason, "scope": scope, "seen": fingerprint(value)}
    return shown | {"path": path, "id": "-".join(map(str, path)).replace(" ", "_"), "can_go": True, "parts": []}


def _text(value: Any) -> str:
    if isinstance(value, dict) and "method" in value:
        basis, weight = f":{value['basis']}" if "basis" in value else "", value.get("weight", 1)
        share = f" at {100 * float(weight):.4g}%" if weight != 1 else ""
        return f"{value.get('origins', '')}: {method_title(value['method'] + basis)}{share}".replace("..", "\u2013")
    if isinstance(value, dict):
        places: dict[tuple[str, str], list[str]] = {}
        for key in (key for key in value if key != "reason"):
            places.setdefault((_NAMED.get(key, "{0} at {1}"), _text(bare(value[key]))), []).append(key)
        return "; ".join(form.format(text, ", ".join(keys)) for (form, text), keys in places.items())
    if isinstance(value, bool):
        return "yes" if value else "no"
    return ", ".join(map(_text, value)) if isinstance(value, list) else str(value)

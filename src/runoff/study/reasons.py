"""The reasons in a study. Wherever a line's value stands, `{ value = ..., reason = "..." }` may stand instead."""

from __future__ import annotations

from typing import Any

from runoff.core.notes import OptionError
from runoff.methods.selection.choices import Selecting


def with_reasons_apart(stored: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The study with plain values, and each table's reasons under `reasons`; and what is wrong with those."""
    faults: list[str] = []
    stored = dict(stored)
    if isinstance(stored.get("defaults"), dict):
        stored["defaults"] = _table(stored["defaults"], "defaults", faults)
    if isinstance(lines := stored.get("lines"), dict):
        stored["lines"] = {
            name: _table(own, f"lines.{name}", faults) if isinstance(own, dict) else own for name, own in lines.items()
        }
    return stored, faults


def _table(table: dict[str, Any], home: str, faults: list[str]) -> dict[str, Any]:
    reasons: dict[str, str] = {}

    def record(choice: str, reason: Any) -> None:
        if not isinstance(reason, str) or not reason.strip():
            faults.append(f"{home}.{choice.split()[0]}: a reason must be some text.")
        reasons[choice] = str(reason)

    def plain(value: Any, choice: str) -> Any:
        if isinstance(value, dict) and "value" in value and value.keys() <= {"value", "reason"}:
            if "reason" in value:
                record(choice, value["reason"])
            return plain(value["value"], choice)
        if isinstance(value, dict):
            return {key: plain(own, f"{choice} {key}") for key, own in value.items()}
        return [item(own, choice) for own in value] if isinstance(value, list) else value

    def item(value: Any, choice: str) -> Any:
        if not isinstance(value, dict):
            return value
        rest: Any = {key: own for key, own in value.items() if key != "reason"}
        rest = rest["value"] if rest.keys() == {"value"} else rest
        if choice.endswith("exclude") and isinstance(rest, dict):  # Under `only`, as in the line's own list.
            rest = rest.get("cell") or rest.get("origin") or rest
        if "reason" in value:
            record(f"{choice} {_named(rest, choice)}", value["reason"])
        return rest

    if isinstance(typed := table.get("ultimate"), list) and all(
        isinstance(one, dict) and "origin" in one for one in typed
    ):
        by_origin = {str(one["origin"]): {key: own for key, own in one.items() if key != "origin"} for one in typed}
        faults += [f"{home}.ultimate names an origin twice."] * (len(by_origin) < len(typed))
        table = table | {"ultimate": by_origin}
    found = {key: value if key == "exclude" else plain(value, key) for key, value in table.items()}
    faults += [
        f'{home}.ultimate: one that is typed in needs its reason, as {{ "{origin}" = {{ value = {value:g}, '
        'reason = "..." } }.'
        for origin, value in _typed(found).items()
        if not reasons.keys() & {"ultimate", f"ultimate {origin}"}
    ]
    return found | ({"reasons": reasons} if reasons else {})


def _typed(table: dict[str, Any]) -> dict[str, float]:
    try:
        return dict(Selecting(ultimate=table.get("ultimate")).ultimate or {})
    except OptionError:  # The check of the values says so.
        return {}


def _named(item: Any, choice: str) -> str:
    try:
        return str(Selecting(select=[item]).select[0] if choice == "select" else item)
    except OptionError:
        return str(item)

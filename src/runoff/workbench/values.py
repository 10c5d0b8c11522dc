"""A study's plain values: reading through the reasons, and what users type into fields."""

from __future__ import annotations

import re
import zlib
from typing import Any

from runoff.core.checks import as_float
from runoff.core.notes import OptionError
from runoff.study.editing import bare, has_reason
from runoff.workbench.desk import Values


def put(table: Values, key: str, value: Any) -> None:
    """A value keeps its reason. Nothing removes the key."""
    if value is None or value in ({}, []):
        table.pop(key, None)
    elif has_reason(table.get(key)) and not has_reason(value):
        table[key]["value"] = value
    else:
        table[key] = value


def fingerprint(entry: Any) -> str:
    """The same whatever its reason."""
    plain = bare(entry)
    plain = {key: own for key, own in plain.items() if key != "reason"} if isinstance(plain, dict) else plain
    return f"{zlib.crc32(ascii(plain).encode()):x}"


def line_table(values: Values, name: str) -> Values:
    table: Values = values.setdefault("lines", {}).setdefault(name, {})
    return table


def in_force(values: Values, name: str, key: str) -> Any:
    """The line's own value, or else the default."""
    return bare(values.get("lines", {}).get(name, {}).get(key, values.get("defaults", {}).get(key)))


def without_empty_scopes(table: Values) -> None:
    put(table, "only", {scope: own for scope, own in bare(table.get("only", {})).items() if own})


def number(text: str) -> float | int:
    """A comma is the decimal mark."""
    plain = re.sub(r"[\s']", "", text).replace("\u2212", "-")
    if not abs(found := as_float(plain.replace(",", "."))) < 1e100:
        raise OptionError("bad-number", f"{text.strip()} is not a number.")
    return int(found) if re.fullmatch(r"-?\d{1,15}", plain) else found


def money(text: str) -> float | int:
    """Here commas may also group thousands, as the page shows them."""
    is_grouped = re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", text.strip())
    return number(text.replace(",", "") if is_grouped else text)


def share(text: str, highest: float) -> float:
    """A percentage, if it has the sign, or is too large to be a decimal."""
    found = number(text.strip().removesuffix("%"))
    return round(found / 100, 12) if "%" in text or abs(found) > highest else found


def word_or_number(text: str) -> str | float | int:
    return text.strip() if re.match(r"\s*[a-z]", text) else number(text)

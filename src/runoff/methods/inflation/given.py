"""An inflation as users give it: one yearly rate, or rates or index levels by calendar period."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

from runoff.core import checks
from runoff.core.notes import OptionError
from runoff.core.readers import READERS

Inflation: TypeAlias = float | Mapping[str, float]

_INDEX = re.compile(r"inde[xk]|indice", re.IGNORECASE)
_RATE = re.compile(r"rate|taux|change|growth|yoy", re.IGNORECASE)
_PERCENT = re.compile(r"%|per ?cent|prozent|pct", re.IGNORECASE)
_ON_LAST_YEAR = re.compile(r"(?:(?:previous|prior|preceding) year|vorjahr|pr.c.dente)\s*=\s*1", re.IGNORECASE)
_LARGEST_RATE, _LEAST_LEVEL = 0.5, 20


class PriceLevels(checks.Fixed):
    """An index by calendar period. Any other mapping holds yearly rates."""

    def __reduce__(self) -> tuple[Any, ...]:
        return PriceLevels, (dict(self),)


class YearlyRates(checks.Fixed):
    def __reduce__(self) -> tuple[Any, ...]:
        return YearlyRates, (dict(self),)


def inflation(value: Any, key: str) -> Inflation:
    if isinstance(value, PriceLevels | YearlyRates):
        return value
    if hasattr(value, "items"):
        return _table(list(value.items()), "", key, f"<<{key}>>")
    if isinstance(value, os.PathLike) or (isinstance(value, str) and value.strip() and not _is_number(value)):
        heading, rows = READERS["periods"](value)
        return _table(rows, heading, key, str(value))
    if not -1 < (rate := _number(value)) < (1e3 if _is_percent(value) else 1):
        raise checks.wrong(key, "a yearly rate such as 0.03 or 3%, or a file by calendar period", value)
    return rate


def _is_number(text: str) -> bool:
    return re.fullmatch(r"[-+\d.,e\s]+%?", text) is not None


def _is_percent(value: Any) -> bool:
    return isinstance(value, str) and value.endswith("%")


def _number(value: Any) -> float:
    return checks.as_float(value.removesuffix("%")) / 100 if _is_percent(value) else checks.as_float(value)


def _table(rows: Sequence[tuple[Any, Any]], heading: str, key: str, name: str) -> Inflation:
    found: dict[str, float] = {}
    for period, value in rows:
        label = str(period).strip().removesuffix(" 00:00:00")
        if label in found or not abs(_number(value)) < 1e100:
            fault = "is there twice" if label in found else f"needs a number, not {value}"
            raise OptionError("bad-inflation", f"{name}: the period {label} {fault}.", [label])
        found[label] = _number(value) / (100 if _PERCENT.search(heading) and not _is_percent(value) else 1)
    if not found:
        raise checks.wrong(key, "a rate, or numbers by calendar period", "nothing")
    in_percent = _PERCENT.search(heading) or all(_is_percent(value) for _, value in rows)
    values = list(found.values())
    if _ON_LAST_YEAR.search(heading) and min(values) > _LARGEST_RATE:
        base = 100 if min(values) >= _LEAST_LEVEL else 1
        return YearlyRates({label: value / base - 1 for label, value in found.items()})
    if in_percent and _INDEX.search(heading) and min(values) > _LARGEST_RATE:  # As in "2015 = 100%".
        in_percent = False
    if in_percent or max(map(abs, values)) < _LARGEST_RATE:
        if min(values) > -1:
            return YearlyRates(found)
    elif min(values) > 0 and len(values) > 1 and _are_levels([found[label] for label in _in_order(found)], heading):
        return PriceLevels(found)
    raise OptionError(
        "bad-inflation",
        f"{name} holds neither clear rates nor a clear index. Write rates as 0.03 or 3%. An index needs two periods, "
        "and a base of 1 or 100, or the heading index.",
    )


def _in_order(labels: Iterable[str]) -> list[str]:
    return sorted(labels, key=lambda label: (len(label), re.findall(r"\d{4}", label), label))


def _are_levels(values: list[float], heading: str) -> bool:
    """Percentages without their sign must not pass for an index."""
    if _RATE.search(heading) or any(later < earlier / 1.3 for earlier, later in pairwise(values)):
        return False
    if min(values) >= _LEAST_LEVEL:
        return True
    is_smooth = all(1 / 1.3 < later / earlier < 1.3 for earlier, later in pairwise(values))
    return _INDEX.search(heading) is not None or (1 in values and is_smooth)

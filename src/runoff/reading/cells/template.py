"""The row and column codes of the Solvency II template S.19.01, which are the same in every language."""

import re
from typing import Literal, NamedTuple

from runoff.reading.cells.grid import Cell, text_of

_LAGS = 16


class TemplatePart(NamedTuple):
    """One of the template's triangles. Payments are increments, and the others are balances."""

    name: str
    incremental: bool


# By the number in the code of development year 0.
_PARTS = {
    10: TemplatePart("Gross claims paid", True),
    200: TemplatePart("Gross best estimate", False),
    400: TemplatePart("Gross RBNS", False),
    600: TemplatePart("Reinsurance recoveries", True),
    800: TemplatePart("Reinsurance best estimate", False),
    1000: TemplatePart("Reinsurance RBNS", False),
    1200: TemplatePart("Net claims paid", True),
    1400: TemplatePart("Net best estimate", False),
    1600: TemplatePart("Net RBNS", False),
}


class CodedColumn(NamedTuple):
    """A development year from 0; or, of payments, those of the current year or their sum; or a discounted balance."""

    part: TemplatePart
    holds: int | Literal["current", "sum", "discounted"]


def _number(cell: Cell, letter: str) -> int | None:
    """A code may share its cell with a label, as in "N-9 (R0160)"."""
    found = re.search(rf"(?<![a-z]){letter}([01]\d\d0)(?!\d)", text_of(cell)[:80], re.IGNORECASE | re.ASCII)
    return int(found[1]) if found else None


def is_code(cell: Cell, letter: str = "[RC]") -> bool:
    return _number(cell, letter) is not None


def column_of(cell: Cell) -> CodedColumn | None:
    number = _number(cell, "C") or 0
    for first, part in _PARTS.items():
        lag = (number - first) // 10
        if 0 <= lag < _LAGS:
            return CodedColumn(part, lag)
        if lag == _LAGS:
            return CodedColumn(part, "current" if part.incremental else "discounted")
        if lag == _LAGS + 1 and part.incremental:
            return CodedColumn(part, "sum")
    return None


def row_of(cell: Cell) -> int | Literal["prior", "total"] | None:
    """An origin as years from the reporting year: -9 for R0160, which is N-9, and 0 for R0250."""
    number = _number(cell, "R") or 0
    for first in (100, 300, 500):  # gross, reinsurance and net
        place = (number - first) // 10
        if 0 <= place <= _LAGS:
            return "prior" if place == 0 else "total" if place == _LAGS else place - 15
    return None


def origin_label(years: int) -> str:
    return f"N{years}" if years else "N"

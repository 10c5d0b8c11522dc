"""Spreadsheet formulas that know their own value. Text and value come from one expression, so they cannot part.

A value is None for an empty cell, and NaN where the spreadsheet would show an error. Only functions that Excel and
LibreOffice share are here, and none needs to be entered as an array.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

NONE = "n/a"
_COMPARISON, _SUM, _PRODUCT, _POWER, _WHOLE = range(5)  # how tightly each binds

Operand: TypeAlias = "Formula | float | str"


class Formula:
    """`value` is a number, a text, a truth, None, or for a range an array of numbers."""

    __slots__ = ("binding", "text", "value")

    def __init__(self, text: str, value: Any, binding: int = _WHOLE) -> None:
        self.text, self.value, self.binding = text, value, binding

    @property
    def number(self) -> Any:
        """As arithmetic takes it."""
        return np.float64(0.0 if self.value is None else np.nan) if self.is_no_number else self.value

    @property
    def is_no_number(self) -> bool:
        return self.value is None or isinstance(self.value, str)

    def _with(self, sign: str, other: Operand, work: Callable[[Any, Any], Any], binding: int) -> Formula:
        other = constant(other)
        left = self.text if self.binding >= binding else f"({self.text})"
        right = other.text if other.binding > binding else f"({other.text})"
        return Formula(left + sign + right, work(self.number, other.number), binding)

    def __add__(self, other: Operand) -> Formula:
        return self._with("+", other, operator.add, _SUM)

    def __sub__(self, other: Operand) -> Formula:
        return self._with("-", other, operator.sub, _SUM)

    def __mul__(self, other: Operand) -> Formula:
        return self._with("*", other, operator.mul, _PRODUCT)

    def __truediv__(self, other: Operand) -> Formula:
        return self._with("/", other, lambda top, bottom: top / bottom if bottom else np.float64(np.nan), _PRODUCT)

    def __pow__(self, other: Operand) -> Formula:
        return self._with("^", other, operator.pow, _POWER)

    def __gt__(self, other: Operand) -> Formula:
        return self._with(">", other, operator.gt, _COMPARISON)

    def __lt__(self, other: Operand) -> Formula:
        return self._with("<", other, operator.lt, _COMPARISON)

    def __radd__(self, other: float) -> Formula:
        return constant(other) + self

    def __rsub__(self, other: float) -> Formula:
        return constant(other) - self

    def __rtruediv__(self, other: float) -> Formula:
        return constant(other) / self

    def equals(self, other: Operand) -> Formula:
        if isinstance(other, str):
            return Formula(f"{self.text}={constant(other).text}", self.value == other, _COMPARISON)
        return self._with("=", other, operator.eq, _COMPARISON)

    def differs(self, other: Operand) -> Formula:
        return self._with("<>", other, operator.ne, _COMPARISON)


class CellRange(Formula):
    """Neighbouring cells. Empty ones and texts count as zero, as in SUM and SUMPRODUCT."""

    __slots__ = ("cells",)

    def __init__(self, cells: Sequence[Formula]) -> None:
        values = np.array([0.0 if cell.is_no_number else cell.value for cell in cells])
        super().__init__(f"{cells[0].text}:{cells[-1].text}", values)
        self.cells = cells


def constant(value: Operand) -> Formula:
    """A text must be runoff's own: users' text never gets into a formula."""
    if isinstance(value, Formula):
        return value
    if isinstance(value, str):
        return Formula(f'"{value}"', value)
    return Formula(f"{value:.15G}", np.float64(value), _WHOLE if value >= 0 else _COMPARISON)


def _call(name: str, value: Any, *arguments: Formula) -> Formula:
    return Formula(f"{name}({','.join(argument.text for argument in arguments)})", value)


def added(parts: Iterable[Formula | None]) -> Formula | None:
    found = [part for part in parts if part is not None]
    return reduce(operator.add, found) if found else None


def sum_of(cells: Sequence[Formula]) -> Formula:
    whole = CellRange(cells)
    return _call("SUM", whole.value.sum(), whole)


def sum_where(cells: Sequence[Formula], *, positive: bool) -> Formula:
    whole = CellRange(cells)
    kept = whole.value.clip(min=0) if positive else whole.value.clip(max=0)
    return _call("SUMIF", kept.sum(), whole, constant(">0" if positive else "<0"))


def sum_product(*ranges: Formula) -> Formula:
    return _call("SUMPRODUCT", reduce(operator.mul, (one.value for one in ranges)).sum(), *ranges)


def ones(truths: Formula) -> Formula:
    return Formula(f"--({truths.text})", truths.value.astype(float), _PRODUCT)


def absolute(one: Formula) -> Formula:
    return _call("ABS", np.abs(one.number), one)


def at_least(one: Formula, least: float) -> Formula:
    return _call("MAX", np.maximum(one.number, least), one, constant(least))


def as_number(cell: Formula) -> Formula:
    return _call("N", np.float64(0.0) if cell.is_no_number else cell.value, cell)


def count_of(*cells: Formula) -> Formula:
    return _call("COUNT", np.float64(sum(not cell.is_no_number for cell in cells)), *cells)


def is_number(one: Formula) -> Formula:
    if isinstance(one, CellRange):
        return _call("ISNUMBER", np.array([not cell.is_no_number for cell in one.cells]), one)
    return _call("ISNUMBER", not one.is_no_number, one)


def when(test: Formula, then: Operand, otherwise: Operand) -> Formula:
    then, otherwise = constant(then), constant(otherwise)
    return _call("IF", (then if test.value else otherwise).value, test, then, otherwise)


def unless_error(one: Formula, otherwise: Operand = NONE) -> Formula:
    otherwise = constant(otherwise)
    return _call(
        "IFERROR", one.value if one.is_no_number or np.isfinite(one.value) else otherwise.value, one, otherwise
    )

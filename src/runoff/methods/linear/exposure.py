"""What an exposure may see of the data, and linear expressions in it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from runoff.core.arrays import Floats, Ints, without_dust
from runoff.core.notes import OptionError, Refusal, listed
from runoff.triangle.axes import Axes

# (data, i, k): i is the array of all origins' rows, and k the column at which the step starts.
Exposure = Callable[["Past", Ints, int], Any]


class Term(NamedTuple):
    """For each origin, a multiple of one cumulative cell."""

    property: int
    row: Ints
    column: Ints
    times: Floats


@dataclass(frozen=True)
class Linear:
    """A sum of terms and a constant. It can be added to, and multiplied by numbers or arrays."""

    terms: tuple[Term, ...] = ()
    constant: Any = 0.0

    __array_ufunc__ = None  # So that `array * expression` comes here.

    def __add__(self, other: Any) -> Linear:
        other = other if isinstance(other, Linear) else Linear((), np.asarray(other, dtype=float))
        return Linear(self.terms + other.terms, self.constant + other.constant)

    def __mul__(self, other: Any) -> Linear:
        if isinstance(other, Linear):
            raise not_linear()
        return Linear(tuple(Term(*term[:3], term.times * other) for term in self.terms), self.constant * other)

    def __truediv__(self, other: Any) -> Linear:
        return self.__mul__(1 / other)

    def __neg__(self) -> Linear:
        return self * -1.0

    def __sub__(self, other: Any) -> Linear:
        return self.__add__(other * -1.0)

    def __rsub__(self, other: Any) -> Linear:
        return (-self).__add__(other)

    __radd__, __rmul__ = __add__, __mul__

    def on(self, cells: Floats) -> Floats:
        """`cells` is cumulative, by property, origin and column."""
        value: Floats = np.zeros(cells.shape[1]) + self.constant
        gross = np.abs(value)
        for term in self.terms:
            part = np.where(term.times != 0, cells[term.property, term.row, term.column], 0.0) * term.times
            value += part
            gross += np.abs(part)
        return without_dust(value, gross)


def not_linear(detail: str = "") -> Refusal:
    return Refusal("not-linear", f"A mean exposure may only add cells and multiply them by numbers.{detail}")


class Past:
    """The cells known when a step is taken: no later column, and no later calendar period.

    In a mean exposure they are symbols, which keeps it linear; in a variance exposure they are numbers.
    """

    def __init__(
        self, names: Sequence[str], axes: Axes, step: int, volume: Floats | None, cells: Floats | None = None
    ) -> None:
        self._names, self._axes, self._step, self._volume, self._cells = list(names), axes, step, volume, cells

    def cumulative(self, name: str, origin: ArrayLike, column: ArrayLike) -> Any:
        """Rows and columns count from 0. A cell before the first is zero."""
        if name not in self._names:
            raise OptionError("unknown-property", f"There is no property {name!r}, only {listed(self._names)}.")
        starts = np.array(self._axes.starts)
        row, at = (np.broadcast_to(np.asarray(index, dtype=np.int64), starts.shape) for index in (origin, column))
        exists = (row >= 0) & (at >= 0)
        inside = row.clip(0, len(starts) - 1)
        later = (
            (starts[inside] - starts)
            + (row - inside) * self._axes.origin_months
            + (at - self._step) * self._axes.dev_months
        )
        for i in np.flatnonzero(exists & ((at > self._step) | (later > 0))):
            raise Refusal(
                "looks-ahead",
                f"The exposure of row {i} (origin {self._axes.origins[i]}), column {self._step} looks into the "
                f"future: it uses {name} at row {row[i]}, column {at[i]}.",
            )
        term = Term(self._names.index(name), inside, at.clip(min=0), (exists & (row == inside)).astype(float))
        return Linear((term,)) if self._cells is None else Linear((term,)).on(self._cells)

    def increment(self, name: str, origin: ArrayLike, column: ArrayLike) -> Any:
        return self.cumulative(name, origin, column) - self.cumulative(name, origin, np.asarray(column) - 1)

    def volume(self, origin: ArrayLike) -> Floats:
        """The line's volume, which reaches to next year's origins."""
        if self._volume is None:
            raise OptionError("no-volume", "The exposure uses a volume, and the line was given none.")
        return self._volume[np.asarray(origin, dtype=np.int64)]

    def linear(self, exposure: Exposure) -> Linear:
        try:
            return Linear().__add__(exposure(self, np.arange(len(self._axes.origins)), self._step))
        except TypeError as error:
            raise not_linear(f" ({error})") from error


Covariances = Mapping[tuple[str, str], Exposure]

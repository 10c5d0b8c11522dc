"""Array types, and the few array helpers that every layer needs."""

import math
from collections.abc import Hashable, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

_Scalar = TypeVar("_Scalar", bound=np.generic)
_Array = TypeVar("_Array", bound=NDArray[Any])


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: float = 0.0) -> Floats:
    """top / bottom, and `otherwise` where bottom is zero."""
    top, bottom = np.asarray(top), np.asarray(bottom)
    if np.count_nonzero(bottom) == bottom.size:
        return np.asarray(np.divide(top, bottom, dtype=np.float64))
    out = np.empty(top.shape if top.shape == bottom.shape else np.broadcast(top, bottom).shape)
    out.fill(otherwise)
    np.divide(top, bottom, out=out, where=bottom != 0)
    return out


def last_true(mask: Mask | np.bool_) -> Ints:
    """Index of the last true entry along the last axis, or -1."""
    marks = np.concatenate([np.asarray(mask)[..., ::-1], np.ones((*np.shape(mask)[:-1], 1), dtype=bool)], axis=-1)
    found: Ints = marks.shape[-1] - 2 - marks.argmax(axis=-1)
    return found


def at_column(cells: NDArray[_Scalar], column: Ints) -> NDArray[_Scalar]:
    """One cell of each row."""
    if cells.ndim == 2 and column.shape == cells.shape[:1]:  # A lone triangle has no time for broadcasting.
        return cells[np.arange(len(column)), column]
    return np.take_along_axis(cells, column[..., None], axis=-1)[..., 0]


def over_origins(cells: _Array) -> _Array:
    """Column sums, or of a mask whether any is true. On many small triangles this is much faster than `sum`."""
    sums: _Array = np.einsum("...ij->...j", cells)
    return sums


def sum_from(values: Floats) -> Floats:
    """Each entry plus all later ones, along the last axis."""
    return values[..., ::-1].cumsum(axis=-1)[..., ::-1]


def read_only(array: _Array) -> _Array:
    array.flags.writeable = False
    return array


def or_none(value: Any) -> float | None:
    """A figure as users get it: arrays mark what cannot be estimated by NaN, results by None."""
    return float(value) if value is not None and math.isfinite(value) else None


def without_dust(net: Floats, gross: Floats) -> Floats:
    """Zero where amounts of the size `gross` cancel but for rounding, since `net` may be divided by."""
    return np.where(np.abs(net) <= 1e-12 * np.abs(gross), 0.0, net)


def places_by(keys: Iterable[Hashable]) -> list[list[int]]:
    """The places of equal keys, for working on stacks."""
    groups: dict[Hashable, list[int]] = {}
    for at, key in enumerate(keys):
        groups.setdefault(key, []).append(at)
    return list(groups.values())

"""What a book shows that bears on the choice of method. No signal depends on the unit of money, or on any option."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, at_column, last_true, ratio
from runoff.methods.development.factors import to_ultimate
from runoff.triangle.claims import Basis, Claims
from runoff.triangle.triangle import Triangle, sign_of

_RECENT = (1.0, 0.6, 0.3, 0.0)  # weights of the surprises, by years before the valuation
_MONTHS_SEEN = 120  # Older origins are left out of the book's figures, which would otherwise shrink with its length.


class Signs(NamedTuple):
    """The arrays go by origin, in money whose `sign` is taken out. `book` has the figures of the whole book."""

    sign: float
    latest: Floats
    incurred: Floats  # or `latest`, where there is none
    to_come: Floats  # the share of the ultimate
    book: dict[str, float]


class _Plain(NamedTuple):
    """The volume-weighted chain ladder on whole diagonals. `misses` are its surprises, in ultimate money."""

    cells: Floats
    latest: Floats
    remaining: Floats
    misses: Floats

    @classmethod
    def of(cls, data: Triangle, sign: float) -> _Plain:
        cells = np.where(data.axes.whole, sign * data.cells, np.nan)
        used = ~np.isnan(cells[:, 1:] + cells[:, :-1])
        before, after = (np.where(used, part, 0.0) for part in (cells[:, :-1], cells[:, 1:]))
        factor = ratio(after.sum(axis=0), before.sum(axis=0), 1.0)
        remaining = to_ultimate(factor := np.where(factor > 0, factor, 1.0))
        last = last_true(~np.isnan(cells)).clip(min=0)
        latest = np.nan_to_num(at_column(cells, last))
        return cls(cells, latest, remaining[last], (after - factor * before) * remaining[1:])

    @property
    def ultimate(self) -> Floats:
        return self.latest * self.remaining


def signs_of(claims: Claims, basis: Basis, *, with_incurred: bool) -> Signs:
    """
    volatility  the root sum of squares of the surprises, over the ultimate
    trend       the last three years' surprises, of incurred where there is any, over their root sum of squares
    unreported  what incurred has still to grow by
    speed       how much more is paid than the usual share of incurred at these ages
    gap         incurred chain ladder less paid, over the paid reserve
    """
    data = claims.triangle(basis)
    axes, sign = data.axes, float(sign_of(data.cells))
    rows = np.array(axes.starts) > axes.starts[-1] - _MONTHS_SEEN
    own, reported = _Plain.of(data, sign), claims.triangle("incurred" if with_incurred else basis)
    other = _Plain.of(reported, sign) if with_incurred else own
    ultimate = np.abs(own.ultimate[rows]).sum()
    years_ago = (axes.valuations[~np.isnan(own.cells)].max(initial=0) - axes.valuations[:, 1:]) // 12
    recent = other.misses * np.take(_RECENT, years_ago, mode="clip")
    size = np.hypot.reduce(recent, axis=None, initial=0)
    book = {
        "volatility": ratio(np.hypot.reduce(own.misses[rows], axis=None, initial=0), ultimate),
        "trend": ratio(recent.sum(), size if size > 1e-9 * ultimate else 0),
    }
    if with_incurred:
        book["unreported"] = ratio((other.ultimate - other.latest)[rows].sum(), np.abs(other.latest[rows]).sum())
    if with_incurred and basis == "paid":
        last = last_true(~np.isnan(own.cells)).clip(min=0)
        usual = ratio(np.nansum(own.cells, axis=0), np.nansum(other.cells, axis=0))[last] * other.latest
        is_open = rows & (last < len(axes.ages) - 1)
        reserve = max((own.ultimate - own.latest)[rows].sum(), 1e-3 * ultimate)
        book["speed"] = ratio((own.latest - usual)[is_open].sum(), np.abs(usual[is_open]).sum())
        book["gap"] = ratio((other.ultimate - own.ultimate)[rows].sum(), reserve)
    to_come = 1 - (1 / own.remaining).clip(0, 1)
    return Signs(sign, sign * data.latest, sign * reported.latest, to_come, {k: float(v) for k, v in book.items()})

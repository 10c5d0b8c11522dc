"""One line's data as plain arrays, and the mixtures of two valuations that a walk goes through."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from pydantic import model_validator

from runoff.core.arrays import Floats, Ints, Mask
from runoff.core.keys import Key
from runoff.core.lazy import cached_property
from runoff.movement.stored import Array, Frozen, check_shape
from runoff.triangle.axes import Axes
from runoff.triangle.calendar import GRAIN_NAMES
from runoff.triangle.claims import BASES, Claims, prior_column
from runoff.triangle.triangle import Premium, Triangle, premium_of, with_prior

Place = tuple[int, int]  # of a cell: its origin's first month, and its true valuation


class History(Frozen):
    """Cumulative amounts by origin and age; and by origin, the volume and the column of priors."""

    axes: Axes
    paid: Array | None = None
    incurred: Array | None = None
    volume: Array | None = None
    prior: Array | None = None

    @model_validator(mode="after")
    def _fits_its_axes(self) -> History:
        axes = self.axes
        if len(axes.starts) != len(axes.origins) or not {axes.origin_months, axes.dev_months} <= GRAIN_NAMES.keys():
            raise ValueError("the axes are not those of a triangle")
        for name, shape in (*((side, axes.shape) for side in BASES), *((n, axes.shape[:1]) for n in _BY_ORIGIN)):
            check_shape(name, getattr(self, name), *shape)
        if not self.sides or not self.known.any(axis=1).all():
            raise ValueError("an origin has no cell")
        return self

    @property
    def sides(self) -> dict[str, Floats]:
        return {side: cells for side in BASES if (cells := getattr(self, side)) is not None}

    @cached_property
    def known(self) -> Mask:
        return ~np.isnan(next(iter(self.sides.values())))

    @cached_property
    def dates(self) -> Ints:
        """The true valuation of each cell."""
        return _dates(self.axes)

    @cached_property
    def reached(self) -> Ints:
        """By origin, the valuation of its latest cell."""
        found: Ints = np.where(self.known, self.dates, np.iinfo(np.int64).min).max(axis=1)
        return found

    @property
    def valuation(self) -> int:
        return int(self.reached.max())

    @property
    def label(self) -> str:
        return self.axes.valuation_label(self.valuation)

    def cells(self, side: str) -> dict[Place, float]:
        if side not in self.sides:
            return {}
        starts = np.array(self.axes.starts)[np.nonzero(self.known)[0]]
        places = zip(starts.tolist(), self.dates[self.known].tolist(), strict=True)
        return dict(zip(places, self.sides[side][self.known].tolist(), strict=True))

    def latest(self, side: str) -> Floats:
        found: Floats = self.sides[side][self.known & (self.dates == self.reached[:, None])]
        return found

    def on(self, starts: Sequence[int], values: Floats, missing: float = 0.0) -> Floats:
        """Figures by origin, for other origins."""
        own = dict(zip(self.axes.starts, values.tolist(), strict=True))
        return np.array([own.get(start, missing) for start in starts])

    def by_start(self, name: str) -> dict[int, float]:
        values = getattr(self, name)
        return {} if values is None else {s: v for s, v in zip(self.axes.starts, values, strict=True) if v == v}

    def claims(self, key: Key) -> Claims:
        volume, prior = (None if getattr(self, n) is None else Premium(n, self.by_start(n)) for n in _BY_ORIGIN)
        sides = {s: with_prior(Triangle(c, self.axes, s, "", volume, key), prior) for s, c in self.sides.items()}
        return Claims(sides.get("paid"), sides.get("incurred"))

    def within(self, starts: Collection[int], columns: int | None = None) -> History:
        """Only these origins, and the first so many columns."""
        return _laid_out(
            replace(self.axes, ages=self.axes.ages[:columns]),
            {s: {p: v for p, v in self.cells(s).items() if p[0] in starts} for s in self.sides},
            [self],
        )

    def until(self, valuation: int) -> History | None:
        """As it stood then, on whole diagonals. None if nothing was known."""
        cells = {s: {p: v for p, v in self.cells(s).items() if p[1] <= valuation} for s in self.sides}
        return _laid_out(replace(self.axes, cut_short=None), cells, [self]) if all(cells.values()) else None

    def with_priors_of(self, other: History) -> History:
        """The other's column of priors, where it has the origin."""
        priors = {s: v for s, v in self.by_start("prior").items() if s not in other.axes.starts}
        return self.model_copy(update={"prior": _column(priors | other.by_start("prior"), self.axes.starts)})

    def equals(self, other: History) -> bool:
        return self.axes == other.axes and all(
            self.cells(side) == other.cells(side) and self.by_start(name) == other.by_start(name)
            for side, name in zip(BASES, _BY_ORIGIN, strict=True)
        )


_BY_ORIGIN = ("volume", "prior")


def history_of(claims: Claims, volume_until: int | None = None) -> History:
    """`volume_until` takes a premium that was restated over time as it stood then."""
    data, volume = claims.triangle(), claims.volume
    if volume_until is not None and (premium := premium_of(data)) and volume is not None:
        is_premium = np.array_equal(volume, np.array(data.premium), equal_nan=True)
        volume = _column(dict(premium.until(volume_until).amounts), data.axes.starts) if is_premium else volume
    sides = {side: own.cells for side in BASES if (own := getattr(claims, side))}
    axes = replace(data.axes, underwriting=any(getattr(claims, side).axes.underwriting for side in sides))
    return History(axes=axes, volume=volume, prior=prior_column(claims), **sides)


def shares_a_grid(old: History, new: History) -> bool:
    """Years that are counted back from the valuation have other ages after each quarter."""
    return old.axes.first_age == new.axes.first_age


def restated(old: History, new: History) -> History:
    """The old valuation as the new data show it. What they cannot show, such as a short diagonal, stays as it was."""
    shown, cells = set(new.dates[new.known].tolist()), {}
    for side in dict.fromkeys([*new.sides, *old.sides]):
        own = old.cells(side)
        if side in new.sides:
            own = {p: v for p, v in own.items() if p[1] not in shown or p[0] not in new.axes.starts}
        cells[side] = own | {p: v for p, v in new.cells(side).items() if p[1] <= old.valuation}
    first = next(side for side in new.sides if side in old.sides)
    cells = {side: own for side, own in cells.items() if own.keys() == cells[first].keys()}
    is_labelled = shares_a_grid(old, new) and len(new.axes.ages) >= len(old.axes.ages)
    axes = replace(new.axes if is_labelled else old.axes, cut_short=old.axes.cut_short)
    return _laid_out(axes, cells, [old, new]).with_priors_of(old)


def with_dropped(old: History, new: History) -> History:
    """The new data with the origins that they have dropped, if those had reached the last column."""
    ended = zip(old.axes.starts, old.known[:, -1], strict=True)
    dropped = {start for start, has_ended in ended if has_ended and start not in new.axes.starts}
    is_possible = shares_a_grid(old, new) and old.axes.cut_short is None and new.sides.keys() <= old.sides.keys()
    if not dropped or not is_possible:
        return new
    cells = {s: {p: v for p, v in old.cells(s).items() if p[0] in dropped} | new.cells(s) for s in new.sides}
    return _laid_out(replace(new.axes, ages=max(new.axes.ages, old.axes.ages, key=len)), cells, [old, new])


def _dates(axes: Axes) -> Ints:
    """Only the last diagonal can be short, so the cells after it keep their own dates."""
    if axes.cut_short is None:
        return axes.valuations
    return np.where(axes.valuations == axes.cut_short + axes.shortfall, axes.cut_short, axes.valuations)


def _column(values: dict[int, float], starts: Sequence[int]) -> Floats | None:
    return np.array([values.get(start, np.nan) for start in starts]) if values.keys() & set(starts) else None


def _laid_out(like: Axes, cells: dict[str, dict[Place, float]], sources: Sequence[History]) -> History:
    """The cells that fall on these ages. Labels and volumes come from the last of the sources that has them."""
    labels = {s: label for one in sources for s, label in zip(one.axes.starts, one.axes.origins, strict=True)}
    starts = tuple(sorted({start for start, _ in next(iter(cells.values()))}))
    axes = replace(like, starts=starts, origins=tuple(labels[start] for start in starts))
    dates = list(zip(starts, _dates(axes).tolist(), strict=True))
    arrays = {
        side: np.array([[own.get((start, date), np.nan) for date in row] for start, row in dates])
        for side, own in cells.items()
    }
    known = ~np.isnan(next(iter(arrays.values())))
    rows, columns = np.flatnonzero(known.any(axis=1)), int(np.flatnonzero(known.any(axis=0))[-1]) + 1
    axes = axes.keeping(rows, columns)
    volume, prior = (
        _column({s: v for one in sources for s, v in one.by_start(name).items()}, axes.starts) for name in _BY_ORIGIN
    )
    return History(axes=axes, volume=volume, prior=prior, **{s: own[rows, :columns] for s, own in arrays.items()})

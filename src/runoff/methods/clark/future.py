"""The cells that fitted curves expect after the valuation, in and beyond the triangle."""

from __future__ import annotations

import numpy as np

from runoff.core.arrays import Floats, at_column
from runoff.methods.clark.curve import FOR_EVER, ages_of, shares
from runoff.methods.clark.fit import GrowthFits
from runoff.methods.increments.model import Increments, Parameters
from runoff.triangle.axes import Axes

# A curve without an end is followed for so long after the oldest origin's age, or until so little is left of it.
_YEARS, _NEGLIGIBLE = 40, 1e-7


class Future:
    """`months` are the ages at which the columns end. The last takes all that is left of the curve.

    An origin that is older than the triangle's last column stands at its true age.
    """

    def __init__(self, fits: GrowthFits, axes: Axes, until: int | None) -> None:
        self.fits, self._until, self._least, stride = fits, until, len(axes.ages), axes.dev_months
        dates, first = at_column(axes.valuations[None], fits.last), axes.first_age - axes.shortfall
        late = (dates.max(axis=-1, keepdims=True) - dates) // stride * (fits.last == self._least - 1)
        self.known, self._position = at_column(fits.months[None], fits.last), fits.last + late
        self._oldest = self._position.max(axis=-1)
        count = 1 - (first - until) // stride if until else int(self._oldest.max()) + 2 + 12 * _YEARS // stride
        self.months = np.maximum(first + stride * np.arange(max(count, self._least)), 0.5).clip(max=until or FOR_EVER)
        self.months[-1] = until or FOR_EVER
        starts, ends = ages_of(np.append(0, self.months[:-1]), fits.period), ages_of(self.months, fits.period)
        own = shares(fits.growth, fits.parameters, starts, ends)
        self._shares = np.where(own.log > -600, np.exp(own.log), 0.0)
        self._slopes = np.where(self._shares[..., None] > 0, own.slopes, 0.0)

    def reached(self, index: int, months: Floats) -> Floats:
        ends = (ages_of(part, self.fits.period) for part in (np.zeros_like(months), months))
        return np.exp(shares(self.fits.growth, self.fits.parameters[index], *ends).log)

    def of(self, index: int, sign: float) -> tuple[Increments, Floats]:
        """One triangle's model, and what has passed unseen of each origin. An empty one has no curve, and no future."""
        fits, position, (share, slopes) = self.fits, self._position[index], self._columns(index)
        levels, count = fits.levels[index], len(position)
        if not fits.converged[index]:
            nothing = Parameters(
                np.zeros(count, dtype=np.int64), np.ones(1), *map(np.zeros, [(self._least, 0), (count, 0), (0, 0)])
            )
            return Increments(np.zeros((count, self._least)), fits.last[index], 1.0, 0.0, nothing), np.zeros(count)
        level, information = np.arange(count), np.where(fits.counted[index], fits.latest[index], 1.0)
        if fits.volume is not None:
            level, information = 0 * level, fits.total[index, None]
        parameters = Parameters(level, information, slopes, fits.centre[index], fits.information[index])
        mean, lapsed = sign * levels[:, None] * share * (np.arange(len(share)) > position[:, None]), np.zeros(count)
        if (late := position > fits.last[index]).any():
            now = self.months[position.clip(max=len(self.months) - 1)]
            lapsed = (
                sign * levels * late * (self.reached(index, now) - self.reached(index, self.known[index])).clip(min=0)
            )
        dispersion = float(fits.dispersion[index])
        return Increments(mean, position, 1.0, dispersion if dispersion < 1e100 else np.nan, parameters), lapsed

    def _columns(self, index: int) -> tuple[Floats, Floats]:
        share, slopes = self._shares[index], self._slopes[index]
        if self._until:
            return share, slopes
        oldest, span = int(self._oldest[index]), len(self.months) - int(self._oldest.max())
        end = max(min(int((share[::-1].cumsum() > _NEGLIGIBLE).sum()), oldest + span), oldest + 2) - 1
        rest = share[end:].sum()
        return np.append(share[:end], rest), np.vstack([slopes[:end], share[end:] @ slopes[end:] / (rest or 1)])

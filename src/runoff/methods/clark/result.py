"""The forecast of a fitted growth curve."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from runoff.core.arrays import Floats, ratio
from runoff.core.charts import Chart, Charts, Plot, Series
from runoff.core.notes import Note, note_on
from runoff.core.tables import Column, amount
from runoff.methods.clark.fit import GrowthFits
from runoff.methods.clark.future import Future
from runoff.methods.increments.result import IncrementForecast
from runoff.methods.increments.shown import CellResiduals
from runoff.triangle.charts import triangle_charts
from runoff.triangle.claims import Claims

if TYPE_CHECKING:
    from runoff.methods.clark.method import Clark

_LONG_THETA, _LARGE_TAIL, _DRAWN_AGES = 240, 0.1, 120


class ClarkForecast(IncrementForecast):
    """`omega` and `theta` are the curve's shape, and its scale in months."""

    fitted_by: Clark

    def __init__(
        self, method: Clark, claims: Claims, future: Future, index: int, sign: float, notes: Sequence[Note]
    ) -> None:
        self._future, self._index, self._sign, self._given_notes = future, index, sign, notes
        super().__init__(method, claims, *future.of(index, sign))
        self.omega, self.theta = map(
            float, np.where(future.fits.converged[index], np.exp(future.fits.parameters[index]), np.nan)
        )

    @property
    def _fits(self) -> GrowthFits:
        return self._future.fits

    def _reached(self, months: Floats) -> Floats:
        return self._future.reached(self._index, months)

    def _remarks(self) -> list[Note]:
        fits, at, names = self._fits, self._index, self._projected.axes.origin_names
        left_out = (
            "no positive sum to date, and so no reserve and no risk"
            if fits.volume is None
            else "neither a volume nor claims, and so no reserve"
        )
        notes = [
            *self._given_notes,
            *self._on_the_end(),
            *note_on("zero-latest", f"Origin[|s] {{}} [has|have] {left_out}.", names(~fits.counted[at])),
            *note_on(
                "tail-passed",
                "Origin[|s] {} [is|are] older than the last column. What falls between it and the valuation, "
                f"{amount(self._passed.sum())}, belongs to the ultimate, but not to unpaid or its risk.",
                names(self._passed != 0),
            ),
        ]
        if self.theta > _LONG_THETA:
            message = (
                f"Theta is {amount(self.theta)} months: the data show little sign of slowing down, so the reserve "
                "hangs on the form of the curve and on its end."
            )
            notes.append(Note("slow-curve", message))
        if fits.dispersion[at] > np.abs(fits.increments[at]).sum():
            cells = self._projected.axes.cell_names(np.abs(fits.pearson[at]) == np.abs(fits.pearson[at]).max())
            message = (
                "The dispersion exceeds all increments together, so the standard errors mean little. The curve "
                "expects next to nothing in {}."
            )
            notes += note_on("absurd-dispersion", message, cells, "Try the other <<growth>>.")
        if self.dispersion is None:
            notes.append(Note("no-sigma", "The dispersion is too large to be held, so standard errors are unknown."))
        if (ahead := self.amounts.latest * self._sign < 0).any() and fits.volume is not None:
            notes += note_on("negative-latest", "Origin[|s] {} [is|are] negative to date.", names(ahead))
        return notes

    def _on_the_end(self) -> list[Note]:
        method, axes, model = self.fitted_by, self._projected.axes, self.model
        beyond = model.mean[:, len(axes.ages) :].sum() + self._passed.sum()
        share, end = (
            float(ratio(beyond, self.reserve)),
            f"ends at {method.until} months" if method.until else "has no end",
        )
        message = (
            f"The {method.growth} curve, with omega {self.omega:.4g} and theta {self.theta:.4g} months, {end}. "
            f"{amount(beyond)} of the reserve ({share:.0%}) lies beyond the last column, where no data test the curve."
        )
        is_open_ended = method.until is None and share > _LARGE_TAIL
        advice = "Compare with the other <<growth>>, and with an end by <<until>>."
        notes = [Note("growth-curve", message, advice=advice, level="warning" if is_open_ended else "info")]
        if method.until and method.until < (oldest := int(self._future.known[self._index].max())):
            message = (
                f"<<until={method.until}>> ends the curve before the data, which reach {oldest} months. Whatever "
                "develops later is not reserved. The end is in months."
            )
            notes.append(Note("early-end", message))
        if method.until is None and abs(rest := model.mean[:, -1].sum()) > 1e-3 * abs(self.reserve):
            years = int(self._future.months[-2]) // 12
            message = f"What the curve leaves after the age of {years} years, {amount(rest)}, is taken in one period."
            notes.append(Note("rest-at-once", message, level="info"))
        return notes

    def _residuals(self) -> CellResiduals:
        fits, at = self._fits, self._index
        scale = np.sqrt(self.model.dispersion) * (fits.dispersion[at] > 1e-18 * np.abs(fits.increments[at]).max())
        is_forced = np.abs(fits.pearson[at]) <= 1e-9 * np.sqrt(np.abs(fits.increments[at]))
        return CellResiduals(ratio(fits.pearson[at], scale * ~is_forced, np.nan))

    def _estimates(self) -> list[Column]:
        method, volume = self.fitted_by, self._fits.volume
        columns = [
            Column("growth", "Curve", [method.growth], "code"),
            Column("omega", "Omega", [self.omega], "factor"),
            Column("theta", "Theta, months", [self.theta], "number"),
            Column("until", "End, months", [method.until], "count"),
            *super()._estimates(),
        ]
        if volume is not None:
            level = self._fits.levels[self._index].sum() * self._reached(self._future.months[-1:])[0]
            loss_ratio = self._sign * ratio(level, volume[self._index].sum(), np.nan)
            columns.append(Column("loss_ratio", "Loss ratio", [loss_ratio], "percent"))
        return columns

    def _curve_chart(self) -> Chart:
        fits, at, method = self._fits, self._index, self.fitted_by
        shown, cells = fits.observed[at], self._projected.cells * self._sign
        months = np.linspace(0, method.until or 2 * fits.months.max(), _DRAWN_AGES + 1)[1:]
        series = [
            Series("Data", ratio(cells, fits.levels[at, :, None])[shown], "points", fits.months[shown]),
            Series(
                f"{method.growth.capitalize()} curve",
                np.append(0, self._reached(months)),
                "curve",
                np.append(0, months),
            ),
        ]
        caption = "Age in months; shares of each origin's fitted level"
        return Plot("Growth curve", series, caption=caption, kind="percent")

    def _charts(self) -> Charts:
        data, model = self._projected, self.model
        filled = (data.latest[:, None] + model.mean.cumsum(axis=1))[:, : len(data.ages)]
        completed = np.where(model.ahead[:, : len(data.ages)] > 0, filled, data.cells)
        curve: Charts = {"curve": self._curve_chart} if self.status == "ok" else {}
        return curve | triangle_charts(data.cells, data.axes, completed) | super()._charts()

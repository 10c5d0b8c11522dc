"""A line's cells and exposures on one grid. Arrays go by property, origin and column or step."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from runoff.core.arrays import Floats, Mask, at_column, ratio
from runoff.methods.development.factors import tilt
from runoff.methods.linear.exposure import Exposure, Linear, Past
from runoff.methods.linear.line import Line, claims_in
from runoff.methods.next_year import NextYear
from runoff.triangle.claims import positive_volume
from runoff.triangle.remarks import check_whole
from runoff.triangle.triangle import sign_of


class Layout:
    """With next year's business there is one premium step. It leads from a column of zeros to the first column.

    `cells` is cumulative. Its future is unknown until the line is projected. `unseen` marks the steps that
    are projected, and `future` those of them that come after the valuation.
    """

    def __init__(self, line: Line, coming: NextYear | None) -> None:
        self.line, self.coming, self.premium_steps = line, coming, int(coming is not None)
        self.names, self.properties = list(line.properties), list(line.properties.values())
        self.claims, self.triangle = claims_in(line), self.properties[0].triangle
        self.past_origins, columns = self.triangle.cells.shape
        self.given = [one._given for one in self.properties]
        supplied = [one.factors for one in self.properties] + [steps.factor for steps in self.given if steps]
        self.steps = max([columns - 1, *(len(own) for own in supplied if own is not None)]) + self.premium_steps
        self.power = np.ones((len(self.names), self.steps))
        for power, one in zip(self.power[:, self.premium_steps :], self.properties, strict=True):
            if (own := one._power) is not None:
                power[: len(own)] = own[: len(power)]
        self.volume = None if line.volume is None else positive_volume(self.claims)
        if (standing := line._standing) is None:
            check_whole(self.triangle, f"The method {line.method}")
        known, position = standing or (self.triangle.diagonal.last,) * 2
        self.axes, self.last = self.triangle.axes, position + self.premium_steps
        if coming is not None:
            self._add_origins(coming)
        self.future: Mask = self.last[:, None] <= np.arange(self.steps)
        self.unseen: Mask = np.append(known + self.premium_steps, self.last[len(known) :])[:, None] <= np.arange(
            self.steps
        )
        self.cells = np.full((len(self.names), len(self.last), self.steps + 1), np.nan)
        self.cells[..., : self.premium_steps] = 0.0
        self.cells[:, : self.past_origins, self.premium_steps : self.premium_steps + columns] = [
            one.triangle.cells for one in self.properties
        ]
        self.cells[:, np.arange(len(known)), known + self.premium_steps] = [
            one.triangle.latest for one in self.properties
        ]
        self.sign = float(sign_of(self.triangle.cells))
        self.forms = [[self._form(one.exposure, step) for one in self.properties] for step in range(self.steps)]

    @property
    def latest(self) -> Floats:
        """Where each origin stands, once the line is projected."""
        return at_column(self.cells, self.last.clip(min=0)[None])

    @property
    def step_names(self) -> list[str]:
        return ["premium"] * self.premium_steps + self.triangle.axes.steps_with_tail(self.steps - self.premium_steps)

    def exposure(self, step: int) -> Floats:
        return np.array([form.on(self.cells[..., self.premium_steps :]) for form in self.forms[step]])

    def evaluated(self, function: Exposure, otherwise: Floats) -> Floats:
        """A variance or covariance exposure by origin and step; the premium step keeps `otherwise`."""
        values, cells = otherwise.copy(), self.cells[..., self.premium_steps :]
        for step in range(self.steps - self.premium_steps):
            past = Past(self.names, self.axes, step, self.volume, cells)
            values[:, step + self.premium_steps] = function(past, np.arange(len(self.last)), step)
        return values

    def spread_and_precision(self, exposure: Floats) -> tuple[Floats, Floats]:
        """Q, and R / Q, which is a cell's weight in f. By default Q is R, and a cell at zero still counts in f."""
        turned = self.sign < 0 and np.nansum(exposure) < 0  # Recoveries have the variance of their mirror image.
        precision = np.full_like(exposure, -1.0 if turned else 1.0)
        spread, power = exposure * precision, self.power[:, None]
        if (power != 1).any():
            spread, precision = spread * tilt(np.abs(spread), 2 - power), precision * tilt(spread, power)
        for at, one in enumerate(self.properties):
            if one.variance is not None:
                spread[at] = self.evaluated(one.variance, exposure[at])
                precision[at] = np.where(spread[at] > 0, ratio(exposure[at], spread[at]), 0.0)
        return spread, precision

    def _add_origins(self, coming: NextYear) -> None:
        axes = self.axes
        starts = self.triangle.diagonal.valuation + (1 - coming.last) * axes.dev_months - axes.first_age
        self.axes = replace(axes, origins=axes.origins + coming.labels, starts=(*axes.starts, *starts.tolist()))
        self.last = np.append(self.last, coming.last)
        if self.volume is not None:
            newest = np.flatnonzero(~np.isnan(coming.past))[-1]
            self.volume = np.append(self.volume, coming.premium * self.volume[newest] / coming.past[newest])

    def _form(self, exposure: Exposure, step: int) -> Linear:
        if self.coming is not None and step == 0:
            return Linear((), np.append(self.coming.past, self.coming.premium))
        return Past(self.names, self.axes, step - self.premium_steps, self.volume).linear(exposure)

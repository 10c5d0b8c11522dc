"""Estimating and projecting one line, and how its target answers to each future surprise.

Arrays go by property, origin and step. With next year's business, step 0 leads from a column of
zeros to the first column, and has the premium as its exposure.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from runoff.core.arrays import Floats, Mask, at_column, over_origins, ratio, without_dust
from runoff.core.notes import Note, OptionError, Refusal, listed, note_on
from runoff.methods.chain_ladder.estimate import Steps
from runoff.methods.chain_ladder.premium import NextYear
from runoff.methods.choices import SIGMA_RULES, checked_number
from runoff.methods.linear.exposure import Exposure, Linear, Past, linear_exposure
from runoff.methods.linear.line import Line, Property
from runoff.methods.pairing import volume_of
from runoff.methods.variance import fill_variance


class Engine:
    """`pull` is each cell's weight in f per unit of its increment: u R / Q."""

    def __init__(self, line: Line, coming: NextYear | None) -> None:
        self.line, self.coming, self.front = line, coming, int(coming is not None)
        self.names, self.properties = list(line.properties), list(line.properties.values())
        self.triangle = triangle = line._triangle
        self.past_origins, self.notes = len(triangle.origins), list[Note]()
        lengths = [
            len(given)
            for p in self.properties
            for given in (p.factors, p._given and p._given.factor)
            if given is not None
        ]
        self.steps = max([len(triangle.ages) - 1, *lengths]) + self.front
        self.volume = None if line.volume is None else volume_of(triangle, line.volume)
        self.axes, self.last = triangle.axes, triangle._last + self.front
        if coming is not None:
            self._add_origins(coming)
        self.future: Mask = self.last[:, None] <= np.arange(self.steps)

        self.cells = np.full((len(self.names), len(self.last), self.steps + 1), np.nan)
        self.cells[..., : self.front] = 0.0
        self.cells[:, : self.past_origins, self.front : self.front + len(triangle.ages)] = [
            p.triangle.cells for p in self.properties
        ]
        self.latest = at_column(self.cells, self.last.clip(min=0)[None])
        self.forms = [[self._form(p, step) for p in self.properties] for step in range(self.steps)]
        self._estimate()
        self._project()

    def _add_origins(self, coming: NextYear) -> None:
        axes = self.axes
        starts = self.triangle._valuation + (1 - coming.last) * axes.dev_months - axes.first_age
        self.axes = replace(axes, origins=axes.origins + coming.labels, starts=(*axes.starts, *starts.tolist()))
        self.last = np.append(self.last, coming.last)
        if self.volume is not None:
            newest = np.flatnonzero(~np.isnan(coming.past))[-1]
            self.volume = np.append(self.volume, coming.premium * self.volume[newest] / coming.past[newest])

    def _form(self, property_: Property, step: int) -> Linear:
        if self.coming is not None and step == 0:
            return Linear((), np.append(self.coming.past, self.coming.premium))
        return linear_exposure(property_.exposure, Past(self.names, self.axes, step - self.front, self.volume))

    def _exposure(self, step: int) -> Floats:
        return np.array([form.on(self.cells[..., self.front :]) for form in self.forms[step]])

    def evaluated(self, function: Exposure, otherwise: Floats) -> Floats:
        """A variance or covariance exposure by origin and step; the premium step keeps `otherwise`."""
        values, cells = otherwise.copy(), self.cells[..., self.front :]
        for step in range(self.steps - self.front):
            past = Past(self.names, self.axes, step, self.volume, cells)
            values[:, step + self.front] = function(past, np.arange(len(self.last)), step)
        return values

    def _variances(self, exposure: Floats) -> tuple[Floats, Floats]:
        """Q, and R / Q. By default Q is R, and a cell at zero still counts in f."""
        spread, pull = exposure.copy(), np.ones_like(exposure)
        for at, property_ in enumerate(self.properties):
            if property_.variance is not None:
                spread[at] = self.evaluated(property_.variance, exposure[at])
                pull[at] = np.where(spread[at] > 0, ratio(exposure[at], spread[at]), 0.0)
        return spread, pull

    def _weights(self) -> Floats:
        weights = np.zeros((len(self.names), len(self.last), self.steps))
        weights[..., : self.front] = 1.0
        own = weights[:, : self.past_origins, self.front : self.front + len(self.triangle.ages) - 1]
        for at, property_ in enumerate(self.properties):
            try:
                own[at] = property_.weights
            except (TypeError, ValueError):
                own[at] = np.nan
            if not ((own[at] >= 0) & np.isfinite(own[at])).all():
                wanted = f"{own.shape[1]} origins by {own.shape[2]} steps, from 0 on"
                raise OptionError("bad-weight", f"The weights of {self.names[at]} must be {wanted}.")
        return weights

    def _by_step(self, rows: list[Floats | None], first: list[float | None] | None = None) -> Floats:
        values = np.full((len(rows), self.steps), np.nan)
        for at, row in enumerate(rows):
            values[at, : self.front] = first[at] if first else None
            if row is not None:
                values[at, self.front : self.front + len(row)] = row
        return values

    def _estimate(self) -> None:
        exposure = np.stack([self._exposure(step) for step in range(self.steps)], axis=-1)
        spread, pull = self._variances(exposure)
        increment, weights = np.diff(self.cells), self._weights()
        used = (weights > 0) & ~np.isnan(exposure + spread + increment)
        exposure, spread, increment, pull = (
            np.where(used, part, 0.0) for part in (exposure, spread, increment, pull * weights)
        )

        base = over_origins(pull * exposure)
        sound = base > 1e-12 * over_origins(np.abs(pull * exposure))
        factors = [None if p.factors is None else np.asarray(p.factors, dtype=float) for p in self.properties]
        supplied = self._by_step(factors, [p._first for p in self.properties])
        known = ~np.isnan(supplied)
        factor = np.where(known, supplied, np.where(sound, ratio(over_origins(pull * increment), base), np.nan))
        self.estimated = sound & ~known

        # What the variances and the coupling with other lines need, over the cells with Q > 0.
        self.counted: Mask = used & (spread > 0) & (sound | known)[:, None]
        residual = without_dust(increment - factor[:, None] * exposure, self.cells[..., 1:])
        self.residual = np.where(self.counted, residual, 0.0)
        self.past_pull = pull * self.estimated[:, None]
        self.past_exposure, self.past_spread = exposure, np.abs(spread)
        self.share = ratio(
            self.past_pull * self.counted, over_origins(self.past_pull * exposure * self.counted)[:, None]
        )
        measured = over_origins(self.counted.astype(float)) >= 2
        variance = covariance_estimate(self.counted, self.past_spread, *[(self.residual, self.share, exposure)] * 2)
        self.measured = measured & ~np.isnan(variance)
        variance = np.where(self.measured, variance, np.nan)
        rule = checked_number(self.line.sigma, "--sigma", zero=True, words=SIGMA_RULES)
        variance[:, self.front :] = fill_variance(variance[:, self.front :], rule)[0]

        error = variance * ratio(over_origins(self.past_pull**2 * spread), base**2)
        steps = Steps(factor, variance, np.where(self.estimated, base, np.inf), error)
        given = [self._by_step([p._given and p._given[part] for p in self.properties]) for part in range(len(steps))]
        replaced = ~np.isnan(given[0])
        self.factor, self.variance, self.base, self.error = (
            np.where(replaced, g, s) for g, s in zip(given, steps, strict=True)
        )
        if self.line.method != "chain-ladder":
            self._note_estimates(used & (spread <= 0))

    def _project(self) -> None:
        self.exposure = np.zeros((len(self.names), len(self.last), self.steps))
        for step, future in enumerate(self.future.T):
            exposure = np.where(future, self._exposure(step), 0.0)
            for at in np.flatnonzero(np.isnan(self.factor[:, step])):
                self.factor[at, step] = self._without_data(int(at), step, bool(exposure[at].any()))
            if (unknown := np.isnan(exposure).any(axis=0)).any():
                origins = listed(self.axes.origin_names(unknown))
                raise Refusal(
                    "unknown-exposure",
                    f"The exposure of origin {origins} in step {self.step_names[step]} uses an unknown cell.",
                )
            self.cells[:, future, step + 1] = (self.cells[..., step] + self.factor[:, step, None] * exposure)[:, future]
            self.exposure[..., step] = exposure
        spread, pull = self._variances(self.exposure)
        self.spread, self.pull = np.where(self.future, np.abs(spread), 0.0), np.where(self.future, pull, 0.0)
        if (
            negative := (spread < -1e-9 * np.abs(self.cells[..., -1:])) & self.future
        ).any() and self.line.method != "chain-ladder":
            self.notes += note_on(
                "negative-exposure",
                "Origin[|s] {} [has|have] a negative exposure; the variance comes from the absolute value.",
                self.axes.origin_names(negative.any(axis=(0, 2))),
            )

    def _without_data(self, at: int, step: int, needed: bool) -> float:
        fallback, name = self.properties[at]._fallback, self.step_names[step]
        if needed and (fallback is None or step < self.front):
            raise Refusal(
                "no-factor", f"Step {name} of {self.names[at]} has no positive exposure to estimate from.", [name]
            )
        if needed and at == 0:
            self.notes.append(
                Note(
                    "settled-as-reserved",
                    f"Step {name} has no case reserves to estimate from, so they are paid as they stand.",
                )
            )
        return fallback or 0.0

    def _note_estimates(self, unspread: Mask) -> None:
        names, filled = np.array(self.step_names), ~self.measured.all(axis=0)
        self.notes += note_on(
            "start-not-positive",
            "The exposure of {} is not positive, so the cell does not count in sigma.",
            self.axes.cell_names(unspread[..., self.front :].any(axis=0)),
        )
        if np.isnan(self.variance).any():
            self.notes.append(
                Note("no-sigma", "Too few cells have a positive exposure for a sigma, so errors are unknown.")
            )
        else:
            rule = "Mack's rule" if self.line.sigma == "mack" else f"the rule {self.line.sigma}"
            self.notes += note_on("sigma-rule", f"Sigma of step[|s] {{}} follows {rule}.", names[filled].tolist())

    @property
    def step_names(self) -> list[str]:
        names = ["premium"] * self.front + self.triangle.axes.step_names()
        beyond = self.steps - len(names)
        return names + (["tail"] if beyond == 1 else [f"tail {number + 1}" for number in range(beyond)])

    def sensitivities(self, weights: Floats) -> Floats:
        """The derivative of a weighted sum of ultimates by each future increment, with f held fixed.

        `weights` goes by question, property and origin. This is the projection run backwards.
        """
        slope = np.zeros((*weights.shape, self.steps + 1))
        slope[..., -1] = weights
        for step in reversed(range(self.steps)):
            slope[..., step + 1] *= self.future[:, step]
            slope[..., step] += slope[..., step + 1]
            for at, form in enumerate(self.forms[step]):
                passed = slope[:, at, :, step + 1] * self.factor[at, step]
                for term in form.terms:
                    by_cell = np.moveaxis(slope[:, term.property], 0, -1)
                    np.add.at(by_cell, (term.row, term.column + self.front), (passed * term.times).T)
        return slope[..., 1:]

    def effects(self, slope: Floats, horizon: int) -> Floats:
        """How the estimate at the horizon answers to each surprise so far: directly, and through the refitted f."""
        taken = self.future & (self.last[:, None] + horizon > np.arange(self.steps))
        waiting = over_origins(slope * (self.exposure * ~taken))
        volume = self.base + over_origins(self.pull * self.exposure * taken)
        effects: Floats = taken * (slope + self.pull * ratio(waiting, volume.clip(min=0))[..., None, :])
        return effects


def covariance_estimate(
    both: Mask, spread: Floats, one: tuple[Floats, Floats, Floats], other: tuple[Floats, Floats, Floats]
) -> Floats:
    """The unbiased sigma of two properties, each given as residual, w / R and R; NaN where there is none."""
    (residual, share, exposure), (other_residual, other_share, other_exposure) = one, other
    inverse = ratio(both, spread)
    overlap = over_origins(share * other_share * spread * both)
    fitted = (1 - share * exposure - other_share * other_exposure) * both
    freedom = over_origins(fitted) + overlap * over_origins(exposure * other_exposure * inverse)
    return np.where(freedom > 1e-9, ratio(over_origins(residual * other_residual * inverse), freedom), np.nan)

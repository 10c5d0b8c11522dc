"""Projecting one line, and how its target answers to each future surprise. Arrays go by property, origin and step."""

from __future__ import annotations

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask, over_origins, ratio
from runoff.core.notes import Refusal, listed
from runoff.methods.futures.chain import PastRatios, chain_of
from runoff.methods.futures.process import Process
from runoff.methods.linear.estimation import estimate_line
from runoff.methods.linear.layout import Layout
from runoff.methods.linear.recursion import recursion_of

_KEPT, _KEPT_CELLS = 5, 100_000


class Answer:
    """How one line's weighted ultimates depend on its future. For one sum of a small line, all horizons at once."""

    def __init__(self, line: ProjectedLine, slope: Floats) -> None:
        self._line, self.slope, self._last = line, slope, line.layout.steps - int(line.layout.last.min())
        is_small = len(slope) == 1 and slope.size * self._last <= _KEPT_CELLS
        self._effects = line.effects(slope, np.arange(max(self._last, 0) + 1)) if is_small else None

    def between(self, start: int, end: int) -> Floats:
        if self._effects is None:
            return self._line.effects(self.slope, end) - (self._line.effects(self.slope, start) if start else 0)
        last = len(self._effects) - 1
        return np.asarray(self._effects[None, min(end, last)] - self._effects[min(start, last)])


class ProjectedLine:
    """`exposure` (R), `spread` (Q) and `precision` (R / Q) are those of the future cells, and zero in the past."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.estimates, self._answers = layout, estimate_line(layout), dict[bytes, Answer]()
        self.steps = self.estimates.steps
        self.exposure = np.zeros((len(layout.names), len(layout.last), layout.steps))
        self.settled: list[str] = []  # the steps at which the first property took its fallback
        for step, future in enumerate(layout.unseen.T):
            self._take(step, future)
        self.exposure *= layout.future
        spread, precision = layout.spread_and_precision(self.exposure)
        self.spread, self.precision = (np.where(layout.future, part, 0.0) for part in (np.abs(spread), precision))
        self.negative: Mask = (spread < -1e-9 * np.abs(layout.cells[..., -1:])) & layout.future

    def _take(self, step: int, future: Mask) -> None:
        layout, factor = self.layout, self.steps.factor
        exposure = np.where(future, layout.exposure(step), 0.0)
        for at in np.flatnonzero(np.isnan(factor[:, step])):
            factor[at, step] = self._without_data(int(at), step, bool(exposure[at].any()))
        if (unknown := np.isnan(exposure).any(axis=0)).any():
            origins, name = listed(layout.axes.origin_names(unknown)), layout.step_names[step]
            raise Refusal("unknown-exposure", f"The exposure of origin {origins} in step {name} uses an unknown cell.")
        layout.cells[:, future, step + 1] = (layout.cells[..., step] + factor[:, step, None] * exposure)[:, future]
        self.exposure[..., step] = exposure

    def _without_data(self, at: int, step: int, needed: bool) -> float:
        layout = self.layout
        fallback, name = layout.properties[at]._fallback, layout.step_names[step]
        if needed and (fallback is None or step < layout.premium_steps):
            message = f"Step {name} of {layout.names[at]} has no positive exposure to estimate from."
            raise Refusal("no-factor", message, [name])
        self.settled += [name] * (needed and at == 0)
        return fallback or 0.0

    def sensitivities(self, weights: Floats) -> Floats:
        """L: the derivative of a weighted sum of ultimates by each future increment, with f held fixed.

        `weights` goes by question, property and origin. This is the projection run backwards: a cell passes
        L f on to each cell in its exposure.
        """
        layout = self.layout
        slope = np.zeros((*weights.shape, layout.steps + 1))
        slope[..., -1] = weights
        for step in reversed(range(layout.steps)):
            slope[..., step + 1] *= layout.future[:, step]
            slope[..., step] += slope[..., step + 1]
            for at, form in enumerate(layout.forms[step]):
                passed = slope[:, at, :, step + 1] * self.steps.factor[at, step]
                for term in form.terms:
                    by_cell = np.moveaxis(slope[:, term.property], 0, -1)
                    np.add.at(by_cell, (term.row, term.column + layout.premium_steps), (passed * term.times).T)
        return slope[..., 1:]

    def answer_to(self, weights: Floats) -> Answer:
        """The last few are kept, since the same weights are asked for at one horizon after another."""
        if (found := self._answers.get(key := np.ascontiguousarray(weights, dtype=float).tobytes())) is None:
            found = Answer(self, self.sensitivities(weights))
            self._answers = {**dict(list(self._answers.items())[-_KEPT:]), key: found}
        return found

    def effects(self, slope: Floats, horizon: int | Ints) -> Floats:
        """How the estimate at the horizon answers to each surprise so far: directly, and through the refitted f.

        For one question, several horizons can take the place of the questions.

        b = L + (R / Q) (sum of L R over the cells still to come) / (S + sum of R^2 / Q over those that have come)
        """
        layout = self.layout
        taken = layout.future & (layout.last[:, None] + np.reshape(horizon, (-1, 1, 1, 1)) > np.arange(layout.steps))
        waiting = over_origins(slope * (self.exposure * ~taken))
        volume = self.steps.base + over_origins(self.precision * self.exposure * taken)
        effects: Floats = taken * (slope + self.precision * ratio(waiting, volume.clip(min=0))[..., None, :])
        return effects

    def next_period_variance(self, weights: Floats, at: int) -> float:
        """Of one property's increments, with a weight for each origin."""
        due = (self.layout.last[:, None] == np.arange(self.layout.steps)) * weights[:, None]
        size, moving = (due**2 * self.spread[at]).sum(axis=0), (due * self.exposure[at]).sum(axis=0)
        return float(self.steps.phi[at] @ size + self.steps.variance[at] @ moving**2)

    def process(self, target: int) -> Process | None:
        """For simulation. A chain ladder has a faster one of its own."""
        layout, past = self.layout, self.estimates.residuals
        if len(layout.names) > 1 or not layout.given[0] or layout.line.method != "chain-ladder":
            return recursion_of(self, target)
        steps, latest = self.steps.pick(0), layout.latest[0].copy()
        if layout.coming is not None:
            latest[layout.past_origins :] = layout.coming.premium
        steps = steps._replace(factor=steps.factor + (np.arange(layout.steps) >= layout.premium_steps))
        spread = past.spread[0] * past.counted[0]
        fits = PastRatios(spread, past.residual[0] * layout.sign, spread * past.precision[0] ** 2)
        return chain_of(steps, latest, layout.last, bool(layout.premium_steps), fits, layout.sign, layout.power[0])

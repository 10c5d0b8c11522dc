"""One Munich fit for all pairs that share their axes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from runoff.core.arrays import Floats, Mask, at_column, last_true
from runoff.core.lazy import cached_property
from runoff.core.notes import Refusal, listed
from runoff.methods.development.choices import Chosen
from runoff.methods.munich import recursion
from runoff.methods.munich.remedies import Remedies, applied, by_side, corrected, selected
from runoff.methods.munich.scheme import estimate, regress
from runoff.methods.munich.tails import Tails
from runoff.triangle.book import Stack
from runoff.triangle.triangle import Triangle


class Pairs:
    """Arrays have the side first. `stack` holds the paid triangles."""

    def __init__(
        self, stack: Stack, incurred: Sequence[Triangle], volume: Floats | None, chosen: Chosen, remedies: Remedies
    ) -> None:
        self.stack, self.incurred, self.volume, self.chosen, self.remedies = stack, incurred, volume, chosen, remedies
        milr, self.lambdas = volume is not None, by_side(remedies.lambdas)
        self.cells = np.array([stack.cells, [triangle.cells for triangle in incurred]])
        self.last = last_true(~np.isnan(stack.cells))
        self.latest = at_column(self.cells, self.last[None])
        self.empty: Mask = np.count_nonzero(np.abs(self.cells) > 0, axis=(0, 2, 3)) == 0

        self.tails = Tails(stack, incurred, self.cells, self.last, chosen, remedies)

        data = estimate(self.cells, None if volume is None else volume[..., None], chosen.used, remedies.sigma)
        self.regression = regress(data, self.lambdas, floor=remedies.floor_lambda)
        unlinked = data.links == 0
        data = data._replace(
            factor=np.where(unlinked, float(not milr), data.factor),
            sigma=np.where(self.empty[:, None], 0.0, data.sigma),
        )
        self.measured, self.estimates = data, applied(remedies, data, stack.axes)
        self.model = recursion.coefficients_of(
            self.estimates, self.regression, corrected(remedies, stack.axes), milr=milr, cap=remedies.cap
        )
        self.completed = recursion.project(self.cells, self.last, volume, self.model)
        self.ultimate = self.completed[..., -1] * self.tails.factor[..., None]
        self.weight, self.gap = recursion.gaps(self.completed, self.last, volume, self.model)
        self.lacking = unlinked & np.isnan(selected(remedies.factors, stack.axes)[..., :-1]).any(axis=0)

    @cached_property
    def separate(self) -> Pairs:
        """The same data without any correction: two chain ladders, or two loss ratio methods."""
        return Pairs(self.stack, self.incurred, self.volume, self.chosen, replace(self.remedies, lambdas=(0, 0)))

    def refusals(self, sides: Sequence[int]) -> dict[int, Refusal]:
        """A tail is not corrected, so only those of the `sides` that are asked for must fit."""
        axes, no_curve = self.stack.axes, self.tails.lacking & ~self.empty
        refusals = {at: self.tails.refusal(side) for side in sides for at in np.flatnonzero(no_curve[side]).tolist()}
        blocked = self.lacking & (self.weight != 0).any(axis=(0, 2))
        for index in np.flatnonzero(~self.empty & ((min(axes.shape) < 2) | blocked.any(axis=-1))).tolist():
            if min(axes.shape) < 2:
                refusals[index] = Refusal("too-small", "The triangles are too small: each way needs two periods.")
                continue
            names = axes.step_names(blocked[index])
            refusals[index] = Refusal(
                "no-factor",
                f"Step {listed(names)} has no link ratio that starts above zero on both sides. Trim the triangles, "
                f"or supply factors: <<factors={axes.ages[int(blocked[index].argmax())]}=PAID,INCURRED>>.",
                names,
            )
        return refusals

    def extended(self, index: int) -> Floats:
        """One pair's completed triangles, with a column for each step of the tail."""
        completed = self.completed[:, index]
        tail = completed[..., -1:] * self.tails.steps.factor[:, index, None].cumprod(axis=-1)
        return np.concatenate([completed, tail], axis=-1)

    def tail_weight(self, index: int) -> Floats:
        """W before each step of the tail that lies in an origin's future; zero elsewhere."""
        columns = self.cells.shape[-1] - 1 + np.arange(self.tails.count)
        return np.where(self.tails.position[index, :, None] <= columns, self.extended(index)[..., columns], 0.0)

    def with_tail(self, index: int, values: Floats, tail: Floats | float) -> Floats:
        """One pair's values by step and then the tail's, laid out as in `paths`."""
        own = values[:, index]
        return np.concatenate([own, np.broadcast_to(tail, (*own.shape[:-1], self.tails.count))], axis=-1)[..., None]

    @cached_property
    def step_errors(self) -> recursion.StepErrors:
        return recursion.step_errors(self.model, self.estimates, self.regression, scale_error=self.remedies.scale_error)

    @cached_property
    def covariances(self) -> tuple[Floats, Floats]:
        """Random and estimation covariance, for each origin and then for the total."""
        return self.covariances_of(origins=True)

    def covariances_of(self, *, origins: bool) -> tuple[Floats, Floats]:
        def with_total(values: Floats, axis: int = -1) -> Floats:
            total: Floats = values.sum(axis=axis, keepdims=True)
            return np.concatenate([values, total], axis=axis) if origins else total

        model, fit, tails, reached = self.model, self.regression, self.tails, self.completed[..., -1]
        random, weight, gap = (
            recursion.random_covariance(self.weight, model, fit),
            with_total(self.weight, -2),
            with_total(self.gap, -2),
        )
        estimation = recursion.estimation_covariance(weight, gap, model, self.estimates, fit, self.step_errors)
        for step in range(tails.count):
            factor, phi, _, variance = (part[..., step, None] for part in tails.steps)
            ahead = reached * (tails.position < self.cells.shape[-1] + step)
            shocks = np.sqrt(phi * np.abs(ahead)), np.sqrt(variance) * with_total(ahead)
            random, estimation = (
                covariance * recursion.outer(factor) + recursion.outer(shock, fit.kappa[..., None])
                for covariance, shock in zip((random, estimation), shocks, strict=True)
            )
            reached = reached * factor
        for covariance in (random, estimation):
            covariance[:2] = covariance[:2].clip(min=0)  # Rounding only: every term is a square.
        return with_total(random), estimation

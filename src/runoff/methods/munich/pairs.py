"""One Munich fit for all pairs that share their axes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from runoff.core.arrays import Floats, Mask, at_column, last_true
from runoff.core.notes import Refusal, listed
from runoff.methods.development.choices import Chosen
from runoff.methods.munich import recursion
from runoff.methods.munich.remedies import Remedies, applied, by_side, corrected, selected
from runoff.methods.munich.scheme import estimate, regress
from runoff.triangle.book import Stack
from runoff.triangle.triangle import Triangle


class Pairs:
    """Arrays have the side first. `stack` holds the paid triangles."""

    def __init__(
        self, stack: Stack, incurred: Sequence[Triangle], volume: Floats | None, chosen: Chosen, remedies: Remedies
    ) -> None:
        self.stack, self.incurred, self.volume, self.chosen, self.remedies = stack, incurred, volume, chosen, remedies
        milr, self.lambdas = volume is not None, by_side(remedies.lambdas)
        self.tail, self.tail_sigma = by_side(remedies.tail, 1), by_side(remedies.tail_sigma, 0)
        self.tail_se = by_side(remedies.tail_se, 0)
        self.has_tail = bool((self.tail != 1).any() or self.tail_sigma.any() or self.tail_se.any())
        self.cells = np.array([stack.cells, [triangle.cells for triangle in incurred]])
        self.last = last_true(~np.isnan(stack.cells))
        self.latest = at_column(self.cells, self.last[None])
        self.empty: Mask = np.count_nonzero(np.abs(self.cells) > 0, axis=(0, 2, 3)) == 0

        data = estimate(self.cells, None if volume is None else volume[..., None], chosen.used, remedies.sigma)
        self.regression = regress(data, self.lambdas, floor=remedies.floor_lambda)
        unlinked = data.links == 0
        data = data._replace(
            factor=np.where(unlinked, float(not milr), data.factor),
            sigma=np.where(self.empty[:, None], 0.0, data.sigma),
        )
        self.estimates = applied(remedies, data, stack.axes)
        self.model = recursion.coefficients_of(
            self.estimates, self.regression, corrected(remedies, stack.axes), milr=milr, cap=remedies.cap
        )
        self.completed = recursion.project(self.cells, self.last, volume, self.model)
        self.ultimate = self.completed[..., -1] * self.tail[:, None, None]
        self.weight, self.gap = recursion.gaps(self.completed, self.last, volume, self.model)
        self.lacking = unlinked & np.isnan(selected(remedies.factors, stack.axes)[..., :-1]).any(axis=0)

    @cached_property
    def separate(self) -> Pairs:
        """The same data without any correction: two chain ladders, or two loss ratio methods."""
        return Pairs(self.stack, self.incurred, self.volume, self.chosen, replace(self.remedies, lambdas=(0, 0)))

    def refusals(self) -> dict[int, Refusal]:
        axes, refusals = self.stack.axes, {}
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

    @cached_property
    def covariances(self) -> tuple[Floats, Floats]:
        """Random and estimation covariance, for each origin and then for the total."""
        by_origin = self._random_by_origin

        def with_total(values: Floats, axis: int) -> Floats:
            return np.concatenate([values, values.sum(axis=axis, keepdims=True)], axis=axis)

        parts = with_total(self.weight, -2), with_total(self.gap, -2), with_total(self.completed[..., -1], -1)
        return with_total(by_origin, -1), self._estimation(*parts)

    def weighted_covariances(self, weights: Floats) -> tuple[Floats, Floats]:
        row = weights[None]
        parts = row @ self.weight, row @ self.gap, self.completed[..., -1] @ row.T
        return self._random_by_origin @ weights**2, self._estimation(*parts)[..., 0]

    @cached_property
    def _random_by_origin(self) -> Floats:
        shock = self.tail_sigma[:, None, None] * np.sqrt(np.abs(self.completed[..., -1]))
        return self._with_tail(recursion.random_covariance(self.weight, self.model, self.regression), shock)

    def _estimation(self, weight: Floats, gap: Floats, reached: Floats) -> Floats:
        covariance = recursion.estimation_covariance(
            weight, gap, self.model, self.estimates, self.regression, scale_error=self.remedies.scale_error
        )
        return self._with_tail(covariance, self.tail_se[:, None, None] * reached)

    def _with_tail(self, covariance: Floats, shock: Floats) -> Floats:
        carried = covariance * recursion.outer(self.tail)[:, None, None]
        covariance = carried + recursion.outer(shock, self.regression.kappa[..., None])
        covariance[:2] = covariance[:2].clip(min=0)  # Rounding only: every term is a square.
        return covariance

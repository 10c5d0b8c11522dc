"""Several lines on one calendar, with the covariances between all their properties."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from runoff.core.arrays import Floats, Mask, over_origins, ratio
from runoff.methods.futures.dynamics import Dynamics
from runoff.methods.linear.estimation import covariance_estimate
from runoff.methods.linear.projection import Answer, ProjectedLine

_CHUNK_CELLS = 2_000_000


def nearest_correlation(matrix: Floats) -> Floats:
    """Negative eigenvalues raised to zero, and the diagonal scaled back to 1. Batch axes come first."""
    values, vectors = np.linalg.eigh(matrix)
    clipped = (vectors * values.clip(min=0)[..., None, :]) @ vectors.swapaxes(-1, -2)
    scale = np.sqrt(np.diagonal(clipped, axis1=-2, axis2=-1))
    return ratio(clipped, scale[..., None] * scale[..., None, :])


def root_of(correlation: Floats) -> Floats:
    """The symmetric root, which unlike a triangular one also exists for correlation 1."""
    values, vectors = np.linalg.eigh(nearest_correlation(correlation))
    root: Floats = (vectors * np.sqrt(values.clip(min=0))[..., None, :]) @ vectors.swapaxes(-1, -2)
    return root


class Coupling:
    """Arrays go by property (over all lines), origin (of any line) and step.

    `correlation` is that of the surprises and `overlap` the share of it that reaches the estimated
    factors; both go by step, property and property. A step that is too thin for a correlation of its own takes
    "zero", or with "carry" that of the step before. Methods on the same claims take the "mean" of all steps, since
    the one before rests on two cells, and could cancel two tails against each other.
    """

    def __init__(self, lines: Sequence[ProjectedLine], *, thin: str = "zero", repair: bool = True) -> None:
        self.lines, self.layouts = lines, [line.layout for line in lines]
        self.starts = sorted({start for layout in self.layouts for start in layout.axes.starts})
        self.rows = [np.searchsorted(self.starts, layout.axes.starts) for layout in self.layouts]
        bounds = np.cumsum([0, *(len(layout.names) for layout in self.layouts)])
        self.parts = [slice(low, high) for low, high in pairwise(bounds)]
        self.shape = (int(bounds[-1]), len(self.starts), max(layout.steps for layout in self.layouts))
        self.exposure = self._gathered(line.exposure for line in lines)
        self._own_cross = self._cross_exposures()
        self.correlation, self.overlap = self._estimated(thin)
        self.faulty: Mask = np.linalg.eigvalsh(self.correlation).min(axis=-1) < -1e-9
        if repair:
            self.correlation[self.faulty] = nearest_correlation(self.correlation[self.faulty])
        sigma = np.sqrt(self._by_step(line.steps.phi for line in lines)).T
        se = np.sqrt(self._by_step(line.steps.variance for line in lines)).T
        self._surprise = self.correlation * sigma[..., None] * sigma[..., None, :]
        self._estimation = self.correlation * self.overlap * se[..., None] * se[..., None, :]
        self._root_spread = np.sqrt(self._gathered(line.spread for line in lines))
        self._answered: dict[bytes, list[Answer]] = {}
        self._factor_se = se.T

    def linking(self, model: Dynamics) -> Dynamics:
        """With these correlations between its channels, which are the properties."""
        if self.shape[0] == 1:
            return model
        return replace(model, shocks=root_of(self.correlation), errors=root_of(self.correlation * self.overlap))

    def _gathered(self, by_line: Iterable[Floats | Mask]) -> Floats:
        return self._placed([np.asarray(own, dtype=float)[None] for own in by_line]).squeeze(0)

    def _placed(self, by_line: Sequence[Floats]) -> Floats:
        if all(own.shape[-2:] == self.shape[1:] for own in by_line):
            return np.concatenate(by_line, axis=1)
        values = np.zeros((len(by_line[0]), *self.shape))
        for own, part, rows in zip(by_line, self.parts, self.rows, strict=True):
            values[:, part, rows, : own.shape[-1]] = own
        return values

    def _by_step(self, by_line: Iterable[Floats | Mask]) -> Floats:
        values = np.zeros(self.shape[::2])
        for own, part in zip(by_line, self.parts, strict=True):
            values[part, : own.shape[1]] = own
        return values

    def _cross_exposures(self) -> dict[tuple[int, int], Floats]:
        """Covariance exposures that users gave, in place of the root of the two variance exposures."""
        given = {}
        for line, layout, part, rows in zip(self.lines, self.layouts, self.parts, self.rows, strict=True):
            spread = line.estimates.residuals.spread + line.spread
            for names, function in (layout.line.covariances or {}).items():
                one, other = map(layout.names.index, names)
                values = np.zeros(self.shape[1:])
                values[rows, : layout.steps] = np.nan_to_num(
                    layout.evaluated(function, np.sqrt(spread[one] * spread[other]))
                )
                given[part.start + one, part.start + other] = given[part.start + other, part.start + one] = values
        return given

    def _estimated(self, thin: str) -> tuple[Floats, Floats]:
        past = zip(*(line.estimates.residuals for line in self.lines), strict=True)
        marks, residual, share, exposure, spread, precision = map(self._gathered, past)
        counted, root = marks > 0, np.sqrt(spread)
        self.counted: Mask = counted
        count, _, steps = self.shape
        covariance, overlap = np.empty((2, steps, count, count))
        given, usable = self._own_cross, self._by_step(line.estimates.measured for line in self.lines) > 0
        for at in range(count):  # One row at a time keeps memory linear in the properties.
            spread, both = root[at] * root, counted[at] & counted
            for (one, other), values in given.items():
                spread[other] = values * (root[at] * root[other] > 0) if one == at else spread[other]
            estimate = covariance_estimate(
                both, spread, (residual[at], share[at], exposure[at]), (residual, share, exposure)
            )
            covariance[:, at] = np.where((both.sum(axis=1) >= 2) & usable[at] & usable, estimate, np.nan).T
            overlap[:, at] = over_origins(precision[at] * precision * spread).T

        phi = np.nan_to_num(self._by_step(line.steps.phi for line in self.lines).T)
        correlation = _scaled(covariance, phi, np.nan if thin == "mean" else 0.0)
        if thin == "mean":
            weight = (counted.sum(axis=1).min(axis=0) - 1).clip(min=1)[:, None, None] * ~np.isnan(correlation)
            weight[: self.layouts[0].premium_steps] = 0  # The reserve's error must not depend on the premium.
            mean = ratio((np.nan_to_num(correlation) * weight).sum(axis=0), weight.sum(axis=0), 1.0)
            correlation = np.where(np.isnan(correlation), mean.clip(min=0), correlation)
        for step in range(steps) if thin != "mean" else ():
            before = correlation[step - 1] if thin == "carry" and step > self.layouts[0].premium_steps else 0.0
            correlation[step] = np.where(np.isnan(covariance[step]), before, correlation[step])
        correlation[:, range(count), range(count)] = 1.0
        return correlation, _scaled(overlap, np.diagonal(overlap, axis1=1, axis2=2), 1.0)

    def _answers(self, weights: Floats) -> list[Answer]:
        if (found := self._answered.get(key := np.ascontiguousarray(weights, dtype=float).tobytes())) is None:
            places = zip(self.lines, self.parts, self.rows, strict=True)
            found = [line.answer_to(weights[:, part][..., rows]) for line, part, rows in places]
            self._answered = {**dict(list(self._answered.items())[-3:]), key: found}
        return found

    def errors(self, weights: Floats, start: int, end: int) -> Floats:
        """Process and estimation covariance of the lines' results, by part, question, line and line.

        `weights` goes by question, property and origin. With d the change in `effects` between the two horizons:

            process[m, n] = sum over steps of sigma[m, n] sum d[m] d[n] Q[m, n]
            estimation[m, n] = sum over steps of Cov(f[m], f[n]) (sum d[m] R[m]) (sum d[n] R[n])
        """
        chunk = max(_CHUNK_CELLS // int(np.prod(self.shape)), 1)
        by_property = np.concatenate(
            [self._errors(weights[at : at + chunk], start, end) for at in range(0, len(weights), chunk)], axis=1
        )
        return self.by_line(by_property)

    def by_line(self, by_property: Floats) -> Floats:
        """Covariances, added up over each line's properties."""
        if len(self.parts) == self.shape[0]:
            return by_property
        bounds = [part.start for part in self.parts]
        return np.add.reduceat(np.add.reduceat(by_property, bounds, axis=-1), bounds, axis=-2)

    def factor_errors(self, weights: Floats) -> Floats:
        """What one standard error of each factor moves the ultimate by, by question, property and step."""
        moved = over_origins(self._placed([answer.slope for answer in self._answers(weights)]) * self.exposure)
        return np.where(moved != 0, moved * self._factor_se, 0.0)

    def _errors(self, weights: Floats, start: int, end: int) -> Floats:
        change = self._placed([answer.between(start, end) for answer in self._answers(weights)])
        scaled = np.ascontiguousarray((change * self._root_spread).transpose(0, 3, 1, 2))
        products = scaled @ scaled.swapaxes(-1, -2)
        for (one, other), values in self._own_cross.items():
            products[..., one, other] = over_origins(change[:, one] * change[:, other] * values)
        by_factor = over_origins(change * self.exposure).swapaxes(-1, -2)
        pairs = ((products, self._surprise), (by_factor[..., None] * by_factor[..., None, :], self._estimation))
        # A sigma that is unknown spoils only the figures that need it.
        return np.array([np.where(size != 0, size * covariance, 0.0).sum(axis=1) for size, covariance in pairs])


def _scaled(matrix: Floats, diagonal: Floats, otherwise: float) -> Floats:
    return ratio(matrix, np.sqrt(diagonal[..., None] * diagonal[..., None, :]), otherwise)

"""Independent increments with mean mu and variance phi |mu|^p, and the first-order error of refitting them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask
from runoff.core.lazy import cached_property

_KEPT_NUMBERS = 2**22


class Parameters(NamedTuple):
    """Log levels, and the shape of the development. Their estimates are uncorrelated.

    The gradient of log mu[i,j] is 1 in the origin's `level`, and `slopes[j]` less `centre[i]` in the shape. The
    information is that of today's cells, for phi = 1. A parameter that moves no cell has information 1.
    """

    level: Ints
    level_information: Floats
    slopes: Floats
    centre: Floats
    information: Floats


class Outlook(NamedTuple):
    """At one horizon, for phi = 1."""

    covariance: Floats  # V: of the errors that the origins' estimates will still have
    response: Floats  # F^-1 G, by parameter and origin: how each reserve moves with the scores of the new cells


@dataclass(frozen=True, eq=False)
class Increments:
    """`mean` goes by origin and column, and is zero up to the column of each origin's `position`."""

    mean: Floats
    position: Ints
    power: float
    dispersion: float
    parameters: Parameters
    _outlooks: dict[int, Outlook] = field(default_factory=dict, init=False)

    @cached_property
    def ahead(self) -> Ints:
        """The period in which each cell arrives."""
        return np.arange(self.mean.shape[-1]) - self.position[..., None]

    @cached_property
    def spread(self) -> Floats:
        """The variances, for phi = 1."""
        return np.abs(self.mean) ** self.power

    @cached_property
    def design(self) -> tuple[Floats, Floats, Floats]:
        """Over all parameters: the origin's and the column's part of the gradient, and today's information."""
        own = self.parameters
        levels, size = own.level_information.shape[-1], own.level_information.shape[-1] + own.information.shape[-1]
        rows = np.concatenate([own.level[..., None] == np.arange(levels), -own.centre], axis=-1)
        columns, information = (np.zeros((*self.mean.shape[:-2], count, size)) for count in (self.mean.shape[-1], size))
        columns[..., levels:], information[..., levels:, levels:] = own.slopes, own.information
        information[..., range(levels), range(levels)] = own.level_information
        return rows, columns, information

    def outlook(self, horizon: int) -> Outlook:
        """For this, the arrays of the model may have leading batch axes."""
        if found := self._outlooks.get(horizon):
            return found
        (rows, columns, information), unknown = self.design, self.ahead > horizon
        if not unknown.any():
            return Outlook(np.zeros((*rows.shape[:-1], rows.shape[-2])), np.zeros(_turned(rows).shape))
        if horizon:
            weight = np.abs(self.mean) ** (2 - self.power) * (~unknown & (self.mean != 0))
            by_origin = weight.sum(axis=-1)[..., None] * rows + weight @ columns
            by_column = weight.sum(axis=-2)[..., None] * columns + _turned(weight) @ rows
            information = information + _turned(rows) @ by_origin + _turned(columns) @ by_column
        gradient = self._gradient(unknown)
        response = np.asarray(np.linalg.solve(information, _turned(gradient)), dtype=np.float64)
        process = (self.spread * unknown).sum(axis=-1)[..., None] * np.eye(rows.shape[-2])
        found = Outlook(gradient @ response + process, response)
        if len(self._outlooks) * response.size > _KEPT_NUMBERS:
            self._outlooks.clear()
        self._outlooks[horizon] = found
        return found

    def variances(self, weights: Floats, start: int, end: int) -> tuple[Floats, Floats]:
        """Process and parameter variance for each row of weights. Their sum is V(start) - V(end)."""
        before, after = self.outlook(start), self.outlook(end)
        total = (weights @ (before.covariance - after.covariance) * weights).sum(axis=-1)
        moved = weights @ (before.response - after.response).T
        parameter = (moved @ self.design[2] * moved).sum(axis=-1)
        return self.dispersion * np.maximum(total - parameter, 0), self.dispersion * np.maximum(parameter, 0)

    def variance_of(self, due: Mask, weights: Floats) -> float:
        """The squared error of today's prediction of these future cells."""
        gradient = weights @ self._gradient(due)
        process = weights**2 @ (self.spread * due).sum(axis=1)
        return float(self.dispersion * (process + gradient @ np.linalg.solve(self.design[2], gradient)))

    def second_order(self) -> float:
        """What the product of the levels' and the shape's errors would add to the total's squared ultimate error."""
        own, levels = self.parameters, len(self.parameters.level_information)
        by_level = self.design[0][:, :levels].T @ self._gradient(self.ahead > 0)[:, levels:]
        shape = (by_level * np.linalg.solve(own.information, by_level.T).T).sum(axis=1)
        return float(self.dispersion * (self.dispersion * shape / own.level_information).sum())

    def _gradient(self, cells: Mask) -> Floats:
        """Of each origin's sum of these cells' means."""
        (rows, columns, _), mean = self.design, self.mean * cells
        found: Floats = mean.sum(axis=-1)[..., None] * rows + mean @ columns
        return found


def _turned(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)

"""The forecasts of a book, whose totals are worked out for many segments at once."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from runoff.core.arrays import or_none
from runoff.core.lazy import cached_property
from runoff.core.segments import answered
from runoff.methods.forecasts import Forecasts
from runoff.methods.increments.model import Increments, Parameters
from runoff.methods.increments.result import IncrementForecast
from runoff.methods.tables import totals_of

F = TypeVar("F", bound=IncrementForecast)

_STACKED_CELLS = 2**18


class IncrementForecasts(Forecasts[F]):
    """For forecasts with one variance power, whose errors are those of their models alone."""

    def _totals(self, fit: F) -> dict[str, float | None]:
        return totals_of(fit, self._errors[id(fit)])

    @cached_property
    def _errors(self) -> dict[int, list[float | None]]:
        groups, found = dict[object, list[F]](), {}
        for fit in answered(self):
            groups.setdefault(
                (fit.periods_per_year, fit.model.mean.shape, fit.model.parameters.centre.shape), []
            ).append(fit)
        for group in groups.values():
            size = _STACKED_CELLS // group[0].model.mean.size + 1
            for fits in (group[at : at + size] for at in range(0, len(group), size)):
                model = _stacked([fit.model for fit in fits])
                whole, left = (model.outlook(k).covariance.sum(axis=(1, 2)) for k in (0, fits[0].periods_per_year))
                for fit, *variances in zip(fits, (whole - left).clip(min=0).tolist(), whole.tolist(), strict=True):
                    found[id(fit)] = [or_none((fit.model.dispersion * own) ** 0.5) for own in variances]
        return found

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in super().__getstate__().items() if name != "_errors"}


def _stacked(models: list[Increments]) -> Increments:
    parameters = Parameters(*map(np.array, zip(*(model.parameters for model in models), strict=True)))
    mean, position = np.array([model.mean for model in models]), np.array([model.position for model in models])
    return Increments(mean, position, models[0].power, 1.0, parameters)

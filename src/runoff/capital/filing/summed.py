"""The lifetime payments of several lines as one law, under the correlations that aggregate their capital."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from runoff.capital.liability import Liability
from runoff.capital.measures import LossLaw, law_of
from runoff.core.arrays import Floats, ratio
from runoff.core.lazy import cached_property
from runoff.methods.horizons import standard_error


def by_line_and_year(rows: Sequence[Floats], years: int) -> Floats:
    return np.array([np.pad(row, (0, years - len(row))) for row in rows])


def covariance_of(sizes: Floats, correlation: Floats) -> Floats:
    """A line without risk needs no correlation."""
    products = np.outer(sizes, sizes)
    return np.where(products == 0, 0.0, products * correlation)


@dataclass(frozen=True)
class Summed:
    """It stands in for a `Liability` in a risk adjustment. `correlations` goes by year, and the last repeats."""

    lines: Sequence[Liability]
    correlations: Sequence[Floats]
    draws = None

    @property
    def present_values(self) -> Floats:
        return np.array([line.present_values.sum() for line in self.lines])

    @property
    def lifetime_law(self) -> LossLaw:
        return self.lifetime_laws[0]

    @cached_property
    def lifetime_laws(self) -> list[LossLaw]:
        years = max(len(line.year_starts) for line in self.lines)
        means = by_line_and_year([line.discounted_reserves for line in self.lines], years).sum(axis=0)
        sds = by_line_and_year([_lifetime_errors(line) for line in self.lines], years)
        variances = [covariance_of(sds[:, year], self._from(year, years)).sum() for year in range(years)]
        return [
            law_of(mean, sd, self.lines[0].distribution)
            for mean, sd in zip(means, standard_error(np.array(variances)), strict=True)
        ]

    def _from(self, first: int, years: int) -> Floats:
        """The correlations of the lifetime losses. The years' losses are uncorrelated, so their covariances add up."""
        if len(self.correlations) == 1:
            return self.correlations[0]
        errors, last = by_line_and_year([line.errors for line in self.lines], years), len(self.correlations) - 1
        total = np.sum([covariance_of(errors[:, t], self.correlations[min(t, last)]) for t in range(first, years)], 0)
        sds = np.sqrt(np.diag(total))
        return ratio(total, np.outer(sds, sds))


def _lifetime_errors(line: Liability) -> Floats:
    """With draws, later years scale the simulated opening figure."""
    fitted = np.array([law.sd for law in line.lifetime_laws])
    return fitted if line.draws is None else line.lifetime_law.sd * ratio(fitted, fitted[0])

"""The forecast that a method of the user's own returns."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from runoff.core.arrays import Floats
from runoff.core.notes import Note, Refusal, listed
from runoff.methods.forecast import Amounts, Capabilities, Forecast
from runoff.methods.hindcast import NextPeriod
from runoff.methods.payments import by_period
from runoff.triangle.claims import Claims
from runoff.triangle.remarks import check_whole, gap_notes

if TYPE_CHECKING:
    from runoff.methods.method import Method


class Projection(Forecast):
    """A forecast from the mean and variance of each future increment.

    The cells are independent, and each one's risk emerges in the period in which it is paid. So this leaves out
    what a refit would move meanwhile; to count that, subclass it and override `variances`.

    Parameters
    ----------
    method : Method
    claims : Claims
    mean : array
        The expected increments, by origin and column of the projected triangle. Cells that are known are
        ignored, further columns are a tail, and one row serves all origins.
    variance : array
        Their process variances, likewise.
    parameter_se : array
        The standard errors of the means, likewise. The cells of a column share their error.
    notes : iterable of Note
        Whatever the method assumed.

    Examples
    --------
    >>> class Flat(runoff.Method):
    ...     name = "flat"
    ...     def fit(self, claims):
    ...         return runoff.Projection(self, claims, mean=10, variance=4)
    >>> Flat().fit(claims).risk(0, 1).cash_flow
    60.0
    """

    def __init__(
        self,
        method: Method,
        claims: Claims,
        mean: ArrayLike,
        variance: ArrayLike,
        parameter_se: ArrayLike = 0.0,
        notes: Iterable[Note] = (),
    ) -> None:
        self.fitted_by, self.claims, self.basis = method, claims, method.basis_of(claims)
        data = self._projected
        check_whole(data, method.title)
        columns = max(len(data.ages), np.shape(mean)[-1] if np.ndim(mean) else 0)
        self._last = data.diagonal.last
        self._ahead = np.arange(1, columns) - self._last[:, None]  # periods from now; step j leads to column j + 1
        try:
            self._mean, self._variance, self._se = (
                np.where(self._ahead > 0, np.broadcast_to(part, (len(self._last), columns))[:, 1:], 0.0)
                for part in (mean, variance, parameter_se)
            )
        except ValueError:
            wanted = f"{len(self._last)} origins by {columns} columns"
            raise Refusal("bad-shape", f"The arrays of {method.name} must fit {wanted}.") from None
        if origins := data.axes.origin_names(~np.isfinite(self._mean).all(axis=1)):
            raise Refusal("no-projection", f"{method.title} gives no amount for origin {listed(origins)}.", origins)
        self._notes = (*claims.notes, *data.notes, *gap_notes(data), *notes)
        if not (self._variance + self._se**2 >= 0).all():
            self._notes += (
                Note("no-sigma", "The method gives no variance for some cells, so standard errors are unknown."),
            )
        self._schedule = by_period(self._mean, self._last)

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*self._notes, *self._unpaid_notes())

    @property
    def amounts(self) -> Amounts:
        reserve = self._mean.sum(axis=1)
        return Amounts(self._projected.latest, self._projected.latest + reserve, reserve)

    @property
    def schedule(self) -> Floats:
        return self._schedule

    def variances(self, weights: Floats, start: int, end: int) -> tuple[float, float]:
        def parameter(horizon: int) -> float:
            return float((self._sums(weights, self._se, self._ahead > horizon) ** 2).sum())

        process = self._sums(weights**2, self._variance, (self._ahead > start) & (self._ahead <= end))
        return float(process.sum()), parameter(start) - parameter(end)

    def _sums(self, weights: Floats, cells: Floats, counted: ArrayLike) -> Floats:
        return weights @ np.where(counted & (weights != 0)[:, None], cells, 0.0)

    def _capabilities(self) -> Capabilities:
        def variance(weights: Floats) -> float:
            due = self._ahead == 1
            return float((self._sums(weights**2, self._variance, due) + self._sums(weights, self._se, due) ** 2).sum())

        return {NextPeriod: lambda: NextPeriod(variance)}

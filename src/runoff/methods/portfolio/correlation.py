"""Correlations between lines: implied by their errors, or prescribed; and each line's share of the total."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from runoff.core.arrays import Floats, ratio
from runoff.core.keys import matched_to
from runoff.core.notes import OptionError, Refusal, listed
from runoff.methods.horizons import standard_error

_ROUNDING = 1e-9


def implied(covariance: Floats) -> Floats:
    """NaN where a line has no error, or where the estimate lies beyond 1."""
    se = standard_error(np.diag(covariance))
    correlation = ratio(covariance, np.outer(se, se), np.nan)
    np.fill_diagonal(correlation, np.where(np.isnan(se), np.nan, 1.0))
    return np.where(np.abs(correlation) <= 1 + _ROUNDING, correlation.clip(-1, 1), np.nan)


def euler(covariance: Floats) -> Floats:
    """Each line's part of the total standard deviation. The parts add up to it."""
    return ratio(covariance.sum(axis=1), standard_error(covariance.sum()))


def prescribed(given: Any, names: Sequence[str]) -> Floats:
    """One number for every pair, a labelled matrix (a data frame or nested mapping), or rows in the lines' order."""
    if isinstance(given, Real):
        if not -1 <= float(given) <= 1:
            raise OptionError("bad-correlation", f"A prescribed correlation must be from -1 to 1, not {given}.")
        matrix = np.where(np.eye(len(names)), 1.0, float(given))
    else:
        given = given.to_dict() if hasattr(given, "to_dict") else given
        if isinstance(given, Mapping):
            labelled = matched_to({a: matched_to(row, names) for a, row in given.items()}, names)
            if missing := [n for n in names if n not in labelled or not all(n in row for row in labelled.values())]:
                message = (
                    f"The correlation matrix lacks a row or column for {listed(missing)}; it has {listed(labelled)}."
                )
                raise Refusal("bad-correlation", message, missing)
            given = [[labelled[a][b] for b in names] for a in names]
        try:
            matrix = np.array(given, dtype=float)
        except (TypeError, ValueError):
            matrix = np.array([])
        if matrix.shape != (len(names), len(names)):
            raise Refusal("bad-correlation", f"The correlation matrix must hold numbers for {listed(names)}.")
    faults = {
        "is not a number from -1 to 1": ~(np.abs(matrix) <= 1 + _ROUNDING),
        "is not 1": np.diag(np.abs(np.diag(matrix) - 1) > _ROUNDING),
        "differs from its mirror image: the matrix is not symmetric": np.abs(matrix - matrix.T) > _ROUNDING,
    }
    for fault, cells in faults.items():
        for row, column in np.argwhere(cells):
            raise Refusal("bad-correlation", f"The correlation of {names[row]} with {names[column]} {fault}.")
    if (lowest := np.linalg.eigvalsh(matrix).min()) < -_ROUNDING:
        message = f"The correlation matrix is not positive semi-definite: it has the eigenvalue {lowest:.3g}."
        raise Refusal("bad-correlation", message)
    return matrix

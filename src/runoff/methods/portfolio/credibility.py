"""Estimated correlations, shrunk towards a prior by the number of cells behind them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from runoff.core.arrays import Floats, ratio
from runoff.core.notes import Note
from runoff.methods.learned.loading import Learned, part_or_borrowed
from runoff.methods.linear.coupling import nearest_correlation

LACKING = "how the lines of one insurer move together"


@dataclass(frozen=True)
class Credibility:
    """An estimate from n cells has the weight n / (n + `cells`)."""

    prior: float
    cells: float
    notes: tuple[Note, ...] = ()

    @classmethod
    def of(cls, calibration: Learned | None) -> Credibility:
        found, source, notes = part_or_borrowed(calibration, lambda stored: stored.together, LACKING)
        message = (
            f"The estimated correlations are shrunk towards {found.prior:.2f}, the prior of {source.name}, and are "
            "never below zero."
        )
        said = Note("credibility", message, advice="<<aggregate=estimated>> takes them as they are.", level="info")
        return cls(found.prior, found.cells, (*notes, said))

    def weight(self, counts: Floats) -> Floats:
        return counts / (counts + self.cells)

    def correlations(self, estimated: Floats, counts: Floats) -> Floats:
        """Batch axes come first. The floor at zero keeps a total from falling below its largest line."""
        weight, own = self.weight(counts), np.where(np.isnan(estimated), self.prior, estimated.clip(-1, 1))
        found = np.where(np.eye(len(counts), dtype=bool), 1.0, (weight * own + (1 - weight) * self.prior).clip(min=0))
        is_proper = np.linalg.eigvalsh(found).min(axis=-1) >= 0
        return found if is_proper.all() else np.where(is_proper[..., None, None], found, nearest_correlation(found))

    def covariances(self, estimated: Floats, counts: Floats) -> Floats:
        """By part, question, line and line. Process and estimation error share each covariance by their size."""
        own = np.sqrt(np.diagonal(estimated, axis1=-2, axis2=-1).clip(min=0))
        se, sizes = np.sqrt((own**2).sum(axis=0)), own[..., None] * own[..., None, :]
        products = se[..., None] * se[..., None, :]
        shrunk = self.correlations(ratio(estimated.sum(axis=0), products, np.nan), counts) * products
        return np.asarray(shrunk * ratio(sizes, sizes.sum(axis=0), 1 / len(estimated)))

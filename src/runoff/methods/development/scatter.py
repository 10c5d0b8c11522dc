"""Exclusions lower sigma as well as moving the factors, so the errors are given both ways."""

from __future__ import annotations

import numpy as np

from runoff.core.arrays import Floats, or_none
from runoff.core.notes import Note
from runoff.core.tables import amount

_MATERIAL = 1.05


def scatter_notes(stated: Floats, kept: Floats) -> list[Note]:
    """Each holds the one-year and the ultimate error: as stated, and with sigma measured before the exclusions."""
    if np.isnan(kept).any() or np.allclose(stated, kept, rtol=1e-9, atol=0):
        return []
    year, ultimate = (
        amount(float(other)) + ("" if np.isnan(own) else f" instead of {amount(float(own))}")
        for own, other in zip(stated, kept, strict=True)
    )
    return [
        Note(
            "scatter-excluded",
            f"The exclusions leave their scatter out of sigma. With it, the ultimate standard error is {ultimate}, "
            f"and the one-year one {year}.",
            level="warning" if (kept > _MATERIAL * stated).any() else "info",
            advice="<<keep_scatter=True>> keeps it, as is right unless such ratios cannot recur.",
            facts={"one_year_se": or_none(kept[0]), "ultimate_se": or_none(kept[1])},
        )
    ]

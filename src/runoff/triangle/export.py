"""Handing triangles to chainladder-python."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.notes import NotAvailable, Refusal
from runoff.triangle.calendar import last_day

if TYPE_CHECKING:
    from runoff.triangle.triangle import Triangle

_FIRST_NUMBERED_YEAR = 2001


def to_chainladder(triangles: Sequence[Triangle]) -> Any:
    import pandas as pd

    try:
        import chainladder
    except ImportError:
        raise NotAvailable("needs-package", "This needs chainladder-python: pip install chainladder") from None
    if len({(t.axes.origin_months, t.axes.dev_months) for t in triangles}) != 1:
        raise Refusal("mixed-grains", "A chainladder.Triangle needs at least one segment, and one grain for all.")
    name, frames = triangles[0].name or "values", []
    for triangle in triangles:
        axes = triangle.axes
        if axes.cut_short is not None:
            raise Refusal(
                "short-diagonal",
                f"A chainladder.Triangle cannot hold the short last diagonal at {triangle.valuation}. Leave it out "
                f"by {axes.as_of_option(triangle.diagonal.valuation - axes.dev_months)}.",
            )
        shift = 0 if axes.dated else 12 * _FIRST_NUMBERED_YEAR - axes.starts[0]
        rows, columns = np.nonzero(~np.isnan(triangle.cells))
        cells = {
            "origin": pd.to_datetime([last_day(axes.starts[row] + shift + 1).replace(day=1) for row in rows]),
            "valuation": pd.to_datetime([last_day(int(v) + shift) for v in axes.valuations[rows, columns]]),
            name: triangle.cells[rows, columns],
        }
        frames.append(pd.DataFrame({**triangle.key, **cells}))
    return chainladder.Triangle(
        pd.concat(frames),
        origin="origin",
        development="valuation",
        columns=name,
        index=list(triangles[0].key) or None,
        cumulative=True,
        trailing=True,
    )

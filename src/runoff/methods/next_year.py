"""Next year's business: premium as one more column in front, and origins that have only that cell."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from runoff.core.arrays import Floats, Ints
from runoff.core.notes import Note, OptionError, Refusal, listed, note_on
from runoff.core.tables import amount
from runoff.triangle.calendar import period_label
from runoff.triangle.remarks import check_whole
from runoff.triangle.triangle import Triangle, premium_of


@dataclass(frozen=True)
class NextYear:
    """The coming origins, and the past premium that their first step is estimated from."""

    lacking: ClassVar = ("no-premium", "Premium risk needs a premium: name its column by <<premium>>.")

    labels: tuple[str, ...]
    premium: Floats
    last: Ints  # 0 if the first claims cell is due next period, -1 if a period later, and so on
    past: Floats  # NaN where it cannot serve
    notes: list[Note]


def next_year(triangle: Triangle, next_premium: float | None) -> NextYear | None:
    axes, premium = triangle.axes, premium_of(triangle)
    if premium is None:
        if next_premium is not None:
            raise OptionError("no-premium", "<<next_premium>> needs the past premium too: name it by <<premium>>.")
        return None
    check_whole(triangle, "Premium risk (<<premium>>)")
    past = np.asarray(triangle.premium)
    unusable = ~(past > 0)
    if unusable.all():
        raise Refusal("no-premium", f"No origin has a positive premium in {premium.name!r}.")
    notes = note_on(
        "premium-not-positive",
        "Origin[|s] {} [has|have] no positive premium, and [is|are] left out of the loss ratio.",
        axes.origin_names(unusable),
    )

    count = 12 // axes.origin_months
    # The first origin on the grid whose first cell is still to come.
    lag = max((triangle.diagonal.valuation - axes.first_age - axes.starts[-1]) // axes.origin_months, 0)
    starts = [axes.starts[-1] + (lag + n + 1) * axes.origin_months for n in range(count)]
    labels = tuple(premium.labels.get(start) or _label(triangle, start) for start in starts)
    amounts = np.array([premium.amounts.get(start, np.nan) for start in starts])
    if next_premium is not None:
        amounts = np.full(count, next_premium / count)
    elif (missing := np.isnan(amounts)).any():
        year_before = np.array([premium.amounts.get(start - 12, np.nan) for start in starts])
        amounts = np.where(missing, year_before, amounts)
        message = f"Next year's premium is taken as {amount(float(np.nansum(amounts)))}, like the year before"
        notes.append(Note("next-premium-assumed", f"{message}.", advice="<<next_premium>> sets it.", level="info"))
    if not (amounts >= 0).all():
        names = [label for label, value in zip(labels, amounts, strict=True) if not value >= 0]
        raise Refusal(
            "no-next-premium",
            f"The premium of the coming origin {listed(names)} is unknown or negative: give <<next_premium>>.",
            names,
        )
    last = 1 - (np.array(starts) + axes.first_age - triangle.diagonal.valuation) // axes.dev_months
    return NextYear(labels, amounts, last, np.where(unusable, np.nan, past), notes)


def _label(triangle: Triangle, start: int) -> str:
    axes = triangle.axes
    if axes.origins[-1].isdecimal() and (not axes.dated or axes.origin_months == 12):
        return str(int(axes.origins[-1]) + (start - axes.starts[-1]) // axes.origin_months)
    return period_label(start, axes.origin_months) if axes.dated else str(start // axes.origin_months)

"""Where ultimate less latest is not what is unpaid, and the notes that say so."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from runoff.core.arrays import Floats, ratio, read_only
from runoff.core.notes import Note, note_on
from runoff.core.tables import amount
from runoff.methods.next_year import NextYear
from runoff.triangle.axes import Axes
from runoff.triangle.claims import Claims
from runoff.triangle.measure import plain
from runoff.triangle.triangle import Triangle, premium_of

if TYPE_CHECKING:
    from runoff.methods.forecast import Forecast


def elapsed(data: Triangle) -> Floats:
    """By origin, the share of its period that has passed."""
    return _elapsed(data.axes, data.diagonal.valuation)


@lru_cache(maxsize=64)
def _elapsed(axes: Axes, valuation: int) -> Floats:
    months: Floats = axes.true_valuation(valuation) - np.array(axes.starts, dtype=float)
    return read_only((months / axes.origin_months).clip(max=1))


def earned_shares(claims: Claims, exposure: str | None) -> Floats:
    data, sides = claims.triangle(), filter(None, (claims.paid, claims.incurred))
    is_full = any(side.axes.underwriting for side in sides) if exposure is None else exposure == "full"
    return np.ones(len(data.origins)) if is_full else elapsed(data)


def unpaid_notes(fit: Forecast, data: Triangle, exposure: str | None) -> list[Note]:
    if fit.status == "empty":
        return []
    return [*([] if fit.pays else [_on_incurred(fit)]), *_on_open_origins(fit, data, exposure)]


def _on_incurred(fit: Forecast) -> Note:
    lead = "These are incurred claims, so ultimate less latest is IBNR"
    if fit.unpaid is None:
        message = f"{lead}. Unpaid includes the case reserves, and is unknown without the paid claims."
        return Note("unpaid-unknown", message, advice="<<paid>> names them.")
    return Note("ibnr", f"{lead}, and its run-off is not payments. Unpaid is {amount(fit.unpaid)}.")


def _on_open_origins(fit: Forecast, data: Triangle, exposure: str | None) -> list[Note]:
    if not (is_open := elapsed(data) < 1).any():
        idle = "Every origin has ended, so <<exposure>> has no effect."
        return [] if exposure is None else [Note("choice-not-applied", idle, level="info")]
    names, (unpaid, coverage) = data.axes.origin_names, fit.balance
    lead = f"Origin[|s] {{}} [has|have] not ended at {data.valuation}"
    if (fit.earned == 1).all():
        message = f"{lead}, but count[s|] in full: unpaid includes accidents that are still to come."
        advice, level = "<<exposure=accident>> leaves those out.", exposure is None
        return note_on("full-exposure", message, names(is_open), advice, level="warning" if level else "info")
    return [
        *note_on(
            "open-origin",
            f"{lead}. Unpaid counts the accidents to date. The other {amount(coverage.sum())} of the ultimate is "
            "remaining coverage.",
            names(is_open),
            "For underwriting periods, give <<exposure=full>>." * (exposure is None),
        ),
        *_on_volume(fit, data),
        *note_on(
            "overpaid-origin",
            "Origin[|s] {} [has|have] paid more than the elapsed share of the ultimate, so unpaid is negative. "
            "Accidents may not be spread evenly over the period; finer origins would show.",
            names(is_open & (unpaid * fit.amounts.ultimate < 0)),
        ),
    ]


def _on_volume(fit: Forecast, data: Triangle) -> list[Note]:
    """A premium that was earned only to date would be cut by the elapsed share a second time."""
    volume, year = fit.claims and fit.claims.volume, 12 // data.axes.origin_months
    is_used = fit.capability(NextYear) or (fit.fitted_by and "volume" in fit.fitted_by.needs)
    if not isinstance(volume, np.ndarray) or not is_used or len(volume) <= year:
        return []
    premium = premium_of(data)
    is_named = premium is not None and re.search(r"earn|verdient|acquis|\b[gn]?ep\b", plain(premium.name))
    growth = np.append(np.ones(year), ratio(volume[year:], volume[:-year], 1.0))
    return note_on(
        "part-year-premium",
        "The premium of origin[|s] {} looks like that earned to date. It must be the whole period's, or unpaid and "
        "premium risk come out too low. Enter the premium expected for the whole period.",
        data.axes.origin_names((fit.earned < 1) & (growth < (1 if is_named else np.sqrt(fit.earned)))),
    )


def untimed_tail_notes(data: Triangle, advice: str = "") -> list[Note]:
    """For a tail of one step."""
    last, valuation = data.diagonal
    return note_on(
        "tail-untimed",
        "Origin[|s] {} [is|are] older than the last column, and still charged the whole tail, which has no timing.",
        data.axes.origin_names((last == len(data.ages) - 1) & (data.axes.valuations[:, -1] < valuation)),
        advice,
    )

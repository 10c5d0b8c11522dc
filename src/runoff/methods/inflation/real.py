"""Claims in the money of their valuation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from runoff.core.arrays import Floats, Mask
from runoff.core.notes import Note, note_on
from runoff.methods.chain_ladder.ladders import plain_ladders
from runoff.methods.development.factors import to_ultimate
from runoff.methods.inflation.prices import Prices
from runoff.methods.next_year import NextYear
from runoff.triangle.book import stacks_of
from runoff.triangle.claims import Claims, given_volume, prior_column
from runoff.triangle.triangle import HIGHEST_LOSS_RATIO, Premium, Triangle, premium_of, with_prior


def deflated(claims: Claims, prices: Prices, coming: NextYear | None, *, uses_volume: bool) -> Claims:
    """Payments go by the prices of their period, and case reserves by those of the date at which they stood."""
    first = claims.triangle()
    level = prices.past(first.axes.valuations.clip(max=first.axes.true_valuation(first.diagonal.valuation)))
    cells = _in_real_terms(first, level)
    sides = [
        claims.paid and replace(claims.paid, cells=cells),
        claims.incurred and replace(claims.incurred, cells=cells + (claims.incurred.cells - first.cells) / level),
    ]
    if (level != 1).any():
        marker = Note("deflated", "The amounts are at the prices of the valuation.", level="info")
        sides = [side and side.with_notes(marker) for side in sides]
    notes = note_on(
        "inflation-gap",
        "Origin[|s] {} lack[s|] some cells. To deflate [it|them], the amounts between follow the chain ladder pattern.",
        first.axes.origin_names((np.isnan(first.cells) & _up_to_latest(first)).any(axis=1) & (level != 1).any()),
        level="info",
    )
    volume = given_volume(claims)
    if uses_volume or coming:
        premium, prior = premium_of(first), prior_column(claims)
        if claims.volume is not None and (level != 1).any():
            notes.append(_on_volume(_is_money(volume or premium, first)))
        volume = volume and _real_volume(volume, first, prices)
        premium = premium and _real_volume(_with_coming(premium, first, coming), first, prices)
        sides = [side and replace(side, _premium=premium) for side in sides]
        if prior is not None and np.nanmax(prior, initial=0) > HIGHEST_LOSS_RATIO:  # Ultimates, and not loss ratios
            ultimates = Premium("prior", dict(zip(first.axes.starts, prior.tolist(), strict=True)))
            sides = [side and with_prior(side, _real_volume(ultimates, first, prices)) for side in sides]
    return Claims(sides[0], sides[1], volume, (*claims.notes, *notes))


def _up_to_latest(data: Triangle) -> Mask:
    found: Mask = np.arange(len(data.ages)) <= data.diagonal.last[:, None]
    return found


def _developed(data: Triangle) -> Floats:
    """By column, as a plain chain ladder has it. It never falls."""
    shares = 1 / to_ultimate(plain_ladders(stacks_of([data])[0]).estimated.factor[0])
    shares = np.pad(shares, (0, len(data.ages) - len(shares)), mode="edge")
    return np.maximum.accumulate(shares.clip(max=1))


def _in_real_terms(data: Triangle, level: Floats) -> Floats:
    cells, known = data.cells.copy(), ~np.isnan(data.cells)
    if len(rows := np.flatnonzero((~known & _up_to_latest(data)).any(axis=1))):
        time = _developed(data) + 1e-12 * np.arange(len(data.ages))  # It must rise, even where the pattern is flat.
        for row in rows:
            cells[row] = np.interp(time, np.append(0.0, time[known[row]]), np.append(0.0, cells[row, known[row]]))
    return np.where(known, cells + (np.diff(cells, prepend=0) * (1 / level - 1)).cumsum(axis=1), np.nan)


def _origin_levels(data: Triangle, prices: Prices, starts: Floats) -> Floats:
    """What a premium allows for: the prices of its origin, and from then on the past mean until the claims are paid.

    So a loss ratio keeps its meaning, and gives the same ultimate where inflation goes on as it was.
    """
    trend = (1 + prices.past_rate) ** (np.arange(len(data.ages)) / data.periods_per_year)
    found: Floats = prices.past(starts + data.axes.first_age) / (np.diff(_developed(data), prepend=0) @ (1 / trend))
    return found


def _is_money(volume: Premium | None, data: Triangle) -> bool:
    amounts = np.array([volume.amounts.get(start, np.nan) if volume else np.nan for start in data.axes.starts])
    return bool(np.abs(data.latest) @ (amounts > 0) <= HIGHEST_LOSS_RATIO * amounts[amounts > 0].sum())


def _with_coming(premium: Premium, data: Triangle, coming: NextYear | None) -> Premium:
    if coming is None:
        return premium
    starts = data.diagonal.valuation + (1 - coming.last) * data.axes.dev_months - data.axes.first_age
    return replace(premium, amounts={**premium.amounts, **dict(zip(starts.tolist(), coming.premium, strict=True))})


def _real_volume(volume: Premium, data: Triangle, prices: Prices) -> Premium:
    if not _is_money(volume, data):
        return volume
    real = np.array(list(volume.amounts.values())) / _origin_levels(data, prices, np.array(list(volume.amounts)))
    return replace(volume, amounts=dict(zip(volume.amounts, real.tolist(), strict=True)), stated=())


def _on_volume(is_money: bool) -> Note:
    if is_money:
        message = "The volume is taken as a premium that allowed for past inflation, and is deflated too."
    else:
        message = "The volume is too small to be a premium, so it is taken as a count, and is not deflated."
    return Note("inflation-volume", message, level="info" if is_money else "warning")

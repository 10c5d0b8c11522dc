"""What the numbers of one table are to those of another. Each answer completes "it is set aside as ..."."""

from __future__ import annotations

import math

import numpy as np

from runoff.reading.sifting.figures import FEWEST_CELLS, Figures
from runoff.reading.sifting.tables import LoneTable

_UNITS = (1.0, 1e3, 1e-3, 1e6, 1e-6)
_MOST_PERCENT = 300
_NEARLY_ALL = 0.7


def aligned(one: LoneTable, other: LoneTable, ours: Figures, theirs: Figures) -> tuple[Figures, Figures]:
    """From the first origin that both have, if they share any."""
    lead = one.lead_over(other)
    if not lead or not -len(theirs.cells) < lead < len(ours.cells):
        return ours, theirs
    return ours[max(lead, 0) :], theirs[max(-lead, 0) :]


def _unit(ours: Figures, theirs: Figures) -> float:
    """The usual unit that takes ours nearest to theirs."""
    return min(_UNITS, key=lambda unit: abs(math.log(unit * (ours.size or 1) / (theirs.size or 1))))


def _same(ours: Figures, theirs: Figures) -> bool:
    return (ours if (unit := _unit(ours, theirs)) == 1 else ours.times(unit)).equals(theirs)


def sums_to(one: LoneTable, other: LoneTable) -> bool:
    ours, theirs = aligned(one, other, one.written, other.written)
    return _same(ours.summed, theirs) and not _same(ours, theirs)


def are_same_claims(one: LoneTable, other: LoneTable) -> bool:
    """In the cells that both have, whatever the unit, the direction or the labels; or on another grain."""
    ours, theirs = aligned(one, other, one.written, other.written)
    if _same(ours, theirs) or (one.lead_over(other) and _same(one.written, other.written)):
        return True
    if any(_same(a, b) for x, y in ((ours, theirs), (theirs, ours)) for a, b in ((x.summed, y), (x.turned.summed, y))):
        return True
    if _same(ours.turned, theirs):
        return True
    totals = [np.nansum(table.amounts.latest.cells) for table in (one, other)]
    is_telling = abs(totals[0]) > 1e3 * np.nanmin(one.amounts.slack, initial=np.inf)
    return bool(ours.cells.shape != theirs.cells.shape and is_telling and abs(totals[1] / totals[0] - 1) < 1e-7)


def is_projection(one: LoneTable, other: LoneTable) -> bool:
    """Whether the cells that it has beyond the other's are the other's chain ladder."""
    ours, theirs = one.amounts.beside(other.amounts)
    both = ~np.isnan(theirs.links.cells)
    above, below = (np.where(both, cells, 0).sum(axis=0) for cells in (theirs.cells[:, 1:], theirs.cells[:, :-1]))
    beyond = np.isnan(theirs.cells[:, 1:]) & ~np.isnan(ours.links.cells)
    gap = np.abs(ours.links.cells - above / np.where(below == 0, np.nan, below))
    return bool(beyond.any() and (gap <= ours.links.slack + 1e-3)[beyond].all())


def worked_from(one: LoneTable, base: LoneTable) -> str | None:
    ours, theirs = aligned(one, base, one.written, base.amounts)
    amounts = aligned(one, base, one.amounts, base.amounts)[0]
    growth = theirs.increments[:, 1:].over(theirs[:, :-1])
    if any(part.equals(links) for part in (ours, ours[:, 1:]) for links in (theirs.links, growth)):
        return "the link ratios of"
    if base.written.size > 10 * ours.size and np.abs(ours.values).max(initial=0) < _MOST_PERCENT:
        shares = [ours.over(form) for form in (theirs, theirs.increments)]
        if any(share.is_level("row") and not (ours.is_whole and share.is_level("all")) for share in shares):
            return "ratios of"
    if theirs.links.is_level("column") or not 0.5 * theirs.size < amounts.size < 2 * theirs.size:
        return None
    if any(part.over(theirs).is_level("column") for part in (ours[:, 1:], ours)) and not is_multiple(one, base):
        return "a fit to"
    ties = amounts.latest.equals(theirs.latest) or amounts[:, :1].equals(theirs[:, :1])
    return "a fit to" if ties and amounts.links.is_level("column") else None


def is_indexed(one: LoneTable, base: LoneTable) -> bool:
    """Whether its increments are the other's times an index by calendar period."""
    ours, theirs = aligned(one, base, one.amounts, base.amounts)
    index = ours.increments.over(theirs.increments)
    return index.is_level("diagonal") and not index.is_level("all") and ours.agreement(theirs) < _NEARLY_ALL


def is_multiple(one: LoneTable, other: LoneTable) -> bool:
    ours, theirs = aligned(one, other, one.amounts, other.amounts)
    return ours.over(theirs).is_level("row")


def nearly_repeats(one: LoneTable, other: LoneTable) -> bool:
    ours, theirs = aligned(one, other, one.amounts, other.amounts)
    return max(ours.agreement(theirs), ours.increments.agreement(theirs.increments)) >= _NEARLY_ALL


def is_quotient(one: LoneTable, above: LoneTable, below: LoneTable) -> bool:
    forms = [(above.amounts, below.amounts), (above.amounts.increments, below.amounts.increments)]
    quotients = [top.over(bottom) for top, bottom in [*forms, (above.written, below.written)]]
    return any(one.written.equals(quotient.times(unit)) for quotient in quotients for unit in (1, 100, 1000))


def is_difference(one: LoneTable, whole: LoneTable, part: LoneTable) -> bool:
    return one.written.plus(part.amounts).equals(whole.amounts)


def is_paid_of(paid: LoneTable, incurred: LoneTable, *, surely: bool = True) -> bool:
    """Paid starts well below its incurred, stays below it and closes in on it, in every origin alike."""
    ours, theirs = paid.amounts, incurred.amounts
    if paid.lead_over(incurred) or not np.array_equal(np.isnan(ours.cells), np.isnan(theirs.cells)):
        return False
    share = ours.over(theirs).cells
    if min(share.shape) <= FEWEST_CELLS or np.isnan(share).all(axis=0).any():
        return False
    by_age, steps = np.nanmedian(share, axis=0), np.diff(share, axis=1)
    above = (share > 1.02).sum() / (~np.isnan(share)).sum()
    falls = (steps < -0.01).sum() / max((steps > 0).sum(), 1)
    if surely:
        return bool(by_age[-1] > 0.85 and by_age[0] < by_age[-1] - 0.15 and falls < 0.25 and above < 0.05)
    if (np.abs(ours.latest.over(theirs.latest).cells[:FEWEST_CELLS] - 1) < 0.02).all():
        return bool(by_age[0] < 0.97)  # The oldest origins have settled at the same amounts.
    meets = 0.97 < by_age[-1] < 1.02 or (by_age[-1] > 0.75 and falls < 0.5)
    return bool(meets and by_age[0] < by_age[-1] - 0.05 and above < 0.2)

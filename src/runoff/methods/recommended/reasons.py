"""A recommendation in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.notes import Note, listed
from runoff.methods.recommended.rule import OWN, SHARED, Terms
from runoff.methods.recommended.signals import Signs
from runoff.triangle.triangle import Triangle

if TYPE_CHECKING:
    from runoff.methods.learned.stored import Weighting

SIGNALS = {
    "volatility": "Volatility",
    "trend": "Trend of recent surprises",
    "unreported": "Unreported share",
    "speed": "Change in settlement speed",
    "gap": "Incurred less paid projection",
}
# Where the term takes weight away, and where it adds.
_BY_EFFECT = {
    "record": ("a weaker past record", "a good past record"),
    "distance": ("far from the other methods", "near the other methods"),
    "total_distance": ("its total is far from the others'", "its total is near the others'"),
    "below_incurred": ("below what is incurred", "it covers the case reserves"),
}
# Where the signal is negative, and where it is positive.
_BY_SIGN = {
    "trend": ("the trend is favourable", "the trend is adverse"),
    "unreported": ("incurred tends to fall", "much is unreported"),
    "speed": ("settlement has slowed", "settlement has sped up"),
    "gap": ("incurred projects lower", "incurred projects higher"),
}


def reason(terms: Terms, scores: Floats, signs: Signs, rows: list[int], method: int) -> str:
    """The term that sets this method's score furthest from the others', in these origins."""
    usable = terms.usable[rows, :, None]
    effects = (scores[rows, method] - (scores[rows] * usable).sum(axis=1) / usable.sum(axis=1)).mean(axis=0)
    leaning = np.sign(effects.sum()) or 1
    term, adds = (*OWN, *SHARED)[int((leaning * effects).argmax())], int(leaning > 0)
    if term in _BY_EFFECT:
        why = _BY_EFFECT[term][adds]
    elif term in _BY_SIGN:
        is_high = terms.side[rows, method].mean() > 0
        why = f"{'high' if is_high else 'low'}, and {_BY_SIGN[term][signs.book.get(term, 0) > 0]}"
    elif term == "maturity":
        why = f"{signs.to_come[rows].mean():.0%} is still to develop"
    else:
        why = f"the link ratios are {'volatile' if terms.own[0, OWN.index(term)] > 0 else 'steady'}"
    return f"{'More' if adds else 'Less'}: {why}"


def unlike_notes(data: Triangle, signs: Signs, rule: Weighting, source: str) -> list[Note]:
    axes, (fewest, most) = data.axes, rule.columns
    years = axes.age_months[-1] / 12
    facts = {
        "they are not annual": (axes.origin_months, axes.dev_months) != (12, 12),
        "they are not valued at the end of an origin year": (data.diagonal.valuation - axes.starts[0]) % 12 != 0
        or axes.cut_short is not None,
        f"they show {years:g} years of development": not fewest - 2 <= years <= most + 2,
        "some cells are zero or negative": np.nanmin(data.cells) <= 0,
        **{
            f"their {SIGNALS[name].lower()} is unusually {'low' if value < span[0] else 'high'}": True
            for name, value in signs.book.items()
            if (span := rule.ranges.get(name)) and not span[0] <= value <= span[1]
        },
    }
    if not (found := [fact for fact, holds in facts.items() if holds]):
        return []
    message = f"These claims are unlike those that {source} learned its weights from: {listed(found, len(found))}."
    return [Note("unlike-learned", f"{message} Review the weights.")]

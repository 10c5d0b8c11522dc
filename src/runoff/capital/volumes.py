"""What lines bring to the standard formula, alone or together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from runoff.capital.rules import Regime
from runoff.capital.standard import StandardFormula, missing_premium, segment_row, standard_formula
from runoff.core.notes import Note, note_on


@dataclass(frozen=True)
class LineVolumes:
    """`premium` is None where it is unknown, and `non_proportional` where the user has not chosen."""

    name: str
    segment: int
    reserve: float
    premium: float | None
    non_proportional: bool | None

    @property
    def has_factor(self) -> bool:
        """Whether the factor for non-proportional cover can change its SCR."""
        return bool(self.premium) and segment_row(self.segment)["cover"] != 1


def formula_over(lines: Sequence[LineVolumes], rule: Regime) -> StandardFormula:
    """Lines of one segment add their volumes. It has one premium sigma, so one line without cover decides for all."""
    reserve, premium = Counter[Any](), Counter[Any]()
    for line in lines:
        reserve.update({line.segment: line.reserve})
        premium.update({line.segment: line.premium or 0.0})
    uncovered = {line.segment for line in lines if line.has_factor and line.non_proportional is False}
    formula = standard_formula(reserve, premium, non_proportional=dict.fromkeys(uncovered, False))
    return replace(formula, _notes=tuple(_notes(lines, uncovered, rule)))


def _notes(lines: Sequence[LineVolumes], uncovered: set[int], rule: Regime) -> Iterator[Note]:
    yield from missing_premium([line.name for line in lines if line.premium is None], len(lines))
    covered = [line for line in lines if line.has_factor and line.non_proportional is not False]
    yield from note_on(
        "mixed-cover",
        "The standard formula gives {} no 80% factor, since another line of the same segment has "
        "<<non_proportional=False>>.",
        [line.name for line in covered if line.segment in uncovered],
    )
    if rule.factor_needs_cover and any(one.non_proportional is None for one in covered if one.segment not in uncovered):
        yield Note(
            "non-proportional-assumed",
            "The standard formula's premium sigma has the 80% factor for non-proportional reinsurance. By a "
            "second-hand reading, the 2027 rule allows it only where such cover exists; without it the SCR is higher.",
            advice="Choose <<non_proportional=True>> or <<non_proportional=False>>.",
        )

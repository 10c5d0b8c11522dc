"""The basis of the capital that the margin is held for, where it is not the line's own model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from runoff.capital.rules import Regime
from runoff.capital.standard import segment_row
from runoff.core.arrays import Floats, ratio
from runoff.core.keys import key_name
from runoff.core.notes import Note, OptionError, Refusal, note_on
from runoff.core.results import Refused

if TYPE_CHECKING:
    from runoff.capital.assessment import Assessment

OWN, CALIBRATED = "own", "calibrated"
FORMULAS = ("standard-formula", "undertaking-specific")
CAPITAL_BASES = (OWN, *FORMULAS, CALIBRATED)
_WORDS = "3 x the {} sigma x the best estimate"


@dataclass(frozen=True)
class CapitalBasis:
    """A formula has its `sigma`, and a calibrated `law` gives the `opening` capital."""

    words: str = ""
    sigma: float | None = None
    opening: Callable[[Regime], float] | None = None
    notes: tuple[Note, ...] = ()
    law: CapitalSource | None = None


@dataclass(frozen=True)
class JointCapital:
    """`parts` gives the total's capital by line and year, under a rule and a run-off."""

    parts: Callable[[Regime, str], Floats]
    notes: Sequence[Note]


class CapitalSource(Protocol):
    """The hook by which a law from `validation` gives capital."""

    def _capital_basis(self, line: Assessment) -> CapitalBasis: ...

    def _joint_capital(self, lines: Sequence[Assessment], correlation: Floats | None) -> JointCapital: ...


def joint_capital(lines: Sequence[Assessment], correlation: Floats | None) -> JointCapital | None:
    """By the calibrated law of the total, where every line has one. `correlation` replaces the calibration's."""
    laws = [law for line in lines if (law := line.basis.law)]
    return laws[0]._joint_capital(lines, correlation) if len(laws) == len(lines) else None


def basis_of(line: Assessment, law: CapitalSource | Refused | None) -> CapitalBasis:
    name = line.conventions.capital_basis
    if name == OWN or line.conventions.opening_capital is not None:
        return CapitalBasis()
    if name in FORMULAS:
        return _by_formula(line)
    if (law is None or isinstance(law, Refused)) and line.fit.status != "ok":
        return CapitalBasis()
    if law is None:
        raise Refusal("not-calibrated", "There is no calibrated law for its capital.")
    if isinstance(law, Refused):
        raise law.refusal
    return law._capital_basis(line)


def _by_formula(line: Assessment) -> CapitalBasis:
    sticks, name = line.yardsticks, line.conventions.capital_basis
    if sticks.volumes is None:
        raise OptionError("no-segment", f"<<capital_basis={name}>> needs a <<segment>> for {key_name(line.fit.key)}.")
    message = (
        "The margin's capital is for reserve risk alone. The rules add premium risk on contracts in force, and "
        "catastrophe, lapse, default and operational risk."
    )
    notes = [Note("margin-scope", message, level="info")]
    if line.conventions.run_off not in ("reserve", "total-reserve"):
        message = f"<<run_off={line.conventions.run_off}>> is not how the standard formula runs off in the guidelines."
        notes.append(Note("run-off-against-basis", message, advice="Leave it out to follow the best estimate."))
    if name == "undertaking-specific" and sticks.specific is not None:
        return CapitalBasis(_WORDS.format("undertaking-specific"), sticks.specific.sigma, notes=tuple(notes))
    if name == "undertaking-specific" and line.fit.status == "ok":
        why = " ".join(note.message for note in sticks.notes if note.code == "usp-conditions")
        notes.append(Note("standard-sigma-instead", f"The capital takes the standard sigma. {why}".strip()))
    sigma = segment_row(sticks.volumes.segment)["reserve"]
    return CapitalBasis(_WORDS.format("standard formula's"), sigma, notes=tuple(notes))


def offset_in_segments(lines: Sequence[Assessment], alone: Floats, reserves: Floats) -> Floats:
    """Capital by line and year. A negative best estimate offsets the others of its segment, as volumes add up."""
    segments, offset = np.array([_segment(line) for line in lines]), alone.copy()
    for segment in set(segments) - {0}:
        own = reserves[segments == segment]
        offset[segments == segment] *= ratio(own.sum(axis=0).clip(min=0), own.clip(min=0).sum(axis=0))
    return offset


def _segment(line: Assessment) -> int:
    """0 unless its capital is by the formula."""
    volumes = line.yardsticks.volumes
    return volumes.segment if volumes and line.basis.sigma is not None else 0


def total_notes(lines: Sequence[Assessment], aggregation: str | None) -> list[Note]:
    name, notes = lines[0].conventions.capital_basis, []
    if name in FORMULAS and aggregation != "annex-iv":
        message = "The lines' capital is by the standard formula, but their total is not: that needs Annex IV."
        notes.append(Note("aggregation-against-basis", message, advice="Leave <<aggregate>> out."))
    if name == CALIBRATED and not all(line.basis.law for line in lines):
        message = "Not every line has a calibrated law, so the total is aggregated by the textbook correlations."
        notes.append(Note("aggregation-against-basis", message))
    if name == "undertaking-specific":
        counts = Counter(own.segment for line in lines if (own := line.yardsticks.volumes))
        message = (
            "The lines of segment[|s] {} each have their own undertaking-specific sigma. The rules have one for the "
            "segment, from the sum of its triangles."
        )
        shared = [str(segment) for segment, count in sorted(counts.items()) if count > 1]
        notes += note_on("sigma-by-line", message, shared, "<<sum_over>> adds them up.")
    return notes

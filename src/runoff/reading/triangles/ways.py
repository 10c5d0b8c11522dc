"""Refusals that an option might settle. They name it only once `advice` has tried it."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

from runoff.core.notes import Refusal
from runoff.triangle.axes import Axes


class Way(NamedTuple):
    """Other reading options, and the sentence that advises them."""

    changes: Mapping[str, Any]
    advice: str


class Unsettled(Refusal):
    """`otherwise` is said where no way leads to a sound reading."""

    ways: tuple[Way, ...] = ()
    otherwise = ""

    @classmethod
    def of(cls, code: str, finding: str, ways: Iterable[Way], cells: Iterable[str] = (), otherwise: str = "") -> Self:
        refusal = cls(code, finding, cells)
        refusal.ways, refusal.otherwise = tuple(ways), otherwise
        return refusal

    def offering(self, ways: Iterable[Way], otherwise: str = "") -> Self:
        ways = tuple(ways)
        rest = [way.advice for way in ways] or [otherwise or self.otherwise]
        return self.of(self.code, " ".join([self.message, *rest]).strip(), ways, self.cells)


class SeveralSegments(Unsettled):
    """Cells are repeated, and these columns tell them apart."""

    columns: tuple[str, ...] = ()


def as_of_way(axes: Axes, valuation: int, advice: str) -> Way:
    """The option takes the place of {} in the advice."""
    when = axes.valuation_label(valuation).removeprefix("period ")
    return Way({"as_of": when}, advice.format(axes.as_of_option(valuation)))

"""What the methods that are linear in the past cells share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from runoff.methods.linear.projection import ProjectedLine
from runoff.core import checks
from runoff.core.arrays import Mask
from runoff.core.notes import Note
from runoff.core.options import option
from runoff.methods.development.options import LinkRatioMethod
from runoff.methods.forecast import Forecast
from runoff.methods.linear.coupling import Coupling
from runoff.methods.linear.line import Line, Property
from runoff.methods.linear.result import LineFit, project_line
from runoff.triangle.book import stacks_of
from runoff.triangle.claims import Claims
from runoff.triangle.remarks import gap_notes
from runoff.triangle.triangle import Triangle


@dataclass(frozen=True, kw_only=True)
class LinearMethod(LinkRatioMethod):
    """A method that the general kernel can project, and couple with others."""

    topic = "Premium risk"

    current_year: bool = option(
        False, "Add next year's origins from the premium, for premium risk.", on_command_line=False, in_study=False
    )
    next_premium: float | None = option(None, "Premium of the next twelve months.", "X", checks.from_zero, by_line=True)

    def fit(self, claims: Claims) -> Forecast:
        line = project_line(self._line(claims), claims.key, self.current_year, self.next_premium)
        fit = LineFit(Coupling([line]), claims.key, method=self)
        fit.claims, fit.basis = claims, self.basis_of(claims)
        return fit

    def _used(self, data: Triangle) -> tuple[Mask, list[Note]]:
        """The link ratios that count, and the notes on the data."""
        (chosen,) = self._chosen_for(stacks_of([data]))
        return chosen.used[0], [*data.notes, *gap_notes(data), *chosen.notes]

    def _line_of(self, properties: Mapping[str, Property], claims: Claims, notes: Iterable[Note], **more: Any) -> Line:
        paid = claims.paid if self.basis_of(claims) == "incurred" or len(properties) > 1 else None
        more |= {"sigma": self.sigma, "method": self.name, "exposure": self.exposure}
        return Line(properties, paid=paid, notes=(*notes, *claims.notes), **more)

"""What the methods that are linear in the past cells share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from runoff.core import checks
from runoff.core.arrays import Floats
from runoff.core.notes import Note, OptionError
from runoff.core.options import option
from runoff.methods.chain_ladder.ladders import Ladders, no_tail_curve
from runoff.methods.chain_ladder.remarks import tail_remarks
from runoff.methods.development.choices import Chosen
from runoff.methods.development.options import AveragingMethod, TailMethod
from runoff.methods.forecast import Forecast
from runoff.methods.linear.coupling import Coupling
from runoff.methods.linear.line import Line, Property
from runoff.methods.linear.result import LineFit, project_line
from runoff.methods.linear.tail import with_tail_of
from runoff.methods.method import linear_form, raise_if_common
from runoff.triangle.book import stacks_of
from runoff.triangle.claims import Claims
from runoff.triangle.remarks import check_whole, gap_notes
from runoff.triangle.triangle import Triangle


@dataclass(frozen=True, kw_only=True)
class LinearMethod(TailMethod, AveragingMethod):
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

    def _own_ratios(self, data: Triangle, exposure: Floats) -> tuple[Chosen, list[Note]]:
        """The choice among the ratios of increments to `exposure`, and the notes on the data."""
        chosen = self._averaged(data.axes, data.cells, exposure, np.diff(data.cells))
        raise_if_common([chosen.misfits])
        return chosen, [*data.notes, *gap_notes(data), *chosen.notes]

    def _tailed_line(self, properties: Mapping[str, Property], claims: Claims, notes: list[Note], **more: Any) -> Line:
        """With the tail that a chain ladder on the first property would have, as a factor on each of them."""
        data = next(iter(properties.values())).triangle
        if (tail := self._tail_on(data.axes)) is None:
            return self._line_of(properties, claims, notes, **more)
        if self.tail_attach is not None:
            raise OptionError("bad-option", f"<<tail_attach>> replaces link ratios, which {self.name} does not use.")
        check_whole(data, f"The method {self.name}")
        (stack,) = stacks_of([data])
        fits = Ladders(stack, self._chosen(stack.axes, stack.cells), self.sigma, tail, None)
        if fits.no_curve.any():
            raise no_tail_curve(tail)
        tailed = {name: with_tail_of(fits, name, own) for name, own in properties.items()}
        standing = tuple(part[0] for part in fits.standing)
        return self._line_of(tailed, claims, notes + tail_remarks(fits, 0), _standing=standing, **more)

    def _line_of(self, properties: Mapping[str, Property], claims: Claims, notes: Iterable[Note], **more: Any) -> Line:
        paid = claims.paid if self.basis_of(claims) == "incurred" or len(properties) > 1 else None
        more |= {"sigma": self.sigma, "method": self.name, "exposure": self.exposure}
        if (self.exclude or self.exclude_diagonal) and not self.keep_scatter:
            more["_with_scatter"] = partial(linear_form, replace(self, keep_scatter=True), claims)
        return Line(properties, paid=paid, notes=(*notes, *claims.notes), **more)

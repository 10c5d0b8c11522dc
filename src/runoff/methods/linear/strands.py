"""A forecast as weights on lines of the general kernel, which is how it is coupled with others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from runoff.core.arrays import Floats
from runoff.methods.forecast import Forecast
from runoff.methods.linear.coupling import Coupling
from runoff.methods.linear.projection import ProjectedLine
from runoff.methods.rescaled import unwrapped


class Strand(NamedTuple):
    """`weights` goes by origin, and lies on the property at `target`."""

    line: ProjectedLine
    target: int
    weights: Floats


@dataclass(frozen=True)
class Strands:
    """They are `whole` if the kernel gives the forecast's errors from them and nothing else.

    They are its `own` if there is one, which also models its cells. Otherwise they serve only for correlations.
    """

    lacking: ClassVar = ("not-linear-method", "The method {method} is not linear in the past.")

    strands: tuple[Strand, ...]
    whole: bool = True
    own: bool = True

    def times(self, weights: Floats | float) -> Strands:
        return replace(self, strands=tuple(one._replace(weights=one.weights * weights) for one in self.strands))


def strands_of(fit: Forecast) -> Strands | None:
    core = unwrapped(fit)
    return (found := core.fit.capability(Strands)) and found.times(core.scale)


def loaded(coupling: Coupling, strands: Sequence[Strand], weights: Sequence[Floats]) -> Floats:
    """From each strand's weights by question and origin to those by question, property and the coupling's origin."""
    found = np.zeros((len(weights[0]), *coupling.shape[:2]))
    for strand, own, part, rows in zip(strands, weights, coupling.parts, coupling.rows, strict=True):
        found[:, part.start + strand.target, rows] = own * strand.weights
    return found

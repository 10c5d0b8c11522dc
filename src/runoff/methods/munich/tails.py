"""The tails of both sides: for each, the steps that chain ladder would add to it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask
from runoff.core.notes import Refusal
from runoff.methods.chain_ladder.ladders import Ladders
from runoff.methods.development.choices import Chosen
from runoff.methods.development.estimate import Steps
from runoff.methods.munich.remedies import Remedies, selected, tails_on
from runoff.triangle.book import Stack
from runoff.triangle.claims import BASES
from runoff.triangle.triangle import Triangle


class Tails:
    """Arrays go by side, pair and step of the tail. Without a tail there are no steps.

    `position` is the column at which each origin stands, which lies in the tail for those older than the last one.
    """

    def __init__(
        self, stack: Stack, incurred: Sequence[Triangle], cells: Floats, last: Ints, chosen: Chosen, remedies: Remedies
    ) -> None:
        self.ladders: list[Ladders] = []
        self.steps = Steps(*np.zeros((4, 2, len(last), 0)))
        self.lacking: Mask = np.zeros((2, len(last)), dtype=bool)
        self.position = last
        if tails := tails_on(remedies, stack.axes):
            stacks = stack, replace(stack, triangles=tuple(incurred), cells=cells[1])
            given = selected(None if remedies.on_volume else remedies.factors, stack.axes)[:, 0, :-1]
            self.ladders = [
                Ladders(own, chosen._replace(factors=factors), remedies.sigma, tail, None)
                for own, factors, tail in zip(stacks, given, tails, strict=True)
            ]
            self.lacking = np.isnan([fits.whole_tail.factor[:, 0] for fits in self.ladders if fits.whole_tail])
            parts = np.stack([np.array(fits.steps)[..., -remedies.tail_steps :] for fits in self.ladders], axis=1)
            parts[1:, self.lacking] = np.array([0.0, np.inf, 0.0])[:, None, None]
            self.steps, self.position = Steps(*parts), self.ladders[0].standing.position
        self.count = self.steps.factor.shape[-1]
        self.factor: Floats = self.steps.factor.prod(axis=-1)

    def refusal(self, side: int) -> Refusal:
        tail = self.ladders[side].tail
        assert tail is not None
        example = ",".join("1.02" if at == side else str(tail.factor) for at in range(2))
        return Refusal(
            "no-tail-curve",
            f"No {tail.factor} tail fits the {BASES[side]} side: that needs {tail.why_none_fits}. "
            f"Give that side a number, as in <<tail={example}>>.",
        )

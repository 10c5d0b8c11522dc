"""What a method gives to be simulated: a process, and the futures that it draws. Draws are the last axis."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask


class Drawing(NamedTuple):
    """One block's draws. Without `estimation`, the parameters count as known, and are never refitted."""

    law: str
    size: int
    rng: np.random.Generator
    estimation: bool


@dataclass(frozen=True, kw_only=True)
class Process(ABC):
    """A model of some rows' futures, as plain arrays that can be sent to another machine.

    `weights` says what each row of the forecast's schedule holds of each of these rows, and `line` which line of a
    portfolio they belong to. `rows` places them among the origins on which the processes share their shocks.
    """

    weights: Floats
    line: Ints | int = 0
    rows: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

    @property
    def channels(self) -> int:
        """The triangles for which it takes normal scores. With none, it is independent of the other processes."""
        return 0

    @property
    def breadth(self) -> int:
        """Cells that one draw has in its largest array. That sets the size of a block."""
        return int(self.weights.shape[1])

    def law_for(self, law: str) -> str:
        """The law that it will draw by when asked for this one, or a refusal."""
        return law

    def negative_rows(self) -> Ints:
        """The forecast's rows whose size is drawn, and whose sign is kept."""
        return np.zeros(0, dtype=np.int64)

    @abstractmethod
    def futures(self, drawing: Drawing, errors: Floats | None) -> Futures:
        """`errors` holds normal scores for the parameters, by step, channel and draw, if it has channels."""


class Futures(ABC):
    """One block of futures, and the actuary who re-reserves them. Its amounts count times `sign`, by row."""

    today: Floats  # the ultimates by row
    degenerate: Mask  # by draw
    sign: Floats | float = 1.0

    def moving(self, period: int) -> tuple[slice | Ints, Ints]:
        """With channels: the rows that take a step in this period (from 0), and their steps."""
        raise NotImplementedError

    @abstractmethod
    def advance(self, period: int, scores: Floats | None, *, refit: bool, paying: Floats | None) -> Floats | None:
        """Draw one more period, which may lie after the last. `scores` goes by moving row, channel and draw.

        Without `refit`, nothing but the final ultimates will be asked for any more; the draws must not depend on
        it. With `paying`, weights by group and row, give each group's payments by draw.
        """

    @abstractmethod
    def ultimates(self, period: int) -> Floats:
        """By row and draw: the best estimate once so many periods have been drawn."""

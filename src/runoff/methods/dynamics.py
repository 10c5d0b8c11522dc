"""How a forecast's future is drawn, as plain arrays that can be sent to another process."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from runoff.core.arrays import Floats, Ints, ratio
from runoff.core.notes import Note, Refusal
from runoff.methods.development.estimate import Steps


@dataclass(frozen=True)
class Chain:
    """One chain ladder, youngest origin first. With `from_premium`, step 0 leads from premium to the first column.

    `rows` places each origin among the model's, and `weights` says what each of the forecast's origins holds of
    it. `sign` is -1 for a book of recoveries. `residuals` is a pool with mean 0 and variance 1, and
    `loadings` (by step and link ratio) turns draws from it into errors of the factors.
    """

    steps: Steps
    latest: Floats
    last: Ints
    from_premium: bool
    rows: Ints
    weights: Floats
    residuals: Floats
    loadings: Floats
    sign: float


@dataclass(frozen=True)
class Dynamics:
    """For several chains, `shocks` and `errors` are roots of each step's correlations, of cells and of factors.

    `lines` names the chains of a portfolio. Unless it `pays`, its increments are not the forecast's cash flows.
    `retimed`, by origin and period, is what the forecast's cash flows differ by from the chains' expected ones.
    """

    lacking: ClassVar = ("not-chain-ladder", "Only chain ladders can be simulated, and this is {method}.")

    chains: tuple[Chain, ...]
    shocks: Floats | None = None
    errors: Floats | None = None
    lines: tuple[str, ...] = ()
    pays: bool = True
    notes: tuple[Note, ...] = ()
    retimed: Floats | None = None


def chain_of(
    steps: Steps, latest: Floats, last: Ints, from_premium: bool, fits: tuple[Floats, Floats], sign: float
) -> Chain:
    """`fits` holds each past link ratio's start (0 if it does not count) and its miss, by origin and step."""
    if np.isnan(steps.phi + steps.variance).any():
        raise Refusal(
            "no-sigma", "The triangle gives no sigma, so it cannot be simulated. <<sigma>> or <<pattern>> would serve."
        )
    start, miss = (np.pad(part, [(0, 0), (0, len(steps.factor) - part.shape[1])]) for part in fits)
    count = (start > 0).sum(axis=0)
    step, row = np.nonzero((start > 0).T)
    scale = np.sqrt(ratio(count, (count - 1) * steps.phi))[step]
    pool = (miss[row, step] / np.sqrt(start[row, step]) * scale)[scale > 0]
    pool = np.sort(ratio(pool - pool.mean(), pool.std())) if len(pool) else pool
    loadings = np.zeros((len(steps.factor), len(step)))
    loadings[step, np.arange(len(step))] = np.sqrt(start[row, step] * ratio(steps.variance, start.sum(axis=0))[step])
    order = last.argsort(kind="stable")
    return Chain(
        steps, latest[order], last[order], from_premium, order, np.eye(len(order))[:, order], pool, loadings, sign
    )

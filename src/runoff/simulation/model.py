"""What is simulated, as plain arrays that can be sent to another process."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from runoff.core.arrays import Floats, Ints, ratio
from runoff.core.notes import NotAvailable, Note, Refusal, note_on
from runoff.methods.chain_ladder.estimate import Steps
from runoff.methods.chain_ladder.result import ChainLadder
from runoff.methods.linear.coupling import nearest_correlation
from runoff.methods.linear.result import Portfolio
from runoff.methods.linear.views import LineFit


@dataclass(frozen=True)
class Chain:
    """One chain ladder, youngest origin first. With `front`, step 0 leads from premium to the first column.

    `rows` places each origin among the model's. `residuals` is a pool with mean 0 and variance 1, and
    `loadings` (by step and link ratio) turns draws from it into errors of the factors.
    """

    steps: Steps
    latest: Floats
    last: Ints
    front: bool
    rows: Ints
    weights: Floats
    residuals: Floats
    loadings: Floats


@dataclass(frozen=True)
class Model:
    """For several chains, `shocks` and `errors` are roots of each step's correlations, of cells and of factors."""

    chains: tuple[Chain, ...]
    shocks: Floats | None = None
    errors: Floats | None = None


def _chain(steps: Steps, latest: Floats, last: Ints, front: bool, fits: tuple[Floats, Floats]) -> Chain:
    """`fits` holds each past link ratio's start (0 if it does not count) and its miss, by origin and step."""
    if np.isnan(steps.phi + steps.variance).any():
        raise Refusal(
            "no-sigma", "The triangle gives no sigma, so it cannot be simulated. --sigma or --pattern would serve."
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
    return Chain(steps, latest[order], last[order], front, order, np.ones(len(order)), pool, loadings)


def _of_chain_ladder(fit: ChainLadder) -> Chain:
    cells, steps, latest, last = fit.triangle.cells, fit._steps, fit._latest, fit._flows.last
    used = fit._batch.evidence.used[fit._index] & (cells[:, :-1] > 0) & (fit._batch.pattern is None)
    if underwriting := fit._underwriting:
        coming = underwriting.next_year
        cells, steps = np.column_stack([coming.past, cells]), underwriting.steps
        used = np.column_stack([~np.isnan(cells[:, :2].sum(axis=1)), used])
        latest, last = np.append(latest, coming.premium), underwriting.flows.last
    start, end = np.where(used, cells[:, :-1], 0.0), np.where(used, cells[:, 1:], 0.0)
    miss = end - ratio(end.sum(axis=0), start.sum(axis=0)) * start
    return _chain(steps, latest, last, underwriting is not None, (start, miss))


def _of_line(line: LineFit) -> Chain:
    engine = line._engine
    if line.method != "chain-ladder":
        raise NotAvailable("not-chain-ladder", f"Only chain ladder lines can be simulated, and {line.method} is none.")
    factor, latest = engine.factor[0] + (np.arange(engine.steps) >= engine.front), engine.latest[0].copy()
    if engine.coming is not None:
        latest[engine.past_origins :] = engine.coming.premium
    steps = Steps(factor, engine.variance[0], engine.base[0], engine.error[0])
    fits = engine.past_spread[0] * engine.counted[0], engine.residual[0]
    return _chain(steps, latest, engine.last, bool(engine.front), fits)


def _root(correlation: Floats) -> Floats:
    """The symmetric root, which unlike a triangular one also exists for correlation 1."""
    values, vectors = np.linalg.eigh(nearest_correlation(correlation))
    root: Floats = (vectors * np.sqrt(values.clip(min=0))[..., None, :]) @ vectors.swapaxes(-1, -2)
    return root


def model_of(fit: ChainLadder | Portfolio | LineFit) -> tuple[Model, list[Note]]:
    notes = []
    if not isinstance(fit, Portfolio):
        model = Model((_of_chain_ladder(fit) if isinstance(fit, ChainLadder) else _of_line(fit),))
    else:
        coupling, chains = fit._coupling, []
        for line, rows, weights in zip(fit._fits, coupling.rows, fit._mix.weights, strict=True):
            chain = _of_line(line)
            chains.append(replace(chain, rows=rows[chain.rows], weights=weights[chain.rows]))
        model = Model(tuple(chains))
        if len(chains) > 1:
            model = Model(model.chains, _root(coupling.correlation), _root(coupling.correlation * coupling.overlap))
        if coupling.faulty.any() and not fit._mix.repaired:
            notes.append(Note("repaired", "The draws need valid correlations, so they use those of --repair."))
    negative = [
        fit._all_origins[row] for c in model.chains for row in c.rows[(c.latest < 0) & (c.last < len(c.steps.factor))]
    ]
    rule = "Origin {} is negative: its size is simulated and its sign kept, with the mean and variance of the model."
    return model, notes + note_on("negative-simulated", rule, dict.fromkeys(negative))

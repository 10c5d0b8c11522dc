"""A small network whose outputs are a mixture of normals, trained by likelihood with JAX."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.notes import NotAvailable

Layers = list[tuple[Any, Any]]

_HIDDEN, _COMPONENTS = 32, 3
_BATCH, _EPOCHS, _PATIENCE = 1024, 14, 5
_HELD_OUT = 0.1


def mixture(layers: Layers, inputs: Any, xp: Any = np) -> tuple[Any, Any, Any]:
    """Log weights, means and log sds. `xp` is NumPy, or JAX's NumPy while training."""
    for weights, bias in layers[:-1]:
        inputs = xp.tanh(inputs @ weights + bias)
    logits, means, log_sds = xp.split(inputs @ layers[-1][0] + layers[-1][1], 3, axis=-1)
    return logits - xp.log(xp.exp(logits).sum(axis=-1, keepdims=True)), means, log_sds


def require_jax() -> tuple[Any, Any]:
    try:
        import jax
        import optax
    except ImportError:
        message = 'The learned pattern needs JAX and Optax: in a clone of runoff, run pip install ".[neural]".'
        raise NotAvailable("needs-package", message) from None
    return jax, optax


def train(inputs: Floats, target: Floats, rng: np.random.Generator) -> Layers:
    """The weights with the best likelihood on a held-out tenth; training stops when that no longer improves."""
    jax, optax = require_jax()

    def loss(layers: Layers, rows: Any) -> Any:
        log_weights, means, log_sds = mixture(layers, rows[:, :-1], jax.numpy)
        scores = (rows[:, -1:] - means) * jax.numpy.exp(-log_sds)
        return -jax.nn.logsumexp(log_weights - log_sds - scores**2 / 2, axis=-1).mean()

    rows = rng.permutation(np.column_stack([inputs, target]).astype(np.float32))
    held_out, rows = np.split(rows, [int(_HELD_OUT * len(rows))])
    batches = len(rows) // _BATCH
    optimiser = optax.chain(
        optax.clip_by_global_norm(1.0), optax.adam(optax.cosine_decay_schedule(4e-3, _EPOCHS * batches))
    )

    def update(carried: Any, batch: Any) -> tuple[Any, None]:
        layers, state = carried
        change, state = optimiser.update(jax.grad(loss)(layers, batch), state)
        return (optax.apply_updates(layers, change), state), None

    epoch, score = jax.jit(lambda carried, data: jax.lax.scan(update, carried, data)[0]), jax.jit(loss)
    sizes = (inputs.shape[1], _HIDDEN, _HIDDEN, 3 * _COMPONENTS)
    layers = [
        (rng.normal(0, 0.5 / np.sqrt(a), (a, b)).astype(np.float32), np.zeros(b, np.float32))
        for a, b in pairwise(sizes)
    ]
    carried, best, best_score, waited = (layers, optimiser.init(layers)), layers, np.inf, 0
    for _ in range(_EPOCHS):
        carried = epoch(carried, rows[rng.permutation(len(rows))[: batches * _BATCH]].reshape(batches, _BATCH, -1))
        waited += 1
        if (now := float(score(carried[0], held_out))) < best_score:
            best, best_score, waited = carried[0], now, 0
        if waited == _PATIENCE:
            break
    return [(np.asarray(weights, dtype=float), np.asarray(bias, dtype=float)) for weights, bias in best]

"""The errors of a prior and of its pattern, which the kernel takes as known (Mack 2008).

    prior   = tau^2 sum_i sum_n a[i] a[n] R[i] R[n] / (1 + years between the origins)
    pattern = sum_j Var(f[j]) (d reserve / d f[j])^2

A horizon gets the share of these that it pays of the reserve, so that horizons add up.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from runoff.core.arrays import Floats, ratio
from runoff.core.notes import Note
from runoff.core.tables import amount
from runoff.methods.futures.noise import Noise, noise_of
from runoff.methods.linear.coupling import Coupling
from runoff.methods.payments import by_period


class PriorTerms:
    """For the lines of a coupling that are methods on the same claims. Their priors are fully correlated.

    Weights go by question, property and origin. With `every`, priors that are taken as known count too.
    """

    def __init__(self, coupling: Coupling, *, every: bool = False) -> None:
        self._coupling, (count, origins, steps) = coupling, coupling.shape
        self._prior, self._pattern = np.zeros((count, origins)), np.zeros(coupling.shape)
        self._flows, self.counts = np.zeros((count, origins, steps + _most_waiting(coupling))), False
        for line, layout, part in zip(coupling.lines, coupling.layouts, coupling.parts, strict=True):
            if (found := layout.line._prior_error) is None or not (every or found.counted):
                continue
            self.counts, at, past = True, part.start, layout.past_origins
            coming = layout.cells[0, past:, -1]
            self._prior[at] = np.append(found.reserves, coming) * found.tau
            self._pattern[at, :, layout.premium_steps : layout.steps] = np.vstack(
                [found.pattern, np.outer(coming, found.level)]
            )
            flows = by_period(line.steps.factor[0] * line.exposure[0], layout.last)
            self._flows[at, :, : flows.shape[1]] = np.abs(flows)
        self._nearness = 1 / (1 + np.abs(np.subtract.outer(coupling.starts, coupling.starts)) / 12)

    def covariances(self, weights: Floats, start: int, end: int) -> Floats:
        """By question, line and line."""
        coupling = self._coupling
        flows = np.einsum("qmi,mik->qmk", np.abs(weights), self._flows)
        share = ratio(flows[..., start:end].sum(axis=-1), flows.sum(axis=-1))
        prior = _sized(weights, self._prior) * np.sqrt(share)[..., None]
        found = prior @ self._nearness @ prior.swapaxes(-1, -2)

        pattern = _sized(weights[..., None], self._pattern).sum(axis=-2)
        alike = self._factor_correlation()
        own = pattern * np.sqrt(share)[..., None]
        found += np.einsum("qmj,qnj,jmn->qmn", own, own, alike)
        if len(coupling.lines) > 1:  # Methods that share factors share their error.
            cross = np.einsum("qmj,qnj,jmn->qmn", coupling.factor_errors(weights), pattern * share[..., None], alike)
            found += cross + cross.swapaxes(-1, -2)
        return coupling.by_line(found)

    def noise(self, loadings: Floats, past: int, periods: int) -> Noise:
        """For simulation. `loadings` holds the weights of each of the forecast's rows."""
        questions = np.concatenate([loadings, loadings[:past].sum(axis=0, keepdims=True)])
        variances = np.array([self.covariances(questions, k, k + 1).sum(axis=(1, 2)) for k in range(max(periods, 1))])
        return noise_of(variances[:, :-1], variances[:, -1], past, estimation=True)

    def _factor_correlation(self) -> Floats:
        cells = [one.triangle.cells for layout in self._coupling.layouts for one in layout.properties]
        same = [[np.array_equal(one, other, equal_nan=True) for other in cells] for one in cells]
        found: Floats = np.where(same, 1.0, self._coupling.correlation)
        return found


def _most_waiting(coupling: Coupling) -> int:
    return max(-min(int(layout.last.min()) for layout in coupling.layouts), 0)


def _sized(weights: Floats, errors: Floats) -> Floats:
    """An error that is unknown spoils only the figures that need it."""
    return np.where(weights != 0, weights * errors, 0.0)


def taken_as_known(what: Sequence[str], stated: float | None, added: float) -> Note:
    message = f"The standard errors take as known {' and '.join(what)}, and so leave out their uncertainty."
    if stated is not None and np.isfinite(added):
        larger = float(np.sqrt(stated**2 + max(added, 0)))
        message += f" With it, the ultimate standard error is {amount(larger)}, not {amount(stated)}."
        return Note("taken-as-known", message, advice="<<prior_error=estimated>> adds it.", facts={"se": larger})
    return Note("taken-as-known", message)

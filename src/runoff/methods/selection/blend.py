"""The risk of a weighted sum of methods on the same claims.

The linear methods are coupled as a portfolio is, with the errors of their priors and patterns on top. Any other
method has no estimated covariance, and counts as fully correlated. Whatever the kernel does not give is measured
from today to each horizon and differenced, so that horizons add up.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from runoff.core.arrays import Floats, ratio
from runoff.methods.forecast import Forecast, origin_variances
from runoff.methods.futures.dynamics import Dynamics
from runoff.methods.futures.fallback import dynamics_of
from runoff.methods.futures.ranked import ranked
from runoff.methods.linear.coupling import Coupling
from runoff.methods.linear.priors import PriorTerms
from runoff.methods.linear.strands import Strand, loaded, strands_of

Weighted = tuple[Forecast, Floats]  # The weights go by the selection's rows; a forecast may lack the coming ones.
Variance = Callable[[int, int], Floats]  # between two horizons, by part and question


class Coupled:
    """Two or more linear methods."""

    def __init__(self, parts: Sequence[Weighted], strands: Sequence[Strand]) -> None:
        self.parts, self._strands = parts, strands
        self._coupling = Coupling([strand.line for strand in strands], thin="mean")
        self._priors = PriorTerms(self._coupling)
        self._excesses: dict[tuple[bytes, int], Floats] = {}

    def variances(self, questions: Floats, start: int, end: int) -> Floats:
        weights = self._loaded(questions)
        found: Floats = self._coupling.errors(weights, start, end).sum(axis=(2, 3))
        if self._priors.counts:
            found[1] += self._excess(weights, end) - self._excess(weights, start)
        return found

    def _loaded(self, questions: Floats) -> Floats:
        return loaded(self._coupling, self._strands, [questions * weights for _, weights in self.parts])

    def _excess(self, weights: Floats, horizon: int) -> Floats | float:
        """What priors and patterns add. No two methods can be more than fully correlated."""
        if not horizon:
            return 0.0
        if (key := (weights.tobytes(), horizon)) not in self._excesses:
            kernel = self._coupling.errors(weights, 0, horizon).sum(axis=0)
            both = kernel + self._priors.covariances(weights, horizon)
            se = np.sqrt(np.diagonal(both, axis1=1, axis2=2).clip(min=0))
            self._excesses = dict(list(self._excesses.items())[-3:])
            self._excesses[key] = (np.minimum(both, se[:, None] * se[..., None]) - kernel).sum(axis=(1, 2))
        return self._excesses[key]

    def dynamics(self, past: int, periods: int) -> Dynamics:
        rows, processes, pays = np.eye(len(self.parts[0][1])), [], not self._priors.counts
        for (fit, weights), strand in zip(self.parts, self._strands, strict=True):
            process = strand.line.process(strand.target)
            assert process is not None
            processes.append(replace(process, weights=(weights * strand.weights)[:, None] * process.weights))
            pays &= dynamics_of(fit).pays and fit.basis == "paid"
        if self._priors.counts:
            processes.append(self._priors.noise(self._loaded(rows), past, periods))
        return self._coupling.linking(Dynamics(tuple(processes), pays=pays, title="the methods' joint linear model"))


class Blend:
    def __init__(self, parts: Sequence[Weighted], past: int) -> None:
        self._past, self._rows = past, len(parts[0][1])
        found = [strands_of(fit) if len(parts) > 1 else None for fit, _ in parts]
        linear = {at: own.strands[0] for at, own in enumerate(found) if own and own.own}
        linear = linear if len(linear) > 1 else {}
        self._coupled = Coupled([parts[at] for at in linear], list(linear.values())) if linear else None
        self._others = [part for at, part in enumerate(parts) if at not in linear]

    @property
    def fully_correlated(self) -> list[Forecast]:
        """The methods that are taken so, for want of an estimate."""
        is_alone = len(self._others) + bool(self._coupled) == 1
        return [] if is_alone else [fit for fit, _ in self._others if not ((own := strands_of(fit)) and own.own)]

    def variances(self, weights: Floats | None, start: int, end: int) -> Floats:
        """By part and question: of this weighted sum, or else of each past origin."""
        groups = [_alone(fit, own, weights) for fit, own in self._others]
        if coupled := self._coupled:
            questions = np.eye(self._past, self._rows) if weights is None else weights[None]
            groups.append(lambda start, end: coupled.variances(questions, start, end))
        own = np.sum([group(start, end) for group in groups], axis=0)
        if len(groups) == 1:
            return np.asarray(own)

        def until(horizon: int) -> Floats | float:
            se = [np.sqrt(group(0, horizon).sum(axis=0).clip(min=0)) for group in groups] if horizon else [0.0]
            return np.asarray(np.sum(se, axis=0) ** 2)

        return np.asarray(own * ratio(np.maximum(until(end) - until(start), 0), own.sum(axis=0)))

    def dynamics(self, periods: int) -> Dynamics:
        members = [
            dynamics_of(fit).carried(weights[:, None] * np.eye(self._rows, len(fit.schedule)))
            for fit, weights in self._others
        ]
        members = ([self._coupled.dynamics(self._past, periods)] if self._coupled else []) + members
        count = len(members)
        return members[0] if count == 1 else ranked(members, np.full((1, count, count), count**-0.5), self._past)


def _alone(fit: Forecast, own: Floats, weights: Floats | None) -> Variance:
    rows, periods = fit.schedule.shape

    def variances(start: int, end: int) -> Floats:
        start, end = min(start, periods), min(end, periods)
        if weights is not None:
            return np.array(fit.variances((own * weights)[:rows], start, end), dtype=float)[:, None]
        past = own[: len(fit.origins)]
        return np.where(past != 0, np.array(origin_variances(fit, start, end)) * past**2, 0.0)

    return variances

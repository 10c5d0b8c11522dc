"""The risk of a weighted sum of methods on the same claims.

The linear methods are coupled as a portfolio is, with the errors of their priors and patterns on top. Any other
method has no estimated covariance, and counts as fully correlated. Such errors do not quite add up over horizons.
So those of the first year and to ultimate stand as they are, and the periods share them out in proportion.
"""

from __future__ import annotations

from collections.abc import Sequence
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


class Coupled:
    """Two or more linear methods."""

    def __init__(self, parts: Sequence[Weighted], strands: Sequence[Strand]) -> None:
        self.parts, self._strands = parts, strands
        self._coupling = Coupling([strand.line for strand in strands], thin="mean")
        self._priors = PriorTerms(self._coupling)

    def variances(self, questions: Floats, start: int, end: int) -> Floats:
        weights = self._loaded(questions)
        found = self._coupling.errors(weights, start, end)
        if self._priors.counts:
            found[1] += self._priors.covariances(weights, start, end)
            both = found.sum(axis=0)
            se = np.sqrt(np.diagonal(both, axis1=1, axis2=2).clip(min=0))
            full = se[:, None] * se[..., None]
            found[1] += np.where(np.abs(both) > full, np.sign(both) * full - both, 0)  # No more than fully correlated.
            # Three methods can keep within that in pairs, and still not together.
            found[1, :, 0, 0] -= found.sum(axis=(0, 2, 3)).clip(max=0) * (1 + 1e-9)
        return np.asarray(found.sum(axis=(2, 3)))

    def _loaded(self, questions: Floats) -> Floats:
        return loaded(self._coupling, self._strands, [questions * weights for _, weights in self.parts])

    def dynamics(self, past: int, periods: int) -> Dynamics:
        rows, processes, pays = np.eye(len(self.parts[0][1])), [], not self._priors.counts
        for (fit, weights), strand in zip(self.parts, self._strands, strict=True):
            process = strand.line.process(strand.target)
            assert process is not None
            processes.append(replace(process, weights=(weights * strand.weights)[:, None] * process.weights))
            own = dynamics_of(fit)
            pays &= own.pays and own.retimed is None and fit.basis == "paid"
        if self._priors.counts:
            processes.append(self._priors.noise(self._loaded(rows), past, periods))
        return self._coupling.linking(Dynamics(tuple(processes), pays=pays, title="the methods' joint linear model"))


class Blend:
    def __init__(self, parts: Sequence[Weighted], periods: int) -> None:
        (fit, weights), self._periods = parts[0], periods
        self._direct: dict[tuple[bytes | None, int, int], Floats] = {}
        self._past, self._rows, self._year = len(fit.origins), len(weights), min(fit.periods_per_year, periods)
        self._is_one, self._by_period = len(parts) == 1, dict[bytes, Floats]()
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
        start, end = min(start, self._periods), min(end, self._periods)
        if self._is_one or (start == 0 and end in (self._year, self._periods)):
            if (asked := (None if weights is None else weights.tobytes(), start, end)) not in self._direct:
                self._direct = {**dict(list(self._direct.items())[-100:]), asked: self._between(weights, start, end)}
            return self._direct[asked]
        if (key := b"" if weights is None else weights.tobytes()) not in self._by_period:
            self._by_period = {**dict(list(self._by_period.items())[-3:]), key: self._shared_out(weights)}
        return np.asarray(self._by_period[key][start:end].sum(axis=0))

    def _shared_out(self, weights: Floats | None) -> Floats:
        """By period, part and question."""
        found, scales = self._periods_alone(weights)
        return found * scales[:, None]

    def _periods_alone(self, weights: Floats | None) -> tuple[Floats, Floats]:
        """Their own variances; and by period and question, the factors that make them add up."""
        found = np.array([self._between(weights, k, k + 1) for k in range(self._periods)])
        first, whole = (self.variances(weights, 0, end).sum(axis=0) for end in (self._year, self._periods))
        scales = np.ones_like(found[:, 0])
        for periods, total in ((slice(self._year), first), (slice(self._year, None), whole - first)):
            scales[periods] = np.where(total > 0, ratio(total, found[periods].sum(axis=(0, 1))), 1.0)
        return found, scales

    def _by_group(self, weights: Floats | None, start: int, end: int) -> list[Floats]:
        groups = [_alone(fit, own, weights, start, end) for fit, own in self._others]
        if self._coupled:
            questions = np.eye(self._past, self._rows) if weights is None else weights[None]
            groups.append(self._coupled.variances(questions, start, end))
        return groups

    def _between(self, weights: Floats | None, start: int, end: int) -> Floats:
        if len(groups := self._by_group(weights, start, end)) == 1:
            return groups[0]
        own, se = np.sum(groups, axis=0), np.sqrt(np.sum(groups, axis=1).clip(min=0))
        return np.asarray(own * ratio(se.sum(axis=0) ** 2, own.sum(axis=0)))

    def dynamics(self) -> Dynamics:
        members = [
            dynamics_of(fit).carried(weights[:, None] * np.eye(self._rows, len(fit.schedule)))
            for fit, weights in self._others
        ]
        members += [self._coupled.dynamics(self._past, self._periods)] if self._coupled else []
        if (count := len(members)) == 1:
            return members[0]
        past = (np.arange(self._rows) < self._past).astype(float)
        # The others take on the first one's links between periods, so the riskiest leads.
        risks = np.sum(self._by_group(past, 0, self._periods), axis=(1, 2))
        members = [members[at] for at in np.argsort(-risks, kind="stable")]
        # Full correlation within each period is less than full over several, so losses are scaled as the errors are.
        scales = np.sqrt(self._periods_alone(past)[1][:, 0]).tolist() if self._periods else [1.0]
        return ranked(members, np.full((1, count, count), count**-0.5), self._past, scales=scales)


def _alone(fit: Forecast, own: Floats, weights: Floats | None, start: int, end: int) -> Floats:
    rows, periods = fit.schedule.shape
    start, end = min(start, periods), min(end, periods)
    if weights is not None:
        return np.array(fit.variances((own * weights)[:rows], start, end), dtype=float)[:, None]
    past = own[: len(fit.origins)]
    return np.where(past != 0, np.array(origin_variances(fit, start, end)) * past**2, 0.0)

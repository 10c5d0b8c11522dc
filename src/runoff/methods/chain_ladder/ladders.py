"""One chain ladder for all triangles of a stack at once."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask, at_column, last_true, ratio
from runoff.core.notes import OptionError, Refusal, listed
from runoff.methods.chain_ladder.flows import Flows, flows, msep, to_ultimate
from runoff.methods.chain_ladder.pattern import Pattern, factors_of
from runoff.methods.development.choices import Chosen, choose
from runoff.methods.development.estimate import Evidence, Steps, estimate
from runoff.methods.development.tail import Tail, tail_steps
from runoff.methods.next_year import NextYear, next_year
from runoff.triangle.axes import Axes
from runoff.triangle.book import Stack
from runoff.triangle.calendar import GRAIN_NAMES


@dataclass(frozen=True)
class Underwriting:
    """The model with premium in front, for one triangle."""

    next_year: NextYear
    steps: Steps
    flows: Flows


class Ladders:
    """`steps` holds the triangle's own steps, then any that lie beyond it. `pattern` is `benchmark` at this grain."""

    def __init__(
        self, stack: Stack, chosen: Chosen, sigma: str | float, tail: Tail | None, benchmark: Pattern | None
    ) -> None:
        self.stack, self.chosen, self.sigma, self.tail, self.benchmark = stack, chosen, sigma, tail, benchmark
        self.last: Ints = last_true(~np.isnan(stack.cells))
        self.latest: Floats = at_column(stack.cells, self.last)
        self.empty: Mask = np.count_nonzero(np.abs(stack.cells) > 0, axis=(-2, -1)) == 0
        self.refusals: dict[int, Refusal] = {}
        self.whole_tail: Steps | None = None
        self.pattern: Pattern | None = None
        self.tail_count = 0

        self.steps, self.evidence = estimate(stack.cells, chosen.used, chosen.factors, sigma)
        if benchmark is not None:
            self._take_benchmark(benchmark)
        else:
            self._check_own_data()
        if tail is not None:
            self._add_tail(tail)
        self._silence_empty()
        self.flows = flows(self.latest, self.last, *self.steps)
        self.underwriting: dict[int, Underwriting] = {}

    def refitted(self, cells: Floats, used: Mask) -> Ladders:
        """The same choices on other cells of these axes."""
        stack = replace(self.stack, positions=(), triangles=(), cells=cells)
        return Ladders(stack, self.chosen._replace(used=used), self.sigma, self.tail, self.benchmark)

    @cached_property
    def totals(self) -> Floats:
        """Latest, ultimate, reserve, one-year error and ultimate error: one row a triangle."""
        weights, ultimate = np.ones_like(self.latest), self.flows.ultimate
        ends = (self.stack.axes.periods_per_year, self.flows.periods)
        amounts = [part.sum(axis=-1) for part in (self.latest, ultimate, ultimate - self.latest)]
        return np.stack([*amounts, *(msep(self.flows, weights, 0, end).se for end in ends)], axis=-1)

    def _refuse(self, where: Mask, refusal: Refusal) -> None:
        for index in np.flatnonzero(where & ~self.empty):
            self.refusals.setdefault(int(index), refusal)

    def _check_own_data(self) -> None:
        axes = self.stack.axes
        if min(axes.shape) < 2:
            message = (
                f"The triangle is too small: it has {axes.shape[0]} x {axes.shape[1]} cells, and chain ladder "
                "needs two origins and two development periods. A benchmark (<<pattern>>) would serve."
            )
            self._refuse(np.ones_like(self.empty), Refusal("too-small", message))
        ahead = self.last[..., None] <= np.arange(axes.shape[1] - 1)
        blocked = self.evidence.lacking & (ahead & (self.latest[..., None] != 0)).any(axis=-2)
        for index in np.flatnonzero(blocked.any(axis=-1)).tolist():
            self.refusals.setdefault(index, _no_factor(axes, blocked[index], self.evidence.pick(index)))

    def _take_benchmark(self, pattern: Pattern) -> None:
        axes = self.stack.axes
        try:
            if pattern.origin_months != axes.origin_months:
                theirs, ours = GRAIN_NAMES[pattern.origin_months], GRAIN_NAMES[axes.origin_months]
                message = f"The pattern is for origins by {theirs}, and the triangle's are by {ours}."
                raise Refusal("pattern-grain", f"{message} Save the pattern with <<grain={ours}>>.")
            pattern = pattern.to_grain(GRAIN_NAMES[axes.dev_months], first_age=axes.first_age)
        except Refusal as refusal:
            self._refuse(np.ones_like(self.empty), refusal)
            return
        self.pattern = pattern
        own, given = axes.shape[1] - 1, len(pattern.risk_flow)
        count, first_tail = max(own, given), given - len(pattern.tail_se)
        factor = np.pad(factors_of(pattern), (0, count - given), constant_values=1.0)
        remaining = to_ultimate(factor)
        phi = np.pad(pattern.risk_flow, (0, count - given)) * factor / remaining[1:]

        # The book's own leverage: the volume behind a factor is the ultimate that has passed its step.
        passed = self.last[..., None] > np.arange(count)
        base = (passed * (self.latest * remaining[self.last])[..., None]).sum(axis=-2) / remaining[:-1]
        base = np.where(base > 0, base, np.inf)
        variance = phi / base
        variance[..., first_tail:given] = np.square(pattern.tail_se)
        base[..., first_tail:given] = ratio(phi[first_tail:given], np.square(pattern.tail_se), np.inf)
        self.steps = Steps(np.broadcast_to(factor, base.shape), np.broadcast_to(phi, base.shape), base, variance)
        self.tail_count = min(len(pattern.tail_se), count - own)

    def _add_tail(self, tail: Tail) -> None:
        self.whole_tail, spread = tail_steps(tail, self.steps, self.evidence.measured, self.stack.axes.periods_per_year)
        unfit = np.isnan(self.whole_tail.factor[..., 0])
        message = (
            f"No {tail.factor} tail fits: that needs three factors above 1 that fall towards 1 fast enough. "
            "Give <<tail>> as a number."
        )
        self._refuse(unfit, Refusal("no-tail-curve", message))
        self.steps = self.steps.then(spread._replace(factor=np.where(unfit[..., None], 1.0, spread.factor)))
        self.tail_count = tail.steps

    def _silence_empty(self) -> None:
        """Nothing can happen to an all-zero book, so its errors are zero rather than unknown."""
        unknown = self.empty[..., None] & np.isnan(self.steps.phi + self.steps.variance)
        known: tuple[Floats | float, ...] = (self.steps.factor, 0.0, np.inf, 0.0)
        self.steps = Steps(*(np.where(unknown, k, part) for k, part in zip(known, self.steps, strict=True)))

    def underwrite(self, next_premium: float | None) -> None:
        """Add the origins of the coming twelve months, to each triangle that has a premium."""
        coming: dict[int, NextYear] = {}
        for index, triangle in enumerate(self.stack.triangles):
            try:
                if not self.empty[index] and (year := next_year(triangle, next_premium)):
                    coming[index] = year
            except OptionError:
                raise
            except Refusal as refusal:
                self.refusals.setdefault(index, refusal)
        if not coming:
            return
        rows = list(coming)
        pairs = np.stack([[year.past for year in coming.values()], self.stack.cells[rows, :, 0]], axis=-1)
        first, evidence = estimate(pairs, ~np.isnan(pairs.sum(-1, keepdims=True)), np.array([np.nan]), "mack")
        steps = first.then(Steps(*(part[rows] for part in self.steps)))
        model = flows(
            np.hstack([self.latest[rows], [year.premium for year in coming.values()]]),
            np.hstack([self.last[rows] + 1, [year.last for year in coming.values()]]),
            *steps,
        )
        # Premium is no payment: the first step pays the whole first column.
        model.cash_flow[:, 0] = 1 / to_ultimate(steps.factor)[:, 1]
        unusable = evidence.lacking[:, 0]
        if self.benchmark is None:
            unusable = unusable | self.evidence.lacking[rows].any(axis=-1)
        for at in np.flatnonzero(unusable):
            message = (
                "Next year's origin cannot be projected: the first column or a later step has no positive "
                "sums. Leave out <<premium>>, or use <<factors>> or <<pattern>>."
            )
            self.refusals.setdefault(rows[at], Refusal("no-premium-factor", message))
        self.underwriting = {
            row: Underwriting(coming[row], steps.pick(at), model.pick(at)) for at, row in enumerate(rows)
        }


def plain_ladders(stack: Stack) -> Ladders:
    return Ladders(stack, choose(stack.axes, stack.cells), "mack", None, None)


def _no_factor(axes: Axes, blocked: Mask, evidence: Evidence) -> Refusal:
    names, first = axes.step_names(blocked), int(blocked.argmax())
    cause = "its two column sums are not both positive" if evidence.used[:, first].any() else "it has no link ratio"
    return Refusal(
        "no-factor",
        f"Step {listed(names)} has no factor, since {cause}, and an open origin must take it. "
        f"A selected factor (<<factors={axes.ages[first]}=F>>) or a benchmark (<<pattern>>) would serve.",
        names,
    )

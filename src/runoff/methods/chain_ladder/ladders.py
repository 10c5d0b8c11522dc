"""One chain ladder for all triangles of a stack at once."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask, at_column, last_true, ratio
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, OptionError, Refusal, listed
from runoff.methods.chain_ladder.flows import Flows, flows, msep, origin_msep
from runoff.methods.chain_ladder.pattern import Pattern, at_ages, factors_of
from runoff.methods.development.choices import Chosen, choose
from runoff.methods.development.estimate import Evidence, Steps, estimate
from runoff.methods.development.factors import to_ultimate
from runoff.methods.development.interpolation import OriginPeriod, ages_from, steps_at
from runoff.methods.development.tail import GROWTHS, Tail, with_tail
from runoff.methods.development.variance import converted
from runoff.methods.horizons import Variances
from runoff.methods.next_year import NextYear, next_year
from runoff.triangle.axes import Axes
from runoff.triangle.book import Stack
from runoff.triangle.calendar import GRAIN_NAMES
from runoff.triangle.triangle import sign_of


@dataclass(frozen=True)
class Underwriting:
    """The model with premium in front, for one triangle."""

    next_year: NextYear
    steps: Steps
    flows: Flows


class Standing(NamedTuple):
    """By origin, as steps taken: where its latest amount belongs, and where it stands at the valuation.

    They differ for an origin that is older than the last column, by the steps beyond it that have passed unseen.
    """

    known: Ints
    position: Ints


class Ladders:
    """`steps` holds the triangle's own steps, then any that lie beyond it. `pattern` is `benchmark` at these ages.

    After a short last diagonal, `steps` lead from that diagonal's ages, and `whole` are those of the whole diagonals.
    `power` is alpha for each of `steps`. `scales` converts the benchmark's money, by triangle.
    """

    def __init__(
        self,
        stack: Stack,
        chosen: Chosen,
        sigma: str | float,
        tail: Tail | None,
        benchmark: Pattern | None,
        scales: Floats | None = None,
    ) -> None:
        self.scales = scales
        self.stack, self.chosen, self.sigma, self.tail, self.benchmark = stack, chosen, sigma, tail, benchmark
        self.last: Ints = last_true(~np.isnan(stack.cells))
        self.latest: Floats = at_column(stack.cells, self.last)
        self.empty: Mask = np.count_nonzero(np.abs(stack.cells) > 0, axis=(-2, -1)) == 0
        self.sign = sign_of(stack.cells)[..., None]
        self.refusals: dict[int, Refusal] = {}
        self.whole_tail: Steps | None = None
        self.pattern: Pattern | None = None
        self.tail_count, self.is_interpolated = 0, False
        cells, self.power = stack.cells * self.sign[..., None], chosen.power[:-1]
        self.steps, self.evidence = estimate(cells, chosen.used, chosen.factors, sigma, self.power, chosen.spared)
        if stack.axes.cut_short is not None:
            self._keep_whole_steps()
        self.estimated = self.steps
        if benchmark is not None:
            self._take_benchmark(benchmark)
        else:
            self._check_own_data()
        if tail is not None:
            self._add_tail(tail)
        self._silence_empty()
        self.whole = self.steps
        self.power = np.append(self.power, [chosen.power[-1]] * (self.steps.factor.shape[-1] - len(self.power)))
        if stack.axes.cut_short is not None and benchmark is None:
            self._interpolate()
        self.standing, remaining = self._standing(), to_ultimate(self.steps.factor)
        known, position = (np.take_along_axis(remaining, at, axis=-1) for at in self.standing)
        self.start = self.latest * (known / position)
        self.flows = flows(self.start, self.standing.position, self.steps, self.sign, self.power)
        self.underwriting: dict[int, Underwriting] = {}
        self.remarked: dict[bytes, list[Note]] = {}
        self._variances: dict[tuple[int, int, bool], Floats] = {}
        self._totals: dict[tuple[int, int], list[Variances]] = {}

    @property
    def whole_ages(self) -> Floats:
        return self.stack.axes.age_months[: self.estimated.factor.shape[-1] + 1].astype(float)

    @property
    def ages(self) -> Floats:
        """In months: those that `steps` lead between, before the tail."""
        axes, count = self.stack.axes, self.steps.factor.shape[-1] - self.tail_count
        first = axes.first_age - axes.shortfall
        return ages_from(first, axes.dev_months, first + axes.dev_months * count)[: count + 1]

    @property
    def step_names(self) -> list[str]:
        axes = self.stack.axes
        if axes.cut_short is not None:
            axes = replace(axes, ages=tuple(int(age) for age in self.ages))
        return axes.steps_with_tail(self.steps.factor.shape[-1])

    @property
    def no_curve(self) -> Mask:
        return ~self.empty & (self.whole_tail is not None and np.isnan(self.whole_tail.factor[..., 0]))

    def refitted(self, cells: Floats, used: Mask, index: int | Ints | slice = slice(None)) -> Ladders:
        """The same choices on other cells of these axes: for the triangles at `index`, or all for one of them."""
        stack = replace(self.stack, positions=(), triangles=(), cells=cells)
        chosen = self.chosen._replace(used=used, spared=self.chosen.spared[index])
        scales = None if self.scales is None else self.scales[index]
        return Ladders(stack, chosen, self.sigma, self.tail, self.benchmark, scales)

    @cached_property
    def with_scatter(self) -> Ladders | None:
        """The same with sigma measured before the exclusions, if any lower it."""
        chosen = self.chosen
        if not (chosen.window & ~chosen.used & ~chosen.spared).any():
            return None
        chosen = chosen._replace(spared=chosen.window)
        return Ladders(self.stack, chosen, self.sigma, self.tail, self.benchmark, self.scales)

    @cached_property
    def totals(self) -> Floats:
        """Latest, ultimate, reserve, one-year error and ultimate error: one row a triangle."""
        weights, ultimate = np.ones_like(self.latest), self.flows.ultimate
        ends = (self.stack.axes.periods_per_year, self.flows.periods)
        amounts = [part.sum(axis=-1) for part in (self.latest, ultimate, ultimate - self.latest)]
        return np.stack([*amounts, *(msep(self.flows, weights, 0, end).se for end in ends)], axis=-1)

    @cached_property
    def looks(self) -> list[bytes]:
        """By triangle, all that the routine notes depend on. Most of a book's triangles look alike."""
        cells, count = self.stack.cells, len(self.stack.cells)
        marks = [np.isnan(cells), cells > 0, cells < 0, self.totals[:, 2] < 0, *self.evidence]
        rows = np.hstack([np.reshape(mark, (count, -1)) for mark in marks])
        return [row.tobytes() for row in np.packbits(rows, axis=1)]

    def variances(self, start: int, end: int, *, by_origin: bool = False) -> Floats:
        """Of all origins together, or of each: by triangle and part. A book's triangles all ask for the same."""
        if (asked := (start, end, by_origin)) not in self._variances:
            everyone = np.ones_like(self.latest)
            found = origin_msep(self.flows, start, end) if by_origin else msep(self.flows, everyone, start, end)
            self._variances[asked] = np.stack(found, axis=1)
        return self._variances[asked]

    def total_variances(self, start: int, end: int) -> list[Variances]:
        """The same as plain numbers, by triangle."""
        if (start, end) not in self._totals:
            self._totals[start, end] = [Variances(*both) for both in self.variances(start, end).tolist()]
        return self._totals[start, end]

    def _refuse(self, where: Mask, refusal: Refusal) -> None:
        for index in np.flatnonzero(where & ~self.empty):
            self.refusals.setdefault(int(index), refusal)

    def _keep_whole_steps(self) -> None:
        """The oldest origin's short cell may stand alone in the last column, and then that step has no data."""
        axes, factors = self.stack.axes, self.chosen.factors
        count = max(int(axes.whole[0].sum()) - 1, int(last_true(~np.isnan(factors))) + 1)
        self.steps = Steps(*(part[..., :count] for part in self.steps))
        self.power = self.power[:count]
        used, *by_step = self.evidence
        self.evidence = Evidence(used, *(part[..., :count] for part in by_step))
        stale = at_column(axes.whole[None], self.last) & (self.last < len(axes.ages) - 1) & (self.latest != 0)
        for index in np.flatnonzero(stale.any(axis=-1)).tolist():
            names = axes.origin_names(stale[index])
            message = f"Origin {listed(names)} has no cell on the short last diagonal. Fill it in, or give <<as_of>>."
            self.refusals[index] = Refusal("short-diagonal", message, names)

    def _interpolate(self) -> None:
        axes, ages = self.stack.axes, self.whole_ages
        if len(ages) > 1:
            last = max(int(ages[-1]), int(axes.age_months[-1]) - axes.shortfall)
            wanted = ages_from(axes.first_age - axes.shortfall, axes.dev_months, last)
            # Variance is shared out as under the volume-weighted average. A step takes the average of its middle.
            holding = np.searchsorted(ages, (wanted[1:] + wanted[:-1]) / 2, side="right").clip(1, len(ages) - 1) - 1
            power, size = np.append(self.power[holding], self.power[len(ages) - 1 :]), self._mean_ultimate()
            period = OriginPeriod(axes.origin_months, axes.underwriting)
            steps = steps_at(_converted(self.steps, size, self.power, 1.0), ages, period, wanted)
            self.steps, self.power, self.is_interpolated = _converted(steps, size, 1.0, power), power, True

    def _mean_ultimate(self) -> Floats:
        remaining = to_ultimate(self.steps.factor)
        each = np.abs(self.latest) * np.take_along_axis(remaining, self.last.clip(max=remaining.shape[-1] - 1), axis=-1)
        mean: Floats = each.mean(axis=-1, keepdims=True)
        return mean

    def _standing(self) -> Standing:
        """A tail of one step has no timing, so it never passes."""
        axes, count = self.stack.axes, self.steps.factor.shape[-1]
        timed, last = count - (self.tail_count == 1), self.last.clip(max=count)
        if timed < len(axes.ages):
            return Standing(last, last)
        dates = at_column(axes.valuations[None], self.last)
        late = (dates.max(axis=-1, keepdims=True) - dates) // axes.dev_months * (self.last == len(axes.ages) - 1)
        return Standing(last + (late > 0) * (axes.cut_short is not None), np.minimum(last + late, timed))

    def _check_own_data(self) -> None:
        axes, count = self.stack.axes, self.steps.factor.shape[-1]
        if min(len(axes.origins), count + 1) < 2:
            message = (
                f"The triangle is too small: it has {axes.shape[0]} x {count + 1} cells, and chain ladder "
                "needs two origins and two development periods. A benchmark (<<pattern>>) would serve."
            )
            self._refuse(np.ones_like(self.empty), Refusal("too-small", message))
        youngest = np.where(self.latest != 0, self.last, count + 1).min(axis=-1, keepdims=True)
        blocked = self.evidence.lacking & (youngest <= np.arange(count) + (axes.cut_short is not None))
        if self.tail is not None:
            blocked &= ~self.tail.attached[:count]
        for index in np.flatnonzero(blocked.any(axis=-1)).tolist():
            self.refusals.setdefault(index, _no_factor(axes, blocked[index], self.evidence.pick(index)))

    def _take_benchmark(self, pattern: Pattern) -> None:
        axes = self.stack.axes
        try:
            if pattern.origin_months != axes.origin_months:
                theirs, ours = GRAIN_NAMES[pattern.origin_months], GRAIN_NAMES[axes.origin_months]
                message = f"The pattern is for origins by {theirs}, and the triangle's are by {ours}."
                raise Refusal("pattern-grain", f"{message} Save the pattern with <<grain={ours}>>.")
            pattern, self.is_interpolated = at_ages(
                pattern, axes.dev_months, axes.first_age - axes.shortfall, axes.underwriting
            )
        except Refusal as refusal:
            self._refuse(np.ones_like(self.empty), refusal)
            return
        self.pattern = pattern
        own, given = axes.shape[1] - 1, len(pattern.risk_flow)
        count, first_tail = max(own, given), given - len(pattern.tail_se)
        factor = np.pad(factors_of(pattern), (0, count - given), constant_values=1.0)
        remaining = to_ultimate(factor)
        scale = 1.0 if self.scales is None else self.scales[..., None]
        phi = scale * np.pad(pattern.risk_flow, (0, count - given)) * factor / remaining[1:]

        # The book's own leverage: the volume behind a factor is the ultimate that has passed its step.
        passed = self.last[..., None] > np.arange(count)
        base = (passed * (self.sign * self.latest * remaining[self.last])[..., None]).sum(axis=-2) / remaining[:-1]
        base = np.where(base > 0, base, np.inf)
        variance = phi / base
        variance[..., first_tail:given] = np.square(pattern.tail_se)
        base[..., first_tail:given] = ratio(phi[..., first_tail:given], np.square(pattern.tail_se), np.inf)
        self.steps = Steps(np.broadcast_to(factor, base.shape), np.broadcast_to(phi, base.shape), base, variance)
        self.tail_count = min(len(pattern.tail_se), count - own)

    def _add_tail(self, tail: Tail) -> None:
        count = self.steps.factor.shape[-1]
        self.tail = tail = tail._replace(fitted=tail.fitted[:count], attached=tail.attached[:count])
        year = self.stack.axes.periods_per_year
        power = float(self.chosen.power[-1])
        like = _converted(self.steps, self._mean_ultimate(), self.power, power).phi
        grown = None
        if tail.factor in GROWTHS:
            from runoff.methods.clark.tail import growth_tail

            grown = growth_tail(tail, self.stack.axes, self.stack.cells * self.sign[..., None], self.chosen.used)
        self.whole_tail, self.steps = with_tail(tail, self.steps, self.evidence.measured, year, power, like, grown)
        self._refuse(self.no_curve, no_tail_curve(tail))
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
            np.hstack([self.start[rows], [year.premium for year in coming.values()]]),
            np.hstack([self.flows.last[rows] + 1, [year.last for year in coming.values()]]),
            steps,
            power=np.append(1.0, self.power),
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


def _converted(steps: Steps, ultimate: Floats, power: Floats | float, wanted: Floats | float) -> Steps:
    """For other averages, such that an origin with this ultimate keeps its variance and its weight."""
    if np.all(power == wanted):
        return steps
    size = ultimate / to_ultimate(steps.factor)[..., :-1]
    return steps._replace(
        phi=converted(steps.phi, size, power, wanted), base=converted(steps.base, size, power, wanted)
    )


def plain_ladders(stack: Stack) -> Ladders:
    return Ladders(stack, choose(stack.axes, stack.cells), "mack", None, None)


def no_tail_curve(tail: Tail) -> Refusal:
    advice = "Give" if tail.fitted.all() else "Widen <<tail_fit>>, or give"
    return Refusal(
        "no-tail-curve",
        f"No {tail.factor} tail fits: that needs {tail.why_none_fits}. {advice} <<tail>> as a number.",
    )


def _no_factor(axes: Axes, blocked: Mask, evidence: Evidence) -> Refusal:
    names, first = axes.step_names(blocked), int(blocked.argmax())
    cause = "its two column sums are not both positive" if evidence.used[:, first].any() else "it has no link ratio"
    return Refusal(
        "no-factor",
        f"Step {listed(names)} has no factor, since {cause}, and an open origin must take it. "
        f"A selected factor (<<factors={axes.ages[first]}=F>>) or a benchmark (<<pattern>>) would serve.",
        names,
    )

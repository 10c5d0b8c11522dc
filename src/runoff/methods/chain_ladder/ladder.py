"""One triangle's chain ladder, as the capability behind checks, calibration and the bootstrap."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from runoff.core.arrays import Floats, Mask
from runoff.core.lazy import cached_property
from runoff.core.notes import Refusal
from runoff.methods.chain_ladder.flows import Flows, influence
from runoff.methods.chain_ladder.ladders import Ladders, Standing, Underwriting
from runoff.methods.chain_ladder.pattern import Pattern, beta_of, geometric_influence
from runoff.methods.development.estimate import Evidence, Steps
from runoff.methods.development.factors import tilt, to_ultimate, volume_weighted
from runoff.methods.futures.chain import Chain, PastRatios, chain_of
from runoff.triangle.triangle import Triangle


@dataclass(frozen=True)
class Ladder:
    """The triangle at `index` of a stack's fits."""

    lacking: ClassVar = ("not-chain-ladder", "It is for chain ladder, and this is {method}.")

    fits: Ladders
    index: int

    @property
    def triangle(self) -> Triangle:
        return self.fits.stack.triangles[self.index]

    @property
    def sign(self) -> float:
        return float(self.fits.sign[self.index, 0])

    @property
    def cells(self) -> Floats:
        """As they were estimated from: recoveries with their sign turned."""
        return self.triangle.cells * self.sign

    @property
    def standing(self) -> Standing:
        return Standing(*(part[self.index] for part in self.fits.standing))

    @cached_property
    def steps(self) -> Steps:
        return self.fits.steps.pick(self.index)

    @cached_property
    def flows(self) -> Flows:
        return self.fits.flows.pick(self.index)

    @cached_property
    def evidence(self) -> Evidence:
        return self.fits.evidence.pick(self.index)

    @property
    def scatter(self) -> Mask:
        """The link ratios that sigma is measured on: those in use, and any that only the factor does without."""
        found: Mask = self.evidence.used | self.fits.chosen.spared[self.index]
        return found

    @property
    def underwriting(self) -> Underwriting | None:
        return self.fits.underwriting.get(self.index)

    @property
    def all_flows(self) -> Flows:
        """With next year's origins, where there are any."""
        return self.underwriting.flows if self.underwriting else self.flows

    @property
    def first_share(self) -> float:
        return float(1 / self.steps.factor.prod())

    @property
    def completed(self) -> Floats:
        cells = self.triangle.cells
        projected = self.flows.ultimate[:, None] / to_ultimate(self.steps.factor)[: cells.shape[1]]
        return np.where(np.arange(cells.shape[1]) > self.flows.last[:, None], projected, cells)

    def refitted(self, used: Mask) -> Ladders:
        """This triangle once for each of several choices of link ratios."""
        cells = self.triangle.cells
        return self.fits.refitted(np.broadcast_to(cells, (len(used), *cells.shape)), used, self.index)

    def pattern(self, name: str | None = None, unit: str = "") -> Pattern:
        if self.fits.empty[self.index] or not len(self.steps.factor) or np.isnan(self.steps.phi).any():
            raise Refusal("no-sigma", "This triangle gives no sigma, so it has no risk flow pattern.")
        data, share = self.triangle, influence(self.flows)
        return Pattern(
            cash_flow=(self.first_share, *self.flows.cash_flow),
            risk_flow=tuple(self.flows.risk_flow),
            influence=None if np.isnan(share).any() else tuple(share),
            tail_se=tuple(np.sqrt(self.steps.variance[len(share) - self.fits.tail_count :])),
            dev_months=data.axes.dev_months,
            origin_months=data.axes.origin_months,
            first_age=max(data.axes.first_age - data.axes.shortfall, 1),
            name=" ".join([*data.key.values(), data.name]).strip() if name is None else name,
            unit=unit,
        )

    @property
    def pattern_in_use(self) -> Pattern:
        """The benchmark with its own leverage, or else the triangle's pattern."""
        if self.fits.pattern is None or self.fits.scales is None:
            return self.fits.pattern or self.pattern()
        return self.fits.pattern.scaled(float(self.fits.scales[self.index]))

    def geometric_beta(self, end: int) -> float:
        """That of `pattern_in_use` until so many periods from now. A pattern is dear to make for every book."""
        if self.fits.pattern is not None:
            return self.pattern_in_use.beta(0, end, leverage="geometric")
        risk_flow = self.flows.risk_flow.tolist()
        influence = geometric_influence(len(risk_flow) - self.fits.tail_count)
        return beta_of(risk_flow, influence, 0, min(end, len(risk_flow)))

    def chain(self) -> Chain:
        cells, steps, latest = self.cells, self.steps, self.fits.start[self.index]
        used, power = self.evidence.used, self.fits.power
        counted, own = self.scatter & (cells[:, :-1] > 0) & (self.fits.pattern is None), self.fits.chosen.power[:-1]
        if underwriting := self.underwriting:
            coming = underwriting.next_year
            cells, steps = np.column_stack([coming.past, cells]), underwriting.steps
            used, counted = (np.column_stack([~np.isnan(cells[:, :2].sum(axis=1)), part]) for part in (used, counted))
            latest, power, own = np.append(latest, coming.premium), np.append(1.0, power), np.append(1.0, own)
        start, end = np.where(counted, cells[:, :-1], 0.0), np.where(counted, cells[:, 1:], 0.0)
        weight = start * tilt(start, own)
        miss = end - volume_weighted(weight, end * tilt(start, own)).factor * start
        past = PastRatios(start * tilt(start, 2 - own), miss, weight * used)
        return chain_of(steps, latest, self.all_flows.last, underwriting is not None, past, self.sign, power)

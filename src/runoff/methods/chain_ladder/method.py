"""Chain ladder as a method, and its entry point."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast, overload

import numpy as np

from runoff.core.arrays import Ints, places_by
from runoff.core.options import split, takes
from runoff.core.results import Refused
from runoff.core.segments import answered, each_segment, one_or_all
from runoff.methods.chain_ladder.flows import msep
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.chain_ladder.ladders import Ladders
from runoff.methods.chain_ladder.options import PatternMethod
from runoff.methods.chain_ladder.remarks import remarks
from runoff.methods.chain_ladder.result import ChainLadder, ChainLadders
from runoff.methods.development.choices import link_ratios_in
from runoff.methods.development.estimate import Steps
from runoff.methods.development.factors import tilt
from runoff.methods.forecast import Forecast, required
from runoff.methods.hindcast import Hindcast
from runoff.methods.linear.exposure import Past
from runoff.methods.linear.line import Line, Property
from runoff.methods.method import inflates
from runoff.triangle.book import Book, as_book, stacks_of
from runoff.triangle.claims import Claims, ClaimsBook
from runoff.triangle.pairing import claims_of, paired
from runoff.triangle.triangle import Triangle, premium_of
from runoff.triangle.vintage import Vintage


@dataclass(frozen=True, kw_only=True)
class ChainLadderMethod(PatternMethod):
    """Mack's chain ladder, with Röhr's risk between any two dates. A book is fitted in stacks."""

    name = "chain-ladder"

    def fit(self, claims: Claims) -> ChainLadder:
        return self.fit_each(ClaimsBook([claims]))[0]

    def fit_each(self, book: ClaimsBook) -> ChainLadders:
        results: list[Any] = each_segment(book, lambda claims: claims.triangle(self.basis))
        stacks, claims = stacks_of(results), list[Any](book)
        fitted = [self._ladders(*both) for both in zip(stacks, self._chosen_for(stacks), strict=True)]
        for fits in fitted:
            if self.current_year or self.next_premium is not None:
                fits.underwrite(self.next_premium)
            for index, at in enumerate(fits.stack.positions):
                if refusal := fits.refusals.get(index):
                    results[at] = Refused(results[at].key, refusal, results[at].notes)
                else:
                    results[at] = ChainLadder(self, claims[at], fits, index)
        return ChainLadders(results, fitted)

    def _line(self, claims: Claims) -> Line:
        ladder = self._ladder(claims.triangle(self.basis))
        evidence, (factor, *rest) = ladder.evidence, ladder.steps
        # The kernel gets ordinary steps from the same estimator; the others follow the rules of chain ladder.
        ordinary = evidence.measured & ~evidence.idle & (not self.pattern and not ladder.fits.is_interpolated)
        ordinary &= factor[: len(ordinary)] == ladder.fits.estimated.factor[0]
        ordinary &= np.isnan(ladder.fits.chosen.factors[: len(ordinary)])
        ordinary &= ladder.fits.chosen.power[: len(ordinary)] == 1
        ordinary = np.pad(ordinary, (0, len(factor) - len(ordinary)))
        given = Steps(*(np.where(ordinary, np.nan, part) for part in (factor - 1, *rest)))
        own = Property(ladder.triangle, _cumulative, weights=evidence.used, _given=given)
        own = replace(own, _scatter=ladder.scatter, _power=ladder.fits.power)
        return self._line_of({"claims": own}, claims, remarks(ladder.fits, 0), _standing=ladder.standing)

    def _hindcast(self, vintage: Vintage) -> Hindcast:
        """All triangles at once. Next year's refit keeps today's exclusions and counts every new link ratio."""
        stack, year, columns = vintage.stack(), vintage.axes.periods_per_year, len(vintage.axes.ages)
        fits = self._ladders(stack, self._chosen(stack.axes, stack.cells))
        steps, everyone = fits.steps, np.ones_like(fits.latest)
        shown = np.arange(steps.factor.shape[-1]) < columns - 1
        tail = np.where(shown, 1.0, steps.factor).prod(axis=-1)
        phi, variance, risk_flow, relative = (
            np.where(shown, part, 0.0)
            for part in (steps.phi, steps.variance, fits.flows.risk_flow, fits.flows.factor_variance)
        )
        flows = fits.flows._replace(risk_flow=risk_flow, factor_variance=relative)
        due = flows.taken(1) & ~flows.taken(0) & shown
        latest = due * fits.latest[..., None]
        moving, size = latest.sum(axis=-2), (np.abs(latest) * tilt(np.abs(latest), 2 - fits.power)).sum(axis=-2)
        later = np.full(len(stack.cells), np.nan)
        if vintage.reached(year).all():
            cells = vintage.until(vintage.cells, year)
            refit = fits.refitted(cells, fits.chosen.used | (link_ratios_in(cells) & ~link_ratios_in(stack.cells)))
            later = refit.totals[:, 1].copy()
            later[list(refit.refusals)] = np.nan
        ultimate = flows.ultimate.copy()
        ultimate[[*fits.refusals, *np.flatnonzero(fits.empty)]] = np.nan
        return Hindcast(
            ultimate,
            beyond=ultimate * (1 - 1 / tail[:, None]),
            payment=((steps.factor - 1) * moving).sum(axis=-1),
            payment_se=np.sqrt((phi * size + variance * moving**2).sum(axis=-1)),
            one_year_se=msep(flows, everyone, 0, year).se,
            seen_se=msep(flows, everyone * vintage.seen, 0, flows.periods).se / tail,
            next_estimate=later,
            ladders=fits,
        )


def at_pattern_scales(method: ChainLadderMethod, fits: Sequence[Forecast], scales: Sequence[float]) -> list[Forecast]:
    """What the method gave for a book, as if each segment had had its own `pattern_scale`."""
    own = [(replace(method, pattern_scale=x), cast("Claims", fit.claims)) for x, fit in zip(scales, fits, strict=True)]
    if method.pattern is None or inflates(method):
        return [one.fit(claims) for one, claims in own]
    ladders, stacks = [required(fit, Ladder) for fit in fits], dict[Ladders, Ladders]()
    for places in places_by(ladder.fits for ladder in ladders):
        old = ladders[places[0]].fits
        by_row = np.ones(len(old.latest))
        by_row[[ladders[at].index for at in places]] = [scales[at] for at in places]
        stacks[old] = Ladders(old.stack, old.chosen, old.sigma, old.tail, replace(method.pattern, unit=""), by_row)
    return [ChainLadder(*both, stacks[one.fits], one.index) for both, one in zip(own, ladders, strict=True)]


def _cumulative(past: Past, origins: Ints, column: int) -> Any:
    return past.cumulative("claims", origins, column)


def ladder_for(book: ClaimsBook, options: dict[str, Any]) -> ChainLadderMethod:
    """Data that were read with a premium get next year's origins, unless the options say otherwise."""
    has_premium = any(premium_of(claims.triangle()) for claims in answered(book))
    return ChainLadderMethod(**{"current_year": has_premium, **split(options, ChainLadderMethod)[0]})


@overload
def chain_ladder(data: Triangle | Claims, **options: Any) -> ChainLadder: ...
@overload
def chain_ladder(data: Book | ClaimsBook, **options: Any) -> ChainLadders: ...
@takes(ChainLadderMethod)
def chain_ladder(
    data: Triangle | Claims | Book | ClaimsBook, *, paid: Triangle | Book | None = None, **options: Any
) -> Any:
    """Fit Mack's chain ladder.

    Parameters
    ----------
    data : Triangle, Claims, Book or ClaimsBook
        Data that were read with a premium get premium risk too.
    paid : Triangle or Book, optional
        Where the data are incurred. The reserve is then still IBNR, and `unpaid` is known too.

    Returns
    -------
    ChainLadder or ChainLadders
        A triangle that allows no fit raises a `Refusal`; in a book it is marked refused.

    Examples
    --------
    >>> paid = runoff.read("examples/taylor_ashe.csv")
    >>> round(runoff.chain_ladder(paid).reserve)
    18680856
    >>> round(runoff.chain_ladder(paid, exclude=["2004:1"], factors={9: 1.02}, tail=1.05).reserve)
    21281944
    """
    book, _ = claims_of(data, "chain_ladder")
    if paid is not None and isinstance(data, Triangle | Book):
        book = paired(as_book(data, "chain_ladder"), "incurred", as_book(paid, "paid"), optional=True)
        options = {"basis": "incurred", **options}
    return one_or_all(ladder_for(book, options).fit_each(book), data)

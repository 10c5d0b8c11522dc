"""The two Munich methods, and their entry point."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, overload

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.notes import OptionError, Refusal
from runoff.core.options import split, takes
from runoff.core.results import Refused
from runoff.core.segments import each_segment, one_or_all
from runoff.methods.forecasts import Forecasts
from runoff.methods.method import INFLATION, inflates
from runoff.methods.munich.pairs import Pairs
from runoff.methods.munich.remedies import Remedies, check_ages
from runoff.methods.munich.result import Munich, Munichs
from runoff.methods.munich.side import MunichSide
from runoff.triangle.book import Book, as_book, stacks_of
from runoff.triangle.claims import BASES, Basis, Claims, ClaimsBook, positive_volume
from runoff.triangle.pairing import pair
from runoff.triangle.remarks import check_whole
from runoff.triangle.triangle import Triangle, sign_of


@dataclass(frozen=True, kw_only=True)
class MunichChainLadder(Remedies):
    """Paid and incurred projected together (Quarg and Mack 2004). `basis` says which side is the forecast."""

    name, title = "munich", "Munich chain ladder"
    needs: ClassVar[tuple[str, ...]] = ("paid", "incurred")

    def fit(self, claims: Claims) -> MunichSide:
        return self.fit_each(ClaimsBook([claims]))[0]

    def fit_each(self, book: ClaimsBook) -> Forecasts[MunichSide]:
        basis = self.basis or "paid"
        return Forecasts(each_segment(both_sides(self, book, [basis]), lambda both: getattr(both, basis)))


@dataclass(frozen=True, kw_only=True)
class Milr(MunichChainLadder):
    """The Munich incremental loss ratio method: the same correction, of increments that follow a volume."""

    name, title, needs = "milr", "Munich incremental loss ratio method", ("paid", "incurred", "volume")
    on_volume = True


def both_sides(method: Remedies, book: ClaimsBook, needed: Sequence[Basis] = BASES) -> Munichs:
    if inflates(method):
        raise OptionError("bad-option", f"Inflation is for one side at a time: take {method.name} as the <<method>>.")
    volumes: dict[int, Floats] = {}

    def paid_side(claims: Claims) -> Triangle:
        check_whole(claims.incurred or claims.triangle("incurred"), method.title)
        paid = claims.paid or claims.triangle("paid")
        if not paid.cells[0, 0] > 0 and sign_of(paid.cells) < 0:
            raise Refusal(
                "recoveries", "The Munich methods need positive amounts. Enter recoveries without their sign."
            )
        if method.on_volume:
            is_empty = claims.status == "empty"
            volumes[id(claims)] = np.ones(len(claims.triangle().origins)) if is_empty else positive_volume(claims)
        return paid

    results: list[Any] = each_segment(book, paid_side)
    stacks, claims, fitted = stacks_of(results), list[Any](book), []
    check_ages(method, [stack.axes for stack in stacks])
    for stack, chosen in zip(stacks, method._chosen_for(stacks), strict=True):
        own = [claims[at] for at in stack.positions]
        volume = np.array([volumes[id(one)] for one in own]) if method.on_volume else None
        pairs = Pairs(stack, [one.incurred for one in own], volume, chosen, method)
        fitted.append((pairs, list(stack.positions)))
        refusals = pairs.refusals([BASES.index(basis) for basis in needed])
        for index, (at, data) in enumerate(zip(stack.positions, stack.triangles, strict=True)):
            is_refused = index in refusals
            results[at] = (
                Refused(data.key, refusals[index], data.notes) if is_refused else Munich(pairs, index, own[index])
            )
    return Munichs(results, fitted)


@overload
def munich(paid: Triangle, incurred: Triangle, **options: Any) -> Munich: ...
@overload
def munich(paid: Book, incurred: Book, **options: Any) -> Munichs: ...
@takes(Remedies, without=["basis", *INFLATION])
def munich(paid: Triangle | Book, incurred: Triangle | Book, *, volume: Any = None, **options: Any) -> Any:
    """Project paid and incurred together (Quarg and Mack 2004), with prediction errors.

    Exclusions and `sigma` apply to both sides. P,I is one number for both, or the pair (paid, incurred).

    Parameters
    ----------
    paid, incurred : Triangle or Book
    volume : True, sequence or mapping, optional
        Selects MILR. True takes the premium that was read; otherwise give one number for each origin.

    Returns
    -------
    Munich or Munichs

    Examples
    --------
    >>> both = runoff.munich(claims.paid, claims.incurred)
    >>> round(both.paid.ultimate), round(both.incurred.ultimate)
    (32121, 32720)
    """
    kind = MunichChainLadder if volume is None or volume is False else Milr
    book = pair(as_book(paid, "munich"), as_book(incurred, "munich"))
    if kind is Milr and volume is not True:
        book = ClaimsBook(each_segment(book, lambda claims: Claims(claims.paid, claims.incurred, volume)))
    return one_or_all(both_sides(kind(**split(options, kind)[0]), book), paid)

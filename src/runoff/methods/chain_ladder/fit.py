"""The entry point of chain ladder."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypedDict, Unpack, overload

from runoff.core.files import PathLike
from runoff.core.notes import OptionError
from runoff.core.results import Refused
from runoff.methods.chain_ladder.batch import Batch, Settings
from runoff.methods.chain_ladder.pattern import Pattern
from runoff.methods.chain_ladder.result import ChainLadder, ChainLadders
from runoff.methods.choices import SIGMA_RULES, Exclusion, Selection, checked_number, checked_tail
from runoff.triangle.book import Book, as_book
from runoff.triangle.calendar import When
from runoff.triangle.triangle import Triangle


class FitOptions(TypedDict, total=False):
    exclude: Iterable[Exclusion] | str
    exclude_diagonal: Iterable[When] | When
    last: int | None
    factors: Mapping[Any, float] | None
    sigma: str | float
    tail: float | str | None
    tail_sigma: float | None
    tail_se: float | None
    tail_steps: int
    pattern: Pattern | PathLike | None
    next_premium: float | None


@overload
def chain_ladder(data: Triangle, **options: Unpack[FitOptions]) -> ChainLadder: ...
@overload
def chain_ladder(data: Book, **options: Unpack[FitOptions]) -> ChainLadders: ...
def chain_ladder(
    data: Triangle | Book,
    *,
    exclude: Iterable[Exclusion] | str = (),
    exclude_diagonal: Iterable[When] | When = (),
    last: int | None = None,
    factors: Mapping[Any, float] | None = None,
    sigma: str | float = "mack",
    tail: float | str | None = None,
    tail_sigma: float | None = None,
    tail_se: float | None = None,
    tail_steps: int = 1,
    pattern: Pattern | PathLike | None = None,
    next_premium: float | None = None,
) -> ChainLadder | ChainLadders:
    """Fit Mack's chain ladder. A triangle that allows no fit raises; in a book it is marked refused.

    Args:
        exclude: link ratios to leave out: "2019:2" or (2019, 2) for the one that starts at that
            cell, "2019" for a whole origin.
        exclude_diagonal: leave out the link ratios that end in these years or at these dates.
        last: use only the latest so many link ratios of each step.
        factors: selected factors, by the age at which their step starts.
        sigma: for steps with fewer than two link ratios: "mack", "log-linear" or a value.
        tail: a factor, or "exponential" or "inverse-power" to fit a decay curve.
        tail_sigma, tail_se: the tail's process and estimation uncertainty; estimated if not given.
        tail_steps: the development periods over which the tail is paid.
        pattern: a benchmark, or its file, to take all factors and sigmas from.
        next_premium: premium of the coming twelve months, for data read with `premium=`.
    """
    book = as_book(data, "chain_ladder")
    selection = Selection.checked(exclude, exclude_diagonal, last, factors)
    settings = Settings(
        checked_number(sigma, "--sigma", zero=True, words=SIGMA_RULES),
        checked_tail(tail, tail_sigma, tail_se, tail_steps),
        pattern if pattern is None or isinstance(pattern, Pattern) else Pattern.load(pattern),
        checked_number(next_premium, "--next-premium", zero=True),
    )
    if pattern is not None and (selection != Selection() or settings.tail or sigma != "mack"):
        raise OptionError(
            "bad-option",
            "--pattern gives every factor and sigma, so it goes with no exclusion, --factor, --sigma or "
            "--tail. Make those choices when you save the pattern.",
        )
    chosen = selection.apply(book._stacks)
    batches = [Batch(stack, choice, settings) for stack, choice in zip(book._stacks, chosen, strict=True)]

    results: list[Any] = list(book)
    for batch in batches:
        for index, position in enumerate(batch.stack.positions):
            triangle, refusal = results[position], batch.refusals.get(index)
            results[position] = (
                ChainLadder(batch, index) if refusal is None else Refused(triangle.key, refusal, triangle.notes)
            )
    fits = ChainLadders(results, batches)
    return fits[0] if isinstance(data, Triangle) else fits

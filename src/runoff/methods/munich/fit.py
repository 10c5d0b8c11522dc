"""The entry point of the Munich methods."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, TypedDict, Unpack, overload

import numpy as np

from runoff.core.notes import OptionError, Refusal
from runoff.core.results import Refused
from runoff.methods.choices import SIGMA_RULES, Exclusion, Selection, checked_number
from runoff.methods.munich.batch import Batch, Settings
from runoff.methods.munich.remedies import Pair, Remedies, pair
from runoff.methods.munich.result import Munich, Munichs
from runoff.methods.pairing import pairs_of, volume_of
from runoff.triangle.book import Book, as_book
from runoff.triangle.calendar import When
from runoff.triangle.triangle import Triangle

_TINY = 1e-100


class MunichOptions(TypedDict, total=False):
    volume: Any
    cap: bool
    lambdas: Pair
    floor_lambda: bool
    q: Mapping[Any, float] | None
    given_sigma: Mapping[Any, Pair] | None
    rho: Mapping[Any, Pair] | None
    factors: Mapping[Any, Pair] | None
    smooth: Iterable[str] | str
    smooth_from: int | str | None
    correct_until: int | str | None
    exclude: Iterable[Exclusion] | str
    exclude_diagonal: Iterable[When] | When
    last: int | None
    sigma: str | float
    tail: Pair
    tail_sigma: Pair
    tail_se: Pair
    scale_error: bool


@overload
def munich(paid: Triangle, incurred: Triangle, **options: Unpack[MunichOptions]) -> Munich: ...
@overload
def munich(paid: Book, incurred: Book, **options: Unpack[MunichOptions]) -> Munichs: ...
def munich(
    paid: Triangle | Book,
    incurred: Triangle | Book,
    *,
    volume: Any = None,
    cap: bool = True,
    lambdas: Pair = None,
    floor_lambda: bool = False,
    q: Mapping[Any, float] | None = None,
    given_sigma: Mapping[Any, Pair] | None = None,
    rho: Mapping[Any, Pair] | None = None,
    factors: Mapping[Any, Pair] | None = None,
    smooth: Iterable[str] | str = (),
    smooth_from: int | str | None = None,
    correct_until: int | str | None = None,
    exclude: Iterable[Exclusion] | str = (),
    exclude_diagonal: Iterable[When] | When = (),
    last: int | None = None,
    sigma: str | float = "mack",
    tail: Pair = None,
    tail_sigma: Pair = None,
    tail_se: Pair = None,
    scale_error: bool = False,
) -> Munich | Munichs:
    """Project paid and incurred together (Quarg and Mack 2004), with prediction errors.

    A pair is one number for both sides, or (paid, incurred). Mappings go by the age at which a step
    starts. Exclusions and `sigma` are those of `chain_ladder`, and apply to both sides.

    Args:
        volume: selects MILR. True for the premium that was read, or a number for each origin.
        cap: scale down the corrections of a step where they would overshoot the gap.
        lambdas: a fixed pair; None on a side estimates it. `floor_lambda` keeps estimates from 0 on.
        q: given P/I ratios (R/v for MILR). `given_sigma`, `rho` and `factors` give pairs.
        smooth: which of "q", "sigma" and "rho" to replace by log-linear fits, from `smooth_from` on.
        correct_until: the age at which the last corrected step starts.
        tail: a pair of factors, uncorrected, and certain unless `tail_sigma` or `tail_se` is given.
        scale_error: add a heuristic term for the error in sigma / rho.
    """
    milr = volume is not None and volume is not False
    least = -math.inf if milr else _TINY
    given = {"q": (q, least), "given-sigma": (given_sigma, 0), "rho": (rho, 0), "factor": (factors, least)}
    if not all(isinstance(values or {}, Mapping) for values, _ in given.values()):
        raise OptionError(
            "bad-option", "q, given_sigma, rho and factors map the age at which a step starts to a value."
        )
    if tail is None and (tail_sigma is not None or tail_se is not None):
        raise OptionError("bad-option", "--tail-sigma and --tail-se need --tail.")
    remedies = Remedies(
        {
            option: {age: pair(value, f"--{option} {age}", least=bound) for age, value in (values or {}).items()}
            for option, (values, bound) in given.items()
        },
        tuple(smooth.split(",") if isinstance(smooth, str) else smooth),
        smooth_from,
        correct_until,
    )
    settings = Settings(
        remedies,
        checked_number(sigma, "--sigma", zero=True, words=SIGMA_RULES),
        pair(lambdas, "--lambda"),
        floor_lambda,
        cap,
        scale_error,
        pair(tail, "--tail", least=_TINY, default=1),
        pair(tail_sigma, "--tail-sigma", least=0, default=0),
        pair(tail_se, "--tail-se", least=0, default=0),
    )
    selection = Selection.checked(exclude, exclude_diagonal, last)

    results: list[Any] = list(pairs_of(as_book(paid, "munich"), as_book(incurred, "munich")))
    volumes = _volumes(results, volume) if milr else {}
    book = Book(result if type(result) is Refused else result[0] for result in results)
    remedies.check([stack.axes for stack in book._stacks])
    batches = []
    for stack, chosen in zip(book._stacks, selection.apply(book._stacks), strict=True):
        positions = list(stack.positions)
        weights = np.array([volumes[at] for at in positions]) if milr else None
        batch = Batch(stack, [results[at][1] for at in positions], weights, chosen, settings)
        batches.append((batch, positions))
        refusals = batch.refusals()
        for index, (at, triangle) in enumerate(zip(positions, stack.triangles, strict=True)):
            results[at] = (
                Refused(triangle.key, refusals[index], triangle.notes) if index in refusals else Munich(batch, index)
            )
    fits = Munichs(results, batches)
    return fits[0] if isinstance(paid, Triangle) else fits


def _volumes(pairs: list[Any], given: Any) -> dict[int, Any]:
    """By position. A pair without a usable volume is replaced by its refusal."""
    volumes = {}
    for at, sides in enumerate(pairs):
        if type(sides) is Refused:
            continue
        owner = sides[sides[0]._premium is None]
        try:
            is_empty = all(side.status == "empty" for side in sides)
            volumes[at] = np.ones(len(owner.origins)) if is_empty else volume_of(owner, given)
        except OptionError:
            raise
        except Refusal as refusal:
            pairs[at] = Refused(owner.key, refusal, owner.notes)
    return volumes

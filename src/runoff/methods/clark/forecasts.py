"""From a book's claims to its forecasts: which origins count, and which triangles allow no curve."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.arrays import Floats, at_column
from runoff.core.notes import OptionError, Refusal, listed
from runoff.core.results import Refused
from runoff.core.segments import each_segment
from runoff.methods.clark.fit import OMEGAS, THETAS, GrowthFits
from runoff.methods.clark.future import Future
from runoff.methods.clark.result import ClarkForecast
from runoff.methods.development.choices import Chosen, observed_in
from runoff.methods.forecasts import Forecasts
from runoff.methods.increments.book import IncrementForecasts
from runoff.triangle.book import Stack, stacks_of
from runoff.triangle.claims import Claims, ClaimsBook
from runoff.triangle.triangle import Triangle, sign_of

if TYPE_CHECKING:
    from runoff.methods.clark.method import Clark


def forecasts(
    method: Clark, book: ClaimsBook, choose: Callable[[Sequence[Stack]], list[Chosen]]
) -> Forecasts[ClarkForecast]:
    """A triangle of recoveries is fitted as its mirror image."""
    volumes, on_volume = dict[int, Floats](), "volume" in method.needs

    def checked(claims: Claims) -> Triangle:
        data = claims.triangle(method.basis)
        if on_volume:
            volumes[id(claims)] = _volume_of(claims, data)
        _check_diagonal(data)
        return data

    results: list[Any] = each_segment(book, checked)
    claims = list[Any](book)
    stacks = stacks_of(results)
    for stack, chosen in zip(stacks, choose(stacks), strict=True):
        signs = sign_of(stack.cells)
        cells = stack.cells * signs[:, None, None]
        volume = np.array([volumes[id(claims[at])] for at in stack.positions]) if on_volume else None
        fits = GrowthFits(method.growth, stack.axes, cells, observed_in(stack.axes, cells) & ~chosen.used, volume)
        future = Future(fits, stack.axes, method.until)
        for index, (at, data) in enumerate(zip(stack.positions, stack.triangles, strict=True)):
            if data.status == "ok" and (refusal := no_curve(fits, index)):
                results[at] = Refused(data.key, refusal, (*claims[at].notes, *data.notes))
            else:
                results[at] = ClarkForecast(method, claims[at], future, index, float(signs[index]), chosen.notes)
    return IncrementForecasts(results)


def no_curve(fits: GrowthFits, index: int) -> Refusal | None:
    if fits.total[index] <= 0:
        return Refusal("no-positive-total", "The claims to date add up to zero or less, so no curve grows to them.")
    if not fits.is_large_enough[index]:
        wanted = "three development periods, and more cells than parameters"
        return Refusal("too-small", f"The origins that count are too few for a growth curve: it needs {wanted}.")
    if not fits.converged[index]:
        return Refusal(
            "no-maximum",
            f"No {fits.growth} curve fits best with omega from {OMEGAS[0]:g} to {OMEGAS[1]:g} and theta from "
            f"{THETAS[0]:g} to {THETAS[1]:,g} months. The claims may fall, stop at once, or never slow down.",
        )
    return None


def _volume_of(claims: Claims, data: Triangle) -> Floats:
    """Zero for an origin with neither volume nor claims."""
    if (volume := claims.volume) is None:
        raise OptionError("no-volume", "This needs a volume: give <<volume>>, or read the data with their <<premium>>.")
    is_positive = (volume > 0) & (volume < 1e100)
    if not is_positive.all() and (names := data.axes.origin_names(~is_positive & (np.abs(data.cells) > 0).any(axis=1))):
        raise Refusal("bad-volume", f"Origin {listed(names)} has claims, but no positive volume.", names)
    return np.where(is_positive, volume, 0.0)


def _check_diagonal(data: Triangle) -> None:
    axes, last = data.axes, data.diagonal.last
    if axes.cut_short is None:
        return
    if names := axes.origin_names(at_column(axes.whole, last) & (last < len(axes.ages) - 1) & (data.latest != 0)):
        message = f"Origin {listed(names)} has no cell on the short last diagonal. Fill it in, or give <<as_of>>."
        raise Refusal("short-diagonal", message, names)

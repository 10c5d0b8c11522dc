"""From a book and the options that are given for all its lines to their forecasts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from runoff.core.keys import for_each_line, key_name
from runoff.core.results import Refused
from runoff.methods.forecasts import Forecasts
from runoff.methods.learned.loading import Learned
from runoff.methods.method import Method, with_notes
from runoff.methods.registry import DEFAULT, methods_for
from runoff.triangle.claims import ClaimsBook

Choice = str | Method | Mapping[str, str | Method]


def fit_lines(
    book: ClaimsBook,
    method: Choice,
    options: Mapping[str, Any],
    *,
    usual: Mapping[str, Any] | None = None,
    comparing: bool = False,
    calibration: Learned | None = None,
) -> Forecasts[Any]:
    """Lines with the same method are fitted together, so that it can work on stacks."""
    names, segments = [key_name(key) for key in book.keys()], list[Any](book)  # noqa: SIM118
    choice_of = for_each_line(method, names, "method", DEFAULT)
    methods = methods_for(
        {name: choice_of(name) for name in names}, options, usual=usual, comparing=comparing, calibration=calibration
    )
    groups: dict[int, list[int]] = {}
    for at, name in enumerate(names):
        groups.setdefault(id(methods[name][0]), []).append(at)
        if not isinstance(segments[at], Refused):
            segments[at] = with_notes(segments[at], *methods[name][1])
    for places in groups.values():
        fits = methods[names[places[0]]][0].fit_each(ClaimsBook([segments[at] for at in places]))
        if len(groups) == 1:
            return fits
        for at, fit in zip(places, fits, strict=True):
            segments[at] = fit
    return Forecasts(segments)

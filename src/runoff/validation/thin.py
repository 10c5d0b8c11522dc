"""A book that is too thin for a chain ladder of its own takes the calibration's benchmark."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from runoff.core.arrays import places_by, ratio
from runoff.core.notes import Note, Refusal
from runoff.core.results import Refused
from runoff.core.segments import answered
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.chain_ladder.method import ChainLadderMethod, at_pattern_scales
from runoff.methods.forecast import Forecast, past_se
from runoff.methods.method import INFLATION, Method
from runoff.triangle.claims import Claims, ClaimsBook
from runoff.validation.calibration import Calibration, model_error
from runoff.validation.options import QuantileOptions

_PLAIN = {"basis", "exposure", "sigma", "current_year", "next_premium"}  # These options leave the factors as they are.


def is_shaped(method: Method) -> bool:
    return bool(method.given().keys() - _PLAIN)


def is_thin(fit: Forecast | Refused) -> bool:
    if isinstance(fit, Refused):
        return fit.refusal.code in ("too-small", "no-factor")
    return fit.capability(Ladder) is not None and math.isnan(past_se(fit, 0, None))


def on_benchmarks(
    method: Method, book: Sequence[Claims], calibration: Calibration, asked: QuantileOptions
) -> list[tuple[Forecast | Refused, list[Note]]]:
    """Each book's forecast, with the notes that say how it came about. Those of one line are fitted together."""
    applied, found = model_error(calibration), dict[int, tuple[Forecast | Refused, list[Note]]]()
    kinds = [(method.basis_of(claims), applied.line_for(claims.key, asked.line)) for claims in book]
    for places in places_by(kinds):
        (basis, line), members = kinds[places[0]], [book[at] for at in places]
        try:
            pattern, benchmark = calibration.pattern(line, basis), applied.benchmark(basis, line)
        except Refusal as refusal:
            found |= {at: (Refused(book[at].key, refusal), []) for at in places}
            continue
        assert benchmark is not None
        borrowed = ChainLadderMethod(basis=basis, pattern=pattern, **{key: getattr(method, key) for key in INFLATION})
        fits = list(borrowed.fit_each(ClaimsBook(members)))
        sizes = ratio([np.abs(fit.amounts.ultimate).mean() for fit in answered(fits)], benchmark.typical_ultimate)
        scales = [asked.calibration_scale or size or 1.0 for size in sizes.tolist()]
        scaled, notes = iter(at_pattern_scales(borrowed, answered(fits), scales)), _notes(method, line, asked)
        for at, fit in zip(places, fits, strict=True):
            found[at] = fit if isinstance(fit, Refused) else next(scaled), notes
    return [found[at] for at in range(len(book))]


def _notes(method: Method, line: str, asked: QuantileOptions) -> list[Note]:
    how = (
        "converted by <<calibration_scale>>"
        if asked.calibration_scale
        else "scaled to this book's size, which understates a small book's risk"
    )
    message = (
        f"The book is too thin for a chain ladder of its own, so the benchmark of {line} gives its ultimate. "
        f"Its risk flow is {how}."
    )
    unshaped = Note("choice-not-applied", "The benchmark takes no tail, pattern, exclusion or selected factor.")
    return [Note("thin-book", message), *[unshaped] * is_shaped(method)]

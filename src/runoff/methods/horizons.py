"""The questions that are put to a forecast (from when to when, and of which origins), and its answer."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.notes import OptionError, listed
from runoff.core.results import Shown, Tables
from runoff.core.tables import Column, Table
from runoff.triangle.axes import find_origin, span_text

Origins = Iterable[str | int] | Mapping[Any, float] | str | int | None


class Variances(NamedTuple):
    """The two parts of a mean squared error of prediction."""

    process: Floats
    parameter: Floats

    @property
    def se(self) -> Floats:
        return standard_error(self.process + self.parameter)


def standard_error(variance: Floats) -> Floats:
    """A negative variance is no estimate."""
    return np.sqrt(np.where(variance >= 0, variance, np.nan))


@dataclass(frozen=True, repr=False)
class Risk(Shown):
    """Expected payments and prediction error from `start` to `end` periods after the valuation.

    `se` is the standard error, and `process_se` and `parameter_se` are its two parts. Each is None where it
    cannot be estimated.
    """

    start: float
    end: float
    cash_flow: float
    se: float | None
    process_se: float | None
    parameter_se: float | None
    _flow: str = field(default="Cash flow", compare=False)

    def to_dict(self) -> dict[str, Any]:
        """As `horizon` in the command's JSON."""
        return {"from": self.start, "to": self.end, **self._tables()["horizon"].records()[0]}

    def _tables(self) -> Tables:
        columns = [
            Column(name, heading, [getattr(self, name)])
            for name, heading in (RISK_HEADINGS | {"cash_flow": self._flow}).items()
        ]
        return {"horizon": Table(f"From {self.start:g} to {self.end:g} periods after the valuation", columns, labels=0)}


RISK_HEADINGS = {"cash_flow": "Cash flow", "se": "Standard error", "process_se": "Process", "parameter_se": "Parameter"}


def checked_horizon(start: float, end: float | None, periods: int) -> tuple[float, float]:
    for option, value in (("<<start>>", start), ("<<end>>", 0 if end is None else end)):
        if not isinstance(value, Real) or not 0 <= value < math.inf:
            raise OptionError("bad-horizon", f"{option} must be a number of periods from 0 on, not {value}.")
    if end is None:
        end = max(start, periods)
    if start > end:
        raise OptionError("bad-horizon", f"<<start={start:g}>> is after <<end={end:g}>>.")
    return (int(start) if start % 1 == 0 else float(start)), (int(end) if end % 1 == 0 else float(end))


def whole_horizons(start: float, end: float, periods: int) -> list[tuple[float, int, int]]:
    """A fractional horizon as a weighted mean of whole ones.

    Cash and risk flow evenly within a step, so each slice of a step has either been taken or not.
    """
    start, end = min(start, periods), min(end, periods)
    cuts = sorted({0.0, start % 1, end % 1, 1.0})
    return [(high - low, int(start) + (low < start % 1), int(end) + (low < end % 1)) for low, high in pairwise(cuts)]


def origin_weights(origins: Origins, labels: tuple[str, ...]) -> Floats:
    """Labels count once each; a mapping gives each label its weight."""
    chosen = origins.split(",") if isinstance(origins, str) else origins
    if not isinstance(chosen, Iterable):
        chosen = [str(chosen)]
    pairs = list(chosen.items() if isinstance(chosen, Mapping) else ((label, 1.0) for label in chosen))
    if not pairs:
        raise OptionError("unknown-origin", "<<origins>> names no origin.")
    rows = [find_origin(labels, label) for label, _ in pairs]
    if unknown := [str(label) for (label, _), row in zip(pairs, rows, strict=True) if row is None]:
        message = f"<<origins>> names {listed(unknown)}, but the origins are {span_text(labels)}."
        raise OptionError("unknown-origin", message, unknown)
    weights = np.zeros(len(labels))
    for (label, weight), row in zip(pairs, rows, strict=True):
        if not isinstance(weight, Real) or not math.isfinite(weight):
            raise OptionError("bad-weight", f"The weight of origin {label} must be a number, not {weight}.")
        weights[row] = weight
    return weights

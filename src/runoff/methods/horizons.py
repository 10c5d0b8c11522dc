"""The questions that are put to a forecast (from when to when, and of which origins), and its answer."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple, TypeVar

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.notes import OptionError, listed
from runoff.core.results import Shown, Tables
from runoff.core.tables import Column, Table
from runoff.triangle.axes import find_origin, span_text

T = TypeVar("T")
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
    if type(start) is int and start >= 0 and (end is None or (type(end) is int and end >= start)):
        return start, max(start, periods) if end is None else end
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
    if type(start) is type(end) is int:
        return [(1.0, start, end)]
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


def rows_named(name: str, labels: tuple[str, ...], key: str) -> range:
    """Of one origin, of FIRST..LAST, or of all. An end that is left out is open, and a year stands for its parts."""
    ends = [name] * 2 if find_origin(labels, name) is not None or ".." not in name else name.split("..", 1)
    first, last = (_rows_of(end.strip(), labels) for end in ends)
    if not first or not last:
        unknown = ends[bool(first)].strip()
        message = f"<<{key}>> names origin {unknown}, but the origins are {span_text(labels)}."
        message += " Write a span as FIRST..LAST." * bool(re.search(r"[-+,<>]|[a-z]{2}", unknown) and ".." not in name)
        raise OptionError("unknown-origin", message, [key, name])
    if first[0] > last[-1]:
        raise OptionError("bad-option", f"<<{key}>> takes the earlier origin first, not {name}.", [key, name])
    return range(first[0], last[-1] + 1)


def _rows_of(name: str, labels: tuple[str, ...]) -> list[int]:
    if (row := find_origin(labels, name)) is not None:
        return [row]
    if name.casefold() in ("", "all"):
        return list(range(len(labels)))
    is_year = re.fullmatch(r"\d{4}", name)
    return [row for row, label in enumerate(labels) if is_year and re.findall(r"\d{4,}", label) == [name]]


def among_origins(given: Mapping[str, T], labels: tuple[str, ...], key: str) -> tuple[dict[str, T], list[OptionError]]:
    """An option by origin without what names no origin here; and what is wrong with each of the others."""
    kept, misfits = {}, []
    for name, value in given.items():
        try:
            rows_named(name, labels, key)
            kept[name] = value
        except OptionError as misfit:
            misfits.append(misfit)
            if rows := rows_within(name, labels):
                last = "" if name.rstrip().endswith("..") else labels[rows[-1]]
                kept[last if last == labels[rows[0]] else f"{labels[rows[0]]}..{last}"] = value
    return kept, misfits


def rows_within(name: str, labels: tuple[str, ...]) -> range:
    """Of a span that begins before these origins or ends after them."""
    first, dots, last = (part.strip() for part in name.partition(".."))
    starts, ends = _rows_of(first, labels), _rows_of(last, labels)
    if not dots or (starts and ends):
        return range(0)
    places, low, high = [_place(label) for label in labels], _place(first), _place(last)
    if any(before >= after for before, after in pairwise(places)):  # Their order is unknown: one end must be here.
        starts, ends = starts or [0] * bool(ends and last), ends or [len(labels) - 1] * bool(starts and first)
    else:
        starts = starts or [row for row, place in enumerate(places) if low and place >= low]
        ends = ends or [row for row, place in enumerate(places) if high and place[: len(high)] <= high]
    return range(starts[0], ends[-1] + 1) if starts and ends else range(0)


def _place(label: str) -> list[int]:
    """Its numbers, with the year first."""
    return sorted(map(int, re.findall(r"\d+", label)), key=lambda number: number < 1000)

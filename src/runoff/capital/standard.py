"""Solvency II's standard formula for premium and reserve risk, and the undertaking-specific parameter."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.capital.rules import parameters
from runoff.core.arrays import Floats, ratio
from runoff.core.notes import Note, OptionError, Refusal, listed, note_on
from runoff.core.results import Shown, Tables
from runoff.core.tables import Column, Table, amount
from runoff.methods.chain_ladder.method import chain_ladder
from runoff.methods.portfolio.correlation import euler
from runoff.triangle.measure import plain
from runoff.triangle.remarks import gap_notes
from runoff.triangle.triangle import Triangle

if TYPE_CHECKING:
    import pandas as pd

Volumes = Mapping[Any, float]


def _rules() -> dict[str, Any]:
    return parameters("standard_formula")


def multiple() -> float:
    return float(_rules()["formula"]["multiple"])


def segment_row(number: int) -> dict[str, Any]:
    return dict(_rules()["segments"]["table"][number - 1])


def segment_number(segment: int | str) -> int:
    """From its number in Annex II, or its name."""
    names = [row["name"] for row in _rules()["segments"]["table"]]
    for number, name in enumerate(names, start=1):
        if plain(str(segment)) in (str(number), plain(name)) and "-" not in str(segment)[:1]:
            return number
    choices = listed((f"{number} ({name})" for number, name in enumerate(names, start=1)), 12)
    raise OptionError("unknown-segment", f"<<segment={segment}>> is none of {choices}.")


def annex_iv(segments: list[int]) -> Floats:
    rows = np.array(segments) - 1
    matrix: Floats = np.array(_rules()["correlation"]["matrix"])[np.ix_(rows, rows)]
    return matrix


@dataclass(frozen=True, repr=False)
class StandardFormula(Shown):
    """Get one from `runoff.standard_formula`. The arrays go by segment."""

    _segments: list[int]
    _premium: Floats
    _reserve: Floats
    _sigma: Floats
    _volume: Floats
    _notes: tuple[Note, ...]

    @property
    def notes(self) -> tuple[Note, ...]:
        return self._notes

    @property
    def scr(self) -> float:
        """The capital requirement over all segments."""
        return math.sqrt(self._covariance.sum())

    def summary(self) -> pd.DataFrame:
        """By segment: volumes, sigma, its own requirement, and its part of the total."""
        return self._tables()["standard_formula"].frame()

    def to_dict(self) -> dict[str, Any]:
        """As in the command's JSON."""
        return {"scr": self.scr, "segments": self._tables()["standard_formula"].records()}

    @property
    def _covariance(self) -> Floats:
        alone = multiple() * self._sigma * self._volume
        return annex_iv(self._segments) * np.outer(alone, alone)

    def _tables(self) -> Tables:
        columns = [
            Column("segment", "Segment", self._segments, "count"),
            Column("premium", "Premium", self._premium),
            Column("reserve", "Best estimate", self._reserve),
            Column("sigma", "Sigma", self._sigma, "percent"),
            Column("volume", "Volume", self._volume),
            Column("scr", "SCR", multiple() * self._sigma * self._volume),
            Column("allocated", "Its part", euler(self._covariance)),
        ]
        risks = "premium and reserve risk" if self._premium.any() else "reserve risk alone"
        return {"standard_formula": Table(f"Standard formula for {risks}: {amount(self.scr)}", columns)}


def missing_premium(lacking: Sequence[str], among: int) -> list[Note]:
    """`lacking` names the segments or lines that have no premium, `among` so many."""
    message = "Premium risk is missing from the standard formula's SCR"
    if len(lacking) < among:
        return note_on("no-premium-risk", f"{message} for {{}}.", lacking, "<<premium>> adds it.")
    return [Note("no-premium-risk", f"{message}, which is for reserve risk alone.", advice="<<premium>> adds it.")]


def standard_formula(
    reserve: Volumes | None = None,
    premium: Volumes | None = None,
    *,
    diversification: Volumes | None = None,
    reserve_sigma: Volumes | None = None,
    non_proportional: bool | Mapping[Any, bool] = True,
) -> StandardFormula:
    """Solvency II's standard formula for premium and reserve risk (Art. 115 to 117).

    Each mapping goes from a segment (1 to 12, or its name) to a figure.

    Parameters
    ----------
    reserve : mapping, optional
        The discounted best estimate, which is floored at 0.
    premium : mapping, optional
        A segment without one has no premium risk, and a warning says so. Give 0 for one in run-off.
    diversification : mapping, optional
        The geographical index DIV, from 0 to 1; the default is 1.
    reserve_sigma : mapping, optional
        An undertaking-specific parameter in place of the standard one. That segment's DIV is then 1.
    non_proportional : bool or mapping
        Apply the 80% factor to the premium sigma of segments 1, 4 and 5. It applies to those that a mapping omits.

    Returns
    -------
    StandardFormula

    Examples
    --------
    >>> round(runoff.standard_formula(reserve={1: 900, 5: 400}, premium={1: 500}).scr, 1)
    402.9
    """
    given = {"reserve": reserve, "premium": premium, "diversification": diversification, "reserve_sigma": reserve_sigma}
    by = {
        name: {segment_number(segment): value for segment, value in (values or {}).items()}
        for name, values in given.items()
    }
    for name, low, high in (
        ("reserve", -1e100, 1e100),
        ("premium", 0, 1e100),
        ("diversification", 0, 1),
        ("reserve_sigma", 0, 10),
    ):
        for segment, value in by[name].items():
            if not isinstance(value, Real) or not low <= float(value) <= high:
                raise OptionError("bad-option", f"The {name} of segment {segment} cannot be {value}.")
    if not (segments := sorted({*by["reserve"], *by["premium"]})):
        raise OptionError("bad-option", "The standard formula needs a reserve or a premium for some segment.")
    rows = {segment: segment_row(segment) for segment in segments}
    p, r = (
        np.array([max(by[name].get(segment, 0.0), 0.0) for segment in segments], dtype=float)
        for name in ("premium", "reserve")
    )
    switches = non_proportional if isinstance(non_proportional, Mapping) else dict.fromkeys(segments, non_proportional)
    uncovered = {segment_number(segment) for segment, is_on in switches.items() if not is_on}
    a = p * [row["premium"] * (1 if segment in uncovered else row["cover"]) for segment, row in rows.items()]
    b = r * [by["reserve_sigma"].get(segment, row["reserve"]) for segment, row in rows.items()]
    spread, overruled = _diversification(segments, by["diversification"], by["reserve_sigma"])
    lacking = [f"segment {segment}" for segment in segments if segment not in by["premium"]]
    notes = (*missing_premium(lacking, len(segments)), *overruled)
    sigma = ratio(np.sqrt(a**2 + a * b + b**2), p + r)
    return StandardFormula(segments, p, r, sigma, (p + r) * (0.75 + 0.25 * spread), notes)


def _diversification(segments: list[int], given: Volumes, own_sigma: Volumes) -> tuple[Floats, list[Note]]:
    specific, index, notes = _rules()["specific_parameter"], [], []
    for segment in segments:
        why = ""
        if not segment_row(segment)["diversifies"]:
            why = "the law allows it no geographic diversification"
        elif segment in own_sigma and not specific["diversifies"]:
            why = f"an undertaking-specific sigma allows no geographic diversification ({specific['reference']})"
        index.append(1 if why else given.get(segment, 1))
        if index[-1] != given.get(segment, 1):
            message = f"<<diversification>> of segment {segment} is taken as 1, not {given[segment]:g}: {why}."
            notes.append(Note("diversification-overruled", message, (str(segment),)))
    return np.array(index, dtype=float), notes


@dataclass(frozen=True)
class SpecificParameter:
    """`sigma` is the mean of `own_sigma` and `standard_sigma`, with the weight `credibility` on the first."""

    sigma: float
    own_sigma: float
    standard_sigma: float
    credibility: float


def specific_parameter(paid: Triangle, segment: int | str) -> SpecificParameter:
    """The undertaking-specific reserve sigma, by method 2 of Annex XVII.

    It rests on a plain chain ladder by year, with Mack's rule and no tail.

    Parameters
    ----------
    paid : Triangle
    segment : int or str
        Its number in Annex II, or its name.

    Returns
    -------
    SpecificParameter

    Examples
    --------
    >>> round(runoff.specific_parameter(fit.triangle, 5).sigma, 4)
    0.0991
    """
    row, credibility = segment_row(segment_number(segment)), _rules()["credibility"]
    yearly = paid.to_grain("year")
    (origins, ages), least = yearly.cells.shape, credibility["least_years"]
    gaps = [note.code for note in gap_notes(yearly) if note.code != "closed-book"]
    unmet = {
        f"at least {least} origins, not {origins}": origins < least,
        f"at least {least} development years, not {ages}": ages < least,
        f"no fewer origins than development years, not {origins} and {ages}": origins < ages,
        "whole years": yearly.axes.first_age != 12 or paid.axes.cut_short is not None,
        "consecutive years without missing cells": bool(gaps),
        "paid claims, not incurred": paid.measure == "incurred",
    }
    if not any(unmet.values()):
        fit = chain_ladder(yearly, current_year=False)
        se = fit.risk(0, 1).se
        if se is not None and fit.reserve > 0:
            table, own = credibility[row["credibility"]], se / fit.reserve
            weight = table[min(origins - least, len(table) - 1)]
            return SpecificParameter(weight * own + (1 - weight) * row["reserve"], own, row["reserve"], weight)
        unmet["a positive unpaid amount and a standard error"] = True
    needs = "; ".join(condition for condition, fails in unmet.items() if fails)
    raise Refusal("usp-conditions", f"There is no undertaking-specific parameter: method 2 needs {needs}.")

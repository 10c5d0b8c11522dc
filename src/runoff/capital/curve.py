"""Discount curves: a flat rate, a table of spot rates, or an EIOPA workbook."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from runoff.core.arrays import Floats
from runoff.core.files import PathLike
from runoff.core.notes import Note, OptionError, Refusal
from runoff.reading.small_tables.curves import read_curve

_HIGHEST, _LOWEST, _USUAL = 0.5, -0.1, 0.12


def _implausible(rate: float) -> str:
    if _LOWEST < rate < _HIGHEST:
        return ""
    return f"is {rate * 100:g}% a year. Rates are decimals: for {rate:g}%, write {rate / 100:g} or {rate:g}%"


@dataclass(frozen=True)
class Curve:
    """Annually compounded spot rates by maturity in years. Log discount factors are interpolated linearly."""

    maturities: Sequence[float]
    rates: Sequence[float]
    name: str = "given curve"

    def __post_init__(self) -> None:
        years = np.asarray(self.maturities, dtype=float)
        if not len(years) or len(years) != len(self.rates) or not (np.diff(years, prepend=0) > 0).all():
            raise Refusal("bad-curve", f"{self.name}: maturities must be positive and rising, with one rate each.")
        for maturity, rate in zip(years, self.rates, strict=True):
            if fault := _implausible(rate):
                raise Refusal("bad-curve", f"{self.name}: the rate {rate:g} at {maturity:g} years {fault}.")

    @classmethod
    def flat(cls, rate: float | str) -> Curve:
        """From a decimal, or from text such as "3%"."""
        try:
            value = (
                float(rate)
                if isinstance(rate, Real)
                else float(str(rate).removesuffix("%")) / (100 if "%" in str(rate) else 1)
            )
        except ValueError:
            value = math.nan
        if fault := _implausible(value):
            raise OptionError("bad-rate", f"<<rate={rate}>> {fault if math.isfinite(value) else 'is not a number'}.")
        return cls((10_000.0,), (value,), f"flat {value * 100:g}%")

    @classmethod
    def read(cls, path: PathLike, *, currency: str | None = None, sheet: str | None = None) -> Curve:
        """Maturities down one column and rates beside them, as in EIOPA's sheet RFR_spot_no_VA."""
        heading, maturities, rates = read_curve(path, currency, sheet)
        return cls(tuple(maturities), tuple(rates), f"{Path(path).name} ({heading})" if heading else Path(path).name)

    @property
    def notes(self) -> tuple[Note, ...]:
        if max(self.rates) <= _USUAL:
            return ()
        return (
            Note(
                "high-rate", f"Rates reach {max(self.rates):.1%} a year. If the curve is in per cent, divide it by 100."
            ),
        )

    def discount(self, years: ArrayLike) -> Floats:
        years, known = np.asarray(years, dtype=float), np.append(0.0, self.maturities)
        if years.max(initial=0) > known[-1] + 1e-9:
            raise Refusal(
                "curve-too-short",
                f"The curve {self.name} is too short: it ends at {known[-1]:g} years, and the run-off needs "
                f"{years.max():g}. Add longer maturities.",
            )
        return np.asarray(np.exp(np.interp(years, known, -known * np.log1p(np.append(0.0, self.rates)))))

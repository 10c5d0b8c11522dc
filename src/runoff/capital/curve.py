"""Discount curves: a flat rate, a table of spot rates, or an EIOPA workbook."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from runoff.core.arrays import Floats, read_only
from runoff.core.files import PathLike
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, OptionError, Refusal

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

    @cached_property
    def _dates(self) -> dict[tuple[int, int, float], Dates]:
        return {}

    @classmethod
    def flat(cls, rate: float | str) -> Curve:
        """One rate for all maturities.

        Parameters
        ----------
        rate : float or str
            A decimal, or text such as "3%".

        Returns
        -------
        Curve

        Examples
        --------
        >>> runoff.Curve.flat("3%").rates
        (0.03,)
        """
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
        """Spot rates from a file: maturities down one column and rates beside them, as in EIOPA's workbook.

        Parameters
        ----------
        path : str or path
        currency : str, optional
            The column's name, or a currency code.
        sheet : str, optional
            The default is RFR_spot_no_VA.

        Returns
        -------
        Curve

        Examples
        --------
        >>> from pathlib import Path
        >>> _ = Path("curve.csv").write_text("maturity,rate\\n1,0.02\\n30,0.03")
        >>> runoff.Curve.read("curve.csv").rates
        (0.02, 0.03)
        """
        from runoff.reading.small_tables.curves import read_curve

        heading, maturities, rates = read_curve(path, currency, sheet)
        return cls(tuple(maturities), tuple(rates), f"{Path(path).name} ({heading})" if heading else Path(path).name)

    @property
    def notes(self) -> tuple[Note, ...]:
        """Whatever is doubtful about it."""
        if max(self.rates) <= _USUAL:
            return ()
        return (
            Note(
                "high-rate", f"Rates reach {max(self.rates):.1%} a year. If the curve is in per cent, divide it by 100."
            ),
        )

    def discount(self, years: ArrayLike) -> Floats:
        """Discount factors. A curve that ends too soon is refused.

        Parameters
        ----------
        years : float or array
            From now.

        Returns
        -------
        array

        Examples
        --------
        >>> runoff.Curve.flat(0.25).discount([1, 2]).round(2).tolist()
        [0.8, 0.64]
        """
        years, known = np.asarray(years, dtype=float), np.append(0.0, self.maturities)
        if years.max(initial=0) > known[-1] + 1e-9:
            raise Refusal(
                "curve-too-short",
                f"The curve {self.name} is too short: it ends at {known[-1]:g} years, and the run-off needs "
                f"{years.max():g}. Add longer maturities.",
            )
        return np.asarray(np.exp(np.interp(years, known, -known * np.log1p(np.append(0.0, self.rates)))))


class Dates(NamedTuple):
    """When each period's payments fall, in years; their discount factors; and those of each year's start and end."""

    paid_at: Floats
    discount: Floats
    year_discount: Floats


def dates_on(curve: Curve, periods: int, periods_per_year: int, timing: float) -> Dates:
    """The lines of a book all ask for the same."""
    kept, asked = curve._dates, (periods, periods_per_year, timing)
    if asked not in kept:
        years = curve.discount(np.arange(-(-periods // periods_per_year) + 1))
        paid_at = (np.arange(periods) + timing) / periods_per_year
        kept[asked] = Dates(*map(read_only, (paid_at, curve.discount(paid_at), years)))
    return kept[asked]

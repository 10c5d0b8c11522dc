"""The options of discounting."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from runoff.capital.curve import Curve
from runoff.core import checks
from runoff.core.files import PathLike
from runoff.core.notes import OptionError
from runoff.core.options import Options, option

TIMINGS = {"start": 0.0, "mid": 0.5, "end": 1.0}


def _rate(value: Any, key: str) -> float:
    return Curve.flat(value).rates[0]


@dataclass(frozen=True, kw_only=True)
class Discounting(Options):
    """With neither a rate nor a curve, nothing is discounted."""

    topic = "Discounting"

    rate: float | None = option(None, "A flat rate, such as 0.03 or 3%.", "R", _rate)
    curve: Curve | PathLike | None = option(None, "Spot rates: a CSV file or an EIOPA workbook.", "FILE", is_file=True)
    currency: str | None = option(None, "The curve's column, such as Euro or CHF.", "NAME")
    curve_sheet: str | None = option(None, "Its sheet (default RFR_spot_no_VA).", "NAME")
    timing: str = option(
        "mid", "Payments fall at the start, mid (default) or end of a period.", "WHEN", checks.one_of(*TIMINGS)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rate is not None and self.curve is not None:
            raise OptionError("bad-option", "Give <<rate>> or <<curve>>, not both.")
        for key in ("currency", "curve_sheet") if isinstance(self.curve, Curve | None) else ():
            if getattr(self, key):
                raise OptionError("bad-option", f"<<{key}>> has no effect without <<curve>> as a file.")

    def discount_curve(self) -> Curve:
        if self.curve is None or isinstance(self.curve, Curve):
            return self.curve or Curve.flat(self.rate or 0)
        return Curve.read(self.curve, currency=self.currency, sheet=self.curve_sheet)

"""What a valuation is compared with."""

from __future__ import annotations

import datetime as dt
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from runoff.capital.curve import Curve
from runoff.core import checks
from runoff.core.notes import OptionError
from runoff.core.options import Options, option

TECHNIQUES = ("var", "tvar", "proportional-hazards", "cost-of-capital")


def is_date(since: Any) -> bool:
    """Anything else is the name of a closing record."""
    return isinstance(since, Integral | dt.date) or (
        isinstance(since, str) and bool(re.fullmatch(r"\s*\d[\d./ QHqh-]*", since))
    )


def _since(value: Any, key: str) -> Any:
    if isinstance(value, bool) or not isinstance(value, str | Integral | dt.date | os.PathLike) or value == "":
        raise checks.wrong(key, "a date or the name of a closing record", value)
    return value


def _rate(value: Any, key: str) -> float:
    try:
        return Curve.flat(value).rates[0]
    except OptionError:
        raise checks.wrong(key, "a yearly rate, such as 0.02 or 2%", value) from None


@dataclass(frozen=True, kw_only=True)
class Comparing(Options):
    """The last close, and what the IFRS 17 reconciliation needs besides."""

    topic = "Since the last close"

    since: Any = option(None, "An earlier valuation of the same data, or a closing record.", "WHEN|FILE", _since)
    locked_in: Mapping[str, float] | None = option(
        None,
        "IFRS 17: the locked-in rate of an origin or of FIRST..LAST. The default is the curve of its first close.",
        "ORIGIN=R",
        checks.by_origin(_rate),
        repeatable=True,
    )
    booked_adjustment: str = option(
        TECHNIQUES[0],
        f"IFRS 17: the risk adjustment that is reconciled: {', '.join(TECHNIQUES)} (default var).",
        "NAME",
        checks.one_of(*TECHNIQUES),
    )

    @property
    def technique(self) -> str:
        return self.booked_adjustment.replace("-", "_")

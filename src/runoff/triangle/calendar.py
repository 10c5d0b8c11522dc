"""Time in whole months since year 0. A valuation is the boundary at which a month has ended."""

import datetime as dt
import re
from calendar import monthrange

from runoff.core.notes import OptionError

GRAINS = {"year": 12, "half": 6, "quarter": 3, "month": 1}
GRAIN_NAMES = {months: name for name, months in GRAINS.items()}

When = int | str | dt.date

_PART = re.compile(r"(\d{4})[-/ ]?([QH])([1-4])", re.IGNORECASE)
_MONTH = re.compile(r"(\d{4})[-/](\d{1,2})")
_DAY_FIRST = re.compile(r"(\d{1,2})\.(\d{1,2})\.(\d{4})")


def grain_months(grain: str, key: str = "grain") -> int:
    if grain not in GRAINS:
        raise OptionError("unknown-grain", f"<<{key}>> must be year, half, quarter or month, not {grain!r}.")
    return GRAINS[grain]


def month_of(day: dt.date) -> int:
    return day.year * 12 + day.month - 1


def last_day(valuation: int) -> dt.date:
    year, month = divmod(valuation - 1, 12)
    return dt.date(year, month + 1, monthrange(year, month + 1)[1])


def valuation_on(day: dt.date) -> int:
    """The latest month end that is not after this day."""
    return month_of(day) + (day.day == monthrange(day.year, day.month)[1])


def period_label(start: int, months: int) -> str:
    """2019, 2019H2, 2019Q3 or 2019-07; a period off the calendar's grid is named by its first month."""
    year, month = divmod(start, 12)
    if month % months or months == 1:
        return f"{year}-{month + 1:02}"
    return str(year) if months == 12 else f"{year}{'H' if months == 6 else 'Q'}{month // months + 1}"


def span_of(when: When, key: str) -> tuple[dt.date, dt.date]:
    """First and last day of a year, half, quarter, month or single day given in an option."""
    if isinstance(when, dt.date):
        day = dt.date(when.year, when.month, when.day)
        return day, day
    text = str(when).strip()
    try:
        if re.fullmatch(r"\d{4}", text):
            start, months = int(text) * 12, 12
        elif (part := _PART.fullmatch(text)) and part[2].upper() + part[3] not in ("H3", "H4"):
            months = 3 if part[2].upper() == "Q" else 6
            start = int(part[1]) * 12 + (int(part[3]) - 1) * months
        elif month := _MONTH.fullmatch(text):
            start, months = month_of(dt.date(int(month[1]), int(month[2]), 1)), 1
        elif dotted := _DAY_FIRST.fullmatch(text):
            return span_of(dt.date(int(dotted[3]), int(dotted[2]), int(dotted[1])), key)
        else:
            return span_of(dt.date.fromisoformat(text), key)
        return last_day(start + 1).replace(day=1), last_day(start + months)
    except ValueError:
        raise OptionError(
            "bad-date", f"<<{key}>> takes a year or a date, such as 2023, 2023Q2 or 2023-06-30, not {text!r}."
        ) from None

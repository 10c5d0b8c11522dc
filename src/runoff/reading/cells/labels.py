"""Origin and development labels: numbers, ages, periods and dates."""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from runoff.core.arrays import Ints
from runoff.core.notes import Note
from runoff.reading.cells.dates import YEARS, Day, full_year, month_named, parse_day, settle_days
from runoff.reading.cells.grid import Cell, text_of
from runoff.reading.cells.words import CUMULATIVE, LATER, PRIOR, TOTAL, measure_of, names_an_axis, plain, says
from runoff.triangle.calendar import GRAIN_NAMES, month_of, period_label, valuation_on


class Label(NamedTuple):
    """A number, with the months in its unit if it states one; or a period or date, by its month.

    `months` is 0 where the label does not say how long it is: `2019-07` may name a quarter.
    `split` marks a year such as `2019/20`, which does not say in which month it starts. `span` is the length of
    an age such as `0-12`, and `later` marks "One year later", which counts from the end of the origin.
    """

    kind: Literal["number", "period", "date"]
    value: float
    months: int = 0
    edge: Literal["first", "last", "within"] = "first"
    split: bool = False
    span: int = 0
    later: bool = False

    @property
    def dated(self) -> bool:
        return self.kind != "number"

    def moved_to(self, value: float) -> "Label":
        return self._replace(value=value)


_UNITS = {
    1: "m mo mos mth mths month months monat monate monaten mois mes meses mese mesi mnd maand maanden",
    3: "q dq qtr qtrs quarter quarters quartal quartale trim trimestre trimestres trimestri kwartaal kwartalen",
    12: "y yr yrs year years j jahr jahre an ans annee annees ano anos anno anni jaar",
}
UNIT_OF = {word: months for months, words in _UNITS.items() for word in words.split()}
_PREFIXES = frozenset(
    ["x", "d", "n", "t", "k", "j", "i", "v", "c", "l", "p", "fy", "gj", "dp", "dj", "devt", "ye", "uw", "u w", "zj"]
)
_COUNTS = (
    "one ein un um een|two zwei deux dos due dois twee|three drei trois tres tre drie"
    "|four vier quatre cuatro quattro quatro|five funf cinq cinco cinque vijf|six sechs seis sei zes"
    "|seven sieben sept siete sette sete zeven|eight acht huit ocho otto oito|nine neun neuf nueve nove negen"
    "|ten zehn dix diez dieci dez tien|eleven elf onze once undici|twelve zwolf douze doce dodici doze twaalf"
    "|thirteen|fourteen|fifteen"
)
_ORDINALS = "first|second|third|fourth|fifth|sixth|seventh|eighth|ninth|tenth|eleventh|twelfth"
_COUNT_OF = {word: count for count, names in enumerate(_COUNTS.split("|"), start=1) for word in names.split()}
_YEARS_LATER = re.compile(rf"(\w+) (?:year s|{'|'.join(_UNITS[12].split())}) {LATER}")
_NTH_YEAR = re.compile(rf"(?:(?:at )?(?:the )?end of (?:the )?)?({_ORDINALS}) year")
_END_OF_YEAR = re.compile(
    r"(?:at )?(?:the )?end of (?:the )?(?:\w+ )?year|(?:am |zum )?ende des \w*jahre?s"
    r"|(?:a la |en )?fin (?:de l|d) (?:annee|exercice)(?: de \w+)?"
)
_AS_AT = re.compile(r"^(?:as (?:at|of)|at|per|stand|au) +(?=\d.*\d{4})", re.IGNORECASE)
_WIDE_DIGITS = {0xFF10 + digit: str(digit) for digit in range(10)}
_PARTS = {
    **dict.fromkeys(["t", "k", "kw", *_UNITS[3].split()], 3),
    **dict.fromkeys(["h", "s", "hj", "hy", "half", "halbjahr", "sem", "semester", "semestre", "halfjaar"], 6),
    "m": 1,
}
_NUMBERED = re.compile(r"([^\d]{0,30}?)[ _.:+]*(\d{1,9})(?:[.,](\d{1,2}))? ?([^\d]{0,20})", re.ASCII)
_PLAIN_NUMBER = re.compile(r"(?:\d{1,3}|[1-9]\d{4}|[3-9]\d{3,6})(?:\.\d\d?)?", re.ASCII)  # No year, period or date.
_MARKED_YEAR = re.compile(r"(?<![\w.,'])([12])[,.'\u2019\s](\d{3})(?:[.,]00?)?(?![\d.,'])")
_AND_LATER = re.compile(r"[ &+]*(?:(?:and|und|et) )?(?:later|over|after|more|mehr|plus|spater)?[ +]*$")


def _period(year: int, part: int = 1, months: int = 12, stated: bool = True) -> Label | None:
    if year not in YEARS or not 1 <= part <= 12 // months:
        return None
    return Label("period", year * 12 + (part - 1) * months, months * stated)


def _part_of_year(text: str) -> Label | None:
    """2019Q3, Q3 2019, 3Q19, 2019-07, 07/2019, 201907 or Jul-19."""
    words = re.sub(r"^(?:ay|aq|uy|uwy|uw|uq|py|fy) ", "", " ".join(re.findall(r"[a-z]+|[0-9]+", plain(text))))
    if found := re.fullmatch(r"(\d{4}|\d\d) ([a-z]+) (\d\d?)", words):
        year, unit, part = found.groups()
        if unit in _PARTS:
            return _period(full_year(year), int(part), _PARTS[unit])
    if found := re.fullmatch(r"(?:([a-z]+) (\d)|(\d) (?:(?:st|nd|rd|th|er|eme|e|o) ?)?([a-z]+)) (\d{4}|\d\d)", words):
        unit = found[1] or found[4]
        if unit in _PARTS:
            return _period(full_year(found[5]), int(found[2] or found[3]), _PARTS[unit])
    if found := re.fullmatch(r"([a-z]+) (\d{4}|\d\d)|(\d{4}) ([a-z]+)", words):
        month = month_named(found[1] or found[4])
        return _period(full_year(found[2] or found[3]), month, 1, False) if month else None
    found = re.fullmatch(r"(\d{4})(?:[-/_](\d\d?)|\.?(\d\d))|(\d\d?)[-/.](\d{4})", text, re.ASCII)
    return found and _period(int(found[1] or found[5]), int(found[2] or found[3] or found[4]), 1, False)


def _split_year(text: str) -> Label | None:
    """2019/20 or 2019-2020: a year that does not end in December."""
    found = re.fullmatch(r"(?:[A-Za-z]{2,3} ?)?(\d{4}|(?<=[YJ])\d\d) ?[-/\u2013] ?(\d{4}|\d\d)", text, re.ASCII)
    if not found or (full_year(found[1]) + 1) % 10 ** len(found[2]) != int(found[2]):
        return None
    year = full_year(found[1])
    return Label("period", year * 12, 12, split=True) if year in YEARS else None


def _years_later(text: str) -> Label | None:
    """The lags of an annual report: "At end of accident year", "One year later", and so on."""
    if nth := _NTH_YEAR.fullmatch(plain(text)):
        return Label("number", _ORDINALS.split("|").index(nth[1]), 12, later=True)
    if _END_OF_YEAR.fullmatch(plain(text)):
        return Label("number", 0, 12, later=True)
    found = _YEARS_LATER.fullmatch(plain(text))
    count = found and (int(found[1]) if found[1].isdecimal() else _COUNT_OF.get(found[1]))
    return None if count is None else Label("number", count, 12, later=True)


def _span(text: str) -> Label | None:
    """0-12, 0-11, 13 to 24 months or 1-2 years, by its end."""
    found = re.fullmatch(r"(\d{1,3}) ?(?:[-\u2013\u2014]|to|bis|\u00e0) ?(\d{1,3}) ?([^\W\d]*)", text)
    if not found or (found[3] and plain(found[3]) not in UNIT_OF):
        return None
    unit, end = UNIT_OF.get(plain(found[3]), 1), int(found[2])
    end += unit == 1 and end % 3 == 2 and int(found[1]) % 3 == 0  # 0-11 ends where 12-23 begins.
    length = end - int(found[1])
    lengths = [n for n in (length, length + 1) if n in (3, 6, 12) and end % n == 0] if unit == 1 else []
    lengths += [1] * (length == 1 and bool(found[3]))
    return Label("number", end, unit, span=lengths[0]) if lengths else None


def _year_and_fraction(text: str) -> Label | None:
    """2022.25 is the quarter that starts a quarter into 2022, and 2022.083 is February."""
    if not (found := re.fullmatch(r"(\d{4})(?:[.,](\d+))?", text, re.ASCII)):
        return None
    digits = (found[2] or "").ljust(2, "0")[:6]
    past = round(12 * (fraction := float(f"0.{digits}")))
    if abs(fraction - past / 12) > 0.9 * 10.0 ** -len(digits):
        return None
    return _period(int(found[1]), past + 1, 1) if past % 3 else _period(int(found[1]), past // 3 + 1, 3)


def without_thousands_mark(text: str) -> str:
    """A year that a number format has reached: 2,016 and 2.016E+03 are 2016."""
    if re.fullmatch(r"\d(?:\.\d+)?[eE]\+?0?\d", text, re.ASCII):
        return text_of(float(text))
    return _MARKED_YEAR.sub(lambda found: found[1] + found[2] if int(found[1] + found[2]) in YEARS else found[0], text)


def _numbered(text: str) -> Label | None:
    """7, 12m, 3rd, Dev 3, AY 2019, 2019*, 10 & +, or N-4."""
    if found := re.fullmatch(r"[Nn](?: ?[-\u2010-\u2014\u2212] ?(\d\d?))?", text):
        return Label("number", -int(found[1] or 0))
    text = re.sub(
        r"^\d\d?\. +(?=\d{4})|(?<=\d{4})[ .*]*(?:\(\w\)| (?:[AUP]|UW)Y)?$|(?<=\d)(?:st|nd|rd|th)\b|^@ ?", "", text
    )
    if not (found := _NUMBERED.fullmatch(text)) or found[1].strip() == "-":
        return None
    prefix, suffix = plain(found[1]), _AND_LATER.sub("", plain(found[4]))
    known_prefix = not found[1] or prefix in _PREFIXES or prefix in UNIT_OF or names_an_axis(prefix)
    if not known_prefix or (suffix and suffix not in UNIT_OF) or "%" in text:
        return None
    if found[2].startswith("0") and len(found[2]) > 3:  # A template's code, such as C0010.
        return None
    number = float(f"{found[2]}.{found[3] or 0}")
    if number in YEARS:
        return _period(int(number))
    if not found[1] and (period := _year_and_fraction(text)):
        return period
    unit = UNIT_OF.get(suffix) or (UNIT_OF.get(prefix.rpartition(" ")[2], 0) if prefix != "j" else 0)
    return Label("number", number, unit)


def _age_of_measure(text: str) -> Label | None:
    """Paid_12 and "12m Incurred" are ages, unlike "Paid 2023" and "Paid (000)"."""
    if not re.fullmatch(r"\D*(?!00)\d{1,3}[^\d%]*", text):
        return None
    parts = re.findall(r"[^\W\d_]+|\d+", plain(text))
    rest = [part for part in parts if measure_of(part) in (None, "premium")]
    return _numbered(" ".join(part for part in rest if not says(CUMULATIVE, part))) if rest != parts else None


def _dated(day: dt.date) -> Label:
    is_last = valuation_on(day) > month_of(day)
    return Label("date", month_of(day), edge="last" if is_last else "first" if day.day == 1 else "within")


@lru_cache(maxsize=8192)
def _parse(text: str) -> Label | Day | None:
    if not text or len(text) > 50:
        return None
    if _PLAIN_NUMBER.fullmatch(text):
        return Label("number", float(text))
    if re.fullmatch(r"-?\d+\.\d{5,}|\d{4}[.,]\d{3,}", text):  # Most cells of a workbook, and no date.
        return _year_and_fraction(text)
    text = _AS_AT.sub("", without_thousands_mark(text.translate(_WIDE_DIGITS)))
    if day := parse_day(text):
        return day
    if says(PRIOR, text) or says(TOTAL, text):
        return None
    period = _part_of_year(text) or _split_year(text)
    return period or _years_later(text) or _span(text) or _numbered(text) or _age_of_measure(text)


def label_of(cell: Cell) -> Label | None:
    """A first reading of one cell, good enough to tell labels from other things."""
    if cell is None or isinstance(cell, bool):
        return None
    return _label_of_float(cell) if type(cell) is float else _first_reading(text_of(cell))


@lru_cache(maxsize=2**14)
def _label_of_float(cell: float) -> Label | None:
    """Most cells of a workbook, and each is asked many times."""
    return _first_reading(text_of(cell))


def _first_reading(text: str) -> Label | None:
    parsed = _parse(text)
    if isinstance(parsed, Day):
        days = [_dated(day) for day in parsed if day]
        return next((day for day in days if day.edge != "within"), days[0])
    return parsed


def read_labels(
    cells: Sequence[Cell], day_first: bool | None, where: Callable[[int], str]
) -> tuple[list[Label | None], list[Note]]:
    """The distinct labels of one column or header, each read in the light of the others."""
    texts = [text_of(cell) for cell in cells]
    parsed = [_parse(text) for text in texts]
    filled = [text for text, label in zip(texts, parsed, strict=True) if label]
    if len(filled) > 1 and all(_split_year(text) for text in filled):
        return [_split_year(text) for text in texts], []
    if filled and all(re.fullmatch(r"(?:19|20)\d\d\.?[1-4]", text) for text in filled):
        return [label and _period(int(t[:4]), int(t[-1]), 3) for t, label in zip(texts, parsed, strict=True)], []
    if all(re.fullmatch(r"\d{4}\.(?:0[1-9]|1[0-2]?)", text) for text in filled):  # A sheet shows 2021.10 as 2021.1.
        return [label and _part_of_year(t.ljust(7, "0")) for t, label in zip(texts, parsed, strict=True)], []
    if all(map(_year_and_fraction, filled)) and any(float(text.replace(",", ".")) % 1 for text in filled):
        return _fractions(texts)
    serials = [parse_day(text, serials=True) for text in filled]
    if filled and all(day and day.day_first and _dated(day.day_first).edge != "within" for day in serials):
        parsed = [parse_day(text, serials=True) for text in texts]

    rows = [at for at, label in enumerate(parsed) if isinstance(label, Day)]
    days, notes = settle_days(
        [label for label in parsed if isinstance(label, Day)],
        day_first,
        lambda at: f"{texts[rows[at]]!r} in {where(rows[at])}",
        periods=True,
    )
    labels = [None if isinstance(label, Day) else label for label in parsed]
    for at, day in zip(rows, days, strict=True):
        labels[at] = _dated(day)
    return labels, notes


def serials_as_dates(labels: Sequence[Label]) -> Sequence[Label]:
    """Three or more of a spreadsheet's day numbers that all begin or end a month are no amounts."""
    dates: list[Label] = []
    for label in labels:
        day = None if label.dated else parse_day(text_of(label.value), serials=True)
        if not (day and day.day_first) or (date := _dated(day.day_first)).edge == "within":
            return labels
        dates.append(date)
    return dates if len(dates) > 2 else labels


def _fractions(texts: list[str]) -> tuple[list[Label | None], list[Note]]:
    periods = [_year_and_fraction(text) for text in texts]
    starts = [int(period.value) for period in periods if period]
    months = next(length for length in (6, 3, 1) if not any(start % length for start in starts))
    first = texts[[period and period.value for period in periods].index(min(starts))]
    message = (
        f"A year with a fraction is read as the start of a period: {first} is {period_label(min(starts), months)}."
    )
    # Labels that begin with a fraction may as well name the ends of their periods.
    doubtful = min(starts) % 12 == months
    message += " If it means the end of one, every date is a period too late." * doubtful
    note = Note("year-fractions", message, level="warning" if doubtful else "info")
    return [period and Label("period", period.value, months) for period in periods], [note]


def order_matters(texts: Iterable[str]) -> bool:
    """Whether any date depends on having its day or its month first."""
    return any(isinstance(day := _parse(text), Day) and day.day_first != day.month_first for text in texts)


def period_of(values: Ints, longest: int = 12) -> int:
    """The longest of 12, 6, 3 and 1 months on whose grid all the values lie."""
    common = int(np.gcd.reduce(values - values.min(), initial=longest))
    return next(months for months in GRAIN_NAMES if common % months == 0)

"""Amounts as people write them. The decimal mark is decided once for the whole table."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Mask
from runoff.core.notes import Note, Refusal
from runoff.reading.cells.grid import DASHES, BrokenCell, Cell, Grid, as_objects, factorise, is_blank, text_of

_CODES = "USD|EUR|GBP|CHF|JPY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|CNY|INR|ZAR|BRL|MXN|SGD|HKD|XOF|XAF|MAD"
_MONEY = rf"(?:(?:US|[ACR])?\$|[€£¥₹₩₽₺]|euros?|{_CODES}|S?Fr\.?|kr\.?|zł)"
_CURRENCY = re.compile(_MONEY, re.IGNORECASE)
_SCALES = {
    "thousands": "k t tsd tys mil mila",
    "millions": "m mm mn mio mln mill",
    "billions": "bn mrd md mds mld",
}
_SCALE_OF = {word: scale for scale, names in _SCALES.items() for word in names.split()}
_SCALE = re.compile(
    rf"(?<![^\W\d_])(?:{_MONEY} ?)??(?P<word>{'|'.join(_SCALE_OF)})(?:\.(?!\d))?(?= ?{_MONEY}|[ )\d-]|$)", re.IGNORECASE
)
_TIDY = str.maketrans(
    dict.fromkeys("\u00a0\u202f\u2009\u2007", " ")
    | dict.fromkeys("\u2019\u2018\u02bc\u00b4`", "'")
    | dict.fromkeys("\u2212\u2013\u2014", "-")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff")
)
_HAS_UNIT = re.compile(r"[^\d.,' -]")
_SIMPLE = re.compile(r"-?\d{1,30}(?:\.(?:\d{1,2}|\d{4,30}))?", re.ASCII)
_SIGNED = re.compile(r"(?P<before>[-+(]?) *(?P<body>[\d.,].*?) *(?P<percent>%?) *(?P<after>[-)]?)(?P<late>%?)")


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{thousands} '])\d{{3}}(?:\1\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if decimal == "." else ""
    mark = re.escape(decimal)
    return re.compile(rf"(?:(?:{grouped}{lakhs}|\d+)(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


class Readings(NamedTuple):
    """A cell's value with a decimal point and with a decimal comma; NaN where it is none."""

    point: float
    comma: float


_NO_NUMBER = Readings(math.nan, math.nan)


def _without_unit(text: str) -> tuple[str, str | None]:
    """The rest, and the scale of a unit such as k€ or TEUR; a currency alone counts "ones"."""
    text, scale = unicodedata.normalize("NFKC", text.translate(_TIDY)), None
    if found := _SCALE.search(text):
        rest, word = text[: found.start("word")] + text[found.end() :], found["word"].lower()
        # Without a currency, 12m is an age and T1 a quarter.
        if _CURRENCY.search(rest) or (word in ("tsd", "mio", "mln", "mrd", "bn") and found.start()):
            text, scale = rest, _SCALE_OF[word]
    text, currencies = _CURRENCY.subn("", text, count=1)
    return text.strip().lstrip("'"), scale or ("ones" if currencies else None)


def readings(cell: Cell) -> Readings:
    if not isinstance(cell, str):
        is_number = isinstance(cell, int | float | Decimal | np.number) and not isinstance(cell, bool)
        return Readings(float(cell), float(cell)) if is_number and abs(float(cell)) < 1e100 else _NO_NUMBER
    if re.search("[\u00b2\u00b3\u00b9\u2070-\u2079]", cell):  # A footnote mark must not become a digit.
        return _NO_NUMBER
    if _SIMPLE.fullmatch(cell):
        return Readings(float(cell), math.nan if "." in cell else float(cell))
    parts = _SIGNED.fullmatch(re.sub(r"(?<=\d)[.,]--?$", "", _without_unit(cell)[0])) if len(cell) < 80 else None
    if not parts or parts["before"] + parts["after"] not in ("", "+", "-", "()") or parts["before"] == ")":
        return _NO_NUMBER
    sign = -1 if parts["before"] + parts["after"] in ("-", "()") else 1
    values = []
    for decimal, grammar in _GRAMMARS.items():
        value = math.nan
        if grammar.fullmatch(parts["body"]):
            value = sign * float(re.sub(rf"[^\d{decimal}eE+-]", "", parts["body"]).replace(",", "."))
        values.append(value / (100 if parts["percent"] or parts["late"] else 1) if abs(value) < 1e100 else math.nan)
    return Readings(*values)


def _all_readings(cells: list[Cell]) -> Floats:
    """With a decimal point, and with a comma. A large table mostly holds plain numbers, which take a short way."""
    found = np.empty((2, len(cells)))
    plain = np.array([type(cell) is str and _SIMPLE.fullmatch(cell) is not None for cell in cells], dtype=bool)
    texts = list(compress(cells, plain.tolist()))
    values = np.array([*map(float, texts)])
    found[:, plain] = values, np.where(["." in text for text in texts], np.nan, values)
    found[:, ~plain] = np.reshape([readings(cell) for cell in compress(cells, (~plain).tolist())], (-1, 2)).T
    return found


def is_number(cell: Cell) -> bool:
    return abs(cell) < 1e100 if type(cell) is float else not all(map(math.isnan, readings(cell)))


def is_dash(cell: Cell) -> bool:
    return isinstance(cell, str) and _without_unit(cell)[0] in DASHES


def not_a_number(cell: Cell, address: str, cell_name: str = "") -> Refusal:
    at = f"{address} ({cell_name})" if cell_name else address
    if isinstance(cell, BrokenCell):
        return Refusal("error-cell", f"{at} holds {cell}.", [address])
    return Refusal("not-a-number", f"{text_of(cell)[:40]!r} in {at} is not a number.", [address])


class ParsedAmounts(NamedTuple):
    """`values` is NaN wherever the cell is blank, a dash or unreadable."""

    values: Floats
    dash: Mask
    unreadable: Mask

    def times(self, volume: Floats) -> ParsedAmounts:
        return ParsedAmounts(self.values * volume, self.dash, self.unreadable)


@dataclass
class Convention:
    """The decimal mark of one table. `others` yields its remaining cells, for when these leave it open."""

    decimal: str | None = None
    likely: str | None = None
    others: Callable[[], Iterable[Cell]] = tuple
    notes: list[Note] = field(default_factory=list)
    heeded: frozenset[str] = frozenset()  # holds the option once the mark has mattered
    _scales: dict[str, tuple[str, str]] = field(default_factory=dict)  # the first cell of each, with its address

    def read(self, cells: np.ndarray[Any, Any], where: Callable[[int], str]) -> ParsedAmounts:
        if cells.dtype.kind in "fiu":
            values = cells.astype(float)
            huge = np.abs(values) >= 1e100
            return ParsedAmounts(np.where(huge, np.nan, values), np.zeros_like(huge), huge)
        codes, levels = factorise(cells)
        point, comma = _all_readings(levels)
        if not np.array_equal(point, comma, equal_nan=True):
            self.heeded = frozenset({"decimal"})
            if self.decimal is None:
                self._decide(levels, point, comma, lambda level: where(int((codes == level).argmax())))
        values = comma if self.decimal == "," else point
        self._one_scale(levels, values, lambda level: where(int((codes == level).argmax())))
        dash, unreadable = np.zeros(len(levels), dtype=bool), np.zeros(len(levels), dtype=bool)
        for at in np.flatnonzero(np.isnan(values)):
            dash[at] = is_dash(levels[at])
            unreadable[at] = not dash[at] and not is_blank(levels[at])
        return ParsedAmounts(values[codes], dash[codes], unreadable[codes])

    def _one_scale(self, levels: list[Cell], values: Floats, where: Callable[[int], str]) -> None:
        """Amounts stay in the unit that they are written in, so all must have the same."""
        before, bare = len(self._scales), None
        for at in np.flatnonzero(np.abs(values) > 0).tolist():
            cell = levels[at]
            scale = _without_unit(cell)[1] if isinstance(cell, str) and _HAS_UNIT.search(cell) else None
            if scale is None:
                bare = at if bare is None else bare
            elif scale not in self._scales:
                self._scales[scale] = cell, where(at)
        if len(self._scales) > 1:
            (one, here), (other, there), *_ = self._scales.values()
            message = f"{one!r} in {here} and {other!r} in {there} are in different units. Write all in one."
            raise Refusal("mixed-units", message, [here, there])
        for scale, (cell, address) in self._scales.items() if not before else ():
            if scale != "ones":
                if bare is not None:
                    message = f"{cell!r} in {address} is in {scale}, but {where(bare)} has no unit. Write all in one."
                    raise Refusal("mixed-units", message, [address, where(bare)])
                message = f"The amounts are in {scale}, like {cell!r} in {address}, and so are the results."
                self.notes.append(Note("unit", message, level="info"))

    def _decide(self, levels: list[Cell], point: Floats, comma: Floats, where: Callable[[int], str]) -> None:
        def quoted(mask: Mask) -> str:
            return f"{levels[int(mask.argmax())].strip()!r} in {where(int(mask.argmax()))}"

        needs_point, needs_comma = _needs(point, comma)
        either = np.abs(point - comma) > 0
        if needs_point.any() and needs_comma.any():
            raise Refusal(
                "mixed-decimals",
                f"{quoted(needs_point)} has a decimal point, but {quoted(needs_comma)} has a decimal comma. "
                "Correct the one that is wrong.",
                [where(int(needs_point.argmax())), where(int(needs_comma.argmax()))],
            )
        # Hundreds without a mark, beside marks before exactly three digits, make those marks thousands.
        unmarked = np.abs(point[(point == comma) & (point != 0)])
        marks = set(np.sign(np.abs(comma[either]) - np.abs(point[either])))
        by_size = None
        if len(marks) == 1 and len(unmarked) and 100 <= unmarked.max() < 1000:
            by_size = "," if marks == {1} else "."
        is_open = not needs_point.any() and not needs_comma.any()
        if is_open:
            others = [readings(cell) for cell in set(self.others())]
            needs_point, needs_comma = _needs(*np.array(others).reshape(-1, 2).T)
        needed = None if needs_point.any() == needs_comma.any() else "." if needs_point.any() else ","
        if needed and (not is_open or by_size in (None, needed)):
            self.decimal = needed
            if self.decimal == ",":
                self.notes.append(Note("decimal-comma", "Numbers are read with a decimal comma.", level="info"))
            return

        self.decimal = None if needed else self.likely or by_size
        both = f"{point[either][0]:.10g} or {comma[either][0]:.10g}"
        if self.decimal is None:
            raise Refusal(
                "ambiguous-decimal",
                f"{quoted(either)} could be {both}, and no other number settles it. "
                "Give <<decimal=point>> or <<decimal=comma>>.",
                [where(int(either.argmax()))],
            )
        value, other = (point, "comma") if self.decimal == "." else (comma, "point")
        message = f"{quoted(either)} is read as {value[either][0]:.10g}."
        sure = self.likely is not None and by_size in (None, self.likely)
        message += "" if sure else " The other reading changes such amounts a thousandfold."
        advice = f"If it is wrong, give <<decimal={other}>>."
        self.notes.append(Note("decimal-guessed", message, advice=advice, level="info" if sure else "warning"))


def _needs(point: Floats, comma: Floats) -> tuple[Mask, Mask]:
    return np.isnan(comma) & ~np.isnan(point), np.isnan(point) & ~np.isnan(comma)


def small_numbers(grid: Grid, spots: list[tuple[int, int]], path: object) -> list[float]:
    """Rates, indices and correlations, in which a mark means thousands only beside the other mark."""
    cells = as_objects([grid.at(*spot) for spot in spots])
    decimal = "," if any(isinstance(cell, str) and "," in cell for cell in cells) else "."
    decimal = "." if any(isinstance(cell, str) and re.search(r",\d{3}\.", cell) for cell in cells) else decimal
    amounts = Convention(decimal).read(cells, lambda at: grid.address(*spots[at]))
    for cell, spot, value in zip(cells, spots, amounts.values, strict=True):
        if value != value:
            raise not_a_number(cell, f"{path}, {grid.address(*spot)}")
    return [float(value) for value in amounts.values]

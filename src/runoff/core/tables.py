"""A table of results, shown as terminal text, as HTML or as a data frame."""

from __future__ import annotations

import html
import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np

from runoff.core.arrays import or_none

if TYPE_CHECKING:
    import pandas as pd

WIDTH = 80
_GAP = "  "

_WORDS = {
    "rohr": "Röhr's formula",
    "solvency2": "Solvency II",
    "solvency2-2027": "Solvency II, 2027",
    "sst": "SST",
    "tvar": "TVaR",
    "var": "VaR",
}

# A code is the project's own label: a word in tables, and an identifier in JSON and data frames.
Kind = Literal["text", "code", "count", "plain", "money", "number", "factor", "percent", "rate"]


@dataclass(slots=True)  # Not frozen, which would take four times as long to make: a book's JSON has thousands.
class Column:
    """`name` is the field in JSON and data frames, and `heading` is what people read."""

    name: str
    heading: str
    values: Sequence[Any] | np.ndarray[Any, Any]
    kind: Kind = "money"
    bracketed: Sequence[bool] = ()  # by row; in print only

    @property
    def is_text(self) -> bool:
        return self.kind in ("text", "code")

    def worded(self) -> list[str]:
        return [_WORDS.get(code) or code.replace("_", " ").capitalize() for code in self.values]

    def plain(self) -> list[Any]:
        values, kind = self.values, self.kind
        if self.is_text or (kind == "count" and type(values) is range):
            return list(values)
        if kind == "count":
            return [None if value is None else int(value) for value in values]
        if isinstance(values, np.ndarray):
            is_float, values = values.dtype.char == "d", values.tolist()
            if is_float and math.isfinite(sum(values)):
                return cast("list[Any]", values)
        return [value if type(value) is float and value - value == 0 else or_none(value) for value in values]


@dataclass(frozen=True)
class Table:
    """The first `labels` columns name the rows. `unknown` stands for a missing figure."""

    title: str
    columns: Sequence[Column]
    labels: int = 1
    unknown: str = "n/a"

    def records(self) -> list[dict[str, Any]]:
        names = [column.name for column in self.columns]
        rows = zip(*map(Column.plain, self.columns), strict=True)
        return [*map(dict, map(zip, repeat(names), rows))]

    def keyed(self) -> dict[str, dict[str, Any]]:
        """The records by their first column."""
        return {row.pop(self.columns[0].name): row for row in self.records()}

    def column(self, name: str) -> Any:
        return next(column.values for column in self.columns if column.name == name)

    def distinct(self) -> Table:
        """To be read: without a column that repeats another under the same heading."""
        seen = {(column.heading, repr(column.plain())): column for column in reversed(self.columns)}
        return replace(self, columns=[column for column in self.columns if any(column is c for c in seen.values())])

    def only(self, rows: Sequence[int]) -> Table:
        def picked(values: Any) -> list[Any]:
            return [values[at] for at in rows] if len(values) else []

        columns = [replace(c, values=picked(c.values), bracketed=picked(c.bracketed)) for c in self.columns]
        return replace(self, columns=columns)

    def rows(self) -> list[list[Any]]:
        """The figures alone, without the labels."""
        return [list(row) for row in zip(*(c.plain() for c in self.columns[self.labels :]), strict=True)]

    def frame(self, *, index: bool = True) -> pd.DataFrame:
        import pandas as pd

        frame = pd.DataFrame(
            {
                c.name: c.plain() if c.is_text or c.kind == "count" else np.array(c.values, dtype=float)
                for c in self.columns
            }
        )
        return frame.set_index([c.name for c in self.columns[: self.labels]]) if index else frame

    def text(self) -> str:
        """Aligned columns. A table wider than the page goes on below, and no figure is cut."""
        padded = []
        for column, cells in zip(self.columns, self.formatted(), strict=True):
            cells = [printable(cell) for cell in (column.heading, *cells)]
            width = max(map(len, cells))
            cells.insert(1, "-" * width)
            padded.append([c.ljust(width) if column.is_text else c.rjust(width) for c in cells])
        panels = [padded[: self.labels]]
        for cells in padded[self.labels :]:
            width = len(_GAP.join(column[0] for column in (*panels[-1], cells)))
            if width > WIDTH and len(panels[-1]) > self.labels:
                panels.append(padded[: self.labels])
            panels[-1].append(cells)
        blocks = ["\n".join(_GAP.join(row).rstrip() for row in zip(*p, strict=True)) for p in panels]
        return (f"{wrapped(self.title)}\n" if self.title else "") + "\n\n".join(blocks)

    @property
    def width(self) -> int:
        """Characters that the figures and the longest word of each heading need."""
        columns = zip(self.columns, self.formatted(), strict=True)
        return sum(len(_GAP) + max(map(len, [*column.heading.split(), *cells]), default=0) for column, cells in columns)

    def html(self) -> str:
        sides = ["left" if column.is_text else "right" for column in self.columns]

        def row(tag: str, cells: Iterable[str]) -> str:
            pairs = zip(sides, cells, strict=True)
            inner = "".join(f'<{tag} style="text-align:{s}">{html.escape(c)}</{tag}>' for s, c in pairs)
            return f"<tr>{inner}</tr>"

        head = row("th", (column.heading for column in self.columns))
        body = "".join(row("td", cells) for cells in zip(*self.formatted(), strict=True))
        caption = f'<caption style="text-align:left">{html.escape(self.title)}</caption>'
        return f"<table>{caption}<thead>{head}</thead><tbody>{body}</tbody></table>"

    def formatted(self) -> list[list[str]]:
        plain = [column.plain() for column in self.columns]
        money = [v for c, vs in zip(self.columns, plain, strict=True) if c.kind == "money" for v in vs]
        patterns = {
            "text": "",
            "code": "",
            "count": "d",
            "plain": "g",
            "factor": "z,.4f",
            "percent": "z,.1%",
            "rate": "z.2%",
        }
        patterns["money"] = _amount_pattern(money)
        texts = []
        for column, values in zip(self.columns, plain, strict=True):
            pattern = _amount_pattern(values) if column.kind == "number" else patterns[column.kind]
            values = column.worded() if column.kind == "code" else values
            cells = [self.unknown if v is None else format(v, pattern) for v in values]
            if any(column.bracketed):
                cells = [f"[{c}]" if c and b else f"{c} " for c, b in zip(cells, column.bracketed, strict=True)]
            texts.append(cells)
        return texts


def quadrangle(title: str, origins: Sequence[str], ages: Sequence[object], cells: Any, kind: Kind = "money") -> Table:
    """Origins down and ages across."""
    columns = [Column(str(age), str(age), cells[:, at], kind) for at, age in enumerate(ages)]
    return Table(title, [Column("origin", "Origin", origins, "text"), *columns], unknown="")


def _amount_pattern(values: Iterable[float | None]) -> str:
    """Enough decimals for five digits of the largest amount."""
    largest = max((abs(value) for value in values if value), default=1e4)
    return f"z,.{min(max(4 - math.floor(math.log10(largest)), 0), 10)}f"


def amount(value: float, *, exact: bool = False) -> str:
    """One amount within a sentence; `exact` keeps the cents, to tie to a ledger."""
    if exact and abs(value) >= 100 and value != round(value):
        return f"{value:,.2f}"
    return format(value, "z,.0f" if value == round(value) else _amount_pattern([value]))


def printable(text: str) -> str:
    """Users' text without the control characters that would steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def wrapped(text: str, bullet: str = "") -> str:
    lines = []
    for number, line in enumerate(text.split("\n")):
        indent = " " * (len(bullet) + len(line) - len(line.lstrip()))
        lines += textwrap.wrap(
            printable(line).strip(),
            WIDTH,
            initial_indent=indent if number else bullet,
            subsequent_indent=indent,
            break_on_hyphens=False,
            break_long_words=False,
        )
    return "\n".join(lines)

"""The labels of a triangle's rows and columns, and their place in time."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from runoff.core.arrays import Ints, Mask, read_only
from runoff.core.lazy import cached_property
from runoff.core.notes import OptionError
from runoff.triangle.calendar import When, last_day, month_of, span_of, valuation_on


@dataclass(frozen=True)
class Axes:
    """Origins may have gaps; columns are evenly spaced.

    `origins` and `ages` are the file's own labels. `starts` holds each origin's first month, and
    `first_age` the months from there to the first column. Origins that are merely numbered are
    not `dated`: origin n then starts at n times `origin_months`.

    Origins are periods of accident unless their label says `underwriting` or policy. `cut_short` is the true
    valuation of a last diagonal that stands in its columns before their time, such as 30 September after year ends.
    """

    origins: tuple[str, ...]
    starts: tuple[int, ...]
    ages: tuple[int, ...]
    origin_months: int = 12
    dev_months: int = 12
    first_age: int = 12
    dated: bool = True
    underwriting: bool = False
    cut_short: int | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.origins), len(self.ages)

    @property
    def periods_per_year(self) -> int:
        return 12 // self.dev_months

    @property
    def age_months(self) -> Ints:
        return self.first_age + self.dev_months * np.arange(len(self.ages))

    @cached_property
    def valuations(self) -> Ints:
        """The valuation of each cell."""
        return read_only(np.array(self.starts, dtype=np.int64)[:, None] + self.age_months)

    @property
    def shortfall(self) -> int:
        """The months that the last diagonal lacks."""
        return 0 if self.cut_short is None else (int(self.valuations[0, 0]) - self.cut_short) % self.dev_months

    @property
    def whole(self) -> Mask:
        """The cells that are not on a short last diagonal, nor after it."""
        return self.valuations <= (np.inf if self.cut_short is None else self.cut_short)

    def true_valuation(self, valuation: int) -> int:
        return valuation if self.cut_short is None else min(valuation, self.cut_short)

    def valuation_label(self, valuation: int) -> str:
        valuation = self.true_valuation(valuation)
        if self.dated:
            return last_day(valuation).isoformat()
        period, months = divmod(valuation - 1, self.origin_months)
        return f"period {period}" + (f", month {months + 1}" if months + 1 < self.origin_months else "")

    def span(self, when: When, key: str) -> tuple[int, int]:
        """The valuations after the first and up to the second fall within `when`."""
        if self.dated:
            first, last = span_of(when, key)
            return month_of(first), valuation_on(last)
        if not re.fullmatch(r"\d{1,9}", str(when)):
            raise OptionError(
                "bad-date", f"The origins are numbered, not dated, so <<{key}>> takes a number, not {when}."
            )
        start = int(str(when)) * self.origin_months
        return start, start + self.origin_months

    def row(self, origin: object) -> int | None:
        return find_origin(self.origins, origin)

    def column(self, age: object, row: int | None = None) -> int | None:
        """The column with this label. Within a row, the valuation date serves too."""
        text = str(age).strip()
        number = re.fullmatch(r"[^\d.-]*(\d{1,9})(?:\.0)?\D*", text)
        if number and int(number[1]) in self.ages:
            return self.ages.index(int(number[1]))
        if row is None:
            return None
        try:
            after, until = self.span(text, "") if self.dated else (0, 0)
        except OptionError:
            return None
        within = np.flatnonzero((self.valuations[row] > after) & (self.valuations[row] <= until))
        return int(within[0]) if len(within) == 1 else None

    def as_of_option(self, valuation: int) -> str:
        return f"<<as_of={self.valuation_label(valuation).removesuffix('-12-31').removeprefix('period ')}>>"

    def cell_names(self, mask: Mask | np.bool_) -> list[str]:
        """Cells as ORIGIN:DEV. A link ratio goes by the cell at which it starts."""
        return [f"{self.origins[i]}:{self.ages[j]}" for i, j in zip(*np.asarray(mask).nonzero(), strict=True)]

    def origin_names(self, mask: Mask | np.bool_) -> list[str]:
        return [self.origins[i] for i in np.asarray(mask).ravel().nonzero()[0].tolist()]

    def step_names(self, mask: Mask | np.bool_ | None = None) -> list[str]:
        steps = range(len(self.ages) - 1) if mask is None else np.asarray(mask).ravel().nonzero()[0].tolist()
        return [f"{self.ages[j]}-{self.ages[j + 1]}" for j in steps]

    def steps_with_tail(self, count: int) -> list[str]:
        """The names of so many steps, which may go on beyond the last column."""
        beyond = count - len(self.ages) + 1
        return self.step_names() + (["tail"] if beyond == 1 else [f"tail {number + 1}" for number in range(beyond)])

    def keeping(self, rows: Iterable[int], columns: int) -> Axes:
        rows = list(rows)
        return replace(
            self,
            origins=tuple(self.origins[i] for i in rows),
            starts=tuple(self.starts[i] for i in rows),
            ages=self.ages[:columns],
        )


@lru_cache(maxsize=2048)
def _parted(label: str) -> tuple[str, str]:
    """Its prefix, and the rest."""
    plain = re.sub(r"[\s_-]", "", label.casefold())
    bare = re.sub(r"^[a-z]{2,}(?=\d+$)", "", plain)
    return plain.removesuffix(bare), bare


def find_origin(origins: tuple[str, ...], origin: object) -> int | None:
    """By the label as written; failing that, without regard to case, spaces or a prefix such as AY."""
    text = str(origin).strip()
    if text in origins:
        return origins.index(text)
    (prefix, bare), labels = _parted(text), [_parted(label) for label in origins]
    tells = prefix and len({own for own, _ in labels}) > 1  # as a month's name does
    alike = [row for row, (own, rest) in enumerate(labels) if rest == bare and (own == prefix or not tells)]
    return alike[0] if len(alike) == 1 else None


def span_text(labels: tuple[object, ...]) -> str:
    return f"{labels[0]} to {labels[-1]}" if len(labels) > 1 else str(labels[0])

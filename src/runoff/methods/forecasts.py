"""The forecasts of a book, and whatever a function is handed as one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from runoff.core.lazy import cached_property
from runoff.core.notes import NotAvailable, listed
from runoff.core.segments import Segments, answered, figures_of, status_counts
from runoff.core.tables import Column
from runoff.methods.forecast import Balance, Forecast
from runoff.methods.tables import TOTALS, headings, totals_of
from runoff.triangle.claims import columns_used

F = TypeVar("F", bound=Forecast)

_LABELS = ("key", "status", "notes", "origins", "next_origins", "periods_per_year", "periods")
_ANSWERS = frozenset((*_LABELS, "latest", "ultimate", "reserve", "risk"))


class Forecasts(Segments[F]):
    """One forecast for each segment of a book. Get them from `Method.fit_each`."""

    def _heading(self) -> str:
        return f"{len(self):,} lines: {status_counts(self)}\n{basis_of_all(answered(self))}".strip()

    def _figures(self) -> list[Column]:
        rows = figures_of(self, self._totals)
        names = [*TOTALS, *["remaining_coverage"] * any("remaining_coverage" in row for row in rows)]
        methods = Column("method", "Method", [getattr(fit, "method", "") for fit in self], "text")
        return [methods, *self._headed({name: [row.get(name, 0.0 if row else None) for row in rows] for name in names})]

    def _totals(self, fit: F) -> dict[str, float | None]:
        return totals_of(fit)

    def _headed(self, figures: Mapping[str, Any]) -> list[Column]:
        named = headings(answered(self), figures["reserve"], figures["unpaid"])
        return [Column(name, named[name], values) for name, values in figures.items()]


def basis_of_all(forecasts: Iterable[Forecast]) -> str:
    """For the heading of a book: what was projected, and from which columns."""
    found = {(fit.basis, columns_used(fit.claims)): None for fit in forecasts if fit.claims}
    bases, used = (list(dict.fromkeys(part[at] for part in found)) for at in (0, 1))
    return f"Projected on {listed(bases)}. {used[0] if len(used) == 1 else ''}".strip() if found else ""


class _Adopted(Forecast):
    """An object of the user's own that gives a forecast's totals and `risk`, without being a subclass."""

    def __init__(self, answer: object) -> None:
        self._answer = answer

    @cached_property
    def balance(self) -> Balance:
        return Balance(np.array([self.reserve]), np.zeros(1))

    def to_date(self) -> Forecast:
        return self

    def __getattribute__(self, name: str) -> Any:
        is_theirs = name in _ANSWERS and hasattr(self._answer, name)
        return getattr(self._answer, name) if is_theirs else super().__getattribute__(name)


def forecasts_of(given: Any, function: str, code: str, error: type[Exception] = NotAvailable) -> Segments[Forecast]:
    """A single forecast counts as a book of one."""
    for one in answered(given)[:1] if isinstance(given, Segments) else [given]:
        if not hasattr(one, "risk"):
            raise error(code, f"{function} takes a forecast or a book of them, not a {type(given).__name__}.")
    if isinstance(given, Segments):
        return given
    return Forecasts([given if isinstance(given, Forecast) else _Adopted(given)])

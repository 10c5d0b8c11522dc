"""The forecasts of a book, and whatever a function is handed as one."""

from __future__ import annotations

from typing import Any, TypeVar

from runoff.core.notes import NotAvailable
from runoff.core.segments import Segments, answered, figures_of, status_counts
from runoff.core.tables import Column
from runoff.methods.forecast import Forecast
from runoff.methods.tables import TOTALS, totals_of

F = TypeVar("F", bound=Forecast)

_LABELS = ("key", "status", "notes", "origins", "next_origins", "periods_per_year", "periods")
_ANSWERS = frozenset((*_LABELS, "latest", "ultimate", "reserve", "risk"))


class Forecasts(Segments[F]):
    """One forecast for each segment of a book. Get them from `Method.fit_each`."""

    def _heading(self) -> str:
        return f"{len(self):,} lines: {status_counts(self)}"

    def _figures(self) -> list[Column]:
        rows = figures_of(self, lambda fit: {"method": fit.method, **totals_of(fit)})
        methods = Column("method", "Method", [row.get("method", "") for row in rows], "text")
        return [methods, *(Column(name, heading, [row.get(name) for row in rows]) for name, heading in TOTALS.items())]


class _Adopted(Forecast):
    """An object of the user's own that gives a forecast's totals and `risk`, without being a subclass."""

    def __init__(self, answer: object) -> None:
        self._answer = answer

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

"""The three questions that every method answers: what will be paid, when, and how far that can move."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

import numpy as np

from runoff.core.arrays import Floats, or_none, ratio, sum_from
from runoff.core.keys import Key
from runoff.core.notes import Note, OptionError, listed
from runoff.core.results import Segment, Shown, Status
from runoff.core.tables import Column, Table
from runoff.triangle.axes import find_origin, span_text

if TYPE_CHECKING:
    import pandas as pd

Origins = Iterable[str | int] | Mapping[Any, float] | str | int | None


TOTALS = {
    "latest": "Latest",
    "ultimate": "Ultimate",
    "reserve": "Reserve",
    "one_year_se": "One-year se",
    "ultimate_se": "Ultimate se",
}


class Moments(NamedTuple):
    """Expected payments within a horizon, and the two parts of the mean squared error."""

    cash_flow: Floats
    process: Floats
    parameter: Floats

    @property
    def se(self) -> Floats:
        return standard_error(self.process + self.parameter)


def standard_error(variance: Floats) -> Floats:
    """A negative variance is no estimate."""
    return np.sqrt(np.where(variance >= 0, variance, np.nan))


@dataclass(frozen=True, repr=False)
class Risk(Shown):
    """Expected payments and prediction error from `start` to `end` periods after the valuation."""

    start: float
    end: float
    cash_flow: float
    se: float | None
    process_se: float | None
    parameter_se: float | None

    @classmethod
    def _of(cls, start: float, end: float, moments: Moments) -> Risk:
        errors = (moments.se, standard_error(moments.process), standard_error(moments.parameter))
        return cls(start, end, float(moments.cash_flow), *map(or_none, errors))

    def to_dict(self) -> dict[str, Any]:
        return {"from": self.start, "to": self.end, **self._tables()[0].records()[0]}

    def _heading(self) -> str:
        return ""

    def _tables(self) -> list[Table]:
        columns = [
            Column("cash_flow", "Cash flow", [self.cash_flow]),
            Column("se", "Error", [self.se]),
            Column("process_se", "Process", [self.process_se]),
            Column("parameter_se", "Parameter", [self.parameter_se]),
        ]
        return [Table(f"From {self.start:g} to {self.end:g} periods after the valuation", columns, labels=0)]


class Forecast(Protocol):
    """What capital, validation and reports may ask of any method."""

    @property
    def key(self) -> Key: ...
    @property
    def status(self) -> Status: ...
    @property
    def notes(self) -> tuple[Note, ...]: ...
    @property
    def origins(self) -> tuple[str, ...]: ...
    @property
    def periods_per_year(self) -> int: ...
    @property
    def periods(self) -> int: ...
    @property
    def latest(self) -> float: ...
    @property
    def ultimate(self) -> float: ...
    @property
    def reserve(self) -> float: ...

    def risk(self, start: float = 0, end: float | None = None, *, origins: Origins = None) -> Risk: ...


def checked_horizon(start: float, end: float | None, periods: int) -> tuple[float, float]:
    for option, value in (("--from", start), ("--to", 0 if end is None else end)):
        if not isinstance(value, Real) or not 0 <= value < math.inf:
            raise OptionError("bad-horizon", f"{option} must be a number of periods from 0 on, not {value}.")
    if end is None:
        end = max(start, periods)
    if start > end:
        raise OptionError("bad-horizon", f"--from {start:g} is after --to {end:g}.")
    return (int(start) if start % 1 == 0 else float(start)), (int(end) if end % 1 == 0 else float(end))


def whole_horizons(start: float, end: float, periods: int) -> list[tuple[float, int, int]]:
    """A fractional horizon as a weighted mean of whole ones.

    Cash and risk flow evenly within a step, so each slice of a step has either been taken or not.
    """
    start, end = min(start, periods), min(end, periods)
    cuts = sorted({0.0, start % 1, end % 1, 1.0})
    return [(high - low, int(start) + (low < start % 1), int(end) + (low < end % 1)) for low, high in pairwise(cuts)]


def origin_weights(origins: Origins, labels: tuple[str, ...]) -> Floats:
    """Labels count once each; a mapping gives each label its weight."""
    chosen = origins.split(",") if isinstance(origins, str) else origins
    if not isinstance(chosen, Iterable):
        chosen = [str(chosen)]
    pairs = list(chosen.items() if isinstance(chosen, Mapping) else ((label, 1.0) for label in chosen))
    if not pairs:
        raise OptionError("unknown-origin", "--origins names no origin.")
    rows = [find_origin(labels, label) for label, _ in pairs]
    if unknown := [str(label) for (label, _), row in zip(pairs, rows, strict=True) if row is None]:
        message = f"--origins names {listed(unknown)}, but the origins are {span_text(labels)}."
        raise OptionError("unknown-origin", message, unknown)
    weights = np.zeros(len(labels))
    for (label, weight), row in zip(pairs, rows, strict=True):
        if not isinstance(weight, Real) or not math.isfinite(weight):
            raise OptionError("bad-weight", f"The weight of origin {label} must be a number, not {weight}.")
        weights[row] = weight
    return weights


class Projection(Segment):
    """A `Forecast` whose tables all follow from one function of the horizon."""

    @property
    @abstractmethod
    def origins(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def periods_per_year(self) -> int: ...

    @property
    @abstractmethod
    def periods(self) -> int:
        """Development periods until the youngest origin has taken the last step."""

    @property
    def next_origins(self) -> tuple[str, ...]:
        """The origins of the coming twelve months, which so far have only a premium."""
        return ()

    @property
    def latest(self) -> float:
        return float(self._latest.sum())

    @property
    def ultimate(self) -> float:
        return float(self._ultimate.sum())

    @property
    def reserve(self) -> float:
        return float((self._ultimate - self._latest).sum())

    def risk(self, start: float = 0, end: float | None = None, *, origins: Origins = None) -> Risk:
        """Cash flow and prediction error between two horizons, in development periods.

        `risk()` is the ultimate view and `risk(0, periods_per_year)` the one-year view. `origins` is
        a list of labels or a mapping from labels to weights; the default is all past origins.
        """
        weights = np.zeros(len(self._all_origins))
        weights[: len(self.origins)] = 1.0
        if origins is not None:
            weights = origin_weights(origins, self._all_origins)
        periods = self._all_periods if weights[len(self.origins) :].any() else self.periods
        start, end = checked_horizon(start, end, periods)
        parts = [
            share * np.array(self._moments(weights, first, last))
            for share, first, last in whole_horizons(start, end, periods)
        ]
        return Risk._of(start, end, Moments(*np.sum(parts, axis=0)))

    def risk_by_origin(self, start: float = 0, end: float | None = None) -> pd.DataFrame:
        """`risk` for each origin on its own."""
        start, end = checked_horizon(start, end, self.periods)
        spans = whole_horizons(start, end, self.periods)
        moments = Moments(*np.sum([s * np.array(self._origin_moments(a, b)) for s, a, b in spans], axis=0))
        columns = [
            Column("origin", "Origin", self.origins, "text"),
            Column("cash_flow", "Cash flow", moments.cash_flow),
            Column("se", "Error", moments.se),
            Column("process_se", "Process", standard_error(moments.process)),
            Column("parameter_se", "Parameter", standard_error(moments.parameter)),
        ]
        return Table("", columns).frame()

    def premium_risk(self) -> pd.DataFrame:
        """Expected payments and errors of next year's business, of the reserve, and of both."""
        return self._premium_table().frame()

    def summary(self) -> pd.DataFrame:
        """Latest, ultimate, reserve and both errors, by origin and in total."""
        return self._summary_table().frame()

    def run_off(self, *, by: Literal["period", "year"] = "period", origins: Origins = None) -> pd.DataFrame:
        """Reserve at the start of each future period or year, its cash flow, and its error."""
        if by not in ("period", "year"):
            raise OptionError("bad-option", f"by must be 'period' or 'year', not {by!r}.")
        return self._run_off_table(by, origins).frame()

    @property
    @abstractmethod
    def _latest(self) -> Floats: ...

    @property
    @abstractmethod
    def _ultimate(self) -> Floats: ...

    @abstractmethod
    def _moments(self, weights: Floats, start: int, end: int) -> Moments:
        """For one weighted sum of `_all_origins`."""

    @abstractmethod
    def _origin_moments(self, start: int, end: int) -> Moments:
        """For each of `origins`."""

    @property
    def _all_origins(self) -> tuple[str, ...]:
        return self.origins + self.next_origins

    @property
    def _all_periods(self) -> int:
        return self.periods

    def _summary_table(self) -> Table:
        year = min(self.periods_per_year, self.periods)

        def errors(end: int) -> list[float | None]:
            return [*self._origin_moments(0, end).se, self.risk(0, end).se]

        columns = [
            Column("origin", "Origin", [*self.origins, "Total"], "text"),
            Column("latest", "Latest", [*self._latest, self.latest]),
            Column("ultimate", "Ultimate", [*self._ultimate, self.ultimate]),
            Column("reserve", "Reserve", [*(self._ultimate - self._latest), self.reserve]),
            Column("one_year_se", "One-year se", errors(year)),
            Column("ultimate_se", "Ultimate se", errors(self.periods)),
        ]
        return Table("Reserve and standard error of prediction (se)", columns)

    def _run_off_table(self, by: str = "period", origins: Origins = None) -> Table:
        stride = self.periods_per_year if by == "year" else 1
        if isinstance(origins, Iterable) and not isinstance(origins, str | Mapping):
            origins = list(origins)
        periods = int(self.risk(origins=origins).end)
        risks = [self.risk(k, k + stride, origins=origins) for k in range(0, periods, stride)]
        cash_flow = np.array([risk.cash_flow for risk in risks])
        se = np.array([risk.se for risk in risks], dtype=float)
        reserve = sum_from(cash_flow)
        columns = [
            Column(by, by.title(), range(1, len(risks) + 1), "count"),
            Column("reserve", "Opening reserve", reserve),
            Column("cash_flow", "Cash flow", cash_flow),
            Column("se", "Error", se),
            Column("se_share", "Error/reserve", ratio(se, reserve.clip(min=0), np.nan), "percent"),
        ]
        return Table("Run-off of reserve and risk", columns)

    def _totals(self) -> dict[str, float | None]:
        errors = (self.risk(0, self.periods_per_year).se, self.risk().se)
        return dict(zip(TOTALS, (self.latest, self.ultimate, self.reserve, *errors), strict=True))

    def _premium_title(self) -> str:
        return "Next year's business"

    def _premium_table(self) -> Table:
        if not self.next_origins:
            raise OptionError("no-premium", "Premium risk needs a premium: name its column by --premium.")
        views = {"premium": self.next_origins, "reserve": self.origins, "combined": self._all_origins}
        lifetime = [self.risk(origins=origins) for origins in views.values()]
        one_year = [self.risk(0, self.periods_per_year, origins=origins) for origins in views.values()]
        columns = [
            Column("risk", "Risk", list(views), "code"),
            Column("cash_flow", "To be paid", [risk.cash_flow for risk in lifetime]),
            Column("one_year_se", "One-year se", [risk.se for risk in one_year]),
            Column("ultimate_se", "Ultimate se", [risk.se for risk in lifetime]),
        ]
        return Table(self._premium_title(), columns)

    def _next_year_fields(self) -> dict[str, Any]:
        risks = {f"{row.pop('risk')}_risk": row for row in self._premium_table().records()}
        return {"origins": list(self.next_origins), **risks}

    def _summary_fields(self) -> dict[str, Any]:
        *origins, total = self._summary_table().records()
        del total["origin"]
        return {"periods_per_year": self.periods_per_year, "origins": origins, "total": total}

    def _run_off_fields(self) -> dict[str, Any]:
        fields = {"run_off": self._run_off_table().records()}
        if self.periods_per_year > 1:
            fields["run_off_by_year"] = self._run_off_table("year").records()
        return fields

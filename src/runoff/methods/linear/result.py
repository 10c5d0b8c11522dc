"""A portfolio of dependent lines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.arrays import Floats, or_none, ratio
from runoff.core.keys import Key, key_name
from runoff.core.notes import Note, Refusal, listed, note_on
from runoff.core.results import Refused
from runoff.core.segments import Segments
from runoff.core.tables import Column, Table
from runoff.methods.correlation import euler, implied, matrix_table
from runoff.methods.forecast import TOTALS, checked_horizon, standard_error, whole_horizons
from runoff.methods.linear.coupling import Coupling
from runoff.methods.linear.views import LinearForecast, LineFit
from runoff.methods.subtotals import sums_of_others

if TYPE_CHECKING:
    import pandas as pd

VIEWS = {"one_year": "One year", "ultimate": "Ultimate"}


class LineFits(Segments[LineFit]):
    def _heading(self) -> str:
        return f"{len(self):,} lines: {self._counts()}"

    def _figures(self) -> list[Column]:
        totals = [line._totals() if isinstance(line, LineFit) else {} for line in self]
        methods = Column(
            "method", "Method", [line.method if isinstance(line, LineFit) else "" for line in self], "text"
        )
        return [
            methods,
            *(Column(name, heading, [total.get(name) for total in totals]) for name, heading in TOTALS.items()),
        ]


@dataclass(frozen=True)
class Mix:
    """What the portfolio adds to its lines. `weights` goes by answered line, then by its origins."""

    weights: Sequence[Floats]
    repaired: bool
    prescribed: Floats | None
    model_error: float | None


class Portfolio(LinearForecast):
    """Lines with their estimated dependence. Get one from `runoff.portfolio`.

    While a line is refused the portfolio has no total; `without_refused()` sums the others.
    """

    def __init__(self, lines: Sequence[LineFit | Refused], coupling: Coupling, mix: Mix) -> None:
        self.lines = LineFits(lines)
        self._fits = [line for line in lines if isinstance(line, LineFit)]
        self._refused = [key_name(line.key) for line in lines if isinstance(line, Refused)]
        self._coupling, self._mix = coupling, mix
        self._names = [key_name(line.key) for line in self._fits]
        labels = {s: o for e in reversed(coupling.engines) for s, o in zip(e.axes.starts, e.axes.origins, strict=True)}
        self._labels, self._coming = tuple(labels[start] for start in coupling.starts), len(self._fits[0].next_origins)

    @property
    def key(self) -> Key:
        return {}

    @property
    def origins(self) -> tuple[str, ...]:
        return self._labels[: len(self._labels) - self._coming]

    @property
    def next_origins(self) -> tuple[str, ...]:
        return self._labels[len(self.origins) :]

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        return (*self.lines.notes, *self._own_notes)

    def without_refused(self) -> Portfolio:
        return Portfolio(self._fits, self._coupling, self._mix) if self._refused else self

    def totals(self) -> pd.DataFrame:
        """One row a line, standing alone."""
        return self.lines.totals()

    def correlation(self, start: float = 0, end: float | None = None) -> pd.DataFrame:
        """The matrix that rebuilds the portfolio's error over this horizon from its lines' errors."""
        return matrix_table("", self._names, implied(self._between(start, end))).frame()

    def allocation(self, start: float = 0, end: float | None = None) -> pd.DataFrame:
        """Each weighted line's own error, its Euler part of the total, and what diversification saves."""
        return self._allocation_table("", self._between(start, end)).frame()

    def comparison(self) -> pd.DataFrame:
        """The total error under estimated, full, no and prescribed correlation, and with model error."""
        return self._comparison_table().frame()

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON document."""
        fields = self.without_refused()._fields()
        if self._refused:
            fields = {"total": dict.fromkeys(TOTALS), "correlation": dict.fromkeys(VIEWS), "without_refused": fields}
        return {**self.lines.to_dict(), **fields, "notes": [note.to_dict() for note in self._own_notes]}

    def _summed(self, by_line: Sequence[Floats]) -> Floats:
        """Amounts by each line's origins, weighted and laid on the common ones."""
        if self._refused:
            first = next(line for line in self.lines if isinstance(line, Refused))
            reason = f"{key_name(first.key)}: {first.refusal}"
            message = f"The portfolio has no total while {listed(self._refused)} is refused. {reason}"
            raise Refusal("line-refused", message, self._refused)
        total = np.zeros((len(self._labels), max(amounts.shape[1] for amounts in by_line)))
        for amounts, rows, weights in zip(by_line, self._coupling.rows, self._mix.weights, strict=True):
            total[rows[: len(amounts)], : amounts.shape[1]] += weights[: len(amounts), None] * amounts
        return total

    @property
    def _latest(self) -> Floats:
        return self._summed([fit._latest[:, None] for fit in self._fits])[: len(self.origins), 0]

    @property
    def _ultimate(self) -> Floats:
        return self._summed([fit._ultimate[:, None] for fit in self._fits])[: len(self.origins), 0]

    @cached_property
    def _schedule(self) -> Floats:
        return self._summed([fit._schedule for fit in self._fits])

    def _periods(self, origins: int) -> int:
        return max(fit.periods if origins == len(self.origins) else fit._all_periods for fit in self._fits)

    def _spread_out(self, weights: Floats) -> Floats:
        coupling = self._coupling
        spread = np.zeros((len(weights), *coupling.shape[:2]))
        for fit, part, rows, own in zip(self._fits, coupling.parts, coupling.rows, self._mix.weights, strict=True):
            spread[:, part.start + fit._target, rows] = weights[:, rows] * own
        return spread

    def _between(self, start: float, end: float | None) -> Floats:
        """The covariance of the weighted lines' results on their past origins."""
        past = (np.arange(len(self._labels)) < len(self.origins))[None].astype(float)
        spans = whole_horizons(*checked_horizon(start, end, self.periods), self.periods)
        covariance: Floats = np.sum([w * self._covariances(past, a, b) for w, a, b in spans], axis=(0, 1, 2))
        return covariance

    @cached_property
    def _views(self) -> dict[str, Floats]:
        return dict(zip(VIEWS, (self._between(0, self.periods_per_year), self._between(0, None)), strict=True))

    @cached_property
    def _overlap(self) -> list[Note]:
        """Files often hold totals beside their parts."""
        latest = np.array(
            [
                np.bincount(rows[: len(fit.origins)], fit._latest, len(self._labels))
                for fit, rows in zip(self._fits, self._coupling.rows, strict=True)
            ]
        )
        totals = [self._names[at] for at in sums_of_others(latest.astype(float))]
        return note_on(
            "overlapping-lines",
            "Line[|s] {} [is|are] the sum[|s] of other lines, so a total would count claims twice.",
            totals,
        )

    @cached_property
    def _own_notes(self) -> list[Note]:
        longest = max(self._coupling.engines, key=lambda engine: engine.steps)
        faulty = np.array(longest.step_names)[self._coupling.faulty].tolist()
        consequence = (
            "they are repaired."
            if self._mix.repaired
            else "figures that come out impossible are unknown. --repair mends them."
        )
        firsts = [engine.axes.starts[0] for engine in self._coupling.engines]
        lacking = [
            name for at, name in enumerate(self._names) if not all(view[at, at] > 0 for view in self._views.values())
        ]
        beyond = any(
            (np.isnan(implied(view)) & np.outer(np.diag(view) > 0, np.diag(view) > 0)).any()
            for view in self._views.values()
        )
        one_year = self._views["one_year"]
        lower = (
            "The estimated correlations put the total one-year error below that of independent lines; they rest "
            "on few cells."
        )
        weighted = [name for name, weights in zip(self._names, self._mix.weights, strict=True) if (weights != 1).any()]
        return [
            *note_on(
                "line-refused",
                "There is no total while {} [is|are] refused; the figures shown leave [it|them] out.",
                self._refused,
            ),
            *self._overlap,
            *[Note("negative-correlation", lower)] * bool(one_year.sum() < 0.98 * np.trace(one_year)),
            *note_on("weighted", "The total counts {} with its weights; the lines are shown without.", weighted),
            *note_on(
                "later-start",
                "Line[|s] {} start[s|] later; the covariances come from the shared origins.",
                [name for name, first in zip(self._names, firsts, strict=True) if first > min(firsts)],
            ),
            *note_on(
                "repaired" if self._mix.repaired else "not-positive-semi-definite",
                f"The covariances of step[|s] {{}} are not positive semi-definite; {consequence}",
                faulty,
            ),
            *note_on(
                "no-correlation",
                "Line[|s] {} [has|have] no positive error, and so no correlation.",
                lacking if len(self._names) > 1 else (),
            ),
            *[Note("correlation-beyond-1", "A correlation came out beyond 1, and is unknown; --repair mends it.")]
            * beyond,
            *[Note("no-shares", "The total has no error, so the lines have no shares of it.")]
            * any(view.sum() == 0 for view in self._views.values()),
        ]

    def _allocation_table(self, title: str, covariance: Floats) -> Table:
        alone, parts = standard_error(np.diag(covariance)), euler(covariance)
        alone, parts = np.append(alone, alone.sum()), np.append(parts, parts.sum())
        columns = [
            Column("line", "Line", [*self._names, "Total"], "text"),
            Column("stand_alone_se", "Stand-alone se", alone),
            Column("allocated_se", "Euler part", parts),
            Column("share", "Share", ratio(parts, parts[-1], np.nan), "percent"),
            Column("diversification", "Diversification", alone - parts),
        ]
        return Table(title, columns)

    def _comparison_table(self) -> Table:
        count = len(self._names)
        matrices = {"independent": np.eye(count), "fully_correlated": np.ones((count, count))}
        if self._mix.prescribed is not None:
            matrices["prescribed"] = self._mix.prescribed
        alone = [standard_error(np.diag(view)) for view in self._views.values()]
        rows = {"estimated": standard_error(np.array([view.sum() for view in self._views.values()]))}
        rows |= {
            name: standard_error(np.array([se @ matrix @ se for se in alone])) for name, matrix in matrices.items()
        }
        if self._mix.model_error is not None:
            rows["model_error"] = np.full(2, self._mix.model_error * abs(self.reserve))
            rows["with_model_error"] = np.hypot(rows["estimated"], rows["model_error"])
        columns = [
            Column(f"{view}_se", TOTALS[f"{view}_se"], [row[at] for row in rows.values()])
            for at, view in enumerate(VIEWS)
        ]
        return Table("The total error compared", [Column("basis", "Basis", list(rows), "code"), *columns])

    def _heading(self) -> str:
        return f"Portfolio of {self.lines._heading()}, valued at {self._coupling.engines[0].triangle.valuation}"

    def _tables(self) -> list[Table]:
        if self._refused:
            return [*self.lines._tables(), *self.without_refused()._tables()[1:]]
        tables = [*self.lines._tables(), *super()._tables()]
        for view, covariance in self._views.items() if len(self._names) > 1 else ():
            tables.append(matrix_table(f"{VIEWS[view]}: correlation", self._names, implied(covariance)))
            tables.append(self._allocation_table(f"{VIEWS[view]}: allocation", covariance))
        compare = len(self._names) > 1 or self._mix.model_error is not None
        return [*tables, self._comparison_table()] if compare else tables

    def _fields(self) -> dict[str, Any]:
        matrices = {view: matrix_table("", self._names, implied(c)).rows() for view, c in self._views.items()}
        allocations = {view: self._allocation_table("", c).records() for view, c in self._views.items()}
        return {
            **super()._fields(),
            "correlation": {"lines": self._names, **matrices},
            "allocation": {view: rows[:-1] for view, rows in allocations.items()},
            "diversification": {view: or_none(rows[-1]["diversification"]) for view, rows in allocations.items()},
            "comparison": {row.pop("basis"): row for row in self._comparison_table().records()},
        }

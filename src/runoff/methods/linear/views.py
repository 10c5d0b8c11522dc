"""A weighted sum of a coupling's ultimates as a forecast: one line, or the whole portfolio."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.keys import Key
from runoff.core.notes import Note, OptionError, Refusal, listed
from runoff.core.results import Status
from runoff.core.tables import Column, Table, amount
from runoff.methods.forecast import Moments, Projection
from runoff.methods.linear.coupling import Coupling
from runoff.methods.pairing import swap_notes
from runoff.methods.payments import by_period, paid_schedule

if TYPE_CHECKING:
    import pandas as pd


class LinearForecast(Projection):
    """Errors come from the coupling; amounts come from `_schedule` and `_ultimates`, by `_all_origins`."""

    _coupling: Coupling

    @property
    def periods_per_year(self) -> int:
        return self._coupling.engines[0].axes.periods_per_year

    @cached_property
    def periods(self) -> int:
        return self._periods(len(self.origins))

    @cached_property
    def _all_periods(self) -> int:
        return self._periods(len(self._all_origins))

    @abstractmethod
    def _periods(self, origins: int) -> int: ...

    @property
    @abstractmethod
    def _schedule(self) -> Floats:
        """Payments by origin and future period."""

    @abstractmethod
    def _spread_out(self, weights: Floats) -> Floats:
        """Weights by question and own origin, as weights by question, property and the coupling's origin."""

    def _covariances(self, weights: Floats, start: int, end: int) -> Floats:
        return self._coupling.errors(self._spread_out(weights), start, end)

    def _moments(self, weights: Floats, start: int, end: int) -> Moments:
        process, estimation = self._covariances(weights[None], start, end).sum(axis=(1, 2, 3))
        return Moments(weights @ self._schedule[:, start:end].sum(axis=1), process, estimation)

    def _origin_moments(self, start: int, end: int) -> Moments:
        each = np.eye(len(self.origins), len(self._all_origins))
        process, estimation = self._covariances(each, start, end).sum(axis=(2, 3))
        return Moments(each @ self._schedule[:, start:end].sum(axis=1), process, estimation)

    def _fields(self) -> dict[str, Any]:
        fields = {**self._summary_fields(), **self._run_off_fields(), "horizon": self.risk().to_dict()}
        return fields | ({"next_year": self._next_year_fields()} if self.next_origins else {})

    def _tables(self) -> list[Table]:
        return [
            self._summary_table(),
            self._run_off_table("year"),
            *([self._premium_table()] if self.next_origins else []),
        ]


class LineFit(LinearForecast):
    """One line of a portfolio, standing alone and with weight 1."""

    def __init__(self, coupling: Coupling, key: Key, target: str | None = None) -> None:
        self._coupling, self._key, self._engine = coupling, key, coupling.engines[0]
        engine, line = self._engine, self._engine.line
        self._target = engine.names.index(target or line.target or engine.names[0])
        self._paid = line.paid or (line._triangle if line.method == "eclrm" else None)
        self._notes = [*line.notes, *engine.notes, *(engine.coming.notes if engine.coming else ())]
        self._payments = by_period(engine.factor[self._target] * engine.exposure[self._target], engine.last)
        if self._paid is not None and self._paid is not engine.properties[self._target].triangle:
            reserve = engine.cells[self._target, :, -1] - np.pad(self._paid.latest, (0, len(self.next_origins)))
            self._payments, note = paid_schedule(self._paid, reserve, engine.last - engine.front)
            self._notes += [note, *swap_notes(self._paid, engine.properties[self._target].triangle)]

    @property
    def key(self) -> Key:
        return dict(self._key)

    @property
    def status(self) -> Status:
        return (
            "empty" if all(p.triangle.status == "empty" for p in self._engine.properties) and not self.reserve else "ok"
        )

    @property
    def method(self) -> str:
        return self._engine.line.method

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        notes, ends = list(self._notes), self._engine.cells[:, : len(self.origins), -1].sum(axis=1)
        if self.method == "eclrm" and not np.isclose(ends[0], ends[1], rtol=1e-9, atol=0):
            message = (
                f"The paid ultimate is {amount(ends[0])} and the incurred one {amount(ends[1])}: case reserves "
                "remain at the last column."
            )
            notes.append(Note("ultimates-differ", message))
        if isinstance(self._incurred, Refusal):
            notes.append(Note("no-incurred-view", f"The incurred projection is left out. {self._incurred}"))
        if self._coupling.faulty.any() and self.risk().se is None:
            notes.append(
                Note("not-positive-semi-definite", "A variance came out negative, and is unknown; --repair mends it.")
            )
        return tuple(dict.fromkeys(notes))

    @property
    def origins(self) -> tuple[str, ...]:
        return self._engine.triangle.origins

    @property
    def next_origins(self) -> tuple[str, ...]:
        return self._engine.coming.labels if self._engine.coming else ()

    def of(self, name: str) -> LineFit:
        """The projection of another claim property, such as ECLRM's "incurred"."""
        if name not in self._engine.names:
            raise OptionError("unknown-property", f"There is no property {name!r}, only {listed(self._engine.names)}.")
        return LineFit(self._coupling, self._key, name)

    def steps(self) -> pd.DataFrame:
        """Each property's factor and sigma. The factor is on increments: chain ladder's link ratio less 1."""
        return self._steps_table().frame()

    @cached_property
    def _incurred(self) -> LineFit | Refusal | None:
        """The projection that stands beside ECLRM's paid one, or why it cannot."""
        try:
            return self.of("incurred") if self.method == "eclrm" and self._target == 0 else None
        except Refusal as refusal:
            return refusal

    @property
    def _latest(self) -> Floats:
        return (self._paid or self._engine.properties[self._target].triangle).latest

    @property
    def _ultimate(self) -> Floats:
        return self._engine.cells[self._target, : len(self.origins), -1]

    @property
    def _schedule(self) -> Floats:
        return self._payments

    def _periods(self, origins: int) -> int:
        paying = np.flatnonzero(self._payments[:origins].any(axis=0))
        return max(self._engine.steps - int(self._engine.last[:origins].min()), int(paying.max(initial=-1)) + 1)

    def _spread_out(self, weights: Floats) -> Floats:
        return np.where((np.arange(len(self._engine.names)) == self._target)[:, None], weights[:, None], 0.0)

    def _steps_table(self) -> Table:
        engine, columns = self._engine, []
        for name, factor, variance in zip(engine.names, engine.factor, engine.variance, strict=True):
            field, label = (f"{name}_", f"{name} ") if len(engine.names) > 1 else ("", "")
            columns.append(Column(f"{field}factor", f"{label}factor".capitalize(), factor, "factor"))
            columns.append(Column(f"{field}sigma", f"{label}sigma".capitalize(), np.sqrt(variance), "number"))
        return Table(
            "Steps: increment = factor x exposure", [Column("step", "Step", engine.step_names, "text"), *columns]
        )

    def _heading(self) -> str:
        return f"Method {self.method}, {self._engine.triangle._description(key=self._key)}"

    def _tables(self) -> list[Table]:
        tables = super()._tables()
        if isinstance(self._incurred, LineFit):
            tables.append(
                Table(
                    "The incurred projection; the reserve is ultimate less paid",
                    self._incurred._summary_table().columns,
                )
            )
        return [*tables, self._steps_table()]

    def _fields(self) -> dict[str, Any]:
        fields = {"method": self.method, **super()._fields(), "steps": self._steps_table().records()}
        if self._incurred is not None:
            fields["incurred"] = self._incurred._summary_fields() if isinstance(self._incurred, LineFit) else None
        return fields

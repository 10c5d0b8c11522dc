"""One line of the general kernel as a forecast."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.keys import Key, key_name
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, OptionError, Refusal, listed
from runoff.core.results import Status, Tables
from runoff.core.tables import Column, Table, amount
from runoff.methods.development.scatter import scatter_notes
from runoff.methods.forecast import Amounts, Capabilities, Forecast
from runoff.methods.futures.dynamics import Dynamics
from runoff.methods.hindcast import NextPeriod
from runoff.methods.horizons import Variances
from runoff.methods.linear.coupling import Coupling
from runoff.methods.linear.layout import Layout
from runoff.methods.linear.line import Line, claims_in
from runoff.methods.linear.priors import PriorTerms, taken_as_known
from runoff.methods.linear.projection import ProjectedLine
from runoff.methods.linear.remarks import remarks
from runoff.methods.linear.strands import Strand, Strands, loaded
from runoff.methods.method import Method
from runoff.methods.next_year import NextYear, next_year
from runoff.methods.payments import PAID_PATTERN, as_payments, by_period
from runoff.methods.tables import summary_fields, summary_of
from runoff.triangle.remarks import swap_notes

if TYPE_CHECKING:
    import pandas as pd


class LineFit(Forecast):
    """One line of a linear method, standing alone and with weight 1."""

    def __init__(self, coupling: Coupling, key: Key, target: str | None = None, method: Method | None = None) -> None:
        self._key, (self._line,), (layout,) = key, coupling.lines, coupling.layouts
        self._layout, self._target = layout, layout.names.index(target or layout.line.target or layout.names[0])
        self._coupling, self._priors = coupling, PriorTerms(coupling)
        self._strand = Strand(self._line, self._target, np.ones(len(layout.last)))
        self.claims, self.fitted_by = claims_in(layout.line, target), method
        self.basis = "incurred" if self.claims.incurred else "paid"
        self._paid = self.claims.paid if self.claims.incurred else None
        increments = self._line.steps.factor[self._target] * self._line.exposure[self._target]
        self._schedule = by_period(increments, layout.last)
        if self._paid is not None:
            self._schedule = as_payments(self._schedule, self._projected, self._paid, layout.coming)

    @property
    def key(self) -> Key:
        return dict(self._key)

    @property
    def status(self) -> Status:
        is_empty = all(one.triangle.status == "empty" for one in self._layout.properties)
        return "empty" if is_empty and not self.reserve else "ok"

    @property
    def method(self) -> str:
        return self._layout.line.method

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        notes, layout = remarks(self._line), self._layout
        if self._paid is not None:
            notes += [PAID_PATTERN, *swap_notes(self._paid, self._projected)]
        ends = layout.cells[:, : len(self.origins), -1].sum(axis=1)
        if (beside := layout.line.beside) and not np.isclose(
            ends[0], other := ends[layout.names.index(beside)], 1e-9, 0
        ):
            message = (
                f"The {layout.names[0]} ultimate is {amount(ends[0])} and the {beside} one {amount(other)}: case "
                "reserves remain at the last column."
            )
            notes.append(Note("ultimates-differ", message))
        if isinstance(self._beside, Refusal):
            notes.append(Note("no-incurred-view", f"The {beside} projection is left out. {self._beside}"))
        if (prior := layout.line._prior_error) and not prior.counted:
            total = self._loaded(np.arange(len(layout.last))[None] < len(self.origins))
            added = PriorTerms(self._coupling, every=True).covariances(total, 0, self.periods).sum()
            notes.append(taken_as_known([prior.source], self.risk().se, added))
        if self._coupling.faulty.any() and self.risk().se is None:
            message = "A variance came out negative, and is unknown."
            notes.append(Note("not-positive-semi-definite", message, advice="<<repair=True>> mends it."))
        return tuple(dict.fromkeys([*notes, *self._on_scatter(), *self._unpaid_notes()]))

    def _on_scatter(self) -> list[Note]:
        if (kept := self._layout.line._with_scatter) is None:
            return []
        other = LineFit(Coupling([project_line(kept(), self._key)]), self._key, self._layout.names[self._target])
        ends = (self.periods_per_year, None)
        return scatter_notes(*np.array([[fit.risk(0, end).se for end in ends] for fit in (self, other)], dtype=float))

    @property
    def next_origins(self) -> tuple[str, ...]:
        return self._layout.coming.labels if self._layout.coming else ()

    @cached_property
    def periods(self) -> int:
        past = len(self.origins)
        paying = np.flatnonzero(self._schedule[:past].any(axis=0))
        return max(self._layout.steps - int(self._layout.last[:past].min()), int(paying.max(initial=-1)) + 1)

    @cached_property
    def amounts(self) -> Amounts:
        latest = (self._paid or self._projected).latest
        ultimate = self._layout.cells[self._target, : len(latest), -1]
        return Amounts(latest, ultimate, ultimate - latest)

    @property
    def schedule(self) -> Floats:
        return self._schedule

    @property
    def pays(self) -> bool:
        return self.basis == "paid" or self._paid is not None

    def variances(self, weights: Floats, start: int, end: int) -> Variances:
        return Variances(*self._variances(weights[None], start, end)[:, 0])

    def of(self, name: str) -> LineFit:
        """The projection of another claim property.

        Parameters
        ----------
        name : str
            Such as ECLRM's "incurred".

        Returns
        -------
        LineFit

        Examples
        --------
        >>> round(runoff.method("eclrm").fit(claims).of("incurred").reserve)
        8959
        """
        if name not in self._layout.names:
            raise OptionError("unknown-property", f"There is no property {name!r}, only {listed(self._layout.names)}.")
        return LineFit(self._coupling, self._key, name)

    def steps(self) -> pd.DataFrame:
        """Each property's factor and sigma. The factor is on increments: chain ladder's link ratio less 1."""
        return _steps_table(self._line).frame()

    @cached_property
    def _beside(self) -> LineFit | Refusal | None:
        """The projection that stands beside this one, or why it cannot."""
        name = self._layout.line.beside
        try:
            return self.of(name) if name and name != self._layout.names[self._target] else None
        except Refusal as refusal:
            return refusal

    @property
    def _exposure(self) -> str | None:
        return self._layout.line.exposure

    @cached_property
    def _lapsed(self) -> Floats:
        lapsed: Floats = self._layout.latest[self._target, : len(self.origins)] - self._projected.latest
        return lapsed

    def _origin_variances(self, start: int, end: int) -> Variances:
        return Variances(*self._variances(np.eye(len(self.origins), len(self._layout.last)), start, end))

    def _variances(self, weights: Floats, start: int, end: int) -> Floats:
        """By part and question."""
        weights = self._loaded(weights)
        found: Floats = self._coupling.errors(weights, start, end)[..., 0, 0]
        if self._priors.counts:
            found[1] += self._priors.covariances(weights, start, end)[:, 0, 0]
        return found

    def _loaded(self, weights: Any) -> Floats:
        return loaded(self._coupling, [self._strand], [weights])

    def _dynamics(self) -> Dynamics | None:
        if (process := self._line.process(self._target)) is None:
            return None
        title, processes = Dynamics.title if self.method == "chain-ladder" else "the linear model", [process]
        if self._priors.counts:
            rows, periods = self._schedule.shape
            processes.append(self._priors.noise(self._loaded(np.eye(rows)), len(self.origins), periods))
        pays = self._paid is None and not self._priors.counts
        return self._coupling.linking(Dynamics(tuple(processes), pays=pays, title=title))

    def _capabilities(self) -> Capabilities:
        line = self._line
        return {
            Dynamics: self._dynamics,
            NextPeriod: lambda: NextPeriod(partial(line.next_period_variance, at=self._target)),
            NextYear: lambda: line.layout.coming,
            Strands: lambda: Strands((self._strand,), whole=not self._priors.counts),
        }

    def _heading(self) -> str:
        return (
            super()._heading()
            if self.fitted_by
            else super()._heading().replace("Own method", f"Method {self.method}", 1)
        )

    def _tables(self) -> Tables:
        tables = super()._tables()
        if isinstance(self._beside, LineFit):
            title = f"The {self._layout.line.beside} projection; the reserve is ultimate less paid"
            tables["beside"] = Table(title, summary_of(self._beside).distinct().columns)
        return tables | {"steps": _steps_table(self._line)}

    def _fields(self) -> dict[str, Any]:
        fields = {**super()._fields(), "steps": _steps_table(self._line).records()}
        if isinstance(self._beside, LineFit):
            summary = summary_fields(summary_of(self._beside))
            fields[str(self._layout.line.beside)] = {"periods_per_year": self.periods_per_year, **summary}
        elif self._beside:
            fields[str(self._layout.line.beside)] = None
        return fields


def _steps_table(line: ProjectedLine) -> Table:
    names, columns = line.layout.names, [Column("step", "Step", line.layout.step_names, "text")]
    for name, factor, variance in zip(names, line.steps.factor, line.steps.phi, strict=True):
        field, label = (f"{name}_", f"{name} ") if len(names) > 1 else ("", "")
        columns.append(Column(f"{field}factor", f"{label}factor".capitalize(), factor, "factor"))
        columns.append(Column(f"{field}sigma", f"{label}sigma".capitalize(), np.sqrt(variance), "number"))
    return Table("Steps: increment = factor x exposure", columns)


def project_line(line: Line, key: Key, current_year: bool = False, next_premium: float | None = None) -> ProjectedLine:
    first = next(iter(line.properties.values()))
    if next_premium is not None and not current_year:
        raise OptionError("bad-option", "<<next_premium>> needs <<current_year>>.")
    if min(first.triangle.cells.shape) < 2 and first.factors is None and first._given is None:
        raise Refusal("too-small", "The triangle is too small: it needs two origins and two development periods.")
    coming = next_year(first.triangle, next_premium) if current_year else None
    if current_year and coming is None:
        raise OptionError("no-premium", f"Current-year risk needs a premium, and {key_name(key)} was read without one.")
    return ProjectedLine(Layout(line, coming))

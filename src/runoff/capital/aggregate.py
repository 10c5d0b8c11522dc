"""Capital of several lines, and its aggregation with an allocation that adds up."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.capital.assessment import Assessment
from runoff.capital.filing.bases import OWN, JointCapital, offset_in_segments
from runoff.capital.filing.exhibits import Filing, WithFiling
from runoff.capital.filing.summed import Summed, by_line_and_year, covariance_of
from runoff.capital.headings import heading_of
from runoff.capital.ifrs17 import COMING, PAST, Adjustment
from runoff.capital.liability import margins
from runoff.capital.options import Conventions
from runoff.capital.result import Capital, assessment_of
from runoff.capital.rules import Regime
from runoff.capital.standard import StandardFormula
from runoff.capital.tables import headline_table, margin_table
from runoff.capital.volumes import formula_over
from runoff.core.arrays import Floats, or_none, ratio
from runoff.core.keys import key_name
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, OptionError
from runoff.core.results import Refused, Shown, Tables, fields_of
from runoff.core.segments import Segments, answered, digest, status_counts
from runoff.core.tables import Column, Table
from runoff.methods.portfolio.correlation import euler, implied
from runoff.methods.portfolio.dependence import Dependence

if TYPE_CHECKING:
    import pandas as pd


class Aggregate(WithFiling, Shown):
    """Each year's capital is sqrt(c' R c) of the lines' capital c. `correlations` goes by year; the last repeats.

    `basis` says where the correlations come from. With estimated ones, `as_one` measures the portfolio as a
    single liability, which gives its risk adjustment. `remarks` are the notes on adding these lines up.
    """

    dependence: Dependence | None = None  # The estimate behind the correlations, unless they are prescribed.

    def __init__(
        self,
        lines: Sequence[Assessment],
        basis: str,
        correlations: Sequence[Floats],
        remarks: Sequence[Note],
        assess_as_one: Callable[[Conventions], Assessment] | None = None,
        joint: JointCapital | None = None,
    ) -> None:
        self._joint = joint
        self._lines, self.basis, self._correlations, self._remarks = lines, basis, correlations, remarks
        self._conventions = lines[0].conventions
        self._discount = max((line.claims.year_discount for line in lines), key=len)
        if any(line.conventions.opening_capital is not None or line.basis.words for line in lines):
            self._conventions = replace(self._conventions, opening_capital=self.capital[0])
        self.as_one = Capital(assess_as_one(replace(self._conventions, disclosures=False))) if assess_as_one else None

    @property
    def discounted_reserve(self) -> float:
        """The sum of the lines'."""
        return sum(line.discounted_reserve for line in self._lines)

    @property
    def capital(self) -> list[float | None]:
        """For each year, from now."""
        return [or_none(value) for value in self._parts().sum(axis=0)]

    @property
    def risk_margin(self) -> float | None:
        """The cost of holding that capital."""
        return or_none(self._margins().sum())

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*digest(Capitals([Capital(line) for line in self._lines])), *self._own_notes())

    @cached_property
    def standard_formula(self) -> StandardFormula | None:
        """Over all lines, if each has a segment. Lines of one segment add their volumes."""
        volumes = [line.yardsticks.volumes for line in self._lines if line.yardsticks.volumes]
        return formula_over(volumes, self._conventions.solvency_rule) if len(volumes) == len(self._lines) else None

    def allocation(self) -> pd.DataFrame:
        """Each line's own capital and margin, and its Euler part of the total's."""
        return self._allocation_table().frame()

    def risk_adjustment(self) -> pd.DataFrame:
        """IFRS 17, for the claims that have happened: by technique, with the equivalent confidence level."""
        return self._adjustments[PAST].table().frame()

    def to_dict(self) -> dict[str, Any]:
        """As it stands beside the segments in the command's JSON."""
        timed = sum(line.claims.paid_at @ line.claims.present_values for line in self._lines)
        is_given = any(line.conventions.opening_capital is not None for line in self._lines)
        expenses = {line.holding.expenses for line in self._lines}
        total = {
            "conventions": {
                **self._lines[0].stated,
                "opening_capital": self._conventions.opening_capital if is_given else None,
                "expenses": expenses.pop() if len(expenses) == 1 else None,
                "net_of_reinsurance": self._filing.is_reinsured,
                "aggregation": self.basis,
            },
            **dict.fromkeys(("reserve", "unpaid"), sum(line.unpaid for line in self._lines)),
            "discounted_reserve": self.discounted_reserve,
            "duration": or_none(ratio(timed, self.discounted_reserve, np.nan)),
            "capital": self.capital,
            "risk_margin": self.risk_margin,
            "risk_margins": self._margin_table().keyed(),
            "standard_formula": self.standard_formula and self.standard_formula.to_dict(),
            "ifrs17": {name: adjustment.to_dict() for name, adjustment in self._adjustments.items()},
            **self._filing.fields(),
            **{name: table.records() for name, table in self._beside_the_estimate().items()},
        }
        return {
            "total": total,
            "allocation": self._allocation_table().records()[:-1],
            "as_one": self.as_one and fields_of(self.as_one),
            "notes": [note.to_dict() for note in self.notes],
        }

    def _own_notes(self) -> Sequence[Note]:
        """What every line says already is not said again."""
        found = [*(self.standard_formula.notes if self.standard_formula else ())]
        if self.as_one is not None:
            of_lines = assessment_of(self.as_one).fit.notes
            found += [note for note in self.as_one.notes if note not in of_lines]
        else:
            found += [note for adjustment in self._adjustments.values() for note in adjustment.notes]
        notes = [note.after("Total: ") for note in found if not all(note in line.notes for line in self._lines)]
        if self._filing.is_reinsured and np.isnan(self._gross_and_net_adjustments()[0]):
            message = "The total's gross risk adjustment is unknown, since a gross error or a net correlation is."
            notes.append(Note("no-gross-adjustment", message, advice="<<aggregate>> gives correlations."))
        if self.risk_margin is None:
            message = "The total is unknown, since a line's capital or a correlation is."
            notes.append(Note("no-aggregate", message, advice="<<repair=True>> may mend it."))
        return (*self._remarks, *notes)

    def _parts(self, regime: Regime | None = None, run_off: str | None = None) -> Floats:
        """Allocated capital by line and year."""
        years, run_off = len(self._discount) - 1, run_off or self._conventions.run_off
        alone = by_line_and_year([line.path(regime, run_off) for line in self._lines], years)
        reserves = by_line_and_year([line.claims.discounted_reserves for line in self._lines], years)
        if self._joint is None:
            parts = _allocated(offset_in_segments(self._lines, alone, reserves), self._correlations)
        else:
            parts = self._joint.parts(regime or self._conventions.regime, run_off)
        if run_off != "total-reserve":
            return parts
        total = reserves.sum(axis=0).clip(min=0)
        return np.outer(parts[:, 0], np.append(1.0, ratio(total[1:], total[0], np.nan)))

    @cached_property
    def _adjustments(self) -> dict[str, Adjustment]:
        """Estimated correlations give the portfolio's own; any others join the lines' lifetime errors."""
        found = {name: own for name in (PAST, COMING) if (own := self._summed(self._lines, name))}
        if self.as_one is None:
            return found
        joint = assessment_of(self.as_one).adjustments
        is_own = self._conventions.capital_basis == OWN
        return joint if is_own else joint | {PAST: replace(joint[PAST], cost=found[PAST].cost)}

    def _summed(self, lines: Sequence[Assessment], name: str) -> Adjustment | None:
        owed = {at: own for at, line in enumerate(lines) if (own := line.claims if name == PAST else line.coverage)}
        if not owed:
            return None
        given, correlations = (
            self._conventions,
            [matrix[np.ix_(list(owed), list(owed))] for matrix in self._correlations],
        )
        discount = max((own.year_discount for own in owed.values()), key=len)
        if name == PAST and lines is self._lines:
            parts = self._parts()
        else:
            paths = [own.capital(given.regime, given.run_off, None) for own in owed.values()]
            parts = _allocated(by_line_and_year(paths, len(discount) - 1), correlations)
        cost, law = margins(parts.sum(axis=0), given.regime, discount), Summed(list(owed.values()), correlations)
        return Adjustment(name.replace("_", " "), law, given.techniques, cost, given.regime.cost_of_capital)

    @cached_property
    def _filing(self) -> Filing:
        return Filing(self._lines, self._gross_and_net_adjustments, lambda: self.risk_margin)

    def _gross_and_net_adjustments(self) -> tuple[float, float]:
        """The gross lines take the net ones' correlations."""
        gross, net = (self._summed(lines, PAST) for lines in ([line.gross for line in self._lines], self._lines))
        assert gross is not None
        assert net is not None
        stated = self._adjustments[PAST].by_var
        return gross.by_var * float(ratio(stated, net.by_var, 1.0)), stated

    def _margins(self, regime: Regime | None = None, run_off: str | None = None) -> Floats:
        rule = regime or self._conventions.regime
        return np.array([margins(path, rule, self._discount)[0] for path in self._parts(regime, run_off)])

    def _margin_table(self) -> Table:
        return margin_table(
            {
                name: (
                    rule,
                    self._parts(rule)[:, 0].sum(),
                    self._margins(rule, "risk-flow").sum(),
                    self._margins(rule, "reserve").sum(),
                )
                for name, rule in self._conventions.compared().items()
            }
        )

    def _allocation_table(self) -> Table:
        figures = {
            ("stand_alone_capital", "Own capital"): np.array([line.path()[0] for line in self._lines], dtype=float),
            ("capital", "Its part"): self._parts()[:, 0],
            ("stand_alone_risk_margin", "Own margin"): np.array(
                [line.risk_margin for line in self._lines], dtype=float
            ),
            ("risk_margin", "Its part"): self._margins(),
        }
        columns = [
            Column(name, heading, np.append(values, values.sum())) for (name, heading), values in figures.items()
        ]
        names = Column("line", "Line", [*(key_name(line.fit.key) for line in self._lines), "Total"], "text")
        return Table(f"Aggregated by {self.basis}, and allocated", [names, *columns])

    def _beside_the_estimate(self) -> Tables:
        from runoff.methods.portfolio.tables import credibility_table

        if (joint := self.dependence) is None or joint.credibility is None or len(self._lines) < 2 or self._joint:
            return {}
        year = joint.fits[0].periods_per_year
        matrices = [implied(joint.estimated(k * year, (k + 1) * year)) for k in range(len(self._correlations))]
        both = self, Aggregate(self._lines, "", matrices, ())
        columns = [
            Column("basis", "Correlations", ["credibility", "estimated"], "code"),
            Column("capital", "Capital", [total.capital[0] for total in both]),
            Column("risk_margin", "Margin", [total.risk_margin for total in both]),
        ]
        return {
            "comparison": Table("Capital beside that of the raw estimate", columns),
            "correlations": credibility_table(joint),
        }

    def _heading(self) -> str:
        return heading_of(self._lines)

    def _tables(self) -> Tables:
        return {
            **self._filing.balance,
            "allocation": self._allocation_table(),
            **self._beside_the_estimate(),
            "margins": self._margin_table(),
            **(self.standard_formula.exhibit.tables if self.standard_formula else {}),
            **{name: adjustment.table() for name, adjustment in self._adjustments.items()},
            **self._filing.disclosures,
        }


def _allocated(alone: Floats, correlations: Sequence[Floats]) -> Floats:
    last = len(correlations) - 1
    return np.column_stack([euler(covariance_of(own, correlations[min(t, last)])) for t, own in enumerate(alone.T)])


def textbook_figures(lines: Sequence[Assessment], total: Aggregate | None) -> list[float | None]:
    """Of the total, or else of one line: opening capital, margin and adjustment by VaR, all without model error."""
    lines = [line.on_own_model() if line.basis.law else line for line in lines]
    whole = Aggregate(lines, "", total._correlations, ()) if total else Capital(lines[0])
    return [whole.capital[0], whole.risk_margin, (total._adjustments if total else lines[0].adjustments)[PAST].by_var]


def prescribed_in(total: Aggregate) -> Floats | None:
    """The correlations, if the user chose them."""
    return None if total.dependence else total._correlations[0]


class Capitals(Segments[Capital]):
    """The capital of each segment, and `total` if they were aggregated."""

    def __init__(
        self, segments: Sequence[Capital | Refused], total: Aggregate | None = None, notes: Sequence[Note] = ()
    ) -> None:
        super().__init__(segments)
        self._total, self._no_total = total, tuple(notes)

    @property
    def total(self) -> Aggregate:
        """The lines together. It raises where they were not aggregated."""
        if self._total is None:
            reason = " ".join(map(str, self._no_total)) or "The segments were not aggregated: give <<aggregate>>."
            raise OptionError("not-aggregated", reason)
        return self._total

    def _own_notes(self) -> Sequence[Note]:
        return (*self._no_total, *(self._total.exhibit.own_notes() if self._total else ()))

    def to_dict(self) -> dict[str, Any]:
        unsummed = {"total": None, "notes": [note.to_dict() for note in self._no_total]} if self._no_total else {}
        return super().to_dict() | (self._total.to_dict() if self._total else unsummed)

    def _heading(self) -> str:
        lines = [assessment_of(line) for line in answered(self) if line.status == "ok"]
        return f"Capital of {len(self):,} segments: {status_counts(self)}\n{heading_of(lines)}".strip()

    def _figures(self) -> list[Column]:
        tables = [None if isinstance(line, Refused) else headline_table(assessment_of(line)) for line in self]
        first = next(filter(None, tables), None)
        return [
            replace(column, values=[table and table.column(column.name)[0] for table in tables])
            for column in (first.columns if first else ())
        ]

    def _tables(self) -> Tables:
        return super()._tables() | (self._total.exhibit.tables if self._total else {})

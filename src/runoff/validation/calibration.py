"""Benchmarks and model-error laws, as stored and as applied."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from runoff.core.arrays import Floats
from runoff.core.files import PathLike, writing
from runoff.core.keys import Key, key_name
from runoff.core.notes import Refusal, listed
from runoff.core.results import Shown, Tables
from runoff.core.tables import Column, Table
from runoff.methods.chain_ladder.ladders import Ladders
from runoff.methods.chain_ladder.pattern import Pattern
from runoff.methods.learned.loading import Learned, learned, stored_in
from runoff.methods.learned.stored import POOLED, Benchmark, Measure, Stored
from runoff.reading.cells.words import same_names, unknown_name
from runoff.triangle.claims import Basis
from runoff.validation.law import Predictive
from runoff.validation.signals import signals


@dataclass(frozen=True)
class ModelError:
    """A calibration as it is applied to triangles."""

    stored: Stored
    name: str

    @property
    def lines(self) -> list[str]:
        return list({line: None for measure in self.stored.measures.values() for line in measure.benchmarks})

    def line_for(self, key: Key, given: str | Mapping[str, str] | None) -> str:
        """The line that was named; else the one that a value of the key names; else the pool."""
        if isinstance(given, Mapping):
            given = next((given[name] for name in (key_name(key), *key.values(), "") if name in given), None)
        if given is not None and not same_names(given, self.lines):
            raise unknown_name(given, self.lines, "line", "line")
        found = (self.lines[at] for name in ([given] if given else key.values()) for at in same_names(name, self.lines))
        return next(found, POOLED)

    def measure(self, measure: Basis) -> Measure:
        if measure not in self.stored.measures:
            raise Refusal(
                "not-calibrated",
                f"The calibration {self.name} is for {listed(self.stored.measures)} claims, not {measure}.",
            )
        return self.stored.measures[measure]

    def benchmark(self, measure: Basis, line: str) -> Benchmark | None:
        benchmarks = self.measure(measure).benchmarks
        return benchmarks.get(line, benchmarks.get(POOLED))

    def predict(
        self, fits: Ladders, other: Floats | None, measure: Basis, lines: Sequence[str]
    ) -> dict[str, Predictive]:
        part = self.measure(measure)
        other, laws = (None, part.alone) if other is None or part.paired is None else (other, part.paired)
        found = signals(fits, other, [self.benchmark(measure, line) for line in lines], incurred=measure == "incurred")
        return {horizon: Predictive.of(getattr(laws, horizon), values, lines) for horizon, values in found.items()}


class Calibration(Learned, Shown):
    """Get one from `runoff.calibrate` or `Calibration.load`."""

    def __init__(self, stored: Stored, name: str) -> None:
        super().__init__(stored, name)
        self._applied = ModelError(stored, name)

    @classmethod
    def load(cls, source: Learned | PathLike) -> Calibration:
        """Open a calibration.

        Parameters
        ----------
        source : str or path
            A file that `save` wrote, or the built-in "schedule-p".

        Returns
        -------
        Calibration

        Examples
        --------
        >>> runoff.Calibration.load("schedule-p").cut_off
        '2007-12-31'
        """
        if isinstance(source, Calibration):
            return source
        found = learned(source)
        return cls(stored_in(found), found.name)

    def save(self, path: PathLike) -> None:
        """Write it as JSON, whole or not at all.

        Parameters
        ----------
        path : str or path

        Returns
        -------
        None

        Examples
        --------
        >>> runoff.Calibration.load("schedule-p").save("copy.json")
        """
        with writing(path) as scratch:
            scratch.write_text(self._stored.as_json(), encoding="utf-8")

    @property
    def cut_off(self) -> str:
        """The last valuation that it saw."""
        return self._stored.cut_off

    @property
    def unit(self) -> str:
        """The money of its benchmarks."""
        return self._stored.unit

    @property
    def lines(self) -> list[str]:
        """The lines that have a benchmark, and the pool."""
        return self._applied.lines

    def pattern(self, line: str = POOLED, measure: Basis = "paid") -> Pattern:
        """A line's benchmark cash flow, risk flow and leverage, in the calibration's money.

        Parameters
        ----------
        line : str
            One of `lines`.
        measure : {"paid", "incurred"}

        Returns
        -------
        Pattern

        Examples
        --------
        >>> runoff.Calibration.load("schedule-p").pattern("other_liability").name
        'schedule-p other_liability paid'
        """
        line = self._applied.line_for({}, line)
        if (benchmark := self._applied.benchmark(measure, line)) is None:
            raise Refusal("no-benchmark", f"The calibration {self.name} has no benchmark for {line}.")
        return benchmark.pattern(f"{self.name} {line} {measure}", self.unit)

    def _heading(self) -> str:
        data = self._stored.data
        return (
            f"Calibration on {data.books:,} books of {data.name}, up to {self.cut_off}; money: "
            f"{self.unit or 'not stated'}"
        )

    def _tables(self) -> Tables:
        marks = [(m, line, b) for m, part in self._stored.measures.items() for line, b in part.benchmarks.items()]
        laws = [
            (f"{m} {view} {horizon}", law)
            for m, part in self._stored.measures.items()
            for view in ("alone", "paired")
            for horizon, law in getattr(part, view) or ()
        ]
        benchmarks = [
            Column("measure", "Measure", [m for m, _, _ in marks], "text"),
            Column("line", "Line", [line for _, line, _ in marks], "text"),
            Column("books", "Books", [b.books for _, _, b in marks], "count"),
            Column("first_cash_flow", "First year", [b.cash_flow[0] for _, _, b in marks], "percent"),
            Column("total_risk_flow", "Total risk flow", [sum(b.risk_flow) for _, _, b in marks], "number"),
        ]
        weights = [
            Column("law", "Law", [name for name, _ in laws], "text"),
            Column("outcomes", "Outcomes", [law.outcomes for _, law in laws], "count"),
            Column("error", "On the standard error", [law.spread.get("error") for _, law in laws], "factor"),
            Column("reserve", "On the reserve", [law.spread.get("reserve") for _, law in laws], "factor"),
            Column("freedom", "Upper t", [law.above.freedom for _, law in laws], "factor"),
        ]
        tables = {
            "benchmarks": Table("Benchmarks", benchmarks, labels=2),
            "laws": Table("Model error: two weights of the spread, and the tail", weights),
        }
        if together := self._stored.together:
            columns = [
                Column("pairs", "Pairs", [together.pairs], "count"),
                Column("prior", "Prior", [together.prior], "factor"),
                Column("cells", "Cells for half weight", [round(together.cells)], "count"),
                Column("one_year", "Calibrated: one year", [together.one_year], "factor"),
                Column("ultimate", "ultimate", [together.ultimate], "factor"),
            ]
            tables["together"] = Table("Correlation between the lines of one insurer", columns, labels=0)
        if rules := [(basis, rule) for basis, own in self._stored.blends.items() for rule in own]:
            columns = [
                Column("measure", "Measure", [basis for basis, _ in rules], "text"),
                Column("outcomes", "Outcomes", [rule.outcomes for _, rule in rules], "count"),
                Column("methods", "Methods", [", ".join(rule.methods) for _, rule in rules], "text"),
            ]
            tables["blends"] = Table("Recommended weights were learned for", columns, labels=3)
        return tables


def model_error(calibration: Calibration) -> ModelError:
    return calibration._applied

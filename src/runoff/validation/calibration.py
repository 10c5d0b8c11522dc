"""Benchmarks and model-error laws, as stored and as applied."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

from pydantic import ValidationError

from runoff.core.arrays import Floats
from runoff.core.files import PathLike, located, writing
from runoff.core.keys import Key
from runoff.core.notes import Refusal, listed
from runoff.core.results import Shown, Tables
from runoff.core.tables import Column, Table
from runoff.methods.chain_ladder.ladders import Ladders
from runoff.methods.chain_ladder.pattern import Pattern
from runoff.reading.cells.words import same_names, unknown_name
from runoff.triangle.claims import Basis
from runoff.validation.law import Predictive
from runoff.validation.signals import signals
from runoff.validation.stored import FORMAT, POOLED, VERSION, Benchmark, Measure, Stored

BUILT_IN = ("schedule-p",)


@dataclass(frozen=True)
class ModelError:
    """A calibration as it is applied to triangles."""

    stored: Stored
    name: str

    @property
    def lines(self) -> list[str]:
        return list({line: None for measure in self.stored.measures.values() for line in measure.benchmarks})

    def line_for(self, key: Key, given: str | None) -> str:
        """The line that was named; else the one that a value of the key names; else the pool."""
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


class Calibration(Shown):
    """Get one from `runoff.calibrate` or `Calibration.load`."""

    def __init__(self, stored: Stored, name: str) -> None:
        self._stored, self.name, self._applied = stored, name, ModelError(stored, name)

    @classmethod
    def load(cls, source: Calibration | PathLike) -> Calibration:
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
        path = files("runoff.validation") / "calibrations" / f"{source}.json" if source in BUILT_IN else located(source)
        try:
            stored = json.loads(path.read_bytes())
        except OSError as error:
            raise Refusal(
                "cannot-read", f"Cannot read {source}: {error.strerror}. The built-in calibration is schedule-p."
            ) from error
        except (ValueError, RecursionError):
            stored = None
        if not isinstance(stored, dict) or stored.get("format") != FORMAT:
            raise Refusal("bad-calibration", f"{source} is not a calibration; runoff calibrate writes one.")
        if stored.get("version") != VERSION:
            message = (
                f"{source} has format version {stored.get('version')!r}, and this runoff reads {VERSION}. Upgrade "
                "runoff."
            )
            raise Refusal("unknown-version", message)
        try:
            return cls(Stored.model_validate(stored), path.name.removesuffix(".json"))
        except ValidationError as error:
            fault = error.errors()[0]
            raise Refusal("bad-calibration", f"{source}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}.") from None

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
            scratch.write_text(self._stored.model_dump_json(indent=1) + "\n", encoding="utf-8")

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
            Column("error", "On the error", [law.spread.get("error") for _, law in laws], "factor"),
            Column("reserve", "On the reserve", [law.spread.get("reserve") for _, law in laws], "factor"),
            Column("freedom", "Upper t", [law.above.freedom for _, law in laws], "factor"),
        ]
        return {
            "benchmarks": Table("Benchmarks", benchmarks, labels=2),
            "laws": Table("Model error: two weights of the spread, and the tail", weights),
        }


def model_error(calibration: Calibration) -> ModelError:
    return calibration._applied

"""A study beside its last close, and frozen as a closing record."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext, suppress
from functools import cache
from typing import TYPE_CHECKING, Any

import runoff
from runoff.capital.aggregate import Aggregate
from runoff.core.arrays import or_none
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, OptionError, Refusal, warnings_in
from runoff.core.results import Refused
from runoff.core.segments import digest, refused
from runoff.methods.portfolio.couple import PortfolioOptions, couple, member_of
from runoff.methods.portfolio.result import shrunk
from runoff.movement.compare import Comparison, Summing, total_variance
from runoff.movement.ifrs17 import grouped
from runoff.movement.options import Comparing, is_date
from runoff.movement.position import ModelErrorOf, Position, beside_gross
from runoff.movement.record import ClosedTotal, ClosingRecord
from runoff.movement.result import Changes
from runoff.study.line import LineReport, assumptions_of
from runoff.study.record import checksums
from runoff.study.sources import LineData, read_source
from runoff.triangle.claims import Claims

if TYPE_CHECKING:
    from runoff.study.work import WorkedStudy


class Since:
    """`given` are options of `Comparing` in place of the study's. With `own_keys`, lines go by their files' columns."""

    def __init__(self, work: WorkedStudy, given: dict[str, Any] | None = None, *, own_keys: bool = False) -> None:
        stored = dict(work.study.options)
        if "since" in stored and not is_date(stored["since"]):
            stored["since"] = work.inputs[stored["since"]]
        self._work, self._own_keys, self._is_given = work, own_keys, "since" in (given or {})
        self.asked = Comparing.among(stored | (given or {}))
        self._read = cache(self._as_of)

    @cached_property
    def changes(self) -> Changes:
        work = self._work
        is_summed = work.together.portfolio is not None or len(work.counted) == 1
        summing = Summing(self._summed, self._total_of, self._margins) if is_summed else None
        with nullcontext() if self._is_given or self.asked.since is None else work.blaming("since"):
            return self._comparison.changes(summing)

    @cached_property
    def warnings(self) -> list[Note]:
        """For the report's first page: those that the lines do not give already."""
        known = {note for line in self._work for note in line.notes}
        own = {note.code for line in self.changes for note in line.notes if note not in known}
        lost = [
            Note("left-out", f"The change of {line.key['line']} is left out. {line.refusal}")
            for line in refused(self.changes)
            if line.notes[0] not in known
        ]
        found = [*(note for note in digest(self.changes) if note.code in own), *self.changes.exhibit.own_notes()]
        return [*lost, *(note.after("Since the last close: ") for note in warnings_in(found))]

    def record(self) -> ClosingRecord:
        work = self._work
        portfolio, total = work.together.portfolio, None
        if portfolio is not None:
            total = ClosedTotal(
                lines=self._summed, variance=total_variance(portfolio.without_refused()), margins=self._margins
            )
        lines = [
            now.closed(locked_in=grouped(self._comparison.locked_in(name), now.data))
            for name, now in self._positions.items()
            if not isinstance(now, Refused)
        ]
        return ClosingRecord(
            runoff=runoff.__version__,
            title=work.title,
            unit=work.study.unit,
            inputs=checksums(work.inputs),
            lines=lines,
            refused=[line.key["line"] for line in refused(work)],
            total=total,
        )

    @property
    def _summed(self) -> list[str]:
        portfolio = self._work.together.portfolio
        lost = [line.key["line"] for line in refused(portfolio.lines)] if portfolio else []
        return [line.name for line in self._work.counted if line.name not in lost]

    @cached_property
    def _comparison(self) -> Comparison:
        return Comparison(self._positions, self.asked, self._work.study.unit)

    @cached_property
    def _positions(self) -> dict[str, Position | Refused]:
        read = [(source, data) for source, (lines, _) in enumerate(self._work.read) for data in lines]
        lines = {own[1].name: self._position(line, *own) for line, own in zip(self._work, read, strict=True)}
        return beside_gross(lines, self._work.reinsurance.gross)

    def _position(self, line: LineReport | Refused, source: int, data: LineData) -> Position | Refused:
        key = next(iter(data.sides.values())).key if self._own_keys else line.key
        if isinstance(line, Refused):
            return Refused(key, line.refusal, line.notes[1:])

        def reread(when: str) -> Claims:
            if data.name not in (found := self._read(source, when)):
                raise Refusal("nothing-known", f"The line is not there at {when}.")
            return found[data.name].claims_for(line.method)

        capital, calibration, its_line = assumptions_of(line)
        reasons = line.reasons | {f"exclude {what}": why for what, why in line.exclusions}
        basis = line.quantiles.to_dict()["calibration"]["measure"] if line.quantiles else None
        model_error = ModelErrorOf(calibration, its_line, basis)
        held = line.capital or Refusal("no-capital", "The line has no capital.")
        return Position(line.name, key, line.forecast, reasons, capital, model_error, held, reread=reread)

    def _as_of(self, source: int, when: str) -> dict[str, LineData]:
        """Years that are counted back from the valuation have no cells at an earlier quarter's end."""
        entry = self._work.study.sources[source]
        if entry.file == "-":
            raise OptionError("cannot-read", "Standard input cannot be read twice.")
        return {line.name: line for line in read_source(entry.model_copy(update={"as_of": when}), self._work.folder)[0]}

    def _total_of(self, lines: Sequence[Position]) -> ClosedTotal | None:
        try:
            members = [member_of(line.forecast.fitted_by, line.claims) for line in lines if line.forecast.fitted_by]
            portfolio = shrunk(couple(members, PortfolioOptions(repair=True)), self._work.credibility())
            found = ClosedTotal(lines=[line.name for line in lines], variance=total_variance(portfolio.to_date()))
        except Refusal:
            return None
        capitals = [own for line in lines if not isinstance(own := line.assessed, Refusal)]
        with suppress(Refusal):
            if self._margins and len(capitals) == len(lines):
                total = self._work.total_capital(capitals, portfolio.liability())
                return found.model_copy(update={"margins": _margins_of(total)})
        return found

    @property
    def _margins(self) -> dict[str, float | None]:
        capital = self._work.together.capital
        return {} if capital is None else _margins_of(capital)


def _margins_of(capital: Aggregate) -> dict[str, float | None]:
    adjustments = capital.risk_adjustment()["adjustment"].to_dict()
    return {"risk_margin": capital.risk_margin, **{str(name): or_none(own) for name, own in adjustments.items()}}

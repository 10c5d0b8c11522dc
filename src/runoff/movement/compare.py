"""Today's lines beside last time's: each line's analysis, and their total."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import runoff
from runoff.capital.options import CapitalOptions
from runoff.capital.result import assessment_of
from runoff.core.arrays import ratio
from runoff.core.keys import Key
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, OptionError, Refusal, listed, note_on
from runoff.core.results import Refused
from runoff.core.segments import answered
from runoff.core.tables import amount
from runoff.methods.forecast import Forecast, lapsed_in
from runoff.methods.horizons import among_origins
from runoff.methods.learned.loading import part_or_borrowed
from runoff.methods.portfolio.credibility import LACKING
from runoff.movement.balance import Rates
from runoff.movement.choices import applicable, checked_choices, fitted
from runoff.movement.history import History
from runoff.movement.ifrs17 import SECOND_HAND, Locked, above_locked, locked_curves
from runoff.movement.lines import check_comparable, data_notes, matched, volume_notes
from runoff.movement.opening import data_at, position_at, valuations_named
from runoff.movement.options import Comparing, is_date
from runoff.movement.position import Position, calibrated_law
from runoff.movement.record import CalibratedLaw, ClosedLine, ClosedTotal, ClosingRecord, load_closing
from runoff.movement.result import Analysis, Change, Changes, analysis_of
from runoff.movement.stated import reached_by
from runoff.movement.versus import RANGE, SIDES, Surprise, Versus, mean_correlation, summed, surprise, versus
from runoff.movement.walk import BALANCES, CAUSES, NEW_COLUMN, RECALCULATED, Step, Walk, Walker
from runoff.validation.law import Predictive
from runoff.validation.totals.law import JointLaw, equicorrelated

_TOTALS = {
    "restated": "Restated",
    "unwinding": "Unwinding",
    "payments": "Payments, and release of the margin",
    "experience": "Experience",
    "judgement": "Judgement",
    "curve": "Change of curve",
    "new_origins": "New origins",
}


@dataclass(frozen=True)
class Summing:
    """How a front end sums its lines. `total_of` couples some forecasts, and `margins` are today's, as in a record."""

    names: Sequence[str]
    total_of: Callable[[Sequence[Position]], ClosedTotal | None]
    margins: Mapping[str, float | None]


class Comparison:
    """A refused line goes by its name in `lines`. Each line is worked out when it is asked for."""

    def __init__(self, lines: dict[str, Position | Refused], asked: Comparing, unit: str = "") -> None:
        lines = {
            n: own if isinstance(own, Refused) else replace(own, technique=asked.technique) for n, own in lines.items()
        }
        self._lines, self._asked, self._unit = lines, asked, unit
        self._record: ClosingRecord | None = (
            None if asked.since is None or is_date(asked.since) else load_closing(asked.since)
        )
        self._old = {line.name: line for line in self._record.lines} if self._record else {}
        self._now = {name: line for name, line in lines.items() if not isinstance(line, Refused)}
        self._then: dict[str, Position] = {}
        self._found: dict[str, Change | Refused] = {}
        misfits = [among_origins(asked.locked_in or {}, n.data.axes.origins, "locked_in") for n in self._now.values()]
        if misfits and not any(kept for kept, _ in misfits) and misfits[0][1]:
            raise misfits[0][1][0]

    @cached_property
    def _names(self) -> dict[str, str]:
        old, new = ({name: line.data for name, line in own.items()} for own in (self._old, self._now))
        return matched(old, new, self._lines)

    def locked_in(self, name: str) -> dict[int, Rates]:
        """For the next record. Without a record of the last close, every origin takes today's curve."""
        now, old = self._now[name], self._old.get(self._names.get(name, ""))
        if old is not None and old.data.valuation > now.data.valuation:
            old = None
        return locked_curves(old, now.data, now.booked, self._asked.locked_in)

    def line(self, name: str) -> Change | Refused:
        if name not in self._found:
            now = self._lines[name]
            try:
                self._found[name] = now if isinstance(now, Refused) else self._change(now)
            except Refusal as refusal:
                assert not isinstance(now, Refused)
                self._found[name] = Refused(now.key, refusal)
        return self._found[name]

    def changes(self, summing: Summing | None = None) -> Changes:
        if self._asked.since is None:
            raise OptionError("no-since", "<<since>> must name the last close: an earlier date, or a closing record.")
        lines = [self.line(name) for name in self._lines]
        wrong = [own.refusal for name in self._now if isinstance(own := self.line(name), Refused)]
        if wrong and len(wrong) == len(self._now) and all(isinstance(one, OptionError) for one in wrong):
            raise wrong[0]
        if self._record is None and self._now and not self._then and not wrong:
            first = min((now.data.axes for now in self._now.values()), key=lambda axes: axes.starts[0]).origins[0]
            raise OptionError(
                "no-such-valuation", f"<<since={self._asked.since}>> is before the first origin, {first}."
            )
        gone = [line for name, line in self._old.items() if name not in (*self._lines, *self._names.values())]
        left = {line.name: self._gone(line) for line in gone}
        lines += left.values()
        if summing is None:
            return Changes(lines)
        was_summed = self._record.total.lines if self._record and self._record.total else left
        counted = [*map(self.line, summing.names), *(line for name, line in left.items() if name in was_summed)]
        if len(shown := [line for line in answered(counted) if line.status == "ok"]) < 2:
            return Changes(lines)
        if len({analysis_of(line).dates for line in shown}) > 1:
            return Changes(lines, notes=[Note("no-total", "There is no total, since the lines have other dates.")])
        return Changes(lines, self._total(shown, summing))

    def _change(self, now: Position) -> Change:
        if (name := self._names.get(now.name)) is not None:
            old = _checked(self._old[name], now)
            return self._walked(old, now, list(self._on_record(old, now)))
        if self._record is None:
            (after, valuation), notes = valuations_named(now, self._asked.since), []
        else:
            after = valuation = max((line.data.valuation for line in self._record.lines), default=now.data.valuation)
            was = "was refused" if now.name in self._record.refused else "was not there"
            notes = [Note("line-added", f"The line {was} last time. What it had by then counts as restated.")]
        try:
            if (data := data_at(now, valuation, after)) is None:
                return self._begun(now, valuation, "new_origins", [])
            self._then[now.name] = then = position_at(now, data)
        except Refusal:
            if self._record is None:
                raise
            return self._begun(now, valuation, "restated", notes)
        periods = -(-max(now.data.valuation - data.valuation, 12) // data.axes.dev_months)
        change = self._walked(then.closed(periods), now, notes or self._on_date(then))
        return change if self._record is None else _from_nothing(change)

    def _walked(self, old: ClosedLine, now: Position, notes: list[Note]) -> Change:
        technique = self._asked.technique
        walker = Walker(old, now, technique, is_recorded=now.name not in self._then, gross=self._old_gross(now))
        walk, locked = walker.walk, Locked(np.nan, np.nan, np.nan)
        if old.booked and now.booked:
            curves = dict.fromkeys(walker.starts, old.booked.curve)
            curves |= locked_curves(old, now.data, now.booked, self._asked.locked_in)
            ends = (above_locked(own.booked, own.data, curves) for own in (old, now))
            locked = Locked(walker.interest(curves), *ends)
        law, on_law = self._law(old, now, walker.gap)
        found = Analysis(
            (old.data.label, now.data.label),
            walk,
            locked,
            technique,
            {side: own for side in SIDES if (own := versus(walker, side))},
            surprise(walker, law),
        )
        notes += [*data_notes(old.data, now.data, walker.then), *walk.notes, *_on_choices(walker), *on_law]
        notes += volume_notes(old.data, walker.then, bool(walk.of("restated").ultimate.any()))
        notes += [*_findings(found), *_on_balances(old, now, self._asked), *now.forecast.notes]
        is_empty = now.forecast.status == "empty" and not walk.opening.any()
        return Change(now.key, replace(found, notes=notes), "empty" if is_empty else "ok")

    def _old_gross(self, now: Position) -> ClosedLine | None:
        if now.gross is None:
            return None
        if then := self._then.get(now.name):
            return then.gross.closed(1) if then.gross else None
        name = self._names.get(now.gross.name)
        return None if name is None else _checked(self._old[name], now.gross)

    def _law(self, old: ClosedLine, now: Position, gap: int) -> tuple[CalibratedLaw | None, list[Note]]:
        """The one that was stated; or else the one that last time's forecast would have had."""
        law, notes = old.calibrated, []
        try:
            if law is None and now.forecast.status == "ok":
                then = self._then.get(now.name)
                found = now.law_of(then.forecast if then else fitted(old.choices, old.data.claims(now.key)))
                law = calibrated_law(found)
                doubts = [note for note in found.notes if note.code in ("outside-calibration", "thin-book")]
                notes += [replace(note, level="info") for note in doubts]
        except Refusal as refusal:
            return None, [
                Note("no-calibrated-percentile", f"There is no calibrated percentile. {refusal}", level="info")
            ]
        if law is not None:
            scaled = f" It is for one year, and is scaled to {gap} months by the standard errors." * (gap != 12)
            notes.append(Note("calibrated", f"The calibrated law is that of {law.name}.{scaled}", level="info"))
        return law, notes

    def _on_record(self, old: ClosedLine, now: Position) -> Iterator[Note]:
        assert self._record is not None
        if old.name != now.name:
            level: Any = "info" if len(self._old) == len(self._lines) == 1 else "warning"
            yield Note("line-renamed", f"The line was called {old.name} last time.", (old.name,), level=level)
        if self._unit and self._record.unit not in ("", self._unit):
            message = f"The unit was {self._record.unit} last time, and is {self._unit} now. Nothing is converted."
            yield Note("unit-renamed", message)
        if self._record.runoff != runoff.__version__:
            yield Note("other-version", f"The closing record is of runoff {self._record.runoff}.", level="info")

    def _on_date(self, then: Position) -> list[Note]:
        message = (
            f"The opening is today's choices and curve on the data as of {then.data.label}, without typed ultimates "
            "and whatever names later cells. A closing record would hold what was booked."
        )
        return [Note("opening-refitted", message, level="info")]

    def _begun(self, now: Position, valuation: int, cause: Any, notes: list[Note]) -> Change:
        """A line without an opening."""
        closing, technique = now.forecast.amounts.ultimate, self._asked.technique
        balances = now.booked.figures(technique) if now.booked else np.full(len(BALANCES), np.nan)
        paid = np.array([now.booked.paid * (cause == "new_origins") if now.booked else 0.0, 0, 0])
        steps = [Step(cause, "The line is new", closing, balances + paid)]
        steps += [Step("payments", "Payments", 0 * closing, -paid)] * bool(paid.any())
        walk = Walk(now.forecast.origins, 0 * closing, closing, np.array([0 * balances, balances]), steps)
        locked = Locked(closing=above_locked(now.booked, now.data, self.locked_in(now.name)))
        notes = notes or [
            Note("line-added", "The line has begun since then, so all its origins are new.", level="info")
        ]
        dates = now.data.axes.valuation_label(valuation), now.data.label
        return Change(now.key, Analysis(dates, walk, locked, technique, notes=notes), now.forecast.status)

    def _gone(self, old: ClosedLine) -> Change:
        opening, technique = old.forecast.ultimate, self._asked.technique
        balances = old.booked.figures(technique) if old.booked else np.full(len(BALANCES), np.nan)
        steps = [Step("restated", "The line has gone", -opening, -balances)]
        walk = Walk(old.data.axes.origins, opening, 0 * opening, np.array([balances, 0 * balances]), steps)
        locked = Locked(opening=above_locked(old.booked, old.data, locked_curves(old, old.data, old.booked, None)))
        note = Note(
            "line-gone", f"The line {old.name} is no longer there. Its leaving counts as restated.", (old.name,)
        )
        today: History = next((line.data for line in self._now.values()), old.data)
        found = Analysis((old.data.label, today.label), walk, locked, technique, notes=[note])
        return Change(self._key_like_todays(old.name), found, "ok" if opening.any() else "empty")

    def _key_like_todays(self, name: str) -> Key:
        columns, values = list(next(iter(self._lines.values())).key), name.split("/")
        return dict(zip(columns, values, strict=True)) if len(columns) == len(values) else {"line": name}

    def _total(self, lines: Sequence[Change], summing: Summing) -> Change:
        parts = [analysis_of(line) for line in lines]
        walks = [part.walk for part in parts]

        def added(arrays: Iterator[Any]) -> Any:
            return np.array([sum(own.sum() for own in arrays)])

        steps = [
            Step(
                cause,
                _TOTALS[cause],
                added(w.of(cause).ultimate for w in walks),
                np.sum([w.of(cause).balances for w in walks], axis=0),
            )
            for cause in CAUSES
        ]
        ends = np.sum([walk.balances for walk in walks], axis=0)
        walk = Walk(("All",), added(w.opening for w in walks), added(w.closing for w in walks), ends, steps)
        lost = [name for name in self._lines if isinstance(self.line(name), Refused)]
        notes = note_on("partial-total", "The total leaves out {}, which could not be compared.", lost)
        found = Analysis(
            parts[0].dates, walk, Locked(*np.sum([p.locked for p in parts], axis=0)), parts[0].technique, _sides(parts)
        )
        found = replace(found, notes=notes, is_total=True)
        return Change({}, found if lost else self._with_dependence(found, parts, summing))

    def _with_dependence(self, found: Analysis, parts: Sequence[Analysis], summing: Summing) -> Analysis:
        """What needs the lines' correlations: the stated error of the total, and its margin."""
        then = [own for name in summing.names if (own := self._then.get(name)) and own.forecast.status == "ok"]
        total = self._record.total if self._record else summing.total_of(then) if len(then) > 1 else None
        if total is None:
            return found
        together = [[own.get(n) for n in ("risk_margin", found.technique)] for own in (total.margins, summing.margins)]
        saved = found.walk.balances[:, 1:] - np.array(together, dtype=float)
        found = replace(found, diversification=None if np.isnan(saved).all() else saved)
        names = {self._names.get(name, name): name for name in self._now}
        stated = [
            analysis_of(line).surprise
            for n in total.lines
            if isinstance(line := self._found.get(names.get(n, "")), Change)
        ]
        if len(known := [own for own in stated if own]) < len(total.lines):
            return found
        first = self._old[total.lines[0]].data if self._record else then[0].data
        gap = self._now[names[total.lines[0]]].data.valuation - first.valuation
        evenly = reached_by(total.variance[None], np.array([gap / first.axes.dev_months]))[0, 0]
        errors = np.array([own.se[-1] for own in known])
        se = float(np.sqrt(evenly * ratio(errors @ errors, sum(own.evenly for own in known), 1.0)))
        figures = sum(own.loss[-1] for own in known), sum(own.reserve[-1] for own in known), se
        loss, reserve, error = (np.array([np.nan, value]) for value in figures)
        found = replace(
            found,
            versus=_sides(parts, mean_correlation(errors, se)),
            surprise=Surprise(loss, reserve, error, self._joint_law(known)),
        )
        return replace(found, notes=[*found.notes, *(note.after("All lines: ") for note in _findings(found))])

    def _joint_law(self, lines: Sequence[Surprise]) -> JointLaw | None:
        laws = [own.law for own in lines if isinstance(own.law, Predictive)]
        if len(laws) < len(lines):
            return None
        calibration = next(iter(self._now.values())).model_error.calibration
        together = part_or_borrowed(calibration, lambda stored: stored.together, LACKING)[0]
        return JointLaw(laws, equicorrelated(len(laws), together.one_year))


def _sides(parts: Sequence[Analysis], correlation: float = np.nan) -> dict[str, Versus]:
    """Those that every line with an opening has."""
    lines = [part.versus for part in parts if part.surprise]
    shared = [side for side in SIDES if lines and all(side in own for own in lines)]
    return {side: summed([own[side] for own in lines], correlation) for side in shared}


def _checked(old: ClosedLine, now: Position) -> ClosedLine:
    check_comparable(old.data, now.data)
    try:
        CapitalOptions.among(old.booked.options | {"regime": old.booked.regime} if old.booked else {})
        return old.model_copy(update={"choices": checked_choices(old.choices)})
    except OptionError as error:
        raise Refusal("bad-record", f"Last time's choices cannot be repeated. {error}") from None


def _from_nothing(change: Change) -> Change:
    """A line that the record lacks opens at zero."""
    found = analysis_of(change)
    walk = found.walk
    first = Step("restated", "The line is added", walk.opening, walk.balances[0])
    balances = np.array([0 * walk.balances[0], walk.balances[1]])
    walk = replace(walk, opening=0 * walk.opening, balances=balances, steps=[first, *walk.steps])
    return Change(change.key, replace(found, walk=walk, locked=found.locked._replace(opening=0.0)), change.status)


def _findings(found: Analysis) -> Iterator[Note]:
    origins = np.array(found.walk.origins)
    if found.surprise and (flag := found.surprise.flags[-1]):
        percentile, calibrated = found.surprise.percentiles[-1], found.surprise.calibrated
        message = (
            f"The experience of {amount(found.surprise.loss[-1])} is unusually {flag}: at {percentile:.1%} of the "
            f"textbook law{'' if calibrated is None else f', and {calibrated:.1%} of the calibrated one'}."
        )
        yield Note("unusual-experience", message)
    for side, own in found.versus.items():
        *flags, flag = own.flags
        if flag:
            message = (
                f"{side.title()} claims moved by {amount(own.actual[-1])} where {amount(own.expected[-1])} was "
                f"expected, which is outside the {RANGE:.0%} range."
            )
            yield Note("outside-range", message)
        message = f"{side.title()} claims of origin[|s] {{}} are outside their {RANGE:.0%} range."
        yield from note_on(
            "origin-outside-range", message, origins[[bool(one) for one in flags]].tolist(), level="info"
        )
    if found.surprise and np.isnan(found.surprise.percentiles[-1]) and not found.is_total:
        message = "There is no percentile: that needs a positive reserve and a standard error for the period."
        yield Note("no-percentile", message, level="info")
    if "paid" not in found.versus and not found.is_total:
        yield Note("no-payments", "Without paid claims at both dates, no payments are compared.", level="info")
    if any(step.label == RECALCULATED for step in found.walk.steps):
        message = "Last time's data and choices no longer give last time's figures. The difference counts as restated."
        yield Note("recalculated", message)


def _on_choices(walker: Walker) -> Iterator[Note]:
    old, now = walker.old, walker.now
    tails = [own["tail"] for own in (old.choices, *old.choices.get("only", {}).values()) if "tail" in own]
    column = next((step for step in walker.walk.steps if step.label == NEW_COLUMN), None)
    if column is not None and any(not isinstance(tail, str) for tail in tails) and now.data.axes.cut_short is None:
        message = (
            f"The data have a new last column, which adds {amount(column.ultimate.sum())} of experience. Last time's "
            "tail now starts after it, though it already held that development."
        )
        yield Note("tail-moved", message, advice="See whether <<tail>> should be lower.")
    if typed := [name for name in old.choices.get("ultimate", ()) if now.data.axes.row(name) is not None]:
        message = "The ultimate of origin[|s] {} was typed in, and so has no experience."
        yield from note_on("typed-stays", message, typed, level="info")
    if old.choices.get("prior_error") == "known" and any(s.label == "prior_error withdrawn" for s in walker.walk.steps):
        message = (
            "Last time's errors took the prior as known, as a report with <<method>> alone does. Today's estimate its "
            "error, and what that adds to the margin counts as judgement."
        )
        yield Note("prior-error-changed", message, advice="<<prior_error=known>> compares like with like.")
    kept = applicable(old.choices, now.claims)
    missed = [
        f"<<{key}>>" for key, value in applicable(old.choices, old.data.claims({})).items() if kept.get(key) != value
    ]
    if missed and set(old.data.axes.starts) <= set(now.data.axes.starts):
        message = f"Some of last time's {listed(missed)} name nothing in the new data, and are not applied to them."
        yield Note("choice-lost", message)


def _on_balances(old: ClosedLine, now: Position, asked: Comparing) -> Iterator[Note]:
    if isinstance(assessed := now.assessed, Refusal) or old.booked is None:
        why = assessed if isinstance(assessed, Refusal) else "Last time there was none."
        yield Note("no-balances", f"There is no walk of the discounted reserve. {why}", level="info")
        return
    yield from (note for note in assessed.notes if note.code in ("undiscounted", "no-capital", "high-rate"))
    if held := assessment_of(assessed).holding.statement:
        is_net = assessed.conventions["net_of_reinsurance"]
        message = f"{held.strip()} So is the IFRS 17 table, unlike the ultimates and actual versus expected."
        yield Note("walk-as-held", message + " IFRS 17 shows gross and ceded apart, not net." * is_net)
    if np.any(lapsed_in(now.forecast)):
        message = "The walk's payments include the steps of the tail that fell due since, though the data lack them."
        yield Note("tail-taken-as-paid", message)
    if not asked.locked_in and all(group.curve == old.booked.curve for group in old.locked_in):
        message = "No earlier rates are known, so all old origins are locked in at last time's curve."
        yield Note("locked-in-assumed", message, advice="<<locked_in>> gives their own.", level="info")
    yield Note("second-hand", SECOND_HAND, level="info")


def total_variance(portfolio: Forecast, periods: int | None = None) -> Any:
    """Of the estimated ultimate, up to each future period."""
    ends = range(1, max(min(periods or portfolio.periods, portfolio.periods), 1) + 1)
    return np.array([portfolio.risk(0, end).se for end in ends], dtype=float) ** 2

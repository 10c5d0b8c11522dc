"""From last time's figures to today's, by refitting with one thing changed at a time. docs/change.md has the order."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

import numpy as np

from runoff.capital.options import CapitalOptions
from runoff.core.arrays import Floats, ratio
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, Refusal, listed
from runoff.methods.forecast import Forecast
from runoff.methods.unpaid import earned_shares
from runoff.movement.balance import Booked, EarlierAccidents, Rates, booked_by, present_values
from runoff.movement.choices import Choices, Revision, fitted, option_revisions, origin_revisions, revisions
from runoff.movement.history import History, history_of, restated, shares_a_grid, with_dropped
from runoff.movement.position import Position
from runoff.movement.record import ClosedLine
from runoff.movement.stated import ladder_on, reached_by, timing_of

Cause = Literal["restated", "unwinding", "payments", "experience", "judgement", "curve", "new_origins"]
CAUSES: tuple[Cause, ...] = get_args(Cause)
BALANCES = ("discounted_reserve", "risk_margin", "risk_adjustment")
NEW_COLUMN, RECALCULATED = "The new last column", "Recalculated"

_RESTATED, _LEFT, _TODAY = "Restated history", "Origins that have left the data", "Today"
_EXPERIENCE, _NEW_ORIGINS = "Experience", "What the new origins say of the old"
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Step:
    """What one cause adds to the ultimate of each origin, and to each of the `BALANCES`."""

    cause: Cause
    label: str
    ultimate: Floats
    balances: Floats
    reason: str = ""
    before: str = ""  # of a choice: what it was last time
    is_of_capital: bool = False


@dataclass(frozen=True)
class Walk:
    """`balances` has a row for the opening and one for the closing ones, which are NaN where there is no capital."""

    origins: tuple[str, ...]
    opening: Floats
    closing: Floats
    balances: Floats
    steps: list[Step]
    notes: list[Note] = field(default_factory=list)

    def of(self, cause: Cause) -> Step:
        """All steps of one cause."""
        own = [step for step in self.steps if step.cause == cause]
        ultimate = sum((step.ultimate for step in own), np.zeros(len(self.origins)))
        return Step(cause, "", ultimate, sum((step.balances for step in own), np.zeros(len(BALANCES))))


@dataclass(frozen=True)
class Waypoint:
    """A forecast on the way, with the keywords of its capital, and the `gross` one that its expenses go by."""

    cause: Cause
    label: str
    fit: Forecast
    capital: dict[str, Any]
    reason: str = ""
    before: str = ""
    is_of_capital: bool = False
    gross: Forecast | None = None


@dataclass
class Trail:
    """The steps so far, and where they have led."""

    ultimate: Floats
    balances: Floats
    steps: list[Step] = field(default_factory=list)

    def go(self, cause: Cause, label: str, ultimate: Floats, balances: Floats, *told: Any) -> None:
        """A balance that cannot be had on the way stays where it is, until a later step has it."""
        balances = np.where(np.isnan(balances), self.balances, balances)
        self.steps.append(Step(cause, label, ultimate - self.ultimate, balances - self.balances, *told))
        self.ultimate, self.balances = ultimate, balances


class Walker:
    """`is_recorded` says that `old` was not just now worked out from today's data. `gross` is its gross line."""

    def __init__(
        self, old: ClosedLine, now: Position, technique: str, *, is_recorded: bool, gross: ClosedLine | None = None
    ) -> None:
        self.old, self.now, self._technique, self._is_recorded = old, now, technique, is_recorded
        self._gross = None
        if gross and now.gross and old.booked and old.booked.has_ceded_expenses:
            self._gross = Walker(gross, now.gross, technique, is_recorded=is_recorded)
        self.gap = now.data.valuation - old.data.valuation
        self.then = restated(old.data, history_of(now.claims, old.data.valuation))
        self._kept = with_dropped(old.data, now.data).with_priors_of(old.data)
        labels = {
            start: label
            for axes in (old.data.axes, self.then.axes, now.data.axes)
            for start, label in zip(axes.starts, axes.origins, strict=True)
        }
        self.starts = sorted(labels)
        self._origins = tuple(labels[start] for start in self.starts)
        self._is_old = np.isin(self.starts, self.then.axes.starts)
        self._old_origins = [labels[start] for start in self.then.axes.starts]
        self._notes: list[Note] = []

    @cached_property
    def walk(self) -> Walk:
        old, now = self.old, self.now
        opening, closing = old.data.on(self.starts, old.forecast.ultimate), self._ultimates(now.forecast, whole=True)
        ends = np.array([self._figures(own if self._has_money else None) for own in (old.booked, now.booked)])
        path = Trail(opening, ends[0])
        for stage in self._restating:
            path.go("restated", stage.label, self._ultimates(stage.fit), self._figures(self._booked_then(stage)))
        last = self._through_the_period(path)
        paid = now.booked.paid - last.paid if now.booked and last else 0
        path.go("new_origins", self._new_label, closing, ends[1] + _as_reserve(paid))
        path.go("payments", "Payments on them", closing, ends[1])
        steps = [
            replace(one, balances=np.where(np.isnan(ends).any(axis=0), np.nan, one.balances)) for one in path.steps
        ]
        return Walk(self._origins, opening, closing, ends, _tidied(steps, closing, ends), self._notes)

    def _through_the_period(self, path: Trail) -> Booked | None:
        """For last time's accidents: interest, payments, experience, judgement and the curve."""
        stages, paid = self._later, self._base.paid if self._base else np.nan
        booked = [self._booked_now(stage) for stage in stages]
        experienced = [own for own, stage in zip(booked, stages, strict=True) if stage.cause == "experience"][-1]
        settled = experienced.paid if experienced else paid
        unwound, released = self._expected(path.balances)
        released[0] = unwound[0] - (settled - paid)
        path.go("unwinding", "Unwinding", path.ultimate, unwound)
        path.go("payments", "Payments, and release of the margin", path.ultimate, released)
        for stage, own in zip(stages, booked, strict=True):
            unseen = own.paid - settled if own and stage.cause == "experience" else 0.0  # in the new last column
            figures = self._figures(own) + _as_reserve(unseen)
            told = stage.reason, stage.before, stage.is_of_capital
            path.go(stage.cause, stage.label, self._ultimates(stage.fit), figures, *told)
        if not np.isnan(unwound[1]) and any(own is None or np.isnan(own.margin[0]) for own in booked):
            message = "A step on the way has no margin or present value, so its effect shows in the next one."
            self._notes.append(Note("step-without-capital", message))
        return booked[-1]

    @property
    def _has_money(self) -> bool:
        return self.old.booked is not None and self.now.booked is not None

    @property
    def _new_label(self) -> str:
        names = [origin for origin, is_old in zip(self._origins, self._is_old, strict=True) if not is_old]
        span = listed(names) if len(names) < 3 else f"{names[0]} to {names[-1]}"
        goes_on = self.gap and (self.old.forecast.earned < 1).any()
        return "New accidents" if goes_on else f"New origin{'s' * (len(names) != 1)} {span}".strip()

    def _figures(self, booked: Booked | None) -> Floats:
        return np.full(len(BALANCES), np.nan) if booked is None else booked.figures(self._technique)

    def _ultimates(self, fit: Forecast, *, whole: bool = False) -> Floats:
        assert fit.claims is not None
        own = dict(zip(fit.claims.triangle().axes.starts, fit.amounts.ultimate.tolist(), strict=True))
        return np.where(self._is_old | whole, [own.get(start, 0.0) for start in self.starts], 0.0)

    def _fit(self, data: History, choices: Choices) -> Forecast | Refusal:
        try:
            return fitted(choices, data.claims(self.now.forecast.key))
        except Refusal as refusal:
            return refusal

    @cached_property
    def _old_capital(self) -> dict[str, Any]:
        """Last time's rule stays, even where the date has brought in another."""
        booked = self.old.booked
        return {} if booked is None else CapitalOptions.among(booked.options | {"regime": booked.regime}).given()

    @cached_property
    def _data(self) -> dict[str, History]:
        """As they are after each of these steps."""
        axes, kept = self.then.axes, self._kept
        old_origins = kept.within(axes.starts)
        has_grown = shares_a_grid(self.then, kept) and len(old_origins.axes.ages) > len(axes.ages)
        return {
            RECALCULATED: self.old.data,
            _RESTATED: self.then,
            _LEFT: self.then.within(kept.axes.starts),
            _EXPERIENCE: kept.within(axes.starts, len(axes.ages)) if has_grown else old_origins,
            NEW_COLUMN: old_origins,
            _NEW_ORIGINS: kept,
            _TODAY: self.now.data,
        }

    def forecast_after(self, step: str) -> Forecast:
        """By last time's choices, or where they do not fit by today's."""
        fits = (self._fit(self._data[step], own.choices) for own in (self.old, self.now))
        return next((fit for fit in fits if isinstance(fit, Forecast)), self.now.forecast)

    def _gross_after(self, step: str) -> Forecast | None:
        return self._gross.forecast_after(step) if self._gross else None

    @cached_property
    def _restating(self) -> list[Waypoint]:
        needed = {
            RECALCULATED: self._is_recorded,
            _RESTATED: any(not own.then.equals(own.old.data) for own in (self, self._gross) if own),
            _LEFT: self._data[_LEFT].axes.starts != self.then.axes.starts,
        }
        stages = []
        for label in (label for label, is_needed in needed.items() if is_needed):
            if isinstance(fit := self._fit(self._data[label], self.old.choices), Refusal):
                message = f"Last time's choices do not fit here: {label.lower()}. That effect shows in a later step."
                self._notes.append(Note("inseparable", f"{message} {fit}"))
            else:
                stages.append(Waypoint("restated", label, fit, self._old_capital, gross=self._gross_after(label)))
        return stages

    def _booked_then(self, stage: Waypoint) -> Booked | None:
        if stage is self._restating[-1]:
            return self._base
        return self._booked(stage, self.old.data.valuation)

    @cached_property
    def _base(self) -> Booked | None:
        """Last time's balance, after whatever was restated."""
        found = self._booked(self._restating[-1], self.old.data.valuation) if self._restating else None
        return found or self.old.booked

    def _booked_now(self, stage: Waypoint) -> Booked | None:
        """Of the accidents that had happened last time."""
        if not self._has_money:
            return None
        fit, exposure = stage.fit, stage.fit.fitted_by.exposure if stage.fit.fitted_by else None
        assert fit.claims is not None
        then = self.then.on(fit.claims.triangle().axes.starts, earned_shares(self.then.claims({}), exposure))
        return self._booked(stage, self.now.data.valuation, ratio(then, fit.earned))

    def _booked(self, stage: Waypoint, valuation: int, shares: Floats | None = None) -> Booked | None:
        if self.old.booked is None or not self._has_money:
            return None
        try:
            options = {"curve": self.old.booked.curve.at(valuation)} | stage.capital
            options |= {"gross": stage.gross} if stage.gross else {}
            sides = [(stage.fit, self), *([(stage.gross, self._gross or self)] if stage.gross else [])]
            parts = [] if shares is None else [EarlierAccidents(fit.liability(), shares, of.early) for fit, of in sides]
            return booked_by(self.now.assess(stage.fit, options, parts), options, valuation, self._technique)
        except Refusal:
            return None

    @cached_property
    def early(self) -> dict[int, Floats]:
        """How last time's accidents of an origin that had not ended are ahead of its others."""
        old, new = self.old.data, self.now.data
        if "paid" not in new.sides:
            return {}
        return self.old.forecast.early_payments(old, self.gap, new.on(old.axes.starts, new.latest("paid")))

    @cached_property
    def _run_off(self) -> Booked:
        """Last time's balance, as it was expected to stand today."""
        assert self._base is not None
        data, _, later = self.expected_flows
        return self._base.after(self.gap, later, data.axes.periods_per_year)

    @cached_property
    def expected_flows(self) -> tuple[History, Floats, Floats]:
        """The origins of last time's balance; what they were to pay until now; and what after, by future period."""
        assert self._base is not None
        fit = None if self._base is self.old.booked else self._restating[-1].fit
        data = history_of(fit.claims) if fit and fit.claims else self.old.data
        outlook, flows = self.old.forecast.paid, self._base.cash_flows
        timing = outlook.timing if outlook and not fit else timing_of(ladder_on(fit, "paid") if fit else None)
        months = self.gap + data.axes.dev_months * np.arange(flows.shape[1] + 1)
        path = reached_by(flows.cumsum(axis=1), timing.periods(data, months[None]))
        return data, path[:, 0], np.diff(path)

    def interest(self, curves: dict[int, Rates]) -> float:
        """What the discounted reserve gains by the passing of time, under each origin's curve."""
        assert self._base is not None
        data, due, later = self.expected_flows
        before, after = (
            discounted(flows, data, curves, self._base.timing, valuation)
            for flows, valuation in ((self._base.cash_flows, data.valuation), (later, self.now.data.valuation))
        )
        return after + float(due.sum()) - before

    def _expected(self, level: Floats) -> tuple[Floats, Floats]:
        """The balances with interest; and the margins as they were expected to stand today."""
        if self._base is None or self.old.booked is None or not self._has_money:
            return level, level.copy()
        curve, years = self.old.booked.curve, self.gap / 12
        unwound = level / curve.discount(years)
        unwound[0] = level[0] + self.interest(dict.fromkeys(self.starts, curve))
        return unwound, self._run_off.figures(self._technique)

    @cached_property
    def _later(self) -> list[Waypoint]:
        capital = dict(self._old_capital)
        if self._base and capital.get("opening_capital") is not None:
            capital["opening_capital"] = max(float(self._run_off.capital[0]), 0.0)
        pending = revisions(
            self.old.choices,
            self.now.choices,
            (self.old.reasons, self.now.reasons),
            self.now.data.axes.origins,
            self._old_origins,
        )
        stages, choices = self._experience(pending, capital)
        gross = self._gross_after(_TODAY)
        for data, cause, label in (
            (self.now.data.with_priors_of(self.old.data), "restated", _LEFT),
            (self.now.data, "judgement", "prior column"),
        ):
            before = stages[-1].fit.claims
            if before and not data.equals(history_of(before)) and isinstance(fit := self._fit(data, choices), Forecast):
                stages.append(Waypoint(cause, label, fit, capital, gross=gross))  # type: ignore[arg-type]
        stages += (replace(one, gross=gross) for one in self._judged(choices, pending, capital))
        return [*stages, *self._reassessed(stages[-1].fit, capital, gross)]

    def _experience(self, pending: list[Revision], capital: dict[str, Any]) -> tuple[list[Waypoint], Choices]:
        """Where last time's choices do not fit the new data, the revisions that mend them leave `pending`."""
        choices, kept = self.old.choices, self._kept
        whole = self._fit(kept, choices)
        if isinstance(whole, Refusal):
            mends = ((one, self._fit(kept, one.apply(choices))) for one in pending)
            one, mended = next(((o, own) for o, own in mends if isinstance(own, Forecast)), (None, self.now.forecast))
            taken = [one] if one else list(pending)
            pending[:] = [other for other in pending if other not in taken]
            with_what = listed(f'"{own.label}"' for own in taken) or "today's choices"
            message = f"Last time's choices do not fit the new data, so the experience includes {with_what}. {whole}"
            is_usual = one is not None and one.key == "past_inflation"  # An index cannot have covered the period.
            self._notes.append(Note("inseparable", message, level="info" if is_usual else "warning"))
            stage = Waypoint(
                "experience", _EXPERIENCE, mended, capital, gross=self._gross_after(_NEW_ORIGINS if one else _TODAY)
            )
            return [stage], one.apply(choices) if one else self.now.choices
        stages: list[Waypoint] = []
        for step in (_EXPERIENCE, NEW_COLUMN, _NEW_ORIGINS):
            label, data = step, self._data[step]
            if step == _EXPERIENCE and data is self._data[NEW_COLUMN]:
                continue
            if isinstance(fit := whole if data.axes == kept.axes else self._fit(data, choices), Refusal):
                continue
            if stages and _is_idle(self._ultimates(fit) - self._ultimates(stages[-1].fit), self._ultimates(fit)):
                label = stages.pop().label
            label = label if stages else _EXPERIENCE
            stages.append(Waypoint("experience", label, fit, capital, gross=self._gross_after(step)))
        return stages, choices

    def _judged(self, choices: Choices, pending: list[Revision], capital: dict[str, Any]) -> Iterator[Waypoint]:
        """A choice that cannot stand alone waits for the others, and any that never can share the last step."""
        while pending:
            tries = ((one, self._fit(self.now.data, one.apply(choices))) for one in pending)
            if (found := next(((one, fit) for one, fit in tries if isinstance(fit, Forecast)), None)) is None:
                labels, reasons = (
                    "; ".join(filter(None, (getattr(o, n) for o in pending))) for n in ("label", "reason")
                )
                yield Waypoint("judgement", labels, self.now.forecast, capital, reasons)
                return
            one, fit = found
            choices, pending = one.apply(choices), [other for other in pending if other is not one]
            yield Waypoint("judgement", one.label, fit, capital, one.reason, one.before)

    def _reassessed(self, fit: Forecast, capital: dict[str, Any], gross: Forecast | None) -> Iterator[Waypoint]:
        """The options of capital, the gross line's choices, and then the curve."""
        if self.old.booked is None or self.now.booked is None:
            return
        wanted = {**self.now.booked.options, "regime": self.now.booked.regime}
        old, new = (CapitalOptions.among(own).given() for own in (self._old_capital, wanted))
        if "opening_capital" in old:
            old["opening_capital"] = capital["opening_capital"]
        reasons = self.old.reasons, self.now.reasons
        # A basis needs its segment: so what is given comes before it, and what is withdrawn after it.
        for key in sorted({**old, **new}, key=lambda key: 1 if key == "capital_basis" else 2 * (key not in new)):
            changes = option_revisions(key, old.get(key), new.get(key), reasons)
            if key == "quota_share":  # A span that only reaches further is no change.
                earlier = [label for label in self._old_origins if label in fit.origins]
                changes = (one for _, one in origin_revisions(key, old, new, reasons, fit.origins, earlier))
            for one in changes:
                capital = one.apply(capital)
                yield Waypoint("judgement", one.label, fit, capital, one.reason, one.before, True, gross)
        if self.now.gross and self.now.booked.has_ceded_expenses:
            gross = self.now.gross.forecast
            if self._gross is None or self._gross.old.choices != self._gross.now.choices:
                label = "Expenses on the gross line's choices" if self._gross else "Expenses on ceded claims"
                yield Waypoint("judgement", label, fit, capital, is_of_capital=True, gross=gross)
        yield Waypoint("curve", "Change of curve", fit, wanted | {"curve": self.now.booked.curve.curve}, gross=gross)


def discounted(flows: Floats, data: History, curves: dict[int, Rates], timing: float, valuation: int) -> float:
    """The present value at `valuation`, along the forward rates of each origin's curve."""
    own = [(curves[start], (valuation - curves[start].since) / 12) for start in data.axes.starts]

    def discount(years: Floats) -> Floats:
        return np.array([curve.discount(passed + years) / curve.discount(passed) for curve, passed in own])

    return float(present_values(flows, discount, timing, data.axes.periods_per_year).sum())


def _is_idle(change: Floats, size: Floats) -> bool:
    return not (np.abs(change) > _ROUNDING * np.nansum(np.abs(size))).any()


def _as_reserve(amount: float) -> Floats:
    return np.array([amount, 0.0, 0.0])


def _tidied(steps: list[Step], closing: Floats, balances: Floats) -> list[Step]:
    """Experience and choices are shown even where they move nothing."""
    return [
        step
        for step in steps
        if step.cause in ("experience", "judgement")
        or not (_is_idle(step.ultimate, closing) and _is_idle(step.balances, balances))
    ]

"""Back-testing: fit with what was known at past valuations, and score the predictions."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from runoff.core.arrays import without_dust
from runoff.core.files import PathLike
from runoff.core.notes import Note, OptionError, Refusal, listed, note_on
from runoff.core.results import Refused
from runoff.methods.chain_ladder.batch import Settings
from runoff.methods.choices import SIGMA_RULES, Exclusion, Selection, checked_count, checked_number
from runoff.methods.linear.fit import METHODS
from runoff.methods.linear.line import WITH_PRIOR, Line, ready_line
from runoff.methods.pairing import check_pair
from runoff.methods.payments import partner_of
from runoff.triangle.book import Book, as_book
from runoff.triangle.calendar import When
from runoff.triangle.triangle import Triangle
from runoff.validation.calibration import Calibration, MeasureName
from runoff.validation.history import Vintage, histories, partners, vintage_at, yearly_vintages
from runoff.validation.law import Predictive
from runoff.validation.quantiles import measure_of
from runoff.validation.scores import Backtest, Rows
from runoff.validation.textbook import SCORE_LEVELS, Textbook, pinball
from runoff.validation.trials import OUTCOMES, Trials, chain_ladder_trials, linear_trials

_LEAST = 3  # origins and development periods, for a sigma
_DEFAULT_LEAST = 5


@dataclass(frozen=True)
class _Plan:
    book: Book
    methods: tuple[str, ...]
    measure: MeasureName
    selection: Selection
    sigma: str | float
    loss_ratio: float | None
    calibration: Calibration | None
    line: str | None

    def rows(self, vintage: Vintage) -> Iterator[Rows]:
        on_paid = vintage.other is not None and self.measure == "incurred"
        paid = vintage.latest(vintage.cells if vintage.other is None or not on_paid else vintage.other)
        for method in self.methods:
            last = re.fullmatch(r"last-([1-9]\d*)", method)
            if method == "chain-ladder" or last:
                selection = replace(self.selection, last=int(last[1])) if last else self.selection
                trials = chain_ladder_trials(vintage, paid, selection, Settings(self.sigma))
            else:
                sources = [self.book[at] for at in vintage.positions]
                trials = linear_trials(vintage, paid, sources, partial(self._line, method))
            for at in range(len(OUTCOMES)):
                yield _rows(vintage, method, trials, at, None)
            if self.calibration is not None and method == "chain-ladder" and trials.batch is not None:
                lines = [self.calibration._line(self.book[at].key, self.line) for at in vintage.positions]
                other = None if vintage.other is None else vintage.until(vintage.other, 0)
                laws = self.calibration._predict(trials.batch, other, self.measure, lines)
                yield _rows(vintage, "calibrated", trials, 1, laws["one_year"])
                if vintage.reached(vintage.periods).all():  # The law is that of all origins together.
                    yield _rows(vintage, "calibrated", trials, 2, laws["ultimate"])

    def _line(self, method: str, data: Triangle, other: Triangle | None) -> Line:
        options: dict[str, Any] = {**self.selection.fitting(data)[0], "last": self.selection.last, "sigma": self.sigma}
        if method == "eclrm":
            if other is None or self.measure == "incurred":
                raise OptionError("bad-option", "--method eclrm is tested on paid, and needs --incurred.")
            return Line.eclrm(data, other, **options)
        return ready_line(method, data, self.loss_ratio, **options)


def _rows(vintage: Vintage, method: str, trials: Trials, at: int, calibrated: Predictive | None) -> Rows:
    loss = trials.actual[at] - trials.predicted[at]
    error, booked = (without_dust(part[at], trials.predicted[1]) for part in (trials.error, trials.booked))
    law = calibrated or Textbook(booked, error)
    scored = (booked > 0) & (error > 0) & ~np.isnan(loss)
    count = len(loss)
    columns = {
        "position": np.array(vintage.positions),
        "valuation": np.full(count, vintage.axes.valuation_label(vintage.valuation)),
        "method": np.full(count, method),
        "outcome": np.full(count, OUTCOMES[at]),
        "complete": np.full(count, at < 2 or vintage.reached(vintage.periods).all()),
        "positive": np.nanmin(vintage.until(vintage.cells, 0), axis=(1, 2)) > 0,
        "predicted": trials.predicted[at],
        "se": error,
        "actual": trials.actual[at],
        "loss": loss,
        "percentile": np.where(scored, law.cdf(loss), np.nan),
        "pinball": np.where(scored, pinball(law.quantiles(SCORE_LEVELS), loss), np.nan),
    }
    return {name: values[~np.isnan(trials.predicted[at])] for name, values in columns.items()}


def _vintages(history: Vintage, as_of: list[When] | None, window: int | None) -> list[Vintage]:
    if as_of is None:
        least = _DEFAULT_LEAST if min(history.axes.shape) > _DEFAULT_LEAST else _LEAST
        found: Sequence[Vintage | None] = list(yearly_vintages(history, window, least))[::-1]
    else:
        found = [vintage_at(history, history.axes.span(when, "--as-of")[1], window) for when in as_of]
    usable = (v for v in found if v and min(v.axes.shape) >= _LEAST and v.periods and v.valuation < history.valuation)
    return list({vintage.valuation: vintage for vintage in usable}.values())  # Two dates may mean one valuation.


def _with_paid(incurred: Book, paid: Book) -> Book:
    """Refuse what has no paid triangle, since its reserve would mean something else than the others'."""

    def checked(data: Triangle) -> Triangle:
        check_pair(partner_of(data.key, paid, "paid", lone=len(incurred) == 1), data)
        return data

    return incurred._map(checked)


def backtest(
    data: Triangle | Book,
    as_of: Iterable[When] | When | None = None,
    *,
    methods: Iterable[str] | str = ("chain-ladder",),
    window: int | None = None,
    positive_only: bool = False,
    paid: Triangle | Book | None = None,
    incurred: Triangle | Book | None = None,
    loss_ratio: float | None = None,
    calibration: Calibration | PathLike | None = None,
    line: str | None = None,
    exclude: Iterable[Exclusion] | str = (),
    exclude_diagonal: Iterable[When] | When = (),
    last: int | None = None,
    factors: dict[Any, float] | None = None,
    sigma: str | float = "mack",
) -> Backtest:
    """Predict from past valuations, and set the predictions beside what happened.

    Args:
        as_of: the valuations. The default is every past year that has enough data.
        methods: any of the portfolio's methods, and "last-N" for chain ladder on the latest N link ratios.
        window: fit on only so many of the latest origins.
        positive_only: score only triangles whose cells were all positive.
        paid, incurred: the other measure: paid where `data` are incurred, and the reverse.
        calibration, line: add chain ladder with this calibration as a method.
    """
    if paid is not None and incurred is not None:
        raise OptionError("bad-option", "Give paid (for incurred data) or incurred (for paid data), not both.")
    book, other = as_book(data, "backtest"), paid if paid is not None else incurred
    if paid is not None:
        book = _with_paid(book, as_book(paid, "backtest"))
    names = tuple(
        dict.fromkeys(
            [*([methods] if isinstance(methods, str) else methods), *["chain-ladder"] * (calibration is not None)]
        )
    )
    if unknown := [name for name in names if name not in METHODS and not re.fullmatch(r"last-[1-9]\d*", name)]:
        raise OptionError(
            "bad-option", f"--method must be last-N or one of {', '.join(METHODS)}, not {listed(unknown)}."
        )
    if line is not None and calibration is None:
        raise OptionError("bad-option", "--line needs --calibration.")
    if loss_ratio is not None and not set(names) & set(WITH_PRIOR):
        raise OptionError("bad-option", f"--loss-ratio is for the methods {listed(WITH_PRIOR)}.")
    triangles = [segment for segment in book if isinstance(segment, Triangle)]
    plan = _Plan(
        book,
        names,
        measure_of(triangles[0], paid_given=paid is not None) if triangles else "paid",
        Selection.checked(exclude, exclude_diagonal, last, factors),
        checked_number(sigma, "--sigma", zero=True, words=SIGMA_RULES),
        loss_ratio,
        None if calibration is None else Calibration.load(calibration),
        line,
    )
    plan.selection.apply(book._stacks)
    window = None if window is None else checked_count(window, "--window", least=_LEAST)
    dates = (
        None
        if as_of is None
        else list(as_of)
        if isinstance(as_of, Iterable) and not isinstance(as_of, str)
        else [as_of]
    )
    groups = histories(book, partners(book, None if other is None else as_book(other, "backtest")))
    vintages = [vintage for history in groups for vintage in _vintages(history, dates, window)]
    rows = [part for vintage in vintages for part in plan.rows(vintage)]

    idle = [str(when) for when in dates or () if not any(_vintages(history, [when], window) for history in groups)]
    notes = note_on("not-tested", "Not tested at {}: there is too little data before, or none after.", idle)
    answered = {method for part in rows for method in part["method"][:1].tolist()}
    silent = [name for name in names if rows and name not in answered]
    notes += note_on("no-answers", "The data allowed no prediction at all by {}.", silent)
    if plan.measure == "incurred":
        reserve = "ultimate less paid" if other is not None else "ultimate less incurred, since there is no --paid"
        notes.append(
            Note("incurred", f"On incurred claims, payments are changes of the incurred, and the reserve is {reserve}.")
        )
    if plan.calibration and any(v.axes.valuation_label(v.valuation) < plan.calibration.cut_off for v in vintages):
        message = (
            f"The calibration saw data up to {plan.calibration.cut_off}, so earlier valuations are no fair test of it."
        )
        notes.append(Note("in-sample", message))
    little = Refusal(
        "too-little-history",
        f"There is too little history. A back-test needs {_LEAST} origins and {_LEAST} development periods at the "
        "valuation, an open origin, and at least one later diagonal.",
    )
    tested = {at for vintage in vintages for at in vintage.positions}
    segments = [Refused(s.key, little) if s.status == "ok" and at not in tested else s for at, s in enumerate(book)]
    if isinstance(data, Triangle) and isinstance(segments[0], Refused):
        raise segments[0].refusal
    return Backtest(segments, rows, names[0], notes, positive_only=positive_only)

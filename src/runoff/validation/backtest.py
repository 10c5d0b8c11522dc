"""Back-testing: fit with what was known at past valuations, and score the predictions."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from runoff.core import checks
from runoff.core.arrays import Floats, without_dust
from runoff.core.notes import Note, OptionError, Refusal, note_on
from runoff.core.options import declared, takes
from runoff.core.progress import counted
from runoff.core.results import Refused
from runoff.core.segments import Segments, answered
from runoff.methods.chain_ladder.method import ChainLadderMethod
from runoff.methods.hindcast import Hindcast
from runoff.methods.learned.loading import USUAL, Learned, learned, stored_in
from runoff.methods.loss_ratio.method import BornhuetterFerguson
from runoff.methods.method import Method, adapted, changed, check_against, hindcast
from runoff.methods.registry import DEFAULT, KNOWN, kind_of_choice, methods_for, takes_all_data
from runoff.methods.selection.choices import Selecting
from runoff.methods.selection.method import Selection
from runoff.triangle.book import Book, as_book
from runoff.triangle.calendar import When
from runoff.triangle.claims import Basis, Claims, ClaimsBook, other_than
from runoff.triangle.pairing import claims_of, paired
from runoff.triangle.triangle import Triangle, with_key
from runoff.triangle.vintage import Vintage, histories, vintage_at, yearly_vintages
from runoff.validation.calibration import model_error
from runoff.validation.law import Predictive
from runoff.validation.options import LEAST_PERIODS, BacktestOptions
from runoff.validation.scores import OUTCOMES, Backtest, judged
from runoff.validation.textbook import Textbook
from runoff.validation.totals.testing import Tested, insurers_in, total_rows, views_in

_USUAL_LEAST = 5


class _Trials(NamedTuple):
    """By outcome, then by triangle; NaN where there is no prediction or no outcome yet.

    `booked` is the part of each prediction that was still to be paid, which is the lognormal's mean.
    """

    predicted: Floats
    error: Floats
    booked: Floats
    actual: Floats


def _trials(vintage: Vintage, said: Hindcast) -> _Trials:
    """The next period's payments; the estimate a year on; and the ultimate of the origins whose end the data show."""
    latest, seen, unknown = vintage.latest(vintage.cells), vintage.seen, np.full(len(said.payment), np.nan)
    paid = latest if vintage.other is None or vintage.basis == "paid" else vintage.latest(vintage.other)
    total, unpaid = said.ultimate.sum(axis=-1), said.ultimate - paid
    payment = np.where(np.isnan(total), np.nan, said.payment)
    moved = (vintage.latest(vintage.cells, 1) - latest).sum(axis=-1) if vintage.reached(1).all() else unknown
    return _Trials(
        np.array([payment, total, said.ultimate @ seen if seen.any() else unknown]),
        np.array([said.payment_se, said.one_year_se, said.seen_se]),
        np.array([payment, unpaid.sum(axis=-1), unpaid @ seen]),
        np.array([moved, said.next_estimate, (np.nan_to_num(vintage.cells[..., -1]) + said.beyond) @ seen]),
    )


def _tested(vintage: Vintage, methods: Mapping[str, Method], asked: BacktestOptions) -> Iterator[Tested]:
    for name, method in methods.items():
        said = hindcast(method, vintage)
        trials = _trials(vintage, said)
        for at in range(len(OUTCOMES)):
            yield _rows(vintage, name, trials, at, None)
        if asked.calibration is not None and name == DEFAULT and said.ladders is not None:
            applied = model_error(asked.calibration)
            lines = [applied.line_for(vintage.book[at].key, asked.line) for at in vintage.positions]
            other = None if vintage.other is None else vintage.until(vintage.other, 0)
            laws = applied.predict(said.ladders, other, vintage.basis, lines)
            yield _rows(vintage, "calibrated", trials, 1, laws["one_year"])
            if vintage.reached(vintage.periods).all():  # The law is that of all origins together.
                yield _rows(vintage, "calibrated", trials, 2, laws["ultimate"])


def _rows(vintage: Vintage, method: str, trials: _Trials, at: int, calibrated: Predictive | None) -> Tested:
    loss = trials.actual[at] - trials.predicted[at]
    error, booked = (without_dust(part[at], trials.predicted[1]) for part in (trials.error, trials.booked))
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
        "booked": booked,
        "actual": trials.actual[at],
        "loss": loss,
    }
    return Tested(vintage, judged(columns, calibrated or Textbook(booked, error)), calibrated)


def _vintages(history: Vintage, as_of: list[When] | None, window: int | None) -> list[Vintage]:
    if as_of is None:
        least = _USUAL_LEAST if min(history.axes.shape) > _USUAL_LEAST else LEAST_PERIODS
        found: Sequence[Vintage | None] = list(yearly_vintages(history, window, least))[::-1]
    else:
        found = [vintage_at(history, history.axes.span(when, "as_of")[1], window) for when in as_of]
    usable = (
        v for v in found if v and min(v.axes.shape) >= LEAST_PERIODS and v.periods and v.valuation < history.valuation
    )
    return list({vintage.valuation: vintage for vintage in usable}.values())  # Two dates may mean one valuation.


def _methods(
    given: Iterable[str | Method], options: Mapping[str, Any], calibration: Learned | None
) -> tuple[dict[str, Method], list[Note]]:
    """By the name that the scores give them."""
    choices: dict[str, str | Method] = {}
    for one in given:
        name = one if isinstance(one, str) else one.name
        choices[name if choices.get(name, one) == one else f"{name} {len(choices) + 1}"] = one
    windows = {name: int(last[1]) for name in choices if (last := re.fullmatch(r"last-([1-9]\d*)", name))}
    chosen, first = choices | dict.fromkeys(windows, DEFAULT), next(iter(choices))
    plain = {key: value for key, value in options.items() if key not in declared(Selecting)}
    if not Selecting.among(options).given():
        found = methods_for(chosen, plain, usual=KNOWN, calibration=calibration)
    else:  # The first method completes the selection, and the others stand beside it.
        found = {"selection": methods_for({first: chosen[first]}, options, calibration=calibration)[first]}
        others = {name: choice for name, choice in chosen.items() if name != first}
        found |= (
            {name: (one, []) for name, (one, _) in methods_for(others, plain, plain, calibration=calibration).items()}
            if others
            else {}
        )
        windows.pop(first, None)
    methods = {name: method for name, (method, _) in found.items()}
    for name, count in windows.items():
        methods[name] = methods_for({name: methods[name]}, {"last": count})[name][0]
    return methods, [note for _, notes in found.values() for note in notes]


def _on_basis(methods: dict[str, Method], book: ClaimsBook, basis: Basis) -> dict[str, Method]:
    """A method on the other side is scored on this one's outcomes, as a selection."""
    methods = {
        name: changed(method if method.basis in (None, basis) else Selection(method=method), basis=basis)
        for name, method in methods.items()
    }
    for name, method in methods.items():
        check_against(method, book)
        both = next((claims for claims in answered(book) if claims.paid and claims.incurred), None)
        if other_than(basis) in method.needs and (both is None or method.basis_of(both) != basis):
            side = basis if method.is_blend else "paid"
            raise OptionError(
                "bad-option", f"<<methods={name}>> is tested on {side}, and needs <<{other_than(side)}>>."
            )
    return methods


@takes(
    BacktestOptions,
    Selecting,
    BornhuetterFerguson,
    without=["current_year", "next_premium", "estimated", "for_origins"],
)
def backtest(
    data: Triangle | Book | Claims | ClaimsBook,
    as_of: Iterable[When] | When | None = None,
    *,
    methods: Iterable[str | Method] | str | Method = (DEFAULT,),
    paid: Triangle | Book | None = None,
    incurred: Triangle | Book | None = None,
    **options: Any,
) -> Backtest:
    """Predict from past valuations, and set the predictions beside what happened.

    The options of any method apply to those of `methods` that take them. With a calibration, chain ladder with
    that calibration is scored too.

    Parameters
    ----------
    data : Triangle, Book, Claims or ClaimsBook
    as_of : year, date or several, optional
        The valuations. The default is every past year that has enough data.
    methods : str, Method or several
        Any registered methods, and "last-N" for chain ladder on the latest N link ratios.
    paid, incurred : Triangle or Book, optional
        The other measure: paid where `data` are incurred, and the reverse.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> test = runoff.backtest(fit.triangle, methods=["chain-ladder", runoff.method("chain-ladder", last=3)])
    >>> test.scores().loc["one_year"]["count"].tolist()
    [5, 5]
    """
    asked = BacktestOptions.among(options)
    fitting = {key: value for key, value in options.items() if key not in declared(BacktestOptions)}
    tested, notes = _methods(checks.several(methods), fitting, asked.calibration)
    if asked.calibration is not None and DEFAULT not in tested:
        tested[DEFAULT] = ChainLadderMethod.among(fitting)
    book, said = claims_of(data, "backtest", paid, incurred)
    first, leading = next(iter(answered(book)), None), next(iter(tested.values()))
    basis = said or (leading.basis_of(first) if first else "paid")
    if said is None and isinstance(data, Triangle | Book):
        book = paired(as_book(data, "backtest"), basis, None)  # All are tested alike, whatever each is called.
    tested, groups = _on_basis(tested, book, basis), histories(book, basis)
    dates = None if as_of is None else list(checks.several(as_of))
    vintages = [vintage for history in groups for vintage in _vintages(history, dates, asked.window)]
    asked.check_segments(book.keys())
    parts = [part for vintage in counted(vintages, "Valuations") for part in _tested(vintage, tested, asked)]
    rows = [{name: own[~np.isnan(part.rows["predicted"])] for name, own in part.rows.items()} for part in parts]
    idle = [str(when) for when in dates or () if not any(_vintages(one, [when], asked.window) for one in groups)]
    notes += note_on(
        "not-tested", "Not tested at {}: there is too little data before, or none after.", idle, level="info"
    )
    spoken = {method for part in rows for method in part["method"][:1].tolist()}
    silent = [name for name in tested if rows and name not in spoken]
    notes += note_on("no-answers", "The data allowed no prediction at all by {}.", silent)
    notes += _on_scope(vintages, tested, asked)
    little = Refusal(
        "too-little-history",
        f"There is too little history. A back-test needs {LEAST_PERIODS} origins and {LEAST_PERIODS} development "
        "periods at the valuation, an open origin, and at least one later diagonal.",
    )
    reached = {at for vintage in vintages for at in vintage.positions}
    segments = [one if isinstance(one, Refused) else getattr(one, basis).with_notes(*one.notes) for one in book]
    segments = [
        Refused(s.key, little) if s.status == "ok" and at not in reached else s for at, s in enumerate(segments)
    ]
    if not isinstance(data, Segments) and isinstance(segments[0], Refused):
        raise segments[0].refusal
    total = _of_totals(parts, segments, next(iter(tested)), asked) if asked.total else None
    return Backtest(segments, rows, next(iter(tested)), notes, positive_only=asked.positive_only, total=total)


def _of_totals(
    parts: Sequence[Tested], segments: Sequence[Triangle | Refused], first: str, asked: BacktestOptions
) -> Backtest:
    insurers = insurers_in([segment.key for segment in segments])
    rows, notes = total_rows(parts, insurers, asked.calibration, positive_only=asked.positive_only)
    unsummable, doubts = views_in(segments, insurers)
    rows, notes = [own for own in rows if own["position"][0] not in unsummable], notes + doubts
    places = {at: place for place, at in enumerate(sorted({int(own["position"][0]) for own in rows}))}
    rows = [own | {"position": np.array([places[own["position"][0]]])} for own in rows]
    pages = [with_key(cast("Triangle", segments[at]), insurers[at]) for at in places]
    message = "A total is of those of an insurer's lines that can be scored, where there are at least two."
    notes.append(Note("totals-tested", message, level="info" if rows else "warning"))
    return Backtest(pages, rows, first, notes, positive_only=False)


def _on_scope(vintages: Sequence[Vintage], methods: Mapping[str, Method], asked: BacktestOptions) -> list[Note]:
    notes = []
    if vintages and vintages[0].basis == "incurred":
        on_paid = any(vintage.other is not None for vintage in vintages)
        reserve = "ultimate less paid" if on_paid else "ultimate less incurred, since there is no <<paid>>"
        message = f"On incurred claims, payments are changes of the incurred, and the reserve is {reserve}."
        notes.append(Note("incurred", message, level="info"))
    if any("tail" in method.given() for method in methods.values()):
        message = "The data cannot show the tail, so it is taken to come as predicted, and its risk is not tested."
        notes.append(Note("tail-not-tested", message, level="info"))
    for method in methods.values():
        if method.given().keys() & {"select", "ultimate"}:
            message = (
                "A selection's weights go back with the valuation until the origins that it names exist. Typed "
                "ultimates are not tested, and where an origin has no prior, the Cape Cod loss ratio stands in."
            )
            notes.append(Note("selection-moved", message, level="info"))
        if vintages and (misfits := adapted(method, vintages[0].claims(0, 0, both=True))[1].notes):
            keys = {f"<<{key}>>": None for note in misfits for key in note.options}
            message = "Some cells of {} did not exist at the earlier valuations, and count from when they do."
            notes += note_on("choice-not-applied", message, keys, level="info")
        if isinstance(method, Selection):
            kinds = [*map(kind_of_choice, method.choices)]
            kinds += [kind_of_choice(name) for kind in kinds for name in getattr(kind, "made_of", ())]
            idle = [f"<<{key}>>" for key in method.options if not any(key in declared(kind) for kind in kinds)]
            notes += note_on("choice-not-applied", "No selected method takes {}.", idle, level="info")
        if method.exposure is not None:
            notes.append(Note("choice-not-applied", "Whole origins are tested, whatever <<exposure>>.", level="info"))
    sources = [method.given().get("calibration") for method in methods.values() if takes_all_data(method)]
    sources += [asked.calibration] * (asked.calibration is not None or asked.total)
    cut_off = max((stored_in(learned(source)).cut_off for source in sources), default="")
    if None in sources:
        notes.append(Note("usual-calibration", f"Without <<calibration>>, {USUAL} is used.", level="info"))
    if any(vintage.axes.valuation_label(vintage.valuation) < cut_off for vintage in vintages):
        message = f"The calibration saw data up to {cut_off}, so earlier valuations are no fair test of it."
        notes.append(Note("in-sample", message))
    return notes

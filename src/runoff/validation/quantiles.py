"""Quantiles of the loss: the textbook ones, and calibrated ones beside them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, cast, overload

import numpy as np

from runoff.core.arrays import Floats, or_none, ratio
from runoff.core.charts import Charts, plot_of
from runoff.core.keys import Key
from runoff.core.lazy import cached_property
from runoff.core.notes import NotAvailable, Note, OptionError, Refusal
from runoff.core.options import declared, takes
from runoff.core.results import Refused, Segment, Status, Tables
from runoff.core.segments import Segments, answered, each_segment, figures_of, one_or_all, status_counts
from runoff.core.tables import Column, Table, amount
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.chain_ladder.method import ChainLadderMethod, ladder_for
from runoff.methods.forecast import Forecast, past_se, required
from runoff.methods.forecasts import Forecasts, basis_of_all, forecasts_of
from runoff.methods.learned.stored import POOLED
from runoff.methods.method import Method, adapted
from runoff.methods.registry import DEFAULT, usual_for
from runoff.methods.rescaled import unwrapped
from runoff.methods.selection.choices import Selecting
from runoff.methods.selection.lines import Choice, fit_lines
from runoff.methods.tables import totals_of
from runoff.triangle.book import Book
from runoff.triangle.claims import Basis, Claims, ClaimsBook, other_than
from runoff.triangle.pairing import claims_of
from runoff.triangle.remarks import swap_notes
from runoff.triangle.triangle import Triangle
from runoff.validation.calibration import Calibration, model_error
from runoff.validation.law import Predictive
from runoff.validation.options import QuantileOptions
from runoff.validation.signals import HORIZONS
from runoff.validation.textbook import level_table, textbook_quantile
from runoff.validation.thin import is_shaped, is_thin, on_benchmarks

if TYPE_CHECKING:
    import pandas as pd

    from runoff.capital.assessment import Assessment
    from runoff.capital.filing.bases import CapitalBasis, JointCapital
    from runoff.capital.result import Capital
    from runoff.capital.rules import Regime
    from runoff.validation.totals.result import TotalQuantiles

Laws = dict[str, Predictive]


class Calibrated(NamedTuple):
    """`ladder` is the chain ladder whose laws they are, whatever was booked."""

    laws: Laws
    about: dict[str, Any]
    ladder: Forecast
    calibration: Calibration


@dataclass(frozen=True, repr=False)
class Quantiles(Segment):
    """Of the loss against today's booked ultimate. Get one from `runoff.quantiles`."""

    fit: Forecast
    reserve: float
    _levels: Mapping[str, float]
    _notes: tuple[Note, ...]
    _calibrated: Calibrated | None = None

    @property
    def _laws(self) -> Laws | None:
        return self._calibrated.laws if self._calibrated else None

    @property
    def key(self) -> Key:
        return self.fit.key

    @property
    def status(self) -> Status:
        return self.fit.status

    @property
    def notes(self) -> tuple[Note, ...]:
        notes = [*self.fit.notes, *self._notes]
        if None in self._textbook["ultimate"].values():
            notes.append(Note("no-textbook", "The textbook lognormal needs a positive reserve and a standard error."))
        return tuple(notes)

    @property
    def one_year(self) -> dict[str, float | None]:
        """By level: calibrated if a calibration was given, else textbook."""
        return self._chosen["one_year"]

    @property
    def ultimate(self) -> dict[str, float | None]:
        """Likewise, until everything is paid."""
        return self._chosen["ultimate"]

    @property
    def percentile(self) -> float | None:
        """The chance under the calibrated law that the booked ultimate is enough."""
        return None if self._laws is None else or_none(self._laws["ultimate"].below(0.0))

    def summary(self) -> pd.DataFrame:
        """By level: both horizons, textbook and calibrated."""
        return self._tables()["quantiles"].frame()

    def capital(self, assessed: Capital) -> pd.DataFrame:
        """Opening capital and risk margins under this law, beside the textbook ones.

        Parameters
        ----------
        assessed : Capital
            Of the same fit.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> law = runoff.quantiles(fit.triangle, calibration="schedule-p")
        >>> round(law.capital(runoff.assess_capital(fit)).textbook_capital["solvency2"])
        5072570
        """
        return calibrated_capital_table(self, assessed).frame()

    def _capital_basis(self, line: Assessment) -> CapitalBasis:
        from runoff.capital.filing.bases import CapitalBasis

        laws = calibrated_part(self).laws
        if not np.isclose(self.fit.ultimate, line.fit.ultimate, rtol=1e-9):
            message = "The calibrated quantiles are for another ultimate than the one that capital is held for."
            raise Refusal("not-calibrated", message)
        opening = partial(_measured, laws["one_year"].scaled(line.holding.risk_share()))
        return CapitalBasis("that of the calibrated one-year loss", opening=opening, notes=self._notes, law=self)

    def _joint_capital(self, lines: Sequence[Assessment], correlation: Floats | None) -> JointCapital:
        from runoff.validation.totals.result import TotalQuantiles, joint_of

        laws = [cast("Quantiles", line.basis.law) for line in lines]
        return joint_of(
            TotalQuantiles(laws, QuantileOptions(calibration=calibrated_part(self).calibration), None, correlation),
            lines,
        )

    def _named(self, law: Predictive) -> dict[str, float | None]:
        return {name: or_none(law.quantile(level)) for name, level in self._levels.items()}

    @cached_property
    def _textbook(self) -> dict[str, dict[str, float | None]]:
        fit = self.fit.to_date()
        errors = _error_until(fit, fit.periods_per_year), _error_until(fit, None)
        return {
            horizon: {name: textbook_quantile(self.reserve, error, level) for name, level in self._levels.items()}
            for horizon, error in zip(HORIZONS, errors, strict=True)
        }

    @cached_property
    def _chosen(self) -> dict[str, dict[str, float | None]]:
        return (
            self._textbook if self._laws is None else {horizon: self._named(law) for horizon, law in self._laws.items()}
        )

    def _heading(self) -> str:
        return self.fit.exhibit.heading

    def _tables(self) -> Tables:
        calibrated = self._chosen if self._laws else None
        return {"quantiles": level_table("the estimated ultimate", self._textbook, calibrated, self.percentile)}

    def _charts(self) -> Charts:
        levels, *columns = self.exhibit.table("quantiles").columns
        values = {column.name.replace("_", " ").capitalize(): column.values for column in columns}
        return {"quantiles": lambda: plot_of("Quantiles of the loss", "line", levels.values, values, "Level")}

    def _fields(self) -> dict[str, Any]:
        ladder = self._calibrated.ladder if self._calibrated else self.fit
        basis = {
            "method": self.fit.method,
            "booked_ultimate": self.fit.ultimate,
            "chain_ladder_ultimate": ladder.ultimate if ladder.method == DEFAULT else None,
            "percentile": self.percentile,
            "reserve": self.reserve,
            "unpaid": self.fit.unpaid,
            "calibration": self._calibrated and self._calibrated.about,
        }
        return {**basis, **self._chosen, "textbook": self._textbook}


class BookQuantiles(Segments[Quantiles]):
    """The quantiles of each segment, and of their `total` if it was asked for."""

    def __init__(self, segments: Sequence[Quantiles | Refused], total: TotalQuantiles | Refusal | None = None) -> None:
        super().__init__(segments)
        self._total = total

    @property
    def total(self) -> TotalQuantiles:
        """The lines together. It raises where there is no total."""
        if self._total is None or isinstance(self._total, Refusal):
            raise self._total or OptionError("not-aggregated", "The segments were not added up: give <<total=True>>.")
        return self._total

    def to_dict(self) -> dict[str, Any]:
        if self._total is None:
            return super().to_dict()
        total = None if isinstance(self._total, Refusal) else self._total.to_dict()
        return super().to_dict() | {"total": total, "notes": [note.to_dict() for note in self._own_notes()]}

    def _own_notes(self) -> Sequence[Note]:
        return [self._total.note] if isinstance(self._total, Refusal) else self._total.notes if self._total else ()

    def _tables(self) -> Tables:
        has_total = self._total is not None and not isinstance(self._total, Refusal)
        return super()._tables() | (self.total.exhibit.tables if has_total else {})

    def _heading(self) -> str:
        basis = basis_of_all(one.fit for one in answered(self))
        return f"Loss quantiles of {len(self):,} segments: {status_counts(self)}\n{basis}"

    def _figures(self) -> list[Column]:
        rows = figures_of(
            self, lambda one: max(one.exhibit.table("quantiles").records(), key=lambda r: float(r["level"]))
        )
        first = next(filter(None, rows), {})
        return [
            Column(name, f"{name.replace('_', ' ').capitalize()} {first['level']}", [row.get(name) for row in rows])
            for name in first
            if name != "level"
        ]


def _error_until(fit: Forecast, end: int | None) -> float | None:
    try:
        return or_none(past_se(fit, 0, end))
    except NotAvailable:
        return None


def _measured(law: Predictive, rule: Regime) -> float:
    return law.quantile(rule.level) if rule.measure == "var" else float(law.expected_shortfall(rule.level)[0])


def with_total(
    lines: BookQuantiles,
    asked: QuantileOptions,
    capitals: Sequence[Capital | Refused] | Mapping[str, Any] | None = None,
    correlation: Floats | None = None,
) -> BookQuantiles:
    from runoff.validation.totals.result import TotalQuantiles

    try:
        return BookQuantiles(list(lines), TotalQuantiles(list(lines), asked, capitals, correlation))
    except Refusal as refusal:
        return BookQuantiles(list(lines), refusal)


def calibrated_capital_table(found: Quantiles, assessed: Capital) -> Table:
    """The calibrated capital includes the law's bias, and runs off like the textbook one."""
    from runoff.capital.result import assessment_of

    line = assessment_of(assessed)
    law = calibrated_part(found).laws["one_year"].scaled(line.holding.risk_share())
    conventions, claims = line.conventions, line.claims
    rows = {}
    for name, rule in conventions.compared().items():
        openings = conventions.opening_capital, _measured(law, rule)
        paths = [claims.capital(rule, conventions.run_off, opening) for opening in openings]
        rows[name] = [*(path[0] for path in paths), *(claims.margins(path, rule)[0] for path in paths)]
    headings = {
        "textbook_capital": "Textbook capital",
        "capital": "Calibrated",
        "textbook_risk_margin": "Textbook margin",
        "risk_margin": "Calibrated",
    }
    columns = [
        Column(name, heading, [row[at] for row in rows.values()]) for at, (name, heading) in enumerate(headings.items())
    ]
    return Table(
        "Capital and margin with calibrated model error", [Column("regime", "Regime", list(rows), "code"), *columns]
    )


def calibrated_part(found: Quantiles) -> Calibrated:
    if (calibrated := found._calibrated) is None:
        raise OptionError("no-calibration", "Calibrated capital needs a calibration.")
    return calibrated


def _partner(fit: Forecast) -> Triangle | None:
    """With inflation, the ladder is that of the deflated claims, and so is its partner."""
    found: Triangle | None = getattr(unwrapped(fit).fit.claims, other_than(fit.basis))
    return found


def _predicted(fits: Iterable[Forecast], asked: QuantileOptions) -> dict[int, Laws]:
    """By the `id` of each chain ladder that the calibration serves. Those of one stack are worked together."""
    if asked.calibration is None:
        return {}
    applied, found = model_error(asked.calibration), dict[int, Laws]()
    alike: dict[tuple[Any, ...], list[tuple[Forecast, int, Floats | None]]] = {}
    for fit in fits:
        if (ladder := fit.capability(Ladder)) and fit.basis in applied.stored.measures:
            other = partner.cells if (partner := _partner(fit)) else None
            alike.setdefault((ladder.fits, fit.basis, partner and partner.cells.shape), []).append(
                (fit, ladder.index, other)
            )
    for (stack, basis, shape), members in alike.items():
        own, places, others = zip(*members, strict=True)
        rows, lines = np.array(places), [applied.line_for(fit.key, asked.line) for fit in own]
        ladders = stack.refitted(stack.stack.cells[rows], stack.evidence.used[rows], rows)
        laws = applied.predict(ladders, np.array(others) if shape else None, basis, lines)
        found |= {id(fit): {horizon: law.pick(at) for horizon, law in laws.items()} for at, fit in enumerate(own)}
    return found


def quantiles_of(
    fit: Forecast, asked: QuantileOptions, notes: list[Note] | None = None, laws: Laws | None = None
) -> Quantiles:
    """A calibration is for chain ladders; the textbook law serves any forecast."""
    claims, notes = fit.claims or Claims(), notes or []
    reserve = fit.to_date().reserve if fit.unpaid is None else fit.unpaid
    if claims.paid is None:
        message = "Without <<paid>> the textbook law is around IBNR, not around what is unpaid."
        notes.append(Note("reserve-without-paid", message))
    elif claims.incurred is not None:
        notes += swap_notes(claims.paid, claims.incurred)
    if asked.calibration is None:
        return Quantiles(fit, reserve, asked.levels, tuple(notes))
    ladder, applied = required(fit, Ladder), model_error(asked.calibration)
    data, line = ladder.triangle, applied.line_for(fit.key, asked.line)
    paired = applied.measure(fit.basis).paired is not None and _partner(fit) is not None
    core, laws = unwrapped(fit).fit, laws or _predicted([fit], asked)[id(fit)]
    if (fit.earned < 1).any() or core is not fit:
        whole, to_date = totals_of(core), totals_of(fit.to_date())
        laws = {
            h: law.scaled(float(ratio(to_date[f"{h}_se"] or 0, whole[f"{h}_se"] or 0, 1.0))) for h, law in laws.items()
        }
    about = {
        "name": applied.name,
        "cut_off": asked.calibration.cut_off,
        "line": line,
        "measure": fit.basis,
        "paired": paired,
    }
    using = f", with the help of the {other_than(fit.basis)} triangle" * paired
    advice = "<<line>> names one." * (line == POOLED and len(applied.lines) > 1)
    notes.append(
        Note(
            "calibrated",
            f"Calibrated by {applied.name} for {fit.basis} claims{using}. Line: {line}.",
            advice=advice,
            level="info",
        )
    )
    is_annual = data.periods_per_year == 1 and data.axes.first_age - data.axes.shortfall == 12
    if data.status == "ok" and (np.nanmin(data.cells) <= 0 or not is_annual or reserve <= 0):
        message = "Calibrations rest on all-positive annual triangles with a positive reserve, and this is not one."
        notes.append(Note("outside-calibration", message))
    is_own = not any(note.code == "thin-book" for note in notes)
    if asked.calibration_scale and is_own:
        message = "<<calibration_scale>> has no effect, since the book needs no benchmark."
        notes.append(Note("choice-not-applied", message, level="info"))
    if fit.fitted_by and is_shaped(fit.fitted_by) and is_own:
        message = "Calibrations rest on plain chain ladders, so their bias may count again what the options correct."
        notes.append(Note("shaped-fit", message))
    return Quantiles(fit, reserve, asked.levels, tuple(notes), Calibrated(laws, about, fit, asked.calibration))


def _with_benchmarks(
    method: Method, book: Sequence[Claims | Refused], fits: Sequence[Forecast | Refused], asked: QuantileOptions
) -> Callable[[Claims], Quantiles]:
    """For any of these claims. The thin ones take benchmarks, and all laws are worked out in stacks."""
    found = {id(claims): (fit, list[Note]()) for claims, fit in zip(book, fits, strict=True)}
    if asked.calibration is not None:
        thin = [claims for claims in answered(book) if is_thin(found[id(claims)][0])]
        found |= zip(map(id, thin), on_benchmarks(method, thin, asked.calibration, asked), strict=True)
    laws = _predicted(answered(fit for fit, _ in found.values()), asked)

    def of(claims: Claims) -> Quantiles:
        fit, notes = found[id(claims)]
        if isinstance(fit, Refused):
            raise fit.refusal
        return quantiles_of(fit, asked, [*notes], laws.get(id(fit)))

    return of


def quantiles_or_benchmark(
    method: Method, claims: Claims, fit: Forecast | Refused, asked: QuantileOptions
) -> Quantiles:
    return _with_benchmarks(method, [claims], [fit], asked)(claims)


def quantiles_for(fit: Forecast, asked: QuantileOptions, basis: Basis | None = None) -> Quantiles:
    """Of any forecast. The calibrated law is that of the chain ladder on `basis`, whatever was booked."""
    from runoff.methods.chain_ladder.behind import ladder_like

    if asked.calibration is None:
        return quantiles_of(fit, asked)
    if fit.claims is None or fit.fitted_by is None:
        raise NotAvailable("no-claims", "A calibration needs one line's claims, and this forecast has none.")
    method, claims = adapted(ladder_like(fit.fitted_by, basis or fit.fitted_by.basis_of(fit.claims)), fit.claims)
    behind = next(iter(method.fit_each(ClaimsBook([claims]))))
    law = quantiles_or_benchmark(method, claims, behind, asked)
    return _around(law, quantiles_of(fit, QuantileOptions(levels=asked.levels)))


def _around(law: Quantiles, booked: Quantiles) -> Quantiles:
    """The true ultimate does not depend on what is booked. The gap to it closes as the reserve is paid."""
    fit, ladder, calibrated = booked.fit, law.fit, calibrated_part(law)
    gap = fit.earned * (ladder.amounts.ultimate - fit.amounts.ultimate)
    flows = np.abs(fit.schedule[: len(gap)])
    closing = ratio(flows[:, : fit.periods_per_year].sum(axis=1), flows.sum(axis=1), 1.0)
    shifts = {"one_year": float(gap @ closing), "ultimate": float(gap.sum())}
    notes = [*booked._notes, *law._notes]
    if not np.allclose(ladder.amounts.ultimate, fit.amounts.ultimate, rtol=1e-12, atol=0):
        message = (
            f"The calibrated law is that of chain ladder on {ladder.basis}, whose ultimate is {amount(abs(gap.sum()))} "
            f"{'above' if gap.sum() > 0 else 'below'} the booked one. That gap is part of the loss."
        )
        notes.append(Note("law-of-chain-ladder", message, level="info"))
    laws = {horizon: own.shifted(shifts[horizon]) for horizon, own in calibrated.laws.items()}
    return replace(booked, _notes=tuple(dict.fromkeys(notes)), _calibrated=calibrated._replace(laws=laws))


@overload
def quantiles(data: Triangle | Claims | Forecast, **options: Any) -> Quantiles: ...
@overload
def quantiles(data: Book | ClaimsBook | Forecasts[Any], **options: Any) -> BookQuantiles: ...
@takes(QuantileOptions, Selecting, ChainLadderMethod)
def quantiles(
    data: Triangle | Book | Claims | ClaimsBook | Forecast | Forecasts[Any],
    *,
    method: Choice = DEFAULT,
    paid: Triangle | Book | None = None,
    incurred: Triangle | Book | None = None,
    total: bool = False,
    **options: Any,
) -> Any:
    """Quantiles of the one-year and the ultimate loss: the textbook ones, unless a calibration is given.

    Parameters
    ----------
    data : Triangle, Book, Claims, ClaimsBook, Forecast or Forecasts
    method : str, Method or mapping
        What is fitted to data. It takes the options of any method.
    paid : Triangle or Book, optional
        The paid data, where `data` are incurred.
    incurred : Triangle or Book, optional
        The incurred data, where `data` are paid. They sharpen the calibrated law.
    total : bool
        Add the segments up as the lines of one insurer. The result is then a `BookQuantiles` with a `total`.

    Returns
    -------
    Quantiles or BookQuantiles

    Examples
    --------
    >>> round(runoff.quantiles(fit.triangle, levels=[0.995]).one_year["0.995"])
    5072570
    """
    asked, fitting = (
        QuantileOptions.among(options),
        {k: v for k, v in options.items() if k not in declared(QuantileOptions)},
    )
    if total and hasattr(data, "capability"):
        data = _lines_of(cast("Forecast", data))
    if total and isinstance(data, Triangle | Book | Claims | ClaimsBook):
        fitting = {"current_year": False, **fitting}  # A faulty premium must not cost the total of the reserves.
    found = _of_each(data, asked, method, paid, incurred, fitting)
    return with_total(found, asked) if total else one_or_all(found, data)


def _lines_of(fit: Forecast) -> Forecast | Forecasts[Any]:
    from runoff.methods.portfolio.dependence import Dependence

    if (joint := fit.capability(Dependence)) and joint.weighted:
        raise OptionError("bad-option", "The total is of whole lines, so the portfolio cannot have weights.")
    return joint.lines if joint else fit


def _of_each(
    data: Any, asked: QuantileOptions, method: Choice, paid: Any, incurred: Any, fitting: dict[str, Any]
) -> BookQuantiles:
    if hasattr(data, "risk") or any(hasattr(one, "risk") for one in (data if isinstance(data, Segments) else ())):
        if fitting or method != DEFAULT:
            raise OptionError("bad-option", "A forecast has been fitted already, so it takes no method's options.")
        fitted = forecasts_of(data, "quantiles", "no-forecast")
        asked.check_segments(fitted.keys())
        return BookQuantiles(each_segment(fitted, lambda fit: quantiles_for(fit, asked)))
    book, basis = claims_of(data, "quantiles", paid, incurred)
    asked.check_segments(book.keys())
    if method != DEFAULT or fitting.keys() - declared(ChainLadderMethod):
        basis = fitting.get("basis", basis)
        fitted = fit_lines(
            book,
            method,
            fitting | ({"basis": basis} if basis == "incurred" else {}),
            usual=usual_for(fitting),
            calibration=asked.calibration,
        )
        return BookQuantiles(each_segment(fitted, lambda fit: quantiles_for(fit, asked, basis or _first_side(fit))))
    ladder = ladder_for(book, {"basis": basis, **fitting})
    return BookQuantiles(each_segment(book, _with_benchmarks(ladder, list(book), list(ladder.fit_each(book)), asked)))


def _first_side(fit: Forecast) -> Basis:
    return "paid" if fit.claims and fit.claims.paid else "incurred"

"""Quantiles of the loss: the textbook ones, and calibrated ones beside them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack, overload

import numpy as np

from runoff.capital.result import Capital
from runoff.core.arrays import or_none, ratio
from runoff.core.files import PathLike
from runoff.core.keys import Key
from runoff.core.notes import Note, OptionError, Refusal
from runoff.core.results import Refused, Segment, Status
from runoff.core.segments import Segments, each_segment
from runoff.core.tables import Column, Table
from runoff.methods.chain_ladder.batch import Batch
from runoff.methods.chain_ladder.fit import FitOptions, chain_ladder
from runoff.methods.chain_ladder.result import ChainLadder
from runoff.methods.choices import checked_number
from runoff.methods.pairing import check_pair, swap_notes
from runoff.methods.payments import partner_of
from runoff.simulation.statistics import Levels, named_levels
from runoff.triangle.book import Book, as_book
from runoff.triangle.triangle import Triangle
from runoff.validation.calibration import Calibration, MeasureName
from runoff.validation.law import Predictive
from runoff.validation.signals import HORIZONS
from runoff.validation.stored import POOLED
from runoff.validation.textbook import SCORE_LEVELS, Textbook

if TYPE_CHECKING:
    import pandas as pd

LEVELS = tuple(SCORE_LEVELS.tolist())
_THIN = ("too-small", "no-factor")
_SHAPING = ("exclude", "exclude_diagonal", "last", "factors", "tail", "pattern")


def measure_of(data: Triangle, *, paid_given: bool) -> MeasureName:
    return "incurred" if paid_given or data.measure == "incurred" else "paid"


@dataclass(frozen=True, repr=False)
class Quantiles(Segment):
    """Of the loss against today's chain ladder ultimate. Get one from `runoff.quantiles`."""

    fit: ChainLadder
    reserve: float
    _levels: dict[str, float]
    _laws: dict[str, Predictive] | None
    _about: dict[str, Any] | None
    _notes: tuple[Note, ...]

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
            notes.append(Note("no-textbook", "The textbook lognormal needs a positive reserve and an error."))
        return tuple(notes)

    @property
    def one_year(self) -> dict[str, float | None]:
        """By level: calibrated if a calibration was given, else textbook."""
        return self._chosen["one_year"]

    @property
    def ultimate(self) -> dict[str, float | None]:
        return self._chosen["ultimate"]

    def summary(self) -> pd.DataFrame:
        return self._tables()[0].frame()

    def capital(self, assessed: Capital) -> pd.DataFrame:
        """Opening capital and risk margins under this law, beside those of `assessed`."""
        return self._capital_table(assessed).frame()

    def _named(self, law: Textbook | Predictive) -> dict[str, float | None]:
        return dict(
            zip(self._levels, map(or_none, law.quantiles(np.array(list(self._levels.values())))[0]), strict=True)
        )

    @cached_property
    def _textbook(self) -> dict[str, dict[str, float | None]]:
        totals = self.fit._totals()
        return {
            h: self._named(Textbook(np.array([self.reserve]), np.array([totals[f"{h}_se"]], dtype=float)))
            for h in HORIZONS
        }

    @cached_property
    def _chosen(self) -> dict[str, dict[str, float | None]]:
        return (
            self._textbook if self._laws is None else {horizon: self._named(law) for horizon, law in self._laws.items()}
        )

    def _capital_table(self, assessed: Capital) -> Table:
        """The calibrated capital includes the law's bias, and runs off like the textbook one."""
        if self._laws is None:
            raise OptionError("no-calibration", "Calibrated capital needs a calibration.")
        law, conventions, claims = self._laws["one_year"], assessed._conventions, assessed._claims
        rows = {}
        for name, rule in conventions.compared().items():
            measure = (
                law.quantiles(np.array([rule.level]))[0]
                if rule.measure == "var"
                else law.expected_shortfall(rule.level)
            )
            paths = assessed._path(rule), claims.capital(rule, conventions.run_off, float(measure[0]))
            rows[name] = [*(path[0] for path in paths), *(claims.margins(path, rule)[0] for path in paths)]
        headings = {
            "textbook_capital": "Textbook capital",
            "capital": "Calibrated",
            "textbook_risk_margin": "Textbook margin",
            "risk_margin": "Calibrated",
        }
        columns = [
            Column(name, heading, [row[at] for row in rows.values()])
            for at, (name, heading) in enumerate(headings.items())
        ]
        return Table(
            "Capital and margin with calibrated model error", [Column("regime", "Regime", list(rows), "code"), *columns]
        )

    def _heading(self) -> str:
        return self.fit._heading()

    def _tables(self) -> list[Table]:
        columns = [Column("level", "Level", list(self._levels), "text")]
        for horizon in HORIZONS:
            columns.append(
                Column(
                    f"textbook_{horizon}",
                    f"{horizon.replace('_', ' ').capitalize()}: textbook",
                    list(self._textbook[horizon].values()),
                )
            )
            if self._laws is not None:
                columns.append(Column(horizon, "calibrated", list(self._chosen[horizon].values())))
        return [Table("Quantiles of the increase in the estimated ultimate", columns)]

    def _fields(self) -> dict[str, Any]:
        basis = {"chain_ladder_ultimate": self.fit.ultimate, "reserve": self.reserve, "calibration": self._about}
        return {**basis, **self._chosen, "textbook": self._textbook}


class BookQuantiles(Segments[Quantiles]):
    def _heading(self) -> str:
        return f"Loss quantiles of {len(self):,} segments: {self._counts()}"

    def _figures(self) -> list[Column]:
        rows = [
            max(q._tables()[0].records(), key=lambda row: float(row["level"])) if isinstance(q, Quantiles) else {}
            for q in self
        ]
        first = next(filter(None, rows), {})
        return [
            Column(name, f"{name.replace('_', ' ').capitalize()} {first['level']}", [row.get(name) for row in rows])
            for name in first
            if name != "level"
        ]


@dataclass(frozen=True)
class _Asked:
    levels: dict[str, float]
    calibration: Calibration | None
    line: str | None
    scale: float | None
    other: Book | None
    paid_given: bool
    lone: bool = True
    shaped: bool = False  # whether any option changes the plain chain ladder

    def partner(self, data: Triangle) -> Triangle | None:
        if self.other is None:
            return None
        try:
            other = partner_of(data.key, self.other, "paid" if self.paid_given else "incurred", lone=self.lone)
            check_pair(*((other, data) if self.paid_given else (data, other)))
        except Refusal:
            if self.paid_given:
                raise
            return None  # Incurred only sharpens the quantiles of paid.
        return other

    def answer(self, data: Triangle, fit: ChainLadder | Refused) -> Quantiles:
        measure, other, notes = measure_of(data, paid_given=self.paid_given), self.partner(data), list[Note]()
        thin = fit.refusal.code in _THIN if isinstance(fit, Refused) else fit.risk().se is None
        if self.calibration is not None and thin:
            fit, notes = self._on_benchmark(data, measure, self.calibration)
        if isinstance(fit, Refused):
            raise fit.refusal
        reserve = fit.ultimate - (other if other is not None and measure == "incurred" else data).latest_total
        if measure == "incurred" and other is None:
            notes.append(
                Note("reserve-without-paid", "Without --paid the reserve is ultimate less incurred, not less paid.")
            )
        if other is not None:
            notes += swap_notes(*((other, data) if self.paid_given else (data, other)))
        if self.calibration is None:
            return Quantiles(fit, reserve, self.levels, None, None, tuple(notes))
        if other is None and self.other is not None:
            notes.append(Note("unpaired", "No incurred triangle has this key and these cells, so paid stands alone."))

        line, batch, at = self.calibration._line(data.key, self.line), fit._batch, fit._index
        alone = Batch(
            Book([replace(data, _premium=None)])._stacks[0],
            batch.chosen._replace(used=batch.chosen.used[at : at + 1]),
            replace(batch.settings, next_premium=None),
        )
        paired = other is not None and self.calibration._measure(measure).paired is not None
        laws = self.calibration._predict(alone, other.cells[None] if other else None, measure, [line])
        about = {
            "name": self.calibration.name,
            "cut_off": self.calibration.cut_off,
            "line": line,
            "measure": measure,
            "paired": paired,
        }
        using = f", with the help of the {'paid' if measure == 'incurred' else 'incurred'} triangle" * paired
        pooled = "; --line names one" * (line == POOLED and len(self.calibration.lines) > 1)
        notes.append(
            Note(
                "calibrated",
                f"Calibrated by {self.calibration.name} for {measure} claims{using}. Line: {line}{pooled}.",
            )
        )
        if data.status == "ok" and (
            np.nanmin(data.cells) <= 0 or data.periods_per_year > 1 or data.axes.first_age != 12 or reserve <= 0
        ):
            message = "Calibrations rest on all-positive annual triangles with a positive reserve, and this is not one."
            notes.append(Note("outside-calibration", message))
        if self.shaped and thin:
            notes.append(
                Note("choice-not-applied", "The benchmark takes no tail, pattern, exclusion or selected factor.")
            )
        elif self.shaped:
            message = (
                "Calibrations rest on plain chain ladders, so their bias may count again what the options correct."
            )
            notes.append(Note("shaped-fit", message))
        return Quantiles(fit, reserve, self.levels, laws, about, tuple(notes))

    def _on_benchmark(
        self, data: Triangle, measure: MeasureName, calibration: Calibration
    ) -> tuple[ChainLadder, list[Note]]:
        line, data = calibration._line(data.key, self.line), replace(data, _premium=None)
        pattern, benchmark = calibration.pattern(line, measure), calibration._benchmark(measure, line)
        assert benchmark is not None
        size = float(np.abs(chain_ladder(data, pattern=pattern)._ultimate).mean())
        scale = self.scale or float(ratio(size, benchmark.typical_ultimate)) or 1.0
        how = (
            "converted by --calibration-scale"
            if self.scale
            else "scaled to this book's size, which understates a small book's risk"
        )
        message = (
            f"The book is too thin for a chain ladder of its own, so the benchmark of {line} gives its ultimate. "
            f"Its risk flow is {how}."
        )
        return chain_ladder(data, pattern=pattern.scaled(scale)), [Note("thin-book", message)]


class _QuantileOptions(FitOptions, total=False):
    levels: Levels
    calibration: Calibration | PathLike | None
    line: str | None
    paid: Triangle | Book | None
    incurred: Triangle | Book | None
    calibration_scale: float | None


@overload
def quantiles(data: Triangle, **options: Unpack[_QuantileOptions]) -> Quantiles: ...
@overload
def quantiles(data: Book, **options: Unpack[_QuantileOptions]) -> BookQuantiles: ...
def quantiles(
    data: Triangle | Book,
    *,
    levels: Levels = LEVELS,
    calibration: Calibration | PathLike | None = None,
    line: str | None = None,
    paid: Triangle | Book | None = None,
    incurred: Triangle | Book | None = None,
    calibration_scale: float | None = None,
    **options: Unpack[FitOptions],
) -> Quantiles | BookQuantiles:
    """Quantiles of the one-year and the ultimate loss. They are the textbook ones unless a calibration is given.

    Args:
        calibration: "schedule-p", a file, or a `Calibration`.
        line: the calibration's line. The default is the one that a segment's key names, or the pool.
        paid: the paid data, where `data` are incurred.
        incurred: the incurred data, where `data` are paid. They sharpen the calibrated law.
        calibration_scale: the book's money per unit of the calibration's; only thin books use it.
        options: those of `chain_ladder`.
    """
    if paid is not None and incurred is not None:
        raise OptionError("bad-option", "Give paid (for incurred data) or incurred (for paid data), not both.")
    if calibration is None and (line is not None or calibration_scale is not None):
        raise OptionError("bad-option", "--line and --calibration-scale need --calibration.")
    book, other = as_book(data, "quantiles"), paid if paid is not None else incurred
    asked = _Asked(
        named_levels(levels),
        None if calibration is None else Calibration.load(calibration),
        line,
        checked_number(calibration_scale, "--calibration-scale"),
        None if other is None else as_book(other, "quantiles"),
        paid is not None,
        lone=len(book) == 1,
        shaped=any(options.get(name) for name in _SHAPING),
    )
    fits = {id(segment): fit for segment, fit in zip(book, chain_ladder(book, **options), strict=True)}
    results = BookQuantiles(each_segment(book, lambda triangle: asked.answer(triangle, fits[id(triangle)])))
    return results[0] if isinstance(data, Triangle) else results

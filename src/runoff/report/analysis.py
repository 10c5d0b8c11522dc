"""Everything that the report says about one line. A part that cannot be had is left out with its reason."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from runoff.capital.assess import assess_capital
from runoff.capital.result import Capital
from runoff.core.keys import Key
from runoff.core.notes import Note, OptionError, Refusal
from runoff.core.results import Refused, Segment, Status
from runoff.core.tables import Table
from runoff.methods.chain_ladder.fit import chain_ladder
from runoff.methods.chain_ladder.pattern import Pattern
from runoff.methods.chain_ladder.result import ChainLadder
from runoff.methods.choices import Selection
from runoff.methods.forecast import Projection
from runoff.methods.linear.fit import couple
from runoff.methods.linear.line import Line, ready_line
from runoff.methods.munich.fit import munich
from runoff.methods.munich.result import Munich
from runoff.methods.payments import OnPaid
from runoff.report.cautions import breaches, missing_tail
from runoff.report.sources import LineData
from runoff.report.study import Judgement, Study
from runoff.simulation.emergence import Emergence, emergence
from runoff.triangle.book import Book
from runoff.triangle.triangle import Triangle
from runoff.validation.backtest import backtest
from runoff.validation.calibration import Calibration
from runoff.validation.check import Check, check
from runoff.validation.quantiles import Quantiles, quantiles
from runoff.validation.scores import Backtest

T = TypeVar("T")

_DRAWS, _DRAWN_CELLS = 100_000, 2 * 10**8
_FIT_KEYS = ("last", "sigma", "tail", "tail_sigma", "tail_se", "tail_steps")


@dataclass(frozen=True)
class Assumptions:
    """What all lines share. `capital` holds keywords of `assess_capital`."""

    study: Study
    folder: Path
    capital: dict[str, Any]
    calibration: Calibration | None


def selection_of(judgement: Judgement) -> Selection:
    return Selection.checked(
        [e.cell or str(e.origin) for e in judgement.exclude if e.diagonal is None],
        [e.diagonal for e in judgement.exclude if e.diagonal is not None],
        judgement.last,
        judgement.factors,
    )


def _triangle(data: Triangle | Refused | None, key: Key) -> Triangle | None:
    return replace(data, _key=key) if isinstance(data, Triangle) else None


class LineReport(Segment):
    """The main fit and its capital; `deepen` adds the rest."""

    def __init__(self, data: LineData, assumptions: Assumptions) -> None:
        self.name, self._assumptions, self._left_out = data.name, assumptions, list[Note]()
        self._judgement = judgement = assumptions.study.judgement(data.name)
        self._paid, self._incurred = _triangle(data.paid, self.key), _triangle(data.incurred, self.key)
        self._basis = "paid" if judgement.method == "eclrm" else judgement.basis or data.basis
        for side in {self._basis, *("incurred",) * (judgement.method == "eclrm")}:
            if not isinstance(found := getattr(data, side), Triangle):
                raise (
                    found.refusal
                    if found
                    else OptionError("no-measure", f"Its method or basis needs {side} claims, and the source has none.")
                )
        self._data: Triangle = getattr(self, f"_{self._basis}")
        if self._paid is not None and self._basis == "incurred":
            self._data = replace(self._data, _premium=self._paid._premium)
        self._options, self._selection_notes = self._fit_options()
        self._left_out += [
            Note("unread", f"Its {side} claims could not be read, and are not used. {found.refusal}")
            for side, found in (("paid", data.paid), ("incurred", data.incurred))
            if isinstance(found, Refused)
        ]

        if judgement.next_premium is not None and self._data._premium is None:
            raise OptionError("no-premium", "--next-premium needs a premium, and none was found; --premium names it.")
        if judgement.method == "eclrm" and judgement.basis == "incurred":
            self._left_out.append(
                Note("choice-not-applied", "The basis is not applied: ECLRM's paid projection is shown.")
            )

        self._ladder: ChainLadder | None = None
        self.fit: Projection = self._fitted()
        self.capital: Capital | None = self._optional("Capital", self._capital)
        self.quantiles: Quantiles | None = None
        if assumptions.calibration is not None and self.status == "ok":
            self.quantiles = self._optional("Calibrated model error", self._quantiles)
        self.detailed = False
        self._emergence: Emergence | None = None
        self._munich: Munich | None = None
        self._check: Check | None = None
        self._backtest: Backtest | None = None

    @property
    def key(self) -> Key:
        return {"line": self.name}

    @property
    def status(self) -> Status:
        return self.fit.status

    @property
    def notes(self) -> tuple[Note, ...]:
        notes = [*(self.capital or self.fit).notes, *self._selection_notes]
        if self._paid is None:
            notes.append(
                Note(
                    "incurred-only",
                    "There are no paid claims, so the reserve is ultimate less incurred, without case reserves.",
                )
            )
        has_tail = self._judgement.tail or self._judgement.pattern or self._judgement.method == "eclrm"
        if self._basis == "paid" and self._incurred is not None and not has_tail:
            notes += missing_tail(self._data, self._incurred)
        notes += breaches(self._backtest) if self._backtest else ()
        for part in (self.quantiles, self._emergence, self._check):
            notes += part.notes if part else ()
        return tuple(dict.fromkeys([*notes, *self._left_out]))

    def deepen(self) -> None:
        self.detailed, self._emergence = True, self._optional("Simulation", self._simulated)
        self._munich = self._optional("Munich chain ladder", self._paired)
        self._check = self._optional("Testing the assumptions", lambda: check(self._own_ladder()))
        self._backtest = self._optional("The back-test", self._tested)

    def _optional(self, what: str, make: Callable[[], T]) -> T | None:
        try:
            return make()
        except Refusal as refusal:
            if isinstance(refusal, OptionError) and what in ("Capital", "Calibrated model error", "Simulation"):
                raise  # These can only be wrong by what the study says.
            self._left_out.append(Note("left-out", f"{what} is left out. {refusal}"))
            return None

    def _fit_options(self) -> tuple[dict[str, Any], list[Note]]:
        """A line's own choices must fit it; a default that does not is only noted."""
        judgement, own = self._judgement, self._assumptions.study.lines.get(self.name)
        if own is not None:
            selection_of(own).apply(Book([self._data])._stacks)
        fitting, notes = selection_of(judgement).fitting(self._data)
        options = {**{key: value for key in _FIT_KEYS if (value := getattr(judgement, key)) is not None}, **fitting}
        if judgement.pattern is not None:
            pattern = Pattern.load(self._assumptions.folder / judgement.pattern)
            options["pattern"] = pattern.scaled(judgement.pattern_scale) if judgement.pattern_scale else pattern
        return options, notes

    def _line(self) -> Line:
        method, options = self._judgement.method, self._options
        if method == "eclrm" and self._incurred is not None:
            return Line.eclrm(self._data, self._incurred, **options)
        return ready_line(method, self._data, self._judgement.loss_ratio, paid=self._paid_beside, **options)

    @property
    def _paid_beside(self) -> Triangle | None:
        return self._paid if self._basis == "incurred" else None

    def _fitted(self) -> Projection:
        next_premium = self._judgement.next_premium

        def fitted(premium: bool) -> Projection:
            if self._judgement.method != "chain-ladder":
                return couple(
                    [(self.key, self._line())],
                    repair=True,
                    current_year=premium,
                    next_premium=next_premium if premium else None,
                ).lines[0]
            data = self._data if premium else replace(self._data, _premium=None)
            self._ladder = chain_ladder(data, next_premium=next_premium if premium else None, **self._options)
            return self._ladder if self._paid_beside is None else OnPaid(self._ladder, self._paid_beside)

        reserve_only = fitted(premium=False)
        if self._data._premium is None or reserve_only.status == "empty":
            return reserve_only
        return self._optional("Premium risk", lambda: fitted(premium=True)) or reserve_only

    def _capital(self) -> Capital:
        if self._paid is None:
            raise Refusal("incurred-without-paid", "Incurred claims give no cash flows; add the paid ones.")
        # The study has said which data are paid, whatever their name.
        paid = self._paid if self._basis == "paid" else None
        return assess_capital(self.fit, paid=paid, segment=self._judgement.segment, **self._assumptions.capital)

    def _own_ladder(self) -> ChainLadder:
        if self._ladder is None:
            raise Refusal("not-chain-ladder", f"It is for chain ladder, and this line uses {self._judgement.method}.")
        return self._ladder

    @property
    def _partner(self) -> dict[str, Any]:
        return {"paid": self._paid} if self._basis == "incurred" else {"incurred": self._incurred}

    def _quantiles(self) -> Quantiles:
        data, line = replace(self._own_ladder().triangle, _premium=None), self._judgement.calibration_line
        parts = {str(at): part for at, part in enumerate(self.name.split("/"))}
        calibration = self._assumptions.calibration
        return quantiles(
            data,
            calibration=calibration,
            line=calibration._line(parts, line) if calibration else None,
            **self._partner,
            **self._options,
        )

    def _simulated(self) -> Emergence:
        fit, given = self._own_ladder(), self._assumptions.study.simulation
        draws = (
            given.draws if given.draws is not None else max(min(_DRAWS, _DRAWN_CELLS // fit.triangle.cells.size), 2000)
        )
        if not draws or not fit.risk().se:
            raise Refusal(
                "nothing-to-draw", "The line has no error to simulate." if draws else "The study asks for no draws."
            )
        return emergence(fit, draws=draws, seed=given.seed, model=given.model, distribution=given.distribution)

    def _paired(self) -> Munich:
        if self._paid is None or self._incurred is None:
            raise Refusal("one-measure", "It needs both paid and incurred claims.")
        return munich(self._paid, self._incurred, **self._selection)

    def _tested(self) -> Backtest:
        judgement = self._judgement
        return backtest(
            self._data, methods=judgement.method, loss_ratio=judgement.loss_ratio, **self._partner, **self._selection
        )

    @property
    def _selection(self) -> dict[str, Any]:
        """The choices that still hold without a tail or selected factors."""
        return {k: self._options[k] for k in ("exclude", "exclude_diagonal", "last", "sigma") if k in self._options}

    @cached_property
    def _figures(self) -> dict[str, float | None]:
        figures = self.fit._totals() | dict.fromkeys(("capital", "risk_margin", "discounted_reserve"))
        if (capital := self.capital) is not None:
            figures |= {
                "capital": capital.capital[0],
                "risk_margin": capital.risk_margin,
                "discounted_reserve": capital.discounted_reserve,
            }
        return figures | ({"calibrated_var": self.quantiles.one_year["0.995"]} if self.quantiles else {})

    def _heading(self) -> str:
        return self.name

    def _tables(self) -> list[Table]:
        return [self.fit._summary_table()]

    def _fields(self) -> dict[str, Any]:
        return {
            "method": self._judgement.method,
            "basis": self._basis,
            "detailed": self.detailed,
            "total": self._figures,
        }

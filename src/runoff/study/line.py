"""Everything that a study says about one line. Each part is worked out when it is first asked for."""

from __future__ import annotations

import copy
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, TypeVar

from runoff.booking.reserve import Reserve
from runoff.capital.assess import assess_capital
from runoff.capital.filing.bases import CALIBRATED
from runoff.capital.filing.exhibits import filing_fields
from runoff.capital.result import Capital, assessment_of
from runoff.core.keys import Key
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, OptionError, Refusal
from runoff.core.options import declared
from runoff.core.results import Refused, Segment, Status, Tables
from runoff.methods.chain_ladder.behind import ladder_like, strands_for
from runoff.methods.development.options import LinkRatioMethod
from runoff.methods.forecast import Forecast, by_origin
from runoff.methods.learned.loading import USUAL
from runoff.methods.method import INFLATION, Method, changed
from runoff.methods.munich.method import MunichChainLadder, both_sides
from runoff.methods.munich.result import Munich
from runoff.methods.portfolio.couple import CouplingOptions, alone, member_of
from runoff.methods.registry import DEFAULT, methods_for
from runoff.methods.selection.result import weights_table
from runoff.methods.tables import totals_of
from runoff.simulation.emergence.patterns import Emergence, emergence
from runoff.simulation.options import DRAWS
from runoff.study.cautions import breaches
from runoff.study.file import Judgement
from runoff.study.filing import Reinsurance
from runoff.triangle.claims import Basis, Claims, ClaimsBook
from runoff.triangle.remarks import missing_tail
from runoff.triangle.triangle import premium_of
from runoff.validation.backtest import backtest
from runoff.validation.calibration import Calibration, model_error
from runoff.validation.check import Check, check
from runoff.validation.options import QuantileOptions
from runoff.validation.quantiles import Quantiles, quantiles_for, quantiles_or_benchmark
from runoff.validation.scores import Backtest

T = TypeVar("T")

_DRAWN_CELLS, _LEAST_DRAWS = 2 * 10**8, 2000


@dataclass(frozen=True)
class Shared:
    """What all lines share. `blaming(key)` turns an option's error into a mistake at that key of the study."""

    capital: dict[str, Any]
    simulation: dict[str, Any]
    calibration: Calibration | None
    is_detailed: Callable[[str], bool]
    blaming: Callable[[str], AbstractContextManager[None]]
    reinsurance: Reinsurance


class LineReport(Segment):
    """One line of a `Report`. A part that cannot be had is None, and a note gives the reason.

    Attributes
    ----------
    name : str
    forecast : Forecast
        The method's own answer. On incurred claims its reserve is IBNR.
    fit : Forecast
        The same with what is unpaid as the reserve, where paid is known.
    method : Method
        With every choice that the study makes.
    comment : str
    reasons : dict
        The reasons that the study gives, by choice.
    exclusions : list of tuple
        What the study leaves out, each with its reason.
    """

    def __init__(
        self, name: str, claims: Claims, method: Method, judgement: Judgement, shared: Shared, basis: Basis
    ) -> None:
        self._basis: Basis = judgement.options.get("basis") or basis  # whose chain ladder gives the calibrated law
        self.name, self._claims, self._judgement, self._shared = name, claims, judgement, shared
        self.comment = judgement.comment
        self.exclusions = [
            (f"{kind} {what}", one.reason)
            for one in judgement.exclude
            for kind in ("cell", "origin", "diagonal")
            if (what := getattr(one, kind)) is not None
        ]
        self._left_out: dict[str, Note] = {}
        self.reasons = dict(judgement.reasons)
        self.method = changed(method, next_premium=None) if "next_premium" in method.given() else method
        self.forecast, self.fit = self._fitted(self.method)
        self._past_only = self.forecast
        if premium_of(claims.triangle()) and self.status != "empty":
            coming = methods_for({name: method}, {"current_year": True})[name][0]
            self.forecast, self.fit = self._part("Premium risk", lambda: self._fitted(coming)) or (
                self.forecast,
                self.fit,
            )

    @property
    def key(self) -> Key:
        return {"line": self.name}

    @property
    def status(self) -> Status:
        return self.fit.status

    @property
    def detailed(self) -> bool:
        """Whether the report shows it in full, with simulation and tests."""
        return self.status == "ok" and self._shared.is_detailed(self.name)

    @cached_property
    def booked(self) -> Reserve:
        """The same forecast with its exhibits: the factors, and every method that the data allow."""
        with self._shared.blaming(""):
            return Reserve(self.forecast)

    @cached_property
    def capital(self) -> Capital | None:
        """Its discounted reserve, capital and margins."""

        def assessed() -> Capital:
            if self._claims.paid is None:
                raise Refusal("incurred-without-paid", "Incurred claims give no cash flows; add the paid ones.")
            options = self._capital_options | self._shared.reinsurance.partner(self.name)
            if self._shared.capital.get("capital_basis") == CALIBRATED:
                lacking = Refused(self.key, Refusal("not-calibrated", "It has no calibrated law."))
                options["calibrated"] = self.quantiles or lacking
            return assess_capital(self.fit, **options)

        return self._part("Capital", assessed, blame="capital")

    @property
    def _assumptions(self) -> tuple[dict[str, Any], Calibration | None, str | None]:
        return self._capital_options, self._shared.calibration, self._judgement.calibration_line

    @property
    def _capital_options(self) -> dict[str, Any]:
        return self._own_share[0]

    @property
    def _own_share(self) -> tuple[dict[str, Any], list[Note]]:
        return self._shared.reinsurance.own(self.name, self._shared.capital | self._judgement.capital_options)

    @cached_property
    def quantiles(self) -> Quantiles | None:
        """The calibrated law of its loss, if the study names a calibration."""
        calibration = self._shared.calibration
        if calibration is None or self.status != "ok":
            return None
        return self._part("Calibrated model error", lambda: self._law(calibration), blame=f"lines.{self.name}")

    @cached_property
    def _usual_law(self) -> Quantiles:
        return self._law(self._shared.calibration or Calibration.load(USUAL))

    def _law(self, calibration: Calibration) -> Quantiles:
        parts = {str(at): part for at, part in enumerate(self.name.split("/"))}
        line = model_error(calibration).line_for(parts, self._judgement.calibration_line)
        asked = QuantileOptions(calibration=calibration, line=line)
        if self.method.name == DEFAULT and ":" not in self._judgement.method:
            return quantiles_or_benchmark(self.method, self._claims, self.forecast, asked)
        return quantiles_for(self._past_only, asked, self._basis if self._claims.paid else "incurred")

    @cached_property
    def emergence(self) -> Emergence | None:
        """Its simulated losses, in `draws`, and how they emerge."""

        def simulated() -> Emergence:
            usual = max(min(DRAWS, _DRAWN_CELLS // self._claims.triangle().cells.size), _LEAST_DRAWS)
            options = {"draws": usual, **self._shared.simulation}
            if not int(options["draws"]):
                raise Refusal("nothing-to-draw", "The study asks for no draws.")
            if not self.forecast.risk().se:
                raise Refusal("nothing-to-draw", "The line has no standard error to simulate.")
            return emergence(self.forecast, **options)

        return self._part("Simulation", simulated, blame="simulation")

    @cached_property
    def munich(self) -> Munich | None:
        """A cross-check by Munich chain ladder, on the same link ratios."""

        def paired() -> Munich:
            if self._claims.paid is None or self._claims.incurred is None:
                raise Refusal("one-measure", "It needs both paid and incurred claims.")
            keys = declared(LinkRatioMethod).keys() - INFLATION
            shared = {key: value for key, value in self.method.given().items() if key in keys}
            return both_sides(MunichChainLadder(**shared), ClaimsBook([self._claims]))[0]

        return self._part("Munich chain ladder", paired)

    @cached_property
    def check(self) -> Check | None:
        """The tests of its assumptions."""
        return self._part("Testing the assumptions", lambda: check(self.forecast))

    @cached_property
    def backtest(self) -> Backtest | None:
        """Its own method, with every choice, at past valuations."""
        method = self.method if self.method.is_blend else changed(self.method, basis=self.forecast.basis)
        return self._part("The back-test", lambda: backtest(self._claims, methods=method))

    @cached_property
    def headline(self) -> dict[str, float | None]:
        """Reserve, errors, capital and margin."""
        capital = self.capital
        calibrated = self.quantiles.one_year["0.995"] if self.quantiles else None
        if calibrated and capital:  # It stands beside the capital, and so is for the same claims.
            calibrated *= assessment_of(capital).holding.risk_share()
        return totals_of(self.fit) | {
            "capital": capital.capital[0] if capital else None,
            "risk_margin": capital.risk_margin if capital else None,
            "discounted_reserve": capital.discounted_reserve if capital else None,
            **({"calibrated_var": calibrated} if self.quantiles else {}),
        }

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        with self._shared.blaming(f"lines.{self.name}"):
            notes = [
                *(self.capital or self.fit).notes,
                *self._cautions(),
                *(self._own_share[1] if self.capital else ()),
                *(self.quantiles.notes if self.quantiles else ()),
            ]
            if self.detailed:
                notes += [note for part in (self.emergence, self.check) if part for note in part.notes]
                notes += breaches(self.backtest) if self.backtest else ()
                _ = self.munich  # It may be left out too.
        return tuple(dict.fromkeys([*notes, *(self._left_out[what] for what in sorted(self._left_out))]))

    @cached_property
    def _member(self) -> Forecast | Refused:
        try:
            member = member_of(self.method, self._claims)
            fit = self._past_only if member.line is self._claims else alone(member, CouplingOptions(repair=True))
            strands_for(fit)
        except OptionError:
            raise
        except Refusal as refusal:
            return Refused(self.key, refusal)
        return fit

    def _cautions(self) -> list[Note]:
        paid, incurred = self._claims.paid, self._claims.incurred
        if paid is None:
            message = "There are no paid claims, so the reserve shown is IBNR, without case reserves."
            return [Note("incurred-only", message)]
        chosen = {*self.method.given(), *ladder_like(self.method, "paid").given()}
        goes_on = chosen & {"tail", "pattern"} or "incurred" in self.method.needs
        return missing_tail(paid, incurred) if incurred and self.forecast.basis == "paid" and not goes_on else []

    def _fitted(self, method: Method) -> tuple[Forecast, Forecast]:
        forecast = method.fit(self._claims)
        return forecast, forecast.liability() if self._claims.paid else forecast.to_date()

    def _part(self, what: str, make: Callable[[], T], blame: str = "") -> T | None:
        """A wrong option is the study's mistake if there is a key to `blame`."""
        with self._shared.blaming(blame):
            try:
                return make()
            except Refusal as refusal:
                if blame and isinstance(refusal, OptionError):
                    raise
                self._left_out[what] = Note(
                    "left-out", f"{what} is left out. {refusal}", options=refusal.options, level="info"
                )
        return None

    def _heading(self) -> str:
        return self.name

    def _tables(self) -> Tables:
        return {"summary": self.fit.exhibit.table("summary")}

    def _fields(self) -> dict[str, Any]:
        return {
            "method": self.method.name,
            "basis": self.forecast.basis,
            "detailed": self.detailed,
            "total": self.headline,
            **filing_fields(self.capital),
            "origins": by_origin(self.fit),
            "percentile": self.quantiles and self.quantiles.percentile,
            "weights": weights_table(self.forecast).records(),
            "reasons": self.reasons | {f"exclude {what}": why for what, why in self.exclusions},
        }


def carried_over(line: LineReport, shared: Shared) -> LineReport:
    """The same line in another version of its study, with all that has been worked out."""
    other = copy.copy(line)
    other._shared = shared
    return other


def law_of_line(line: LineReport) -> Quantiles:
    """Also where the study names no calibration."""
    return line.quantiles or line._usual_law


def member_in_total(line: LineReport) -> Forecast | Refused:
    """Without next year's origins, which not every line has."""
    return line._member


def assumptions_of(line: LineReport) -> tuple[dict[str, Any], Calibration | None, str | None]:
    """Its options of capital, its calibration, and the calibration's line."""
    return line._assumptions

"""One line at one valuation, as a front end hands it over; and freezing it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from runoff.capital.assess import assess_capital
from runoff.capital.filing.bases import CALIBRATED, OWN
from runoff.capital.filing.reinsurance import shares_within
from runoff.capital.result import Capital
from runoff.core.arrays import ratio
from runoff.core.keys import Key
from runoff.core.lazy import cached_property
from runoff.core.notes import OptionError, Refusal
from runoff.core.results import Refused
from runoff.methods.forecast import Forecast
from runoff.methods.learned.loading import USUAL
from runoff.movement.balance import Booked, booked_by
from runoff.movement.choices import Choices, choices_of
from runoff.movement.history import History, history_of
from runoff.movement.record import CalibratedLaw, ClosedLine, LockedIn
from runoff.movement.stated import stated_by
from runoff.triangle.claims import Basis, Claims
from runoff.validation.calibration import Calibration, model_error
from runoff.validation.options import QuantileOptions
from runoff.validation.quantiles import Quantiles, calibrated_part, quantiles_for


@dataclass(frozen=True)
class ModelErrorOf:
    """A line's calibration, if one is named; the calibration's line; and the side whose chain ladder it goes by."""

    calibration: Calibration | None = None
    line: Any = None
    basis: Basis | None = None


@dataclass(frozen=True)
class Position:
    """`capital` holds the keywords of `assess_capital` for this line alone, and `held` its answer, if that is known.

    A net line has its `gross` one. `reread` gives the claims as of an earlier date, where the file can.
    """

    name: str
    key: Key
    forecast: Forecast
    reasons: Mapping[str, str] = field(default_factory=dict)
    capital: Mapping[str, Any] = field(default_factory=dict)
    model_error: ModelErrorOf = field(default_factory=ModelErrorOf)
    held: Capital | Refusal | None = None
    gross: Position | None = None
    reread: Callable[[str], Claims] | None = None
    technique: str | None = None  # of the risk adjustment, where only one is needed

    @property
    def claims(self) -> Claims:
        assert self.forecast.claims is not None
        return self.forecast.claims

    @cached_property
    def data(self) -> History:
        return history_of(self.claims)

    @cached_property
    def choices(self) -> Choices:
        return choices_of(self.forecast)

    @cached_property
    def assessed(self) -> Capital | Refusal:
        try:
            gross = {"gross": self.gross.forecast} if self.gross else {}
            return self.held or self.assess(self.forecast, {**self.capital, **gross})
        except OptionError:
            raise
        except Refusal as refusal:
            return refusal

    @cached_property
    def booked(self) -> Booked | None:
        found = self.assessed
        return (
            None if isinstance(found, Refusal) else booked_by(found, self.capital, self.data.valuation, self.technique)
        )

    def assess(self, fit: Forecast, options: Mapping[str, Any], parts: Sequence[Forecast] = ()) -> Capital:
        """Of any forecast of this line; or of `parts` of it and of its gross one, which share a calibrated capital."""
        of_whole = shares_within(options, fit.origins)
        part, options = parts[0] if parts else fit, of_whole | ({"gross": parts[1]} if len(parts) > 1 else {})
        if options.get("capital_basis") != CALIBRATED:
            return assess_capital(part, **options)
        whole = assess_capital(fit, calibrated=self.law_of(fit), **of_whole)
        if not parts or options.get("opening_capital") is not None:
            return assess_capital(part, **options | {"capital_basis": OWN}) if parts else whole
        own, of_all = (one.risk(0, fit.periods_per_year).se or 0.0 for one in (part, fit.liability()))
        opening = max((whole.capital[0] or 0.0) * float(ratio(own, of_all)), 0.0)
        return assess_capital(part, **options | {"capital_basis": OWN, "opening_capital": opening})

    def law_of(self, fit: Forecast) -> Quantiles:
        """Of any forecast of this line, under its calibration or the usual one."""
        asked = self.model_error
        calibration = asked.calibration or Calibration.load(USUAL)
        parts = {str(at): part for at, part in enumerate(self.name.split("/"))}
        line = model_error(calibration).line_for(parts, asked.line)
        return quantiles_for(fit, QuantileOptions(calibration=calibration, line=line), asked.basis)

    def closed(self, periods: int | None = None, locked_in: Sequence[LockedIn] = ()) -> ClosedLine:
        """Its errors go as far as `periods`, or to the end."""
        try:
            is_stated = self.model_error.calibration and self.forecast.status == "ok"
            law = calibrated_law(self.law_of(self.forecast)) if is_stated else None
        except Refusal:
            law = None
        return ClosedLine(
            name=self.name,
            data=self.data,
            choices=self.choices,
            reasons=dict(self.reasons),
            forecast=stated_by(self.forecast, periods),
            booked=self.booked,
            calibrated=law,
            locked_in=list(locked_in),
        )


def beside_gross(lines: Mapping[str, Position | Refused], pairs: Mapping[str, str]) -> dict[str, Position | Refused]:
    """`pairs` names the gross line of each net one. Capital is held for the net one alone."""
    found = dict(lines)
    for net, gross in ((lines[net], lines[gross]) for net, gross in pairs.items()):
        if not isinstance(gross, Refused):
            found[gross.name] = replace(
                gross, held=Refusal("gross-line", "This line is gross, and capital is held for its net line.")
            )
        if not isinstance(net, Refused):
            found[net.name] = (
                replace(net, held=gross.refusal) if isinstance(gross, Refused) else replace(net, gross=gross)
            )
    return found


def calibrated_law(found: Quantiles) -> CalibratedLaw | None:
    calibrated = calibrated_part(found)
    name, law = calibrated.about["name"], calibrated.laws["one_year"]
    centre, scale = float(law.centre[0]), float(law.scale[0])
    return CalibratedLaw(name=name, centre=centre, scale=scale, shape=law.law) if np.isfinite(centre + scale) else None

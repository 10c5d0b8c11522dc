"""One line at one valuation, as a front end hands it over; and freezing it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from runoff.capital.assess import assess_capital
from runoff.capital.filing.bases import CALIBRATED
from runoff.capital.result import Capital
from runoff.core.keys import Key
from runoff.core.notes import OptionError, Refusal
from runoff.methods.forecast import Forecast
from runoff.movement.balance import Booked, booked_by
from runoff.movement.choices import Choices, choices_of
from runoff.movement.history import History, history_of
from runoff.movement.record import CalibratedLaw, ClosedLine, LockedIn
from runoff.movement.stated import stated_by
from runoff.triangle.claims import Claims
from runoff.validation.calibration import Calibration, model_error
from runoff.validation.options import QuantileOptions
from runoff.validation.quantiles import Quantiles, one_year_law, quantiles_for

USUAL_CALIBRATION = "schedule-p"


@dataclass(frozen=True)
class Position:
    """`capital` holds the keywords of `assess_capital`. `reread` gives the claims as of an earlier date, if it can.

    `no_balances` is why the line has no walk of the discounted reserve, if that is known beforehand.
    """

    name: str
    key: Key
    forecast: Forecast
    reasons: Mapping[str, str] = field(default_factory=dict)
    capital: Mapping[str, Any] = field(default_factory=dict)
    calibration: Calibration | None = None
    calibration_line: str | Mapping[str, str] | None = None
    reread: Callable[[str], Claims] | None = None
    no_balances: Refusal | None = None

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
        if self.no_balances is not None:
            return self.no_balances
        if self.capital.get("capital_basis") == CALIBRATED:
            return Refusal("no-balances", "Its steps have no calibrated law, which the <<capital_basis>> needs.")
        try:
            return assess_capital(self.forecast, **self.capital)
        except OptionError:
            raise
        except Refusal as refusal:
            return refusal

    @cached_property
    def booked(self) -> Booked | None:
        found = self.assessed
        return None if isinstance(found, Refusal) else booked_by(found, self.capital, self.data.valuation)

    def law_of(self, fit: Forecast) -> Quantiles:
        """Of a forecast of this line, under its calibration or the usual one."""
        calibration = self.calibration or Calibration.load(USUAL_CALIBRATION)
        parts = {str(at): part for at, part in enumerate(self.name.split("/"))}
        line = model_error(calibration).line_for(parts, self.calibration_line)
        return quantiles_for(fit, QuantileOptions(calibration=calibration, line=line))

    def closed(self, periods: int | None = None, locked_in: Sequence[LockedIn] = ()) -> ClosedLine:
        """Its errors go as far as `periods`, or to the end."""
        try:
            law = calibrated_law(self.law_of(self.forecast)) if self.calibration else None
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


def calibrated_law(found: Quantiles) -> CalibratedLaw | None:
    name, law = one_year_law(found)
    centre, scale = float(law.centre[0]), float(law.scale[0])
    return CalibratedLaw(name=name, centre=centre, scale=scale, shape=law.law) if np.isfinite(centre + scale) else None

"""The closing record, format version 1: a valuation as it was filed. docs/change.md describes it."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, ValidationError, model_validator

import runoff
from runoff.core.files import PathLike, located
from runoff.core.notes import Refusal
from runoff.methods.learned.stored import Law
from runoff.movement.balance import Booked, Rates
from runoff.movement.history import History
from runoff.movement.stated import Stated
from runoff.movement.stored import Array, Frozen, Keywords, check_shape, check_storable
from runoff.validation.law import Predictive

FORMAT, VERSION = "runoff-close", 1


class CalibratedLaw(Frozen):
    """Of the one-year loss."""

    name: str
    centre: float
    scale: float
    shape: Law

    def over(self, share: float) -> Predictive:
        """A horizon whose standard error is this share of one year's."""
        return Predictive(self.shape, np.array([self.centre]), np.array([self.scale])).scaled(share)


class LockedIn(Frozen):
    """The curve of the close at which these origins, by their first months, were first reported."""

    starts: list[int]
    curve: Rates


class ClosedLine(Frozen):
    name: str
    data: History
    choices: Keywords
    reasons: dict[str, str] = Field(default_factory=dict)
    forecast: Stated
    booked: Booked | None = None
    calibrated: CalibratedLaw | None = None
    locked_in: list[LockedIn] = Field(default_factory=list)

    @model_validator(mode="after")
    def _fits_its_origins(self) -> ClosedLine:
        self.forecast.check(len(self.data.axes.origins))
        if self.booked is not None:
            self.booked.check(len(self.data.axes.origins))
        for group in self.locked_in:
            _ = group.curve.curve
        return self


class ClosedTotal(Frozen):
    """Of these lines together. `variance` is that of the estimated ultimate up to each future period."""

    lines: list[str]
    variance: Array
    margins: dict[str, float | None] = Field(default_factory=dict)  # `risk_margin`, and each technique's adjustment

    @model_validator(mode="after")
    def _goes_by_period(self) -> ClosedTotal:
        check_shape("variance", self.variance, None)
        return self


class ClosingRecord(Frozen):
    runoff: str
    title: str = ""
    unit: str = ""
    inputs: dict[str, str] = Field(default_factory=dict)  # SHA-256, by file
    lines: list[ClosedLine]
    refused: list[str] = Field(default_factory=list)
    total: ClosedTotal | None = None

    def write(self, path: Path) -> None:
        for line in self.lines:
            check_storable(line.choices)
        stored = {"format": FORMAT, "version": VERSION, **self.model_dump(mode="json", exclude_none=True)}
        path.write_text(json.dumps(stored, ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8")


def load_closing(path: PathLike) -> ClosingRecord:
    try:
        stored: Any = json.loads(located(path).read_bytes())
    except OSError as error:
        raise Refusal("cannot-read", f"Cannot read {path}: {error.strerror}.") from error
    except json.JSONDecodeError as error:
        if FORMAT in error.doc:
            raise Refusal("bad-record", f"{path} is damaged at line {error.lineno}, column {error.colno}.") from None
        stored = None
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise Refusal("bad-record", f"{path} is not a closing record, as a report saves it under a name in .json.")
    if not isinstance(version := stored.get("version"), int):
        raise Refusal("bad-record", f"{path} is damaged at version: it must be a whole number.")
    if version != VERSION:
        message = f"{path} has format version {version!r}, and runoff {runoff.__version__} reads {VERSION}."
        raise Refusal("unknown-version", f"{message} Upgrade runoff.")
    try:
        return ClosingRecord.model_validate(stored)
    except ValidationError as invalid:
        fault = invalid.errors()[0]
        where, reason = ".".join(map(str, fault["loc"])), fault["msg"].removeprefix("Value error, ").rstrip(".")
        raise Refusal("bad-record", f"{path} is damaged at {where}: {reason}.") from None

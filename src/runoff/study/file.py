"""The study file, format version 2: sources, each line's judgement, and the assumptions of the report.

A table's own keys are fields here. Its other keys are options that are declared elsewhere, and `faults` checks them.
"""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from runoff.capital.options import CapitalOptions
from runoff.core.checks import count
from runoff.core.notes import suggestion
from runoff.core.options import Option, Options, declared
from runoff.methods.development.tail import inherited
from runoff.methods.registry import DEFAULT, method_options, registered_methods
from runoff.methods.selection.choices import Selecting
from runoff.movement.options import Comparing
from runoff.reading.options import ReadOptions
from runoff.simulation.options import RunOptions
from runoff.triangle.claims import BASES
from runoff.validation.options import Calibrating

VERSION = 2
VERSIONS = (1, 2)  # The first takes priors as known, and has no reasons but those of exclusions.

Label = str | int | dt.date
Declarations = Mapping[str, list[Option]]


def _stored(group: type[Options], *, by_line: bool | None = None) -> Declarations:
    return {key: [one] for key, one in declared(group).items() if one.in_study and by_line in (None, one.by_line)}


class Entry(BaseModel):
    """A table of the file."""

    model_config = ConfigDict(extra="allow", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _no_switch(cls, value: Any) -> Any:
        """Pydantic would read true as 1."""
        if isinstance(value, bool):
            raise ValueError("it takes a value, not true or false")
        return value

    @classmethod
    def declarations(cls) -> Declarations:
        return {}

    @classmethod
    def keys(cls) -> list[str]:
        return [*cls.model_fields, *cls.declarations()]

    @property
    def options(self) -> dict[str, Any]:
        return self.model_extra if self.model_extra is not None else {}


class SourceEntry(Entry):
    """`name` is the line's name if the source holds one line, and a prefix otherwise."""

    file: str
    name: str | None = None
    paid: str | None = None
    incurred: str | None = None
    incurred_file: str | None = None

    @classmethod
    def declarations(cls) -> Declarations:
        return _stored(ReadOptions)

    @model_validator(mode="after")
    def _names_two_measures_at_most(self) -> SourceEntry:
        if len({str(name) for name in (self.options.get("value"), self.paid, self.incurred) if name}) > 2:
            raise ValueError("value must be one of paid and incurred, where both are given")
        return self


class Exclusion(Entry):
    cell: str | None = None
    origin: Label | None = None
    diagonal: Label | None = None
    reason: Annotated[str, Field(min_length=1)]

    @model_validator(mode="after")
    def _names_one_thing(self) -> Exclusion:
        if [self.cell, self.origin, self.diagonal].count(None) != 2:
            raise ValueError("give one of cell, origin and diagonal")
        return self


class Judgement(Entry):
    """A method with its options, and what capital needs to know of a line."""

    method: str = DEFAULT
    exclude: list[Exclusion] = []
    calibration_line: str | None = None
    comment: str = ""
    reasons: dict[str, str] = {}  # By choice, as `reasons.py` gathers them.

    @classmethod
    def declarations(cls) -> Declarations:
        methods = {
            key: own for key, own in method_options().items() if own[0].in_study and not key.startswith("exclude")
        }
        return {**methods, **_stored(CapitalOptions, by_line=True)}

    @field_validator("method")
    @classmethod
    def _is_registered(cls, name: str) -> str:
        own, colon, basis = name.partition(":")
        if own not in registered_methods() or (colon and basis not in BASES):
            raise ValueError(f"it cannot be {name!r}. {suggestion(own, list(registered_methods()))}")
        return name

    @property
    def method_options(self) -> dict[str, Any]:
        exclusions = {
            "exclude": [one.cell or str(one.origin) for one in self.exclude if one.diagonal is None],
            "exclude_diagonal": [one.diagonal for one in self.exclude if one.diagonal is not None],
        }
        own = {key: value for key, value in self.options.items() if key not in self.capital_options}
        return own | {key: items for key, items in exclusions.items() if items}

    @property
    def capital_options(self) -> dict[str, Any]:
        return {key: value for key, value in self.options.items() if key in declared(CapitalOptions)}


def judgement_of(options: Mapping[str, Any], reason: str) -> dict[str, Any]:
    """A method's options as a study holds them: there, each exclusion has its reason."""
    exclude = [{"cell" if ":" in item else "origin": item, "reason": reason} for item in options.get("exclude", ())]
    exclude += [{"diagonal": item, "reason": reason} for item in options.get("exclude_diagonal", ())]
    rest = {key: value for key, value in options.items() if key not in ("exclude", "exclude_diagonal")}
    if typed := Selecting.among(options).ultimate:
        rest["ultimate"] = {origin: {"value": value, "reason": reason} for origin, value in typed.items()}
    return rest | ({"exclude": exclude} if exclude else {})


class CapitalEntry(Entry):
    @classmethod
    def declarations(cls) -> Declarations:
        return {**_stored(CapitalOptions, by_line=False), "calibration": _stored(Calibrating)["calibration"]}


class SimulationEntry(Entry):
    """The default of `draws` depends on the triangle, and 0 leaves the simulation out."""

    @classmethod
    def declarations(cls) -> Declarations:
        return {**_stored(RunOptions), "draws": [Option(None, takes="N", check=count(0, 10**15))]}


class Study(Entry):
    format: Literal[1, 2]
    title: str | None = None
    unit: str = ""
    detail: list[str] | None = None
    sources: Annotated[list[SourceEntry], Field(min_length=1)]
    defaults: Judgement = Judgement()
    lines: dict[str, Judgement] = {}
    capital: CapitalEntry = CapitalEntry()
    simulation: SimulationEntry = SimulationEntry()

    @classmethod
    def declarations(cls) -> Declarations:
        return _stored(Comparing)

    def judgement(self, line: str) -> Judgement:
        """The defaults, with the line's own keys in their place. Exclusions add up."""
        own = self.lines.get(line, Judgement())
        keys = {key: getattr(own, key) for key in own.model_fields_set if key in Judgement.model_fields} | own.options
        kept = {choice: why for choice, why in self.defaults.reasons.items() if choice.split()[0] not in keys}
        reasons = kept | own.reasons
        found = self.defaults.model_copy(
            update=keys | {"exclude": self.defaults.exclude + own.exclude, "reasons": reasons}
        )
        for key in self.defaults.options.keys() - inherited(self.defaults.options, keys).keys() - keys.keys():
            del found.options[key]
        return found

"""The study file, format version 1: sources, each line's judgement, and the assumptions of the report."""

from __future__ import annotations

import datetime as dt
import tomllib
from collections.abc import Callable, Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from runoff.core.files import PathLike
from runoff.core.notes import Refusal, listed
from runoff.methods.linear.line import WITH_PRIOR

VERSION = 1

Label = str | int | dt.date
Method = Literal["chain-ladder", "eclrm", "additive", "bornhuetter-ferguson", "cape-cod", "benktander"]
Grain = Literal["year", "half", "quarter", "month"]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _no_switch_for_a_figure(cls, value: Any, info: Any) -> Any:
        """Pydantic would read `tail = true` as 1."""
        annotation = cls.model_fields[info.field_name].annotation
        if isinstance(value, bool) and bool not in (annotation, *get_args(annotation)):
            raise ValueError("it takes a value, not true or false")
        return value

    def given(self, *names: str) -> dict[str, Any]:
        """Those of these keys that were set."""
        return {
            name: value
            for name in names
            if name in self.model_fields_set and (value := getattr(self, name)) is not None
        }


class SourceEntry(_Table):
    """`name` is the line's name if the source holds one line, and a prefix otherwise."""

    file: str
    name: str | None = None
    value: str | None = None
    paid: str | None = None
    incurred: str | None = None
    incurred_file: str | None = None
    premium: str | None = None
    by: list[str] | str | None = None
    where: dict[str, Label | list[Label]] | None = None
    as_of: Label | None = None
    sheet: str | None = None
    range: str | None = None
    incremental: bool | None = None
    transactions: bool = False
    grain: Grain | None = None
    scale: str | None = None
    origin: str | None = None
    dev: str | None = None
    layout: Literal["wide", "transposed", "long"] | None = None
    dev_unit: Grain | None = None
    decimal: Literal["point", "comma", ".", ","] | None = None
    day_first: bool | None = None
    year_end: Annotated[int, Field(ge=1, le=12)] | None = None
    encoding: str | None = None

    @model_validator(mode="after")
    def _names_two_measures_at_most(self) -> SourceEntry:
        if len(set(self.given("value", "paid", "incurred").values())) > 2:
            raise ValueError("value must be one of paid and incurred, where both are given")
        return self


class Exclusion(_Table):
    cell: str | None = None
    origin: Label | None = None
    diagonal: Label | None = None
    reason: Annotated[str, Field(min_length=1)]

    @model_validator(mode="after")
    def _names_one_thing(self) -> Exclusion:
        if len(self.given("cell", "origin", "diagonal")) != 1:
            raise ValueError("give one of cell, origin and diagonal")
        return self


class Judgement(_Table):
    method: Method = "chain-ladder"
    basis: Literal["paid", "incurred"] | None = None
    exclude: list[Exclusion] = []
    last: Annotated[int, Field(ge=1)] | None = None
    factors: dict[str, Annotated[float, Field(gt=0)]] | None = None
    sigma: Literal["mack", "log-linear"] | Annotated[float, Field(ge=0)] = "mack"
    tail: Literal["exponential", "inverse-power"] | Annotated[float, Field(gt=0)] | None = None
    tail_sigma: Annotated[float, Field(ge=0)] | None = None
    tail_se: Annotated[float, Field(ge=0)] | None = None
    tail_steps: Annotated[int, Field(ge=1)] = 1
    pattern: str | None = None
    pattern_scale: Annotated[float, Field(gt=0)] | None = None
    loss_ratio: Annotated[float, Field(gt=0)] | None = None
    next_premium: Annotated[float, Field(ge=0)] | None = None
    segment: Annotated[int, Field(ge=1, le=12)] | str | None = None
    calibration_line: str | None = None
    comment: str = ""


class CapitalEntry(_Table):
    rate: float | str | None = None
    curve: str | None = None
    currency: str | None = None
    curve_sheet: str | None = None
    timing: Literal["start", "mid", "end"] = "mid"
    regime: Literal["solvency2", "solvency2-2027", "sst"] = "solvency2"
    run_off: Literal["risk-flow", "reserve"] = "risk-flow"
    distribution: Literal["lognormal", "normal"] = "lognormal"
    cost_of_capital: float | None = None
    adjustment_level: float = 0.75
    aggregate: Annotated[float | str | None, Field(union_mode="left_to_right")] = None
    calibration: str | None = None


class SimulationEntry(_Table):
    draws: Annotated[int, Field(ge=0)] | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    model: Literal["mack", "odp"] = "mack"
    distribution: Literal["gamma", "lognormal", "inverse-gamma", "residuals"] = "gamma"


class Study(_Table):
    format: Literal[1]
    title: str | None = None
    unit: str = ""
    detail: list[str] | None = None
    sources: Annotated[list[SourceEntry], Field(min_length=1)]
    defaults: Judgement = Judgement()
    lines: dict[str, Judgement] = {}
    capital: CapitalEntry = CapitalEntry()
    simulation: SimulationEntry = SimulationEntry()

    def judgement(self, line: str) -> Judgement:
        """The defaults, with the line's own keys in their place. Exclusions add up."""
        own = self.lines.get(line, Judgement())
        return self.defaults.model_copy(
            update=own.given(*Judgement.model_fields) | {"exclude": self.defaults.exclude + own.exclude}
        )

    def idle_keys(self, names: Sequence[str]) -> Iterator[tuple[str, str]]:
        """Keys that would change nothing, each with what it needs. A default must serve at least one line."""
        for key in self.capital.given("currency", "curve_sheet") if self.capital.curve is None else ():
            yield f"capital.{key}", "--curve"
        needs: dict[str, tuple[str, Callable[[Judgement], bool]]] = {
            "loss_ratio": (
                "the method bornhuetter-ferguson or benktander",
                lambda line: line.method in WITH_PRIOR,
            ),
            "pattern_scale": ("--pattern", lambda line: line.pattern is not None),
            "calibration_line": ("--calibration", lambda _: self.capital.calibration is not None),
        }
        tables = [("defaults", self.defaults, names), *((f"lines.{n}", own, [n]) for n, own in self.lines.items())]
        for path, table, served in tables:
            for key in table.given(*needs):
                if not any(needs[key][1](self.judgement(name)) for name in served):
                    yield f"{path}.{key}", needs[key][0]


def suggestion(name: object, known: list[str]) -> str:
    close = get_close_matches(str(name), known, n=1, cutoff=0.5)
    return f"Did you mean {close[0]}?" if close else f"The choices are {listed(known, 25)}."


def _nested(annotation: Any, wanted: Any) -> list[Any]:
    """The tables (for `_Table`) or the literal words (for `Literal`) that an annotation allows."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation)) if wanted is Literal else []
    if isinstance(annotation, type) and issubclass(annotation, _Table):
        return [annotation] if wanted is _Table else []
    return [found for part in get_args(annotation) for found in _nested(part, wanted)]


def _home(key: str) -> str | None:
    """Where a right key in a wrong table belongs."""
    homes: dict[str, type[_Table]] = {
        "at the top, above every table": Study,
        "under [[sources]]": SourceEntry,
        "under [defaults] or [lines.NAME]": Judgement,
        "under [capital]": CapitalEntry,
        "under [simulation]": SimulationEntry,
    }
    found = [home for home, table in homes.items() if key in table.model_fields]
    return f"It belongs {' or '.join(found)}." if found else None


def _fault(error: Any) -> str:
    """The key as the file spells it, what is wrong, and the nearest right one."""
    table: type[_Table] = Study
    path, annotation, free = "", None, False
    for part in error["loc"]:
        if isinstance(part, int):
            path += f"[{part + 1}]"
        elif free:  # A name of the user's own: a line, a column or an age.
            path, free = f"{path}.{part}", False
        elif annotation is None or _nested(annotation, _Table):
            table = _nested(annotation, _Table)[0] if annotation else table
            path += f".{part}"
            if part not in table.model_fields:
                return f"{path[1:]} is not a key. {_home(part) or suggestion(part, list(table.model_fields))}"
            annotation = table.model_fields[part].annotation
            free = get_origin(annotation) is dict or any(get_origin(arg) is dict for arg in get_args(annotation))
    if error["type"] == "missing":
        return f"{path[1:]} is missing."
    if (words := _nested(annotation, Literal)) and isinstance(error["input"], str):
        return f"{path[1:]} cannot be {error['input']!r}. {suggestion(error['input'], list(map(str, words)))}"
    return f"{path[1:]}: {error['msg'].removeprefix('Value error, ').replace('Input', 'it')}."


def checked_study(stored: dict[str, Any], name: object) -> Study:
    if stored.get("format") != VERSION:
        how = (
            f"has format {stored['format']!r}, and this runoff reads {VERSION}. Upgrade runoff"
            if "format" in stored
            else f"must begin with format = {VERSION}"
        )
        raise Refusal("unknown-version", f"{name} {how}.")
    try:
        return Study.model_validate(stored)
    except ValidationError as invalid:
        faults = {(text := _fault(error)).split()[0]: text for error in reversed(invalid.errors())}
        raise Refusal("bad-study", "\n".join(f"{name}: {fault}" for fault in reversed(faults.values()))) from None


def load_study(path: PathLike) -> Study:
    try:
        stored = tomllib.loads(Path(path).expanduser().read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise Refusal("cannot-read", f"Cannot read {path}: {error.strerror}.") from error
    except ValueError as error:
        raise Refusal("bad-study", f"{path} is not valid TOML in UTF-8: {error}.") from error
    return checked_study(stored, path)

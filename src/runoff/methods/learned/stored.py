"""The calibration file, format version 2. Version 1 has neither `together` nor `blends`."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from runoff.methods.chain_ladder.pattern import Pattern
from runoff.methods.recommended.candidates import CANDIDATES
from runoff.methods.recommended.rule import OWN, SHARED

FORMAT, VERSIONS = "runoff-calibration", (1, 2)
POOLED = "pooled"

Spread = Literal["error", "line_error", "reserve", "gap", "recent"]
Bias = Literal["recent", "gap", "neighbours", "late_factors"]
Positive = Annotated[float, Field(gt=0)]
Coefficient = Annotated[float, Field(ge=-100, le=100)]
Correlation = Annotated[float, Field(ge=0, le=1)]


class _Stored(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Benchmark(_Stored):
    """`risk_flow` is that of a book whose origins have `typical_ultimate`; `risk_shape` adds up to 1."""

    books: int
    cash_flow: list[float]
    risk_flow: list[float]
    risk_shape: list[Annotated[float, Field(ge=0)]]
    influence: list[float]
    typical_ultimate: Positive

    @model_validator(mode="after")
    def _is_a_pattern(self) -> Benchmark:
        if len(self.risk_shape) != len(self.pattern("", "").risk_flow):
            raise ValueError("risk_shape needs one entry a step")
        return self

    def pattern(self, name: str, unit: str) -> Pattern:
        return Pattern(tuple(self.cash_flow), tuple(self.risk_flow), tuple(self.influence), name=name, unit=unit)


class Side(_Stored):
    """One side of the standardised loss: a Student t."""

    scale: Positive
    freedom: Annotated[float, Field(gt=1, le=1000)]


class Law(_Stored):
    """Loss = centre + spread x Z, with the weights of the signals in each; docs/calibration.md has the formulas."""

    outcomes: int
    spread: dict[Spread, Annotated[float, Field(ge=0)]]
    bias: dict[Bias, float]
    lines: dict[str, Positive]
    median: float
    below: Side
    above: Side


class LawsByHorizon(_Stored):
    one_year: Law
    ultimate: Law


class Measure(_Stored):
    """`paired` is for when the other of paid and incurred is known too."""

    benchmarks: dict[str, Benchmark]
    alone: LawsByHorizon
    paired: LawsByHorizon | None = None


class Comovement(_Stored):
    """An estimated correlation from n cells has the weight n / (n + `cells`), and `prior` has the rest.

    `one_year` and `ultimate` are the correlations between the calibrated laws of any two lines.
    """

    pairs: int
    prior: Correlation
    cells: Positive
    one_year: Correlation
    ultimate: Correlation


class Weighting(_Stored):
    """The coefficients of the recommended selection, by method and shared; docs/recommended.md has the terms.

    `columns` and `ranges` say what the books were like that they were learned from.
    """

    outcomes: int
    columns: tuple[int, int]
    methods: Annotated[dict[str, dict[str, Coefficient]], Field(min_length=2)]
    shared: dict[str, Coefficient]
    ranges: dict[str, tuple[float, float]]

    @model_validator(mode="after")
    def _has_known_terms(self) -> Weighting:
        own = {term for terms in self.methods.values() for term in terms}
        unknown = (own - {*OWN}) | (self.shared.keys() - {*SHARED}) | (self.methods.keys() - {*CANDIDATES["paid"]})
        if unknown:
            raise ValueError(f"{min(unknown)} is no term or method of the recommendation")
        return self


class Provenance(_Stored):
    name: str
    sha256: str
    books: int
    credit: str = ""


class Stored(_Stored):
    format: Literal["runoff-calibration"] = "runoff-calibration"
    version: Literal[1, 2] = 2
    data: Provenance
    cut_off: str
    unit: str
    measures: Annotated[dict[Literal["paid", "incurred"], Measure], Field(min_length=1)]
    together: Comovement | None = None
    blends: dict[Literal["paid", "incurred"], list[Weighting]] = {}

    def as_json(self) -> str:
        return self.model_dump_json(indent=1, exclude={"together", "blends"} if self.version == 1 else None) + "\n"

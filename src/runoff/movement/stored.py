"""What the parts of a closing record share: frozen models that hold arrays, and options as JSON."""

from __future__ import annotations

import datetime as dt
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import PurePath
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator

from runoff.core.arrays import Floats
from runoff.core.lazy import cached_property
from runoff.core.notes import Refusal
from runoff.methods.chain_ladder.pattern import Pattern
from runoff.methods.inflation.given import PriceLevels, YearlyRates
from runoff.methods.learned.loading import Learned, stored_in
from runoff.methods.learned.stored import Stored
from runoff.methods.method import Method
from runoff.methods.selection.choices import Share

# The values of options that came from a file. A record holds their content, since the file may change.
_KINDS: dict[str, tuple[type[Any], Callable[[Any], dict[str, Any]], Callable[..., Any]]] = {
    "pattern": (Pattern, asdict, Pattern),
    "price-levels": (PriceLevels, dict, PriceLevels),
    "yearly-rates": (YearlyRates, dict, YearlyRates),
    "calibration": (
        Learned,
        lambda own: {"name": own.name, "stored": json.loads(stored_in(own).as_json())},
        lambda name, stored: Learned(Stored.model_validate(stored), name),
    ),
}
_KIND = "$kind"


class Frozen(BaseModel):
    """Keys that a later release adds within a version are ignored."""

    model_config = ConfigDict(
        frozen=True, arbitrary_types_allowed=True, defer_build=True, ignored_types=(cached_property,)
    )


def _array(value: Any) -> Floats:
    try:
        return np.array(value, dtype=float)
    except (TypeError, OverflowError) as error:
        raise ValueError("it must hold numbers") from error


def _listed(array: Floats) -> Any:
    return np.where(np.isfinite(array), array, np.array(None)).tolist()


def _encoded(value: Any) -> Any:
    for name, (kind, parts_of, _) in _KINDS.items():
        if isinstance(value, kind):
            return {_KIND: name, **_encoded(parts_of(value))}
    match value:
        case Share(method=str()):
            return {"origins": value.origins, "method": value.method, "weight": value.weight}
        case Mapping():
            return {str(key): _encoded(own) for key, own in value.items()}
        case tuple() | list() | np.ndarray():
            return [_encoded(own) for own in value]
        case np.generic():
            return _encoded(value.item())
        case float() if not math.isfinite(value):
            return str(value)
        case dt.date() | PurePath():
            return str(value)
        case None | str() | int() | float():
            return value
    name = value.name if isinstance(value, Method) else type(value).__name__
    raise Refusal("cannot-record", f"A closing record cannot hold the object {name}. Give it by its name and options.")


def _decoded(value: Any) -> Any:
    if isinstance(value, dict):
        parts = {key: _decoded(own) for key, own in value.items() if key != _KIND}
        try:
            return _KINDS[value[_KIND]][2](**parts) if _KIND in value else parts
        except (KeyError, TypeError) as error:
            raise ValueError(f"it is no {value[_KIND]}") from error
    return [_decoded(own) for own in value] if isinstance(value, list) else value


def _options(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError("it must hold options by their keys")
    return {key: _decoded(own) for key, own in value.items()}


Array = Annotated[Floats, PlainValidator(_array), PlainSerializer(_listed)]  # NaN is stored as null.
Keywords = Annotated[dict[str, Any], PlainValidator(_options), PlainSerializer(lambda given: _encoded(given))]


def check_storable(options: Mapping[str, Any]) -> None:
    _encoded(options)


def check_shape(name: str, array: Floats | None, *shape: int | None) -> None:
    """None stands for any length."""
    if array is not None and (
        array.ndim != len(shape) or any(n not in (None, own) for n, own in zip(shape, array.shape, strict=True))
    ):
        raise ValueError(f"{name} does not fit the origins and ages")

"""Checks of an option's value. Each takes Python's values, a study's, and the command line's text alike."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from runoff.core.arrays import Floats
from runoff.core.notes import OptionError, suggestion
from runoff.core.spelling import spell

# From the value and the option's key, or "key=label" for one of several, to the value that is kept.
Check = Callable[[Any, str], Any]


class Fixed(dict[Any, Any]):
    """A mapping that can stand in a frozen value."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Fixed, (dict(self),)

    def _refuse(self, *args: Any, **options: Any) -> NoReturn:
        raise TypeError("This mapping is part of a frozen value.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


def wrong(key: str, wanted: str, value: object, words: Sequence[str] = ()) -> OptionError:
    close = suggestion(value, words) if words and isinstance(value, str) else ""
    hint = f" {close}" if close.endswith("?") else ""
    return OptionError("bad-option", f"<<{key}>> must be {wanted}, not {value}.{hint}")


def as_float(value: Any) -> float:
    """NaN for whatever is no number."""
    try:
        return float(value) if isinstance(value, str | Real) and not isinstance(value, bool) else math.nan
    except (ValueError, OverflowError):
        return math.nan


def any_number(value: Any, key: str) -> float:
    if not abs(found := as_float(value)) < 1e100:
        raise wrong(key, "a number", value)
    return found


def number(*words: str, zero: bool = False) -> Check:
    """A positive number, or one of the words."""

    def check(value: Any, key: str) -> Any:
        if value is None or (isinstance(value, str) and value in words):
            return value
        if not (0 < (found := as_float(value)) < 1e100 or (zero and found == 0)):
            wanted = ", ".join(words) + " or " * bool(words) + ("a number from 0 on" if zero else "a positive number")
            raise wrong(key, wanted, value, words)
        return found

    return check


positive, from_zero = number(), number(zero=True)


def count(least: int = 1, most: int = 10**9) -> Check:
    def check(value: Any, key: str) -> int:
        is_whole = isinstance(value, Integral) or (isinstance(value, str) and value.isdecimal() and len(value) < 40)
        found = int(value) if is_whole and not isinstance(value, bool) else as_float(value)
        if not least <= found <= most or found % 1:
            raise wrong(key, f"a whole number from {least} to {most:,}", value)
        return int(found)

    return check


def one_of(*words: str) -> Check:
    def check(value: Any, key: str) -> str:
        if not isinstance(value, str) or value not in words:
            raise wrong(key, f"{', '.join(words[:-1])} or {words[-1]}", value, words)
        return value

    return check


def several(value: Any, key: str = "") -> tuple[Any, ...]:
    """One value stands for a list of one."""
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def comma_separated(each: Check) -> Check:
    """A list, or text with commas."""
    return lambda value, key: tuple(
        each(part.strip() if isinstance(part, str) else part, key)
        for part in (value.split(",") if isinstance(value, str) else several(value))
    )


def switch(value: Any, key: str) -> bool:
    """To Python, the text "false" would be true."""
    if not isinstance(value, str):
        return bool(value)
    if (word := value.strip().casefold()) not in ("true", "yes", "1", "false", "no", "0"):
        raise wrong(key, "true or false", value)
    return word in ("true", "yes", "1")


def overridden(key: str, whose: str) -> None:
    """No refusal, since scripts append to their usual options. A check has no result that could carry a note."""
    warnings.warn(spell(f"<<{key}>> has two values{whose}, so only the last one counts.")[0], stacklevel=2)


def _last_of_each(pairs: Iterable[tuple[str, str]], key: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for name, text in ((name.strip(), text.strip()) for name, text in pairs):
        if found.setdefault(name, text) != text:
            whose = f" for {name}" * bool(name)
            overridden(key, whose)
            found[name] = text
    return found


def by_age(each: Check) -> Check:
    """A mapping from the age at which a step starts, or texts such as "9=1.02"."""

    def check(value: Any, key: str) -> Fixed | None:
        if not isinstance(value, Mapping):
            parts = [item.partition("=") if isinstance(item, str) else ("", "", "") for item in several(value)]
            if not all(equals for _, equals, _ in parts):
                raise OptionError("bad-option", f"<<{key}>> maps the age at which a step starts to a value: 9=1.02.")
            value = _last_of_each(((age, text) for age, _, text in parts), key)
        return Fixed({str(age): each(given, f"{key}={age}") for age, given in value.items()}) or None

    return check


def by_origin(each: Check) -> Check:
    """A mapping from origins, or texts such as "2025=0.7"."""

    def check(value: Any, key: str) -> Fixed | None:
        value = value.to_dict() if hasattr(value, "to_dict") else value
        if isinstance(value, Mapping):
            pairs = [(str(origin), given) for origin, given in value.items()]
        else:
            pairs = [(str(item).rpartition("=")[0].strip(), str(item).rpartition("=")[2]) for item in several(value)]
        names = [origin for origin, _ in pairs]
        if not all(names):
            raise OptionError("bad-option", f"<<{key}>> gives an origin its value: <<{key}=ORIGIN=X>>.")
        for twice in (name for at, name in enumerate(names) if name in names[:at]):
            raise OptionError("bad-option", f"<<{key}>> names origin {twice} twice.")
        return Fixed({origin: each(given, f"{key}={origin}") for origin, given in pairs}) or None

    return check


def by_line(each: Check) -> Check:
    """One value for all lines; a mapping by line, in which "" stands for the others; or texts such as "fire=4"."""

    def check(value: Any, key: str) -> Any:
        if isinstance(value, list):
            value = _last_of_each((str(item).rpartition("=")[::2] for item in value), key)
        if isinstance(value, Mapping):
            return Fixed({str(name): None if given is None else each(given, key) for name, given in value.items()})
        return each(value, key)

    return check


def levels(values: ArrayLike, key: str = "levels") -> Floats:
    try:
        found = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        found = np.array(np.nan)
    if not found.size or not ((found > 0) & (found < 1)).all():
        raise OptionError("bad-level", f"<<{key}>> takes decimals between 0 and 1, such as 0.995, not {values!s}.")
    return found


def level(value: Any, key: str) -> float:
    return float(levels(value, key))


def named_levels(value: Any, key: str = "levels") -> Fixed:
    """Each level under the name that it was given by."""
    if isinstance(value, Fixed):
        return value
    names = [str(one).strip() for one in (value.split(",") if isinstance(value, str) else several(value))]
    return Fixed(zip(names, levels(names, key).tolist(), strict=True))

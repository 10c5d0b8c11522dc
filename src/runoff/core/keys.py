"""The keys that tell segments apart, and options that go by them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from runoff.core.notes import OptionError, listed

Key = Mapping[str, str]


def key_text(key: Key) -> str:
    return ", ".join(f"{name}={value}" for name, value in key.items())


def key_name(key: Key) -> str:
    """What options and matrices call a segment."""
    return "/".join(key.values()) or "line"


def matched_to(given: Mapping[Any, Any], names: Sequence[str]) -> dict[str, Any]:
    """A label that differs from one line's name only in case stands for that line."""
    labelled = {str(label): value for label, value in given.items()}
    for name in names:
        alike = [label for label in labelled if label.casefold() == name.casefold()]
        if len(alike) == 1 and alike[0] not in names:
            labelled[name] = labelled.pop(alike[0])
    return labelled


def for_each_line(given: Any, names: Sequence[str], key: str, default: Any = None) -> Callable[[str], Any]:
    """The option's value by line. It is one value for all, or a mapping in which "" stands for all others."""
    if not isinstance(given, Mapping):
        return lambda name: default if given is None else given
    if unknown := {str(name) for name in given} - {"", *names}:
        raise OptionError(
            "unknown-segment", f"<<{key}>> names {listed(sorted(unknown))}, but the lines are {listed(names, 12)}."
        )
    named = {str(name): value for name, value in given.items()}
    return lambda name: named.get(name, named.get("", default))

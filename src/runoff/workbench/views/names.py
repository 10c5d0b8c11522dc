"""The page's words for what a study spells as keys."""

from __future__ import annotations

from typing import Any

from runoff.methods.registry import registered_methods


def percent(value: Any) -> str:
    return f"{100 * value:.6g}%" if isinstance(value, float | int) else "" if value is None else str(value)


def method_title(label: str) -> str:
    """Of METHOD or METHOD:BASIS. Any other text stays as it is."""
    name, _, basis = label.partition(":")
    kind = registered_methods().get(name)
    return label if kind is None else f"{kind.title} on {basis}" if basis else kind.title

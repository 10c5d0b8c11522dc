"""The options that methods on link ratios share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from runoff.core import checks
from runoff.core.arrays import Floats
from runoff.core.notes import OptionError
from runoff.core.options import declared, option
from runoff.methods.development.choices import Chosen, choose
from runoff.methods.method import Method, not_applied, raise_if_common
from runoff.triangle.axes import Axes
from runoff.triangle.book import Stack
from runoff.triangle.calendar import When
from runoff.triangle.claims import Claims

sigma_rule = checks.number("mack", "log-linear", zero=True)


def _exclusions(value: Any, key: str) -> tuple[str, ...]:
    return tuple(":".join(map(str, checks.several(item))) for item in checks.several(value))


@dataclass(frozen=True, kw_only=True)
class LinkRatioMethod(Method):
    """A method whose estimates rest on a choice of link ratios."""

    topic = "Link ratios"

    exclude: Sequence[str] = option(
        (),
        "Leave out the link ratio that starts at this cell, or all of an ORIGIN.",
        "ORIGIN:DEV",
        _exclusions,
        repeatable=True,
    )
    exclude_diagonal: Sequence[When] = option(
        (), "Leave out the link ratios that end then.", "YEAR|DATE", checks.several, repeatable=True
    )
    last: int | None = option(None, "Use only the latest N link ratios of each step.", "N", checks.count())
    sigma: str | float = option(
        "mack", "For a step with under two link ratios: mack (default), log-linear or a value.", "RULE", sigma_rule
    )

    def _chosen(self, axes: Axes, cells: Floats) -> Chosen:
        return choose(axes, cells, self.exclude, self.exclude_diagonal, self.last)

    def _chosen_for(self, stacks: Sequence[Stack]) -> list[Chosen]:
        chosen = [self._chosen(stack.axes, stack.cells) for stack in stacks]
        raise_if_common([own.misfits for own in chosen])
        for own in chosen:
            own.notes.extend(map(not_applied, own.misfits))
        return chosen

    def _without_misfits(self, claims: Claims) -> tuple[Self, list[OptionError]]:
        data, method = claims.triangle(), self
        misfits = self._chosen(data.axes, data.cells).misfits
        for key, item in (misfit.cells for misfit in misfits):
            given, kept = getattr(method, key), declared(type(self))[key].default
            if isinstance(given, Mapping):
                kept = {age: value for age, value in given.items() if age != item}
            elif isinstance(given, tuple):
                kept = [one for one in given if str(one) != item]
            method = replace(method, **{key: kept})
        return method, misfits

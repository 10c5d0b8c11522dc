"""The basis that capital's headings state."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from runoff.capital.assessment import Assessment
from runoff.capital.tables import statement
from runoff.core.keys import key_name, key_text
from runoff.core.notes import listed
from runoff.methods.portfolio.dependence import Dependence

_MOST_BASES = 6


def line_heading(line: Assessment) -> str:
    fit = line.fit
    basis = fit.exhibit.heading if fit.claims or fit.capability(Dependence) else key_text(fit.key)
    return f"{basis}\n{statement(line)}".strip()


def heading_of(lines: Sequence[Assessment]) -> str:
    return f"{_grouped(lines, _basis, _MOST_BASES)}\n{statements(lines)}".strip()


def statements(lines: Sequence[Assessment]) -> str:
    """Lines may differ in regime, since each follows its own valuation."""
    return _grouped(lines, statement, len(lines))


def _grouped(lines: Sequence[Assessment], text: Callable[[Assessment], str], most: int) -> str:
    """Each text once, led by its lines unless it is for all."""
    groups: dict[str, list[str]] = {}
    for line in lines:
        groups.setdefault(text(line), []).append(key_name(line.fit.key))
    rows = [f"{listed(names, 3)}: " * (len(groups) > 1) + shared for shared, names in groups.items()]
    return "\n".join(rows[:most] + ["The others state their basis when shown in full."] * (len(rows) > most))


def _basis(line: Assessment) -> str:
    """As in the forecast's heading, but without the key and the origins, so that lines can share it."""
    from runoff.methods.selection.result import parts_of

    claims, method, basis = line.fit.claims, line.fit.fitted_by, line.fit.basis
    if claims is None or method is None:
        return "Own method"
    parts = [part.fit for part in parts_of(line.fit).parts]
    has_both = "incurred" in method.needs or len({part.basis for part in parts}) > 1
    used = [claims.paid, claims.incurred if has_both or basis == "incurred" else None]
    names = [data.name for data in used if data and data.name]
    columns = f" (from {listed(names)})" * bool(names)
    what = "paid and incurred" if has_both else basis
    return f"{method.title} on {what} claims{columns}, valued at {claims.triangle().valuation}"

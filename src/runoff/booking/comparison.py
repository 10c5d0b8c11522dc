"""The method exhibit: what each method that the data allow would give."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from runoff.core.arrays import Floats, or_none
from runoff.core.notes import Refusal
from runoff.core.results import Tables
from runoff.core.tables import Column, Table
from runoff.methods.forecast import Forecast
from runoff.methods.method import Method, adapted
from runoff.methods.registry import registered_methods
from runoff.methods.selection.method import as_selection
from runoff.methods.selection.result import parts_of
from runoff.methods.tables import totals_of
from runoff.triangle.claims import BASES, Claims, prior_column


class Alternative(NamedTuple):
    """One method on one basis. `weights` is what it has in the selection."""

    name: str
    basis: str
    fit: Forecast | Refusal
    weights: Floats

    @property
    def ultimates(self) -> Floats:
        """Unknown where a prior or a volume only stands in."""
        assert isinstance(self.fit, Forecast)
        lacking = [cell for note in self.fit.notes if note.code.endswith("-stand-in") for cell in note.cells]
        return np.where(np.isin(self.fit.origins, lacking), np.nan, self.fit.amounts.ultimate)


def alternatives(fit: Forecast) -> list[Alternative]:
    """The selected methods as they were fitted, and the others with the same choices."""
    assert fit.claims is not None
    assert fit.fitted_by is not None
    found = [Alternative(p.fit.method, p.fit.basis, p.fit, p.weights) for p in parts_of(fit).parts if p.weights.any()]
    taken, none = {(one.name, one.basis) for one in found}, np.zeros(len(fit.origins))
    for name, basis, method in _candidates(fit.fitted_by, fit.claims):
        if (name, basis) not in taken:
            found.append(Alternative(name, basis, _tried(method, fit.claims), none))
    order = [*registered_methods(), *(one.name for one in found)]
    return sorted(found, key=lambda one: (order.index(one.name), one.basis != "paid"))


def _candidates(chosen: Method, claims: Claims) -> Iterator[tuple[str, str, Method | Refusal]]:
    has: set[str] = {*(side for side in BASES if getattr(claims, side))}
    has |= {"volume"} if claims.volume is not None or prior_column(claims) is not None else set()
    selection = as_selection(chosen)
    for name, kind in registered_methods().items():
        for basis in (side for side in BASES if has >= {side, *kind.needs} and not kind.is_blend):
            try:
                if (method := selection.part(name, basis)).basis_of(claims) == basis:
                    yield name, basis, method
            except Refusal as refusal:
                yield name, basis, refusal


def _tried(method: Method | Refusal, claims: Claims) -> Forecast | Refusal:
    if isinstance(method, Refusal):
        return method
    try:
        fit = adapted(method, claims)[0].fit(claims)
        fit.liability() if claims.paid else fit.to_date()
    except Refusal as refusal:
        return refusal
    return fit


def _totals(one: Alternative) -> dict[str, float | None]:
    assert isinstance(one.fit, Forecast)
    assert one.fit.claims is not None
    paid, incurred = one.fit.claims.paid, one.fit.claims.incurred
    owed = one.fit.liability() if paid else one.fit.to_date()
    case = incurred.latest_total - (paid.latest_total if paid else incurred.latest_total) if incurred else np.nan
    totals = totals_of(owed) | {"reserve": owed.unpaid, "ibnr": or_none(owed.reserve - case)}
    return dict.fromkeys(totals) if np.isnan(one.ultimates).any() else totals


def comparison_fields(found: Sequence[Alternative]) -> dict[str, Any]:
    return {
        "methods": [
            {
                "method": one.name,
                "basis": one.basis,
                "total": _totals(one),
                "origins": [
                    {"origin": origin, "ultimate": or_none(ultimate), "weight": float(weight)}
                    for origin, ultimate, weight in zip(one.fit.origins, one.ultimates, one.weights, strict=True)
                ],
            }
            for one in found
            if isinstance(one.fit, Forecast)
        ],
        "methods_refused": [
            {"method": one.name, "basis": one.basis, "reason": one.fit.note.to_dict()}
            for one in found
            if isinstance(one.fit, Refusal)
        ],
    }


def comparison_tables(found: Sequence[Alternative], booked: Forecast) -> Tables:
    origins, tables = Column("origin", "Origin", [*booked.origins, "Total"], "text"), {}
    selected = Column("selected", "Selected", [*booked.amounts.ultimate, booked.ultimate])
    fitted = [one for one in found if isinstance(one.fit, Forecast)]
    for basis in BASES:
        if own := [Column(o.name, o.name, [*o.ultimates, o.ultimates.sum()]) for o in fitted if o.basis == basis]:
            tables[f"ultimates_on_{basis}"] = Table(f"Ultimates on {basis}", [origins, selected, *own], labels=2)
    return tables


def comparison_totals(found: Sequence[Alternative]) -> Table:
    fitted = [one for one in found if isinstance(one.fit, Forecast)]
    rows = [_totals(one) for one in fitted]
    headings = {"ultimate": "Ultimate", "unpaid": "Unpaid", "one_year_se": "One-year se", "ultimate_se": "Ultimate se"}
    columns = [
        Column("method", "Method", [one.name for one in fitted], "text"),
        Column("basis", "Basis", [one.basis for one in fitted], "text"),
        *(Column(name, heading, [row[name] for row in rows]) for name, heading in headings.items()),
    ]
    return Table("Each method alone", columns, labels=2)

"""The Selection tab: weights, priors and typed ultimates by origin."""

from __future__ import annotations

from typing import Any

from runoff.booking.comparison import Alternative
from runoff.methods.horizons import rows_named
from runoff.methods.registry import registered_methods
from runoff.methods.selection.result import parts_of
from runoff.study.line import LineReport
from runoff.triangle.claims import BASES
from runoff.workbench.desk import Version
from runoff.workbench.values import in_force
from runoff.workbench.views.frame import money_texts
from runoff.workbench.views.names import method_title, percent
from runoff.workbench.views.place import Place
from runoff.workbench.weights import WeightGrid

_SPARE = ("loss_ratio", "alone", "ibnr", "paid", "case_reserve")  # Where the page is narrow, the last go first.
_SETTINGS = {
    "loss_ratio": "Prior for all origins",
    "prior_error": "Error of the prior",
    "trend": "Cape Cod trend",
    "decay": "Cape Cod decay",
    "past_inflation": "Past inflation",
    "future_inflation": "Future inflation",
}


def _title(label: str) -> tuple[str, str]:
    name, _, basis = label.partition(":")
    return registered_methods()[name].title, basis


def _offered(line: LineReport) -> list[str]:
    claims = line.forecast.claims
    assert claims is not None
    has = {side for side in BASES if getattr(claims, side)} | ({"volume"} if claims.volume is not None else set[str]())
    return [
        f"{name}:{basis}"
        for name, kind in registered_methods().items()
        for basis in BASES
        if has >= {basis, *kind.needs} and not kind.is_blend and kind(basis=basis).basis_of(claims) == basis
    ]


def _ultimates_alone(line: LineReport, total: float) -> dict[str, list[str]]:
    """Of each selected method, by origin. They have the decimals of the total."""
    fitted = (Alternative(part.label, "", part.fit, part.weights) for part in parts_of(line.forecast).parts)
    return {one.name: money_texts([*one.ultimates, total])[:-1] for one in fitted}


def selection_view(now: Version, line: LineReport, place: Place) -> dict[str, Any]:
    grid, offered, given = WeightGrid(now.values, line), _offered(line), line.method.given()
    labels = list(dict.fromkeys([*grid.labels, *(label for label in place.added.split(",") if label in offered)]))
    priors = {
        row: value for name, value in given.get("prior", {}).items() for row in rows_named(name, grid.origins, "prior")
    }
    typed, table = parts_of(line.forecast).typed, line.booked.booked_table
    figures = dict(zip((column.name for column in table.columns), table.formatted(), strict=True))
    known = [column for column in table.columns[1:] if set(figures[column.name]) != {table.unknown}]
    has_volume = "loss_ratio" in (column.name for column in known)
    alone = _ultimates_alone(line, table.column("ultimate")[-1])
    return {
        "columns": [(label, *_title(label)) for label in labels],
        "offered": [(label, method_title(label)) for label in offered if label not in labels],
        "has_volume": has_volume,
        "spare": _SPARE,
        "figures": [(column.name, column.heading, figures[column.name]) for column in known],
        "rows": [
            {
                "origin": origin,
                "weights": [percent(round(row[label][0], 4)) if label in row else "" for label in labels],
                "alone": [alone[label][at] if label in alone else "" for label in labels],
                "prior": percent(priors.get(at)),
                "typed": money_texts([typed[at]])[0] if at in typed else "",
                "reason": line.reasons.get(f"ultimate {origin}", ""),
            }
            for at, (origin, row) in enumerate(zip(grid.origins, grid.rows, strict=True))
        ],
        "usual_prior": percent(given.get("loss_ratio")),
        "settings": [(key, label, percent(in_force(now.values, line.name, key))) for key, label in _SETTINGS.items()],
    }

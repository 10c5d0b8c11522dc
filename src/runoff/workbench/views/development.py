"""The Development tab: link ratios, averages, the selected factors and the tail."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from runoff.core.charts import Chart, HeatMap, Plot, Series
from runoff.core.notes import Refusal
from runoff.methods.chain_ladder.behind import ladder_like
from runoff.methods.chain_ladder.exhibit import factor_fields
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.development.tail import CURVES
from runoff.methods.forecast import required
from runoff.methods.method import Method, adapted, changed
from runoff.report import look
from runoff.study.line import LineReport
from runoff.triangle.charts import triangle_charts
from runoff.triangle.claims import BASES, Basis, Claims
from runoff.workbench.edits import sides_of
from runoff.workbench.views.place import Place

_AVERAGES = {
    "volume": "Volume-weighted",
    "simple": "Simple",
    "last_3": "Last 3",
    "last_5": "Last 5",
    "without_high_low": "Without high, low",
}
_CURVE_STEPS = 5


class _Ratio(NamedTuple):
    cell: str
    text: str
    colour: str
    state: str


def basis_at(line: LineReport, place: Place) -> Basis:
    return place.basis if place.basis and getattr(line.forecast.claims, place.basis) else line.forecast.basis


def development_view(line: LineReport, place: Place) -> dict[str, Any]:
    assert line.forecast.claims is not None
    basis = basis_at(line, place)
    sides = [side for side in BASES if getattr(line.forecast.claims, side)]
    view = {"basis": basis, "sides": sides, "is_used": basis in sides_of(line), "fault": ""}
    try:
        method, claims = adapted(ladder_like(line.method, basis), line.forecast.claims)
        ladder = required(method.fit(claims), Ladder)
    except Refusal as refusal:
        return view | {"fault": str(refusal)}
    found, axes = factor_fields(ladder), ladder.triangle.axes
    charts = triangle_charts(ladder.triangle.cells, axes, ladder.completed)
    ages = [str(age) for age in axes.ages[: len(found["steps"])]]
    return view | {
        "options": method.given(),
        "steps": list(zip(ages, found["steps"], strict=True)),
        "ratios": _ratios(found, ages, charts["link-ratios"]()) if ages else [],
        "averages": _averages(found, method, ages),
        "selected": [
            {"text": _factor(value), "is_typed": age in method.given().get("factors", ())}
            for age, value in zip(ages, found["selected"], strict=True)
        ],
        "to_ultimate": [_factor(value) for value in found["to_ultimate"]],
        "tail": _factor(found["tail"]),
        "curves": [("", "None"), *((name, name.replace("-", " ").capitalize()) for name in CURVES)],
        "charts": [_tail_chart(ladder, method, claims), charts["development"]()],
    }


def _factor(value: float | None) -> str:
    return "" if value is None else f"{value:z.4f}"


def _ratios(found: dict[str, Any], ages: list[str], chart: Chart) -> list[tuple[str, list[_Ratio | None]]]:
    assert isinstance(chart, HeatMap)
    stops, shares = look.shading(chart)
    states = {cell: state for state, cells in found["left_out"].items() for cell in cells}
    return [
        (
            origin,
            [
                None
                if value is None
                else _Ratio(cell := f"{origin}:{age}", _factor(value), colour, states.get(cell, ""))
                for age, value, colour in zip(
                    ages, ratios, look.blended(stops, np.nan_to_num(own, nan=0.5)), strict=False
                )
            ],
        )
        for (origin, ratios), own in zip(found["link_ratios"].items(), shares, strict=True)
        if any(value is not None for value in ratios)
    ]


def _averages(found: dict[str, Any], method: Method, ages: list[str]) -> list[dict[str, Any]]:
    given = method.given()

    def at(key: str, age: str) -> Any:
        return own.get(age, own.get("all")) if isinstance(own := given.get(key), dict) else own

    def chosen(age: str) -> str | None:
        last = at("last", age) if (at("last", age) or 0) < len(found["link_ratios"]) else None
        rule = at("average", age) or "volume", last, at("drop_high", age) or 0, at("drop_low", age) or 0
        rules = (
            ("volume", None, 0, 0),
            ("simple", None, 0, 0),
            ("volume", 3, 0, 0),
            ("volume", 5, 0, 0),
            ("volume", None, 1, 1),
        )
        return None if age in given.get("factors", ()) else dict(zip(rules, _AVERAGES, strict=True)).get(rule)

    choices = [chosen(age) for age in ages]
    return [
        {
            "name": name,
            "label": label,
            "cells": [(_factor(v), c == name) for v, c in zip(found["averages"][name], choices, strict=True)],
        }
        for name, label in _AVERAGES.items()
    ]


def _tail_chart(ladder: Ladder, method: Method, claims: Claims) -> Plot:
    """On this scale an exponential tail is a straight line."""

    def decay(factors: Any) -> Any:
        excess = np.asarray(factors) - 1
        return np.log10(np.where(excess > 1e-9, excess, np.nan))

    axes, own = ladder.triangle.axes, ladder.fits.estimated.factor[ladder.index]
    labels = [*axes.step_names()[: len(own)], *(f"+{step}" for step in range(1, _CURVE_STEPS + 1))]
    series = [Series("The data's factors", decay(own), "points")]
    if isinstance(tail := method.given().get("tail"), str):
        with suppress(Refusal):
            curve = changed(method, tail_attach=axes.ages[0], tail_steps=_CURVE_STEPS + 1, factors=None).fit(claims)
            fitted = required(curve, Ladder).fits.whole.factor[0][: len(labels)]
            series.append(Series(f"The {tail} curve", decay(fitted), "curve"))
    elif tail:
        series.append(Series("The whole tail", decay([tail]), "points", [len(own)]))
    return Plot("Decay of the factors", series, labels=labels, caption="Step; the factor less 1", kind="power")

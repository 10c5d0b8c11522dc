"""Checking a chain ladder: Mack's tests, residuals, influential link ratios, and what to do about them."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from runoff.core.charts import Chart, Charts, Plot, Series
from runoff.core.keys import Key
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, OptionError
from runoff.core.results import Segment, Status, Tables
from runoff.core.segments import Segments, answered, each_segment, figures_of, one_or_all, status_counts
from runoff.core.tables import Column, Table, quadrangle
from runoff.methods.chain_ladder.behind import ladder_behind
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.forecast import Forecast, required
from runoff.methods.forecasts import basis_of_all, forecasts_of
from runoff.methods.increments.shown import CellResiduals
from runoff.validation.diagnosis import Diagnosis

if TYPE_CHECKING:
    import pandas as pd

_SIGNIFICANT = 1.96
_STANDS_OUT = 2.58  # Many rows and diagonals are looked at, so each must pass a higher bar.
_MOVES_RESERVE, _MOVES_RISK = 0.10, 0.25
_SHOWN = 5


class Check(Segment):
    """Get one from `runoff.check`."""

    def __init__(self, fit: Forecast) -> None:
        ladder = fit.capability(Ladder) or required(ladder_behind(fit), Ladder)
        if ladder.fits.pattern is not None:
            raise OptionError("bad-option", "The checks are of a book's own chain ladder, so they take no <<pattern>>.")
        self.fit, self._found, self._axes = fit, Diagnosis(ladder, fit.capability(CellResiduals)), ladder.triangle.axes

    @property
    def key(self) -> Key:
        return self.fit.key

    @property
    def status(self) -> Status:
        return self.fit.status

    @property
    def notes(self) -> tuple[Note, ...]:
        message = f"The tests and influences are those of the chain ladder on {self.fit.basis}, with the same choices."
        message += " The residuals are the method's own, for each increment." * self._found.by_cell
        behind = [Note("chain-ladder-behind", message, level="info")] * (self.fit.capability(Ladder) is None)
        return (*self.findings, *behind, *self.fit.notes)

    @cached_property
    def findings(self) -> tuple[Note, ...]:
        """One sentence each, with what to try."""
        if self.status == "empty":
            return ()
        found = [*self._on_tests(), *self._on_residuals(), *self._on_influence()]
        return tuple(
            found or [Note("nothing-found", "Neither test objects, and no link ratio stands out.", level="info")]
        )

    def tests(self) -> pd.DataFrame:
        """Mack's calendar-year and factor-correlation tests."""
        return self._test_table().frame()

    def residuals(self) -> pd.DataFrame:
        """Standardised, by origin and by the age at which the step starts; for the GLM and Clark, by cell."""
        return self._residual_table().frame()

    def residuals_by(self, what: str) -> pd.DataFrame:
        """The residuals' count, mean and largest size.

        Parameters
        ----------
        what : {"origin", "development", "calendar"}

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> int(runoff.check(fit).residuals_by("origin")["count"]["2001"])
        8
        """
        if what not in self._found.groupings:
            raise OptionError("bad-option", f"Residuals go by origin, development or calendar, not {what}.")
        return self._grouped(what).frame()

    def influence(self) -> pd.DataFrame:
        """The change in reserve and errors if one link ratio is excluded."""
        return self._influence.frame()

    def _grouped(self, what: str) -> Table:
        known = ~np.isnan(self._found.shown)
        labels, values = self._found.groupings[what][known], self._found.shown[known]
        order = self._found.dates[known].argsort(kind="stable") if what == "calendar" else slice(None)
        groups = {name: values[labels == name] for name in dict.fromkeys(labels[order].tolist())}
        columns = [
            Column(what, what.title(), list(groups), "text"),
            Column("count", "Count", [len(own) for own in groups.values()], "count"),
            Column("mean", "Mean", [own.mean() for own in groups.values()], "factor"),
            Column("largest", "Largest", [own[np.abs(own).argmax()] for own in groups.values()], "factor"),
        ]
        return Table(f"Standardised residuals by {what}", columns)

    @cached_property
    def _influence(self) -> Table:
        spots, change = self._found.influence()
        columns = [
            Column("cell", "Link ratio", [f"{self._axes.origins[i]}:{self._axes.ages[j]}" for i, j in spots], "text"),
            Column("link_ratio", "Value", self._found.ratios[tuple(spots.T)], "factor"),
            Column("residual", "Residual", self._found.residuals[tuple(spots.T)], "factor"),
            Column("reserve", "Reserve" if self.fit.pays else "IBNR", change[:, 0], "percent"),
            Column("one_year_se", "One-year se", change[:, 1], "percent"),
            Column("ultimate_se", "Ultimate se", change[:, 2], "percent"),
        ]
        return Table("Change if the link ratio is excluded", columns)

    def _most_influential(self, figure: str) -> list[dict[str, Any]]:
        return sorted(self._influence.records(), key=lambda row: -abs(row[figure] or 0))[:_SHOWN]

    def _on_tests(self) -> list[Note]:
        found, (calendar, correlation) = [], self._found.scores
        if calendar < -_SIGNIFICANT:
            date, (large, small) = max(
                self._found.calendar.diagonals.items(), key=lambda item: abs(item[1][0] - item[1][1])
            )
            name, what = (
                self._found.diagonal(date),
                f"{max(large, small)} of {large + small} link ratios are {'high' if large > small else 'low'}",
            )
            found.append(
                Note(
                    "calendar-effect",
                    f"Calendar periods differ, most of all {name}, where {what}.",
                    advice=f"Try <<exclude_diagonal={name}>>.",
                )
            )
        if abs(correlation) > _SIGNIFICANT:
            how = (
                "high ones, so the standard error is too small"
                if correlation > 0
                else "low ones, so one high cell is overrated"
            )
            found.append(
                Note(
                    "factor-correlation",
                    f"High link ratios are followed by {how}.",
                    advice="Compare with the additive method.",
                )
            )
        if np.isnan(self._found.scores).any():
            found.append(
                Note(
                    "too-small-to-test",
                    "There are too few differing link ratios for a test.",
                    advice="Judge them by eye, or use <<pattern>>.",
                    level="info",
                )
            )
        return found

    def _on_residuals(self) -> list[Note]:
        figures = "increments" if self._found.by_cell else "link ratios"
        return [
            Note(
                f"unusual-{what}",
                f"The {figures} of {noun} {row[what]} are unusually {'high' if row['mean'] > 0 else 'low'}.",
                advice=f"Try <<{key}={row[what]}>>.",
            )
            for what, noun, key in (
                ("origin", "origin", "exclude"),
                ("calendar", "the diagonal", "exclude_diagonal"),
            )
            for row in sorted(
                self._grouped(what).records(), key=lambda row: -abs(row["mean"]) * math.sqrt(row["count"])
            )[:2]
            if abs(row["mean"]) * math.sqrt(row["count"]) > _STANDS_OUT
        ]

    def _on_influence(self) -> list[Note]:
        return [
            Note(
                f"moves-{code}",
                f"Without the link ratio {row['cell']} the {what} changes by {row[figure]:+.0%}.",
                (row["cell"],),
                advice=f"Check it, or try <<exclude={row['cell']}>>.",
            )
            for code, figure, what, bar in (
                ("reserve", "reserve", "reserve", _MOVES_RESERVE),
                ("risk", "ultimate_se", "ultimate standard error", _MOVES_RISK),
            )
            for row in self._most_influential(figure)[:2]
            if abs(row[figure] or 0) > bar
        ]

    def _test_table(self) -> Table:
        calendar, (t, variance) = self._found.calendar, self._found.correlation
        columns = [
            Column("test", "Test", ["calendar_year", "factor_correlation"], "code"),
            Column("statistic", "Statistic", [calendar.z, t], "factor"),
            Column("mean", "Expected", [calendar.mean, 0], "factor"),
            Column("variance", "Variance", [calendar.variance, variance], "factor"),
            Column(
                "p_value",
                "Two-sided p",
                [math.erfc(abs(score) / math.sqrt(2)) for score in self._found.scores],
                "factor",
            ),
        ]
        return Table("Mack's tests", columns)

    def _residual_table(self) -> Table:
        shown = self._found.shown
        return quadrangle(
            "Standardised residuals", self._axes.origins, self._axes.ages[: shown.shape[1]], shown, "factor"
        )

    def _influence_table(self) -> Table:
        shown = {row["cell"] for figure in ("reserve", "ultimate_se") for row in self._most_influential(figure)}
        rows = [at for at, cell in enumerate(self._influence.columns[0].values) if cell in shown]
        return self._influence.only(rows)

    def _heading(self) -> str:
        return f"Checks: {self.fit.exhibit.heading}"

    def _tables(self) -> Tables:
        grouped = {what: self._grouped(what) for what in self._found.groupings}
        return {"tests": self._test_table(), **grouped, "influence": self._influence_table()}

    def _charts(self) -> Charts:
        return {what: partial(self._residual_chart, what) for what in ("calendar", "origin", "development")}

    def _residual_chart(self, what: str) -> Chart:
        table, known = self._grouped(what), ~np.isnan(self._found.shown)
        names = list(table.column(what))
        places = [names.index(name) for name in self._found.groupings[what][known]]
        series = [
            Series("", self._found.shown[known], "points", places),
            Series("Mean", table.column("mean"), "curve"),
        ]
        return Plot(f"Residuals by {what}", series, labels=names, caption=what.capitalize(), kind="plain")

    def _fields(self) -> dict[str, Any]:
        calendar, correlation = self._test_table().records()
        return {
            "calendar_year_test": {
                "z": calendar["statistic"],
                **{name: calendar[name] for name in ("mean", "variance", "p_value")},
            },
            "factor_correlation_test": {
                "t": correlation["statistic"],
                **{name: correlation[name] for name in ("variance", "p_value")},
            },
            "residuals": {
                "cells": self._residual_table().rows(),
                **{what: self._grouped(what).records() for what in self._found.groupings},
            },
            "influence": self._influence_table().records(),
            "findings": [note.to_dict() for note in self.findings],
        }


class Checks(Segments[Check]):
    """The checks of each segment."""

    def _heading(self) -> str:
        basis = basis_of_all(one.fit for one in answered(self))
        return f"Checks of {len(self):,} segments: {status_counts(self)}\n{basis}"

    def _figures(self) -> list[Column]:
        values = figures_of(self, lambda one: {"p": one._test_table().column("p_value")})
        headings = {"calendar_year_p": "Calendar p", "factor_correlation_p": "Correlation p"}
        return [
            Column(name, heading, [row["p"][at] if row else None for row in values], "factor")
            for at, (name, heading) in enumerate(headings.items())
        ]


@overload
def check(fit: Forecast) -> Check: ...
@overload
def check(fit: Segments[Any]) -> Checks: ...
def check(fit: Forecast | Segments[Any]) -> Any:
    """Test the assumptions of a fitted chain ladder, on the link ratios that it uses.

    Parameters
    ----------
    fit : Forecast or Forecasts
        For another method or a selection, the chain ladder with the same choices is tested.

    Returns
    -------
    Check or Checks

    Examples
    --------
    >>> runoff.check(fit).tests().p_value.round(2).tolist()
    [0.78, 0.39]
    """
    fits = forecasts_of(fit, "check", "not-chain-ladder", OptionError)
    return one_or_all(Checks(each_segment(fits, Check)), fit)

"""Checking a chain ladder: Mack's tests, residuals, influential link ratios, and what to do about them."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from runoff.core.arrays import Floats, or_none, ratio, without_dust
from runoff.core.keys import Key
from runoff.core.notes import Note, OptionError
from runoff.core.results import Segment, Status
from runoff.core.segments import Segments, each_segment
from runoff.core.tables import Column, Table, quadrangle
from runoff.methods.chain_ladder.batch import Batch
from runoff.methods.chain_ladder.result import ChainLadder, ChainLadders
from runoff.validation.assumptions import calendar_test, correlation_test

if TYPE_CHECKING:
    import pandas as pd

_SIGNIFICANT = 1.96
_STANDS_OUT = 2.58  # Many rows and diagonals are looked at, so each must pass a higher bar.
_MOVES_RESERVE, _MOVES_RISK = 0.10, 0.25
_SHOWN = 5
_REFIT_CELLS, _CHUNK_CELLS = 2**24, 2**20


class Check(Segment):
    """Get one from `runoff.check`."""

    def __init__(self, fit: ChainLadder) -> None:
        if fit._batch.pattern is not None:
            raise OptionError("bad-option", "The checks are of a book's own chain ladder, so they take no --pattern.")
        self.fit, self._axes, cells = fit, fit.triangle.axes, fit.triangle.cells
        self._used = fit._batch.evidence.used[fit._index]
        start = np.where(self._used, cells[:, :-1], 0.0)
        self._ratios = ratio(cells[:, 1:], start.clip(min=0), np.nan)
        own = ratio(np.where(self._used, cells[:, 1:], 0.0).sum(axis=0), start.sum(axis=0), np.nan)
        sigma = np.sqrt(fit._steps.phi[: len(own)]) * fit._batch.evidence.measured[fit._index]
        sigma = np.where(sigma > 1e-9 * np.sqrt(np.abs(start).max(axis=0, initial=0)), sigma, 0.0)
        self._residuals = ratio((self._ratios - own) * np.sqrt(start.clip(min=0)), sigma, np.nan)
        self._calendar = calendar_test(self._ratios, self._axes.valuations[:, 1:])
        self._correlation = correlation_test(self._ratios)

    @property
    def key(self) -> Key:
        return self.fit.key

    @property
    def status(self) -> Status:
        return self.fit.status

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*self.findings, *self.fit.notes)

    @cached_property
    def findings(self) -> tuple[Note, ...]:
        """One sentence each, with what to try."""
        if self.status == "empty":
            return ()
        found = [*self._on_tests(), *self._on_residuals(), *self._on_influence()]
        return tuple(found or [Note("nothing-found", "Neither test objects, and no link ratio stands out.")])

    def tests(self) -> pd.DataFrame:
        """Mack's calendar-year and factor-correlation tests."""
        return self._test_table().frame()

    def residuals(self) -> pd.DataFrame:
        """Standardised, by origin and by the age at which the step starts."""
        return self._residual_table().frame()

    def residuals_by(self, what: str) -> pd.DataFrame:
        """Their count, mean and largest size by "origin", "development" or "calendar" period."""
        if what not in self._groupings:
            raise OptionError("bad-option", f"Residuals go by origin, development or calendar, not {what}.")
        return self._grouped(what).frame()

    def influence(self) -> pd.DataFrame:
        """The change in reserve and errors if one link ratio is excluded."""
        return self._influence.frame()

    @cached_property
    def _scores(self) -> Floats:
        calendar, (t, variance) = self._calendar, self._correlation
        return ratio([calendar.z - calendar.mean, t], np.sqrt([calendar.variance, variance]), np.nan)

    @cached_property
    def _groupings(self) -> dict[str, np.ndarray[Any, Any]]:
        axes, shape = self._axes, self._residuals.shape
        dates, at = np.unique(axes.valuations[:, 1:], return_inverse=True)
        return {
            "origin": np.broadcast_to(np.array(axes.origins)[:, None], shape),
            "development": np.broadcast_to(np.array(axes.step_names()), shape),
            "calendar": np.array([self._diagonal(int(date)) for date in dates])[at].reshape(shape),
        }

    def _diagonal(self, valuation: int) -> str:
        """As --exclude-diagonal takes it."""
        label = self._axes.valuation_label(valuation).removeprefix("period ")
        return label.removesuffix("-12-31") if self._axes.periods_per_year == 1 else label

    def _grouped(self, what: str) -> Table:
        known = ~np.isnan(self._residuals)
        labels, values = self._groupings[what][known], self._residuals[known]
        order = self._axes.valuations[:, 1:][known].argsort(kind="stable") if what == "calendar" else slice(None)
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
        """Each link ratio is left out in a refit; in a very large triangle, only those with the largest residuals."""
        batch, cells, count = self.fit._batch, self.fit.triangle.cells, self._used.sum(axis=0)
        spots = np.argwhere(self._used & (count > 1))
        spots = spots[np.argsort(-np.nan_to_num(np.abs(self._residuals[tuple(spots.T)])), kind="stable")][
            : _REFIT_CELLS // cells.size + 1
        ]
        totals = [np.empty((0, 5))]
        for part in np.array_split(spots, len(spots) * cells.size // _CHUNK_CELLS + 1) if len(spots) else ():
            used = np.tile(self._used, (len(part), 1, 1))
            used[np.arange(len(part)), part[:, 0], part[:, 1]] = False
            stack = replace(
                batch.stack, positions=(), triangles=(), cells=np.broadcast_to(cells, (len(part), *cells.shape))
            )
            refit = Batch(stack, batch.chosen._replace(used=used), batch.settings)
            totals.append(np.where(np.isin(np.arange(len(part)), list(refit.refusals))[:, None], np.nan, refit.totals))
        today = without_dust(batch.totals[self.fit._index], np.nanmax(np.abs(cells)))
        change = ratio(np.vstack(totals) - today, np.abs(today), np.nan)[:, 2:]
        order = np.argsort(-np.nan_to_num(np.abs(change[:, 0])), kind="stable")
        spots, change = spots[order], change[order]
        columns = [
            Column("cell", "Link ratio", [f"{self._axes.origins[i]}:{self._axes.ages[j]}" for i, j in spots], "text"),
            Column("link_ratio", "Value", self._ratios[tuple(spots.T)], "factor"),
            Column("residual", "Residual", self._residuals[tuple(spots.T)], "factor"),
            Column("reserve", "Reserve", change[:, 0], "percent"),
            Column("one_year_se", "One-year se", change[:, 1], "percent"),
            Column("ultimate_se", "Ultimate se", change[:, 2], "percent"),
        ]
        return Table("Change if the link ratio is excluded", columns)

    def _most_influential(self, figure: str) -> list[dict[str, Any]]:
        return sorted(self._influence.records(), key=lambda row: -abs(row[figure] or 0))[:_SHOWN]

    def _on_tests(self) -> list[Note]:
        found, (calendar, correlation) = [], self._scores
        if calendar < -_SIGNIFICANT:
            date, (large, small) = max(self._calendar.diagonals.items(), key=lambda item: abs(item[1][0] - item[1][1]))
            name, what = (
                self._diagonal(date),
                f"{max(large, small)} of {large + small} link ratios are {'high' if large > small else 'low'}",
            )
            found.append(
                Note(
                    "calendar-effect",
                    f"Calendar periods differ, most of all {name}, where {what}: try --exclude-diagonal {name}.",
                )
            )
        if abs(correlation) > _SIGNIFICANT:
            how = (
                "high ones, so the error is too small" if correlation > 0 else "low ones, so one high cell is overrated"
            )
            found.append(
                Note(
                    "factor-correlation",
                    f"High link ratios are followed by {how}: compare with runoff portfolio --method additive.",
                )
            )
        if np.isnan(self._scores).any():
            found.append(
                Note(
                    "too-small-to-test",
                    "There are too few differing link ratios for a test: judge them by eye, or use --pattern.",
                )
            )
        return found

    def _on_residuals(self) -> list[Note]:
        return [
            Note(
                f"unusual-{what}",
                f"The link ratios of {noun} {row[what]} are unusually {'high' if row['mean'] > 0 else 'low'}: try "
                f"{option} {row[what]}.",
            )
            for what, noun, option in (
                ("origin", "origin", "--exclude"),
                ("calendar", "the diagonal", "--exclude-diagonal"),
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
                f"Without the link ratio {row['cell']} the {what} changes by {row[figure]:+.0%}: check it, or try "
                f"--exclude {row['cell']}.",
                (row["cell"],),
            )
            for code, figure, what, bar in (
                ("reserve", "reserve", "reserve", _MOVES_RESERVE),
                ("risk", "ultimate_se", "ultimate error", _MOVES_RISK),
            )
            for row in self._most_influential(figure)[:2]
            if abs(row[figure] or 0) > bar
        ]

    def _test_table(self) -> Table:
        calendar, (t, variance) = self._calendar, self._correlation
        columns = [
            Column("test", "Test", ["calendar_year", "factor_correlation"], "code"),
            Column("statistic", "Statistic", [calendar.z, t], "factor"),
            Column("mean", "Expected", [calendar.mean, 0], "factor"),
            Column("variance", "Variance", [calendar.variance, variance], "factor"),
            Column(
                "p_value", "Two-sided p", [math.erfc(abs(score) / math.sqrt(2)) for score in self._scores], "factor"
            ),
        ]
        return Table("Mack's tests", columns)

    def _residual_table(self) -> Table:
        return quadrangle("Standardised residuals", self._axes.origins, self._axes.ages[:-1], self._residuals, "factor")

    def _influence_table(self) -> Table:
        shown = {row["cell"] for figure in ("reserve", "ultimate_se") for row in self._most_influential(figure)}
        rows = [at for at, cell in enumerate(self._influence.columns[0].values) if cell in shown]
        return replace(
            self._influence, columns=[replace(c, values=[c.values[at] for at in rows]) for c in self._influence.columns]
        )

    def _heading(self) -> str:
        return f"Checks, {self.fit.triangle._description()}"

    def _tables(self) -> list[Table]:
        return [self._test_table(), *map(self._grouped, self._groupings), self._influence_table()]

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
                **{what: self._grouped(what).records() for what in self._groupings},
            },
            "influence": self._influence_table().records(),
            "findings": [note.to_dict() for note in self.findings],
        }


class Checks(Segments[Check]):
    def _heading(self) -> str:
        return f"Checks of {len(self):,} segments: {self._counts()}"

    def _figures(self) -> list[Column]:
        values = [check._test_table().columns[-1].values if isinstance(check, Check) else [None] * 2 for check in self]
        headings = {"calendar_year_p": "Calendar p", "factor_correlation_p": "Correlation p"}
        return [
            Column(name, heading, [or_none(p[at]) for p in values], "factor")
            for at, (name, heading) in enumerate(headings.items())
        ]


@overload
def check(fit: ChainLadder) -> Check: ...
@overload
def check(fit: ChainLadders) -> Checks: ...
def check(fit: ChainLadder | ChainLadders) -> Check | Checks:
    """Test the assumptions of a fitted chain ladder, on the link ratios that it uses."""
    if not isinstance(fit, ChainLadder | ChainLadders):
        raise OptionError(
            "not-chain-ladder", f"check takes what runoff.chain_ladder returns, not a {type(fit).__name__}."
        )
    return Check(fit) if isinstance(fit, ChainLadder) else Checks(each_segment(fit, Check))

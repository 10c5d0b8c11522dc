"""The results of a back-test: each prediction with its outcome, and the scores across them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.arrays import Floats, Mask, ratio
from runoff.core.charts import Chart, Charts, Plot, Series
from runoff.core.keys import key_name
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, note_on
from runoff.core.results import Refused, Summary, Tables
from runoff.core.segments import Segments, status_counts
from runoff.core.tables import Column, Table
from runoff.triangle.triangle import Triangle, describe
from runoff.validation.law import Predictive
from runoff.validation.textbook import SCORE_LEVELS, Textbook, pinball, uniformity
from runoff.validation.totals.law import JointLaw

if TYPE_CHECKING:
    import pandas as pd

Rows = dict[str, np.ndarray[Any, Any]]

OUTCOMES = ("payments", "one_year", "ultimate")
_MANY_CASES = 20
_LABELS = ("valuation", "method", "outcome")
_FIGURES = {"predicted": "Predicted", "se": "Standard error", "actual": "Actual", "loss": "Loss"}


def judged(rows: Rows, law: Textbook | Predictive | JointLaw) -> Rows:
    """With the percentile and the pinball loss of each outcome that can be scored."""
    loss = rows["loss"]
    scored = (rows["booked"] > 0) & (rows["se"] > 0) & ~np.isnan(loss)
    return rows | {
        "percentile": np.where(scored, law.cdf(loss), np.nan),
        "pinball": np.where(scored, pinball(law.quantiles(SCORE_LEVELS), loss), np.nan),
    }


def _predictions(rows: Rows) -> Table:
    partial = np.where(rows["complete"], rows["outcome"], "known_ultimates")
    labels = [
        Column(name, name.title(), (partial if name == "outcome" else rows[name]).tolist(), "text") for name in _LABELS
    ]
    figures = [Column(name, heading, rows[name]) for name, heading in _FIGURES.items()]
    return Table(
        "Predictions and outcomes",
        [*labels, *figures, Column("percentile", "Percentile", rows["percentile"], "percent")],
        labels=3,
    )


class Backtest(Segments[Summary]):
    """Get one from `runoff.backtest`.

    Attributes
    ----------
    total : Backtest or None
        The same for the total of each insurer's lines, if it was asked for.
    """

    def __init__(
        self,
        segments: Sequence[Triangle | Refused],
        parts: list[Rows],
        first: str,
        notes: list[Note],
        *,
        positive_only: bool,
        total: Backtest | None = None,
    ) -> None:
        self._first, self._positive_only, self.total = first, positive_only, total
        rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]} if parts else {}
        self._methods = list(dict.fromkeys([first, *(rows["method"].tolist() if rows else ())]))
        order = np.argsort(rows.get("position", []), kind="stable")
        self._rows = {name: values[order] for name, values in rows.items()}
        bounds = np.searchsorted(self._rows.get("position", []), np.arange(len(segments) + 1))
        self._slices = [slice(bounds[at], bounds[at + 1]) for at in range(len(segments))]
        super().__init__(
            [
                s if isinstance(s, Refused) else self._page(s, part)
                for s, part in zip(segments, self._slices, strict=True)
            ]
        )
        self._remarks = [*notes, *self._on_dominance(), *(total.exhibit.own_notes() if total is not None else ())]

    def predictions(self) -> pd.DataFrame:
        """One row a segment, valuation, method and outcome."""
        import pandas as pd

        if not self._rows:
            return pd.DataFrame()
        keys = pd.DataFrame(self.keys(), index=range(len(self))).iloc[self._rows["position"]].reset_index(drop=True)
        return pd.concat([keys, _predictions(self._rows).frame(index=False)], axis=1)

    def scores(self) -> pd.DataFrame:
        """By method and outcome: coverage, breach rates, Kolmogorov-Smirnov distance and quantile score."""
        return self._score_table.frame()

    def _own_notes(self) -> Sequence[Note]:
        return self._remarks

    def to_dict(self) -> dict[str, Any]:
        notes = [note.to_dict() for note in self._remarks]
        total = {} if self.total is None else {"total": self.total.to_dict()}
        return {**super().to_dict(), "scores": self._score_table.records(), **total, "notes": notes}

    def _page(self, triangle: Triangle, part: slice) -> Summary:
        rows = {name: values[part] for name, values in self._rows.items()}
        notes = [note for note in triangle.notes if note.code != "valued-earlier"]
        if part.start == part.stop:
            notes.append(Note("no-prediction", "No method had an answer at these valuations.", level="info"))
            return Summary(describe(triangle), {"predictions": []}, {}, notes, triangle)
        if np.isnan(rows["percentile"]).any():
            notes.append(
                Note(
                    "no-percentile",
                    "A percentile needs a known outcome, a positive error and a positive reserve.",
                    level="info",
                )
            )
        made = set(zip(rows["method"].tolist(), rows["valuation"].tolist(), strict=True))
        dates = dict.fromkeys(rows["valuation"].tolist())
        lacking = [f"{method} at {date}" for method in self._methods for date in dates if (method, date) not in made]
        notes += note_on("method-failed", "The data allowed no prediction by {}.", lacking)
        table = _predictions(rows)
        return Summary(describe(triangle), {"predictions": table.records()}, {"predictions": table}, notes, triangle)

    def _scored(self, outcome: str) -> Mask:
        rows = self._rows
        known = (rows["outcome"] == outcome) & rows["complete"] & ~np.isnan(rows["percentile"])
        scored: Mask = known & (rows["positive"] | (not self._positive_only))
        return scored

    def _on_dominance(self) -> list[Note]:
        """A tiny error makes a huge score, and the ratio then compares the methods on that one case."""
        rows, cases = self._rows, []
        for outcome in OUTCOMES if rows else ():
            own = np.flatnonzero(self._scored(outcome) & (rows["method"] == self._first))
            scores = rows["pinball"][own] / rows["se"][own]
            if len(own) >= _MANY_CASES and scores.max() > scores.sum() / 2:
                at = own[scores.argmax()]
                name = key_name(self.keys()[rows["position"][at]])
                cases.append(f"{name} at {rows['valuation'][at]} ({outcome.replace('_', ' ')})".strip())
        return note_on("one-case-dominates", "One case makes most of a score, so judge by the coverage: {}.", cases)

    @cached_property
    def _score_table(self) -> Table:
        """The quantile score is the pinball loss in units of the first method's error, over the first method's."""
        rows, found = self._rows, []
        for outcome in OUTCOMES if rows else ():
            scored = self._scored(outcome)
            case = np.unique(rows["valuation"], return_inverse=True)[1] * len(self) + rows["position"]
            base = np.flatnonzero(scored & (rows["method"] == self._first))
            for method in dict.fromkeys(rows["method"].tolist()):
                own = np.flatnonzero(scored & (rows["method"] == method))
                _, mine, theirs = np.intersect1d(case[own], case[base], return_indices=True)
                ours, first = (rows["pinball"][at] / rows["se"][base[theirs]] for at in (own[mine], base[theirs]))
                score = {
                    "score": ratio(ours.sum(), len(ours), np.nan),
                    "score_ratio": ratio(ours.sum(), first.sum(), np.nan),
                }
                found += [
                    {
                        "outcome": outcome,
                        "method": method,
                        "count": len(own),
                        **uniformity(rows["percentile"][own]),
                        **score,
                    }
                ] * bool(len(own))
        layout: list[tuple[str, str, Any]] = [
            ("outcome", "Outcome", "code"),
            ("method", "Method", "text"),
            ("count", "Count", "count"),
            ("inside_90", "In 90%", "percent"),
            ("above_995", ">99.5%", "percent"),
            ("below_005", "<0.5%", "percent"),
            ("ks", "KS", "factor"),
            ("score", "Score", "factor"),
            ("score_ratio", "Ratio", "factor"),
        ]
        return Table(
            "Where the outcomes fell",
            [Column(n, heading, [row[n] for row in found], kind) for n, heading, kind in layout],
            labels=2,
        )

    def _heading(self) -> str:
        return (
            f"Back-test, {next(iter(self)).exhibit.heading}"
            if len(self) == 1
            else f"Back-test of {len(self):,} segments: {status_counts(self)}"
        )

    def _figures(self) -> list[Column]:
        percentiles = [self._rows["percentile"][part] if self._rows else np.array([]) for part in self._slices]
        return [
            Column("outcomes", "Outcomes", [(~np.isnan(own)).sum() for own in percentiles], "count"),
            Column("above_995", ">99.5%", [(own > 0.995).sum() for own in percentiles], "count"),
        ]

    def _tables(self) -> Tables:
        tables = (next(iter(self)).exhibit.tables if len(self) == 1 else {}) | {"scores": self._score_table}
        if self.total:
            tables["total_scores"] = replace(self.total.exhibit.table("scores"), title="Where the totals fell")
        return tables

    def _charts(self) -> Charts:
        return {"percentiles": self._percentile_chart} if len(self._rows.get("position", ())) else {}

    def _percentile_chart(self) -> Chart:
        rows, title = self._rows, "Back-test: where the outcomes fell"
        scored = ~np.isnan(rows["percentile"])
        if len(self) == 1:
            own = scored & (rows["method"] == self._first) & (rows["outcome"] != "ultimate")
            dates, at = np.unique(rows["valuation"][own], return_inverse=True)
            series = [
                Series(outcome.replace("_", " ").capitalize(), rows["percentile"][own][mine], "line", at[mine])
                for outcome in ("one_year", "payments")
                if (mine := rows["outcome"][own] == outcome).any()
            ]
            labels, caption = [date.removesuffix("-12-31") for date in dates], "Valuation; shaded: the 90% interval"
            series = series or [Series("No outcome", [])]
            return Plot(title, series, labels=labels, caption=caption, kind="percent", band=(0.05, 0.95))
        series = [
            Series(method, np.linspace(0, 1, mine.sum()), "curve", np.sort(rows["percentile"][mine]))
            for method in self._methods
            if (mine := scored & (rows["outcome"] == "one_year") & (rows["method"] == method)).any()
        ]
        caption = "Percentile of the one-year outcome, against the share below it"
        return Plot(
            title, [*series, Series("Uniform", 1, "ray", 1, -1)], caption=caption, kind="percent", x_kind="percent"
        )


def one_year_percentiles(test: Backtest) -> Floats:
    """Those that are known."""
    rows = test._rows
    own: Floats = rows["percentile"][(rows["outcome"] == "one_year") & rows["complete"]] if rows else np.zeros(0)
    return own[~np.isnan(own)]

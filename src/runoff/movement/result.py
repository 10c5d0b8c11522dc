"""What moved between two valuations, for one line and for several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.arrays import Floats, or_none
from runoff.core.charts import Charts, Waterfall
from runoff.core.keys import Key, key_text
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, warnings_first
from runoff.core.results import Refused, Segment, Status, Tables, fields_of
from runoff.core.segments import Segments, answered, figures_of
from runoff.core.tables import Column, Table
from runoff.movement.ifrs17 import Locked, reconciliation, reconciliation_table
from runoff.movement.versus import RANGE, SIDES, Surprise, Versus
from runoff.movement.walk import BALANCES, CAUSES, Walk

if TYPE_CHECKING:
    import pandas as pd

_HEADINGS = {
    "opening": "Opening",
    "restated": "Restated",
    "unwinding": "Unwinding",
    "payments": "Payments",
    "experience": "Experience",
    "judgement": "Judgement",
    "curve": "Curve",
    "new_origins": "New origins",
    "closing": "Closing",
}
_OF_THE_ULTIMATE = ("restated", "experience", "judgement", "new_origins")
_TITLES = {"paid": "Payments on the old origins", "incurred": "Change of incurred claims on the old origins"}


@dataclass(frozen=True)
class Analysis:
    """Everything that a `Change` shows. A total has no origins of its own."""

    dates: tuple[str, str]
    walk: Walk
    locked: Locked
    technique: str
    versus: Mapping[str, Versus] = field(default_factory=dict)
    surprise: Surprise | None = None
    notes: Sequence[Note] = ()
    is_total: bool = False
    diversification: Floats | None = None  # of a total, by date: what it takes off the margin and the adjustment


class Change(Segment):
    """One line from one valuation to the next. Get one from `runoff.change` or `Report.change`."""

    def __init__(self, key: Key, analysis: Analysis, status: Status = "ok") -> None:
        self._key, self._found, self._status = key, analysis, status

    @property
    def key(self) -> Key:
        return self._key

    @property
    def status(self) -> Status:
        return self._status

    @property
    def notes(self) -> tuple[Note, ...]:
        return tuple(dict.fromkeys(self._found.notes))

    @property
    def ultimate(self) -> dict[str, float]:
        """`opening`, `restated`, `experience`, `judgement`, `new_origins` and `closing`."""
        return {name: float(values[-1]) for name, values in self._ultimates.items()}

    @property
    def payments(self) -> dict[str, Any]:
        """On the old origins: `expected`, `actual`, the standard error `se`, and a `flag` if outside the range."""
        return self._versus("paid")[-1]

    @property
    def percentile(self) -> float | None:
        """Of the experience, under the textbook law that was stated last time."""
        return or_none(self._percentiles[-1])

    @property
    def calibrated_percentile(self) -> float | None:
        """The same under the calibrated law."""
        return self._found.surprise.calibrated if self._found.surprise else None

    def steps(self) -> pd.DataFrame:
        """Each step in order, with its cause, its reason, and its effect on the ultimate and on the balances."""
        return self._steps.frame(index=False)

    def by_origin(self) -> pd.DataFrame:
        """The walk of the ultimate for each origin, with the percentile of its experience."""
        return self._origins.frame()

    def balances(self) -> pd.DataFrame:
        """The walks of the discounted reserve, the margin and the risk adjustment, by cause."""
        columns = [Column(name, name, list(self._balance(at).values())) for at, name in enumerate(BALANCES)]
        return Table("", [Column("cause", "", list(self._balance(0)), "text"), *columns]).frame()

    def ifrs17(self) -> pd.DataFrame:
        """The reconciliation of the liability for incurred claims."""
        return reconciliation_table(self._reconciled, self._found.technique).frame().set_axis(list(self._reconciled))

    @cached_property
    def _ultimates(self) -> dict[str, Floats]:
        """By origin, and then the total."""
        walk = self._found.walk
        steps: dict[str, Floats] = {cause: walk.of(cause).ultimate for cause in CAUSES if cause in _OF_THE_ULTIMATE}
        parts = {"opening": walk.opening, **steps, "closing": walk.closing}
        return {name: np.append(values, values.sum()) for name, values in parts.items()}

    @property
    def _percentiles(self) -> Floats:
        found = self._found
        return found.surprise.percentiles if found.surprise else np.full(len(found.walk.origins) + 1, np.nan)

    @cached_property
    def _flags(self) -> list[str | None]:
        return self._found.surprise.flags if self._found.surprise else [None] * len(self._percentiles)

    @property
    def _has_balances(self) -> bool:
        return not np.isnan(self._found.walk.balances[:, 0]).any()

    @cached_property
    def _reconciled(self) -> dict[str, tuple[str, float, float]]:
        return reconciliation(self._found.walk, self._found.locked)

    def _balance(self, at: int) -> dict[str, float]:
        walk = self._found.walk
        opening, closing = walk.balances[:, at]
        steps: dict[str, float] = {cause: walk.of(cause).balances[at] + 0 * (opening + closing) for cause in CAUSES}
        return {"opening": opening, **steps, "closing": closing}

    def _versus(self, side: str) -> list[dict[str, Any]]:
        unknown = np.full(len(self._found.walk.origins) + 1, np.nan)
        return self._found.versus.get(side, Versus(unknown, unknown, unknown)).records()

    @cached_property
    def _steps(self) -> Table:
        walk = self._found.walk
        ultimate = [walk.opening.sum(), *(step.ultimate.sum() for step in walk.steps), walk.closing.sum()]
        balances = np.array([walk.balances[0], *(step.balances for step in walk.steps), walk.balances[1]])
        headings = ("Discounted reserve", "Margin", "Risk adjustment")
        columns = [
            Column("step", "Step", ["Opening", *(step.label for step in walk.steps), "Closing"], "text"),
            Column("cause", "Cause", ["opening", *(step.cause for step in walk.steps), "closing"], "code"),
            Column("ultimate", "Ultimate", ultimate),
            *(Column(name, heading, own) for name, heading, own in zip(BALANCES, headings, balances.T, strict=True)),
            Column("before", "Last time", ["", *(step.before for step in walk.steps), ""], "text"),
            Column("reason", "Reason", ["", *(step.reason for step in walk.steps), ""], "text"),
        ]
        return Table("Every step", columns)

    def _picked(self, title: str, names: Sequence[str], rows: Sequence[int]) -> Table:
        return Table(title, [column for column in self._steps.columns if column.name in names]).only(rows)

    @cached_property
    def _origins(self) -> Table:
        percentiles = self._percentiles
        columns = [
            Column("origin", "Origin", [*self._found.walk.origins, "Total"], "text"),
            *(Column(name, _HEADINGS[name], values) for name, values in self._ultimates.items()),
            Column("percentile", "Percentile", percentiles, "percent"),
            Column("flag", "Flag", [flag or "" for flag in self._flags], "text"),
        ]
        return Table("The ultimate by origin, with the percentile of the experience", columns, unknown="")

    def _heading(self) -> str:
        what = "all lines" if self._found.is_total else key_text(self.key)
        return "Change{} from {} to {}".format(f" of {what}" * bool(what), *self._found.dates)

    def _tables(self) -> Tables:
        if self.status == "empty":
            return {}
        found, causes = self._found, self._steps.column("cause")
        rows = [at for at, cause in enumerate(causes) if cause in self._ultimates]
        is_of_capital = [False, *(step.is_of_capital for step in found.walk.steps), False]
        moving = [at for at in rows if not is_of_capital[at]]
        tables = {"ultimate": self._picked("The walk of the ultimate", ("step", "ultimate"), moving)}
        if told := [name for name in ("before", "reason") if any(self._steps.column(name))]:
            judged = [at for at in rows if causes[at] == "judgement"]
            tables["reasons"] = self._picked("The choices that have changed", ("step", *told), judged)
        if found.surprise:
            columns = [
                Column("experience", "Experience", found.surprise.loss[-1:]),
                Column("se", "Stated se", found.surprise.se[-1:]),
                Column("percentile", "Textbook percentile", [self.percentile], "percent"),
                Column("calibrated_percentile", "Calibrated", [self.calibrated_percentile], "percent"),
            ]
            tables["percentile"] = Table("Was the experience ordinary?", columns, labels=0)
        for side, own in found.versus.items():
            tables[side] = own.table(_TITLES[side], found.walk.origins)
        if not found.is_total:
            idle = [name for name in ("restated", "judgement") if not self._ultimates[name].any()]
            shown = [column for column in self._origins.columns if column.name not in idle]
            tables["origins"] = Table(self._origins.title, shown, unknown="")
        if self._has_balances:
            summed = " (the lines' sum)" * found.is_total
            title = f"The walk of the discounted reserve and the margin{summed}"
            tables["balances"] = self._picked(title, ("step", *BALANCES[:2]), range(len(causes)))
            table = reconciliation_table(self._reconciled, found.technique)
            tables |= {"ifrs17": replace(table, title=table.title + summed), **self._diversified()}
        return tables

    def _diversified(self) -> Tables:
        if (saved := self._found.diversification) is None:
            return {}
        together = self._found.walk.balances[:, 1:] - saved
        opening, closing = np.stack([together + saved, -saved, together], axis=-1).reshape(2, -1)
        rows = [
            f"{what}: {part}"
            for what in ("Margin", "Risk adjustment")
            for part in ("lines", "diversification", "total")
        ]
        columns = [
            Column("part", "Part", rows, "text"),
            Column("opening", "Opening", opening),
            Column("change", "Change", closing - opening),
            Column("closing", "Closing", closing),
        ]
        return {"diversification": Table("From the sum of the lines to the total", columns)}

    def _workings(self) -> Tables:
        return {"steps": self._steps}

    def _charts(self) -> Charts:
        def fall(title: str, parts: Mapping[str, float]) -> Any:
            dust = 1e-9 * max(map(abs, parts.values()))
            shown = {name: v for name, v in parts.items() if abs(v) > dust or name in ("opening", "closing")}
            if title == "Discounted reserve":  # The payments include those on new origins, so they come after them.
                shown |= {name: shown.pop(name) for name in ("payments", "closing") if name in shown}
            labels = ["Release" if n == "payments" and title.startswith("Margin") else _HEADINGS[n] for n in shown]
            return lambda: Waterfall(title, labels, np.array(list(shown.values())))

        walks = {
            "ultimate": ("Ultimate", self.ultimate),
            "reserve": ("Discounted reserve", self._balance(0)),
            "margin": ("Margin" + ", before diversification" * self._found.is_total, self._balance(1)),
        }
        return {name: fall(title, own) for name, (title, own) in walks.items() if np.isfinite(list(own.values())).all()}

    def _fields(self) -> dict[str, Any]:
        found, percentiles = self._found, self._percentiles
        sides = {name: self._versus(side) for side, name in SIDES.items()}

        def row(at: int) -> dict[str, Any]:
            return {
                "ultimate": {name: or_none(values[at]) for name, values in self._ultimates.items()},
                **{name: own[at] for name, own in sides.items()},
                "percentile": or_none(percentiles[at]),
                "calibrated_percentile": self.calibrated_percentile if at < 0 else None,
                "experience_se": or_none(found.surprise.se[at]) if found.surprise else None,
                "flag": self._flags[at],
            }

        ifrs17 = {
            **{
                name: {"present_value": or_none(value), "risk_adjustment": or_none(risk)}
                for name, (_, value, risk) in self._reconciled.items()
            },
            "technique": found.technique,
            "accumulated_oci": {"opening": or_none(found.locked.opening), "closing": or_none(found.locked.closing)},
        }
        more: dict[str, Any] = {"origins": [{"origin": name, **row(at)} for at, name in enumerate(found.walk.origins)]}
        if found.is_total:
            saved = np.full((2, 2), np.nan) if found.diversification is None else found.diversification
            ends = ({"opening": or_none(opening), "closing": or_none(closing)} for opening, closing in saved.T)
            more = {"diversification": dict(zip(BALANCES[1:], ends, strict=True))}
        return {
            "since": found.dates[0],
            "valuation": found.dates[1],
            **row(-1),
            "steps": self._steps.records()[1:-1],
            **{
                name: {cause: or_none(v) for cause, v in self._balance(at).items()} if self._has_balances else None
                for at, name in enumerate(BALANCES)
            },
            "ifrs17": ifrs17 if self._has_balances else None,
            **more,
        }


def analysis_of(change: Change) -> Analysis:
    return change._found


class Changes(Segments[Change]):
    """The change of each line. A line that has gone comes last.

    Attributes
    ----------
    total : Change or None
        Of all lines together, where a study sums them.
    """

    def __init__(
        self, lines: Sequence[Change | Refused], total: Change | None = None, notes: Sequence[Note] = ()
    ) -> None:
        super().__init__(lines)
        self.total, self._notes = total, notes

    def to_dict(self) -> dict[str, Any]:
        notes = [note.to_dict() for note in warnings_first(self._own_notes())]
        return {**super().to_dict(), "total": self.total and fields_of(self.total), "notes": notes}

    def _own_notes(self) -> Sequence[Note]:
        return [*self._notes, *(self.total.notes if self.total else ())]

    def _heading(self) -> str:
        dates = {analysis_of(line).dates for line in answered(self)}
        return f"Change of {len(self):,} line{'s' * (len(self) > 1)}" + (
            " from {} to {}".format(*dates.pop()) if len(dates) == 1 else ""
        )

    def _figures(self) -> list[Column]:
        rows = figures_of(self, _headline)
        return [Column(name, heading, [row.get(name) for row in rows], kind) for name, heading, kind in _OVERVIEW]

    def _tables(self) -> Tables:
        overview = self._overview()
        if self.total is None:
            return {"overview": overview.distinct()}
        total = {overview.columns[0].name: "Total", **_headline(self.total)}
        columns = [
            Column(c.name, c.heading, [*c.values, total.get(c.name, "")], c.kind)
            for c in overview.columns
            if c.name != "status" or set(c.values) != {"ok"}
        ]
        own = {name: table for name, table in self.total.exhibit.tables.items() if name in _OF_A_TOTAL}
        return {"overview": Table("The walk of the ultimate", columns, overview.labels), **own}

    def _charts(self) -> Charts:
        return self.total.exhibit.charts() if self.total else super()._charts()


_OF_A_TOTAL = ("balances", "ifrs17", "diversification")
_OVERVIEW: list[tuple[str, str, Any]] = [
    *((name, _HEADINGS[name], "money") for name in ("opening", *_OF_THE_ULTIMATE, "closing")),
    ("expected", "Expected payments", "money"),
    ("actual", "Actual", "money"),
    ("range", f"{RANGE:.0%} range, +/-", "money"),
    ("percentile", "Percentile", "percent"),
    ("calibrated_percentile", "Calibrated", "percent"),
]


def _headline(line: Change) -> dict[str, Any]:
    percentiles = {"percentile": line.percentile, "calibrated_percentile": line.calibrated_percentile}
    paid = analysis_of(line).versus.get("paid")
    return {**line.ultimate, **line.payments, "range": paid and or_none(paid.reach[-1]), **percentiles}

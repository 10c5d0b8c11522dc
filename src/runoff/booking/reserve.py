"""The booked reserve, with the exhibits that lead to it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from runoff.booking.comparison import Alternative, alternatives, comparison_fields, comparison_tables, comparison_totals
from runoff.core.arrays import ratio
from runoff.core.charts import Chart, Charts, Plot, Series
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, Refusal
from runoff.core.options import declared, takes
from runoff.core.results import Tables, fields_of
from runoff.core.segments import each_segment, figures_of, one_or_all
from runoff.core.tables import Column, Table
from runoff.methods.chain_ladder.behind import ladder_behind
from runoff.methods.chain_ladder.exhibit import factor_fields, factor_tables
from runoff.methods.chain_ladder.ladder import Ladder
from runoff.methods.forecast import Forecast, required
from runoff.methods.forecasts import Forecasts
from runoff.methods.increments.shown import ModelSummary
from runoff.methods.inflation.sensitivity import one_point_more
from runoff.methods.loss_ratio.method import BornhuetterFerguson, CapeCod
from runoff.methods.registry import DEFAULT
from runoff.methods.restated import Restated
from runoff.methods.selection.choices import Selecting
from runoff.methods.selection.lines import Choice, fit_lines
from runoff.methods.selection.result import parts_of, weights_table
from runoff.methods.tables import forecast_fields, future_tables
from runoff.triangle.book import Book
from runoff.triangle.claims import BASES, Claims, ClaimsBook
from runoff.triangle.pairing import claims_of
from runoff.triangle.triangle import Triangle
from runoff.validation.options import Calibrating, QuantileOptions
from runoff.validation.quantiles import Quantiles, quantiles_for

_MOST_NAMED = 3  # in the chart of the methods, where each needs a colour
_FAR = 3  # times the usual distance from the selection

if TYPE_CHECKING:
    import pandas as pd


class Reserve(Restated):
    """A forecast as it is booked: its reserve is what is unpaid. Get one from `runoff.reserve`.

    Simulation, capital and quantiles take it like any other forecast.
    """

    claims: Claims

    def __init__(self, fit: Forecast, law: Quantiles | None = None) -> None:
        assert fit.claims is not None
        super().__init__(fit, None if fit.pays else fit.claims.paid)
        self.claims, self._law = fit.claims, law

    @property
    def ibnr(self) -> float | None:
        """Unpaid less the case reserves. None without the incurred claims."""
        ibnr: float | None = self.booked_table.records()[-1]["ibnr"]
        return ibnr

    @property
    def percentile(self) -> float | None:
        """The chance under the calibrated law that the booked ultimate is enough. None without a calibration."""
        return self._law.percentile if self._law else None

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        own = [note for note in self._law.notes if note.code != "no-textbook"] if self._law else []
        return tuple(dict.fromkeys([*super().notes, *own]))

    def booked(self) -> pd.DataFrame:
        """By origin: paid, case reserves, IBNR, unpaid, the selected ultimate and its loss ratio."""
        return self.booked_table.frame()

    def methods(self) -> pd.DataFrame:
        """The ultimate, the unpaid and both errors of each method that the data allow."""
        return comparison_totals(self._alternatives).frame()

    def weights(self) -> pd.DataFrame:
        """Each selected method's weight, by origin."""
        return weights_table(self._fit).frame()

    @cached_property
    def _alternatives(self) -> list[Alternative]:
        return alternatives(self._fit) if self.status == "ok" else []

    @cached_property
    def booked_table(self) -> Table:
        """As `booked`, for runoff's own front ends."""
        unknown, (_, ultimate, reserve) = np.full(len(self.origins), np.nan), self.amounts
        paid, incurred = (side.latest if side else unknown for side in (self.claims.paid, self.claims.incurred))
        amounts = {
            ("paid", "Paid"): paid,
            ("case_reserve", "Case"): incurred - paid,
            ("ibnr", "IBNR"): reserve - (incurred - paid if self.pays else 0),
            ("unpaid", "Unpaid"): self.balance.unpaid,
            ("ultimate", "Ultimate"): ultimate,
        }
        volume = unknown if (given := self.claims.volume) is None else np.where(given > 0, given, np.nan)
        loss_ratio = ratio(np.append(ultimate, ultimate.sum()), np.append(volume, volume.sum()), np.nan)
        columns = [Column(*names, np.append(values, values.sum())) for names, values in amounts.items()]
        origins = Column("origin", "Origin", [*self.origins, "Total"], "text")
        return Table(
            "The booked reserve", [origins, *columns, Column("loss_ratio", "Loss ratio", loss_ratio, "percent")]
        )

    @cached_property
    def _behind(self) -> dict[str, Forecast]:
        """The chain ladder of each side that a selected method projects."""
        found, used = dict[str, Forecast](), {part.fit.basis for part in parts_of(self._fit).parts}
        for basis in (side for side in BASES if side in used and self.status == "ok"):
            with suppress(Refusal):
                found[basis] = ladder_behind(self._fit, basis)
        return found

    @cached_property
    def _estimates(self) -> dict[str, ModelSummary]:
        """Of the selected methods that have any."""
        parts = [part for part in parts_of(self._fit).parts if part.weights.any() and part.fit.status == "ok"]
        return {part.label: found for part in parts if (found := part.fit.capability(ModelSummary))}

    @property
    def _ladders(self) -> dict[str, Ladder]:
        return {basis: required(fit, Ladder) for basis, fit in self._behind.items()}

    def _summary_table(self) -> Table:
        table = super()._summary_table()
        have = {column.name for column in table.columns}
        return replace(table, columns=[*table.columns, *(c for c in self.booked_table.columns if c.name not in have)])

    def _heading(self) -> str:
        return self._fit.exhibit.heading

    def _tables(self) -> Tables:
        if self.status == "empty":
            return {}
        tables = {
            f"{basis}_{name}": replace(table, title=f"{basis.title()}. {table.title}")
            for basis, ladder in self._ladders.items()
            for name, table in factor_tables(ladder).items()
        }
        for label, found in self._estimates.items():
            tables[f"parameters_{label}"] = replace(found.table, title=f"Parameters of {label}")
        tables |= comparison_tables(self._alternatives, self)
        if advice := parts_of(self._fit).advice:
            tables |= advice.exhibit.tables
        if self._fit.method == "selection" or advice:
            tables["weights"] = weights_table(self._fit)
        known = [c for c in self.booked_table.columns if c.is_text or not np.isnan(c.values).all()]
        tables |= {"booked": replace(self.booked_table, columns=known), "summary": super()._summary_table().distinct()}
        if self.percentile is not None:
            column = Column("percentile", "Percentile of the booked ultimate", [self.percentile], "percent")
            tables["percentile"] = Table("Under the calibrated law", [column], labels=0)
        if (cost := one_point_more(self._fit)) is not None:
            column = Column("cost", "One point more of yearly inflation would add", [cost])
            tables["inflation"] = Table("", [column], labels=0)
        return tables | future_tables(self)

    def _workings(self) -> Tables:
        return {"methods": comparison_totals(self._alternatives)}

    def _charts(self) -> Charts:
        def methods() -> Chart:
            fitted = [one for one in self._alternatives if isinstance(one.fit, Forecast)]
            fitted.sort(key=lambda one: -one.weights.sum())
            gaps = [(f"{one.name}:{one.basis}", one.ultimates - self.amounts.ultimate) for one in fitted]
            reach = {name: np.abs(np.nan_to_num(gap)).max() for name, gap in gaps}
            limit = _FAR * np.median([*reach.values()] or 0)
            far = [name for name, _ in gaps[_MOST_NAMED:] if reach[name] > limit > 0]  # They would flatten the rest.
            gaps = [(name, gap) for name, gap in gaps if name not in far]
            caption = "Origin" + f"; {len(far)} more far outside, in the table" * bool(far)
            series = [Series(name, gap) for name, gap in gaps[:_MOST_NAMED]]
            series += [
                Series("Others" * (at == 0), gap, "points", group=_MOST_NAMED)
                for at, (_, gap) in enumerate(gaps[_MOST_NAMED:])
            ]
            return Plot("Each method's ultimate, less the selected one", series, labels=self.origins, caption=caption)

        fitted = {f"curve_{label}": found.chart for label, found in self._estimates.items() if found.chart}
        behind = next((fit.exhibit.charts() for fit in self._behind.values()), {})
        return ({"methods": methods} if self.status == "ok" else {}) | fitted | behind | super()._charts()

    def _fields(self) -> dict[str, Any]:
        fields = forecast_fields(self, self._summary_table())
        for row in (*fields["origins"], fields["total"]):
            row["reserve"] = row["unpaid"]
        return {
            "method": self.method,
            "basis": self._fit.basis,
            "parameters": {label: found.table.records()[0] for label, found in self._estimates.items()},
            "valuation": self.claims.triangle().valuation,
            **fields,
            "percentile": self.percentile,
            "one_point_more_inflation": one_point_more(self._fit),
            "weights": weights_table(self._fit).records(),
            "recommendation": (advice := parts_of(self._fit).advice) and fields_of(advice),
            **comparison_fields(self._alternatives),
            "factors": {basis: factor_fields(ladder) for basis, ladder in self._ladders.items()},
        }


class Reserves(Forecasts[Reserve]):
    """The booked reserve of each segment."""

    def _figures(self) -> list[Column]:
        rows = figures_of(self, lambda one: {"ibnr": one.ibnr, "percentile": one.percentile})
        added = [
            Column("ibnr", "IBNR", [row.get("ibnr") for row in rows]),
            Column("percentile", "Percentile", [row.get("percentile") for row in rows], "percent"),
        ]
        return [*super()._figures(), *(column for column in added if set(column.values) != {None})]


@overload
def reserve(data: Triangle | Claims, **options: Any) -> Reserve: ...
@overload
def reserve(data: Book | ClaimsBook, **options: Any) -> Reserves: ...
@takes(Selecting, BornhuetterFerguson, CapeCod, Calibrating, without=["estimated", "for_origins"])
def reserve(
    data: Triangle | Book | Claims | ClaimsBook,
    *,
    method: Choice = DEFAULT,
    paid: Triangle | Book | None = None,
    incurred: Triangle | Book | None = None,
    **options: Any,
) -> Any:
    """Book a reserve: a method or a selection of methods, with its risk, beside all the other methods.

    It takes the options of every registered method.

    Parameters
    ----------
    data : Triangle, Book, Claims or ClaimsBook
    method : str, Method or mapping
        For the origins that `select` does not name: one for all lines, or one by line.
    paid, incurred : Triangle or Book, optional
        The other measure: paid where `data` are incurred, and the reverse.

    Returns
    -------
    Reserve or Reserves

    Examples
    --------
    >>> halves = ["all=chain-ladder:paid@0.5", "all=chain-ladder:incurred@0.5"]
    >>> booked = runoff.reserve(claims, select=halves)
    >>> round(booked.unpaid), round(booked.ibnr)
    (6742, 2573)
    """
    book, basis = claims_of(data, "reserve", paid, incurred)
    asked = QuantileOptions.among(Calibrating.among(options).given())
    asked.check_segments(book.keys())
    own = {key: value for key, value in options.items() if key not in declared(Calibrating)}
    fits = fit_lines(
        book,
        method,
        ({"basis": basis} if basis == "incurred" else {}) | own,
        comparing=True,
        calibration=asked.calibration,
    )
    return one_or_all(Reserves(each_segment(fits, lambda fit: Reserve(fit, _law(fit, asked)))), data)


def alternatives_of(booked: Reserve) -> list[Alternative]:
    return booked._alternatives


def _law(fit: Forecast, asked: QuantileOptions) -> Quantiles | None:
    return quantiles_for(fit, asked) if asked.calibration and fit.status == "ok" else None

"""The results of the Munich methods, for one pair and for a book."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.arrays import Floats, or_none, ratio
from runoff.core.keys import Key
from runoff.core.notes import NotAvailable, Note, listed
from runoff.core.results import Refused, Segment, Status
from runoff.core.segments import Segments
from runoff.core.tables import Column, Table, quadrangle
from runoff.methods.munich.batch import Batch
from runoff.methods.munich.remarks import SIDES
from runoff.methods.munich.side import MunichSide, with_total

if TYPE_CHECKING:
    import pandas as pd


class Munich(Segment):
    """Paid and incurred projected together. Get one from `runoff.munich`."""

    def __init__(self, batch: Batch, index: int) -> None:
        self._batch, self._index = batch, index

    @property
    def paid(self) -> MunichSide:
        return MunichSide(self._batch, self._index, 0)

    @property
    def incurred(self) -> MunichSide:
        return MunichSide(self._batch, self._index, 1)

    @property
    def separate(self) -> Munich:
        """Each side on its own: plain chain ladder, or the plain incremental loss ratio method."""
        return Munich(self._batch.separate, self._index)

    @property
    def key(self) -> Key:
        return self._batch.stack.triangles[self._index].key

    @property
    def status(self) -> Status:
        return "empty" if self._batch.empty[self._index] else "ok"

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        return self.paid.notes

    @property
    def kappa(self) -> float:
        """The correlation of the two sides' surprises."""
        return float(self._batch.regression.kappa[self._index])

    def summary(self) -> pd.DataFrame:
        """The ultimates and their P/I ratio, beside those of separate projections."""
        return self._gap_table().frame()

    def covariance(self) -> pd.DataFrame:
        """Between the errors of the paid and the incurred ultimate, by origin and in total."""
        return self._covariance_table().frame()

    def paid_to_incurred(self) -> pd.DataFrame:
        """The P/I quadrangle."""
        return self._ratio_table().frame()

    def reserve_to_volume(self) -> pd.DataFrame:
        """The R/v quadrangle of MILR."""
        return self._reserve_table().frame()

    @property
    def _method(self) -> str:
        return "Munich chain ladder" if self._batch.volume is None else "Munich incremental loss ratio method"

    def _ratio_table(self, how: str = "Munich") -> Table:
        axes, cells = self._batch.stack.axes, self._batch.completed[:, self._index]
        return quadrangle(f"P/I, {how}", axes.origins, axes.ages, ratio(cells[0], cells[1], np.nan), "percent")

    def _reserve_table(self, how: str = "Munich") -> Table:
        if self._batch.volume is None:
            raise NotAvailable("no-volume", "R/v ratios need a volume, which selects MILR.")
        axes, cells = self._batch.stack.axes, self._batch.completed[:, self._index]
        ratios = (cells[1] - cells[0]) / self._batch.volume[self._index][:, None]
        return quadrangle(f"R/v, {how}", axes.origins, axes.ages, ratios, "percent")

    def _gap_table(self) -> Table:
        columns = [Column("origin", "Origin", [*self.paid.origins, "Total"], "text")]
        for name, label, batch in (("", "", self._batch), ("separate_", "Sep. ", self._batch.separate)):
            paid, incurred = map(with_total, batch.ultimate[:, self._index])
            columns += [
                Column(f"{name}paid", f"{label}Paid", paid),
                Column(f"{name}incurred", f"{label}Incurred", incurred),
                Column(f"{name}ratio", f"{label}P/I", ratio(paid, incurred, np.nan), "percent"),
            ]
        plain = "chain ladders" if self._batch.volume is None else "loss ratio methods"
        return Table(f"Ultimates and their gap, beside separate {plain} (Sep.)", columns)

    def _covariance_table(self) -> Table:
        random, estimation = (covariance[:, self._index] for covariance in self._batch.covariances)
        both = random + estimation
        columns = [
            Column("origin", "Origin", [*self.paid.origins, "Total"], "text"),
            Column("random", "Random", random[2]),
            Column("estimation", "Estimation", estimation[2]),
            Column("correlation", "Correlation", ratio(both[2], np.sqrt(both[0] * both[1]), np.nan), "factor"),
        ]
        return Table("Covariance of the paid and incurred errors", columns)

    def _diagnostics(self) -> dict[str, Table]:
        tables = {
            "paid_to_incurred": self._ratio_table(),
            "separate_paid_to_incurred": self.separate._ratio_table("separate"),
        }
        if self._batch.volume is not None:
            tables["reserve_to_volume"] = self._reserve_table()
            tables["separate_reserve_to_volume"] = self.separate._reserve_table("separate")
        for name, side in zip(SIDES, (self.paid, self.incurred), strict=True):
            tables[f"{name}_signs"] = side._signs_table()
            tables[f"{name}_corrections"] = side._corrections_table()
            tables[f"{name}_residuals"] = side._residuals_table()
        return tables

    def _workings(self) -> list[Table]:
        tables = [self._covariance_table()]
        for side in (self.paid, self.incurred):
            tables += [
                side._steps_table(),
                side._quadrangle(f"{side._name}, completed", self._batch.completed[side._at]),
            ]
        return [*tables, *self._diagnostics().values()]

    def _heading(self) -> str:
        triangle = self._batch.stack.triangles[self._index]
        names = listed(name for name in (triangle.name, self._batch.incurred[self._index].name) if name)
        return f"{self._method}, {triangle._description(names)}"

    def _tables(self) -> list[Table]:
        return (
            []
            if self.status == "empty"
            else [self._gap_table(), self.paid._summary_table(), self.incurred._summary_table()]
        )

    def _fields(self) -> dict[str, Any]:
        separate = self.separate
        return {
            "method": "munich" if self._batch.volume is None else "milr",
            "paid": self.paid._fields(),
            "incurred": self.incurred._fields(),
            "separate": {"paid": separate.paid._totals(), "incurred": separate.incurred._totals()},
            "gap": self._gap_table().records(),
            "kappa": or_none(self.kappa),
            "covariance": self._covariance_table().records(),
        }


class Munichs(Segments[Munich]):
    """The Munich fits of a book."""

    def __init__(self, segments: Sequence[Munich | Refused], batches: Sequence[tuple[Batch, list[int]]]) -> None:
        super().__init__(segments)
        self._batches = batches

    def _heading(self) -> str:
        return f"Munich projections of {len(self):,} segments: {self._counts()}"

    def _figures(self) -> list[Column]:
        figures: Floats = np.full((4, 2, len(self)), np.nan)
        for batch, positions in self._batches:
            variance = sum(covariance[:2, :, -1] for covariance in batch.covariances)
            ultimate = batch.ultimate.sum(axis=-1)
            figures[..., positions] = (
                ultimate,
                ultimate - batch.latest[0].sum(axis=-1),
                np.sqrt(variance),
                batch.regression.slope,
            )
        figures[..., [type(segment) is Refused for segment in self]] = np.nan
        return [
            Column(f"{side}_{name}", f"{side.title()} {heading}", figures[at, number], "factor" if at == 3 else "money")
            for number, side in enumerate(SIDES)
            for at, (name, heading) in enumerate(
                {"ultimate": "ultimate", "reserve": "reserve", "ultimate_se": "se", "lambda": "lambda"}.items()
            )
        ]

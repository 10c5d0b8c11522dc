"""The results of the Munich methods, for one pair and for a book."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.arrays import Floats, or_none
from runoff.core.charts import Charts
from runoff.core.keys import Key, key_text
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, listed
from runoff.core.results import Extended, Refused, Segment, Status, Tables, fields_of
from runoff.core.segments import Segments, status_counts
from runoff.core.tables import Column
from runoff.methods.munich import tables
from runoff.methods.munich.pairs import Pairs
from runoff.methods.munich.side import MunichSide
from runoff.methods.tables import summary_fields
from runoff.triangle.claims import BASES, Claims
from runoff.triangle.triangle import describe

if TYPE_CHECKING:
    import pandas as pd


class Munich(Segment):
    """Paid and incurred projected together. Get one from `runoff.munich`."""

    def __init__(self, pairs: Pairs, index: int, claims: Claims) -> None:
        self._pairs, self._index, self._claims = pairs, index, claims

    @cached_property
    def paid(self) -> MunichSide:
        """The forecast of the paid side."""
        return MunichSide(self._pairs, self._index, self._claims, "paid")

    @cached_property
    def incurred(self) -> MunichSide:
        """The forecast of the incurred side."""
        return MunichSide(self._pairs, self._index, self._claims, "incurred")

    @property
    def separate(self) -> Munich:
        """Each side on its own: plain chain ladder, or the plain incremental loss ratio method."""
        return Munich(self._pairs.separate, self._index, self._claims)

    @property
    def key(self) -> Key:
        return self._claims.key

    @property
    def status(self) -> Status:
        return "empty" if self._pairs.empty[self._index] else "ok"

    @property
    def notes(self) -> tuple[Note, ...]:
        own = (note for note in self.incurred.notes if note.code in ("one-year-limited", "refit-drift"))
        return (*self.paid.notes, *own)

    @property
    def kappa(self) -> float:
        """The correlation of the two sides' surprises."""
        return float(self._pairs.regression.kappa[self._index])

    def summary(self) -> pd.DataFrame:
        """The ultimates and their P/I ratio, beside those of separate projections."""
        return tables.gap_table(self._pairs, self._index).frame()

    def covariance(self) -> pd.DataFrame:
        """Between the errors of the paid and the incurred ultimate, by origin and in total."""
        return tables.covariance_table(self._pairs, self._index).frame()

    def paid_to_incurred(self) -> pd.DataFrame:
        """The P/I quadrangle."""
        return tables.ratio_table(self._pairs, self._index).frame()

    def reserve_to_volume(self) -> pd.DataFrame:
        """The R/v quadrangle of MILR."""
        return tables.reserve_table(self._pairs, self._index).frame()

    def _heading(self) -> str:
        sides = [self._claims.triangle(basis) for basis in BASES]
        what = ", ".join(filter(None, (key_text(self.key), listed(side.name for side in sides if side.name))))
        return f"{self._pairs.remedies.title}, {describe(sides[0], what)}"

    def _tables(self) -> Tables:
        if self.status == "empty":
            return {}
        found: Tables = {"gap": tables.gap_table(self._pairs, self._index)}
        for basis in BASES:
            for name, table in getattr(self, basis)._tables().items():
                if name == "summary":
                    found[basis] = table
                else:
                    found[f"{basis}_{name}"] = replace(table, title=f"{basis.title()} side. {table.title}")
        return found

    def _workings(self) -> Tables:
        found = {"covariance": tables.covariance_table(self._pairs, self._index)}
        for side, name in enumerate(BASES):
            found[f"{name}_steps"] = tables.steps_table(self._pairs, (side, self._index))
            found[f"{name}_completed"] = tables.completed_table(self._pairs, (side, self._index))
        return found | tables.diagnostics(self._pairs, self._index)

    def _charts(self) -> Charts:
        return tables.munich_charts(self._pairs, self._index)

    def _fields(self) -> dict[str, Any]:
        pairs, index = self._pairs, self._index
        separate = {n: summary_fields(tables.summary_table(pairs.separate, (at, index))) for at, n in enumerate(BASES)}
        return {
            "method": pairs.remedies.name,
            "paid": fields_of(self.paid),
            "incurred": fields_of(self.incurred),
            "separate": separate,
            "gap": tables.gap_table(pairs, index).records(),
            "kappa": or_none(self.kappa),
            "covariance": tables.covariance_table(pairs, index).records(),
        }


def with_diagnostics(fit: Munich) -> Extended:
    fields = {name: table.records() for name, table in tables.diagnostics(fit._pairs, fit._index).items()}
    return Extended(fit, {"diagnostics": fields}, fit.exhibit.workings)


class Munichs(Segments[Munich]):
    """The Munich fits of a book."""

    def __init__(self, segments: Sequence[Munich | Refused], stacks: Sequence[tuple[Pairs, list[int]]]) -> None:
        super().__init__(segments)
        self._stacks = stacks

    def _heading(self) -> str:
        return f"Munich projections of {len(self):,} segments: {status_counts(self)}"

    def _figures(self) -> list[Column]:
        figures: Floats = np.full((4, 2, len(self)), np.nan)
        for pairs, positions in self._stacks:
            variance = sum(covariance[:2, :, -1] for covariance in pairs.covariances_of(origins=False))
            ultimate = pairs.ultimate.sum(axis=-1)
            figures[..., positions] = (
                ultimate,
                ultimate - pairs.latest[0].sum(axis=-1),
                np.sqrt(variance),
                pairs.regression.slope,
            )
        figures[..., [type(segment) is Refused for segment in self]] = np.nan
        return [
            Column(f"{side}_{name}", f"{side.title()} {heading}", figures[at, number], "factor" if at == 3 else "money")
            for number, side in enumerate(BASES)
            for at, (name, heading) in enumerate(
                {"ultimate": "ultimate", "reserve": "reserve", "ultimate_se": "se", "lambda": "lambda"}.items()
            )
        ]

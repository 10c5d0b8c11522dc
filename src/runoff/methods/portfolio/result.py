"""A portfolio of dependent lines."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.arrays import Floats, or_none, read_only
from runoff.core.charts import Charts
from runoff.core.keys import Key, key_name
from runoff.core.lazy import cached_property
from runoff.core.notes import NotAvailable, Note, Refusal, listed
from runoff.core.results import Refused, Status, Tables, fields_of
from runoff.core.segments import answered, refused
from runoff.core.tables import Table
from runoff.methods.forecast import Amounts, Balance, Capabilities, Forecast, origin_variances, required
from runoff.methods.forecasts import Forecasts
from runoff.methods.futures.dynamics import Dynamics
from runoff.methods.horizons import Variances, checked_horizon, whole_horizons
from runoff.methods.next_year import NextYear
from runoff.methods.portfolio.correlation import implied
from runoff.methods.portfolio.credibility import Credibility
from runoff.methods.portfolio.dependence import VIEWS, Dependence
from runoff.methods.portfolio.linked import Linked
from runoff.methods.portfolio.remarks import remarks
from runoff.methods.portfolio.tables import (
    allocation_table,
    comparison_table,
    credibility_table,
    dependence_charts,
    matrix_table,
)
from runoff.methods.restated import shares_in
from runoff.methods.tables import TOTALS, forecast_fields
from runoff.triangle.triangle import Triangle

if TYPE_CHECKING:
    import pandas as pd

_MOST_KEPT = 500


class Portfolio(Forecast):
    """Lines with their estimated dependence. Get one from `runoff.portfolio`.

    While a line is refused the portfolio has no total; `without_refused()` sums the others.

    Attributes
    ----------
    lines : Forecasts
        Each line standing alone. That of a linear method is a `LineFit`.
    """

    def __init__(
        self,
        lines: Sequence[Forecast | Refused],
        linked: Linked,
        weights: Sequence[Floats],
        prescribed: Floats | None,
        model_error: float | None,
        credibility: Credibility | None = None,
    ) -> None:
        self._linked, self.lines, self._refused = linked, Forecasts(lines), refused(lines)
        self._prescribed, self._model_error, fits = prescribed, model_error, answered(self.lines)
        # A row is placed by the start of its origin; those without claims yet come after all the others.
        slots = [
            [(at >= len(fit.origins), layout.axes.starts[row]) for at, row in enumerate(shares_in(fit).argmax(axis=1))]
            for fit, layout in zip(fits, linked.layouts, strict=True)
        ]
        labels = {
            slot: label
            for fit, own in zip(reversed(fits), reversed(slots), strict=True)
            for slot, label in zip(own, fit.origins + fit.next_origins, strict=True)
        }
        order = {slot: at for at, slot in enumerate(sorted(labels))}
        self._labels, self._past = tuple(labels[slot] for slot in order), sum(not is_next for is_next, _ in order)
        places = [np.array([order[slot] for slot in own]) for own in slots]
        self._joint = Dependence(self.lines, linked, weights, places, self._between, self._estimated, credibility)

    @property
    def key(self) -> Key:
        return {}

    @property
    def status(self) -> Status:
        return "ok"

    @property
    def method(self) -> str:
        return "portfolio"

    @property
    def origins(self) -> tuple[str, ...]:
        return self._labels[: self._past]

    @property
    def next_origins(self) -> tuple[str, ...]:
        return self._labels[self._past :]

    @property
    def periods_per_year(self) -> int:
        return self._joint.fits[0].periods_per_year

    @cached_property
    def periods(self) -> int:
        return max(fit.periods for fit in self._joint.fits)

    @property
    def pays(self) -> bool:
        return all(fit.pays for fit in self._joint.fits)

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        return (*self.lines.notes, *self._remarks)

    @cached_property
    def amounts(self) -> Amounts:
        return Amounts(*self._summed([np.transpose(fit.amounts) for fit in self._joint.fits])[: self._past].T)

    @cached_property
    def schedule(self) -> Floats:
        return self._summed([fit.schedule for fit in self._joint.fits])

    @cached_property
    def balance(self) -> Balance:
        return Balance(*self._summed([np.transpose(fit.balance) for fit in self._joint.fits])[: self._past].T)

    def liability(self, paid: Triangle | None = None) -> Portfolio:
        return self._of_each(lambda fit: fit.to_date() if fit.unpaid is None else fit.liability())

    def to_date(self) -> Portfolio:
        return self._of_each(lambda fit: fit.to_date())

    def _of_each(self, restate: Callable[[Forecast], Forecast]) -> Portfolio:
        joint, lines = self._joint, [line if isinstance(line, Refused) else restate(line) for line in self.lines]
        if all(new is old for new, old in zip(lines, self.lines, strict=True)):
            return self
        weights = [
            (shares_in(new) > 0) @ (shares_in(old).T @ own)
            for new, old, own in zip(answered(lines), joint.fits, joint.weights, strict=True)
        ]
        return Portfolio(lines, joint.linked, weights, self._prescribed, self._model_error, joint.credibility)

    def variances(self, weights: Floats, start: int, end: int) -> Variances:
        return Variances(*self._covariances(weights[None], start, end).sum(axis=(1, 2, 3)))

    def _origin_variances(self, start: int, end: int) -> Variances:
        each = np.eye(self._past, len(self._labels))
        return Variances(*self._covariances(each, start, end).sum(axis=(2, 3)))

    def _covariances(self, weights: Floats, start: int, end: int) -> Floats:
        """Credibility applies year by year, so that years add up."""
        if (credibility := self._joint.credibility) is None:
            return self._as_estimated(weights, start, end)
        year = self.periods_per_year
        try:
            bounds = [start, *range((start // year + 1) * year, end, year), end]
            found = [self._as_estimated(weights, *span) for span in pairwise(bounds)]
        except NotAvailable:
            found = [self._as_estimated(weights, start, end)]
        return np.asarray(np.sum([credibility.covariances(own, self._linked.shared_cells) for own in found], axis=0))

    def _as_estimated(self, weights: Floats, start: int, end: int) -> Floats:
        """Those of one sum are kept with the kernel, which restated and shrunk portfolios share."""
        by_line, kept = [weights @ shares for shares in self._shares], self._linked.kept
        if (found := kept.get(asked := (np.hstack(by_line).tobytes(), start, end))) is None:
            own = [self._own_variances(at, weights, start, end) for at in self._linked.partial]
            found = read_only(self._linked.covariances(by_line, start, end, own))
            if len(weights) == 1 and len(kept) < _MOST_KEPT:
                kept[asked] = found
        return found

    def _own_variances(self, at: int, weights: Floats, start: int, end: int) -> Floats:
        """By part and question, of which there is one, or one for each past origin."""
        fit, joint = self._joint.fits[at], self._joint
        asked, periods = weights[:, joint.places[at]] * joint.weights[at], fit.schedule.shape[1]
        start, end = min(start, periods), min(end, periods)
        if len(asked) == 1:
            return np.array(fit.variances(asked[0], start, end), dtype=float)[:, None]
        squares = asked[:, : len(fit.origins)] ** 2
        by_origin = np.array(origin_variances(fit, start, end))[:, None]
        return np.asarray(np.where(squares != 0, squares * by_origin, 0.0).sum(axis=-1))

    @cached_property
    def _shares(self) -> list[Floats]:
        return [self._joint.placed(at, shares_in(fit)) for at, fit in enumerate(self._joint.fits)]

    def without_refused(self) -> Portfolio:
        """The portfolio of the lines that have an answer."""
        if not self._refused:
            return self
        joint = self._joint
        return Portfolio(
            joint.fits, joint.linked, joint.weights, self._prescribed, self._model_error, joint.credibility
        )

    def totals(self) -> pd.DataFrame:
        """One row a line, standing alone."""
        return self.lines.totals()

    def correlation(self, start: float = 0, end: float | None = None) -> pd.DataFrame:
        """The matrix that rebuilds the portfolio's error over a horizon from its lines' errors.

        Parameters
        ----------
        start, end : float
            As for `risk`.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> lines = runoff.portfolio(runoff.read("examples/braun_liability.csv", by="line"))
        >>> print(f"{lines.correlation(0, 1).AutoLiab['GeneralLiab']:.4f}")
        0.3178
        """
        return matrix_table("", self._joint.names, implied(self._between(start, end))).frame()

    def allocation(self, start: float = 0, end: float | None = None) -> pd.DataFrame:
        """Each weighted line's own error, its Euler part of the total, and what diversification saves.

        Parameters
        ----------
        start, end : float
            As for `risk`.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> lines = runoff.portfolio(runoff.read("examples/braun_liability.csv", by="line"))
        >>> round(lines.allocation().allocated_se["Total"])
        509075
        """
        return allocation_table("", self._joint.names, self._between(start, end)).frame()

    def comparison(self) -> pd.DataFrame:
        """The total error under estimated, full, no and prescribed correlation, and with model error."""
        return self._comparison_table().frame()

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON document."""
        fields = fields_of(self.without_refused())
        if self._refused:
            fields = {"total": dict.fromkeys(TOTALS), "correlation": dict.fromkeys(VIEWS), "without_refused": fields}
        return {**self.lines.to_dict(), **fields, "notes": [note.to_dict() for note in self._remarks]}

    def _summed(self, by_line: Sequence[Floats]) -> Floats:
        """Amounts by each line's origins, weighted and laid on the common ones."""
        if names := [key_name(line.key) for line in self._refused]:
            reason = f"{names[0]}: {self._refused[0].refusal}"
            raise Refusal(
                "line-refused", f"The portfolio has no total while {listed(names)} is refused. {reason}", names
            )
        total = np.zeros((len(self._labels), max(amounts.shape[1] for amounts in by_line)))
        for amounts, rows, weights in zip(by_line, self._joint.places, self._joint.weights, strict=True):
            total[rows[: len(amounts)], : amounts.shape[1]] += weights[: len(amounts), None] * amounts
        return total

    def _estimated(self, start: float, end: float | None) -> Floats:
        return self._between(start, end, raw=True)

    def _between(self, start: float, end: float | None, *, raw: bool = False) -> Floats:
        """The covariance of the weighted lines' results on their past origins."""
        past = (np.arange(len(self._labels)) < self._past)[None].astype(float)
        spans = whole_horizons(*checked_horizon(start, end, self.periods), self.periods)
        between = self._as_estimated if raw else self._covariances
        covariance: Floats = np.sum([w * between(past, a, b) for w, a, b in spans], axis=(0, 1, 2))
        return covariance

    def _capabilities(self) -> Capabilities:
        joint = self._joint
        return {
            Dependence: lambda: joint,
            Dynamics: joint.dynamics,
            NextYear: lambda: joint.fits[0].capability(NextYear),
        }

    @cached_property
    def _remarks(self) -> list[Note]:
        return remarks(self._joint)

    def _own_notes(self) -> Sequence[Note]:
        return self._remarks

    def _comparison_table(self) -> Table:
        loading = None if self._model_error is None else self._model_error * abs(self.reserve)
        return comparison_table(self._joint, self._prescribed, loading)

    def _heading(self) -> str:
        lines, _, columns = self.lines.exhibit.heading.partition("\n")
        return f"Portfolio of {lines}, valued at {self._linked.layouts[0].triangle.valuation}\n{columns}"

    def _tables(self) -> Tables:
        if self._refused:
            return self.without_refused().exhibit.tables | self.lines.exhibit.tables
        tables, names = self.lines.exhibit.tables | super()._tables(), self._joint.names
        for view, covariance in self._joint.views.items() if len(names) > 1 else ():
            tables[f"{view}_correlation"] = matrix_table(f"{VIEWS[view]}: correlation", names, implied(covariance))
            tables[f"{view}_allocation"] = allocation_table(f"{VIEWS[view]}: allocation", names, covariance)
        if self._joint.credibility and len(names) > 1:
            tables["credibility"] = credibility_table(self._joint)
        compare = len(names) > 1 or self._model_error is not None
        return tables | ({"comparison": self._comparison_table()} if compare else {})

    def _charts(self) -> Charts:
        if self._refused:
            return self.without_refused().exhibit.charts()
        return dependence_charts(self._joint) | super()._charts()

    def _fields(self) -> dict[str, Any]:
        names, views = self._joint.names, self._joint.views.items()
        allocations = {view: allocation_table("", names, covariance).records() for view, covariance in views}
        return {
            **forecast_fields(self, self._summary_table()),
            "correlation": {"lines": names, **{view: matrix_table("", names, implied(c)).rows() for view, c in views}},
            "allocation": {view: rows[:-1] for view, rows in allocations.items()},
            "diversification": {view: or_none(rows[-1]["diversification"]) for view, rows in allocations.items()},
            "comparison": self._comparison_table().keyed(),
        }


def reweighted(portfolio: Forecast, weights: Sequence[Floats]) -> Portfolio:
    """`weights` goes by answered line and its rows."""
    joint = required(portfolio, Dependence)
    return Portfolio(list(joint.lines), joint.linked, weights, None, None, joint.credibility)


def without_lines(portfolio: Forecast, names: Collection[str]) -> Portfolio:
    """As if they had not been fitted with the others. At least one answered line must stay."""
    joint = required(portfolio, Dependence)
    kept = [at for at, name in enumerate(joint.names) if name not in names]
    lines = [line for line in joint.lines if key_name(line.key) not in names]
    return Portfolio(lines, joint.linked.only(kept), [joint.weights[at] for at in kept], None, None, joint.credibility)


def shrunk(lines: Portfolio, credibility: Credibility | None) -> Portfolio:
    """The same lines with this credibility, or with their correlations as estimated."""
    joint = required(lines, Dependence)
    if joint.credibility == credibility:
        return lines
    return Portfolio(list(joint.lines), joint.linked, joint.weights, None, None, credibility)

"""Every method's answer: what will be paid, when, and how far that estimate can move."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from types import MethodType
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Protocol, TypeVar

import numpy as np

from runoff.core.arrays import Floats, or_none, read_only
from runoff.core.charts import Charts
from runoff.core.checks import one_of
from runoff.core.keys import Key, key_text
from runoff.core.lazy import cached_property
from runoff.core.notes import NotAvailable, Note, Refusal
from runoff.core.results import Segment, Status, Tables
from runoff.methods import tables
from runoff.methods.horizons import (
    Origins,
    Risk,
    Variances,
    checked_horizon,
    origin_weights,
    whole_horizons,
)
from runoff.methods.unpaid import earned_shares, unpaid_notes
from runoff.triangle.claims import Basis, Claims, columns_used
from runoff.triangle.triangle import Triangle, describe

if TYPE_CHECKING:
    import pandas as pd

    from runoff.methods.method import Method


class Capability(Protocol):
    """What only some forecasts can give. `lacking` is the code and the message for the others."""

    lacking: ClassVar[tuple[str, str]]


C = TypeVar("C", bound=Capability)
Capabilities = Mapping[type[Any], Callable[[], Any]]


class Amounts(NamedTuple):
    """By origin."""

    latest: Floats
    ultimate: Floats
    reserve: Floats


class Balance(NamedTuple):
    """By origin: what is still to be paid for accidents before the valuation (NaN if unknown), and for later ones."""

    unpaid: Floats
    remaining_coverage: Floats


class Forecast(Segment):
    """A method's answer for one line, or for a portfolio.

    Simulation, capital, validation and reports put their questions to this interface. A subclass gives
    `amounts`, `schedule` and `variances`, and everything else follows. `Projection` is a ready one.

    Attributes
    ----------
    claims : Claims or None
        What it was fitted to. A portfolio has none.
    fitted_by : Method or None
        The method with its options, which can be fitted again to other claims.
    basis : {"paid", "incurred"}
        Which of the claims were projected.
    """

    claims: Claims | None = None
    fitted_by: Method | None = None
    basis: Basis = "paid"

    @property
    def amounts(self) -> Amounts:
        """The arrays `latest`, `ultimate` and `reserve`, by origin."""
        raise NotImplementedError

    @property
    def schedule(self) -> Floats:
        """Expected cash flows, with a row for each of `origins` and `next_origins` and a column a future period."""
        raise NotImplementedError

    def variances(self, weights: Floats, start: int, end: int) -> tuple[Any, Any]:
        """The squared error of a weighted sum of ultimates, between two whole horizons.

        Parameters
        ----------
        weights : array
            One for each row of `schedule`.
        start, end : int
            Development periods from the valuation. A horizon that the method cannot answer raises `NotAvailable`.

        Returns
        -------
        process, parameter : float
            NaN where there is no estimate.

        Examples
        --------
        >>> import numpy as np
        >>> round(sum(fit.variances(np.ones(10), 0, 1)) ** 0.5)
        1778968
        """
        raise NotImplementedError

    @property
    def key(self) -> Key:
        return self._projected.key

    @property
    def status(self) -> Status:
        return self._projected.status

    @property
    def method(self) -> str:
        """The method's name."""
        return self.fitted_by.name if self.fitted_by else "own"

    @property
    def origins(self) -> tuple[str, ...]:
        """The labels of the origins that have claims."""
        return self._projected.origins

    @property
    def next_origins(self) -> tuple[str, ...]:
        """What has no claims yet: next year's origins, and in a `liability` the unexpired part of an open one."""
        return ()

    @property
    def periods_per_year(self) -> int:
        """Development periods in twelve months."""
        return self._projected.periods_per_year

    @property
    def periods(self) -> int:
        """Development periods until the youngest origin has taken the last step."""
        return int(self.schedule.shape[1])

    @property
    def latest(self) -> float:
        """The total to date."""
        return float(self.amounts.latest.sum())

    @property
    def ultimate(self) -> float:
        """The total once everything has developed."""
        return float(self.amounts.ultimate.sum())

    @property
    def reserve(self) -> float:
        """Ultimate less latest, as in the textbooks. On incurred claims that is IBNR."""
        return float(self.amounts.reserve.sum())

    @property
    def unpaid(self) -> float | None:
        """What gets filed: the payments after the valuation on accidents before it. None where paid is unknown."""
        return or_none(self.balance.unpaid.sum())

    @cached_property
    def earned(self) -> Floats:
        """By origin, the share of its accidents that have happened."""
        if self.claims is None:
            return np.ones(len(self.origins))
        return earned_shares(self.claims, self._exposure)

    @cached_property
    def balance(self) -> Balance:
        """The arrays `unpaid` and `remaining_coverage`, by origin."""
        _, ultimate, reserve = self.amounts
        if not self.pays and self.status != "empty":
            reserve = ultimate - (self.claims.paid.latest if self.claims and self.claims.paid else np.nan)
        coverage = (1 - self.earned) * ultimate
        return Balance(reserve - self._lapsed - coverage, coverage)

    @property
    def pays(self) -> bool:
        """Whether the cash flows are payments, and not the emergence of incurred claims."""
        return self.basis == "paid"

    def risk(self, start: float = 0, end: float | None = None, *, origins: Origins = None) -> Risk:
        """Cash flow and prediction error between two horizons.

        Parameters
        ----------
        start, end : float
            Development periods from the valuation. The default is the ultimate view, and
            `risk(0, periods_per_year)` is the one-year view.
        origins : list or mapping, optional
            Labels, or a weight for each label. The default is all past origins.

        Returns
        -------
        Risk

        Examples
        --------
        >>> round(fit.risk(0, 1).se), round(fit.risk(2, 5, origins=[2009, 2010]).se)
        (1778968, 889734)
        """
        if origins is not None:
            weights = origin_weights(origins, self.origins + self.next_origins)
            periods = self.schedule.shape[1] if weights[len(self.origins) :].any() else self.periods
            return self._risk(weights, weights @ self.schedule, *checked_horizon(start, end, periods), periods)
        if (horizon := checked_horizon(start, end, self.periods)) not in self._risks:
            self._risks[horizon] = self._risk(self._past_weights, self._past_flows, *horizon, self.periods)
        return self._risks[horizon]

    def _risk(self, weights: Floats, flows: Floats, start: float, end: float, periods: int) -> Risk:
        cash_flow = process = parameter = 0.0
        for share, a, b in whole_horizons(start, end, periods):
            own = self.variances(weights, a, b)
            cash_flow += share * math.fsum(flows[a:b].tolist())
            process, parameter = process + share * float(own[0]), parameter + share * float(own[1])
        se, process_se, parameter_se = (
            math.sqrt(variance) if 0 <= variance < math.inf else None
            for variance in (process + parameter, process, parameter)
        )
        return Risk(start, end, cash_flow, se, process_se, parameter_se, tables.flow_name(self))

    @cached_property
    def _risks(self) -> dict[tuple[float, float], Risk]:
        """Of all past origins. Every table asks for the same few."""
        return {}

    @cached_property
    def _past_weights(self) -> Floats:
        return read_only(np.array([1.0] * len(self.origins) + [0.0] * len(self.next_origins)))

    @cached_property
    def _past_flows(self) -> Floats:
        return self._past_weights @ self.schedule

    def risk_by_origin(self, start: float = 0, end: float | None = None) -> pd.DataFrame:
        """`risk` for each origin on its own.

        Parameters
        ----------
        start, end : float
            As for `risk`.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> round(fit.risk_by_origin(0, 1).se["2010"])
        1029925
        """
        cash_flow, variances = np.zeros(len(self.origins)), np.zeros((2, len(self.origins)))
        for share, a, b in whole_horizons(*checked_horizon(start, end, self.periods), self.periods):
            cash_flow += share * self.schedule[: len(self.origins), a:b].sum(axis=1)
            variances += share * np.array(self._origin_variances(a, b))
        return tables.origin_risk_table(self, cash_flow, Variances(*variances)).frame()

    def summary(self) -> pd.DataFrame:
        """Latest, ultimate, reserve and both errors, by origin and in total."""
        return self._summary_table().frame()

    def cash_flows(self) -> pd.DataFrame:
        """Expected cash flows, with origins down and future periods across."""
        return tables.cash_flow_table(self).frame().rename(columns=int).rename_axis(columns="period")

    def premium_risk(self) -> pd.DataFrame:
        """Expected payments and errors of next year's business, of the reserve, and of both."""
        return tables.premium_table(self).frame()

    def run_off(self, *, by: Literal["period", "year"] = "period", origins: Origins = None) -> pd.DataFrame:
        """The reserve at the start of each future period, its cash flow, and its error.

        Parameters
        ----------
        by : {"period", "year"}
        origins : list or mapping, optional
            As for `risk`.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> round(fit.run_off().se[2])
        1177727
        """
        if isinstance(origins, Iterable) and not isinstance(origins, str | Mapping):
            origins = list(origins)
        return tables.run_off_table(self, one_of("period", "year")(by, "by"), origins).frame()

    def liability(self, paid: Triangle | None = None) -> Forecast:
        """The same forecast with `unpaid` as its reserve, and payments as its cash flows. Capital is held for this.

        Parameters
        ----------
        paid : Triangle, optional
            For a forecast that was fitted to incurred claims alone.

        Returns
        -------
        Forecast
            With the same ultimates. The standard errors are those of the accidents to date.

        Examples
        --------
        >>> on_incurred = runoff.method("chain-ladder", basis="incurred").fit(claims)
        >>> round(on_incurred.reserve), round(on_incurred.liability().reserve)
        (3377, 7546)
        """
        from runoff.methods.restated import Restated

        known = self.claims.paid if self.claims else None
        if self.claims is None or (known and known is not self._projected and self.pays):
            return self.to_date()
        paid, data = paid or known, self._projected
        if paid is None and self.status != "empty":
            raise Refusal(
                "incurred-without-paid",
                f"The claims{f' in {data.name}' * bool(data.name)} are incurred, which gives no cash flows to "
                "discount. Name the paid data by <<paid>>; if these are payments, name them themselves.",
            )
        is_own = paid is None or np.array_equal(paid.cells, data.cells, equal_nan=True)
        return self.to_date() if is_own else Restated(self, paid)

    def to_date(self) -> Forecast:
        """The same forecast for the accidents before the valuation. On incurred claims its reserve is still IBNR."""
        if self.earned.min(initial=1) == 1 and not np.count_nonzero(self._lapsed):
            return self
        from runoff.methods.restated import Restated

        return Restated(self, None)

    def capability(self, kind: type[C]) -> C | None:
        """What only some methods can give, such as a model to simulate.

        Like `exhibit`, this is for runoff's own use, and may change between releases.

        Parameters
        ----------
        kind : type

        Returns
        -------
        An instance of that type, or None

        Examples
        --------
        >>> fit.capability(dict) is None
        True
        """
        build = self._capabilities().get(kind)
        return build() if build else None

    def _capabilities(self) -> Capabilities:
        return {}

    @property
    def _exposure(self) -> str | None:
        return self.fitted_by.exposure if self.fitted_by else None

    @property
    def _lapsed(self) -> Floats | float:
        """By origin, the development beyond the last column that lies before the valuation."""
        return 0.0

    def _unpaid_notes(self) -> list[Note]:
        return unpaid_notes(self, self._projected, self._exposure)

    def _origin_variances(self, start: int, end: int) -> Variances:
        each = np.eye(len(self.origins), len(self.schedule))
        return Variances(*np.transpose([self.variances(weights, start, end) for weights in each]))

    @cached_property
    def _projected(self) -> Triangle:
        if self.claims is None:
            raise NotAvailable("no-claims", "This forecast was not fitted to one line's claims.")
        return self.claims.triangle(self.basis)

    def _summary_table(self) -> tables.Table:
        return tables.summary_table(self, self._origin_variances)

    def _heading(self) -> str:
        assert self.claims is not None
        title = f"{self.fitted_by.title if self.fitted_by else 'Own method'} on {self.basis}"
        what = ", ".join(filter(None, (title, key_text(self.key))))
        return f"{describe(self._projected, what)}\n{columns_used(self.claims)}".strip()

    def _tables(self) -> Tables:
        return tables.summary_tables(self, self._summary_table()) | tables.future_tables(self)

    def _charts(self) -> Charts:
        return tables.future_charts(self) or super()._charts()

    def _fields(self) -> dict[str, Any]:
        return {"method": self.method, **tables.forecast_fields(self, self._summary_table())}


def required(forecast: Forecast, kind: type[C]) -> C:
    if (found := forecast.capability(kind)) is None:
        code, message = kind.lacking
        raise NotAvailable(code, message.format(method=forecast.method))
    return found


def by_origin(fit: Forecast) -> list[dict[str, Any]]:
    """As `origins` in the command's JSON."""
    return tables.summary_of(fit).records()[:-1]


def origin_variances(fit: Forecast, start: int, end: int) -> Variances:
    """Of each past origin alone."""
    return fit._origin_variances(start, end)


def lapsed_in(fit: Forecast) -> Floats | float:
    return fit._lapsed


def expected_flows(fit: Forecast, origins: Origins = None) -> Floats:
    """By future period, of which there is at least one. It asks for no standard error."""
    try:
        schedule = fit.schedule
    except NotImplementedError:  # An object of the user's own may answer only `risk`.
        periods = int(fit.risk(origins=origins).end)
        return np.array([fit.risk(k, k + 1, origins=origins).cash_flow for k in range(max(periods, 1))])
    weights = fit._past_weights if origins is None else origin_weights(origins, fit.origins + fit.next_origins)
    flows = (weights @ schedule)[: None if weights[len(fit.origins) :].any() else fit.periods]
    return flows if len(flows) else np.zeros(1)


def past_errors(fit: Forecast, horizons: Iterable[tuple[int, int | None]]) -> list[float]:
    """Those of `risk` between whole periods, or NaN, without the rest of its answers."""
    if fit.risk != MethodType(Forecast.risk, fit):  # The user's own `risk` is the last word.
        return [math.nan if (se := fit.risk(*horizon).se) is None else se for horizon in horizons]
    periods, weights, errors = fit.periods, fit._past_weights, []
    for start, until in horizons:
        end = periods if until is None or until > periods else until
        process, parameter = fit.variances(weights, start, end) if start < end else (0.0, 0.0)
        errors.append(math.sqrt(variance) if 0 <= (variance := float(process + parameter)) < math.inf else math.nan)
    return errors


def past_se(fit: Forecast, start: int, end: int | None) -> float:
    return past_errors(fit, [(start, end)])[0]

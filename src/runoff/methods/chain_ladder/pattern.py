"""Cash flow and risk flow patterns as benchmarks: stored, regrouped, and used without a triangle."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from runoff.core import checks
from runoff.core.arrays import Floats, ratio
from runoff.core.charts import Charts
from runoff.core.files import PathLike, located, writing
from runoff.core.notes import Note, OptionError, Refusal
from runoff.core.results import Shown, Tables
from runoff.methods.chain_ladder import tables
from runoff.methods.development.estimate import Steps
from runoff.methods.development.factors import to_ultimate
from runoff.methods.development.interpolation import OriginPeriod, ages_from, steps_at
from runoff.methods.horizons import checked_horizon, whole_horizons
from runoff.triangle.calendar import GRAIN_NAMES, grain_months

if TYPE_CHECKING:
    from runoff.methods.chain_ladder.continuous import ContinuousLaw

Leverage = str | Sequence[float] | None

_FORMAT, _VERSION = "runoff-pattern", 1


@dataclass(frozen=True, repr=False)
class Pattern(Shown):
    """Röhr's pi and rho. `cash_flow` starts with the first column's share, so it is one longer.

    `risk_flow` is in the money of `unit`. `influence` is that of the source book, or None.
    `tail_se` has one entry for each final step that is a tail: the standard error of its factor.
    """

    cash_flow: tuple[float, ...]
    risk_flow: tuple[float, ...]
    influence: tuple[float, ...] | None = None
    tail_se: tuple[float, ...] = ()
    dev_months: int = 12
    origin_months: int = 12
    first_age: int = 12
    name: str = ""
    unit: str = ""

    def __post_init__(self) -> None:
        for name in ("cash_flow", "risk_flow", "influence", "tail_se"):
            if name == "influence" and self.influence is None:
                continue
            try:
                values = np.array(getattr(self, name), dtype=float)
            except (TypeError, ValueError):
                values = np.array(np.nan)
            if values.ndim != 1 or not (np.abs(values) < 1e100).all():
                raise Refusal("bad-pattern", f"The pattern's {name} must be a list of numbers.")
            object.__setattr__(self, name, tuple(values.tolist()))
        steps, periods = len(self.risk_flow), (self.dev_months, self.origin_months, self.first_age)
        rules = {
            "cash_flow must be one longer than risk_flow": len(self.cash_flow) == steps + 1 > 1,
            "cash_flow must add up to 1": abs(sum(self.cash_flow) - 1) < 1e-6,
            "cumulative cash_flow must stay positive": (np.cumsum(self.cash_flow) > 0).all(),
            "risk_flow and tail_se cannot be negative": min((0, *self.risk_flow, *self.tail_se)) >= 0,
            "influence needs one entry a step": self.influence is None or len(self.influence) == steps,
            "tail_se has more entries than there are steps": len(self.tail_se) <= steps,
            "name and unit must be text": isinstance(self.name, str) and isinstance(self.unit, str),
            "periods must be 1, 3, 6 or 12 months, and first_age positive": (
                all(type(months) is int and months > 0 for months in periods)
                and {self.dev_months, self.origin_months} <= GRAIN_NAMES.keys()
            ),
        }
        for rule, holds in rules.items():
            if not holds:
                raise Refusal("bad-pattern", f"The pattern's {rule}.")

    @classmethod
    def load(cls, path: PathLike) -> Pattern:
        """Open a pattern file.

        Parameters
        ----------
        path : str or path

        Returns
        -------
        Pattern

        Examples
        --------
        >>> fit.pattern().save("pattern.json")
        >>> runoff.Pattern.load("pattern.json") == fit.pattern()
        True
        """
        try:
            stored = json.loads(located(path).read_bytes())
        except OSError as error:
            raise Refusal("cannot-read", f"Cannot read {path}: {error.strerror}.") from error
        except (ValueError, RecursionError) as error:
            raise Refusal("bad-pattern", f"{path} is not a pattern file: {error}.") from error
        if not isinstance(stored, dict) or stored.pop("format", None) != _FORMAT:
            raise Refusal("bad-pattern", f"{path} is not a pattern file, as runoff saves it.")
        if (version := stored.pop("version", None)) != _VERSION:
            message = f"{path} has format version {version!r}, and this runoff reads {_VERSION}. Upgrade runoff."
            raise Refusal("unknown-version", message)
        if wrong := (stored.keys() - cls.__annotations__) | ({"cash_flow", "risk_flow"} - stored.keys()):
            raise Refusal("bad-pattern", f"{path}: the key {min(wrong)!r} is unknown or missing.")
        try:
            return cls(**stored)
        except Refusal as refusal:
            raise Refusal(refusal.code, f"{path}: {refusal}") from None

    def save(self, path: PathLike) -> None:
        """Write it as JSON, whole or not at all.

        Parameters
        ----------
        path : str or path

        Returns
        -------
        None

        Examples
        --------
        >>> fit.pattern(unit="EUR").save("pattern.json")
        """
        stored = {"format": _FORMAT, "version": _VERSION, **asdict(self)}
        with writing(path) as scratch:
            scratch.write_text(json.dumps(stored, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")

    @property
    def total_risk_flow(self) -> float:
        """The variance that all steps add, per unit of ultimate."""
        return float(np.sum(self.risk_flow))

    @property
    def periods_per_year(self) -> int:
        """Steps in twelve months."""
        return 12 // self.dev_months

    @property
    def notes(self) -> tuple[Note, ...]:
        if not any(self.tail_se):
            return ()
        message = "Beta leaves out the error of the tail factor, which does not diversify with volume."
        return (Note("beta-without-tail-se", message, level="info"),)

    def scaled(self, rate: float, unit: str = "") -> Pattern:
        """In another currency or unit.

        Parameters
        ----------
        rate : float
            New units for one old unit.
        unit : str

        Returns
        -------
        Pattern

        Examples
        --------
        >>> round(fit.pattern().scaled(2).total_risk_flow / fit.total_risk_flow)
        2
        """
        rate = checks.positive(rate, "pattern_scale")
        return replace(self, risk_flow=tuple(rate * rho for rho in self.risk_flow), unit=unit)

    def to_grain(self, grain: str, *, first_age: int | None = None) -> Pattern:
        """Sums of the finer steps.

        Parameters
        ----------
        grain : {"year", "half", "quarter", "month"}
        first_age : int, optional
            In months. The steps before it fall into the first column.

        Returns
        -------
        Pattern

        Examples
        --------
        >>> len(fit.pattern().to_grain("year", first_age=24).risk_flow)
        8
        """
        months = grain_months(grain)
        if first_age is None:
            first_age = self.first_age if months == self.dev_months else -(-self.first_age // months) * months
        skipped, off_grid = divmod(first_age - self.first_age, self.dev_months)
        if months < self.dev_months or off_grid or not 0 <= skipped < len(self.risk_flow):
            raise Refusal(
                "pattern-grain",
                f"The pattern has {len(self.risk_flow)} steps of {self.dev_months} months from age "
                f"{self.first_age}, and cannot give steps of {months} months from age {first_age}.",
            )
        stride, data_steps = months // self.dev_months, len(self.risk_flow) - len(self.tail_se)
        # The tail keeps steps of its own, since no link ratios stand behind it.
        data_cuts = np.arange(skipped, data_steps, stride)
        tail_cuts = np.arange(max(data_steps, skipped), len(self.risk_flow), stride)
        cuts = np.append(data_cuts, tail_cuts)
        ends = np.append(cuts[1:], len(self.risk_flow))
        paid, se = np.cumsum(self.cash_flow), np.pad(np.array(self.tail_se), (data_steps, 0))
        coarse_se = np.sqrt(np.add.reduceat((se / factors_of(self)) ** 2, cuts)) * paid[ends] / paid[cuts]
        return replace(
            self,
            cash_flow=(paid[skipped], *np.add.reduceat(self.cash_flow[1:], cuts)),
            risk_flow=tuple(np.add.reduceat(self.risk_flow, cuts)),
            influence=self.influence and tuple(np.array(self.influence)[ends - 1]),
            tail_se=tuple(coarse_se[len(data_cuts) :]),
            dev_months=months,
            first_age=first_age,
        )

    def beta(self, start: float = 0, end: float | None = None, *, leverage: Leverage = None) -> float:
        """Mean squared error per unit of ultimate: the sum of rho (s(start) - s(end)) (Röhr 2016).

        Parameters
        ----------
        start, end : float
            Development periods from the valuation. The default is the ultimate view.
        leverage : str or sequence of float, optional
            "benchmark" (the source book's; the default), "geometric", or one number a step.

        Returns
        -------
        float

        Examples
        --------
        >>> round((fit.ultimate * fit.pattern().beta(0, 1)) ** 0.5)
        1778968
        """
        data_steps = len(self.risk_flow) - len(self.tail_se)
        start, end = checked_horizon(start, end, len(self.risk_flow))
        return beta_of(self.risk_flow, self._influence(leverage, data_steps).tolist(), start, end)

    def reserve_risk(
        self, ultimate: float, start: float = 0, end: float | None = None, *, leverage: Leverage = None
    ) -> float:
        """The standard error sqrt(ultimate x beta), which needs no triangle.

        Parameters
        ----------
        ultimate : float
            The total of as many origins as the leverage assumes.
        start, end : float
            Development periods from the valuation. The default is the ultimate view.
        leverage : str or sequence of float, optional
            "benchmark" (the source book's; the default), "geometric", or one number a step.

        Returns
        -------
        float

        Examples
        --------
        >>> round(fit.pattern().reserve_risk(fit.ultimate))
        2447095
        """
        ultimate = checks.from_zero(ultimate, "ultimate")
        return float(np.sqrt(ultimate * self.beta(start, end, leverage=leverage)))

    def continuous(self, ultimate: float, start: float = 0, end: float | None = None) -> ContinuousLaw:
        """The law of one origin's best estimate at a later time.

        Parameters
        ----------
        ultimate : float
            The estimate at `start`.
        start, end : float
            Development periods from the first column. They may be fractions.

        Returns
        -------
        ContinuousLaw

        Examples
        --------
        >>> fit.pattern().continuous(5e6, start=1.5, end=4).mean
        5000000.0
        """
        start, end = checked_horizon(start, end, len(self.risk_flow))
        passed = np.cumsum([0.0, *self.risk_flow])
        first, second = np.interp([start, end], np.arange(len(passed)), passed)
        from runoff.methods.chain_ladder.continuous import ContinuousLaw

        return ContinuousLaw(ultimate, float(second - first))

    def _influence(self, leverage: Leverage, steps: int) -> Floats:
        if leverage is None:
            leverage = "geometric" if self.influence is None else "benchmark"
        if isinstance(leverage, str) and leverage == "geometric":
            return np.array(geometric_influence(steps))
        if isinstance(leverage, str) and leverage == "benchmark":
            if self.influence is None or max(self.influence[:steps], default=0) >= 1:
                raise Refusal("no-leverage", "The pattern has no leverage of its own: use <<leverage=geometric>>.")
            return np.array(self.influence[:steps])
        try:
            given = np.array(leverage.split(",") if isinstance(leverage, str) else leverage, dtype=float)
        except (TypeError, ValueError):
            given = np.array(np.nan)
        if given.shape != (steps,) or not ((given >= 1) & (given < 1e12)).all():
            wanted = f"benchmark, geometric, or {steps} numbers from 1 on (one a step, without the tail)"
            raise OptionError("bad-leverage", f"<<leverage>> must be {wanted}, not {leverage}.")
        return 1 - ratio(1, given)

    def _heading(self) -> str:
        return f"Pattern {self.name}".strip() + (f", in {self.unit}" if self.unit else "")

    def _tables(self) -> Tables:
        return {"steps": tables.pattern_table(self, factors_of(self))}

    def _charts(self) -> Charts:
        return {"flows": lambda: tables.flow_chart(range(1, len(self.cash_flow)), self.cash_flow[1:], self.risk_flow)}


def factors_of(pattern: Pattern) -> Floats:
    paid = np.cumsum(pattern.cash_flow)
    return ratio(paid[1:], paid[:-1])


def geometric_influence(steps: int) -> list[float]:
    return [step / (steps + 1) for step in range(1, steps + 1)]


def beta_of(risk_flow: Sequence[float], influence: Sequence[float], start: float, end: float) -> float:
    """`influence` is that of the steps before the tail."""
    steps, data_steps = len(risk_flow), len(influence)

    def exposure(horizon: int) -> list[float]:
        still = [*[0.0] * horizon, *influence, *[1.0] * (steps - data_steps)][:steps]
        return [*(1 / (1 - share) for share in still[:data_steps]), *still[data_steps:]]

    spans = whole_horizons(start, end, steps)
    beta = float(sum(w * np.dot(risk_flow, np.subtract(exposure(a), exposure(b))) for w, a, b in spans))
    if beta < 0:
        raise Refusal("bad-leverage", "This leverage falls with age, and gives a negative beta.")
    return beta


def at_ages(pattern: Pattern, dev_months: int, first_age: int, underwriting: bool) -> tuple[Pattern, bool]:
    """With steps of so many months from that age; and whether that took interpolation."""
    skipped, off_grid = divmod(first_age - pattern.first_age, pattern.dev_months)
    count = len(pattern.risk_flow) - len(pattern.tail_se)
    if not count or (dev_months >= pattern.dev_months and not off_grid and skipped >= 0):
        return pattern.to_grain(GRAIN_NAMES[dev_months], first_age=first_age), False
    factor, ages = factors_of(pattern), pattern.first_age + pattern.dev_months * np.arange(count + 1.0)
    phi = np.array(pattern.risk_flow) * factor / to_ultimate(factor)[1:]
    wanted = ages_from(first_age, dev_months, int(ages[-1]))
    steps = steps_at(
        Steps(factor, phi, factor * np.inf, factor * 0), ages, OriginPeriod(pattern.origin_months, underwriting), wanted
    )
    remaining = to_ultimate(steps.factor)
    found = replace(
        pattern,
        cash_flow=tuple(np.diff(1 / remaining, prepend=0)),
        risk_flow=tuple(remaining[1:] * steps.phi / steps.factor),
        influence=None,
        dev_months=dev_months,
        first_age=max(first_age, 1),
    )
    return found, True

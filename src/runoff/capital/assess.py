"""The entry point of capital."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypedDict, Unpack, overload

import numpy as np

from runoff.capital.aggregate import Aggregate, Capitals
from runoff.capital.curve import Curve
from runoff.capital.ifrs17 import Techniques
from runoff.capital.liability import TIMINGS
from runoff.capital.measures import MEASURES
from runoff.capital.result import Capital, Conventions, Yardsticks
from runoff.capital.rules import Regime, regime_named
from runoff.capital.standard import annex_iv, segment_number, specific_parameter, standard_formula
from runoff.core.files import PathLike
from runoff.core.keys import key_name
from runoff.core.notes import NotAvailable, Note, OptionError, Refusal, listed
from runoff.core.segments import each_segment
from runoff.methods.chain_ladder.result import ChainLadder, ChainLadders
from runoff.methods.choices import checked_number
from runoff.methods.correlation import implied, prescribed
from runoff.methods.forecast import Forecast
from runoff.methods.laws import checked_levels
from runoff.methods.linear.fit import by_line
from runoff.methods.linear.result import Portfolio
from runoff.methods.linear.views import LineFit
from runoff.methods.payments import OnPaid, partner_of
from runoff.simulation.draws import Draws
from runoff.simulation.simulate import RunOptions, simulate
from runoff.triangle.book import Book, as_book
from runoff.triangle.triangle import Triangle


class CapitalOptions(TypedDict, total=False):
    rate: float | str | None
    curve: Curve | PathLike | None
    timing: str
    paid: Triangle | Book | None
    regime: str
    level: float | None
    measure: str | None
    distribution: str
    simulation: RunOptions | None
    opening_capital: float | None
    run_off: str
    cost_of_capital: float | None
    margin_weights: Sequence[float] | None
    first_year: bool
    segment: int | str | Mapping[str, int | str] | None
    beta: float | None
    adjustment_level: float
    adjustment_tvar_level: float
    adjustment_hazards: float
    aggregate: Any


@overload
def assess_capital(fit: ChainLadders | Portfolio, **options: Unpack[CapitalOptions]) -> Capitals: ...  # type: ignore[overload-overlap]
@overload
def assess_capital(fit: Forecast, **options: Unpack[CapitalOptions]) -> Capital: ...
def assess_capital(
    fit: Forecast | ChainLadders | Portfolio,
    *,
    rate: float | str | None = None,
    curve: Curve | PathLike | None = None,
    timing: str = "mid",
    paid: Triangle | Book | None = None,
    regime: str = "solvency2",
    level: float | None = None,
    measure: str | None = None,
    distribution: str = "lognormal",
    simulation: RunOptions | None = None,
    opening_capital: float | None = None,
    run_off: str = "risk-flow",
    cost_of_capital: float | None = None,
    margin_weights: Sequence[float] | None = None,
    first_year: bool = True,
    segment: int | str | Mapping[str, int | str] | None = None,
    beta: float | None = None,
    adjustment_level: float = 0.75,
    adjustment_tvar_level: float = 0.40,
    adjustment_hazards: float = 1.85,
    aggregate: Any = None,
) -> Capital | Capitals:
    """Discounting, capital, risk margin and risk adjustment of any forecast, a book of them, or a portfolio.

    Args:
        rate, curve: a flat rate as a decimal, or a `Curve` or its file.
        timing: payments fall at the "start", "mid" or "end" of each period.
        paid: the paid data, where the fit is on incurred.
        regime: "solvency2", "solvency2-2027" or "sst". `level`, `measure` ("var" or "es"),
            `cost_of_capital`, `margin_weights` and `first_year` override its parameters.
        distribution: "lognormal" or "normal", around the analytic error.
        simulation: options of `simulate`, to take the laws from draws instead.
        run_off: capital follows the "risk-flow", the discounted "reserve", or each year's own "measure".
        segment: of the standard formula, 1 to 12; a mapping gives one for each line.
        beta: for Röhr's formula. The default is the fit's risk flow with geometric leverage.
        adjustment_level, adjustment_tvar_level, adjustment_hazards: the IFRS 17 techniques' parameters.
        aggregate: "estimated" (a portfolio's default), "annex-iv", one correlation, or a labelled matrix.
    """
    if rate is not None and curve is not None:
        raise OptionError("bad-option", "Give --rate or --curve, not both.")
    for option, value, choices in (
        ("--timing", timing, TIMINGS),
        ("--distribution", distribution, ("lognormal", "normal")),
        ("--run-off", run_off, ("risk-flow", "reserve", "measure")),
        ("--measure", measure or "var", MEASURES),
    ):
        if value not in choices:
            raise OptionError("bad-option", f"{option} must be one of {listed(choices)}, not {value}.")
    if not 1 <= checked_number(adjustment_hazards, "--adjustment-hazards") <= 50:
        raise OptionError("bad-option", f"--adjustment-hazards must be from 1 to 50, not {adjustment_hazards}.")
    undiscounted = Note("undiscounted", "Nothing is discounted: give --rate or --curve.")
    conventions = Conventions(
        _regime(regime, level, measure, cost_of_capital, margin_weights, first_year),
        _curve(rate, curve),
        timing,
        distribution,
        run_off,
        checked_number(opening_capital, "--opening-capital", zero=True),
        Techniques(
            float(checked_levels(adjustment_level, "--adjustment-level")),
            float(checked_levels(adjustment_tvar_level, "--adjustment-tvar-level")),
            adjustment_hazards,
        ),
        (undiscounted,) if rate is None and curve is None else (),
    )
    fits: Any = fit.lines if isinstance(fit, Portfolio) else fit if isinstance(fit, ChainLadders) else [fit]
    if not hasattr(fit, "risk") and not isinstance(fit, ChainLadders):
        raise NotAvailable(
            "no-forecast", f"Capital needs cash flows and risk by period, which a {type(fit).__name__} lacks."
        )
    if opening_capital is not None and len(fits) > 1:
        raise OptionError("bad-option", "--opening-capital is for one segment: choose it by --where.")
    segment_of = by_line(segment, [key_name(one.key) for one in fits], "--segment")
    assessor = _Assessor(
        conventions,
        None if paid is None else as_book(paid, "paid"),
        simulation,
        checked_number(beta, "--beta", zero=True),
        lone=len(fits) == 1,
    )
    results = Capitals(each_segment(fits, lambda one: assessor.line(one, segment_of(key_name(one.key)))))
    if not isinstance(fit, ChainLadders | Portfolio):
        return results[0]
    return aggregated(
        results, fit, "estimated" if aggregate is None and isinstance(fit, Portfolio) else aggregate, simulation
    )


def _curve(rate: float | str | None, curve: Curve | PathLike | None) -> Curve:
    if curve is None:
        return Curve.flat(0 if rate is None else rate)
    return curve if isinstance(curve, Curve) else Curve.read(curve)


def _regime(name: str, level: Any, measure: str | None, cost: Any, weights: Any, first_year: bool) -> Regime:
    regime = regime_named(name)
    if (cost := checked_number(cost, "--cost-of-capital", zero=True)) is not None and cost >= 1:
        raise OptionError("bad-option", f"--cost-of-capital is a decimal: for {cost:g}%, write {cost / 100:g}.")
    return replace(
        regime,
        level=regime.level if level is None else float(checked_levels(level, "--level")),
        measure=measure or regime.measure,
        cost_of_capital=regime.cost_of_capital if cost is None else cost,
        given_weights=tuple(checked_number(w, "--margin-weights", zero=True) for w in weights) if weights else None,
        first_year=first_year,
    )


def _triangles(fit: Any) -> tuple[Triangle | None, Triangle | None]:
    """The triangle that was projected, and the paid one if that is another."""
    if isinstance(fit, LineFit):
        return fit._engine.properties[fit._target].triangle, fit._paid
    return (fit.fit.triangle, fit.paid) if isinstance(fit, OnPaid) else (getattr(fit, "triangle", None), None)


def _draws(fit: Any, simulation: RunOptions | None) -> Draws | None:
    if simulation is None:
        return None
    pairs = [_triangles(line) for line in getattr(fit, "_fits", [fit])]
    pays = all(paid is None for _, paid in pairs)
    simulated: ChainLadder = fit.fit if isinstance(fit, OnPaid) else fit
    return simulate(simulated, horizons=["years", "ultimate"], payments=pays, **simulation)


@dataclass(frozen=True)
class _Assessor:
    conventions: Conventions
    paid: Book | None
    simulation: RunOptions | None
    beta: float | None
    lone: bool = True

    def line(self, fit: Any, segment: int | str | None) -> Capital:
        projected, paid = _triangles(fit)
        if self.paid is not None and paid is None and projected is not None:
            paid = partner_of(fit.key, self.paid, "paid", lone=self.lone)
            if not np.array_equal(paid.cells, projected.cells, equal_nan=True):
                if not isinstance(fit, ChainLadder):
                    message = "This fit was made without the paid data. Fit it on paid, with the other as incurred=..."
                    raise Refusal("incurred-without-paid", message)
                fit = OnPaid(fit, paid)
        if paid is None and projected is not None and projected.measure == "incurred" and fit.status != "empty":
            raise Refusal(
                "incurred-without-paid",
                f"{projected.name or 'The triangle'} is incurred, which gives no cash flows to discount. Name the paid "
                "data by --paid; if these are payments, name them themselves.",
            )
        capital = Capital(fit, self.conventions, _draws(fit, self.simulation))
        capital._yardsticks = self._yardsticks(capital, fit, paid or projected, segment)
        return capital

    def _yardsticks(self, capital: Capital, fit: Any, paid: Triangle | None, segment: int | str | None) -> Yardsticks:
        beta, notes, specific = self.beta, [], None
        ladder = fit.fit if isinstance(fit, OnPaid) else fit
        if beta is None and isinstance(ladder, ChainLadder) and ladder.total_risk_flow and ladder.status == "ok":
            pattern = ladder._batch.pattern or ladder.pattern()
            beta = pattern.beta(0, pattern.periods_per_year, leverage="geometric")
            notes.append(
                Note("beta", "Röhr's beta comes from the fit's risk flow with geometric leverage; --beta sets it.")
            )
        if segment is None:
            return Yardsticks(beta=beta, notes=(*notes, Note("no-segment", "--segment adds the standard formula.")))
        number = segment_number(segment)
        try:
            specific = specific_parameter(paid, number) if paid is not None else None
        except Refusal as refusal:
            notes.append(refusal.note)
        premium = _premium_volume(ladder)
        if premium:
            notes.append(
                Note("premium-volume", "The premium volume is the larger of the last and the next twelve months'.")
            )
        formula = standard_formula({number: capital.discounted_reserve}, {number: premium})
        return Yardsticks(number, formula, specific, beta, tuple(notes))


def _premium_volume(fit: Any) -> float:
    coming = (
        fit._engine.coming
        if isinstance(fit, LineFit)
        else getattr(getattr(fit, "_underwriting", None), "next_year", None)
    )
    return 0.0 if coming is None else float(max(coming.premium.sum(), np.nansum(coming.past[-len(coming.premium) :])))


def aggregated(
    results: Capitals, fit: ChainLadders | Portfolio, basis: Any, simulation: RunOptions | None = None
) -> Capitals:
    if basis is None:
        return results
    lines = [line for line in results if isinstance(line, Capital)]
    if refused := [key_name(line.key) for line in results if not isinstance(line, Capital)]:
        return Capitals(
            list(results), notes=[Note("line-refused", f"There is no total while {listed(refused)} is refused.")]
        )
    if isinstance(fit, Portfolio) and any((weights != 1).any() for weights in fit._mix.weights):
        raise OptionError("bad-option", "Capital is aggregated from whole lines, so the portfolio cannot have weights.")
    valuations = {triangle.valuation for line in lines if (triangle := _triangles(line._fit)[0])}
    if len(valuations) > 1:
        raise Refusal(
            "mixed-calendars", f"The lines are valued at {listed(sorted(valuations))}. Give --as-of to aggregate them."
        )
    if isinstance(basis, str) and basis == "estimated":
        if not isinstance(fit, Portfolio):
            raise OptionError(
                "bad-option", "Estimated correlations need a portfolio: fit the book with runoff.portfolio."
            )
        year = fit.periods_per_year
        correlations = [implied(fit._between(k, k + year)) for k in range(0, max(fit.periods, 1), year)]
        as_one = Capital(fit, lines[0]._conventions, _draws(fit, simulation))
        return Capitals(lines, Aggregate(lines, "estimated correlations", correlations, as_one))
    if isinstance(basis, str) and basis == "annex-iv":
        if lacking := [key_name(line.key) for line in lines if line._yardsticks.segment is None]:
            raise OptionError("bad-option", f"Annex IV needs --segment LINE=N for {listed(lacking)}.")
        return Capitals(
            lines, Aggregate(lines, "Annex IV", [annex_iv([line._yardsticks.segment or 0 for line in lines])], None)
        )
    matrix = prescribed(basis, [key_name(line.key) for line in lines])
    return Capitals(lines, Aggregate(lines, "the given correlations", [matrix], None))

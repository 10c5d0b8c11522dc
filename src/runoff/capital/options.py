"""The options of capital, and the conventions that they add up to."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from runoff.capital.curve import Curve
from runoff.capital.ifrs17 import Techniques
from runoff.capital.liability import TIMINGS
from runoff.capital.measures import MEASURES
from runoff.capital.rules import Regime, regime_named
from runoff.capital.standard import segment_number
from runoff.core import checks
from runoff.core.files import PathLike
from runoff.core.notes import Note, OptionError
from runoff.core.options import Options, option
from runoff.reading.small_tables.matrices import number_or_matrix

SOLVENCY_RULES = ("solvency2", "solvency2-2027")
NAMED_AGGREGATIONS = ("estimated", "annex-iv")


@dataclass(frozen=True)
class Conventions:
    regime: Regime
    curve: Curve
    timing: str
    distribution: str
    run_off: str
    opening_capital: float | None
    techniques: Techniques
    notes: tuple[Note, ...] = ()

    def compared(self) -> dict[str, Regime]:
        """Both Solvency II rules as the law has them, and the chosen regime if it is another."""
        chosen, rules = self.regime, {name: regime_named(name) for name in SOLVENCY_RULES}
        if chosen.name in rules:
            rules = {name: replace(rule, measure=chosen.measure, level=chosen.level) for name, rule in rules.items()}
        return (
            rules
            if chosen in rules.values()
            else rules | {chosen.name if chosen == regime_named(chosen.name) else "chosen": chosen}
        )


def _rate(value: Any, key: str) -> float:
    return Curve.flat(value).rates[0]


def _cost(value: Any, key: str) -> Any:
    if (cost := checks.from_zero(value, key)) >= 1:
        raise OptionError("bad-option", f"<<{key}>> is a decimal: for {cost:g}%, write {cost / 100:g}.")
    return cost


def _hazards(value: Any, key: str) -> float:
    if not 1 <= (index := checks.as_float(value)) <= 50:
        raise checks.wrong(key, "from 1 to 50", value)
    return index


def correlations(value: Any, key: str = "") -> Any:
    """Text is one number, or the name of a matrix file."""
    return number_or_matrix(value) if isinstance(value, str) and value not in NAMED_AGGREGATIONS else value


@dataclass(frozen=True, kw_only=True)
class Discounting(Options):
    """With neither a rate nor a curve, nothing is discounted."""

    topic = "Discounting"

    rate: float | None = option(None, "A flat rate, such as 0.03 or 3%.", "R", _rate)
    curve: Curve | PathLike | None = option(None, "Spot rates: a CSV file or an EIOPA workbook.", "FILE", is_file=True)
    currency: str | None = option(None, "The curve's column, such as Euro or CHF.", "NAME")
    curve_sheet: str | None = option(None, "Its sheet (default RFR_spot_no_VA).", "NAME")
    timing: str = option(
        "mid", "Payments fall at the start, mid (default) or end of a period.", "WHEN", checks.one_of(*TIMINGS)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rate is not None and self.curve is not None:
            raise OptionError("bad-option", "Give <<rate>> or <<curve>>, not both.")
        for key in ("currency", "curve_sheet") if self.curve is None else ():
            if getattr(self, key):
                raise OptionError("bad-option", f"<<{key}>> has no effect without <<curve>>.")

    def discount_curve(self) -> Curve:
        if self.curve is None or isinstance(self.curve, Curve):
            return self.curve or Curve.flat(self.rate or 0)
        return Curve.read(self.curve, currency=self.currency, sheet=self.curve_sheet)


@dataclass(frozen=True, kw_only=True)
class CapitalOptions(Discounting):
    """The regime, and whatever overrides its parameters."""

    topic = "Capital, margin and risk adjustment"

    regime: str = option(
        "solvency2", "solvency2 (default), solvency2-2027 or sst.", "NAME", lambda name, _: regime_named(name).name
    )
    level: float | None = option(None, "Another level than the regime's.", "P", checks.level)
    measure: str | None = option(None, "var or es, if not the regime's.", "NAME", checks.one_of(*MEASURES))
    distribution: str = option(
        "lognormal",
        "The law around the analytic error: lognormal (default) or normal.",
        "LAW",
        checks.one_of("lognormal", "normal"),
    )
    opening_capital: Any = option(
        None, "Today's capital, if it is given.", "X", checks.by_line(checks.from_zero), by_line=True
    )
    run_off: str = option(
        "risk-flow",
        "Capital follows the risk-flow (default), the discounted reserve, or each year's own measure.",
        "NAME",
        checks.one_of("risk-flow", "reserve", "measure"),
    )
    cost_of_capital: float | None = option(None, "Another rate than the regime's.", "R", _cost)
    margin_weights: tuple[float, ...] = option(
        (), "Weights by year; the last repeats.", "A,B", checks.comma_separated(checks.from_zero)
    )
    first_year: bool = option(True, "Whether year 0 counts in the margin.")
    segment: Any = option(
        None,
        "The standard formula's segment, 1 to 12.",
        "[LINE=]N",
        checks.by_line(lambda segment, _: segment_number(segment)),
        repeatable=True,
        by_line=True,
    )
    beta: Any = option(
        None,
        "Röhr's beta, in this book's money. The default is the fit's risk flow with geometric leverage.",
        "X",
        checks.by_line(checks.from_zero),
        by_line=True,
    )
    aggregate: Any = option(
        None,
        "estimated (a portfolio's default), annex-iv, one correlation, or a matrix.",
        "HOW",
        correlations,
        is_file=True,
    )
    adjustment_level: float = option(0.75, "IFRS 17: the VaR's level (default 0.75).", "P", checks.level)
    adjustment_tvar_level: float = option(0.40, "IFRS 17: the TVaR's level (default 0.4).", "P", checks.level)
    adjustment_hazards: float = option(1.85, "IFRS 17: the proportional hazards index (default 1.85).", "H", _hazards)

    def conventions(self) -> Conventions:
        """Those that all lines share."""
        regime = regime_named(self.regime)
        regime = replace(
            regime,
            level=self.level or regime.level,
            measure=self.measure or regime.measure,
            cost_of_capital=regime.cost_of_capital if self.cost_of_capital is None else self.cost_of_capital,
            given_weights=self.margin_weights or None,
            first_year=self.first_year,
        )
        techniques = Techniques(self.adjustment_level, self.adjustment_tvar_level, self.adjustment_hazards)
        undiscounted = Note("undiscounted", "Nothing is discounted.", advice="Give <<rate>> or <<curve>>.")
        notes = (undiscounted,) * (self.rate is None and self.curve is None)
        return Conventions(
            regime, self.discount_curve(), self.timing, self.distribution, self.run_off, None, techniques, notes
        )

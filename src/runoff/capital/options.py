"""The options of capital, and the conventions that they add up to."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from runoff.capital.curve import Curve
from runoff.capital.discounting import Discounting
from runoff.capital.filing.bases import CALIBRATED, CAPITAL_BASES, FORMULAS, OWN
from runoff.capital.filing.reinsurance import labels, quota_shares, share
from runoff.capital.ifrs17 import Techniques
from runoff.capital.measures import MEASURES
from runoff.capital.rules import SOLVENCY_RULES, Regime, regime_named, rule_in_force
from runoff.capital.standard import segment_number
from runoff.core import checks
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, OptionError
from runoff.core.options import Options, option

NAMED_AGGREGATIONS = ("credibility", "estimated", "annex-iv")


@dataclass(frozen=True)
class Conventions:
    """`solvency_rule` governs the standard formula: it is the regime, or beside the SST the rule in force."""

    regime: Regime
    solvency_rule: Regime
    curve: Curve
    timing: str
    distribution: str
    run_off: str
    opening_capital: float | None
    techniques: Techniques
    notes: tuple[Note, ...] = ()
    capital_basis: str = OWN
    disclosures: bool = False

    def compared(self) -> dict[str, Regime]:
        """Both Solvency II rules as the law has them, and the chosen regime if it is another."""
        return self._compared

    @cached_property
    def _compared(self) -> dict[str, Regime]:
        chosen, rules = self.regime, {name: regime_named(name) for name in SOLVENCY_RULES}
        if chosen.name in rules:
            rules = {name: replace(rule, measure=chosen.measure, level=chosen.level) for name, rule in rules.items()}
        return (
            rules
            if chosen in rules.values()
            else rules | {chosen.name if chosen == regime_named(chosen.name) else "chosen": chosen}
        )


def _cost(value: Any, key: str) -> Any:
    if (cost := checks.from_zero(value, key)) >= 1:
        raise OptionError("bad-option", f"<<{key}>> is a decimal: for {cost:g}%, write {cost / 100:g}.")
    return cost


def _hazards(value: Any, key: str) -> float:
    if not 1 <= (index := checks.as_float(value)) <= 50:
        raise checks.wrong(key, "from 1 to 50", value)
    return index


def _switch(value: Any, key: str) -> bool:
    if value not in (True, False):
        raise checks.wrong(key, "true or false", value)
    return bool(value)


def correlations(value: Any, key: str = "") -> Any:
    """Text is one number, or the name of a matrix file."""
    from runoff.reading.small_tables.matrices import number_or_matrix

    return number_or_matrix(value) if isinstance(value, str) and value not in NAMED_AGGREGATIONS else value


@dataclass(frozen=True, kw_only=True)
class Retention(Options):
    """Without any of these, capital is held for the claims as they were fitted."""

    topic = "Reinsurance and expenses"

    gross: Any = option(None, "What marks a line as gross, or the gross column.", "TEXT", labels, repeatable=True)
    net: Any = option(
        None, "What stands in its place in the net line's name, or the net column.", "TEXT", labels, repeatable=True
    )
    quota_share: Any = option(
        None, "The share that is ceded.", "[LINE:][ORIGINS=]X", quota_shares, repeatable=True, by_line=True
    )
    expenses: Any = option(
        None,
        "Claims handling expenses, as a share of the gross payments.",
        "[LINE=]X",
        checks.by_line(share),
        repeatable=True,
        by_line=True,
    )


@dataclass(frozen=True, kw_only=True)
class CapitalOptions(Retention, Discounting):
    """The regime, and whatever overrides its parameters."""

    topic = "Capital, margin and risk adjustment"

    regime: str | None = option(
        None,
        "solvency2, solvency2-2027 or sst. The default is the Solvency II rule in force at the valuation.",
        "NAME",
        lambda name, _: regime_named(name).name,
    )
    capital_basis: str = option(
        OWN,
        "The capital that the margin is for: own (default), standard-formula, undertaking-specific or calibrated.",
        "NAME",
        checks.one_of(*CAPITAL_BASES),
    )
    level: float | None = option(None, "Another level than the regime's.", "P", checks.level)
    measure: str | None = option(None, "var or es, if not the regime's.", "NAME", checks.one_of(*MEASURES))
    distribution: str = option(
        "lognormal",
        "The law around the analytic standard error: lognormal (default) or normal.",
        "LAW",
        checks.one_of("lognormal", "normal"),
    )
    opening_capital: Any = option(
        None, "Today's capital, if it is given.", "X", checks.by_line(checks.from_zero), by_line=True
    )
    run_off: str | None = option(
        None,
        "Capital follows the risk-flow (default), the discounted reserve (default of the standard formula), the "
        "total-reserve of all lines, or each year's own measure.",
        "NAME",
        checks.one_of("risk-flow", "reserve", "total-reserve", "measure"),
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
    non_proportional: Any = option(
        None,
        "Whether the premium sigma of segments 1, 4 and 5 has the 80% factor for non-proportional reinsurance. It "
        "does by default.",
        check=checks.by_line(_switch),
        flag="--non-proportional/--no-non-proportional",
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
        "credibility, estimated (a portfolio's default), annex-iv, one correlation, or a matrix.",
        "HOW",
        correlations,
        is_file=True,
    )
    adjustment_level: float = option(0.75, "IFRS 17: the VaR's level (default 0.75).", "P", checks.level)
    adjustment_tvar_level: float = option(0.40, "IFRS 17: the TVaR's level (default 0.4).", "P", checks.level)
    adjustment_hazards: float = option(1.85, "IFRS 17: the proportional hazards index (default 1.85).", "H", _hazards)
    disclosures: bool = option(False, "IFRS 17: add the claims development table and the sensitivities.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.capital_basis in FORMULAS and self.regime not in (None, *SOLVENCY_RULES):
            message = f"<<capital_basis={self.capital_basis}>> is Solvency II's, so not for <<regime={self.regime}>>."
            raise OptionError("bad-option", message)

    @property
    def usual_aggregation(self) -> str | None:
        return {**dict.fromkeys(FORMULAS, "annex-iv"), CALIBRATED: "credibility"}.get(self.capital_basis)

    def conventions(self, curve: Curve, valued: dt.date | None, opening_capital: float | None) -> Conventions:
        """Those of one line. `valued` is None where its origins are only numbered."""
        in_force = rule_in_force(valued)
        named = regime_named(self.regime or in_force.name)
        rule = named if named.name in SOLVENCY_RULES else in_force
        regime = replace(
            named,
            level=self.level or named.level,
            measure=self.measure or named.measure,
            cost_of_capital=named.cost_of_capital if self.cost_of_capital is None else self.cost_of_capital,
            given_weights=tuple(self.margin_weights or ()) or None,
            first_year=self.first_year,
        )
        techniques = Techniques(self.adjustment_level, self.adjustment_tvar_level, self.adjustment_hazards)
        notes = tuple(self._notes(valued, rule, in_force, opening_capital))
        run_off = self.run_off or ("reserve" if self.capital_basis in FORMULAS else "risk-flow")
        given = Conventions(regime, rule, curve, self.timing, self.distribution, run_off, opening_capital, techniques)
        return replace(given, notes=notes, capital_basis=self.capital_basis, disclosures=self.disclosures)

    def _notes(self, valued: dt.date | None, rule: Regime, in_force: Regime, opening: float | None) -> Iterator[Note]:
        if self.rate is None and self.curve is None:
            yield Note("undiscounted", "Nothing is discounted.", advice="Give <<rate>> or <<curve>>.")
        if valued is None and self.regime is None:
            message = f"The origins have no dates, so the risk margin follows <<regime={rule.name}>>."
            yield Note("regime-assumed", message, level="info")
        if valued is not None and rule != in_force:
            message = (
                f"<<regime={rule.name}>> is not the rule in force at the valuation, {valued}. That is "
                f"{in_force.name}, which gives another risk margin."
            )
            yield Note("regime-against-date", message, advice="Leave it out to follow the date.")
        if opening is not None and self.capital_basis != OWN:
            yield Note("basis-overruled", "<<opening_capital>> stands in place of the capital by <<capital_basis>>.")
        if (opening is not None or self.capital_basis in FORMULAS) and self.run_off != "measure":
            source = "capital_basis" if opening is None else "opening_capital"
            for key in ("level", "measure"):
                if getattr(self, key):
                    message = f"<<{key}>> does not change the capital, which <<{source}>> gives."
                    yield Note("no-effect", message, level="info")

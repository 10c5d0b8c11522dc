"""The tables of one line's capital."""

import math

import numpy as np

from runoff.capital.assessment import Assessment, MarginsByRule
from runoff.capital.filing.holding import Holding
from runoff.capital.measures import MEASURES
from runoff.capital.standard import multiple, segment_row
from runoff.core.arrays import ratio
from runoff.core.tables import Column, Table


def margin_table(margins: MarginsByRule) -> Table:
    rules, opening, by_risk, by_reserve = zip(*margins.values(), strict=True)
    columns = [
        Column("regime", "Regime", list(margins), "code"),
        Column("cost_of_capital", "Cost", [rule.cost_of_capital for rule in rules], "rate"),
        Column("capital", "Capital", opening),
        Column("risk_flow", "By risk flow", by_risk),
        Column("reserve", "By reserve", by_reserve),
        Column("difference", "Difference", np.subtract(by_risk, by_reserve)),
    ]
    return Table("Risk margin, with capital following the risk flow or the reserve", columns)


def cash_table(line: Assessment) -> Table:
    claims = line.claims
    columns = [
        Column("period", "Period", range(1, len(claims.cash_flow) + 1), "count"),
        Column("years", "Paid after years", claims.paid_at, "factor"),
        Column("cash_flow", "Cash flow", claims.cash_flow),
        Column("discount_factor", "Discount factor", claims.discount, "factor"),
        Column("present_value", "Present value", claims.present_values),
    ]
    return Table("Cash flows", columns)


def year_table(line: Assessment) -> Table:
    claims = line.claims
    columns = [
        Column("year", "Year", range(1, len(claims.year_starts) + 1), "count"),
        Column("cash_flow", "Cash flow", np.add.reduceat(claims.cash_flow, claims.year_starts)),
        Column("discounted_reserve", "Best estimate", claims.discounted_reserves),
        Column("se", "Standard error", claims.errors),
        Column("capital_by_risk_flow", "By risk flow", line.path(run_off="risk-flow")),
        Column("capital_by_reserve", "By reserve", line.path(run_off="reserve")),
    ]
    return Table("Run-off, and capital following the risk flow or the reserve", columns)


def comparison_table(line: Assessment) -> Table:
    sticks, reserve, sigmas = line.yardsticks, max(line.unpaid, 0.0), {}
    if sticks.volumes is not None:
        sigmas["standard_formula"] = segment_row(sticks.volumes.segment)["reserve"]
    if sticks.specific is not None:
        sigmas["undertaking_specific"] = sticks.specific.sigma
    sigmas["own_data"] = float(ratio(line.claims.errors[0], reserve, np.nan))
    if sticks.beta is not None:
        # Beta is for whole origins.
        whole = max(Holding(line.fit).unpaid_claims, 0) + line.fit.balance.remaining_coverage.sum()
        sigmas["rohr"] = float(ratio(math.sqrt(max(line.fit.ultimate, 0) * sticks.beta), whole, np.nan))
    sigma = np.array(list(sigmas.values()))
    columns = [
        Column("basis", "Basis", list(sigmas), "code"),
        Column("sigma", "Sigma (CoV)", sigma, "percent"),
        Column("one_year_se", "One-year standard error", sigma * reserve),
        Column("scr", "SCR", multiple() * sigma * max(line.discounted_reserve, 0)),
    ]
    return Table("Reserve risk compared; SCR = 3 x sigma x best estimate", columns)


def headline_table(line: Assessment) -> Table:
    columns = [
        Column("reserve", "Unpaid", [line.unpaid]),
        Column("discounted_reserve", "Best estimate", [line.discounted_reserve]),
        Column("duration", "Duration", [line.claims.duration], "factor"),
        Column("capital", "Capital", line.path()[:1]),
        Column(
            "risk_margin",
            "Market value margin" if line.conventions.regime.name == "sst" else "Risk margin",
            [line.risk_margin],
        ),
    ]
    return Table("", columns, labels=0)


def statement(line: Assessment) -> str:
    given, regime = line.stated, line.conventions.regime
    measure = (
        f"{regime.level * 100:g}% {MEASURES[regime.measure]} of the one-year loss less its mean "
        f"({given['distribution']})"
    )
    if line.basis.words:
        measure = line.basis.words
    return (
        f"{regime.title}, reserve risk only. Capital is "
        f"{measure if given['opening_capital'] is None else 'given'}, "
        f"and follows the {given['run_off'].replace('-', ' ')}; it costs {regime.cost_of_capital * 100:g}% at "
        "year ends. "
        f"Curve: {given['curve']}. Payments fall at the {given['timing'].replace('mid', 'middle')} of each period."
        f"{line.holding.statement}"
    )

"""Incurred claims must meet their own paid claims, in every command that takes both."""

import pandas as pd
import pytest

import runoff
from tests.support import EXAMPLES, codes, example

INSURER = pd.read_csv(EXAMPLES / "insurer.csv")
ANSWERS = [
    lambda data, paid: runoff.assess_capital(runoff.chain_ladder(data), paid=paid),
    lambda data, paid: runoff.quantiles(data, paid=paid),
    lambda data, paid: runoff.backtest(data, paid=paid),
]


def lines(value, rows=INSURER, by=("line",)):
    return runoff.read(rows, value=value, by=list(by))


@pytest.mark.parametrize("answer", ANSWERS)
def test_a_lone_paid_triangle_serves_its_own_segment_only(answer):
    incurred, motor = lines("incurred"), INSURER[INSURER.line == "Motor"]
    assert [s.status for s in answer(incurred, lines("paid", motor))] == ["ok", "refused", "refused"]
    assert {s.status for s in answer(incurred, runoff.read(motor, value="paid"))} == {"refused"}
    assert answer(incurred["Motor"], runoff.read(motor, value="paid")) is not None
    with pytest.raises(runoff.Refusal, match="no paid triangle for Liability"):
        answer(incurred["Liability"], lines("paid")["Motor"])


def test_keys_match_by_name_in_any_order():
    rows = INSURER.assign(unit="A")
    incurred = lines("incurred", rows, ("line", "unit"))
    one, other = (
        runoff.quantiles(incurred, paid=lines("paid", rows, by)) for by in (("line", "unit"), ("unit", "line"))
    )
    assert one.to_dict() == other.to_dict()


def test_an_incurred_triangle_that_does_not_match_is_noted():
    found = runoff.quantiles(lines("paid"), incurred=lines("incurred")["Motor"], calibration="schedule-p")
    assert ["unpaired" in codes(one) for one in found] == [False, True, True]


@pytest.mark.parametrize("answer", ANSWERS[:2])
def test_swapped_sides_are_noted(answer):
    paid, incurred = (example("quarg_mack", value=side) for side in ("paid", "incurred"))
    assert "paid-above-incurred" in codes(answer(paid, incurred))


def test_a_portfolio_fitted_on_incurred_alone_is_not_discounted():
    found = runoff.assess_capital(runoff.portfolio(lines("incurred")), paid=lines("paid"))
    assert {line.notes[0].code for line in found} == {"incurred-without-paid"}


def test_any_one_line_takes_its_paid_data_afterwards():
    line, fit = runoff.portfolio(lines("incurred")).lines[0], runoff.chain_ladder(lines("incurred"))[0]
    one, other = (runoff.assess_capital(own, paid=lines("paid")[0], rate=0.03) for own in (line, fit))
    assert (one.discounted_reserve, one.risk_margin) == pytest.approx((other.discounted_reserve, other.risk_margin))


PAIRED = {
    "pair": lambda paid, incurred: runoff.pair(paid, incurred).totals().incurred,
    "munich": lambda paid, incurred: runoff.munich(paid, incurred).totals().incurred_ultimate,
    "eclrm": lambda paid, incurred: runoff.portfolio(paid, incurred=incurred, method="eclrm").totals().ultimate,
    "capital": lambda paid, incurred: runoff.assess_capital(runoff.chain_ladder(incurred), paid=paid).totals().reserve,
    "quantiles": lambda paid, incurred: runoff.quantiles(incurred, paid=paid).totals().textbook_one_year,
    "backtest": lambda paid, incurred: runoff.backtest(paid, incurred=incurred, methods="eclrm").predictions().se,
}


@pytest.mark.parametrize("name", PAIRED)
@pytest.mark.parametrize("keys", [("unit", "line"), ("lob", "unit"), ("unit", "lob"), ("lob", "company")])
def test_one_rule_pairs_everywhere(name, keys):
    rows = INSURER.assign(unit="A", company="A", lob=INSURER.line)
    paid = lines("paid", rows, ("line", "unit"))
    expected = PAIRED[name](paid, lines("incurred", rows, ("line", "unit")))
    assert expected.notna().any()
    found = PAIRED[name](paid, lines("incurred", rows, keys))
    assert found.tolist() == pytest.approx(expected.tolist(), nan_ok=True)

"""The reconciliation of incurred claims, against a case worked by hand.

Claims double in their second year, and grow by half in their third. They are paid at the year's end.

    End of 2004, at 10%.  Origin 2003 has paid 200 and owes 100; 2004 has paid 100 and owes 100 and 100.
    End of 2005, at 5%.   2003 paid 100. 2004 paid 120, and owes 110. 2005 has paid 100, and owes 100 and 100.
    End of 2006, at 8%.   2004 paid 110 and 2005 paid 100, which owes 100. 2006 has paid 50, and owes 50 and 50.

The capital is given as 100, and follows the discounted reserve. The risk adjustment is its cost, at 6%.
"""

import pytest
from pytest import approx

from tests.support import square

DONE = [[100, 200, 300], [100, 200, 300]]
YEARS = [
    ([*DONE, [100, 200], [100]], 0.10),
    ([*DONE, [100, 200, 300], [100, 220], [100]], 0.05),
    ([*DONE, [100, 200, 300], [100, 220, 330], [100, 200], [50]], 0.08),
]
CHOICES = {"factors": {"1": 2, "2": 1.5}, "opening_capital": 100}


def closed(close, years, **top):
    for rows, rate in YEARS[:years]:
        capital = {"rate": rate, "timing": "end", "run_off": "reserve"}
        report = close(square(rows), CHOICES, capital, booked_adjustment="cost-of-capital", **top)
    return report.change()[0]


def test_the_first_year(close):
    table = closed(close, 2).ifrs17()
    opening, new = 200 / 1.1 + 100 / 1.21, 100 / 1.05 + 100 / 1.05**2
    assert table["present_value"].to_dict() == approx(
        {
            "opening": opening,  # 264.46
            "incurred": 100 + new,  # 285.94
            "restated": 0,
            "experience": 20 + 10 / 1.1,  # 29.09
            "judgement": 0,
            "release": 0,
            "interest": 0.1 * opening,  # 26.45
            "remeasured": 0,
            "oci": 110 / 1.05 - 110 / 1.1,  # 4.76
            "paid": -320,
            "closing": 110 / 1.05 + new,  # 290.70
        },
        abs=1e-9,
    )
    later = 100 * (100 / 1.1) / opening  # The capital that was expected for the second year: 34.38.
    first, released = 6 / 1.1 + 0.06 * later / 1.21, 0.06 * later / 1.1
    closing = 6 / 1.05 + 6 * (100 / 1.05) / (110 / 1.05 + new) / 1.05**2
    assert table["risk_adjustment"].to_dict() == approx(
        dict.fromkeys(table.index, 0)
        | {
            "opening": first,  # 7.16
            "incurred": closing - 6 / 1.05,
            "judgement": 6 / 1.1 - released,  # The capital is 100 again.
            "release": released - first + 6 / 1.05 - 6 / 1.1,
            "closing": closing,  # 7.50
        },
        abs=1e-9,
    )


def test_the_second_year_keeps_each_origins_own_rate(close):
    found = closed(close, 3)
    finance = found.ifrs17()["present_value"][["interest", "remeasured", "oci"]].tolist()
    interest = 0.1 * 110 / 1.1 + 0.05 * (100 / 1.05 + 100 / 1.05**2)
    before, after = 110 / 1.05 - 110 / 1.1, 100 / 1.08 - 100 / 1.05
    assert finance == approx([interest, 0, after - before], abs=1e-9)
    assert found.to_dict()["ifrs17"]["accumulated_oci"] == approx({"opening": before, "closing": after})


def test_rates_that_are_given_come_first(close):
    found = closed(close, 2, locked_in={"2003..2004": "2%"}).ifrs17()["present_value"]
    assert found["interest"] == approx(0.02 * (200 / 1.02 + 100 / 1.02**2))
    assert found["remeasured"] == approx(10 / 1.02 - 10 / 1.1)  # The 10 more that 2004 owes, at its own rate.


def test_a_rate_for_no_origin_is_refused(close):
    with pytest.raises(ValueError, match="names origin 1990"):
        closed(close, 1, locked_in={"1990": 0.02})


def test_no_compliance_is_claimed(close):
    assert "no claim of compliance" in closed(close, 2).text(routine=True).replace("\n  ", " ")
